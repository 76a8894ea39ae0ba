"""`task=experiment`, and what `task=simulate` adds to a curve: an outer code, bounds on ML, iterations."""

import csv
import json

import jax
import pytest
from scipy import stats

import ldpcjax as lj


class Tosses(lj.Experiment):
    """It fails if every coin shows heads."""

    x_name = "chance <b>"
    bias = 0.0

    def __init__(self, p, coins=2):
        self.p, self.coins = p + self.bias, coins

    def trial(self, keys):
        heads = jax.vmap(lambda key: jax.random.bernoulli(key, self.p, (self.coins,)))(keys)
        return {"failed": heads.all(axis=1), "heads": heads.sum(axis=1)}


TOSSES = "task=experiment", f"experiment._target_={__name__}.Tosses", "+experiment.coins=3", "points=0.5"


def test_an_experiment_is_reported_resumed_and_pooled_unless_it_was_edited(cli, monkeypatch):
    first = cli(*TOSSES, folder="runs/a")
    report = (first.folder / "report.html").read_text()
    assert "heads" in first.out and "measures.png" in first.results["figures"] and "<b>" not in report
    assert "experiment.coins was 3 and is now 4" in cli("resume=runs/a", "experiment.coins=4").err
    deeper = cli("resume=runs/a", "min_errors=300", "figures=false", folder="runs/a").results
    whole = lj.simulate(Tosses(0.5, 3), key=jax.random.key(0), min_errors=300)
    assert lj.Counts.from_dict(deeper["counts"][0]) == whole
    assert deeper["points"][0]["heads"] == whole.mean("heads")
    other = cli(*TOSSES, "seed=1", "figures=false", folder="runs/b").results

    monkeypatch.setattr(Tosses, "bias", 0.25)
    assert "the experiment has been edited" in cli("resume=runs/a").err
    edited = cli(*TOSSES, "seed=2", "figures=false", folder="runs/c").results
    collected = cli("task=collect", "runs=runs", "figures=false").results
    frames = [whole.frames + other["points"][0]["frames"], edited["points"][0]["frames"]]
    assert [row["frames"] for row in collected["rows"]] == frames
    assert "Your own code in them was edited" in collected["notices"][0]


def test_an_experiment_needs_its_class_and_points(cli):
    assert "experiment._target_" in cli("task=experiment", "points=1").err
    assert "Give points" in cli(*TOSSES[:2]).err
    assert (
        "subclass of ldpcjax.Experiment"
        in cli(TOSSES[0], "experiment._target_=json.JSONDecoder", "points=1").err
    )


def test_an_outer_code_is_part_of_a_runs_identity(cli):
    lj.save(lj.Code.from_matrix([[1, 1, 0, 0, 0, 0]]), "loose.alist")  # Four bits have no check.
    command = "task=simulate", "code=loose.alist", "points=0.3", "min_errors=3000", "figures=false"
    results = cli(*command, "correctable=2", "confidence=0.9999", folder="runs/a").results
    (point,), lost = results["points"], stats.binom(4, 0.3)
    assert point["fer_low"] < 0.91 * lost.sf(2) + 0.09 * lost.sf(0) < point["fer_high"]
    assert "2 bits correctable" in results["title"] and "ideal_fer" not in point
    assert results["crossing"]["bound_x"] is None
    assert "correctable was 2 and is now 1" in cli("resume=runs/a", "correctable=1").err
    assert "no frame could fail" in cli(*command, "correctable=6").err
    cli(*command, "seed=1", folder="runs/b")
    assert [
        row["correctable"] for row in cli("task=collect", "runs=runs", "figures=false").results["rows"]
    ] == [2, 0]


def test_on_a_repetition_code_both_bounds_meet_the_curve_and_the_code_is_the_limit(cli):
    lj.save(lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), "three.alist")
    outcome = cli("task=simulate", "code=three.alist", "channel=awgn", "points=[0,2]", "union_bound=true")
    assert outcome.results["limit"] == "code" and "The code is the limit" in outcome.results["answer"]
    for point in outcome.results["points"]:
        assert point["union_bound"] == pytest.approx(stats.norm.sf((2 * 10 ** (point["x"] / 10)) ** 0.5))
        assert point["likelier"] == point["undetected"] > 0.5 * point["frame_errors"]
    figures = json.loads((outcome.folder / "figures.json").read_text())["figures"]
    drawn = figures["curve"]["panels"][0]["data"]
    assert drawn["bounds"][-1]["label"] == "union bound"
    assert drawn["ml_bounds"][0]["points"][1][:2] == [2, point["likelier"] / point["frames"]]
    rows = [row for row in csv.DictReader((outcome.folder / "iterations.csv").open()) if float(row["x"]) == 2]
    assert sum(int(row["frames"]) for row in rows) == point["frames"] and "iterations" in figures
    assert max(int(row["iterations"]) for row in rows) == point["most_iterations"]

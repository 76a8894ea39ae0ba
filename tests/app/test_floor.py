import csv
import itertools
import json

import matplotlib.figure
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.simulation.rare_events import sampler
from ldpcjax.simulation.rare_events.curve import floor_points
from ldpcjax.simulation.rare_events.result import Weighted

ARGUMENTS = ("task=floor", "code=thesis_example", "channel=bec", "minutes=0.05")


def exact(p):
    code = lj.load("thesis_example")
    patterns = np.array(list(itertools.product((0, 1), repeat=code.n)))
    failed = np.any([patterns[:, bits].all(axis=1) for bits in lj.stopping_sets(code).sets], axis=0)
    weights = patterns[failed].sum(axis=1)
    return (p**weights * (1 - p) ** (code.n - weights)).sum()


def test_a_curve_from_plain_simulation_into_the_floor(cli):
    outcome = cli(*ARGUMENTS, "points=[1e-6,0.1]")
    results = outcome.results
    plain, deep = results["points"]
    assert (plain["x"], plain["method"], deep["x"]) == (0.1, "plain", 1e-6) and deep["method"] != "plain"
    # The machine's speed sets the precision here, so only a wide margin is sure.
    for point in (plain, deep, results["check"]):
        assert point["fer_low"] / 2 < exact(point["x"]) < 2 * point["fer_high"]
        assert point["fer"] == pytest.approx(exact(point["x"]), rel=0.7)
    assert (results["classes"][0]["a"], results["classes"][0]["b"]) == (2, 0)
    assert results["sets"][0]["bits"] == [6, 8] and results["sets"][0]["codeword"]
    assert {"curve.png", "sets.png", "points.csv", "sets.csv", "classes.csv"} <= {
        path.name for path in outcome.folder.iterdir()
    }
    assert "(2, 0), a codeword" in outcome.out


def test_an_interruption_keeps_the_points_so_far(cli, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(sampler, "descend", interrupt)
    folder = cli(*ARGUMENTS, "points=[0.1,1e-9]").folder
    results = json.loads((folder / "results.json").read_text())
    assert not results["complete"] and results["points"][0]["fer"] == pytest.approx(exact(0.1), rel=0.3)
    assert next(csv.DictReader((folder / "points.csv").read_text().splitlines()))["method"] == "plain"


def test_bad_input(cli):
    for arguments, words in [
        (["channel=erasures", "points=[2]"], "Erasures"),
        (["minutes=0"], "minutes"),
        (["points=[]"], "points"),
        (["confidence=1"], "confidence"),
    ]:
        outcome = cli("task=floor", "code=thesis_example", *arguments)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_default_points_run_from_the_waterfall_far_down():
    code = lj.load("tanner_155")
    awgn, bsc = (floor_points(code, channel, None)[1] for channel in (lj.AWGN, lj.BSC))
    assert awgn == sorted(awgn) and awgn[0] < 2 and awgn[-1] > 4.5
    assert bsc == sorted(bsc, reverse=True) and bsc[0] > 0.08 and bsc[-1] < 0.002


def test_a_lower_bound_is_drawn_with_an_arrow_and_no_upper_bar():
    rates = [lj.RareRate(x, near_sets=Weighted(1e-9, 1e-20, 1e-11), lower_bound=x > 4) for x in (4, 5)]
    axis = floor_points(lj.load("thesis_example"), lj.AWGN, [4])[0]
    axes = lj.FloorCurve(tuple(rates), axis).plot(matplotlib.figure.Figure().subplots())
    tops = [bars.lines[2][0].get_segments()[0][1, 1] for bars in axes.containers]
    assert tops == pytest.approx([rates[0].fer_interval()[1], 1e-9], rel=1e-6, abs=0)
    assert [arrow.xy for arrow in axes.texts] == [(5, 1e-9)]

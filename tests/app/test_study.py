import csv
import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import ldpcjax as lj
from ldpcjax.app.cli.arguments import read_yaml
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.core.shown import plain
from ldpcjax.studies import findings, picks, sample
from ldpcjax.studies.conditions import conditions_for
from ldpcjax.studies.jackknife import mean_rate, rank_correlation, spearman

SMALL = (
    "ensemble.bits=[[3,96]]",
    "ensemble.checks=[[6,48]]",
    "codes=40",
    "frames=1e3",
    "steps=50",
    "figures=false",
)


def rows_of(path):
    with open(path) as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def test_the_studys_numbers_follow_from_its_table_and_its_codes(cli):
    outcome = cli(*SMALL, "figures=true")
    results, rows = outcome.results, rows_of(outcome.folder / "codes.csv")
    sizes = [results[key] for key in ("n", "m", "edges", "codes", "frames", "erasures")]
    assert sizes == [96, 48, 288, 40, 1000, 32] and len(rows) == 40
    errors = [row["frame_errors"] for row in rows]
    assert results["fer_low"] < results["fer"] == pytest.approx(np.mean(errors) / 1000)
    assert results["recovered"] == pytest.approx(np.mean([row["recovered"] for row in rows]))
    for name, sign in (("score_a", 1), ("mean_girth", -1), ("stopping_sets", 1)):
        expected = scipy.stats.spearmanr([sign * row[name] for row in rows], errors).statistic
        assert results["scores"][name]["correlation"] == pytest.approx(expected)
    assert results["picks"]["repeated_random"]["value"] == min(row["score_a"] for row in rows)
    best = lj.load(outcome.folder / "best.npz")
    assert float(lj.girth_scores(lj.node_girth(best))["score_a"]) == pytest.approx(results["best"]["value"])
    assert results["best"]["value"] == min(
        results["picks"][name]["value"] for name in ("repeated_random", "metropolis")
    )
    assert (lj.load(outcome.folder / "best.alist").to_dense() == best.to_dense()).all()
    # The curve comes from other frames and another kernel.
    at = results["curve"][32]
    assert at["metropolis_low"] < results["picks"]["metropolis"]["fer_high"]
    assert at["metropolis_high"] > results["picks"]["metropolis"]["fer_low"]
    assert at["average_low"] < results["fer_high"] and at["average_high"] > results["fer_low"]
    assert 0 < results["codeword_check"]["failed_frames"] < results["codeword_check"]["frames"]
    assert len(list(outcome.folder.glob("figure[35]_*.png"))) == 2


def test_the_task_gives_what_the_library_gives(cli):
    results, steps = cli(*SMALL, "seed=3").results, []
    ensemble = lj.Ensemble([(3, 96)], [(6, 48)])
    study = lj.study(
        ensemble,
        key=jax.random.key(3),
        codes=40,
        frames=1e3,
        steps=50,
        on_progress=lambda *x: steps.append(x),
    )
    own = plain(study.to_dict())
    assert own == {key: results[key] for key in own} and study.answer() == results["answer"]
    assert (study.fer, *study.fer_interval()) == (results["fer"], results["fer_low"], results["fer_high"])
    assert study.recovered == results["recovered"] and steps == sorted(steps)
    assert [len(study.records(name)) for name in ("codes", "curve")] == [40, 97]
    assert f"{study.fer:.3g}" in str(study) and max(map(len, str(study).splitlines())) <= 80
    left, middle, right = Figure().subplots(1, 3)
    assert study.plot(left) is left and len(left.get_legend().get_texts()) == len(study.picks) + 1
    assert left.lines[0].get_ydata()[-1] == 1 and left.get_yscale() == "log"
    assert sum(bar.get_height() for bar in study.plot(middle, "histogram").patches) == 40
    assert study.plot(right, "recovered").lines[-1].get_ydata()[0] == pytest.approx(study.recovered)


@pytest.mark.parametrize(
    ("during", "codes", "measured"), [("conditions.simulate", 40, False), ("picks.curves", 80, True)]
)
def test_an_interrupted_study_keeps_what_is_done(cli, monkeypatch, during, codes, measured):
    calls = itertools.count()

    def interrupt(*arguments, **options):
        if during == "picks.curves" or next(calls) == 4:  # A batch has four blocks of frames.
            raise KeyboardInterrupt
        return lj.simulate(*arguments, **options)

    monkeypatch.setattr(sample, "_BATCH_CODES", 40)
    monkeypatch.setattr(f"ldpcjax.studies.{during}", interrupt)
    outcome = cli(*SMALL, "codes=80")
    results = json.loads((outcome.folder / "results.json").read_text())
    assert (outcome.status, results["complete"], results["codes"]) == (130, False, codes)
    assert len(rows_of(outcome.folder / "codes.csv")) == codes and ("fer" in results["best"]) == measured
    assert lj.make_score("score_a")(lj.load(outcome.folder / "best.npz")) == pytest.approx(
        results["best"]["value"]
    )


def test_a_seed_fixes_the_numbers_and_a_sweep_pools_seeds(cli):
    sweep = cli("-m", *SMALL, "seed=0,1,0")
    first, other, again = ((sweep.folder / job / "codes.csv").read_text() for job in "012")
    assert first == again != other
    (row,) = sweep.results["rows"]
    errors = [line["frame_errors"] for job in "01" for line in rows_of(sweep.folder / job / "codes.csv")]
    assert (row["codes"], row["seeds"], sweep.results["repeats"]) == (80, [0, 1], ["2"])
    assert row["fer_low"] < row["fer"] == pytest.approx(np.mean(errors) / 1000)


def test_a_sample_of_several_batches_keeps_its_best_code(cli, monkeypatch):
    monkeypatch.setattr(sample, "_BATCH_CODES", 40)
    outcome = cli(*SMALL, "codes=119", "score=mean_girth")
    rows = rows_of(outcome.folder / "codes.csv")
    assert len({tuple(row.values())[1:] for row in rows}) == 119
    code = lj.load(outcome.folder / "repeated_random.npz")
    assert np.mean(lj.node_girth(code)) == pytest.approx(max(row["mean_girth"] for row in rows))


@pytest.mark.parametrize(
    ("arguments", "fer"), [(["erasures=96"], 1), (["codes=1", "frames=1", "erasures=1"], 0)]
)
def test_a_study_with_nothing_to_predict_says_so(cli, arguments, fer):
    outcome = cli(*SMALL, *arguments, "figures=true")
    assert outcome.results["fer"] == fer and outcome.results["scores"]["score_a"]["correlation"] is None
    assert "nothing for a score to predict" in outcome.out and "nan" not in outcome.out


@pytest.mark.parametrize(
    ("ensemble", "fer", "recovered", "least"),
    [("regular", 0.0081, 0.99992, 150), ("irregular", 0.1582, 0.99666, 160.25)],
)
def test_the_thesis_ensembles_give_their_known_averages(ensemble, fer, recovered, least):
    """The averages are from a scalar C simulation of 10⁶ frames, each with a fresh code."""
    source = make_ensemble(read_yaml(catalogue.CONF / "ensemble" / f"{ensemble}.yaml"))
    with ThreadPoolExecutor(1) as pool:
        (measured,) = sample.measure_sample(
            source,
            conditions_for(source.sample(jax.random.key(0)), lj.Erasures(200), None, []),
            code_key=jax.random.key(0),
            frame_key=jax.random.key(1),
            edges=source.n_edges,
            codes=500,
            frames=1000,
            method="exact",
            with_predictors=False,
            pool=pool,
            progress=lambda state: None,
        )
    for events, known in ((measured.failures, fer), (measured.lost, 1 - recovered)):
        estimate = mean_rate(events, measured.block_frames, 0.99)
        assert known / 4 < estimate.low < known < estimate.high < 4 * known
    assert measured.values["score_capped"].min() == pytest.approx(least, abs=1)


def test_the_codeword_check_catches_a_wrong_bit(cli, monkeypatch):
    recover = picks.recover
    monkeypatch.setattr(
        picks, "recover", lambda code, words, erased: (words, recover(code, words, erased)[1])
    )
    with pytest.raises(RuntimeError, match="disagree"):
        cli(*SMALL)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    rates = np.array([0.1, 0.2, 0.6])
    estimate = mean_rate(np.outer(rates, [100, 100]), np.array([100, 100]), 0.95)
    assert estimate.error == pytest.approx(rates.std(ddof=1) / 3**0.5)


def test_spearman_equals_scipys_with_ties():
    x, y = np.random.default_rng(0).integers(5, size=(2, 200))
    assert spearman(x, x + y) == pytest.approx(scipy.stats.spearmanr(x, x + y).statistic)
    assert math.isnan(spearman(x, 0 * y))


@pytest.mark.parametrize("shared", [0.0, 0.4])
def test_intervals_cover_the_truth_when_blocks_of_frames_are_hard_for_some_codes_together(shared):
    """Each block favours low or high costs at random. An interval over codes alone would miss that."""
    rng, frames = np.random.default_rng(1), np.full(10, 1000)
    correlations, means = [], []
    for _ in range(100):
        costs, quality = rng.normal(size=(2, 200))
        hardness = shared * (rng.normal(size=10) + costs[:, None] * rng.normal(size=10))
        failures = rng.poisson(50 * np.maximum(0, 3 + 0.2 * quality[:, None] + hardness))
        correlations.append(rank_correlation(costs, failures, 0.95))
        means.append(mean_rate(failures, frames, 0.95))
    for estimates, truth in ((correlations, 0.0), (means, 0.15)):
        assert sum(own.low <= truth <= own.high for own in estimates) >= 89
        assert np.mean([own.error for own in estimates]) < 1.5 * np.std([own.value for own in estimates])


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(2.0, 5.0, "times lower"), (0.8, 5.0, "cannot be told"), (0.1, 0.9, "higher than")],
)
def test_a_verdict_follows_the_interval(low, high, words):
    pick = {"value": 1, "frame_errors": 5, "fer": 0.1, "fer_low": 0.05, "fer_high": 0.2}
    assert words in findings.about_pick(
        "A", pick | {"gain": (low + high) / 2, "gain_low": low, "gain_high": high}
    )

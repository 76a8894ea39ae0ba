"""Studies, searches and concentration on other channels than the thesis's, and what makes a study sound."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import ldpcjax as lj
from ldpcjax.studies import conditions, findings
from ldpcjax.studies.jackknife import (
    frames_to_reach,
    rank_correlations,
    repeatability,
    split_half_correlation,
)
from ldpcjax.studies.parallel_edges import parallel_counts

KEY = jax.random.key(0)
ENSEMBLE = lj.Ensemble([(3, 96)], [(6, 48)])
SIZES = {"codes": 40, "frames": 1000, "steps": 5, "fresh_frames": 1000, "curve_frames": 32}
SMALL = ("ensemble.n=96", *(f"{key}={value}" for key, value in SIZES.items()))


@dataclasses.dataclass(frozen=True)
class Percent(lj.Channel):
    """Erasures, by a point in a unit that the library cannot know."""

    percent: float
    symmetric, only_erases, needs_rate = True, True, False

    def transmit(self, key, bits, rate):
        return jnp.where(jax.random.uniform(key, bits.shape) < self.percent / 100, 0.0, 1.0 - 2 * bits)


@pytest.mark.slow
def test_each_codes_counts_on_a_noisy_channel_are_those_of_simulate():
    channel, decoder = lj.BSC(0.02), lj.GallagerA()
    study = lj.study(ENSEMBLE, channel=channel, decoder=decoder, key=KEY, **SIZES | {"codes": 8})
    counts = lj.simulate(study.sample.first, channel, decoder, key=KEY, max_frames=1000)
    rows = study.records()
    assert [row["frame_errors"] for row in rows] == counts.frame_errors.tolist() and study.fer > 0
    assert [row["ber"] for row in rows] == pytest.approx(counts.ber)
    assert study.bits_a_failure == pytest.approx(counts.bit_errors.sum() / counts.frame_errors.sum())
    trapping = lj.make_score("trapping_sets", channel=channel)(study.sample.first)
    assert [row["trapping_sets"] for row in rows] == pytest.approx(trapping)
    assert np.isnan(study.recovered) and "p = 0.02 on the BSC under Gallager A" in study.answer()
    assert (np.diff(study.curve["average"][[0, -1]]) > 0).all() and 0.02 in study.curve["x"]
    assert str(pickle.loads(pickle.dumps(study))) == str(study) and "nan" not in str(study)


@pytest.mark.slow
def test_the_task_chooses_a_point_and_measures_each_file_that_it_hands_over(cli):
    done = cli(*SMALL, "channel=bec", "ensemble.bits=[[3,90],[21,6]]", "ensemble.checks=[[8,36],[9,12]]")
    results = done.results
    assert results["x_chosen"] and f"chose p = {results['x']:g}" in done.out and results["enough_frames"]
    fresh = jax.random.fold_in(KEY, 3)
    codes = {name: lj.load(done.folder / name) for name in ("best.npz", "best.alist", "best_simple.alist")}
    for name, code in codes.items():
        counts = lj.simulate(code, lj.BEC(results["x"]), lj.Peeling(), key=fresh, max_frames=1000)
        assert results["handed_over"][name]["frame_errors"] == counts.frame_errors
    assert codes["best.alist"].n_edges < codes["best.npz"].n_edges == codes["best_simple.alist"].n_edges
    assert (done.folder / "curves.png").exists() and "For another tool" in done.out


def test_a_tie_goes_to_the_code_that_failed_least_and_is_reported():
    study = lj.study(ENSEMBLE, key=KEY, **SIZES)
    values, fer = study.sample.values["stopping_sets"], study.sample.fer
    tied, pick = np.flatnonzero(values == values.min()), study.picks["repeated_random_stopping_sets"]
    assert pick.tied == {"ties": len(tied), "tied_fer_min": fer[tied].min(), "tied_fer_max": fer[tied].max()}
    assert fer[pick.index] == fer[tied].min() < fer[tied[0]]
    assert f"{len(tied)} codes tied" in " ".join(study.findings())
    by_hand = [np.unique(np.stack(code.edges()), axis=1).shape[1] for code in study.sample.first]
    assert (288 - parallel_counts(study.sample.first)[:, 1]).tolist() == by_hand


@pytest.mark.slow
def test_a_users_channel_gets_points_that_suit_it():
    code = ENSEMBLE.sample(KEY)
    found = conditions.conditions_for(code, Percent, None, [])
    assert found.ladder == (15, 10, 8) and found.decoder == lj.Peeling()
    with pytest.raises(lj.InputError, match="Give points"):
        conditions._ladder(lambda x: lj.BEC(0.99), found.axis, code)


def test_the_pilot_takes_the_quietest_point_that_tells_codes_apart():
    codes, points = ENSEMBLE.sample(KEY, 40), [0.6, 1e-4, 0.3, 0.2]
    start = conditions.conditions_for(codes[0], lj.BEC, None, points)
    assert conditions.with_telling_point(start, points, lambda: codes, key=KEY, frames=1000).x == 0.2
    same = conditions.with_telling_point(
        start, points, lambda: codes[np.zeros(40, int)], key=KEY, frames=1000
    )
    assert "at none" in same.reason and same.x != 1e-4


def test_a_correlation_that_parallel_edges_cause_does_not_remain():
    rng = np.random.default_rng(0)
    parallel, quality, noise = rng.normal(size=(3, 400))
    failures = rng.poisson(np.exp(3 + 0.5 * parallel + 0.3 * quality)[:, None], (400, 6))
    costs = np.array([parallel + noise, quality + noise, 2 * parallel])
    confounded, real, same = rank_correlations(costs, failures, np.array([parallel, parallel]), 0.95)
    assert confounded[1].low < 0 < confounded[1].high < confounded[0].low
    assert real[1].low > real[0].value and np.isnan(same[1].value)
    r = scipy.stats.spearmanr(np.array([costs[1], failures.sum(axis=1), parallel]).T).statistic
    expected = (r[0, 1] - r[0, 2] * r[1, 2]) / np.sqrt((1 - r[0, 2] ** 2) * (1 - r[1, 2] ** 2))
    assert (real[0].value, real[1].value) == pytest.approx((r[0, 1], expected))


def test_the_frames_that_a_study_asks_for_do_make_it_repeatable():
    rng = np.random.default_rng(0)
    rates = 0.03 * (1 + 0.04 * rng.normal(size=4000))
    found = repeatability(split_half_correlation(rng.binomial(2500, rates[:, None], (4000, 4)), 0.95))
    needed = frames_to_reach(0.8, found.value, 10_000)
    assert found.high < 0.5
    assert scipy.stats.spearmanr(*rng.binomial(int(needed), rates, (2, 4000))).statistic == pytest.approx(
        0.8, abs=0.04
    )


def test_a_study_says_when_its_frames_are_too_few():
    study = lj.study(ENSEMBLE, key=KEY, erasures=44, **SIZES)
    assert not study.enough_frames and study.frames_needed > 1000 and "too few" in study.answer()
    assert "1,000 frames are too few" in findings.about_frames(study.to_dict()) in study.findings()


@pytest.mark.slow
def test_a_search_scores_and_checks_on_its_channel(cli):
    settings = ("ensemble.n=96", "channel=bsc", "decoder=gallager_a", "points=0.02", "effort=0")
    search = ("score=failure_rate", "score_frames=1000", "search=repeated_random", "search.codes=8")
    done = cli("task=search", *settings, *search, "frames=1000", "figures=false")
    best, parts = lj.load(done.folder / "best.npz"), {"channel": lj.BSC(0.02), "decoder": lj.GallagerA()}
    assert done.results["value"] == lj.make_score("failure_rate", frames=1000, **parts)(best) > 0
    counts = lj.simulate(best, *parts.values(), key=jax.random.split(KEY)[1], max_frames=1000)
    assert done.results["points"][0]["frame_errors"] == counts.frame_errors


@pytest.mark.slow
def test_concentration_at_a_point_compares_bit_error_rates(cli):
    settings = ("channel=bsc", "decoder=gallager_a", "points=0.02", "lengths=[96]", "codes=8", "frames=1000")
    (row,) = cli("task=concentration", *settings).results["lengths"]
    code_key, frame_key = jax.random.split(jax.random.fold_in(KEY, 96))
    counts = lj.simulate(
        ENSEMBLE.sample(code_key, 8), lj.BSC(0.02), lj.GallagerA(), key=frame_key, max_frames=1000
    )
    assert (row["median"], row["worst"]) == pytest.approx((np.median(counts.ber), counts.ber.max()))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channel": lj.BSC(0.03), "erasures": 5}, "erasures is the point"),
        ({"channel": lj.BSC(0.03), "points": 0.1}, "its point already"),
        ({"channel": "awgn"}, "channel must be"),
        ({"channel": abs}, "must make a channel"),
        ({"channel": lj.BSC, "decoder": lj.Peeling()}, "only fills in erasures"),
        ({"channel": lj.BSC, "points": []}, "points is empty"),
    ],
)
def test_conditions_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(lj.InputError, match=words):
        lj.study(ENSEMBLE, key=KEY, **settings)

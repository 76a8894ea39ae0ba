import dataclasses
import importlib
import itertools
import pickle

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.design.scores.catalogue import predictors
from ldpcjax.design.search.swaps import Swaps, has_parallel_edges

KEY = jax.random.key(0)
SMALL = lj.Ensemble(bits=[(4, 8), (2, 16), (3, 24)], checks=[(6, 16), (5, 8)])


def first_checks(codes):
    """A score with no compilation: the sum of the checks of the first ten edges."""
    return np.asarray(codes.edges()[1])[:, :10].sum(axis=1)


def interrupt_after(calls):
    def on_progress(done, total):
        if done >= calls:
            raise KeyboardInterrupt

    return on_progress


@pytest.mark.parametrize("name", lj.SCORES)
def test_every_score_drives_both_searches(name):
    score = lj.make_score(name, frames=500, max_size=5)
    sample = score(SMALL.sample(KEY, 4))
    picked = lj.repeated_random(SMALL, score, key=KEY, codes=4)
    assert picked.value == (sample.max() if name == "mean_girth" else sample.min())
    result = lj.metropolis(SMALL, score, key=KEY, steps=60, aim=0.5, cooling=0.2)
    assert score.sign * result.value < score.sign * picked.value or picked.value in (score.ideal, SMALL.n / 4)
    np.testing.assert_allclose(score(result.finalists), result.finalist_values, rtol=1e-6)
    assert (np.diff(score.sign * result.history) <= 0).all()
    np.testing.assert_array_equal(result.code.bit_degrees(), SMALL.sample(KEY).bit_degrees())
    assert sorted(np.asarray(result.code.pairing)) == list(range(SMALL.n_edges))


@pytest.mark.parametrize("name", ["cycles", "ace", "stopping_sets"])
def test_the_part_through_two_bits_is_all_that_a_swap_changes(name):
    score = lj.make_score(name, max_size=6)
    codes, rng, changed = SMALL.sample(KEY, 4).puncture([0, 9]), np.random.default_rng(0), 0
    swaps = Swaps(codes, allow_parallel=True)
    for _ in range(10):
        pairing, bits = swaps.propose(np.asarray(codes.pairing), rng)
        after = dataclasses.replace(codes, pairing=pairing)
        (old, old_blame), (new, new_blame) = score.part(codes, bits), score.part(after, bits)
        np.testing.assert_allclose(score(after) - score(codes), new - old, atol=1e-12)
        np.testing.assert_allclose(score.blame(after) - score.blame(codes), new_blame - old_blame, atol=1e-12)
        codes, changed = after, changed + (new != old).sum()
    assert changed > 10


@pytest.mark.parametrize("seed", range(3))
def test_annealing_takes_the_regular_ensemble_to_girth_8(seed):
    regular = lj.Ensemble(bits=[(3, 600)], checks=[(6, 300)])
    result = lj.metropolis(
        regular, "cycles", key=jax.random.key(seed), chains=1, steps=5000, aim=0.9, cooling=0.1
    )
    matrix = result.code.to_scipy().toarray()
    assert (matrix.sum(axis=0) == 3).all() and (matrix.sum(axis=1) == 6).all()
    assert result.value == 0 and result.evaluations < 2000 and lj.girth(result.code) == 8


def test_aimed_swaps_clear_small_stopping_sets_sooner():
    code = lj.Ensemble(bits=[(2, 100), (3, 200)], checks=[(5, 160)]).sample(KEY)
    score = lj.make_score("stopping_sets", max_size=6)
    aimed, blind = (lj.metropolis(code, score, key=KEY, chains=1, steps=2000, aim=aim) for aim in (1, 0))
    assert lj.stopping_counts(code, 6).any() and not lj.stopping_counts(aimed.code, 6).any()
    assert aimed.value == 0 and 3 * aimed.evaluations < blind.evaluations


def test_chains_sample_the_boltzmann_distribution():
    """Two bits and two checks have two pairings, whose costs differ by 1."""
    code, trials = lj.Code.from_matrix(np.eye(2)), []

    def crossed(codes):
        trials.append(np.asarray(codes.pairing)[:, 0])
        return trials[-1]

    lj.metropolis(code, crossed, key=KEY, chains=50, steps=200, temperature=1.0)
    assert 1 - np.mean(trials[20:]) == pytest.approx(1 / (1 + np.e), abs=0.02)


def test_parallel_edges_appear_only_where_allowed():
    repaired, seen = lj.Ensemble(SMALL.bits, SMALL.checks, "repair"), []

    def flat(codes):
        seen.append(has_parallel_edges(codes))
        return np.zeros(len(codes))

    lj.metropolis(repaired, flat, key=KEY, steps=50)
    lj.metropolis(repaired.sample(KEY), flat, key=KEY, steps=50)
    assert not any(seen)
    lj.metropolis(repaired, flat, key=KEY, steps=50, parallel_edges="keep")
    assert any(seen)


def test_swaps_keep_a_protograph():
    base = np.array([[1, 2, 0, 1], [2, 1, 2, 1]])
    result = lj.metropolis(lj.Protograph(base, 12, [1]), "cycles", key=KEY, steps=100, chains=2, aim=0.5)
    blocks = result.code.to_scipy().toarray().reshape(2, 12, 4, 12)
    assert (blocks.sum(axis=1) == base[:, :, None]).all() and (blocks.sum(axis=3) == base[:, None]).all()
    assert result.value < result.history[0] and result.code.punctured == tuple(range(12, 24))


def test_a_key_fixes_the_result():
    one, same, other = (
        lj.metropolis(SMALL, first_checks, key=jax.random.key(seed), steps=30).code.fingerprint()
        for seed in (1, 1, 2)
    )
    assert one == same != other


def test_repeated_random_keeps_the_best_of_all_batches(monkeypatch):
    monkeypatch.setattr(importlib.import_module("ldpcjax.design.search.repeated_random"), "_BATCH_CODES", 4)
    seen = []

    def score(codes):
        seen.extend(first_checks(codes))
        return seen[-len(codes) :]

    result = lj.repeated_random(SMALL, score, key=KEY, codes=18)
    assert result.finalist_values.tolist() == sorted(seen[:18])[:8] == first_checks(result.finalists).tolist()
    assert result.evaluations == 18 and seen[:4] != seen[4:8]


@pytest.mark.parametrize(
    ("search", "options"), [(lj.metropolis, {"steps": 99}), (lj.repeated_random, {"codes": 4})]
)
def test_an_interrupt_carries_the_best_so_far(search, options):
    with pytest.raises(lj.SearchInterrupted) as caught:
        search(SMALL, first_checks, key=KEY, on_progress=interrupt_after(4), **options)
    result = caught.value.result
    assert result.value == first_checks(result.code.as_batch())[0] == result.history[-1]


def test_no_time_or_no_possible_swap_returns_the_start():
    assert lj.metropolis(SMALL, first_checks, key=KEY, max_seconds=0).evaluations == 4
    for matrix in ([[1]], [[1, 1], [1, 1]], [[1], [1]]):
        code = lj.Code.from_matrix(matrix)
        assert lj.metropolis(code, "cycles", key=KEY, steps=3, aim=1).code.fingerprint() == code.fingerprint()


def test_repeated_random_breaks_a_tie_by_ace_and_says_so():
    seen, codes = [], SMALL.sample(KEY, 12)
    result = lj.repeated_random(codes, lambda codes: np.arange(12) % 2, progress=seen.append)
    ace = lj.make_score("ace")
    assert ace(result.code) == ace(codes)[::2].min() < ace(codes)[0]
    assert result.ties == 6 and "6 codes share" in result.about_ties() and seen == [lj.Progress(12, 12)]
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_the_trapping_score_equals_a_sum_over_all_subsets():
    codes = lj.Ensemble([(3, 16)], [(4, 12)]).sample(KEY, 4).puncture([0])
    columns = predictors(codes, 0.3, trapping_size=4)
    for index, code in enumerate(codes):
        matrix, totals = code.to_scipy().toarray().astype(int), np.zeros(2)
        for bits in (x for size in range(1, 5) for x in itertools.combinations(range(16), size)):
            own = matrix[:, bits]
            edges_in = own.sum(axis=1)
            odd, satisfied = (edges_in == 1).sum(), own[edges_in == 2].sum(axis=0)
            joined = np.linalg.matrix_power(own.T @ own + np.eye(len(bits)), 3).all()
            leafless = edges_in.max() <= 2 and odd <= 2 and satisfied.min() >= 2 and joined
            if leafless or (len(bits) == 1 and odd < 2):
                absorbing = (2 * satisfied > own.sum(axis=0)).all()
                totals += 0.3 ** (len(bits) - (0 in bits) + odd) * np.array([1, absorbing])
        found = [columns[name][1][index] for name in ("trapping_sets", "absorbing_sets")]
        assert found == pytest.approx(totals) and totals[0] > totals[1]
    for score, values in pickle.loads(pickle.dumps(columns)).values():
        np.testing.assert_allclose(score(codes), values)


@pytest.mark.parametrize(
    ("channel", "p"),
    [(lj.Erasures(12), 0.25), (lj.BSC(0.1), 0.6), (lj.AWGN(sigma=0.8), np.exp(-0.5 / 0.64))],
)
def test_a_channel_weighs_subgraphs_by_its_bhattacharyya_parameter(channel, p):
    codes = SMALL.sample(KEY, 4)
    expected = lj.make_score("ace", erasure_rate=p)(codes)
    np.testing.assert_allclose(lj.make_score("ace", channel=channel)(codes), expected, rtol=0.05)


def test_predictors_equal_their_scores():
    codes = SMALL.sample(KEY, 4)
    columns = predictors(codes, 0.3)
    assert list(columns) == ["cycles_2", "cycles_4", "cycles_6", "ace", "stopping_sets"]
    for score, values in columns.values():
        np.testing.assert_allclose(score(codes), values)
    counted = sum(8 ** (3 - bits) * columns[f"cycles_{2 * bits}"][1] for bits in (1, 2, 3))
    np.testing.assert_array_equal(counted, lj.make_score("cycles")(codes))
    np.testing.assert_allclose(
        columns["stopping_sets"][1], lj.stopping_counts(codes, 4) @ 0.3 ** np.arange(5)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"score": "score_d"}, "score must be one of"),
        ({"score": lambda codes: 1.0}, "one number a code"),
        ({"score": lambda codes: np.full(len(codes), np.nan)}, "finite"),
        ({"score": first_checks, "aim": 0.5}, "blames no bits"),
        ({"score": lj.Score("mine", first_checks, blame=first_checks), "aim": 0.5}, "blame of 'mine'"),
        ({"steps": 0}, "steps"),
        ({"chains": -1}, "chains"),
        ({"temperature": -1}, "temperature"),
        ({"cooling": 2}, "cooling"),
        ({"key": 0}, "key"),
        ({"source": "regular"}, "starts from"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(lj.InputError, match=words):
        lj.metropolis(**{"source": SMALL, "key": KEY, **options})


@pytest.mark.parametrize(
    "settings", [{"max_length": 5}, {"max_size": 0}, {"erasure_rate": 2}, {"size": 3}, {"channel": lj.BSC}]
)
def test_bad_score_settings_are_refused(settings):
    with pytest.raises(lj.InputError, match=next(iter(settings))):
        lj.make_score("cycles", **settings)

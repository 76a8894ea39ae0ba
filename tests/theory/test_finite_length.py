import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax import InputError, theory
from ldpcjax.theory import DegreeDistribution
from ldpcjax.theory.density_evolution.distribution import as_distribution
from ldpcjax.theory.finite_length.small_sets import log_stopping_sets, minimal_sets
from tests.helpers import assert_lowers_for_cuda
from tests.theory.oracles import (
    MIXED,
    THESIS_BITS,
    THESIS_CHECKS,
    all_multigraphs,
    all_words,
    peeling_fails,
    regular,
)

RATES = np.linspace(0, 1, 201)


@pytest.fixture(scope="module")
def exact_600():
    return theory.exact_bec_average(lj.Ensemble([(3, 600)], [(6, 300)]))


@pytest.mark.parametrize(("j", "n", "k"), [(2, 4, 2), (3, 3, 3), (2, 4, 4), (1, 6, 2), (2, 3, 1)])
def test_exact_average_against_every_graph_and_pattern(j, n, k):
    m, patterns = n * j // k, all_words(n)
    graphs, chances = all_multigraphs([j] * n, [k] * m)
    fails = chances @ [[peeling_fails(graph, erased) for erased in patterns] for graph in graphs]
    by_count = np.bincount(patterns.sum(1), fails) / np.bincount(patterns.sum(1))
    np.testing.assert_allclose(
        theory.exact_bec_average(lj.Ensemble([(j, n)], [(k, m)])).fer, by_count, atol=1e-13
    )


def test_exact_average_lies_in_the_simulators_interval():
    ensemble = lj.Ensemble([(3, 128)], [(6, 64)])
    codes, exact = ensemble.sample(jax.random.key(0), 4000), theory.exact_bec_average(ensemble)
    for p in (0.25, 0.35, 0.45):
        counts = lj.simulate(
            codes, lj.BEC(p), lj.Peeling(), key=jax.random.key(1), max_frames=1, shared_noise=False
        )
        low, high = lj.binomial_interval(counts.frame_errors.sum(), 4000, 0.99)
        assert low < exact.bec(p) < high


def test_exact_average_of_the_thesis_ensemble(exact_600):
    assert exact_600.fer[[200, 240]].round(4).tolist() == [0.0081, 0.0414]
    assert exact_600.bec([0, 1]).tolist() == [0, 1]


def test_stopping_set_counts_against_every_graph():
    graphs, chances = all_multigraphs([2, 2, 2, 3], [2, 3, 4])
    sets = all_words(4)
    expected = np.bincount(sets.sum(1), chances @ (graphs @ sets.T != 1).all(1))
    distribution = as_distribution(lj.Ensemble([(2, 3), (3, 1)], [(2, 1), (3, 1), (4, 1)]))
    found = jax.jit(lambda given: jnp.exp(log_stopping_sets(given, 4, 4, 12)))(distribution)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    np.testing.assert_allclose(minimal_sets(0.5 ** jnp.arange(4)), [0, 0.5, 0.25 / 2, 0.125 / 3], rtol=1e-5)


def test_scaling_parameters():
    law = theory.scaling_law(regular(3, 6))
    assert (round(law.alpha, 4), round(law.beta, 4)) == (0.5604, 0.6169)


def test_prediction_follows_the_exact_average(exact_600):
    predicted = theory.predict_bec(regular(3, 6), 600, RATES)
    assert predicted.fer.dtype == np.float64 and not jax.config.jax_enable_x64
    assert predicted.fer[0] == 0 and predicted.fer[-1] == pytest.approx(1)
    np.testing.assert_allclose(predicted.fer[1:], exact_600.bec(RATES[1:]), rtol=0.06)


def test_waterfall_tends_to_the_scaling_law():
    law, n = theory.scaling_law(MIXED), 100_000
    p = law.threshold - np.linspace(0, 3, 7) * law.alpha / n**0.5
    np.testing.assert_allclose(theory.predict_bec(MIXED, n, p).waterfall, law.fer(n, p), rtol=0.15)


def test_prediction_for_the_thesis_irregular_ensemble():
    """Simulated with a fresh code for each frame, it fails 0.1582 of the time at 200 erasures."""
    assert theory.predict_bec(lj.Ensemble(THESIS_BITS, THESIS_CHECKS), 600, 1 / 3).fer == pytest.approx(
        0.1582, rel=0.4
    )


def test_prediction_against_simulation_of_an_irregular_ensemble():
    ensemble, p = lj.Ensemble([(3, 500), (9, 100)], [(8, 300)]), np.array([0.2, 0.36, 0.39])
    codes, predicted = ensemble.sample(jax.random.key(0), 2000), theory.predict_bec(ensemble, 600, p).fer
    for rate, fer in zip(p, predicted, strict=True):
        counts = lj.simulate(
            codes, lj.BEC(rate), lj.Peeling(), key=jax.random.key(1), max_frames=32, shared_noise=False
        )
        assert 0.5 < fer / counts.fer.mean() < 2


def test_gradient_in_single_precision_matches_differences():
    def loss(counts):
        given = DegreeDistribution.from_node_counts(
            {2: counts[0], 3: counts[1], 9: counts[2]}, {6: 1, 7: counts[3], 8: 0}
        )
        return theory.predict_bec(given, 600, 0.37, min_stopping_size=10).log_fer

    point = np.array([0.3, 0.6, 0.1, 2.0])
    value, gradient = jax.jit(jax.value_and_grad(loss))(point)
    differences = [(loss(point + step) - loss(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert value == pytest.approx(loss(point), rel=1e-3)
    np.testing.assert_allclose(gradient, differences, rtol=0.02)
    assert_lowers_for_cuda(loss, point)


def test_ideal_code():
    assert theory.ideal_bec_fer(4, 2, [0, 0.5, 1]).tolist() == pytest.approx([0, 5 / 16, 1])
    assert theory.ideal_bec_fer(4, 0, 1) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.exact_bec_average(lj.Ensemble(THESIS_BITS, THESIS_CHECKS)), "one bit degree"),
        (lambda: theory.exact_bec_average(lj.Ensemble([(3, 2256)], [(6, 1128)])), "too long"),
        (lambda: theory.exact_bec_average(lj.Ensemble([(3, 60)], [(6, 30)], "repair")), "keep"),
        (lambda: theory.scaling_law(regular(2, 4)), "no waterfall"),
        (lambda: theory.predict_bec(MIXED, 600, 1.2), "erasure rate"),
        (lambda: theory.predict_bec(MIXED, 20, 0.2, min_stopping_size=11), "at most 10"),
        (lambda: theory.ideal_bec_fer(4, 5, 0.1), "at most 4"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()

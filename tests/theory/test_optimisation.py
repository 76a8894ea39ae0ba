import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax import theory
from ldpcjax.theory.density_evolution.rounds import NoiseLevel
from ldpcjax.theory.density_evolution.soft_evolution import SymmetricDensities


@pytest.mark.slow
def test_awgn_degrees_reach_the_published_threshold():
    """Richardson, Shokrollahi and Urbanke's best with degrees up to 8 has σ = 0.9497."""
    found = theory.optimise_degrees(0.5, "awgn", max_degree=8)
    assert found.design_rate == pytest.approx(0.5) and found.bit_degrees[-1] == 8
    assert theory.evolve(found, "awgn", "sum_product", 0.949).converged


def test_on_the_bec_it_equals_the_linear_program():
    steps = []
    found = theory.optimise_degrees(0.5, "bec", 8, checks={6: 0.5, 7: 0.5}, progress=steps.append)
    exact = theory.linear_program(0.5, 8, checks={6: 0.5, 7: 0.5})
    assert theory.bec_threshold(found) == pytest.approx(theory.bec_threshold(exact), abs=2e-4)
    assert found.design_rate == pytest.approx(0.5) and steps[0].done == 1


def test_limits_hold_and_bind():
    found = theory.optimise_degrees(0.75, "bec", 12, max_degree_2_share=0.1, max_check_degree=15)
    assert (found.bit_degrees[0], found.bit_node_fractions[0]) == (2, pytest.approx(0.1, abs=1e-5))
    assert found.check_degrees == (15,) and found.design_rate == pytest.approx(0.75, abs=1e-5)
    assert theory.optimise_degrees(0.5, "bsc", 3, max_degree_2_share=0).check_degrees == (6,)


def test_the_matrices_equal_the_operations():
    d = SymmetricDensities(0.5, 12)
    a, b = d.of_channel(NoiseLevel(sigma=0.7)), d.of_channel(NoiseLevel(0.1, 0.2))
    np.testing.assert_allclose(d.check_matrix(a) @ b, d.at_check(a, b), atol=1e-14)
    total = d.at_bit(d.signed(a), d.signed(b))
    np.testing.assert_allclose(d.bit_matrix(d.signed(a)) @ d.signed(b), total, atol=1e-14)
    np.testing.assert_allclose(d.magnitude_matrix(d.signed(a)) @ b, d.magnitudes(total), atol=1e-14)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": 1}, "strictly"),
        ({"channel": "rayleigh"}, "must be one of"),
        ({"max_degree": 2, "max_degree_2_share": 0.5}, "no distribution"),
        ({"min_degree": 3, "max_check_degree": 5}, "no distribution"),
        ({"checks": {50: 1}}, "mean degree 50"),
        ({"max_degree_2_share": 30}, "max_degree_2_share"),
    ],
)
def test_impossible_limits_are_refused(settings, words):
    with pytest.raises(lj.InputError, match=words):
        theory.optimise_degrees(**{"rate": 0.5, **settings})


class Halved(lj.MinSum):
    def replies(self, *arguments):
        return super().replies(*arguments) / 2


@pytest.mark.parametrize("channel", ["bec", "awgn"])
@pytest.mark.parametrize(
    ("decoder", "words"),
    [
        (lambda: lj.MinSum(2, scale=[0.5, 0.9]), "one scale"),
        (lambda: lj.MinSum(2, offset=np.arange(8.0).reshape(2, 4)), "one offset"),
        (lambda: lj.MinSum(schedule="layered", layer_order=[1, 0]), "layer_order"),
        (lambda: lj.SumProduct(schedule="layered", layer_order="circulant"), "layer_order"),
        (lambda: lj.MinSum(fixed_point=lj.FixedPoint(ties="sign")), "fixed_point"),
        (Halved, "cannot follow Halved"),
    ],
)
def test_density_evolution_refuses_what_it_cannot_follow(channel, decoder, words):
    with pytest.raises(lj.InputError, match=words):
        theory.threshold(lj.Ensemble([(3, 6)], [(6, 3)]), channel, decoder())


def test_a_threshold_of_zero_comes_with_its_waterfall_and_a_notice():
    graph = theory.base_graph(lj.load("design_128_64"))
    with pytest.warns(lj.Notice, match="threshold is 0.*waterfall is at σ = 0.9[45]"):
        found = theory.threshold(graph, "awgn", "sum_product")
    below, above = (
        theory.evolve(graph, "awgn", "sum_product", found.waterfall * factor).bit_error[-1]
        for factor in (1, 1.002)
    )
    assert found.value == 0 and found.floor == pytest.approx(below) and above > 10 * below
    assert found.waterfall_ebn0_db == pytest.approx(-20 * np.log10(found.waterfall))


def test_a_trace_of_degree_1_leaves_the_waterfall_where_the_threshold_was():
    degrees = theory.DegreeDistribution.from_edge_fractions({1: 1e-5, 3: 1 - 1e-5}, {6: 1})
    with pytest.warns(lj.Notice, match="degree 1"):
        assert theory.threshold(degrees, "bec", "peeling").waterfall == pytest.approx(0.4294, abs=3e-4)

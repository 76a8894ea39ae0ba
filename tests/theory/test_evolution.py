import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax import InputError, theory
from ldpcjax.theory import DegreeDistribution
from tests.helpers import assert_lowers_for_cuda
from tests.theory.oracles import FIGURE_2, MIXED, THESIS_BITS, THESIS_CHECKS, regular, sampled_rounds

HIGH = DegreeDistribution.from_edge_fractions({3: 0.4, 4: 0.2, 7: 0.4}, {7: 0.5, 9: 0.5})


@pytest.mark.parametrize(
    ("degrees", "channel", "decoder", "value", "tolerance"),
    [
        ((3, 6), "bec", "peeling", 0.42944, 5e-6),
        ((4, 8), "bec", "peeling", 0.38345, 5e-6),
        ((3, 4), "bec", "sum_product", 0.64743, 5e-6),
        ((3, 6), "bec", "erasure_ml", 0.488151, 5e-7),
        ((4, 8), "bec", "erasure_ml", 0.49774, 5e-6),
        ((3, 6), "bsc", "gallager_a", 0.0394637, 5e-8),
        ((3, 6), "bsc", "gallager_b", 0.0394637, 5e-8),
        ((4, 8), "bsc", "gallager_a", 1 / 21, 1e-10),
        ((4, 8), "bsc", "gallager_b", 0.05165, 5e-5),  # Published cut short, as 0.0516.
        ((3, 6), "bsc", "sum_product", 0.084, 5e-4),
        ((3, 6), "awgn", "sum_product", 0.8809, 1e-3),
        ((3, 6), "awgn", "min_sum", 0.8223, 1e-3),
        ((4, 8), "awgn", "sum_product", 0.8376, 1e-3),
        ((3, 4), "awgn", "sum_product", 1.2667, 1e-3),
    ],
)
def test_published_thresholds(degrees, channel, decoder, value, tolerance):
    assert theory.threshold(regular(*degrees), channel, decoder).value == pytest.approx(value, abs=tolerance)


def test_figure_2():
    for source, value, rate in [
        (FIGURE_2, 0.49563, 0.5),
        (lj.Ensemble(THESIS_BITS, THESIS_CHECKS), 0.49821, 0.4733),
    ]:
        found = theory.threshold(source, "bec", lj.Peeling())
        assert (round(found.value, 5), round(found.rate, 4)) == (value, rate)
        assert found.capacity == pytest.approx(1 - found.rate)


def test_cycle_codes_stop_at_the_stability_limit():
    cycle = regular(2, 4)
    for function in (theory.bec_threshold, theory.bec_stability, theory.bec_map_threshold):
        assert function(cycle) == pytest.approx(1 / 3, abs=1e-12)
    sigma = theory.threshold(cycle, "awgn", "sum_product").value
    assert np.exp(-1 / (2 * sigma**2)) == pytest.approx(1 / 3, abs=1e-3)


def test_error_floors_make_the_threshold_zero():
    leaves = DegreeDistribution.from_node_counts({1: 1, 3: 9}, {6: 1})
    assert theory.bec_threshold(leaves) == theory.bec_map_threshold(leaves) == 0
    assert theory.threshold(leaves, "awgn", "sum_product").value == 0
    assert theory.threshold(MIXED, "bsc", "gallager_a").value == 0


def test_decoders_agree_where_they_are_the_same():
    def value(*arguments, **options):
        return theory.threshold(regular(4, 8), *arguments, **options).value

    assert value("bsc", lj.GallagerB(thresholds=3)) == pytest.approx(value("bsc", "gallager_a"), rel=1e-9)
    assert value("bec", "gallager_e") == pytest.approx(value("bec", "peeling"), rel=1e-5)
    assert value("bec", "gallager_a") == pytest.approx(2 * value("bsc", "gallager_a"))
    erased = theory.evolve(MIXED, "bec", "peeling", 0.4, rounds=8)
    for decoder in ("sum_product", "min_sum", "gallager_e"):
        tossed = theory.evolve(MIXED, "errors_and_erasures", decoder, 0, erasure=0.4, rounds=8)
        np.testing.assert_allclose(2 * tossed.error_by_degree, erased.error_by_degree, atol=1e-8)


@pytest.mark.parametrize(
    ("channel", "decoder"),
    [
        ("bec", "peeling"),
        ("bsc", "gallager_a"),
        ("bsc", "gallager_b"),
        ("bsc", "gallager_e"),
        ("awgn", "min_sum"),
        ("bsc", "sum_product"),
    ],
)
def test_rounds_converge_below_the_threshold_only(channel, decoder):
    value = theory.threshold(HIGH, channel, decoder).value
    below, above = (theory.evolve(HIGH, channel, decoder, value * factor) for factor in (0.995, 1.005))
    assert below.converged and below.bit_error[-1] < 1e-8
    assert not above.converged and above.message_error[-1] > 1e-4
    assert theory.evolve(HIGH, channel, decoder, 0).converged


def test_a_schedule_of_thresholds_is_followed():
    decoder = lj.GallagerB(thresholds=(3,) * 6 + (2,))
    value, best = (theory.threshold(regular(4, 8), "bsc", each).value for each in (decoder, "gallager_b"))
    assert theory.threshold(regular(4, 8), "bsc", lj.GallagerB(thresholds=2)).value < value < best
    outcomes = [
        theory.evolve(regular(4, 8), "bsc", decoder, value + step).converged for step in (-1e-6, 1e-6)
    ]
    assert outcomes == [True, False]


def sign_product(inputs):
    return np.sign(inputs).prod(1)


def add(channel, inputs, _):
    return channel + inputs.sum(1)


def flip_at(needed):
    return lambda own, inputs, _: np.where(
        (inputs != own[:, None]).sum(1) >= needed(inputs.shape[1]), -own, own
    )


@pytest.mark.parametrize(
    ("decoder", "channel", "noise", "check", "bit"),
    [
        (lj.GallagerA(), "bsc", 0.04, sign_product, flip_at(lambda others: others)),
        (lj.GallagerB(thresholds=4), "bsc", 0.04, sign_product, flip_at(lambda others: 4)),
        (
            lj.GallagerE(),
            "bsc",
            0.06,
            sign_product,
            lambda own, x, i: np.sign(own * (1 if i else 2) + x.sum(1)),
        ),
        (lj.SumProduct(), "awgn", 0.85, lambda x: 2 * np.arctanh(np.tanh(x / 2).prod(1)), add),
        (
            lj.MinSum(scale=0.8, offset=0.3),
            "awgn",
            0.85,
            lambda x: sign_product(x) * 0.8 * np.maximum(np.abs(x).min(1) - 0.3, 0),
            add,
        ),
    ],
)
def test_rounds_against_a_population_of_messages(decoder, channel, noise, check, bit):
    size, rng = 200_000, np.random.default_rng(1)
    flips = np.where(np.arange(size) < noise * size, -1.0, 1.0)
    llrs = flips if channel == "bsc" else 2 * rng.normal(1, noise, size) / noise**2
    course = theory.evolve(HIGH, channel, decoder, noise, rounds=3)
    np.testing.assert_allclose(
        course.message_error[1:], sampled_rounds(HIGH, llrs, check, bit, 3), atol=0.002
    )


@pytest.mark.parametrize(("decoder", "p"), [(lj.GallagerB(2), 0.04), (lj.GallagerE(2), 0.06)])
def test_decisions_against_the_real_decoder(decoder, p):
    code = theory.round_to_nodes(HIGH, 6000).ensemble.sample(jax.random.key(0))
    wrong = np.random.default_rng(0).random((64, code.n)) < p
    decided = np.asarray(lj.decode(code, np.where(wrong, -1, 1) * np.log((1 - p) / p), decoder).bits)
    by_degree = [decided[:, code.bit_degrees() == degree].mean() for degree in HIGH.bit_degrees]
    np.testing.assert_allclose(
        by_degree, theory.evolve(code, "bsc", decoder, p, rounds=2).error_by_degree[-1], rtol=0.1
    )


def test_high_degrees_clear_first():
    course = theory.evolve(FIGURE_2, "bec", "peeling", 0.49)
    cleared = (course.error_by_degree < 1e-3).argmax(0)
    assert (np.diff(cleared) <= 0).all() and cleared[0] > 3 * cleared[-1]


def test_exit_curves_touch_at_the_threshold_and_have_the_areas_of_the_rate():
    value = theory.bec_threshold(MIXED)
    for p, is_open in [(value - 1e-3, True), (value + 1e-3, False)]:
        chart = theory.exit_chart(MIXED, p, 2001)
        assert (chart.bits >= np.interp(chart.information, chart.checks, chart.information)).all() == is_open
    areas = [np.trapezoid(curve, chart.information) for curve in (1 - chart.bits, chart.checks)]
    assert areas[1] / areas[0] == pytest.approx((1 - MIXED.design_rate) / p, rel=1e-5)


def test_threshold_is_differentiable():
    def value(share):
        return theory.bec_threshold(DegreeDistribution.from_edge_fractions({2: share, 4: 1 - share}, {7: 1}))

    for share in (0.2, 0.7):
        slope = (value(share + 1e-6) - value(share - 1e-6)) / 2e-6
        found = jax.jit(jax.value_and_grad(value))(share)
        np.testing.assert_allclose(found, (value(share), slope), rtol=2e-3)
    assert_lowers_for_cuda(jax.grad(value), 0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DegreeDistribution.from_edge_fractions({3: 0.5, 4: 0.4}, {6: 1}), "sum to 0.9"),
        (lambda: DegreeDistribution.from_edge_fractions({3: 1.5, 4: -0.5}, {6: 1}), "degree 4"),
        (lambda: DegreeDistribution.from_node_counts({0: 1}, {6: 1}), "at least 1"),
        (lambda: DegreeDistribution.from_node_counts([3, 6], {6: 1}), "pairs"),
        (lambda: DegreeDistribution.from_node_counts({3: 0}, {6: 1}), "zero"),
        (lambda: theory.bec_threshold((3, 6)), "Expected a DegreeDistribution"),
        (lambda: theory.bec_threshold(lj.load("thesis_example").puncture([0])), "punctured"),
        (lambda: theory.threshold(regular(6, 3), "bec", "peeling"), "design rate"),
        (lambda: theory.threshold(MIXED, "bsc", "peeling"), "erasures only"),
        (lambda: theory.threshold(MIXED, "erasures", "peeling"), "must be one of"),
        (lambda: theory.threshold(MIXED, "bsc", "min_sum", erasure=0.1), "errors_and_erasures"),
        (lambda: theory.threshold(MIXED, "errors_and_erasures", "min_sum", erasure=0.6), "capacity"),
        (lambda: theory.threshold(MIXED, "awgn", lj.MinSum(dtype="int8")), "real numbers"),
        (lambda: theory.evolve(MIXED, "bsc", "min_sum", 0.6), "noise"),
        (lambda: theory.evolve(MIXED, "bec", "erasure_ml", 0.4), "no rounds"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_decibels_allow_for_the_rate():
    found = theory.Threshold(value=1.0, capacity=2.0, rate=0.05, channel="awgn")
    assert (found.ebn0_db, found.capacity_ebn0_db) == pytest.approx((10, 10 - 20 * np.log10(2)))

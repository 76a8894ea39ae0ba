"""What holds for every decoder: extreme inputs, ties, shapes, transformations and refusals."""

import functools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders import DECODERS
from ldpcjax.decoders.hard.gallager import optimal_thresholds
from ldpcjax.decoders.soft.rules import SumProductRule
from tests.helpers import assert_lowers_for_cuda

CHAIN = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
SMALL = lj.Ensemble([(3, 24)], [(6, 12)], "repair")
KINDS = [kind for kind in DECODERS.values() if kind not in (lj.Fallback, lj.OSD, lj.Restarts)]
EVERY = [kind(iterations=100) if hasattr(kind, "iterations") else kind() for kind in KINDS]
EVERY += [lj.SumProduct(100, "layered", early_stop=False), lj.MinSum(100, 0.8, 0, "layered", "int8")]
every_decoder = pytest.mark.parametrize("decoder", EVERY, ids=str)


@every_decoder
def test_extreme_llrs_ties_and_clean_frames(decoder):
    special = [[40, -40, 40], [np.inf, -np.inf, np.inf], [1e300, 0, -1e300], [5, 5, 5], [-np.inf] * 3]
    result = lj.decode(CHAIN, np.r_[special, np.zeros((400, 3))], decoder)
    assert np.isfinite(result.llr).all()
    assert result.bits[3:5].tolist() == [[0, 0, 0], [1, 1, 1]]
    assert result.converged[3:5].all()
    assert 0.42 < result.bits[5:].mean() < 0.58
    if not isinstance(decoder, lj.GallagerA | lj.GallagerB):
        assert not result.converged[5:].any()


@every_decoder
def test_a_check_of_degree_one_forces_its_bit(decoder):
    llr = [[-2.0, 3, 3], [0, -3, -3], [-np.inf, 3, 3], [-500, -4, -4]]
    result = lj.decode(lj.Code.from_matrix([[1, 0, 0], [1, 1, 1]]), llr, decoder)
    assert result.bits.tolist() == [[0, 0, 0], [0, 1, 1]] * 2
    assert result.converged.all()


@pytest.mark.parametrize("decoder", EVERY[::2], ids=str)
def test_a_code_without_edges_passes_bits_on(decoder):
    result = lj.decode(lj.Code.from_matrix([[0, 0]]), [1.0, -2.0], decoder)
    assert (result.bits.tolist(), bool(result.converged)) == ([0, 1], True)


def test_large_llrs_keep_their_size():
    result = lj.decode(CHAIN, [40.0, -40.0, 40.0], lj.SumProduct(100, early_stop=False))
    np.testing.assert_allclose(result.llr, [40, 40, 40], rtol=1e-5)


def test_the_series_of_sum_product_undo_each_other():
    rule, llr = SumProductRule(), np.r_[0, np.geomspace(1e-4, 1e9, 5000)].astype(np.float32)
    passed_on = rule.replies(np.stack([-llr, llr[::-1]]))
    np.testing.assert_allclose(passed_on, [llr[::-1], -llr], rtol=3e-6, atol=3e-6)
    assert not rule.replies(np.stack([llr, llr[::-1], 0 * llr]))[:2].any()


@pytest.mark.parametrize(
    ("decoder", "size"), [(lj.SumProduct(), 1000), (lj.MinSum(), 1000), (lj.MinSum(dtype="int8"), 200)]
)
@pytest.mark.filterwarnings("ignore:Most of the channel's LLRs")
def test_one_large_wrong_llr_is_corrected_at_every_place(decoder, size):
    result = lj.decode(lj.load("wimax_576"), size * (1 - 2 * np.eye(576)), decoder)
    assert result.converged.all() and not result.bits.any()


def test_llrs_that_do_not_fit_the_integers_are_noticed():
    llr = 3.6 + 2.7 * np.random.default_rng(0).standard_normal((50, 3))
    with warnings.catch_warnings(action="error"):
        lj.decode(CHAIN, llr, lj.MinSum(dtype="int8"))
    for factor, fault in (30, "saturate at ±31.75"), (0.01, "round to 0"):
        with pytest.warns(lj.Notice, match=fault):
            lj.decode(CHAIN, factor * llr, lj.MinSum(dtype="int8"))
    with pytest.warns(lj.Notice, match="0.25 is used"):
        lj.decode(CHAIN, llr, lj.MinSum(offset=0.3, dtype="int8"))


@pytest.mark.parametrize("values", [[0, 1, 1], [1.0, 0.0, 1.0], [0.1, 0.9, 0.8]])
def test_bits_and_probabilities_are_noticed(values):
    with pytest.warns(lj.Notice, match="bits or probabilities"):
        lj.decode(CHAIN, values, lj.SumProduct())


def test_any_leading_axes():
    llr = np.random.default_rng(0).standard_normal((2, 5, 1, 3))
    flat, shaped = (lj.decode(CHAIN, x, lj.SumProduct()) for x in (llr.reshape(10, 3), llr))
    assert (shaped.bits.shape, shaped.converged.shape) == ((2, 5, 1, 3), (2, 5, 1))
    np.testing.assert_array_equal(shaped.llr.reshape(10, 3), flat.llr)
    assert lj.decode(CHAIN, llr[0, 0, 0], lj.SumProduct()).iterations.shape == ()
    assert lj.peel(CHAIN, llr > 0).shape == llr.shape


@pytest.mark.parametrize("decoder", [lj.Peeling(), lj.GallagerE(), lj.MinSum(), lj.OSD(1)], ids=str)
def test_decoding_to_a_syndrome_finds_any_word(decoder):
    code, rng = SMALL.sample(jax.random.key(4)), np.random.default_rng(0)
    words = rng.integers(2, size=(130, 24))
    syndromes, llr = words @ np.asarray(code.to_dense()).T % 2, 3.0 - 6 * words
    llr[np.arange(130), rng.integers(24, size=130)] *= 0 if decoder.only_erasures else -0.0
    result = lj.decode(code, llr, decoder, syndrome=syndromes)
    np.testing.assert_array_equal(result.bits, words)
    assert result.converged.all() and ((result.llr < 0) == words).all()


def test_a_syndrome_may_be_traced_but_not_impossible():
    traced = jax.jit(lambda s: lj.decode(CHAIN, np.array([-2, 0.5, -1]), lj.SumProduct(), syndrome=s).bits)
    assert traced(np.array([0, 1])).tolist() == [1, 1, 0]
    with pytest.raises(lj.InputError, match="syndrome of frame 1"):
        twice = lj.Code.from_matrix([[1, 1], [1, 1]])
        lj.decode(twice, [[2.0, 2.0]] * 2, lj.MinSum(), syndrome=[[1, 1], [1, 0]])


@pytest.mark.parametrize("decoder", [lj.Peeling(), lj.GallagerE(), lj.MinSum()], ids=str)
def test_a_batch_equals_its_codes_and_punctured_bits_are_ignored(decoder):
    codes, rng = SMALL.sample(jax.random.key(0), 3).puncture([2, 5]), np.random.default_rng(0)
    llr = rng.choice([3.0, 0.0], (130, 24), p=[0.75, 0.25])
    together = lj.decode(codes, np.where(codes.punctured_mask(), -9, llr), decoder)
    for index, code in enumerate(codes):
        for batch, alone in zip(together, lj.decode(code, llr, decoder), strict=True):
            np.testing.assert_array_equal(batch[index], alone)
    assert (together.llr >= 0).all()


def test_no_frames_give_empty_results():
    assert lj.decode(CHAIN, np.zeros((0, 3)), lj.SumProduct()).bits.shape == (0, 3)
    assert lj.peel(CHAIN, np.zeros((0, 3), bool)).shape == (0, 3)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_gradients_match_differences_even_at_zero(schedule):
    code, rng = SMALL.sample(jax.random.key(1)), np.random.default_rng(1)
    llr, direction = 1 + rng.standard_normal((2, 4, 24)).astype(np.float32)
    llr[:, :3] = 0

    def loss(llr):
        return jax.nn.softplus(-lj.decode(code, llr, lj.SumProduct(4, schedule, early_stop=False)).llr).sum()

    value, gradient = jax.value_and_grad(loss)(llr)
    assert value == pytest.approx(float(loss(llr)), rel=1e-4)
    for step in direction, direction * (llr == 0):
        difference = (loss(llr + 0.01 * step) - loss(llr - 0.01 * step)) / 0.02
        assert (gradient * step).sum() == pytest.approx(float(difference), rel=5e-3)


def test_early_stopping_refuses_a_gradient():
    with pytest.raises(lj.InputError, match="early_stop=False"):
        jax.grad(lambda llr: lj.decode(CHAIN, llr, lj.SumProduct()).llr.sum())(jnp.ones(3))


def test_decode_works_under_jit_and_vmap_and_in_double_precision():
    llr = np.random.default_rng(0).standard_normal((2, 5, 3)).astype(np.float32)
    decode = functools.partial(lj.decode, CHAIN, decoder=lj.SumProduct())
    plain = np.stack([decode(frames).llr for frames in llr])
    np.testing.assert_allclose(jax.jit(jax.vmap(decode))(llr).llr, plain, rtol=1e-6)
    with jax.enable_x64():
        np.testing.assert_allclose(decode(llr[0]).llr, plain[0], rtol=1e-6)


def test_gallager_b_lowers_its_threshold_as_messages_improve():
    plan = optimal_thresholds(((4, 8),), ((8, 4),), 0.045, 40)[:, 0]
    assert (plan[0], plan[-1]) == (3, 2)
    assert (np.diff(plan) <= 0).all()
    assert (optimal_thresholds(((3, 6),), ((6, 3),), 0.2, 5) == 2).all()


@every_decoder
def test_lowers_for_cuda(decoder):
    decoder = lj.GallagerB(crossover=0.02) if isinstance(decoder, lj.GallagerB) else decoder
    codes = SMALL.sample(jax.random.key(0), 2)
    assert_lowers_for_cuda(functools.partial(lj.decode, decoder=decoder), codes, np.ones((5, 24), np.float32))


def test_peel_lowers_for_cuda():
    assert_lowers_for_cuda(lj.peel, SMALL.sample(jax.random.key(0), 2), np.ones((5, 24), bool))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.decode(CHAIN, [[1, 1, 1], [1, np.nan, 1]], lj.MinSum()), "NaN at frame 1, bit 1"),
        (lambda: lj.decode(CHAIN, np.ones((3, 5)), lj.MinSum()), r"\(frames, 3\).*Transpose"),
        (lambda: lj.decode(CHAIN, [[1, 2, 3], [1]], lj.MinSum()), "rows differ"),
        (lambda: lj.decode(CHAIN, np.ones(3, complex), lj.MinSum()), "real numbers"),
        (lambda: lj.decode(CHAIN, np.ones(3, np.uint8), lj.MinSum()), "unsigned"),
        (lambda: lj.decode(CHAIN, np.ones(3), lj.MinSum), "decoder object"),
        (lambda: lj.decode(np.eye(3), np.ones(3), lj.MinSum()), "from_matrix"),
        (lambda: lj.peel(CHAIN, [[0, 2, 0]]), "only 0 and 1"),
        (lambda: lj.recover(CHAIN, [[0, 1, 0]], [[0, 1, 0]] * 2), "same shape"),
        (lambda: lj.SumProduct(iterations=0), "at least 1"),
        (lambda: lj.SumProduct(schedule="flodding"), "Did you mean 'flooding'"),
        (lambda: lj.MinSum(scale=0), "above 0"),
        (lambda: lj.MinSum(offset=-1), "offset"),
        (lambda: lj.MinSum(dtype="int4"), "float32, int8"),
        (lambda: lj.FixedPoint(total_bits=17), "at most 16"),
        (lambda: lj.FixedPoint(total_bits=6), "total_bits is 6 and channel_bits is 8"),
        (lambda: lj.MinSum(dtype="int8", fixed_point=lj.FixedPoint()), "one or the other"),
        (lambda: lj.Fallback(lj.MinSum, lj.OSD()), "first must be a decoder object"),
        (lambda: lj.decode(lj.load("wimax_576"), np.full(576, 2.0), lj.OSD(6)), "Lower the order"),
        (lambda: lj.decode(CHAIN.puncture([0]), np.ones(2), lj.MinSum()), r"code.receive\(llr\)"),
        (lambda: lj.GallagerB(thresholds=[]), "at least one"),
        (lambda: lj.GallagerE(weights=[1.5]), "whole number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()

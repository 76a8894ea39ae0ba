"""Decoders as pytrees, their gradients, users' own rules and schedules, and syndromes on shortened codes."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders.base import is_symmetric, stand_in_for
from tests.decoders.weighted_oracle import min_sum_steps, quasi_cyclic

CODE = quasi_cyclic(0).puncture(range(3))
LLR = np.random.default_rng(0).normal(2, 2, (6, CODE.n)).astype(np.float32)
LAYERS = np.arange(24).reshape(3, 8, 1)


def test_plain_decoders_hash_compare_and_print_as_numbers():
    decoder = lj.MinSum(5, 0.8, fixed_point=lj.FixedPoint())
    assert repr(decoder) == (
        "MinSum(iterations=5, scale=0.8, offset=0.0, schedule='flooding', dtype='float32', early_stop=True, "
        "fixed_point=FixedPoint(step=0.5, channel_bits=8, message_bits=6, total_bits=8))"
    )
    assert jax.tree.leaves(decoder) == [0.8, 0.0, 0.5]
    assert len({decoder, pickle.loads(pickle.dumps(decoder)), jax.tree.map(lambda x: x, decoder)}) == 1
    one, other = (lj.MinSum(5, np.full((5, 120), 0.8) + 0.1 * np.eye(5, 120, k)) for k in (60, 61))
    assert one != other
    assert repr(one) != repr(other)
    assert one == pickle.loads(pickle.dumps(one))


def test_a_decoder_passes_through_jit_and_vmap():
    decoders = [
        lj.MinSum(3, scale, step, "layered", fixed_point=lj.FixedPoint(step), layer_order=order)
        for scale, step, order in ((0.75, 0.5, [2, 0, 1]), (1.0, 0.3, [1, 0, 2]))
    ]
    stacked = jax.tree.map(lambda *leaves: jnp.array(leaves), *decoders)
    found = jax.jit(jax.vmap(lambda decoder: lj.decode(CODE, LLR, decoder).llr))(stacked)
    for result, decoder in zip(found, decoders, strict=True):
        expected = [
            min_sum_steps(CODE, x, decoder, LAYERS[list(decoder.layer_order)])[0][-1, -1] for x in LLR
        ]
        np.testing.assert_array_equal(*map(decoder.fixed_point.units, (result, np.array(expected))))


def test_a_scale_can_be_swept_by_vmap_on_the_fast_path():
    found = jax.vmap(lambda scale: lj.decode(CODE, LLR, lj.MinSum(3, scale)).llr)(jnp.array([0.5, 0.9]))
    for result, scale in zip(found, (0.5, 0.9), strict=True):
        np.testing.assert_allclose(result, lj.decode(CODE, LLR, lj.MinSum(3, scale)).llr, rtol=1e-6)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_min_sums_gradients_equal_differences_of_the_loop_in_numpy(schedule):
    rng, layers = np.random.default_rng(1), LAYERS if schedule == "layered" else np.arange(24)[None, None]
    numbers = rng.uniform(0.6, 1, (2, CODE.n_edges)), np.array([0.1, 0.3]), LLR[0].astype(float)
    decoder, probe = lj.MinSum(2, *numbers[:2], schedule, early_stop=False), rng.normal(size=CODE.n)
    by_decoder, by_llr = jax.grad(lambda *x: lj.decode(CODE, x[1], x[0]).llr @ probe, (0, 1))(decoder, LLR[0])

    def value(scale, offset, llr):
        moved = dataclasses.replace(decoder, scale=scale, offset=offset)
        return min_sum_steps(CODE, llr, moved, layers)[0][-1, -1] @ probe

    for index, gradient in enumerate((by_decoder.scale, by_decoder.offset, by_llr)):
        direction, moved = rng.normal(size=numbers[index].shape), list(numbers)
        moved[index] = numbers[index] + 1e-7 * direction
        assert (gradient * direction).sum() == pytest.approx(
            (value(*moved) - value(*numbers)) / 1e-7, rel=1e-3
        )


def test_gradients_pass_straight_through_rounding_and_stop_at_clipping():
    code, form = lj.Code.from_matrix([[1, 1, 1]]), lj.FixedPoint(0.5, 4, 4, 6)
    decoder = lj.MinSum(1, 0.75, 0.5, early_stop=False, fixed_point=form)
    # In steps the channel gives 7 (clipped), 5 and 6. Bit 0 hears round((5 − 1) × 0.75) = 3.
    value, (by_decoder, by_llr) = jax.value_and_grad(lambda *x: lj.decode(code, x[1], x[0]).llr[0], (0, 1))(
        decoder, jnp.array([9.0, 2.4, 3.1])
    )
    assert value == 0.5 * (7 + 3)
    assert by_llr.tolist() == [0, 0.75, 0]
    assert (by_decoder.scale, by_decoder.offset, by_decoder.fixed_point.step) == (2.0, -0.75, 0)


def test_the_gradients_error_names_the_early_stop():
    with pytest.raises(lj.InputError, match=r"stops early.*MinSum\(early_stop=False\)"):
        jax.grad(lambda scale: lj.decode(CODE, LLR, lj.MinSum(3, scale)).llr.sum())(0.8)


def test_weights_that_training_took_out_of_range_are_clipped_with_a_notice():
    trained = jax.tree.map(lambda leaf: leaf - 0.25, lj.MinSum(3, 1.0, 0.0))
    with pytest.warns(lj.Notice, match="offsets lie outside"):
        found = lj.decode(CODE, LLR, trained).llr
    np.testing.assert_array_equal(found, lj.decode(CODE, LLR, lj.MinSum(3, 0.75)).llr)


class Halved(lj.MinSum):
    def replies(self, incoming, edges, iteration):
        return super().replies(incoming, edges, iteration) / 2


class Backwards(lj.MinSum):
    def step(self, code, state):
        for checks in LAYERS[::-1, :, 0]:
            state = self.update(code, state, np.r_[checks, -1, code.m + 3])
        return state


@pytest.mark.parametrize(
    ("own", "same"),
    [
        (Halved(3, [1, 1.5, 2]), lj.MinSum(3, [0.5, 0.75, 1])),
        (Backwards(3, [1, 0.5, 1]), lj.MinSum(3, [1, 0.5, 1], schedule="layered", layer_order=[2, 1, 0])),
    ],
)
def test_a_subclass_is_decoded_by_its_own_step_and_inherits_no_shortcut(own, same):
    found, expected = lj.decode(CODE, LLR, own), lj.decode(CODE, LLR, same)
    np.testing.assert_allclose(found.llr, expected.llr, atol=1e-5)
    np.testing.assert_array_equal(found.iterations, expected.iterations)
    assert is_symmetric(same) and stand_in_for(same)
    assert not is_symmetric(own) and not stand_in_for(own)


def test_ties_by_sign_are_simulated_on_random_codewords():
    """On zeros, every erased bit would be guessed right."""
    decoder = lj.MinSum(3, fixed_point=lj.FixedPoint(ties="sign"))
    counts = lj.simulate(CODE, lj.BEC(1.0), decoder, key=jax.random.key(0), max_frames=256, min_errors=256)
    assert counts.fer == 1
    assert counts.ber == pytest.approx(0.5, abs=0.05)
    with pytest.raises(lj.InputError, match='ties="sign"'):
        lj.decode(CODE, LLR, decoder, syndrome=np.zeros(CODE.m, int))


def test_a_trace_keeps_leading_axes_and_refuses_what_it_cannot_trace():
    steps = lj.trace(CODE, LLR.reshape(2, 3, -1), lj.SumProduct(2, early_stop=False))
    assert steps.messages.shape == (2, 3, 2, CODE.n_edges)
    assert steps.unsatisfied.shape == (2, 3, 2)
    final = lj.decode(CODE, LLR, lj.SumProduct(2, early_stop=False)).llr
    np.testing.assert_allclose(steps.totals[:, :, -1].reshape(6, -1), final, atol=1e-3)
    with pytest.raises(lj.InputError, match="Only message passing"):
        lj.trace(CODE, LLR, lj.GallagerA())
    with pytest.raises(lj.InputError, match="layered"):
        lj.trace(CODE, LLR, lj.MinSum(), by_layer=True)
    with pytest.raises(lj.InputError, match="GB"):
        lj.trace(CODE, np.tile(LLR, (10, 1)), lj.MinSum(10**6))


def test_shortened_bits_take_their_revealed_values_under_a_syndrome():
    code, words = quasi_cyclic(0).shorten(range(6)), np.random.default_rng(0).integers(2, size=(6, 48))
    syndromes = words @ np.asarray(code.to_dense(), int).T % 2
    result = lj.decode(code, 4.0 - 8.0 * words, lj.MinSum(3), syndrome=syndromes)
    assert words[:, :6].any()
    assert result.converged.all()
    np.testing.assert_array_equal(result.bits, words)


def test_one_row_of_priors_serves_many_syndromes():
    code, errors = quasi_cyclic(0), np.eye(6, 48, dtype=int)
    syndromes = errors @ np.asarray(code.to_dense(), int).T
    result = lj.decode(code, np.full(48, 3.0), lj.MinSum(3), syndrome=syndromes)
    np.testing.assert_array_equal(result.bits, errors)


def test_a_users_rule_starts_from_what_an_earlier_decoder_learnt_of_punctured_bits():
    own, same = (
        lj.decode(CODE, LLR, lj.Fallback(lj.MinSum(1), second, posterior=True))
        for second in (Halved(1), lj.MinSum(1, 0.5))
    )
    assert not own.converged.all()
    np.testing.assert_allclose(own.llr, same.llr, atol=1e-5)

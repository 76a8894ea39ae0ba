"""Every decoder, in both forms, equals its plain oracle on small irregular multigraphs."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand
from tests.decoders import oracles
from tests.helpers import edge_list

ODD = lj.Ensemble([(0, 1), (1, 2), (2, 6), (3, 14), (15, 1)], [(0, 1), (1, 1), (3, 2), (5, 10), (14, 1)])
FRAMES = 37
seeded = given(seed=st.integers(0, 2**31 - 1))
few = settings(max_examples=3)


def odd_code(seed):
    """Rows and columns in no order, so that a mix-up with degree order shows."""
    rng = np.random.default_rng(seed)
    bits, checks = ODD.sample(jax.random.key(seed)).edges()
    bits, checks = rng.permutation(ODD.n)[np.asarray(bits)], rng.permutation(ODD.m)[np.asarray(checks)]
    return lj.Code.from_edges(bits, checks, n=ODD.n, m=ODD.m), rng


def codewords(code, rng, frames=FRAMES):
    encoder = lj.encoder(code, "gaussian")
    return np.asarray(encoder.encode(rng.integers(2, size=(frames, encoder.k))), int)


def agrees(result, expected, **tolerance):
    llr, converged, iterations = zip(*expected, strict=True)
    np.testing.assert_allclose(result.llr, np.array(llr), **tolerance)
    assert result.converged.tolist() == list(converged)
    assert result.iterations.tolist() == list(iterations)


@seeded
def test_peeling_a_batch(form, seed):
    codes = lj.Code.stack([odd_code(seed)[0], odd_code(seed // 2 + 1)[0]])
    erased = np.random.default_rng(seed).random((FRAMES, ODD.n)) < np.linspace(0, 1, FRAMES)[:, None]
    expected = [[oracles.peel(edge_list(code), frame) for frame in erased] for code in codes]
    np.testing.assert_array_equal(lj.peel(codes, erased), expected)


def test_peeling_many_tiles_and_a_long_chain(form):
    chain = lj.Code.from_matrix((np.eye(99, 100, dtype=int) + np.eye(99, 100, 1, dtype=int))[::-1])
    erased = np.random.default_rng(0).random((7001, 100)) < 0.99
    np.testing.assert_array_equal(lj.peel(chain, erased), np.tile(erased.all(axis=1)[:, None], 100))


@few
@seeded
def test_recovering_codewords_agrees_with_masks_alone(form, seed):
    code, rng = odd_code(seed)
    words, erased = codewords(code, rng), rng.random((FRAMES, code.n)) < 0.4
    found, left = lj.recover(code, np.where(erased, 1 - words, words), erased)
    np.testing.assert_array_equal(left, lj.peel(code, erased))
    np.testing.assert_array_equal(found, words * ~left)


@few
@seeded
def test_maximum_likelihood_equals_a_rank_test(form, seed):
    code, rng = odd_code(seed)
    signs, erased = 1 - 2 * codewords(code, rng), rng.random((FRAMES, code.n)) < 0.55
    unknown = np.array([oracles.undetermined(np.asarray(code.to_dense()), frame) for frame in erased])
    result = lj.decode(code, 3.0 * signs * ~erased, lj.ErasureML())
    np.testing.assert_array_equal(result.llr, signs * ~unknown)
    np.testing.assert_array_equal(result.converged, ~unknown.any(axis=1))
    assert unknown.sum() < lj.peel(code, erased).sum()


@pytest.mark.parametrize(
    ("decoder", "threshold"),
    [
        (lj.GallagerA(6), lambda index, degree: max(degree - 1, 1)),
        (lj.GallagerB(6, thresholds=[9, 2, 1, 2]), lambda index, degree: [9, 2, 1, 2][min(index, 3)]),
    ],
)
@few
@seeded
def test_gallager(form, decoder, threshold, seed):
    code, rng = odd_code(seed)
    received = 1 - 2 * (codewords(code, rng) ^ (rng.random((FRAMES, code.n)) < 0.06))
    expected = [oracles.gallager(edge_list(code), frame, 6, threshold) for frame in received]
    agrees(lj.decode(code, 2.0 * received, decoder), expected)


@few
@seeded
def test_algorithm_e(form, seed):
    code, rng = odd_code(seed)
    received = (1 - 2 * codewords(code, rng)) * rng.choice([1, 0, -1], (FRAMES, code.n), p=[0.8, 0.15, 0.05])
    expected = [oracles.algorithm_e(edge_list(code), frame, 6, (3, 2, 0, 1)) for frame in received]
    agrees(lj.decode(code, 2.0 * received, lj.GallagerE(6, (3, 2, 0, 1))), expected)


def noisy(code, rng):
    return ((1 - 2 * codewords(code, rng)) * (2.5 + 2.2 * rng.standard_normal((FRAMES, code.n)))).astype(
        np.float32
    )


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize(
    ("decoder", "rule"),
    [
        (lj.SumProduct(5), oracles.tanh_rule),
        (lj.MinSum(4, scale=0.75, offset=0.125, early_stop=False), oracles.min_rule(0.75, 0.125)),
    ],
)
@few
@seeded
def test_message_passing(form, decoder, rule, schedule, seed):
    code, rng = odd_code(seed)
    llr = noisy(code, rng)
    settings = (rule, decoder.iterations, schedule, decoder.early_stop)
    expected = [oracles.message_passing(edge_list(code), frame, *settings) for frame in llr]
    agrees(
        lj.decode(code, llr, dataclasses.replace(decoder, schedule=schedule)), expected, rtol=1e-4, atol=1e-4
    )


def circulant_code(seed):
    """Z = 5, with rows of degree 2, 5 and 13, a shortened block column and part of another."""
    rng = np.random.default_rng(seed)
    used = [rng.permutation(14) < degree for degree in (5, 13, 2, 5)]
    code = expand(np.where(used, rng.integers(5, size=(4, 14)), -1), 5).shorten(range(7))
    assert code.circulants.lifting == 5
    return code, rng


@pytest.mark.parametrize(
    ("make", "decoder"),
    [
        (odd_code, lj.MinSum(8, dtype="int8")),
        (odd_code, lj.MinSum(6, 0.8, 0.5, "layered", fixed_point=lj.FixedPoint(0.5, 5, 4, 6))),
        (circulant_code, lj.MinSum(6, 1, 0.25, "layered", fixed_point=lj.FixedPoint(0.125, 8, 6, 8))),
        (circulant_code, lj.MinSum(5, 0.75, 0, early_stop=False, fixed_point=lj.FixedPoint(3, 2, 2, 3))),
        (circulant_code, lj.MinSum(5, 0.9, 0.3, "layered", fixed_point=lj.FixedPoint(3e-4, 16, 15, 16))),
    ],
)
@pytest.mark.filterwarnings("ignore:Most of the channel's LLRs")
@few
@seeded
def test_fixed_point_matches_integers_in_every_total(form, make, decoder, seed):
    code, rng = make(seed % 2 if form == "parallel" else seed)
    llr, arithmetic = 2 * noisy(code, rng), decoder.arithmetic
    limit = 2 ** (arithmetic.channel_bits - 1) - 1
    received = np.clip(np.rint(llr / np.float32(arithmetic.step)), -limit, limit).astype(int)
    np.testing.assert_array_equal(arithmetic.quantise(llr), received)
    expected = [oracles.fixed_point_min_sum(edge_list(code), x, decoder, code.shortened) for x in received]
    for given_as in [llr] if decoder.dtype == "int8" else [llr, received]:
        result = lj.decode(code, given_as, decoder)
        agrees(result._replace(llr=arithmetic.units(result.llr)), expected)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_sum_product_on_circulants_is_exact_at_any_size(form, schedule):
    code, rng = circulant_code(0)
    llr = noisy(code, rng) * np.geomspace(0.3, 1000, FRAMES, dtype=np.float32)[:, None]
    known = np.where(code.shortened_mask(), 1e30, llr)
    expected = [oracles.message_passing(edge_list(code), x, oracles.tanh_rule, 3, schedule) for x in known]
    result = lj.decode(code, llr, lj.SumProduct(3, schedule))
    scale = np.abs(llr).mean(axis=1, keepdims=True)
    agrees(
        result._replace(llr=result.llr / scale),
        [(final / size, *rest) for (final, *rest), size in zip(expected, scale, strict=True)],
        rtol=1e-5,
        atol=2e-5,
    )


def test_a_traced_code_and_many_frames_give_the_same_integers(form):
    """Under jit the layers are found at run time. With 200 frames, lanes are refilled or narrowed."""
    code, rng = odd_code(3)
    decoder = lj.MinSum(9, 1, 0.5, "layered", fixed_point=lj.FixedPoint())
    received = np.asarray(decoder.fixed_point.quantise(2 + 2 * rng.standard_normal((200, code.n))))
    expected = [oracles.fixed_point_min_sum(edge_list(code), x, decoder) for x in received]
    result = jax.jit(lambda code, llr: lj.decode(code, llr, decoder))(code, received)
    agrees(result._replace(llr=2 * result.llr), expected)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_ordered_statistics_equals_a_search_of_the_codebook(order):
    code = lj.Ensemble([(3, 16)], [(6, 8)]).sample(jax.random.key(2)).shorten([4])
    llr = 1 + 2 * np.random.default_rng(order).standard_normal((FRAMES, 16))
    llr[:, 9] = np.inf
    messages = (np.arange(2**code.k)[:, None] >> np.arange(code.k)) & 1
    book = np.asarray(lj.encoder(code).encode(messages), int)
    found = lj.decode(code, llr, lj.OSD(order))
    for frame, word in zip(np.minimum(llr, 1e3), np.asarray(found.bits), strict=True):
        basis = []
        for bit in np.argsort(-np.abs(frame)):
            basis += [bit] * (oracles.rank(book[:, [*basis, bit]].T) > len(basis))
        near = book[(book[:, basis] != (frame[basis] < 0)).sum(axis=1) <= order]
        assert word.tolist() == near[np.argmin(near @ frame)].tolist()
    assert found.converged.all()


@few
@seeded
def test_peeling_then_belief_propagation(form, seed):
    code, rng = odd_code(seed)
    signs = 1 - 2 * codewords(code, rng)
    llr = signs * rng.choice([1, 0, -1], signs.shape, p=[0.78, 0.2, 0.02]) * rng.uniform(2, 4, signs.shape)
    result = lj.decode(code, llr, lj.PeelingThenBP(5))
    filled, left = lj.recover(code, llr < 0, llr == 0)
    for frame in range(FRAMES):
        guess = np.where(left[frame], 0, 1 - 2 * np.asarray(filled[frame], int))
        if oracles.is_codeword(edge_list(code), guess):
            assert (result.iterations[frame], result.converged[frame]) == (0, True)
            np.testing.assert_array_equal(np.sign(result.llr[frame]), guess)
        else:
            expected = oracles.message_passing(edge_list(code), llr[frame], oracles.tanh_rule, 5)
            np.testing.assert_allclose(result.llr[frame], expected[0], rtol=1e-4, atol=1e-4)
            assert result.iterations[frame] > 0


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_sum_product_is_bitwise_map_on_a_tree(form, schedule):
    tree = np.zeros((4, 10), int)
    for check, bits in enumerate([(0, 1, 2), (2, 3), (2, 4, 5, 6), (6, 7, 8, 9)]):
        tree[check, bits] = 1
    llr = np.random.default_rng(0).standard_normal((FRAMES, 10)) * np.geomspace(0.1, 15, FRAMES)[:, None]
    result = lj.decode(lj.Code.from_matrix(tree), llr, lj.SumProduct(6, schedule, early_stop=False))
    np.testing.assert_allclose(result.llr, [oracles.bitwise_map(tree, x) for x in llr], rtol=2e-5, atol=2e-5)

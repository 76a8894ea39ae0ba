"""k, shortening, the send order and circulants."""

import itertools
import warnings

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.design.scores.subgraphs import erased_sets
from ldpcjax.encoders.syndromes import solve


def random_code(seed, m=5, n=10):
    return lj.Code.from_matrix(np.random.default_rng(seed).random((m, n)) < 0.35)


@pytest.mark.parametrize("seed", range(8))
def test_k_counts_the_codewords_that_are_zero_where_shortened(seed):
    code = random_code(seed).shorten(np.random.default_rng(seed).choice(10, seed, replace=False))
    words = np.array(list(itertools.product((0, 1), repeat=10)))
    valid = ~(words @ code.to_scipy().toarray().T % 2).any(1) & ~words[:, list(code.shortened)].any(1)
    assert 2**code.k == valid.sum()
    assert code.rate == code.k / (10 - seed)


def test_receive_adds_repeats_and_marks_the_unsent():
    code = lj.Code.from_matrix([[1, 1, 1, 1, 1]]).shorten([1]).send([4, 0, 4, 2, 4])
    assert (code.punctured, code.shortened, code.n_sent) == ((3,), (1,), 5)
    received = np.array([[1, 2, 4, -8, 16]], np.float32)
    expected = np.float32([[2, 1e30, -8, 0, 21]])
    assert np.array_equal(code.receive(received), expected)
    assert np.array_equal(jax.jit(lj.Code.receive)(code, received), expected)
    with pytest.raises(lj.InputError, match="sends 5 bits"):
        code.receive(np.zeros(4))


@pytest.mark.parametrize("dtype", [np.int8, np.int16, np.int32, np.int64])
def test_receive_keeps_integers_and_saturates_their_sums(dtype):
    code = lj.Code.from_matrix([[1, 1, 1, 1, 1]]).shorten([1]).send([4, 0, 4, 2, 4])
    top = np.iinfo(np.int32 if dtype == np.int64 else dtype).max
    repeats = [(1, 4, 16), (top, top, top), (-top, -top, 3), (top, top, -top), (top - 2, 0, 1), (top, 0, 1)]
    received = np.array([[a, 2, b, -8, c] for a, b, c in repeats], dtype).reshape(2, 3, 5)
    expected = [[2, top, -8, 0, max(-top, min(top, sum(three)))] for three in repeats]
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        for llr in (code.receive(received), jax.jit(lj.Code.receive)(code.as_batch(), received)):
            assert np.iinfo(llr.dtype).max == top and llr.reshape(6, 5).tolist() == expected
    assert code.receive([0, 2**40, 0, -(2**40), 0]).tolist() == [2**31 - 1, 2**31 - 1, -(2**31), 0, 0]


@pytest.mark.slow
def test_a_fixed_point_decoder_takes_received_integers_as_they_are():
    code, form = lj.nr_code(128, 64), lj.FixedPoint(step=0.25, channel_bits=5)
    llr = np.random.default_rng(0).normal(3, 6**0.5, (64, code.n_sent))
    decoder = lj.MinSum(fixed_point=form)
    quantised, direct = (lj.decode(code, code.receive(x), decoder) for x in (form.quantise(llr), llr))
    assert np.array_equal(quantised.llr, direct.llr)


def test_a_second_call_tells_what_it_drops():
    plain = random_code(0, n=5)
    for change, message in (
        (lambda: plain.puncture([0, 1]).puncture([1, 2]), "1 punctured columns are now sent"),
        (lambda: plain.shorten([0, 1]).shorten([2]), "2 shortened columns are now sent"),
        (lambda: plain.puncture([0]).send([0, 1, 2, 3]), "1 punctured columns are now sent"),
        (lambda: plain.send([4, 3, 2, 1, 0]).send([1, 2, 0, 4, 3]), "replaces the earlier order"),
    ):
        with pytest.warns(lj.Notice, match=message):
            change()
    with warnings.catch_warnings(action="error"):
        plain.puncture([0]).puncture([0, 1]).puncture([]).shorten([1]).shorten([]).puncture([2]).shorten([2])
        plain.puncture([0]).send([3, 1, 4, 1]).send([3, 1, 4, 1, 0]).send([1, 1]).send(range(5))


@pytest.mark.filterwarnings("ignore:puncture replaces")
def test_the_three_marks_stay_consistent():
    plain = random_code(0, n=5)
    code = plain.send([3, 1, 3, 0])
    assert code.shorten([3, 4]).sent.tolist() == [1, 0] and code.shorten([3, 4]).punctured == (2,)
    assert code.puncture([1]).sent.tolist() == [3, 3, 0, 2, 4]
    assert plain.send([0, 1, 3]).fingerprint() == plain.puncture([2, 4]).fingerprint()
    assert plain.shorten([1]).shorten([]).fingerprint() == plain.fingerprint()
    others = [plain, code, plain.send([1, 3, 3, 0]), plain.shorten([1]), plain.puncture([1])]
    assert len({other.fingerprint() for other in others}) == 5
    for wrong in (lambda c: c.send([1, 2]), lambda c: c.puncture([1]), lambda c: lj.Code.stack([c, plain])):
        with pytest.raises(lj.InputError, match="shorten"):
            wrong(plain.shorten([1]))


@pytest.mark.parametrize("name", ["k", "circulants"])
def test_host_facts_refuse_batches_and_tracers(name):
    with pytest.raises(lj.InputError, match="batch"):
        getattr(random_code(0).as_batch(), name)
    with pytest.raises(lj.InputError, match="outside jit"):
        jax.jit(lambda code: getattr(code, name))(random_code(0))


def test_circulants_with_several_shifts_in_a_block():
    blocks = [[(0, 7), (), (3,)], [(29,), (1, 2, 5), (0,)]]
    eye = np.eye(30, dtype=int)
    matrix = np.block([[sum((np.roll(eye, s, 1) for s in b), 0 * eye) for b in row] for row in blocks])
    found = lj.Code.from_matrix(matrix).shorten([4]).puncture([7]).circulants
    assert found.lifting == 30 and not found.simple
    assert [[found.block(i, j) for j in range(3)] for i in range(2)] == blocks
    assert found.base().tolist() == [[2, 0, 1], [1, 3, 1]]
    matrix[59, 88:90] = matrix[59, 88:90][::-1]
    assert lj.Code.from_matrix(matrix).circulants is None


@pytest.mark.parametrize("seed", range(8))
def test_solve_finds_a_word_for_just_the_syndromes_that_have_one(seed):
    code = lj.Code.from_matrix(np.random.default_rng(seed).random((7, 10)) < 0.5).shorten(range(1, 1 + seed))
    matrix, syndromes = code.to_scipy().toarray(), np.array(list(itertools.product((False, True), repeat=7)))
    words, solvable = solve(code, syndromes)
    assert solvable.sum() == 2 ** (10 - seed - code.k) and not words[:, code.shortened_mask()].any()
    assert np.array_equal((words @ matrix.T % 2 == syndromes).all(axis=1), solvable)


def test_the_stopping_score_counts_copies_and_spares_shortened_bits():
    code = lj.Code.from_matrix([[1, 1, 0, 0], [0, 0, 1, 1]]).shorten([3]).send([0, 0, 1, 2])
    assert erased_sets(code.as_batch(), None, 2, 0.5)[0].tolist() == [0.5**3]

import itertools

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.kernels.random_bits import permutations, root_of, stream_seeds
from ldpcjax.simulation.erasure_curve import _histograms, _Orders, _Sizes
from tests.helpers import assert_lowers_for_cuda

KEY = jax.random.key(3)
CODES = lj.Ensemble([(2, 6), (3, 6)], [(5, 6)]).sample(KEY, 2).puncture([4])


def test_each_order_is_peeled_at_every_length(form):
    seeds = stream_seeds(root_of(KEY), np.zeros(2, np.uint32), np.arange(75))
    turns = np.insert(np.asarray(permutations(seeds, 11)), 4, -1, axis=1)
    expected = [lj.peel(CODES, turns < count).any(axis=2).sum(axis=1) for count in range(12)]
    np.testing.assert_array_equal(
        lj.erasure_curve(CODES, key=KEY, frames=75).failures, np.transpose(expected)
    )


def test_repeated_and_shortened_bits_and_checks_of_degree_1(form):
    code = (
        lj.Ensemble([(2, 6), (3, 6)], [(1, 2), (7, 4)])
        .sample(KEY)
        .shorten([1])
        .send([0, 2, 3, 4, 5, 6, 7, 8, 9, 3, 11])
    )
    turns = np.asarray(permutations(stream_seeds(root_of(KEY), np.zeros(2, np.uint32), np.arange(75)), 11))
    copies, matrix = np.asarray(code.sent)[:, None] == np.arange(12), code.shorten([]).send(range(12))
    erased = [~((turns >= count) @ copies) & (np.arange(12) != 1) for count in range(12)]
    expected = [int(lj.peel(matrix, own).any(axis=1).sum()) for own in erased]
    assert lj.erasure_curve(code, key=KEY, frames=75).failures.tolist() == expected and len(set(expected)) > 3


def test_the_bec_curve_covers_an_enumeration():
    erased = np.array(list(itertools.product((False, True), repeat=11)))
    failed = np.asarray(lj.peel(CODES, np.insert(erased, 4, True, axis=1))).any(axis=2)
    points = np.array([0, 0.01, 0.2, 0.5, 1])
    exact = np.transpose([failed @ np.where(erased, p, 1 - p).prod(axis=1) for p in points])
    fer, low, high = lj.erasure_curve(CODES, key=KEY, frames=60_001).bec(points, 0.999)
    assert ((low <= exact + 1e-12) & (exact <= high + 1e-12)).all()
    np.testing.assert_allclose(fer, exact, rtol=0.06, atol=1e-4)
    assert (high - low).max() < 0.03


def test_a_code_that_never_fails():
    assert lj.erasure_curve(lj.Code.from_matrix(np.eye(3)), key=KEY, frames=9).failures.tolist() == [0] * 4


def test_lowers_for_cuda():
    piece = np.zeros(2, np.uint32), np.int32(100)
    assert_lowers_for_cuda(
        lambda codes: _histograms(_Sizes(4, 2), _Orders(*piece, codes), root_of(KEY)), CODES
    )


def test_a_bad_probability_is_refused():
    with pytest.raises(lj.InputError, match=r"\[0, 1\]"):
        lj.ErasureCurve(1, np.array([0, 1])).bec(1.5)

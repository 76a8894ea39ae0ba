import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from ldpcjax import Code, InputError
from ldpcjax.core.elimination import bit_matrix
from ldpcjax.core.elimination.triangulation import triangulate
from ldpcjax.core.gf2 import rank
from tests.encoders.oracles import awkward_matrix, plain_reduce

matrices = st.builds(awkward_matrix, st.integers(0, 10**6), st.integers(1, 90), st.integers(1, 150))


@settings(max_examples=60)
@given(matrices)
def test_row_reduction_matches_the_textbook(matrix):
    n = matrix.shape[1]
    packed = bit_matrix.from_sparse(scipy.sparse.csr_matrix(matrix))
    pivots = bit_matrix.row_reduce(packed, n)
    expected, expected_pivots = plain_reduce(matrix)
    assert pivots.tolist() == expected_pivots
    assert np.array_equal(np.unpackbits(packed, axis=1, count=n, bitorder="little"), expected)


@settings(max_examples=60)
@given(matrices)
def test_dense_and_sparse_ranks_match_the_textbook(matrix):
    expected = len(plain_reduce(matrix)[1])
    split = triangulate(scipy.sparse.csr_matrix(matrix))
    assert len(split.triangle) + len(split.gap_bits()) == expected
    assert rank(matrix) == rank(scipy.sparse.coo_array(matrix.T)) == expected


def test_rank_looks_beyond_the_columns_tried_first():
    blocks = [awkward_matrix(seed, 12, 14, density=0.5) for seed in range(70)] + [np.ones((3, 900), np.uint8)]
    blocks.append(np.tile(awkward_matrix(0, 20, 30, density=0.5), 40))
    expected = sum(len(plain_reduce(block)[1]) for block in blocks)
    assert rank(scipy.sparse.block_diag(blocks)) == expected


def test_transposing_a_tall_matrix():
    matrix = awkward_matrix(1, 1100, 70, density=0.5)
    packed = bit_matrix.transposed(bit_matrix.from_sparse(scipy.sparse.csr_matrix(matrix)), 70)
    assert np.array_equal(np.unpackbits(packed, axis=1, count=1100, bitorder="little"), matrix.T)


def test_parallel_edges_cancel():
    assert rank(Code.from_edges([0, 0, 1], [0, 0, 1], n=2, m=2)) == 1


def test_bad_input():
    with pytest.raises(InputError, match="only 0 and 1"):
        rank([[1, 2]])
    with pytest.raises(InputError, match="one code"):
        rank(Code.from_matrix([[1, 1]]).as_batch())

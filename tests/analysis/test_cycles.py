from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import ldpcjax as lj
from ldpcjax.analysis.cycles.closed_walks import closed_walks
from ldpcjax.constructions.quasi_cyclic import expand
from tests.helpers import edge_list, random_multigraph


def plain_counts(code, longest):
    """Follow every path from its lowest node. Each cycle is met once in each direction."""
    ends = [(bit, code.n + check) for bit, check in edge_list(code)]
    ways = [
        [(edge, sum(pair) - node) for edge, pair in enumerate(ends) if node in pair]
        for node in range(code.n + code.m)
    ]
    found = Counter()

    def follow(path, last_edge):
        for edge, node in ways[path[-1]]:
            if node == path[0] and edge != last_edge:
                found[len(path)] += 1
            elif node > path[0] and node not in path and len(path) < longest:
                follow([*path, node], edge)

    for bit in range(code.n):
        follow([bit], None)
    return {length: count // 2 for length, count in found.items()}


def assert_counts(code, longest=12):
    expected = plain_counts(code, longest)
    if girth := min(expected, default=0):
        for reach in range(girth, longest + 1, 2):
            wanted = {length: expected.get(length, 0) for length in range(girth, reach + 1, 2)}
            assert lj.cycle_counts(code, reach, girth=girth) == wanted


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 14), st.integers(2, 8), st.sampled_from([0.2, 0.35, 0.7]))
def test_simple_graphs(seed, n, m, density):
    assert_counts(lj.Code.from_matrix(np.random.default_rng(seed).random((m, n)) < density), 8)


@given(st.integers(0, 10**6))
def test_multigraphs(seed):
    assert_counts(random_multigraph(seed, 9, 6, 24))


@given(st.integers(0, 10**6), st.integers(3, 13))
def test_quasi_cyclic_codes(seed, lifting):
    assert_counts(expand(np.random.default_rng(seed).integers(-1, lifting, (3, 3)), lifting))


def test_the_thesis_example():
    assert_counts(lj.load("thesis_example"), 8)


def test_a_sparse_code_of_many_blocks_of_roots():
    assert_counts(lj.Code.from_matrix(random_multigraph(0, 600, 400, 1300).to_scipy()), 8)


def test_closed_walks_are_traces_of_the_edge_matrix():
    code = random_multigraph(3, 7, 5, 18)
    pairs = [(bit, code.n + check) for bit, check in edge_list(code)]
    arcs = [(edge, *way) for edge, pair in enumerate(pairs) for way in (pair, pair[::-1])]
    step = np.array([[a[2] == b[1] and a[0] != b[0] for b in arcs] for a in arcs], np.int64)
    matrix = scipy.sparse.csr_matrix((np.ones(18, int), np.array(edge_list(code)).T[::-1]), (5, 7))
    assert closed_walks(matrix, 10) == {
        k: np.trace(np.linalg.matrix_power(step, k)) for k in (2, 4, 6, 8, 10)
    }


def test_by_default_three_lengths_from_the_girth():
    assert lj.cycle_counts(lj.load("tanner_155")) == {8: 465, 10: 3720, 12: 22630}
    assert lj.cycle_counts(lj.load("tanner_155"), 6) == {}
    assert lj.cycle_counts(lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])) == {}
    ring = lj.Code.from_matrix(np.eye(30) + np.roll(np.eye(30), 1, 0))
    assert lj.cycle_counts(ring, girth=60) == {60: 1, 62: 0, 64: 0}


def test_what_is_dear_is_left_out_or_refused():
    full = lj.Code.from_matrix(np.ones((200, 400)))
    six = 200 * 199 * 198 * 400 * 399 * 398 // 6
    assert lj.cycle_counts(full, girth=4) == {4: 200 * 199 * 400 * 399 // 4, 6: six}
    with pytest.raises(lj.InputError, match="at most 6"):
        lj.cycle_counts(full, 10, girth=4)
    with pytest.raises(lj.InputError, match="one code"):
        lj.cycle_counts(full.as_batch())

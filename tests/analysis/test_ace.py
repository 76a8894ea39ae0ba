import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.cycles import walk as cycle_walk
from ldpcjax.design.scores.subgraphs import short_cycles, unhelped_cycles
from tests.helpers import assert_lowers_for_cuda, edge_list, random_multigraph


def all_cycles(code, max_length):
    """The bits of each cycle, found by following edges and told apart by its set of edges."""
    ends, cycles = [(("bit", bit), ("check", check)) for bit, check in edge_list(code)], {}

    def follow(nodes, edges):
        for edge, pair in enumerate(ends):
            if nodes[-1] in pair and edge not in edges:
                other = pair[pair[0] == nodes[-1]]
                if other == nodes[0]:
                    cycles[frozenset([*edges, edge])] = [index for _, index in nodes[::2]]
                elif other not in nodes and len(nodes) < max_length:
                    follow([*nodes, other], [*edges, edge])

    for bit in range(code.n):
        follow([("bit", bit)], [])
    return list(cycles.values())


@pytest.mark.parametrize("seed", range(24))
def test_cycle_tallies_equal_plain_enumeration(seed):
    code = random_multigraph(seed, 5 + seed % 6, 4 + seed % 4, 8 + seed * 2 // 3)
    length = (8, 6, 8, 4, 8, 2)[seed % 6]
    cycles, degrees = all_cycles(code, length), code.bit_degrees()
    aces = [int((degrees[bits] - 2).sum()) for bits in cycles]
    least = {}
    for bits, ace in zip(cycles, aces, strict=True):
        least[2 * len(bits)] = min(ace, least.get(2 * len(bits), ace))
    assert lj.ace_spectrum(code, length) == least

    batch = code.as_batch()
    assert short_cycles(batch, None, length)[0] == sum(8 ** (length // 2 - len(bits)) for bits in cycles)
    for through in (None, np.array([[3, 1]])):
        blame, total = np.zeros(code.n), 0.0
        for bits, ace in zip(cycles, aces, strict=True):
            if through is None or {1, 3} & set(bits):
                blame[bits] += 0.4 ** (len(bits) + ace)
                total += 0.4 ** (len(bits) + ace)
        values, blames = unhelped_cycles(batch, through, length, 0.4)
        np.testing.assert_allclose([values[0], *blames[0]], [total, *blame], rtol=1e-12)


def test_tanner_code_has_its_published_cycles():
    code = lj.load("tanner_155")
    [graph] = graphs(code)
    tally = cycle_walk.walk_cycles(graph, np.arange(code.n), 10, np.ones(code.n))
    assert tally.counts.tolist() == [0, 0, 0, 0, 465, 3720]
    assert lj.ace_spectrum(code, 10) == {8: 4, 10: 5}


@pytest.mark.parametrize("length", [0, 5, 18])
def test_bad_lengths_are_refused(length):
    with pytest.raises(lj.InputError, match="max_length"):
        lj.ace_spectrum(lj.Code.from_matrix([[1, 1]]), length)


def test_walk_lowers_for_cuda():
    [graph] = graphs(lj.Code.from_matrix([[1, 1]]))
    nodes = len(graph.bit_starts)
    job = (graph, graph.bit_starts, np.ones(nodes), np.int32(2), np.int32(2), np.bool_(False))
    with jax.enable_x64():
        assert_lowers_for_cuda(cycle_walk._walker(2), job, cycle_walk._first_state(graph))

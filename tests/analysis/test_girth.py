import collections
import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ldpcjax as lj
from tests.helpers import assert_lowers_for_cuda, edge_list, random_multigraph

SPARSE = lj.Ensemble([(0, 2), (1, 9), (2, 20), (3, 5), (14, 1)], [(0, 1), (1, 6), (2, 20), (3, 6), (14, 1)])


def neighbours(code):
    near = collections.defaultdict(list)
    for edge, (bit, check) in enumerate(edge_list(code)):
        near[bit].append((code.n + check, edge))
        near[code.n + check].append((bit, edge))
    return near


def exact_oracle(code):
    """Cut each edge in turn, and find the way back to its bit."""
    near = neighbours(code)

    def cycle(bit, check, cut):
        distance, queue = {check: 1}, [check]
        for node in queue:
            for other, edge in near[node]:
                if edge != cut and other not in distance:
                    distance[other] = distance[node] + 1
                    queue.append(other)
        return distance.get(bit)

    return [min(filter(None, (cycle(bit, *x) for x in near[bit])), default=0) for bit in range(code.n)]


def layered_oracle(code):
    near = neighbours(code)

    def from_bit(bit):
        seen, layer, depth = {bit}, [bit], 1
        while layer:
            reached = [other for node in layer for other, _ in near[node] if other not in seen]
            if len(set(reached)) < len(reached):
                return 2 * depth
            seen, layer, depth = seen | set(reached), reached, depth + 1
        return 0

    return [from_bit(bit) for bit in range(code.n)]


ORACLES = {"exact": exact_oracle, "layered": layered_oracle}


@pytest.mark.parametrize("method", ORACLES)
@given(seed=st.integers(0, 2**31 - 1))
def test_a_batch_equals_the_oracle(form, method, seed):
    codes = SPARSE.sample(jax.random.key(seed), 3)
    assert lj.node_girth(codes, method=method).tolist() == [ORACLES[method](code) for code in codes]


def ring(size):
    index = np.arange(size)
    return lj.Code.from_edges(np.r_[index, index], np.r_[index, (index + 1) % size], n=size, m=size)


@pytest.mark.parametrize("method", ORACLES)
def test_special_graphs(form, method):
    tree = lj.Code.from_matrix([[1, 1, 0, 0], [0, 1, 1, 1]])
    assert lj.node_girth(tree, method).tolist() == [0, 0, 0, 0]
    assert lj.node_girth(ring(151), method).tolist() == [302] * 151
    assert lj.node_girth(lj.Code.from_matrix([[0, 0]]), method).tolist() == [0, 0]
    shuffled = random_multigraph(1, 25, 20, 45)
    assert lj.node_girth(shuffled, method).tolist() == ORACLES[method](shuffled)


@pytest.mark.parametrize("method", ORACLES)
def test_a_code_of_several_tiles(method):
    code = lj.Ensemble([(1, 1900), (3, 300)], [(4, 700)]).sample(jax.random.key(0))
    assert lj.node_girth(code, method).tolist() == ORACLES[method](code)


def test_girth_and_its_distribution():
    code = lj.Code.from_edges([0, 0, 1, 1, 2, 2, 3], [0, 0, 1, 2, 1, 2, 2], n=4, m=3)
    assert lj.girth_distribution(code) == {0: 1, 2: 1, 4: 2}
    assert lj.girth(code) == 2
    assert lj.girth(lj.Code.from_matrix([[0, 0]])) == 0


def test_scores_follow_their_formulas():
    scores = lj.girth_scores([0, 2, 4, 6, 8, 100])
    assert scores["score_a"] == pytest.approx(1 / 2 + 1 / 4 + 1 / 6 + 1 / 8 + 1 / 100)
    assert scores["score_b"] == pytest.approx(sum(g**-0.5 for g in (2, 4, 6, 8, 100)))
    assert scores["score_c"] == pytest.approx(1 / 2 + 1 / 4 + 1 / 6)
    assert scores["mean_girth"] == pytest.approx(120 / 6)
    assert scores["score_capped"] == 1 / 2 + 4 / 4


def test_rounding_splits_no_tie():
    """Exact arithmetic tells which of these distributions tie; their bits come in any order."""
    rng = np.random.default_rng(0)
    girths = rng.choice([2, 4, 6, 8, 12, 16, 18, 24], (3000, 12))
    girths = rng.permuted(np.pad(girths, ((0, 0), (0, 3)), constant_values=((0, 0), (0, 6))), axis=1)
    long = rng.permuted(np.tile(2 * np.arange(17, 32), (50, 1)), axis=1)
    scores = {name: np.asarray(x) for name, x in lj.girth_scores(np.vstack([girths, long])).items()}
    sums = {"score_a": 1 / girths, "score_b": girths**-0.5, "score_c": (girths <= 6) / girths}
    for name, terms in sums.items():
        exact = terms.sum(axis=1).round(11)
        assert len(set(zip(exact, scores[name], strict=False))) == len(set(exact)) < 2900
        np.testing.assert_allclose(scores[name][:3000], exact, rtol=1e-6)
        assert len(set(scores[name][3000:])) == 1


def test_the_capped_score_has_the_range_of_the_thesis():
    codes = lj.Ensemble([(3, 600)], [(6, 300)]).sample(jax.random.key(0), 1000)
    scores = lj.girth_scores(lj.node_girth(codes))
    assert scores["score_capped"].min() == 150
    assert 152.75 <= scores["score_capped"].max() <= 154.5
    assert 94 < scores["score_a"].mean() < 97


def test_scoring_codes_in_turn_neither_compiles_nor_keeps_memory(compilations):
    def score(seed):
        return float(lj.girth_scores(lj.node_girth(SPARSE.sample(jax.random.key(seed))))["score_a"])

    score(0)
    compiled, arrays = len(compilations), len(jax.live_arrays())
    assert len({score(seed) for seed in range(300)}) > 100
    assert len(compilations) == compiled
    assert len(jax.live_arrays()) <= arrays


@pytest.mark.parametrize("method", ORACLES)
def test_lowers_for_cuda(method):
    assert_lowers_for_cuda(
        functools.partial(lj.node_girth, method=method), SPARSE.sample(jax.random.key(0), 2)
    )


def test_bad_input_is_named():
    with pytest.raises(lj.InputError, match="Did you mean 'layered'"):
        lj.node_girth(ring(3), method="layerd")
    with pytest.raises(lj.InputError, match="from_matrix"):
        lj.node_girth(np.eye(3))

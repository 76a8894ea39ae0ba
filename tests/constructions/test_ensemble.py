import contextlib
import itertools
from collections import Counter

import jax
import numpy as np
import pytest

import ldpcjax as lj
from tests.helpers import assert_lowers_for_cuda, edge_list

KEY = jax.random.key(0)


def test_a_code_depends_on_its_key_and_index_alone():
    ensemble = lj.Ensemble([(3, 20)], [(6, 10)])
    many = [code.fingerprint() for code in ensemble.sample(KEY, 9)]
    assert len(set(many)) == 9
    assert [code.fingerprint() for code in ensemble.sample(jax.random.PRNGKey(0), 3)] == many[:3]
    assert jax.jit(ensemble.sample)(KEY).fingerprint() == many[0]
    assert_lowers_for_cuda(lambda data: ensemble.sample(data, 4).pairing, jax.random.PRNGKey(0))


def test_parallel_edges_are_as_common_as_random_pairing_makes_them():
    bits, checks = lj.Ensemble([(3, 600)], [(6, 300)]).sample(KEY, 2000).edges()
    by_bit = np.asarray(checks).reshape(2000, 600, 3)
    assert (np.asarray(bits).reshape(2000, 600, 3) == np.arange(600)[:, None]).all()
    pairs = (by_bit == np.roll(by_bit, 1, axis=2)).sum(axis=(1, 2))
    assert pairs.mean() == pytest.approx(1800 * 5 / 1799, abs=4 * np.sqrt(5 / 2000))


@pytest.mark.parametrize(
    ("bits", "checks"),
    [([(4, 10)], [(5, 8)]), ([(5, 6)], [(6, 5)]), ([(2, 30), (20, 2)], [(4, 19), (24, 1)])],
)
def test_repair_leaves_exact_degrees_and_no_parallel_edge(bits, checks):
    dense = np.asarray((codes := lj.Ensemble(bits, checks, "repair").sample(KEY, 30)).to_dense())
    assert (dense.sum(axis=1) == [degree for degree, size in bits for _ in range(size)]).all()
    assert (dense.sum(axis=2) == [degree for degree, size in checks for _ in range(size)]).all()
    assert len(set(edge_list(codes[0]))) == codes.n_edges


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.Ensemble([(3, 600)], [(6, 299)]), "1800.*1794"),
        (lambda: lj.Ensemble([(3, 0)], [(6, 0)]), "at least 1"),
        (lambda: lj.Ensemble([3, 96], [6, 48]), r"such as \[\[3,96\]\]"),
        (lambda: lj.Ensemble([(3, 10**9)], [(6, 5 * 10**8)]), "at most"),
        (lambda: lj.Ensemble([(4, 3)], [(6, 2)], "repair"), "No graph without parallel edges"),
        (lambda: lj.Ensemble([(3, 2)], [(6, 1)]).sample(KEY, 0), "at least 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()


def test_degrees_are_refused_exactly_when_no_matrix_has_them():
    matrices = np.array(list(itertools.product([0, 1], repeat=12))).reshape(-1, 3, 4)
    possible = {(tuple(sorted(h.sum(axis=0))), tuple(sorted(h.sum(axis=1)))) for h in matrices}
    choices = itertools.combinations_with_replacement
    for bits, checks in itertools.product(choices(range(1, 5), 4), choices(range(1, 6), 3)):
        if sum(bits) == sum(checks):
            refusal = pytest.raises(lj.InputError, match="without parallel edges")
            with contextlib.nullcontext() if (bits, checks) in possible else refusal:
                lj.Ensemble(*(list(Counter(side).items()) for side in (bits, checks)), "repair")

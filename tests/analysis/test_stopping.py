import itertools
import json

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ldpcjax as lj
from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.stopping_sets import finder as stopping_finder
from ldpcjax.analysis.stopping_sets import sets as stopping
from ldpcjax.analysis.stopping_sets import tree as stopping_tree
from ldpcjax.constructions.quasi_cyclic import expand
from tests.helpers import assert_lowers_for_cuda, random_multigraph


def multiplicities(code):
    matrix = np.zeros((code.m, code.n), int)
    bits, checks = map(np.asarray, code.edges())
    np.add.at(matrix, (checks, bits), 1)
    return matrix


def brute_force(code):
    """Try every subset, smallest first."""
    matrix, minimal = multiplicities(code), []
    for size in range(1, code.n + 1):
        for members in itertools.combinations(range(code.n), size):
            stops = (matrix[:, members].sum(axis=1) != 1).all()
            if stops and not any(set(smaller) <= set(members) for smaller in minimal):
                minimal.append(members)
    return tuple(minimal)


@pytest.fixture(scope="module")
def tanner():
    return lj.load("tanner_155")


@pytest.mark.parametrize("seed", range(30))
def test_enumeration_equals_brute_force_on_multigraphs(seed):
    n, m = 6 + seed % 7, 3 + seed % 8
    code = random_multigraph(seed, n, m, n * (1 + seed % 4))
    truth = brute_force(code)
    found = lj.stopping_sets(code)
    assert (found.sets, found.proven_to) == (truth, n)
    for size in (1, 3, 5):
        listed = lj.stopping_sets(code, exhaustive_to=size, effort=0)
        assert tuple(s for s in listed.sets if len(s) <= size) == tuple(s for s in truth if len(s) <= size)
    assert lj.stopping_counts(code, n).tolist() == [sum(len(s) == k for s in truth) for k in range(n + 1)]


@given(st.lists(st.integers(-1, 3), min_size=6, max_size=6), st.integers(2, 4))
def test_circulant_shortcut_equals_brute_force(shifts, lifting):
    code = expand(np.reshape([0, *shifts[1:]], (2, 3)), lifting)
    assert lj.stopping_sets(code).sets == brute_force(code)


def test_counts_of_a_batch_equal_brute_force():
    codes = lj.Ensemble([(4, 3), (2, 4), (3, 4)], [(4, 8)]).sample(jax.random.key(1), 5)
    truth = [np.bincount([len(s) for s in brute_force(code)], minlength=12)[:7] for code in codes]
    np.testing.assert_array_equal(lj.stopping_counts(codes, 6), truth)


def test_tanner_code_has_465_sets_of_18(tanner):
    found = lj.stopping_sets(tanner, effort=2)
    assert (found.proven_to, found.smallest, found.counts[18], found.exact) == (18, 18, 465, True)
    assert found.describe() == "Stopping distance 18, with 465 sets of that size (both proven)."


def test_a_searched_size_is_only_an_upper_bound(tanner):
    found = lj.stopping_sets(tanner, exhaustive_to=8, effort=0.2)
    assert (found.distance_at_least, found.smallest, found.exact) == (9, 18, False)
    assert "at least 9 (proven) and at most 18 (an upper bound" in found.describe()
    assert json.loads(json.dumps(found.to_dict()))["distance_at_most"] == 18
    matrix = multiplicities(tanner)
    assert all((matrix[:, members].sum(axis=1) != 1).all() for members in found.sets)
    assert not any(set(small) < set(large) for small in found.sets[:50] for large in found.sets)


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (lj.StoppingSets((), 9, 9), "No stopping set exists"),
        (lj.StoppingSets((), 4, 9), "at least 5 (proven); no larger"),
        (lj.StoppingSets(((0, 1, 2),), 2, 9), "distance 3 (proven), with at least 1 set of"),
    ],
)
def test_description_claims_no_more_than_is_proven(found, words):
    assert words in found.describe()


def test_a_walk_resumes_where_it_paused(monkeypatch):
    code = lj.Ensemble([(3, 40)], [(6, 20)]).sample(jax.random.key(0))
    whole = lj.stopping_sets(code, exhaustive_to=7, effort=0)
    monkeypatch.setattr(stopping_tree, "_WORK_A_CALL", 5000)
    assert whole.sets and lj.stopping_sets(code, exhaustive_to=7, effort=0) == whole


def test_hopeless_requests_are_refused(tanner, monkeypatch):
    with pytest.raises(lj.InputError, match="would take hours.*at most 2"):
        lj.stopping_sets(tanner, exhaustive_to=60)
    for module in (stopping, stopping_finder):
        monkeypatch.setattr(module, "MAX_SETS", 10)
    crowded = lj.Code.from_matrix(np.ones((1, 13), int))
    with pytest.raises(lj.InputError, match="more than 10 minimal"):
        lj.stopping_sets(crowded, exhaustive_to=2)
    with pytest.raises(lj.InputError, match="Lower max_size"):
        lj.stopping_counts(crowded, 2)
    assert lj.stopping_sets(crowded).proven_to == 1


@pytest.mark.parametrize(
    "options", [{"effort": -1}, {"exhaustive_to": 1.5}, {"search_to": 0}, {"search_to": 999}]
)
def test_bad_settings_are_refused(tanner, options):
    with pytest.raises(lj.InputError, match=next(iter(options))):
        lj.stopping_sets(tanner, **options)


def test_walk_lowers_for_cuda(tanner):
    [graph] = graphs(tanner)
    state = stopping_tree._first_state(graph)
    assert_lowers_for_cuda(
        stopping_tree._compiled(stopping_tree.STOPPING), graph, graph.bit_starts, np.ones(7, np.int32), state
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_distance_is_the_fewest_erasures_that_defeat_peeling(seed):
    rng = np.random.default_rng(seed)
    code = lj.Code.from_matrix(lj.load("thesis_example").to_scipy()).send(
        rng.integers(12, size=20 - 2 * seed)
    )
    truth = min(np.isin(code.sent, members).sum() for members in brute_force(code))
    found = lj.stopping_sets(code)
    assert (found.distance_at_least, found.distance_at_most, found.exact) == (truth, truth, True)
    assert lj.stopping_sets(code, exhaustive_to=2, effort=0).distance_at_least <= truth


@pytest.mark.slow
def test_one_erasure_defeats_peeling_on_a_short_5g_code():
    code = lj.load("nr_72_64")
    found = lj.stopping_sets(code, effort=0.1)
    assert (found.smallest, found.distance_at_least, found.distance_at_most) == (6, 1, 1)
    assert "distance 1 in bits sent" in found.describe() and "6 columns" in found.describe()
    matrix, erased = code.to_scipy().toarray().astype(int), np.eye(code.n, dtype=bool)[code.sent]
    erased |= code.punctured_mask()
    for _ in range(code.m):
        erased &= (erased @ matrix.T == 1) @ matrix == 0
    floor = lj.error_floor(found, 1e-6)
    assert floor.low <= erased.any(axis=1).sum() * 1e-6 <= 1.01 * floor.high

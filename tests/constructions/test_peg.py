import heapq

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.constructions.peg import breadth_first
from ldpcjax.constructions.peg import growth as peg_growth
from ldpcjax.constructions.peg.growth import grow
from ldpcjax.constructions.peg.plan import FAR, HOP, make_plan
from tests.helpers import assert_lowers_for_cuda, edge_list

KEY = jax.random.key(0)
N, M, SLOTS = 24, 12, 160


def random_plan(seed):
    rng = np.random.default_rng(seed)
    degrees = np.sort(rng.choice([0, 1, 2, 2, 3, 3, 6], N))
    kinds = degrees > 2
    sockets = [np.bincount(rng.integers(M, size=degrees[kinds == k].sum()), minlength=M) for k in (0, 1)]
    return make_plan(degrees, kinds, np.array(sockets), ace=seed % 3 > 0)


def seeds(*numbers):
    return np.array([[number, 7] for number in numbers], np.uint32)


def cheapest_paths(own_checks, placed, costs):
    """Dijkstra's algorithm from a bit's checks, through the bits placed so far."""
    found, queue = np.full(M, FAR), [(0, check) for check in sorted(own_checks)]
    while queue:
        cost, check = heapq.heappop(queue)
        if cost < found[check]:
            found[check] = cost
            for bit, checks in enumerate(placed):
                for other in checks * (check in checks):
                    heapq.heappush(queue, (cost + costs[bit], other))
    return found


@pytest.mark.parametrize("seed", range(12))
def test_each_edge_takes_the_costliest_then_freest_check(seed):
    plan = random_plan(seed)
    checks, reached, farthest = (np.asarray(array[0]) for array in grow(plan, seeds(seed), SLOTS))
    sockets, placed = plan.sockets.copy(), []
    for bit in range(N):
        own, free = [], sockets[plan.kinds[bit]]
        for edge in range(plan.bit_starts[bit], plan.bit_starts[bit + 1]):
            cost, check = cheapest_paths(own, placed, plan.costs), checks[edge]
            assert (cost[check], free[check]) == max(zip(cost[free > 0], free[free > 0], strict=True))
            assert (reached[edge], farthest[edge]) == (cost[check], cost.max())
            free[check] -= 1
            own.append(check)
        placed.append(own)
    assert not sockets.any()


def test_costs_are_length_then_ace():
    plan = make_plan(np.array([1, 2, 3, 9]), np.zeros(4), np.array([[15]]), ace=True)
    assert (plan.costs - HOP).tolist() == [0, 0, 1, 7]
    assert (make_plan(np.array([9]), np.zeros(1), np.array([[9]]), ace=False).costs == HOP).all()


@pytest.mark.parametrize("form", ["search", "parallel"])
def test_every_form_grows_the_same_codes(form, monkeypatch):
    plans = [random_plan(seed) for seed in range(8)]
    expected = [grow(plan, seeds(1, 2), SLOTS) for plan in plans]
    monkeypatch.setattr(peg_growth, "_TABLE_ENTRIES_AN_EDGE", 0)
    monkeypatch.setenv("LDPCJAX_KERNELS", "parallel" if form == "parallel" else "auto")
    retraced = jax.jit(lambda plan: grow.__wrapped__(plan, seeds(1, 2), SLOTS))
    for plan, growth in zip(plans, expected, strict=True):
        np.testing.assert_array_equal(retraced(plan), growth)


@pytest.mark.slow
def test_a_search_that_stops_short_knows_each_distance_up_to_two_bits_beyond_its_radius(monkeypatch):
    n, m, radius = 240, 120, 1
    for name in ("_COMPLETE_BITS", "_TABLE_ENTRIES_AN_EDGE"):
        monkeypatch.setattr(peg_growth, name, 0)
    monkeypatch.setattr(breadth_first, "_LEAST_MET", 0)
    plan = make_plan(np.repeat([2, 3, 5], [100, 120, 20]), np.zeros(n), np.full((1, m), 5), ace=False)
    plan.sockets[0, : 660 - 5 * m] += 1
    plan = plan._replace(least_radius=np.int32(radius * HOP))
    grown = jax.jit(lambda plan: grow.__wrapped__(plan, seeds(1), 660))(plan)
    checks, reached, farthest = (np.asarray(array[0]) for array in grown)
    free, hops, outcomes = plan.sockets[0].copy(), np.where(np.eye(m), 0, np.inf), set()
    for first, stop in zip(plan.bit_starts, plan.bit_starts[1:], strict=False):
        away = np.full(m, np.inf)
        for edge in range(first, stop):
            known, check = np.minimum(away, radius + 2), checks[edge]
            assert (known[check], free[check]) == max(zip(known[free > 0], free[free > 0], strict=True))
            claims = np.minimum([reached[edge] // HOP, farthest[edge] // HOP], radius + 2).tolist()
            assert claims == [known[check], known.max()]
            outcomes.add(claims[0])
            free[check] -= 1
            away = np.minimum(away, hops[check])
        hops = np.minimum(hops, away[:, None] + 1 + away)
    assert outcomes >= {radius + 1, radius + 2}


@pytest.mark.slow
def test_a_long_code_has_the_girth_of_complete_searches(monkeypatch):
    monkeypatch.setattr(peg_growth, "_SAMPLED_CHECKS", 256)
    code = lj.PEG([(3, 6000)], 3000).sample(KEY)
    assert code.check_profile == ((6, 3000),) and lj.girth(code) == 10


def test_growth_lowers_for_cuda():
    assert_lowers_for_cuda(lambda plan: grow(plan, seeds(1, 2), SLOTS), random_plan(0))


@pytest.mark.parametrize(
    ("bits", "checks", "count"),
    [
        ([(4, 10)], [(5, 8)], 150),
        ([(5, 5), (4, 5)], [(5, 9)], 60),
        ([(5, 10)], [(10, 5)], 10),
        ([(8, 1), (0, 1), (1, 4), (7, 4)], [(9, 1), (2, 1), (5, 5), (4, 1)], 60),
    ],
)
def test_degrees_are_exact_and_edges_distinct(bits, checks, count):
    codes = lj.PEG(bits, checks).sample(KEY, count)
    matrices = np.asarray(codes.to_dense())
    assert (matrices.sum(axis=1) == np.repeat(*zip(*bits, strict=True))).all()
    assert (matrices.sum(axis=2) == np.repeat(*zip(*checks, strict=True))).all()


def test_regular_codes_reach_girth_8_despite_exact_degrees():
    codes = lj.PEG([(3, 600)], 300).sample(KEY, 12)
    assert codes.check_profile == ((6, 300),)
    assert np.asarray(lj.girth(codes)).tolist() == [8] * 12
    assert len({code.fingerprint() for code in codes}) == 12


def test_code_i_does_not_depend_on_the_count():
    source = lj.PEG([(4, 10)], [(5, 8)])
    assert edge_list(source.sample(KEY)) == edge_list(source.sample(KEY, 3)[0])
    assert edge_list(source.sample(KEY, 3)[2]) == edge_list(source.sample(KEY, 5)[2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(3, 10)], [(6, 4)]), "slots do not match"),
        (([(5, 4)], 4), "No graph without parallel edges"),
        (([(3, 10)], 0), "at least 1"),
        (([(3, 10)], "five"), "whole number"),
        (([], 5), "must list"),
        (([(3, 10)], 5, "yes"), "true or false"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(lj.InputError, match=message):
        lj.PEG(*arguments)

import itertools

import jax
import numpy as np
import pytest

import ldpcjax as lj
from tests.helpers import random_multigraph


def exact_failure_rate(found, p):
    """Sum over every pattern of the bits sent."""
    sent = [bit for bit in range(found.n) if bit not in found.punctured]
    total = 0.0
    for pattern in itertools.product([False, True], repeat=len(sent)):
        erased = {*itertools.compress(sent, pattern), *found.punctured}
        if any(erased.issuperset(members) for members in found.sets):
            total += p ** sum(pattern) * (1 - p) ** (len(sent) - sum(pattern))
    return total


@pytest.mark.parametrize("punctured", [(), (0, 5)])
@pytest.mark.parametrize("p", [1e-4, 0.2, 0.6])
def test_floor_from_all_sets_is_the_failure_rate(p, punctured):
    found = lj.stopping_sets(random_multigraph(3, 11, 7, 33).puncture(punctured))
    floor, truth = lj.error_floor(found, p), exact_failure_rate(found, p)
    assert floor.low <= truth <= floor.high < 1.25 * floor.low
    assert truth <= floor.union == lj.union_floor(found, p)


def test_floor_is_within_a_factor_of_two_of_simulation():
    code = lj.Ensemble([(3, 200)], [(6, 100)], "repair").sample(jax.random.key(0))
    floor = lj.error_floor(lj.stopping_sets(code, effort=0.3), 0.25)
    counts = lj.simulate(code, lj.BEC(0.25), lj.Peeling(), key=jax.random.key(1), max_frames=3 * 10**6)
    low, high = counts.fer_interval()
    assert high / 2 < floor.estimate < high
    assert low > 0


def test_edges_of_the_range():
    found = lj.stopping_sets(lj.Code.from_matrix([[1, 1, 1]]))
    assert lj.error_floor(found, 0).estimate == 0
    assert lj.error_floor(found, 1).estimate == pytest.approx(1)
    assert lj.error_floor(lj.stopping_sets(lj.Code.from_matrix(np.eye(3))), 0.5).estimate == 0
    with pytest.raises(lj.InputError, match="probability"):
        lj.error_floor(found, 1.5)
    with pytest.raises(lj.InputError, match="stopping_sets"):
        lj.error_floor(lj.Code.from_matrix([[1, 1]]), 0.5)


def test_shortened_bits_are_never_erased_and_repeated_ones_seldom():
    code = lj.Code.from_matrix([[1, 1, 1, 1]]).shorten([0]).send([1, 2, 3, 3])
    sets = lj.stopping_sets(code)
    assert sets.sets == ((1, 2), (1, 3), (2, 3))
    assert lj.union_floor(sets, 0.5) == 1 / 4 + 2 / 8
    floor = lj.error_floor(sets, 0.5)
    assert floor.low < 1 / 4 + 1 / 2 * 1 / 4 < floor.high < 0.42
    with pytest.raises(lj.InputError, match="shortened"):
        lj.stopping_counts(code)

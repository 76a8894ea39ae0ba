"""Scores and costs on cases small enough to work out by hand."""

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.design.designer.peeling.objective import PeelingObjective


def test_scores_of_one_cycle():
    """Two bits, of degrees 2 and 3, on a cycle of four edges: its ACE is 1."""
    codes = lj.Code.from_matrix([[1, 1, 0], [1, 1, 0], [0, 1, 1]]).as_batch()
    assert lj.make_score("ace", erasure_rate=0.3)(codes) == pytest.approx(0.3 ** (2 + 1))
    assert lj.make_score("cycles", max_length=6)(codes) == pytest.approx(8)
    assert lj.make_score("stopping_sets", erasure_rate=0.3)(codes) == pytest.approx(0.3**3)


def test_the_cost_is_a_geometric_mean_over_the_points():
    cost = PeelingObjective(576, 288, [0.36, 0.4], floor_weight=30).log_cost(np.log([1e-5, 1e-4, 1e-2]))
    assert np.exp(cost) == pytest.approx(np.sqrt((1e-4 + 30e-5) * 1e-2))

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.design.designer.peeling.degrees import predicted_recipes
from ldpcjax.design.designer.peeling.floor_removal import FloorRemover
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import EdgeList, Probe
from ldpcjax.design.designer.peeling.recipes import STEPS, Recipe
from ldpcjax.design.designer.peeling.strategy import EvolutionStrategy

KEY = jax.random.key(0)
SMALL = {"n": 48, "m": 24, "points": 0.2, "key": KEY, "max_edges": 160, "minutes": None, "frames": 0}


def random_graph(seed):
    code = lj.Ensemble([(3, 48)], [(6, 24)], "repair").sample(jax.random.key(seed))
    bits, checks = map(np.asarray, code.edges())
    order = np.argsort(bits, kind="stable")
    return EdgeList(bits[order], checks[order], 48, 24)


def simulated(graph, p):
    return lj.simulate(graph.code(), lj.BEC(p), lj.Peeling(), key=KEY, max_frames=2e6)


def test_every_shape_gives_a_simple_graph_within_the_limits():
    rng, objective = np.random.default_rng(0), PeelingObjective(48, 24, 0.2, max_edges=150, max_degree=9)
    for _ in range(30):
        recipe = Recipe.of(np.array([0.7, 0.1, 5, -2, 2, 0.1]) + 5 * STEPS * rng.normal(size=6), objective)
        matrix = recipe.build(24, rng).code().to_scipy().toarray()
        assert matrix.sum(axis=0).tolist() == recipe.degrees.tolist()
        assert matrix.sum() <= 150 and recipe.degrees.max() <= 9 and np.ptp(matrix.sum(axis=1)) <= 1


def test_the_estimate_from_few_frames_is_near_a_long_simulation():
    graph, objective, rng = random_graph(0), PeelingObjective(48, 24, 0.16), np.random.default_rng(0)
    estimates = [Probe().estimate(graph, objective, 0.28, 0.35, rng) for _ in range(16)]
    expected = [float(simulated(graph, p).fer) for p in objective.rates]
    assert np.mean(estimates, axis=0) == pytest.approx(expected, rel=0.3)


def test_swaps_lower_the_floor_and_keep_the_degrees():
    graph, rng = random_graph(0), np.random.default_rng(0)
    remover = FloorRemover(graph, 0.12, 0.35)
    for swaps in [4] * 10 + [0]:
        remover.improve(Probe(), rng, 1, swaps)
    before, after = graph.code(), remover.graph.code()
    assert (after.bit_profile, after.check_profile) == (before.bit_profile, before.check_profile)
    assert after.to_scipy().nnz == before.n_edges
    assert simulated(remover.graph, 0.12).fer_interval()[1] < simulated(graph, 0.12).fer_interval()[0] / 2


def test_evolution_finds_the_bottom_of_a_bowl_within_its_bounds():
    rng, evolution = (
        np.random.default_rng(0),
        EvolutionStrategy(np.zeros(2), np.ones(2), lambda x: np.minimum(x, 4)),
    )
    for _ in range(30):
        points = evolution.sample(6, rng)
        evolution.update(points[np.argsort(np.hypot(*(np.minimum(points, 4) - [-3, 6]).T))])
    assert evolution.settled == pytest.approx([-3, 4], abs=0.4)


def test_the_predictor_beats_the_regular_threshold_within_the_limits():
    for recipe in predicted_recipes(PeelingObjective(1000, 500, 0.41, max_edges=3600, max_degree=10)):
        assert len(recipe.degrees) == 1000 and recipe.degrees.sum() <= 3600 and recipe.degrees.max() <= 10
        code = recipe.build(500, np.random.default_rng(0)).code()
        ensemble = lj.Ensemble(code.bit_profile, code.check_profile)
        assert lj.theory.bec_threshold(ensemble) > 0.445


def test_a_budget_in_frames_makes_the_design_repeatable():
    first, again = (lj.design_code(**SMALL, search_frames=3e6) for _ in range(2))
    other = lj.design_code(**SMALL | {"key": jax.random.key(1)}, search_frames=3e6)
    assert first.history and first.code.fingerprint() == again.code.fingerprint() != other.code.fingerprint()


def test_an_interrupted_design_hands_over_its_best_code():
    seen = []

    def stop_at_the_second(code):
        seen.append(code)
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(lj.DesignInterrupted) as caught:
        lj.design_code(**SMALL, search_frames=1e9, on_best=stop_at_the_second)
    assert caught.value.result.code.fingerprint() == seen[1].fingerprint()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m": 48}, "no room for a message"),
        ({"points": 0.5}, "even an ideal code"),
        ({"points": []}, "above 0"),
        ({"max_edges": 47}, "without a check"),
        ({"minutes": 0}, "above 0"),
        ({}, "needs a budget"),
        ({"minutes": 1, "rivals": {"mine": "tanner_155"}}, "map names to codes"),
    ],
)
def test_impossible_requests_are_refused(change, message):
    with pytest.raises(lj.InputError, match=message):
        lj.design_code(**SMALL | change)


def test_asking_for_k_leaves_no_redundant_check():
    even = lj.Ensemble([(4, 48)], [(8, 24)], "repair").sample(KEY)
    with pytest.warns(lj.Notice, match="before any code was measured"):
        found = lj.design_code(48, k=24, points=0.2, key=KEY, start=even, minutes=1e-9, frames=0)
    assert even.k > 24 and (found.code.k, found.code.n_edges) == (24, even.n_edges - (even.k - 24))

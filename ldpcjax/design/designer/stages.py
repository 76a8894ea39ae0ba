"""The designer's search: an opening race of degree sequences, their evolution, and a final among graphs."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ldpcjax.design.designer.budget import Budget
from ldpcjax.design.designer.degrees import predicted_recipes
from ldpcjax.design.designer.floor_removal import FloorRemover
from ldpcjax.design.designer.objective import Objective
from ldpcjax.design.designer.probe import RAISED_FAILURES, TOP_FAILURES, Graph, Probe
from ldpcjax.design.designer.racing import Contender, Track
from ldpcjax.design.designer.recipes import STEPS, Recipe, plain_recipe, spread_of_recipes, within_bounds
from ldpcjax.design.designer.strategy import Evolution

_PAIRS = 6
_FIRST_SWAPS = (6, 6, 6, 4, 0)  # Swaps after each look at a new graph. The last look only undoes.
_EVOLUTION_ENDS = 0.6
_FINAL_ENDS = 0.97
_GRAPHS_A_FINALIST = 12  # What a finalist should cost, in new graphs.


class Milestone(NamedTuple):
    """A new best code: when it came, from which stage, and its cost as the search estimated it."""

    seconds: float
    frames: int
    stage: str
    cost: float
    edges: int


class Search:
    """One run of the stages. Whenever it stops, `graph` is the best so far.

    Args:
        streams: gives an independent generator for each tuple of numbers.
        on_best: called with each new best graph.
    """

    def __init__(
        self,
        objective: Objective,
        budget: Budget,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Graph], None],
    ) -> None:
        self.objective, self.budget, self._on_best = objective, budget, on_best
        self._rng, self._track = streams(0), Track(budget, functools.partial(streams, 1))
        self.history: list[Milestone] = []
        self.graphs = 1
        self.best: Contender | None = None
        self.graph = plain_recipe(objective).build(objective.m, self._rng)

    def run(self, predictor: bool) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""
        self._on_best(self.graph)
        evolution = Evolution(
            self._open(predictor).recipe.shape(self.objective),
            STEPS,
            functools.partial(within_bounds, objective=self.objective),
        )
        began, graphs = self.budget.used, self.graphs
        leaders = [self._generation(evolution)]
        while self.budget.used < _EVOLUTION_ENDS:
            leaders.append(self._generation(evolution))
        price = (self.budget.used - began) / (self.graphs - graphs)
        rounds = int(np.clip(math.log2(max((1 - self.budget.used) / price / _GRAPHS_A_FINALIST, 2)), 1, 5))
        fresh = self._enter([Recipe.of(evolution.settled, self.objective)] * 2**rounds, self.best)
        field = fresh + sorted(leaders, key=lambda one: one.log_cost)[: 2 ** (rounds - 1)]
        self._final(self._track.measure(field, 8)[: 2**rounds], rounds)

    def _open(self, predictor: bool) -> Contender:
        """Race a grid of degree sequences, and then its best against the predictor's."""
        predicted = (
            self.budget.start(functools.partial(predicted_recipes, self.objective)) if predictor else None
        )
        grid = {recipe.degrees.tobytes(): recipe for recipe in spread_of_recipes(self.objective)}
        recipes = list(grid.values())[::-1]
        # A few at a time, so that a short budget still yields a measured code.
        for first in range(0, len(recipes), 2):
            leader = self._challenge(self._enter(recipes[first : first + 2], None), "grid")
        if predicted and (recipes := self.budget.wait(predicted)):
            leader = self._challenge(self._enter(recipes, None), "predictor")
        return leader

    def _generation(self, evolution: Evolution) -> Contender:
        shapes = evolution.sample(_PAIRS, self._rng)
        entrants = self._enter([Recipe.of(shape, self.objective) for shape in shapes], self.best)
        ranked = self._track.race(entrants, streams=2, rounds=2)
        evolution.update(shapes[[entrants.index(one) for one in ranked]])
        self._challenge(ranked[:1], "evolution")
        return ranked[0]

    def _final(self, finalists: list[Contender], rounds: int) -> None:
        """In each round, lower the floors for half the time and measure for the other half."""
        removers = {one: self._remover(one.graph, one.raised) for one in finalists}
        for left in range(rounds, 0, -1):
            span = (_FINAL_ENDS - self.budget.used) / left
            halfway, end = self.budget.used + span / 2, self.budget.used + span
            while self.budget.used < halfway:
                self._improve(list(removers.values()), swaps=3)
            self._improve(list(removers.values()), swaps=0)
            removers = {
                Contender(self.objective, one.recipe, remover.graph, one.top, remover.raised): remover
                for one, remover in removers.items()
            }
            field, streams = [*removers, *([self.best] if self.best else [])], 2
            ranked = self._track.measure(field, streams)
            while self.budget.used < end:
                streams += 2
                ranked = self._track.measure(field, streams)
            self._challenge(ranked[:1], "final")
            ranked = [one for one in ranked if one in removers]
            removers = {one: removers[one] for one in ranked[: max(2, len(ranked) // 2)]}

    def _improve(self, removers: list[FloorRemover], swaps: int) -> None:
        jobs = zip(removers, self._rng.spawn(len(removers)), strict=True)
        self.budget.each(lambda probe, job: job[0].improve(probe, job[1], 12, swaps), jobs)

    def _remover(self, graph: Graph, raised: float) -> FloorRemover:
        guard, lowest = self.objective.rates[:2]
        return FloorRemover(graph, (2 * guard + lowest) / 3, raised)

    def _enter(self, recipes: Sequence[Recipe], like: Contender | None) -> list[Contender]:
        """Grow a graph for each recipe and break its worst sets. Its rates for sampling start as `like`'s."""

        def develop(probe: Probe, job: tuple[Recipe, np.random.Generator]) -> Contender:
            recipe, rng = job
            graph = recipe.build(self.objective.m, rng)
            remover = self._remover(
                graph, like.raised if like else probe.rate_for(graph, RAISED_FAILURES, graph.tilt, rng)
            )
            for swaps in _FIRST_SWAPS:
                remover.improve(probe, rng, 2, swaps)
            top = like.top if like else probe.rate_for(remover.graph, TOP_FAILURES, 1.0, rng)
            return Contender(self.objective, recipe, remover.graph, top, remover.raised)

        entrants = self.budget.each(develop, zip(recipes, self._rng.spawn(len(recipes)), strict=True))
        self.graphs += len(entrants)
        return entrants

    def _challenge(self, challengers: list[Contender], stage: str) -> Contender:
        """Race the best so far against the challengers. The winner is the new best."""
        field = challengers + ([self.best] if self.best and self.best not in challengers else [])
        winner = self._track.race(field, streams=2, rounds=2)[0]
        if winner is not self.best:
            streams = max(8, len(winner.estimates))
            winner = self._track.measure([winner, self.best] if self.best else [winner], streams)[0]
        if winner is not self.best:
            self.best, self.graph = winner, winner.graph
            cost, edges = math.exp(winner.log_cost), len(winner.graph.bits)
            self.history.append(Milestone(self.budget.elapsed, self.budget.frames, stage, cost, edges))
            self._on_best(winner.graph)
        return winner

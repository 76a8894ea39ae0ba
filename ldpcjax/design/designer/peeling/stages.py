"""The designer's search: an opening race of degree sequences, their evolution, and a final among graphs."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.constructions.peg.construction import PEG
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.design.designer.budget import Budget, Milestone
from ldpcjax.design.designer.evidence import BASELINES, Plan
from ldpcjax.design.designer.peeling.degrees import predicted_recipes
from ldpcjax.design.designer.peeling.floor_removal import FloorRemover
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import RAISED_FAILURES, TOP_FAILURES, Graph, Probe
from ldpcjax.design.designer.peeling.racing import Contender, Track
from ldpcjax.design.designer.peeling.recipes import (
    STEPS,
    Recipe,
    plain_recipe,
    spread_of_recipes,
    within_bounds,
)
from ldpcjax.design.designer.peeling.strategy import Strategy
from ldpcjax.kernels.profile import profile_of

_PAIRS = 6
_FIRST_SWAPS = (6, 6, 6, 4, 0)  # Swaps after each look at a new graph. The last look only undoes.
_EVOLUTION_ENDS = 0.6
_FINAL_ENDS = 0.97
_PREDICTOR_NEEDS = (40.0, 2e7)  # Compiling its gradient is not worth a search of fewer seconds or frames.
_GRAPHS_A_FINALIST = 12  # What a finalist should cost, in new graphs.


class PeelingSearch:
    """One run of the stages. Whenever it stops, `code` is the best so far.

    Args:
        streams: gives an independent generator for each tuple of numbers.
        on_best: called with each new best code.
        start: an earlier design, which takes the place of the opening.
    """

    origin = "progressive edge growth"

    def __init__(
        self,
        objective: PeelingObjective,
        budget: Budget,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Code], None],
        start: Code | None = None,
    ) -> None:
        self.objective, self.budget, self._on_best = objective, budget, on_best
        self._rng, self._track = streams(0), Track(budget, functools.partial(streams, 1))
        self.history: list[Milestone] = []
        self.graphs = 1
        self.best: Contender | None = None
        self._resumed = start is not None
        if start is None:
            self.graph = plain_recipe(objective).build(objective.m, self._rng)
        elif (start.n, start.m, start.sent_whole) != (objective.n, objective.m, True):
            raise InputError(
                f"start must have {objective.n:,} bits, all sent, and {objective.m:,} checks; got {start!r}."
            )
        else:
            bits, checks = map(np.asarray, start.edges())
            order = np.argsort(bits, kind="stable")
            self.graph, self.origin = Graph(bits[order], checks[order], start.n, start.m), "the code given"

    @property
    def code(self) -> Code:
        """The best code so far."""
        return self.graph.code()

    def complete_rank(self) -> None:
        """Drop edges of the heaviest bits until no check is redundant, as one is if every degree is even."""
        graph, k = self.graph, self.code.k
        for bit, check in np.c_[graph.bits, graph.checks][
            np.argsort(-graph.degrees[graph.bits], kind="stable")
        ]:
            if k == self.objective.k:
                return
            kept = (self.graph.bits != bit) | (self.graph.checks != check)
            fewer = Graph(self.graph.bits[kept], self.graph.checks[kept], graph.n, graph.m)
            if (lower := fewer.code().k) < k:
                self.graph, k = fewer, lower

    def rivals(self, key: PRNGKeyArray) -> dict[str, Code]:
        """One unselected code of each kind in `BASELINES`."""
        code = self.code
        sources: tuple[PEG | Ensemble, ...] = (
            PEG(code.bit_profile, code.check_profile),
            PEG(profile_of(plain_recipe(self.objective).degrees), code.m),
            Ensemble(code.bit_profile, code.check_profile, "repair"),
        )
        return {name: source.sample(key) for name, source in zip(BASELINES, sources, strict=True)}

    def plan(self) -> Plan:
        """The report's rates: the objective's, one between the guard and the lowest point, and two higher."""
        objective = self.objective
        highest = objective.points[-1]
        step = min(objective.deviation(highest), highest / 2)
        digits = 1 - math.floor(math.log10(step))
        more = ((objective.guard + objective.points[0]) / 2, highest + step, highest + 2 * step)
        rates = {*objective.rates, *(round(p, digits) for p in more if 0 < round(p, digits) < 1)}
        return Plan(sorted(rates, reverse=True), [], "all")

    def run(self) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""
        self._on_best(self.code)
        evolution = Strategy(
            (self._resume() if self._resumed else self._open()).recipe.shape(self.objective),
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

    def _resume(self) -> Contender:
        def entered(probe: Probe, graph: Graph) -> Contender:
            top = probe.rate_for(graph, TOP_FAILURES, 1.0, self._rng)
            raised = probe.rate_for(graph, RAISED_FAILURES, graph.tilt, self._rng)
            return Contender(self.objective, Recipe(np.sort(graph.degrees)), graph, top, raised)

        return self._challenge(self.budget.each(Probe, entered, [self.graph]), "start")

    def _open(self) -> Contender:
        """Race a grid of degree sequences, and then its best against the predictor's."""
        seconds, frames = _PREDICTOR_NEEDS
        predictor = self.budget.seconds >= seconds and self.budget.max_frames >= frames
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

    def _generation(self, evolution: Strategy) -> Contender:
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
        self.budget.each(Probe, lambda probe, job: job[0].improve(probe, job[1], 12, swaps), jobs)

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

        entrants = self.budget.each(Probe, develop, zip(recipes, self._rng.spawn(len(recipes)), strict=True))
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
            self._on_best(self.code)
        return winner

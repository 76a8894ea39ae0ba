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
from ldpcjax.design.designer.evidence import BASELINES, ReportPoints
from ldpcjax.design.designer.peeling.degrees import predicted_recipes
from ldpcjax.design.designer.peeling.evaluator import GraphCandidate, GraphEvaluator
from ldpcjax.design.designer.peeling.floor_removal import FloorRemover
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import RAISED_FAILURES, TOP_FAILURES, EdgeList, Probe
from ldpcjax.design.designer.peeling.recipes import (
    STEPS,
    Recipe,
    plain_recipe,
    spread_of_recipes,
    within_bounds,
)
from ldpcjax.design.designer.peeling.strategy import EvolutionStrategy
from ldpcjax.design.designer.search import DesignSearch
from ldpcjax.design.designer.workers import Workers
from ldpcjax.kernels.profile import profile_of

_PAIRS = 6  # Mirrored pairs of degree sequences in a generation, one for each of their six numbers.
_FIRST_SWAPS = (6, 6, 6, 4, 0)  # Swaps after each look at a new graph. The last look only undoes.
_EVOLUTION_ENDS, _FINAL_ENDS = 0.6, 0.97  # Shares of the budget.
_PREDICTOR_SECONDS, _PREDICTOR_FRAMES = 40.0, 2e7  # A smaller budget cannot afford to compile its gradient.
_GRAPHS_A_FINALIST = 12  # What a finalist should cost, in new graphs.


class PeelingSearch(DesignSearch):
    """The search for peeling on the BEC, among graphs without structure."""

    origin = "progressive edge growth"

    def __init__(
        self,
        objective: PeelingObjective,
        workers: Workers,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Code], None],
        start: Code | None = None,
    ) -> None:
        super().__init__(workers, streams, on_best, start)
        self.objective, self._evaluator = objective, GraphEvaluator(workers, functools.partial(streams, 1))
        self.best: GraphCandidate | None = None
        if start is None:
            self.graph = plain_recipe(objective).build(objective.m, self._rng)
        elif (start.n, start.m, start.sent_whole) != (objective.n, objective.m, True):
            raise InputError(
                f"start must have {objective.n:,} bits, all sent, and {objective.m:,} checks; got {start!r}."
            )
        else:
            bits, checks = map(np.asarray, start.edges())
            order = np.argsort(bits, kind="stable")
            self.graph, self.origin = EdgeList(bits[order], checks[order], start.n, start.m), "the code given"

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
            fewer = EdgeList(self.graph.bits[kept], self.graph.checks[kept], graph.n, graph.m)
            if (lower := fewer.code().k) < k:
                self.graph, k = fewer, lower

    def baselines(self, key: PRNGKeyArray) -> dict[str, Code]:
        """One unselected code of each kind in `BASELINES`."""
        code = self.code
        sources: tuple[PEG | Ensemble, ...] = (
            PEG(code.bit_profile, code.check_profile),
            PEG(profile_of(plain_recipe(self.objective).degrees), code.m),
            Ensemble(code.bit_profile, code.check_profile, "repair"),
        )
        return {name: source.sample(key) for name, source in zip(BASELINES, sources, strict=True)}

    def report_points(self) -> ReportPoints:
        """The report's rates: the objective's, one between the guard and the lowest point, and two higher."""
        objective = self.objective
        highest = objective.points[-1]
        step = min(objective.deviation(highest), highest / 2)
        digits = 1 - math.floor(math.log10(step))
        more = ((objective.guard + objective.points[0]) / 2, highest + step, highest + 2 * step)
        rates = {*objective.rates, *(round(p, digits) for p in more if 0 < round(p, digits) < 1)}
        return ReportPoints(sorted(rates, reverse=True), [], "all")

    def run(self) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""
        self._on_best(self.code)
        evolution = EvolutionStrategy(
            (self._resume() if self._resumed else self._open()).recipe.shape(self.objective),
            STEPS,
            functools.partial(within_bounds, objective=self.objective),
        )
        began, graphs = self._used, self.graphs
        leaders = [self._generation(evolution)]
        while self._used < _EVOLUTION_ENDS:
            leaders.append(self._generation(evolution))
        share_a_graph = (self._used - began) / (self.graphs - graphs)
        rounds = int(np.clip(math.log2(max((1 - self._used) / share_a_graph / _GRAPHS_A_FINALIST, 2)), 1, 5))
        fresh = self._grown([Recipe.of(evolution.settled, self.objective)] * 2**rounds, self.best)
        candidates = fresh + sorted(leaders, key=lambda one: one.log_cost)[: 2 ** (rounds - 1)]
        self._final(self._evaluator.measure(candidates, 8)[: 2**rounds], rounds)

    def _resume(self) -> GraphCandidate:
        def as_candidate(probe: Probe, graph: EdgeList) -> GraphCandidate:
            top = probe.rate_for(graph, TOP_FAILURES, 1.0, self._rng)
            raised = probe.rate_for(graph, RAISED_FAILURES, graph.tilt, self._rng)
            return GraphCandidate(self.objective, Recipe(np.sort(graph.degrees)), graph, top, raised)

        return self._race_best(self.workers.each(Probe, as_candidate, [self.graph]), "start")

    def _open(self) -> GraphCandidate:
        """Race a grid of degree sequences, and then its best against the predictor's."""
        budget = self.workers.budget
        predictor = budget.seconds >= _PREDICTOR_SECONDS and budget.frames >= _PREDICTOR_FRAMES
        predicted = (
            self.workers.start(functools.partial(predicted_recipes, self.objective)) if predictor else None
        )
        grid = {recipe.degrees.tobytes(): recipe for recipe in spread_of_recipes(self.objective)}
        recipes = list(grid.values())[::-1]
        # A few at a time, so that a short budget still yields a measured code.
        for first in range(0, len(recipes), 2):
            leader = self._race_best(self._grown(recipes[first : first + 2], None), "grid")
        if predicted and (recipes := self.workers.wait(predicted)):
            leader = self._race_best(self._grown(recipes, None), "predictor")
        return leader

    def _generation(self, evolution: EvolutionStrategy) -> GraphCandidate:
        shapes = evolution.sample(_PAIRS, self._rng)
        candidates = self._grown([Recipe.of(shape, self.objective) for shape in shapes], self.best)
        ranked = self._evaluator.race(candidates)
        evolution.update(shapes[[candidates.index(one) for one in ranked]])
        self._race_best(ranked[:1], "evolution")
        return ranked[0]

    def _final(self, finalists: list[GraphCandidate], rounds: int) -> None:
        """In each round, lower the floors for half the time and measure for the other half."""
        removers = {one: self._remover(one.graph, one.raised) for one in finalists}
        for left in range(rounds, 0, -1):
            span = (_FINAL_ENDS - self._used) / left
            halfway, end = self._used + span / 2, self._used + span
            while self._used < halfway:
                self._improve(list(removers.values()), swaps=3)
            self._improve(list(removers.values()), swaps=0)
            removers = {
                GraphCandidate(self.objective, one.recipe, remover.graph, one.top, remover.raised): remover
                for one, remover in removers.items()
            }
            candidates, streams = [*removers, *([self.best] if self.best else [])], 2
            ranked = self._evaluator.measure(candidates, streams)
            while self._used < end:
                streams += 2
                ranked = self._evaluator.measure(candidates, streams)
            self._race_best(ranked[:1], "final")
            ranked = [one for one in ranked if one in removers]
            removers = {one: removers[one] for one in ranked[: max(2, len(ranked) // 2)]}

    def _improve(self, removers: list[FloorRemover], swaps: int) -> None:
        jobs = zip(removers, self._rng.spawn(len(removers)), strict=True)
        self.workers.each(Probe, lambda probe, job: job[0].improve(probe, job[1], 12, swaps), jobs)

    def _remover(self, graph: EdgeList, raised: float) -> FloorRemover:
        guard, lowest = self.objective.rates[:2]
        return FloorRemover(graph, (2 * guard + lowest) / 3, raised)

    def _grown(self, recipes: Sequence[Recipe], like: GraphCandidate | None) -> list[GraphCandidate]:
        """Grow a graph for each recipe and break its worst sets. Its rates for sampling start as `like`'s."""

        def develop(probe: Probe, job: tuple[Recipe, np.random.Generator]) -> GraphCandidate:
            recipe, rng = job
            graph = recipe.build(self.objective.m, rng)
            remover = self._remover(
                graph, like.raised if like else probe.rate_for(graph, RAISED_FAILURES, graph.tilt, rng)
            )
            for swaps in _FIRST_SWAPS:
                remover.improve(probe, rng, 2, swaps)
            top = like.top if like else probe.rate_for(remover.graph, TOP_FAILURES, 1.0, rng)
            return GraphCandidate(self.objective, recipe, remover.graph, top, remover.raised)

        candidates = self.workers.each(
            Probe, develop, zip(recipes, self._rng.spawn(len(recipes)), strict=True)
        )
        self.graphs += len(candidates)
        return candidates

    def _race_best(self, others: list[GraphCandidate], stage: str) -> GraphCandidate:
        """Race the best so far against the others. The winner is the new best."""
        candidates = others + ([self.best] if self.best and self.best not in others else [])
        winner = self._evaluator.race(candidates)[0]
        if winner is not self.best:
            streams = max(8, len(winner.estimates))
            winner = self._evaluator.measure([winner, self.best] if self.best else [winner], streams)[0]
        if winner is not self.best:
            self.best, self.graph = winner, winner.graph
            self._record_best(stage, math.exp(winner.log_cost))
        return winner

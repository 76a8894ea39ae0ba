"""Measuring graphs under peeling, on shared erasure patterns."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import EdgeList, Probe, small_size
from ldpcjax.design.designer.peeling.recipes import Recipe
from ldpcjax.design.designer.peeling.trials import FRAMES
from ldpcjax.design.designer.racing import halving, race
from ldpcjax.design.designer.workers import Workers


@dataclasses.dataclass(eq=False)
class GraphCandidate:
    """A graph in a race.

    Attributes:
        top: the erasure rate at which its splitting starts.
        raised: the rate at which its small stopping sets are sampled.
        estimates: of its frame error rates. Estimate i of every candidate uses the patterns of stream i.
    """

    objective: PeelingObjective
    recipe: Recipe
    graph: EdgeList
    top: float
    raised: float
    estimates: list[Float[np.ndarray, " rates"]] = dataclasses.field(default_factory=list)

    @property
    def fer(self) -> Float[np.ndarray, " rates"]:
        """The mean of the estimates."""
        return np.mean(self.estimates, axis=0)

    @property
    def unseen(self) -> Float[np.ndarray, " rates"]:
        """An allowance for failures too rare to meet. Where none are met, it favours few bits of degree 2."""
        n, m = self.objective.n, self.objective.m
        chained = min((self.recipe.degrees <= 2).sum() / m, 1.0)
        rare = (np.array(self.objective.rates) * n / m) ** (0.75 * small_size(n))
        return np.maximum(0.1 / FRAMES * rare * math.exp(8 * (chained - 1)), 1e-300)

    @property
    def log_cost(self) -> float:
        """The log of the objective's cost, by the estimates so far."""
        return float(self.objective.log_cost(np.log(self.fer + self.unseen)))


@dataclasses.dataclass(frozen=True)
class GraphEvaluator:
    """Estimates error rates. `patterns(i)` is the generator of stream i."""

    workers: Workers
    patterns: Callable[[int], np.random.Generator]

    def measure(self, candidates: Sequence[GraphCandidate], streams: int) -> list[GraphCandidate]:
        """Bring every candidate up to this many estimates, and rank them, best first."""

        def estimate(probe: Probe, job: tuple[GraphCandidate, int]) -> np.ndarray:
            one, stream = job
            return probe.estimate(one.graph, one.objective, one.top, one.raised, self.patterns(stream))

        jobs = [(one, stream) for one in candidates for stream in range(len(one.estimates), streams)]
        for (one, _), result in zip(jobs, self.workers.each(Probe, estimate, jobs), strict=True):
            one.estimates.append(result)
        return sorted(candidates, key=lambda one: one.log_cost)

    def race(self, candidates: Sequence[GraphCandidate]) -> list[GraphCandidate]:
        """Two estimates each, and then four for the better half. Ranks all, best first."""
        rounds = halving(len(candidates), 2, least=2)
        return race(candidates, lambda some, effort: self.measure(some, 2 * effort), rounds)

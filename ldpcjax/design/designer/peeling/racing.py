"""Racing: contenders meet the same erasure patterns, and the worse half leaves after each round."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from ldpcjax.design.designer.budget import Budget
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import Graph, Probe, small_size
from ldpcjax.design.designer.peeling.recipes import Recipe
from ldpcjax.design.designer.peeling.trials import FRAMES


@dataclasses.dataclass(eq=False)
class Contender:
    """A graph in a race.

    Attributes:
        top: the erasure rate at which its splitting starts.
        raised: the rate at which its small stopping sets are sampled.
        estimates: of its frame error rates. Estimate i of every contender uses the patterns of stream i.
    """

    objective: PeelingObjective
    recipe: Recipe
    graph: Graph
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
class Track:
    """Where contenders race. `patterns(i)` is the generator of stream i."""

    budget: Budget
    patterns: Callable[[int], np.random.Generator]

    def measure(self, contenders: Sequence[Contender], streams: int) -> list[Contender]:
        """Bring every contender up to this many estimates, and rank them, best first."""

        def estimate(probe: Probe, job: tuple[Contender, int]) -> np.ndarray:
            one, stream = job
            return probe.estimate(one.graph, one.objective, one.top, one.raised, self.patterns(stream))

        jobs = [(one, stream) for one in contenders for stream in range(len(one.estimates), streams)]
        for (one, _), result in zip(jobs, self.budget.each(Probe, estimate, jobs), strict=True):
            one.estimates.append(result)
        return sorted(contenders, key=lambda one: one.log_cost)

    def race(self, contenders: Sequence[Contender], streams: int, rounds: int) -> list[Contender]:
        """Successive halving from `streams` estimates each, doubled every round. Ranks all, best first."""
        ranked, left = list(contenders), len(contenders)
        for doubling in range(rounds):
            ranked[:left] = self.measure(ranked[:left], streams << doubling)
            left = max(2, (left + 1) // 2)
        return ranked

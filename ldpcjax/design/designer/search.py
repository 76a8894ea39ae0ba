"""What the designer asks of a search, whichever kind of code it goes through."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.design.designer.evidence import ReportPoints
from ldpcjax.design.designer.workers import Workers


class Milestone(NamedTuple):
    """A new best code: when it came, from which stage, and its cost as the search estimated it."""

    seconds: float
    frames: int
    stage: str
    cost: float
    edges: int


class DesignSearch(abc.ABC):
    """One run of a search. Whenever it stops, `code` is the best so far.

    Args:
        streams: gives an independent generator for each tuple of numbers.
        on_best: called with each new best code.
        start: an earlier design, which takes the place of the opening stage.

    Attributes:
        graphs: how many graphs it has tried.
        origin: what the best code grew from, in words.
    """

    origin: str

    def __init__(
        self,
        workers: Workers,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Code], None],
        start: Code | None,
    ) -> None:
        self.workers, self._rng, self._on_best, self._resumed = workers, streams(0), on_best, bool(start)
        self.history: list[Milestone] = []
        self.graphs = 1

    @property
    @abc.abstractmethod
    def code(self) -> Code:
        """The best code so far."""

    @abc.abstractmethod
    def run(self) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""

    @abc.abstractmethod
    def report_points(self) -> ReportPoints:
        """Where the report should measure."""

    def baselines(self, key: PRNGKeyArray) -> dict[str, Code]:
        """Unselected codes that show what the search has gained, by name."""
        return {}

    @property
    def _used(self) -> float:
        return self.workers.budget.used_here()

    def _record_best(self, stage: str, cost: float) -> None:
        code, budget = self.code, self.workers.budget
        self.history.append(Milestone(budget.elapsed, budget.decoded, stage, cost, code.n_edges))
        self._on_best(code)

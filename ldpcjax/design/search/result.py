"""What a search hands back."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import Interrupted

Progress = Callable[[int, int], None]
"""Called now and then with the work done and the work in all."""


@dataclasses.dataclass(frozen=True, eq=False)
class SearchResult:
    """The best code that a search met, and how it got there.

    Attributes:
        code: the best code. Of equals, the first met.
        value: its score.
        score: the score's name.
        history: the best score so far, after each code of repeated random or each step of Metropolis.
            Entry 0 is the start.
        history_evaluations: how many codes had been scored at each entry of `history`.
        finalists: a batch, best first: the leading codes of the sample, or each chain's best.
        finalist_values: their scores.
        acceptance: the share of swaps that Metropolis kept; None for repeated random.
        temperature: that of the last step, in units of the score; None for repeated random.
    """

    code: Code
    value: float
    score: str
    history: Float[np.ndarray, " entries"] = dataclasses.field(repr=False)
    history_evaluations: Int[np.ndarray, " entries"] = dataclasses.field(repr=False)
    finalists: Code = dataclasses.field(repr=False)
    finalist_values: Float[np.ndarray, " finalists"] = dataclasses.field(repr=False)
    acceptance: float | None = None
    temperature: float | None = None

    @property
    def evaluations(self) -> int:
        """How many codes were scored."""
        return int(self.history_evaluations[-1])


class SearchInterrupted(Interrupted):
    """What Ctrl-C becomes once a search has scored a code. Its `result` holds the best so far."""

    result: SearchResult

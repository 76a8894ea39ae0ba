"""What a search hands back."""

import dataclasses
import textwrap

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import Interrupted
from ldpcjax.core.progress import Progress  # noqa: F401  (earlier releases had the name here)
from ldpcjax.core.shown import shown


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The best code that a search met, and how it got there.

    Attributes:
        code: the best code. Of equals, Metropolis keeps the first met, and repeated random the best by `ace`.
        value: its score.
        score: the score's name.
        history: the best score so far, after each code of repeated random or each step of Metropolis.
            Entry 0 is the start.
        history_evaluations: how many codes had been scored at each entry of `history`.
        finalists: a batch, best first: the leading codes of the sample, or each chain's best.
        finalist_values: their scores.
        acceptance: the share of swaps that Metropolis kept; None for repeated random.
        temperature: that of the last step, in units of the score; None for repeated random.
        ties: how many codes of repeated random's sample have the best score; None for Metropolis.
    """

    code: Code
    value: float
    score: str
    history: Float[np.ndarray, " entries"]
    history_evaluations: Int[np.ndarray, " entries"]
    finalists: Code
    finalist_values: Float[np.ndarray, " finalists"]
    acceptance: float | None = None
    temperature: float | None = None
    ties: int | None = None

    def __repr__(self) -> str:
        text = (
            f"The best of {self.evaluations:,} codes of {self.code.n:,} bits has {self.score} "
            f"{shown(self.value)}; the search began at {shown(self.history[0])}.{self.about_ties()}"
        )
        return textwrap.fill(text, 80)

    def about_ties(self) -> str:
        """A sentence, led by a space, if other codes had the best score too."""
        if self.ties is None or self.ties < 2:
            return ""
        return f" {self.ties:,} codes share that score, and the tie was broken by their short cycles' ACE."

    @property
    def evaluations(self) -> int:
        """How many codes were scored."""
        return int(self.history_evaluations[-1])


class SearchInterrupted(Interrupted):
    """What Ctrl-C becomes once a search has scored a code. Its `result` holds the best so far."""

    result: SearchResult

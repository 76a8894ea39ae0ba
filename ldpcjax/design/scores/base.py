"""`Score`: one number a code, with what a search can use to improve it."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import ArrayLike, Float

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError

_ROUNDING_ERROR = 1e-13
"""The relative gap that summing the same doubles in another order can leave, with room to spare."""


def with_ties_restored(values: np.ndarray) -> np.ndarray:
    """Scores of several codes, with those that differ by rounding alone made equal.

    >>> with_ties_restored(np.array([0.1 + 0.2, 0.5, 0.3])).tolist()
    [0.3, 0.5, 0.3]
    """
    distinct, places = np.unique(values, return_inverse=True)
    apart = np.diff(distinct, prepend=-np.inf) > _ROUNDING_ERROR * np.abs(distinct)
    return np.asarray(distinct[apart][np.cumsum(apart) - 1][places])


@dataclasses.dataclass(frozen=True, repr=False)
class Score:
    """One number a code, which a search makes small (or large).

    >>> import ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0], [1, 1, 1]])
    >>> float(lj.make_score("score_a")(code))  # two bits of girth 4
    0.5

    Attributes:
        name: what results call it.
        function: from a batch of codes to one value a code. It need not be traceable.
        description: one line for reports.
        higher_is_better: the direction of the search.
        blame: from a batch of codes to a weight for each bit, by column: how much the bit is at fault.
            Aimed swaps move the edges of bits in proportion to it.
        ideal: a value that cannot be bettered, at which a Metropolis search stops.
        part: for a score that sums weights over subgraphs, each fixed by the edges of its own bits. From a
            batch and two distinct columns a code, to the value and the blame of only those subgraphs that
            hold either bit. Metropolis then scores a swap without going over the whole code.
    """

    name: str
    function: Callable[[Code], ArrayLike]
    description: str = ""
    higher_is_better: bool = False
    blame: Callable[[Code], ArrayLike] | None = None
    ideal: float | None = None
    part: Callable[[Code, np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None

    def __call__(self, codes: Code) -> Float[np.ndarray, "*batch"]:
        """The score of one code, or of each code of a batch."""
        batch = codes.as_batch()
        values = np.asarray(self.function(batch), np.float64)
        if values.shape != (len(batch),):
            raise InputError(
                f"The score {self.name!r} gets a batch of codes and must give one number a code, but gave "
                f"shape {values.shape} for {len(batch)}. Wrap a function of one code in jax.vmap or a loop."
            )
        if not np.isfinite(values).all():
            raise InputError(
                f"The score {self.name!r} must be finite, got {values[~np.isfinite(values)][0]}."
            )
        return values if codes.batched else values[0]

    def __repr__(self) -> str:
        better = "higher" if self.higher_is_better else "lower"
        return f"Score {self.name}: {self.description or 'a function of the codes'}; {better} is better"

    @property
    def sign(self) -> float:
        """The factor that turns a value into a cost, of which less is better."""
        return -1.0 if self.higher_is_better else 1.0

"""What the constructions that draw on the host share: sizes read off their degrees, and sampling by index."""

import abc
import functools

import numpy as np
from jaxtyping import Int, PRNGKeyArray

from ldpcjax.constructions.ensemble import MAX_BATCH_ENTRIES
from ldpcjax.core.code import Code
from ldpcjax.core.errors import whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.kernels.profile import Profile, node_count, slot_count

Edges = tuple[Int[np.ndarray, " edges"], Int[np.ndarray, " edges"]]
"""The bit and the check of each edge."""


class Construction(abc.ABC):
    """A source of codes with fixed degrees, drawn one at a time."""

    @property
    @abc.abstractmethod
    def bits(self) -> Profile:
        """(degree, number of bits) pairs."""

    @property
    @abc.abstractmethod
    def checks(self) -> Profile:
        """(degree, number of checks) pairs."""

    @abc.abstractmethod
    def _draw(self, rng: np.random.Generator) -> Edges:
        """One code's edges."""

    @property
    @abc.abstractmethod
    def block_shape(self) -> tuple[int, int]:
        """The rows and columns of the blocks of H. Swapping two edges of one block keeps the construction."""

    def _unsent(self) -> list[int]:
        """The punctured columns."""
        return []

    @functools.cached_property
    def n(self) -> int:
        """The number of bits."""
        return node_count(self.bits)

    @property
    def m(self) -> int:
        """The number of checks."""
        return node_count(self.checks)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return slot_count(self.bits)

    def sample(self, key: PRNGKeyArray, count: int | None = None) -> Code:
        """Draw one code, or a batch of `count`. Code i is the same whatever the count."""
        key, n, m = as_key(key), self.n, self.m
        most = MAX_BATCH_ENTRIES // (self.n_edges + n + m)
        size = (
            1
            if count is None
            else whole_number("The number of codes of this size in a batch", count, 1, most)
        )
        codes = [Code.from_edges(*self._draw(host_generator(key, index)), n=n, m=m) for index in range(size)]
        return (codes[0] if count is None else Code.stack(codes)).puncture(self._unsent())

"""Edge swaps: two edges trade their checks, so every degree stays as it is."""

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.core.code import Code
from ldpcjax.kernels.profile import node_degrees, slot_owners

_DRAWS = 16
"""Swaps drawn for each code at a step, of which the first that is allowed is made."""


class Swaps:
    """Draws one swap for each code of a batch. An edge is named by its bit slot, as in `Code.pairing`.

    Given a `block_shape`, both edges lie in one block of H of that many rows and columns.
    """

    def __init__(
        self, codes: Code, *, allow_parallel: bool, block_shape: tuple[int, int] | None = None
    ) -> None:
        self._allow_parallel = allow_parallel
        self._bit_of = slot_owners(codes.bit_profile)
        self._check_of = slot_owners(codes.check_profile)
        self._degrees = node_degrees(codes.bit_profile)
        self._first_slot = np.cumsum(self._degrees) - self._degrees
        self._columns = np.asarray(codes.bit_ids)
        self._targets: np.ndarray | None = None
        # A swap within a block leaves each bit slot in its block, so its possible partners never change.
        (bits, checks), (height, width) = codes.edges(), block_shape or (codes.m, codes.n)
        blocks = np.asarray(checks, np.int64) // height * codes.n + np.asarray(bits) // width
        self._by_block = np.argsort(blocks, axis=1, kind="stable")
        ranked = list(zip(np.sort(blocks), blocks, strict=True))
        self._block_starts = np.array([np.searchsorted(row, own, "left") for row, own in ranked])
        self._block_stops = np.array([np.searchsorted(row, own, "right") for row, own in ranked])

    def aim(self, blame: Float[np.ndarray, "codes n"], share: float) -> None:
        """From now on, draw this share of first edges from bits in proportion to `blame` (by column)."""
        weights = np.take_along_axis(blame, self._columns, axis=1)[:, self._bit_of]
        weights = weights / self._degrees[self._bit_of]
        totals = weights.sum(axis=1, keepdims=True)
        aimed = np.divide(share * weights, totals, out=np.zeros_like(weights), where=totals > 0)
        spread = (1 - aimed.sum(axis=1, keepdims=True)) / len(self._bit_of)
        self._targets = np.cumsum(aimed + spread, axis=1)

    def propose(
        self, pairing: Int[np.ndarray, "codes edges"], rng: np.random.Generator
    ) -> tuple[Int[np.ndarray, "codes edges"], Int[np.ndarray, "codes 2"]]:
        """Each code with one swap made, and the columns of the two bits.

        A code for which no draw was allowed comes back unchanged, with any two columns.
        """
        codes, edges = pairing.shape
        columns = self._columns[:, [0, -1]]
        if edges < 2:
            return pairing, columns
        if self._targets is None:
            first = rng.integers(edges, size=(codes, _DRAWS))
        else:
            first = np.array([np.searchsorted(row[:-1], rng.random(_DRAWS)) for row in self._targets])
        rows = np.arange(codes)[:, None]
        second = self._by_block[
            rows, rng.integers(self._block_starts[rows, first], self._block_stops[rows, first])
        ]
        first_check, second_check = (
            self._check_of[pairing[rows, first]],
            self._check_of[pairing[rows, second]],
        )
        allowed = (self._bit_of[first] != self._bit_of[second]) & (first_check != second_check)
        if not self._allow_parallel:
            allowed &= ~self._joined(pairing, first, second_check) & ~self._joined(
                pairing, second, first_check
            )
        moved = np.flatnonzero(allowed.any(axis=1))
        draw = allowed.argmax(axis=1)[moved]
        one, other = first[moved, draw], second[moved, draw]
        swapped = pairing.copy()
        swapped[moved, one], swapped[moved, other] = pairing[moved, other], pairing[moved, one]
        columns[moved] = self._columns[moved[:, None], self._bit_of[np.stack([one, other], axis=1)]]
        return swapped, columns

    def _joined(self, pairing: np.ndarray, edges: np.ndarray, checks: np.ndarray) -> np.ndarray:
        """Whether each edge's bit has an edge to the given check."""
        bits = self._bit_of[edges][..., None]
        degrees = self._degrees[bits]
        slots = self._first_slot[bits] + np.minimum(np.arange(degrees.max()), degrees - 1)
        neighbours = self._check_of[pairing[np.arange(len(pairing))[:, None, None], slots]]
        return np.asarray((neighbours == checks[..., None]).any(axis=-1))


def has_parallel_edges(codes: Code) -> bool:
    """Whether any code of a batch joins a bit to a check twice."""
    bits, checks = (np.asarray(ends, np.int64) for ends in codes.edges())
    return bool((np.diff(np.sort(bits * codes.m + checks)) == 0).any())

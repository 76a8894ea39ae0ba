"""The circulant blocks of a quasi-cyclic H, and finding them in a list of edges."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from ldpcjax.core.errors import InputError


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Circulants:
    """H as Z × Z blocks, each a sum of shifted identities. `code.circulants` finds them.

    Shift s joins a block's row i to its column (i + s) mod Z. There is one entry a shift, sorted by block
    row, block column and shift, so a block with several shifts has several entries.

    Attributes:
        lifting: Z.
        shape: the numbers of block rows and block columns.
        rows, columns, shifts: each entry's block row, block column and shift.
    """

    lifting: int
    shape: tuple[int, int]
    rows: Int[np.ndarray, " entries"]
    columns: Int[np.ndarray, " entries"]
    shifts: Int[np.ndarray, " entries"]

    @property
    def simple(self) -> bool:
        """Whether no block has more than one shift."""
        return not ((np.diff(self.rows) == 0) & (np.diff(self.columns) == 0)).any()

    def block(self, row: int, column: int) -> tuple[int, ...]:
        """The shifts of one block; none for a block of zeros."""
        return tuple(self.shifts[(self.rows == row) & (self.columns == column)].tolist())

    def base(self) -> Int[np.ndarray, "rows columns"]:
        """The protograph: the number of shifts in each block."""
        counts = np.zeros(self.shape, np.int32)
        np.add.at(counts, (self.rows, self.columns), 1)
        return counts

    def table(self) -> Int[np.ndarray, "rows columns"]:
        """The usual table of shifts, with −1 for a block of zeros. It needs `simple` blocks."""
        if not self.simple:
            raise InputError("Some blocks have several shifts, which one table cannot hold. Use block(i, j).")
        table = np.full(self.shape, -1, np.int32)
        table[self.rows, self.columns] = self.shifts
        return table

    def edges(self) -> tuple[Int[np.ndarray, " edges"], Int[np.ndarray, " edges"]]:
        """The (bit, check) ends of every edge."""
        within = np.arange(self.lifting)
        bits = self.columns[:, None] * self.lifting + (within + self.shifts[:, None]) % self.lifting
        return bits.ravel(), (self.rows[:, None] * self.lifting + within).ravel()

    def __repr__(self) -> str:
        return f"Circulants(lifting={self.lifting}, shape={self.shape}, entries={len(self.shifts)})"


def find_circulants(
    bits: Int[np.ndarray, " edges"], checks: Int[np.ndarray, " edges"], n: int, m: int
) -> Iterator[Circulants]:
    """Every way to cut these edges into circulants of a size above 1, the largest size first."""
    common = math.gcd(n, m, len(bits)) if len(bits) else 1
    small = [size for size in range(1, math.isqrt(common) + 1) if common % size == 0]
    edges = np.sort(checks.astype(np.int64) * n + bits)
    sample = edges[:: len(edges) // 64 + 1]
    for lifting in sorted({*small, *(common // size for size in small)} - {1}, reverse=True):
        moved = _turned(sample, n, lifting)
        if (edges[np.searchsorted(edges, moved) % len(edges)] != moved).any():
            continue
        if np.array_equal(np.sort(_turned(edges, n, lifting)), edges):
            rows, columns = np.divmod(edges[edges // n % lifting == 0], n)
            entries = np.array([rows // lifting, *np.divmod(columns, lifting)], np.int32)
            entries.flags.writeable = False
            yield Circulants(lifting, (m // lifting, n // lifting), *entries)


def _turned(edges: np.ndarray, n: int, lifting: int) -> np.ndarray:
    """Edges, as row × n + column, each moved one step along its block's diagonal."""
    rows, columns = (index - index % lifting + (index + 1) % lifting for index in np.divmod(edges, n))
    return rows * n + columns

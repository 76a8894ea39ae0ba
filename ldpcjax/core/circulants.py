"""The circulant blocks of a quasi-cyclic H, and finding them in a list of edges.

Some show only once the rows or columns are put in another order. A standard that is given by parity
addresses, as DVB-S2 is, takes every q-th check as a block row, and likewise every q-th parity bit, where
q = m / Z. Its accumulator leaves one circulant an edge short.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ldpcjax.core.errors import InputError

SMALLEST_LIFTING = 8
"""Smaller blocks that may each lack an edge would be found in small matrices by chance."""

_SAMPLE = 64
"""Edges on which an arrangement is tried before all are sorted."""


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
    sample = edges[:: len(edges) // _SAMPLE + 1]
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


class Blocks(NamedTuple):
    """A matrix as circulants, after its rows and columns are rearranged.

    Attributes:
        circulants: those of the rearranged matrix.
        check_at, bit_at: the row and the column of H at each place of the rearranged matrix.
        gaps: for each entry, the row within its block at which it lacks an edge; −1 if it is whole.
    """

    circulants: Circulants
    check_at: Int[np.ndarray, " m"]
    bit_at: Int[np.ndarray, " n"]
    gaps: Int[np.ndarray, " entries"]

    @classmethod
    def in_place(cls, circulants: Circulants) -> "Blocks":
        """Circulants that need no rearranging."""
        m, n = (size * circulants.lifting for size in circulants.shape)
        return cls(circulants, np.arange(m), np.arange(n), np.full(len(circulants.rows), -1))

    def entry_of(self, bits: Int[np.ndarray, " edges"], checks: Int[np.ndarray, " edges"]) -> np.ndarray:
        """The entry to which each edge of H belongs. Parallel edges belong to equal entries, in turn."""
        found, n = self.circulants, len(self.bit_at)
        rows, columns = np.argsort(self.check_at)[checks], np.argsort(self.bit_at)[bits]
        entries = found.rows.astype(np.int64) * n + found.columns * found.lifting + found.shifts
        first = np.searchsorted(entries, _diagonals(rows, columns, n, found.lifting))
        return first + earlier_equals(rows.astype(np.int64) * n + columns)


def earlier_equals(values: Int[np.ndarray, " size"]) -> Int[np.ndarray, " size"]:
    """How many values before each one equal it.

    >>> earlier_equals(np.array([7, 3, 7, 7])).tolist()
    [0, 0, 1, 2]
    """
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), np.int32)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def _diagonals(rows: np.ndarray, columns: np.ndarray, n: int, lifting: int) -> np.ndarray:
    """For each edge, a number that sorts by block row, block column and shift."""
    return (rows // lifting).astype(np.int64) * n + columns // lifting * lifting + (columns - rows) % lifting


def _strided(size: int, lifting: int) -> np.ndarray:
    return np.arange(size).reshape(lifting, -1).T.reshape(-1)


def _arrangements(n: int, m: int, lifting: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Orders of the checks and bits: as they are, and in strides with none, m or all of the bits."""
    checks = _strided(m, lifting)
    yield np.arange(m), np.arange(n)
    if m < n:
        yield checks, np.r_[np.arange(n - m), n - m + checks]
        yield checks, np.r_[checks, np.arange(m, n)]
    yield checks, np.arange(n)
    yield checks, _strided(n, lifting)


def find_blocks(
    bits: Int[np.ndarray, " edges"], checks: Int[np.ndarray, " edges"], n: int, m: int, above: int = 1
) -> Blocks | None:
    """The largest circulants above a given size, each of which may lack an edge, in a usual arrangement."""
    edges = np.sort(checks.astype(np.int64) * n + bits)
    if not len(edges) or (np.diff(edges) == 0).any():
        return None
    common = math.gcd(n, m)
    sizes = np.arange(common, max(above, SMALLEST_LIFTING - 1), -1)
    sample_checks, sample_bits = np.divmod(edges[:: len(edges) // _SAMPLE + 1], n)
    for lifting in map(int, sizes[common % sizes == 0]):
        for check_at, bit_at in _arrangements(n, m, lifting):
            row_of, column_of = _inverse(check_at), _inverse(bit_at)
            # One step along its diagonal, nearly every edge of a circulant meets another.
            row, column = (
                x - x % lifting + (x + 1) % lifting for x in (row_of[sample_checks], column_of[sample_bits])
            )
            moved = check_at[row].astype(np.int64) * n + bit_at[column]
            if (edges[np.searchsorted(edges, moved) % len(edges)] == moved).mean() < 0.75:
                continue
            rows = row_of[checks]
            keys, entry, counts = np.unique(
                _diagonals(rows, column_of[bits], n, lifting), return_inverse=True, return_counts=True
            )
            if counts.min() >= lifting - 1:
                absent = lifting * (lifting - 1) // 2 - np.bincount(entry, rows % lifting).astype(np.int64)
                entries = np.array([keys // n, *np.divmod(keys % n, lifting)], np.int32)
                found = Circulants(lifting, (m // lifting, n // lifting), *entries)
                return Blocks(found, check_at, bit_at, np.where(counts == lifting, -1, absent))
    return None


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places

"""Greedy approximate triangulation of a sparse H (Richardson and Urbanke; thesis 3.4).

Take a bit that is in the fewest remaining checks. One of them will solve for that bit, and the others go to
the *gap*; all are removed. Read backwards, the solving checks form a triangle. Only the gap, about 0.017 n
checks of a (3,6) code, needs dense algebra.
"""

import contextlib
import dataclasses
from collections import deque
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ldpcjax.core.elimination import bit_matrix
from ldpcjax.core.elimination.bit_matrix import BitMatrix
from ldpcjax.core.errors import InputError

MAX_GAP = 40_000
_MAX_REDUCED_ENTRIES = 2**35
_DENSE_FROM = 1 / 64
"""From this share of ones on, packed rows are shorter than lists of indices."""

_FEW_ROWS, _FEW_ENTRIES = 600, 2**21
"""Up to this size, plain elimination on Python's integers is faster than triangulating."""


def index_lists(matrix: scipy.sparse.csr_matrix | scipy.sparse.csc_matrix) -> list[list[int]]:
    """The ones of each row of a CSR matrix, or of each column of a CSC matrix."""
    flat, ends = matrix.indices.tolist(), matrix.indptr.tolist()
    return [flat[start:end] for start, end in zip(ends, ends[1:], strict=False)]


@dataclasses.dataclass(frozen=True)
class Triangulation:
    """H split into a triangle and a gap.

    Attributes:
        n: the number of bits.
        first: only the bits from this column on are solved for.
        triangle: (bit, the bits of the check that solves for it). No check holds the bit of an earlier pair.
        gap: the bits of each other check that is not empty.
        solving: the row of each check in the triangle.
    """

    n: int
    first: int
    triangle: list[tuple[int, list[int]]]
    gap: list[list[int]]
    solving: list[int]

    def gap_bits(self) -> list[int]:
        """As many bits as the gap has independent checks, which those checks determine."""
        return self.solve_gap()[0]

    def solve_gap(self) -> tuple[list[int], list[int]]:
        """`gap_bits()`, and the bits of a sum of checks that lies wholly before `first`, if there is one.

        A few more columns than needed nearly always have full rank. The sums of gap checks that vanish on
        them are then tried on all other columns, so the answer is exact.
        """
        if len(self.gap) > MAX_GAP or len(self.gap) * self.n > _MAX_REDUCED_ENTRIES:
            raise InputError(
                f"Triangulating this H of {self.n:,} columns leaves {len(self.gap):,} checks for dense "
                "elimination, which is too many. Use a shorter or sparser code, or drop redundant checks."
            )
        chosen: list[int] = []
        sums, spare = bit_matrix.identity(len(self.gap)), 64
        while len(sums):
            columns = self._reduced_columns(sums)
            live = [bit for bit in range(self.n - 1, self.first - 1, -1) if columns[bit]]
            if not live:
                share = next((column & -column for column in columns if column), 0)
                return chosen, [bit for bit, column in enumerate(columns) if column & share]
            tried = live[: len(sums) + spare]
            pivots, sums = _eliminate([columns[bit] for bit in tried], sums)
            chosen += [tried[pivot] for pivot in pivots]
            sums, spare = sums[len(pivots) :], 4 * spare
        return chosen, []

    def gap_inverse(self, bits: list[int]) -> BitMatrix:
        """The matrix that maps the gap's syndrome to the values of `gap_bits()` that cancel it."""
        sums = bit_matrix.identity(len(self.gap))
        columns = self._reduced_columns(sums)
        return _eliminate([columns[bit] for bit in bits], sums)[1][: len(bits)]

    def _reduced_columns(self, sums: BitMatrix) -> list[int]:
        """The columns of these sums of gap checks, once the triangle has cleared its own bits from them."""
        columns = [0] * self.n
        shares = bit_matrix.to_integers(bit_matrix.transposed(sums, len(self.gap)))
        for share, bits in zip(shares, self.gap, strict=True):
            for bit in bits:
                columns[bit] ^= share
        for pivot, bits in self.triangle:
            if share := columns[pivot]:
                for bit in bits:
                    columns[bit] ^= share
        return columns


def _eliminate(columns: list[int], carried: BitMatrix) -> tuple[list[int], BitMatrix]:
    """Row-reduce the matrix with these columns: its pivots, and `carried` after the same row operations."""
    block = bit_matrix.transposed(bit_matrix.from_integers(columns, len(carried)), len(carried))
    both = np.hstack([block, carried])
    return bit_matrix.row_reduce(both, len(columns)).tolist(), both[:, block.shape[1] :]


def triangulate(matrix: scipy.sparse.csr_matrix, first: int = 0) -> Triangulation:
    """Triangulate H, solving only for the bits from column `first` on. Ties favour later columns."""
    bits_of, checks_of = index_lists(matrix), index_lists(matrix.tocsc())
    degrees = [0] * first + [len(checks) for checks in checks_of[first:]]
    # A bit joins a new queue whenever its degree falls; its older entries are skipped when they come up.
    queues: list[deque[int]] = [deque() for _ in range(max(degrees, default=0) + 1)]
    for bit in reversed(range(first, len(degrees))):
        queues[degrees[bit]].append(bit)
    removed, solving = [False] * len(bits_of), []
    triangle, lowest = [], 1
    while lowest < len(queues):
        if not queues[lowest]:
            lowest += 1
            continue
        pivot = queues[lowest].popleft()
        if degrees[pivot] != lowest:
            continue
        checks = [check for check in checks_of[pivot] if not removed[check]]
        triangle.append((pivot, bits_of[checks[0]]))
        solving.append(checks[0])
        for check in checks:
            removed[check] = True
            for bit in bits_of[check]:
                degrees[bit] = degree = degrees[bit] - 1
                if degree > 0:
                    queues[degree].append(bit)
                    lowest = min(lowest, degree)
    used = set(solving)
    gap = [bits for check, bits in enumerate(bits_of) if bits and check not in used]
    return Triangulation(matrix.shape[1], first, triangle, gap, solving)


@contextlib.contextmanager
def memory_for(purpose: str, matrix: scipy.sparse.csr_matrix) -> Iterator[None]:
    """Give a `MemoryError` a message that names the size of H."""
    message = (
        f"Not enough memory for {purpose} of H, which is {matrix.shape[0]:,} × {matrix.shape[1]:,} with "
        f"{matrix.nnz:,} ones. Lower n."
    )
    try:
        yield
    except MemoryError:
        raise MemoryError(message) from None


def _independent(rows: list[int]) -> int:
    """The rank of rows held as integers."""
    by_last_one: dict[int, int] = {}
    for row in rows:
        while row and (last := row.bit_length()) in by_last_one:
            row ^= by_last_one[last]
        if row:
            by_last_one[last] = row
    return len(by_last_one)


def sparse_rank(matrix: scipy.sparse.csr_matrix) -> int:
    """The rank over GF(2). A sparse matrix is triangulated first, so only its gap is eliminated densely."""
    with memory_for("the rank", matrix):
        if matrix.shape[0] > matrix.shape[1]:
            matrix = matrix.T.tocsr()
        m, n = matrix.shape
        if matrix.nnz >= _DENSE_FROM * m * n:
            return len(bit_matrix.row_reduce(bit_matrix.from_sparse(matrix), n))
        if m <= _FEW_ROWS and m * n <= _FEW_ENTRIES:
            return _independent(bit_matrix.to_integers(bit_matrix.from_sparse(matrix)))
        # Rows that end in different columns are independent, as in a repeat-accumulate code.
        ends = np.maximum.reduceat(matrix.indices, matrix.indptr[:-1][np.diff(matrix.indptr) > 0])
        if len(np.unique(ends)) == len(ends):
            return len(ends)
        split = triangulate(matrix)
        return len(split.triangle) + len(split.gap_bits())

"""Counting closed walks that never turn back, on the host, in exact integers.

With A the adjacency matrix and Q the degrees less one, let U_0 = I, U_1 = A and U_h = A U_(h−1) − Q U_(h−2).
By the Ihara-Bass formula, the closed walks of even length L that never turn back, not even where they close,
number tr U_L − tr Q U_(L−2) + 2 (edges − nodes). Half the depth is enough, because
U_2h = U_h U_h − U_(h−1) Q U_(h−1).
"""

from typing import Any

import numpy as np
import scipy.sparse

SPARSE_COST = 25
"""What an entry of a sparse product costs, in entries of a dense one."""

_ENTRIES_AT_ONCE = 2**19
_DENSE_COLUMNS = 32


def open_walks(matrix: scipy.sparse.csr_matrix, longest: int) -> np.ndarray:
    """About how many walks of each length up to `longest` never turn back. Entries count parallel edges."""
    ones = matrix.tocoo()
    ends = np.repeat(np.stack([ones.row, ones.col + matrix.shape[0]]), ones.data, axis=1)
    totals, arriving = [float(sum(matrix.shape))], np.ones(ends.shape)
    for _ in range(longest):
        totals.append(arriving.sum())
        at_node = np.bincount(ends.ravel(), arriving.ravel())
        arriving = np.minimum(at_node[ends] - arriving, 1e100)[::-1]
    return np.array(totals)


def closed_walks(matrix: scipy.sparse.csr_matrix, longest: int, period: int = 1) -> dict[int, int]:
    """The number of such closed walks of each even length, if below 2^63, from every start and both ways.

    If H is made of circulant blocks of size `period`, one node of each block stands for all.
    """
    sides = (matrix.astype(np.int64), matrix.T.tocsr().astype(np.int64))
    spare = [np.asarray(side.sum(axis=1)).ravel() - 1 for side in sides]
    traces = np.zeros((2, longest // 2 + 1), np.int64)  # Of U_2h and Q U_2h. Sums may wrap on the way.
    for side in (0, 1):
        roots = np.arange(0, sides[side].shape[0], period)
        start, width = 0, _DENSE_COLUMNS
        while start < len(roots):
            block = roots[start : start + width]
            diagonals, entries = _diagonals(sides, spare, side, block, longest // 2)
            traces += period * np.stack([diagonals.sum(axis=1), diagonals @ spare[side][block]])
            start += width
            width = max(_DENSE_COLUMNS, min(2 * width, width * _ENTRIES_AT_ONCE // entries))
    counts = traces[0, 1:] - traces[1, :-1] + 2 * (int(matrix.sum()) - sum(matrix.shape))
    return {2 * half: count for half, count in enumerate(counts.tolist(), 1)}


def _diagonals(
    sides: tuple[Any, Any], spare: list[np.ndarray], side: int, roots: np.ndarray, depth: int
) -> tuple[np.ndarray, int]:
    """The roots' diagonal entries of U_2h for each h, and the size of the last block of columns."""
    ones = np.ones(len(roots), np.int64)
    now: Any = scipy.sparse.csr_array(
        (ones, (roots, np.arange(len(roots)))), (sides[side].shape[0], len(roots))
    )
    before: Any = scipy.sparse.csr_array((sides[1 - side].shape[0], len(roots)), dtype=np.int64)
    diagonals, weighted = [ones], spare[side][roots]
    for _ in range(depth):
        if scipy.sparse.issparse(now) and SPARSE_COST * now.nnz > now.shape[0] * len(roots):
            now, before = now.toarray(), before.toarray()
        side = 1 - side
        step = sides[side] @ now
        step = scipy.sparse.csr_array(step) if scipy.sparse.issparse(step) else step
        now, before = step - before * spare[side][:, None], now
        squares = now * now
        diagonals.append(squares.sum(axis=0) - weighted)
        weighted = squares.T @ spare[side]
    return np.array(diagonals), max(1, now.size)


def walks_round_two_squares(matrix: scipy.sparse.csr_matrix) -> int:
    """How many closed walks of length 8 in a graph without parallel edges are not cycles.

    Such a walk meets some node again after four steps. There are four places where that can happen, two at
    bits and two at checks, and the sum below is inclusion and exclusion over them.
    """
    ones = scipy.sparse.csr_array(matrix, dtype=np.int64)
    shared = [_off_diagonal(side @ side.T) for side in (ones, ones.T.tocsr())]
    others = shared[0].copy()
    others.data -= 1
    others.eliminate_zeros()
    squares = (others @ ones) * ones  # For each edge, the 4-cycles through it.
    on_an_edge = int((squares.data**2).sum())
    total = -4 * on_an_edge
    for axis, pairs in enumerate(shared):
        common = pairs.data
        total += 2 * int((squares.sum(axis=axis) ** 2).sum()) - 4 * on_an_edge
        total += int((4 * common * (common - 1) ** 2 - (common - 1) ** 4 - (common - 1)).sum())
    total -= int((shared[0].data * (shared[0].data - 1)).sum())
    return 2 * total  # A walk may start at a check as well as at a bit.


def _off_diagonal(square: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    return square - scipy.sparse.diags_array(square.diagonal(), dtype=np.int64)

"""Exact counts of short cycles.

Below twice the girth, every closed walk that never turns back is a cycle (Karimi and Banihashemi, 2013), and
walks are counted by algebra however many there are. So are 8-cycles at girth 4, after a correction. Longer
cycles are enumerated one path at a time.
"""

import numpy as np
import scipy.sparse

from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.cycles.closed_walks import (
    SPARSE_COST,
    closed_walks,
    open_walks,
    walks_round_two_squares,
)
from ldpcjax.analysis.cycles.girth import girth as find_girth
from ldpcjax.analysis.cycles.walk import MAX_LENGTH, walk_cycles
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number

# Work is counted in entries of a dense product, about a nanosecond each.
_CHEAP_WORK = 6e9
_MAX_WORK = 3e11
_STEP_COST = 10
_MAX_PAIRS = 3e7
_LONGEST = 1000


def cycle_counts(code: Code, max_length: int | None = None, *, girth: int | None = None) -> dict[int, int]:
    """The number of cycles of each length in one code's Tanner graph, from its girth g upwards.

    A cycle is a set of edges, so a pair of parallel edges is a 2-cycle, and doubles the longer cycles
    through it.

    >>> cycle_counts(Code.from_matrix([[1, 1, 1], [1, 1, 1], [1, 1, 1]]))
    {4: 9, 6: 6, 8: 0}

    Args:
        max_length: the longest length to count. By default g + 4, or as far as a few seconds' work reaches.
        girth: the code's girth, if you have it already.
    """
    if not isinstance(code, Code):
        raise InputError(
            f"cycle_counts takes a Code, got {type(code).__name__}. Use load or Code.from_matrix."
        )
    bits, checks = map(np.asarray, code.single("cycle_counts").edges())
    asked = max_length if max_length is None else whole_number("max_length", max_length, 2, _LONGEST)
    girth = int(find_girth(code)) if girth is None else whole_number("girth", girth, 0)
    lengths = list(range(girth, min(asked or girth + 4, _LONGEST) + 1, 2)) if girth else []
    if not lengths:
        return {}
    matrix = scipy.sparse.csr_matrix((np.ones(len(bits), np.int64), (checks, bits)), (code.m, code.n))
    circulant = code.circulants if girth > 2 else None
    period = circulant.lifting if circulant else 1
    walks = open_walks(matrix, lengths[-1])
    limit = _MAX_WORK if asked else _CHEAP_WORK
    by_algebra = [
        length for length in lengths if _algebra_work(matrix, walks, length, girth) <= limit * period
    ]
    by_search = [length for length in lengths if _search_work(walks, length) <= limit]
    reach = max([*by_algebra, *by_search, 0])
    if asked and reach < lengths[-1]:
        advice = f"Ask for at most {reach}." if reach else "Leave the length out."
        raise InputError(f"Counting this code's cycles up to length {asked} would take too long. {advice}")
    if not reach:
        return {}
    if reach not in by_algebra:
        counts = walk_cycles(next(graphs(code)), np.arange(code.n)[::-1], reach, np.ones(code.n)).counts
        return {length: int(counts[length // 2]) for length in lengths if length <= reach}
    closed = closed_walks(matrix, reach, period)
    if girth == 4 and reach == 8:
        closed[8] -= walks_round_two_squares(matrix)
    return {length: closed[length] // (2 * length) for length in lengths if length <= reach}


def _algebra_work(matrix: scipy.sparse.csr_matrix, walks: np.ndarray, length: int, girth: int) -> float:
    corrected = (
        girth == 4 and length == 8 and min(walks[2], sum(side**2 for side in matrix.shape)) < _MAX_PAIRS
    )
    if walks[length] >= 2**63 or not (length < 2 * girth or corrected):
        return np.inf
    sparse = SPARSE_COST * np.cumsum(walks[1 : length // 2 + 1])
    return np.minimum(sparse, walks[0] * (matrix.nnz + 2 * walks[0])).sum()


def _search_work(walks: np.ndarray, length: int) -> float:
    """A path is followed from its first bit only, and to two edges short of closing."""
    return _STEP_COST * walks[length - 2] / length if length <= MAX_LENGTH else np.inf

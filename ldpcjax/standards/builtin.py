"""Well-known codes by name, built from their definitions."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code
from ldpcjax.core.errors import one_of

_THESIS_EXAMPLE = (
    "010110101100",
    "111111000000",
    "000001111110",
    "100101010011",
    "111000000111",
    "001010111001",
)

# The rate-1/2 base matrices of IEEE 802.16e and 802.11n have 12 × 24 blocks. Each row below gives the shifts
# of the first 13 block columns, by column. The other 11 are a staircase of identities.
_WIMAX = (
    {1: 94, 2: 73, 8: 55, 9: 83, 12: 7},
    {1: 27, 5: 22, 6: 79, 7: 9, 11: 12},
    {3: 24, 4: 22, 5: 81, 7: 33, 11: 0},
    {0: 61, 2: 47, 8: 65, 9: 25},
    {2: 39, 6: 84, 9: 41, 10: 72},
    {4: 46, 5: 40, 7: 82, 11: 79, 12: 0},
    {2: 95, 3: 53, 9: 14, 10: 18},
    {1: 11, 2: 73, 6: 2, 9: 47},
    {0: 12, 4: 83, 5: 24, 7: 43, 11: 51},
    {5: 94, 7: 59, 10: 70, 11: 72},
    {2: 7, 3: 65, 8: 39, 9: 49},
    {0: 43, 5: 66, 7: 41, 11: 26, 12: 7},
)
_WIFI = {
    27: (
        {0: 0, 4: 0, 5: 0, 8: 0, 11: 0, 12: 1},
        {0: 22, 1: 0, 4: 17, 6: 0, 7: 0, 8: 12},
        {0: 6, 2: 0, 4: 10, 8: 24, 10: 0},
        {0: 2, 3: 0, 4: 20, 8: 25, 9: 0},
        {0: 23, 4: 3, 8: 0, 10: 9, 11: 11},
        {0: 24, 2: 23, 3: 1, 4: 17, 6: 3, 8: 10},
        {0: 25, 4: 8, 8: 7, 9: 18, 12: 0},
        {0: 13, 1: 24, 4: 0, 6: 8, 8: 6},
        {0: 7, 1: 20, 3: 16, 4: 22, 5: 10, 8: 23},
        {0: 11, 4: 19, 8: 13, 10: 3, 11: 17},
        {0: 25, 2: 8, 4: 23, 5: 18, 7: 14, 8: 9},
        {0: 3, 4: 16, 7: 2, 8: 25, 9: 5, 12: 1},
    ),
    54: (
        {0: 40, 4: 22, 6: 49, 7: 23, 8: 43, 12: 1},
        {0: 50, 1: 1, 4: 48, 5: 35, 8: 13, 10: 30},
        {0: 39, 1: 50, 4: 4, 6: 2, 11: 49},
        {0: 33, 3: 38, 4: 37, 7: 4, 8: 1},
        {0: 45, 4: 0, 5: 22, 8: 20, 9: 42},
        {0: 51, 3: 48, 4: 35, 8: 44, 10: 18},
        {0: 47, 1: 11, 5: 17, 8: 51, 12: 0},
        {0: 5, 2: 25, 4: 6, 6: 45, 8: 13, 9: 40},
        {0: 33, 3: 34, 4: 24, 8: 23, 11: 46},
        {0: 1, 2: 27, 4: 1, 8: 38, 10: 44},
        {1: 18, 4: 23, 7: 8, 8: 0, 9: 35},
        {0: 49, 2: 17, 4: 30, 8: 34, 11: 19, 12: 1},
    ),
    81: (
        {0: 57, 4: 50, 6: 11, 8: 50, 10: 79, 12: 1},
        {0: 3, 2: 28, 4: 0, 8: 55, 9: 7},
        {0: 30, 4: 24, 5: 37, 8: 56, 9: 14},
        {0: 62, 1: 53, 4: 53, 7: 3, 8: 35},
        {0: 40, 3: 20, 4: 66, 7: 22, 8: 28},
        {0: 0, 4: 8, 6: 42, 8: 50, 11: 8},
        {0: 69, 1: 79, 2: 79, 6: 56, 8: 52, 12: 0},
        {0: 65, 4: 38, 5: 57, 8: 72, 10: 27},
        {0: 64, 4: 14, 5: 52, 8: 30, 11: 32},
        {1: 45, 3: 70, 4: 0, 8: 77, 9: 9},
        {0: 2, 1: 56, 3: 57, 4: 35, 10: 12},
        {0: 24, 2: 61, 4: 60, 7: 27, 8: 51, 11: 16, 12: 1},
    ),
}


def _thesis_example() -> Code:
    return Code.from_matrix([list(map(int, row)) for row in _THESIS_EXAMPLE])


def _tanner() -> Code:
    """Block (i, j) has shift 5^i 2^j mod 31; 5 has order 3 and 2 has order 5."""
    return expand(np.outer(5 ** np.arange(3), 2 ** np.arange(5)) % 31, 31)


def _staircase_code(rows: Sequence[dict[int, int]], lifting: int, defined_at: int) -> Code:
    """A shift s that is defined for one lifting becomes floor(s × lifting / defined_at) at another."""
    shifts = np.full((12, 24), -1)
    for index, row in enumerate(rows):
        shifts[index, list(row)] = [shift * lifting // defined_at for shift in row.values()]
    steps = np.arange(11)
    shifts[steps, 13 + steps] = shifts[steps + 1, 13 + steps] = 0
    return expand(shifts, lifting)


_BUILDERS: dict[str, Callable[[], Code]] = {
    "thesis_example": _thesis_example,
    "tanner_155": _tanner,
    **{f"wimax_{24 * z}": functools.partial(_staircase_code, _WIMAX, z, 96) for z in range(24, 97, 4)},
    **{f"wifi_{24 * z}": functools.partial(_staircase_code, rows, z, z) for z, rows in _WIFI.items()},
}

BUILTIN_CODES = tuple(_BUILDERS)
"""The names that `load` and `code=` take in place of a path. The number is n."""


def builtin_code(name: str) -> Code:
    """The code of this name.

    >>> builtin_code("wimax_576").n_edges
    1824
    """
    return _BUILDERS[one_of("A built-in code", name, BUILTIN_CODES)]()

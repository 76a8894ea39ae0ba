"""CCSDS: three telecommand codes (231.1-O-1), and the near-Earth and AR4JA telemetry codes (131.0-B)."""

import numpy as np
import scipy.sparse

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code
from ldpcjax.standards.tables import tables

TELECOMMAND_LENGTHS = (128, 256, 512)
AR4JA_SIZES = tuple((k + k // share, k) for k in (1024, 4096, 16384) for share in (1, 2, 4))
"""The bits sent and the message bits, at rates 1/2, 2/3 and 4/5."""

# H at rate 4/5, as the permutations that each M × M block sums; 0 is the identity. Rate 2/3 has the last
# seven block columns, and rate 1/2 the last five.
_AR4JA = (
    ((), (), (), (), (), (), (), (), (0,), (), (0, 1)),
    ((21, 22, 23), (0,), (15, 16, 17), (0,), (9, 10, 11), (0,), (0,), (0,), (), (0,), (2, 3, 4)),
    ((0,), (24, 25, 26), (0,), (18, 19, 20), (0,), (12, 13, 14), (0,), (5, 6), (), (7, 8), (0,)),
)


def telecommand(n: int) -> Code:
    """4 × 8 circulants, of which those on the diagonal have two shifts."""
    single = expand(tables("ccsds")[f"tc {n}"], n // 8).to_scipy()
    return Code.from_matrix(single + scipy.sparse.eye(n // 2, n, dtype=np.uint8))


def near_earth() -> Code:
    """C2: 2 × 16 circulants of 511, each with two shifts.

    Two checks are redundant, so k is 7,156. The standard's generator spans a subcode with k = 7,154.
    """
    first, second = (expand(tables("ccsds")[f"c2 {which} shifts"], 511) for which in ("first", "second"))
    return Code.from_matrix(first.to_scipy() + second.to_scipy())


def ar4ja(n: int, k: int) -> Code:
    """Each permutation moves the four quarters of a block and shifts each, so Z is M / 4.

    The last M columns are punctured.
    """
    size, table = (n - k) // 2, tables("ccsds")
    width, quarters = n // size + 1, np.arange(4)
    theta = np.r_[0, table["theta"][0]]
    phi = np.c_[np.zeros(4, int), table[f"phi {size}"]]
    shifts = np.full((12, 4 * width), -1)
    for row, blocks in enumerate(_AR4JA):
        for column, permutations in enumerate(blocks[-width:]):
            for index in permutations:
                shifts[4 * row + quarters, 4 * column + (theta[index] + quarters) % 4] = phi[:, index]
    return expand(shifts, size // 4, punctured=range(4 * width - 4, 4 * width))

"""IEEE 802.11n (Wi-Fi), 802.16e (WiMAX) and 802.3an (10GBASE-T Ethernet).

The first two have 24 block columns, whose parity part ends in a staircase.
"""

import numpy as np

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code
from ldpcjax.standards.tables import tables

WIFI_LENGTHS = (648, 1296, 1944)
WIFI_RATES = ("1_2", "2_3", "3_4", "5_6")
WIMAX_LENGTHS = tuple(range(576, 2305, 96))
WIMAX_RATES = ("1_2", "2_3a", "2_3b", "3_4a", "3_4b", "5_6")

_GF64_POLYNOMIAL = 0b1000011
"""x⁶ + x + 1, whose root α generates GF(64)."""


def wifi(n: int, rate: str) -> Code:
    """802.11n has a table for each length and rate."""
    return _with_staircase(np.array(tables("wifi")[f"{n}_{rate}"]), n // 24)


def wimax(n: int, rate: str) -> Code:
    """802.16e scales the shifts of its longest code, and rounds down; rate 2/3 A takes them mod Z instead."""
    shifts, lifting = np.array(tables("wimax")[rate]), n // 24
    return _with_staircase(shifts if rate == "2_3a" else shifts * lifting // 96, lifting)


def ethernet() -> Code:
    """The (2048,1723) code of 10GBASE-T, built from a Reed-Solomon code as by Djurdjevic et al. (2003).

    Over GF(64), a check is a line y = a x + b with a slope among 0, 1, α, …, α⁴. A bit is a point (x, y)
    with x among 1, α, …, α³¹, and it joins the lines through it. This is the standard's graph, but the
    standard puts the bits in another order.
    """
    powers = [1]
    while len(powers) < 63:
        doubled = 2 * powers[-1]
        powers.append(doubled ^ _GF64_POLYNOMIAL if doubled >= 64 else doubled)
    elements = np.array([0, *powers])
    slope, x, y = np.indices((6, 32, 64)).reshape(3, -1)
    product = np.where(slope > 0, elements[slope + x], 0)
    intercept = np.argsort(elements)[elements[y] ^ product]
    return Code.from_edges(64 * x + y, 64 * slope + intercept, n=2048, m=384)


def _with_staircase(shifts: np.ndarray, lifting: int) -> Code:
    rows = len(shifts)
    staircase = np.eye(rows, rows - 1, dtype=int) + np.eye(rows, rows - 1, -1, dtype=int) - 1
    return expand(np.hstack([shifts, staircase]), lifting)

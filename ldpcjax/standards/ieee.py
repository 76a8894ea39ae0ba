"""IEEE 802.11n (Wi-Fi) and 802.16e (WiMAX): 24 block columns, whose parity part ends in a staircase."""

import numpy as np

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code
from ldpcjax.standards.tables import tables

WIFI_LENGTHS = (648, 1296, 1944)
WIFI_RATES = ("1_2", "2_3", "3_4", "5_6")
WIMAX_LENGTHS = tuple(range(576, 2305, 96))
WIMAX_RATES = ("1_2", "2_3a", "2_3b", "3_4a", "3_4b", "5_6")


def wifi(n: int, rate: str) -> Code:
    """802.11n has a table for each length and rate."""
    return _with_staircase(np.array(tables("wifi")[f"{n}_{rate}"]), n // 24)


def wimax(n: int, rate: str) -> Code:
    """802.16e scales the shifts of its longest code, and rounds down; rate 2/3 A takes them mod Z instead."""
    shifts, lifting = np.array(tables("wimax")[rate]), n // 24
    return _with_staircase(shifts if rate == "2_3a" else shifts * lifting // 96, lifting)


def _with_staircase(shifts: np.ndarray, lifting: int) -> Code:
    rows = len(shifts)
    staircase = np.eye(rows, rows - 1, dtype=int) + np.eye(rows, rows - 1, -1, dtype=int) - 1
    return expand(np.hstack([shifts, staircase]), lifting)

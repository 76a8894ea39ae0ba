"""DVB-S2 (ETSI EN 302 307-1, section 5.3.2): the inner LDPC codes, with bits and checks in its own order."""

from collections.abc import Sequence

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.standards.tables import tables

RATES = {
    64800: ("1_4", "1_3", "2_5", "1_2", "3_5", "2_3", "3_4", "4_5", "5_6", "8_9", "9_10"),
    16200: ("1_5", "1_3", "2_5", "4_9", "3_5", "2_3", "11_15", "7_9", "37_45", "8_9"),
}
"""The true rates of normal and of short frames. The standard calls each short one by the rate above it."""

GROUP = 360


def dvb_s2(n: int, rate: str) -> Code:
    """The code of this length and true rate."""
    return from_addresses(tables("dvb_s2")[f"{n}_{rate}"], n)


def from_addresses(lines: Sequence[Sequence[int]], n: int) -> Code:
    """Bit j of a group of 360 joins check (x + j m / 360) mod m for each address x on the group's line.

    The parity bits accumulate: each joins its own check and the next.
    """
    k = GROUP * len(lines)
    m, within = n - k, np.arange(GROUP)
    groups = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    bits = groups[:, None] * GROUP + within
    checks = (np.concatenate(lines)[:, None] + within * (m // GROUP)) % m
    return Code.from_edges(np.r_[bits.ravel(), k:n, k : n - 1], np.r_[checks.ravel(), 0:m, 1:m], n=n, m=m)

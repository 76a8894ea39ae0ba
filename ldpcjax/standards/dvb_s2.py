"""DVB-S2 (ETSI EN 302 307-1, sections 5.3.2 and 5.3.3): the inner LDPC codes and the bit interleaver."""

from collections.abc import Sequence

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.standards.tables import tables

RATES = {
    64800: ("1_4", "1_3", "2_5", "1_2", "3_5", "2_3", "3_4", "4_5", "5_6", "8_9", "9_10"),
    16200: ("1_5", "1_3", "2_5", "4_9", "3_5", "2_3", "11_15", "7_9", "37_45", "8_9"),
}
"""The true rates of normal and of short frames. The standard calls each short one by the rate above it."""

GROUP = 360
"""The message bits that share a line of addresses."""

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "psk8": 3, "apsk16": 4, "apsk32": 5}

MODES = {
    "psk8": ("3_5", "2_3", "3_4", "5_6", "8_9", "9_10"),
    "apsk16": ("2_3", "3_4", "4_5", "5_6", "8_9", "9_10"),
    "apsk32": ("3_4", "4_5", "5_6", "8_9", "9_10"),
}
"""Table 12: the nominal rates that go with each interleaved modulation. QPSK takes every rate."""


def dvb_s2(n: int, rate: str, modulation: str = "qpsk") -> Code:
    """The code of this length and true rate, with its bits in the order in which they are modulated.

    From 8PSK on, the interleaver writes the word down the columns of a table, one column for each bit of a
    symbol, and reads a symbol from each row.
    """
    if not has_mode(n, rate, modulation):
        raise InputError(f"DVB-S2 has no mode with {modulation} at rate {rate.replace('_', '/')}.")
    code = from_addresses(tables("dvb_s2")[f"{n}_{rate}"], n)
    if modulation not in MODES:
        return code
    columns = np.arange(n).reshape(BITS_PER_SYMBOL[modulation], -1)
    backwards = (modulation, rate) == ("psk8", "3_5")  # The standard's one exception.
    return code.send((columns[::-1] if backwards else columns).T.ravel())


def has_mode(n: int, rate: str, modulation: str) -> bool:
    """Whether the standard pairs the code of this length and true rate with this modulation."""
    nominal = RATES[64800][RATES[n].index(rate)]
    return nominal in MODES[modulation] if modulation in MODES else modulation in BITS_PER_SYMBOL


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

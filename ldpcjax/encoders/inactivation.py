"""Solving for lost packets on the host: peeling, then elimination on the few that peeling cannot reach.

Whenever peeling stalls, a lost packet is set aside as a symbol and peeling goes on (inactivation). The checks
that are left over then determine the symbols, as far as anything can. A packet is a Python integer: its low
bits say which symbols are added to it, and the rest is its content.
"""

import random
import warnings
from collections.abc import Mapping
from functools import reduce
from operator import xor

import numpy as np
import scipy.sparse

from ldpcjax.core.elimination import bit_matrix
from ldpcjax.core.elimination.triangulation import index_lists, triangulate
from ldpcjax.core.errors import InputError, Notice

MAX_ENTRIES = 2**32
"""The most symbols × lost packets to eliminate: 512 MB."""

_TAG_BITS = 128


def solve_lost(matrix: scipy.sparse.csr_matrix, arrived: Mapping[int, int], bits: int) -> list[int | None]:
    """Every packet of `bits` bits that those which arrived determine under this H, and None for the rest."""
    lost = np.setdiff1d(np.arange(matrix.shape[1]), list(arrived))
    checks, split = index_lists(matrix), triangulate(matrix[:, lost].T.tocsr())
    solved = {check: int(lost[at]) for (check, _), at in zip(split.triangle, split.solving, strict=True)}
    symbols = np.delete(lost, split.solving).tolist()
    too_many = len(symbols) * len(lost) > MAX_ENTRIES
    width = _TAG_BITS if too_many else len(symbols)
    packets = [arrived.get(bit, 0) << width for bit in range(matrix.shape[1])]

    def peel() -> None:
        for check, target in solved.items():
            packets[target] = reduce(xor, (packets[bit] for bit in checks[check] if bit != target), 0)

    # Without elimination, a short random tag is enough to show which packets depend on a symbol.
    tags = random.Random(0)
    for place, bit in enumerate(symbols):
        packets[bit] = tags.getrandbits(width) if too_many else 1 << place
    peel()
    mask = (1 << width) - 1
    left = {
        check: total
        for check, members in enumerate(checks)
        if check not in solved and (total := reduce(xor, (packets[bit] for bit in members), 0))
    }
    if (broken := next((check for check, total in left.items() if not total & mask), None)) is not None:
        raise _contradiction(f"check {broken}")
    if too_many:
        message = f"{len(lost):,} lost packets are too many for elimination, so they were only peeled."
        warnings.warn(message, Notice, stacklevel=3)
    elif left:
        rows = bit_matrix.from_integers(list(left.values()), width + bits)
        pivots = bit_matrix.row_reduce(rows, width).tolist()
        if rows[len(pivots) :].any():
            raise _contradiction("a sum of checks")
        for place, row in zip(pivots, bit_matrix.to_integers(rows), strict=False):
            packets[symbols[place]] ^= row
        peel()
    return [None if packet & mask else packet >> width for packet in packets]


def _contradiction(what: str) -> InputError:
    return InputError(
        f"The packets contradict {what}: one is corrupt, at the wrong position, or from another block. "
        "This code repairs losses only, so drop packets whose checksum fails."
    )

"""Quasi-cyclic codes: a table of shifts expanded into circulant blocks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.core.circulants import Circulants
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES, indices, numeric_array


def expand(
    shifts: Int[np.ndarray, "rows columns"] | Any, lifting: int, *, punctured: Iterable[int] = ()
) -> Code:
    """Replace each shift by a Z × Z block, Z = `lifting`, and −1 by a block of zeros.

    Shift s puts the one of the block's row k in its column (k + s) mod Z. `punctured` lists the block columns
    that are never sent.

    >>> expand([[1, -1]], 3).to_dense().tolist()
    [[0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]]
    """
    table = numeric_array("The table of shifts", shifts)
    if table.ndim != 2 or not table.size:
        raise InputError(f"The table of shifts needs rows and columns, got shape {table.shape}.")
    if (bad := np.argwhere(~np.isfinite(table) | (table < -1) | (table != np.floor(table)))).size:
        raise InputError(
            f"A shift is a whole number, or −1 for a zero block, but shifts{bad[0].tolist()} is "
            f"{table[tuple(bad[0])]}."
        )
    rows, columns = np.nonzero(table >= 0)
    most = min(MAX_NODES // max(table.shape), MAX_EDGES // max(len(rows), 1))
    lifting = whole_number("The lifting of this table", lifting, 1, most)
    within = np.arange(lifting)
    offsets = (table[rows, columns] % np.int64(lifting)).astype(np.int64)
    bits, checks = Circulants(lifting, (len(table), table.shape[1]), rows, columns, offsets).edges()
    unsent = indices("punctured block column", list(punctured), table.shape[1])[:, None] * lifting + within
    m, n = (size * lifting for size in table.shape)
    return Code.from_edges(bits, checks, n=n, m=m, punctured=unsent.ravel())

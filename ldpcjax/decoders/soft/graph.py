"""A code as the tables that message passing walks: block rows of circulants, Z = 1 being no structure.

The degrees are data and the tables are padded, so codes of about one size share a compilation.
"""

import dataclasses
import weakref
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ldpcjax.core.code import Code
from ldpcjax.core.parts import static
from ldpcjax.core.wiring import Wiring

RUN = 8
"""The most edges of a check that a CPU reduces in one pass."""

Table = Any
"""An int32 array of NumPy or JAX."""


_KEPT: weakref.WeakKeyDictionary[Code, dict[Any, Any]] = weakref.WeakKeyDictionary()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Graph:
    """One code's *entries*, each a Z × Z shifted identity, listed row by row. A row is Z checks.

    Attributes:
        rows: how many rows there are.
        first: each row's first entry. It is followed by the number of entries, repeated as padding.
        column, shift: each entry's block column and shift.
        turned: the shift of the entry that comes before it in its column; −1 if it is the first.
        home: for each block column, the shift of its last entry.
        known: by column of H, the bits that are zero whatever arrives: shortened, or alone on a check.
        steps: rows that share no bit, a line for each step of a layered iteration, padded with the number of
            rows. None if the code was traced, or if only a CPU will decode.
        code: for an accelerator's flooding, which goes by degrees. None if only a CPU will decode.
        lifting: Z.
        widest: at least the largest degree of a check.
        multiple: the most entries that one row has in one column, or 0 if that is not known.
    """

    rows: Table
    first: Table
    column: Table
    shift: Table
    turned: Table
    home: Table
    known: Any
    steps: Table | None
    code: Code | None
    lifting: int = static()
    widest: int = static()
    multiple: int = static()

    @property
    def n(self) -> int:
        """The number of bits."""
        return self.known.shape[-1]


def graphs_of(codes: Code, serial: bool, skip_shortened: bool) -> Graph:
    """The graphs of a code or a batch, with a leading axis in either case. `serial` promises a CPU.

    `skip_shortened` leaves out block columns of shortened bits, whose certainty changes no reply.
    """
    if isinstance(codes.pairing, jax.core.Tracer):
        return jax.vmap(_traced)(codes.as_batch())
    kept = _KEPT.setdefault(codes, {})
    if (serial, skip_shortened) not in kept:
        kept[serial, skip_shortened] = _stacked(codes, serial, skip_shortened)
    return kept[serial, skip_shortened]


def _stacked(codes: Code, serial: bool, skip_shortened: bool) -> Graph:
    each = jax.tree.map(np.asarray, codes) if codes.batched else [codes]
    graphs = [_on_host(code, not codes.batched, serial, skip_shortened) for code in each]
    multiple = max(graph.multiple for graph in graphs)
    if not serial:
        size = np.max([graph.steps.shape for graph in graphs], axis=0)  # type: ignore[union-attr]
        graphs = [dataclasses.replace(g, steps=_padded(g.steps, size, g.rows)) for g in graphs]
    graphs = [dataclasses.replace(graph, multiple=multiple) for graph in graphs]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *graphs)


def _roomy(size: int) -> int:
    return max(256, 1 << (size - 1).bit_length()) if size < 2**12 else -(-size // 2**10) * 2**10


def _padded(table: Any, size: Any, fill: Any) -> np.ndarray:
    room = np.subtract(size, np.shape(table)).reshape(-1)
    return np.pad(np.asarray(table, np.int32), [(0, more) for more in room], constant_values=fill)


def _on_host(code: Code, alone: bool, serial: bool, skip_shortened: bool) -> Graph:
    blocks = code.circulants if alone else None
    if blocks is not None and blocks.simple:
        lifting, row, column, shift = blocks.lifting, blocks.rows, blocks.columns, blocks.shifts
    else:
        bits, checks = code._host_edges()
        order = np.lexsort((bits, checks))
        lifting, row, column, shift = 1, checks[order], bits[order], np.zeros(len(bits), np.int32)
    rows, columns, known = code.m // lifting, code.n // lifting, code.shortened_mask()
    used = ~known.reshape(columns, lifting)[column].all(axis=1) | (not skip_shortened)
    known.reshape(columns, lifting)[column[np.bincount(row, minlength=rows)[row] == 1]] = True
    row, column, shift = row[used], column[used], shift[used]
    degrees, entries = np.bincount(row, minlength=rows), len(row)
    first = np.r_[0, np.cumsum(degrees)]

    order = np.argsort(column, kind="stable")
    turned, home = np.full(entries, -1), np.zeros(columns, np.int32)
    turned[order[1:]] = np.where(np.diff(column[order]) == 0, shift[order[:-1]], -1)
    last = order[np.diff(column[order], append=-1) != 0]
    home[column[last]] = shift[last]
    multiple = np.unique(row.astype(np.int64) * columns + column, return_counts=True)[1].max(initial=1)
    widest = max(int(degrees.max()), 1)
    room = _roomy(entries) if serial else max(entries, 1)
    return Graph(
        np.int32(rows),
        _padded(first, (_roomy(rows) if serial else rows) + 2, entries),
        _padded(column, room, 0),
        _padded(shift, room, 0),
        _padded(turned, room, 0),
        home,
        known,
        None if serial else _steps(first, column, columns),
        None if serial else jax.tree.map(np.asarray, code),
        lifting,
        (RUN if widest <= RUN else max(4 * RUN, 1 << (widest - 1).bit_length())) if serial else widest,
        int(multiple),
    )


def _steps(first: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
    """Put each row in the first step with room that follows every earlier row with which it shares a bit."""
    rows = len(first) - 1

    def schedule(width: int) -> list[list[int]]:
        steps: list[list[int]] = []
        free = np.zeros(columns, np.int64)
        for row in range(rows):
            own = column[first[row] : first[row + 1]]
            step = int(free[own].max(initial=0))
            while step < len(steps) and len(steps[step]) == width:
                step += 1
            if step == len(steps):
                steps.append([])
            steps[step].append(row)
            free[own] = step + 1
        return steps

    # Steps are padded to one width, so they are cut down to a little over the mean.
    width = max(1, round(1.2 * rows / len(schedule(rows))))
    return np.array([step + [rows] * (width - len(step)) for step in schedule(width)], np.int32)


def _traced(code: Code) -> Graph:
    """The graph of a code whose wiring is not known until the program runs."""
    bits, checks = code.edges()
    checks, bits = lax.sort((checks, bits), num_keys=2)
    first: Array = jnp.searchsorted(checks, jnp.arange(code.m + 2), method="sort").astype(jnp.int32)
    column, wiring = jnp.pad(bits, (0, max(1 - len(bits), 0))), Wiring.of(code)
    return Graph(
        *(jnp.int32(code.m), first, column, 0 * column, 0 * column, jnp.zeros(code.n, jnp.int32)),
        *(jnp.asarray(wiring.forced())[wiring.places], None, code, 1, max(code.check_profile[-1][0], 1), 0),
    )

"""A code as the tables that message passing walks: block rows of circulants, Z = 1 being no structure.

The degrees and the order of the rows are data and the tables are padded, so codes of about one size share a
compilation.
"""

import dataclasses
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ldpcjax.core.circulants import Blocks, Circulants, earlier_equals
from ldpcjax.core.code import Code, invert
from ldpcjax.core.parts import static
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.parameters import is_traced
from ldpcjax.decoders.passing.layers import (
    block_rows,
    circulant_layers,
    disjoint_steps,
    is_circulant,
    largest_blocks,
    layer_checks,
)

RUN = 8
"""The most edges of a check that a CPU reduces in one pass."""

IntArray = Any
"""An int32 array of NumPy or JAX."""

_KEPT: weakref.WeakKeyDictionary[Code, dict[Any, Any]] = weakref.WeakKeyDictionary()
_MOST_KEPT = 8
"""Graphs kept for one code. A search over layer orders would otherwise keep one for each."""


class Gaps(NamedTuple):
    """The edges that circulants lack."""

    of_entry: IntArray
    """Each entry's place in `within`; 0 if it is whole."""
    within: IntArray
    """The check, within its row, that lacks the edge. The first is −1."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class BlockGraph:
    """One code's *entries*, each a Z × Z shifted identity, listed row by row. A row is Z checks.

    Attributes:
        rows: how many rows there are. They are in the order in which a layered schedule takes them.
        first: each row's first entry. It is followed by the number of entries, repeated as padding.
        column, shift: each entry's block column and shift.
        turned: the shift of the entry that comes before it in its column; −1 if it is the first.
        home: for each block column, the shift of its last entry.
        known: by column of H, the bits that are zero whatever arrives: shortened, or alone on a check.
        steps: rows that share no bit, a line for each step of a layered iteration, padded with the number of
            rows. None if they are to be found as the program runs, or if only a CPU will decode.
        code: for an accelerator's flooding, which goes by degrees. None if only a CPU will decode.
        lifting: Z.
        widest: at least the largest degree of a check.
        most_in_block: the most entries that one row has in one column; None if the code was traced.
        edge: for each entry, one of its edges in `code.edges()`, if there are weights by edge to look up.
        bit_at: the column of H at each place of the blocks, if H hides its circulants.
        gaps: the edges that they lack, if any.
        repeated: for each entry, how many before it in its row share its column; None if none do.
    """

    rows: IntArray
    first: IntArray
    column: IntArray
    shift: IntArray
    turned: IntArray
    home: IntArray
    known: Any
    steps: IntArray | None
    code: Code | None
    lifting: int = static()
    widest: int = static()
    most_in_block: int | None = static()
    edge: IntArray | None = None
    bit_at: IntArray | None = None
    gaps: Gaps | None = None
    repeated: IntArray | None = None

    @property
    def n(self) -> int:
        """The number of bits."""
        return self.known.shape[-1]


class Wanted(NamedTuple):
    """What a decoder asks of a graph.

    Attributes:
        serial: that only a CPU will decode.
        skip_shortened: to leave out block columns of shortened bits, whose certainty changes no reply.
        layered, order: its schedule and `layer_order`.
    """

    serial: bool
    skip_shortened: bool
    layered: bool
    order: Any


def graphs_of(codes: Code, wanted: Wanted, by_edge: Sequence[Any] = ()) -> BlockGraph | None:
    """The graphs of a code or a batch, with a leading axis in either case.

    They keep the circulants that all the codes have, unless a table of weights in `by_edge` varies within
    one. The result is None if the schedule cannot do without them.
    """
    if is_traced(codes):
        return jax.vmap(lambda code: _traced(code, wanted.order, bool(by_edge)))(codes.as_batch())
    kept, each = _KEPT.setdefault(codes, {}), list(codes._members) if codes.batched else [codes]
    if is_circulant(wanted.order):
        circulant_layers(each[0])  # The notice is due on every call.
    blocks = _shared_blocks(each, wanted)
    if blocks and by_edge and not all(map(_weighted_alike, each, blocks, [by_edge] * len(each))):
        blocks = None
    # Checks that reply at once and share a bit do not give the result of single checks taken in turn.
    shared = (not found.circulants.simple for found in map(largest_blocks, each) if found)
    if not blocks and is_circulant(wanted.order) and any(shared):
        return None
    if (key := (wanted, bool(blocks), bool(by_edge))) not in kept:
        if len(kept) >= _MOST_KEPT:
            del kept[next(iter(kept))]
        kept[key] = _stacked(each, blocks, wanted, bool(by_edge))
    return kept[key]


def _shared_blocks(each: list[Code], wanted: Wanted) -> list[Blocks] | None:
    """Each code's blocks, if the schedule can use them and all are of one kind."""
    found: list[Blocks] = []
    for code in each:
        if not wanted.layered or is_circulant(wanted.order):
            blocks = largest_blocks(code)
        else:
            shown = block_rows(code, wanted.order)
            blocks = Blocks.in_place(shown) if shown and shown.simple else None
        if blocks is None or (found and _kind(blocks) != _kind(found[0])):
            return None
        found.append(blocks)
    return found


def _kind(blocks: Blocks) -> tuple[int, int, bool]:
    """What a compilation depends on: Z, the number of gaps, and whether the bits are rearranged."""
    return blocks.circulants.lifting, int((blocks.gaps >= 0).sum()), bool((np.diff(blocks.bit_at) != 1).any())


def _entry_edges(code: Code, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's entry, and one edge of each entry."""
    entry_of, edge_of = blocks.entry_of(*code._host_edges()), np.empty(len(blocks.gaps), np.int32)
    edge_of[entry_of] = np.arange(code.n_edges)
    return entry_of, edge_of


def _weighted_alike(code: Code, blocks: Blocks, tables: Sequence[Any]) -> bool:
    """Whether the weights are known to be the same across each circulant."""
    entry_of, edge_of = _entry_edges(code, blocks)
    return not is_traced(tables) and all((x == x[:, edge_of[entry_of]]).all() for x in tables)


def _stacked(each: list[Code], blocks: list[Blocks] | None, wanted: Wanted, by_edge: bool) -> BlockGraph:
    graphs = [_on_host(code, blocks[i] if blocks else None, wanted, by_edge) for i, code in enumerate(each)]
    common: dict[str, Any] = {
        name: max(getattr(g, name) for g in graphs) for name in ("most_in_block", "widest")
    }
    if common["most_in_block"] == 1:
        common["repeated"] = None
    if graphs[0].steps is not None:
        size = np.max([graph.steps.shape for graph in graphs], axis=0)  # type: ignore[union-attr]
        graphs = [dataclasses.replace(g, steps=_padded(g.steps, size, g.rows)) for g in graphs]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(dataclasses.replace(g, **common) for g in graphs))


def _roomy(size: int) -> int:
    return max(256, 1 << (size - 1).bit_length()) if size < 2**12 else -(-size // 2**10) * 2**10


def _padded(table: Any, size: Any, fill: Any) -> np.ndarray:
    padded = np.full(size, fill, np.int32)
    padded[tuple(map(slice, np.shape(table)))] = table
    return padded


def _on_host(code: Code, blocks: Blocks | None, wanted: Wanted, by_edge: bool) -> BlockGraph:
    bits, checks = code._host_edges()
    if blocks is None:
        edge = np.lexsort((bits, checks))
        single = Circulants(1, (code.m, code.n), checks[edge], bits[edge], np.zeros(len(bits), np.int32))
        blocks = Blocks.in_place(single)
    else:
        edge = _entry_edges(code, blocks)[1] if by_edge else blocks.gaps
    found, known, serial = blocks.circulants, code.shortened_mask(), wanted.serial
    lifting, (rows, columns), row = found.lifting, found.shape, found.rows
    if wanted.order is not None:
        taken = np.argsort(blocks.check_at)[layer_checks(code, wanted.order).reshape(-1)[::lifting]]
        row = np.argsort(taken // lifting)[row]
    used = np.argsort(row, kind="stable")
    if wanted.skip_shortened:
        used = used[~known[blocks.bit_at].reshape(columns, lifting).all(axis=1)[found.columns[used]]]
    known[bits[np.bincount(checks, minlength=code.m)[checks] == 1]] = True
    row, column, shift, gap = row[used], found.columns[used], found.shifts[used], blocks.gaps[used]
    degrees, entries = np.bincount(row, minlength=rows), len(row)
    first = np.r_[0, np.cumsum(degrees)]

    order = np.argsort(column, kind="stable")
    turned, home = np.full(entries, -1), np.zeros(columns, np.int32)
    turned[order[1:]] = np.where(np.diff(column[order]) == 0, shift[order[:-1]], -1)
    last = order[np.diff(column[order], append=-1) != 0]
    home[column[last]] = shift[last]
    repeated, widest = earlier_equals(row.astype(np.int64) * columns + column), max(int(degrees.max()), 1)
    # The room does not depend on which entries are used, so that it is the same for all codes of a batch.
    room = _roomy(len(found.rows)) if serial else max(len(found.rows), 1)
    _, gaps, rearranged = _kind(blocks)
    return BlockGraph(
        np.int32(rows),
        _padded(first, (_roomy(rows) if serial else rows) + 2, entries),
        _padded(column, room, 0),
        _padded(shift, room, 0),
        _padded(turned, room, 0),
        home,
        known,
        None if serial else _steps(first, column, columns, lifting, wanted.order),
        None if serial else jax.tree.map(np.asarray, code),
        lifting,
        (RUN if widest <= RUN else max(4 * RUN, 1 << (widest - 1).bit_length())) if serial else widest,
        int(repeated.max(initial=0)) + 1,
        edge=_padded(edge[used], max(len(found.rows), 2), 0) if by_edge else None,
        bit_at=blocks.bit_at.astype(np.int32) if rearranged else None,
        gaps=_gaps(gap, room, gaps) if gaps else None,
        repeated=_padded(repeated, room, 0),
    )


def _gaps(gap: np.ndarray, room: int, count: int) -> Gaps:
    lacking = gap >= 0
    return Gaps(
        _padded(np.cumsum(lacking) * lacking, room, 0), _padded(np.r_[-1, gap[lacking]], count + 1, -1)
    )


def _steps(first: np.ndarray, column: np.ndarray, columns: int, lifting: int, order: Any) -> IntArray | None:
    """A layered iteration's steps. Under a list of layers their shape must not depend on the list."""
    if order is None or is_circulant(order):
        return disjoint_steps(first, column, columns)
    return np.arange(len(first) - 1, dtype=np.int32)[:, None] if lifting > 1 else None


def _traced(code: Code, order: Any, by_edge: bool) -> BlockGraph:
    """The graph of a code whose wiring is not known until the program runs."""
    bits, checks = code.edges()
    if order is not None:
        checks = invert(jnp.asarray(layer_checks(code, order)).reshape(-1))[checks]
    checks, bits, edge = lax.sort((checks, bits, jnp.arange(code.n_edges, dtype=jnp.int32)), num_keys=2)
    first: Array = jnp.searchsorted(checks, jnp.arange(code.m + 2), method="sort").astype(jnp.int32)
    column, wiring = jnp.pad(bits, (0, max(1 - len(bits), 0))), Wiring.of(code)
    return BlockGraph(
        *(jnp.int32(code.m), first, column, 0 * column, 0 * column, jnp.zeros(code.n, jnp.int32)),
        *(
            jnp.asarray(wiring.forced())[wiring.places],
            None,
            code,
            1,
            max(code.check_profile[-1][0], 1),
            None,
        ),
        edge=edge if by_edge else None,
    )

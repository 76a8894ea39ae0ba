"""How a CPU holds the totals of a few frames.

A block column's totals are one *run* of Z × F numbers, the F frames innermost, so a circulant is a rotation
of that run. The run is stored twice over, as the last entry to visit it left it, and the next entry reads its
own rotation as a window. With Z = 1 there is one copy and no rotation.

Indices are unsigned, which halves what XLA spends on keeping them in bounds.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Shaped

from ldpcjax.core.code import invert
from ldpcjax.decoders.soft.graph import BlockGraph
from ldpcjax.kernels import forms
from ldpcjax.kernels.forms import get, staged

loop = functools.partial(forms.loop, dtype=jnp.uint32)

_LINE = 64
"""Bytes in a cache line, and in the widest vector."""

_JOINED = 24
"""The most copies that one operation joins."""


def frames_together(dtype: Any, graph: BlockGraph) -> int:
    """Enough frames for a row to hide the cost of finding it, and few enough to stay in cache.

    Of the numbers near that, the one whose run best fills whole cache lines.
    """
    size, lifting = np.dtype(dtype).itemsize, graph.lifting
    if lifting == 1:
        return {1: 192, 2: 160, 4: 96}[size]
    usual = max(1, {1: 768, 2: 384, 4: 192}[size] // lifting)
    near = range(usual - usual // 5, usual + usual // 4 + 1)
    return min(near, key=lambda frames: (-frames * lifting * size % _LINE / frames, abs(frames - usual)))


def repeated(values: Array, size: int) -> Array:
    """The last axis over and over, to this size. Joined copies move as vectors; a broadcast may not."""
    while values.shape[-1] < size:
        copies = min(-(-size // values.shape[-1]), _JOINED)
        values = staged(lambda values, copies=copies: jnp.concatenate([values] * copies, axis=-1), values)
    return values[..., :size]


class Tables(NamedTuple):
    """A graph's tables, with each shift turned into the offset of a window."""

    rows: Array
    first: Array
    column: Array
    next: Array
    """For each entry of a layered iteration: after the entry that comes before it in its column. In flooding:
    from the order of its checks back to that of its bits."""
    settled: Array
    """For each entry, between iterations."""
    home: Array
    """For each block column, the rotation that it has between iterations."""
    back: Array
    """The rotation that undoes that."""
    by_column: tuple[Array, Array] | None = None
    """For flooding: the entries sorted by column, and each column's first place there."""
    opening: Array | None = None
    """If a row may repeat a column: for each entry, before any entry of its row has stored its totals."""
    unusual: Array | None = None
    """For each row, whether it repeats a column or lacks an edge; None if no row does."""
    gap: Array | None = None
    """For each entry, its row of `present`; None if no edge is lacking."""
    present: Array | None = None
    """Rows that are −1 where there is an edge, and else 0."""
    bit_at: Array | None = None
    """If H hides its circulants: the column of H at each place."""
    place_of: Array | None = None
    """And the place of each column."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """The static sizes: `width` numbers are worked on at once, of which the first Z × F count."""

    lifting: int
    frames: int
    columns: int
    width: int

    @classmethod
    def of(cls, graph: BlockGraph, frames: int, dtype: Any) -> "Layout":
        """The layout of this many frames."""
        run, line = graph.lifting * frames, _LINE // np.dtype(dtype).itemsize
        width = run if graph.lifting == 1 else -(-run // line) * line
        return cls(graph.lifting, frames, graph.n // graph.lifting, width)

    @property
    def run(self) -> int:
        """Z × F."""
        return self.lifting * self.frames

    @property
    def copies(self) -> int:
        """How often a run is stored."""
        return 1 if self.lifting == 1 else 2

    def tables(self, graph: BlockGraph, layered: bool, bits: Any) -> Tables:
        """The offsets, and masks of the integer type `bits`. Flooding leaves its totals unrotated."""
        homes = graph.home if layered else 0 * graph.home
        home = get(homes, graph.column)
        before = jnp.where(graph.turned < 0, home, graph.turned)
        turns = (graph.shift - before if layered else -graph.shift, graph.shift - home, homes, -homes)
        tables = (graph.rows, graph.first, graph.column, *(x % self.lifting * self.frames for x in turns))
        unsigned: list[Any] = [jnp.asarray(table).astype(jnp.uint32) for table in tables]
        if not layered:
            entries = jnp.arange(len(graph.column), dtype=jnp.uint32)
            columns = jnp.where(entries < unsigned[1][-1], unsigned[2], self.columns)
            firsts = jnp.zeros(self.columns + 2, jnp.uint32).at[columns + 1].add(1).cumsum(dtype=jnp.uint32)
            unsigned.append((lax.sort((columns, entries), num_keys=2)[1], firsts))
        result = Tables(*unsigned)
        special = jnp.zeros(len(graph.column), jnp.int32)
        if layered and graph.most_in_block != 1:
            earlier = special if graph.repeated is None else jnp.asarray(graph.repeated)
            before = get(before, jnp.arange(len(before), dtype=jnp.int32) - earlier)
            opening = (graph.shift - before) % self.lifting * self.frames
            result, special = (
                result._replace(opening=opening.astype(jnp.uint32)),
                earlier + (graph.most_in_block is None),
            )
        if graph.gaps is not None:
            lacking = jnp.arange(self.width)[None] // self.frames == graph.gaps.within[:, None]
            gap = jnp.asarray(graph.gaps.of_entry)
            result = result._replace(gap=gap.astype(jnp.uint32), present=lacking.astype(bits) - 1)
            special += gap
        if result.opening is not None or result.gap is not None:
            so_far = get(jnp.pad(special.cumsum(dtype=jnp.int32), (1, 0)), graph.first)
            result = result._replace(unusual=so_far[1:] > so_far[:-1])
        if graph.bit_at is not None:
            bit_at = jnp.asarray(graph.bit_at)
            result = result._replace(
                bit_at=bit_at.astype(jnp.uint32), place_of=invert(bit_at).astype(jnp.uint32)
            )
        return result

    def totals(self, dtype: Any, columns: int | None = None) -> Shaped[Array, "columns stored"]:
        """Room for the totals."""
        return jnp.zeros((columns or self.columns, self.copies * self.width), dtype)

    def plain(self, dtype: Any) -> Shaped[Array, "bits ..."]:
        """Room for a value of each bit and frame, not rotated, with enough to spare for a last window."""
        bits = self.columns * self.lifting + -(-(self.width - self.run) // self.frames)
        # XLA would transpose an array with an axis of 1.
        return jnp.zeros((bits, self.frames) if self.frames > 1 or self.lifting == 1 else bits, dtype)

    def flat(self, plain: Array) -> Array:
        """A `plain` array as `run_of` takes it. Inside a fused loop, this reshape would cost divisions."""
        return plain if self.lifting == 1 else plain.reshape(-1)

    def run_of(self, flat: Array, column: Array) -> Shaped[Array, " width"]:
        """A block column's part of a `flat` array."""
        if self.lifting == 1:
            return get(flat, column)
        return lax.dynamic_slice(flat, (column * self.run,), (self.width,))

    def window(self, totals: Array, column: Array, offsets: Array | None = None, index: Any = 0) -> Array:
        """A block column's run, from offsets[index] on."""
        offset = jnp.uint32(0) if offsets is None or self.lifting == 1 else get(offsets, index)
        return lax.dynamic_slice(totals, (column, offset), (1, self.width))[0]

    def store(self, totals: Array, column: Array, row: Array) -> Array:
        """Replace a block column's run."""
        for copy in range(self.copies):
            totals = lax.dynamic_update_slice(totals, row[None], (column, jnp.uint32(copy * self.run)))
        return totals

    def each_place(self, values: Shaped[Array, " frames"]) -> Shaped[Array, " width"]:
        """A value for each frame, as a row."""
        return repeated(values, self.width)

    def any_place(self, marks: Shaped[Array, " width"]) -> Bool[Array, " frames"]:
        """For each frame, whether a row of integers is negative in any of its places."""
        size = self.lifting
        while size > 1:  # Fold the halves, overlapping if need be: contiguous work, which vectorises.
            half = -(-size // 2)
            marks = staged(lambda x, a=half * self.frames, b=size * self.frames: x[:a] | x[b - a : b], marks)
            size = half
        return marks[: self.frames] < 0

    def lane(self, plain: Array, lane: Array) -> Shaped[Array, " n"]:
        """One frame of a `plain` array."""
        n = self.columns * self.lifting
        return plain[:n] if plain.ndim == 1 else lax.dynamic_slice(plain, (0 * lane, lane), (n, 1))[:, 0]

    def with_lane(self, plain: Array, lane: Array, values: Shaped[Array, " n"]) -> Array:
        """A `plain` array with one frame replaced."""
        if plain.ndim == 1:
            return lax.dynamic_update_slice(plain, values, (0 * lane,))
        return lax.dynamic_update_slice(plain, values[:, None], (0 * lane, lane))

    def enter(self, tables: Tables, flat: Array, totals: Array, keep: Array, columns: Array) -> Array:
        """Take the totals from `flat`, in each column's own rotation, wherever `keep` is 0."""

        def merged(index: Array, totals: Array, twice: Array) -> Array:
            return jnp.where(
                keep < 0, self.window(totals, index), self.window(twice, 0 * index, tables.home, index)
            )

        def column(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            twice = self.store(state[1], 0 * index, self.run_of(flat, index))
            return self.store(state[0], index, staged(merged, index, state[0], twice)), twice

        return loop(0, columns, column, (totals, self.totals(totals.dtype, 1)))[0]

    def leave(self, tables: Tables, totals: Array, flat: Array, columns: Array) -> Array:
        """Copy the totals to `flat`, undoing each column's rotation."""

        def column(index: Array, flat: Array) -> Array:
            return lax.dynamic_update_slice(
                flat, self.window(totals, index, tables.back, index), (index * self.run,)
            )

        return loop(0, columns, column, flat)

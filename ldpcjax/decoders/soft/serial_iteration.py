"""One iteration of message passing on a CPU, a row of the graph at a time, and the tests that follow it.

XLA makes each result a loop of its own. So a check's messages go to a scratch array, are reduced in runs of
static length, and come back in a loop over the check's entries. Degrees are data.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from ldpcjax.decoders.soft.graph import RUN
from ldpcjax.decoders.soft.lane_weights import of_entry, of_lanes
from ldpcjax.decoders.soft.layout import Layout, Tables, loop
from ldpcjax.decoders.soft.rules import CheckRule, Pair, Reduction
from ldpcjax.kernels.forms import get, put, staged

_FEW_FRAMES = 4
"""Up to this many frames, it pays to stop testing checks once all frames have a broken one."""


class Buffers(NamedTuple):
    """The state between iterations: each bit's totals and each entry's last replies. The rest is scratch."""

    totals: Array
    messages: Array
    incoming: Array
    doubts: Array | None


def _reduce(reduction: Reduction, rows: Array, degree: Array) -> Pair:
    """Reduce the first `degree` rows, in few passes."""

    def opening(count: int, rows: Array) -> Pair:
        return reduction.pack(
            functools.reduce(reduction.absorb, list(rows[1:count]), reduction.lift(rows[0]))
        )

    def more(count: int, start: Any, index: Array, pair: Pair) -> Pair:
        def absorbed(pair: Pair, rows: Array, first: Array) -> Pair:
            values = [get(rows, first + i) for i in range(count)]
            return reduction.pack(functools.reduce(reduction.absorb, values, reduction.unpack(pair)))

        return staged(absorbed, pair, rows, start + index * count)

    pair = lax.switch(
        degree - 1, [functools.partial(opening, i + 1) for i in range(min(len(rows), RUN))], rows
    )
    if len(rows) > RUN:
        done = jnp.minimum(degree, RUN)
        for count in (RUN // 2, 1):
            runs = (degree - done) // count
            pair, done = loop(0, runs, functools.partial(more, count, done), pair), done + runs * count
    return pair


def _in_runs(
    take: Callable[..., Array], first: Array, count: Array, source: Array, value: Array, run: int
) -> Array:
    """Take `count` items from `first` on, `run` at a time, by take(how many, from where, source, value)."""
    runs, value = (jnp.maximum(count, 1) - 1) // run, take(0, first, source, value)
    value = loop(0, runs, lambda i, value: take(run, first + i * run, source, value), value)
    rest = [functools.partial(take, size) for size in range(run + 1)]
    return lax.switch(count - runs * run, rest, first + runs * run, source, value)


@dataclasses.dataclass(frozen=True)
class Iteration:
    """A rule at work on a graph.

    Each of the rule's weights is a number, a row with one for each place, or a table by entry and lane.
    """

    rule: CheckRule
    layout: Layout
    tables: Tables
    layered: bool
    widest: int
    unit_scale: Any = False
    """Whether every scale is 1."""

    def at_ages(self, age: Int[Array, " frames"]) -> "Iteration":
        """From weights by iteration and entry to those of each lane's own iteration."""
        return dataclasses.replace(
            self, rule=self.rule.weighted(functools.partial(of_lanes, self.layout, age))
        )

    def _where_present(self, entry: Array, values: Array, otherwise: Any) -> Array:
        if self.tables.gap is None or self.tables.present is None:
            return values
        return jnp.where(get(self.tables.present, get(self.tables.gap, entry)) < 0, values, otherwise)

    def blank(self) -> Buffers:
        """Room for the state."""
        rule, layout = self.rule, self.layout
        scratch = jnp.zeros((self.widest, layout.width), rule.dtype)
        # Flooding reads its replies back through a rotation, so it stores them as it does the totals.
        stored = layout.width * (1 if self.layered else layout.copies)
        messages = jnp.zeros((len(self.tables.column), stored), rule.dtype)
        return Buffers(layout.totals(rule.dtype), messages, scratch, scratch if rule.second_pass else None)

    def advance(self, buffers: Buffers, channel: Array, keep: Array) -> Buffers:
        """Update every row. Where `keep` is 0 a new frame begins, so old replies count as zero."""
        buffers = loop(0, self.tables.rows, functools.partial(self._row, keep), buffers)
        if self.layered:
            return buffers
        total = functools.partial(self._total, channel, buffers.messages)
        return buffers._replace(totals=loop(0, self.layout.columns, total, buffers.totals))

    def _total(self, channel: Array, messages: Array, column: Array, totals: Array) -> Array:
        """Add up a column's replies, which moves less memory than adding each as it comes."""
        assert self.tables.by_column
        layout, (entries, firsts) = self.layout, self.tables.by_column
        first = get(firsts, column)

        def added(count: int, start: Array, messages: Array, total: Array) -> Array:
            own = (get(entries, start + i) for i in range(count))
            replies = (layout.window(messages, entry, self.tables.next, entry) for entry in own)
            return functools.reduce(jnp.add, replies, total.astype(self.rule.sum_dtype))

        degree = get(firsts, column + 1) - first
        total = _in_runs(added, first, degree, messages, layout.run_of(channel, column), RUN // 2)
        return layout.store(totals, column, self.rule.narrow(total))

    def _entries(self, row: Array) -> tuple[Array, Array]:
        first = get(self.tables.first, row)
        return first, get(self.tables.first, row + 1) - first

    def _row(self, keep: Array, index: Array, state: Buffers) -> Buffers:
        rule, layout, tables = self.rule, self.layout, self.tables
        totals, messages, incoming, doubts = state
        first, degree = self._entries(index)
        # A row that repeats a column or lacks an edge takes slower loops, from entry `usual` on.
        usual = degree if tables.unusual is None else jnp.where(get(tables.unusual, index), 0, degree)

        def extrinsic(totals: Array, messages: Array, offsets: Array, i: Array) -> Array:
            old = rule.from_bits(rule.bits(layout.window(messages, first + i)) & keep)
            return rule.subtract(
                layout.window(totals, get(tables.column, first + i), offsets, first + i), old
            )

        def message(i: Array) -> Array:
            offsets = tables.next if tables.opening is None else tables.opening
            return extrinsic(state.totals, state.messages, offsets if self.layered else tables.settled, i)

        def filled(start: Any, stop: Array, scratch: Array, value: Callable[[Array], Array]) -> Array:
            return loop(start, stop, lambda i, x: put(x, i, value(i)), scratch)

        incoming = filled(0, degree if tables.gap is None else usual, incoming, message)
        if tables.gap is not None:
            incoming = filled(
                usual, degree, incoming, lambda i: self._where_present(first + i, message(i), rule.neutral)
            )
        least, joined = _reduce(rule.least, incoming, degree), None
        if doubts is not None:
            shift = staged(rule.shift_of, least)
            doubts = filled(0, degree, doubts, lambda i: rule.doubt(shift, get(incoming, i)))
            joined = _reduce(rule.doubts, doubts, degree)
        by_entry = any(weight.ndim == 2 for weight in rule.weights or ())
        summary = () if by_entry else self._summary(least, joined)

        def reply(i: Array) -> Array:
            if by_entry:
                own = rule.weighted(functools.partial(of_entry, layout, first + i))
                return own.edge_reply(least, get(incoming, i))
            return rule.reply(summary, get(incoming, i), None if doubts is None else get(doubts, i))

        def answered(messages: Array, i: Array, new: Array) -> Array:
            return (put if self.layered else layout.store)(messages, first + i, new)

        def updated(i: Array, totals: Array) -> Array:
            total = rule.add(get(incoming, i), get(messages, first + i))
            return layout.store(totals, get(tables.column, first + i), total)

        def in_turn(i: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
            """An entry of an unusual row. It starts from the total that the entry before it left."""
            totals, messages = both
            rest = staged(extrinsic, totals, messages, tables.next, i) if self.layered else None
            new = staged(lambda i: self._where_present(first + i, reply(i), 0), i)
            if rest is not None:
                rest, new = staged(lambda rest, new: (rule.add(rest, new), new), rest, new)
                totals = layout.store(totals, get(tables.column, first + i), rest)
            return totals, answered(messages, i, new)

        messages = loop(0, usual, lambda i, x: answered(x, i, reply(i)), messages)
        if self.layered:
            totals = loop(0, usual, updated, totals)
        if tables.unusual is not None:
            totals, messages = loop(usual, degree, in_turn, (totals, messages))
        return Buffers(totals, messages, incoming, doubts)

    def _summary(self, least: Pair, joined: Pair | None) -> tuple[Array, ...]:
        unscaled = self.rule.unscaled()
        if unscaled is None:
            return staged(self.rule.summary, least, joined)
        return lax.cond(self.unit_scale, unscaled.summary, self.rule.summary, least, joined)

    def _no_marks(self) -> Array:
        return self.rule.bits(jnp.zeros(self.layout.width, self.rule.dtype))

    def verdicts(self, totals: Array) -> tuple[Bool[Array, " frames"], Bool[Array, " frames"]]:
        """The lanes in which every check holds and no total is zero; and those in which all are positive."""
        rule, holding = self.rule, ~self._broken(totals)
        if rule.decides_ties:
            return holding, holding & ~self._any_total(rule.bits, totals, holding.any())
        clean = holding & ~self._any_total(lambda x: rule.bits(x) | (rule.size(x) - 1), totals, holding.any())
        return holding & ~self._any_total(lambda x: rule.size(x) - 1, totals, (holding & ~clean).any()), clean

    def _broken(self, totals: Array) -> Bool[Array, " frames"]:
        """The lanes in which a check fails. A total of −0.0 may count as a 1, but it is undecided anyway."""
        tables = self.tables

        def parity(count: int, first: Array, totals: Array, marks: Array) -> Array:
            for entry in (first + i for i in range(count)):
                window = self.layout.window(totals, get(tables.column, entry), tables.settled, entry)
                marks ^= self._where_present(entry, self.rule.bits(window), 0)
            return marks

        def row(index: Array, broken: Array) -> Array:
            first, degree = self._entries(index)
            if self.widest > RUN:
                return broken | _in_runs(parity, first, degree, totals, self._no_marks(), RUN)
            one_pass = [
                lambda *x, i=i: x[2] | parity(i, x[0], x[1], self._no_marks()) for i in range(RUN + 1)
            ]
            return lax.switch(degree, one_pass, first, totals, broken)

        if self.layout.frames > _FEW_FRAMES:
            return self.layout.any_place(loop(0, tables.rows, row, self._no_marks()))

        def further(state: tuple[Array, Array]) -> tuple[Array, Array]:
            stop = jnp.minimum(8 * state[0] + 1, tables.rows)
            return stop, state[1] | self.layout.any_place(loop(state[0], stop, row, self._no_marks()))

        start = jnp.uint32(0), jnp.zeros(self.layout.frames, bool)
        return lax.while_loop(lambda state: (state[0] < tables.rows) & ~state[1].all(), further, start)[1]

    def _any_total(
        self, mark: Callable[[Array], Array], totals: Array, wanted: Array
    ) -> Bool[Array, " frames"]:
        """The lanes in which the mark of some total is negative; only some of them, if not `wanted`."""

        def some(count: int, start: Array, marks: Array) -> Array:
            windows = (self.layout.window(totals, start + i) for i in range(count))
            return functools.reduce(lax.bitwise_or, map(mark, windows), marks)

        runs, left = divmod(self.layout.columns, RUN)
        marks = some(left, jnp.uint32(runs * RUN), self._no_marks())
        return self.layout.any_place(loop(0, runs * wanted, lambda i, x: some(RUN, i * RUN, x), marks))

"""Loops over nodes and edge slots, written once for both forms of a kernel (see `forms`).

A kernel describes one node with functions of an index. The serial form calls them on scalars inside a loop,
the parallel form on arrays of indices, so they must broadcast over leading axes, as `get` does.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.profile import Group, Profile, groups, node_count

T = TypeVar("T")

UNROLLED = 12
"""A loop over a node's slots is written out up to this degree, and in runs of half of it beyond."""


class Fold(NamedTuple):
    """An associative reduction over a node's slots: `combine` of each `read(slot)`; `empty` at degree 0."""

    read: Callable[[Array], Any]
    combine: Callable[[Any, Any], Any]
    empty: Any


def run_slots(first: Array, degree: int, step: Callable[[Array, T], T], state: T) -> T:
    """Apply `step(slot, state)` to `degree` slots from `first` on, in turn."""
    run = UNROLLED // 2
    looped = degree // run * run if degree > UNROLLED else 0

    def steps(start: Array, count: int, state: T) -> T:
        for offset in range(count):
            state = step(start + offset, state)
        return state

    if looped:
        state = loop(0, looped // run, lambda index, state: steps(first + index * run, run, state), state)
    return steps(first + looped, degree - looped, state)


def fold_node(first: Array, degree: int, fold: Fold) -> Any:
    """The fold of one node, whose slots start at `first`."""
    if not degree:
        return fold.empty
    return run_slots(
        first + 1, degree - 1, lambda slot, x: fold.combine(x, fold.read(slot)), fold.read(first)
    )


def fold_axis(values: T, combine: Callable[[T, T], T]) -> T:
    """Reduce the first axis of a pytree by halving it."""
    size = jax.tree.leaves(values)[0].shape[0]

    def part(index: int | slice) -> T:
        return jax.tree.map(lambda leaf: leaf[index], values)

    if size == 1:
        return part(0)
    half = size // 2
    folded = fold_axis(combine(part(slice(half)), part(slice(half, 2 * half))), combine)
    return combine(folded, part(size - 1)) if size % 2 else folded


def group_slots(group: Group) -> Array:
    """The slots of a group, shaped (degree, nodes)."""
    return (
        jnp.arange(group.slots.start, group.slots.stop, dtype=jnp.int32).reshape(group.size, group.degree).T
    )


def each_node(group: Group, visit: Callable[[Array, Array, T], T], state: T) -> T:
    """Loop `visit(place, first slot, state)` over the nodes of a group."""

    def body(index: Array, state: T) -> T:
        return visit(group.nodes.start + index, group.slots.start + index * group.degree, state)

    return loop(0, group.size, body, state)


def once_twice(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    """Combine pairs of masks that mean "in at least one" and "in at least two"."""
    return a[0] | b[0], a[1] | b[1] | (a[0] & b[0])


def _keep(place: Array, degree: int, value: T) -> T:
    return value


@dataclasses.dataclass(frozen=True)
class Loops:
    """The loops of one form. Each replaces all of `out`, whose memory the serial form reuses."""

    serial: bool

    def staged(self, function: Callable[..., T], *args: Any) -> T:
        """`serial.staged` in the serial form, a plain call in the parallel one."""
        return staged(function, *args) if self.serial else function(*args)

    def rows(self, out: T, row: Callable[[Array, T], T]) -> T:
        """out[i] = row(i, out[i])."""
        count = jax.tree.leaves(out)[0].shape[0]
        if not count:
            return out
        if not self.serial:
            return row(jnp.arange(count, dtype=jnp.int32), out)

        def new(index: Array, out: T) -> T:
            return row(index, get_rows(out, index))

        # Of several arrays, all must be read before any is written.
        read = new if isinstance(out, jax.Array) else functools.partial(staged, new)
        return loop(0, count, lambda index, out: _put_rows(out, index, read(index, out)), out)

    def nodes(
        self,
        profile: Profile,
        fold: Fold | Callable[[int], Fold],
        out: T,
        finish: Callable[[Array, int, Any], T] = _keep,
    ) -> T:
        """out[place] = finish(place, degree, the node's fold). `fold` may be a function of the degree."""

        def visit(degree: int, place: Array, first: Array, out: T) -> T:
            return _put_rows(out, place, finish(place, degree, fold_node(first, degree, fold_for(degree))))

        def whole(group: Group) -> T:
            places = jnp.arange(group.nodes.start, group.nodes.stop, dtype=jnp.int32)
            read, combine, value = fold_for(group.degree)
            if group.degree:
                shape = (group.degree, group.size)
                values = jax.tree.map(
                    lambda x, empty: jnp.broadcast_to(x, (*shape, *empty.shape)),
                    read(group_slots(group)),
                    value,
                )
                value = fold_axis(values, combine)
            rows = finish(places, group.degree, value)
            return jax.tree.map(lambda x, o: jnp.broadcast_to(x, (group.size, *o.shape[1:])), rows, out)

        def fold_for(degree: int) -> Fold:
            return fold if isinstance(fold, Fold) else fold(degree)

        if not self.serial:
            return jax.tree.map(lambda *parts: jnp.concatenate(parts), *map(whole, groups(profile)))
        for group in groups(profile):
            out = each_node(group, functools.partial(visit, group.degree), out)
        return out

    def union(self, profile: Profile, fold: Fold) -> Array:
        """The bitwise OR of every node's fold."""
        if not self.serial:
            out = jnp.broadcast_to(fold.empty, (node_count(profile), *fold.empty.shape))
            return jnp.bitwise_or.reduce(self.nodes(profile, fold, out), axis=0)

        def visit(degree: int, place: Array, first: Array, seen: Array) -> Array:
            return seen | fold_node(first, degree, fold)

        seen = jnp.zeros_like(fold.empty)
        for group in groups(profile):
            seen = each_node(group, functools.partial(visit, group.degree), seen)
        return seen

    def union_of_rows(self, count: int, row: Callable[[Array], Array], zero: Array) -> Array:
        """The bitwise OR of row(0), ..., row(count − 1)."""
        if not self.serial:
            return jnp.bitwise_or.reduce(row(jnp.arange(count, dtype=jnp.int32)), axis=0)
        return loop(0, count, lambda index, seen: seen | row(index), zero)

    def sum_of_rows(self, count: int, row: Callable[[Array], Array], zero: Array) -> Array:
        """The sum of row(0), ..., row(count − 1)."""
        if not self.serial:
            return row(jnp.arange(count, dtype=jnp.int32)).sum(axis=0, dtype=zero.dtype)
        return loop(0, count, lambda index, total: total + row(index), zero)


def get_rows(arrays: T, index: Array) -> T:
    """`get` for each array of a pytree."""
    return jax.tree.map(lambda array: get(array, index), arrays)


def _put_rows(arrays: T, index: Array, rows: T) -> T:
    return jax.tree.map(lambda array, row: put(array, index, row), arrays, rows)


def in_both_forms(kernel: Callable[..., T], *args: Any) -> T:
    """Run `kernel(loops, *args)` in the form that suits the device."""
    return by_platform(functools.partial(kernel, Loops(True)), functools.partial(kernel, Loops(False)), *args)

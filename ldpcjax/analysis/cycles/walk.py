"""A depth-first walk over the short cycles through given bits, for the scores that weigh them.

Each root's cycles are tallied and the root is then barred, so a cycle counts once. The last two edges of a
cycle are not walked: `closers` holds, for each bit, its number of ways back to the root through a check
that is not on the path.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ldpcjax.analysis.adjacency import Graph, add, check_span, on_host, padded, span, trimmed
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.kernels.forms import get, loop

MAX_LENGTH = 16
"""The longest cycle that the walk follows."""

_NO_ACE = 2**30
_WORK_A_CALL = 2**25  # A fraction of a second, so that an interrupt is heard.
_MAX_WORK = 2**33


class Tally(NamedTuple):
    """What the walk met. Entry i of `counts` and `weights` is for cycles of i bits."""

    counts: Float[np.ndarray, " lengths"]
    weights: Float[np.ndarray, " lengths"]
    blame: Float[np.ndarray, " nodes"]
    """For each bit, the weight of the cycles through it."""
    least_ace: int | None
    """Of the longest cycles that were followed."""


class _CycleWalk(NamedTuple):
    closers: Array
    root_edges: Array  # For each check, its edges to the root that can still close a cycle.
    barred: Array
    counts: Array
    weights: Array
    blame: Array
    least_ace: Array
    work: Array
    next_root: Array
    check_stops: Array


class _Request(NamedTuple):
    graph: Graph
    roots: Array
    bit_weights: Array
    n_roots: Array
    max_bits: Array
    only_least: Array


def cycle_length(max_length: int) -> int:
    """Check the length of the longest cycle wanted."""
    length = whole_number("max_length", max_length, 2, MAX_LENGTH)
    if length % 2:
        raise InputError(f"Cycles in a Tanner graph have even lengths, but max_length is {length}.")
    return length


def walk_cycles(
    graph: Graph, roots: np.ndarray, max_length: int, bit_weights: np.ndarray, *, only_least: bool = False
) -> Tally:
    """Tally the cycles of up to `max_length` edges through the roots, weighed by the product of their bits.

    With `only_least`, paths that cannot lower `least_ace` are skipped, and the rest of the tally is void.
    That needs all bits as roots, in rising degree.
    """
    nodes, bits = len(graph.bit_starts), max_length // 2
    numbers = np.int32(len(roots)), np.int32(bits), np.bool_(only_least)
    request = (graph, padded(roots, nodes), padded(bit_weights, nodes, np.float64), *numbers)
    state, depth = _first_state(graph), 2 if bits <= 2 else max(bits, 4)
    with jax.enable_x64():
        while int(state.next_root) < len(roots):
            state = _CycleWalk._make(map(np.asarray, _walker(depth)(request, state)))
            if state.work > _MAX_WORK:
                raise InputError(f"This code has too many cycles of length {max_length}. Lower max_length.")
    least = int(state.least_ace)
    counts, weights = (np.asarray(sums)[: bits + 1] for sums in (state.counts, state.weights))
    return Tally(counts, weights, np.asarray(state.blame), least if least < _NO_ACE else None)


def _first_state(graph: Graph) -> _CycleWalk:
    nodes = len(graph.bit_starts)
    flags, sums = np.zeros(nodes, np.int32), np.zeros(MAX_LENGTH // 2 + 1)
    counters = np.int32(_NO_ACE), np.int64(0), np.int32(0)
    return _CycleWalk._make((flags, flags, flags, sums, sums, np.zeros(nodes), *counters, graph.check_stops))


@functools.cache
def _walker(depth: int) -> Callable[..., _CycleWalk]:
    """The routine for cycles of up to `depth` bits: a pair of nested loops for each bit."""

    def walk(arguments: tuple, state: _CycleWalk) -> _CycleWalk:
        request, end = _Request(*arguments), state.work + _WORK_A_CALL
        return lax.while_loop(
            lambda s: (s.next_root < request.n_roots) & (s.work < end),
            functools.partial(_root, request, depth),
            state,
        )

    return on_host(walk)


class _Path(NamedTuple):
    bits: tuple[Array, ...]
    checks: tuple[Array, ...]
    weight: Array
    ace: Array


def _root(request: _Request, depth: int, state: _CycleWalk) -> _CycleWalk:
    request = request._replace(graph=request.graph._replace(check_stops=state.check_stops))  # type: ignore[arg-type]
    root = get(request.roots, state.next_root)
    first, last = span(request.graph.bit_starts, root)
    path = _Path((root,), (), get(request.bit_weights, root), _ace(request, root))

    def attach(edge: Array, state: _CycleWalk, amount: int = 1) -> _CycleWalk:
        check = get(request.graph.bit_checks, edge)
        state = state._replace(root_edges=_add_in_place(state.root_edges, check, amount))
        return _offer(request, state, check, jnp.int32(amount))

    def leave(edge: Array, state: _CycleWalk) -> _CycleWalk:
        # An edge that has been left by closes no later cycle, so each is met in one direction only.
        state, check = attach(edge, state, -1), get(request.graph.bit_checks, edge)
        parallel = get(state.root_edges, check)
        state = _tally(request, state, path, 1, parallel, parallel * path.weight, path.ace)
        return _when(
            (request.max_bits > 1) & (edge + 1 < last),
            lambda s: _cross(request, depth, s, path, check),
            state,
        )

    state = state._replace(barred=_add_in_place(state.barred, root, 1), next_root=state.next_root + 1)
    state = loop(first, last, leave, loop(first, last, attach, state))
    end = root + (state.least_ace >= 0)  # Always root + 1, but only once the lists have been read.
    return state._replace(
        check_stops=trimmed(request.graph, root, end, lambda bit: get(state.barred, bit) > 0)
    )


def _cross(request: _Request, depth: int, state: _CycleWalk, path: _Path, check: Array) -> _CycleWalk:
    """Extend the path through this check to each of its free bits: tally what closes, and go on."""
    size, shut = len(path.bits) + 1, get(state.root_edges, check)
    start, stop = check_span(request.graph, check)

    def visit(slot: Array, state: _CycleWalk) -> _CycleWalk:
        bit = get(request.graph.check_bits, slot)
        weight, ace = path.weight * get(request.bit_weights, bit), path.ace + _ace(request, bit)
        longer = _Path((*path.bits, bit), (*path.checks, check), weight, ace)
        least_possible = longer.ace + (request.max_bits - size) * _ace(request, path.bits[0])
        useful = (~request.only_least | (least_possible < state.least_ace)) & (state.work <= _MAX_WORK)
        return _when(_free(state, path, bit) & useful, lambda s: _extend(request, depth, s, longer), state)

    state = state._replace(work=state.work + stop - start)
    state = _close(request, _offer(request, state, check, -shut), path, start, stop)
    if size < depth:
        state = loop(start, jnp.where(size < request.max_bits, stop, start), visit, state)
    # The added zero orders this write after the tally's reads, which spares XLA a copy of `closers`.
    return _offer(request, state, check, shut + (state.least_ace < 0))


def _close(request: _Request, state: _CycleWalk, path: _Path, start: Array, stop: Array) -> _CycleWalk:
    """Tally the cycles that the path and one more bit, from these slots of a check, make."""

    def close(slot: Array, sums: tuple) -> tuple:
        count, weight, ace, blame = sums
        bit = get(request.graph.check_bits, slot)
        cycles = get(state.closers, bit) * _free(state, path, bit)
        share = cycles * path.weight * get(request.bit_weights, bit)
        ace = jnp.minimum(ace, jnp.where(cycles > 0, path.ace + _ace(request, bit), _NO_ACE))
        return count + cycles, weight + share, ace, add(blame, bit, share)

    nothing = (jnp.int32(0), jnp.float64(0), jnp.int32(_NO_ACE))
    *sums, blame = loop(start, stop, close, (*nothing, state.blame))
    return _tally(request, state._replace(blame=blame), path, len(path.bits) + 1, *sums)


def _extend(request: _Request, depth: int, state: _CycleWalk, path: _Path) -> _CycleWalk:
    """Go on from the path's last bit through each of its free checks."""
    bit = path.bits[-1]

    def follow(edge: Array, state: _CycleWalk) -> _CycleWalk:
        check = get(request.graph.bit_checks, edge)
        return _when(_absent(check, path.checks), lambda s: _cross(request, depth, s, path, check), state)

    return loop(*span(request.graph.bit_starts, bit), follow, state)


def _free(state: _CycleWalk, path: _Path, bit: Array) -> Array:
    return (get(state.barred, bit) == 0) & _absent(bit, path.bits[1:])


def _absent(node: Array, nodes: tuple[Array, ...]) -> Array:
    return functools.reduce(lambda absent, other: absent & (node != other), nodes, jnp.bool_(True))


def _offer(request: _Request, state: _CycleWalk, check: Array, amount: Array) -> _CycleWalk:
    """Change the ways back to the root of every bit on this check."""
    start, stop = check_span(request.graph, check)
    stop = jnp.where(amount == 0, start, stop)
    closers = loop(start, stop, lambda i, c: add(c, get(request.graph.check_bits, i), amount), state.closers)
    return state._replace(closers=closers)


def _tally(
    request: _Request, state: _CycleWalk, path: _Path, size: int, count: Array, weight: Array, ace: Array
) -> _CycleWalk:
    """Note cycles of `size` bits that all hold the path."""

    def note(state: _CycleWalk) -> _CycleWalk:
        return state._replace(
            counts=add(state.counts, np.int32(size), count),
            weights=add(state.weights, np.int32(size), weight),
            blame=loop(
                0, len(path.bits), lambda i, b: add(b, lax.select_n(i, *path.bits), weight), state.blame
            ),
            least_ace=jnp.minimum(state.least_ace, jnp.where(size == request.max_bits, ace, _NO_ACE)),
        )

    return _when(count > 0, note, state)


def _ace(request: _Request, bit: Array) -> Array:
    first, last = span(request.graph.bit_starts, bit)
    return jnp.maximum(last - first - 2, 0)


def _add_in_place(array: Array, index: Array, amount: int) -> Array:
    """In a loop of its own, or XLA would copy the array to give later reads its old value."""
    return loop(0, index >= 0, lambda _, array: add(array, index, amount), array)


def _when(condition: Array, action: Callable[[_CycleWalk], _CycleWalk], state: _CycleWalk) -> _CycleWalk:
    """A branch, as a loop that runs at most once: `lax.cond` would copy the state."""
    return loop(0, condition, lambda _, state: action(state), state)

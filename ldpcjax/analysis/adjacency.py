"""Adjacency lists for the depth-first walks, which are sequential and so run on the CPU even beside a GPU.

The lists are padded to powers of two and hold the degrees as data, so that all codes of about one size share
a compilation, whatever their degree profiles.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Int

from ldpcjax.core.code import Code
from ldpcjax.kernels.forms import compiled_whole, get, host_cpu, loop, put, serial_allowed
from ldpcjax.kernels.profile import slot_owners
from ldpcjax.kernels.stored import stored_jit

T = TypeVar("T")


class Graph(NamedTuple):
    """Bit v's checks are `bit_checks[bit_starts[v] : bit_starts[v + 1]]`, and likewise for checks.

    A check's list ends at `check_stops`, which a walk lowers as it is done with the bits there.
    """

    bit_starts: Int[np.ndarray, " nodes"]
    bit_checks: Int[np.ndarray, " edges"]
    check_starts: Int[np.ndarray, " nodes"]
    check_bits: Int[np.ndarray, " edges"]
    check_stops: Int[np.ndarray, " nodes"]


def padded(values: np.ndarray, size: int, dtype: type = np.int32) -> np.ndarray:
    """`values` followed by zeros."""
    array: np.ndarray = np.zeros(size, dtype)
    array[: len(values)] = values
    return array


def adjacency(bits: np.ndarray, checks: np.ndarray, n: int, m: int) -> Graph:
    """The lists of the multigraph with these edge ends."""
    nodes = max(1024, 1 << max(n, m).bit_length())
    edges = max(4 * nodes, 1 << len(bits).bit_length())
    sides = []
    for own, other in ((bits, checks), (checks, bits)):
        ends = np.cumsum(np.bincount(own + 1, minlength=nodes))
        sides += [ends.astype(np.int32), padded(other[np.argsort(own, kind="stable")], edges)]
    return Graph._make([*sides, padded(sides[2][1:], nodes)])


def graphs(codes: Code) -> Iterator[Graph]:
    """The lists of each code of a batch: nodes numbered in degree order, each check's bits rising."""
    bits, checks, frame = _frame(codes.bit_profile, codes.check_profile)
    for pairing in np.atleast_2d(np.asarray(codes.pairing)):
        bit_checks, size = checks[pairing], len(frame.check_bits)
        check_bits = np.sort(bit_checks.astype(np.int64) << 32 | bits) & 0xFFFFFFFF
        yield frame._replace(bit_checks=padded(bit_checks, size), check_bits=padded(check_bits, size))


@functools.lru_cache(maxsize=4)
def _frame(bit_profile: Any, check_profile: Any) -> tuple[np.ndarray, np.ndarray, Graph]:
    bits, checks = slot_owners(bit_profile), slot_owners(check_profile)
    n, m = (sum(size for _, size in profile) for profile in (bit_profile, check_profile))
    return bits, checks, adjacency(bits, checks, n, m)


def span(starts: ArrayLike, node: Array) -> tuple[Array, Array]:
    """Where a node's list begins and ends."""
    return get(starts, node), get(starts, node + 1)


def check_span(graph: Graph, check: Array) -> tuple[Array, Array]:
    """Where what is left of a check's list begins and ends."""
    return get(graph.check_starts, check), get(graph.check_stops, check)


def trimmed(graph: Graph, first_bit: Array, end_bit: Array, gone: Callable[[Array], Array]) -> Array:
    """`check_stops`, with the bits that are `gone` dropped from the ends of the lists next to these bits."""

    def trim(edge: Array, stops: Array) -> Array:
        check = get(graph.bit_checks, edge)
        start = get(graph.check_starts, check)

        def ends_in_gone(stop: Array) -> Array:
            return (stop > start) & gone(get(graph.check_bits, jnp.maximum(stop - 1, 0)))

        return put(stops, check, lax.while_loop(ends_in_gone, lambda stop: stop - 1, get(stops, check)))

    edges = get(graph.bit_starts, first_bit), get(graph.bit_starts, end_bit)
    return loop(*edges, trim, jnp.asarray(graph.check_stops))


def add(array: Array, index: ArrayLike, amount: ArrayLike) -> Array:
    """`array` with one entry raised."""
    return put(array, index, get(array, index) + amount)


def on_host(walk: Callable[..., T]) -> Callable[..., T]:
    """Compile a function of NumPy arrays into one CPU routine."""
    compiled = stored_jit(lambda *args: (compiled_whole(walk) if serial_allowed() else walk)(*args))

    @functools.wraps(walk)
    def call(*args: Any) -> T:
        with jax.default_device(host_cpu()):
            return compiled(*args)

    return call

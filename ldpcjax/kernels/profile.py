"""Degree profiles: how many nodes have each degree, and which edge slots they own.

Kernels keep nodes in *degree order*, lowest degree first, so that every group of equal degree is one
rectangular block and nothing is padded. Edge slots are numbered node by node in that order.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

Profile = tuple[tuple[int, int], ...]
"""(degree, number of nodes) pairs, in rising degree."""


class Group(NamedTuple):
    """The nodes of one degree, with their place in degree order and their edge slots."""

    degree: int
    size: int
    nodes: slice
    slots: slice


def groups(profile: Profile) -> Iterator[Group]:
    """Walk the degree groups of one side of a graph."""
    node = slot = 0
    for degree, size in profile:
        yield Group(degree, size, slice(node, node + size), slice(slot, slot + degree * size))
        node += size
        slot += degree * size


def profile_of(degrees: Int[np.ndarray, " nodes"]) -> Profile:
    """Count the nodes of each degree."""
    values, counts = np.unique(degrees, return_counts=True)
    return tuple(zip(values.tolist(), counts.tolist(), strict=True))


def node_count(profile: Profile) -> int:
    """The number of nodes."""
    return sum(size for _, size in profile)


def slot_count(profile: Profile) -> int:
    """The number of edge slots."""
    return sum(degree * size for degree, size in profile)


def node_degrees(profile: Profile) -> Int[np.ndarray, " nodes"]:
    """Each node's degree, in the order of the pairs."""
    degrees, sizes = np.array(profile, np.int32).reshape(-1, 2).T
    return np.repeat(degrees, sizes)


def slot_owners(profile: Profile) -> Int[np.ndarray, " edges"]:
    """The node that owns each edge slot."""
    degrees = node_degrees(profile)
    return np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)

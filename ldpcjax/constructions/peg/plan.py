"""What progressive edge growth is to build, and what a path costs."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

HOP = 2**16
"""What a path pays for each bit on it. ACE adds less than this, so it only orders paths of one length."""

FAR = np.int32(2**29)
"""The cost of a check that cannot be reached, or only through more than 8,000 bits."""


class GrowthPlan(NamedTuple):
    """What to grow. Bits are placed in order, and their edges are numbered in that order.

    Attributes:
        bit_starts: each bit's first edge, then the number of edges.
        costs: what a path pays to pass each bit.
        kinds: which row of `sockets` each bit draws on.
        sockets: how many edges of each kind each check takes.
        least_radius: the cost from which two more bits would lead to every check of the finished graph.
    """

    bit_starts: Int[np.ndarray, " n+1"]
    costs: Int[np.ndarray, " n"]
    kinds: Int[np.ndarray, " n"]
    sockets: Int[np.ndarray, "kinds m"]
    least_radius: Int[np.ndarray, ""]

    @property
    def edge_bits(self) -> Int[np.ndarray, " edges"]:
        """The bit of each edge."""
        return np.repeat(np.arange(len(self.costs), dtype=np.int32), np.diff(self.bit_starts))


def make_plan(degrees: np.ndarray, kinds: np.ndarray, sockets: np.ndarray, ace: bool) -> GrowthPlan:
    """The plan for bits of these degrees."""
    costs = HOP + np.clip(degrees - 2, 0, HOP // 64) * ace
    # With g new checks from each, level L has about g^L paths, and m ln m random paths meet all m checks.
    m, sides = sockets.shape[1], (degrees, sockets.sum(axis=0))
    growth = math.prod(side @ (side - 1.0) / max(side.sum(), 1) for side in sides)
    levels = math.ceil(math.log(m * math.log(m + 1), max(growth, 1.01)))
    arrays = (np.append(0, np.cumsum(degrees)), costs, kinds, sockets, HOP * (levels - 2))
    return GrowthPlan(*(np.asarray(array, np.int32) for array in arrays))

"""Mending the short cycles that exact check degrees force on the last edges of progressive edge growth.

An edge that closed a shorter cycle than growth with free check degrees ever would swaps its check with
another edge, if neither then lies on so short a cycle. Failing that it settles for the next length down.
"""

import numpy as np
from jaxtyping import Bool, Int

from ldpcjax.constructions.peg.growth import Growth
from ldpcjax.constructions.peg.plan import HOP, GrowthPlan
from ldpcjax.constructions.repair import repair_parallel_edges
from ldpcjax.core.code import Code

_TRIES = 8
_MOST_HOPS = 32  # Longer cycles are not worth a search.


def mended_checks(plan: GrowthPlan, growth: Growth, rng: np.random.Generator) -> Int[np.ndarray, " edges"]:
    """The check of each edge of one grown code, without parallel edges. A simple graph must exist."""
    bits = plan.edge_bits
    checks, reached, farthest = (np.array(array[: len(bits)]) for array in growth)
    (n,), m = plan.costs.shape, plan.sockets.shape[1]
    wanted = int(np.clip(farthest.min(initial=_MOST_HOPS * HOP) // HOP, 1, _MOST_HOPS))
    graph = _Rewiring(bits, checks, n, m, plan.kinds[bits], np.diff(plan.bit_starts)[bits])
    hops = reached // HOP
    for edge in np.argsort(hops, kind="stable")[: (hops < wanted).sum()].tolist():
        while wanted > hops[edge] and not graph.clear(edge, wanted, rng):
            wanted -= 1
    if len(np.unique(bits.astype(np.int64) * m + checks)) < len(bits):
        code = repair_parallel_edges(Code.from_edges(bits, checks, n=n, m=m).as_batch(), lambda _: rng)
        own, other = (np.asarray(ends[0]) for ends in code.edges())
        return other[np.argsort(own, kind="stable")]
    return checks


class _Rewiring:
    def __init__(
        self, bits: np.ndarray, checks: np.ndarray, n: int, m: int, kinds: np.ndarray, degrees: np.ndarray
    ) -> None:
        self.bits, self.checks, self.n, self.m = bits, checks, n, m
        self.kinds, self.degrees = kinds, degrees

    def clear(self, edge: int, hops: int, rng: np.random.Generator) -> bool:
        """Take `edge` off every cycle through `hops` bits or fewer, if a swap can."""
        checks = self.checks
        near_checks = self._near(edge, hops, from_bit=True)
        if not near_checks[checks[edge]]:
            return True
        near_bits = self._near(edge, hops, from_bit=False)
        partners = np.flatnonzero(~near_checks[checks] & ~near_bits[self.bits])
        # Bits of high degree lose least by a move that ignores ACE.
        order = np.lexsort(
            (rng.random(len(partners)), -self.degrees[partners], self.kinds[partners] != self.kinds[edge])
        )
        for partner in partners[order[:_TRIES]].tolist():
            pair = [edge, partner]
            checks[pair] = checks[pair[::-1]]
            if not any(self._near(moved, hops, from_bit=True)[checks[moved]] for moved in pair):
                return True
            checks[pair] = checks[pair[::-1]]
        return False

    def _near(self, edge: int, hops: int, *, from_bit: bool) -> Bool[np.ndarray, " nodes"]:
        """Without `edge`, the nodes of the other side within 2·hops − 1 edges of one of its ends."""
        sides = [(self.bits, self.n), (self.checks, self.m)]
        (own, own_count), (other, other_count) = sides if from_bit else sides[::-1]
        seen, found = np.zeros(own_count, bool), np.zeros(other_count, bool)
        seen[own[edge]] = True
        own, other = np.delete(own, edge), np.delete(other, edge)
        for _ in range(hops):
            found[other[seen[own]]] = True
            seen[own[found[other]]] = True
        return found

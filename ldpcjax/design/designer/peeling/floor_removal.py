"""Lowering a graph's error floor by swapping edges out of the stopping sets that simulation meets.

Every failure of peeling is a stopping set, and frames at a raised erasure rate meet the small ones about as
often as they matter. A swap breaks the heaviest of them and joins its bit to a distant check. It also makes
new sets, which the next frames find; if they outweigh what was broken, the swap is undone. Broken sets are
remembered, so that no later swap restores them unseen. Degrees never change.
"""

import dataclasses

import numpy as np
from jaxtyping import Bool, Float

from ldpcjax.design.designer.peeling.probe import RAISED_FAILURES, EdgeList, Probe

MAX_SIZE = 32
"""The most bits in a set that is worth breaking."""

_MAX_SETS, _MAX_NEW_SETS = 6000, 1500  # Kept in all, and taken in at once. Each swap goes through them all.
_MAX_OPEN = 4  # A broken set with more open checks than this is forgotten.
_REMEMBERED_SWAPS = 48  # Older swaps have been looked at often enough, and are never undone.
_PARTNERS = 6  # The edges of least risk, whose swaps are worked out exactly.
_WALK_LENGTH = 8  # In bits. Longer cycles add little to the risk.
_MOVED_RATE = 0.75  # A new set holds a bit that moved, so those bits are erased more often.


class FloorRemover:
    """One graph as it improves, with the sets met so far.

    Attributes:
        graph: the present graph.
        raised: the erasure rate at which it is sampled, steered so that a fifth of the frames fail.
    """

    def __init__(self, graph: EdgeList, p: float, raised: float) -> None:
        self.graph, self.raised, self._p = graph, raised, p
        self._bits, self._checks = graph.bits, graph.checks.copy()
        self._degrees, self._tilt = graph.degrees, graph.tilt
        self._starts = np.append(0, np.cumsum(self._degrees))
        self._chained = self._degrees[self._bits] <= 2
        # What a walk pays to pass a bit: sets are mostly made of bits of low degree.
        self._pass = (0.5 / np.maximum(self._degrees - 1, 1) ** 1.5)[self._bits]
        self._members = np.zeros((graph.n, 0), np.int8)
        self._edges_in = np.zeros((graph.m, 0), np.int8)
        self._open, self._weights = np.zeros(0, np.int16), np.zeros(0)
        self._names: list[bytes] = []
        self._swaps: list[tuple[int, int, int, int]] = []
        self._moved: list[int] = []

    @property
    def known_floor(self) -> float:
        """The sum of p^size over the sets met so far that still stop the present graph."""
        return float(self._weights[self._open == 0].sum())

    def improve(self, probe: Probe, rng: np.random.Generator, trials: int, swaps: int) -> None:
        """Sample `trials` trials, undo the swaps that they show to be bad, and try `swaps` new ones."""
        rates = self.raised * self._tilt
        rates[self._moved] = np.maximum(rates[self._moved], min(_MOVED_RATE, 2 * self.raised))
        found = [probe.small_sets(self.graph, rates, MAX_SIZE, rng) for _ in range(trials)]
        self._remember(np.concatenate([sets for sets, _ in found]))
        surplus = np.log(max(float(np.mean([failed for _, failed in found])), 1e-3) / RAISED_FAILURES)
        deviation = np.sqrt(self.raised * (1 - self.raised) / self.graph.n)
        self.raised = float(np.clip(self.raised - 0.5 * deviation * surplus, self.raised / 2, 0.99))
        for edge, partner, *ends in self._swaps[::-1]:
            if ends == [self._checks[edge], self._checks[partner]] and self._change(edge, partner) < 0:
                self._swap(edge, partner)
        self._moved = []
        for _ in range(swaps):
            if self.known_floor:
                self._break_a_set(rng)
        self._swaps = self._swaps[-_REMEMBERED_SWAPS:]
        self.graph = dataclasses.replace(self.graph, checks=self._checks.copy())

    def _remember(self, sets: Bool[np.ndarray, "sets n"]) -> None:
        known = set(self._names)
        named = {name.tobytes(): row for row, name in enumerate(np.packbits(sets, axis=1))}
        sizes = sets.sum(axis=1)
        names = sorted((name for name in named if name not in known), key=lambda name: sizes[named[name]])
        names = names[:_MAX_NEW_SETS]
        rows = [named[name] for name in names]
        members = np.zeros((self.graph.n + 1, len(rows)), np.int8)
        members[:-1] = sets[rows].T
        self._members = np.hstack([self._members, members[:-1]])
        self._edges_in = np.hstack([self._edges_in, members[self.graph.table].sum(axis=1, dtype=np.int8)])
        self._open = np.append(self._open, np.zeros(len(rows), np.int16))
        self._weights = np.append(self._weights, self._p ** sizes[rows])
        self._names += names
        if len(self._names) > _MAX_SETS:
            kept = np.argsort(-self._weights * (self._open <= _MAX_OPEN), kind="stable")[: _MAX_SETS * 2 // 3]
            self._members, self._edges_in = self._members.take(kept, 1), self._edges_in.take(kept, 1)
            self._open, self._weights = self._open[kept], self._weights[kept]
            self._names = [self._names[index] for index in kept]

    def _effect(self, edge: int, partner: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sets that a swap touches, their change at `edge`'s check, and their open checks afterwards."""
        step = self._members[self._bits[partner]] - self._members[self._bits[edge]]
        touched = np.flatnonzero(step != 0)
        step = step[touched]
        here, there = (self._edges_in[self._checks[end]][touched] for end in (edge, partner))
        still_open = (
            self._open[touched] - (here == 1) - (there == 1) + (here + step == 1) + (there - step == 1)
        )
        return touched, step, still_open

    def _change(self, edge: int, partner: int) -> float:
        """What a swap adds to the known floor; infinite if it makes a parallel edge."""
        for bit, check in ((self._bits[edge], partner), (self._bits[partner], edge)):
            if self._checks[check] in self._checks[self._starts[bit] : self._starts[bit + 1]].tolist():
                return np.inf
        touched, _, still_open = self._effect(edge, partner)
        weights = self._weights[touched]
        return float(weights[still_open == 0].sum() - weights[self._open[touched] == 0].sum())

    def _swap(self, edge: int, partner: int) -> None:
        touched, step, self._open[touched] = self._effect(edge, partner)
        self._edges_in[self._checks[edge], touched] += step
        self._edges_in[self._checks[partner], touched] -= step
        self._checks[[edge, partner]] = self._checks[[partner, edge]]

    def _break_a_set(self, rng: np.random.Generator) -> None:
        bits, checks = self._bits, self._checks
        weights = self._weights * (self._open == 0)
        heavy = np.argsort(-weights * rng.random(len(weights)) ** 2)[:3]
        edges = np.flatnonzero(self._members[:, heavy].sum(axis=1)[bits])
        holds = (self._edges_in[checks[edges]] == 2) & (self._members[bits[edges]] != 0)
        # Moving a bit of degree 2 joins two chains anew, which makes more sets than other moves do.
        blame = np.einsum("es,s->e", holds, weights) * np.where(self._chained[edges], 0.3, 1.0)
        edge = int(edges[np.argmax(blame * rng.uniform(0.4, 1, len(edges)))])
        allowed = self._chained == self._chained[edge]
        if allowed.sum() <= self._degrees[bits[edge]] * _PARTNERS:
            allowed[:] = True
        risk = np.where(allowed, self._risk(edge) * rng.uniform(0.5, 1, len(bits)), np.inf)
        partners = np.argsort(risk)[:_PARTNERS].tolist()
        changes = [self._change(edge, partner) for partner in partners]
        if min(changes) < 0:
            partner = partners[int(np.argmin(changes))]
            self._swap(edge, partner)
            self._swaps.append((edge, partner, checks[edge], checks[partner]))
            self._moved += [bits[end] for end in (edge, partner) if self._tilt[bits[end]] > 0.75]

    def _risk(self, edge: int) -> Float[np.ndarray, " edges"]:
        """For each partner, the weight of the cycles that the swap would close, by non-backtracking walks."""
        bits, checks, n, m = self._bits, self._checks, self.graph.n, self.graph.m
        own, beside = bits == bits[edge], checks == checks[edge]
        passing = self._pass * ~own
        outward, inward = own * 1.0, beside * 1.0
        outward[edge] = inward[edge] = 0
        to_checks, to_bits = np.zeros(m), np.zeros(len(bits))
        for _ in range(_WALK_LENGTH):
            at_checks = np.bincount(checks, outward, m)
            to_checks += at_checks
            onward = at_checks[checks] - outward
            outward = (np.bincount(bits, onward, n)[bits] - onward) * passing
            onward = np.bincount(bits, inward, n)[bits] - inward
            to_bits += onward
            inward = np.bincount(checks, onward * passing, m)[checks] - onward * passing
        taken = np.isin(checks, checks[own]) | np.isin(bits, bits[beside])
        return np.where(taken, np.inf, to_checks[checks] * self._pass[edge] + to_bits * self._pass + 1e-12)

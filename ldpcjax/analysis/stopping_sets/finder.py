"""Collecting the minimal stopping sets of one code from walks over its tree, exhaustive or heuristic."""

import math
from collections import defaultdict

import numpy as np

from ldpcjax.analysis.adjacency import Graph, adjacency
from ldpcjax.analysis.orbits import lifting_of, shifts_of
from ldpcjax.analysis.stopping_sets.tree import MAX_SIZE, Limits, Walk
from ldpcjax.core.code import Code

MAX_SETS = 200_000
"""The most stopping sets that are kept for one code."""

WORK_A_SECOND = 200_000_000
"""Roughly the work that one core does in a second. Budgets count work, so results do not depend on speed."""

_WORK_A_MEMBER = 200  # What checking a found set costs, for each of its edges.
_WORK_A_COPY = 20  # What storing a set costs, for each of its bits.
_SIZES_PAST_SMALLEST = 12
_MAX_WIDTH = 2**28


class Finder:
    """The minimal stopping sets found so far by walks from the `roots`.

    With a `lifting` above 1 the graph is made of circulant blocks of that size: a root is the first bit of
    a block and stands for all of it, and each set found is shifted round its blocks.
    """

    def __init__(self, graph: Graph, roots: np.ndarray, lifting: int = 1) -> None:
        self.sets: set[tuple[int, ...]] = set()
        self.work = 0
        self._graph, self._roots, self._lifting = graph, roots, lifting
        self._costs: dict[int, int] = {}
        self._width = 2
        self._seen: set[frozenset[int]] = set()

    @classmethod
    def of(cls, code: Code) -> "Finder":
        """A finder of all the sets of one code, by column. A shortened bit is in none."""
        bits, checks = (np.asarray(ends) for ends in code.edges())
        known = code.shortened_mask()
        blocks = known.reshape(-1, lifting_of(code))
        lifting = blocks.shape[1] if (blocks == blocks[:, :1]).all() else 1
        # Bits of high degree go first: once they are barred, the bound is much tighter.
        roots = np.argsort(-code.bit_degrees()[::lifting], kind="stable") * lifting
        return cls(
            adjacency(bits[~known[bits]], checks[~known[bits]], code.n, code.m), roots[~known[roots]], lifting
        )

    def exhaust(self, size: int, max_work: float = math.inf) -> bool:
        """Find every minimal set of at most `size` bits. Says whether that was done within the limits."""
        before = self.work
        finished = self._walk(Limits(size, 0, self._lifting), max_work)
        if finished:
            self._costs[size] = max(self.work - before, 1)
        return finished

    @property
    def proven_to(self) -> int:
        """The size up to which every set has been found."""
        return max(self._costs, default=0)

    def forecast(self, size: int) -> float:
        """The work that `exhaust(size)` would take, from how it grew over the last sizes."""
        if not self._costs:
            return 0.0
        first, *_, last = [*sorted(self._costs)[-3:], self.proven_to]
        growth = math.log(self._costs[last] / self._costs[first]) / max(last - first, 1)
        return self._costs[last] * math.exp(min(max(growth, 0) * (size - last), 100))

    def deepen(self, largest: int, max_work: float) -> None:
        """Exhaust ever larger sizes, up to `largest`, while the work lasts."""
        end = self.work + max_work
        while self.proven_to < largest and self.work + self.forecast(self.proven_to + 1) < end:
            if not self.exhaust(self.proven_to + 1, end - self.work):
                return

    def search(self, up_to: int | None, max_work: float) -> None:
        """Look for larger sets with ever wider beams.

        They reach to `up_to` bits; by default a little past the smallest set, or ever further until one is
        met.
        """
        end, reach = self.work + max_work, self.proven_to + _SIZES_PAST_SMALLEST
        while self.work < end and len(self.sets) <= MAX_SETS and self._width <= _MAX_WIDTH:
            reach = min(map(len, self.sets), default=reach) + _SIZES_PAST_SMALLEST
            size = up_to or min(max(reach, self.proven_to + 2), MAX_SIZE)
            self._walk(Limits(size, self._width, self._lifting), end - self.work)
            self._width *= 3

    def _walk(self, limits: Limits, max_work: float) -> bool:
        walk, starts = Walk(self._graph, self._roots, limits, max_work), self._graph.bit_starts
        for members in walk:
            if (found := frozenset(members)) not in self._seen:
                self._seen.add(found)
                edges = sum(int(starts[bit + 1] - starts[bit]) for bit in members)
                walk.work += _WORK_A_MEMBER * edges + _WORK_A_COPY * len(found) * self._lifting
                self.add(found)
            if len(self.sets) > MAX_SETS:
                break
        self.work += walk.work
        return walk.finished and len(self.sets) <= MAX_SETS

    def add(self, members: frozenset[int]) -> None:
        """Keep a minimal set within this stopping set, and its shifts."""
        columns = sorted(self._minimal(members))
        if tuple(columns) not in self.sets:
            self.sets.update(map(tuple, np.sort(shifts_of(columns, self._lifting)).tolist()))

    def _minimal(self, members: frozenset[int]) -> set[int]:
        """A minimal stopping set inside this one: drop each bit whose loss does not peel all the rest."""
        starts = self._graph.bit_starts
        checks_of = {bit: self._graph.bit_checks[starts[bit] : starts[bit + 1]].tolist() for bit in members}
        bits_of = defaultdict(list)
        for bit, checks in checks_of.items():
            for check in checks:
                bits_of[check].append(bit)
        left = set(members)
        essential: set[int] = set()
        for first in sorted(members):
            rest, lost = left - {first}, [first]
            # Once an essential bit is lost, the rest is known to follow.
            while lost and essential <= rest:
                for check in checks_of[lost.pop()]:
                    if len(alone := [bit for bit in bits_of[check] if bit in rest]) == 1:
                        rest.remove(alone[0])
                        lost.append(alone[0])
            if rest and essential <= rest:
                left = rest
            else:
                essential.add(first)
        return left

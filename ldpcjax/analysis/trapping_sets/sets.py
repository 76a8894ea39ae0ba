"""`trapping_sets`: every small leafless elementary trapping set of a code.

Such a set is connected, no check has more than two edges into it, and each of its bits has at least two
satisfied checks. They cause most of the floor of codes whose bits all have degree 3 or more.
"""

import dataclasses
import itertools
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ldpcjax.analysis.adjacency import adjacency
from ldpcjax.analysis.orbits import first_shifts, lifting_of, shifts_of
from ldpcjax.analysis.stopping_sets.finder import MAX_SETS, WORK_A_SECOND
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT
from ldpcjax.analysis.stopping_sets.tree import MAX_SIZE, Limits, SetKind, Walk
from ldpcjax.analysis.trapping_sets.elementary import CYCLES, ELEMENTARY, MAX_DEGREE, longest_girth
from ldpcjax.analysis.trapping_sets.subgraphs import TrappingSet, described
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import Notice, real_number, whole_number

_WORK_A_MEMBER = 100  # What the host spends on each bit of a set that the walk hands it.
_MAX_MET = 5 * MAX_SETS  # The walk meets an orbit once from each of its roots.


@dataclasses.dataclass(frozen=True)
class TrappingSets:
    """The leafless elementary trapping sets of one code, and how far the list is known to be complete.

    Attributes:
        sets: smallest first. In a quasi-cyclic code each stands for its `copies`.
        max_size: the most bits that were asked for.
        max_odd: the most odd checks.
        proven_to: every such set of at most this many bits is listed. Larger ones may be missing.
    """

    sets: tuple[TrappingSet, ...] = dataclasses.field(repr=False)
    max_size: int
    max_odd: int
    proven_to: int

    @property
    def complete(self) -> bool:
        """Whether the search reached `max_size`."""
        return self.proven_to >= self.max_size

    @property
    def counts(self) -> dict[tuple[int, int], int]:
        """The number of sets of each (a, b): exact up to a = `proven_to`, a lower bound above it."""
        return _counted(self.sets)

    @property
    def absorbing_counts(self) -> dict[tuple[int, int], int]:
        """As `counts`, of the absorbing sets alone."""
        return _counted(found for found in self.sets if found.absorbing)

    @property
    def codewords(self) -> tuple[TrappingSet, ...]:
        """The sets with no odd check. A codeword that is not leafless and elementary is not among them."""
        return tuple(found for found in self.sets if found.codeword)

    def __str__(self) -> str:
        total = sum(found.copies for found in self.sets if found.a <= self.proven_to)
        text = (
            f"{total:,} leafless elementary trapping set{'s' * (total != 1)} with a ≤ {self.proven_to} "
            f"and b ≤ {self.max_odd} (proven complete)."
        )
        if not self.complete:
            more = sum(self.counts.values()) - total
            text += f" The search stopped short of a = {self.max_size}, having found {more:,} larger ones."
        return text

    def records(self) -> list[dict[str, Any]]:
        """A row for each (a, b): its sets, how many of them absorb, and whether those are all."""
        absorbing = self.absorbing_counts
        return [
            {"a": a, "b": b, "sets": count, "absorbing": absorbing.get((a, b), 0)}
            | {"codewords": b == 0, "proven": a <= self.proven_to}
            for (a, b), count in self.counts.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """A summary for JSON."""
        limits = {"max_size": self.max_size, "max_odd": self.max_odd, "proven_to": self.proven_to}
        return limits | {"counts": self.records()}


def trapping_sets(code: Code, max_size: int = 8, max_odd: int = 2, *, effort: float = 120.0) -> TrappingSets:
    """List every leafless elementary (a, b) trapping set with a ≤ `max_size` and b ≤ `max_odd`.

    If the effort or the room for sets runs out first, a `Notice` and `proven_to` say how far it got. Larger
    and non-elementary sets are found, for a given decoder, by `importance_sample`.

    >>> import ldpcjax as lj
    >>> trapping_sets(lj.load("wimax_576"), max_size=6, max_odd=2).counts
    {(6, 2): 72}

    Args:
        code: one code. A set may hold punctured bits, and no shortened one. Parallel edges cancel, as in H.
        max_size: the most bits in a set, a.
        max_odd: the most checks that it leaves unsatisfied, b.
        effort: at most about this many CPU seconds. It is counted in operations, so every machine finds the
            same sets.
    """
    checked_code(code).on_host("trapping_sets")
    max_size = whole_number("max_size", max_size, 1, MAX_SIZE)
    max_odd = whole_number("max_odd", max_odd, 0, MAX_SIZE)
    found = search(code, max_size, max_odd, real_number("effort", effort, 0.0, MAX_EFFORT))
    if code.to_scipy().nnz < code.n_edges:
        warnings.warn("Trapping sets are those of H, in which parallel edges cancel.", Notice, stacklevel=2)
    if not found.complete:
        warnings.warn(f"{found} Lower max_odd or max_size, or raise effort.", Notice, stacklevel=2)
    return found


def usual_max_odd(code: Code) -> int:
    """As many odd checks as one bit of the lowest degree has, and at least 2: the sets most worth listing."""
    return min((degree for degree, _ in code.bit_profile if degree >= 2), default=2)


def search(code: Code, max_size: int, max_odd: int, effort: float) -> TrappingSets:
    """`trapping_sets` without its checks and notices: exhaust one size after another while the work lasts."""
    searcher, proven, sets = Searcher(code, effort), 1, []
    for size in range(2, min(max_size, code.n) + 1):
        if met := searcher.of_size(size, max_odd):
            sets += sorted(orbits(code, np.array(met)), key=lambda found: found.b)
        if searcher.stopped:
            break
        proven = size
    return TrappingSets(tuple(sets), max_size, max_odd, max_size if proven >= code.n else proven)


class Searcher:
    """Walks over one code, within a limit on work."""

    def __init__(self, code: Code, effort: float = 0.0, roots: np.ndarray | None = None) -> None:
        """Only the sets through `roots` are sought, if those are given: one bit of each orbit will do."""
        checks, bits = code.to_scipy().nonzero()
        degrees, lifting = np.bincount(bits, minlength=code.n), lifting_of(code)
        whole_number("For trapping sets, a bit's degree", degrees.max(), 0, MAX_DEGREE - 1)
        # A block that is shortened in part stays in, for the symmetry's sake.
        usable = (degrees >= 2) & ~code.shortened_mask().reshape(-1, lifting).all(axis=1).repeat(lifting)
        roots = np.arange(0, code.n, lifting) if roots is None or lifting > 1 else roots
        roots = roots[np.argsort(-degrees[roots], kind="stable")]
        self._graph = adjacency(bits[usable[bits]], checks[usable[bits]], code.n, code.m)
        self._roots, self._degrees = roots[usable[roots]], np.unique(degrees[usable])
        self._lifting, self._usable = lifting, usable
        self.allow(effort)

    def of_size(self, size: int, max_odd: int) -> list[list[int]]:
        """The sets of exactly this size: at least one of each orbit, unless the search has `stopped`."""
        if len(parities := np.unique(self._degrees % 2)) == 1:  # b has the parity of the set's edges.
            max_odd -= (max_odd + size * int(parities[0])) % 2
        if max_odd < 0 or not len(self._degrees):
            return []
        girth = longest_girth(size, max_odd, int(self._degrees[0]))
        if 2 * girth > size + 2:
            met = self._walk(ELEMENTARY, self._roots, Limits(size, 0, self._lifting, max_odd))
        else:
            met = self._round_cycles(size, max_odd, girth)
        sets = list(itertools.islice((members for members in met if len(members) == size), _MAX_MET))
        self.stopped |= len(sets) == _MAX_MET
        return sets

    def allow(self, effort: float) -> None:
        """Set the limit to about this many CPU seconds from now."""
        self._work, self.stopped = effort * WORK_A_SECOND, False

    def beam(self, size: int, max_odd: int) -> Iterator[list[int]]:
        """Some sets of up to `size` bits, by ever wider beams while the work lasts."""
        for width in (4**power for power in range(1, 9) if not self.stopped):
            yield from self._walk(ELEMENTARY, self._roots, Limits(size, width, self._lifting, max_odd))

    def around(self, seed: TrappingSet, more: int, max_odd: int) -> Iterator[list[int]]:
        """Every set that holds `seed` and at most `more` other bits."""
        if seed.elementary and self._usable[list(seed.bits)].all() and seed.a + more <= MAX_SIZE:
            yield from self._walk(
                ELEMENTARY, np.array(seed.bits), Limits(seed.a + more, 0, 0, max_odd, seed.a)
            )

    def _round_cycles(self, size: int, max_odd: int, girth: int) -> Iterator[list[int]]:
        """From one bit, a walk tries every tree of half the size. Short cycles are fewer to start from."""
        walk = self._walk(CYCLES, self._roots, Limits(girth, 0, self._lifting))
        while cycles := sorted(itertools.islice(walk, len(self._graph.bit_starts) // girth), key=len):
            for length, group in itertools.groupby(cycles, len):
                yield from self._walk(ELEMENTARY, np.ravel(list(group)), Limits(size, 0, 0, max_odd, length))
            if self.stopped:
                return

    def _walk(self, rule: SetKind, roots: np.ndarray, limits: Limits) -> Iterator[list[int]]:
        walk, charged = Walk(self._graph, roots, limits, self._work, rule), 0
        for members in walk:
            walk.work += _WORK_A_MEMBER * len(members)
            self._work, charged = self._work - (walk.work - charged), walk.work
            yield members
        self._work -= walk.work - charged
        self.stopped |= not walk.finished


def orbits(code: Code, sets: np.ndarray) -> list[TrappingSet]:
    """One set for each orbit among these, which are of one size. Copies with a shortened bit do not count."""
    lifting, known = lifting_of(code), code.shortened_mask()
    named, copies = first_shifts(sets, lifting)
    named, places = np.unique(named, axis=0, return_index=True)
    copies = copies[places]
    for index in np.flatnonzero(np.isin(named // lifting, np.flatnonzero(known) // lifting).any(axis=1)):
        distinct = shifts_of(named[index], lifting)[: copies[index]]
        free = distinct[~known[distinct].any(axis=1)]
        copies[index] = len(free)
        named[index] = np.sort(free[0]) if len(free) else 0
    return described(code, named[copies > 0].tolist(), copies[copies > 0])


def _counted(sets: Iterable[TrappingSet]) -> dict[tuple[int, int], int]:
    counts: Counter[tuple[int, int]] = Counter()
    for found in sets:
        counts[found.a, found.b] += found.copies
    return dict(counts)

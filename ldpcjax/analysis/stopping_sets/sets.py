"""Stopping sets: the patterns of erasures at which peeling stops.

A set of bits is a stopping set if no check has exactly one edge into it; a parallel edge counts twice.
Peeling fails exactly when the erased bits contain one (Di, Proietti, Telatar, Richardson and Urbanke, 2002).
Only minimal sets, which contain no other, are listed: they decide every failure.
"""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.stopping_sets.few_erasures import try_few_erasures
from ldpcjax.analysis.stopping_sets.finder import MAX_SETS, WORK_A_SECOND, Finder
from ldpcjax.analysis.stopping_sets.tree import MAX_SIZE
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number

MAX_EFFORT = 3600.0
"""The most effort for one code, in nominal CPU seconds."""

_BATCH_EFFORT = 30.0
_PROBE_WORK = WORK_A_SECOND // 5
_MARGIN = 1.3  # Forecasts run low.


@dataclasses.dataclass(frozen=True)
class StoppingSets:
    """The minimal stopping sets found in one code, and how far the list is known to be complete.

    A set's *size* counts columns of H. The stopping *distance* counts bits sent: it is the fewest erasures
    that defeat peeling. A punctured column adds nothing to it, and a repeated one adds each copy.

    Attributes:
        sets: each as its columns of H, smallest sets first.
        proven_to: every minimal set of at most this many columns is listed. Larger ones may be missing.
        n: the code's number of columns.
        punctured: its columns that are never sent.
        repeated: its columns that are sent more than once, each as often as it is sent again.
        survives: peeling was seen to recover from the loss of any this many of the columns that are sent.
    """

    sets: tuple[tuple[int, ...], ...] = dataclasses.field(repr=False)
    proven_to: int
    n: int
    punctured: tuple[int, ...] = dataclasses.field(default=(), repr=False)
    repeated: tuple[int, ...] = dataclasses.field(default=(), repr=False)
    survives: int | None = dataclasses.field(default=None, repr=False)

    @property
    def counts(self) -> dict[int, int]:
        """The number of sets of each size: exact up to `proven_to`, a lower bound above it."""
        return dict(Counter(map(len, self.sets)))

    @property
    def smallest(self) -> int | None:
        """The size, in columns, of the smallest set found."""
        return len(self.sets[0]) if self.sets else None

    @property
    def times_sent(self) -> Int[np.ndarray, " n"]:
        """How often each column is sent. A shortened one is in no set, and has 1."""
        times = 1 + np.bincount(np.array(self.repeated, int), minlength=self.n)
        times[list(self.punctured)] = 0
        return times

    @functools.cached_property
    def bits_sent(self) -> tuple[int, ...]:
        """For each set, the erasures that it takes to lose all of it."""
        times = self.times_sent.tolist()
        return tuple(sum(times[bit] for bit in members) for members in self.sets)

    @property
    def distance_at_most(self) -> int | None:
        """The fewest bits sent of any set found, which is an upper bound on the stopping distance."""
        return min(self.bits_sent, default=None)

    @property
    def distance_at_least(self) -> int:
        """The proven lower bound on the stopping distance; above the bits sent if there is no set."""
        times = np.sort(self.times_sent)
        unlisted = times[: self.proven_to + 1].sum() + (self.proven_to >= self.n)
        if self.survives is not None:
            unlisted = max(unlisted, times[times > 0][: self.survives + 1].sum())
        return int(min((unlisted, *self.bits_sent)))

    @property
    def exact(self) -> bool:
        """Whether `distance_at_most` is proven to be the stopping distance."""
        return self.distance_at_most == self.distance_at_least

    def describe(self) -> str:
        """What is proven, told apart from what was only found."""
        if self.smallest is None and self.proven_to >= self.n:
            return "No stopping set exists (proven)."
        if self.punctured or self.repeated:
            return self._describe_sent()
        if self.smallest is None:
            return f"Stopping distance at least {self.distance_at_least} (proven); no larger set was found."
        count = self.counts[self.smallest]
        sets = f"{count:,} set{'s' * (count > 1)} of that size"
        if self.smallest <= self.proven_to:
            return f"Stopping distance {self.smallest}, with {sets} (both proven)."
        if self.exact:
            return f"Stopping distance {self.smallest} (proven), with at least {sets}."
        return (
            f"Stopping distance at least {self.distance_at_least} (proven) and at most {self.smallest} "
            f"(an upper bound: the search found {sets})."
        )

    def _describe_sent(self) -> str:
        distance = f"Stopping distance {'at least ' * (not self.exact)}{self.distance_at_least}"
        distance += " in bits sent (proven)"
        if self.smallest is None:
            return f"{distance}; no set was found."
        found = "" if self.exact else f" and at most {self.distance_at_most} (an upper bound)"
        counted = "punctured ones included" if self.punctured else "each counted once"
        return f"{distance}{found}. The smallest set found has {self.smallest} columns of H, {counted}."

    def to_dict(self) -> dict[str, Any]:
        """A summary for JSON, with a set of the fewest bits sent as an example."""
        return {
            "proven_to": self.proven_to,
            "distance_at_least": self.distance_at_least,
            "distance_at_most": self.distance_at_most,
            "exact": self.exact,
            "counts": {str(size): count for size, count in self.counts.items()},
            "example": list(self.sets[np.argmin(self.bits_sent)]) if self.sets else None,
        }


def stopping_sets(
    code: Code, *, exhaustive_to: int | None = None, search_to: int | None = None, effort: float = 1.0
) -> StoppingSets:
    """List all small stopping sets of one code by branch and bound, then search for larger ones.

    Each further bit of size multiplies the time of the enumeration by two to three. Circulant blocks in H
    are detected and divide it by their size. A punctured code's large sets can have few bits sent, so it
    is also peeled with every choice of a few erasures.

    >>> import ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> stopping_sets(code).describe()
    'Stopping distance 3, with 10 sets of that size (both proven).'

    Args:
        exhaustive_to: list every set up to this size, whatever the effort. By default, as far as the
            effort allows.
        search_to: the largest size that the search looks for; by default a dozen bits past the smallest set.
        effort: about this many CPU seconds. It is counted in operations, so every machine finds the same
            sets.
    """
    code.single("stopping_sets")
    budget = real_number("effort", effort, 0.0, MAX_EFFORT) * WORK_A_SECOND
    if search_to is not None:
        search_to = whole_number("search_to", search_to, 1, MAX_SIZE)
    # Less any one bit, a minimal set peels, and each peeled bit uses up a check.
    largest = min(code.n, code.m + 1)
    finder, spare = Finder.of(code), budget / 2
    if exhaustive_to is None:
        _prove(finder, min(largest, search_to or MAX_SIZE), search_to, budget)
        budget -= finder.work
    else:
        _enumerate(finder, min(whole_number("exhaustive_to", exhaustive_to, 0, MAX_SIZE), largest))
    proven = finder.proven_to
    if proven < min(largest, search_to or MAX_SIZE):
        finder.search(search_to, budget)
    survives = try_few_erasures(code, finder, spare) if code.punctured and proven < largest else None
    sets = tuple(sorted(finder.sets, key=lambda members: (len(members), members)))
    again = np.arange(code.n).repeat(np.maximum(np.bincount(code.sent, minlength=code.n) - 1, 0))
    proven = code.n if proven == largest else proven
    return StoppingSets(sets, proven, code.n, code.punctured, tuple(again.tolist()), survives)


def stopping_counts(codes: Code, max_size: int = 4) -> Int[np.ndarray, "*batch sizes"]:
    """The number of minimal stopping sets of each size from 0 to `max_size`, for one code or a batch.

    A size counts columns of H, whether they are punctured or repeated.

    >>> import ldpcjax as lj
    >>> stopping_counts(lj.Code.from_matrix([[1, 1, 1]]), 3).tolist()
    [0, 0, 3, 0]
    """
    max_size = whole_number("max_size", max_size, 1, MAX_SIZE)
    if codes.shortened:
        raise InputError("stopping_counts cannot honour shortened bits. Use stopping_sets(code).counts.")
    sizes = (np.array([len(members) for members in sets], int) for sets in small_sets(codes, max_size))
    counts = np.array([np.bincount(found, minlength=max_size + 1) for found in sizes])
    return counts if codes.batched else counts[0]


def small_sets(
    codes: Code, max_size: int, through: Int[np.ndarray, "codes few"] | None = None
) -> Iterator[list[tuple[int, ...]]]:
    """For each code, its minimal sets of at most `max_size` bits, as places in degree order.

    Given `through`, distinct places for each code, only the sets that hold one of these.
    """
    for index, graph in enumerate(graphs(codes)):
        roots = np.arange(codes.n)[::-1] if through is None else through[index]
        finder = Finder(graph, roots)
        if not finder.exhaust(max_size, _BATCH_EFFORT * WORK_A_SECOND):
            raise InputError(
                f"Listing the stopping sets of up to {max_size} bits takes more than {_BATCH_EFFORT:g} s or "
                f"{MAX_SETS:,} sets for one such code. Lower max_size."
            )
        wanted = None if through is None else set(roots.tolist())
        yield sorted(members for members in finder.sets if wanted is None or wanted.intersection(members))


def _prove(finder: Finder, largest: int, search_to: int | None, budget: float) -> None:
    """Spend half of the budget on enumeration, or more if that settles the stopping distance."""
    finder.deepen(largest, budget / 20)
    if finder.proven_to < largest:
        finder.search(search_to, budget / 10)
    smallest = min(map(len, finder.sets), default=0)
    if finder.proven_to < smallest and _MARGIN * finder.forecast(smallest) < budget - finder.work:
        finder.exhaust(smallest, budget - finder.work)
    finder.deepen(largest, 0.6 * budget - finder.work)


def _enumerate(finder: Finder, size: int) -> None:
    """Enumerate to `size`, unless the cost of smaller sizes shows that to be hopeless."""
    finder.deepen(size, _PROBE_WORK)
    while finder.proven_to < size and len(finder.sets) <= MAX_SETS:
        if finder.proven_to < 3:  # Too few to forecast from.
            finder.exhaust(finder.proven_to + 1)
            continue
        within = [s for s in range(size + 1) if finder.forecast(s) <= MAX_EFFORT * WORK_A_SECOND]
        if within[-1] < size:
            raise InputError(
                f"Listing every stopping set of up to {size} bits would take hours for this code. Set "
                f"exhaustive_to to at most {within[-1]}, and look further with search_to."
            )
        finder.exhaust(size)
    if finder.proven_to < size:
        raise InputError(
            f"This code has more than {MAX_SETS:,} minimal stopping sets of up to {size} bits. "
            "Lower exhaustive_to."
        )

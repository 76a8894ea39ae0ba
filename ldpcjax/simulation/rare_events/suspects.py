"""Sets of bits that a decoder may fail on, and the impulses that tell how harmful each is."""

import collections
import heapq
import itertools
from collections.abc import Iterable

import numpy as np
import scipy.sparse
from jaxtyping import Bool, Float

from ldpcjax.analysis.orbits import first_shifts, lifting_of
from ldpcjax.analysis.stopping_sets.sets import stopping_sets
from ldpcjax.analysis.trapping_sets.sets import Searcher, search, usual_max_odd
from ldpcjax.analysis.trapping_sets.subgraphs import described, indicators
from ldpcjax.core.code import Code
from ldpcjax.simulation.rare_events.trials import Trials

Bits = tuple[int, ...]

LARGEST = 48
"""More wrong bits than this are not taken for a set."""

_SIZE = 14
_MOST_FOUND = 20_000
_NEVER = 1e6
_ODD_CHECK = 2.5
"""An odd check makes a set about as much less harmful as this many more bits."""

_STEPS = (2.4, 1.8, 1.5, 1.2)
"""By how many standard deviations an impulse is changed after each try."""


def named(given: Iterable[Bits], lifting: int) -> list[Bits]:
    """Each set as the copy that names its orbit."""
    sets = list(given)
    by_size = collections.defaultdict(list)
    for place, bits in enumerate(sets):
        by_size[len(bits)].append(place)
    for places in by_size.values():
        for place, bits in zip(
            places, first_shifts(np.array([sets[i] for i in places]), lifting)[0].tolist(), strict=True
        ):
            sets[place] = tuple(bits)
    return sets


def members(wrong: Bool[np.ndarray, "frames n"]) -> list[Bits]:
    """The bits of each row; none if they are too many to be a set."""
    rows, bits = np.nonzero(wrong & (np.count_nonzero(wrong, axis=1) <= LARGEST)[:, None])
    ends, listed = np.cumsum(np.bincount(rows, minlength=len(wrong))).tolist(), bits.tolist()
    return [tuple(listed[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


class Suspects:
    """The sets that wait for an impulse. Each orbit gets one turn, the small and tight ones first."""

    def __init__(self, code: Code, effort: float) -> None:
        """`effort` is the CPU seconds for all searches of the graph."""
        self._effort, self._searcher, self._expanded = effort, Searcher(code), set[Bits]()
        self._code, self._lifting = code, lifting_of(code)
        self._checks = code.to_scipy().T.tocsr().astype(np.int32)
        self._times_sent = np.bincount(code.sent, minlength=code.n)
        self._waiting: dict[Bits, tuple[float, Bits]] = {}
        self._tried: set[Bits] = set()

    def __len__(self) -> int:
        return len(self._waiting)

    def odd_checks(self, sets: list[Bits]) -> scipy.sparse.csr_matrix:
        """A row for each set, with ones at the checks that it leaves unsatisfied."""
        return _parity(indicators(sets, self._code.n) @ self._checks)

    def add(self, sets: list[Bits], favour: float = 0.0) -> None:
        """Queue these, as if they had `favour` fewer bits. A set moves up each time that it is added."""
        sent = indicators(sets, self._code.n) @ self._times_sent
        costs = (sent + _ODD_CHECK * self.odd_checks(sets).getnnz(axis=1) - favour).tolist()
        for name, bits, cost, count in zip(named(sets, self._lifting), sets, costs, sent, strict=True):
            if count and name not in self._tried:
                self._waiting[name] = (min(cost, self._waiting.get(name, (np.inf,))[0] - 1), bits)

    def harvest(self, wrong: Bool[np.ndarray, "frames n"], favour: float = 0.0) -> None:
        """Queue the bits that a decoder left wrong in these frames."""
        self.add([bits for bits in members(wrong) if bits], favour)

    def survey(self, rng: np.random.Generator, erasures: bool) -> None:
        """Queue what the graph alone suggests."""
        code, usable = self._code, np.flatnonzero(~self._code.shortened_mask())
        if erasures:
            self.add(list(stopping_sets(code, effort=self._effort / 2).sets[:_MOST_FOUND]), favour=_NEVER)
            return
        self.add(
            [
                found.bits
                for found in search(code, _SIZE, usual_max_odd(code) + 1, self._effort / 4).sets[:_MOST_FOUND]
            ]
        )
        self._searcher.allow(self._effort / 3)
        self._add_found(self._searcher.beam(_SIZE, usual_max_odd(code)))
        count = int(np.clip(min(1e6 * self._effort, 2**22) / code.n, 16, 2000))
        self.grow(rng, [(bit,) for bit in rng.choice(usable, count).tolist()], _SIZE)
        self.add([(bit,) for bit in usable[np.argsort(code.bit_degrees()[usable])[:64]].tolist()])

    def expand(self, sets: list[Bits]) -> None:
        """Queue the elementary sets that hold one of these harmful ones and a few more bits."""
        self._searcher.allow(self._effort / 16)
        fresh = [bits for bits in sets if bits not in self._expanded]
        found: list[list[int]] = []
        for seed in described(self._code, fresh, [1] * len(fresh)):
            self._expanded.add(seed.bits)
            found += itertools.islice(
                self._searcher.around(seed, 3, usual_max_odd(self._code) + 1), _MOST_FOUND
            )
            if self._searcher.stopped or len(found) > _MOST_FOUND:
                break
        self._add_found(found, favour=5)

    def _add_found(self, sets: Iterable[list[int]], favour: float = 0.0) -> None:
        self.add(
            list(dict.fromkeys(tuple(sorted(bits)) for bits in itertools.islice(sets, _MOST_FOUND))), favour
        )

    def grow(
        self,
        rng: np.random.Generator,
        starts: list[Bits],
        steps: int,
        noise: Float[np.ndarray, "starts n"] | None = None,
        favour: float = 0.0,
    ) -> None:
        """Queue clusters that grow from these, each step by a bit that leaves few odd checks and is noisy."""
        n, rows, degrees = self._code.n, np.arange(len(starts)), self._checks.getnnz(axis=1)
        barred = self._code.shortened_mask() | indicators(starts, n).toarray().astype(bool)
        luck = rng.random(barred.shape) if noise is None else -noise
        costs = (degrees + _NEVER * barred + 1.5 * luck).astype(np.float32)
        odd, chosen = self.odd_checks(starts), []
        counts = [odd.getnnz(axis=1)]
        for _ in range(min(steps, n - len(self._code.shortened) - max(map(len, starts)))):
            cover = (odd @ self._checks.T).astype(np.float32).toarray()
            chosen.append((costs - 2 * cover + np.float32(_NEVER / 2) * (cover == 0)).argmin(axis=1))
            costs[rows, chosen[-1]] = np.inf
            odd = _parity(odd + self._checks[chosen[-1]])
            counts.append(odd.getnnz(axis=1))
        # Keep a cluster when a bit has just lowered its odd checks, and the next does not.
        falls = np.diff([*counts, counts[-1]], axis=0) < 0
        ends, added = zip(*np.nonzero(falls[:-1] & ~falls[1:]), strict=True), np.array(chosen).T.tolist()
        self.add([tuple(sorted({*starts[row], *added[row][: step + 1]})) for step, row in ends], favour)

    def take(self, count: int) -> list[Bits]:
        """The next few."""
        names = heapq.nsmallest(count, self._waiting, key=self._waiting.__getitem__)
        self._tried.update(names)
        return [self._waiting.pop(name)[1] for name in names]


def _parity(counts: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
    counts.data &= 1
    counts.eliminate_zeros()
    return counts


def push(trials: Trials, suspects: Suspects, depth: float) -> tuple[list[Bits], Float[np.ndarray, " sets"]]:
    """Find the impulse on the next suspects that makes half of the frames fail, by a staircase of tries.

    An impulse's strength is its length in standard deviations, and starts a little beyond `depth`. The most
    stubborn sets drop out after each step, and what the decoder leaves wrong becomes a suspect in turn.
    Gives the sets that failed, and for each the mean noise of its bits.
    """
    code, model, sets = trials.code, trials.noise, suspects.take(max(trials.batch // 3, 1))
    rows = indicators(sets, code.n)[:, code.sent].astype(bool)
    lengths, running = np.sqrt(rows.getnnz(axis=1)), np.arange(len(sets))
    strengths, failures = np.full(len(sets), depth + 1.5), np.zeros(len(sets))
    for step in _STEPS if sets else ():
        chosen = np.resize(running, trials.batch)
        pushed = model.pushed(np.maximum(strengths, 0) / lengths).astype(np.float32)[chosen, None]
        tried = trials.run(
            np.where(rows[chosen].toarray(), pushed, np.float32(model.mean(0.0))), model.spread(0.0)
        )
        failed = np.bincount(chosen, tried.failed, len(sets))
        strengths[running] += step * (1 - 2 * failed[running] / np.bincount(chosen)[running])
        failures += failed
        suspects.harvest(tried.wrong[np.flatnonzero(tried.failed)[: len(sets) // 2 + 8]])
        running = running[np.argsort(strengths[running], kind="stable")[: -(-2 * len(running) // 3)]]
    kept = np.flatnonzero(failures)
    return [sets[index] for index in kept], model.pushed((np.maximum(strengths, 0.5) / lengths)[kept])

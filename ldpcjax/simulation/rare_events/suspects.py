"""Sets of bits that a decoder may fail on, and the impulses that tell how harmful each is.

An *impulse* tilts the noise of a set's bits alike. Its strength is its length in standard deviations.
"""

import heapq
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Bool, Float

from ldpcjax.analysis.stopping_sets.sets import stopping_sets
from ldpcjax.analysis.symmetries import Bits, Symmetries
from ldpcjax.analysis.trapping_sets.sets import Searcher, usual_max_odd
from ldpcjax.analysis.trapping_sets.subgraphs import described, indicators
from ldpcjax.core.code import Code
from ldpcjax.simulation.rare_events.trials import Trials

LARGEST = 48
"""More wrong bits than this are not taken for a set."""

_SEARCHED_SIZE = 14
"""The graph is searched for sets of up to this many bits. Larger ones come from the decoder's failures."""

_LARGEST_LIKE = 20
"""Or of up to this many, in search of more like a harmful one."""

_MOST_FOUND = 20_000
"""The most sets that one search queues: more than a run has time to try."""

_ODD_CHECK_COST = 2.5
"""An odd check makes a set about as much less harmful as this many more bits."""

_FAR = 1e6
"""A cost, in bits, beyond that of any set."""

_WEAK_BITS, _WEAK_SIZES = 64, (1, 2, 4, 7, 11, 16)
"""How many orbits of the lowest degrees are suspected, and the lengths of the paths tried round each."""

_GROWN_BITS = 2**22
"""The most entries in the table of clusters by bits that `grow` works on."""

_STEPS = (2.4, 1.8, 1.5, 1.2)
"""By how many standard deviations an impulse is changed after each try."""

_FIRST_MARGIN = 1.5
"""The first impulse is this much stronger than one at which a set would cause the whole error rate."""


class SetShape(NamedTuple):
    """What like sets have in common: their numbers of bits, odd checks, edges and positions sent."""

    a: int
    b: int
    edges: int
    sent: int


class _Waiting(NamedTuple):
    cost: float
    bits: Bits
    shape: SetShape


def members(wrong: Bool[np.ndarray, "frames n"]) -> list[Bits]:
    """The bits of each row; none if they are too many to be a set."""
    rows, bits = np.nonzero(wrong & (np.count_nonzero(wrong, axis=1) <= LARGEST)[:, None])
    ends, listed = np.cumsum(np.bincount(rows, minlength=len(wrong))).tolist(), bits.tolist()
    return [tuple(listed[start:end]) for start, end in zip([0, *ends], ends, strict=False)]


class Suspects:
    """The sets that wait for an impulse. Each orbit gets one turn, those of lowest cost first.

    A set's cost is its sent bits plus `_ODD_CHECK_COST` for each odd check, less any `bonus`.
    """

    def __init__(self, code: Code, group: Symmetries, effort: float) -> None:
        """`effort` is the CPU seconds for all searches of the graph."""
        self.group, self._code, self._effort = group, code, effort
        self._searcher, self._expanded = Searcher(code, roots=group.representatives), set[Bits]()
        self._checks = code.to_scipy().T.tocsr().astype(np.int32)
        self._bits_of = self._checks.T.tocsr()
        self._degrees = self._checks.getnnz(axis=1)
        self._on_paths = (self._degrees <= 2) & ~code.shortened_mask()
        self._times_sent = np.bincount(code.sent, minlength=code.n)
        self._waiting: dict[Bits, _Waiting] = {}
        self._searched, self._beams = set[SetShape](), 0
        self._tried: set[Bits] = set()

    def __len__(self) -> int:
        return len(self._waiting)

    def odd_checks(self, sets: list[Bits]) -> scipy.sparse.csr_matrix:
        """A row for each set, with ones at the checks that it leaves unsatisfied."""
        return _parity(indicators(sets, self._code.n) @ self._checks)

    def shapes(self, sets: list[Bits]) -> list[SetShape]:
        """Each set's shape."""
        rows = indicators(sets, self._code.n)
        counts = self.odd_checks(sets).getnnz(axis=1), rows @ self._degrees, rows @ self._times_sent
        return list(map(SetShape, map(len, sets), *(x.tolist() for x in counts)))

    def add(self, sets: list[Bits], bonus: float = 0.0) -> None:
        """Queue these. A set's cost falls by 1 each time that it is added again."""
        for name, bits, shape in zip(self.group.names(sets), sets, self.shapes(sets), strict=True):
            if shape.sent and name not in self._tried:
                before = self._waiting[name].cost if name in self._waiting else np.inf
                cost = min(shape.sent + _ODD_CHECK_COST * shape.b - bonus, before - 1)
                self._waiting[name] = _Waiting(cost, bits, shape)

    def add_wrong_bits(self, wrong: Bool[np.ndarray, "frames n"], bonus: float = 0.0) -> None:
        """Queue the bits that a decoder left wrong in these frames."""
        self.add([bits for bits in members(wrong) if bits], bonus)

    def search_graph(self, rng: np.random.Generator, erasures: bool) -> None:
        """Queue what the graph alone suggests."""
        code, max_odd = self._code, usual_max_odd(self._code)
        if erasures:
            self.add(list(stopping_sets(code, effort=self._effort / 2).sets[:_MOST_FOUND]), bonus=_FAR)
            return
        self._searcher.allow(self._effort / 4)
        for size in range(2, min(_SEARCHED_SIZE, code.n) + 1):
            self._add_found(self._searcher.of_size(size, max_odd + 1))
            if self._searcher.stopped or len(self) > _MOST_FOUND:
                break
        self._searcher.allow(self._effort / 3)
        self._add_found(self._searcher.beam(_SEARCHED_SIZE, max_odd))
        usable = np.flatnonzero(~code.shortened_mask())
        count = int(np.clip(min(1e6 * self._effort, _GROWN_BITS) / code.n, 16, 2000))
        self.grow(rng, [(bit,) for bit in rng.choice(usable, count).tolist()], _SEARCHED_SIZE)
        self._add_weak_bits(rng)

    def _add_weak_bits(self, rng: np.random.Generator) -> None:
        """Queue single bits of low degree, and the paths that those of degree 1 and 2 lie on.

        Evidence crosses such a path one bit an iteration. So a noisy stretch of it may not be put right in
        time, and the frame then ends with a wrong bit or two, on no trapping set at all.
        """
        weak = sorted(rng.permutation(self._sent_roots()).tolist(), key=lambda bit: self._degrees[bit])
        for size in _WEAK_SIZES:
            self.add(self._paths(weak[:_WEAK_BITS], size), bonus=size - 1)

    def _sent_roots(self) -> list[int]:
        """A sent bit of each orbit that has one. It is taken at random, so seldom near an exceptional bit."""
        sent = np.random.default_rng(0).permutation(np.flatnonzero(self._times_sent)).tolist()
        return list(dict(zip(self.group.names(zip(sent)), sent, strict=True)).values())

    def _paths(self, roots: list[int], size: int) -> list[Bits]:
        """These bits alone if the size is 1, and else the paths of that many bits round them."""
        found = [self._nearest(bit, size) for bit in roots if size == 1 or self._on_paths[bit]]
        return [tuple(sorted(bits)) for bits in found if len(bits) == size]

    def _nearest(self, bit: int, count: int) -> list[int]:
        """Up to `count` bits in breadth-first order from this one, through bits of degree 1 and 2 alone."""
        found = [bit]
        for member in itertools.islice(found, count - 1):
            for check in _row(self._checks, member):
                found += [x for x in _row(self._bits_of, check) if self._on_paths[x] and x not in found]
        return found[:count]

    def expand(self, sets: list[Bits]) -> None:
        """Queue the elementary sets that hold one of these harmful ones and up to three more bits."""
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
        self._add_found(found, bonus=5)

    def _add_found(self, sets: Iterable[list[int]], bonus: float = 0.0) -> None:
        self.add(
            list(dict.fromkeys(tuple(sorted(bits)) for bits in itertools.islice(sets, _MOST_FOUND))), bonus
        )

    def grow(
        self,
        rng: np.random.Generator,
        starts: list[Bits],
        steps: int,
        noise: Float[np.ndarray, "starts n"] | None = None,
        bonus: float = 0.0,
    ) -> None:
        """Queue clusters that grow from these, each step by a bit that leaves few odd checks and is noisy."""
        n, rows, degrees = self._code.n, np.arange(len(starts)), self._degrees
        barred = self._code.shortened_mask() | indicators(starts, n).toarray().astype(bool)
        # A bit changes the odd checks by its degree less twice those that it is on. Noise breaks near ties.
        quietness = rng.random(barred.shape) if noise is None else -noise
        costs = (degrees + _FAR * barred + 1.5 * quietness).astype(np.float32)
        odd, chosen = self.odd_checks(starts), []
        counts = [odd.getnnz(axis=1)]
        for _ in range(min(steps, n - len(self._code.shortened) - max(map(len, starts)))):
            cover = (odd @ self._bits_of).astype(np.float32).toarray()
            chosen.append((costs - 2 * cover + np.float32(_FAR / 2) * (cover == 0)).argmin(axis=1))
            costs[rows, chosen[-1]] = np.inf
            odd = _parity(odd + self._checks[chosen[-1]])
            counts.append(odd.getnnz(axis=1))
        # Keep a cluster when a bit has just lowered its odd checks, and the next does not.
        falls = np.diff([*counts, counts[-1]], axis=0) < 0
        ends, added = zip(*np.nonzero(falls[:-1] & ~falls[1:]), strict=True), np.array(chosen).T.tolist()
        self.add([tuple(sorted({*starts[row], *added[row][: step + 1]})) for step, row in ends], bonus)

    def take_like(self, shape: SetShape, search: bool) -> list[Bits]:
        """All sets of this shape that have had no turn. With `search`, the graph is searched for it, once."""
        if search and shape not in self._searched:
            self._searched.add(shape)
            if shape.a == 1 or shape.edges <= 2 * shape.a:
                self.add(self._paths(self._sent_roots()[:_MOST_FOUND], shape.a))
            elif shape.a <= _LARGEST_LIKE:
                self._beams += 1  # Each takes half as long as the one before, so that their sum is bounded.
                self._searcher.allow(self._effort / 2**self._beams)
                self._add_found(
                    bits for bits in self._searcher.beam(shape.a, shape.b) if len(bits) == shape.a
                )
        names = [name for name, one in self._waiting.items() if one.shape == shape][:_MOST_FOUND]
        self._tried.update(names)
        return [self._waiting.pop(name).bits for name in names]

    def take(self, count: int) -> list[Bits]:
        """The next few."""
        names = heapq.nsmallest(count, self._waiting, key=self._waiting.__getitem__)
        self._tried.update(names)
        return [self._waiting.pop(name).bits for name in names]


def _row(matrix: scipy.sparse.csr_matrix, index: int) -> list[int]:
    return matrix.indices[matrix.indptr[index] : matrix.indptr[index + 1]].tolist()


def _parity(counts: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
    counts.data &= 1
    counts.eliminate_zeros()
    return counts


def try_impulses(trials: Trials, suspects: Suspects, depth: float) -> list[tuple[Bits, float]]:
    """Find the impulse on the next suspects that makes half of the frames fail, by a staircase of tries.

    The third that need the strongest impulses drop out after each step, and what the decoder leaves wrong
    becomes a suspect in turn.

    Args:
        depth: the strength at which one set would cause about the whole error rate.

    Returns:
        The sets on which a frame failed, each with the slope of its impulse.
    """
    code, model, sets = trials.code, trials.model, suspects.take(max(trials.batch // 3, 1))
    rows = indicators(sets, code.n)[:, code.sent].astype(np.float32)
    lengths, running = np.sqrt(rows.getnnz(axis=1)), np.arange(len(sets))
    strengths, failures = np.full(len(sets), depth + _FIRST_MARGIN), np.zeros(len(sets))
    for step in _STEPS if sets else ():
        chosen = np.resize(running, trials.batch)
        slopes = model.impulse(np.maximum(strengths, 0) / lengths).astype(np.float32)
        tried = trials.tilted(rows[chosen].toarray() * slopes[chosen, None])
        failed = np.bincount(chosen, tried.failed, len(sets))
        strengths[running] += step * (1 - 2 * failed[running] / np.bincount(chosen)[running])
        failures += failed
        suspects.add_wrong_bits(tried.wrong[np.flatnonzero(tried.failed)[: len(sets) // 2 + 8]])
        running = running[np.argsort(strengths[running], kind="stable")[: -(-2 * len(running) // 3)]]
    slopes = model.impulse(np.maximum(strengths, 0.5) / lengths)
    return [(sets[index], float(slopes[index])) for index in np.flatnonzero(failures)]

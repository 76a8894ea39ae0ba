"""Proof that no light word was missed, by Brouwer and Zimmermann's method.

List every word that has at most t ones in one of s information sets. Any other word has more than t in each.
If position j lies in c_j of the sets, such a word's positions have Σ c_j ≥ s (t + 1), which bounds its
weight from below. The shifts of a quasi-cyclic code's sets count too, so c_j may be averaged over a block.
"""

import math
from collections.abc import Iterator

import numpy as np

from ldpcjax.analysis.codewords.collection import WordCollection
from ldpcjax.analysis.codewords.pairs import blocks, light_pairs
from ldpcjax.analysis.codewords.sent_code import Packed, SentCode, Systematic, packed, unpacked

_MOST_SETS = 12
"""More sets help only below a rate of 1/12, and each costs an elimination."""

_MOST_TABLE_WORDS = 2**23
"""A table of partial sums takes at most 64 MB."""

_SUM_WORK = 8
"""About the operations on 64-bit words that trying one sum of rows takes."""


class Proof:
    """Information sets that overlap as little as they can, and the depth to which each has been listed."""

    def __init__(self, sent: SentCode, found: WordCollection, rng: np.random.Generator) -> None:
        self._sent, self._found, positions = sent, found, len(sent.columns)
        self._sets: list[Systematic] = []
        self._depths: list[int] = []
        self._covered = [np.zeros(positions, int)]
        """For the first 0, 1, 2, … sets, how many of them and of their shifts hold each position."""
        for _ in range(min(math.ceil(positions / sent.rank), _MOST_SETS)):
            # Taking the blocks in turn spreads a set evenly over them.
            turn = rng.permuted(np.tile(np.arange(sent.lifting), (positions // sent.lifting, 1)), axis=1)
            order = np.lexsort((rng.random(positions), self._covered[-1] + turn.ravel()))
            self._sets.append(form := sent.systematic(order))
            self._depths.append(0)
            in_block = np.bincount(form.information // sent.lifting, minlength=len(turn))
            self._covered.append(self._covered[-1] + np.repeat(in_block, sent.lifting))

    @property
    def proven_to(self) -> int:
        """The weight up to which the collection holds every word."""
        reach = (self._reach(count, min(self._depths[:count])) for count in range(1, len(self._sets) + 1))
        return min(max(reach), self._found.limit)

    def extend(self, work: float) -> None:
        """Prove one more weight after another, each in the cheapest way, as far as `work` allows."""
        rank = self._sent.rank
        while (wanted := self.proven_to + 1) <= self._found.limit and not self._found.overflowed:
            plans = []
            for count in range(1, len(self._sets) + 1):
                depth = next(depth for depth in range(rank + 1) if self._reach(count, depth) >= wanted)
                sizes = [size for done in self._depths[:count] for size in range(done + 1, depth + 1)]
                plans.append((_SUM_WORK * sum(math.comb(rank, size) for size in sizes), count, depth))
            cost, count, depth = min(plans)
            table_words = math.comb(rank, (depth + 1) // 2) * (len(self._sent.columns) // 64 + 2)
            if cost > work or (depth > 2 and table_words > _MOST_TABLE_WORDS):
                return
            work -= cost
            for index, form in enumerate(self._sets[:count]):
                while self._depths[index] < depth and not self._found.overflowed:
                    self._list(form, self._depths[index] + 1)
                    self._depths[index] += not self._found.overflowed

    def _reach(self, count: int, depth: int) -> int:
        """The weight up to which listing the first `count` sets to this depth leaves no word out."""
        if depth >= self._sent.rank:
            return len(self._sent.columns)
        most_covered = np.cumsum(np.sort(self._covered[count])[::-1])
        return int(np.searchsorted(most_covered, count * self._sent.lifting * (depth + 1)))

    def _list(self, form: Systematic, size: int) -> None:
        """Collect the light sums of exactly `size` rows."""
        found, words, rank = self._found, len(form.redundancy), len(form.information)
        rows = np.concatenate([form.redundancy, packed(np.eye(rank, dtype=bool))])
        for left, right in _halves(rows, size):
            pairs = light_pairs(left[None, :words], right[None, :words], found.limit - size)
            if len(pairs.weights):
                found.expect(size + int(pairs.weights.min()))
                light = size + pairs.weights <= found.limit
                sums = left[:, pairs.left[light]] ^ right[:, pairs.right[light]]
                flags = np.zeros((sums.shape[1], len(self._sent.columns)), bool)
                flags[:, form.others] = unpacked(sums[:words], len(form.others))
                flags[:, form.information] = unpacked(sums[words:], rank)
                found.add(flags)
            if found.overflowed:
                return


def _sums(rows: Packed, size: int) -> Packed:
    """Every sum of `size` rows. Those of the first j rows come first, for every j."""
    sums = np.zeros((len(rows), 1), np.uint64)
    for taken in range(size):
        parts = [sums[:, : math.comb(last, taken)] ^ rows[:, [last]] for last in range(taken, rows.shape[1])]
        sums = np.concatenate(parts, axis=1)
    return sums


def _halves(rows: Packed, size: int) -> Iterator[tuple[Packed, Packed]]:
    """LightPairs of lists whose sums, a left entry with a right one, are each sum of `size` rows once."""
    count, low, high = rows.shape[1], size // 2, (size + 1) // 2
    early, late = _sums(rows, low), _sums(rows[:, ::-1], high)
    if not low:
        yield early, late
        return
    for split in range(low, count - high + 1):  # The first row of the later half.
        after = count - 1 - split
        halves = (
            early[:, : math.comb(split, low)],
            late[:, math.comb(after, high) : math.comb(after + 1, high)],
        )
        short, long = sorted(halves, key=lambda half: half.shape[1])
        for part in (long[:, run] for run in blocks(long.shape[1], 1)):
            for run in blocks(short.shape[1], part.shape[1]):
                yield short[:, run], part

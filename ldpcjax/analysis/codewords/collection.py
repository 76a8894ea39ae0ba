"""The lightest words met so far, each kept once with its circulant shifts."""

import collections
import dataclasses

import numpy as np

from ldpcjax.analysis.codewords.sent_code import SentWords
from ldpcjax.analysis.orbits import first_shifts

MAX_ORBITS = 30_000
"""The most orbits that are kept. Beyond that the heaviest weight is given up."""


@dataclasses.dataclass
class WordOrbit:
    """A word and its shifts: how many distinct ones there are, and how often an unguided trial met one."""

    size: int
    sightings: int = 0


class WordCollection:
    """Words of up to `limit` bits. The limit falls as lighter words are met, to `span` above the lightest.

    Attributes:
        orbits: by weight, then by the positions of the shift that sorts first.
        overflowed: whether the lightest weight alone has too many orbits, so that a search should stop.
    """

    def __init__(self, lifting: int, limit: int, span: int) -> None:
        self.lifting, self.limit, self._span, self.overflowed = lifting, limit, span, False
        self.orbits: dict[int, dict[tuple[int, ...], WordOrbit]] = collections.defaultdict(dict)

    def expect(self, weight: int) -> None:
        """Lower the limit, given that some word has this weight."""
        self._keep_to(min(self.limit, weight + self._span))

    def add(self, words: SentWords, sighted: np.ndarray | bool = False) -> None:
        """Take in nonzero words. Those marked `sighted` count as sightings."""
        weights, sighted = words.sum(axis=1), np.broadcast_to(sighted, len(words))
        for weight in np.unique(weights).tolist():
            self.expect(weight)
            if weight > self.limit:
                break
            chosen, known = weights == weight, self.orbits[weight]
            names, sizes = first_shifts(np.nonzero(words[chosen])[1].reshape(-1, weight), self.lifting)
            for name, size, seen in zip(
                names.tolist(), sizes.tolist(), sighted[chosen].tolist(), strict=True
            ):
                known.setdefault(tuple(name), WordOrbit(size)).sightings += seen
            while len(self.orbits) > 1 and self._size() > MAX_ORBITS:
                self._keep_to(max(self.orbits) - 1)
            self.overflowed = self._size() > MAX_ORBITS
            if self.overflowed:
                self._keep_to(weight)

    def lightest(self, count: int, positions: int) -> SentWords:
        """One word of each of the lightest orbits."""
        names = [name for weight in sorted(self.orbits) for name in list(self.orbits[weight])[:count]][:count]
        words = np.zeros((len(names), positions), bool)
        for word, name in zip(words, names, strict=True):
            word[list(name)] = True
        return words

    def _size(self) -> int:
        return sum(map(len, self.orbits.values()))

    def _keep_to(self, limit: int) -> None:
        self.limit = limit
        for weight in [weight for weight in self.orbits if weight > limit]:
            del self.orbits[weight]

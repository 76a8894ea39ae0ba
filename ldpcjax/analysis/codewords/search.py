"""A random search for light words, by information sets (Lee and Brickell, 1988).

In systematic form, a word with one or two ones in the information set is one row or the sum of two. A trial
looks at all of those, and then exchanges some positions of the set (Canteaut and Chabaud, 1998). Several
sets move side by side.

An LDPC code's light words lie mostly on bits of low degree, and close together in the graph. So half of the
sets are *guided*: they keep out such bits. They find more, but only the others say how much was missed.
"""

import math

import numpy as np

from ldpcjax.analysis.codewords.collection import WordCollection
from ldpcjax.analysis.codewords.pairs import HIT_WORK, blocks, light_pairs
from ldpcjax.analysis.codewords.sent_code import SentCode, Systematic, unpacked

_EXCHANGED_SHARE = 1 / 6
"""The share of the information set, or of the other positions if they are fewer, that a trial exchanges."""

_MOST_SETS, _WORDS_AT_ONCE = 64, 2**16
"""Sets move together to share NumPy's overhead, as far as their matrices fit a CPU's second cache."""

_CALL_WORK = 30_000
"""The overhead of an exchange, or of a run of pairs, in operations on 64-bit words."""

_MOST_GUIDANCE = 6.0
"""A guided set prefers to keep out a bit of half the degree by a factor of up to 2 to this power."""

_SETTLING_STEPS = 8
"""A set needs about this many trials to forget where it was. A guided set keeps its aim for so long."""

_WALK_STEPS, _NEARNESS = 4, 3.0
"""Nearness to a root bit is the log of the chance to arrive by a random walk this long, times this."""


class InformationSetSearch:
    """The search's state.

    Attributes:
        trials: how many unguided information sets were tried.
        work: operations on 64-bit words so far.
    """

    def __init__(self, sent: SentCode, found: WordCollection, rng: np.random.Generator) -> None:
        self._sent, self._found, self._rng, self.trials, self.work = sent, found, rng, 0, 0
        self._log_degrees = np.log(np.maximum(sent.code.bit_degrees()[sent.columns], 1))
        orders = rng.permutation(len(sent.columns)), np.argsort(-self._log_degrees, kind="stable")
        starts = [sent.systematic(order) for order in orders]
        count = int(np.clip(_WORDS_AT_ONCE // starts[0].redundancy.size // 2 * 2, 2, _MOST_SETS))
        self._sets = Systematic(*(np.stack(parts * (count // 2)) for parts in zip(*starts, strict=True)))
        self._guided = np.arange(count) % 2 == 1
        self._matrix = sent.code.to_scipy().multiply(~sent.code.shortened_mask()).tocsr().astype(float)
        self._steps, self._guidance = 0, np.zeros((count, len(sent.columns)))
        self._exchanges = math.ceil(_EXCHANGED_SHARE * min(sent.rank, len(sent.columns) - sent.rank))

    def step(self) -> None:
        """One trial on each set."""
        if self._steps % _SETTLING_STEPS == 0:
            self._aim()
        self._exchange()
        self._look()
        self._steps += 1
        # The unguided sets start alike, so their first trials count as one set's.
        self.trials += int((~self._guided).sum()) if self._steps > _SETTLING_STEPS // 2 else 1

    def miss_chance(self, weight: int) -> float:
        """About the chance that a given word of this weight has not been found.

        It is the greater of two estimates. One takes the word's ones to fall in a set at random. The other
        goes by how seldom the words that were found have been seen, since sparse codes favour some sets.
        """
        sent, orbits = self._sent, self._found.orbits.get(weight, {}).values()
        positions, rank = len(sent.columns), sent.rank
        ways = (
            math.comb(rank, ones) * math.comb(positions - rank, weight - ones) for ones in (1, 2)[:weight]
        )
        inside = sum(ways) / math.comb(positions, weight)
        # A word that some shifts leave as it is has fewer copies. Their number divides Z and the weight.
        copies = sent.lifting // math.gcd(sent.lifting, weight)
        by_chance = math.exp(-_independent_share(weight) * self.trials * copies * inside)
        sightings = np.array([orbit.sightings for orbit in orbits])
        by_sightings = np.exp(-_independent_share(weight) * sightings).mean() if orbits else 0.0
        return max(by_chance, float(by_sightings))

    def _aim(self) -> None:
        """Give each guided set a preference for low degrees, and every other one a root to keep away from."""
        matrix, columns, count = self._matrix, self._sent.columns, int(self._guided.sum())
        walk = np.zeros((matrix.shape[1], count))
        walk[self._rng.choice(columns, count), np.arange(count)] = 1
        bit_degrees, check_degrees = (np.maximum(matrix.sum(axis=axis).A1, 1)[:, None] for axis in (0, 1))
        for _ in range(_WALK_STEPS):
            walk = (walk + matrix.T @ (matrix @ (walk / bit_degrees) / check_degrees)) / 2
        nearness = np.log(walk[columns].T / bit_degrees[columns].T + 0.1 / matrix.nnz if matrix.nnz else 1)
        by_degree = self._rng.uniform(0, _MOST_GUIDANCE, (count, 1)) * self._log_degrees
        rooted = (self._rng.random((count, 1)) < 0.5) | (np.ptp(self._log_degrees) == 0)
        self._guidance[self._guided] = by_degree - _NEARNESS * rooted * nearness

    def _exchange(self) -> None:
        """Bring the other positions of highest priority in, each for the lowest that it can replace."""
        information, others, redundancy = self._sets
        every = np.arange(len(information))
        priority = self._guidance + self._rng.gumbel(size=self._guidance.shape)
        entering = np.argsort(-np.take_along_axis(priority, others, 1), axis=1)[:, : self._exchanges]
        ranks = np.argsort(np.argsort(-np.take_along_axis(priority, information, 1), axis=1), axis=1)
        leaving = ranks.astype(np.uint64) + np.uint64(1)
        for place in entering.T:
            word, bit = place // 64, (place % 64).astype(np.uint64)
            column = redundancy[every, word] >> bit[:, None] & np.uint64(1)
            row = (column * leaving).argmax(axis=1)
            able = column[every, row] == 1  # A position that is always 0 is in no information set.
            pivot = redundancy[every, :, row]
            pivot[every, word] &= ~(np.uint64(1) << bit)
            column[every, row] = 0
            redundancy ^= pivot[:, :, None] & -column[:, None, :]
            leaving[every, row] = 1
            inner, outer = (every[able], row[able]), (every[able], place[able])
            information[inner], others[outer] = others[outer], information[inner]
        self.work += self._exchanges * (_CALL_WORK + redundancy.size + 3 * information.size)

    def _look(self) -> None:
        """Collect the light rows, and the light sums of two."""
        redundancy, found = self._sets.redundancy, self._found
        weights = 1 + np.bitwise_count(redundancy).sum(axis=1)
        found.expect(int(weights.min()))
        sets, rows = np.nonzero(weights <= found.limit)
        self._collect(sets, rows[:, None])
        count, _, rank = redundancy.shape
        for run in blocks(rank - 1, count * rank // 2):
            pairs = light_pairs(redundancy[..., run], redundancy[..., run.start + 1 :], found.limit - 2)
            self.work += _CALL_WORK + pairs.work
            if (new := pairs.left <= pairs.right).any() and not found.overflowed:
                found.expect(2 + int(pairs.weights[new].min()))
                new &= 2 + pairs.weights <= found.limit
                self._collect(pairs.batch[new], run.start + np.c_[pairs.left, pairs.right + 1][new])

    def _collect(self, sets: np.ndarray, rows: np.ndarray) -> None:
        """The sums of these rows, a line of `rows` for each of `sets`."""
        information, others, redundancy = self._sets
        sums = np.bitwise_xor.reduce(redundancy[sets[:, None], :, rows], axis=1)
        words, each = np.zeros((len(sets), len(self._log_degrees)), bool), np.arange(len(sets))[:, None]
        words[each, others[sets]] = unpacked(sums.T, others.shape[1])
        words[each, information[sets[:, None], rows]] = True
        self._found.add(words, ~self._guided[sets])
        self.work += HIT_WORK * len(words) + 4 * words.size


def _independent_share(weight: int) -> float:
    """A set is much like the one before. It counts as new by the chance that some bit of the word moved."""
    return 1 - (1 - _EXCHANGED_SHARE) ** (weight / 2)

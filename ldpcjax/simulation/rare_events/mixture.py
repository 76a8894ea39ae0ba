"""Importance sampling from a mixture of tilted noise.

A *component* raises the mean noise of a set of bits, and less so of the bits round it. A *copy* is a
component moved by one of the graph's symmetries. Copy j is drawn with probability π_j, and has L_j(x) times
the true density at noise x. A frame is weighted by 1 / Σ π_j L_j(x), so copies may overlap or repeat, and the
decoder need not share the graph's symmetry: a poor mixture costs variance, and never bias.

Nearly all of that sum comes from a few copies. They are shortlisted by their strongly tilted bits alone, and
only they are summed. A frame whose own copy is not on its shortlist counts for nothing. The shortlist depends
on x alone, so the copies on it share each x between them exactly once, and the estimate stays unbiased.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Bool, Float, Int

from ldpcjax.analysis.symmetries import Bits, Symmetries
from ldpcjax.channels.noise_models import NoiseModel
from ldpcjax.core.code import Code

_USUAL_ENTRIES, _MOST_ENTRIES, _MOST_ENTRIES_AN_EDGE = 60_000, 250_000, 8
"""Limits on the sets' bits in all copies. At the first, weighing a short frame costs less than decoding it.
The others apply while the components left out would hold more than `_LEFT_OUT` of the mass."""

_LEFT_OUT = 0.01

_FEWEST_COMPONENTS = 24
"""These are kept whatever their size."""

_FULL, _WEAK, _WEAK_SHARE = 0.95, 0.68, 0.4
"""The leading quarter of the components also come with a weaker shift, in this share of their frames. That
bounds the weights of failures that need less."""

_EVEN_SHARE = 0.1
"""The share of frames that all components split evenly, so that an underrated one is still tried."""

_STRONG_ENTROPY = 0.4
"""A bit outside the set is strongly tilted from this many nats on: a shift of 0.9 deviations."""

_SHORTLIST_NATS = 9.0
"""A copy is shortlisted if its strong bits leave it within this of the best."""

_UNSENT_NATS, _SHORTENED_NATS = 3.0, 10.0
"""Where copies differ in how they are sent, the most that a copy's chance is lowered for having more bits to
tilt; and how much for holding a shortened bit, with which it is hardly a trapping set."""

_FRAMES_AT_ONCE = 64
"""So that the table of copies by frames stays in the cache."""


@dataclasses.dataclass
class Component:
    """What is known of one way to fail.

    Attributes:
        bits: the set that it began as.
        columns, shift: the bits whose mean noise it raises, and by how much.
        mass: its part of the frame error rate, with its copies.
        tries: the frames that `mass` rests on.
        average: by column, its failures' mean noise less the true mean.
        evidence: the effective number of failures in `average`. The first shift counts as a few.
    """

    bits: Bits
    columns: Int[np.ndarray, " shifted"]
    shift: Float[np.ndarray, " shifted"]
    mass: float
    tries: float = 0.0
    average: Float[np.ndarray, " n"] | None = None
    evidence: float = 3.0


class Weighed(NamedTuple):
    """For each frame, the mixture's density over the true one, and the copy that explains it best."""

    ratios: Float[np.ndarray, " frames"]
    components: Int[np.ndarray, " frames"]
    elements: Int[np.ndarray, " frames"]
    """The symmetry that makes the copy."""
    counted: Bool[np.ndarray, " frames"]
    """Whether the copy that drew it is on its shortlist."""


class _Entries(NamedTuple):
    """The tilted bits of all variants, each variant's in one run from its entry in `starts`."""

    starts: Int[np.ndarray, " variants+1"]
    columns: Int[np.ndarray, " entries"]
    slopes: Float[np.ndarray, " entries"]
    log_moments: Float[np.ndarray, " entries"]

    def chosen(self, keep: Bool[np.ndarray, " entries"]) -> "_Entries":
        """Only these entries."""
        return _Entries(np.r_[0, np.cumsum(keep)][self.starts], *(x[keep] for x in self[1:]))

    def of(self, variants: Int[np.ndarray, " wanted"]) -> tuple[np.ndarray, np.ndarray]:
        """The entries of these variants one after another: each one's place in `variants`, and its index."""
        sizes = np.diff(self.starts)[variants]
        owners = np.repeat(np.arange(len(variants)), sizes)
        return owners, np.arange(len(owners)) + (self.starts[variants] - np.cumsum(sizes) + sizes)[owners]


def first_component(code: Code, group: Symmetries, model: NoiseModel, bits: Bits, slope: float) -> Component:
    """A set on which about half of the frames fail when its bits are tilted by this slope."""
    nats = min(float(np.isin(code.sent, bits).sum() * model.entropy(slope)), 600)
    # For Gaussian noise this is about Q(√(2 nats)).
    mass = group.order_of(bits) * np.exp(-nats) / (2 + 4 * max(nats, 0) ** 0.5)
    return Component(bits, np.array(bits), np.full(len(bits), model.mean(slope) - model.mean(0.0)), mass)


class Mixture:
    """A fixed law to draw from, made of the components of most mass.

    A *variant* is a component with its full shift, or with a weaker one.

    Attributes:
        components: those that it holds, by falling mass.
        shares: the share of the frames that each gets, which goes as its mass to the `power`.
    """

    def __init__(
        self, code: Code, group: Symmetries, model: NoiseModel, components: list[Component], power: float
    ) -> None:
        self.code, self.group, self.model = code, group, model
        self.times_sent = np.bincount(code.sent, minlength=code.n).astype(np.float32)
        ones = np.ones(code.n_sent, np.float32)
        self._adding = scipy.sparse.csr_matrix((ones, (code.sent, range(code.n_sent))), (code.n, code.n_sent))
        self.components, orders = _heaviest(code, group, components)
        count = len(self.components)
        masses = np.array([one.mass for one in self.components]) + 1e-300
        shares = (masses / masses[0]) ** power
        self.shares = (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE / count

        leading = min(max(count // 4, 8), count)
        self._owners = np.r_[:count, :leading]
        self._all, in_set = self._entries(np.repeat([_FULL, _WEAK], [count, leading]))
        strong = in_set | (model.entropy(self._all.slopes) > _STRONG_ENTROPY)
        self._faint = self._all.chosen(~strong)

        # A row is a variant under one symmetry.
        sizes = orders[self._owners]
        firsts = np.cumsum(sizes) - sizes
        self._variants = np.repeat(np.arange(len(sizes)), sizes)
        self._elements = np.arange(sizes.sum()) - firsts[self._variants]
        entries = self._all.chosen(strong)
        rows, places = entries.of(self._variants)
        columns = group.images[self._elements[rows], entries.columns[places]].astype(np.int32)
        starts, shape = np.searchsorted(rows, np.arange(sizes.sum() + 1)), (sizes.sum(), code.n)
        self._strong = scipy.sparse.csr_matrix(
            (entries.slopes.astype(np.float32)[places], columns, starts), shape
        )
        log_moments = np.bincount(rows, entries.log_moments[places] * self.times_sent[columns], shape[0])
        blocked = np.bincount(rows, code.shortened_mask()[columns], shape[0]) > 0

        extra = log_moments - np.minimum.reduceat(log_moments, firsts)[self._variants]
        chances = np.exp(-np.minimum(extra, _UNSENT_NATS) - _SHORTENED_NATS * blocked)
        parts = np.repeat([1 - _WEAK_SHARE, 1, _WEAK_SHARE], [leading, count - leading, leading])
        chances *= (self.shares[self._owners] * parts / np.add.reduceat(chances, firsts))[self._variants]
        self._ends, self._offsets = (
            np.cumsum(chances),
            (np.log(chances) - log_moments).astype(np.float32)[:, None],
        )

    def _entries(self, strengths: Float[np.ndarray, " variants"]) -> tuple[_Entries, np.ndarray]:
        """The entries of all variants, and whether each is in its component's set."""
        owners = [self.components[index] for index in self._owners]
        sizes, n = [len(one.columns) for one in owners], self.code.n
        columns, variants = np.concatenate([one.columns for one in owners]), np.arange(len(owners))
        shifts = np.concatenate([one.shift for one in owners]) * np.repeat(strengths, sizes)
        slopes = self.model.slope(self.model.mean(0.0) + shifts).astype(np.float32).astype(float)
        members = np.repeat(variants * n, [len(one.bits) for one in owners])
        members += np.concatenate([one.bits for one in owners])
        in_set = np.isin(np.repeat(variants * n, sizes) + columns, members)
        return _Entries(np.cumsum([0, *sizes]), columns, slopes, self.model.log_moment(slopes)), in_set

    def draw(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, Float[np.ndarray, "count sent"]]:
        """For `count` frames: the copy that each gets, and the slope of each sent bit."""
        rows = np.searchsorted(self._ends, rng.random(count) * self._ends[-1])
        frames, places = self._all.of(self._variants[rows])
        slopes = np.zeros((count, self.code.n), np.float32)
        columns = self.group.images[self._elements[rows][frames], self._all.columns[places]]
        slopes[frames, columns] = self._all.slopes[places]
        return rows, slopes if self.code.sent_whole else slopes.take(self.code.sent, axis=1)

    def _by_column(self, noise: Float[np.ndarray, "frames sent"]) -> Float[np.ndarray, "n frames"]:
        """The noise, added up over each column's repeats."""
        transposed = np.ascontiguousarray(noise.T)
        return transposed if self.code.sent_whole else self._adding @ transposed

    def excess(self, noise: Float[np.ndarray, "frames sent"]) -> Float[np.ndarray, "frames n"]:
        """The noise less its true mean, averaged over each column's repeats; 0 where a column is not sent."""
        centred = noise - np.float32(self.model.mean(0.0))
        return centred if self.code.sent_whole else self._by_column(centred).T / self.times_sent.clip(1)

    def weigh(self, noise: Float[np.ndarray, "frames sent"], drawn: np.ndarray | None = None) -> Weighed:
        """Compare the mixture with the true noise at these frames; `drawn` are the copies behind them."""
        ratios, best = np.zeros(len(noise)), np.zeros(len(noise), int)
        counted = np.full(len(noise), drawn is None)
        for first in range(0, len(noise), _FRAMES_AT_ONCE):
            sums = self._by_column(noise[first : first + _FRAMES_AT_ONCE])
            terms, size = self._strong @ sums, sums.shape[1]
            terms += self._offsets
            listed = np.flatnonzero(terms >= terms.max(axis=0) - np.float32(_SHORTLIST_NATS))
            rows, frames = np.divmod(listed, size)
            pairs, places = self._faint.of(self._variants[rows])
            columns = self.group.images[self._elements[rows][pairs], self._faint.columns[places]]
            faint = self._faint.slopes[places] * sums[columns, frames[pairs]]
            faint -= self._faint.log_moments[places] * self.times_sent[columns]
            logs = terms.ravel()[listed] + np.bincount(pairs, faint, len(rows))
            ratios[first : first + size] = np.bincount(frames, np.exp(logs.clip(-600, 600)), size)
            rising = np.argsort(logs)
            best[first + frames[rising]] = rows[rising]  # The last of each frame's rows stays.
            if drawn is not None:
                counted[first + frames[rows == drawn[first + frames]]] = True
        return Weighed(ratios, self._owners[self._variants[best]], self._elements[best], counted)

    def bits(self, weighed: Weighed) -> list[Bits]:
        """The set of each frame's likeliest copy."""
        return [
            tuple(sorted(self.group.images[element, list(self.components[index].bits)].tolist()))
            for index, element in zip(weighed.components, weighed.elements, strict=True)
        ]


def _heaviest(
    code: Code, group: Symmetries, components: list[Component]
) -> tuple[list[Component], np.ndarray]:
    """The components that a mixture has room for, and the number of copies of each."""
    ranked = sorted(components, key=lambda one: -one.mass)
    orders = np.array([group.order_of(one.bits) for one in ranked])
    entries = np.cumsum(orders * [len(one.bits) for one in ranked])
    masses = np.cumsum([one.mass for one in ranked])
    usual, most = np.searchsorted(
        entries, [_USUAL_ENTRIES, _MOST_ENTRIES + _MOST_ENTRIES_AN_EDGE * code.n_edges]
    )
    needed = np.searchsorted(masses, (1 - _LEFT_OUT) * masses[-1]) + 1
    count = max(int(np.clip(needed, usual, most)), _FEWEST_COMPONENTS)
    return ranked[:count], orders[:count]

"""Importance sampling from a mixture of pushes, which learns from the failures that it causes.

A component raises the mean noise of a few bits, at any shift round the code's circulant blocks. A frame is
weighted by the whole mixture's density, so components may overlap or repeat, and the decoder need not share
the code's symmetry: a poor mixture costs variance, and never bias.

Learning is the cross-entropy method. A component's push moves to the mean noise of the failures that it
explains best, which takes in the bits round its set, and its share follows their probability.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Float, Int

from ldpcjax.analysis.orbits import lifting_of, shifted, shifts_of
from ldpcjax.analysis.trapping_sets.subgraphs import indicators
from ldpcjax.core.code import Code
from ldpcjax.simulation.rare_events.noise import Noise
from ldpcjax.simulation.rare_events.suspects import Bits

_MAX_ENTRIES = 80_000
"""Pushed bits in all copies of all components. Weighing a frame then costs about as much as decoding it."""

_MAX_COMPONENTS = 1500
_FULL, _WEAK, _WEAK_SHARE = 0.95, 0.68, 0.4
"""The leading components also push weakly. That bounds the weights of failures that need less push."""

_MEMORY = 0.7
_SIGNIFICANT = 3.3
_NEGLIGIBLE = 18.0
_FRAMES_AT_ONCE = 64


@dataclasses.dataclass
class Component:
    """What is known of one way to fail.

    Attributes:
        bits: the set that it began as.
        columns, push: the bits whose mean noise it raises, and by how much.
        mass: its part of the frame error rate.
        tries: the frames that `mass` rests on.
        average: by column, its failures' mean noise less the true mean.
        evidence: the effective number of failures in `average`.
    """

    bits: Bits
    columns: Int[np.ndarray, " pushed"]
    push: Float[np.ndarray, " pushed"]
    mass: float
    tries: float = 0.0
    average: Float[np.ndarray, " n"] | None = None
    evidence: float = 3.0


class Weighed(NamedTuple):
    """For each frame, the mixture's density over the true one, and the copy that explains it best."""

    ratios: Float[np.ndarray, " frames"]
    components: Int[np.ndarray, " frames"]
    steps: Int[np.ndarray, " frames"]


def component(code: Code, model: Noise, bits: Bits, mean: float) -> Component:
    """A set of which about half of the frames fail when its bits' noise has this mean."""
    slope, offset = model.tilt(np.array(mean, float))
    distance = np.isin(code.sent, bits).sum() * (slope * mean - offset)
    mass = lifting_of(code) * np.exp(-min(distance, 600)) / (2 + 4 * distance**0.5)
    return Component(bits, np.array(bits), np.full(len(bits), mean - model.mean(0.0)), float(mass))


class Mixture:
    """A fixed law to draw from, made of the weightiest components. `learn` changes them, and not this law.

    A component's share goes as its mass to the `power`: below 1, so that an underrated one is still tried.
    """

    def __init__(self, code: Code, model: Noise, components: list[Component], power: float) -> None:
        self._code, self._model, self._base, lifting = code, model, float(model.mean(0.0)), lifting_of(code)
        self._lifting, self._matrix = lifting, code.to_scipy().astype(np.float32)
        self._transposed = self._matrix.T.tocsr()
        self._positions = indicators(code.sent[:, None].tolist(), code.n).astype(np.float32)
        self._times_sent = self._positions.getnnz(axis=0)
        self._averaging = (
            self._positions.T.multiply(1 / np.maximum(self._times_sent, 1)[:, None])
            .tocsr()
            .astype(np.float32)
        )
        ranked = sorted(components, key=lambda one: -one.mass)[:_MAX_COMPONENTS]
        entries = lifting * np.cumsum([len(one.columns) for one in ranked])
        self.components = ranked[: max(int(np.searchsorted(entries, _MAX_ENTRIES)), 24)]
        count = len(self.components)
        masses = np.array([one.mass for one in self.components]) + 1e-300
        shares = (masses / masses[0]) ** power
        self._shares = 0.9 * shares / shares.sum() + 0.1 / count

        leading = min(max(count // 4, 8), count)
        self._owners = np.r_[:count, :leading]
        parts = np.repeat([1 - _WEAK_SHARE, 1, _WEAK_SHARE], [leading, count - leading, leading])
        full = self._copies()
        self._pushes = scipy.sparse.vstack(
            [_FULL * full, _WEAK * full[: leading * lifting]], "csr", np.float32
        )
        slopes, offsets = self._pushes.copy(), self._pushes.copy()
        slopes.data, offsets.data = model.tilt(self._pushes.data.astype(float) + self._base)
        offsets = np.asarray(offsets.sum(axis=1)).reshape(-1, lifting)
        # Where a block is sent in part, favour copies with fewer bits to push, and with no shortened one.
        known, shortened = np.zeros((count, lifting), bool), code.shortened_mask()
        for index, one in enumerate(self.components if code.shortened else ()):
            known[index] = shortened[shifts_of(one.bits, lifting)].any(axis=1)
        costs = np.minimum(offsets - offsets.min(axis=1, keepdims=True), 3) + 10 * known[self._owners]
        chances = np.exp(-costs) * (self._shares[self._owners] * parts / np.exp(-costs).sum(axis=1))[:, None]
        self._ends = np.cumsum(chances)
        self._slopes, self._offsets = (
            slopes.astype(np.float32),
            np.float32(np.log(chances) - offsets).reshape(-1, 1),
        )

    def _copies(self) -> scipy.sparse.csr_matrix:
        """The push on each sent bit, in a row for each component and shift."""
        columns = [shifts_of(one.columns, self._lifting).ravel() for one in self.components]
        pushes = [np.tile(one.push, self._lifting) for one in self.components]
        starts = np.cumsum([0, *np.repeat([len(one.columns) for one in self.components], self._lifting)])
        rows = scipy.sparse.csr_matrix(
            (np.concatenate(pushes), np.concatenate(columns), starts), (len(starts) - 1, self._code.n)
        )
        return rows @ self._positions.T

    def means(self, rng: np.random.Generator, count: int) -> Float[np.ndarray, "count sent"]:
        """The mean noise of `count` frames."""
        means = self._pushes[np.searchsorted(self._ends, rng.random(count) * self._ends[-1])].toarray()
        return means + np.float32(self._base) if self._base else means

    def weigh(self, noise: Float[np.ndarray, "frames sent"]) -> Weighed:
        """Compare the mixture with the true noise at these frames."""
        ratios, best = np.zeros(len(noise)), np.zeros(len(noise), int)
        for first in range(0, len(noise), _FRAMES_AT_ONCE):
            part = slice(first, first + _FRAMES_AT_ONCE)
            terms = self._slopes @ np.ascontiguousarray(noise[part].T)
            terms += self._offsets
            top = terms.max(axis=0)
            places = np.flatnonzero(terms > top - np.float32(_NEGLIGIBLE))
            (rows, frames), values = np.divmod(places, len(top)), terms.ravel()[places]
            ratios[part] = np.bincount(frames, np.exp(np.minimum(values.astype(float), 600)), len(top))
            leads = values == top[frames]
            best[first + frames[leads]] = rows[leads]
        return Weighed(ratios, self._owners[best // self._lifting], best % self._lifting)

    def bits(self, weighed: Weighed) -> list[Bits]:
        """The set of each frame's likeliest copy."""
        copies = zip(weighed.components, weighed.steps, strict=True)
        return [
            tuple(sorted(shifted(self.components[k].bits, step, self._lifting).tolist()))
            for k, step in copies
        ]

    def by_column(self, noise: Float[np.ndarray, "frames sent"]) -> Float[np.ndarray, "frames n"]:
        """The noise less its true mean, averaged over each column's repeats; 0 where a column is not sent."""
        return (self._averaging @ (noise - np.float32(self._base)).T).T

    def learn(self, noise: Float[np.ndarray, "failures sent"], weighed: Weighed, frames: int) -> None:
        """Update the components from the failures among `frames` frames of this mixture."""
        weights, n, lifting = 1 / weighed.ratios, self._code.n, self._lifting
        order = np.lexsort((-weights, weighed.components))
        starts = np.searchsorted(weighed.components[order], np.arange(len(self.components) + 1))
        turned = shifts_of(np.arange(n), lifting)
        sent = (self._times_sent > 0)[turned]
        for one, share, start, end in zip(self.components, self._shares, starts, starts[1:], strict=False):
            own = order[start:end]
            one.tries = _MEMORY * one.tries + share * frames
            one.mass += share * frames / (one.tries + 5) * (weights[own].sum() / frames - one.mass)
            if len(own) < 6:
                continue
            # Capping the heaviest weights keeps one frame from deciding the push.
            capped = np.minimum(weights[own], weights[own[int(len(own) ** 0.5)]])
            capped = (capped / capped.sum()).astype(np.float32)
            evidence = 1 / float(capped @ capped)
            if lifting == 1:
                self._move(one, self.by_column(capped[None] @ noise[own])[0], evidence)
                continue
            by_step = scipy.sparse.csr_matrix(
                (capped, (weighed.steps[own], np.arange(len(own)))), (lifting, len(own))
            )
            totals = np.bincount(weighed.steps[own], capped, lifting)[:, None].astype(np.float32)
            sums = self.by_column(by_step @ noise[own] + np.float32(self._base) * (1 - totals))
            seen = (totals * sent).sum(axis=0)
            self._move(one, np.take_along_axis(sums, turned, 1).sum(axis=0) / np.maximum(seen, 0.3), evidence)

    def _move(self, one: Component, average: Float[np.ndarray, " n"], evidence: float) -> None:
        """Push the bits whose mean is beyond doubt, and each ring of bits round them by the ring's mean."""
        if one.average is None:
            one.average = np.zeros(self._code.n, np.float32)
            one.average[one.columns] = one.push
        one.evidence = _MEMORY * one.evidence + evidence
        one.average += evidence / one.evidence * (average - one.average)
        means, began = one.average + self._base, np.zeros(self._code.n, bool)
        began[list(one.bits)] = True
        clear = self._model.significant(means, min(one.evidence, 300)) > np.where(began, 1, _SIGNIFICANT)
        push = np.where(clear, one.average, 0)
        edges_in = self._matrix @ (began | (clear & (means > self._model.pushed(1.0))))
        for checks in (edges_in % 2 == 1, (edges_in > 0) & (edges_in % 2 == 0)):
            ring = (self._transposed @ checks > 0) & (push == 0) & ~began & (self._times_sent > 0)
            if (
                ring.any()
                and self._model.significant(means[ring].mean(), ring.sum() * min(one.evidence, 25)) > 2
            ):
                push[ring] = one.average[ring].mean()
        one.columns = np.flatnonzero(push > 0)
        one.push = self._model.allowed(push[one.columns] + self._base) - self._base

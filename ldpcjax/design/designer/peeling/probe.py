"""Estimating low frame error rates of one graph from few frames.

Failures that leave many bits erased are followed down by multilevel splitting. Peeling is monotone: a frame
that fails at a rate also fails at every higher one, and its leftover bits decide what happens below. Each
level copies the last one's failures and un-erases some bits of each copy. This part has no bias.

Failures by small stopping sets are too rare at the first level. They are sampled at higher rates still,
chiefly on bits of low degree, and followed down in the same way. That takes them to be independent of large
failures, which is nearly so. These estimates steer the search; no reported error rate uses them.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.trials import (
    FRAMES,
    RATE_BITS,
    TILES,
    WORDS,
    Trial,
    check_table,
    clones,
    erased_bits,
    trial,
)
from ldpcjax.design.designer.workers import Meter
from ldpcjax.kernels.bits import ONES
from ldpcjax.kernels.forms import LANES

TOP_FAILURES = 0.04
"""The share of frames that should fail at the first level of splitting."""

RAISED_FAILURES = 0.2
"""The same where small sets are sampled."""

_STEP_DEVIATIONS = 1.9  # The most between two levels, at which about one large failure in 32 remains.
_STEP_SURVIVAL = 1e-3  # The least chance that the largest of the small sets stays whole for a level.
_UNIT = 2**RATE_BITS


@dataclasses.dataclass(frozen=True, eq=False)
class EdgeList:
    """A Tanner graph on the host, as the two ends of each edge, in order of bit."""

    bits: Int[np.ndarray, " edges"]
    checks: Int[np.ndarray, " edges"]
    n: int
    m: int

    @functools.cached_property
    def degrees(self) -> Int[np.ndarray, " n"]:
        """Each bit's degree."""
        return np.bincount(self.bits, minlength=self.n)

    @functools.cached_property
    def table(self) -> Int[np.ndarray, "m width"]:
        """The graph as `trial` takes it."""
        return check_table(self.bits, self.checks, self.n, self.m)

    @functools.cached_property
    def tilt(self) -> Float[np.ndarray, " n"]:
        """Each bit's share of a raised rate. Bits of high degree are in few small sets, and stall peeling."""
        return np.clip((np.median(self.degrees) + 1) / np.maximum(self.degrees, 1), 1 / 3, 1)

    def code(self) -> Code:
        """The graph as a `Code`."""
        return Code.from_edges(self.bits, self.checks, n=self.n, m=self.m)


class _Level(NamedTuple):
    """Failed frames of a trial, the probability that each stands for, and the bits' erasure rates."""

    left: jax.Array
    failed: np.ndarray
    weights: np.ndarray
    rates: float | np.ndarray


def _quantised(rates: float | np.ndarray) -> np.ndarray:
    return np.clip(np.round(np.multiply(rates, _UNIT)), 1, _UNIT - 1) / _UNIT


@functools.lru_cache(maxsize=64)
def _everything(n: int, device: object) -> jax.Array:
    return jax.device_put(np.full((TILES, n + 1, LANES), ONES))


class Probe(Meter):
    """Runs trials and counts their frames."""

    def run(
        self,
        graph: EdgeList,
        rates: float | np.ndarray,
        rng: np.random.Generator,
        within: jax.Array | None = None,
    ) -> Trial:
        """One trial at these erasure rates. It takes the same numbers from `rng` whatever the graph."""
        self.check()
        self.frames += FRAMES
        thresholds = np.zeros(graph.n + 1, np.int32)
        thresholds[:-1] = _quantised(rates) * _UNIT
        if within is None:
            within = _everything(graph.n, jax.config.jax_default_device)  # type: ignore[attr-defined]
        left, sizes = trial(graph.table, thresholds, within, rng.integers(2**32, size=2, dtype=np.uint32))
        return Trial(left, np.asarray(sizes))  # type: ignore[arg-type]

    def rate_for(
        self, graph: EdgeList, share: float, tilt: float | np.ndarray, rng: np.random.Generator
    ) -> float:
        """The erasure rate, times `tilt` for each bit, at which about this share of frames fails."""
        low, high = 0.0, min(1.0, 1.25 * graph.m / graph.n)
        for _ in range(8):
            middle = (low + high) / 2
            failed = np.count_nonzero(self.run(graph, middle * tilt, rng).sizes)
            low, high = (middle, high) if failed < share * FRAMES else (low, middle)
        return float(_quantised((low + high) / 2))

    def small_sets(
        self, graph: EdgeList, rates: np.ndarray, most: int, rng: np.random.Generator
    ) -> tuple[Bool[np.ndarray, "sets n"], float]:
        """The stopping sets of up to `most` bits that a trial leaves, and the share of frames that failed."""
        left, sizes = self.run(graph, rates, rng)
        failed = np.flatnonzero(sizes)
        return erased_bits(left, failed[sizes[failed] <= most]), len(failed) / FRAMES

    def estimate(
        self,
        graph: EdgeList,
        objective: PeelingObjective,
        top: float,
        raised: float,
        rng: np.random.Generator,
    ) -> Float[np.ndarray, " rates"]:
        """One independent estimate of the frame error rate at each of the objective's rates.

        Large failures are followed down from the rate `top`, and small ones from `raised`. From `top` up,
        failures are simply counted.
        """
        small_rng, large_rng, plain_rng = rng.spawn(3)
        rates, most, top = np.array(objective.rates), small_size(graph.n), float(_quantised(top))
        rare, fer = rates < top, np.zeros(len(rates))
        fer[~rare] = [np.count_nonzero(self.run(graph, p, plain_rng).sizes) / FRAMES for p in rates[~rare]]
        if not rare.any():
            return fer

        left, sizes = self.run(graph, top, large_rng)
        failed = np.flatnonzero(sizes > most)
        level = _Level(left, failed, np.full(len(failed), 1 / FRAMES), top)
        step = max(1 - _STEP_DEVIATIONS * objective.deviation(top) / top, 0.5)
        fer[rare] = self._follow(graph, level, rates[rare], step, most, large_rng)

        raised, step = max(raised, top), _STEP_SURVIVAL ** (1 / most)
        tilted = _quantised(raised * graph.tilt)
        left, sizes = self.run(graph, tilted, small_rng)
        failed = np.flatnonzero((sizes > 0) & (sizes <= most))
        # A bit that was sampled below the next level's rate cannot be thinned to it, so it is weighted up.
        lifted = np.maximum(tilted, max(rates[rare][-1], raised * step))
        weights = np.exp(np.einsum("sb,b->s", erased_bits(left, failed), np.log(lifted / tilted)))
        # Small sets hide in frames that fail largely, about as often as they show in the others.
        level = _Level(left, failed, weights / max(np.count_nonzero(sizes <= most), FRAMES / 10), lifted)
        fer[rare] += self._follow(graph, level, rates[rare], step, 0, small_rng)
        return np.minimum(fer, 1.0)

    def _follow(
        self,
        graph: EdgeList,
        level: _Level,
        goals: np.ndarray,
        step: float,
        above: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """At each rate of `goals`, the chance of the level's failures that still leave over `above` bits.

        From one level to the next, the rate is multiplied by `step` at the least.
        """
        chances, rate = np.zeros(len(goals)), float(np.max(level.rates))
        for index in np.argsort(-goals):
            while rate > goals[index] and len(level.failed):
                rate = max(goals[index], rate * step)
                totals = np.cumsum(level.weights)
                parents = level.failed[
                    np.searchsorted(totals, (np.arange(WORDS) + rng.random()) / WORDS * totals[-1])
                ]
                copies = clones(level.left, parents.astype(np.int32))
                left, sizes = self.run(graph, rate / level.rates, rng, copies)
                failed = np.flatnonzero(sizes > above)
                level = _Level(left, failed, np.full(len(failed), totals[-1] / FRAMES), rate)
            chances[index] = level.weights.sum()
        return chances


def small_size(n: int) -> int:
    """The most bits in a stopping set that counts as small."""
    return int(np.clip(n // 16, 4, 32))

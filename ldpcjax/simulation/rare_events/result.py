"""`RareRate`: a frame error rate, how it was found, and what speaks against it."""

import dataclasses
from typing import Any

import scipy.special

from ldpcjax.analysis.trapping_sets.subgraphs import TrappingSet
from ldpcjax.core.errors import probability
from ldpcjax.simulation.counts import Counts

SMALLEST_RATE = 1e-140
"""Below this, the square of a weight may underflow."""


@dataclasses.dataclass(frozen=True)
class HarmfulSet(TrappingSet):
    """A `TrappingSet` that a decoder was seen to fail on.

    Attributes:
        share: the part of the frame error rate that it causes, with its copies.
    """

    share: float = 0.0


@dataclasses.dataclass(frozen=True)
class SetClass:
    """All the (a, b) trapping sets that a decoder was seen to fail on, with the absorbing ones apart.

    Attributes:
        sets: how many there are, copies included. The graph may hold more.
        orbits: how many are left if a set and its copies count as one.
        share: the part of the frame error rate that they cause.
    """

    a: int
    b: int
    absorbing: bool
    sets: int
    orbits: int
    share: float


@dataclasses.dataclass(frozen=True)
class Weighted:
    """An estimate that is a sum of independent weights."""

    total: float = 0.0
    variance: float = 0.0
    largest: float = 0.0

    def __add__(self, other: "Weighted") -> "Weighted":
        return Weighted(
            self.total + other.total, self.variance + other.variance, max(self.largest, other.largest)
        )

    @property
    def effective(self) -> float:
        """The number of plain failures that would give the same precision."""
        return self.total**2 / self.variance if self.variance else 0.0

    def interval(self, confidence: float) -> tuple[float, float]:
        """Fay and Feuer's gamma interval. Its upper end allows for one more of the largest weight."""
        if not self.variance:
            return 0.0, 1.0
        tail = (1 - confidence) / 2

        def quantile(total: float, variance: float, level: float) -> float:
            return min(float(scipy.special.gammaincinv(total**2 / variance, level)) * variance / total, 1.0)

        high = quantile(self.total + self.largest, self.variance + self.largest**2, 1 - tail)
        return quantile(self.total, self.variance, tail), high


@dataclasses.dataclass(frozen=True)
class RareRate:
    """The whole frame error rate of one code, channel and decoder.

    Attributes:
        x: the channel's operating point.
        plain: the counts of plain simulation, which give the rate or else check it.
        near_sets: the part of the rate that comes from frames tilted towards the `sets`.
        elsewhere: the part that the ladder finds where those tilts seldom lead.
        ladder: the ladder's own estimate of the whole rate, which uses no list of sets.
        sets: the sets that the decoder fails on, the most harmful first.
        doubts: a sentence for each sign that the rate, or its interval, is not to be trusted.
        lower_bound: whether the true rate may be far above `fer`. `doubts` says why.
        frames: the frames decoded, by all methods.
        seconds: how long it took.
        classes: the sets by their (a, b), the most harmful class first. It covers more than `sets` lists.
        suspects: the bits of the sets that were sampled, for a nearby point to start from.
        failures: if they were asked for and the rate was sampled, the LLRs of frames that fail when zeros are
            sent. Each stands for an equal part of the rate, so some may come twice.
    """

    x: float
    plain: Counts | None = dataclasses.field(default=None, repr=False)
    near_sets: Weighted = dataclasses.field(default=Weighted(), repr=False)
    elsewhere: Weighted = dataclasses.field(default=Weighted(), repr=False)
    ladder: Weighted = dataclasses.field(default=Weighted(), repr=False)
    sets: tuple[HarmfulSet, ...] = dataclasses.field(default=(), repr=False)
    doubts: tuple[str, ...] = ()
    lower_bound: bool = False
    frames: int = 0
    seconds: float = 0.0
    classes: tuple[SetClass, ...] = dataclasses.field(default=(), repr=False)
    suspects: tuple[tuple[int, ...], ...] = dataclasses.field(default=(), repr=False)
    failures: Any = dataclasses.field(default=None, repr=False, compare=False)

    @property
    def _sampled(self) -> Weighted:
        return self.near_sets + self.elsewhere

    @property
    def method(self) -> str:
        """Its source: "plain"; "sets" or "ladder", if that gives 90% of the rate; or "sets+ladder"."""
        if not self._sampled.total:
            return "plain"
        share = self.near_sets.total / self._sampled.total
        return "sets" if share > 0.9 else "ladder" if share < 0.1 else "sets+ladder"

    @property
    def fer(self) -> float:
        """The best estimate of the frame error rate."""
        return min(self._sampled.total, 1.0) or (float(self.plain.fer) if self.plain else 0.0)

    @property
    def effective_failures(self) -> float:
        """The frame errors that plain simulation would need for the same precision."""
        return self._sampled.effective or (float(self.plain.frame_errors) if self.plain else 0.0)

    def fer_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """An interval for the true rate. If `fer` is a lower bound, only plain counts limit it from above."""
        low, high = self.sampled_interval(confidence)
        if self.lower_bound:
            high = max(high, float(self.plain.fer_interval(confidence)[1]) if self.plain else 1.0)
        return low, high

    def sampled_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """How far chance may have moved `fer`. It leaves out any way to fail that the samplers missed."""
        confidence = probability("confidence", confidence)
        if self.method != "plain" or self.plain is None:
            return self._sampled.interval(confidence)
        low, high = self.plain.fer_interval(confidence)
        return float(low), float(high)

    def __str__(self) -> str:
        low, high = self.fer_interval()
        rate = f"{self.fer:.3g} (95%: {low:.3g} to {high:.3g})"
        if self.lower_bound:
            upper = f"to {high:.3g}" if high < 1 else "or more"
            rate = f"at least about {self.fer:.3g} (95%: {low:.3g} {upper})"
        return " ".join(
            [f"Frame error rate {rate}, by {self.method}, from {self.frames:,} frames.", *self.doubts]
        )

    def to_dict(self, confidence: float = 0.95) -> dict[str, Any]:
        """The rate and its evidence, without the sets, for JSON."""
        low, high = self.fer_interval(confidence)
        sampled = self.method != "plain"
        return {
            "x": self.x,
            "fer": self.fer,
            "fer_low": low,
            "fer_high": high,
            "method": self.method,
            "lower_bound": self.lower_bound,
            "effective_failures": self.effective_failures,
            "share_near_sets": self.near_sets.total / self._sampled.total if sampled else None,
            "ladder_fer": self.ladder.total or None,
            "ladder_families": self.ladder.effective or None,
            "plain_frames": int(self.plain.frames) if self.plain else 0,
            "plain_errors": int(self.plain.frame_errors) if self.plain else 0,
            "frames": self.frames,
            "seconds": self.seconds,
            "doubts": list(self.doubts),
        }

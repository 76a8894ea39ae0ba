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
        near_sets: the part of the rate that comes from frames pushed towards the `sets`.
        elsewhere: the part that the ladder finds where those pushes seldom lead.
        ladder: the ladder's own estimate of the whole rate, which uses no list of sets.
        sets: the sets that the decoder fails on, the most harmful first.
        doubts: a sentence for each sign that the rate, or its interval, is not to be trusted.
        lower_bound: whether the true rate may lie above the interval. `doubts` says why.
        frames: the frames decoded, by all methods.
        seconds: how long it took.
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
        """An interval for `fer`, from the weights' spread. It cannot show a way to fail that was missed."""
        confidence = probability("confidence", confidence)
        if self.method != "plain" or self.plain is None:
            return self._sampled.interval(confidence)
        low, high = self.plain.fer_interval(confidence)
        return float(low), float(high)

    def __str__(self) -> str:
        low, high = self.fer_interval()
        rate = f"{'at least about ' * self.lower_bound}{self.fer:.3g} (95%: {low:.3g} to {high:.3g})"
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

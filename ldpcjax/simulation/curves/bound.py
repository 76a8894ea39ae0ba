"""The finite-length bound that a curve is held against: the meta-converse, which holds at every size."""

import dataclasses
import functools
import math

import numpy as np

from ldpcjax.simulation.curves.axis import Axis, ChannelAt


@dataclasses.dataclass(frozen=True)
class Bound:
    """The frame error rate that no code of k message bits in n sent can beat, along an axis.

    Attributes:
        near: any x of the axis.
    """

    channel: ChannelAt
    axis: Axis
    n: int
    k: int
    near: float

    @classmethod
    def of(cls, channel: ChannelAt | None, axis: Axis, n: int, k: int, near: float) -> "Bound | None":
        """The bound, or None where the theory has none for this channel or size."""
        from ldpcjax.theory.finite_length.best_codes import MAX_LENGTH, has_bounds

        known = channel is not None and axis.key and has_bounds(channel(near)) and 0 < k <= n <= MAX_LENGTH
        return cls(channel, axis, n, k, near) if channel and known else None

    def x(self, fer: float) -> float | None:
        """Where the bound is `fer`, if it ever is."""
        sample = self.channel(self.near)
        found = _limit_at_fer(self.n, self.k, type(sample), fer)
        if levels := sample.levels(self.k / self.n):
            decibels = found - levels["ebn0_db"]
            found = self.near + decibels if self.axis.unit else self.near * 10 ** (-decibels / 20)
        return found if math.isfinite(found) else None

    def line(self, lowest: float) -> tuple[list[float], list[float]]:
        """Points to draw it through, from a rate of 0.3 down to `lowest`."""
        from ldpcjax.theory import meta_converse

        top, bottom = self.x(0.3), self.x(min(lowest, 0.1))
        if top is None or bottom is None:
            return [], []
        xs = np.linspace(top, bottom, 12).tolist()
        return xs, [meta_converse(self.n, self.k, self.channel(x)) for x in xs]


@functools.lru_cache(maxsize=256)
def _limit_at_fer(n: int, k: int, channel: type, fer: float) -> float:
    from ldpcjax.theory import bound_at_fer

    return bound_at_fer(n, k, channel, min(fer, 1.0), "meta_converse")

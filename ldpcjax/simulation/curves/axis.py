"""What a curve's x means, and where along it a code of a given rate starts to work."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ldpcjax.channels import CHANNELS, Channel
from ldpcjax.core.errors import InputError

ChannelAt = Callable[[float], Channel]
"""Makes the channel of a point."""


class Axis(NamedTuple):
    """The meaning of x.

    Attributes:
        key: the channel's name, or on a Gaussian channel the level that x gives. Empty if that is unknown.
        quieter: +1 if the noise falls as x rises, −1 if it rises, and 0 if that is unknown.
        low, high: the ends of the range in which that holds.
    """

    key: str
    name: str
    symbol: str
    quieter: int
    low: float = -math.inf
    high: float = math.inf

    @property
    def unit(self) -> str:
        """What follows a value of x in a sentence."""
        return " dB" if self.key.endswith("_db") else ""

    @property
    def label(self) -> str:
        """The name with its unit, for a plot."""
        return f"{self.name} (dB)" if self.unit else self.name

    def moved(self, x: float, by: float) -> float:
        """`x + by`, or most of the way to the end of the axis if that is passed."""
        end = self.high if by > 0 else self.low
        if abs(by) < abs(end - x):
            return x + by
        return x if math.isclose(x, end, rel_tol=1e-3) else x + 0.75 * (end - x)

    def rounded(self, x: float, resolution: float) -> float:
        """`x` with no more digits than `resolution` needs."""
        return round(x) if self.key == "erasures" else round(x, -math.floor(math.log10(resolution)))


_LEVELS = (
    Axis("ebn0_db", "Eb/N0", "Eb/N0", 1),
    Axis("esn0_db", "Es/N0", "Es/N0", 1),
    Axis("sigma", "σ", "σ", -1, 0),
)
_DISCRETE = (
    Axis("bec", "erasure probability", "p", -1, 0, 1),
    Axis("bursts", "erased share", "p", -1, 0, 1),
    Axis("erasures", "erasures", "erasures", -1, 0),
    Axis("bsc", "crossover probability", "p", -1, 0, 0.5),
    Axis("errors_and_erasures", "error probability", "p", -1, 0, 0.5),
)


def axis_of(channel: ChannelAt | None, rate: float, points: Sequence[float] = ()) -> Axis:
    """The axis along which `channel` makes its channels, found by making some."""
    made = {x: channel(x) for x in points[:2] or trial_points(channel)} if channel else {}
    for axis in _LEVELS if made else ():
        if all(
            math.isclose(one.levels(rate).get(axis.key, math.nan), x, abs_tol=1e-9) for x, one in made.items()
        ):
            return axis
    for axis in _DISCRETE if made else ():
        if all(type(one) is CHANNELS[axis.key] and one.x == x for x, one in made.items()):
            return axis
    fractions = points and min(points) >= 0 and max(points) < 1
    return Axis("", "x", "x", 0, 0 if fractions else -math.inf)


def named_axis(name: str) -> Axis:
    """The axis whose key is `name`, or else one that is just called so."""
    return next((axis for axis in (*_LEVELS, *_DISCRETE) if axis.key == name), Axis("", str(name), "x", 0))


def trial_points(channel: ChannelAt) -> list[float]:
    """A point at which the channel can be made, when none is given."""
    for x in (1e-3, 1):
        try:
            channel(x)
        except InputError as error:
            refusal = error
        else:
            return [x]
    raise InputError(f"Give points: no channel could be made to choose them by. {refusal}")


def default_points(channel: ChannelAt, axis: Axis, n: int, k: int) -> tuple[float, list[float]]:
    """About the Shannon limit for k message bits in n sent, and a few points on its good side."""
    from ldpcjax.theory import inverse_entropy

    rate = min(max(k / n, 0.05), 0.98)
    if axis in _LEVELS:
        limit, step = _gaussian_limit(channel, axis, rate, n, k)
        xs = [_from_decibels(axis, limit + step * steps) for steps in (0, 2, 3, 4, 5)]
    elif axis.key in ("bec", "bursts", "erasures"):
        shares = [(1 - rate) * share for share in (1, 0.88, 0.84, 0.8, 0.76, 0.72)]
        xs = [round(p * n) if axis.key == "erasures" else float(f"{p:.3g}") for p in shares]
    elif axis.key:
        limit = float(inverse_entropy(1 - rate))
        xs = [float(f"{limit * share:.2g}") for share in (1, 0.75, 0.65, 0.55, 0.45)]
    else:
        raise InputError(
            "Give points, such as points=[1,2]: nothing tells which values suit this channel. "
            "With target_fer, any two start the search."
        )
    return xs[0], list(dict.fromkeys(xs[1:]))


def _from_decibels(axis: Axis, decibels: float) -> float:
    return decibels if axis.unit else float(f"{10 ** (-decibels / 20):.3g}")


def _gaussian_limit(channel: ChannelAt, axis: Axis, needed: float, n: int, k: int) -> tuple[float, float]:
    """Where a bit's LLR holds `needed` bits of information, in dB, and a step that suits the waterfall.

    Both come from the channel's own LLRs, so they follow its modulation and fading. A waterfall's width goes
    as the information's standard deviation over its slope, which is 10 dB for BPSK at rate 1/2.
    """

    def information(decibels: float) -> np.ndarray:
        llr = channel(_from_decibels(axis, decibels)).sample(k / n, n)
        return 1 - np.logaddexp(0, -llr) / math.log(2)

    low, high = -24.0, 40.0
    while high - low > 0.1:
        middle = (low + high) / 2
        low, high = (middle, high) if information(middle).mean() < needed else (low, middle)
    limit = (low + high) / 2
    below, above = information(limit - 0.5), information(limit + 0.5)
    width = below.std() / max(above.mean() - below.mean(), 1e-6)
    return round(2 * limit) / 2, float(np.clip(round(width / 5) / 4, 0.25, 2.0))

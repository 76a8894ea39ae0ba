"""Where a curve crosses a frame error rate: the estimate, its interval, and the next point to simulate.

The estimate is on the straight line that a plot draws, log FER against x. The interval runs between the
crossings of the lines through the points' lower and upper ends. The points of a curve share their noise, and
that holds however they are correlated. It is then widened by how far the curve may bend between two points.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ldpcjax.core.errors import InputError
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import Axis
from ldpcjax.simulation.point import Point


class Crossing(NamedTuple):
    """An x with its interval. An end is infinite if no point is surely on that side of the rate."""

    x: float
    low: float
    high: float


class _Descent(NamedTuple):
    """A curve from its noisy end on. `t` is x times `sign`, and rises."""

    sign: int
    t: np.ndarray
    fer: np.ndarray
    low: np.ndarray
    high: np.ndarray
    frames: np.ndarray

    @classmethod
    def of(cls, points: Sequence[Point], axis: Axis, confidence: float) -> "_Descent":
        sign = quieter(points, axis) or 1
        points = sorted(points, key=lambda point: sign * point.x)
        counts = stacked(points)
        t = sign * np.array([point.x for point in points], float)
        return cls(sign, t, counts.fer, *counts.fer_interval(confidence), counts.frames)


def stacked(points: Sequence[Point]) -> Counts:
    """The points' counts as arrays."""
    return Counts.stack([point.counts for point in points])


def quieter(points: Sequence[Point], axis: Axis) -> int:
    """+1 if errors fall as x rises, −1 if they rise, and 0 if neither the axis nor the counts tell."""
    if axis.quieter or not points:
        return axis.quieter
    first, last = min(points, key=lambda point: point.x), max(points, key=lambda point: point.x)
    return int(np.sign(first.counts.fer - last.counts.fer))


def crossing(points: Sequence[Point], axis: Axis, fer: float, confidence: float) -> Crossing:
    """Where the curve crosses `fer`. Refused unless points with errors lie on both sides of it."""
    curve = _Descent.of(points, axis, confidence)
    seen = curve.fer > 0
    t, rates = curve.t[seen], curve.fer[seen]
    found = [*_crossings(t, np.log(rates / fer)), *t[rates == fer]]
    if not found:
        span = f"lie between {rates.min():.2g} and {rates.max():.2g}" if seen.any() else "show no error"
        raise InputError(
            f"The curve does not cross a frame error rate of {fer:g}: its points {span}, and it is not "
            f"extrapolated. Add points or frames, or let target_fer={fer:g} find them."
        )
    middle = (min(found) + max(found)) / 2
    above, below = np.flatnonzero(curve.low > fer), np.flatnonzero(curve.high < fer)
    above, below = above[curve.t[above] <= middle], below[curve.t[below] >= middle]
    first = min(_ends(curve, curve.low, above[-1], fer, axis)) if above.size else -math.inf
    last = max(_ends(curve, curve.high, below[0] - 1, fer, axis)) if below.size else math.inf
    ends = sorted([curve.sign * min(first, middle), curve.sign * max(last, middle)])
    return Crossing(float(curve.sign * middle), float(ends[0]), float(ends[1]))


def _crossings(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where the line through (t, y) changes sign."""
    at = np.flatnonzero(y[:-1] * y[1:] < 0)
    return t[at] + (t[at + 1] - t[at]) * y[at] / (y[at] - y[at + 1])


def _ends(curve: _Descent, band: np.ndarray, place: int, fer: float, axis: Axis) -> Iterator[float]:
    """Where `band` crosses `fer` between point `place` and the next, for each shape that it may have."""
    pair = slice(place, place + 2)
    t, rates = curve.t[pair], band[pair]
    if len(t) < 2 or not 0 < rates[1] < fer < rates[0] < 1:
        yield from t
        return
    logs = np.log(rates / fer)
    yield from _crossings(t, logs)
    yield from _crossings(t, scipy.special.ndtri(rates) - scipy.special.ndtri(fer))  # A Gaussian waterfall
    if not axis.unit and t[0] * t[1] > 0:  # A power law
        yield from np.sign(t[0]) * np.exp(_crossings(np.log(abs(t)), logs))
    fine = np.linspace(t[0], t[1], 201)
    for bend in _bends(curve, place):
        yield from _crossings(fine, np.interp(fine, t, logs) + bend * (fine - t[0]) * (fine - t[1]))


def _bends(curve: _Descent, place: int) -> Iterator[float]:
    """Log FER's second divided difference with the next point on each side that is far enough to tell.

    What the counts' noise explains is taken off. The rest is doubled, as a knee bends more than a parabola.
    """
    t, fer = curve.t, curve.fer
    gap = t[place + 1] - t[place]
    before = np.flatnonzero((t <= t[place] - gap / 2) & (fer > 0))[-1:]
    after = np.flatnonzero((t >= t[place + 1] + gap / 2) & (fer > 0))[:1]
    for third in (*before, *after) if fer[place] and fer[place + 1] else ():
        three = sorted([place, place + 1, third])
        weights = np.array([1 / np.prod([t[i] - t[j] for j in three if j != i]) for i in three])
        bend = weights @ np.log(fer[three])
        noise = math.sqrt(weights**2 @ ((1 - fer[three]) / (fer[three] * curve.frames[three])))
        yield 2 * math.copysign(max(abs(bend) - noise, 0), bend)


def next_point(
    points: Sequence[Point], axis: Axis, fer: float, errors: int, confidence: float
) -> float | None:
    """The x to simulate next, or None once each side of `fer` has a point that is near it and surely there.

    It depends on the counts alone, so a search that is interrupted goes on as it would have. `errors` is how
    many a point collects, which sets how near a point can be and still be surely on its side.
    """
    curve = _Descent.of(points, axis, confidence)
    margin = max(0.45, 1.5 * scipy.special.ndtri((1 + confidence) / 2) / math.sqrt(errors))  # In log odds
    for side, sure in ((1, curve.low > fer), (-1, curve.high < fer)):
        away = side * (scipy.special.logit(curve.fer) - scipy.special.logit(fer)) / margin
        # Each point that was aimed at this side and left it in doubt moves the aim further out.
        aim = 1 + (~sure & (away > 0.5) & (curve.fer > 0)).sum()
        if not (sure & (curve.fer > 0) & (away <= aim + 1.5)).any():
            x = _towards(curve, axis, scipy.special.expit(scipy.special.logit(fer) + side * aim * margin))
            if all(x != point.x for point in points):
                return x
    return None


def _towards(curve: _Descent, axis: Axis, aim: float) -> float:
    """A guess at where the rate is `aim`, on the probit scale, on which a waterfall is nearly straight."""
    t, half = curve.t, 0.5 / np.maximum(curve.frames, 2)
    if curve.fer.min() > 30 * aim:  # Points on the way down cost little, and steady the aim.
        aim = curve.fer.min() / 10
    y = scipy.special.ndtri(np.clip(curve.fer, half, 1 - half)) - scipy.special.ndtri(aim)
    above = (y > 0) & (curve.fer > 0) | (curve.fer == 1)
    if (falls := np.flatnonzero(above[:-1] & ~above[1:])).size:
        at = falls[-1]
        gap, measured = t[at + 1] - t[at], curve.fer[at] < 1 and curve.fer[at + 1] > 0
        share = np.clip(y[at] / (y[at] - y[at + 1]), 0.1, 0.9) if measured else 0.5
        return axis.rounded(float(curve.sign * (t[at] + share * gap)), gap / 20)
    # From the end that is nearer, at the slope between it and the nearest point that clearly differs.
    end = -1 if above[-1] else 0
    apart = np.flatnonzero((curve.low > curve.high[end]) if end else (curve.high < curve.low[end]))
    other = apart[end] if apart.size else -1 - end
    gap = t[end] - t[other]
    reach = np.clip(y[end] / (y[other] - y[end]), 0.1, 2) if apart.size and y[other] != y[end] else 1
    x = float(curve.sign * t[end])
    moved = axis.moved(x, float(curve.sign * gap * reach))
    if axis.key == "erasures" and round(moved) == x:
        return max(round(x + math.copysign(1, moved - x)), 0)
    return axis.rounded(moved, abs(moved - x) / 10) if moved != x else x

"""Measuring a design: plain simulation of it and its rivals, on frames that the search never saw."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.design.designer.objective import Link, Objective
from ldpcjax.simulation import simulate
from ldpcjax.simulation.point import Point

DESIGN, STANDARD = "design", "5G NR"
BASELINES = ("plain PEG", "regular PEG", "random")
"""PEG on the design's degrees, PEG with bits of degree 3, and a random code with the design's degrees."""

_CENTRAL_ERRORS, _OTHER_ERRORS = 4000, 400  # Enough where the objective lies (±3%), and elsewhere (±10%).
_CENTRAL_SHARE, _BASELINE_SHARE = 6, 1 / 3  # Their frames, beside those of any other point.
_FIRST_FRAMES = 2**11  # Few enough that every point gets them, whatever the deadline.
_OPENS_NEXT = 12  # With fewer errors than this at a point, the next quieter one would show none.


class CurvePoint(NamedTuple):
    """A frame error rate at the noise x, with its 95% interval."""

    x: float
    frames: int
    frame_errors: int
    fer: float
    fer_low: float
    fer_high: float


class ReportPoints(NamedTuple):
    """Where to measure: at all `points`, and down the `waterfall` while a code still shows errors."""

    points: list[float]
    waterfall: list[float]
    errors_on: str


def measured_points(
    codes: Mapping[str, Code],
    objective: Objective,
    link: Link,
    plan: ReportPoints,
    key: PRNGKeyArray,
    frames: int,
    deadline: float,
) -> Iterator[tuple[str, Point]]:
    """Give each point as it grows, to `frames` or enough errors, or until `deadline` on `time.monotonic`.

    The point that has had the fewest frames for its importance goes next, so it is fair whenever it stops.
    """
    known: dict[tuple[str, float], Point] = {}

    def errors(name: str, x: float) -> int:
        return int(known[name, x].counts.frame_errors) if (name, x) in known else 0

    def wanted() -> Iterator[tuple[float, str, float, int]]:
        for name in codes:
            places = [(x, x in objective.points, True) for x in plan.points]
            above = 1.0
            for x in plan.waterfall:
                rate = float(known[name, x].counts.fer) if (name, x) in known else 0.0
                target = objective.target_fer or math.inf
                places.append((x, above > target and rate < 4 * target, above > 1e-2))
                if errors(name, x) < _OPENS_NEXT:
                    break
                above = rate
            for x, central, needed in places:
                done = int(known[name, x].counts.frames) if (name, x) in known else 0
                enough, weight = (_CENTRAL_ERRORS, _CENTRAL_SHARE) if central else (_OTHER_ERRORS, 1.0)
                weight *= _BASELINE_SHARE if name in BASELINES else 1
                if done < frames and errors(name, x) < enough:
                    yield (done + (not needed)) / weight, name, x, enough

    while job := min(wanted(), default=None):
        (urgency, name, x, enough), left = job, deadline - time.monotonic()
        if left <= 0 and urgency:
            return
        start = known[name, x].counts if (name, x) in known else None
        counts = simulate(
            codes[name],
            link.channel(x),
            link.decoder,
            key=key,
            max_frames=min(frames, int(start.frames * 1.5) + 8 * _FIRST_FRAMES if start else _FIRST_FRAMES),
            min_errors=enough,
            max_seconds=max(left, 0.01) if math.isfinite(left) else None,
            errors_on=plan.errors_on,
            start=start,
        )
        known[name, x] = Point(x, counts, stopped_by="max_frames")
        yield name, known[name, x]

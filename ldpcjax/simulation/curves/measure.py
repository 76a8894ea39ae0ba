"""`curve`: simulate a code at several levels of noise, or find the level at which it meets a target."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, default_points
from ldpcjax.simulation.curves.crossing import next_point, quieter
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.simulation.curves.point import UNFINISHED, Point
from ldpcjax.simulation.curves.result import Curve, checked_rate
from ldpcjax.simulation.sharding import agreed
from ldpcjax.simulation.simulate import check_simulation, simulate

MAX_FRAMES = 10**6
"""The frames at which a point stops by default, if there is no target."""

_MOST_FOUND = 30
"""The most points that the search for a target adds."""

_NO_FRAMES = Counts(**dict.fromkeys(Counts.__dataclass_fields__, 0))


@dataclasses.dataclass(frozen=True)
class _Rule:
    """When a point stops. It depends on the point's own counts only, which makes any interruption harmless.

    Attributes:
        review: the frames after which a point with at most two errors is given up.
    """

    errors: int | None
    frames: int
    seconds: float | None
    review: int = 0

    def ending(self, point: Point) -> str:
        counts = point.counts
        if self.errors is not None and counts.frame_errors >= self.errors:
            return "min_errors"
        if counts.frames >= self.frames:
            return "max_frames"
        if 0 < self.review <= counts.frames and counts.frame_errors <= 2:
            return "target_fer"
        timed_out = self.seconds is not None and counts.frames and point.seconds >= self.seconds
        return "max_seconds" if timed_out else UNFINISHED

    def share_done(self, point: Point) -> float:
        parts = (point.counts.frame_errors, point.counts.frames, point.seconds)
        wholes = (self.errors, self.frames, self.seconds)
        return min(1.0, max(float(part / whole) for part, whole in zip(parts, wholes, strict=True) if whole))


def curve(
    code: Code,
    channel: ChannelAt,
    decoder: Decoder,
    points: Iterable[float] | None = None,
    *,
    key: PRNGKeyArray,
    target_fer: float | None = None,
    min_errors: int | float | None = 100,
    max_frames: int | float | None = None,
    max_seconds: float | None = None,
    stop_early: bool | None = None,
    confidence: float = 0.95,
    label: str | None = None,
    start: Curve | Iterable[Point] = (),
    on_progress: Callable[[Curve, Point, float], None] | None = None,
    **options: Any,
) -> Curve:
    """Measure an error-rate curve. Each point's counts are those of `simulate` with the same key.

    >>> import ldpcjax as lj
    >>> repetition = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])  # It fails when all three bits are erased.
    >>> found = curve(repetition, lj.BEC, lj.Peeling(), key=jax.random.key(0), target_fer=1e-3)
    >>> round(found.at_fer(1e-3), 1)
    0.1

    Args:
        code: one code.
        channel: makes a point's channel, such as `AWGN` or `lambda x: AWGN(x, modulation="qam16")`.
        decoder: such as `SumProduct()`.
        points: the values of x. By default a few that suit the code's rate and the channel.
        key: a JAX random key.
        target_fer: add points until the curve has one close on each side of this frame error rate.
        min_errors: a point stops at this many frame errors,
        max_frames: or at this many frames: by default 10⁶, or what `target_fer` needs,
        max_seconds: or after about this long.
        stop_early: go from the noisy end, and skip the points that are quieter than one with no error. By
            default that is done unless `points` are given.
        confidence: of the curve's intervals.
        label: the curve's name in a legend.
        start: an earlier curve of the same code, channel, decoder and key. Its points go on from their counts
            and new ones join them, so no frame is drawn twice. Its `points` alone are taken unchecked.
        on_progress: called with the curve so far, the point at work and the share of it that is done: as each
            point starts, about twice a second, and once as it ends. Each curve is a valid `start`.
        options: `codewords`, `errors_on` and `tile`, for `simulate`.
    """
    checked_code(code).on_host("A curve")
    if not callable(channel) or isinstance(channel, Channel):
        raise InputError(
            "channel must make a channel from a point, as lj.AWGN and "
            f'lambda x: lj.AWGN(x, modulation="qam16") do; got {channel!r}.'
        )
    if unknown := options.keys() - {"codewords", "errors_on", "tile"}:
        raise InputError(f"curve has no argument {min(unknown)!r}.")
    listed_rule, search_rule = stop_rules(min_errors, max_frames, max_seconds, target_fer)
    target = None if target_fer is None else float(target_fer)
    origin = {
        "code": code.fingerprint(),
        "decoder": repr(settings_of(decoder)),
        "key": np.asarray(jax.random.key_data(as_key(key))).tolist(),
        "errors_on": np.asarray(options.get("errors_on", "all")).tolist(),
    }
    known = {point.x: point for point in _starting_points(start, channel, origin)}
    listed = [] if points is None else _checked_points(points)
    for x in [*listed, *known]:
        check_simulation(code, channel(x), decoder)
    axis = axis_of(channel, code.rate, [*listed, *known])
    first: list[float] = []
    if len({*listed, *known}) < (2 if target else 1):
        limit, usual = default_points(channel, axis, code.n_sent, code.k)
        check_simulation(code, channel(usual[0]), decoder)
        listed, first = (listed, [limit, usual[0]]) if target else (usual, [])
    elif points is None and not target and axis.key:  # The default points, if `start` was among them.
        usual = default_points(channel, axis, code.n_sent, code.k)[1]
        listed = usual if known.keys() <= set(usual) else []

    name = (
        f"({code.n_sent}, {code.k}) code under {part_title(settings_of(decoder))}" if label is None else label
    )
    empty = Curve((), channel, code.n_sent, code.k, name, checked_rate("confidence", confidence), target)
    order = listed if set(known) <= set(listed) else joined(list(known), listed)
    skipped: list[float] = []

    def so_far() -> Curve:
        xs = sorted(known) if target else [x for x in order if x in known]
        return dataclasses.replace(
            empty, points=tuple(known[x] for x in xs), skipped=tuple(skipped), origin=origin
        )

    def measure(x: float, rule: _Rule) -> None:
        def note(point: Point) -> None:
            if point.counts.frames:
                known[x] = point
            if on_progress:
                on_progress(so_far(), point, rule.share_done(point))

        def run(**limits: Any) -> Counts:
            return simulate(code, channel(x), decoder, key=key, **limits, **options)

        _finish(known.get(x) or Point(x, _NO_FRAMES), rule, run, note)

    early = points is None if stop_early is None else stop_early
    done: list[Point] = []
    for x in sorted(order, key=lambda x: axis.quieter * x) if early else order:
        side = quieter(done, axis)
        clean = any(not point.counts.frame_errors and side * (x - point.x) > 0 for point in done)
        if early and clean and x not in known:
            skipped.append(x)
            continue
        measure(x, listed_rule if points is not None and x in listed else search_rule)
        done.append(known[x])
    if target:
        for x in first:
            measure(x, search_rule)
        _search(
            so_far, axis, target, search_rule, lambda x: check_simulation(code, channel(x), decoder), measure
        )
    return so_far()


def joined(old: Sequence[float], new: Sequence[float]) -> list[float]:
    """The points of a curve that is extended, in the direction that it ran.

    >>> joined([0.4, 0.3], [0.35, 0.3, 0.5])
    [0.5, 0.4, 0.35, 0.3]
    """
    if not old or set(new) <= set(old):
        return list(old or new)
    return sorted({*old, *new}, reverse=old[0] > old[-1])


def stop_rules(min_errors: Any, max_frames: Any, max_seconds: Any, target_fer: Any) -> tuple[_Rule, _Rule]:
    """The stop rules of the points that were asked for, and of those that a search adds."""
    errors = None if min_errors is None else whole_number("min_errors", min_errors)
    frames = None if max_frames is None else whole_number("max_frames", max_frames)
    if max_seconds is not None and real_number("max_seconds", max_seconds) <= 0:
        raise InputError(f"max_seconds must be more than 0; got {max_seconds:g}.")
    listed = _Rule(errors, frames or MAX_FRAMES, max_seconds)
    if target_fer is None:
        return listed, listed
    target = checked_rate("target_fer", target_fer)
    if errors is None:
        raise InputError(
            "target_fer needs min_errors, such as 100: it sets how closely the crossing is found."
        )
    # Enough for a point at half the target. One that is given up is surely below that.
    enough, review = (min(max(math.ceil(count / target), 1000), 2**62) for count in (2 * max(errors, 25), 20))
    search = _Rule(errors, min(enough, frames or enough), max_seconds, review)
    return search if frames is None else listed, search


def _checked_points(points: Any) -> list[float]:
    if isinstance(points, str):
        raise InputError(f"points must be numbers, such as [1, 2, 3]; got {points!r}.")
    given = points.tolist() if hasattr(points, "tolist") else points
    xs = list(given) if isinstance(given, Iterable) else [given]
    if not xs:
        raise InputError("points is empty. Give at least one, such as points=[0.4].")
    # 0.1 + 0.2 from `arange` is the point 0.3 of another run.
    rounded = [float(f"{real_number('Each of points', x):.14g}") for x in xs]
    return list(dict.fromkeys(x if type(x) is int else near for x, near in zip(xs, rounded, strict=True)))


def _starting_points(start: Any, channel: ChannelAt, origin: dict[str, Any]) -> list[Point]:
    points = list(
        start.points if isinstance(start, Curve) else start if isinstance(start, Iterable) else [start]
    )
    if not all(isinstance(point, Point) for point in points):
        raise InputError(f"start must be a curve that lj.curve returned; got {start!r}.")
    if isinstance(start, Curve):
        changed = [name for name, value in start.origin.items() if origin[name] != value]
        if start.channel and any(
            repr(settings_of(start.channel(point.x))) != repr(settings_of(channel(point.x)))
            for point in points
        ):
            changed.append("channel")
        if changed:
            raise InputError(f"start was measured with another {' and '.join(changed)}, so it cannot go on.")
    return points


def _finish(point: Point, rule: _Rule, run: Callable[..., Counts], note: Callable[[Point], None]) -> None:
    """Simulate from where `point` stands until the rule ends it."""
    x, began = point.x, time.monotonic() - point.seconds
    while (ending := rule.ending(point)) == UNFINISHED:
        note(dataclasses.replace(point, stopped_by=UNFINISHED))
        frames = min(rule.review, rule.frames) if point.counts.frames < rule.review else rule.frames
        counts = run(
            min_errors=rule.errors,
            max_frames=frames,
            max_seconds=None if rule.seconds is None else max(rule.seconds - point.seconds, 0),
            start=point.counts,
            on_progress=lambda counts: note(Point(x, counts, time.monotonic() - began)),
        )
        point = Point(x, counts, agreed(time.monotonic() - began))
    note(dataclasses.replace(point, stopped_by=ending))


def _search(
    so_far: Callable[[], Curve],
    axis: Axis,
    target: float,
    rule: _Rule,
    check: Callable[[float], None],
    measure: Callable[[float, _Rule], None],
) -> None:
    """Add points around the crossing, and say so if it is not pinned from both sides in the end."""
    why = "The curve may never get there, or may jump past it."
    if rule.frames * target < 5:
        why = f"That needs max_frames={math.ceil(2 * (rule.errors or 1) / target):.2g} or so."
    for _ in range(_MOST_FOUND if rule.frames * target >= 5 else 0):
        now = so_far()
        if any(
            p.stopped_by == "max_seconds" and p.counts.frames * target < 1 and not p.counts.frame_errors
            for p in now.points
        ):
            why = "Raise max_seconds."
            break
        x = next_point(
            now.points, axis, target, min(rule.errors or 1, int(rule.frames * target)), now.confidence
        )
        if x is None:
            break
        try:
            check(x)
        except ValueError:
            break
        measure(x, rule)
    now = so_far()
    if not now.crosses(target) or not all(map(math.isfinite, now.at_fer_interval(target))):
        message = (
            f"No points were found that have errors and lie surely on each side of target_fer={target:g}."
        )
        warnings.warn(f"{message} {why}", Notice, stacklevel=3)

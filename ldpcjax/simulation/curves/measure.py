"""`curve`: simulate a code at several levels of noise, or find the level at which it meets a target."""

import contextlib
import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.checkpoint import kept, key_numbers
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import Axis, ChannelAt
from ldpcjax.simulation.curves.crossing import next_point, quieter
from ldpcjax.simulation.curves.family import CodeFamily, ExperimentAt, Family, channel_marks, refuse_changes
from ldpcjax.simulation.curves.result import Curve, checked_rate
from ldpcjax.simulation.point import UNFINISHED, Point
from ldpcjax.simulation.sharding import agreed
from ldpcjax.simulation.simulate import simulate

MAX_FRAMES = 10**6
"""The frames at which a point stops by default, if there is no target."""

_MOST_FOUND = 30
"""The most points that the search for a target adds."""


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
    code: Code | ExperimentAt,
    channel: ChannelAt | Iterable[float] | None = None,
    decoder: Decoder | None = None,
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
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[Curve, Point, float], None] | None = None,
    **options: Any,
) -> Curve:
    """Measure an error-rate curve. Each point's counts are those of `simulate` with the same key.

    >>> import jax, ldpcjax as lj
    >>> repetition = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])  # It fails when all three bits are erased.
    >>> found = curve(repetition, lj.BEC, lj.Peeling(), key=jax.random.key(0), target_fer=1e-3)
    >>> round(found.at_fer(1e-3), 1)
    0.1

    Args:
        code: one code. Or a function from x to an `Experiment`, as in `curve(Mine, [1, 2, 3], key=key)`.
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
        checkpoint: a file that keeps the curve as it grows. If it exists, it is the `start`.
        progress: called with a `Progress` in points: as each point starts, about twice a second, and once as
            it ends. Its result is a valid `start`.
        on_progress: called likewise with that curve, the point at work and the share of it that is done.
        options: `codewords`, `errors_on`, `correctable` and `tile`, for `simulate`.
    """
    tile = options.pop("tile", None)
    family, points = _family(code, channel, decoder, points, options)
    rules = stop_rules(min_errors, max_frames, max_seconds, target_fer)
    named = {} if label is None else {"label": label}
    target = None if target_fer is None else float(target_fer)
    fields = {"confidence": checked_rate("confidence", confidence), "target_fer": target, **named}
    origin = family.origin() | {"key": key_numbers(key)}

    def run(x: float, **limits: Any) -> Counts:
        return simulate(family.at(x), key=key, tile=tile, **limits)

    with _starting(start, checkpoint, family, origin) as (known, keep):

        def note(so_far: Curve, point: Point, share: float, planned: int) -> None:
            keep(so_far)
            done = sum(each.stopped_by != UNFINISHED for each in so_far.points)
            if progress:
                progress(Progress(done + share * (point.stopped_by == UNFINISHED), planned, so_far))
            if on_progress:
                on_progress(so_far, point, share)

        return _measured(family, points, known, rules, stop_early, fields | {"origin": origin}, run, note)


def _family(
    code: Any, channel: Any, decoder: Any, points: Any, options: dict[str, Any]
) -> tuple[Family, Any]:
    """What the arguments of `curve` stand for, and its points, which may follow an experiment at once."""
    of_code = isinstance(code, Code) or decoder is not None
    if unknown := options.keys() - ({"codewords", "errors_on", "correctable"} if of_code else set()):
        raise InputError(f"curve has no argument {min(unknown)!r}{'' if of_code else ' for an Experiment'}.")
    if of_code:
        return CodeFamily(code, channel, decoder, **options), points
    if channel is not None and points is not None:
        raise InputError("An Experiment takes no channel. Call curve(make_experiment, points, key=key).")
    return Family(code), points if channel is None else channel


def _measured(
    family: Family,
    points: Any,
    known: dict[float, Point],
    rules: tuple[_Rule, _Rule],
    stop_early: bool | None,
    fields: dict[str, Any],
    run: Callable[..., Counts],
    report: Callable[[Curve, Point, float, int], None],
) -> Curve:
    """Measure `points` and those `known`, then any that a target needs. `fields` are the curve's."""
    (listed_rule, search_rule), target = rules, fields["target_fer"]
    listed = [] if points is None else _checked_points(points)
    marks = {_name(x): family.marks(x) for x in [*listed, *known]}  # This also refuses a bad point at once.
    axis = family.axis([*listed, *known])
    first: list[float] = []
    if len({*listed, *known}) < (2 if target else 1):
        limit, usual = family.default_points(axis)
        listed, first = (listed, [limit, usual[0]]) if target else (usual, [])
    elif points is None and not target and axis.key and isinstance(family, CodeFamily):
        usual = family.default_points(axis)[1]  # They are wanted again if `start` was among them.
        listed = usual if known.keys() <= set(usual) else []

    empty = dataclasses.replace(family.empty_curve([*listed, *known, *first][0]), **fields)
    order = listed if set(known) <= set(listed) else joined(list(known), listed)
    skipped: list[float] = []

    def so_far() -> Curve:
        xs = sorted(known) if target else [x for x in order if x in known]
        return dataclasses.replace(
            empty, points=tuple(known[x] for x in xs), skipped=tuple(skipped), marks=dict(marks)
        )

    def measure(x: float, rule: _Rule) -> None:
        def note(point: Point) -> None:
            if point.counts.frames:
                known[x] = point
            report(so_far(), point, rule.share_done(point), len({*order, *known, x}) - len(skipped))

        marks.setdefault(_name(x), family.marks(x))
        _finish(known.get(x) or Point(x, Counts.zeros()), rule, run, note)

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
        _search(so_far, axis, target, search_rule, family.at, measure)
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


def _name(x: float) -> str:
    """A point's key in a curve's marks."""
    return repr(float(x))


@contextlib.contextmanager
def _starting(
    start: Any, path: Any, family: Family, origin: dict[str, Any]
) -> Iterator[tuple[dict[float, Point], Callable[[Curve], None]]]:
    """The points to go on from, by x, and a function that keeps later curves in the file, if there is one."""

    def checked(source: str, points: Iterable[Point], stored: Any, marks: Any) -> dict[float, Point]:
        # Release 0.2.0 had no outer code.
        stored = {"correctable": 0} | stored if "code" in stored else stored
        for point in points:
            refuse_changes(source, stored | marks.get(_name(point.x), {}), origin | family.marks(point.x))
        return {point.x: point for point in points}

    points = list(
        start.points if isinstance(start, Curve) else start if isinstance(start, Iterable) else [start]
    )
    if not all(isinstance(point, Point) for point in points):
        raise InputError(f"start must be a curve that lj.curve returned; got {start!r}.")
    if path is None:
        own = start if isinstance(start, Curve) else Curve((), None, 0, 0)
        marks = own.marks or {_name(p.x): channel_marks(own.channel(p.x)) for p in points if own.channel}
        yield checked("start", points, own.origin, marks), lambda curve: None
        return
    if points:
        raise InputError("Give start or checkpoint, not both: each says which counts to go on from.")
    with kept(path, {"call": "curve"}) as (checkpoint, save_if_due):

        def keep(curve: Curve) -> None:
            checkpoint.points = {str(point.x): point for point in curve.points}
            checkpoint.context = {"origin": origin, "marks": curve.marks}
            save_if_due()

        stored = (checkpoint.context.get(name, {}) for name in ("origin", "marks"))
        yield checked(str(path), list(checkpoint.points.values()), *stored), keep


def _finish(point: Point, rule: _Rule, run: Callable[..., Counts], note: Callable[[Point], None]) -> None:
    """Simulate from where `point` stands until the rule ends it."""
    x, began = point.x, time.monotonic() - point.seconds
    while (ending := rule.ending(point)) == UNFINISHED:
        note(dataclasses.replace(point, stopped_by=UNFINISHED))
        frames = min(rule.review, rule.frames) if point.counts.frames < rule.review else rule.frames
        counts = run(
            x,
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
    check: Callable[[float], object],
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
        warnings.warn(f"{message} {why}", Notice, stacklevel=4)

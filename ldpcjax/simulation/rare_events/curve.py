"""`floor_curve`: one curve from the waterfall into the floor."""

import dataclasses
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, real_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import Progress, ProgressCallback, reporter, result_so_far
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.curves.axis import Axis, axis_of, default_points
from ldpcjax.simulation.rare_events.estimate import check_sampling, contradicts, importance_sample, too_short
from ldpcjax.simulation.rare_events.result import HarmfulSet, RareRate, SetClass
from ldpcjax.simulation.sharding import agreed

_SPANS = (0, 1 / 3, 2 / 3, 1, 5 / 3, 7 / 3, 3)
"""The default points, in lengths of the waterfall."""

_CHECK_SHARE = 0.06
"""The share of the time for sampling one point that plain simulation has settled."""

_MIN_ERRORS = 400
"""Plain simulation hands its time on at this many errors, which give an interval of ±10%."""


@dataclasses.dataclass(frozen=True)
class FloorCurve:
    """Frame error rates at several points, the noisiest first.

    Attributes:
        points: each point's rate, with its method and evidence.
        axis: what x means.
        check: the last point of plain simulation again, by the samplers alone; None if there is none.
    """

    points: tuple[RareRate, ...]
    axis: Axis
    check: RareRate | None = None

    @property
    def x(self) -> list[float]:
        """The points."""
        return [point.x for point in self.points]

    @property
    def fer(self) -> list[float]:
        """The best estimate of the whole frame error rate at each."""
        return [point.fer for point in self.points]

    @property
    def deepest(self) -> RareRate | None:
        """The quietest point at which sets were found."""
        return next((one for one in (*reversed(self.points), self.check) if one and one.sets), None)

    @property
    def sets(self) -> tuple[HarmfulSet, ...]:
        """That point's sets, the most harmful first."""
        return self.deepest.sets if self.deepest else ()

    @property
    def classes(self) -> tuple[SetClass, ...]:
        """That point's classes of sets, the most harmful first."""
        return self.deepest.classes if self.deepest else ()

    @property
    def checked(self) -> RareRate | None:
        """The point of plain simulation that `check` repeats."""
        return next((point for point in self.points if self.check and point.x == self.check.x), None)

    @property
    def check_passed(self) -> bool | None:
        """Whether `check` agrees with plain simulation; None if it was not made."""
        plain = self.checked.plain if self.checked else None
        return not contradicts(plain, self.check) if plain and self.check else None

    def records(self, confidence: float = 0.95) -> list[dict[str, Any]]:
        """A row for each point."""
        return [point.to_dict(confidence) for point in self.points]

    def __str__(self) -> str:
        return "\n".join(
            f"{self.axis.symbol} = {point.x:g}{self.axis.unit}: {point}" for point in self.points
        )

    def panel(self, confidence: float = 0.95) -> Panel:
        """The curve, as data for a figure."""
        return Panel("floors.curve", points=self.records(confidence), x_label=self.axis.label)

    def plot(self, axes: Any = None) -> Any:
        """Draw the curve onto matplotlib `axes`, or onto new ones, and return them."""
        return self.panel().draw(axes)


def floor_points(
    code: Code, channel: Callable[[float], Channel], points: Sequence[float] | None
) -> tuple[Axis, list[float]]:
    """What x means, and the points from the noisiest on. By default, from the waterfall well down."""
    if not callable(channel):
        raise InputError(f"channel must make the channel of a point, as lj.AWGN does; got {channel!r}.")
    xs = [] if points is None else [real_number("Each of points", x) for x in points]
    if points is not None and not xs:
        raise InputError("points is empty. Give at least one, such as points=[5].")
    axis = axis_of(channel, checked_code(code).rate, xs)
    if not xs:
        first, *_, last = 2 * default_points(channel, axis, code.n_sent, code.k)[1]
        if axis.unit:
            xs = [round(4 * (first + span * (last - first))) / 4 for span in _SPANS]
        else:
            # A floor falls only as a power of the chance of a flip or an erasure.
            ratio = (last / max(first, 1e-300)) ** (1 if axis.key == "sigma" else 3)
            xs = [float(f"{first * ratio**span:.2g}") for span in _SPANS]
    return axis, sorted(dict.fromkeys(xs), key=lambda x: axis.quieter * x)


def floor_curve(
    code: Code,
    channel: Callable[[float], Channel],
    decoder: Decoder,
    points: Sequence[float] | None = None,
    *,
    key: PRNGKeyArray,
    max_seconds: float = 180.0,
    errors_on: str | Sequence[int] = "all",
    correctable: int = 0,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[FloorCurve], None] | None = None,
) -> FloorCurve:
    """Run `importance_sample` at each point, and check its samplers at the last point of plain simulation.

    Each point gets an equal part of the time that is left, and starts from the sets of the point before.

    Args:
        code: one code.
        channel: makes the channel of a point, as `lj.AWGN` does.
        decoder: any that treats all codewords alike.
        points: with none, seven from the waterfall down.
        key: a JAX random key.
        max_seconds: about how long the whole curve takes.
        errors_on: count errors on "all" bits, on the encoder's "message" positions, or on a list of columns.
        correctable: a frame with at most this many wrong bits counts as right, as under an outer code.
        progress: called often, with the seconds spent and the curve so far. Its last point may be unfinished.
        on_progress: the same, with that curve alone.
    """
    seconds, began = real_number("max_seconds", max_seconds, 1e-3), time.perf_counter()
    axis, xs = floor_points(code, channel, points)
    for x in xs:
        check_sampling(code, channel(x), decoder)
    done, tell = FloorCurve((), axis), reporter(progress, on_progress, result_so_far)

    def time_left() -> float:
        return seconds - agreed(time.perf_counter() - began)

    def measure(x: float, allowed: float, into: Callable[[RareRate], FloorCurve], method: str) -> FloorCurve:
        def show(state: Progress) -> None:
            rate = dataclasses.replace(state.result, x=x)
            so_far = into(rate) if rate.fer or rate.plain else done
            tell(Progress(min(time.perf_counter() - began, seconds), seconds, so_far))

        rate = importance_sample(
            code,
            channel(x),
            decoder,
            key=jax.random.fold_in(as_key(key), len(done.points)),
            max_seconds=allowed,
            min_errors=_MIN_ERRORS,
            errors_on=errors_on,
            method=method,
            sets=done.deepest.suspects if done.deepest else (),
            correctable=correctable,
            progress=show,
        )
        return into(dataclasses.replace(rate, x=x))

    def appended(rate: RareRate) -> FloorCurve:
        return FloorCurve((*done.points, rate), axis)

    only_counted = []
    for place, x in enumerate(xs):
        share = (1 - _CHECK_SHARE if _checkable(done) else 1) / (len(xs) - place)
        # Compilation may take the time of later points, but not more than half of it.
        allowed, last = max(share * time_left(), seconds / len(xs) / 2), done.points[-1] if place else None
        # Plain simulation that could expect no error at the point before has nothing to say at this one.
        hopeless = (
            axis.quieter and last and last.method != "plain" and not (last.plain and last.plain.frame_errors)
        )
        short = too_short(code, allowed)
        done = measure(x, allowed, appended, "sampled" if hopeless and not short else "auto")
        only_counted += [f"{x:g}"] * (short and not done.points[-1].fer)
    if only_counted:
        warnings.warn(
            f"The time is too short to sample so long a code. At {axis.symbol} = {', '.join(only_counted)}"
            f"{axis.unit} counting met no error, which gives only an upper bound. Allow more time, or fewer "
            "points.",
            Notice,
            stacklevel=2,
        )
    allowed = max(min(time_left(), 2 * _CHECK_SHARE * seconds), _CHECK_SHARE * seconds / 2)
    if (plain := _checkable(done)) and not too_short(code, allowed):
        with warnings.catch_warnings(action="ignore", category=Notice):  # The point itself is not in doubt.
            done = measure(plain.x, allowed, lambda rate: FloorCurve(done.points, axis, rate), "sampled")
    return done


def _checkable(curve: FloorCurve) -> RareRate | None:
    """The quietest point that plain simulation settled."""
    return next((point for point in reversed(curve.points) if point.method == "plain" and point.fer), None)

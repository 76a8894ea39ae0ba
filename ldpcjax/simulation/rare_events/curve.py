"""`floor_curve`: one curve from the waterfall into the floor."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.panel import Panel
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.curves.axis import Axis, axis_of, default_points
from ldpcjax.simulation.rare_events.estimate import check_sampling, contradicts, importance_sample
from ldpcjax.simulation.rare_events.result import HarmfulSet, RareRate
from ldpcjax.simulation.sharding import agreed

_SPANS = (0, 1 / 3, 2 / 3, 1, 5 / 3, 7 / 3, 3)
"""The default points, in lengths of the waterfall."""

_CHECK_SHARE = 0.06
_MIN_ERRORS = 400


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
        on_progress: called often with the curve so far, whose last point may be unfinished.
    """
    end = time.perf_counter() + real_number("max_seconds", max_seconds, 1e-3)
    axis, xs = floor_points(code, channel, points)
    for x in xs:
        check_sampling(code, channel(x), decoder)
    done = FloorCurve((), axis)

    def measure(x: float, share: float, into: Callable[[RareRate], FloorCurve], method: str) -> FloorCurve:
        def show(rate: RareRate) -> None:
            if on_progress:
                on_progress(
                    into(dataclasses.replace(rate, x=x)) if rate.fer_interval()[1] < 1 or rate.fer else done
                )

        rate = importance_sample(
            code,
            channel(x),
            decoder,
            key=jax.random.fold_in(as_key(key), len(done.points)),
            max_seconds=max(share * agreed(end - time.perf_counter()), 1e-3),
            min_errors=_MIN_ERRORS,
            errors_on=errors_on,
            method=method,
            sets=[found.bits for found in done.sets],
            on_progress=show,
        )
        return into(dataclasses.replace(rate, x=x))

    def appended(rate: RareRate) -> FloorCurve:
        return FloorCurve((*done.points, rate), axis)

    for place, x in enumerate(xs):
        last = done.points[-1] if done.points else None
        # Plain simulation that could expect no error at the point before has nothing to say at this one.
        hopeless = (
            axis.quieter and last and last.method != "plain" and not (last.plain and last.plain.frame_errors)
        )
        reserve = _CHECK_SHARE if _checkable(done) else 0
        done = measure(x, (1 - reserve) / (len(xs) - place), appended, "sampled" if hopeless else "auto")
    if plain := _checkable(done):
        share = min(1, 2 * _CHECK_SHARE * max_seconds / max(agreed(end - time.perf_counter()), 1e-3))
        done = measure(plain.x, share, lambda rate: FloorCurve(done.points, axis, rate), "sampled")
    return done


def _checkable(curve: FloorCurve) -> RareRate | None:
    """The quietest point that plain simulation settled."""
    return next((point for point in reversed(curve.points) if point.method == "plain" and point.fer), None)

"""`Curve`: measured error rates along a channel's noise, and what can be read off them."""

import dataclasses
import functools
import math
import pickle
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ldpcjax.core.errors import InputError, real_number
from ldpcjax.core.panel import Panel
from ldpcjax.core.parts import code_identity
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, named_axis
from ldpcjax.simulation.curves.bound import Bound
from ldpcjax.simulation.curves.crossing import Crossing, crossing, quieter, stacked
from ldpcjax.simulation.curves.limit import limit_of
from ldpcjax.simulation.experiments.base import Experiment, Measure, mean_totals
from ldpcjax.simulation.intervals import Interval, binomial_interval
from ldpcjax.simulation.point import Point, header

_DEPTH = 1e4
"""The union bound is drawn down to this far below the lowest rate measured."""


def checked_rate(name: str, value: Any) -> float:
    """A frame error rate to aim at, or a confidence."""
    if not 0 < real_number(name, value) < 1:
        example = "0.95" if name == "confidence" else "1e-3"
        raise InputError(f"{name} must lie between 0 and 1, such as {example}; got {value:g}.")
    return float(value)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Curve:
    """Error rates of one code and decoder at several levels of noise, as `curve` measures them.

    Attributes:
        points: each one's `x`, `counts`, `seconds` and `stopped_by`.
        channel: makes the channel of an x. None if that is not known.
        n_sent, k: the code's bits sent and message bits.
        label: its name in a legend.
        confidence: of every interval that is not given its own.
        target_fer: the frame error rate that it was measured for, if any.
        skipped: the x that were left out, because a noisier point saw no error.
        origin: what the counts depend on besides the channel, by which `curve` checks its `start`.
        marks: the same for each point's channel or experiment.
        experiment: makes the experiment of an x, if the curve is not that of a code. Then `n_sent` and `k`
            are 0, and `x_name` is the experiment's.
        whole_frames: whether any wrong codeword counts as an error, as the bounds assume.
    """

    points: tuple[Point, ...]
    channel: ChannelAt | None
    n_sent: int
    k: int
    label: str = ""
    confidence: float = 0.95
    target_fer: float | None = None
    skipped: tuple[float, ...] = ()
    origin: dict[str, Any] = dataclasses.field(default_factory=dict)
    marks: dict[str, Any] = dataclasses.field(default_factory=dict)
    experiment: Callable[[float], Experiment] | None = None
    x_name: str | None = None
    whole_frames: bool = True

    @property
    def x(self) -> np.ndarray:
        """The points' positions."""
        return np.array([point.x for point in self.points])

    @functools.cached_property
    def counts(self) -> Counts:
        """The raw counts, as arrays with a value for each point."""
        return stacked(self.points)

    @property
    def fer(self) -> np.ndarray:
        """The frame error rate at each point."""
        return self.counts.fer

    @property
    def ber(self) -> np.ndarray:
        """The bit error rate at each point."""
        return self.counts.ber

    def fer_interval(self, confidence: float | None = None) -> Interval:
        """The lower and the upper ends of the frame error rates' intervals."""
        return self.counts.fer_interval(confidence or self.confidence)

    def ber_interval(self, confidence: float | None = None) -> Interval:
        """The lower and the upper ends of the bit error rates' intervals."""
        return self.counts.ber_interval(confidence or self.confidence)

    @functools.cached_property
    def axis(self) -> Axis:
        """What x means: its `name`, `label` and `unit`."""
        if self.x_name is not None or not self.points:
            return named_axis(self.x_name or "x")
        return axis_of(self.channel, self.k / self.n_sent, [point.x for point in self.points])

    def at_fer(self, fer: float) -> float:
        """The x at which the curve crosses `fer`, on the straight line that its plot draws.

        It is never extrapolated: without a point that saw errors on each side, `InputError` is raised.
        """
        return self._crossing(fer).x

    def at_fer_interval(self, fer: float, confidence: float | None = None) -> tuple[float, float]:
        """An interval for `at_fer` that allows for the counts' noise and for the curve's bend between points.

        An end is infinite if no point is surely on that side of `fer`.
        """
        return self._crossing(fer, confidence)[1:]

    def _crossing(self, fer: float, confidence: float | None = None) -> Crossing:
        return crossing(self.points, self.axis, checked_rate("fer", fer), confidence or self.confidence)

    def crosses(self, fer: float) -> bool:
        """Whether `at_fer(fer)` has an answer."""
        seen = self.fer[self.fer > 0]
        return bool(seen.size and seen.min() <= fer <= seen.max())

    @functools.cached_property
    def _bound(self) -> Bound | None:
        if not self.points or not self.whole_frames:
            return None
        return Bound.of(self.channel, self.axis, self.n_sent, self.k, self.points[0].x)

    def bound_at_fer(self, fer: float) -> float | None:
        """The x at which the meta-converse for this n and k is `fer`. None if the channel has no bound."""
        return self._bound.x(checked_rate("fer", fer)) if self._bound else None

    def gap(self, fer: float) -> float | None:
        """The curve's distance from the bound at `fer`: in dB on AWGN, else in x. None with no bound."""
        x, bound = self.at_fer(fer), self.bound_at_fer(fer)
        if bound is None:
            return None
        return 20 * math.log10(bound / x) if self.axis.key == "sigma" else self.axis.quieter * (x - bound)

    @functools.cached_property
    def measures(self) -> list[dict[str, Measure]]:
        """For each point, what its experiment reports beside the error rate."""
        return [
            (self.experiment(p.x).measures if self.experiment else mean_totals)(p.counts, self.confidence)
            for p in self.points
        ]

    @functools.cached_property
    def _levels(self) -> list[dict[str, float]]:
        return [self.channel(p.x).levels(self.k / self.n_sent) if self.channel else {} for p in self.points]

    def records(self) -> list[dict[str, Any]]:
        """A row for each point, as pandas takes them. On a Gaussian channel they hold Eb/N0, Es/N0 and σ."""
        rows = []
        for point, levels, measures in zip(self.points, self._levels, self.measures, strict=True):
            row = {"x": point.x} | levels | point.record(self.confidence)
            for name, measure in measures.items():
                key = f"mean_{name}" if name in row else name
                row |= dict(zip((key, f"{key}_low", f"{key}_high"), measure, strict=True))
            rows.append(row)
        return rows

    def summary(self, fer: float | None = None) -> dict[str, Any]:
        """Where the curve crosses `fer`, with its interval and gap; each None where there is none.

        By default `fer` is the target, or else the lowest power of ten that the curve crosses.
        """
        fer = fer or self.target_fer or lowest_crossed([self])
        if fer is None or not self.crosses(fer):
            return {"fer": fer} | dict.fromkeys(("x", "x_low", "x_high", "bound_x", "gap"))
        x, low, high = self._crossing(fer)
        bound = {"bound_x": self.bound_at_fer(fer), "gap": self.gap(fer)}
        return {"fer": fer, "x": x, "x_low": low, "x_high": high, **bound}

    def answer(self, fer: float | None = None) -> str:
        """The `summary` in a sentence or two."""
        found, axis, name = self.summary(fer), self.axis, self.label or "The curve"
        level = f"{100 * self.confidence:g}% interval"
        if not self.points:
            return f"{name} has no frames yet."
        if found["x"] is None:
            seen = [row for row in self.records() if row["fer"]]
            row = min(seen or self.records(), key=lambda row: (row["fer"], row["fer_high"]))
            where = f"at {axis.name} = {row['x']:g}{axis.unit}"
            if not seen:
                return f"{name} shows no error: its frame error rate {where} is below {row['fer_high']:.2g}."
            missed = f" Its points do not cross {rate_text(found['fer'])}." if found["fer"] else ""
            ends = f"{row['fer_low']:.2g} to {row['fer_high']:.2g}"
            return f"{name} has a frame error rate of {row['fer']:.2g} {where} ({level} {ends}).{missed}"
        x, low, high = self.figures(found["x"], found["x_low"], found["x_high"])
        text = (
            f"{name} reaches a frame error rate of {rate_text(found['fer'])} at {axis.name} = {x}{axis.unit} "
            f"({level} {low} to {high})."
        )
        if found["gap"] is not None:
            unit = " dB" if axis.unit or axis.key == "sigma" else ""
            gap = f"{abs(found['gap']):{'.2f' if unit else '.2g'}}{unit}"
            text += (
                f" That is {gap} from the limit for any ({self.n_sent}, {self.k}) code, the meta-converse."
            )
        return text

    def figures(self, *values: float) -> list[str]:
        """Values of x as text: to a hundredth of a dB, or to four digits."""
        form = ".2f" if self.axis.unit else ".4g"
        return [f"{value:{form}}" if math.isfinite(value) else "unknown" for value in values]

    def ml_bound(self, confidence: float | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each point, a lower bound on maximum likelihood's frame error rate, and its interval's ends.

        It is the share of frames that ended on a likelier codeword, and NaN where that was not counted.
        """
        known = np.array([self.whole_frames and p.counts.likelier is not None for p in self.points], bool)
        likelier, frames = np.array([p.counts.likelier or 0 for p in self.points]), self.counts.frames
        ends = binomial_interval(likelier, frames, confidence or self.confidence)
        rate, low, high = (np.where(known, x, np.nan) for x in (likelier / frames, *ends))
        return rate, low, high

    def union_bound(self, light_words: Any, x: Sequence[float] | None = None) -> np.ndarray:
        """The union bound of the code's `light_words` at each point, or at each x."""
        if not hasattr(light_words, "union_bound"):
            raise InputError(f"light_words must be the result of lj.light_words; got {light_words!r}.")
        if self.channel is None or not self.whole_frames:
            raise InputError("The union bound needs a code's curve on which any wrong codeword is an error.")
        xs = [point.x for point in self.points] if x is None else x
        return np.array([light_words.union_bound(self.channel(own)) for own in xs])

    def limit(self) -> tuple[str, str] | None:
        """Whether the "code", the "decoder" or "both" hold the curve back, and the reason in words.

        None if the counts cannot tell, as on an erasure channel, where all codewords that fit are tied.
        """
        told = (
            self.whole_frames
            and self.channel
            and self.points
            and not self.channel(self.points[0].x).only_erases
        )
        return limit_of(self.points, self.axis, self.confidence) if told else None

    def panel(
        self, rate: str = "fer", *, bound: bool = True, ml_bound: bool = False, light_words: Any = None
    ) -> Panel:
        """The plot as data."""
        return panel_of([self], rate, bound=bound, ml_bound=ml_bound, light_words=light_words)

    def plot(
        self,
        axes: Any = None,
        rate: str = "fer",
        *,
        bound: bool = True,
        ml_bound: bool = False,
        light_words: Any = None,
    ) -> Any:
        """Draw "fer" or "ber" onto matplotlib `axes`, or new ones, and return them.

        Curves drawn onto the same axes differ in look. Frame error rates can have three bounds beside them.

        Args:
            bound: draw the meta-converse, where one applies.
            ml_bound: draw `ml_bound`, at the points where it is above 0.
            light_words: the code's, from `light_words`, to draw their union bound.
        """
        return self.panel(rate, bound=bound, ml_bound=ml_bound, light_words=light_words).draw(axes)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        names = list(self.measures[0]) if self.points else []
        lines = (p.line(self.confidence, own) for p, own in zip(self.points, self.measures, strict=True))
        table = [header(self.axis.symbol, self.confidence, names), *lines]
        return "\n".join([*textwrap.wrap(self.answer(), 80), *table])

    def __getstate__(self) -> dict[str, Any]:
        """A lambda does not pickle. It is left out, and what it gave for these points is kept."""
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        state |= {"axis": self.axis, "measures": self.measures, "_levels": self._levels, "experiment": None}
        try:
            pickle.dumps(self.channel)
        except (pickle.PicklingError, AttributeError, TypeError):
            state["channel"] = _picklable(self.channel, self.x.tolist()) if self.points else None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        vars(self).update({"marks": {}} | state)


def _with_setting(channel: Any, name: str, x: float) -> Any:
    return dataclasses.replace(channel, **{name: x})


def _picklable(channel: Any, xs: Sequence[float]) -> ChannelAt | None:
    """A function that pickles and makes the same built-in channels, if x is one of their settings."""
    first = channel(xs[0])
    for field in dataclasses.fields(first) if code_identity(first) is None else ():
        make = functools.partial(_with_setting, first, field.name)
        if np.array_equal(getattr(first, field.name), xs[0]) and all(make(x) == channel(x) for x in xs):
            return make
    return None


def rate_text(rate: float) -> str:
    """A rate as people type it.

    >>> rate_text(0.001), rate_text(0.05), rate_text(2.5e-6)
    ('1e-3', '0.05', '2.5e-6')
    """
    digits, _, power = f"{rate:e}".partition("e")
    return f"{rate:g}" if rate >= 0.01 else f"{float(digits):g}e{int(power)}"


def gain_between(ours: Curve, theirs: Curve, fer: float) -> tuple[float, float, float] | None:
    """How much more noise one curve bears than another at `fer`, with the ends of its interval.

    It is in the unit of x. None unless both curves cross `fer`.
    """
    if not (ours.crosses(fer) and theirs.crosses(fer)):
        return None
    first, second = ((own.at_fer(fer), *own.at_fer_interval(fer)) for own in (ours, theirs))
    if quieter(ours.points, ours.axis) < 0:  # The noise rises with x.
        first, second = second, first
    gain = second[0] - first[0]
    below = math.hypot(second[0] - second[1], first[2] - first[0])
    return gain, gain - below, gain + math.hypot(second[2] - second[0], first[0] - first[1])


def lowest_crossed(curves: Sequence[Curve]) -> float | None:
    """The lowest power of ten that as many of the curves cross as any, with points surely on both sides."""

    def sure(curve: Curve, fer: float) -> bool:
        return curve.crosses(fer) and all(map(math.isfinite, curve.at_fer_interval(fer)))

    crossed = {fer: sum(sure(c, fer) for c in curves) for fer in (float(f"1e-{p}") for p in range(18, 0, -1))}
    return max(crossed, key=lambda fer: crossed[fer]) if any(crossed.values()) else None


def panel_of(
    curves: Sequence[Curve],
    rate: str = "fer",
    *,
    bound: bool = True,
    ml_bound: bool = False,
    light_words: Any = None,
) -> Panel:
    """One plot of curves on the same axis. Each size of code gets its bound, for up to three sizes."""
    if rate not in ("fer", "ber"):
        raise InputError(f'rate must be "fer" or "ber"; got {rate!r}.')
    keys = ("x", rate, f"{rate}_low", f"{rate}_high")
    lines: list[dict[str, Any]] = [
        {"label": curve.label, "points": [{key: row[key] for key in keys} for row in curve.records()]}
        for curve in curves
    ]
    bounds = [curve._bound for curve in curves if bound and rate == "fer" and curve._bound]
    distinct = {(own.n, own.k, round(own.x(0.3) or 0, 6)): own for own in bounds}
    sizes = {key[:2] for key in distinct}
    ends = [row[f"{rate}_low"] or row[f"{rate}_high"] for line in lines for row in line["points"]] or [1.0]
    drawn = [
        dict(zip(("x", "fer"), own.line(min(ends)), strict=True), label=f"meta-converse ({n}, {k})")
        for (n, k, _), own in (distinct.items() if len(distinct) == len(sizes) <= 3 else ())
    ]
    drawn = [line for line in drawn if line["x"]]
    if light_words is not None and rate == "fer" and curves[0].points:
        xs = np.unique(np.linspace(curves[0].x.min(), curves[0].x.max(), 25)).tolist()
        union = np.array([xs, curves[0].union_bound(light_words, xs)])
        x, fer = union[:, union[1] >= min(ends) / _DEPTH].tolist()
        drawn += [{"x": x, "fer": fer, "label": "union bound"}] * bool(x)
    lower = [
        {"label": "ML lower bound" + f", {curve.label}" * (len(curves) > 1), "points": points}
        for curve in (curves if ml_bound and rate == "fer" else ())
        if (points := [row for row in np.array([curve.x, *curve.ml_bound()]).T.tolist() if row[1] > 0])
    ]
    targets = sorted({curve.target_fer for curve in curves if curve.target_fer and rate == "fer"})
    x_label = curves[0].axis.label
    return Panel(
        "curves.error_rates",
        curves=lines,
        rate=rate,
        x_label=x_label,
        bounds=drawn,
        targets=targets,
        **({"ml_bounds": lower} if lower else {}),
    )

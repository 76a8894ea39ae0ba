"""`Tuning`: the tuned decoder, and what fresh frames say of it."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ldpcjax.core.errors import Interrupted
from ldpcjax.core.shown import with_interval
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import Axis
from ldpcjax.simulation.curves.result import Curve, gain_between, panel_of, rate_text
from ldpcjax.simulation.intervals import binomial_interval
from ldpcjax.simulation.rare_events.result import RareRate
from ldpcjax.tuning.floor import FloorCheck

GIVEN, TUNED = "as given", "tuned"


class Contribution(NamedTuple):
    """The counts of the given decoder once some of its settings are tuned: these, and all listed before."""

    settings: str
    counts: Counts


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The result of `tune`. Every figure in it is from frames that the search never saw.

    Attributes:
        decoder: the tuned decoder; the given one itself if nothing better was found.
        given: the decoder that `tune` was given.
        target_fer: the target that it was given.
        errors_on: the bits whose errors count.
        x: the point in the waterfall at which the search ended up working, and `contributions` are measured.
        rate: the frame error rate at which `gain` is measured: the target, unless that is too low to count.
        before, after: the two decoders' curves.
        contributions: what each kind of setting gave. The first is the given decoder, and the last the tuned.
        floor: both decoders' rates at a quiet point.
        notes: a sentence for each thing that was not done as asked.
        frames: the work done, in the unit of `max_frames`.
    """

    decoder: Any
    given: Any
    target_fer: float
    errors_on: Any
    axis: Axis | None = None
    x: float | None = None
    rate: float | None = None
    before: Curve | None = None
    after: Curve | None = None
    contributions: tuple[Contribution, ...] = ()
    floor: FloorCheck | None = None
    notes: tuple[str, ...] = ()
    frames: int = 0

    @property
    def improved(self) -> bool:
        """Whether `decoder` differs from the given one."""
        return self.decoder is not self.given

    @property
    def gain(self) -> tuple[float, float, float] | None:
        """How much more noise the tuned decoder bears at `rate`, and the ends of a 95% interval.

        It is in the unit of x, such as dB. None unless both curves cross `rate`.
        """
        return (
            gain_between(self.after, self.before, self.rate)
            if self.after and self.before and self.rate
            else None
        )

    def by_limit(self) -> list[dict[str, Any]]:
        """The error rate at `x` against the limit on iterations, for both decoders.

        Under a lower limit than the decoder's own it is an upper bound: the frames that have not stopped by
        then, and all undetected errors. Empty if the decoder does not stop early.
        """
        if not self.contributions or not self.given.early_stop:
            return []
        rows = []
        for name, place in [(GIVEN, 0), (TUNED, -1)][: 1 + self.improved]:
            counts = self.contributions[place].counts
            unfinished = counts.frames - np.cumsum(counts.iteration_counts) + counts.undetected
            unfinished = unfinished.clip(max=counts.frames)
            failed = [*unfinished.take(range(1, self.given.iterations), mode="clip"), counts.frame_errors]
            for limit, frames in enumerate(failed, 1):
                low, high = map(float, binomial_interval(frames, counts.frames))
                rates = {"fer": float(frames / counts.frames), "fer_low": low, "fer_high": high}
                rows.append({"decoder": name, "limit": limit, **rates})
        return rows

    def plot(self, axes: Any = None) -> Any:
        """Draw the curves before and after onto matplotlib `axes`, or new ones, and return them."""
        return panel_of(self.curves, bound=False).draw(axes)

    @property
    def curves(self) -> list[Curve]:
        """`before` and `after`, as far as they were measured."""
        return [curve for curve in (self.before, self.after) if curve]

    def answer(self) -> str:
        """What was gained, in a few sentences."""
        if not self.contributions:
            found = "The best decoder so far has not been judged on fresh frames, nor its floor checked."
            return found if self.improved else "Nothing better than the given decoder has been found so far."
        first, last = self.contributions[0].counts, self.contributions[-1].counts
        counted = " of message bits" * (isinstance(self.errors_on, str) and self.errors_on == "message")
        if not self.improved:
            return (
                "Tuning found nothing better than the given decoder, which is kept. At "
                f"{self._place(self.x)} its frame error rate{counted} is {rate_in_words(first)}."
            )
        change = f"goes from {rate_in_words(first)} to {rate_in_words(last)}"
        sentences = [
            self._gain_sentence(),
            f"At {self._place(self.x)} the frame error rate{counted} {change}.",
        ]
        if self.floor:
            change = f"goes from {rate_in_words(self.floor.before)} to {rate_in_words(self.floor.after)}"
            sentences.append(f"At {self._place(self.floor.x)} it {change}.")
        return " ".join(filter(None, sentences))

    def _gain_sentence(self) -> str:
        if not (self.after and self.rate and self.after.crosses(self.rate)):
            return ""
        rate, unit = rate_text(self.rate), self.after.axis.unit
        reaches = f"{self.after.axis.name} = {self.after.figures(self.after.at_fer(self.rate))[0]}{unit}"
        if self.gain is None:
            return f"The tuned decoder reaches {rate} at {reaches}. The given one was not seen to reach it."
        gain, low, high = self.after.figures(*self.gain)
        return (
            f"Tuning gains {gain}{unit} (95%: {low} to {high}) at a frame error rate of {rate}, which the "
            f"decoder now reaches at {reaches}."
        )

    def _place(self, x: Any) -> str:
        return f"{self.axis.name} = {x:g}{self.axis.unit}" if self.axis else f"{x:g}"

    def __repr__(self) -> str:
        return "\n".join([self.answer(), *self.notes, repr(self.decoder)])


def rate_in_words(measured: Counts | RareRate) -> str:
    """A frame error rate with its interval, or as the bound that it is."""
    low, high = measured.fer_interval()
    if not measured.fer:
        return f"below {high:.2g}" if high < 1 else "unknown"
    if getattr(measured, "lower_bound", False):
        return f"at least about {measured.fer:.2g}"
    return with_interval(measured.fer, low, high)


class TuningInterrupted(Interrupted):
    """What Ctrl-C becomes in `tune`. Its `result` is a `Tuning` with the best decoder so far."""

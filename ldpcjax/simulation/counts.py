"""`Counts`: the raw result of a simulation, from which every rate follows."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ldpcjax.core.errors import InputError
from ldpcjax.simulation.intervals import Interval, binomial_interval, mean_interval, share_interval

SUMS = (
    "frames",
    "frame_errors",
    "bits",
    "bit_errors",
    "squared_bit_errors",
    "undetected",
    "iterations",
    "erased",
)
"""The fields that all counts have."""

OPTIONAL = ("iteration_counts", "likelier")
"""The fields that are None where they were not counted."""

_ROWS_SHOWN = 12
"""Printing a batch shows this many of its codes."""


def _ratio(part: Any, whole: Any) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.true_divide(part, whole)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Totals over the frames simulated: int64 numbers, or arrays with one for each code of a batch.

    A bit that the decoder leaves erased or undecided is an error. Counts of separate runs add with `+`.

    Attributes:
        frames: frames decoded.
        frame_errors: frames with a wrong bit.
        bits: bits compared.
        bit_errors: wrong bits.
        squared_bit_errors: the sum over frames of their wrong bits squared, for the bit error rate's
            interval.
        undetected: wrong frames that the decoder took for right, having reached another codeword.
        iterations: the decoder's iterations. An erasure decoder counts the bits that it recovers.
        erased: compared bits that arrived erased, punctured ones included.
        iteration_counts: how many frames took 0, 1, 2, … iterations, up to the most that any took.
        likelier: wrong frames that ended on a codeword whose LLRs make it strictly likelier than the one
            sent. Maximum-likelihood decoding fails on those too, so their share bounds its error rate from
            below. It is None if a hard decoder drew only the signs of a soft channel.
        totals: by name, the sum over frames of each number that an `Experiment`'s trial returns.
        squared_totals: the sums of their squares, for `mean_interval`.
    """

    frames: Any
    frame_errors: Any
    bits: Any
    bit_errors: Any
    squared_bit_errors: Any
    undetected: Any
    iterations: Any
    erased: Any
    iteration_counts: Any = None
    likelier: Any = None
    totals: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    squared_totals: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        fields = vars(self)
        for name in (*SUMS, *(name for name in OPTIONAL if fields[name] is not None)):
            fields[name] = np.array(fields[name], np.int64)[()]
        if self.iteration_counts is not None:
            fields["iteration_counts"] = _trimmed(self.iteration_counts, np.shape(self.frames))
        for field, dtype in (("totals", np.int64), ("squared_totals", np.float64)):
            fields[field] = {name: np.array(value, dtype)[()] for name, value in fields[field].items()}

    @classmethod
    def zeros(cls, *shape: int) -> Counts:
        """The counts of no frames. Adding them to others changes nothing."""
        return cls.from_dict(dict.fromkeys(SUMS, np.zeros(shape, np.int64)))

    def blank(self, size: int) -> Counts:
        """Zeros for `size` codes, of all that is counted in this batch."""
        return Counts(**self._mapped(lambda value: np.zeros((size, *value.shape[1:]))))

    @classmethod
    def stack(cls, rows: Sequence[Counts]) -> Counts:
        """Counts of single codes or points as one with arrays. What any of them lacks is left out."""
        fields: dict[str, Any] = {name: [getattr(row, name) for row in rows] for name in SUMS}
        if rows and all(row.likelier is not None for row in rows):
            fields["likelier"] = [row.likelier for row in rows]
        if rows and all(row.iteration_counts is not None for row in rows):
            width = max(len(row.iteration_counts) for row in rows)
            fields["iteration_counts"] = [widened(row.iteration_counts, width) for row in rows]
        for field in ("totals", "squared_totals") if rows else ():
            each = [getattr(row, field) for row in rows]
            shared = [name for name in each[0] if all(name in own for own in each)]
            fields[field] = {name: [own[name] for own in each] for name in shared}
        return cls(**fields)

    @property
    def missing(self) -> tuple[str, ...]:
        """Which of `iteration_counts` and `likelier` are None. Counts stored by release 0.2.0 lack both."""
        return tuple(name for name in OPTIONAL if getattr(self, name) is None)

    @property
    def fer(self) -> Any:
        """The frame error rate."""
        return _ratio(self.frame_errors, self.frames)

    @property
    def ber(self) -> Any:
        """The bit error rate; NaN if no bits were compared."""
        return _ratio(self.bit_errors * (self.bits > 0), self.bits)

    @property
    def recovered(self) -> Any:
        """On an erasure channel, the share of erased bits that were recovered; 1 if none was erased."""
        return 1 - _ratio(np.minimum(self.bit_errors, self.erased), np.maximum(self.erased, 1))

    @property
    def mean_iterations(self) -> Any:
        """Iterations for each frame."""
        return _ratio(self.iterations, self.frames)

    @property
    def most_iterations(self) -> Any:
        """The iterations of the slowest frame; None without `iteration_counts`."""
        if self.iteration_counts is None:
            return None
        taken = np.arange(self.iteration_counts.shape[-1]) * (self.iteration_counts > 0)
        return taken.max(axis=-1, initial=0)

    def mean(self, name: str) -> Any:
        """One of the `totals`, for each frame."""
        if name not in self.totals:
            raise InputError(f"There is no total {name!r}. There are: {', '.join(self.totals) or 'none'}.")
        return _ratio(self.totals[name], self.frames)

    def mean_interval(self, name: str, confidence: float = 0.95) -> Interval:
        """An interval for `mean`: Clopper and Pearson's if every value was 0 or 1, and else Student's."""
        self.mean(name)
        squares = self.squared_totals.get(name, np.nan)
        return mean_interval(self.totals[name], squares, self.frames, confidence)

    def fer_interval(self, confidence: float = 0.95) -> Interval:
        """The Clopper-Pearson interval of the frame error rate."""
        return binomial_interval(self.frame_errors, self.frames, confidence)

    def ber_interval(self, confidence: float = 0.95) -> Interval:
        """An interval for the bit error rate that allows for bursts, and for heavy frames not yet seen.

        A floor's failures leave a few wrong bits, and the waterfall's, which may be far rarer, a good part of
        the frame. That part is taken as a quarter, or as three quarters of the erased bits if that is more.
        """
        length = np.maximum(_ratio(self.bits, np.maximum(self.frames, 1)), 1)
        heavy = np.maximum(0.25, 0.75 * self.erased / np.maximum(self.bits, 1))
        counted = self.bits > 0
        shares = counted * self.bit_errors / length, counted * self.squared_bit_errors / length**2
        low, high = share_interval(*shares, self.frames, confidence, heavy)
        uncounted = (self.bits == 0) & (self.frames > 0)
        return np.where(uncounted, np.nan, low)[()], np.where(uncounted, np.nan, high)[()]

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, or lists of them, fit for JSON. What was not counted is left out."""
        fields = self._mapped(lambda value: value.tolist())
        return {name: value for name, value in fields.items() if value not in (None, {})}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Counts:
        """Undo `to_dict`. Other keys are ignored."""
        try:
            names = [field.name for field in dataclasses.fields(cls)]
            return cls(**{name: values[name] for name in names if name in SUMS or name in values})
        except (KeyError, TypeError, ValueError, OverflowError, AttributeError) as error:
            raise InputError(f"These are not counts written by Counts.to_dict: {error!r}.") from error

    def _mapped(self, function: Any) -> dict[str, Any]:
        """The fields, with a function applied to each array."""

        def mapped(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: function(item) for name, item in value.items()}
            return None if value is None else function(value)

        return {name: mapped(value) for name, value in vars(self).items()}

    def __add__(self, other: Counts) -> Counts:
        if not isinstance(other, Counts):
            return NotImplemented
        fields = {name: getattr(self, name) + getattr(other, name) for name in SUMS}
        for empty, full in ((self, other), (other, self)):
            if not np.any(empty.frames) and np.shape(full.frames) == np.shape(fields["frames"]):
                return dataclasses.replace(full, **fields)
        if self.totals.keys() != other.totals.keys():
            names = (", ".join(counts.totals) or "none" for counts in (self, other))
            raise InputError("Counts of different experiments do not add: totals {} and {}.".format(*names))
        if self.likelier is not None and other.likelier is not None:
            fields["likelier"] = self.likelier + other.likelier
        if self.iteration_counts is not None and other.iteration_counts is not None:
            both = self.iteration_counts, other.iteration_counts
            fields["iteration_counts"] = sum(widened(own, max(x.shape[-1] for x in both)) for own in both)
        for field in ("totals", "squared_totals"):
            first, second = getattr(self, field), getattr(other, field)
            fields[field] = {name: first[name] + second[name] for name in first if name in second}
        return Counts(**fields)

    def __getitem__(self, index: Any) -> Counts:
        return Counts(**self._mapped(lambda value: value[index]))

    def __eq__(self, other: object) -> bool:
        """What either side lacks is not compared. Nor are `squared_totals`, which are rounded beyond 2⁵³."""
        if not isinstance(other, Counts):
            return False
        ignored = dict.fromkeys([*self.missing, *other.missing, "squared_totals"])
        return self.to_dict() | ignored == other.to_dict() | ignored

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        vars(self).update(vars(Counts(**state)))

    def __repr__(self) -> str:
        if not np.ndim(self.frames):
            return "\n".join(self._lines())
        shown = np.ndindex(np.shape(self.frames[:_ROWS_SHOWN]))
        rows = [f"{list(index)} {self[index]._lines()[0]}" for index in shown]
        rest = [f"... and {len(self.frames) - _ROWS_SHOWN:,} more"] * (len(self.frames) > _ROWS_SHOWN)
        return "\n".join(rows + rest) or "no counts"

    def _lines(self) -> list[str]:
        if self.frames <= 0 or not 0 <= self.frame_errors <= self.frames:
            return [f"{self.frame_errors:,} of {self.frames:,} frames failed"]
        fer = _estimate(self.fer, self.fer_interval())
        lines = [f"{self.frame_errors:,} of {self.frames:,} frames failed: frame error rate {fer}"]
        if self.bits:
            lines.append(f"bit error rate {_estimate(self.ber, self.ber_interval())}")
        if self.undetected:
            likelier = "" if self.likelier is None else f", {self.likelier:,} on a likelier one"
            lines.append(f"{self.undetected:,} ended on a wrong codeword{likelier}")
        if self.iterations:
            most = "" if self.iteration_counts is None else f", {self.most_iterations:,} at most"
            lines.append(f"iterations: {self.mean_iterations:.3g} on average{most}")
        for name in (name for name in self.totals if name not in (*SUMS, *OPTIONAL)):
            each = _estimate(self.mean(name), self.mean_interval(name))
            lines.append(f"{name}: {self.totals[name]:,} in all, for each frame {each}")
        return lines


def _estimate(value: float, interval: Interval) -> str:
    return f"{value:.4g} (95% interval {interval[0]:.4g} to {interval[1]:.4g})"


def widened(histogram: np.ndarray, width: int) -> np.ndarray:
    """A histogram with empty bins added to its last axis, up to `width`."""
    missing = width - histogram.shape[-1]
    return np.pad(histogram, [(0, 0)] * (histogram.ndim - 1) + [(0, missing)]) if missing > 0 else histogram


def _trimmed(histogram: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A histogram without its last empty bins, so that equal counts have equal arrays."""
    if histogram.ndim != len(shape) + 1 or histogram.shape[:-1] != shape:
        raise InputError(f"iteration_counts must have one more axis than frames; got {histogram.shape}.")
    used = np.flatnonzero(histogram.any(axis=tuple(range(len(shape)))))
    return histogram[..., : used.max(initial=-1) + 1]

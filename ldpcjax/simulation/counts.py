"""`Counts`: the raw result of a simulation, from which every rate follows."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ldpcjax.core.errors import InputError
from ldpcjax.simulation.intervals import Interval, binomial_interval, share_interval


def _ratio(part: Any, whole: Any) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.true_divide(part, whole)


@dataclasses.dataclass(frozen=True, eq=False)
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
    """

    frames: Any
    frame_errors: Any
    bits: Any
    bit_errors: Any
    squared_bit_errors: Any
    undetected: Any
    iterations: Any
    erased: Any

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, np.array(value, np.int64)[()])

    @property
    def fer(self) -> Any:
        """The frame error rate."""
        return _ratio(self.frame_errors, self.frames)

    @property
    def ber(self) -> Any:
        """The bit error rate."""
        return _ratio(self.bit_errors, self.bits)

    @property
    def recovered(self) -> Any:
        """On an erasure channel, the share of erased bits that were recovered; 1 if none was erased."""
        return 1 - _ratio(np.minimum(self.bit_errors, self.erased), np.maximum(self.erased, 1))

    @property
    def mean_iterations(self) -> Any:
        """Iterations for each frame."""
        return _ratio(self.iterations, self.frames)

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
        shares = self.bit_errors / length, self.squared_bit_errors / length**2
        return share_interval(*shares, self.frames, confidence, heavy)

    def to_dict(self) -> dict[str, Any]:
        """Plain ints, or lists of them, fit for JSON."""
        return {name: value.tolist() for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Counts:
        """Undo `to_dict`. Other keys are ignored."""
        try:
            return cls(**{field.name: values[field.name] for field in dataclasses.fields(cls)})
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"These are not counts written by Counts.to_dict: {error!r}.") from error

    def __add__(self, other: Counts) -> Counts:
        return Counts(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def __getitem__(self, index: Any) -> Counts:
        return Counts(**{name: value[index] for name, value in vars(self).items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Counts) and self.to_dict() == other.to_dict()

"""`concentration`: long codes of an ensemble behave alike, and short ones do not (thesis 3.2).

A code's *tolerance* is the mean fraction of its bits that can be erased, at random, before peeling fails.
With another channel or decoder, or at a given point, codes are compared by their bit error rate at one point.
"""

import dataclasses
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import scipy
from jaxtyping import Float, PRNGKeyArray

from ldpcjax import theory
from ldpcjax.channels import BEC, Channel, Erasures
from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.core.shown import Row
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.erasure.peeling import only_peels
from ldpcjax.simulation import Counts, erasure_curve
from ldpcjax.simulation.curves.axis import ChannelAt
from ldpcjax.studies.conditions import (
    PILOT_CODES,
    Conditions,
    checked_points,
    conditions_for,
    with_telling_point,
)
from ldpcjax.studies.result import StudyInterrupted

MAX_CURVE_ENTRIES = 50_000_000
_RESAMPLES = 2000
_DRAWN_CODES, _DRAWN_POINTS = 60, 200
_NORMAL_SPREAD = 1.349
"""The interquartile range of a standard normal variable."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Concentration:
    """The result of `concentration`.

    Attributes:
        threshold: the ensemble's on the BEC, which the tolerance of long codes approaches. NaN at a point.
        codes: at each length.
        frames: for each code.
        fer: for each length, each code's frame error rate at every number of erasures, or at the one point.
        lengths: a row for each length: `n`; the tolerance's `median` and `spread` (interquartile range), with
            95% intervals in `_low` and `_high`; its `worst` and `best`; and the `noise`, the spread
            that simulation alone would give. At a point these are figures of the bit error rate, and `fer`
            is the mean frame error rate.
        conditions: the channel, the point and the decoder; None if the tolerance was measured.
        ber: at a point, each code's bit error rate for each length.
    """

    threshold: float
    codes: int
    frames: int
    fer: dict[int, Float[np.ndarray, "codes erasures"]]
    lengths: list[Row]
    conditions: Conditions | None = None
    ber: dict[int, Float[np.ndarray, " codes"]] = dataclasses.field(default_factory=dict)

    @property
    def measure(self) -> str:
        """What the codes are compared by."""
        return "tolerance" if self.conditions is None else "bit error rate"

    def records(self) -> list[dict[str, Any]]:
        """A row for each length, as `pandas.DataFrame` takes them."""
        return [dict(row) for row in self.lengths]

    def to_dict(self) -> dict[str, Any]:
        """What `task=concentration` writes to `results.json`."""
        results = {
            name: getattr(self, name) for name in ("threshold", "codes", "frames", "measure", "lengths")
        }
        return results | (self.conditions.to_dict() if self.conditions else {})

    def answer(self) -> str:
        """The outcome in two sentences."""
        ends = list({row["n"]: row for row in (self.lengths[0], self.lengths[-1])}.values())
        noisy = ", which is near the simulation's own noise" * (ends[-1]["spread"] < 1.5 * ends[-1]["noise"])
        if self.conditions:
            medians = " and ".join(f"{row['median']:.3g} at length {row['n']:,}" for row in ends)
            spreads = " and ".join(f"{row['spread']:.2g}" for row in ends)
            silent = " Most of the longest codes never failed: more noise would tell them apart."
            return (
                f"{self.conditions.reason} A typical code's bit error rate {self.conditions} is {medians}. "
                f"Half of the codes lie within {spreads}{noisy}.{silent * (not ends[-1]['median'])}"
            ).lstrip()
        medians = " and ".join(f"{row['median']:.1%} at length {row['n']:,}" for row in ends)
        spreads = " and ".join(f"{100 * row['spread']:.2g}" for row in ends)
        return (
            f"The share of its bits that a typical code can lose is {medians}, against {self.threshold:.1%} "
            f"for very long codes. Half of the codes lie within {spreads} percentage points{noisy}."
        )

    def __repr__(self) -> str:
        return textwrap.fill(self.answer(), 80)

    def panel(self, kind: str = "spread") -> Panel:
        """What `plot` draws, as data."""
        if one_of("kind", kind, ("spread", "curves")) == "spread":
            return Panel("study.spread", rows=self.lengths, measure=self.measure)
        if self.conditions:
            return Panel("study.rates_by_length", lengths=[{"n": n, "ber": x} for n, x in self.ber.items()])
        lengths = []
        for n, fer in self.fer.items():
            # Draw where the rates move, and a little of the flat parts.
            marks = np.linspace(0, 1, _DRAWN_POINTS) ** 3
            at = np.unique([*np.searchsorted(fer.mean(axis=0), marks), *(n * marks ** (1 / 3))]).astype(int)
            lengths.append({"n": n, "fraction": at.clip(0, n) / n, "fer": fer[:_DRAWN_CODES, at.clip(0, n)]})
        return Panel("study.concentration", lengths=lengths, threshold=self.threshold, frames=self.frames)

    def plot(self, axes: Any = None, kind: str = "spread") -> Any:
        """Draw the "spread" by length, or each code's "curves", onto matplotlib `axes` or new ones."""
        return self.panel(kind).draw(axes)


def concentration(
    ensemble: Ensemble,
    lengths: Sequence[int] = (100, 300, 1000, 3000, 10_000),
    *,
    key: PRNGKeyArray,
    codes: int = 30,
    frames: int = 4000,
    channel: Channel | ChannelAt | None = None,
    points: float | Sequence[float] | None = None,
    decoder: Decoder | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[float, float], None] | None = None,
) -> Concentration:
    """How the spread among an ensemble's codes shrinks as its degrees are scaled to greater `lengths`.

    At each length it draws `codes` codes, and decodes `frames` frames with each. By default those are erasure
    orders, which give the tolerance. Ctrl-C raises `StudyInterrupted` once a length is done.

    Args:
        channel, points, decoder: as in `study`. A pilot run chooses the point on the shortest codes.
        progress: called after each length, with a `Progress` in bits. `on_progress` is its older form.
    """
    if not isinstance(ensemble, Ensemble):
        raise InputError(
            "concentration scales node counts, so it needs an ensemble given by bits and checks."
        )
    sizes = sorted({whole_number("Each of lengths", n, 8, 1_000_000) for n in np.ravel(lengths).tolist()})
    if not sizes:
        raise InputError("lengths needs at least one length, such as lengths=[100,1000].")
    codes = whole_number("codes", codes, 3, min(10_000, MAX_CURVE_ENTRIES // sizes[-1]))
    frames, key = whole_number("frames", frames, 2, 10**9), as_key(key)
    ensembles, report = [rescaled(ensemble, n) for n in sizes], reporter(progress, on_progress)
    conditions = _conditions(ensembles[0], channel, checked_points(points), decoder, key, frames)
    threshold = math.nan if conditions else float(theory.bec_threshold(ensemble))
    result = Concentration(threshold, codes, frames, {}, [], conditions)
    try:
        for scaled in ensembles:
            code_key, frame_key = jax.random.split(jax.random.fold_in(key, scaled.n))
            sample, generator, ber = scaled.sample(code_key, codes), host_generator(code_key), {}
            if conditions:
                counts = conditions.simulate(sample, frame_key, frames)
                fer, ber[scaled.n], row = counts.fer[:, None], counts.ber, _rate_summary(counts, generator)
            else:
                fer = np.asarray(erasure_curve(sample, key=frame_key, frames=frames).fer)
                row = summary(fer, frames, generator)
            rows = [*result.lengths, {"n": scaled.n, **row}]
            result = dataclasses.replace(
                result, fer=result.fer | {scaled.n: fer}, ber=result.ber | ber, lengths=rows
            )
            report(Progress(sum(result.fer), sum(sizes), result))
    except KeyboardInterrupt:
        if not result.lengths:
            raise
        raise StudyInterrupted(result) from None
    return result


def _conditions(
    shortest: Ensemble,
    channel: Channel | ChannelAt | None,
    points: list[float],
    decoder: Decoder | None,
    key: PRNGKeyArray,
    frames: int,
) -> Conditions | None:
    """The one point at which all lengths are measured; None where peeling gives every point at once."""
    if channel in (None, BEC, Erasures) and not points and (decoder is None or only_peels(decoder)):
        return None
    code_key, frame_key = jax.random.split(jax.random.fold_in(key, 0))  # No code has the length 0.
    codes = shortest.sample(code_key, PILOT_CODES)
    conditions = conditions_for(codes[0], BEC if channel is None else channel, decoder, points)
    if conditions.erasures is not None:
        raise InputError("A fixed number of erasures means less noise to a longer code. Use the channel bec.")
    return with_telling_point(conditions, points, lambda: codes, key=frame_key, frames=frames)


def rescaled(ensemble: Ensemble, n: int) -> Ensemble:
    """The ensemble's degree distribution at length `n`: exactly if the node counts allow, or else rounded."""
    sides: Any = (ensemble.bits, ensemble.checks)
    if all(size * n % ensemble.n == 0 for side in sides for _, size in side):
        sides = [[(degree, size * n // ensemble.n) for degree, size in side] for side in sides]
    else:
        rounded = theory.round_to_nodes(ensemble, n, max(1, round(ensemble.m * n / ensemble.n))).ensemble
        sides = (rounded.bits, rounded.checks)
    return Ensemble(sides[0], sides[1], ensemble.parallel_edges)


def summary(fer: np.ndarray, frames: int, generator: np.random.Generator) -> Row:
    """The median and spread of the tolerance, from each code's frame error rate by number of erasures."""
    n = fer.shape[1] - 1
    borne, chances = np.arange(n + 1) / n, np.diff(fer, append=1)
    tolerance = chances @ borne
    errors = np.sqrt(np.maximum(chances @ borne**2 - tolerance**2, 0) / (frames - 1))
    return _quartiles(tolerance, errors, generator) | {
        "worst": float(tolerance.min()),
        "best": float(tolerance.max()),
    }


def _rate_summary(counts: Counts, generator: np.random.Generator) -> Row:
    """The same of the bit error rate, whose errors come in bursts."""
    squares = counts.squared_bit_errors / counts.frames / (counts.bits / counts.frames) ** 2
    errors = np.sqrt(np.maximum(squares - counts.ber**2, 0) / (counts.frames - 1))
    ends = {"worst": counts.ber.max(), "best": counts.ber.min(), "fer": counts.fer.mean()}
    return _quartiles(counts.ber, errors, generator) | {name: float(value) for name, value in ends.items()}


def _quartiles(measured: np.ndarray, errors: np.ndarray, generator: np.random.Generator) -> dict[str, float]:
    """The median and the spread of each code's figure, and the spread that its standard error would give.

    Quartiles are used because a standard deviation is set by the few codes with a tiny stopping set, which a
    sample of long codes is unlikely to hold.
    """
    samples = np.vstack([measured, generator.choice(measured, (_RESAMPLES, len(measured)))])
    lower, median, upper = np.percentile(samples, [25, 50, 75], axis=1)
    row: dict[str, Any] = {}
    for name, values in (("median", median), ("spread", upper - lower)):
        low, high = np.percentile(values[1:], [2.5, 97.5])
        if name == "median":  # Order statistics need no bootstrap, which covers too seldom here.
            rank = max(int(scipy.stats.binom.ppf(0.025, len(measured), 0.5)) - 1, 0)
            low, high = np.sort(measured)[[rank, -1 - rank]]
        row |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
    row["noise"] = _NORMAL_SPREAD * np.median(errors)
    return {name: float(value) for name, value in row.items()}

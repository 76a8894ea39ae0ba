"""`task=concentration`: long codes of an ensemble behave alike, and short ones do not (thesis 3.2).

A code's *tolerance* is the mean fraction of its bits that can be erased, at random, before peeling fails.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ldpcjax import theory
from ldpcjax.app.report.tables import Row
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.keys import host_generator
from ldpcjax.simulation import erasure_curve

MAX_CURVE_ENTRIES = 50_000_000
_RESAMPLES = 2000
_DRAWN = 60
_NORMAL_SPREAD = 1.349
"""The interquartile range of a standard normal variable."""


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/concentration.yaml` explains."""

    ensemble: Choice
    lengths: list[int]
    codes: int
    frames: int

    def __post_init__(self) -> None:
        if not self.lengths:
            raise InputError("lengths needs at least one length, such as lengths=[100,1000].")
        longest = max(whole_number("Each of lengths", n, 8, 1_000_000) for n in self.lengths)
        whole_number("codes", self.codes, 3, min(10_000, MAX_CURVE_ENTRIES // longest))
        whole_number("frames", self.frames, 2, 10**9)


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure a sample of codes at each length."""
    base = make_ensemble(config.ensemble)
    if not isinstance(base, Ensemble):
        raise InputError(
            "concentration scales node counts, so it needs an ensemble given by bits and checks."
        )
    ensembles = [make_ensemble({**config.ensemble, "n": n}) for n in sorted(set(config.lengths))]
    run.title = f"Concentration in the {run.choices.get('ensemble', 'given')} ensemble"
    rows, curves = [], []
    with run.progress("Peeling") as advance:
        for ensemble in ensembles:
            code_key, frame_key = jax.random.split(jax.random.fold_in(run.key, ensemble.n))
            codes = ensemble.sample(code_key, config.codes)
            curves.append(np.asarray(erasure_curve(codes, key=frame_key, frames=config.frames).fer))
            rows.append({"n": ensemble.n, **summary(curves[-1], config.frames, host_generator(code_key))})
            advance(sum(row["n"] for row in rows), sum(each.n for each in ensembles))
    run.text(
        "A code's tolerance is the mean fraction of its bits that can be erased before peeling fails. The "
        "spread is its interquartile range among codes, and noise is the spread that simulation alone would "
        "give. Intervals are 95%, by bootstrap over codes."
    )
    run.table(rows, f"{config.codes:,} codes at each length.", csv="concentration.csv")
    threshold = theory.bec_threshold(base)
    caption = "Left: each code's frame error rate. Right: the spread among codes."
    with run.figure("concentration.png", caption, columns=2) as (left, right):
        _draw_curves(left, curves, threshold, config.frames)
        _draw_spread(right, rows)
    return {"threshold": threshold, "codes": config.codes, "frames": config.frames, "lengths": rows}


def summary(fer: np.ndarray, frames: int, generator: np.random.Generator) -> Row:
    """The median and spread of the tolerance, from each code's frame error rate by number of erasures.

    Quartiles are used because a standard deviation is set by the few codes with a tiny stopping set, which a
    sample of long codes is unlikely to hold.
    """
    n = fer.shape[1] - 1
    borne, chances = np.arange(n + 1) / n, np.diff(fer, append=1)
    tolerance = chances @ borne
    errors = np.sqrt(np.maximum(chances @ borne**2 - tolerance**2, 0) / (frames - 1))
    samples = np.vstack([tolerance, generator.choice(tolerance, (_RESAMPLES, len(fer)))])
    lower, median, upper = np.percentile(samples, [25, 50, 75], axis=1)
    row: dict[str, Any] = {}
    for name, values in (("median", median), ("spread", upper - lower)):
        low, high = np.percentile(values[1:], [2.5, 97.5])
        row |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
    return row | {
        "noise": _NORMAL_SPREAD * np.median(errors),
        "worst": tolerance.min(),
        "best": tolerance.max(),
    }


def _draw_curves(axes: Any, curves: list[np.ndarray], threshold: float, frames: int) -> None:
    for index, sample in enumerate(curves):
        n = sample.shape[1] - 1
        seen = np.where(sample[:_DRAWN] > 0, sample[:_DRAWN], np.nan)
        axes.plot(np.arange(n + 1) / n, seen.T, color=f"C{index}", linewidth=0.6, alpha=0.45)
        axes.plot([], [], color=f"C{index}", label=f"n = {n:,}")
    axes.axvline(threshold, color="k", linestyle=":", label="threshold")
    end = max((sample.min(0) < 1).sum() / (sample.shape[1] - 1) for sample in curves)
    axes.set(yscale="log", xlabel="fraction erased", ylabel="frame error rate")
    axes.set(xlim=(0, min(max(end, threshold) + 0.03, 1)), ylim=(min(2 / frames, 0.1), 1.2))
    axes.legend(loc="upper left")


def _draw_spread(axes: Any, rows: Sequence[Row]) -> None:
    n, spread, low, high, noise = (
        np.array([row[key] for row in rows]) for key in ("n", "spread", "spread_low", "spread_high", "noise")
    )
    axes.errorbar(n, spread, np.abs([low - spread, high - spread]), fmt="o-", capsize=2, label="among codes")
    axes.plot(n, noise, ":", color="#777777", label="from simulation alone")
    axes.set(xscale="log", xlabel="n", ylabel="interquartile range of the tolerance")
    axes.set_yscale("log" if high.any() or noise.any() else "linear")
    axes.legend()

"""The code and channel that a decoder is tuned for, and every measurement on them, with its work counted."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import scipy.special
from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.progress import Progress
from ldpcjax.simulation import CodeExperiment, Counts, failures, simulate
from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.curves.axis import ChannelAt, trial_points
from ldpcjax.simulation.curves.family import CodeFamily
from ldpcjax.simulation.curves.measure import curve
from ldpcjax.simulation.curves.result import Curve
from ldpcjax.tuning.hard_frames import HardFrames

_LOCATING_ERRORS = 40
"""Errors for each point of a curve that only says where to work."""

_NEAR_MISSES = 6
"""Hard frames are at least this many times as common as failures, so as to hold a rival's failures too."""

_MOST_FAILURES = 2000
"""Among the hard frames. More would slow every candidate down for little."""

_MOST_VALUES = 2**25
"""The LLRs of all hard frames: 128 MB."""

_LONE_BITS = 0.01
"""A code with a larger share of bits of degree 1, as 5G has, is tuned for its message. Such a bit is only as
fresh as its one check, so counting it would favour orders that serve the parity."""

_TIMED_FRAMES, _TIMED_RUNS = 256, 3
"""Speed is that of the fastest of the last few runs of some length, as the others may have compiled."""


def share_of(budget: Budget, share: float) -> Budget:
    """A share of a whole budget, starting now, even if compiling has used up what was left of it."""
    return Budget(budget.count, share * budget.seconds, share * budget.frames)


class TuningLink:
    """One code on channels along an axis. Each measurement is on fresh noise, unless it is given a key.

    Attributes:
        frames: how many have been decoded.
    """

    def __init__(
        self, code: Code, channel: ChannelAt, decoder: Any, points: Any, errors_on: Any, key: PRNGKeyArray
    ) -> None:
        CodeFamily(code, channel, decoder)  # It refuses a batch, and a channel that is no function.
        if isinstance(errors_on, str) and errors_on == "auto":
            errors_on = "message" if (code.bit_degrees() == 1).mean() > _LONE_BITS else "all"
        self.code, self.channel, self.errors_on, self.frames = code, channel, errors_on, 0
        self.points = (
            None if points is None else np.ravel([*points] if np.iterable(points) else points).tolist()
        )
        probe = channel((self.points or trial_points(channel))[0])
        self.counted = CodeExperiment(code, probe, decoder, errors_on=errors_on).counted(code)
        self.heartbeat: Callable[[], object] = lambda: None
        self._key, self._keys_used, self._speeds = key, 0, list[float]()

    def key(self) -> PRNGKeyArray:
        """A key that has not been used."""
        self._keys_used += 1
        return jax.random.fold_in(self._key, self._keys_used)

    def spend(self, frames: float = 0) -> None:
        """Count frames that were decoded."""
        self.frames += int(frames)
        self.heartbeat()

    def beat(self, progress: Progress) -> None:
        """A `progress` for long calls."""
        self.spend()

    def frames_in(self, budget: Budget) -> float:
        """About how many frames of plain simulation a budget has left."""
        speed = max(self._speeds[-_TIMED_RUNS:], default=1.0)
        return max(1 - budget.used(), 0) * min(budget.frames, budget.seconds * speed)

    def _timed(self, frames: Any, seconds: float) -> None:
        if frames >= _TIMED_FRAMES or not self._speeds:
            self._speeds.append(float(frames) / max(seconds, 1e-6))
        self.spend(frames)

    def simulate(self, decoder: Any, x: float, frames: float, key: Any = None, **limits: Any) -> Counts:
        """Plain simulation of at most so many frames."""
        began, key = time.perf_counter(), self.key() if key is None else key
        options = {"key": key, "max_frames": max(int(frames), 32), "errors_on": self.errors_on, **limits}
        counts = simulate(self.code, self.channel(x), decoder, progress=self.beat, **options)
        self._timed(counts.frames, time.perf_counter() - began)
        return counts

    def curve(
        self, decoder: Any, points: Any, rate: float | None, errors: int, budget: Budget, **options: Any
    ) -> Curve:
        """A curve, with points on both sides of `rate`. None takes more than a third of the budget."""
        limits = {
            "max_seconds": budget.seconds / 3 if math.isfinite(budget.seconds) else None,
            "max_frames": max(int(budget.frames / 3), 64) if math.isfinite(budget.frames) else None,
        }
        options = {"key": self.key(), "errors_on": self.errors_on, "progress": self.beat, **limits, **options}
        found = curve(self.code, self.channel, decoder, points, target_fer=rate, min_errors=errors, **options)
        for point in sorted(found.points, key=lambda point: int(point.counts.frames)):
            self._timed(point.counts.frames, point.seconds)
        return found

    def locate(
        self, decoder: Any, rate: float, budget: Budget, near: Sequence[float] | None = None
    ) -> tuple[float, Curve]:
        """The x at which a decoder fails at this rate, and the curve that showed it.

        If it never does, x is the noisiest point at which it comes about as near as it can.
        """
        found = self.curve(decoder, near or self.points, rate, _LOCATING_ERRORS, budget)
        if found.crosses(rate):
            x = found.at_fer(rate)
            return found.axis.rounded(x, abs(x) / 1000 or 1), found
        rates = found.fer
        if not rates.any() or rates.min() > 0.9:
            raise InputError(
                f"The decoder fails on {'nearly all' if rates.any() else 'no'} frames at every point that "
                f"was tried, from {found.x.min():g} to {found.x.max():g}. Give points at which it works, and "
                "check its settings."
            )
        near_best = np.flatnonzero((rates > 0) & (rates <= 2 * max(rates[rates > 0].min(), rate)))
        return found.points[near_best[rates[near_best].argmax()]].x, found

    def extrapolated(self, found: Curve, x: float, rate: float) -> float:
        """Where the waterfall through `x` would reach a lower rate, if it went on as a Gaussian tail."""
        axis, usable = found.axis, (found.fer > 0) & (found.fer < 0.9)
        here = found.fer[usable][np.abs(found.x[usable] - x).argmin()] if usable.any() else 1
        usable &= found.fer >= here / 3
        logarithmic = axis.low == 0 and x > 0 and (found.x[usable] > 0).all()
        places = np.log(found.x[usable]) if logarithmic else found.x[usable]
        if len(np.unique(found.fer[usable])) < 2:
            return x
        slope, origin = np.polyfit(scipy.special.ndtri(found.fer[usable]), places, 1)
        further = origin + slope * scipy.special.ndtri(rate)
        further = float(np.exp(further) if logarithmic else further)
        if axis.quieter * (further - x) < 0:
            return x
        further = axis.rounded(axis.moved(x, further - x), abs(further) / 30 or 1)
        try:
            self.channel(further).check(self.code)
        except InputError:
            return x
        return further

    def failures(self, decoder: Any, x: float, count: int, budget: Budget) -> HardFrames:
        """The first frames that a decoder gets wrong, as far as the budget goes."""
        limits: dict[str, Any] = {
            "max_seconds": budget.seconds if math.isfinite(budget.seconds) else None,
            "max_frames": max(int(min(budget.frames, 2**50)), 64),
        }
        began = time.perf_counter()
        found: Any = failures(
            self.code,
            self.channel(x),
            decoder,
            key=self.key(),
            count=count,
            errors_on=self.errors_on,
            progress=self.beat,
            **limits,
        )
        self._timed(found.counts.frames, time.perf_counter() - began)
        tried = found.frames[-1] + 1 if len(found) == count else found.counts.frames
        return HardFrames(self.code, found.llr, found.words, float(tried), self.counted, self.spend)

    def hurried_limit(self, decoder: Any, x: float, budget: Budget) -> tuple[int, float]:
        """The limit on iterations under which the hard frames fail, and their number for each failure."""
        stopping = dataclasses.replace(decoder, early_stop=True)
        counts = self.simulate(stopping, x, self.frames_in(budget), min_errors=_LOCATING_ERRORS)
        errors, longer = max(int(counts.frame_errors), 1), counts.frames - np.cumsum(counts.iteration_counts)
        enough = np.flatnonzero(longer[1 : decoder.iterations] >= _NEAR_MISSES * errors)
        limit = int(enough[-1]) + 1 if enough.size else 1
        return limit, max(longer[min(limit, len(longer) - 1)] / errors, 1.0)

    def hard_frames(self, decoder: Any, x: float, hurried: tuple[int, float], budget: Budget) -> HardFrames:
        """The frames that a decoder gets wrong if it may take only `hurried_limit` iterations."""
        limit, per_failure = hurried
        tables = decoder.weight_tables()._asdict() if hasattr(decoder, "weight_tables") else {}
        cut = {name: table[:limit] for name, table in tables.items()}
        count = int(min(_MOST_FAILURES * per_failure, max(_MOST_VALUES // self.code.n, 64)))
        return self.failures(
            dataclasses.replace(decoder, iterations=limit, early_stop=True, **cut), x, count, budget
        )

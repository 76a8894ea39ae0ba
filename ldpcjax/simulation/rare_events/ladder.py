"""The whole error rate with no list of sets: sequential Monte Carlo down a ladder of noise levels.

Plain simulation at a level where failures are common gives the rate there, and some failing frames. The level
then falls to 0 in small steps. Each step multiplies a frame's weight by p_new(x) / p_old(x), and proposes a
nearby frame, which is accepted only if it fails too. The weights add up to the error rate at each level (Del
Moral, Doucet and Jasra, 2006).

That is unbiased however slowly the frames move. But a way to fail that is rare at the top and dominant at the
bottom is usually lost, so deep in a floor a typical run is low.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.rare_events.result import SMALLEST_RATE
from ldpcjax.simulation.rare_events.trials import Trials, Tried

_TOP_SHARE = 0.3
"""The share of a ladder's budget for plain simulation at its top."""

_SETTLING_SHARE = 0.4
"""The share of that in which the top level may still be changed, discarding the frames so far."""

_DESCENT_SHARE = 0.95
"""The rest of the descent's budget moves the frames at level 0."""

_STEPS = 900
"""A ladder should move each of its frames about this often."""

_LONGEST_STEP = 0.7
"""In `NoiseModel.level_unit`s. A longer step would leave most of the weight on a few frames."""

_MAX_OVERRUN = 2.0
"""A ladder that needs more than this many times its budget is given up, as it would on a long code."""

_UNEVEN = 1.5
"""Frames are resampled when their number is this many times their effective number."""

_FIRST_STRIDE, _STRIDES, _STRIDE_SPREAD, _STRIDE_GAIN = 0.1, (0.005, 1.0), 1.2, 0.25
"""A move has correlation exp(−stride × e^u), for a uniform |u| ≤ the spread. After a step log(stride) moves
by the gain times the mean u of the noise that was renewed, so that it drifts to where most is."""

_LOG_RATE_A_UNIT = 2.0
"""The error rate changes about e²-fold over one `level_unit`."""


class Descent(NamedTuple):
    """Failing frames at the true noise. Their weights add up to an estimate of the frame error rate."""

    noise: Float[np.ndarray, "frames sent"]
    wrong: Bool[np.ndarray, "frames n"]
    weights: Float[np.ndarray, " frames"]
    families: Int[np.ndarray, " frames"]
    """Which failure at the top each descends from. Families are nearly independent; frames are not."""
    top: float
    """The level at which they were found."""


def descend(
    trials: Trials,
    budget: Budget,
    top: float | None = None,
    watch: Callable[[np.ndarray], None] | None = None,
) -> Descent | None:
    """Run a ladder. None if no frame ever fails, the rate is too small for a float, or the budget too small.

    Args:
        top: a level to start near, if one is known.
        watch: is shown the wrong bits of some frames on the way down.
    """
    model, rng, sent = trials.model, trials.rng, trials.code.n_sent
    top = _first_top(trials) if top is None else top
    frames = trials.affordable(budget.part(1 - _TOP_SHARE))
    size = int(np.clip(frames / _STEPS, trials.batch // 4, trials.batch))
    if size * top / (_LONGEST_STEP * model.level_unit(top / 2, sent)) > _MAX_OVERRUN * frames:
        return None
    top, rate, found = _failures_at_top(trials, budget.part(_TOP_SHARE), size, top)
    if not rate:
        return None
    families = np.arange(size) % len(found.noise)
    weights = rate / min(size, len(found.noise)) / np.bincount(families)[families]
    noise, wrong = found.noise[families], found.wrong[families]
    sums, level, stride, descent = _sums(noise), top, _FIRST_STRIDE, budget.part(1)
    while level > 0 or descent.used() < 1:
        due = top * (1 - descent.used() / _DESCENT_SHARE)
        lower = max(due, level - _LONGEST_STEP * model.level_unit(level, sent), 0.0)
        with np.errstate(under="ignore"):
            weights = weights * np.exp(
                model.log_density(sums, lower, sent) - model.log_density(sums, level, sent)
            )
        level, total = lower, weights.sum()
        if not total > SMALLEST_RATE or (level > 0 and budget.used() > _MAX_OVERRUN):
            return None
        if size * ((weights / total) ** 2).sum() > _UNEVEN:
            kept = resampled(weights, size, rng)
            noise, wrong, sums, families = (x[kept] for x in (noise, wrong, sums, families))
            weights = np.full(size, total / size)
        longer = rng.uniform(-_STRIDE_SPREAD, _STRIDE_SPREAD, size)
        keep = np.exp(-stride * np.exp(longer))
        tried = trials.moved(noise, keep, level)
        moved = np.flatnonzero(tried.failed)
        noise[moved], wrong[moved] = (new := tried.noise[moved]), tried.wrong[moved]
        sums[moved] = _sums(new)
        if watch and level < top / 2:
            watch(wrong[moved[:4]])
        renewed = 1 - keep[moved]
        drift = renewed @ longer[moved] / renewed.sum() if len(moved) else -1.0
        stride = float(np.clip(stride * math.exp(_STRIDE_GAIN * drift), *_STRIDES))
    return Descent(noise, wrong, weights, families, top)


def resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> Int[np.ndarray, " size"]:
    """Indices in proportion to the weights, each within 1 of its expected count."""
    ends = np.cumsum(weights)
    return np.minimum(
        np.searchsorted(ends, (np.arange(size) + rng.random()) * (ends[-1] / size)), len(ends) - 1
    )


def _sums(noise: Float[np.ndarray, "frames sent"]) -> Float[np.ndarray, "frames 2"]:
    return np.stack([noise.sum(axis=1), np.einsum("ij,ij->i", noise, noise)], 1).astype(float)


def _first_top(trials: Trials) -> float:
    """The second lowest level at which a frame fails, of a batch spread over all levels."""
    highest = trials.model.top_level
    for _ in range(2):  # A long code's small batch needs a second look, at the levels below the first's.
        levels = highest * np.linspace(0, 1, trials.batch) ** 2
        failing = levels[trials.at_level(levels).failed]
        highest = float(failing[:2].max()) if len(failing) else highest
    return highest


def _failures_at_top(trials: Trials, budget: Budget, size: int, level: float) -> tuple[float, float, Tried]:
    """The lowest level at which the budget yields about `size` failures, the rate there, and those frames."""
    model = trials.model
    kept: list[Tried] = []
    frames = failures = 0
    since = budget.used()
    while not frames or budget.used() < 1:
        tried = trials.at_level(level)
        if failures < size:
            kept.append(Tried(*(x[tried.failed] for x in tried)))
        frames, failures, used = frames + trials.batch, failures + int(tried.failed.sum()), budget.used()
        # The level changes if the failures are off what is due by half, and by more than chance explains.
        due, settling = size * (used - since) / max(1 - since, 1e-9), used < _SETTLING_SHARE
        too_many = level > 0 and failures > 1.5 * due + 2 * math.sqrt(due) + 3 and settling
        too_few = failures + 2 < 0.6 * due - math.sqrt(due) and (settling or not failures)
        if too_many or (too_few and level < model.top_level and used < _MAX_OVERRUN):
            units = np.clip(math.log(due / (failures + 1)) / _LOG_RATE_A_UNIT, -1.5, 1.5)
            level += float(units) * model.level_unit(level, trials.code.n_sent)
            level, kept, frames, failures, since = min(max(level, 0.0), model.top_level), [], 0, 0, used
    return level, failures / frames, Tried(*map(np.concatenate, zip(*kept, strict=True)))

"""The whole error rate with no list of sets: carry failures down a ladder of noise levels.

Plain simulation at a level where failures are common gives the rate there, and a crowd of failing frames.
The level then falls to 0 in small steps. Each step reweights the frames by the ratio of the two densities,
and shakes each by a random move that is kept only if the frame still fails. The mean weight is the ratio of
the error rates (sequential Monte Carlo: Del Moral, Doucet and Jasra, 2006).

It is unbiased however slowly the frames move. But a way to fail that is rare at the top and rules at the
bottom is usually lost, so deep in a floor a typical run is low.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ldpcjax.simulation.rare_events.result import SMALLEST_RATE
from ldpcjax.simulation.rare_events.trials import Budget, Trials, Tried

_ANCHOR_SHARE = 0.3
_DESCENT_SHARE = 0.95
_LONGEST_STEP = 0.7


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
    """Run a ladder. None if no frame ever fails, or the rate is too small for a float.

    Args:
        top: a level to start near, if one is known.
        watch: is shown the wrong bits of some frames on the way down.
    """
    model, rng, sent = trials.noise, trials.rng, trials.code.n_sent
    if top is None:
        levels = model.top_level * np.linspace(0, 1, trials.batch) ** 2
        failing = levels[trials.at_level(levels).failed]
        top = float(failing[:2].max()) if len(failing) else model.top_level
    size = trials.walkers(budget.part(1 - _ANCHOR_SHARE))
    top, rate, found = _anchor(trials, budget.part(_ANCHOR_SHARE), size, top)
    if not rate:
        return None
    families = np.arange(size) % len(found.noise)
    weights = rate / min(size, len(found.noise)) / np.bincount(families)[families]
    noise, wrong = found.noise[families], found.wrong[families]
    sums, level, stride, budget = model.sums(noise), top, 0.1, budget.part(1)
    while level > 0 or budget.used() < 1:
        due = top * (1 - budget.used() / _DESCENT_SHARE)
        lower = max(due, level - _LONGEST_STEP * model.level_unit(level, sent), 0.0)
        with np.errstate(under="ignore"):
            weights = weights * np.exp(
                model.log_density(sums, lower, sent) - model.log_density(sums, level, sent)
            )
        level, total = lower, weights.sum()
        if not total > SMALLEST_RATE:
            return None
        if size * ((weights / total) ** 2).sum() > 1.5:
            kept = resampled(weights, size, rng)
            noise, wrong, sums, families = (x[kept] for x in (noise, wrong, sums, families))
            weights = np.full(size, total / size)
        # Keeping a share of the noise and drawing the rest afresh leaves this level's law as it is.
        longer = rng.uniform(-1.2, 1.2, size)
        keep = np.exp(-stride * np.exp(longer)).astype(np.float32)
        means = keep[:, None] * noise
        means += ((1 - keep) * np.float32(model.mean(level)))[:, None]
        tried = trials.run(means, model.spread(level) * np.sqrt(1 - keep.astype(float) ** 2))
        moved = np.flatnonzero(tried.failed)
        noise[moved], wrong[moved] = (new := tried.noise[moved]), tried.wrong[moved]
        sums[moved] = model.sums(new)
        if watch and level < top / 2:
            watch(wrong[moved[:4]])
        # The stride drifts to where the moves that are kept renew most noise.
        renewed = 1 - keep[moved].astype(float)
        drift = renewed @ longer[moved] / renewed.sum() if len(moved) else -1.0
        stride = min(max(stride * math.exp(0.25 * drift), 0.005), 1.0)
    return Descent(noise, wrong, weights, families, top)


def resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> Int[np.ndarray, " size"]:
    """Indices in proportion to the weights, each within 1 of its expected count."""
    ends = np.cumsum(weights)
    return np.minimum(
        np.searchsorted(ends, (np.arange(size) + rng.random()) * (ends[-1] / size)), len(ends) - 1
    )


def _anchor(trials: Trials, budget: Budget, size: int, level: float) -> tuple[float, float, Tried]:
    """The lowest level at which the budget yields about `size` failures, the rate there, and those frames."""
    model = trials.noise
    kept: list[Tried] = []
    frames = failures = 0
    since = budget.used()
    while not frames or budget.used() < 1:
        tried = trials.at_level(level)
        if failures < size:
            kept.append(Tried(*(x[tried.failed] for x in tried)))
        frames, failures, used = frames + trials.batch, failures + int(tried.failed.sum()), budget.used()
        due = size * (used - since) / max(1 - since, 1e-9)
        too_many = level > 0 and failures > 1.5 * due + 2 * math.sqrt(due) + 3 and used < 0.4
        too_few = (
            level < model.top_level
            and failures + 2 < 0.6 * due - math.sqrt(due)
            and (used < 0.4 or not failures)
        )
        if too_many or too_few:
            # The rate changes about e²-fold over a unit.
            change = np.clip(math.log(due / (failures + 1)) / 2, -1.5, 1.5) * model.level_unit(
                level, trials.code.n_sent
            )
            level = min(max(level + float(change), 0.0), model.top_level)
            kept, frames, failures, since = [], 0, 0, used
    return level, failures / frames, Tried(*map(np.concatenate, zip(*kept, strict=True)))

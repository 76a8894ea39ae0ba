"""Intervals for statistics of a table of codes by blocks of frames, where all codes see the same frames.

Both the codes and the frames are a sample, and a hard block of frames is hard for every code, so the cells
are not independent. Two jackknives are therefore added in quadrature: one leaves out a group of codes at a
time, the other a block of frames. The noise of single cells enters both, which errs on the wide side.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import stdtrit

from ldpcjax.simulation.intervals import binomial_interval, share_interval

_CODE_GROUPS = 40

Statistic = Callable[[Bool[np.ndarray, " codes"], Bool[np.ndarray, " blocks"]], float]
"""A number from the codes and blocks that the two masks keep."""


class Estimate(NamedTuple):
    """A value, its interval and its standard error. What cannot be told is NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan


def _left_out(statistic: Statistic, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The statistic without each group of codes, and without each block."""
    group, block = np.arange(len(table)) % _CODE_GROUPS, np.arange(table.shape[1])
    return (
        np.array([statistic(group != left_out, block >= 0) for left_out in np.unique(group)]),
        np.array([statistic(group >= 0, block != left_out) for left_out in block]),
    )


def _spread(left_out: np.ndarray, confidence: float) -> tuple[float, float]:
    """One jackknife's standard error, and half of its interval by Student's t."""
    error = math.sqrt((len(left_out) - 1) * np.var(left_out))
    return error, error * float(stdtrit(len(left_out) - 1, (1 + confidence) / 2))


def mean_rate(events: Float[np.ndarray, "codes blocks"], frames: np.ndarray, confidence: float) -> Estimate:
    """The mean of a rate over the ensemble, with an interval on the log scale, as such rates are skewed."""
    value = float(events.sum() / (len(events) * frames.sum()))
    if value in (0, 1):
        trials = min(len(events), int(frames.sum()))
        low, high = binomial_interval(int(value) * trials, trials, confidence)
        return Estimate(value, float(low), float(high))
    if min(events.shape) < 2:
        return Estimate(value)
    left_out = _left_out(
        lambda codes, blocks: events[codes][:, blocks].sum() / (codes.sum() * frames[blocks].sum()), events
    )
    over_codes, over_frames = (_spread(values, confidence) for values in left_out)
    error, half = map(float, np.hypot(over_codes, over_frames))
    # A few bad codes may carry the mean, and a sample may lack one: say, three times as bad as its worst.
    rates = events.sum(axis=1) / frames.sum()
    low, high = share_interval(rates.sum(), rates @ rates, len(rates), confidence, min(3 * rates.max(), 1))
    width = math.exp(half / value)
    return Estimate(value, min(value / width, float(low)), min(max(value * width, float(high)), 1.0), error)


def spearman(x: np.ndarray, y: np.ndarray) -> float:
    """Spearman's rank correlation, with ties at their mean rank. NaN if either side is constant.

    >>> spearman(np.array([1, 2, 3]), np.array([10, 5, 0]))
    -1.0
    """
    a, b = _centred_ranks(x), _centred_ranks(y)
    scale = math.sqrt((a @ a) * (b @ b))
    return float(a @ b / scale) if scale else math.nan


def rank_correlation(
    costs: np.ndarray, failures: Float[np.ndarray, "codes blocks"], confidence: float
) -> Estimate:
    """Spearman's correlation of a cost with the failures."""
    return _correlation(
        lambda codes, blocks: spearman(costs[codes], failures[codes][:, blocks].sum(axis=1)),
        failures,
        confidence,
    )


def split_half_correlation(failures: Float[np.ndarray, "codes blocks"], confidence: float) -> Estimate:
    """Spearman's correlation of the failures on even blocks with those on odd ones: simulation as a score."""
    even = np.arange(failures.shape[1]) % 2 == 0

    def halves(codes: np.ndarray, blocks: np.ndarray) -> float:
        own = failures[codes]
        return spearman(own[:, blocks & even].sum(axis=1), own[:, blocks & ~even].sum(axis=1))

    return _correlation(halves, failures, confidence)


def _correlation(statistic: Statistic, failures: np.ndarray, confidence: float) -> Estimate:
    """A correlation r with its interval.

    The codes' part is taken on Fisher's scale. A block that is hard for the codes with some score tilts the
    slope of failure on score, so the blocks' part is taken on the slope's scale, r/√(1 − r²).
    """
    value = statistic(np.ones(len(failures), bool), np.ones(failures.shape[1], bool))
    if math.isnan(value) or len(failures) < 4 or failures.shape[1] < 2:
        return Estimate(value)
    scales: Any = (
        (np.arctanh, np.tanh),
        (lambda r: np.tan(np.arcsin(r)), lambda slope: np.sin(np.arctan(slope))),
    )
    reaches = []
    for values, (forth, back) in zip(_left_out(statistic, failures), scales, strict=True):
        # Leaving out the one code that differs leaves no correlation.
        centre, *scaled = forth(np.clip(np.nan_to_num([value, *values]), -0.9999, 0.9999))
        error, half = _spread(np.array(scaled), confidence)
        reaches.append(back(centre + np.array([-half, half, error])) - back(centre))
    below, above, error = map(float, np.hypot(*reaches))
    return Estimate(value, max(value - below, -1.0), min(value + above, 1.0), error)


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties + len(values)) / 2)[inverse]

"""Intervals for statistics of a table of codes by blocks of frames, where all codes see the same frames.

Both the codes and the frames are a sample, and a hard block of frames is hard for every code, so the cells
are not independent. Two jackknives are therefore added in quadrature: one leaves out a group of codes at a
time, the other a block of frames. The noise of single cells enters both, which errs on the wide side.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import stdtrit

from ldpcjax.simulation.intervals import binomial_interval, share_interval

_CODE_GROUPS = 40
_ROUNDING = 1e-12  # A share of a variance that is too small to be anything but rounding error.

Statistic = Callable[[Bool[np.ndarray, " codes"], Bool[np.ndarray, " blocks"]], Any]
"""A number, or an array of them, from the codes and blocks that the two masks keep."""


class Estimate(NamedTuple):
    """A value, its interval and its standard error. What cannot be told is NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan

    def named(self, name: str) -> dict[str, float]:
        """The value and the ends of its interval, as NAME, NAME_low and NAME_high."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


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
    if min(events.shape) < 2 or math.isnan(value):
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
    return rank_correlations(costs[None], failures, np.zeros((0, len(costs))), confidence)[0][0]


def rank_correlations(
    costs: Float[np.ndarray, "scores codes"],
    failures: Float[np.ndarray, "codes blocks"],
    controls: Float[np.ndarray, "controls codes"],
    confidence: float,
) -> list[tuple[Estimate, Estimate]]:
    """Each cost's Spearman correlation with the failures: as it is, and with the controls allowed for.

    The second is the partial correlation: that of the ranks, less their least-squares fit by the controls'
    ranks. It is NaN if the controls explain all of either side.
    """
    levels = [np.unique(row, return_inverse=True)[1] for row in (*costs, *controls)]

    def both(codes: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        if codes.sum() < 2:
            return np.full((2, len(costs)), np.nan)
        ranks = np.array([_ranks_of_levels(row[codes]) for row in levels])
        sides = np.vstack([ranks[: len(costs)], _centred_ranks(failures[codes][:, blocks].sum(axis=1))])
        given = ranks[len(costs) :]
        rest = sides - sides @ given.T @ np.linalg.pinv(given @ given.T, _ROUNDING) @ given
        rest[(rest**2).sum(axis=1) <= _ROUNDING * (sides**2).sum(axis=1)] = 0
        with np.errstate(invalid="ignore"):
            units = [own / np.linalg.norm(own, axis=1, keepdims=True) for own in (sides, rest)]
        return np.array([own[:-1] @ own[-1] for own in units])

    whole, left_out = both(*_everything(failures)), _left_out(both, failures)
    return [
        (
            _correlation(whole[0, i], [own[:, 0, i] for own in left_out], confidence),
            _correlation(whole[1, i], [own[:, 1, i] for own in left_out], confidence),
        )
        for i in range(len(costs))
    ]


def split_half_correlation(failures: Float[np.ndarray, "codes blocks"], confidence: float) -> Estimate:
    """Spearman's correlation of the failures on even blocks with those on odd ones: simulation as a score."""
    even = np.arange(failures.shape[1]) % 2 == 0

    def halves(codes: np.ndarray, blocks: np.ndarray) -> float:
        own = failures[codes]
        return spearman(own[:, blocks & even].sum(axis=1), own[:, blocks & ~even].sum(axis=1))

    return _correlation(halves(*_everything(failures)), _left_out(halves, failures), confidence)


def repeatability(halves: Estimate) -> Estimate:
    """How well the ranking by all the frames would agree with a second run's, from how its halves agree.

    That is 2r/(1 + r), by Spearman and Brown, and 0 for a negative r.

    >>> repeatability(Estimate(0.6, -0.2, 1.0))[:3]
    (0.75, 0.0, 1.0)
    """
    return Estimate(*(round(2 * r / (1 + r), 12) if r > 0 else 0.0 if r <= 0 else r for r in halves[:3]))


def frames_to_reach(target: float, repeatability: float, frames: int) -> float:
    """The frames that would raise the repeatability to `target`. Its odds grow in proportion to them.

    >>> round(frames_to_reach(0.8, 0.5, 1000))
    4000
    """
    return frames * target / (1 - target) * (1 - repeatability) / repeatability if repeatability else math.inf


def _everything(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.ones(len(table), bool), np.ones(table.shape[1], bool)


def _correlation(value: float, left_out: Sequence[np.ndarray], confidence: float) -> Estimate:
    """A correlation r with its interval, from its values without each group of codes and each block.

    The codes' part is taken on Fisher's scale. A block that is hard for the codes with some score tilts the
    slope of failure on score, so the blocks' part is taken on the slope's scale, r/√(1 − r²).
    """
    value = float(np.clip(value, -1, 1))
    if math.isnan(value) or len(left_out[0]) < 4 or len(left_out[1]) < 2:
        return Estimate(value)
    scales: Any = (
        (np.arctanh, np.tanh),
        (lambda r: np.tan(np.arcsin(r)), lambda slope: np.sin(np.arctan(slope))),
    )
    reaches = []
    for values, (forth, back) in zip(left_out, scales, strict=True):
        # Leaving out the one code that differs leaves no correlation.
        centre, *scaled = forth(np.clip(np.nan_to_num([value, *values]), -0.9999, 0.9999))
        error, half = _spread(np.array(scaled), confidence)
        reaches.append(back(centre + np.array([-half, half, error])) - back(centre))
    below, above, error = map(float, np.hypot(*reaches))
    return Estimate(value, max(value - below, -1.0), min(value + above, 1.0), error)


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    return _ranks_of_levels(np.unique(values, return_inverse=True)[1])


def _ranks_of_levels(levels: np.ndarray) -> np.ndarray:
    """The ranks of small whole numbers, less their mean. Counting them spares a sort."""
    ties = np.bincount(levels)
    return (np.cumsum(ties) - (ties + len(levels)) / 2)[levels]

"""Confidence intervals for error rates."""

from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from ldpcjax.core.errors import InputError, probability

Interval = tuple[Any, Any]
"""The lower and upper end: numbers, or arrays with one for each code."""


def binomial_interval(errors: ArrayLike, trials: ArrayLike, confidence: float = 0.95) -> Interval:
    """Clopper and Pearson's interval for a probability. With no error seen it is [0, an upper bound].

    >>> [round(float(end), 5) for end in binomial_interval(0, 1000)]
    [0.0, 0.00368]
    """
    from scipy.special import betaincinv

    tail = (1 - probability("confidence", confidence)) / 2
    hits, total = np.asarray(errors, np.float64), np.asarray(trials, np.float64)
    if not np.all((hits >= 0) & (hits <= total)):
        raise InputError(f"errors must lie between 0 and trials; got {errors} of {trials}.")
    low = np.where(hits > 0, betaincinv(np.where(hits > 0, hits, 1), total - hits + 1, tail), 0.0)
    high = np.where(
        hits < total, betaincinv(hits + 1, np.where(hits < total, total - hits, 1), 1 - tail), 1.0
    )
    return low[()], high[()]


def share_interval(
    total: ArrayLike, squares: ArrayLike, trials: ArrayLike, confidence: float = 0.95, unseen: ArrayLike = 0.0
) -> Interval:
    """An interval for the mean of a share in [0, 1], from its sum and sum of squares over the trials.

    A frame's bit errors come in bursts, so bits are not independent trials. The shares are taken as
    total²/squares events of equal size, which have the same sum and sum of squares, and those get a binomial
    interval. With no event, the upper end allows for frames in which every bit is wrong.

    Rare large shares may carry much of the mean and yet be missing from the sample. So the upper end also
    allows for one more trial with the share `unseen`, as in Fay and Feuer's interval for weighted counts.
    """
    total, squares = np.asarray(total, np.float64), np.asarray(squares, np.float64)
    size = np.where(total > 0, squares / np.where(total > 0, total, 1), 1.0)
    low, high = binomial_interval(np.minimum(total / size, trials), trials, confidence)
    # When nearly every frame fails, a larger mean needs larger events, not more of them.
    beyond = binomial_interval(total, trials, confidence)[1]
    high = np.where(high < 1, high * size, beyond)
    more = np.maximum(unseen, size)
    larger = (squares + more**2) / (total + more)
    # The binomial interval's upper end itself counts one more event.
    events = np.clip((total + more) / larger - 1, 0, trials)
    return (low * size)[()], np.maximum(high, larger * binomial_interval(events, trials, confidence)[1])[()]


def mean_interval(
    total: ArrayLike, squares: ArrayLike, trials: ArrayLike, confidence: float = 0.95
) -> Interval:
    """An interval for the mean of whole numbers, from their sum and sum of squares over the trials.

    It is Student's, widened on both sides for a value one away that may not have been seen yet. The two sums
    are equal only if every value is 0 or 1, and then it is Clopper and Pearson's.

    >>> [round(float(end), 3) for end in mean_interval(200, 400, 100)]
    [1.964, 2.036]
    """
    from scipy.special import stdtrit

    total, squares, trials = (np.asarray(x, np.float64) for x in (total, squares, trials))
    unseen, binary = binomial_interval(0, trials, confidence)[1], total == squares
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = total / trials
        variance = np.maximum(squares - total * mean, 0) / (trials - 1)
        reach = np.hypot(stdtrit(trials - 1, (1 + confidence) / 2) * np.sqrt(variance / trials), unseen)
    low, high = binomial_interval(np.where(binary, total, 0), trials, confidence)
    return np.where(binary, low, mean - reach)[()], np.where(binary, high, mean + reach)[()]

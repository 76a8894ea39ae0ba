"""Channel capacities, and the noise at which they equal a rate."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from ldpcjax.channels.reads import checked_thresholds, read_law
from ldpcjax.core.errors import InputError, one_of, probability, real_number
from ldpcjax.theory.arguments import Reals, plain, reals
from ldpcjax.theory.volumes import entropy, inverse_entropy

CHANNEL_NAMES = ("bec", "bsc", "errors_and_erasures", "awgn")


def bec_capacity(p: Reals) -> Reals:
    """1 − p symbols a use, for any alphabet.

    >>> bec_capacity(0.25)
    0.75
    """
    return plain(1 - reals("The erasure rate p", p, 0, 1))


def bsc_capacity(p: Reals, q: int = 2, *, erasure: float = 0.0) -> Reals:
    """1 − H_q(p) symbols a use. If a share e is erased as well, (1 − e)(1 − H_q(p / (1 − e))).

    >>> round(bsc_capacity(0.11), 4)
    0.5001
    """
    arrive = 1 - probability("erasure", erasure)
    p = reals("The error rate p", p, 0, arrive + 1e-15)
    return plain(arrive * np.maximum(1 - entropy(np.minimum(p / (arrive or 1), 1), q), 0))


def awgn_capacity(sigma: Reals) -> Reals:
    """The bits a use that inputs of ±1 carry under Gaussian noise of standard deviation σ.

    >>> round(awgn_capacity(0.9787), 4)
    0.5
    """
    sigma = np.clip(reals("sigma", sigma, 0), 1e-2, 1e100)[..., None]
    z = np.linspace(-12, 12, 1201)  # The trapezoid rule converges geometrically on a Gaussian weight.
    llr = 2 / sigma**2 + 2 / sigma * z
    lost = scipy.special.softmax(-(z**2) / 2) * np.logaddexp(0, -llr) / math.log(2)
    return plain(np.clip(1 - lost.sum(-1), 0, 1))


def shannon_limit(
    rate: float, channel: str, *, erasure: float = 0.0, thresholds: Sequence[float] | None = None
) -> float:
    """The most noise at which capacity reaches `rate`: a probability, or σ for "awgn".

    `channel` is "bec", "bsc", "awgn", or "errors_and_erasures" with its `erasure` rate. "awgn" may be read
    against `thresholds`; zeros and ones are then still sent equally often.

    >>> round(shannon_limit(0.5, "awgn"), 4)
    0.9787
    """
    rate, erasure = real_number("The rate", rate, 0, 1), probability("erasure", erasure)
    if one_of("channel", channel, CHANNEL_NAMES) != "errors_and_erasures" and erasure:
        raise InputError(f'erasure goes with the channel "errors_and_erasures", not {channel!r}.')
    if reads := checked_reads(channel, thresholds):
        return _read_limit(rate, reads)
    if channel == "bec":
        return 1 - rate
    if channel == "awgn":
        if rate in (0, 1):
            return 0.0 if rate else math.inf
        return math.exp(
            scipy.optimize.brentq(lambda s: awgn_capacity(math.exp(s)) - rate, -4, 40, xtol=1e-14)
        )
    if rate > 1 - erasure + 1e-12:
        raise InputError(
            f"With erasure={erasure:g} the capacity is below the rate {rate:g} even without errors."
        )
    return (1 - erasure) * inverse_entropy(max(1 - rate / (1 - erasure), 0.0) if rate else 1.0)


def checked_reads(channel: str, thresholds: Sequence[float] | None) -> tuple[float, ...]:
    """The thresholds that a channel is read against, if any."""
    reads = checked_thresholds(thresholds) or ()
    if reads and channel != "awgn":
        raise InputError(f'thresholds go with the channel "awgn", not {channel!r}.')
    if reads and not any(abs(x) < 1 for x in reads):
        raise InputError(
            "No threshold lies between the signals −1 and +1, so even clean reads cannot tell them apart."
        )
    return reads


def _read_limit(rate: float, thresholds: tuple[float, ...]) -> float:
    def excess(log_sigma: float) -> float:
        llrs, chances = read_law(thresholds, 1.0, math.exp(log_sigma))
        return 1 - float(chances @ np.logaddexp(0, -llrs)) / math.log(2) - rate

    if rate in (0, 1) or excess(-12) <= 0:
        return 0.0 if rate else math.inf
    return math.exp(scipy.optimize.brentq(excess, -12, math.log(2 * shannon_limit(rate, "awgn")), xtol=1e-12))

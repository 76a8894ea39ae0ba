"""The frame error rate of the best (n, k) code: a lower bound, an upper bound and an estimate.

See Polyanskiy, Poor and Verdú, Channel coding rate in the finite blocklength regime, 2010.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ldpcjax.channels import AWGN, BEC, BSC
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.theory.finite_length.gaussian_bounds import (
    gaussian_converse,
    gaussian_moments,
    gaussian_rcu,
    log_binomials,
)
from ldpcjax.theory.finite_length.roots import root
from ldpcjax.theory.volumes import entropy

MAX_LENGTH = 10**7
_LN2 = math.log(2)


def normal_approximation(n: int, k: int, channel: Any) -> float:
    """An estimate of the best code's frame error rate: Q((nC − k + ½ log₂ n) / √(nV)).

    C is the capacity and V the dispersion. The BEC has no term in log n. The estimate is poor below about
    100 bits and at very low rates, where it can fall outside the two bounds.

    >>> print(f"{normal_approximation(128, 64, BSC(0.04)):.2e}")
    1.66e-04

    Args:
        n: the number of bits sent.
        k: the number of message bits.
        channel: a `BEC`, a `BSC`, or an `AWGN` with BPSK or QPSK.
    """
    return _bound("normal_approximation", n, k, channel)


def meta_converse(n: int, k: int, channel: Any) -> float:
    """A frame error rate that no (n, k) code beats. The arguments are those of `normal_approximation`.

    It allows a decoder to guess, so on the BEC it lies a little below `ideal_bec_fer`.

    >>> meta_converse(3, 1, BEC(0.5))
    0.0625
    """
    return _bound("meta_converse", n, k, channel)


def rcu(n: int, k: int, channel: Any) -> float:
    """The random-coding union bound: a frame error rate that some (n, k) code reaches. Ties are errors.

    It is exact on the BEC and the BSC, and a saddle-point approximation on AWGN. The arguments are those of
    `normal_approximation`.

    >>> print(f"{rcu(128, 64, BEC(0.3)):.2e}")
    1.80e-05
    """
    return _bound("rcu", n, k, channel)


def bound_at_fer(n: int, k: int, channel: Any, fer: float, bound: str = "meta_converse") -> float:
    """Where a bound has this frame error rate: Eb/N0 in dB on AWGN, or else p. NaN if it never has.

    >>> round(bound_at_fer(1000, 500, AWGN, 1e-4), 2)
    1.28

    Args:
        n, k: as for `normal_approximation`.
        channel: a channel, whose own noise plays no part, or its class.
        fer: the frame error rate.
        bound: "meta_converse", "rcu" or "normal_approximation".
    """
    n, k = _size(n, k)
    model, fer = _model(channel), real_number("fer", fer, 1e-200, 1)
    rate = getattr(model, one_of("bound", bound, BOUNDS))

    def excess(x: float) -> float:
        return math.log(max(rate(n, k, model.noise(x, k / n)), 1e-300) / fer)

    if not excess(model.quiet) < 0 < excess(model.loud):
        return math.nan
    return root(excess, model.quiet, model.loud, model.precision)


BOUNDS = ("meta_converse", "rcu", "normal_approximation")
"""The bounds by name."""


class _Model(NamedTuple):
    """A channel's bounds as functions of (n, k, noise), and the axis x along which its curves run."""

    meta_converse: Callable[[int, int, float], float]
    rcu: Callable[[int, int, float], float]
    normal_approximation: Callable[[int, int, float], float]
    pairwise: Callable[[np.ndarray, float], np.ndarray]  # From weights and the noise.
    noise: Callable[[float, float], float]  # From x and the rate.
    quiet: float
    loud: float
    precision: float = 1e-300


def _mean(n: int, p: float, chances: np.ndarray) -> float:
    """The mean of a chance that depends on how many bits the channel strikes."""
    hit = np.arange(n + 1)
    logs = log_binomials(n) + scipy.special.xlogy(hit, p) + scipy.special.xlog1py(n - hit, -p)
    return min(float(scipy.special.softmax(logs) @ chances), 1.0)


def _union(k: int, log_chances: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(k * _LN2 + math.log1p(-(2.0**-k)) + log_chances, 0))


def _log_balls(n: int) -> np.ndarray:
    """By radius, the logarithm of the share of all words that a ball holds."""
    return np.logaddexp.accumulate(log_binomials(n)) - n * _LN2


def _bec_converse(n: int, k: int, p: float) -> float:
    return _mean(n, p, 1 - np.exp2(np.minimum(n - k - np.arange(n + 1), 0)))


def _bsc_converse(n: int, k: int, p: float) -> float:
    """Sphere packing: a word is decoded from at most 2^(n − k) outputs, at best the nearest."""
    beyond = -np.expm1(np.minimum(-k * _LN2 - (balls := _log_balls(n)), 0))
    whole_shells = np.minimum(balls + n * _LN2 - log_binomials(n), 700)
    return _mean(n, p, np.minimum(np.where(beyond > 1e-12, beyond, 0) * np.exp(whole_shells), 1))


def _normal(n: int, bits: float, capacity: float, dispersion: float) -> float:
    margin = n * capacity - bits
    return float(scipy.special.ndtr(-margin / math.sqrt(n * dispersion)) if dispersion > 0 else margin < 0)


def _bsc_normal(n: int, k: int, p: float) -> float:
    dispersion = p * (1 - p) * (math.log2(1 - p) - math.log2(p)) ** 2 if p else 0.0
    return _normal(n, k - math.log2(n) / 2, 1 - entropy(p), dispersion) if p < 0.5 else 1 - 2.0**-k


_MODELS: dict[type, _Model] = {
    BEC: _Model(
        _bec_converse,
        lambda n, k, p: _mean(n, p, _union(k, (np.arange(n + 1) - n) * _LN2)),
        lambda n, k, p: _normal(n, k, 1 - p, p * (1 - p)),
        lambda weights, p: p**weights,
        lambda p, rate: p,
        0.0,
        1.0,
    ),
    BSC: _Model(
        _bsc_converse,
        lambda n, k, p: _mean(n, p, _union(k, _log_balls(n))),
        _bsc_normal,
        lambda weights, p: scipy.special.bdtrc((weights - 1) // 2, weights, p),
        lambda p, rate: min(p, 1 - p),
        0.0,
        0.5,
    ),
    AWGN: _Model(
        gaussian_converse,
        gaussian_rcu,
        lambda n, k, sigma: _normal(n, k - math.log2(n) / 2, *gaussian_moments(sigma)),
        lambda weights, sigma: np.where(weights, scipy.special.ndtr(-np.sqrt(weights) / sigma), 1.0),
        lambda ebn0_db, rate: (2 * rate * 10 ** (ebn0_db / 10)) ** -0.5,
        30.0,
        -10.0,
        1e-5,
    ),
}


def has_bounds(channel: Any) -> bool:
    """Whether the finite-length bounds know this channel, or class of channels."""
    kind = channel if isinstance(channel, type) else type(channel)
    plain = getattr(channel, "modulation", "bpsk") in ("bpsk", "qpsk")
    return kind in _MODELS and plain and not getattr(channel, "thresholds", None)


def _model(channel: Any) -> _Model:
    kind = channel if isinstance(channel, type) else type(channel)
    if not has_bounds(channel):
        raise InputError(
            "The finite-length bounds are for the channels BEC(p), BSC(p) and AWGN(ebn0_db) with BPSK or "
            f"QPSK and no thresholds; got {channel!r}."
        )
    return _MODELS[kind]


def _size(n: int, k: int) -> tuple[int, int]:
    n = whole_number("n", n, 1, MAX_LENGTH)
    return n, whole_number(f"With n = {n:,}, k", k, 1, n)


def pairwise_errors(weights: np.ndarray, rate: float, channel: Any) -> np.ndarray:
    """For each weight, the chance that a word so far from the one sent is at least as likely."""
    return _model(channel).pairwise(weights, _noise(channel, rate))


def _bound(name: str, n: int, k: int, channel: Any) -> float:
    n, k = _size(n, k)
    return getattr(_model(channel), name)(n, k, _noise(channel, k / n))


def _noise(channel: Any, rate: float) -> float:
    if isinstance(channel, type):
        raise InputError(f"A bound needs a channel with its noise, such as {channel.__name__}(0.1).")
    # At one Eb/N0, Gray QPSK is BPSK twice over, however its noise was given.
    return _model(channel).noise(channel.levels(rate).get("ebn0_db", channel.x), rate)

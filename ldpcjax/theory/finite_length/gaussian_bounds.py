"""The meta-converse and the RCU bound for inputs of ±1 under Gaussian noise.

Both depend on a frame through D = Σ ln(1 + exp(−τ L)) over its n LLRs; with τ = 1, n ln 2 − D is the
information density. The law of D comes from an FFT on a lattice. The noise is first tilted by exp(s D), which
centres the lattice on the frames that decide the bound, so that rates far below rounding keep their digits.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from ldpcjax.theory.finite_length.roots import root

_LN2 = math.log(2)
_QUIET = 0.028
"""Below this σ, a wrong sign is rarer than 1e-270."""


class _Bit:
    """One bit's LLR, on nodes that cover both inputs' outputs."""

    def __init__(self, sigma: float) -> None:
        y = np.linspace(-1 - 10 * sigma, 1 + 10 * sigma, 4001)
        self.llr = 2 * y / sigma**2
        self.log_chance = scipy.special.log_softmax(-(((y - 1) / sigma) ** 2) / 2)

    def tilted(self, s: float, tau: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The terms of D, their chances under the tilt, and ln E[exp(s · term)]."""
        terms = np.logaddexp(0, -tau * self.llr)
        logs = self.log_chance + s * terms
        chances = np.exp(logs - logs.max())
        return terms, chances / chances.sum(), logs.max() + math.log(chances.sum())

    def law(self, n: int, s: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising values of D, and the logarithms of their chances without the tilt."""
        terms, chances, log_mean = self.tilted(s, tau)
        terms, chances = terms[chances > 1e-24], chances[chances > 1e-24]
        mean, least = chances @ terms, terms.min()
        spread = math.sqrt(chances @ (terms - mean) ** 2)
        width = 24 * math.sqrt(n) * spread + 2 * np.ptp(terms) + 1e-9
        size = 1 << max(13, math.ceil(math.log2(300 * math.sqrt(n))))
        step = width / size
        below, part = np.divmod((terms - least) / step, 1)
        places = below.astype(int)
        one = np.bincount(places, chances * (1 - part), size) + np.bincount(places + 1, chances * part, size)
        first = max(0, round(n * (mean - least) / step) - size // 2)
        all_bits = np.roll(np.fft.irfft(np.fft.rfft(one) ** n, size), -(first % size))
        values = n * least + step * (first + np.arange(size))
        return values, np.log(np.maximum(all_bits, 1e-300)) + n * log_mean - s * values


def _tilt(slope: Callable[[float], float]) -> float:
    """The root of a falling function, kept within [0, 1]."""
    if slope(0.0) <= 0:
        return 0.0
    return 1.0 if slope(1.0) >= 0 else root(slope, 0, 1, 1e-5)


def gaussian_converse(n: int, k: int, sigma: float) -> float:
    """P(D > t), where the capacity-achieving output gives D ≤ t the chance 2^−k."""
    if k == n:  # There is only one such code. The test would be lost in rounding.
        return -math.expm1(n * scipy.special.log_ndtr(1 / sigma))
    if sigma < _QUIET:
        return 0.0
    bit, room = _Bit(sigma), (n - k) * _LN2

    def slope(s: float) -> float:
        terms, chances, log_mean = bit.tilted(s, 1)
        return room / n - (1 - s) * chances @ terms - log_mean

    values, logs = bit.law(n, _tilt(slope), 1)
    filled = np.logaddexp.accumulate(logs + values)
    edge = min(int(np.searchsorted(filled, room)), len(values) - 1)
    spare = math.exp(filled[edge] - values[edge]) * max(-math.expm1(room - filled[edge]), 0.0)
    return min(spare + float(np.exp(logs[edge + 1 :]).sum()), 1.0)


def gaussian_rcu(n: int, k: int, sigma: float) -> float:
    """E min(1, (M − 1) g), with g the chance that a random word is as likely as the one sent.

    g is 2^−n (1 + c (exp(D) − 1)): the word itself, and Chernoff's bound on the others times a saddle-point
    factor c (Font-Segura et al., CISS 2018). c is scaled to be exact at low rates, where the bound is a sum
    over distances.
    """
    log_rivals = (k - n) * _LN2 + math.log1p(-(2.0**-k))
    if sigma < _QUIET:
        return math.exp(log_rivals)
    bit = _Bit(sigma)

    def slope(rho: float) -> float:
        terms, chances, _ = bit.tilted(rho, 1 / (1 + rho))
        # The derivative of Gallager's E0(ρ), less the rate.
        weak = scipy.special.expit(-bit.llr / (1 + rho))
        return -log_rivals / n - chances @ (terms + rho / (1 + rho) ** 2 * bit.llr * weak)

    def curvature(rho: float) -> float:
        """Of Chernoff's exponent in τ, times τ²."""
        scaled = bit.llr / (1 + rho)
        variances = scaled**2 * scipy.special.expit(scaled) * scipy.special.expit(-scaled)
        return n * bit.tilted(rho, 1 / (1 + rho))[1] @ variances

    def log_factor(rho: float) -> float:
        return math.log(scipy.special.erfcx(math.sqrt(curvature(rho) / 2))) - math.log1p(rho) / rho / 2

    rho, distances = max(_tilt(slope), 1e-6), np.arange(1, n + 1)
    words = log_binomials(n)[1:]
    union = scipy.special.logsumexp(words + scipy.special.log_ndtr(-np.sqrt(distances) / sigma))
    chernoff = scipy.special.logsumexp(words - distances / (2 * sigma**2))
    log_c = union - chernoff + log_factor(rho) - log_factor(1.0)
    values, logs = bit.law(n, rho, 1 / (1 + rho))
    others = values + np.log(np.maximum(-np.expm1(-values), 1e-300))
    # A frame's own best τ strays from this one as its D strays from the mean, and c is smaller there.
    tilted = scipy.special.softmax(logs + rho * values)
    squares = (values - tilted @ values) ** 2
    variance = max(tilted @ squares, 1e-300)
    shared = min(curvature(rho) / variance, 1.0)
    loss = np.minimum(shared * squares, 6 * variance) / variance / (2 + 2 * rho * (1 - shared))
    weights = scipy.special.softmax(logs + rho * others)
    others += log_c - loss - math.log(weights @ np.exp(-rho * loss)) / rho
    return min(float(np.exp(logs + np.minimum(log_rivals + np.logaddexp(0, others), 0)).sum()), 1.0)


def gaussian_moments(sigma: float) -> tuple[float, float]:
    """The capacity and the dispersion, in bits and bits squared."""
    terms, chances, _ = _Bit(max(sigma, _QUIET)).tilted(0, 1)
    mean = chances @ terms
    return 1 - mean / _LN2, chances @ (terms - mean) ** 2 / _LN2**2


def log_binomials(n: int) -> np.ndarray:
    """ln C(n, j) for j = 0 … n."""
    factorials = scipy.special.gammaln(np.arange(1, n + 2))
    return factorials[-1] - factorials - factorials[::-1]

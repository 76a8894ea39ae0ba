"""Asymptotic bounds on the rate of a code of relative distance δ (thesis 2.1 to 2.3).

Each takes δ in [0, 1], as a number or an array. From δ = 1 − 1/q on, the best rate is 0.
"""

import numpy as np

from ldpcjax.theory.arguments import Reals, alphabet_size, least, plain, reals
from ldpcjax.theory.volumes import entropy, inverse_entropy

_STEPS = np.linspace(0, 1, 257)


def _distance(delta: Reals, q: int) -> tuple[np.ndarray, float]:
    """δ, cut at θ = 1 − 1/q, and θ."""
    theta = 1 - 1 / alphabet_size(q)
    return np.minimum(reals("The relative distance δ", delta, 0, 1), theta), theta


def _rate(rate: Reals, delta: np.ndarray, theta: float) -> Reals:
    """Keep rounding errors off the end points."""
    return plain(np.where(delta >= theta, 0.0, np.where(delta == 0, 1.0, np.clip(rate, 0, 1))))


def gilbert_varshamov(delta: Reals, q: int = 2) -> Reals:
    """The lower bound 1 − H_q(δ) (Theorem 2.1.2).

    >>> round(gilbert_varshamov(0.1), 6)
    0.531004
    """
    delta, theta = _distance(delta, q)
    return _rate(1 - entropy(delta, q), delta, theta)


def hamming(delta: Reals, q: int = 2) -> Reals:
    """The sphere-packing upper bound 1 − H_q(δ/2). It stays positive at δ = 1 − 1/q.

    >>> round(hamming(0.1), 6)
    0.713603
    """
    return 1 - entropy(reals("The relative distance δ", delta, 0, 1) / 2, q)


def plotkin(delta: Reals, q: int = 2) -> Reals:
    """The upper bound 1 − δ/θ, with θ = 1 − 1/q.

    >>> plotkin(0.25)
    0.5
    """
    delta, theta = _distance(delta, q)
    return _rate(1 - delta / theta, delta, theta)


def elias(delta: Reals, q: int = 2) -> Reals:
    """The upper bound 1 − H_q(θ − √(θ (θ − δ))), with θ = 1 − 1/q.

    >>> round(elias(0.1), 6)
    0.701882
    """
    delta, theta = _distance(delta, q)
    return _rate(1 - entropy(delta / (1 + np.sqrt(1 - delta / theta)), q), delta, theta)


def mrrw1(delta: Reals, q: int = 2) -> Reals:
    """The first upper bound of McEliece, Rodemich, Rumsey and Welch: H_q((√((q − 1)(1 − δ)) − √δ)² / q).

    >>> round(mrrw1(0.1), 6)
    0.721928
    """
    delta, theta = _distance(delta, q)
    return _rate(entropy((np.sqrt((q - 1) * (1 - delta)) - np.sqrt(delta)) ** 2 / q, q), delta, theta)


def mrrw2(delta: Reals) -> Reals:
    """Their second bound, for binary codes: the least 1 + g(u²) − g(u² + 2uδ + 2δ) for u in [0, 1 − 2δ].

    Here g(x) = H_2((1 − √(1 − x)) / 2). At u = 0 this is `elias`, and at u = 1 − 2δ it is `mrrw1`.

    >>> round(mrrw2(0.1), 6)
    0.692741
    """
    delta, theta = _distance(delta, 2)
    d = delta[..., None]

    def g(x: np.ndarray) -> np.ndarray:
        return entropy(x / (2 + 2 * np.sqrt(np.maximum(1 - x, 0))))

    rate = least(lambda u: 1 + g(u**2) - g(u**2 + 2 * u * d + 2 * d), (1 - 2 * d) * _STEPS)
    return _rate(rate, delta, theta)


def justesen_distance(rate: Reals) -> Reals:
    """The δ that Justesen codes reach: the greatest (1 − R/r) H_2⁻¹(1 − r) over inner rates r ≥ 1/2.

    >>> round(justesen_distance(0.1), 5)
    0.08802
    """
    rate = reals("The rate", rate, 0, 1)[..., None]
    # The search is over x = H⁻¹(1 − r), which spares an inversion at each point.
    most = inverse_entropy(1 - np.maximum(rate, 0.5))
    return plain(np.abs(least(lambda x: np.minimum(rate / (1 - entropy(x)) - 1, 0) * x, most * _STEPS)))


def justesen_rate(delta: Reals) -> Reals:
    """The inverse of `justesen_distance`: the rate of Justesen codes at δ. It is 0 from δ = H_2⁻¹(1/2) on.

    >>> round(justesen_rate(0.08802), 4)
    0.1
    """
    delta = reals("The relative distance δ", delta, 0, 1)
    most = inverse_entropy(0.5)
    d = np.clip(delta, 1e-300, most)[..., None]
    rate = -least(lambda x: (entropy(x) - 1) * (1 - d / x), d + (most - d) * _STEPS)
    return _rate(rate, delta, most)

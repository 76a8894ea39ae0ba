"""The scaling law of peeling's waterfall (Amraoui, Montanari and Urbanke, arXiv:cs/0607064)."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.theory.arguments import Reals, namespace, plain, reals
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution


def fluctuations(distribution: DegreeDistribution, x: Reals) -> tuple[Reals, Reals, Reals]:
    """ε(x), and n times the variance and the diffusion coefficient of a random code's own curve there.

    Both are exact where ε(x) is stationary, which is where the branching number ε λ'(y) ρ'(1 − x) is 1.
    Where that number is less, one term is tapered smoothly, so that the variance stays finite up to x = 1.
    """
    xp, lam, rho = namespace(distribution, x), distribution.bit_polynomial, distribution.check_polynomial
    y, known = bec.check_erasure_rate(distribution, x), 1 - x
    sent = xp.maximum(lam(y), x / 2)
    slope = xp.maximum(rho(known, 1), 1e-6)
    channel = x / sent
    checks = (rho(known) ** 2 - rho(known**2) - known**2 * rho(known**2, 1)) / slope**2
    checks += (1 - xp.maximum(1 - channel * lam(y, 1) * slope, 0.0) ** 2 - 2 * x * rho(known)) / slope
    bits = channel**2 * (sent**2 - lam(y**2) - y**2 * lam(y**2, 1))
    scale = distribution.mean_bit_degree * sent**2
    return channel, (checks + bits) / scale, channel * slope * lam(y, 2) / scale


class ScalingLaw(NamedTuple):
    """The waterfall P ≈ Q(√n (ε* − β n^(−2/3) − p) / α).

    Attributes:
        threshold: ε*.
        alpha: the width on the BEC.
        beta: the shift.
    """

    threshold: float
    alpha: float
    beta: float

    def fer(self, n: int, p: Reals) -> Reals:
        """The law at length n and erasure rate p."""
        n, p = whole_number("n", n), reals("The erasure rate p", p, 0, 1)
        return plain(
            scipy.special.ndtr((p + self.beta * n ** (-2 / 3) - self.threshold) * n**0.5 / self.alpha)
        )


def scaling_law(distribution: Any) -> ScalingLaw:
    """The law's parameters at the lowest minimum of ε(x). For a flat curve or the floor, use `predict_bec`.

    >>> law = scaling_law(DegreeDistribution.from_edge_fractions({3: 1}, {6: 1}))
    >>> round(law.alpha, 4), round(law.beta, 4)
    (0.5604, 0.6169)
    """
    given = concrete_distribution(distribution)
    threshold = bec.bec_threshold(given)
    if threshold >= bec.bec_stability(given) * (1 - 1e-9):
        raise InputError(
            "This distribution's threshold is its stability limit, so it has no waterfall for the scaling "
            "law to describe. Try predict_bec."
        )
    x = bec.bottleneck(given)
    y, lam, rho = bec.check_erasure_rate(given, x), given.bit_polynomial, given.check_polynomial
    _, variance, diffusion = fluctuations(given, x)
    curvature = threshold / lam(y) * (lam(y, 1) * rho(1 - x, 2) - lam(y, 2) * rho(1 - x, 1) ** 2)
    return ScalingLaw(threshold, float(np.sqrt(variance)), float(np.cbrt(diffusion**2 / curvature)))

"""The cost by which codes for peeling are ranked."""

import math
from typing import Any

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import InputError, probability
from ldpcjax.design.designer.objective import Objective
from ldpcjax.theory.finite_length.ideal import ideal_bec_fer

GUARD_DEVIATIONS = 2.5


class PeelingObjective(Objective):
    """The limits and the cost of a design for the erasure channel under peeling.

    With F(p) the frame error rate, p₁ the lowest of the points and g the `guard`, the cost is the geometric
    mean of F(p₁) + floor_weight · F(g) and of F(p) at the other points.

    >>> objective = PeelingObjective(576, 288, [0.38])
    >>> objective.rates, f"{np.exp(objective.log_cost(np.log([1e-5, 1e-3]))):.1e}"
    ((0.329, 0.38), '1.3e-03')
    """

    @staticmethod
    def _aim(n: int, m: int, points: Any, target: float | None) -> tuple[tuple[float, ...], float | None]:
        if points is None:
            # About where a good code of this size has the target's error rate, or else 1e-3.
            limit, deviations = m / n, 2.71 - scipy.special.ndtri(target) if target else 5.8
            point = limit - max(deviations, 1) * math.sqrt(limit * (1 - limit) / n)
            points = float(f"{max(point, limit / 4):.3g}")
        return _checked_points(points, n, m), target

    def deviation(self, p: float) -> float:
        """The standard deviation of the share of bits that a frame loses."""
        return math.sqrt(p * (1 - p) / self.n)

    @property
    def guard(self) -> float:
        """The rate that watches the floor: 2.5 deviations below the lowest point, or half of it if higher."""
        lowest = self.points[0]
        step = min(GUARD_DEVIATIONS * self.deviation(lowest), lowest / 2)
        return round(lowest - step, 1 - math.floor(math.log10(step)))

    @property
    def rates(self) -> tuple[float, ...]:
        """The guard and the points, rising."""
        return (self.guard, *self.points)

    def log_cost(self, log_fer: Float[Any, " rates"]) -> Any:
        """The log of the cost, from log frame error rates at `rates`, in NumPy or JAX."""
        arrays = log_fer.__array_namespace__()
        lowest = log_fer[1]
        if self.floor_weight:
            lowest = arrays.logaddexp(lowest, log_fer[0] + math.log(self.floor_weight))
        return (lowest + log_fer[2:].sum()) / len(self.points)


def _checked_points(points: Any, n: int, m: int) -> tuple[float, ...]:
    listed = np.ravel(np.asarray(points, object)).tolist()
    rates = tuple(sorted({probability("A point", point) for point in listed}))
    if not rates or rates[0] == 0:
        raise InputError(
            f"points must hold erasure rates above 0, such as [{0.75 * m / n:.2g}]; got {points!r}."
        )
    if rates[-1] >= m / n:
        raise InputError(
            f"An erasure rate of {rates[-1]:g} is not below m/n = {m / n:.4g}, the most that {m:,} checks "
            f"can repair: even an ideal code fails {ideal_bec_fer(n, n - m, rates[-1]):.0%} of frames there. "
            "Lower the points or raise m."
        )
    return rates

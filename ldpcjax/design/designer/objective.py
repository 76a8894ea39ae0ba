"""What the designer is asked for: the limits on a code, and the cost by which codes are ranked."""

import dataclasses
import math
from typing import Any

import numpy as np
from jaxtyping import Float

from ldpcjax.core.errors import InputError, probability, real_number, whole_number
from ldpcjax.theory.finite_length.ideal import ideal_bec_fer

MAX_LENGTH = 20_000
GUARD_DEVIATIONS = 2.5
FLOOR_WEIGHT = 30.0
MAX_DEGREE = 40


@dataclasses.dataclass(frozen=True, init=False)
class Objective:
    """The limits and the cost of a design for the erasure channel under peeling.

    With F(p) the frame error rate, p₁ the lowest of the points and g the `guard`, the cost is the geometric
    mean of F(p₁) + floor_weight · F(g) and of F(p) at the other points.

    >>> objective = Objective(576, 288, [0.38])
    >>> objective.rates, f"{np.exp(objective.log_cost(np.log([1e-5, 1e-3]))):.1e}"
    ((0.329, 0.38), '1.3e-03')
    """

    n: int
    m: int
    points: tuple[float, ...]
    max_edges: int
    max_degree: int
    floor_weight: float

    def __init__(
        self,
        n: int,
        m: int,
        points: Any,
        max_edges: int | None = None,
        max_degree: int = MAX_DEGREE,
        floor_weight: float = FLOOR_WEIGHT,
    ) -> None:
        n, m = whole_number("n", n, 2, MAX_LENGTH), whole_number("m", m)
        if m >= n:
            raise InputError(
                f"m = {m:,} checks on n = {n:,} bits leave no room for a message. Take m below n."
            )
        degree = min(whole_number("max_degree", max_degree), m)
        edges = n * degree if max_edges is None else min(whole_number("max_edges", max_edges), n * degree)
        if edges < n:
            raise InputError(
                f"max_edges = {edges:,} leaves some of the {n:,} bits without a check. "
                f"Allow at least {n:,} edges; good codes have {3 * n:,} to {4 * n:,}."
            )
        weight = real_number("floor_weight", floor_weight, 0.0)
        values = (n, m, _checked_points(points, n, m), edges, degree, weight)
        for field, value in zip(dataclasses.fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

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

"""Degree distributions whose BEC threshold comes close to capacity."""

import math

import numpy as np
import scipy

from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution

MAX_FAMILY_DEGREE = 5_000
MAX_PROGRAM_DEGREE = 500
_X = np.concatenate([np.geomspace(1e-7, 0.02, 60, endpoint=False), np.linspace(0.02, 1, 240)])


def checked_rate(rate: float) -> float:
    """A design rate, which lies strictly between 0 and 1."""
    rate = real_number("The rate", rate, 0, 1)
    if rate in (0, 1):
        raise InputError(f"The rate must lie strictly between 0 and 1, got {rate:g}.")
    return rate


def _distribution(
    bits: np.ndarray, lam: np.ndarray, checks: np.ndarray, rho: np.ndarray
) -> DegreeDistribution:
    def side(degrees: np.ndarray, weights: np.ndarray) -> dict[int, float]:
        used = weights > 1e-13 * weights.sum()
        return dict(zip(degrees[used].tolist(), weights[used] / weights[used].sum(), strict=True))

    return DegreeDistribution.from_edge_fractions(side(bits, lam), side(checks, rho))


def heavy_tail_poisson(rate: float, max_bit_degree: int) -> DegreeDistribution:
    """Luby's Tornado family: λ_i ∝ 1/(i − 1) for i = 2 … max_bit_degree, and ρ(x) = exp(α (x − 1)).

    α sets the rate. The gap to capacity falls as 1/max_bit_degree.

    >>> from ldpcjax.theory import bec_threshold
    >>> round(bec_threshold(heavy_tail_poisson(0.5, 100)), 3)
    0.495
    """
    rate = checked_rate(rate)
    bits = np.arange(2, whole_number("max_bit_degree", max_bit_degree, 2, MAX_FAMILY_DEGREE) + 1)
    lam = 1 / (bits - 1)
    mean = lam.sum() / (lam / bits).sum() / (1 - rate)
    if mean > MAX_FAMILY_DEGREE:
        raise InputError(
            f"Rate {rate:g} needs checks of degree {mean:,.0f}; the limit is {MAX_FAMILY_DEGREE:,}."
        )
    alpha = scipy.optimize.brentq(lambda a: a + mean * math.expm1(-a), 1e-3, mean + 1, xtol=1e-14)
    checks = np.arange(1, int(alpha + 10 * math.sqrt(alpha)) + 30)
    return _distribution(bits, lam, checks, scipy.stats.poisson.pmf(checks - 1, alpha))


def right_regular(rate: float, check_degree: int) -> DegreeDistribution:
    """Shokrollahi's family: checks of one degree r, and λ from the series of 1 − (1 − x)^(1/(r − 1)).

    The series is cut, part of the way through a term, where it gives the rate. The gap to capacity falls
    exponentially in r, and the largest bit degree grows exponentially.

    >>> from ldpcjax.theory import bec_threshold
    >>> round(bec_threshold(right_regular(0.5, 8)), 3)
    0.496
    """
    rate, r = checked_rate(rate), whole_number("check_degree", check_degree, 3, MAX_FAMILY_DEGREE)
    mean = r * (1 - rate)
    if mean < 2 - 1e-12:
        raise InputError(
            f"At rate {rate:g}, check_degree must be at least {math.ceil(2 / (1 - rate) - 1e-9)}."
        )
    mean, bits = max(mean, 2), np.arange(2, MAX_FAMILY_DEGREE + 1)
    lam = np.abs(scipy.special.binom(1 / (r - 1), bits - 1))
    surplus = lam * (1 / bits - 1 / mean)
    total = surplus.cumsum()
    if total[-1] >= 0:
        raise InputError(
            f"check_degree={r} at rate {rate:g} needs bit degrees above {MAX_FAMILY_DEGREE:,}. Lower it."
        )
    last = int(np.argmax(total < 0))
    lam[last] *= 1 - total[last] / surplus[last]
    return _distribution(bits[: last + 1], lam[: last + 1], np.array([r]), np.ones(1))


def linear_program(
    rate: float,
    max_bit_degree: int = 100,
    *,
    min_bit_degree: int = 2,
    max_check_degree: int | None = None,
    checks: object = None,
) -> DegreeDistribution:
    """The distribution of a rate with the best BEC threshold that linear programming finds.

    For a given ρ, the condition λ(1 − ρ(1 − x)) ≤ x/ε is linear in λ and 1/ε, so the best λ is exact up to
    the grid of x. ρ starts from the best pair of neighbouring degrees and moves by linearised steps, so it is
    a local optimum.

    >>> from ldpcjax.theory import bec_threshold
    >>> bec_threshold(linear_program(0.5, 8, checks={6: 1.0})) > 0.48
    True

    Args:
        rate: the design rate, which is met exactly.
        max_bit_degree: at most 500.
        min_bit_degree: 3 gives up some threshold for a lower floor, as the thesis's Figure 2 does.
        max_check_degree: by default max_bit_degree / (1 − rate), up to 500.
        checks: {degree: fraction of edges}, to fix ρ.
    """
    rate = checked_rate(rate)
    lowest = whole_number("min_bit_degree", min_bit_degree, 2, MAX_PROGRAM_DEGREE)
    bits = np.arange(lowest, whole_number("max_bit_degree", max_bit_degree, lowest, MAX_PROGRAM_DEGREE) + 1)
    low, high = bits[0] / (1 - rate), bits[-1] / (1 - rate)
    if checks is not None:
        given = concrete_distribution(DegreeDistribution.from_edge_fractions({2: 1}, checks))
        degrees, rho, most = np.array(given.check_degrees), given.check_fractions, given.mean_check_degree
    else:
        most = min(math.ceil(high), MAX_PROGRAM_DEGREE) if max_check_degree is None else max_check_degree
        degrees = np.arange(2, whole_number("max_check_degree", most, 2, MAX_PROGRAM_DEGREE) + 1)
    if most < low - 1e-9 or (checks is not None and most > high + 1e-9):
        raise InputError(
            f"At rate {rate:g}, bits of degree {bits[0]} to {bits[-1]} need a mean check degree from "
            f"{low:.4g} to {high:.4g}, which {most:.4g} does not allow. Change the degrees or the rate."
        )
    program = _Program(rate, bits, degrees)
    if checks is None:
        rho = program.refine(program.best_concentrated(low, min(high, most)))
    return _distribution(bits, program.best_bits(rho)[1], degrees, rho)


class _Program:
    """The linear programs for one rate and one choice of degrees. Each minimises t = 1/threshold."""

    def __init__(self, rate: float, bits: np.ndarray, checks: np.ndarray) -> None:
        self.rate, self.bits, self.checks = rate, bits, checks
        self.x = _X * (1 - rate)  # No threshold exceeds capacity.
        self.erased = -np.expm1(np.log1p(-self.x[:, None]) * (checks - 1))

    def _solve(
        self, rho: np.ndarray, lam: np.ndarray | None = None, reach: float = 0.0
    ) -> tuple[float, np.ndarray]:
        """Minimise over (λ, a change of ρ within `reach`, t), with the change linearised about `lam`."""
        y, bits, checks = (self.erased @ rho)[:, None], self.bits, self.checks
        by_check = np.zeros_like(self.erased)
        if lam is not None:
            by_check = ((bits - 1) * y ** (bits - 2) @ lam)[:, None] * self.erased
        below = np.hstack([y ** (bits - 1), by_check, -self.x[:, None]]) / self.x[:, None]
        on_bits, on_checks = np.ones(len(bits)), np.ones(len(checks))
        equal = [
            np.r_[on_bits, 0 * on_checks, 0],
            np.r_[0 * on_bits, on_checks, 0],
            np.r_[(1 - self.rate) / bits, -1 / checks, 0],
        ]
        result = scipy.optimize.linprog(
            np.r_[0 * on_bits, 0 * on_checks, 1],
            below,
            np.zeros(len(below)),
            equal,
            [1, 0, rho @ (1 / checks)],
            [(0, 1)] * len(bits) + [(-min(share, reach), reach) for share in rho] + [(0, None)],
            method="highs-ds",
            options={"presolve": False},
        )
        return (
            (result.fun, result.x[:-1]) if result.success else (math.inf, np.zeros(len(bits) + len(checks)))
        )

    def best_bits(self, rho: np.ndarray) -> tuple[float, np.ndarray]:
        """t and λ for this ρ."""
        value, solution = self._solve(rho)
        return value, solution[: len(self.bits)]

    def best_concentrated(self, low: float, high: float) -> np.ndarray:
        """The best ρ on two neighbouring degrees, with a mean degree from `low` to `high`."""

        def concentrated(mean: float) -> np.ndarray:
            slots = np.maximum(1 - np.abs(self.checks - mean), 0) * self.checks
            return slots / slots.sum()

        high = max(low, min(high, low * (1 + math.log(self.bits[-1]))))
        means = np.unique(np.linspace(low, high, 12))
        return min(map(concentrated, means), key=lambda rho: self.best_bits(rho)[0])

    def refine(self, rho: np.ndarray) -> np.ndarray:
        """Move ρ within a trust region while the threshold rises."""
        (value, lam), reach = self.best_bits(rho), 0.1
        for _ in range(40):
            promised, step = self._solve(rho, lam, reach)
            if not promised < value * (1 - 1e-6):
                break
            moved = np.maximum(rho + step[len(self.bits) :], 0)
            found, bits = self.best_bits(moved / moved.sum())
            if found < value:
                value, lam, rho, reach = found, bits, moved / moved.sum(), min(1.5 * reach, 0.3)
            else:
                reach /= 4
        return rho

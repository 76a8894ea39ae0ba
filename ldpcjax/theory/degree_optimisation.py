"""Degree distributions with the best threshold of belief propagation, on any channel of density evolution.

Decoding stalls at a fixed point of density evolution. To find how near one is, hold the messages' entropy at
a level h: after each round, mix in sure or erased messages until the entropy is h again. That settles on
a density whose entropy one round multiplies by a *gain* g(h). A gain of 1 is a true fixed point, so decoding
succeeds if g stays below 1 at every level.

Newton's method finds each level's density, and its linear system also gives the gain's derivatives by the
fractions and the noise. Sequential quadratic programming then raises the noise, keeping each gain below 1.
Densities are those of `soft_evolution`, by magnitude. The result is a local optimum.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import InputError, Notice, probability, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution
from ldpcjax.theory.density_evolution.long_codes import MAX_PROGRAM_DEGREE, checked_rate
from ldpcjax.theory.density_evolution.rounds import ChannelFamily, powers
from ldpcjax.theory.density_evolution.soft_evolution import SymmetricDensities

_LEVELS = np.concatenate([np.geomspace(2e-4, 0.08, 12, endpoint=False), np.linspace(0.08, 0.97, 28)])
"""Entropies, as shares of the channel's at the Shannon limit. Below them the stability condition rules."""

_MOST_GAIN = 1 - 1e-4  # Nearer to 1, decoding would take more rounds than `threshold` follows.
_EVERY_DEGREE = 12  # Higher degrees are tried in steps of a tenth, as their neighbours do much the same.
_SMALLEST_FRACTION = 1e-6  # Less is what the solver leaves of a fraction that should be 0.
_MOST_STEPS = 150
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE = 30, 1e-3  # The gain is then right to about its square.
_PLAIN_ROUNDS_ABOVE = 0.05  # Newton's method needs a start with a smaller relative error than this.


def optimise_degrees(
    rate: float,
    channel: str = "awgn",
    max_degree: int = 20,
    *,
    min_degree: int = 2,
    max_check_degree: int | None = None,
    max_degree_2_share: float = 1.0,
    checks: Any = None,
    erasure: float = 0.0,
    thresholds: Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
) -> DegreeDistribution:
    """The degrees of a rate that give sum-product its best threshold on a channel. It takes some seconds.

    The checks have two neighbouring degrees. `threshold(result, channel, "sum_product")` gives the threshold.

    Args:
        rate: the design rate, which is met exactly.
        channel: "awgn", "bsc", "errors_and_erasures" or "bec". On the last, `linear_program` also spreads the
            checks' degrees.
        max_degree, min_degree: of the bits; at most 500.
        max_check_degree: by default there is no limit.
        max_degree_2_share: the largest share of the bits that may have degree 2. Above 1 − rate, such bits
            must form cycles among themselves, which are light codewords.
        checks: {degree: fraction of edges}, to fix the checks.
        erasure: the erasure rate of "errors_and_erasures".
        thresholds: "awgn" is read against these, as in `AWGN`.
        progress: called after each step of the solver, which mostly ends well before the `total`.
    """
    rate, share = checked_rate(rate), probability("max_degree_2_share", max_degree_2_share)
    family = ChannelFamily.checked(channel, erasure, thresholds)
    if not family.limit(rate):
        raise InputError(f"This channel's capacity is no more than the rate {rate:g}, even without noise.")
    lowest = whole_number("min_degree", min_degree, 2, MAX_PROGRAM_DEGREE)
    lowest += lowest == 2 and not share
    bits = _degrees_to_try(lowest, whole_number("max_degree", max_degree, lowest, MAX_PROGRAM_DEGREE))
    fixed = (
        None
        if checks is None
        else concrete_distribution(DegreeDistribution.from_edge_fractions({2: 1}, checks))
    )
    most = math.inf if max_check_degree is None else whole_number("max_check_degree", max_check_degree, 2)
    if fixed and fixed.check_degrees[-1] > most:
        raise InputError(f"checks has degree {fixed.check_degrees[-1]}, above max_check_degree={most}.")
    limits = _linear_limits(bits, rate, share, most, fixed)
    start = _nearest_allowed(1 / (bits - 1.0), limits)
    if start is None:
        raise InputError(
            f"At rate {rate:g}, no distribution has bits of degree {bits[0]} to {bits[-1]}"
            + f", at most {share:.0%} of them of degree 2," * (share < 1)
            + (f" with checks of mean degree {fixed.mean_check_degree:.4g}" if fixed else "")
            + f" with checks of degree up to {most}" * (most < math.inf)
            + ". The checks' mean degree is the bits' over 1 − rate. Change the limits or the rate."
        )
    fractions = start
    if len(bits) > 1:
        fractions = _solve(_Gains(bits, rate, fixed, family), start, limits, reporter(progress))
    used = fractions > _SMALLEST_FRACTION
    bits, fractions = bits[used], fractions[used] / fractions[used].sum()
    degrees, rho, _ = _check_side(bits, fractions, rate, fixed)
    sides = (
        {int(degree): value for degree, value in zip(*side, strict=True) if value > _SMALLEST_FRACTION}
        for side in ((bits, fractions), (degrees, rho))
    )
    return DegreeDistribution.from_edge_fractions(*sides)


def _degrees_to_try(lowest: int, highest: int) -> np.ndarray:
    degrees = [lowest]
    while degrees[-1] < highest:
        degrees.append(
            min(degrees[-1] + 1 if degrees[-1] < _EVERY_DEGREE else round(1.1 * degrees[-1]), highest)
        )
    return np.array(degrees)


class _Limits(NamedTuple):
    """Linear conditions on λ: `equal @ λ = targets` and `below @ λ ≤ 0`."""

    equal: np.ndarray
    targets: np.ndarray
    below: np.ndarray


def _linear_limits(
    bits: np.ndarray, rate: float, share: float, most: float, fixed: DegreeDistribution | None
) -> _Limits:
    """Σ λ_d/d is the number of bits for each edge, and 1 − rate times that is the number of checks."""
    equal, targets = [np.ones(len(bits))], [1.0]
    if fixed:
        equal, targets = [*equal, (1 - rate) * fixed.mean_check_degree / bits], [1.0, 1.0]
    below = [((bits == 2) - share) / bits, 1 / most - (1 - rate) / bits]
    return _Limits(np.array(equal), np.array(targets), np.array(below))


def _nearest_allowed(weights: np.ndarray, limits: _Limits) -> np.ndarray | None:
    """The λ within the limits whose summed distance from the normalised weights is least, if there is one."""
    size, wanted = len(weights), weights / weights.sum()
    eye = np.eye(size)
    result = scipy.optimize.linprog(
        np.r_[np.zeros(size), np.ones(size)],
        np.block([[eye, -eye], [-eye, -eye], [limits.below, 0 * limits.below]]),
        np.r_[wanted, -wanted, np.zeros(len(limits.below))],
        np.hstack([limits.equal, 0 * limits.equal]),
        limits.targets,
    )
    return result.x[:size] if result.success else None


def _check_side(
    bits: np.ndarray, fractions: np.ndarray, rate: float, fixed: DegreeDistribution | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The checks' degrees, the ρ that gives the rate, and its derivative by λ."""
    if fixed:
        degrees = np.array(fixed.check_degrees)
        return degrees, fixed.check_fractions, np.zeros((len(degrees), len(bits)))
    per_edge = (1 - rate) * (fractions @ (1 / bits))
    low = max(math.floor(1 / per_edge + 1e-9), 2)
    share = (per_edge - 1 / (low + 1)) * low * (low + 1)
    slope = np.outer([1, -1], (1 - rate) / bits * low * (low + 1))
    return np.array([low, low + 1]), np.array([share, 1 - share]), slope


class _Gains:
    """The gain at each level, then the stability condition's, for a point (λ, noise / Shannon limit)."""

    def __init__(
        self, bits: np.ndarray, rate: float, fixed: DegreeDistribution | None, family: ChannelFamily
    ) -> None:
        self.bits, self.rate, self.fixed = bits, rate, fixed
        self.densities = SymmetricDensities()
        limit = family.limit(rate)
        self.channel = lambda share: self.densities.of_channel(family.at(share * limit))
        self.levels = _LEVELS * (1 - rate)
        self.messages = [_held(self.densities, self.channel(1.0), level).density for level in self.levels]
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    def __call__(
        self, point: np.ndarray
    ) -> tuple[Float[np.ndarray, " levels"], Float[np.ndarray, "levels point"]]:
        """The gains and their derivatives. The solver asks for the two in turn, so the last are kept."""
        if self._last is None or self._last[0] != point.tobytes():
            self._last = point.tobytes(), self._at(point[:-1] / point[:-1].sum(), point[-1])
        return self._last[1]

    def _at(self, lam: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        checks, rho, rho_by_lam = _check_side(self.bits, lam, self.rate, self.fixed)
        channel, step = self.channel(noise), 1e-3 * noise
        by_noise = (channel - self.channel(noise - step)) / step
        rows = [self._settle(i, lam, checks, rho, channel, by_noise) for i in range(len(self.levels))]
        # Errors that are nearly gone grow by B λ'(0) ρ'(1) a round, where B is the Bhattacharyya parameter.
        weight, twos, fan = self.densities.bhattacharyya, (self.bits == 2) * 1.0, checks - 1.0
        b, lam2, fan_out = weight @ channel, twos @ lam, fan @ rho
        rows.append(
            _Gain(b * lam2 * fan_out, b * twos * fan_out, b * lam2 * fan, weight @ by_noise * lam2 * fan_out)
        )
        gains, by_lam, by_rho, by_level = map(np.array, zip(*rows, strict=True))
        by_lam = by_lam + by_rho @ rho_by_lam
        return gains, np.column_stack([by_lam - (by_lam @ lam)[:, None], by_level])

    def _settle(
        self,
        index: int,
        lam: np.ndarray,
        checks: np.ndarray,
        rho: np.ndarray,
        channel: np.ndarray,
        by_noise: np.ndarray,
    ) -> "_Gain":
        """Find one level's density, from where it was last. Its mass at certainty is whatever is left."""
        d, level, bits = self.densities, self.levels[index], self.bits
        messages, received = self.messages[index], d.signed(channel)
        for left in range(_MOST_NEWTON_STEPS, 0, -1):
            # Each node's output without one of its inputs, of which the derivatives are made.
            products = np.array(powers(messages, (checks - 2).tolist(), d.at_check, d.certain))
            by_check_degree = products @ d.check_matrix(messages).T
            replies = d.signed(rho @ by_check_degree)
            sums = np.array(powers(replies, (bits - 2).tolist(), d.at_bit, d.unknown))
            extrinsic = sums @ d.bit_matrix(replies).T
            by_bit_degree = d.magnitudes(extrinsic @ d.bit_matrix(received).T)
            sent = lam @ by_bit_degree
            held = _held(d, sent, level)
            error = (held.density - messages)[:-1]
            size = np.abs(error) @ d.entropy[:-1] / level
            if size > _PLAIN_ROUNDS_ABOVE and left > 1:
                messages = held.density
                continue
            by_reply = d.magnitude_matrix(d.at_bit(received, lam * (bits - 1) @ sums))
            jacobian = by_reply @ d.check_matrix(rho * (checks - 1) @ products)
            # A change dF of the round's output moves the density by du and its entropy by dH, where
            # du/scale = J du + dF − direction dH, and du has no entropy.
            system = np.zeros_like(jacobian)
            system[:-1, :-1] = np.eye(len(error)) / held.scale - (jacobian[:-1, :-1] - jacobian[:-1, -1:])
            system[:-1, -1], system[-1, :-1] = held.direction[:-1], d.entropy[:-1]
            factors = scipy.linalg.lu_factor(system)
            change = scipy.linalg.lu_solve(factors, np.r_[error / held.scale, 0])
            if size < _NEWTON_TOLERANCE or left == 1:
                break
            messages = _proper(messages + np.r_[change[:-1], -change[:-1].sum()])
        self.messages[index] = messages
        weights = np.r_[scipy.linalg.lu_solve(factors, d.certain, trans=1)[:-1], 0] / level
        return _Gain(
            (d.entropy @ sent + change[-1]) / level,
            by_bit_degree @ weights,
            by_check_degree @ by_reply.T @ weights,
            d.magnitudes(d.at_bit(d.signed(by_noise), lam @ extrinsic)) @ weights,
        )


class _Held(NamedTuple):
    """A density brought to a level of entropy.

    Attributes:
        scale: the weight of the given density in it.
        direction: the change, for each unit of entropy, by which it was brought there.
    """

    density: np.ndarray
    scale: float
    direction: np.ndarray


def _held(densities: SymmetricDensities, given: np.ndarray, level: float) -> _Held:
    """Mix in sure messages to lower the entropy, or erased ones to raise it."""
    given = _proper(given)
    entropy = densities.entropy @ given
    added, its_entropy = (densities.certain, 0.0) if entropy > level else (densities.certain[::-1], 1.0)
    direction = (added - given) / (its_entropy - entropy)
    scale = (its_entropy - level) / (its_entropy - entropy)
    return _Held(given + (level - entropy) * direction, scale, direction)


def _proper(density: np.ndarray) -> np.ndarray:
    """Without negative masses or an error in the total, either of which would grow with every round."""
    density = np.maximum(density, 0)
    return density / density.sum()


class _Gain(NamedTuple):
    """One gain and its derivatives."""

    value: float
    by_lam: np.ndarray
    by_rho: np.ndarray
    by_noise: float


def _solve(gains: _Gains, start: np.ndarray, limits: _Limits, report: ProgressCallback) -> np.ndarray:
    """The λ that allows the most noise."""
    equal, below = (np.column_stack([rows, np.zeros(len(rows))]) for rows in (limits.equal, limits.below))
    downhill, steps = np.r_[np.zeros(len(start)), -1.0], iter(range(1, _MOST_STEPS + 1))
    result = scipy.optimize.minimize(
        lambda point: downhill @ point,
        np.r_[start, 0.9],
        jac=lambda point: downhill,
        method="SLSQP",
        bounds=[(0, 1)] * len(start) + [(1e-3, 1)],
        constraints=[
            {"type": "eq", "fun": lambda point: equal @ point - limits.targets, "jac": lambda point: equal},
            {"type": "ineq", "fun": lambda point: -below @ point, "jac": lambda point: -below},
            {
                "type": "ineq",
                "fun": lambda point: _MOST_GAIN - gains(point)[0],
                "jac": lambda x: -gains(x)[1],
            },
        ],
        callback=lambda point: report(Progress(next(steps, _MOST_STEPS), _MOST_STEPS)),
        options={"maxiter": _MOST_STEPS, "ftol": 1e-6},
    )
    if not result.success:
        text = f"The solver stopped early ({result.message}), so other degrees may have a better threshold."
        warnings.warn(text, Notice, stacklevel=3)
    return np.maximum(result.x[:-1], 0)

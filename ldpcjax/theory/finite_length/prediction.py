"""A differentiable prediction of an ensemble's frame error rate under peeling.

Large failures follow the scaling law of Amraoui, Montanari and Urbanke (arXiv:cs/0607064); small ones come
from the expected stopping sets. The law expands ε(x) about one minimum, but good degree distributions make
that curve flat, with minima that come and go. So the picture behind the law is solved directly: a code's own
curve is ε(x) plus Gaussian noise of variance α(x)²/n and roughness D(x)/n, and peeling fails if it dips
below p anywhere. For one sharp minimum and large n, that is the law.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, ndtr
from jaxtyping import Array

from ldpcjax.core.errors import whole_number
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.theory.arguments import Reals, in_double_precision, traced_or_probabilities
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, as_distribution
from ldpcjax.theory.finite_length.scaling import fluctuations
from ldpcjax.theory.finite_length.small_sets import log_stopping_sets, minimal_sets

MAX_EXPURGATION = 48
_STEPS = 96


class Prediction(NamedTuple):
    """Predicted frame error rates, each shaped like p. Optimise the logarithms, which do not underflow.

    Attributes:
        log_fer: the natural log of the frame error rate.
        log_waterfall: the same for failures that leave many bits erased.
        log_floor: the same for failures by a small stopping set.
        margin: the standard deviations from p up to the bottleneck. It has a gradient even where fer is 1.
    """

    log_fer: Reals
    log_waterfall: Reals
    log_floor: Reals
    margin: Reals

    @property
    def fer(self) -> Reals:
        """The frame error rate."""
        return np.e**self.log_fer

    @property
    def waterfall(self) -> Reals:
        """The chance of a failure that leaves many bits erased."""
        return np.e**self.log_waterfall

    @property
    def floor(self) -> Reals:
        """The chance that a small stopping set is erased."""
        return np.e**self.log_floor


def predict_bec(distribution: Any, n: int, p: Reals, *, min_stopping_size: int = 1) -> Prediction:
    """Predict the mean frame error rate of the codes of length n, parallel edges kept, on the BEC.

    Works under `jit`, `vmap` and `grad`, in the fractions and in p.

    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> print(f"{predict_bec(regular, 600, 0.4).fer:.2f}")
    0.19

    Args:
        distribution: a `DegreeDistribution`, `Ensemble` or `Code`.
        n: the number of bits.
        p: an erasure rate, or an array of them.
        min_stopping_size: leave out the stopping sets of fewer bits, as a good construction does.
    """
    n = whole_number("n", n, 8)
    smallest = whole_number("min_stopping_size", min_stopping_size, 1, min(MAX_EXPURGATION, n // 2))
    p = traced_or_probabilities("The erasure rate p", p)
    return in_double_precision(functools.partial(_predict, n, smallest), as_distribution(distribution), p)


@functools.partial(bounded_jit, static_argnums=(0, 1))
def _predict(n: int, smallest: int, distribution: DegreeDistribution, p: Array) -> Prediction:
    # A set must be a small part of the code for unions of sets to factor.
    small = max(min(n // 24, 24), smallest)
    largest = max(small, smallest + min(n // 24 + 2, 12))
    log_sets = log_stopping_sets(distribution, n, largest, 5 * largest)

    def at(p: Array) -> Prediction:
        inside = jnp.clip(p, 1e-9, 1 - 1e-6)
        waterfall, margin = _log_waterfall(distribution, n, inside, small)
        floor = _log_floor(log_sets, inside, smallest)
        either = jnp.logaddexp(waterfall, floor) + jnp.log1p(
            -jnp.exp(waterfall + floor - jnp.logaddexp(waterfall, floor))
        )
        logs = (jnp.where(p > 0, jnp.minimum(value, 0.0), -jnp.inf) for value in (either, waterfall, floor))
        return Prediction(*logs, margin)  # type: ignore[call-arg]

    return jax.tree.map(lambda leaf: leaf.reshape(p.shape), jax.vmap(at)(p.ravel()))


def _log_floor(log_sets: Array, p: Array, smallest: int) -> Array:
    """The minimal stopping sets within the erased bits are close to Poisson in number."""
    sizes = np.arange(len(log_sets))
    # The transform commutes with scaling x, so take a scale at which no count exceeds 1.
    log_scale = jax.lax.stop_gradient(-jnp.max(log_sets[1:] / sizes[1:]))
    minimal = minimal_sets(jnp.exp(log_sets + sizes * log_scale))
    terms = jnp.log(jnp.maximum(minimal, 1e-30)) + sizes * (jnp.log(p) - log_scale)
    # The series is asymptotic. Terms rise again where sets come in rare, large clumps, which fail few
    # frames, so it fades out after its least term. Neighbours are paired because odd sizes can be scarce.
    terms = terms[smallest:]
    pairs = jnp.logaddexp(terms, jnp.append(terms[1:], terms[-2]))
    log_mean = jax.nn.logsumexp(terms - 3 * jax.nn.relu(pairs - jax.lax.cummin(pairs)))
    return jnp.where(log_mean < -15, log_mean, jnp.log(-jnp.expm1(-jnp.exp(jnp.clip(log_mean, -15, 5)))))


def _log_waterfall(distribution: DegreeDistribution, n: int, p: Array, small: int) -> tuple[Array, Array]:
    """The log of the chance that peeling stops with more than `small` bits left, and the least margin."""
    x = p * np.linspace(1, 0, 2 * _STEPS + 2)[:-1]
    channel, variance, diffusion = fluctuations(distribution, x)
    variance = jnp.maximum(variance, p * (1 - p))
    left = n * p * bec.stuck_bits(distribution, x)
    barrier = (channel - p) * jnp.sqrt(n / variance)
    barrier += 20 * jax.nn.relu(jnp.log(small / jnp.maximum(left, 1e-9))) ** 2
    rate = diffusion / variance + 1e-3
    clock = jnp.concatenate([jnp.zeros(1), jnp.cumsum((rate[1:] + rate[:-1]) / 2 * (x[:-1] - x[1:]))])
    return _log_crossing(barrier, clock), barrier.min()


def _log_crossing(barrier: Array, clock: Array) -> Array:
    """The log of the chance that a unit Gaussian process with correlation exp(−Δclock/2) meets a barrier.

    Fortet's equation: a path that is over the barrier at a grid point (even index) first met it at the start
    or at an earlier midpoint (odd index).
    """
    sources = np.maximum(np.arange(-1, len(clock) - 1, 2), 0)
    apart = jnp.maximum(clock[::2, None] - clock[sources], 1e-7)
    # Paths that start over the barrier are taken at their mean height.
    start = jnp.minimum(barrier[0], 8.0)
    heights = (
        barrier[sources].at[0].add(jnp.exp(jax.scipy.stats.norm.logpdf(start) - log_ndtr(-start)) - start)
    )
    ahead = barrier[::2, None] - jnp.exp(-apart / 2) * heights
    stays = ndtr(-ahead / jnp.sqrt(-jnp.expm1(-apart)))
    stays = stays.at[0, 0].set(1.0)
    log_over = log_ndtr(-barrier[::2])
    top = jax.lax.stop_gradient(log_over.max())

    def step(first: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        index, over, stay = row
        fresh = jax.nn.relu(over - (stay * first).sum()) / jnp.maximum(stay[index], 0.5)
        return first.at[index].set(fresh), None

    rows = (jnp.arange(len(sources)), jnp.exp(log_over - top), stays)
    return jnp.minimum(top + jnp.log(jax.lax.scan(step, jnp.zeros_like(log_over), rows)[0].sum()), 0.0)

"""The expected number of small stopping sets in an ensemble, differentiable in the degree distribution.

With n_i bits of degree i, m_j checks of degree j and E edges, the mean number of stopping sets of s bits is

    A_s = Σ_e [x^s y^e] Π (1 + x y^i)^n_i · [z^e] Π ((1 + z)^j − j z)^m_j / C(E, e).

The numbers of nodes may be fractional. Every sum here has positive terms, so float32 is enough.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ldpcjax.theory.density_evolution.distribution import DegreeDistribution

LOG_ZERO = -1e9
"""Stands for log 0, and keeps gradients finite."""


def log_stopping_sets(
    distribution: DegreeDistribution, n: int, max_size: int, max_edges: int
) -> Float[Array, " max_size+1"]:
    """log A_s for s = 0 … max_size, counting the sets that have at most `max_edges` edges."""
    edges = n * distribution.mean_bit_degree
    checks = edges * distribution.check_fractions / np.array(distribution.check_degrees)
    closed = _log_check_choices(distribution.check_degrees, checks, max_edges)
    chance = jnp.where(
        jnp.arange(max_edges + 1) < edges + 0.5, closed - _log_choose(edges, max_edges), LOG_ZERO
    )
    bits = _log_bit_choices(
        distribution.bit_degrees, n * distribution.bit_node_fractions, max_size, max_edges
    )
    return jax.nn.logsumexp(bits + chance, axis=1)


def minimal_sets(counts: Float[Array, " sizes"]) -> Float[Array, " sizes"]:
    """The coefficients of log Σ counts[s] x^s, which takes away the unions of smaller sets."""
    sizes = np.arange(len(counts))
    lag = sizes[:, None] - sizes
    product = jnp.where(lag >= 0, counts[np.abs(lag)], 0.0)
    weighted = jax.scipy.linalg.solve_triangular(product, sizes * counts, lower=True, unit_diagonal=True)
    return weighted / np.maximum(sizes, 1)


def _log_choose(count: Array, most: int) -> Float[Array, " most+1"]:
    """log C(count, k) for k = 0 … most. The falling product stops at zero, also for a fractional count."""
    k = np.arange(most)
    left = count - k
    steps = jnp.where(left > 1e-12, jnp.log(jnp.maximum(left, 1e-12) / (k + 1)), LOG_ZERO)
    return jnp.concatenate([jnp.zeros(1), jnp.cumsum(steps)])


def _log_bit_choices(degrees: tuple[int, ...], counts: Array, max_size: int, max_edges: int) -> Array:
    """The log of the number of sets of s bits with e edges, by (s, e)."""
    sizes, edges = np.arange(max_size + 1), np.arange(max_edges + 1)
    log_scale = jnp.log(max_size / (np.e * counts.sum()))  # Keeps C(n, s) · scale^s within float32.

    def add_degree(table: Array, group: tuple[Array, Array]) -> tuple[Array, None]:
        degree, count = group
        ways = jnp.exp(_log_choose(count, max_size) + sizes * log_scale)
        padded = jnp.pad(table, ((max_size, 0), (max_edges + 1, 0)))

        def add_taken(total: Array, k: Array) -> tuple[Array, None]:
            start = (max_size - k, jnp.maximum(max_edges + 1 - k * degree, 0))
            return total + ways[k] * jax.lax.dynamic_slice(padded, start, table.shape), None

        return jax.lax.scan(add_taken, jnp.zeros_like(table), jnp.asarray(sizes))[0], None

    empty = jnp.asarray((sizes[:, None] == 0) & (edges == 0), counts.dtype)
    table = jax.lax.scan(add_degree, empty, (jnp.array(degrees), counts))[0]
    logs = jnp.log(jnp.maximum(table, 1e-30)) - sizes[:, None] * log_scale
    return jnp.where(table > 1e-30, logs, LOG_ZERO)


def _log_check_choices(degrees: tuple[int, ...], counts: Array, max_edges: int) -> Array:
    """The log of the number of sets of e check slots that meet no check exactly once."""
    lag = np.arange(max_edges + 1)[:, None] - np.arange(max_edges + 1)

    def add_degree(total: Array, group: tuple[Array, Array]) -> tuple[Array, None]:
        fillings, count = group
        own = jax.nn.logsumexp(_log_choose(count, max_edges // 2)[:, None] + fillings, axis=0)
        return jax.nn.logsumexp(jnp.where(lag >= 0, own[np.abs(lag)] + total, LOG_ZERO), axis=1), None

    tables = jnp.asarray(np.stack([_log_fillings(degree, max_edges) for degree in degrees]), counts.dtype)
    return jax.lax.scan(add_degree, tables[0, 0], (tables, counts))[0]


@functools.lru_cache(256)
def _log_fillings(degree: int, max_edges: int) -> np.ndarray:
    """The log of the number of ways for e edges to meet k given checks at least twice each, by (k, e)."""
    taken = np.arange(max_edges + 1)
    scale = 3 / degree  # Keeps the counts within float64.
    one = np.concatenate([[0.0], np.cumprod(np.maximum(degree - taken[:-1], 0) * scale / taken[1:])])
    one[1] = 0.0
    rows = [(taken == 0).astype(float)]
    for _ in range(max_edges // 2):
        rows.append(np.convolve(rows[-1], one)[: max_edges + 1])
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(rows) - taken * np.log(scale), LOG_ZERO)

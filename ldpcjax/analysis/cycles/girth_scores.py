"""Scores of a code from its bits' girths (thesis 4.2).

A search takes the first of the codes that tie, so rounding must not split a tie. The sums are therefore taken
in whole numbers, and rounded only at the end: 1/4 + 1/12 and 1/6 + 1/6 give the same float.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from ldpcjax.kernels.programs import bounded_jit

GIRTH_SCORES = ("score_a", "score_b", "score_c", "mean_girth", "score_capped")

_LENGTHS = np.arange(2, 33, 2, dtype=np.int32)
"""The girths that are summed exactly. With longer ones the common denominator would not fit 32 bits."""

_DENOMINATOR = math.lcm(*_LENGTHS.tolist())

_ROOTS = np.array([max(s for s in range(1, 6) if g % s**2 == 0) for g in _LENGTHS], np.int32)
_RADICANDS = _LENGTHS // _ROOTS**2
_ROOT_DENOMINATOR = math.lcm(*_ROOTS.tolist())
"""√g = root × √radicand. Terms with one radicand, such as 1/√2 and 1/√8, are rational multiples of it."""


def girth_scores(girths: Int[ArrayLike, "*batch n"]) -> dict[str, Float[Array, "*batch"]]:
    """Every score of each code, from the result of `node_girth`. A bit on no cycle adds nothing.

    With g a bit's girth, lower is better for all but `mean_girth`:

    - `score_a`: Σ 1/g.
    - `score_b`: Σ 1/√g.
    - `score_c`: Σ 1/g over the bits with g ≤ 6.
    - `mean_girth`: Σ g / n (Mao and Banihashemi).
    - `score_capped`: Σ 1/min(g, 4), which reproduces the ranges that the thesis reports.

    Equal girth distributions get exactly equal scores, as do any equal sums over girths of up to 32.

    >>> float(girth_scores([4, 4, 0])["score_a"])
    0.5
    """
    scores = _scores(jnp.asarray(girths))
    return {name: scores[name] for name in GIRTH_SCORES}


@bounded_jit  # Always one program, so that a score is rounded alike inside and outside a caller's jit.
def _scores(girths: Int[Array, "*batch n"]) -> dict[str, Float[Array, "*batch"]]:
    girths = girths.astype(jnp.int32)
    lengths = np.broadcast_to(_LENGTHS, (*girths.shape[:-1], len(_LENGTHS)))
    counts = (girths[..., None, :] == lengths[..., None]).sum(axis=-1, dtype=jnp.int32)
    long_a, long_b = _sums_over_long_girths(girths)
    on_cycles = (girths > 0).sum(axis=-1, dtype=jnp.int32)
    return {
        "score_a": _sum_of_fractions(counts, lengths) + long_a,
        "score_b": _sum_over_roots(counts) + long_b,
        "score_c": _sum_of_fractions(jnp.where(lengths <= 6, counts, 0), lengths),
        "mean_girth": girths.sum(axis=-1).astype(jnp.float32) / girths.shape[-1],
        "score_capped": (on_cycles + counts[..., 0]).astype(jnp.float32) / 4,
    }


def _sum_of_fractions(counts: Int[Array, "*batch lengths"], lengths: np.ndarray) -> Float[Array, "*batch"]:
    """Σ count/length, from its whole part and the numerator of the rest."""
    rest = (counts % lengths * (_DENOMINATOR // lengths)).sum(axis=-1)
    whole = (counts // lengths).sum(axis=-1) + rest // _DENOMINATOR
    return whole.astype(jnp.float32) + (rest % _DENOMINATOR).astype(jnp.float32) / _DENOMINATOR


def _sum_over_roots(counts: Int[Array, "*batch lengths"]) -> Float[Array, "*batch"]:
    """Σ count/√length, from a whole coefficient for each radicand."""
    total = jnp.zeros(counts.shape[:-1], jnp.float32)
    for radicand in np.unique(_RADICANDS).tolist():
        places = np.flatnonzero(radicand == _RADICANDS).tolist()
        coefficient = sum(counts[..., i] * (_ROOT_DENOMINATOR // int(_ROOTS[i])) for i in places)
        total += jnp.float32(coefficient) * (1 / (_ROOT_DENOMINATOR * math.sqrt(radicand)))
    return total


def _sums_over_long_girths(girths: Int[Array, "*batch n"]) -> tuple[Array, Array]:
    """Σ 1/g and Σ 1/√g over the girths past `_LENGTHS`, sorted so that the bits' order does not count."""
    longer = girths > _LENGTHS[-1]

    def sums() -> tuple[Array, Array]:
        ordered = jnp.sort(jnp.where(longer, girths.astype(jnp.float32), np.float32(np.inf)))
        return (1 / ordered).sum(axis=-1), lax.rsqrt(ordered).sum(axis=-1)

    nothing = jnp.zeros(girths.shape[:-1], jnp.float32)
    return lax.cond(longer.any(), sums, lambda: (nothing, nothing))

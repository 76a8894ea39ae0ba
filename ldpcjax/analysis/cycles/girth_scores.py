"""Scores of a code from its bits' girths (thesis 4.2)."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

_LONGEST_COUNTED = 32


def girth_scores(girths: Int[ArrayLike, "*batch n"]) -> dict[str, Float[Array, "*batch"]]:
    """Every score of each code, from the result of `node_girth`. A bit on no cycle adds nothing.

    With g a bit's girth, lower is better for all but `mean_girth`:

    - `score_a`: Σ 1/g.
    - `score_b`: Σ 1/√g.
    - `score_c`: Σ 1/g over the bits with g ≤ 6.
    - `mean_girth`: Σ g / n (Mao and Banihashemi).
    - `score_capped`: Σ 1/min(g, 4), which reproduces the ranges that the thesis reports.

    >>> float(girth_scores([4, 4, 0])["score_a"])
    0.5
    """
    girths = jnp.asarray(girths)
    # Summing over the distribution, not the bits, gives codes with equal distributions equal scores.
    lengths = jnp.arange(2, _LONGEST_COUNTED + 1, 2)
    counts = (girths[..., None, :] == lengths[:, None]).sum(axis=-1).astype(jnp.float32)
    longer = jnp.where(girths > _LONGEST_COUNTED, girths, jnp.inf).astype(jnp.float32)
    terms = counts / lengths.astype(jnp.float32)
    roots = counts / jnp.sqrt(lengths.astype(jnp.float32))
    return {
        "score_a": terms.sum(axis=-1) + (1 / longer).sum(axis=-1),
        "score_b": roots.sum(axis=-1) + (1 / jnp.sqrt(longer)).sum(axis=-1),
        "score_c": terms[..., :3].sum(axis=-1),
        "mean_girth": girths.sum(axis=-1).astype(jnp.float32) / girths.shape[-1],
        "score_capped": ((girths > 0).sum(axis=-1) + counts[..., 0]).astype(jnp.float32) / 4,
    }

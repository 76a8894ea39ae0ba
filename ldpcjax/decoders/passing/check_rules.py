"""The check rules in their plain forms, which JAX can differentiate. A check's edges are the last axis."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ldpcjax.decoders.passing.message_passing import LARGEST_MESSAGE
from ldpcjax.kernels.promotion import standard_promotion

Messages = Float[Array, "*checks degree"]


def least_of_others(incoming: Messages) -> tuple[Messages, Messages]:
    """For each edge, the product of the other messages' signs, and the least of their sizes.

    0 counts as positive, and its size grows with it, so that an erased bit's LLR has a gradient.

    >>> [x.tolist() for x in least_of_others(jnp.array([2.0, -1.0, 3.0]))]
    [[-1.0, 1.0, -1.0], [1.0, 2.0, 1.0]]
    """
    signs = jnp.where(incoming < 0, jnp.float32(-1), jnp.float32(1))
    sizes = incoming * signs
    slots = lax.broadcasted_iota(jnp.int32, sizes.shape, sizes.ndim - 1)
    weakest = slots == jnp.argmin(sizes, axis=-1, keepdims=True)
    least = jnp.where(weakest, sizes, 0).sum(axis=-1, keepdims=True)
    second = jnp.where(weakest, jnp.inf, sizes).min(axis=-1, keepdims=True)
    return signs.prod(axis=-1, keepdims=True) * signs, jnp.where(weakest, second, least)


@jax.custom_jvp
def box_plus(a: Array, b: Array) -> Array:
    """The LLR of the sum of two bits, a ⊞ b = log(1 + e^(a+b)) − log(e^a + e^b), smooth even at 0."""
    near = jax.nn.softplus(-jnp.abs(a + b)) - jax.nn.softplus(-jnp.abs(a - b))
    return jnp.sign(a) * jnp.sign(b) * jnp.minimum(jnp.abs(a), jnp.abs(b)) + near


@box_plus.defjvp
@standard_promotion
def _box_plus_slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (a, b), both = primals, jax.nn.sigmoid(primals[0] + primals[1])
    slope = (both - jax.nn.sigmoid(a - b)) * tangents[0] + (both - jax.nn.sigmoid(b - a)) * tangents[1]
    return box_plus(a, b), slope


def sum_product(incoming: Messages) -> Messages:
    """For each edge, the messages before it joined by ⊞ with those after it."""
    axis, certain = incoming.ndim - 1, jnp.full_like(incoming[..., :1], LARGEST_MESSAGE)
    before = jnp.concatenate([certain, incoming[..., :-1]], axis)
    after = jnp.concatenate([incoming[..., 1:], certain], axis)
    return box_plus(
        lax.associative_scan(box_plus, before, axis=axis),
        lax.associative_scan(box_plus, after, reverse=True, axis=axis),
    )

"""Random keys: checking them, and seeding host-side generators from them."""

from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.core.errors import InputError

_GENERATORS = {(2,): ("threefry2x32",), (4,): ("rbg", "unsafe_rbg")}
"""The generators whose raw keys have each shape. A raw key does not say which one made it."""


def as_key(key: Any) -> PRNGKeyArray:
    """Return one typed key, given that or the raw form of `jax.random.PRNGKey`."""
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        return key
    if dtype == np.uint32 and shape in _GENERATORS:
        default = jax.config.jax_default_prng_impl  # type: ignore[attr-defined]
        fitting = _GENERATORS[shape]
        return jax.random.wrap_key_data(key, impl=default if default in fitting else fitting[0])
    raise InputError(f"key must be one JAX random key, such as jax.random.key(0); got {key!r}.")


def host_generator(key: PRNGKeyArray, *stream: int) -> np.random.Generator:
    """A NumPy generator that depends only on `key` and the `stream` numbers."""
    words = np.asarray(jax.random.key_data(as_key(key))).tolist()
    return np.random.default_rng(np.random.SeedSequence(words, spawn_key=stream))

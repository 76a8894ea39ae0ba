"""Min-sum's scales and offsets, which may differ by iteration and by edge."""

import warnings
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Shaped

from ldpcjax.core.errors import InputError, Notice, real_number
from ldpcjax.decoders.parameters import is_traced

LARGEST = {"scale": 2.0, "offset": np.inf}
"""Trained scales may pass 1, and up to 2 the product with an 8-bit size fits in 16 bits. No weight is below
0: a negative offset would make a check speak for an erased bit, and always in favour of 0."""

_SHAPES = "a number, or an array of shape (iterations,) or (iterations, edges)"


class Weights(NamedTuple):
    """A scale and an offset. As tables they have two axes, of size 1 where the weight does not vary."""

    scale: Shaped[Array | np.ndarray, "..."]
    offset: Shaped[Array | np.ndarray, "..."]


def checked_weight(name: str, value: Any, iterations: int) -> Any:
    """A `scale` or `offset` as a decoder keeps it: a float, a read-only array, or what is being traced."""
    if is_traced(value):
        value = jnp.asarray(value)
    elif not isinstance(value, list | tuple) and not np.ndim(value):
        # A lone scale above 1 is more likely the divisor that some papers use.
        return real_number(name, value, 0, 1 if name == "scale" else np.inf)
    else:
        try:
            value = np.asarray(value).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be {_SHAPES}, of real numbers.") from error
        value.flags.writeable = False
        if (bad := ~(np.isfinite(value) & (value >= 0) & (value <= LARGEST[name]))).any():
            raise InputError(
                f"Each {name} must be a finite number in [0, {LARGEST[name]:g}], but "
                f"{name}{np.argwhere(bad)[0].tolist()} is {value[bad][0]:g}."
            )
    _check_shape(name, value.shape, iterations)
    return value


def _check_shape(name: str, shape: tuple[int, ...], iterations: int) -> None:
    if len(shape) > 2 or shape[:1] not in ((), (iterations,)) and (len(shape), shape[0]) != (2, 1):
        raise InputError(
            f"{name} must be {_SHAPES}; got shape {shape} for {iterations} iterations. "
            "Weights by edge that are the same in every iteration have shape (1, edges)."
        )


def check_edges(name: str, value: Any, edges: int) -> None:
    """Refuse weights by edge that were made for another number of edges."""
    if (shape := np.shape(value))[1:] not in ((), (1,), (edges,)):
        raise InputError(
            f"{name} has weights for {shape[1]:,} edges, and this code has {edges:,}. Weights by edge belong "
            "to one code, in the order of code.edges()."
        )


def weight_table(name: str, value: Any, iterations: int) -> Shaped[Any, "#iterations #edges"]:
    """A weight as a table. Training can take it out of its range, and then the nearest end is used."""
    _check_shape(name, shape := np.shape(value), iterations)
    shape = (*shape, 1, 1)[:2]
    if is_traced(value):
        table = jnp.asarray(value, jnp.float32).reshape(shape)
        # Unlike `clip`, this leaves a weight that is at an end with its whole gradient.
        return jnp.where(table < 0, 0, jnp.where(table > LARGEST[name], LARGEST[name], table))
    given = np.asarray(value, np.float64).reshape(shape)
    if not np.isfinite(given).all():
        raise InputError(f"The decoder's {name} is not finite. If it was trained, the training diverged.")
    used = given.clip(0, LARGEST[name])
    if outside := int((used != given).sum()):
        fault = f"{outside:,} of the decoder's {name}s lie outside [0, {LARGEST[name]:g}]"
        warnings.warn(f"{fault}: the nearest end is used.", Notice, stacklevel=2)
    return used

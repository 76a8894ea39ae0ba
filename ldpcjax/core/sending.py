"""Which columns of a code cross the channel, and the way back from positions to columns."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ldpcjax.core.errors import InputError
from ldpcjax.core.matrices import indices, numeric_array

CERTAIN = 1e30
"""The LLR of a shortened bit. It is finite, so that differences of LLRs are never NaN."""


def columns_mask(name: str, columns: Iterable[int], n: int) -> Bool[np.ndarray, " n"]:
    """A list of columns as a mask."""
    mask = np.zeros(n, bool)
    mask[indices(name, list(columns), n)] = True
    return mask


def marks(columns: Any, shortened: Bool[np.ndarray, " n"]) -> dict[str, Any]:
    """The fields of a `Code` that sends these columns. Equal ways of sending give equal fields."""
    sent = indices("sent column", columns, len(shortened))
    if sent.ndim != 1:
        raise InputError(f"The sent columns must be a flat list, got shape {sent.shape}.")
    if not sent.size:
        raise InputError("Every bit is punctured or shortened; at least one must be sent.")
    if (both := sent[shortened[sent]]).size:
        raise InputError(f"Column {both[0]} is shortened, so it is not sent. Leave it out of the columns.")
    punctured = ~shortened
    punctured[sent] = False
    return {
        "punctured": tuple(np.flatnonzero(punctured).tolist()),
        "shortened": tuple(np.flatnonzero(shortened).tolist()),
        "send_order": () if (np.diff(sent) > 0).all() else tuple(sent.tolist()),
    }


def combine(
    received: Any, sent: Int[np.ndarray, " n_sent"], shortened: Bool[np.ndarray, " n"]
) -> Float[Array, "*frames n"]:
    """The kernel of `Code.receive`."""
    if not isinstance(received, jax.Array):
        received = numeric_array("The received LLRs", received)
    if received.shape[-1:] != sent.shape:
        raise InputError(
            f"The code sends {len(sent):,} bits, so the received LLRs need shape (..., {len(sent)}); "
            f"got {received.shape}."
        )
    values = jnp.asarray(received, None if received.dtype == np.float64 else jnp.float32)
    if np.array_equal(sent, np.arange(len(shortened))):
        return values
    # A gather is much faster than a scatter, which is left with the repeats alone.
    columns, first = np.unique(sent, return_index=True)
    source = np.full(len(shortened), -1, np.int32)
    source[columns] = first
    llr = jnp.where(source < 0, (shortened * CERTAIN).astype(values.dtype), values[..., source.clip(0)])
    again = np.setdiff1d(np.arange(len(sent)), first)
    return llr.at[..., sent[again]].add(values[..., again]) if again.size else llr

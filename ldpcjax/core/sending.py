"""Which columns of a code cross the channel, and the way back from positions to columns."""

import warnings
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Real

from ldpcjax.core.errors import InputError, Notice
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


def notice_replaced(method: str, earlier: Iterable[int], now: Iterable[int]) -> None:
    """Say so if `puncture` or `shorten` drops earlier columns, unless it was given none to clear them."""
    if (now := set(now)) and (dropped := set(earlier) - now):
        marked = {"puncture": "punctured", "shorten": "shortened"}[method]
        warnings.warn(
            f"{method} replaces the earlier set, so {len(dropped):,} {marked} columns are now sent, the "
            f"first being {min(dropped)}. To add to the set, call {method}([*code.{marked}, *bits]); to "
            f"replace it without this notice, call {method}([]) first.",
            Notice,
            stacklevel=3,
        )


def notice_resent(earlier: Int[np.ndarray, " before"], now: Int[np.ndarray, " n_sent"], usable: int) -> None:
    """Say so if `send` drops an earlier order or puncturing of the `usable`, unshortened, columns.

    Nothing is said if it takes a part of the earlier order, appends to it, or sends every column in order.
    """
    rest = iter(earlier.tolist())
    rising = [bool((np.diff(order) > 0).all()) for order in (earlier, now)]
    if (
        (rising[0] and np.isin(now, earlier).all())
        or (rising[1] and len(now) == usable)
        or np.array_equal(now[: len(earlier)], earlier)
        or all(column in rest for column in now.tolist())
    ):
        return
    revived = len(np.setdiff1d(now, earlier))
    warnings.warn(
        "send takes columns of H and replaces the earlier order"
        + f", so {revived:,} punctured columns are now sent" * bool(revived)
        + ". To pick among the positions already sent, pass code.sent[positions]. To start afresh without "
        "this notice, first send every unshortened column in order.",
        Notice,
        stacklevel=3,
    )


def notice_one_modulation(modulations: tuple[int, ...], modulation: str) -> None:
    """For a channel with one modulation: say so if a code with these `Code.modulations` expects several."""
    if modulations:
        warnings.warn(
            f"This code's transmissions are interleaved for {', then '.join(map(str, modulations))} bits a "
            f"symbol, but the channel sends all of them as {modulation}. To mix modulations, pass each "
            "transmission through its own channel's transmit, and join the LLRs for code.receive.",
            Notice,
            stacklevel=3,
        )


def combine(
    received: Any, sent: Int[np.ndarray, " n_sent"], shortened: Bool[np.ndarray, " n"]
) -> Real[Array, "*frames n"]:
    """The kernel of `Code.receive`."""
    if not isinstance(received, jax.Array):
        received = numeric_array("The received LLRs", received)
    if received.shape[-1:] != sent.shape:
        raise InputError(
            f"The code sends {len(sent):,} bits, so the received LLRs need shape (..., {len(sent)}); "
            f"got {received.shape}."
        )
    integers = received.dtype.kind in "iu"
    dtype = jax.dtypes.canonicalize_dtype(
        received.dtype.name if integers or received.dtype == np.float64 else np.float32
    )
    if integers and dtype.itemsize < received.dtype.itemsize:  # JAX would wrap 64 bits round to 32.
        received = received.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    values = jnp.asarray(received, dtype)
    if np.array_equal(sent, np.arange(len(shortened))):
        return values
    # A gather is much faster than a scatter, which is left with the repeats alone.
    columns, first = np.unique(sent, return_index=True)
    source = np.full(len(shortened), -1, np.int32)
    source[columns] = first
    unsent = shortened * np.array(np.iinfo(dtype).max if integers else CERTAIN, dtype)
    llr = jnp.where(source < 0, unsent, values[..., source.clip(0)])
    again = np.setdiff1d(np.arange(len(sent)), first)
    if not again.size:
        return llr
    if integers:
        return _add_saturating(llr, sent[again], values[..., again])
    return llr.at[..., sent[again]].add(values[..., again])


def _add_saturating(llr: Array, columns: Int[np.ndarray, " repeats"], repeats: Array) -> Array:
    """Add the repeats to their columns, and clip each whole sum once to the range of the integers' type.

    A sum in integers is exact unless it wraps round. One in floats is never far off, and shows where it did.
    """
    limits = np.iinfo(llr.dtype)
    wrapped = llr.at[..., columns].add(repeats)
    rough = llr.astype(jnp.float32).at[..., columns].add(repeats.astype(jnp.float32))
    overflowed = jnp.abs(rough - wrapped.astype(jnp.float32)) > np.float32(2.0 ** (limits.bits - 1))
    lowest, highest = (np.array(end, llr.dtype) for end in (max(limits.min, -limits.max), limits.max))
    return jnp.where(overflowed, jnp.where(rough > 0, highest, lowest), wrapped)

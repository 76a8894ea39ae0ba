"""Checks on the arrays that users hand to a decoder. Values are checked unless they are being traced."""

import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.decoders.base import CERTAIN, Decoder
from ldpcjax.decoders.parameters import is_traced


def checked_decoder(decoder: Any, code: Code) -> Decoder:
    """Refuse anything but a decoder that can take this code."""
    if not isinstance(decoder, Decoder):
        raise InputError(
            f"decoder must be a decoder object, such as Peeling() or SumProduct(); got {decoder!r}."
        )
    decoder.check(code)
    return decoder


def _frames(name: str, values: Any, n: int, kinds: str, node: str = "bit", hint: str = "") -> Any:
    if not isinstance(values, jax.core.Tracer):
        try:
            values = np.asarray(values)
        except ValueError as error:
            raise InputError(
                f"{name} must be an array of shape (frames, {n}); its rows differ in length."
            ) from error
    if not jnp.issubdtype(values.dtype, jnp.floating) and values.dtype.kind not in kinds:
        raise InputError(f"{name} must hold real numbers, but has type {values.dtype}.")
    if values.shape[-1:] != (n,):
        hint = " Transpose it." if values.ndim == 2 and values.shape[0] == n else hint
        raise InputError(
            f"{name} must have shape (frames, {n}), or any leading axes, with a column a {node}; got "
            f"{values.shape}.{hint}"
        )
    return values


def _first(faults: np.ndarray) -> str:
    frame, bit = np.argwhere(faults.reshape(-1, faults.shape[-1]))[0]
    return f"frame {frame}, bit {bit}"


def host_flags(name: str, values: Any, n: int, node: str = "bit") -> Any:
    """`checked_flags`, left in NumPy unless they are being traced."""
    values = _frames(name, values, n, "biu", node)
    if values.dtype == bool:
        return values
    flags = values != 0
    if isinstance(values, np.ndarray) and (bad := values != flags).any():
        raise InputError(f"{name} must hold only 0 and 1, but has {values[bad][0]} at {_first(bad)}.")
    return flags


def checked_flags(name: str, values: Any, n: int, node: str = "bit") -> Bool[Array, "*frames n"]:
    """One frame or many of booleans, or of zeros and ones."""
    return jnp.asarray(host_flags(name, values, n, node))


class Received(NamedTuple):
    """Frames in the type that the user gave, and the LLR of one unit."""

    values: Any
    unit: Any

    def llr(self, out: np.ndarray | None = None) -> Any:
        """The LLRs in float32. Those of a NumPy array can go into `out`."""
        values, unit = self
        if is_traced(self) or not isinstance(values, np.ndarray):
            return jnp.asarray(values).astype(jnp.float32) * jax.lax.stop_gradient(jnp.float32(unit))
        if values.dtype.kind == "f" and values.dtype.itemsize > 4:
            return np.clip(
                values, -CERTAIN, CERTAIN, np.empty(values.shape, np.float32) if out is None else out
            )
        return np.multiply(values, np.float32(unit), out, dtype=np.float32, casting="unsafe")


def checked_llr(llr: Any, code: Code, step: float | None) -> Received:
    """One frame or many of LLRs. With a `step`, integers count steps."""
    sent = getattr(llr, "shape", ())[-1:] == (code.n_sent,)
    hint = " That is the number of bits sent: pass code.receive(llr)." if sent else ""
    llr = _frames("llr", llr, code.n, "iub", hint=hint)
    if llr.dtype.kind in "ub":
        raise InputError("llr is unsigned, so it cannot favour a 1. For hard bits pass 1.0 - 2.0 * bits.")
    if not is_traced(llr):
        frames = llr.reshape(-1, code.n)
        if np.isnan(lowest := frames.min(initial=0)):
            raise InputError(f"llr is NaN at {_first(np.isnan(llr))}. An erased bit has LLR 0.")
        if lowest >= 0 and 0 < frames.max(axis=0, initial=0)[code.sent].max(initial=0) <= 1:
            warnings.warn(
                "Every LLR lies in [0, 1], so all favour 0: are these bits or probabilities? An LLR is "
                "log P(0)/P(1). For bits pass 1.0 - 2.0 * bits, and for P(1) = p pass log((1 - p) / p).",
                Notice,
                stacklevel=3,
            )
    return Received(llr, 1.0 if step is None or llr.dtype.kind != "i" else step)


def same_shape(**arrays: Array) -> None:
    """Refuse arrays whose shapes differ."""
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1:
        raise InputError(f"{' and '.join(shapes)} must have the same shape; got {shapes}.")

"""Min-sum on integers, as hardware runs it."""

import dataclasses
import math
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.decoders.soft.rules import Rule

SCALE_BITS = 7
"""A scale is a multiple of 2⁻⁷."""


def _largest(bits: int) -> int:
    return 2 ** (bits - 1) - 1


@dataclasses.dataclass(frozen=True)
class FixedPoint:
    """The integer arithmetic of a min-sum decoder: `MinSum(fixed_point=FixedPoint(...))`.

    A width of b bits, sign included, holds −(2^(b−1) − 1) to 2^(b−1) − 1. Write sat for clipping to the
    totals' range. All of the arithmetic is:

    - Channel: LLR/step in float32, rounded to nearest with ties to even, and clipped to `channel_bits`. A bit
      that is shortened, or alone on a check, starts at the largest total instead.
    - A bit's message to a check is sat(total − that check's last reply).
    - A reply has the product of the other messages' signs, 0 counting as positive. With m the least of their
      sizes, its size is (max(m − offset, 0) × round(128 × scale) + 64) >> 7, clipped to `message_bits`. The
      offset is in whole steps.
    - Layered: checks go in the order of H's rows, and each sets total = sat(message + reply). Parallel edges
      do so one after the other, each from the total that the last left.
    - Flooding: total = sat(channel + all replies), summed without overflow.

    >>> FixedPoint(step=0.5, channel_bits=4).quantise([0.25, 0.75, -9.0]).tolist()
    [0, 2, -7]

    Args:
        step: the LLR of one unit.
        channel_bits: the width of the channel's values, from 2 to `total_bits`.
        message_bits: the width of the checks' replies, from 2 to `total_bits`.
        total_bits: the width of each bit's total, at most 16. Up to 8 is twice as fast.
    """

    step: float = 0.5
    channel_bits: int = 8
    message_bits: int = 6
    total_bits: int = 8

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", real_number("step", self.step, 1e-6, 1e6))
        for name in ("total_bits", "channel_bits", "message_bits"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 2, 16))
            if getattr(self, name) > self.total_bits:
                raise InputError(
                    f"A total must hold the channel's value and any message, but total_bits is "
                    f"{self.total_bits} and {name} is {getattr(self, name)}. Raise one or lower the other."
                )

    @property
    def largest_llr(self) -> float:
        """The LLR at which the channel's values saturate."""
        return self.step * _largest(self.channel_bits)

    def quantise(self, llr: Float[ArrayLike, "..."] | Any) -> Int[Array, "..."]:
        """The channel's integers for these LLRs: int8 if the totals fit that, or else int16."""
        llr, limit = jnp.asarray(llr, jnp.float32), np.float32(_largest(self.channel_bits))
        # XLA may turn division by a constant into multiplication, which is only exact for a power of two.
        exact = math.frexp(self.step)[0] == 0.5
        step = np.float32(self.step) if exact else jnp.where(llr == llr, np.float32(self.step), llr)
        units = llr / step
        units = jnp.where(units > -limit, units, -limit)
        units = jnp.where(units < limit, units, limit)
        # Adding 1.5 × 2²³ rounds, and leaves the integer in the low bits without a conversion's range checks.
        whole = lax.bitcast_convert_type(units + np.float32(1.5 * 2**23), jnp.int32)
        return whole.astype(jnp.int8 if self.total_bits <= 8 else jnp.int16)

    def notice_misfit(self, llr: Float[np.ndarray, "..."]) -> None:
        """Say so if most of these LLRs saturate or round to zero. Erased and certain ones do not count."""
        sizes = np.abs(llr[(llr != 0) & (np.abs(llr) < 1e18)])
        if not sizes.size:
            return
        if (sizes > self.largest_llr + self.step / 2).mean() > 0.5:
            fault = f"saturate at ±{self.largest_llr:g}, so the decoder sees little more than their signs"
            cure = "Check their scale, or raise the step or channel_bits"
        elif (sizes <= self.step / 2).mean() > 0.5:
            fault, cure = f"round to 0 in steps of {self.step:g}", "Check their scale, or lower the step"
        else:
            return
        warnings.warn(f"Most of the channel's LLRs {fault}. {cure}.", Notice, stacklevel=2)

    def units(self, llr: Float[ArrayLike, "..."] | Any) -> Int[Array, "..."]:
        """The integer totals behind a decoder's final LLRs: `fixed_point.units(result.llr)`."""
        return jnp.round(jnp.asarray(llr) / self.step).astype(jnp.int32)


@dataclasses.dataclass(frozen=True)
class FixedPointRule(Rule):
    """The arithmetic that `FixedPoint` states. `offset` is in steps, and `factor` is 128 × scale."""

    form: FixedPoint
    factor: int
    offset: int
    largest_bit_degree: int

    @property
    def dtype(self) -> Any:
        """The narrowest type that holds a total."""
        return jnp.int8 if self.form.total_bits <= 8 else jnp.int16

    @property
    def sum_dtype(self) -> Any:
        """The narrowest type that holds the channel's value and all replies."""
        largest = int(self.neutral) + self.largest_bit_degree * _largest(self.form.message_bits)
        return jnp.int16 if largest < 2**15 else jnp.int32

    @property
    def neutral(self) -> Any:
        """The largest total."""
        return np.array(_largest(self.form.total_bits), self.dtype)

    def quantise(self, llr: Float[Array, "..."]) -> Array:
        """The channel's integers."""
        return self.form.quantise(llr)

    @property
    def certain(self) -> Any:
        """The largest total."""
        return self.neutral

    def llr(self, total: Array) -> Float[Array, "..."]:
        """Steps to LLRs."""
        return total.astype(jnp.float32) * np.float32(self.form.step)

    def _saturated(self, operation: Any, a: Array, b: Array) -> Array:
        if self.form.total_bits not in (8, 16):
            return lax.clamp(-self.neutral, operation(a, b), self.neutral)
        # Clipped to the type's own range first, this compiles to one saturating instruction.
        wide, limits = jnp.int16 if self.dtype == jnp.int8 else jnp.int32, np.iinfo(self.dtype)
        result = lax.min(
            lax.max(operation(a.astype(wide), b.astype(wide)), wide(limits.min)), wide(limits.max)
        )
        return lax.max(result.astype(self.dtype), -self.neutral)

    def add(self, a: Array, b: Array) -> Array:
        """Saturating."""
        return self._saturated(lax.add, a, b)

    def subtract(self, a: Array, b: Array) -> Array:
        """Saturating."""
        return self._saturated(lax.sub, a, b)

    def narrow(self, total: Array) -> Array:
        """Saturate."""
        return jnp.clip(total, -int(self.neutral), int(self.neutral)).astype(self.dtype)

    def bits(self, message: Array) -> Array:
        """Two's complement has the sign on top."""
        return message

    def from_bits(self, bits: Array) -> Array:
        """The same."""
        return bits

    def size(self, message: Array) -> Array:
        """The absolute value."""
        return lax.abs(message)

    def flipped(self, bits: Array, signs: Array) -> Array:
        """Negated or not."""
        return jnp.where(signs < 0, -bits, bits)

    def corrected(self, size: Array) -> Array:
        """Offset, scale and clip."""
        if self.offset:
            offset = np.array(min(self.offset, int(self.neutral)), self.dtype)
            size = lax.max(size, offset) - offset
        if self.factor < 2**SCALE_BITS:
            wide = size.astype(jnp.int16 if self.dtype == jnp.int8 else jnp.int32)
            size = ((wide * self.factor + 2 ** (SCALE_BITS - 1)) >> SCALE_BITS).astype(self.dtype)
        return lax.min(size, np.array(_largest(self.form.message_bits), self.dtype))

"""Min-sum on integers, as hardware runs it."""

import dataclasses
import warnings
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import ZERO_BIT
from ldpcjax.decoders.parameters import ByValue, Parametrised, is_traced
from ldpcjax.decoders.passing.weights import Weights
from ldpcjax.decoders.soft.rules import CheckRule

SCALE_BITS = 7
"""A scale is a multiple of 2⁻⁷."""


def _largest(bits: int) -> int:
    return 2 ** (bits - 1) - 1


def straight_through(value: Array, smooth: Array) -> Array:
    """Exactly `value`, with the gradient of `smooth`."""
    return lax.stop_gradient(value) + (smooth - lax.stop_gradient(smooth))


def clipped(values: Array, bits: int) -> Array:
    """Whole numbers in float32, within the range of this many bits. Those past it lose their gradient."""
    return jnp.where(jnp.abs(values) > _largest(bits), jnp.sign(values) * _largest(bits), values)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FixedPoint(ByValue, Parametrised):
    """The integer arithmetic of a min-sum decoder: `MinSum(fixed_point=FixedPoint(...))`.

    A width of b bits, sign included, holds −(2^(b−1) − 1) to 2^(b−1) − 1. Write sat for clipping to the
    totals' range. All of the arithmetic is:

    - Channel: LLR/step in float32, rounded to nearest with ties to even, and clipped to `channel_bits`. A bit
      that is shortened, or alone on a check, starts at the largest total instead.
    - A bit's message to a check is sat(total − that check's last reply).
    - A reply has the product of the other messages' signs, 0 counting as positive. With m the least of their
      sizes, its size is (max(m − offset, 0) × round(128 × scale) + 64) >> 7, clipped to `message_bits`. The
      offset is in whole steps.
    - Layered: checks go in turn, and each sets total = sat(message + reply). Edges that reply at once and
      share a bit do so one after the other, by rising shift, each from the total that the last left.
    - Flooding: total = sat(channel + all replies), summed without overflow.

    Gradients pass *straight through*: every rounding counts as the identity, and a value that is clipped has
    none. Nor has the step.

    >>> FixedPoint(step=0.5, channel_bits=4).quantise([0.25, 0.75, -9.0]).tolist()
    [0, 2, -7]

    Args:
        step: the LLR of one unit.
        channel_bits: the width of the channel's values, from 2 to `total_bits`.
        message_bits: the width of the checks' replies, from 2 to `total_bits`.
        total_bits: the width of each bit's total, at most 16. Up to 8 is twice as fast.
        ties: what a total of 0 means. "undecided" makes it an error and keeps the frame running, so that the
            decoder treats all codewords alike. "sign" makes it a 0 bit, in the stop test too, as in hardware.
    """

    parameters: ClassVar[tuple[str, ...]] = ("step",)
    unlisted: ClassVar[tuple[str, ...]] = ("ties",)

    step: float = 0.5
    channel_bits: int = 8
    message_bits: int = 6
    total_bits: int = 8
    ties: str = "undecided"

    def __post_init__(self) -> None:
        one_of("ties", self.ties, ("undecided", "sign"))
        if not is_traced(self.step):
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
        units = llr / jnp.where(llr == llr, jnp.asarray(self.step, jnp.float32), llr)
        units = jnp.where(units > -limit, units, -limit)
        units = jnp.where(units < limit, units, limit)
        # Adding 1.5 × 2²³ rounds, and leaves the integer in the low bits without a conversion's range checks.
        whole = lax.bitcast_convert_type(units + np.float32(1.5 * 2**23), jnp.int32)
        return whole.astype(jnp.int8 if self.total_bits <= 8 else jnp.int16)

    def whole_weights(self, weights: Weights) -> Weights:
        """The weights as the whole numbers that are used: 128 × scale, and the offset in steps."""

        def rounded(values: Any) -> Any:
            return straight_through(jnp.round(values), values) if is_traced(values) else np.round(values)

        step = lax.stop_gradient(self.step) if is_traced(self.step) else float(self.step)
        steps = weights.offset / step
        steps = (jnp if is_traced(steps) else np).minimum(steps, _largest(self.total_bits))
        return Weights(rounded(weights.scale * 2**SCALE_BITS), rounded(steps))

    def notice_rounded(self, offset: Float[np.ndarray, "..."]) -> None:
        """Say so if an offset is not a whole number of steps."""
        steps = offset / float(self.step)
        if (off := np.abs(np.round(steps) - steps) > 1e-3).any():
            fault = f"offset {offset[off][0]:g} is not a whole number of steps of {self.step:g}"
            others = f" So with {off.sum() - 1:,} more." if off.sum() > 1 else ""
            used = np.round(steps[off][0]) * self.step
            warnings.warn(f"{fault}: {used:g} is used.{others}", Notice, stacklevel=2)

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


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FixedPointRule(CheckRule):
    """The arithmetic that `FixedPoint` states. Its weights are 128 × scale, and the offset in steps."""

    form: FixedPoint
    largest_bit_degree: int = static()
    scaled: bool = dataclasses.field(default=True, metadata={"static": True})

    @classmethod
    def of(cls, form: FixedPoint, weights: Weights, largest_bit_degree: int) -> "FixedPointRule":
        """The rule for tables of real weights."""
        narrow, wide = (np.int8, np.int16) if form.total_bits <= 8 else (np.int16, np.int32)
        scale, offset = form.whole_weights(weights)
        form = jax.tree.map(lambda step: (jnp if is_traced(step) else np).asarray(step, np.float32), form)
        weights = Weights(scale.astype(wide), offset.astype(narrow))
        return cls(weights, form=form, largest_bit_degree=largest_bit_degree)

    def unscaled(self) -> CheckRule:
        """Scaling widens every size and narrows it again."""
        return dataclasses.replace(self, scaled=False)

    def has_unit_scale(self) -> Array:
        """Whether every scale is 1."""
        assert self.weights is not None
        return (self.weights.scale == 2**SCALE_BITS).all()

    @property
    def decides_ties(self) -> bool:
        """Whether a total of 0 is a 0 bit."""
        return self.form.ties == "sign"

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
        llr = total.astype(jnp.float32) * self.form.step
        return jnp.where(total == 0, ZERO_BIT, llr) if self.decides_ties else llr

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
        assert self.weights is not None
        scale, offset = self.weights
        size = jnp.maximum(size, offset) - offset
        if self.scaled:
            size = (size.astype(scale.dtype) * scale + 2 ** (SCALE_BITS - 1)) >> SCALE_BITS
        return jnp.minimum(size, _largest(self.form.message_bits)).astype(self.dtype)

"""The arithmetic of a check node, apart from any schedule.

A check sums up its bits' messages as the product of their signs, the size of the weakest, and the combined
size of the rest. Each reply follows from that summary and the bit's own message. Keeping the weakest apart
means that no small term is ever recovered from under a large one. Signs are handled apart from sizes, so
flipping bits by a codeword flips every message exactly.
"""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Shaped

from ldpcjax.decoders.base import CERTAIN
from ldpcjax.kernels.loops import fold_axis

_SIGN = np.int32(-(2**31))

SUM_PRODUCT_LIMIT = 80.0
"""The largest message of sum-product: e⁻⁸⁰ is near the end of float32."""

MIN_SUM_LIMIT = 1e20
"""The largest message of min-sum in float32, whose messages can grow without end."""

INT8_STEP = 0.25
"""The LLR of one step of the int8 arithmetic."""

_INT8_CERTAIN = 8191
_POWER_OF_TWO = (1.0, 0.693146978, 0.240222421, 0.0555073374, 0.00967151227, 0.00132647271)
"""2^x on ±1/2, lowest power first."""
_TWICE_ATANH = (2.0, 0.666416268, 0.417765355)
"""2 atanh(z)/z in powers of z², for |z| up to 0.2."""


def as_bits(x: Array) -> Array:
    """The bits of float32 numbers, as int32. Those of positive numbers sort as the numbers do."""
    return lax.bitcast_convert_type(x, jnp.int32)


def _as_float(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.float32)


def _polynomial(x: Array, coefficients: tuple[float, ...]) -> Array:
    value = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = value * x + np.float32(coefficient)
    return value


class Summary(NamedTuple):
    """Some of a check's incoming messages. The product of their signs is the top bit of `signs`."""

    signs: Array
    weakest: Array
    rest: Array


@dataclasses.dataclass(frozen=True)
class Rule:
    """What a schedule needs. The defaults are plain min-sum on the bits of float32 messages."""

    message_type: ClassVar[Any] = jnp.float32
    neutral: ClassVar[Any] = np.float32(MIN_SUM_LIMIT).view(np.int32)
    """An entered message, or a size, that changes nothing."""

    def quantise(self, llr: Float[Array, "..."]) -> Array:
        """Channel LLRs in the type of a bit's total."""
        return jnp.clip(llr, -CERTAIN, CERTAIN)

    def llr(self, total: Array) -> Float[Array, "..."]:
        """Undo `quantise`."""
        return total

    def enter(self, message: Array) -> Array:
        """A bit's message as an integer whose top bit is the sign."""
        return as_bits(message)

    def size(self, entered: Array) -> Array:
        """An entered message without its sign."""
        return entered & ~_SIGN

    def ranked(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The weaker size and the stronger."""
        return lax.min(a, b), lax.max(a, b)

    def join(self, a: Array, b: Array) -> Array:
        """The size of the belief about the XOR of two bits."""
        return lax.min(a, b)

    def without(self, summary: Summary, size: Array) -> Array:
        """The joined size of all messages but one of this size."""
        return jnp.where(size == summary.weakest, summary.rest, summary.weakest)

    def leave(self, size: Array, signs: Array) -> Array:
        """The message of this size and sign."""
        return _as_float(size | (signs & _SIGN))

    def absorb(self, summary: Summary, entered: Array) -> Summary:
        """The summary with one more message."""
        weakest, other = self.ranked(summary.weakest, self.size(entered))
        return Summary(summary.signs ^ entered, weakest, self.join(summary.rest, other))

    def reply(self, summary: Summary, entered: Array) -> Array:
        """A check's message to the bit that sent `entered`."""
        return self.leave(self.without(summary, self.size(entered)), summary.signs ^ entered)

    def replies(self, entered: Shaped[Array, "degree ..."]) -> Shaped[Array, "degree ..."]:
        """Every message of a check, or of many."""

        def merge(a: Summary, b: Summary) -> Summary:
            weakest, other = self.ranked(a.weakest, b.weakest)
            return Summary(a.signs ^ b.signs, weakest, self.join(self.join(a.rest, b.rest), other))

        none = jnp.full_like(entered, self.neutral)
        alone = Summary(entered, self.ranked(none, self.size(entered))[0], none)
        summary = fold_axis(alone, merge)
        return self.reply(jax.tree.map(lambda x: jnp.broadcast_to(x, entered.shape), summary), entered)


@dataclasses.dataclass(frozen=True)
class MinSumRule(Rule):
    """The least size, less `offset`, times `scale`."""

    scale: float
    offset: float

    def leave(self, size: Array, signs: Array) -> Array:
        """Offset and scale."""
        if self.offset:
            size = lax.max(as_bits(_as_float(size) - np.float32(self.offset)), np.int32(0))
        return super().leave(size, signs) * np.float32(self.scale)


@dataclasses.dataclass(frozen=True)
class Int8Rule(Rule):
    """Min-sum with messages of ±127 steps, rounded to nearest. Totals are wide enough never to saturate."""

    scale: float
    offset: float
    largest_degree: int

    message_type = jnp.int8
    neutral = np.int8(127)

    def quantise(self, llr: Float[Array, "..."]) -> Array:
        """Whole steps, up to a size that outweighs 64 messages."""
        wide = jnp.int16 if _INT8_CERTAIN + 127 * (self.largest_degree + 1) < 2**15 else jnp.int32
        return jnp.clip(jnp.round(llr / INT8_STEP), -_INT8_CERTAIN, _INT8_CERTAIN).astype(wide)

    def llr(self, total: Array) -> Float[Array, "..."]:
        """Steps to LLRs."""
        return total.astype(jnp.float32) * INT8_STEP

    def enter(self, message: Array) -> Array:
        """Saturate."""
        return jnp.clip(message, -127, 127).astype(jnp.int8)

    def size(self, entered: Array) -> Array:
        """The absolute value."""
        return lax.abs(entered)

    def leave(self, size: Array, signs: Array) -> Array:
        """Offset by whole steps, and scale by a multiple of 1/128."""
        steps, factor = min(round(self.offset / INT8_STEP), 127), round(self.scale * 128)
        if steps:
            size = jnp.maximum(size - steps, 0)
        if factor < 128:
            size = ((size.astype(jnp.int16) * factor + 64) >> 7).astype(jnp.int8)
        return jnp.where(signs < 0, -size, size)


@dataclasses.dataclass(frozen=True)
class SumProductRule(Rule):
    """The tanh rule. A size is the bits of u = 1 − tanh(|L|/2), which stays accurate where tanh rounds to 1.

    The series for exp and log are written out: they need no special cases here, and cost half the general
    ones.
    """

    neutral = np.int32(0)

    def enter(self, message: Array) -> Array:
        """u = 2 / (1 + e^|L|)."""
        size = lax.min(as_bits(message) & ~_SIGN, np.float32(SUM_PRODUCT_LIMIT).view(np.int32))
        power = _as_float(size) * np.float32(np.log2(np.e))
        whole = lax.round(power, lax.RoundingMethod.TO_NEAREST_EVEN)
        mantissa = _polynomial(power - whole, _POWER_OF_TWO)
        grown = _as_float(as_bits(mantissa) + (as_bits(whole + np.float32(1.5 * 2**23)) << 23))
        return as_bits(2 / (1 + grown)) | (as_bits(message) & _SIGN)

    def ranked(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The larger u is the weaker."""
        return lax.max(a, b), lax.min(a, b)

    def join(self, a: Array, b: Array) -> Array:
        """1 − (1 − u)(1 − v)."""
        u, v = _as_float(a), _as_float(b)
        return as_bits(u + v * (1 - u))

    def without(self, summary: Summary, size: Array) -> Array:
        """Divide this message's tanh out of the rest. It is at least the weakest's, so the ratio is safe."""
        weakest, rest, u = _as_float(summary.weakest), _as_float(summary.rest), _as_float(size)
        return jnp.where(
            size == summary.weakest, summary.rest, as_bits(weakest + (1 - weakest) / (1 - u) * (rest - u))
        )

    def leave(self, size: Array, signs: Array) -> Array:
        """|L| = log((2 − u)/u) = k log 2 + 2 atanh(z), with one division."""
        least, one = np.array([2 * np.exp(-SUM_PRODUCT_LIMIT), 1], np.float32).view(np.int32)
        low = lax.min(lax.max(size, least), one)
        high = 2 - _as_float(low)
        doublings = (as_bits(high) - low + (1 << 22)) >> 23
        scaled = _as_float(low + (doublings << 23))
        z = (high - scaled) / (high + scaled)
        llr = z * _polynomial(z * z, _TWICE_ATANH) + doublings * np.float32(np.log(2))
        return super().leave(as_bits(llr), signs)


@dataclasses.dataclass(frozen=True)
class SmoothRule(Rule):
    """Sum-product as a ⊞ b = log(1 + e^(a+b)) − log(e^a + e^b): slower, and differentiable even at 0.

    It has `replies` only, so it runs in the parallel form.
    """

    neutral = np.float32(2 * SUM_PRODUCT_LIMIT)

    def enter(self, message: Array) -> Array:
        """Clip."""
        return jnp.clip(message, -SUM_PRODUCT_LIMIT, SUM_PRODUCT_LIMIT)

    def join(self, a: Array, b: Array) -> Array:
        """a ⊞ b."""
        return jnp.logaddexp(0.0, a + b) - jnp.logaddexp(a, b)

    def replies(self, entered: Shaped[Array, "degree ..."]) -> Shaped[Array, "degree ..."]:
        """Join the messages before each one with those after it."""
        none = jnp.full_like(entered[:1], self.neutral)
        before = lax.associative_scan(self.join, jnp.concatenate([none, entered[:-1]]))
        after = lax.associative_scan(self.join, jnp.concatenate([entered[1:], none]), reverse=True)
        return self.enter(self.join(before, after))

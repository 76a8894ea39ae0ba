"""The arithmetic of a check node, apart from any schedule.

A check first finds the product of its messages' signs and their two least sizes. Min-sum replies from those
alone. Sum-product goes on to weigh the messages, relative to those two, so that no LLR is too large for it.
Signs are handled apart from sizes, so flipping bits by a codeword flips every message exactly.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Shaped

from ldpcjax.decoders.base import CERTAIN
from ldpcjax.kernels.loops import fold_axis
from ldpcjax.kernels.promotion import standard_promotion
from ldpcjax.kernels.series import polynomial

Pair = tuple[Array, Array]

LARGEST_MESSAGE = np.float32(1e20)
"""Messages in float32 can grow without end, and stop here: far below the LLR of a known bit."""

_SIGN = np.int32(-(2**31))
_LINEAR, _NEGLIGIBLE, _LAST = np.float32(20), np.float32(25), np.float32(80)
"""In float32: the LLR from which ⊞ commutes with a shift, the lead at which an LLR stops mattering beside
a weaker one, and the last LLR whose e^−|L| is held."""
_POWER_OF_TWO = (1.0, 0.693146978, 0.240222421, 0.0555073374, 0.00967151227, 0.00132647271)
"""2^x on ±1/2, lowest power first."""
_TWICE_ATANH = (2.0, 0.666416268, 0.417765355)
"""2 atanh(z)/z in powers of z², for |z| up to 0.2."""


def as_bits(x: Array) -> Array:
    """The bits of float32 numbers, as int32. Those of positive numbers sort as the numbers do."""
    return lax.bitcast_convert_type(x, jnp.int32)


def _as_float(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.float32)


def _same(value: Any) -> Any:
    return value


class Reduction(NamedTuple):
    """From a check's messages to a few numbers.

    `lift` makes them of one message, `absorb` adds a message, and `merge` joins two sets of them. `pack`
    makes them the pair that is stored, and `unpack` undoes it.
    """

    lift: Callable[[Array], Any]
    absorb: Callable[[Any, Array], Any]
    merge: Callable[[Any, Any], Any]
    pack: Callable[[Any], Pair] = _same
    unpack: Callable[[Pair], Any] = _same

    def along(self, values: Shaped[Array, "degree ..."]) -> Pair:
        """Reduce the first axis."""
        return self.pack(fold_axis(self.lift(values), self.merge))


@dataclasses.dataclass(frozen=True)
class Rule:
    """What a schedule needs. The defaults are plain min-sum in float32.

    A *size* is a non-negative integer that sorts as |L| does.
    """

    weighs: ClassVar[bool] = False
    """Whether the rule has `weight` and `weights`, for a second pass over a check's messages."""

    @property
    def dtype(self) -> Any:
        """The type of totals and messages."""
        return jnp.float32

    @property
    def sum_dtype(self) -> Any:
        """The type in which flooding adds up a total."""
        return jnp.float32

    @property
    def neutral(self) -> Any:
        """A message that changes no reply. Its size is the largest that a check sees."""
        return LARGEST_MESSAGE

    @property
    def certain(self) -> Any:
        """The total of a known bit."""
        return CERTAIN

    def quantise(self, llr: Float[Array, "..."]) -> Array:
        """Channel LLRs as totals."""
        return lax.clamp(-CERTAIN, llr, CERTAIN)

    def llr(self, total: Array) -> Float[Array, "..."]:
        """Undo `quantise`."""
        return total

    def add(self, a: Array, b: Array) -> Array:
        """A bit's message plus the check's reply."""
        return a + b

    def subtract(self, a: Array, b: Array) -> Array:
        """A total less a check's last reply."""
        return a - b

    def narrow(self, total: Array) -> Array:
        """From `sum_dtype` to a total."""
        return total

    def bits(self, message: Array) -> Array:
        """A message as an integer whose top bit is its sign, and which is 0 for +0."""
        return as_bits(message)

    def from_bits(self, bits: Array) -> Array:
        """Undo `bits`."""
        return _as_float(bits)

    def size(self, message: Array) -> Array:
        """A message's size."""
        return as_bits(message) & ~_SIGN

    def flipped(self, bits: Array, signs: Array) -> Array:
        """The bits of a message, negated where the top bit of `signs` is set."""
        return bits ^ (signs & _SIGN)

    def corrected(self, size: Array) -> Array:
        """The size of the reply, given the least size among the other messages."""
        return size

    @property
    def least(self) -> Reduction:
        """The least size, with the product of the signs in its top bit, and the second least size."""
        top = self.size(jnp.asarray(self.neutral))
        sign = np.array(np.iinfo(top.dtype).min, top.dtype)

        def lift(message: Array) -> Any:
            size = lax.min(self.size(message), top)
            return self.bits(message), size, jnp.full_like(size, top)

        def step(seen: Any, signs: Array, size: Array) -> Any:
            return seen[0] ^ signs, lax.min(seen[1], size), lax.min(seen[2], lax.max(seen[1], size))

        return Reduction(
            lift,
            lambda seen, message: step(seen, self.bits(message), self.size(message)),
            lambda a, b: step((a[0], a[1], lax.min(a[2], b[2])), b[0], b[1]),
            lambda seen: ((seen[0] & sign) | seen[1], seen[2]),
            lambda pair: (pair[0], pair[0] & ~sign, pair[1]),
        )

    def summary(self, least: Pair, weights: Pair | None) -> tuple[Array, ...]:
        """What `reply` needs to know of a check: the least size, and its two replies to positive messages."""
        weakest = least[0] & np.iinfo(least[0].dtype).max
        return weakest, *(self.flipped(self.corrected(size), least[0]) for size in (weakest, least[1]))

    def reply(self, summary: tuple[Array, ...], message: Array, weight: Array | None) -> Array:
        """A check's answer to the bit that sent `message`."""
        weakest, usual, own = summary
        return self.from_bits(
            self.flipped(jnp.where(self.size(message) == weakest, own, usual), self.bits(message))
        )

    def scale_of(self, least: Pair) -> tuple[Array, ...]:
        """What `weight` needs to know of a check."""
        raise NotImplementedError

    def weight(self, scale: tuple[Array, ...], message: Array) -> Array:
        """A message as the second pass takes it."""
        raise NotImplementedError

    @property
    def weights(self) -> Reduction:
        """The second pass."""
        raise NotImplementedError

    def replies(self, messages: Shaped[Array, "degree ..."]) -> Shaped[Array, "degree ..."]:
        """Every reply of a check, or of many."""

        def each(values: Any) -> Any:
            return jax.tree.map(lambda x: jnp.broadcast_to(x, messages.shape), values)

        least = self.least.along(messages)
        weight = self.weight(each(self.scale_of(least)), messages) if self.weighs else None
        weights = None if weight is None else self.weights.along(weight)
        return self.reply(each(self.summary(least, weights)), messages, weight)


@dataclasses.dataclass(frozen=True)
class MinSumRule(Rule):
    """The least size, less `offset`, times `scale`."""

    scale: float
    offset: float

    def corrected(self, size: Array) -> Array:
        """Offset and scale."""
        if self.offset:
            size = lax.max(as_bits(_as_float(size) - np.float32(self.offset)), np.int32(0))
        return as_bits(_as_float(size) * np.float32(self.scale))


@dataclasses.dataclass(frozen=True)
class SumProductRule(Rule):
    """The tanh rule, on the weights u = 1 − tanh(|L|/2), which stay accurate where tanh rounds to 1.

    Before they are weighed, the sizes are moved down until the least is at most 20 and the second least at
    most 25 above it. That changes no reply but by the same shift, which is put back.

    The series for exp and log are written out: they need no special cases here, and cost half the general
    ones. The largest weight is kept apart, so that no small term is recovered from under a large one.
    """

    weighs = True

    def _moved(self, least: Pair) -> tuple[Array, Array, Array, Array]:
        """The two least sizes, and where they are moved to."""
        weakest, second = _as_float(least[0] & ~_SIGN), _as_float(least[1])
        low = _as_float(lax.min(as_bits(weakest), _LINEAR.view(np.int32)))
        return (
            weakest,
            second,
            low,
            low + _as_float(lax.min(as_bits(second - weakest), _NEGLIGIBLE.view(np.int32))),
        )

    def scale_of(self, least: Pair) -> tuple[Array, ...]:
        """How far the sizes but the least are moved, and where the least goes."""
        _, second, low, high = self._moved(least)
        return second, high, as_bits(low)

    def weight(self, scale: tuple[Array, ...], message: Array) -> Array:
        """u = 2 / (1 + e^|L|), of the moved size."""
        size = as_bits(_as_float(self.size(message)) - scale[0] + scale[1])
        power = _as_float(lax.min(lax.max(size, scale[2]), _LAST.view(np.int32))) * np.float32(np.log2(np.e))
        whole = lax.round(power, lax.RoundingMethod.TO_NEAREST_EVEN)
        mantissa = polynomial(power - whole, _POWER_OF_TWO)
        grown = _as_float(as_bits(mantissa) + (as_bits(whole + np.float32(1.5 * 2**23)) << 23))
        return 2 / (1 + grown)

    @property
    def weights(self) -> Reduction:
        """The largest weight, and the rest joined by 1 − (1 − u)(1 − v)."""

        def absorb(pair: Pair, weight: Array) -> Pair:
            a, b = as_bits(pair[0]), as_bits(weight)
            return _as_float(lax.max(a, b)), _joined(pair[1], _as_float(lax.min(a, b)))

        return Reduction(
            lambda weight: (weight, jnp.zeros_like(weight)),
            absorb,
            lambda a, b: absorb((a[0], _joined(a[1], b[1])), b[0]),
        )

    def summary(self, least: Pair, weights: Pair | None) -> tuple[Array, ...]:
        """The signs and least size; the reply to the weakest; all weights joined; twice their tanh."""
        assert weights is not None
        (_, second, _, high), (top, rest) = self._moved(least), weights
        own = _log_ratio(rest, 2 - 2 * rest) + (second - high)
        return (
            least[0],
            lax.min(lax.max(as_bits(own), 0 * least[1]), least[1]),
            _joined(top, rest),
            2 * (1 - top) * (1 - rest),
        )

    def reply(self, summary: tuple[Array, ...], message: Array, weight: Array | None) -> Array:
        """With t this message's tanh and T the product of all, |L| = log((t + T)/(t − T))."""
        assert weight is not None
        least, own, joined, twice = summary
        weakest = least & ~_SIGN
        shift = _as_float(lax.max(as_bits(_as_float(weakest) - _LINEAR), np.int32(0)))
        usual = lax.min(as_bits(_log_ratio(joined - weight, twice) + shift) & ~_SIGN, weakest)
        return _as_float(
            self.flipped(jnp.where(self.size(message) == weakest, own, usual), least ^ as_bits(message))
        )


def _joined(u: Array, v: Array) -> Array:
    return u + v * (1 - u)


def _log_ratio(base: Array, more: Array) -> Array:
    """log(1 + more/base) = k log 2 + 2 atanh(z), with one division."""
    low = lax.max(as_bits(base), np.float32(np.exp(-_LAST)).view(np.int32))
    high = _as_float(low) + more
    doublings = (as_bits(high) - low + (1 << 22)) >> 23
    scaled = _as_float(low + (doublings << 23))
    z = (high - scaled) / (high + scaled)
    return z * polynomial(z * z, _TWICE_ATANH) + doublings * np.float32(np.log(2))


@jax.custom_jvp
def _box_plus(a: Array, b: Array) -> Array:
    near = jax.nn.softplus(-jnp.abs(a + b)) - jax.nn.softplus(-jnp.abs(a - b))
    return jnp.sign(a) * jnp.sign(b) * jnp.minimum(jnp.abs(a), jnp.abs(b)) + near


@_box_plus.defjvp
@standard_promotion
def _box_plus_slope(primals: Pair, tangents: Pair) -> Pair:
    (a, b), both = primals, jax.nn.sigmoid(primals[0] + primals[1])
    slope = (both - jax.nn.sigmoid(a - b)) * tangents[0] + (both - jax.nn.sigmoid(b - a)) * tangents[1]
    return _box_plus(a, b), slope


@dataclasses.dataclass(frozen=True)
class SmoothRule(Rule):
    """Sum-product as a ⊞ b = log(1 + e^(a+b)) − log(e^a + e^b): slower, and differentiable even at 0.

    It has `replies` only, so it runs in the parallel form.
    """

    def replies(self, messages: Shaped[Array, "degree ..."]) -> Shaped[Array, "degree ..."]:
        """Join the messages before each one with those after it."""
        none = jnp.full_like(messages[:1], self.neutral)
        before = lax.associative_scan(_box_plus, jnp.concatenate([none, messages[:-1]]))
        after = lax.associative_scan(_box_plus, jnp.concatenate([messages[1:], none]), reverse=True)
        return _box_plus(before, after)


class Method(NamedTuple):
    """The static settings of a message-passing decoder."""

    rule: Rule
    layered: bool
    iterations: int
    early_stop: bool

"""The arithmetic of a check node, apart from any schedule.

A check first finds the product of its messages' signs and their two least sizes. Min-sum replies from those
alone. Sum-product makes a second pass, relative to those two, so that no LLR is too large for it.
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
from ldpcjax.decoders.passing.message_passing import LARGEST_MESSAGE
from ldpcjax.decoders.passing.weights import Weights
from ldpcjax.kernels.loops import fold_axis
from ldpcjax.kernels.series import polynomial

Pair = tuple[Array, Array]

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


@dataclasses.dataclass(frozen=True, eq=False)
class CheckRule:
    """What a schedule needs. The defaults are plain min-sum in float32.

    A *size* is a non-negative integer that sorts as |L| does. A rule is a pytree, so that new numbers need
    no compilation.

    Attributes:
        weights: min-sum's, as tables by iteration and edge. A schedule picks those of the messages in hand,
            and asks for replies from the rule that `weighted` gives.
    """

    weights: Weights | None = None

    second_pass: ClassVar[bool] = False
    """Whether the rule has `doubt` and `doubts`, for a second pass over a check's messages."""

    @property
    def by_edge(self) -> bool:
        """Whether the tables of weights differ from edge to edge."""
        return any(table.shape[-1] > 1 for table in self.weights or ())

    @property
    def decides_ties(self) -> bool:
        """Whether a total of 0 is a 0 bit. Otherwise it is undecided."""
        return False

    def unscaled(self) -> "CheckRule | None":
        """The rule without its scale, where that saves enough to be worth a test of `has_unit_scale`."""
        return None

    def has_unit_scale(self) -> Any:
        """Whether `unscaled` gives the same replies."""
        return False

    def weighted(self, pick: Callable[..., Array], *more: Weights | None) -> "CheckRule":
        """This rule with `pick` applied to the scale and the offset, and to those of `more`."""
        return dataclasses.replace(self, weights=jax.tree.map(pick, self.weights, *more))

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

    def summary(self, least: Pair, doubts: Pair | None) -> tuple[Array, ...]:
        """What `reply` needs to know of a check: the least size, and its two replies to positive messages."""
        weakest = least[0] & np.iinfo(least[0].dtype).max
        return weakest, *(self.flipped(self.corrected(size), least[0]) for size in (weakest, least[1]))

    def reply(self, summary: tuple[Array, ...], message: Array, doubt: Array | None) -> Array:
        """A check's answer to the bit that sent `message`."""
        weakest, usual, own = summary
        return self.from_bits(
            self.flipped(jnp.where(self.size(message) == weakest, own, usual), self.bits(message))
        )

    def edge_reply(self, least: Pair, message: Array) -> Array:
        """`reply` for weights that are this edge's own, so that the check's summary cannot hold them."""
        weakest = least[0] & np.iinfo(least[0].dtype).max
        size = self.corrected(jnp.where(self.size(message) == weakest, least[1], weakest))
        return self.from_bits(self.flipped(size, least[0] ^ self.bits(message)))

    def shift_of(self, least: Pair) -> tuple[Array, ...]:
        """What `doubt` needs to know of a check."""
        raise NotImplementedError

    def doubt(self, shift: tuple[Array, ...], message: Array) -> Array:
        """A message as the second pass takes it."""
        raise NotImplementedError

    @property
    def doubts(self) -> Reduction:
        """The second pass."""
        raise NotImplementedError

    def replies(self, messages: Shaped[Array, "degree ..."], by_edge: bool = False) -> Array:
        """Every reply of a check, or of many. `by_edge` says that the weights have an axis of edges too."""

        def each(values: Any) -> Any:
            return jax.tree.map(lambda x: jnp.broadcast_to(x, messages.shape), values)

        least = self.least.along(messages)
        if by_edge:
            return self.edge_reply(each(least), messages)
        doubt = self.doubt(each(self.shift_of(least)), messages) if self.second_pass else None
        doubts = None if doubt is None else self.doubts.along(doubt)
        return self.reply(each(self.summary(least, doubts)), messages, doubt)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class MinSumRule(CheckRule):
    """The least size, less the offset, times the scale."""

    def corrected(self, size: Array) -> Array:
        """Offset and scale."""
        assert self.weights is not None
        size = lax.max(as_bits(_as_float(size) - self.weights.offset), np.int32(0))
        return as_bits(_as_float(size) * self.weights.scale)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SumProductRule(CheckRule):
    """The tanh rule, on each message's *doubt* u = 1 − tanh(|L|/2): twice the chance that its sign is wrong.

    Doubts stay accurate where tanh rounds to 1.

    Before they become doubts, the sizes are moved down until the least is at most 20 and the second least at
    most 25 above it. That changes no reply but by the same shift, which is put back.

    The series for exp and log are written out: they need no special cases here, and cost half the general
    ones. The largest doubt is kept apart, so that no small term is recovered from under a large one.
    """

    second_pass = True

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

    def shift_of(self, least: Pair) -> tuple[Array, ...]:
        """How far the sizes but the least are moved, and where the least goes."""
        _, second, low, high = self._moved(least)
        return second, high, as_bits(low)

    def doubt(self, shift: tuple[Array, ...], message: Array) -> Array:
        """u = 2 / (1 + e^|L|), of the moved size."""
        size = as_bits(_as_float(self.size(message)) - shift[0] + shift[1])
        power = _as_float(lax.min(lax.max(size, shift[2]), _LAST.view(np.int32))) * np.float32(np.log2(np.e))
        whole = lax.round(power, lax.RoundingMethod.TO_NEAREST_EVEN)
        mantissa = polynomial(power - whole, _POWER_OF_TWO)
        grown = _as_float(as_bits(mantissa) + (as_bits(whole + np.float32(1.5 * 2**23)) << 23))
        return 2 / (1 + grown)

    @property
    def doubts(self) -> Reduction:
        """The largest doubt, and the rest joined by 1 − (1 − u)(1 − v)."""

        def absorb(pair: Pair, doubt: Array) -> Pair:
            a, b = as_bits(pair[0]), as_bits(doubt)
            return _as_float(lax.max(a, b)), _joined(pair[1], _as_float(lax.min(a, b)))

        return Reduction(
            lambda doubt: (doubt, jnp.zeros_like(doubt)),
            absorb,
            lambda a, b: absorb((a[0], _joined(a[1], b[1])), b[0]),
        )

    def summary(self, least: Pair, doubts: Pair | None) -> tuple[Array, ...]:
        """The signs and least size; the reply to the weakest; all doubts joined; twice their tanh."""
        assert doubts is not None
        (_, second, _, high), (top, rest) = self._moved(least), doubts
        own = _log_ratio(rest, 2 - 2 * rest) + (second - high)
        return (
            least[0],
            lax.min(lax.max(as_bits(own), 0 * least[1]), least[1]),
            _joined(top, rest),
            2 * (1 - top) * (1 - rest),
        )

    def reply(self, summary: tuple[Array, ...], message: Array, doubt: Array | None) -> Array:
        """With t this message's tanh and T the product of all, |L| = log((t + T)/(t − T))."""
        assert doubt is not None
        least, own, joined, twice = summary
        weakest = least & ~_SIGN
        shift = _as_float(lax.max(as_bits(_as_float(weakest) - _LINEAR), np.int32(0)))
        usual = lax.min(as_bits(_log_ratio(joined - doubt, twice) + shift) & ~_SIGN, weakest)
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


class Method(NamedTuple):
    """The static settings of a message-passing decoder."""

    layered: bool
    iterations: int
    early_stop: bool

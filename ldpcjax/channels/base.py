"""The contract of a channel: `transmit`. Built-in channels also override `sampler`, their fast path."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from ldpcjax.channels.noise_models import NoiseModel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.keys import as_key
from ldpcjax.core.parts import Snapshot, declares_symmetry, overrides, static
from ldpcjax.core.sending import CERTAIN, combine
from ldpcjax.kernels.bits import WORD, pack, unpack
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import Seeds

Words = UInt32[Array, "n words"]

_PROBED_BITS = 2**15
"""The bits that a user's channel is tried on: enough to know a share of them to half a percent."""


class Noise(NamedTuple):
    """What a hard receiver sees go wrong, bit-sliced, a row for each column of H. No bit is in both."""

    flipped: Words
    erased: Words


class Draws(NamedTuple):
    """The random streams of a tile: one for each word of 32 frames, and one for each frame."""

    words: Seeds
    frames: Seeds


class Arrivals(NamedTuple):
    """A tile as a soft receiver sees it.

    Attributes:
        source: from a frame's number and a staging function to its LLRs, as `decoders.frames.Stream` has it.
        erased: the bits that arrive erased; None if those are the punctured ones.
    """

    source: Partial
    erased: Words | None


def lane_of(words: UInt32[Array, "words *bits"], frame: Int[Array, ""]) -> Bool[Array, "*bits"]:
    """One frame of a transposed bit-sliced array."""
    return (get(words, frame >> 5) >> (frame & (WORD - 1)).astype(jnp.uint32)) & 1 == 1


def places_by_column(columns: Int[np.ndarray, " places"], n: int) -> UInt32[np.ndarray, "repeats n"]:
    """The places at which each of n columns is listed, in turn; `len(columns)` where it has no more.

    >>> places_by_column(np.array([2, 0, 2]), 3).tolist()
    [[1, 3, 0], [3, 3, 2]]
    """
    order = np.argsort(columns, kind="stable")[: np.count_nonzero(columns < n)]
    listed = columns[order]
    turns = np.arange(len(listed)) - np.searchsorted(listed, listed)
    places = np.full((turns.max() + 1, n), len(columns), np.uint32)
    places[turns, listed] = order
    return places


class Sampler(abc.ABC):
    """A channel at work on a code. It is a pytree, with the operating point as data where it can be."""

    def frame_bytes(self, n: int, sliced: bool) -> int:
        """The memory that each frame of a tile takes, if the decoder is bit-sliced or not."""
        return 16 * n if sliced else n // 8

    def noise(self, draws: Draws) -> Noise | None:
        """What goes wrong with the signs, if that can be drawn directly, whatever is sent."""
        return None

    @abc.abstractmethod
    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """The LLRs of each column when these codewords are sent, or zeros."""


class Channel(abc.ABC):
    """A channel at one operating point. Pass one to `simulate`.

    To write your own, subclass it and define `transmit`.

    Attributes:
        symmetric: set it to True if, whatever is sent, the LLRs are distributed as those of all zeros with
            their signs flipped at the ones. Then `simulate` may send zeros in place of random codewords.
        only_erases: whether no bit ever arrives wrong; None if that is not known.
        needs_rate: whether `transmit` reads `rate`. If not, the rank of H is not worked out.
    """

    symmetric: ClassVar[bool] = False
    only_erases: ClassVar[bool | None] = None
    needs_rate: ClassVar[bool] = True

    @abc.abstractmethod
    def transmit(
        self, key: PRNGKeyArray, bits: Int[Array, " n_sent"], rate: float
    ) -> Float[Array, " n_sent"]:
        """The LLRs, log P(0)/P(1), of one frame's zeros and ones. `rate` is k / n_sent.

        It runs under `jit` and `vmap`. An infinite LLR is a certain bit, and a NaN an erased one. The
        built-in channels also take many frames, along leading axes.
        """

    @property
    def x(self) -> float:
        """The number that a curve runs along: the first attribute, unless `x` itself is set."""
        if "x" in vars(self):
            return vars(self)["x"]
        names = (
            [field.name for field in dataclasses.fields(self)]
            if dataclasses.is_dataclass(self)
            else vars(self)
        )
        return getattr(self, next(iter(names), ""), np.nan)

    @x.setter
    def x(self, value: float) -> None:
        vars(self)["x"] = value

    def stand_in(self, rate: float, depth: float) -> "Channel | None":
        """A channel on which codes fail far more often, but in the same ways, if there is one.

        Its frames are `depth` standard deviations worse than this channel's usual ones.
        """
        return None

    def noise_model(self, rate: float) -> NoiseModel | None:
        """The law of one bit's LLR, in a form that `importance_sample` can bias; None if there is none.

        Give a `GaussianNoise` or a `DiscreteNoise` if the channel treats each bit alike and independently.
        It describes the LLR of a random bit, with the sign flipped where a 1 was sent: on a symmetric
        channel, that of a 0.
        """
        return None

    def levels(self, rate: float) -> dict[str, float]:
        """The noise in each of its usual units, if it has several."""
        return {}

    def check(self, code: Code) -> None:  # noqa: B027
        """Refuse a code that does not fit."""

    def crossover(self, rate: float, sent: int) -> float:
        """The chance that a hard decision is wrong, an erasure counting half. By default it is sampled."""
        return float((1 - np.sign(signed_sample(self, rate, sent)).mean()) / 2)

    def sample(self, rate: float, sent: int) -> Float[np.ndarray, "..."]:
        """Some typical LLRs of random bits, with the sign flipped where a 1 was sent."""
        frames = -(-_PROBED_BITS // sent)
        bits = np.random.default_rng(0).integers(2, size=(frames, sent), dtype=np.int32)
        llr = _probed(Snapshot(self), bits, rate)
        return np.asarray(llr) * (1 - 2 * bits).astype(np.float32)

    def sampler(self, code: Code, rate: float) -> Sampler:
        """The sampler for a code, or a batch of one rate. By default it calls `transmit` for each frame."""
        return _Transmitting(Snapshot(self), rate, tuple(code.sent.tolist()), code.shortened, code.n)


@functools.partial(bounded_jit, static_argnums=(0, 2))
def _probed(channel: "Snapshot[Channel]", bits: Array, rate: float) -> Array:
    return _transmitted(channel.value, jax.random.split(jax.random.key(0), len(bits)), bits, rate)


def _own(channel: Channel, method: str) -> Any:
    """A channel's shortcut, unless a subclass has replaced the `transmit` that it stood for."""
    return getattr(Channel if overrides(channel, "transmit", method) else type(channel), method)


def sampler_of(channel: Channel, code: Code, rate: float) -> Sampler:
    """The channel's sampler."""
    return _own(channel, "sampler")(channel, code, rate)


def signed_sample(channel: Channel, rate: float, sent: int) -> Float[np.ndarray, "..."]:
    """The channel's `sample`."""
    return _own(channel, "sample")(channel, rate, sent)


def crossover_of(channel: Channel, rate: float, sent: int) -> float:
    """The channel's `crossover`."""
    return _own(channel, "crossover")(channel, rate, sent)


def stand_in_for(channel: Channel, rate: float, depth: float) -> Channel | None:
    """The channel's `stand_in`."""
    return _own(channel, "stand_in")(channel, rate, depth)


def noise_model_of(channel: Channel, rate: float) -> NoiseModel | None:
    """The channel's `noise_model`."""
    return _own(channel, "noise_model")(channel, rate)


def is_symmetric(channel: Channel) -> bool:
    """Whether a channel treats every word as it treats zeros."""
    return declares_symmetry(channel, "transmit")


def is_users(channel: Channel) -> bool:
    """Whether its `transmit` comes from outside this package."""
    return not type(channel).transmit.__module__.startswith("ldpcjax.")


def is_traced(value: Any) -> bool:
    """Whether this is a value of `jit`, `vmap` or `grad`, and so not known yet."""
    return isinstance(value, jax.core.Tracer)


def traced_or(check: Callable[..., Any], name: str, value: Any, *limits: float) -> Any:
    """A channel's setting: one traced number as it is, and anything else once it has passed `check`."""
    if not is_traced(value):
        return check(name, value, *limits)
    if value.ndim:
        raise InputError(f"{name} must be one number, got shape {value.shape}. For several, use jax.vmap.")
    return value


def refuse_traced(channel: Channel) -> None:
    """Simulations are steered from the host, which must know the operating point."""
    if any(map(is_traced, vars(channel).values())):
        raise InputError(
            f"This {type(channel).__name__} was built inside jit, vmap or grad, where only its transmit can "
            "run. Call the simulation outside, or use transmit and lj.decode."
        )


def each_frame(
    transmit: Callable[[PRNGKeyArray, Array], Array], key: PRNGKeyArray, bits: Any
) -> Float[Array, "*frames n_sent"]:
    """One frame's `transmit` on bits of any leading axes. Several frames get the keys of `split`, in turn."""
    key, bits = as_key(key), jnp.asarray(bits)
    if not bits.ndim or not bits.shape[-1]:
        raise InputError(f"transmit takes the bits of a frame along the last axis; got shape {bits.shape}.")
    if bits.ndim == 1:
        return transmit(key, bits)
    frames = bits.reshape(-1, bits.shape[-1])
    return jax.vmap(transmit)(jax.random.split(key, len(frames)), frames).reshape(bits.shape)


def _transmitted(
    channel: Channel, keys: PRNGKeyArray, bits: Array, rate: float
) -> Float[Array, "frames n_sent"]:
    def one(key: PRNGKeyArray, bits: Array) -> Array:
        llr = channel.transmit(key, bits, rate)
        shape, dtype = getattr(llr, "shape", None), getattr(llr, "dtype", None)
        if shape != bits.shape or dtype.kind in "buc":  # type: ignore[union-attr]
            got = f"{dtype} of shape {shape}" if dtype is not None else type(llr).__name__
            raise InputError(
                f"{type(channel).__name__}.transmit must return LLRs of shape {bits.shape}, positive for "
                f"a 0; got {got}."
            )
        return llr.astype(jnp.float32)

    return jax.vmap(one)(keys, bits)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Transmitting(Sampler):
    channel: Snapshot[Channel] = static()
    rate: float = static()
    sent: tuple[int, ...] = static()
    shortened: tuple[int, ...] = static()
    n: int = static()

    def frame_bytes(self, n: int, sliced: bool) -> int:
        return 8 * (n + len(self.sent))

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        keys = jax.random.wrap_key_data(jnp.stack(draws.frames, axis=1), impl="threefry2x32")
        sent, shape = np.array(self.sent), (len(keys), len(self.sent))
        bits = jnp.zeros(shape, jnp.int32) if words is None else unpack(get(words, sent)).T.astype(jnp.int32)
        received = _transmitted(self.channel.value, keys, bits, self.rate)
        received = jnp.where(jnp.isnan(received), 0, jnp.clip(received, -CERTAIN, CERTAIN))
        llr = combine(received, sent, np.isin(np.arange(self.n), self.shortened))
        return Arrivals(Partial(_stored, llr), pack(llr.T == 0))


def _stored(llr: Array, frame: Array, stage: Any) -> Array:
    return get(llr, frame)

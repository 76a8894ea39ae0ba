"""Channels that erase and flip bits. They act on the bits sent; punctured bits always arrive erased."""

import abc
import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ldpcjax.channels.base import (
    Arrivals,
    Channel,
    Draws,
    Noise,
    Sampler,
    Words,
    each_frame,
    is_traced,
    lane_of,
    refuse_traced,
    traced_or,
)
from ldpcjax.channels.noise_models import DiscreteNoise, NoiseModel
from ldpcjax.channels.patterns import Chance, bernoulli, fixed_weight
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, whole_number
from ldpcjax.core.parts import static
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.bits import spread
from ldpcjax.kernels.random_bits import Seeds

Sent = Bool[Any, " n"]

SURE = np.float32(np.inf)


def has_repeats(code: Code) -> bool:
    """Whether some column is sent more than once."""
    return code.n_sent + len(code.punctured) + len(code.shortened) > code.n


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Patterns(Sampler):
    """Bit-sliced noise by column. It depends on the channel's class alone, so a curve compiles once."""

    parameters: dict[str, Any]
    sent: Sent
    shortened: Sent
    kind: Any = static()

    @classmethod
    def of(cls, kind: type, parameters: dict[str, Any], code: Code) -> "Patterns":
        """The sampler of a code that repeats no bit."""
        return cls(parameters, ~code.punctured_mask() & ~code.shortened_mask(), code.shortened_mask(), kind)

    def frame_bytes(self, n: int, sliced: bool) -> int:
        """A bit for each bit."""
        return n // 8

    def noise(self, draws: Draws) -> Noise:
        """The channel's patterns on the bits sent."""
        flipped, erased = self.kind.noise(self.parameters, draws.words, self.sent)
        known = spread(self.shortened)
        return Noise(flipped & ~known, erased & ~known)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """One size of LLR, with the patterns' signs and erasures."""
        flipped, erased = self.noise(draws)
        sizes = jnp.where(self.shortened, np.float32(CERTAIN), self.parameters["llr"])
        return Arrivals(
            Partial(_llr, sizes, (flipped if words is None else flipped ^ words).T, erased.T), erased
        )


def _llr(sizes: Array, ones: Array, erased: Array, frame: Array, stage: Any) -> Float[Array, " n"]:
    return jnp.where(lane_of(erased, frame), 0, jnp.where(lane_of(ones, frame), -sizes, sizes))


def with_unsent(flipped: Array, erased: Array, sent: Sent) -> Noise:
    erased = erased | spread(~sent)
    return Noise(flipped & ~erased, erased)


def _flips(p: float) -> dict[str, Any]:
    """The receiver knows p, so above 1/2 it inverts what arrives."""
    return {"flip": Chance.of(min(p, 1 - p)), "llr": _flip_llr(p)}


def _flip_llr(p: Any) -> Any:
    """|log((1 − p)/p)|."""
    if is_traced(p):
        return jnp.abs(jnp.log1p(-p) - jnp.log(p)).astype(jnp.float32)
    p = min(p, 1 - p)
    return np.float32(math.log1p(-p) - math.log(p)) if p else SURE


def events(key: PRNGKeyArray, p: Any, size: int) -> Bool[Array, " size"]:
    """Events of chance p, to 2⁻³²; `jax.random.bernoulli` resolves only 2⁻²³."""
    if is_traced(p):
        bar: Any = jnp.round(jnp.clip(p, 0, 1 - 2.0**-24) * 2.0**32).astype(jnp.uint32)
    else:
        bar = np.uint32(min(round(p * 2**32), 2**32 - 1))
    return (jax.random.bits(key, (size,), jnp.uint32) < bar) | (p >= 1)


def _flipped(key: PRNGKeyArray, p: Any, size: int) -> Bool[Array, " size"]:
    return events(key, jnp.minimum(p, 1 - p) if is_traced(p) else min(p, 1 - p), size)


class Faults(NamedTuple):
    """What goes wrong in one frame, as masks or False, and the size of the LLRs that are not erased."""

    flipped: Any = False
    erased: Any = False
    llr: Any = SURE


class Discrete(Channel):
    """A channel whose LLRs are 0 or of one size, so that its noise is two patterns of bits."""

    symmetric = True
    only_erases = False
    needs_rate = False

    @abc.abstractmethod
    def parameters(self, rate: float) -> dict[str, Any]:
        """The operating point as arrays, with `llr` the size of an LLR."""

    @classmethod
    @abc.abstractmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """The noise of 32 frames for each seed. A column that is not sent is erased."""

    @abc.abstractmethod
    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """One frame's flips and erasures. The operating point may be traced."""

    def transmit(
        self, key: PRNGKeyArray, bits: Int[Array, "*frames n_sent"], rate: float
    ) -> Float[Array, "*frames n_sent"]:
        """The LLRs of one frame, or of several with independent noise."""

        def one(key: PRNGKeyArray, bits: Array) -> Array:
            flipped, erased, size = self.faults(key, len(bits))
            return jnp.where(erased, 0, jnp.where((bits != 0) ^ flipped, -size, size))

        return each_frame(one, key, bits)

    def check(self, code: Code) -> None:
        """Refuse an operating point that is traced."""
        refuse_traced(self)

    def sample(self, rate: float, sent: int) -> Float[np.ndarray, "..."]:
        """The one size that an LLR has, if it is not erased."""
        return np.array([self.parameters(rate)["llr"]])

    def sampler(self, code: Code, rate: float) -> Sampler:
        """Bit-sliced patterns, unless bits are repeated."""
        if has_repeats(code):
            return super().sampler(code, rate)
        return Patterns.of(type(self), self.parameters(rate), code)


@dataclasses.dataclass(frozen=True)
class Erasures(Discrete):
    """Erases exactly `count` bits of each frame, as the thesis's experiments do."""

    count: int

    only_erases = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", traced_or(whole_number, "The number of erasures", self.count, 0))

    def check(self, code: Code) -> None:
        """Refuse more erasures than bits."""
        super().check(code)
        if self.count > code.n_sent:
            raise InputError(f"Cannot erase {self.count:,} bits: the code sends only {code.n_sent:,}.")

    def parameters(self, rate: float) -> dict[str, Any]:
        """The count."""
        return {"count": np.int32(self.count), "llr": SURE}

    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """The first `count` places of a shuffle."""
        if not is_traced(self.count) and self.count > size:
            raise InputError(f"Cannot erase {self.count:,} bits of a frame of {size:,}.")
        return Faults(erased=jax.random.permutation(key, size) < self.count)

    def crossover(self, rate: float, sent: int) -> float:
        """Half the erased share."""
        return self.count / sent / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Patterns of fixed weight."""
        erased = fixed_weight(seeds, sent, parameters["count"])
        return with_unsent(jnp.zeros_like(erased), erased, sent)


def fixed_erasures(channel: Channel) -> int | None:
    """The count of an `Erasures` channel, and otherwise None. A subclass may transmit in any way."""
    return channel.count if type(channel) is Erasures else None


@dataclasses.dataclass(frozen=True)
class BEC(Discrete):
    """The binary erasure channel: erases each bit with probability `p`."""

    p: float

    only_erases = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", traced_or(probability, "The BEC's p", self.p))

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of an erasure."""
        return {"erase": Chance.of(self.p), "llr": SURE}

    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """Independent erasures."""
        return Faults(erased=events(key, self.p, size))

    def noise_model(self, rate: float) -> NoiseModel:
        """A certain bit, or an erased one."""
        return DiscreteNoise([math.inf, 0], [1 - self.p, self.p])

    def crossover(self, rate: float, sent: int) -> float:
        """p/2."""
        return self.p / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent erasures."""
        erased = bernoulli(seeds, len(sent), parameters["erase"])
        return with_unsent(jnp.zeros_like(erased), erased, sent)


@dataclasses.dataclass(frozen=True)
class BSC(Discrete):
    """The binary symmetric channel: flips each bit with probability `p`, which the receiver knows."""

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", traced_or(probability, "The BSC's p", self.p))

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of a flip, and its LLR."""
        return _flips(self.p)

    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """Independent flips."""
        return Faults(flipped=_flipped(key, self.p, size), llr=_flip_llr(self.p))

    def noise_model(self, rate: float) -> NoiseModel:
        """One size of LLR, with either sign."""
        size, wrong = float(_flip_llr(self.p)), min(self.p, 1 - self.p)
        return DiscreteNoise([size, -size], [1 - wrong, wrong])

    def crossover(self, rate: float, sent: int) -> float:
        """p."""
        return min(self.p, 1 - self.p)

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent flips."""
        flipped = bernoulli(seeds, len(sent), parameters["flip"], second=True)
        return with_unsent(flipped, jnp.zeros_like(flipped), sent)


@dataclasses.dataclass(frozen=True)
class ErrorsAndErasures(Discrete):
    """Flips each bit with probability `p`, erases it with probability `erasure`, or else passes it on."""

    p: float
    erasure: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", traced_or(probability, "p", self.p))
        object.__setattr__(self, "erasure", traced_or(probability, "erasure", self.erasure))
        if not is_traced(self.p + self.erasure) and self.p + self.erasure > 1:
            raise InputError(
                f"A bit is flipped or erased, not both: p + erasure is {self.p + self.erasure:g}, above 1."
            )

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of an erasure, and of a flip given that there is none."""
        return {"erase": Chance.of(self.erasure), **_flips(self._flip)}

    @property
    def _flip(self) -> Any:
        if is_traced(self.p + self.erasure):
            return jnp.minimum(self.p / jnp.maximum(1 - self.erasure, 1e-30), 1)
        return min(self.p / (1 - self.erasure), 1) if self.p else 0

    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """Independent erasures, and flips that count where there is none."""
        first, second = jax.random.split(key)
        flipped = _flipped(first, self._flip, size)
        return Faults(flipped, events(second, self.erasure, size), _flip_llr(self._flip))

    def noise_model(self, rate: float) -> NoiseModel:
        """One size of LLR with either sign, or 0."""
        size, (wrong, right) = float(_flip_llr(self._flip)), sorted([self.p, 1 - self.erasure - self.p])
        return DiscreteNoise([size, 0, -size], [right, self.erasure, max(wrong, 0)])

    def crossover(self, rate: float, sent: int) -> float:
        """p + erasure/2."""
        return min(self.p, 1 - self.erasure - self.p) + self.erasure / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent erasures, and flips among the other bits."""
        flipped = bernoulli(seeds, len(sent), parameters["flip"], second=True)
        return with_unsent(flipped, bernoulli(seeds, len(sent), parameters["erase"]), sent)

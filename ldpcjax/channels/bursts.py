"""Erasures that come in bursts, as packets are lost: Gilbert's channel of two states."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ldpcjax.channels.base import Noise, Sampler, is_traced, places_by_column, traced_or
from ldpcjax.channels.discrete import SURE, Discrete, Faults, Patterns, Sent, events
from ldpcjax.channels.patterns import Chance, bernoulli
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, real_number
from ldpcjax.kernels.bits import ONES
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import Seeds


@dataclasses.dataclass(frozen=True)
class BurstErasures(Discrete):
    """Erases a share `p` of the bits, in the order that they are sent, in bursts of mean `length`.

    After an erased bit the burst ends with probability 1/length. After a received one a burst begins with
    probability p / (length (1 − p)). A frame's first bit is erased with probability p, and frames are
    independent. With length = 1/(1 − p) this is the BEC.
    """

    p: float
    length: float

    only_erases = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", traced_or(probability, "The erased share p", self.p))
        object.__setattr__(self, "length", traced_or(real_number, "The bursts' mean length", self.length, 1))
        most = self.length / (self.length + 1)
        if not is_traced(self.p + most) and most < self.p < 1:
            raise InputError(
                f"Bursts of mean length {self.length:g}, with a received bit between them, erase at most "
                f"{most:.4g} of the bits. For p = {self.p:g}, length must be "
                f"{self.p / (1 - self.p):.4g} or more."
            )

    def _transitions(self) -> tuple[Any, Any]:
        """The chances of an erasure after a received bit, and after an erased one."""
        if is_traced(self.p + self.length):
            return self.p / (self.length * (1 - self.p)), jnp.where(self.p < 1, 1 - 1 / self.length, 1)
        if self.p == 1:
            return 1.0, 1.0
        return min(self.p / (self.length * (1 - self.p)), 1), 1 - 1 / self.length

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance that the first bit is erased, that a burst begins, and that it goes on."""
        begin, go_on = map(Chance.of, self._transitions())
        return {"first": Chance.of(self.p), "begin": begin, "go_on": go_on, "llr": SURE}

    def faults(self, key: PRNGKeyArray, size: int) -> Faults:
        """One run of the chain."""
        keys, (begin, go_on) = jax.random.split(key, 3), self._transitions()
        first = events(keys[0], self.p, 1)
        return Faults(erased=_chain(first, events(keys[1], begin, size), events(keys[2], go_on, size)))

    def crossover(self, rate: float, sent: int) -> float:
        """p/2."""
        return self.p / 2

    def sampler(self, code: Code, rate: float) -> Sampler:
        """Bit-sliced patterns, which are drawn by position and then put in the order of the columns."""
        tables = {"sent": code.sent, "places": places_by_column(code.sent, code.n)}
        return Patterns.of(type(self), self.parameters(rate) | tables, code)

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """A column is erased unless one of its copies arrives."""
        size = len(parameters["sent"])
        by_position = _chain(
            bernoulli(seeds, 1, parameters["first"]),
            bernoulli(seeds, size, parameters["begin"]),
            bernoulli(seeds, size, parameters["go_on"], second=True),
        )
        padded = jnp.concatenate([by_position, jnp.full_like(by_position[:1], ONES)])
        erased = jax.lax.reduce(get(padded, parameters["places"]), np.uint32(ONES), jax.lax.bitwise_and, [0])
        return Noise(jnp.zeros_like(erased), erased)


@bounded_jit
def _chain(first: Array, after_received: Array, after_erased: Array) -> Array:
    """Row 0 is `first`, and each later row is one of the two given, as the row before it chooses.

    The rows are booleans or bit-sliced words. Each is a map from one state to the next, and maps compose.
    """

    def composed(earlier: tuple[Array, ...], later: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple((~state & later[0]) | (state & later[1]) for state in earlier)

    maps = tuple(jnp.concatenate([first, rows[1:]]) for rows in (after_received, after_erased))
    return jax.lax.associative_scan(composed, maps)[0]

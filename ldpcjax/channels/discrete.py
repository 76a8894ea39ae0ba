"""Channels that erase and flip bits. They act on the bits sent; punctured bits always arrive erased."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from ldpcjax.channels.base import Channel, Noise, with_punctured
from ldpcjax.channels.patterns import Chance, bernoulli, fixed_weight
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, whole_number
from ldpcjax.kernels.random_bits import Seeds

Sent = Bool[np.ndarray, " n"]

_SURE = np.float32(np.inf)


def _flips(p: float) -> dict[str, Any]:
    """The receiver knows p, so above 1/2 it inverts what arrives."""
    p = min(p, 1 - p)
    return {"flip": Chance.of(p), "llr": np.float32(math.log1p(-p) - math.log(p)) if p else _SURE}


@dataclasses.dataclass(frozen=True)
class Erasures(Channel):
    """Erases exactly `count` bits of each frame, as the thesis's experiments do."""

    count: int

    only_erases = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole_number("The number of erasures", self.count, 0))

    def check(self, code: Code) -> None:
        """Refuse more erasures than bits."""
        if self.count > code.n_sent:
            raise InputError(f"Cannot erase {self.count:,} bits: the code sends only {code.n_sent:,}.")

    def parameters(self, rate: float) -> dict[str, Any]:
        """The count."""
        return {"count": np.int32(self.count), "llr": _SURE}

    def crossover(self, rate: float, sent: int) -> float:
        """Half the erased share."""
        return self.count / sent / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Patterns of fixed weight."""
        erased = fixed_weight(seeds, sent, parameters["count"])
        return with_punctured(jnp.zeros_like(erased), erased, sent)


@dataclasses.dataclass(frozen=True)
class BEC(Channel):
    """The binary erasure channel: erases each bit with probability `p`."""

    p: float

    only_erases = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", probability("The BEC's p", self.p))

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of an erasure."""
        return {"erase": Chance.of(self.p), "llr": _SURE}

    def crossover(self, rate: float, sent: int) -> float:
        """p/2."""
        return self.p / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent erasures."""
        erased = bernoulli(seeds, len(sent), parameters["erase"])
        return with_punctured(jnp.zeros_like(erased), erased, sent)


@dataclasses.dataclass(frozen=True)
class BSC(Channel):
    """The binary symmetric channel: flips each bit with probability `p`, which the receiver knows."""

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", probability("The BSC's p", self.p))

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of a flip, and its LLR."""
        return _flips(self.p)

    def crossover(self, rate: float, sent: int) -> float:
        """p."""
        return min(self.p, 1 - self.p)

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent flips."""
        flipped = bernoulli(seeds, len(sent), parameters["flip"], second=True)
        return with_punctured(flipped, jnp.zeros_like(flipped), sent)


@dataclasses.dataclass(frozen=True)
class ErrorsAndErasures(Channel):
    """Flips each bit with probability `p`, erases it with probability `erasure`, or else passes it on."""

    p: float
    erasure: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", probability("p", self.p))
        object.__setattr__(self, "erasure", probability("erasure", self.erasure))
        if self.p + self.erasure > 1:
            raise InputError(
                f"A bit is flipped or erased, not both: p + erasure is {self.p + self.erasure:g}, above 1."
            )

    def parameters(self, rate: float) -> dict[str, Any]:
        """The chance of an erasure, and of a flip given that there is none."""
        return {
            "erase": Chance.of(self.erasure),
            **_flips(min(self.p / (1 - self.erasure), 1) if self.p else 0),
        }

    def crossover(self, rate: float, sent: int) -> float:
        """p + erasure/2."""
        return min(self.p, 1 - self.erasure - self.p) + self.erasure / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Independent erasures, and flips among the other bits."""
        flipped = bernoulli(seeds, len(sent), parameters["flip"], second=True)
        return with_punctured(flipped, bernoulli(seeds, len(sent), parameters["erase"]), sent)

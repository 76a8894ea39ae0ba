"""What every channel provides. All are symmetric, so noise is drawn apart from the word that is sent."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, UInt32

from ldpcjax.core.code import Code
from ldpcjax.kernels.bits import WORD, spread
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.random_bits import Seeds


class Noise(NamedTuple):
    """What a hard receiver sees go wrong, bit-sliced, a row for each column of H. No bit is in both."""

    flipped: UInt32[Array, "n words"]
    erased: UInt32[Array, "n words"]


def with_punctured(flipped: Array, erased: Array, sent: Bool[np.ndarray, " n"]) -> Noise:
    """Add the punctured bits to the erased ones."""
    erased = erased | spread(~sent)
    return Noise(flipped & ~erased, erased)


def lane_of(words: UInt32[Array, "words n"], frame: Int[Array, ""]) -> Bool[Array, " n"]:
    """One frame of a transposed bit-sliced array."""
    return (get(words, frame >> 5) >> (frame & (WORD - 1)).astype(jnp.uint32)) & 1 == 1


class Channel(abc.ABC):
    """A channel at one operating point. Pass one to `simulate`.

    The kernels depend on the class alone, and take the point as data, so a curve compiles once.
    """

    only_erases: ClassVar[bool] = False
    needs_rate: ClassVar[bool] = False

    @property
    def x(self) -> float:
        """The number that a curve runs along."""
        return getattr(self, dataclasses.fields(self)[0].name)  # type: ignore[arg-type]

    def check(self, code: Code) -> None:  # noqa: B027
        """Refuse a code that does not fit."""

    @abc.abstractmethod
    def parameters(self, rate: float) -> dict[str, Any]:
        """The operating point as arrays. `rate` is k over the bits sent, if the channel needs it."""

    @abc.abstractmethod
    def crossover(self, rate: float, sent: int) -> float:
        """The chance that a hard decision is wrong, an erasure counting half."""

    @classmethod
    @abc.abstractmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Bool[np.ndarray, " n"]) -> Noise:
        """The noise of 32 frames for each seed."""

    @classmethod
    def llr_source(
        cls, parameters: dict[str, Any], seeds: Seeds, sent: Bool[np.ndarray, " n"], columns: Int[Array, " n"]
    ) -> tuple[Partial, Noise | None]:
        """From a frame's number to these columns' LLRs when zeros are sent; and the noise behind them."""
        noise = cls.noise(parameters, seeds, sent)
        return Partial(_discrete_llr, parameters["llr"], *(get(x, columns).T for x in noise)), noise


def _discrete_llr(size: Array, flipped: Array, erased: Array, frame: Array) -> Float[Array, " n"]:
    return jnp.where(lane_of(erased, frame), 0, jnp.where(lane_of(flipped, frame), -size, size))

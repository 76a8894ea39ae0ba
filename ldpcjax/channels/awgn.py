"""BPSK over additive white Gaussian noise."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int

from ldpcjax.channels.base import Channel, Noise
from ldpcjax.channels.discrete import BSC
from ldpcjax.channels.patterns import Chance
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.kernels.bits import WORD
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.random_bits import Seeds, normal


@dataclasses.dataclass(frozen=True)
class AWGN(Channel):
    """Sends 0 as +1 and 1 as −1, with noise of variance σ² = 1 / (2 R Eb/N0); the LLR is 2y/σ².

    R is k = n − rank(H) over the bits sent. A hard-decision decoder sees the sign, which is drawn directly as
    a flip with probability Q(1/σ).
    """

    ebn0_db: float

    needs_rate = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "ebn0_db", real_number("ebn0_db", self.ebn0_db, -100, 200))

    def sigma(self, rate: float) -> float:
        """The noise's standard deviation for a code of this rate."""
        if rate <= 0:
            raise InputError("Eb/N0 means nothing for a code with no message bits: its H has rank n.")
        return (2 * rate * 10 ** (self.ebn0_db / 10)) ** -0.5

    def parameters(self, rate: float) -> dict[str, Any]:
        """The mean and spread of an LLR, and the chance of a wrong sign."""
        sigma = self.sigma(rate)
        flip = Chance.of(self.crossover(rate, 1))
        return {"mean": np.float32(2 / sigma**2), "spread": np.float32(2 / sigma), "flip": flip}

    def crossover(self, rate: float, sent: int) -> float:
        """Q(1/σ)."""
        return math.erfc(1 / (self.sigma(rate) * math.sqrt(2))) / 2

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Bool[np.ndarray, " n"]) -> Noise:
        """Wrong signs."""
        return BSC.noise(parameters, seeds, sent)

    @classmethod
    def llr_source(
        cls, parameters: dict[str, Any], seeds: Seeds, sent: Bool[np.ndarray, " n"], columns: Int[Array, " n"]
    ) -> tuple[Partial, Noise | None]:
        """Gaussian LLRs, drawn when a frame is needed."""
        return Partial(
            _llr, parameters["mean"], parameters["spread"], seeds, get(sent, columns), columns
        ), None


def _llr(
    mean: Array, spread: Array, seeds: Seeds, sent: Array, columns: Array, frame: Array
) -> Float[Array, " n"]:
    counters = (columns * WORD + (frame & (WORD - 1))).astype(jnp.uint32)
    return jnp.where(
        sent, mean + spread * normal((get(seeds[0], frame >> 5), get(seeds[1], frame >> 5)), counters), 0
    )

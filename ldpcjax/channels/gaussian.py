"""Gaussian noise, with or without Rayleigh fading, under BPSK or QAM."""

import dataclasses
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ldpcjax.channels.base import Channel, Noise, Sampler
from ldpcjax.channels.discrete import BSC, Patterns, Sent, has_repeats
from ldpcjax.channels.gaussian_samplers import ByColumn, BySymbol
from ldpcjax.channels.modulation import BITS_PER_SYMBOL, DEMAPPERS, amplitude, demap
from ldpcjax.channels.patterns import Chance
from ldpcjax.channels.unlucky import Unlucky
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, real_number
from ldpcjax.core.keys import as_key
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import Seeds

UNITS = ("ebn0_db", "esn0_db", "sigma")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class _Gaussian(Channel):
    ebn0_db: float | None
    modulation: str
    demapper: str
    esn0_db: float | None
    given_sigma: float | None

    only_erases = False
    fading: ClassVar[bool]

    def __init__(
        self,
        ebn0_db: float | None = None,
        modulation: str = "bpsk",
        demapper: str = "exact",
        *,
        esn0_db: float | None = None,
        sigma: float | None = None,
        given_sigma: float | None = None,
    ) -> None:
        # `sigma` is also a method, so its field has another name, which `dataclasses.replace` passes.
        levels = dict(zip(UNITS, (ebn0_db, esn0_db, given_sigma if sigma is None else sigma), strict=True))
        if len(given := [name for name, value in levels.items() if value is not None]) != 1:
            raise InputError(
                f"Give the noise as one of ebn0_db, esn0_db and sigma; got {' and '.join(given) or 'none'}."
            )
        limits = (1e-10, 1e5) if given == ["sigma"] else (-100, 200)
        levels[given[0]] = real_number(given[0], levels[given[0]], *limits)
        names = one_of("modulation", modulation, BITS_PER_SYMBOL), one_of("demapper", demapper, DEMAPPERS)
        values = levels["ebn0_db"], *names, levels["esn0_db"], levels["sigma"]
        for field, value in zip(dataclasses.fields(_Gaussian), values, strict=True):
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        choices = {"modulation": "bpsk", "demapper": "exact"}
        others = "".join(
            f", {x}={getattr(self, x)!r}" for x, usual in choices.items() if getattr(self, x) != usual
        )
        return f"{type(self).__name__}({self.unit}={self.x!r}{others})"

    @property
    def unit(self) -> str:
        """How the noise was given: "ebn0_db", "esn0_db" or "sigma"."""
        return UNITS[[self.ebn0_db is None, self.esn0_db is None, False].index(False)]

    @property  # type: ignore[misc]
    def x(self) -> float:
        """The noise as it was given."""
        return next(x for x in (self.ebn0_db, self.esn0_db, self.given_sigma) if x is not None)

    @property
    def bits_per_symbol(self) -> int:
        """1 for BPSK, 2 for QPSK, 4 for 16-QAM and so on."""
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """From 16-QAM on, some symbols are safer than others."""
        return self.bits_per_symbol <= 2

    def sigma(self, rate: float) -> float:
        """The noise's standard deviation on each real axis, for a code of this rate."""
        if self.given_sigma is not None:
            return self.given_sigma
        if self.ebn0_db is not None and rate <= 0:
            raise InputError("Eb/N0 means nothing for a code with no message bits: its H has rank n.")
        return (
            2 * (1 if self.ebn0_db is None else rate * self.bits_per_symbol) * 10 ** (self.x / 10)
        ) ** -0.5

    def levels(self, rate: float) -> dict[str, float]:
        """Eb/N0 and Es/N0 in dB, and σ."""
        sigma = self.sigma(rate)
        esn0_db = -10 * math.log10(2 * sigma**2)
        ebn0_db = esn0_db - 10 * math.log10(rate * self.bits_per_symbol) if rate > 0 else math.nan
        return {"ebn0_db": ebn0_db, "esn0_db": esn0_db, "sigma": sigma, self.unit: self.x}

    def transmit(
        self, key: PRNGKeyArray, bits: Int[Array, " n_sent"], rate: float
    ) -> Float[Array, " n_sent"]:
        """One frame's LLRs. A last symbol that the bits do not fill is filled with random ones."""
        return _transmit(
            as_key(key), bits, self.sigma(rate), self.bits_per_symbol, self.demapper == "exact", self.fading
        )

    def sample(self, rate: float, sent: int) -> Float[np.ndarray, "..."]:
        """Some typical LLRs of random bits, with the sign flipped where a 1 was sent."""
        rng, size, sigma = np.random.default_rng(0), 3 * 2**12, self.sigma(rate)
        if self.symmetric:
            mean = 2 / self.bits_per_symbol / sigma**2 * (rng.exponential(size=size) if self.fading else 1)
            return mean + np.sqrt(2 * mean) * rng.standard_normal(size)
        bits = rng.integers(2, size=size)
        return np.asarray(_Gaussian.transmit(self, jax.random.key(0), bits, rate)) * (1 - 2 * bits)  # type: ignore[arg-type]

    def sampler(self, code: Code, rate: float) -> Sampler:
        """LLRs that are drawn as a decoder asks for them."""
        return BySymbol.of(
            code, self.sigma(rate), self.bits_per_symbol, self.demapper == "exact", self.fading
        )


def _one_frame(key: PRNGKeyArray, bits: Array, sigma: Any, order: int, exact: bool, fading: bool) -> Array:
    filling, fade, noise = jax.random.split(key, 3)
    filled = jnp.append(jnp.asarray(bits) != 0, jax.random.bernoulli(filling, 0.5, (-len(bits) % order,)))
    signs = jnp.where(filled, np.float32(-1), np.float32(1)).reshape(-1, max(order // 2, 1), min(order, 2))
    sent = amplitude(list(signs.swapaxes(0, 1)), order)
    gain = jnp.sqrt(jax.random.exponential(fade, (len(sent), 1), jnp.float32)) if fading else np.float32(1)
    received = gain * sent + sigma * jax.random.normal(noise, sent.shape, jnp.float32)
    llr = demap(gain * received / sigma**2, gain**2 / sigma**2, order, exact)
    return jnp.stack(llr, axis=1).reshape(-1)[: len(bits)].astype(jnp.float32)


_transmit = bounded_jit(_one_frame, static_argnums=(3, 4, 5))


class AWGN(_Gaussian):
    """Additive white Gaussian noise of variance σ² on each real axis, on symbols of mean energy 1.

    Es/N0 = 1/(2σ²) = R × bits a symbol × Eb/N0, where R is k over the bits sent. BPSK sends 0 as +1 and 1 as
    −1, and its LLR is 2y/σ². There a hard decoder's wrong signs are drawn directly, with chance Q(1/σ).

    >>> round(AWGN(esn0_db=3.0, modulation="qpsk").levels(rate=0.5)["ebn0_db"], 9)
    3.0

    Args:
        ebn0_db: the noise as Eb/N0 in dB; or give `esn0_db`, or `sigma`.
        modulation: "bpsk", "qpsk", "qam16", "qam64" or "qam256", with the Gray labels of TS 38.211.
        demapper: "exact" or "max_log".
    """

    fading = False

    def parameters(self, rate: float) -> dict[str, Any]:
        """For BPSK and QPSK: the mean and spread of an LLR, and the chance of a wrong sign."""
        mean = 2 / self.bits_per_symbol / self.sigma(rate) ** 2
        return {
            "mean": mean,
            "spread": math.sqrt(2 * mean),
            "flip": Chance.of(math.erfc(math.sqrt(mean) / 2) / 2),
        }

    @classmethod
    def noise(cls, parameters: dict[str, Any], seeds: Seeds, sent: Sent) -> Noise:
        """Wrong signs."""
        return BSC.noise(parameters, seeds, sent)

    def stand_in(self, rate: float, depth: float) -> Channel | None:
        """Under BPSK and QPSK, frames whose noise has a fixed mean and power."""
        return Unlucky(self.parameters(rate)["mean"], depth) if self.symmetric else None

    def crossover(self, rate: float, sent: int) -> float:
        """Q(1/σ) for BPSK."""
        if not self.symmetric:
            return super().crossover(rate, sent)
        return math.erfc(math.sqrt(self.parameters(rate)["mean"]) / 2) / 2

    def sampler(self, code: Code, rate: float) -> Sampler:
        """LLRs that are drawn as a decoder asks for them: under BPSK and QPSK, one for each column."""
        if not self.symmetric:
            return super().sampler(code, rate)
        parameters = self.parameters(rate)
        signs = None if has_repeats(code) else Patterns.of(AWGN, {"flip": parameters["flip"]}, code)
        return ByColumn.of(code, parameters["mean"], signs)


class Rayleigh(_Gaussian):
    """`AWGN` after flat Rayleigh fading: an independent gain h for each symbol, known to the receiver.

    E|h|² = 1, so the noise levels are means. It takes the same arguments.
    """

    fading = True

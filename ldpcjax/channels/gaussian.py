"""Gaussian noise, with or without Rayleigh fading, under any modulation."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ldpcjax.channels.base import Channel, Noise, Sampler, each_frame, is_traced, refuse_traced, traced_or
from ldpcjax.channels.constellations import (
    Constellation,
    bits_per_symbol,
    checked_modulation,
    constellation_of,
)
from ldpcjax.channels.discrete import BSC, Patterns, Sent, has_repeats
from ldpcjax.channels.gaussian_samplers import ByColumn, ByPoint, BySymbol
from ldpcjax.channels.modulation import (
    DEMAPPERS,
    SQUARE_BITS,
    amplitude,
    demap_axis,
    demap_points,
    split_points,
)
from ldpcjax.channels.noise_models import DiscreteNoise, GaussianNoise, NoiseModel
from ldpcjax.channels.patterns import Chance
from ldpcjax.channels.reads import Reads, checked_thresholds, is_mirrored, read_law
from ldpcjax.channels.tilted import TiltedNoise
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, real_number
from ldpcjax.core.sending import notice_one_modulation
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import Seeds

UNITS = ("ebn0_db", "esn0_db", "sigma")

_ONE_BIT_AN_AXIS = ("bpsk", "qpsk")

_SAMPLED_BITS = 3 * 2**12
"""How many typical LLRs `sample` gives: enough to know their mean to about a percent."""


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class _Gaussian(Channel):
    ebn0_db: float | None
    modulation: str | Constellation
    demapper: str
    esn0_db: float | None
    given_sigma: float | None
    thresholds: tuple[float, ...] | None

    only_erases = False
    fading: ClassVar[bool]

    def __init__(
        self,
        ebn0_db: float | None = None,
        modulation: str | Constellation = "bpsk",
        demapper: str = "exact",
        *,
        esn0_db: float | None = None,
        sigma: float | None = None,
        thresholds: Sequence[float] | None = None,
        given_sigma: float | None = None,
    ) -> None:
        # `sigma` is also a method, so its field has another name, which `dataclasses.replace` passes.
        levels = dict(zip(UNITS, (ebn0_db, esn0_db, given_sigma if sigma is None else sigma), strict=True))
        if len(given := [name for name, value in levels.items() if value is not None]) != 1:
            raise InputError(
                f"Give the noise as one of ebn0_db, esn0_db and sigma; got {' and '.join(given) or 'none'}."
            )
        limits = (1e-10, 1e5) if given == ["sigma"] else (-100, 200)
        levels[given[0]] = traced_or(real_number, given[0], levels[given[0]], *limits)
        names = checked_modulation(modulation), one_of("demapper", demapper, DEMAPPERS)
        if thresholds is not None and (self.fading or modulation not in _ONE_BIT_AN_AXIS):
            raise InputError(
                "thresholds go with AWGN under bpsk or qpsk, where each read decides on one bit; got "
                f"{type(self).__name__} with {modulation}."
            )
        values = levels["ebn0_db"], *names, levels["esn0_db"], levels["sigma"], checked_thresholds(thresholds)
        for field, value in zip(dataclasses.fields(_Gaussian), values, strict=True):
            object.__setattr__(self, field.name, value)

    def __repr__(self) -> str:
        choices = {"modulation": "bpsk", "demapper": "exact", "thresholds": None}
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
        return bits_per_symbol(self.modulation)

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Beyond QPSK some symbols are safer than others, and uneven thresholds favour one value."""
        return self.modulation in _ONE_BIT_AN_AXIS and is_mirrored(self.thresholds or ())

    @property
    def _energy(self) -> float:
        return 1 if isinstance(self.modulation, str) else self.modulation.energy

    def sigma(self, rate: float) -> float:
        """The noise's standard deviation on each real axis, for a code of this rate."""
        if self.given_sigma is not None:
            return self.given_sigma
        if self.ebn0_db is not None and not is_traced(rate) and rate <= 0:
            raise InputError("Eb/N0 means nothing for a code with no message bits: its H has rank n.")
        message_bits = 1 if self.ebn0_db is None else rate * self.bits_per_symbol
        return (2 * message_bits * 10 ** (self.x / 10) / self._energy) ** -0.5

    def levels(self, rate: float) -> dict[str, float]:
        """Eb/N0 and Es/N0 in dB, and σ."""
        sigma = self.sigma(rate)
        esn0_db = -10 * (jnp if is_traced(sigma) else math).log10(2 * sigma**2 / self._energy)
        ebn0_db = esn0_db - 10 * math.log10(rate * self.bits_per_symbol) if rate > 0 else math.nan
        return {"ebn0_db": ebn0_db, "esn0_db": esn0_db, "sigma": sigma, self.unit: self.x}

    def check(self, code: Code) -> None:
        """Refuse a noise level that is traced, and note a code that expects several modulations."""
        refuse_traced(self)
        notice_one_modulation(code.modulations, str(self.modulation))

    def _reads(self, rate: float) -> Reads | None:
        if self.thresholds is None:
            return None
        return Reads.at(self.thresholds, self.bits_per_symbol**-0.5, self.sigma(rate))

    def transmit(
        self, key: PRNGKeyArray, bits: Int[Array, "*frames n_sent"], rate: float
    ) -> Float[Array, "*frames n_sent"]:
        """The LLRs of one frame, or of several with independent noise. Random bits fill a last symbol."""
        sigma, reads, tables = self.sigma(rate), self._reads(rate), None
        if self.modulation not in SQUARE_BITS:
            points = constellation_of(self.modulation, rate).points
            tables = np.array([points.real, points.imag], np.float32), split_points(points)
        settings = self.bits_per_symbol, self.demapper == "exact", self.fading
        return each_frame(lambda key, bits: _transmit(key, bits, sigma, tables, reads, *settings), key, bits)

    def sample(self, rate: float, sent: int) -> Float[np.ndarray, "..."]:
        """Some typical LLRs of random bits, with the sign flipped where a 1 was sent."""
        rng, size, sigma = np.random.default_rng(0), _SAMPLED_BITS, self.sigma(rate)
        if self.symmetric and self.thresholds is None:
            mean = 2 / self.bits_per_symbol / sigma**2 * (rng.exponential(size=size) if self.fading else 1)
            return mean + np.sqrt(2 * mean) * rng.standard_normal(size)
        bits = rng.integers(2, size=size)
        return np.asarray(_Gaussian.transmit(self, jax.random.key(0), bits, rate)) * (1 - 2 * bits)  # type: ignore[arg-type]

    def sampler(self, code: Code, rate: float) -> Sampler:
        """LLRs that are drawn as a decoder asks for them."""
        sigma, exact = self.sigma(rate), self.demapper == "exact"
        if self.modulation in SQUARE_BITS:
            return BySymbol.of(code, sigma, self.bits_per_symbol, exact, self.fading, self._reads(rate))
        return ByPoint.of(code, sigma, constellation_of(self.modulation, rate), exact, self.fading)


@functools.partial(bounded_jit, static_argnums=(5, 6, 7))
def _transmit(
    key: PRNGKeyArray,
    bits: Array,
    sigma: Any,
    tables: tuple[Array, Array] | None,
    reads: Reads | None,
    order: int,
    exact: bool,
    fading: bool,
) -> Array:
    """One frame. `tables` are a constellation's points, whole and split; square QAM needs none."""
    filling, fade, noise = jax.random.split(key, 3)
    filled = jnp.append(bits != 0, jax.random.bernoulli(filling, 0.5, (-len(bits) % order,)))
    if tables is None:
        signs = jnp.where(filled, np.float32(-1), np.float32(1)).reshape(
            -1, max(order // 2, 1), min(order, 2)
        )
        sent = amplitude(list(signs.swapaxes(0, 1)), order)
    else:
        sent = tables[0].T[(filled.reshape(-1, order) * 2 ** np.arange(order)[::-1]).sum(axis=1)]
    gain = jnp.sqrt(jax.random.exponential(fade, (len(sent), 1), jnp.float32)) if fading else np.float32(1)
    received = gain * sent + sigma * jax.random.normal(noise, sent.shape, jnp.float32)
    matched, strength = gain * received / sigma**2, gain**2 / sigma**2
    if tables is None:
        llr = jnp.stack(demap_axis(matched, strength, order, exact), axis=1)
    else:
        llr = demap_points(matched.T, jnp.ravel(strength), tables[1], exact).T
    llr = llr.reshape(-1)[: len(bits)].astype(jnp.float32)
    return llr if reads is None else reads.of_llr(llr)


class AWGN(_Gaussian):
    """Additive white Gaussian noise of variance σ² on each real axis, on symbols of mean energy 1.

    Es/N0 = 1/(2σ²) = R × bits a symbol × Eb/N0, where R is k over the bits sent. BPSK sends 0 as +1 and 1 as
    −1, and its LLR is 2y/σ². There a hard decoder's wrong signs are drawn directly, with chance Q(1/σ).

    >>> round(AWGN(esn0_db=3.0, modulation="qpsk").levels(rate=0.5)["ebn0_db"], 9)
    3.0

    Args:
        ebn0_db: the noise as Eb/N0 in dB; or give `esn0_db`, or `sigma`.
        modulation: "bpsk", "qpsk", "qam16", "qam64", "qam256" or "qam1024", with the Gray labels of
            TS 38.211; "psk8", "apsk16" or "apsk32", as in DVB-S2; or a `Constellation`.
        demapper: "exact" or "max_log".
        thresholds: under BPSK and QPSK, the receiver learns only which interval between these y lies in, as
            when flash memory is read. The LLR is then that of the interval.
    """

    fading = False

    @property
    def _is_plain(self) -> bool:
        """Whether each LLR is a normal number."""
        return self.symmetric and self.thresholds is None

    def interval_llrs(self, rate: float) -> Float[np.ndarray, " intervals"]:
        """The LLR of each interval between the `thresholds`, from the lowest y up.

        >>> AWGN(sigma=0.5, thresholds=[-0.2, 0, 0.2]).interval_llrs(rate=0.5).round(2).tolist()
        [-4.75, -0.79, 0.79, 4.75]
        """
        if (reads := self._reads(rate)) is None:
            raise InputError("This channel has no thresholds, so its LLRs are not confined to intervals.")
        return np.asarray(reads.llrs, float)

    def noise_model(self, rate: float) -> NoiseModel | None:
        """Under BPSK and QPSK: normal noise on each bit, or the chance of each interval."""
        if self.modulation not in _ONE_BIT_AN_AXIS:
            return None
        size, sigma = self.bits_per_symbol**-0.5, self.sigma(rate)
        if self.thresholds is None:
            return GaussianNoise(sigma / size)
        return DiscreteNoise(*read_law(self.thresholds, size, sigma))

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
        return TiltedNoise(self.parameters(rate)["mean"], depth) if self._is_plain else None

    def crossover(self, rate: float, sent: int) -> float:
        """Q(1/σ) for BPSK."""
        if self.thresholds is not None:
            llrs, chances = read_law(self.thresholds, self.bits_per_symbol**-0.5, self.sigma(rate))
            return float(chances @ (1 - np.sign(llrs)) / 2)
        if not self.symmetric:
            return super().crossover(rate, sent)
        return math.erfc(math.sqrt(self.parameters(rate)["mean"]) / 2) / 2

    def sampler(self, code: Code, rate: float) -> Sampler:
        """LLRs that are drawn as a decoder asks for them: under BPSK and QPSK, one for each column."""
        if self.modulation not in _ONE_BIT_AN_AXIS or (self.thresholds and has_repeats(code)):
            return super().sampler(code, rate)
        parameters = self.parameters(rate)
        if self.thresholds:
            return ByColumn.of(code, parameters["mean"], None, self._reads(rate))
        signs = None if has_repeats(code) else Patterns.of(AWGN, {"flip": parameters["flip"]}, code)
        return ByColumn.of(code, parameters["mean"], signs)


class Rayleigh(_Gaussian):
    """`AWGN` after flat Rayleigh fading: an independent gain h for each symbol, known to the receiver.

    E|h|² = 1, so the noise levels are means. It takes the same arguments, but for `thresholds`.
    """

    fading = True

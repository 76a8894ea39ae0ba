"""A file of received samples, and the LLRs of the bits behind them."""

import os
import warnings

import numpy as np
from jaxtyping import Float, Shaped

from ldpcjax.channels import Constellation, demap
from ldpcjax.channels.constellations import checked_modulation, constellation_of
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, real_number
from ldpcjax.formats.frames.reading import FrameFile

_POWER_TOLERANCE = 0.15
"""The share by which the samples' power may be off, chance apart. A gain that far off costs QAM dearly."""

_CHANCE = 4.0
"""Standard errors that the mean power may be off by chance."""


class Demapper:
    """Turns the samples of this code's frames into an LLR for each bit sent."""

    def __init__(self, code: Code, modulation: str | Constellation, sigma: float | None, method: str) -> None:
        if sigma is None:
            raise InputError(
                "LLRs depend on the noise, so modulation needs sigma: its standard deviation on each real "
                "axis. For symbols of energy 1, that is 1 / sqrt(2 Es/N0)."
            )
        self._code, self._modulation, self._method = code, checked_modulation(modulation), method
        self._sigma = real_number("sigma", sigma, 1e-10, 1e5)
        self._constellation = constellation_of(self._modulation, code.rate)

    def open(self, path: str | os.PathLike[str], format: str | None) -> FrameFile:
        """The checked file. A last symbol that the bits do not fill still has its sample."""
        order, sent = self._constellation.bits_per_symbol, self._code.n_sent
        why = f"{sent:,} bits sent, at {order} a symbol"
        if self._constellation.points.imag.any():
            return FrameFile(path, -(-sent // order), why, bits=False, format=format, samples="complex")
        return FrameFile(path, -(-sent // order), why, bits=False, format=format, samples="real")

    def llr(self, samples: Shaped[np.ndarray, "frames symbols"]) -> Float[np.ndarray, "frames n_sent"]:
        """The LLRs, in the order sent."""
        llr = demap(samples, self._modulation, self._sigma, rate=self._code.rate, demapper=self._method)
        return np.asarray(llr)[:, : self._code.n_sent]

    def check_power(self, samples: Shaped[np.ndarray, "frames symbols"], name: object) -> None:
        """Say so if the samples are not the constellation's points plus noise of the given size."""
        points = self._constellation.points
        axes = 2 if points.imag.any() else 1
        powers = np.abs(samples if axes == 2 else samples.real).ravel() ** 2
        expected = np.mean(np.abs(points) ** 2) + axes * self._sigma**2
        allowed = _POWER_TOLERANCE * expected + _CHANCE * powers.std() / np.sqrt(len(powers))
        if abs(powers.mean() - expected) > allowed:
            warnings.warn(
                f"The first samples of {name} have a mean power of {powers.mean():.3g}, but "
                f"{self._modulation} with sigma = {self._sigma:g} gives {expected:.3g}. Check sigma, and "
                "scale, which multiplies the samples.",
                Notice,
                stacklevel=3,
            )

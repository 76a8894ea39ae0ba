"""Channels, and the random patterns that they draw."""

from ldpcjax.channels.base import Channel
from ldpcjax.channels.bursts import BurstErasures
from ldpcjax.channels.constellations import Constellation
from ldpcjax.channels.discrete import BEC, BSC, Erasures, ErrorsAndErasures
from ldpcjax.channels.gaussian import AWGN, Rayleigh
from ldpcjax.channels.noise_models import DiscreteNoise, GaussianNoise
from ldpcjax.channels.symbols import demap, modulate

CHANNELS: dict[str, type[Channel]] = {
    "erasures": Erasures,
    "bec": BEC,
    "bursts": BurstErasures,
    "bsc": BSC,
    "errors_and_erasures": ErrorsAndErasures,
    "awgn": AWGN,
    "rayleigh": Rayleigh,
}
"""Each channel by its name in configs."""

__all__ = [
    "AWGN",
    "BEC",
    "BSC",
    "CHANNELS",
    "BurstErasures",
    "Channel",
    "Constellation",
    "DiscreteNoise",
    "Erasures",
    "ErrorsAndErasures",
    "GaussianNoise",
    "Rayleigh",
    "demap",
    "modulate",
]

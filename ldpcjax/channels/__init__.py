"""Channels, and the random patterns that they draw."""

from ldpcjax.channels.base import Channel
from ldpcjax.channels.discrete import BEC, BSC, Erasures, ErrorsAndErasures
from ldpcjax.channels.gaussian import AWGN, Rayleigh

CHANNELS: dict[str, type[Channel]] = {
    "erasures": Erasures,
    "bec": BEC,
    "bsc": BSC,
    "errors_and_erasures": ErrorsAndErasures,
    "awgn": AWGN,
    "rayleigh": Rayleigh,
}
"""Each channel by its name in configs."""

__all__ = ["AWGN", "BEC", "BSC", "CHANNELS", "Channel", "Erasures", "ErrorsAndErasures", "Rayleigh"]

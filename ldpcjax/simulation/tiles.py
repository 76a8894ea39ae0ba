"""How much is decoded together: a tile should fit a CPU's cache, and fill an accelerator's memory."""

import os
from typing import NamedTuple

import jax

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders import Decoder, PeelingThenBP
from ldpcjax.decoders.base import HardDecoder, SoftDecoder
from ldpcjax.kernels.bits import WORD, words_for
from ldpcjax.kernels.forms import LANES

_LONG_EDGES = 12_000
_RESULT_WORDS = 2**16
"""Words of frames that one call reports on, if its tiles allow: two million frames."""


class Layout(NamedTuple):
    """The static sizes of a simulation's kernel. None of them changes a count.

    Attributes:
        words: words of 32 frames in a tile. For a soft decoder, in the stream that its lanes work through.
        lanes: frames that a soft decoder holds at once.
        together: codes vmapped over.
        codes: the most codes in one call, a multiple of `together`.
        slots: the most tiles in one call, each of `together` codes.
    """

    words: int
    lanes: int
    together: int
    codes: int
    slots: int


def device_memory() -> int:
    """The bytes that one device may use."""
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return int(limit)
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // jax.local_device_count()
    except (AttributeError, ValueError, OSError):
        return 2**32


def _power_of_two(at_most: int) -> int:
    return 1 << (max(at_most, 1).bit_length() - 1)


def _cpu_width(codes: Code, decoder: Decoder) -> int:
    """Shorter rows cost more for each lane, but keep more of a long code's messages in the last cache."""
    long = codes.n_edges > _LONG_EDGES
    if not isinstance(decoder, SoftDecoder):
        return 32 if long and isinstance(decoder, HardDecoder) else LANES
    # The layered loop is not vectorised on rows shorter than LANES.
    narrow = long and decoder.cpu_lanes == LANES and getattr(decoder, "schedule", None) == "flooding"
    return 64 if narrow else decoder.cpu_lanes


def choose_layout(
    codes: Code, decoder: Decoder, frames: int, tile: int | None, on_cpu: bool, memory: int
) -> Layout:
    """Sizes for a batch. On a CPU they depend on neither its length nor `frames`, so nothing recompiles."""
    soft = isinstance(decoder, SoftDecoder)
    # A lane is a float for a soft decoder and a word otherwise. No decoder holds over eight arrays of them.
    lane_bytes = 8 * 4 * (codes.n_edges + codes.n + codes.m)
    fitting = _power_of_two(memory // 4 // lane_bytes)
    if tile is not None:
        width = tile if soft else words_for(tile)
        if width * lane_bytes > memory:
            raise InputError(
                f"A tile of {tile:,} frames of this code needs about {width * lane_bytes / 2**30:,.1f} GiB, "
                f"and the device has {memory / 2**30:,.1f}. Choose a smaller tile, or leave it unset."
            )
    elif on_cpu:
        width = min(_cpu_width(codes, decoder), fitting)
    else:
        width = min(fitting, 2**15, _power_of_two(2 * (frames if soft else words_for(frames)) - 1))

    words = words_for(width) if soft else width
    if soft and on_cpu:
        stream_bytes = 4 * codes.n * (WORD if isinstance(decoder, PeelingThenBP) else 1)
        words = max(words, min(1024, 2**23 // stream_bytes))
    if on_cpu:
        together, most = 1, min(64, _power_of_two(2**21 // (codes.n_edges + codes.n + codes.m)))
    else:
        together = most = min(_power_of_two(min(fitting, 2**17) // width), _power_of_two(2 * len(codes) - 1))
    return Layout(words, width, together, most, max(most // together, 8, _RESULT_WORDS // (words * together)))

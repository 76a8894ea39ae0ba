"""How much is decoded together: a tile should fit a CPU's cache, and keep an accelerator busy."""

import os
from typing import NamedTuple

import jax

from ldpcjax.core.errors import InputError
from ldpcjax.decoders.base import Needs
from ldpcjax.kernels.bits import WORD, words_for

_RESULT_WORDS = 2**16
"""Words of frames that one call reports on, if its tiles allow: two million frames. A CPU pays for the room
at every call, so it has half of that, and an eighth for a stream, which gets through far fewer frames."""

_TURNOVER = 16
"""On an accelerator, the frames of a stream for each lane. The last ones leave lanes idle."""

_CPU_TURNOVER, _STREAM_BYTES = 170, 2**20
"""On a CPU, this many frames for each lane leave it idle for about 2% of a stream. A longer stream is taken
only while its results stay in cache: a tile clears and tallies all its room, however few frames it has."""

_FIRST_BYTES = 2**24
"""Message passing gets through frames of this many bytes in all in a few milliseconds an iteration."""

_BUSY_BYTES = 2**33
"""An accelerator's largest tile, by the lanes' generous estimates. More would only lengthen a call."""


class Tiling(NamedTuple):
    """The static sizes of a simulation's kernel. None of them changes a count.

    Attributes:
        words: words of 32 frames in a tile, or in the stream that a decoder's lanes work through.
        lanes: the frames, or words if `sliced`, that a decoder holds at once.
        together: codes vmapped over.
        codes: the most codes in one call, a multiple of `together`.
        slots: the most tiles in one call, each of `together` codes.
    """

    words: int
    lanes: int
    together: int
    codes: int
    slots: int
    sliced: bool


class Device(NamedTuple):
    """What the planner knows of a device: whether it runs the CPU's form, and the bytes that it has free."""

    serial: bool
    memory: int


def free_memory() -> int:
    """The bytes that one device may still use."""
    stats = jax.local_devices()[0].memory_stats() or {}
    if limit := stats.get("bytes_limit"):
        return int(limit) - int(stats.get("bytes_in_use", 0))
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // jax.local_device_count()
    except (AttributeError, ValueError, OSError):
        return 2**32


def _power_of_two(at_most: int) -> int:
    return 1 << (max(at_most, 1).bit_length() - 1)


def lane_bytes(needs: Needs, frame_bytes: int) -> int:
    """The memory of a lane, of whose frames the channel holds `frame_bytes` each."""
    return needs.lane_bytes + (frame_bytes + needs.held_bytes) * (WORD if needs.sliced else 1)


def choose_tiling(
    needs: Needs, frame_bytes: int, codes: int, frames: int, tile: int | None, device: Device
) -> Tiling:
    """Sizes for a batch, of whose frames the channel holds `frame_bytes` each.

    On a CPU they do not depend on `frames`, nor a bit-sliced decoder's on `codes`, so nothing recompiles.
    """
    held, size = max(frame_bytes + needs.held_bytes, 1), lane_bytes(needs, frame_bytes)
    fitting = _power_of_two(device.memory // 4 // size)
    if not device.serial:
        fitting = min(fitting, _power_of_two(_BUSY_BYTES // size))
    if tile is not None:
        lanes = words_for(tile) if needs.sliced else tile
        if lanes * size > device.memory:
            raise InputError(
                f"A tile of {tile:,} frames of this code needs about {lanes * size / 2**30:,.1f} GiB, "
                f"and the device has {device.memory / 2**30:,.1f}. Choose a smaller tile, or leave it unset."
            )
    elif device.serial:
        lanes = min(needs.cpu_lanes, fitting, max(1, 2**29 // size))
    else:
        wanted = words_for(frames) if needs.sliced else max(frames // _TURNOVER, min(frames, WORD))
        lanes = min(fitting, 2**17, _power_of_two(2 * wanted - 1))

    if needs.sliced:
        words = lanes
    elif device.serial:
        words = max(words_for(lanes), min(1024, 2**25 // (held * WORD)))
        if not needs.held_bytes:
            cached = _STREAM_BYTES // (held * WORD) if codes == 1 else 0
            words = min(words, max(words_for(lanes * _CPU_TURNOVER), cached))
    else:
        room = _power_of_two(min(device.memory // 4, _BUSY_BYTES // 2) // (held * WORD))
        words = max(words_for(lanes), min(words_for(lanes * _TURNOVER), room))
    if device.serial:
        together, most = (
            1,
            min(64, _power_of_two(2**26 // needs.lane_bytes)) if needs.sliced or codes > 1 else 1,
        )
    else:
        together = most = min(_power_of_two(min(fitting, 2**19) // lanes), _power_of_two(2 * codes - 1))
        if not needs.sliced:
            together = most = min(together, _power_of_two(room // words))
    reported = _RESULT_WORDS // (2 if needs.sliced else 8) if device.serial else _RESULT_WORDS
    slots = max(most // together, 8, reported // (words * together))
    return Tiling(words, lanes, together, most, slots, needs.sliced)


def least_frames(needs: Needs, tiling: Tiling, device: Device) -> int:
    """The frames that are worth a call. An accelerator's lanes should take several each."""
    if not needs.by_frame:
        return WORD * tiling.words
    turnover = 1 if device.serial else _TURNOVER // 2
    return WORD * (1 if needs.sliced else min(tiling.words, words_for(tiling.lanes * turnover)))


def first_frames(needs: Needs) -> int:
    """Frames that surely take only a moment, for the first call, from which the decoder's speed is learnt."""
    return _FIRST_BYTES // needs.lane_bytes if needs.refills else 0

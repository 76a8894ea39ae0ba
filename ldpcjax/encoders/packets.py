"""Erasure coding of byte packets. Each bit of the code stands for a packet, and each check for their XOR."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.encoders.choice import encoder
from ldpcjax.encoders.inactivation import solve_lost

_WORDS_AT_ONCE = 2**24


@dataclasses.dataclass(frozen=True)
class Recovery:
    """What came back from the packets that arrived.

    Attributes:
        packets: the k data packets in order, with None for each that is still missing.
    """

    packets: tuple[bytes | None, ...] = dataclasses.field(repr=False)

    @property
    def missing(self) -> tuple[int, ...]:
        """Which of the k data packets are still missing, counted from 0."""
        return tuple(index for index, packet in enumerate(self.packets) if packet is None)

    @property
    def complete(self) -> bool:
        """Whether every data packet is there."""
        return not self.missing

    def data(self) -> bytes:
        """The data packets joined, or an `InputError` that says which are missing."""
        if self.missing:
            raise InputError(f"{self} Decode again when more packets have arrived.")
        return b"".join(packet or b"" for packet in self.packets)

    def __str__(self) -> str:
        missing, k = self.missing, len(self.packets)
        if not missing:
            return f"All {k} data packets are recovered."
        listed = ", ".join(map(str, missing[:20])) + (", ..." if len(missing) > 20 else "")
        return f"Still missing {len(missing)} of {k} data packets: {listed}."


class PacketCode:
    """k packets of equal length in, n out, and the data back from any that arrive and determine it.

    Coded packets are numbered by column, punctured ones included.

    >>> packet_code = PacketCode(Code.from_matrix([[1, 1, 1]]))
    >>> sent = packet_code.encode([b"ab", b"cd"])
    >>> packet_code.decode({1: sent[1], 2: sent[2]}).data()
    b'abcd'
    >>> print(packet_code.decode([None, sent[1], None]))
    Still missing 1 of 2 data packets: 0.

    Attributes:
        k: the number of data packets.
        n: the number of coded packets.
        message_positions: where the data packets stand, unchanged, among the coded ones.
    """

    def __init__(self, code: Code) -> None:
        self._encoder, self._matrix = encoder(checked_code(code).plain("PacketCode")), code.to_scipy()
        self.k, self.n = self._encoder.k, code.n
        self.message_positions: tuple[int, ...] = tuple(np.asarray(self._encoder.message_positions).tolist())
        if not self.k:
            raise InputError(
                "This code has k = 0, so it carries no data. Use one with fewer independent checks."
            )

    def encode(self, packets: Sequence[bytes]) -> list[bytes]:
        """The n coded packets, given k that are bytes or rows of a uint8 array."""
        if isinstance(packets, bytes | bytearray | str) or not hasattr(packets, "__len__"):
            raise InputError(
                f"encode takes a list of k = {self.k} packets. Cut the data into that many pieces."
            )
        if len(packets) != self.k:
            raise InputError(f"This code takes k = {self.k} packets, got {len(packets)}.")
        words, length = _as_words(dict(enumerate(packets)), self.k)
        coded = np.hstack([self._encoder.encode_words(part) for part in self._slices(words)])
        return [row.tobytes()[:length] for row in coded]

    def decode(self, received: Mapping[int, bytes] | Sequence[bytes | None]) -> Recovery:
        """Recover all that can be, from {position: packet} or a list of n with None for each lost packet.

        A packet that contradicts the others raises an `InputError`, if some check can tell.
        """
        if not isinstance(received, Mapping):
            if (
                isinstance(received, bytes | str)
                or not hasattr(received, "__len__")
                or len(received) != self.n
            ):
                raise InputError(
                    f"decode takes {{position: packet}}, or a list of all n = {self.n} with None for the "
                    "lost ones."
                )
            received = {index: packet for index, packet in enumerate(received) if packet is not None}
        arrived = {
            whole_number("A packet's position", index, 0, self.n - 1): packet
            for index, packet in received.items()
            if packet is not None
        }
        words, length = _as_words(arrived, self.n)
        contents = {index: int.from_bytes(words[index].tobytes(), "little") for index in arrived}
        solved = solve_lost(self._matrix, contents, 8 * length)
        data = (solved[index] for index in self.message_positions)
        return Recovery(
            tuple(None if packet is None else packet.to_bytes(length, "little") for packet in data)
        )

    def _slices(self, words: np.ndarray) -> list[np.ndarray]:
        """Long packets go to the device a stretch at a time."""
        step = max(64, _WORDS_AT_ONCE // self.n)
        return [words[:, start : start + step] for start in range(0, words.shape[1], step)]


def _as_words(packets: Mapping[int, Any], rows: int) -> tuple[np.ndarray, int]:
    """The packets as rows of words, zero where there is none, and their length in bytes."""
    content = {}
    for index, packet in packets.items():
        if getattr(packet, "dtype", None) == np.uint8 and np.ndim(packet) == 1:
            packet = np.asarray(packet).tobytes()
        if not isinstance(packet, bytes | bytearray | memoryview):
            raise InputError(f"Packet {index} must be bytes or a uint8 vector, got {type(packet).__name__}.")
        content[index] = np.frombuffer(bytes(packet), np.uint8)
    length = len(next(iter(content.values()), ()))
    matrix = np.zeros((rows, 4 * max(1, -(-length // 4))), np.uint8)
    for index, packet in content.items():
        if len(packet) != length:
            raise InputError(
                f"Packets must be equally long, but packet {index} has {len(packet)} bytes and packet "
                f"{next(iter(content))} has {length}. Pad the shorter."
            )
        matrix[index, :length] = packet
    return matrix.view(np.uint32), length

"""A 5G NR transport block (TS 38.212, section 7.2): CRCs, segmentation, rate matching and concatenation."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int, Real, UInt8

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.matrices import numeric_array
from ldpcjax.decoders import Decoder, decode
from ldpcjax.decoders.inputs import checked_flags
from ldpcjax.encoders import Encoder, encoder
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.link.crc import CRC, CRC16, CRC24A, CRC24B
from ldpcjax.standards import nr

MAX_LAYERS = 4
"""With more layers, 5G NR sends two transport blocks."""

MAX_PAYLOAD = 2**21
"""More than the 1.6 million bits of the largest grant."""

MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "qam16", 6: "qam64", 8: "qam256", 10: "qam1024"}
"""By bits a symbol, the name that channels and `demap` take."""

_LARGEST_BLOCK = {1: 8448, 2: 3840}
"""Section 5.2.2: the most bits in a code block of each base graph, its CRC included."""


class DecodedBlock(NamedTuple):
    """The result of `TransportBlock.decode`.

    Attributes:
        bits: the payload, whether or not it is right.
        crc_ok: whether every CRC holds, so that a receiver would acknowledge the block.
        code_block_ok: the same for each code block.
        iterations: the decoder's iterations on each code block.
    """

    bits: UInt8[Array, "*frames payload"]
    crc_ok: Bool[Array, "*frames"]
    code_block_ok: Bool[Array, "*frames code_blocks"]
    iterations: Int[Array, "*frames code_blocks"]


class BlockGroup(NamedTuple):
    """The code blocks from `start` up to `stop`, which each send `length` bits a transmission with `code`."""

    start: int
    stop: int
    length: int
    code: Code


@dataclasses.dataclass(frozen=True)
class TransportBlock:
    """How one transport block is sent. `nr_transport_block` and `nr_grant` make one, and explain its fields.

    The payload gets a CRC, and is cut into code blocks of equal size. If there are several, each gets a CRC
    of its own. They are encoded apart, and their bits are sent one block after another.
    """

    payload: int
    n: int
    rate: float
    bits_per_symbol: int
    layers: int
    rv: tuple[int, ...]
    buffer: int | None = None

    @property
    def base_graph(self) -> int:
        """1 or 2, from the payload and the nominal rate."""
        return nr.standard_graph(self.payload, self.rate)

    @property
    def crc(self) -> CRC:
        """The check on the whole payload, of `crc.bits` bits: 16 up to a payload of 3,824, and then 24."""
        return CRC16 if self.payload <= nr.SHORT_PAYLOAD else CRC24A

    @property
    def code_blocks(self) -> int:
        """How many code blocks there are (the standard's C)."""
        size, largest = self.payload + self.crc.bits, _LARGEST_BLOCK[self.base_graph]
        return 1 if size <= largest else -(-size // (largest - CRC24B.bits))

    @property
    def k(self) -> int:
        """The message bits of each code block, CRCs included and fillers not (K′)."""
        return (self.payload + self.crc.bits) // self.code_blocks + CRC24B.bits * (self.code_blocks > 1)

    @property
    def lifting(self) -> int:
        """The size Z of the code's circulant blocks."""
        return nr.choose_lifting(self.base_graph, self.k)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The bits that each code block sends in a transmission (E). The last ones may have a symbol more."""
        step = self.layers * self.bits_per_symbol
        each, longer = divmod(self.n // step, self.code_blocks)
        return (each * step,) * (self.code_blocks - longer) + ((each + 1) * step,) * longer

    @property
    def n_sent(self) -> int:
        """The bits of all transmissions together."""
        return self.n * len(self.rv)

    @property
    def modulation(self) -> str:
        """The modulation's name, as channels and `demap` take it."""
        return MODULATIONS[self.bits_per_symbol]

    @property
    def code(self) -> Code:
        """The code of the last code block, which is among the longest."""
        return self.groups[-1].code

    @functools.cached_property
    def groups(self) -> tuple[BlockGroup, ...]:
        """The shorter code blocks and the longer ones, if they differ. Both codes have the same H."""
        lengths, count = sorted(set(self.lengths)), len(self.rv)
        with jax.ensure_compile_time_eval():
            both = nr.nr_code(
                np.repeat(lengths, count).tolist(),
                self.k,
                self.rv * len(lengths),
                self.bits_per_symbol,
                base_graph=self.base_graph,
                buffer=self.buffer,
            )
        orders = np.split(both.sent, [lengths[0] * count])
        starts = [*map(self.lengths.index, lengths), self.code_blocks]
        return tuple(
            BlockGroup(starts[index], starts[index + 1], length, both.send(orders[index]))
            for index, length in enumerate(lengths)
        )

    @functools.cached_property
    def encoder(self) -> Encoder:
        """The encoder of every code block."""
        with jax.ensure_compile_time_eval():
            return encoder(self.code)

    def encode(self, bits: Int[ArrayLike, "*frames payload"]) -> UInt8[Array, "*frames n_sent"]:
        """The bits to send, before scrambling. With several `rv`, one transmission follows another."""
        return _encode(self, checked_flags("The payload", bits, self.payload))

    def decode(self, llr: Real[ArrayLike, "*frames n_sent"], decoder: Decoder) -> DecodedBlock:
        """Decode the LLRs of the bits that `encode` gives. Those of several transmissions are combined.

        A fixed-point decoder takes integers as already quantised.
        """
        decoded = decode(self.code, self.receive(llr), decoder)
        payloads, crc_ok, passed = _read(self, decoded.llr)
        return DecodedBlock(payloads, crc_ok, passed, decoded.iterations)

    def segment(self, payloads: Bool[Array, "*frames payload"]) -> Bool[Array, "*frames code_blocks k"]:
        """The message of each code block, with the CRCs."""
        checked = self.crc.attach(payloads)
        messages = checked.reshape(
            *checked.shape[:-1], self.code_blocks, checked.shape[-1] // self.code_blocks
        )
        return CRC24B.attach(messages) if self.code_blocks > 1 else messages

    def join(
        self, messages: Bool[Array, "*frames code_blocks k"]
    ) -> tuple[Bool[Array, "*frames payload"], Bool[Array, "*frames"]]:
        """Undo `segment`: the payload, and whether its CRC holds."""
        size = self.payload + self.crc.bits
        parts = messages[..., : size // self.code_blocks]
        return parts.reshape(*messages.shape[:-2], size)[..., : self.payload], self.crc.holds_across(parts)

    def receive(self, llr: Real[ArrayLike, "*frames n_sent"]) -> Real[Array, "*frames code_blocks columns"]:
        """For each code block, an LLR for each column of `code`, as `Code.receive` gives them."""
        values: Any = llr if isinstance(llr, jax.Array) else numeric_array("The received LLRs", llr)
        if values.shape[-1:] != (self.n_sent,):
            each = f"{len(self.rv)} transmissions of {self.n:,} bits" if self.rv[1:] else f"{self.n:,} bits"
            raise InputError(
                f"The block is sent as {each}, so its LLRs need shape (..., {self.n_sent}); got "
                f"{values.shape}."
            )
        if values.dtype == np.int64:  # JAX would wrap them round to 32 bits.
            values = values.clip(-(2**31 - 1), 2**31 - 1)
        return _receive(self, values)

    def read_code_blocks(
        self, llr: Real[Array, "*blocks columns"]
    ) -> tuple[Bool[Array, "*blocks k"], Bool[Array, "*blocks"]]:
        """The messages in a decoder's final LLRs, and whether each passes its CRC.

        A message of zeros passes any CRC, so it must not pass because nothing at all was decided.
        """
        llr = llr[..., : self.k]
        crc = CRC24B if self.code_blocks > 1 else self.crc
        return llr < 0, crc.holds(llr < 0) & ((llr < 0).any(-1) | (llr > 0).all(-1))


@functools.partial(bounded_jit, static_argnums=0)
def _encode(block: TransportBlock, payloads: Array) -> Array:
    words, leading, count = block.encoder.encode(block.segment(payloads)), payloads.shape[:-1], len(block.rv)
    parts = []
    for start, stop, length, code in block.groups:
        sent = words[..., start:stop, code.sent].reshape(*leading, stop - start, count, length)
        parts.append(sent.swapaxes(-3, -2).reshape(*leading, count, (stop - start) * length))
    return jnp.concatenate(parts, axis=-1).reshape(*leading, block.n_sent)


@functools.partial(bounded_jit, static_argnums=0)
def _receive(block: TransportBlock, llr: Array) -> Array:
    leading, count, parts = llr.shape[:-1], len(block.rv), []
    llr = llr.reshape(*leading, count, block.n)
    for start, stop, length, code in block.groups:
        own = llr[..., sum(block.lengths[:start]) : sum(block.lengths[:stop])]
        own = own.reshape(*leading, count, stop - start, length).swapaxes(-3, -2)
        parts.append(code.receive(own.reshape(*leading, stop - start, count * length)))
    return jnp.concatenate(parts, axis=-2)


@functools.partial(bounded_jit, static_argnums=0)
def _read(block: TransportBlock, llr: Array) -> tuple[Array, Array, Array]:
    messages, passed = block.read_code_blocks(llr)
    payloads, crc_ok = block.join(messages)
    return payloads.astype(jnp.uint8), crc_ok & passed.all(-1), passed


def nr_transport_block(
    payload: int,
    n: int,
    rate: float,
    bits_per_symbol: int,
    layers: int = 1,
    rv: int | Sequence[int] = 0,
    *,
    buffer: int | None = None,
) -> TransportBlock:
    """The 5G NR transport block that sends `payload` bits as n bits. `nr_grant` works these out from an MCS.

    >>> block = nr_transport_block(payload=9992, n=20004, rate=0.5, bits_per_symbol=4)
    >>> block.base_graph, block.k, block.lengths
    (1, 5032, (10000, 10004))

    Args:
        payload: the bits to deliver, without any CRC (the standard's A).
        n: the bits in one transmission (G).
        rate: the nominal code rate, between 0 and 1. It only chooses the base graph.
        bits_per_symbol: 1, 2, 4, 6, 8 or 10.
        layers: 1 to 4.
        rv: the redundancy version, 0 to 3; or a list, for several transmissions that are combined.
        buffer: the length of each code block's circular buffer, if it is limited (N_cb).
    """
    if not 0 < (rate := real_number("rate", rate)) < 1:
        tabled = f" The MCS tables give 1,024 times the rate: pass {rate:g} / 1024." * (1 < rate < 1024)
        raise InputError(f"rate must lie between 0 and 1, got {rate:g}.{tabled}")
    if (order := whole_number("bits_per_symbol", bits_per_symbol)) not in MODULATIONS:
        raise InputError(f"bits_per_symbol must be 1, 2, 4, 6, 8 or 10 (4 for 16-QAM), got {order}.")
    block = TransportBlock(
        whole_number("payload", payload, 1, MAX_PAYLOAD),
        whole_number("n", n),
        rate,
        order,
        checked_layers(layers),
        checked_versions(rv),
        buffer,
    )
    check_sizes(block)
    block.groups  # noqa: B018 - A buffer or length that a code block cannot have is refused now.
    return block


def checked_layers(layers: Any) -> int:
    """The layers of one transport block."""
    if (layers := whole_number("layers", layers)) > MAX_LAYERS:
        split = f" 5G NR sends {layers} as two, of {layers // 2} and {-(-layers // 2)} layers." * (
            layers <= 8
        )
        raise InputError(f"A transport block has at most {MAX_LAYERS} layers, got {layers}.{split}")
    return layers


def checked_versions(rv: Any) -> tuple[int, ...]:
    """One redundancy version or several, as a tuple."""
    versions = list(rv) if isinstance(rv, list | tuple | range) or np.ndim(rv) else [rv]
    if not versions:
        raise InputError(
            "rv is empty. Give a redundancy version for each transmission, such as [0, 2, 3, 1]."
        )
    return tuple(whole_number("rv", version, 0, 3) for version in versions)


def check_sizes(block: TransportBlock) -> None:
    """Refuse a block that does not split evenly, fill whole symbols or fit, and name the nearest sizes."""
    if not _splits_evenly(block):
        sides = range(block.payload, 0, -1), range(block.payload, 2 * MAX_PAYLOAD)
        near = (
            next(x for x in side if _splits_evenly(dataclasses.replace(block, payload=x))) for side in sides
        )
        raise InputError(
            f"A payload of {block.payload:,} bits and its CRC do not split into {block.code_blocks} equal "
            "code blocks, as all of 5G NR's sizes do. Try payload={} or payload={}.".format(*near)
        )
    step = block.layers * block.bits_per_symbol
    least = block.code_blocks * step * -(-block.k // (step * len(block.rv)))
    if block.n < least:
        raise InputError(
            f"n = {block.n:,} bits cannot carry a payload of {block.payload:,} and its CRCs. The least is "
            f"n={least}."
        )
    if extra := block.n % step:
        raise InputError(
            f"n = {block.n:,} does not fill whole symbols of {block.bits_per_symbol} bits on each layer. Try "
            f"n={block.n - extra} or n={block.n - extra + step}."
        )


def _splits_evenly(block: TransportBlock) -> bool:
    return not (block.payload + block.crc.bits) % block.code_blocks

"""The receiver's side of HARQ: it adds up each code block's LLRs over the transmissions, and decodes them.

No LLR is stored. The noise of a transmission comes from the code block's key and the transmission's number,
so it is drawn again, the same, whenever a decoder asks for that code block.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, Int8, PRNGKeyArray, Shaped, UInt32

from ldpcjax.channels import Channel
from ldpcjax.channels.base import Draws, Sampler, sampler_of
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.base import CERTAIN, Kernel
from ldpcjax.decoders.frames import Frames, Stream
from ldpcjax.kernels.bits import WORD
from ldpcjax.kernels.forms import get, surely_serial
from ldpcjax.link.transport_block import TransportBlock
from ldpcjax.simulation.jobs import bound_kernel


class Transmission(NamedTuple):
    """What one transmission needs, as a pytree. Its noise level is data, so all levels share a compilation.

    Attributes:
        samplers: for each length of code block, this transmission's LLRs by column of the H so far.
        kernel: the decoder on that H.
    """

    samplers: list[Sampler]
    kernel: Kernel


class _Heard(NamedTuple):
    """One transmission's LLRs, and where its block columns lie among those of a later H."""

    sources: list[Partial]
    places: Int[Any, " block_columns"]
    present: Bool[Any, " block_columns"]


@functools.lru_cache(32)
def after(block: TransportBlock, transmissions: int) -> TransportBlock:
    """The block after its first transmissions. Its H has only the rows that they need."""
    shorter = dataclasses.replace(block, rv=block.rv[:transmissions])
    return block if shorter == block else shorter


def plan(block: TransportBlock, channel: Channel, decoder: Decoder) -> list[Transmission]:
    """Each of the block's transmissions on this channel."""
    rate, found = block.payload / block.n, []
    for number in range(1, len(block.rv) + 1):
        samplers = [sampler_of(channel, code, rate) for code in _latest_codes(block, number)]
        kernel = bound_kernel(after(block, number).code, channel, decoder, rate, surely_serial(traced=True))
        found.append(Transmission(samplers, jax.tree.map(lambda leaf: np.asarray(leaf)[0], kernel)))
    return found


def decode_pending(
    block: TransportBlock,
    transmissions: Sequence[Transmission],
    words: UInt32[Array, "columns words"],
    keys: Shaped[PRNGKeyArray, " blocks"],
    pending: Bool[Array, " blocks"] | None,
) -> tuple[Int8[Array, "blocks k"], Int[Array, " blocks"]]:
    """Decode the pending code blocks from these first transmissions.

    Args:
        words: the bit-sliced codewords of the code blocks of one frame after another.
        pending: the code blocks to decode, or None for all.

    Returns:
        The signs of each message's final LLRs, and the iterations. They mean nothing unless it was pending.
    """
    so_far, blocks = after(block, len(transmissions)), len(keys)
    numbers = np.arange(words.shape[1] * WORD, dtype=np.int32)
    heard, keys = [], keys[numbers.clip(max=blocks - 1)]
    for index, transmission in enumerate(transmissions):
        own = after(block, index + 1)
        seeds: Any = tuple(jax.random.key_data(jax.vmap(jax.random.fold_in, (0, None))(keys, index)).T)
        draws = Draws((seeds[0][::WORD], seeds[1][::WORD]), seeds)
        sent = words.reshape(-1, block.lifting, words.shape[1])[_block_columns(own, block)]
        sources = [
            each.arrivals(draws, sent.reshape(own.code.n, -1)).source for each in transmission.samplers
        ]
        places = np.full(so_far.code.n // block.lifting, -1, np.int32)
        places[_block_columns(own, so_far)] = np.arange(own.code.n // block.lifting)
        heard.append(_Heard(sources, places.clip(0), places >= 0))
    longer = (numbers % block.code_blocks >= block.groups[-1].start).astype(np.int32)
    sizes = tuple(after(block, index + 1).code.n for index in range(len(heard)))
    source = Partial(functools.partial(_combined, sizes, block.lifting), heard, longer)
    stream = Stream(source, Partial(functools.partial(_message_signs, block.k)), jnp.int32(blocks), seeds)

    kernel = transmissions[-1].kernel.ready()
    if pending is None:
        outcomes = kernel.run(Frames(stream, so_far.code.n), None)
        return outcomes.kept[:blocks], outcomes.iterations[:blocks]
    # jnp.flatnonzero would do, but can abort XLA's compiler here on JAX 0.10.
    order = jnp.argsort(jnp.pad(~pending, (0, len(numbers) - blocks), constant_values=True)).astype(jnp.int32)
    frames = Frames(stream.chosen(order, pending.sum(dtype=jnp.int32)), so_far.code.n)
    outcomes, rank = kernel.run(frames, None), jnp.argsort(order)[:blocks]
    return outcomes.kept[rank], outcomes.iterations[rank]


def _combined(
    sizes: tuple[int, ...], lifting: int, heard: list[_Heard], longer: Array, number: Array, stage: Any
) -> Float[Array, " columns"]:
    """The `Stream.source`: one code block's LLRs, added up over the transmissions."""

    def llr_of(sources: list[Partial], size: int) -> Array:
        def one(index: int, sources: list[Partial], number: Array) -> Array:
            llr = stage(lambda source, number: source(number, stage), sources[index], number)
            return llr.reshape(-1)[:size]

        if len(sources) == 1:
            return one(0, sources, number)
        return lax.cond(
            get(longer, number) == 1, *map(functools.partial, (one, one), (1, 0)), sources, number
        )

    def add(total: Array, rows: Array, places: Array, present: Array) -> Array:
        return jnp.minimum(total + jnp.where(present[:, None], get(rows, places), 0), CERTAIN)

    *earlier, total = (
        llr_of(x.sources, size).reshape(-1, lifting) for x, size in zip(heard, sizes, strict=True)
    )
    for rows, each in zip(earlier, heard, strict=False):
        total = stage(add, total, rows, each.places, each.present)
    return total.reshape(-1)


def _message_signs(k: int, number: Array, llr: Array, stage: Any) -> Int8[Array, " k"]:
    """The `Stream.sink`."""
    return stage(lambda llr: (llr[:k] > 0).astype(jnp.int8) - (llr[:k] < 0).astype(jnp.int8), llr)


@functools.lru_cache(32)
def _latest_codes(block: TransportBlock, number: int) -> list[Any]:
    """For each length of code block, the code that sends only this transmission, on the H so far."""
    return [group.code.send(group.code.sent[-group.length :]) for group in after(block, number).groups]


def _block_columns(earlier: TransportBlock, later: TransportBlock) -> Int[np.ndarray, " block_columns"]:
    """For each block column of an earlier H, its place in a later one. Those never sent do not move."""
    places, sent = np.arange(earlier.code.n // earlier.lifting), earlier.code.sent
    places[sent // earlier.lifting] = later.code.sent[: len(sent)] // earlier.lifting
    return places

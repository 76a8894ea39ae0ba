"""`NRLink`: transport blocks over a channel, sent again until they are acknowledged (hybrid ARQ)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray, Shaped, UInt32

from ldpcjax.channels import AWGN, Channel
from ldpcjax.channels.base import Draws, Sampler, lane_of, sampler_of
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.decoders import Decoder, decode
from ldpcjax.kernels.bits import pack, unpack, words_for
from ldpcjax.kernels.forms import either_form, staged, unstaged
from ldpcjax.link.transport_block import BlockGroup, TransportBlock, check_sizes
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.simulation.experiments.base import Experiment, Measure
from ldpcjax.simulation.experiments.code import check_simulation

_BITS_AT_ONCE = 2**18
"""Code blocks are decoded together up to this many columns, so that their LLRs stay in a CPU's cache."""

_LEAST_AT_ONCE = 8
"""Fewer code blocks than this would not fill the decoder's lanes."""

_BYTES_FOR_A_COLUMN = 8
"""A trial holds a few copies of each code block's message, at up to four bytes a bit."""

_SURE = np.float32(20.0)
"""The LLR of a zero word's bits in a place that holds no code block. It decodes at once."""


class _Receiver(NamedTuple):
    """What is known of every code block of every frame, in one row."""

    messages: Bool[Array, "blocks k"]
    passed: Bool[Array, " blocks"]
    decodings: Int[Array, " blocks"]
    iterations: Int[Array, " blocks"]


class _Attempt(NamedTuple):
    """Where every frame stands after a transmission."""

    receiver: _Receiver
    acknowledged: Bool[Array, " frames"]
    wrong_bits: Int[Array, " frames"]


@dataclasses.dataclass(frozen=True, eq=False)
class NRLink(Experiment):
    """A frame is one transport block. It is sent with each of `block.rv` in turn, until its CRCs hold.

    The receiver adds up the LLRs of all transmissions so far, and decodes again only the code blocks that
    have not passed. A frame fails if it is never acknowledged, or is acknowledged with wrong bits. Its
    iterations are those of its slowest code block, over all transmissions.

    Attributes:
        block: from `nr_grant` or `nr_transport_block`.
        esn0_db: Es/N0 in dB, for each symbol of each layer. All values share one compilation.
        decoder: decodes each code block.
        channel: makes the channel from the keywords `esn0_db` and `modulation`.
    """

    block: TransportBlock
    esn0_db: float
    decoder: Decoder
    channel: Callable[..., Channel] = AWGN

    x_name = "esn0_db"

    def __post_init__(self) -> None:
        if not isinstance(self.block, TransportBlock):
            raise InputError(f"block must come from nr_grant or nr_transport_block; got {self.block!r}.")
        if isinstance(self.channel, Channel) or not callable(self.channel):
            raise InputError(
                "channel must make a channel from esn0_db and modulation, as lj.AWGN and lj.Rayleigh do; got "
                f"{self.channel!r}."
            )
        object.__setattr__(self, "esn0_db", real_number("esn0_db", self.esn0_db))
        check_sizes(_after(self.block, 1))  # The first transmission is decoded alone.
        check_simulation(self.block.code, self._channel(), self.decoder)

    def _channel(self) -> Channel:
        return self.channel(esn0_db=self.esn0_db, modulation=self.block.modulation)

    @functools.cached_property
    def _samplers(self) -> list[Sampler]:
        """The channel's fast path for each length of code block. Its noise level is data."""
        channel, rate = self._channel(), self.block.payload / self.block.n
        with jax.ensure_compile_time_eval():
            return [sampler_of(channel, _uncoded(group.length), rate) for group in self.block.groups]

    def describe(self) -> str:
        """The payload, the modulation, the most transmissions and the decoder."""
        block, most = self.block, len(self.block.rv)
        sent = f"{block.payload:,} bits as {block.n // block.bits_per_symbol:,} {block.modulation} symbols"
        return f"{sent}{f', up to {most} times' * (most > 1)}, under {part_title(settings_of(self.decoder))}"

    def frame_bytes(self) -> int:
        """Words and messages. LLRs are held for only a few code blocks at a time."""
        return _BYTES_FOR_A_COLUMN * self.block.code_blocks * self.block.code.n

    def trial(self, keys: Shaped[PRNGKeyArray, " frames"]) -> dict[str, ArrayLike]:
        """Send a random payload for each key."""
        block, frames, count = self.block, len(keys), self.block.code_blocks
        own = jax.vmap(lambda key: jax.random.split(key, 1 + count))(keys)
        draw = functools.partial(jax.random.bits, shape=(words_for(block.payload),), dtype=jnp.uint32)
        payloads, noise = unpack(jax.vmap(draw)(own[:, 0]), block.payload), own[:, 1:].reshape(-1)
        words = block.encoder.encode_words(pack(block.segment(payloads).reshape(frames * count, -1).T)).T

        def attempt(number: int, before: _Attempt) -> _Attempt:
            # If every code block passed but the whole did not, any of them may be the wrong one.
            passed = before.receiver.passed.reshape(frames, count)
            pending = ~before.acknowledged[:, None] & (~passed | passed.all(axis=1, keepdims=True))
            receiver = self._decode_pending(_after(block, number), words, noise, pending, before.receiver)
            found, crc_ok = block.join(receiver.messages.reshape(frames, count, block.k))
            acknowledged = crc_ok & receiver.passed.reshape(frames, count).all(axis=1)
            return _Attempt(receiver, acknowledged, (found != payloads).sum(axis=1, dtype=jnp.int32))

        zeros, transmissions = jnp.zeros(frames * count, jnp.int32), jnp.zeros(frames, jnp.int32)
        receiver = _Receiver(jnp.zeros((frames * count, block.k), bool), zeros != 0, zeros, zeros)
        last, results = _Attempt(receiver, jnp.zeros(frames, bool), transmissions), {}
        for number in range(1, len(block.rv) + 1):
            transmissions += ~last.acknowledged
            last = lax.cond(last.acknowledged.all(), lambda x: x, functools.partial(attempt, number), last)
            results[f"failed_after_{number}"] = failed = ~last.acknowledged | (last.wrong_bits > 0)
        receiver, acknowledged, errors = last
        return results | {
            "failed": failed,
            "transmissions": transmissions,
            "undetected": failed & acknowledged,
            "bits": block.payload,
            "bit_errors": errors,
            "code_block_decodings": receiver.decodings.reshape(frames, count).sum(axis=1),
            "iterations": receiver.iterations.reshape(frames, count).max(axis=1),
        }

    def _decode_pending(
        self,
        so_far: TransportBlock,
        words: UInt32[Array, "words columns"],
        noise: Shaped[PRNGKeyArray, " blocks"],
        pending: Bool[Array, "frames code_blocks"],
        receiver: _Receiver,
    ) -> _Receiver:
        """Decode the pending code blocks from the transmissions `so_far`, a batch of one length at a time."""
        blocks = pending.size
        size = min(blocks, max(_LEAST_AT_ONCE, _BITS_AT_ONCE // so_far.code.n))
        place, queues, batches = np.arange(so_far.code_blocks), [], []
        for group in so_far.groups:
            own = (pending & (group.start <= place) & (place < group.stop)).ravel()
            # `blocks` marks an empty place. jnp.flatnonzero can abort XLA's compiler here, on JAX 0.10.
            numbers = jnp.sort(jnp.where(own, jnp.arange(blocks), blocks))
            queues.append(jnp.pad(numbers, (0, size), constant_values=blocks))
            batches.append(-(-own.sum() // size))
        groups = zip(self._samplers, self.block.groups, so_far.groups, strict=True)
        arrivals = [functools.partial(_arrivals, *group) for group in groups]

        def decode_batch(index: Array, receiver: _Receiver) -> _Receiver:
            longer = (index >= batches[0]).astype(jnp.int32)
            start = size * (index - longer * batches[0])
            chosen = lax.dynamic_slice_in_dim(jnp.stack(queues)[longer], start, size)
            decoded = decode(so_far.code, lax.switch(longer, arrivals, words, noise, chosen), self.decoder)
            messages, passed = so_far.read_code_blocks(decoded.llr)
            return _Receiver(
                receiver.messages.at[chosen].set(messages, mode="drop"),
                receiver.passed.at[chosen].set(passed, mode="drop"),
                receiver.decodings.at[chosen].add(1, mode="drop"),
                receiver.iterations.at[chosen].add(decoded.iterations, mode="drop"),
            )

        return lax.fori_loop(0, sum(batches), decode_batch, receiver)

    def measures(self, counts: Counts, confidence: float) -> dict[str, Measure]:
        """The throughput in payload bits for each symbol sent, the mean transmissions, and the first try.

        The throughput is a ratio of two means. Each gets half of the risk, so its interval errs on the wide
        side.
        """
        most, each = len(self.block.rv), (1 + confidence) / 2 if self.block.rv[1:] else confidence
        peak = self.block.payload * self.block.bits_per_symbol / self.block.n
        lost, lost_at_most = counts.fer_interval(each)
        fewest, mean_at_most = np.clip(counts.mean_interval("transmissions", each), 1, most)
        mean = counts.mean("transmissions")
        found = {
            "throughput": (
                peak * (1 - counts.fer) / mean,
                peak * (1 - lost_at_most) / mean_at_most,
                peak * (1 - lost) / fewest,
            ),
            "mean_transmissions": (
                mean,
                *np.clip(counts.mean_interval("transmissions", confidence), 1, most),
            ),
            "first_fer": (counts.mean("failed_after_1"), *counts.mean_interval("failed_after_1", confidence)),
        }
        return {name: Measure(*map(float, values)) for name, values in found.items()}


def _arrivals(
    sampler: Sampler,
    whole: BlockGroup,
    so_far: BlockGroup,
    words: UInt32[Array, "words all_columns"],
    noise: Shaped[PRNGKeyArray, " blocks"],
    chosen: Int[Array, " batch"],
) -> Float[Array, "batch columns"]:
    """The combined LLRs of these code blocks. A transmission's noise is the same at each attempt."""
    columns = whole.code.sent[: so_far.code.n_sent].reshape(-1, so_far.length)

    def transmit(stage: Any, key: PRNGKeyArray, bits: Array) -> Array:
        """The sampler sees a tile of one frame."""
        seeds: Any = tuple(jax.random.key_data(key)[:, None])
        arrivals = sampler.arrivals(Draws(seeds, seeds), bits[:, None].astype(jnp.uint32))
        return arrivals.source(jnp.int32(0), stage).reshape(-1)[: len(bits)]

    def combined(stage: Any, keys: PRNGKeyArray, number: Array) -> Array:
        bits = stage(lambda word: word[columns], lane_of(words, jnp.minimum(number, len(noise) - 1)))
        llr = stage(jax.vmap(functools.partial(transmit, stage)), keys, bits)
        return jnp.where(number < len(noise), so_far.code.receive(llr.ravel()), _SURE)

    keys = jax.vmap(jax.vmap(jax.random.fold_in, (None, 0)), (0, None))(
        noise[chosen], jnp.arange(len(columns))
    )
    # A CPU gathers several times faster from one code block at a time.
    return either_form(
        lambda *batch: lax.map(lambda one: combined(staged, *one), batch),
        jax.vmap(functools.partial(combined, unstaged)),
        keys,
        chosen,
    )


@functools.lru_cache(8)
def _uncoded(length: int) -> Code:
    """A code that sends each column once and in order, so that its sampler gives an LLR for each position."""
    return Code.from_edges(np.arange(length), np.zeros(length, int), n=length, m=1)


@functools.lru_cache(16)
def _after(block: TransportBlock, transmissions: int) -> TransportBlock:
    """The block after its first transmissions. Its H has only the rows that they need."""
    shorter = dataclasses.replace(block, rv=block.rv[:transmissions])
    return block if shorter == block else shorter


def _rebuilt(_: None, values: Any) -> NRLink:
    """A link from its leaves, without the checks, which need values that are not traced."""
    link = object.__new__(NRLink)
    vars(link).update(zip(_LEAVES, values, strict=True))
    return link


_LEAVES = ("block", "esn0_db", "decoder", "channel", "_samplers")
jax.tree_util.register_pytree_node(NRLink, lambda link: ([getattr(link, x) for x in _LEAVES], None), _rebuilt)

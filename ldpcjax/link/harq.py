"""`NRLink`: transport blocks over a channel, sent again until they are acknowledged (hybrid ARQ)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int, PRNGKeyArray, Shaped

from ldpcjax.channels import AWGN, Channel
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.decoders import Decoder
from ldpcjax.kernels.bits import pack_frames, unpack, words_for
from ldpcjax.link.combining import Transmission, after, decode_pending, plan
from ldpcjax.link.transport_block import TransportBlock, check_sizes
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.simulation.experiments.base import Experiment, Measure
from ldpcjax.simulation.experiments.code import check_simulation

_BYTES_FOR_A_COLUMN = 8
"""A trial holds a few copies of each code block's message, at up to four bytes a bit."""


class _Receiver(NamedTuple):
    """What is known of every frame after a transmission, and what its decoding has cost."""

    messages: Bool[Array, "frames code_blocks k"]
    passed: Bool[Array, "frames code_blocks"]
    decodings: Int[Array, "frames code_blocks"]
    iterations: Int[Array, "frames code_blocks"]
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
        check_sizes(after(self.block, 1))  # The first transmission is decoded alone.
        check_simulation(self.block.code, self._channel(), self.decoder)

    def _channel(self) -> Channel:
        return self.channel(esn0_db=self.esn0_db, modulation=self.block.modulation)

    @functools.cached_property
    def _transmissions(self) -> list[Transmission]:
        with jax.ensure_compile_time_eval():
            return plan(self.block, self._channel(), self.decoder)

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
        sent = block.segment(payloads)
        words = block.encoder.encode_words(pack_frames(sent.reshape(frames * count, -1)))
        share = (block.payload + block.crc.bits) // count

        def attempt(number: int, before: _Receiver) -> _Receiver:
            # If every code block passed but the whole did not, any of them may be the wrong one.
            doubtful = ~before.passed | before.passed.all(axis=1, keepdims=True)
            pending = ~before.acknowledged[:, None] & doubtful
            signs, iterations = decode_pending(
                block, self._transmissions[:number], words, noise, pending.ravel() if number > 1 else None
            )
            messages, passed = block.read_code_blocks(signs.reshape(frames, count, block.k))
            if number > 1:
                messages = jnp.where(pending[..., None], messages, before.messages)
                passed = jnp.where(pending, passed, before.passed)
            wrong = messages[..., :share] != sent[..., :share]  # The last of these are the payload's CRC.
            return _Receiver(
                messages,
                passed,
                before.decodings + pending,
                before.iterations + jnp.where(pending, iterations.reshape(frames, count), 0),
                block.join(messages)[1] & passed.all(axis=1),
                (wrong.sum(axis=(1, 2)) - wrong[:, -1, -block.crc.bits :].sum(axis=1)).astype(jnp.int32),
            )

        zeros, transmissions = jnp.zeros((frames, count), jnp.int32), jnp.zeros(frames, jnp.int32)
        unknown = jnp.zeros((frames, count, block.k), bool)
        last, results = _Receiver(unknown, zeros != 0, zeros, zeros, transmissions != 0, transmissions), {}
        for number in range(1, len(block.rv) + 1):
            transmissions += ~last.acknowledged
            last = lax.cond(last.acknowledged.all(), lambda x: x, functools.partial(attempt, number), last)
            results[f"failed_after_{number}"] = failed = ~last.acknowledged | (last.wrong_bits > 0)
        return results | {
            "failed": failed,
            "transmissions": transmissions,
            "undetected": failed & last.acknowledged,
            "bits": block.payload,
            "bit_errors": last.wrong_bits,
            "code_block_decodings": last.decodings.sum(axis=1),
            "iterations": last.iterations.max(axis=1),
        }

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


def _rebuilt(_: None, values: Any) -> NRLink:
    """A link from its leaves, without the checks, which need values that are not traced."""
    link = object.__new__(NRLink)
    vars(link).update(zip(_LEAVES, values, strict=True))
    return link


_LEAVES = ("block", "esn0_db", "decoder", "channel", "_transmissions")
jax.tree_util.register_pytree_node(NRLink, lambda link: ([getattr(link, x) for x in _LEAVES], None), _rebuilt)

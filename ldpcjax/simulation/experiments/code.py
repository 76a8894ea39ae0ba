"""`CodeExperiment`: a code on a channel under a decoder, with its fast path."""

import dataclasses
import functools
import warnings
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int, PRNGKeyArray, Shaped, UInt32

from ldpcjax.channels import base as channels
from ldpcjax.channels.base import Channel, sampler_of
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, whole_number
from ldpcjax.core.sending import columns_mask
from ldpcjax.decoders import base as decoders
from ldpcjax.decoders.base import Decoder
from ldpcjax.decoders.decode import decode
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.encoders import Encoder, encoder
from ldpcjax.kernels.bits import WORD
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.experiments.base import Experiment
from ldpcjax.simulation.experiments.kernel import Piece, Settings, Shared, replayed, tally
from ldpcjax.simulation.experiments.tally import SPLIT, SUM_ROWS, TOO_MANY, WordTallies, is_likelier
from ldpcjax.simulation.jobs import Workload, Workloads, bound_kernel
from ldpcjax.simulation.ledger import Share
from ldpcjax.simulation.tiles import Tiling

_REPLAYED_FRAMES, _REPLAYED_BITS = 64, 2**16
"""The most that one call makes again. Calls of one size compile once."""

_ENCODERS: weakref.WeakKeyDictionary[Code, Encoder] = weakref.WeakKeyDictionary()


def check_simulation(code: Code, channel: Channel, decoder: Decoder) -> None:
    """Refuse a code, channel and decoder that do not go together, without doing any work."""
    checked_code(code)
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a channel object, such as BEC(0.4) or AWGN(2.0); got {channel!r}.")
    channel.check(code)
    if checked_decoder(decoder, code).only_erasures and channel.only_erases is False:
        raise InputError(
            f"{type(decoder).__name__} only fills in erasures, and {type(channel).__name__} also delivers "
            "wrong bits. Use an erasure channel (bec, erasures), or a decoder such as sum_product."
        )


def needs_codewords(channel: Channel, decoder: Decoder) -> bool:
    """Whether sending zeros could give other error rates than sending random codewords."""
    return not (channels.is_symmetric(channel) and decoders.is_symmetric(decoder))


def _encoder(code: Code) -> Encoder:
    """A long code's encoder takes a second to build, and every point of a curve needs it."""
    if code not in _ENCODERS:
        with jax.ensure_compile_time_eval():
            _ENCODERS[code] = encoder(code)
    return _ENCODERS[code]


@dataclasses.dataclass(frozen=True, eq=False)
class CodeExperiment(Experiment):
    """The experiment of `simulate(code, channel, decoder)`, which explains its settings.

    Its `trial` says plainly what is counted. `simulate` takes a fast path to the same rates, on other noise.
    """

    code: Code
    channel: Channel
    decoder: Decoder
    codewords: str = "auto"
    errors_on: str | Sequence[int] = "all"
    correctable: int = 0
    shared_noise: bool = True

    def __post_init__(self) -> None:
        check_simulation(self.code, self.channel, self.decoder)
        if isinstance(self.errors_on, str):
            one_of("errors_on", self.errors_on, ("all", "message"))
        else:
            listed = columns_mask("counted bit", self.errors_on, self.code.n)
            object.__setattr__(self, "errors_on", tuple(np.flatnonzero(listed).tolist()))
        object.__setattr__(self, "correctable", whole_number("correctable", self.correctable, 0, 2**31 - 1))
        zeros = one_of("codewords", self.codewords, ("auto", "zero", "random")) == "zero"
        if zeros and needs_codewords(self.channel, self.decoder):
            part = self.decoder if channels.is_symmetric(self.channel) else self.channel
            warnings.warn(
                f"{part!r} does not treat all codewords alike, so with codewords=zero these are the error "
                "rates of that one word, not of the code. Use codewords=auto.",
                Notice,
                stacklevel=5,
            )

    @property
    def sends_random(self) -> bool:
        """Whether random codewords are sent, or zeros."""
        auto = self.codewords == "auto"
        return needs_codewords(self.channel, self.decoder) if auto else self.codewords == "random"

    def counted(self, code: Code) -> Bool[np.ndarray, " n"]:
        """The columns whose errors count, of this code or of some codes of this batch."""
        counted = ~code.shortened_mask()
        if self.errors_on == "message":
            positions = _encoder(code[0] if code.batched else code).message_positions
            if not len(positions):
                raise InputError("The code has no message bits to count errors on: its H has rank n.")
            counted = np.isin(np.arange(code.n), positions)
        elif self.errors_on != "all":
            counted = counted & np.isin(np.arange(code.n), self.errors_on)
        if not counted.any():
            raise InputError("errors_on lists no column, or only shortened ones.")
        if self.correctable >= counted.sum():
            raise InputError(
                f"With correctable={self.correctable} no frame could fail: errors are counted on only "
                f"{counted.sum():,} bits."
            )
        return counted

    def trial(self, keys: Shaped[PRNGKeyArray, " frames"]) -> dict[str, ArrayLike]:
        """Encode, transmit, decode and compare."""
        code = self.code.single("A trial")
        counted, ours = self.counted(code), _encoder(code)

        def sent(key: PRNGKeyArray) -> tuple[Array, Array]:
            message, noise = jax.random.split(key)
            return jax.random.bernoulli(message, 0.5, (ours.k,)) & self.sends_random, noise

        messages, noise = jax.vmap(sent)(keys)
        words = ours.encode(messages).astype(jnp.int32)
        transmit = functools.partial(self.channel.transmit, rate=ours.k / code.n_sent)
        llr = code.receive(jax.vmap(transmit)(noise, words[:, code.sent]).astype(jnp.float32))
        decoded, signs = decode(code, llr, self.decoder), 1 - 2 * words
        wrong = ~(decoded.llr * signs > 0)
        errors = (wrong & counted).sum(axis=1)
        failed = errors > self.correctable
        return {
            "failed": failed,
            "bits": int(counted.sum()),
            "bit_errors": errors * failed,
            "undetected": failed & decoded.converged,
            "likelier": failed & decoded.converged & is_likelier(llr * signs, wrong),
            "erased": ((llr == 0) & counted).sum(axis=1),
            "iterations": decoded.iterations,
        }

    def workloads(self, root: UInt32[Array, " 2"], serial: bool) -> Workloads:
        """Codes share a workload if they have one rate, and need no encoder."""
        batched = self.code.batched
        on_host = jax.tree.map(np.asarray, self.code) if batched else self.code
        codes = self.code._members if batched else [on_host]
        dimensions = (
            np.array([code.k for code in codes]) if self.channel.needs_rate else np.zeros(len(codes), int)
        )
        self.channel.levels(dimensions.min() / self.code.n_sent)  # A code without a rate fails at once.

        def make(members: Int[np.ndarray, " members"]) -> Workload:
            rate = int(dimensions[members[0]]) / self.code.n_sent
            own = self.code if len(members) == len(codes) else on_host[members]
            return CodeWorkload(self, own, members, rate, root, serial)

        numbers = np.arange(len(codes)) if self.sends_random or self.errors_on == "message" else dimensions
        return Workloads(numbers if batched else numbers[0], make)


class CodeWorkload(Workload):
    """Codes that have one rate, encoder and set of counted bits. `members` are their indices in the batch."""

    def __init__(
        self,
        experiment: CodeExperiment,
        codes: Code,
        members: np.ndarray,
        rate: float,
        root: Any,
        serial: bool,
    ) -> None:
        counted, channel = experiment.counted(codes), experiment.channel
        self.members, self.n, self.bits = members, codes.n, int(counted.sum())
        self.shared_noise = bool(experiment.shared_noise)
        self.kernels = jax.tree.map(
            np.asarray, bound_kernel(codes, channel, experiment.decoder, rate, serial)
        )
        self.shared = Shared(
            root,
            sampler_of(channel, codes, rate),
            _encoder(codes[0] if codes.batched else codes) if experiment.sends_random else None,
            None if counted.all() else counted,
            np.int32((counted & codes.punctured_mask()).sum()),
            np.int32(experiment.correctable),
        )
        self.needs = self.kernels.needs()
        wrong_bits = 0 if self.needs.sliced else codes.n // 8  # Kept for each frame, to judge `likelier`
        self.frame_bytes = self.shared.sampler.frame_bytes(codes.n, self.needs.sliced) + wrong_bits

    def program(self, tiling: Tiling) -> tuple[Callable[..., Any], Hashable]:
        """`tally`."""
        # A sampler that holds no LLRs draws each frame's inside the decoder's routine.
        drawn_in_lanes = self.needs.refills and self.frame_bytes < self.n
        return tally, Settings(self.n, tiling, self.shared_noise, drawn_in_lanes)

    def piece(self, share: Share, tiling: Tiling) -> Piece:
        """A share of the work, padded to the tiling's number of codes."""
        numbers, word = np.resize(share.codes, tiling.codes), share.first // WORD
        own = np.searchsorted(self.members, numbers)
        return Piece(
            jax.tree.map(lambda leaf: leaf[own], self.kernels),
            numbers.astype(np.uint32),
            np.int32(len(share.codes)),
            np.array(divmod(word, 2**32), np.uint32),
            np.int32(share.first - word * WORD),
            np.int32(share.stop - word * WORD),
        )

    def failed(self, share: Share, tiling: Tiling, results: np.ndarray) -> UInt32[np.ndarray, "codes words"]:
        """A bit for each frame that failed."""
        masks = WordTallies(*np.moveaxis(_tiles(share, tiling, results[:, :, :SUM_ROWS]), 2, 0)).failed
        return masks.swapaxes(0, 1).reshape(len(share.codes), -1).view(np.uint32)

    def counts(
        self, share: Share, tiling: Tiling, results: np.ndarray, frames: Int[np.ndarray, " codes"]
    ) -> Counts:
        """The sums of each code's first frames, which end with a word or with the share."""
        by_word, skipped = _tiles(share, tiling, results[:, :, :SUM_ROWS]), share.first % WORD
        unknown = (WordTallies(*by_word[0, 0]).likelier < 0).any()
        if (frames < share.stop - share.first).any():
            starts = WORD * np.arange(len(by_word) * tiling.words).reshape(-1, 1, 1, tiling.words)
            by_word = by_word * (starts < np.where(frames > 0, skipped + frames, 0)[:, None, None])
        failed = WordTallies(*np.moveaxis(by_word, 2, 0)).failed.view(np.uint32)
        sums = WordTallies(*by_word.sum(axis=(0, 3), dtype=np.int64).T)
        iterations = _tiles(share, tiling, results[:, :, SUM_ROWS:].view(np.uint16))
        taken = [iterations[:, place].reshape(-1)[skipped:][:size] for place, size in enumerate(frames)]
        return Counts(
            frames=frames,
            frame_errors=np.bitwise_count(failed).sum(axis=(0, 2), dtype=np.int64),
            bits=frames * self.bits,
            bit_errors=sums.bit_errors,
            squared_bit_errors=(sums.high_squared << 2 * SPLIT)
            + (sums.high_times_low << SPLIT + 1)
            + sums.low_squared,
            undetected=sums.undetected,
            iterations=sums.iterations,
            erased=sums.erased,
            iteration_counts=_histogram(taken),
            likelier=None if unknown else sums.likelier,
        )

    def replay(self, frames: Int[np.ndarray, " frames"]) -> dict[str, Any]:
        """The frames' LLRs and codewords."""
        llr, words = np.zeros((len(frames), self.n), np.float32), np.zeros((len(frames), self.n), np.uint8)
        numbers = np.stack([*np.divmod(frames // WORD, 2**32), frames % WORD], axis=1).astype(np.uint32)
        size = int(np.clip(_REPLAYED_BITS // self.n, 1, _REPLAYED_FRAMES))
        for first in range(0, len(frames), size):
            own = slice(first, first + size)
            found = replayed(self.shared, np.resize(numbers[own], (size, 3)), self.n, self.needs.sliced)
            llr[own], words[own] = (np.asarray(array)[: len(frames) - first] for array in found)
        return {"llr": llr, "words": words}


def _histogram(iterations: list[np.ndarray]) -> Int[np.ndarray, "codes bins"] | None:
    """A row for each code. None if a frame took more than a tally holds."""
    most = max(int(row.max(initial=0)) for row in iterations)
    return None if most == TOO_MANY else np.array([np.bincount(x, minlength=most + 1) for x in iterations])


def _tiles(share: Share, tiling: Tiling, results: np.ndarray) -> Int[np.ndarray, "tiles codes ..."]:
    """The slots of a device's results that a share filled."""
    words, groups = -(-share.stop // WORD) - share.first // WORD, -(-len(share.codes) // tiling.together)
    tiles = -(-words // tiling.words)
    return results[: tiles * groups].reshape(tiles, -1, *results.shape[2:])[:, : len(share.codes)]

"""What the devices need for one job: codes of a batch that can share a call, on a channel and a decoder."""

import dataclasses
import functools
import warnings
import weakref
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Int

from ldpcjax.channels.base import Channel, crossover_of, is_users, sampler_of, signed_sample
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.decoders.base import Decoder, Kernel, Setting, kernel_of
from ldpcjax.encoders import Encoder, encoder
from ldpcjax.simulation.kernel import Piece, Shared
from ldpcjax.simulation.ledger import Share

_ENCODERS: weakref.WeakKeyDictionary[Code, Encoder] = weakref.WeakKeyDictionary()


def bound_kernel(code: Code, channel: Channel, decoder: Decoder, rate: float, serial: bool) -> Kernel:
    """A decoder's kernel for a code, or a batch of one rate, with what it needs to know of the channel."""
    sample = functools.cache(lambda: signed_sample(channel, rate, code.n_sent))
    if is_users(channel):
        _inspect(type(channel).__name__, sample(), decoder)
    return kernel_of(decoder, code, Setting(serial, lambda: crossover_of(channel, rate, code.n_sent), sample))


def _encoder(code: Code) -> Encoder:
    """A long code's encoder takes a second to build, and every point of a curve needs it."""
    if code not in _ENCODERS:
        _ENCODERS[code] = encoder(code)
    return _ENCODERS[code]


def _inspect(name: str, signed: np.ndarray, decoder: Decoder) -> None:
    """Catch the usual slips in a user's channel, from LLRs that should mostly be positive."""
    if np.isnan(signed).any():
        raise InputError(
            f"{name}.transmit gives NaN for {np.isnan(signed).mean():.1%} of bits. An erased bit has LLR 0."
        )
    right, wrong = int((signed > 0).sum()), int((signed < 0).sum())
    if wrong > right + 5 * (right + wrong) ** 0.5:
        fault = "LLRs mostly favour the wrong bit. An LLR is log P(0)/P(1), so it is positive for a 0."
    elif wrong and decoder.only_erasures:
        fault = f"bits can arrive wrong, which {type(decoder).__name__} takes on trust."
    else:
        return
    warnings.warn(f"{name}'s {fault}", Notice, stacklevel=2)


@dataclasses.dataclass(frozen=True)
class Job:
    """Codes that have one rate, encoder and set of counted bits.

    Attributes:
        members: their indices in the whole batch, rising.
        bits: the bits compared in a frame.
    """

    members: Int[np.ndarray, " codes"]
    kernels: Any
    shared: Shared
    bits: int

    def piece(self, share: Share, size: int) -> Piece:
        """A share of the work, padded to `size` codes."""
        numbers, word = np.resize(share.codes, size), share.first // 32
        own = np.searchsorted(self.members, numbers)
        return Piece(
            jax.tree.map(lambda leaf: leaf[own], self.kernels),
            numbers.astype(np.uint32),
            np.int32(len(share.codes)),
            np.array(divmod(word, 2**32), np.uint32),
            np.int32(share.first - word * 32),
            np.int32(share.stop - word * 32),
        )


@dataclasses.dataclass(frozen=True)
class Work:
    """A whole simulation. `listed` holds the columns to count, unless all or the message's are."""

    code: Code
    channel: Channel
    decoder: Decoder
    root: Any
    random: bool
    on_message: bool
    listed: Bool[np.ndarray, " n"] | None
    serial: bool

    @functools.cached_property
    def _on_host(self) -> Code:
        return jax.tree.map(np.asarray, self.code) if self.code.batched else self.code

    @functools.cached_property
    def _dimensions(self) -> Int[np.ndarray, " codes"]:
        codes = self._on_host if self.code.batched else [self.code]
        return np.array([code.k for code in codes]) if self.channel.needs_rate else np.zeros(len(codes), int)

    def job_numbers(self) -> Int[np.ndarray, " codes"]:
        """Each code's job."""
        self.channel.levels(self._dimensions.min() / self.code.n_sent)  # A code without a rate fails at once.
        return np.arange(len(self._dimensions)) if self.random or self.on_message else self._dimensions

    def job(self, members: Int[np.ndarray, " codes"]) -> Job:
        """The job of these codes."""
        codes = self._on_host[members] if self.code.batched else self.code
        rate = int(self._dimensions[members[0]]) / codes.n_sent
        chosen = _encoder(codes[0] if codes.batched else codes) if self.random or self.on_message else None
        counted = ~codes.shortened_mask() & (True if self.listed is None else self.listed)
        if chosen is not None and self.on_message:
            if not chosen.k:
                raise InputError("The code has no message bits to count errors on: its H has rank n.")
            counted = np.isin(np.arange(codes.n), chosen.message_positions)
        if not counted.any():
            raise InputError("errors_on lists no column, or only shortened ones.")
        kernels = bound_kernel(codes, self.channel, self.decoder, rate, self.serial)
        shared = Shared(
            self.root,
            sampler_of(self.channel, codes, rate),
            chosen if self.random else None,
            None if counted.all() else counted,
            np.int32((counted & codes.punctured_mask()).sum()),
        )
        return Job(members, jax.tree.map(np.asarray, kernels), shared, int(counted.sum()))

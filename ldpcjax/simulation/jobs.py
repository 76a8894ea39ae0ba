"""What the simulator hands to the devices, whatever the experiment; and a decoder's kernel for a channel."""

import abc
import functools
import warnings
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int, UInt32

from ldpcjax.channels.base import Channel, crossover_of, is_users, signed_sample
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.decoders.base import Decoder, Kernel, Needs, Setting, kernel_of
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.ledger import Share
from ldpcjax.simulation.tiles import Tiling


class Workload(abc.ABC):
    """An experiment made ready for the devices: a program, its arguments, and how to read its results.

    A device runs `program(settings, piece, shared)`. The results come back as NumPy arrays.

    Attributes:
        shared: the pytree that every device is given.
        needs: what the planner must know.
        frame_bytes: the memory that each frame of a tile takes besides.
    """

    shared: Any
    needs: Needs
    frame_bytes: int

    @abc.abstractmethod
    def program(self, tiling: Tiling) -> tuple[Callable[..., Any], Hashable]:
        """The function that a device runs, and its static settings."""

    @abc.abstractmethod
    def piece(self, share: Share, tiling: Tiling) -> Any:
        """The pytree that tells a device its share."""

    @abc.abstractmethod
    def failed(self, share: Share, tiling: Tiling, results: Any) -> UInt32[np.ndarray, "codes words"]:
        """A bit for each frame that failed, from the word that holds the share's first frame on."""

    @abc.abstractmethod
    def counts(self, share: Share, tiling: Tiling, results: Any, frames: Int[np.ndarray, " codes"]) -> Counts:
        """For each code, the counts of the share's first `frames` frames."""

    @abc.abstractmethod
    def replay(self, frames: Int[np.ndarray, " frames"]) -> dict[str, Any]:
        """What makes these frames again, as fields of `Failures`."""


class Workloads(NamedTuple):
    """All the work of a simulation. Codes of a batch with the same number share a `Workload`.

    Attributes:
        numbers: one for each code of a batch, or else one alone, without an axis.
        make: from the indices of all codes with one number to their workload.
    """

    numbers: Int[np.ndarray, "*codes"]
    make: Callable[[Int[np.ndarray, " members"]], Workload]


def bound_kernel(code: Code, channel: Channel, decoder: Decoder, rate: float, serial: bool) -> Kernel:
    """A decoder's kernel for a code, or a batch of one rate, with what it needs to know of the channel."""
    sample = functools.cache(lambda: signed_sample(channel, rate, code.n_sent))
    if is_users(channel):
        _inspect(type(channel).__name__, sample(), decoder)
    return kernel_of(decoder, code, Setting(serial, lambda: crossover_of(channel, rate, code.n_sent), sample))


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

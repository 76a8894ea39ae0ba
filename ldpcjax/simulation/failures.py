"""`failures`: the frames that a simulation gets wrong, to look at or to decode again."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray, UInt8

from ldpcjax.channels.base import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.decoders.base import Decoder
from ldpcjax.kernels.bits import WORD
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.experiments.base import Experiment
from ldpcjax.simulation.simulate import Simulation, experiment_of


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FailedFrames:
    """The first frames that fail in a simulation.

    Attributes:
        frames: their numbers, rising.
        counts: those of all frames tried, which may include a few more failures.
        llr: for a code, each frame's LLRs by column of H, as `decode` takes them.
        words: for a code, the codewords that were sent.
        keys: for any other experiment, each frame's key, as `trial` takes them.
    """

    frames: Int[np.ndarray, " failures"]
    counts: Counts
    llr: Float[np.ndarray, "failures n"] | None = None
    words: UInt8[np.ndarray, "failures n"] | None = None
    keys: Any = None

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        held = ".keys" if self.llr is None else ".llr and .words"
        numbers = np.array2string(self.frames, separator=", ", threshold=12)
        return f"{len(self):,} failed frames among the first {self.counts.frames:,}, in {held}: {numbers}"


def failures(
    code: Code | Experiment,
    channel: Channel | None = None,
    decoder: Decoder | None = None,
    *,
    key: PRNGKeyArray,
    count: int = 10,
    max_frames: int | float = 10**7,
    max_seconds: float | None = None,
    codewords: str = "auto",
    errors_on: str | Sequence[int] = "all",
    correctable: int = 0,
    tile: int | None = None,
    progress: ProgressCallback | None = None,
) -> FailedFrames:
    """The first `count` frames that fail in `simulate` with the same key and arguments.

    If a limit comes first there are fewer, and a `Notice` says so. Under a hard decoder on AWGN, `simulate`
    draws only the signs, so the LLRs are ±1. Such a decoder tosses a coin for each erased bit, and `decode`
    tosses others.

    >>> import jax, ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> failures(code, lj.BEC(0.1), lj.Peeling(), key=jax.random.key(0), count=2).llr.tolist()
    [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    """
    options = {"codewords": codewords, "errors_on": errors_on, "correctable": correctable}
    count = whole_number("count", count)
    run = Simulation(experiment_of(code, channel, decoder, **options), key, max_frames, count)
    if run.shape:
        raise InputError("failures takes one code, not a batch. Pass codes[i].")
    numbers: list[int] = []
    for recorded in run.calls(tile, max_seconds):
        for share, failed, _ in recorded:
            flags = np.unpackbits(failed[0].astype("<u4").view(np.uint8), bitorder="little")
            numbers += (share.first // WORD * WORD + np.flatnonzero(flags)[: count - len(numbers)]).tolist()
        if progress is not None:
            progress(Progress(len(numbers), count))
    counts, frames = run.counts(), np.array(numbers, np.int64)
    if len(frames) < count:
        limit = "max_frames" if counts.frames >= max_frames else "max_seconds"
        message = f"Only {len(frames):,} of {counts.frames:,} frames failed. For {count:,}, raise {limit}."
        warnings.warn(message, Notice, stacklevel=2)
    return FailedFrames(frames, counts, **recorded[0].workload.replay(frames))

"""The frames of a set of test vectors: any, or those that fail or saturate."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, PRNGKeyArray, UInt8

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import Notice
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.decoders import Trace, trace
from ldpcjax.simulation import CodeExperiment, failures
from ldpcjax.simulation.simulate import Simulation

PICKS = ("any", "failing", "saturating")

_TRACED_VALUES = 2**24
"""The most numbers in one call of `trace`: 64 MB."""

_MOST_SIFTED = 10**4
"""Tracing is slow, so a search for frames that saturate ends after this many, or 100 for each wanted."""


class Picked(NamedTuple):
    """Frames of `simulate(codewords="random")`: their numbers, LLRs by column of H, and codewords."""

    numbers: Int[np.ndarray, " frames"]
    llr: Float[np.ndarray, "frames n"]
    words: UInt8[np.ndarray, "frames n"]


def traces(code: Code, llr: Float[np.ndarray, "frames n"], decoder: Any, layers: int) -> Iterator[Trace]:
    """`trace` on the host, a few frames at a time; by layer if there is more than one."""
    each = decoder.iterations * layers * (code.n + code.n_edges)
    size = int(np.clip(_TRACED_VALUES // each, 1, min(len(llr), 32)))
    for first in range(0, len(llr), size):
        part = trace(code, np.resize(llr[first : first + size], (size, code.n)), decoder, by_layer=layers > 1)
        yield Trace._make(np.asarray(x)[: len(llr) - first] for x in part)


def saturates(code: Code, llr: Float[np.ndarray, "frames n"], decoder: Any) -> Bool[np.ndarray, " frames"]:
    """Whether an iteration ends with a total at its limit, other than that of a bit that starts as known."""
    form = decoder.fixed_point
    unknown = np.asarray(decoder.init(code, np.zeros(code.n)).totals) == 0
    limit = (2 ** (form.total_bits - 1) - 1.5) * form.step
    parts = traces(code, llr, decoder, 1)
    return np.concatenate([(np.abs(part.totals[..., unknown]) > limit).any(axis=(1, 2)) for part in parts])


def picked(
    code: Code,
    channel: Channel,
    decoder: Any,
    pick: str,
    count: int,
    options: dict[str, Any],
    key: PRNGKeyArray,
    progress: ProgressCallback,
) -> Picked:
    """The first `count` frames of a kind; fewer, with a `Notice`, if they are rare.

    `options` are `max_frames` and `errors_on`, as for `failures`.
    """
    if pick == "failing":
        found: Any = failures(
            code, channel, decoder, key=key, count=count, codewords="random", progress=progress, **options
        )
        return Picked(found.frames, found.llr, found.words)
    experiment = CodeExperiment(code, channel, decoder, codewords="random")
    workload = Simulation(experiment, key, count, None).workloads.make(np.zeros(1, int))
    if pick == "any":
        return Picked(np.arange(count), **workload.replay(np.arange(count)))
    parts: list[Picked] = []
    most, have = min(options["max_frames"], max(_MOST_SIFTED, 100 * count)), 0
    for first in range(0, most, 128):
        numbers = np.arange(first, min(first + 128, most))
        part = Picked(numbers, **workload.replay(numbers))
        kept = np.flatnonzero(saturates(code, part.llr, decoder))[: count - have]
        parts.append(Picked(*(x[kept] for x in part)))
        progress(Progress(have := have + len(kept), count))
        if have == count:
            break
    else:
        warnings.warn(
            f"Only {have:,} of {most:,} frames saturate a total on {channel!r}.", Notice, stacklevel=3
        )
    return Picked(*map(np.concatenate, zip(*parts, strict=True)))

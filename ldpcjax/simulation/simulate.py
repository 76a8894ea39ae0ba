"""`simulate`: the error rates of an experiment, such as a code on a channel, by Monte Carlo."""

import dataclasses
import functools
import operator
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, UInt32

from ldpcjax.channels.base import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.progress import Progress, ProgressCallback, reporter, result_so_far
from ldpcjax.decoders.base import Decoder
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.kernels.random_bits import root_of
from ldpcjax.simulation.checkpoint import kept_counts
from ldpcjax.simulation.counts import SUMS, Counts
from ldpcjax.simulation.experiments.base import Experiment, checked_experiment, workloads_of
from ldpcjax.simulation.experiments.code import CodeExperiment
from ldpcjax.simulation.experiments.code import check_simulation as check_simulation
from ldpcjax.simulation.experiments.code import needs_codewords as needs_codewords
from ldpcjax.simulation.jobs import Workload
from ldpcjax.simulation.ledger import Ledger, Share
from ldpcjax.simulation.sharding import agreed, replicated, run_on_devices
from ldpcjax.simulation.tiles import (
    Device,
    Tiling,
    choose_tiling,
    first_frames,
    free_memory,
    lane_bytes,
    least_frames,
)

MAX_FRAMES = 2**62
_CALL_SECONDS = 0.5
"""How long one call to the devices should take: it sets how soon progress shows and an interrupt is heard."""

_GROWTH = 256
"""A call is at most this many times as large as the last, whose time may have been too short to trust."""


def simulate(
    code: Code | Experiment,
    channel: Channel | None = None,
    decoder: Decoder | None = None,
    *,
    key: PRNGKeyArray,
    max_frames: int | float = 10**6,
    min_errors: int | float | None = None,
    max_seconds: float | None = None,
    codewords: str = "auto",
    errors_on: str | Sequence[int] = "all",
    correctable: int = 0,
    tile: int | None = None,
    shared_noise: bool = True,
    start: Counts | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[Counts], None] | None = None,
) -> Counts:
    """Send frames through a channel, decode them and count errors, on all devices and in bounded memory.

    A frame's noise depends on the key and its number only. So the counts do not depend on the tile, the
    number of devices or an interruption.

    >>> import ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> int(simulate(code, lj.Erasures(2), lj.Peeling(), key=jax.random.key(0), max_frames=1000).frame_errors)
    0

    Args:
        code: a code; a batch, which gives counts for each code; or, without `channel` and `decoder`, any
            `Experiment`.
        channel: such as `BEC(0.4)`.
        decoder: such as `Peeling()`.
        key: a JAX random key.
        max_frames: the most frames for each code.
        min_errors: a code stops once it has this many frame errors, checked every 32 frames.
        max_seconds: stop after about this long, compilation apart.
        codewords: "random" encodes random messages, and "zero" sends zeros, which is faster. "auto" sends
            zeros only if the channel and the decoder both declare that they are symmetric.
        errors_on: count errors on "all" bits, on the encoder's "message" positions, or on a list of columns.
            Shortened bits never count.
        correctable: a frame with at most this many wrong bits counts as right, and as having none, as under
            an outer code that corrects so many.
        tile: how many frames are decoded together. By default it suits the device and its memory.
        shared_noise: whether the codes of a batch see the same frames, which is faster and sharpens
            comparisons. Their counts are then correlated: turn it off to pool them under one binomial
            interval.
        start: counts of an earlier part of this very run, to go on from.
        checkpoint: a file that keeps the counts as they grow. If it exists, the run goes on from it, unless
            it is of another key or experiment, or the user's code in that has been edited.
        progress: called about twice a second with a `Progress` in frames. Its result is a valid `start`.
        on_progress: called likewise, with those counts alone.
    """
    options = {"codewords": codewords, "errors_on": errors_on, "correctable": correctable}
    experiment = experiment_of(code, channel, decoder, **options, shared_noise=shared_noise)
    report = reporter(progress, on_progress, result_so_far)
    with kept_counts(checkpoint, experiment, key, start) as (first, keep):
        run = Simulation(experiment, key, max_frames, min_errors, first)
        for _ in run.calls(tile, max_seconds):
            if progress or on_progress or checkpoint:
                counts = run.counts()
                keep(counts)
                report(Progress(*run.ledger.frames_done_and_expected(), counts))
    return run.counts()


def experiment_of(code: Any, channel: Any, decoder: Any, **options: Any) -> Experiment:
    """The experiment that the arguments of `simulate` stand for. `options` are `CodeExperiment`'s."""
    if not isinstance(code, Experiment | type):
        return CodeExperiment(code, channel, decoder, **options)
    defaults = {field.name: field.default for field in dataclasses.fields(CodeExperiment)}
    for name, value in {"channel": channel, "decoder": decoder, **options}.items():
        usual = None if name in ("channel", "decoder") else defaults[name]
        if type(value) is not type(usual) or value != usual:
            raise InputError(f"{name} is for a code. An Experiment has its own settings, so leave it out.")
    return checked_experiment(code)


class Recorded(NamedTuple):
    """A share that has been counted, with a bit for each frame that failed in it, as `Workload.failed`."""

    share: Share
    failed: UInt32[np.ndarray, "codes words"]
    workload: Workload


class Simulation:
    """An experiment under way: it shares the frames out among the devices, and adds up their counts."""

    def __init__(
        self, experiment: Experiment, key: Any, max_frames: Any, min_errors: Any, start: Counts | None = None
    ) -> None:
        root = root_of(as_key(key))
        max_frames = whole_number("max_frames", max_frames, 1, MAX_FRAMES)
        min_errors = None if min_errors is None else whole_number("min_errors", min_errors, 1, MAX_FRAMES)
        self.device = Device(surely_serial(traced=False), int(agreed(free_memory())))
        self.workloads = workloads_of(experiment, root, self.device.serial)
        self.shape = np.shape(self.workloads.numbers)
        self.ledger = Ledger(_starting_totals(start, self.shape), max_frames, min_errors)

    def counts(self) -> Counts:
        """The counts so far."""
        return self.ledger.counts() if self.shape else self.ledger.counts()[0]

    def calls(self, tile: int | None, max_seconds: float | None) -> Iterator[list[Recorded]]:
        """Run the devices until a stop rule holds, and pause after each call."""
        seconds = np.inf if max_seconds is None else real_number("max_seconds", max_seconds, 0)
        tile = None if tile is None else whole_number("tile", tile, 1, 2**22)
        ledger, device, numbers = self.ledger, self.device, np.atleast_1d(self.workloads.numbers)

        @functools.lru_cache(maxsize=64)
        def prepared(number: int) -> tuple[Workload, Any]:
            workload = self.workloads.make(np.flatnonzero(numbers == number))
            return workload, replicated(workload.shared)

        budget, spent = 0, None
        while (running := np.flatnonzero(ledger.running())).size and (spent is None or spent < seconds):
            number = numbers[running[ledger.totals["frames"][running].argmin()]]
            (workload, shared), members = prepared(number), int((numbers == number).sum())
            needs, held = workload.needs, workload.frame_bytes
            tiling = choose_tiling(needs, held, members, ledger.max_frames, tile, device)
            step = least_frames(needs, tiling, device)
            budget, began = max(budget or first_frames(needs), step * tiling.together), time.perf_counter()
            codes = running[numbers[running] == number]
            shares = ledger.share_out(codes, jax.device_count(), tiling, step, budget)
            idle = [Share(shares[0].codes, 0, 0)] * (jax.device_count() - len(shares))
            pieces = [workload.piece(share, tiling) for share in shares + idle]
            try:
                results = run_on_devices(*workload.program(tiling), pieces, shared)
            except jax.errors.JaxRuntimeError as error:
                if not _can_shrink(error, tiling):
                    raise
                # The device is taken to have room for only half of the tile that did not fit.
                device = device._replace(memory=2 * tiling.lanes * tiling.together * lane_bytes(needs, held))
                tile, budget = tile and max(tile // 2, 1), 0
                continue
            recorded = []
            for index, share in enumerate(shares):
                own = jax.tree.map(operator.itemgetter(index), results)
                failed = workload.failed(share, tiling, own)
                ledger.add(
                    share.codes, workload.counts(share, tiling, own, ledger.frames_needed(share, failed))
                )
                recorded.append(Recorded(share, failed, workload))
            took = agreed(time.perf_counter() - began)
            spent = 0.0 if spent is None else spent + took
            done = max(len(share.codes) * (share.stop - share.first) for share in shares)
            in_time = done * min(_CALL_SECONDS, seconds - spent) / max(took, 1e-6)
            budget = max(int(min(_GROWTH * budget, in_time)), 1)
            yield recorded


def _can_shrink(error: Exception, tiling: Tiling) -> bool:
    """Whether a smaller tile may help. Hosts could not agree on one, since only some may have run out."""
    return (
        "RESOURCE_EXHAUSTED" in str(error) and tiling.lanes * tiling.together > 1 and jax.process_count() == 1
    )


def _starting_totals(start: Counts | None, shape: tuple[int, ...]) -> dict[str, Any]:
    if start is None:
        return vars(Counts.zeros(*shape or [1]))
    if not isinstance(start, Counts) or any(
        np.shape(getattr(start, name)) != shape or np.any(getattr(start, name) < 0) for name in SUMS
    ):
        raise InputError(
            f"start must be Counts from a run on this {'batch' if shape else 'code'}; got {start!r}."
        )
    return vars(start[:] if shape else start[None])

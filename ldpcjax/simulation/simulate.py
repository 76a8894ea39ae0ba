"""`simulate`: error rates of codes on a channel, by Monte Carlo."""

import dataclasses
import functools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import base as channels
from ldpcjax.channels.base import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.sending import columns_mask
from ldpcjax.decoders import base as decoders
from ldpcjax.decoders.base import Decoder, Needs
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.kernels.random_bits import root_of
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.jobs import Job, Work
from ldpcjax.simulation.kernel import Settings, tally
from ldpcjax.simulation.ledger import Ledger, Share
from ldpcjax.simulation.sharding import agreed, replicated, run_on_devices
from ldpcjax.simulation.tiles import Device, Tiling, choose_tiling, free_memory, lane_bytes, least_frames

MAX_FRAMES = 2**62
_CALL_SECONDS = 0.5
"""How long one call to the devices should take: it sets how soon progress shows and an interrupt is heard."""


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


def simulate(
    code: Code,
    channel: Channel,
    decoder: Decoder,
    *,
    key: PRNGKeyArray,
    max_frames: int | float = 10**6,
    min_errors: int | float | None = None,
    max_seconds: float | None = None,
    codewords: str = "auto",
    errors_on: str | Sequence[int] = "all",
    tile: int | None = None,
    shared_noise: bool = True,
    start: Counts | None = None,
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
        code: a code, or a batch, which gives counts for each code.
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
        tile: how many frames are decoded together. By default it suits the device and its memory.
        shared_noise: whether the codes of a batch see the same frames, which is faster and sharpens
            comparisons. Their counts are then correlated: turn it off to pool them under one binomial
            interval.
        start: counts of an earlier part of this very run, to go on from.
        on_progress: called with the counts so far, about twice a second. Each is a valid `start`.
    """
    check_simulation(code, channel, decoder)
    root = root_of(as_key(key))
    max_frames = whole_number("max_frames", max_frames, 1, MAX_FRAMES)
    min_errors = None if min_errors is None else whole_number("min_errors", min_errors, 1, MAX_FRAMES)
    seconds = np.inf if max_seconds is None else real_number("max_seconds", max_seconds, 0)
    random = _random_codewords(codewords, channel, decoder)
    on_message = isinstance(errors_on, str) and one_of("errors_on", errors_on, ("all", "message")) != "all"
    listed = None if isinstance(errors_on, str) else columns_mask("counted bit", errors_on, code.n)
    tile = None if tile is None else whole_number("tile", tile, 1, 2**22)

    ledger = Ledger(_starting_totals(start, code), max_frames, min_errors)
    device = Device(surely_serial(traced=False), int(agreed(free_memory())))
    work = Work(code, channel, decoder, root, random, on_message, listed, device.serial)
    job_of = work.job_numbers()

    @functools.lru_cache(maxsize=64)
    def prepared(number: int) -> tuple[Job, Any]:
        job = work.job(np.flatnonzero(job_of == number))
        return job, replicated(job.shared)

    def report() -> Counts:
        return ledger.counts() if code.batched else ledger.counts()[0]

    budget, spent = 0, None
    while (running := np.flatnonzero(ledger.running())).size and (spent is None or spent < seconds):
        number = job_of[running[ledger.totals["frames"][running].argmin()]]
        job, shared = prepared(number)
        needs = job.kernels.needs()
        held = job.shared.sampler.frame_bytes(code.n, needs.sliced)
        tiling = choose_tiling(needs, held, len(job.members), max_frames, tile, device)
        step = least_frames(needs, tiling, device)
        budget, began = max(budget, step * tiling.together), time.perf_counter()
        shares = ledger.share_out(
            running[job_of[running] == number], jax.device_count(), tiling, step, budget
        )
        idle = [Share(shares[0].codes, 0, 0)] * (jax.device_count() - len(shares))
        pieces = [job.piece(share, tiling.codes) for share in shares + idle]
        try:
            results = run_on_devices(tally, Settings(code.n, tiling, bool(shared_noise)), pieces, shared)
        except jax.errors.JaxRuntimeError as error:
            # Hosts could not agree on a new size, since only some may have run out.
            if (
                "RESOURCE_EXHAUSTED" not in str(error)
                or tiling.lanes * tiling.together == 1
                or jax.process_count() > 1
            ):
                raise
            device, tile, budget = _halved(device, tiling, needs, held), tile and max(tile // 2, 1), 0
            continue
        for share, result in zip(shares, results, strict=False):
            ledger.record(share, result, job.bits)
        took = agreed(time.perf_counter() - began)
        spent = 0.0 if spent is None else spent + took
        done = max(len(share.codes) * (share.stop - share.first) for share in shares)
        budget = int(min(256 * budget, done * min(_CALL_SECONDS, seconds - spent) / max(took, 1e-6)))
        if on_progress is not None:
            on_progress(report())
    return report()


def _halved(device: Device, tiling: Tiling, needs: Needs, held: int) -> Device:
    """The device as if it had room for only half of a tile that did not fit."""
    return device._replace(memory=2 * tiling.lanes * tiling.together * lane_bytes(needs, held))


def _random_codewords(codewords: str, channel: Channel, decoder: Decoder) -> bool:
    needed = needs_codewords(channel, decoder)
    if one_of("codewords", codewords, ("auto", "zero", "random")) == "zero" and needed:
        part = decoder if channels.is_symmetric(channel) else channel
        warnings.warn(
            f"{part!r} does not treat all codewords alike, so with codewords=zero these are the error rates "
            "of that one word, not of the code. Use codewords=auto.",
            Notice,
            stacklevel=3,
        )
    return needed if codewords == "auto" else codewords == "random"


def _starting_totals(start: Counts | None, code: Code) -> dict[str, np.ndarray]:
    shape = (len(code),) if code.batched else ()
    if start is None:
        return {field.name: np.zeros(shape or 1, np.int64) for field in dataclasses.fields(Counts)}
    if not isinstance(start, Counts) or any(
        np.shape(x) != shape or np.any(x < 0) for x in vars(start).values()
    ):
        raise InputError(
            f"start must be Counts from a run on this {'batch' if shape else 'code'}; got {start!r}."
        )
    return {name: np.array(value, ndmin=1) for name, value in vars(start).items()}

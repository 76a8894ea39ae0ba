"""`simulate`: error rates of codes on a channel, by Monte Carlo."""

import dataclasses
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.core.keys import as_key
from ldpcjax.core.matrices import indices
from ldpcjax.decoders.base import Decoder, ErasureDecoder, HardDecoder, SoftDecoder
from ldpcjax.decoders.erasure.elimination import ErasureML
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.encoders import encoder
from ldpcjax.kernels.bits import WORD, words_for
from ldpcjax.kernels.random_bits import root_of
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.kernel import Piece, Settings, Shared, tally
from ldpcjax.simulation.progress import Progress, Share
from ldpcjax.simulation.sharding import agreed, replicated, run_on_devices
from ldpcjax.simulation.tiles import choose_layout, device_memory

MAX_FRAMES = 2**62
_CALL_SECONDS = 0.5
"""How long one call to the devices should take: it sets how soon progress shows and an interrupt is heard."""


def check_simulation(code: Code, channel: Channel, decoder: Decoder) -> None:
    """Refuse a code, channel and decoder that do not go together, without doing any work."""
    checked_code(code)
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a channel object, such as BEC(0.4) or AWGN(2.0); got {channel!r}.")
    channel.check(code)
    if isinstance(checked_decoder(decoder, code), ErasureDecoder) and not channel.only_erases:
        raise InputError(
            f"{type(decoder).__name__} only fills in erasures, and {type(channel).__name__} also delivers "
            "wrong bits. Use an erasure channel (bec, erasures), or a decoder such as sum_product."
        )


def simulate(
    code: Code,
    channel: Channel,
    decoder: Decoder,
    *,
    key: PRNGKeyArray,
    max_frames: int | float = 10**6,
    min_errors: int | float | None = None,
    max_seconds: float | None = None,
    codewords: str = "zero",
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
        codewords: "zero", or "random" to encode random messages. Every decoder is symmetric, so both give the
            same counts; "zero" is faster.
        errors_on: count errors on "all" bits, on the encoder's "message" positions, or on a list of columns.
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
    random = one_of("codewords", codewords, ("zero", "random")) == "random"
    on_message = isinstance(errors_on, str) and one_of("errors_on", errors_on, ("all", "message")) != "all"
    listed = None if isinstance(errors_on, str) else _column_mask(errors_on, code.n)
    tile = None if tile is None else whole_number("tile", tile, 1, 2**22)

    codes = jax.tree.map(np.asarray, code).as_batch()
    progress = Progress(_starting_totals(start, code), max_frames, min_errors)
    memory = int(agreed(device_memory()))
    layout = choose_layout(codes, decoder, max_frames, tile, jax.default_backend() == "cpu", memory)
    settings = Settings(type(channel), decoder, layout, bool(shared_noise))
    job_of, prepare = _jobs(codes, channel, decoder, root, random, on_message, listed)

    def report() -> Counts:
        return progress.counts() if code.batched else progress.counts()[0]

    # A bit-sliced tile costs the same however few of its lanes are used. Elimination costs by the frame.
    step = WORD * (words_for(layout.lanes) if isinstance(decoder, SoftDecoder) else layout.words)
    step = WORD if isinstance(decoder, ErasureML) else step
    budget, spent = step * layout.together, None
    while (running := np.flatnonzero(progress.running())).size and (spent is None or spent < seconds):
        job = job_of[running[progress.totals["frames"][running].argmin()]]
        shared, bits = prepare(job)
        began = time.perf_counter()
        shares = progress.share_out(running[job_of[running] == job], jax.device_count(), layout, step, budget)
        idle = [Share(shares[0].codes, 0, 0)] * (jax.device_count() - len(shares))
        results = run_on_devices(
            tally, settings, [_piece(codes, s, layout.codes) for s in shares + idle], shared
        )
        for share, result in zip(shares, results, strict=False):
            progress.record(share, result, bits)
        took = agreed(time.perf_counter() - began)
        spent = 0.0 if spent is None else spent + took
        done = max(len(share.codes) * (share.stop - share.first) for share in shares)
        budget = max(
            step, int(min(16 * budget, done * min(_CALL_SECONDS, seconds - spent) / max(took, 1e-6)))
        )
        if on_progress is not None:
            on_progress(report())
    return report()


def _column_mask(columns: Any, n: int) -> np.ndarray:
    mask = np.isin(np.arange(n), indices("counted bit", columns, n))
    if not mask.any():
        raise InputError("errors_on lists no column.")
    return mask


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


def _jobs(
    codes: Code,
    channel: Channel,
    decoder: Decoder,
    root: Any,
    random: bool,
    on_message: bool,
    listed: np.ndarray | None,
) -> tuple[np.ndarray, Callable[[int], tuple[Shared, int]]]:
    """Sort the codes into jobs, within which they can share a call.

    Returns each code's job, and a function from a job to its shared arrays and the bits compared in a frame.
    """
    k = (
        np.array([codes.n - rank(code) for code in codes])
        if channel.needs_rate
        else np.zeros(len(codes), int)
    )
    if channel.needs_rate:
        channel.parameters(k.min() / codes.n_sent)
    job_of = np.arange(len(codes)) if random or on_message else k

    @functools.lru_cache(maxsize=64)
    def prepare(job: int) -> tuple[Shared, int]:
        index = int(np.argmax(job_of == job))
        rate = k[index] / codes.n_sent
        chosen = encoder(codes[index]) if random or on_message else None
        counted = listed
        if chosen is not None and on_message:
            if not chosen.k:
                raise InputError("The code has no message bits to count errors on: its H has rank n.")
            counted = _column_mask(chosen.message_positions, codes.n)
        plan = (
            decoder.plan(codes, lambda: channel.crossover(rate, codes.n_sent))
            if isinstance(decoder, HardDecoder)
            else None
        )
        shared = Shared(root, channel.parameters(rate), plan, chosen if random else None, counted)
        return replicated(shared), codes.n if counted is None else int(counted.sum())

    return job_of, prepare


def _piece(codes: Code, share: Share, size: int) -> Piece:
    numbers = np.resize(share.codes, size)
    word = share.first // WORD
    return Piece(
        jax.tree.map(lambda leaf: leaf[numbers], codes),
        numbers.astype(np.uint32),
        np.int32(len(share.codes)),
        np.array(divmod(word, 2**32), np.uint32),
        np.int32(share.first - word * WORD),
        np.int32(share.stop - word * WORD),
    )

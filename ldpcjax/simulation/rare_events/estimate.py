"""`importance_sample`: a frame error rate that is too small to count."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.core.keys import host_generator
from ldpcjax.core.matrices import indices
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.base import is_symmetric
from ldpcjax.encoders import encoder
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.rare_events.noise import Noise, noise_of
from ldpcjax.simulation.rare_events.result import SMALLEST_RATE, RareRate
from ldpcjax.simulation.rare_events.sampler import sample
from ldpcjax.simulation.rare_events.suspects import Suspects
from ldpcjax.simulation.rare_events.trials import Trials
from ldpcjax.simulation.sharding import agreed
from ldpcjax.simulation.simulate import MAX_FRAMES, check_simulation, simulate

_PROBE = 0.06
"""The share of the budget that tells whether plain simulation will do, and otherwise checks the estimate."""

_PROBE_ERRORS = 12
_FEW_FAILURES = 15
_FEW_FAMILIES = 4


def check_sampling(code: Code, channel: Channel, decoder: Decoder) -> Noise:
    """Refuse what `importance_sample` cannot handle, without doing any work. Gives the channel's noise."""
    check_simulation(checked_code(code).on_host("importance_sample"), channel, decoder)
    noise = noise_of(code, channel)
    if not is_symmetric(decoder):
        raise InputError(
            f"Rare events are sampled with zeros sent, and {type(decoder).__name__} does not say that it "
            "treats all codewords alike. If it does, set `symmetric = True` in its class."
        )
    return noise


def importance_sample(
    code: Code,
    channel: Channel,
    decoder: Decoder,
    *,
    key: PRNGKeyArray,
    max_seconds: float | None = None,
    max_frames: int | float | None = None,
    min_errors: int | float = 1000,
    errors_on: str | Sequence[int] = "all",
    method: str = "auto",
    sets: Iterable[Sequence[int]] = (),
    on_progress: Callable[[RareRate], None] | None = None,
) -> RareRate:
    """Estimate the decoder's whole frame error rate, however small, on AWGN, the BSC or the BEC.

    Where plain simulation gives enough errors it is used. Otherwise the noise is pushed towards the sets that
    the decoder is found to fail on, and a ladder of noise levels, which needs no sets, adds what they miss.
    The result's `doubts` are also given as a `Notice`.

    >>> import jax, ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> budget = {"key": jax.random.key(0), "max_frames": 10_000, "method": "sampled"}
    >>> rate = importance_sample(code, lj.BEC(1e-4), lj.Peeling(), **budget)
    >>> f"{rate.fer:.0e}", rate.sets[0].bits
    ('1e-12', (0, 1, 2))

    Args:
        code: one code.
        channel: `AWGN` with BPSK or QPSK, `BSC` or `BEC`.
        decoder: any that treats all codewords alike.
        key: a JAX random key.
        max_seconds: about how long to take; 60 if neither limit is given. Compilation counts for up to half.
        max_frames: about how many frames to decode. With this limit alone, a key fixes the result.
        min_errors: plain simulation stops early at this many frame errors.
        errors_on: count errors on "all" bits, on the encoder's "message" positions, or on a list of columns.
        method: "auto", or "sampled" to leave plain simulation out. That saves its compilation, and its check.
        sets: sets of columns to try first, such as the `bits` of the sets of a nearby point.
        on_progress: called often with the result so far, whose interval is (0, 1) while it knows nothing.
    """
    noise = check_sampling(code, channel, decoder)
    rng, began = host_generator(key, 1), time.perf_counter()
    frames = math.inf if max_frames is None else whole_number("max_frames", max_frames, 1, MAX_FRAMES)
    seconds = math.inf if max_frames else 60.0
    if max_seconds is not None and not (seconds := real_number("max_seconds", max_seconds, 0)):
        raise InputError("max_seconds must be more than 0.")
    min_errors = whole_number("min_errors", min_errors, 1, MAX_FRAMES)
    plain_first = one_of("method", method, ("auto", "sampled")) == "auto"
    counted = _counted_bits(code, errors_on)
    known, latest = _checked_sets(code, sets), RareRate(channel.x)

    def report(result: RareRate | None = None) -> RareRate:
        nonlocal latest
        latest = result or latest
        spent = trials.frames + (int(latest.plain.frames) if latest.plain else 0)
        latest = _judged(dataclasses.replace(latest, frames=spent, seconds=time.perf_counter() - began))
        if on_progress:
            on_progress(latest)
        return latest

    def note(counts: Counts) -> None:
        report(RareRate(channel.x, counts))

    def plainly(share: float) -> Counts:
        left = max(seconds - agreed(time.perf_counter() - began), seconds / 2)
        return simulate(
            code,
            channel,
            decoder,
            key=key,
            max_frames=max(int(min(share * frames, MAX_FRAMES)), 1),
            min_errors=min_errors,
            max_seconds=share * left if math.isfinite(seconds) else None,
            errors_on=errors_on,
            start=latest.plain,
            on_progress=note,
        )

    trials = Trials(code, channel, decoder, noise, counted, rng, (seconds, frames), report)
    if plain_first or not noise.bendable:
        note(counts := plainly(_PROBE))
        if counts.frame_errors >= min(_PROBE_ERRORS, min_errors) or not noise.bendable:
            return report(RareRate(channel.x, plainly(1) if counts.frame_errors < min_errors else counts))
    suspects = Suspects(code, min(0.04 * seconds, 4e-6 * frames, 60))
    suspects.add(known, favour=100)
    suspects.survey(rng, bool(channel.only_erases))
    trials.warm_up()
    left = max(seconds - agreed(time.perf_counter() - began), seconds / 2)
    result = report(
        sample(trials, trials.budget(left, frames * (1 - _PROBE * plain_first)), suspects, report, latest)
    )
    if result.fer < SMALLEST_RATE and not (result.method == "plain" and result.doubts):
        doubt = f"The samplers met no failure, or the rate is below {SMALLEST_RATE:g}."
        result = report(RareRate(channel.x, result.plain, doubts=(doubt,)))
    for doubt in result.doubts:
        warnings.warn(f"On {channel!r}: {doubt}", Notice, stacklevel=2)
    return result


def _counted_bits(code: Code, errors_on: str | Sequence[int]) -> np.ndarray:
    """By column, the bits whose errors count."""
    if isinstance(errors_on, str):
        on_all = one_of("errors_on", errors_on, ("all", "message")) == "all"
        errors_on = range(code.n) if on_all else encoder(code).message_positions.tolist()
    counted = np.isin(np.arange(code.n), indices("counted bit", errors_on, code.n)) & ~code.shortened_mask()
    if not counted.any():
        raise InputError("errors_on lists no column, or only shortened ones.")
    return counted


def _checked_sets(code: Code, sets: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    listed = [indices("bit of a set", bits, code.n) for bits in sets]
    if any(bits.ndim != 1 or not len(bits) for bits in listed):
        raise InputError("Each of sets must be a list of columns, as in sets=[[0, 5, 9], [2, 3]].")
    return [tuple(np.unique(bits).tolist()) for bits in listed]


def contradicts(plain: Counts, sampled: RareRate) -> bool:
    """Whether the two lie further apart than chance allows."""
    (low, high), (plain_low, plain_high) = sampled.fer_interval(0.998), plain.fer_interval(0.998)
    return bool(plain_low > high or plain_high < low)


def _judged(result: RareRate) -> RareRate:
    """The result with its doubts. Where plain simulation contradicts the samplers, it overrules them."""
    if result.method == "plain":
        return result
    if result.plain and contradicts(result.plain, result):
        doubt = f"Sampling gave {result.fer:.2g}, which plain simulation contradicts and overrules."
        return RareRate(result.x, result.plain, doubts=(doubt,), frames=result.frames, seconds=result.seconds)
    ladder, doubts = result.ladder, []
    if result.effective_failures < _FEW_FAILURES:
        doubts.append(
            f"The weights are so uneven that they amount to {result.effective_failures:.0f} failures. Such "
            "an estimate is usually low: give it more time."
        )
    if result.method != "ladder" and (
        ladder.effective < _FEW_FAMILIES or ladder.interval(0.99)[1] < result.fer
    ):
        doubts.append(
            "This is the share of the sets found. The ladder, which would show other failures, did not reach "
            "so deep in the time."
        )
    return dataclasses.replace(result, doubts=tuple(doubts), lower_bound=bool(doubts))

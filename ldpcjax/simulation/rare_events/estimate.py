"""`importance_sample`: a frame error rate that is too small to count."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Iterable, Sequence

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.analysis.symmetries import symmetries
from ldpcjax.channels import base as channels
from ldpcjax.channels.base import Channel
from ldpcjax.channels.noise_models import NoiseModel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.core.keys import host_generator
from ldpcjax.core.matrices import indices
from ldpcjax.core.progress import Progress, ProgressCallback, reporter, result_so_far
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.base import is_symmetric
from ldpcjax.encoders import encoder
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.rare_events.result import SMALLEST_RATE, RareRate
from ldpcjax.simulation.rare_events.sampler import sample
from ldpcjax.simulation.rare_events.suspects import Suspects
from ldpcjax.simulation.rare_events.trials import FailureRule, Trials, expected_frames
from ldpcjax.simulation.sharding import agreed
from ldpcjax.simulation.simulate import MAX_FRAMES, check_simulation, simulate

_PROBE_SHARE = 0.06
"""The share of the budget that tells whether plain simulation will do, and otherwise checks the estimate."""

_PROBE_ERRORS = 12
"""With this many in the probe, the whole budget gives about 200, and so an interval of ±14%."""

_TRUSTED_ERRORS, _COUNTED_WORTH = 10, 4
"""Counting cannot miss a way to fail. So once it promises 10 errors, it is preferred unless sampling promises
over 4 times as many effective failures."""

_FEWEST_FRAMES, _SHORTEST_TIME = 2000, 0.25
"""In a time that allows fewer frames the samplers could learn nothing, and their least work would overrun it.
A code that gets through them in the shortest time is sampled in any case."""

_FEW_FAILURES = 15
"""With fewer effective failures, a heavier weight than any yet seen is likely still to come."""

_FEW_FAMILIES = 4
"""A ladder whose weight rests on fewer has lost most ways to fail."""

_SEARCH_SHARE, _SEARCH_A_FRAME, _LONGEST_SEARCH = 0.04, 4e-6, 60.0
"""The CPU seconds for searching the graph: a share of the time, or so much for each frame, up to a limit."""

_GIVEN_BONUS = 100
"""The sets that a caller gives are tried before any that are found."""

_PROBED_BITS, _PROBE_TOLERANCE = 2**15, 0.025
"""A user's noise model is compared with their `transmit` on this many bits. Chance parts the two distribution
functions by more than the tolerance about once in 10⁹ times."""


def check_sampling(code: Code, channel: Channel, decoder: Decoder) -> NoiseModel:
    """Refuse what `importance_sample` cannot handle, without doing any work. Gives the channel's noise."""
    check_simulation(checked_code(code).on_host("importance_sample"), channel, decoder)
    model = channels.noise_model_of(channel, code.rate)
    if model is None:
        raise InputError(
            f"Rare events cannot be sampled on {channel!r}, which gives no model of its noise. AWGN with "
            "BPSK or QPSK, the BSC, the BEC and ErrorsAndErasures do, and a channel of your own can: "
            "define noise_model(self, rate) beside its transmit. Otherwise use plain simulation."
        )
    if not isinstance(model, NoiseModel):
        raise InputError(
            f"{type(channel).__name__}.noise_model must return lj.GaussianNoise, lj.DiscreteNoise or None; "
            f"got {type(model).__name__}."
        )
    if not is_symmetric(decoder):
        raise InputError(
            f"Rare events are sampled with zeros sent, and {type(decoder).__name__} does not say that it "
            "treats all codewords alike. If it does, set `symmetric = True` in its class."
        )
    if not type(channel).noise_model.__module__.startswith("ldpcjax."):
        _compare(type(channel).__name__, model, channels.signed_sample(channel, code.rate, code.n_sent))
    return model


def _compare(name: str, model: NoiseModel, transmitted: np.ndarray) -> None:
    """Refuse a model whose LLRs are not distributed as the channel's, by the Kolmogorov-Smirnov distance."""
    noise = model.tilted((np.uint32(1), np.uint32(2)), jax.numpy.zeros(_PROBED_BITS))  # type: ignore[arg-type]
    modelled = np.asarray(model.llr(noise))
    if modelled.shape != noise.shape or np.isnan(modelled).any():
        raise InputError(f"The receiver of {name}.noise_model must give one LLR for each value, and no NaN.")
    # arcsinh makes one margin for rounding suit all sizes. Past 1,000 an LLR is as good as certain.
    ours, theirs = (np.sort(np.arcsinh(np.ravel(x).clip(-1e3, 1e3))) for x in (modelled, transmitted))
    for first, second in (ours, theirs), (theirs, ours):
        gaps = np.arange(1, len(first) + 1) / len(first) - np.searchsorted(second, first + 1e-3) / len(second)
        if gaps.max() > _PROBE_TOLERANCE * math.sqrt(max(_PROBED_BITS / len(theirs), 1)):
            raise InputError(
                f"{name}.noise_model does not describe its transmit: the shares of LLRs up to "
                f"{np.sinh(first[gaps.argmax()]):.3g} differ by {gaps.max():.0%} of all bits."
            )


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
    correctable: int = 0,
    keep_failures: int = 0,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[RareRate], None] | None = None,
) -> RareRate:
    """Estimate the decoder's whole frame error rate, however small.

    Where plain simulation gives enough errors it is used. Otherwise the noise is tilted towards the sets that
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
        channel: any that has a `noise_model`, such as `AWGN` with BPSK or QPSK, `BSC` or `BEC`.
        decoder: any that treats all codewords alike.
        key: a JAX random key.
        max_seconds: about how long to take; 60 if neither limit is given. Compilation counts for up to half.
        max_frames: about how many frames to decode. With this limit alone, a key fixes the result.
        min_errors: plain simulation stops early at this many frame errors.
        errors_on: count errors on "all" bits, on the encoder's "message" positions, or on a list of columns.
        method: "auto", or "sampled" to leave plain simulation out. That saves its compilation, and its check.
        sets: sets of columns to try first, such as the `suspects` of a nearby point.
        correctable: a frame with at most this many wrong bits counts as right, as under an outer code.
        keep_failures: how many sampled frames to keep in the result's `failures`.
        progress: called often, with the share of the budget that is spent and the result so far. That has
            the interval (0, 1) while it knows nothing.
        on_progress: the same, with that result alone.
    """
    model = check_sampling(code, channel, decoder)
    rng, began = host_generator(key, 1), time.perf_counter()
    frames = math.inf if max_frames is None else whole_number("max_frames", max_frames, 1, MAX_FRAMES)
    seconds = math.inf if max_frames else 60.0
    if max_seconds is not None and not (seconds := real_number("max_seconds", max_seconds, 0)):
        raise InputError("max_seconds must be more than 0.")
    min_errors = whole_number("min_errors", min_errors, 1, MAX_FRAMES)
    plain_first = one_of("method", method, ("auto", "sampled")) == "auto"
    keep_failures, counted = whole_number("keep_failures", keep_failures, 0), _counted_bits(code, errors_on)
    rule = FailureRule(counted, whole_number("correctable", correctable, 0, int(counted.sum()) - 1))
    known, latest = _checked_sets(code, sets), RareRate(channel.x)
    tell, trials, plain_speed = reporter(progress, on_progress, result_so_far), None, 0.0

    def spent() -> int:
        return (trials.frames if trials else 0) + (int(latest.plain.frames) if latest.plain else 0)

    def report(result: RareRate | None = None) -> RareRate:
        nonlocal latest
        latest, took = result or latest, time.perf_counter() - began
        latest = _judged(dataclasses.replace(latest, frames=spent(), seconds=took))
        tell(Progress(min(max(took / seconds, spent() / frames), 1), 1, latest))
        return latest

    def time_left(least: float = 0.5) -> float:
        return max(seconds - agreed(time.perf_counter() - began), least * seconds)

    def count(share: float, time_allowed: float) -> Counts:
        nonlocal plain_speed
        heard: list[tuple[float, int]] = []

        def note(state: Progress) -> None:
            heard.append((time.perf_counter(), int(state.result.frames)))
            report(RareRate(channel.x, state.result))

        counts = simulate(
            code,
            channel,
            decoder,
            key=key,
            max_frames=max(int(min(share * frames - (trials.frames if trials else 0), MAX_FRAMES)), 1),
            min_errors=min_errors,
            max_seconds=share * time_allowed if math.isfinite(seconds) else None,
            errors_on=errors_on,
            correctable=correctable,
            start=latest.plain,
            progress=note,
        )
        if heard[1:]:  # The first call may have compiled.
            plain_speed = agreed((heard[-1][1] - heard[0][1]) / (heard[-1][0] - heard[0][0]))
        report(RareRate(channel.x, counts))
        return counts

    def counting_is_better(rate: float, promised: float) -> bool:
        if not latest.plain:
            return False
        affordable = min(frames - spent(), time_left(0) * plain_speed if math.isfinite(seconds) else math.inf)
        errors = max(rate, float(latest.plain.fer)) * affordable
        return errors >= _TRUSTED_ERRORS and (
            promised < _COUNTED_WORTH * errors or rate < float(latest.plain.fer_interval()[0])
        )

    if not model.top_level or (plain_first and too_short(code, seconds)):
        count(1, seconds)
        return latest
    if plain_first and (errors := count(_PROBE_SHARE, seconds).frame_errors) >= min(
        _PROBE_ERRORS, min_errors
    ):
        if errors < min_errors:
            count(1, time_left())
        return latest
    if not channels.is_symmetric(channel):
        warnings.warn(
            f"{channel!r} is not declared symmetric, so it is sampled as behind a scrambler: as if each bit "
            "sent were a 0 or a 1 independently.",
            Notice,
            stacklevel=2,
        )
    effort = min(_SEARCH_SHARE * seconds, _SEARCH_A_FRAME * frames, _LONGEST_SEARCH)
    suspects = Suspects(code, symmetries(code), effort)
    suspects.add(known, bonus=_GIVEN_BONUS)
    suspects.search_graph(rng, bool(channel.only_erases))
    planned = min(frames, expected_frames(code, seconds))
    trials = Trials(code, channel, decoder, model, rule, rng, planned, report)
    trials.warm_up()
    budget = trials.budget(time_left(), frames * (1 - _PROBE_SHARE * plain_first))
    if (
        sampled := sample(trials, budget, suspects, report, latest, counting_is_better, keep_failures)
    ) is None:
        count(1, time_left(0.25))
        return latest
    result = report(sampled)
    if result.fer < SMALLEST_RATE and not (result.method == "plain" and result.doubts):
        doubt = f"The samplers met no failure: they need more time, or the rate is below {SMALLEST_RATE:g}."
        result = report(RareRate(channel.x, result.plain, doubts=(doubt,)))
    for doubt in result.doubts:
        warnings.warn(f"On {channel!r}: {doubt}", Notice, stacklevel=2)
    return result


def too_short(code: Code, seconds: float) -> bool:
    """Whether this time is too short to sample this code, so that only plain simulation can keep to it."""
    return expected_frames(code, max(seconds, _SHORTEST_TIME)) < _FEWEST_FRAMES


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
    (low, high), (plain_low, plain_high) = sampled.sampled_interval(0.998), plain.fer_interval(0.998)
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

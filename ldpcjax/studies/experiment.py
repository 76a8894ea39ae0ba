"""`study`: the experiment of the thesis's chapter 4.

Draw a sample of codes, score each, decode the same noisy frames with each, and ask how well the scores
predict the failures. Then measure what the two searches pick on fresh frames.
"""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel, Erasures
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.core.shown import Row
from ldpcjax.decoders import Decoder
from ldpcjax.design.scores.catalogue import make_score
from ldpcjax.design.search.metropolis import MAX_STEPS, metropolis
from ldpcjax.design.search.repeated_random import as_source
from ldpcjax.design.search.result import SearchResult
from ldpcjax.kernels.promotion import ThreadPool
from ldpcjax.simulation.curves.axis import ChannelAt
from ldpcjax.studies import findings, picks
from ldpcjax.studies.conditions import PILOT_CODES, checked_points, conditions_for, with_telling_point
from ldpcjax.studies.jackknife import Estimate, mean_rate, rank_correlations, split_half_correlation
from ldpcjax.studies.parallel_edges import as_matrix, parallel_counts
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.result import Study, StudyInterrupted
from ldpcjax.studies.sample import GIRTH_SCORES, Sample, measure_sample

MAX_CODES = 1_000_000
MAX_FRAMES = 10**12
MAX_CHAINS = 1000
MAX_BITS = 20_000
"""The longest code in a study, which finds the girth of every bit of every code."""

_STREAMS = ("codes", "frames", "metropolis", "fresh", "curve", "codewords", "pilot", "pilot_frames", "repair")
_SAMPLE_SHARE = 0.8  # Of the time, for `progress`.


def study(
    ensemble: CodeSource,
    *,
    key: PRNGKeyArray,
    codes: int = 1000,
    frames: int = 10_000,
    erasures: int | None = None,
    score: str = "score_a",
    method: str = "exact",
    steps: int = 1000,
    chains: int = 4,
    temperature: float | None = None,
    predictors: bool = True,
    fresh_frames: int | None = None,
    curve_frames: int | None = None,
    confidence: float = 0.95,
    channel: Channel | ChannelAt | None = None,
    points: float | Sequence[float] | None = None,
    decoder: Decoder | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[float, float], None] | None = None,
) -> Study:
    """Ask whether a code's scores predict how often it fails, and what searching by one gains.

    By default it is the thesis's experiment, which peels a fixed number of erasures. On any other channel or
    decoder, the sample's counts are those of `simulate` with the same `key` and `max_frames=frames`.
    Ctrl-C raises `StudyInterrupted` once a batch of the sample has been measured.

    Args:
        ensemble: an ensemble or a construction.
        codes: the size of the random sample.
        frames: for each code of the sample. All codes see the same ones.
        erasures: in each frame of the default channel: by default a third of the bits, but at most 2m/3.
        score: what both searches optimise: score_a, score_b, score_c, mean_girth or score_capped.
        method: how a bit's girth is found, "exact" or "layered".
        steps, chains, temperature: as in `metropolis`.
        predictors: whether to score by cycle counts, ACE and stopping sets too, and on a channel that
            does more than erase, by trapping sets.
        fresh_frames: on which each pick is measured again; 20 × `frames` by default.
        curve_frames: for each curve, or for each of its points; 2 × `frames` by default.
        confidence: of every interval.
        channel: a channel at its point, such as `BSC(0.03)`; or what makes one from a point, such as `BSC`.
        points: for the latter, the point. Of several, or with none, a pilot run chooses one at which the
            codes can be told apart.
        decoder: by default peeling if the channel only erases, and otherwise sum-product.
        progress: called now and then with a `Progress`.
        on_progress: its older form, `on_progress(done, total)`.
    """
    codes, frames = whole_number("codes", codes, 1, MAX_CODES), whole_number("frames", frames, 1, MAX_FRAMES)
    steps, chains = whole_number("steps", steps, 1, MAX_STEPS), whole_number("chains", chains, 1, MAX_CHAINS)
    fresh_frames = _or_default("fresh_frames", fresh_frames, 20 * frames)
    curve_frames = _or_default("curve_frames", curve_frames, 2 * frames)
    scoring = make_score(one_of("score", score, GIRTH_SCORES), method=method)
    if temperature is not None:
        real_number("temperature", temperature, 0.0)
    if not 0 < real_number("confidence", confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence:g}.")
    keys = {name: jax.random.fold_in(as_key(key), index) for index, name in enumerate(_STREAMS)}
    size: Any = as_source(ensemble)
    whole_number("The number of bits in a study", getattr(size, "n", 1), 1, MAX_BITS)
    example = ensemble.sample(keys["codes"]).plain("A study")
    whole_number("The number of bits in a study", example.n, 1, MAX_BITS)
    channel, candidates = _channel_and_points(example, channel, checked_points(points), erasures)
    conditions = with_telling_point(
        conditions_for(example, channel, decoder, candidates),
        candidates,
        lambda: ensemble.sample(keys["pilot"], PILOT_CODES),
        key=keys["pilot_frames"],
        frames=frames,
    )
    report = reporter(progress, on_progress)

    def of_sample(sample: Sample) -> Study:
        average, lost, ber = (
            mean_rate(events, sample.block_frames, confidence)
            for events in (sample.failures, sample.lost, sample.wrong)
        )
        scores = _correlations(sample, confidence)
        chosen = _leaders(score, sample, scores)
        known = (conditions.erasures, score, confidence, average, lost, scores, chosen)
        return Study(ensemble, sample, *known, conditions=conditions, bit_errors=ber)

    def stage(first: float, last: float) -> ProgressCallback:
        return lambda state: report(Progress(first + (last - first) * state.done / state.total, 1))

    sample = result = None
    try:
        with _helpers() as (pool, check_stop):
            settings: dict[str, Any] = {"steps": steps, "chains": chains, "temperature": temperature}
            search = pool.submit(
                metropolis, ensemble, scoring, key=keys["metropolis"], progress=check_stop, **settings
            )
            for sample in measure_sample(  # noqa: B007
                ensemble,
                conditions,
                code_key=keys["codes"],
                frame_key=keys["frames"] if conditions.as_in_thesis else key,
                edges=example.n_edges,
                codes=codes,
                frames=frames,
                method=method,
                with_predictors=predictors,
                pool=pool,
                chains=chains,
                progress=stage(0, _SAMPLE_SHARE),
            ):
                pass
            assert sample is not None
            result = of_sample(sample)
            result = _with_search(result, search.result())
            check = None
            if conditions.as_in_thesis:
                check = pool.submit(
                    picks.codeword_check, result.best.code, key=keys["codewords"], erasures=int(conditions.x)
                )
            result = _remeasured(result, keys["fresh"], keys["repair"], fresh_frames)
            curve = picks.curves(
                sample.first,
                list(result.picks.values()),
                conditions,
                key=keys["curve"],
                frames=curve_frames,
                confidence=confidence,
                progress=stage(_SAMPLE_SHARE, 1),
            )
            checked = {} if check is None else _passed(check.result())
            return dataclasses.replace(result, curve=curve, codeword_check=checked)
    except KeyboardInterrupt:
        if sample is None:
            raise
        raise StudyInterrupted(result or of_sample(sample)) from None


def _channel_and_points(
    code: Code, channel: Channel | ChannelAt | None, points: list[float], erasures: int | None
) -> tuple[Any, list[float]]:
    """With no other channel or point, those of the thesis."""
    if channel not in (None, Erasures) or points:
        if erasures is not None:
            raise InputError(
                "erasures is the point of the default channel. Beside channel or points, leave it out."
            )
        return Erasures if channel is None else channel, points
    erasures = _or_default("erasures", erasures, max(1, round(min(code.n, 2 * code.m) / 3)))
    if erasures > code.n:
        raise InputError(f"erasures={erasures:,} is more than the code's {code.n:,} bits.")
    return Erasures, [erasures]


def _remeasured(result: Study, key: PRNGKeyArray, repair_key: PRNGKeyArray, frames: int) -> Study:
    """The study with its picks measured on fresh frames, and so the codes that stand in for the best one."""
    best, chosen, conditions = result.best, list(result.picks.values()), result.conditions
    scoring = result.sample.scores[result.score]

    def measured(own: Sequence[Pick]) -> dict[str, Pick]:
        settings: dict[str, Any] = {"key": key, "frames": frames, "confidence": result.confidence}
        return {pick.name: pick for pick in picks.remeasured(own, result.average, conditions, **settings)}

    if not parallel_counts(best.code.as_batch()).any():
        return dataclasses.replace(result, picks=measured(chosen))
    # Scoring a graph of new degrees would cost a compilation, and its score is of no use.
    label = "The best code's H, in which parallel edges cancel"
    substitutes = measured([Pick("matrix", label, best.score, math.nan, as_matrix(best.code))])
    simple = picks.best_without_parallel_edges(result.sample, chosen, conditions, key=repair_key)
    if simple is not None:
        label = "The best code found with these degrees and no parallel edge"
        chosen.append(Pick("simple", label, best.score, float(scoring(simple)), simple))
    found = measured(chosen)
    substitutes |= {} if simple is None else {"simple": found.pop("simple")}
    return dataclasses.replace(result, picks=found, substitutes=substitutes)


def _or_default(name: str, value: int | None, default: int) -> int:
    return default if value is None else whole_number(name, value, 1, MAX_FRAMES)


def _passed(check: dict[str, int]) -> dict[str, int]:
    if check["wrong_bits"] or check["frames_unlike_mask"]:
        raise RuntimeError(
            f"Real codewords disagree with peeling on masks, which is a fault in ldpcjax: {check}"
        )
    return check


@contextlib.contextmanager
def _helpers() -> Iterator[tuple[Executor, ProgressCallback]]:
    """Threads for the work that one core does, and a progress callback that ends it when the block does.

    Work that is sharded stays in the main thread, so that all processes of a run meet it in one order.
    """
    pool, over, wait = ThreadPool(max(jax.local_device_count(), 2)), threading.Event(), True

    def check_stop(state: Progress) -> None:
        if over.is_set():
            raise CancelledError

    try:
        yield pool, check_stop
    except KeyboardInterrupt:
        wait = False  # A helper may be compiling.
        raise
    finally:
        over.set()
        pool.shutdown(wait, cancel_futures=True)


def _correlations(sample: Sample, confidence: float) -> dict[str, Row]:
    """Signs are set so that a positive correlation means that a better score fails less."""
    costs = np.array([sample.scores[name].sign * values for name, values in sample.values.items()])
    found = rank_correlations(costs, sample.failures, sample.parallel.T, confidence)
    rows = {
        name: _score_row(values, *pair, sample.scores[name].description)
        for (name, values), pair in zip(sample.values.items(), found, strict=True)
    }
    rates = sample.failures[:, ::2].sum(axis=1) / sample.block_frames[::2].sum()
    meaning = "the failure rate on half of the frames, held against the other half"
    halves = split_half_correlation(sample.failures, confidence)
    rows["failure_rate"] = _score_row(rates, halves, Estimate(math.nan), meaning)
    return rows


def _score_row(values: np.ndarray, correlation: Estimate, partial: Estimate, meaning: str) -> Row:
    return {
        "min": float(values.min()),
        "mean": float(values.mean()),
        "max": float(values.max()),
        **correlation.named("correlation"),
        **partial.named("partial"),
        "meaning": meaning,
    }


def _leaders(score: str, sample: Sample, correlations: dict[str, Row]) -> dict[str, Pick]:
    """The sample's best by the searches' score; then by the capped score and the best predictor, if new."""
    chosen: dict[str, Pick] = {}
    predictor = findings.best_predictor({name: correlations[name] for name in sample.scores})
    for own in (score, "score_capped", predictor or score):
        pick = picks.leader(sample, own, "repeated_random" + f"_{own}" * (own != score))
        if pick.index not in [other.index for other in chosen.values()]:
            chosen[pick.name] = pick
    return chosen


def _with_search(result: Study, found: SearchResult) -> Study:
    pick = Pick("metropolis", f"Metropolis on {found.score}", found.score, found.value, found.code)
    searches = {"repeated_random": result.picks["repeated_random"], "metropolis": pick}
    return dataclasses.replace(result, picks=searches | result.picks)

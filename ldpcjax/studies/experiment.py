"""`study`: the experiment of the thesis's chapter 4.

Draw a sample of codes, score each, peel the same erasure patterns with each, and ask how well the scores
predict the failures. Then measure what the two searches pick on fresh frames.
"""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.shown import Row
from ldpcjax.design.scores.catalogue import make_score
from ldpcjax.design.search.metropolis import MAX_STEPS, metropolis
from ldpcjax.design.search.repeated_random import as_source
from ldpcjax.design.search.result import SearchResult
from ldpcjax.kernels.promotion import ThreadPool
from ldpcjax.studies import findings, picks
from ldpcjax.studies.jackknife import Estimate, mean_rate, rank_correlation, split_half_correlation
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.result import Study, StudyInterrupted
from ldpcjax.studies.sample import GIRTH_SCORES, Sample, measure_sample

MAX_CODES = 1_000_000
MAX_FRAMES = 10**12
MAX_CHAINS = 1000
MAX_BITS = 20_000
"""The longest code in a study, which finds the girth of every bit of every code."""

_STREAMS = ("codes", "frames", "metropolis", "fresh", "curve", "codewords")
_SAMPLE_SHARE = 0.8  # Of the time, for `on_progress`.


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
    on_progress: Callable[[float, float], None] | None = None,
) -> Study:
    """Ask whether a code's scores predict how it fares under erasures, and what searching by one gains.

    Ctrl-C raises `StudyInterrupted` once a batch of the sample has been measured.

    Args:
        ensemble: an ensemble or a construction.
        codes: the size of the random sample.
        frames: for each code of the sample. All codes see the same ones.
        erasures: in each frame. By default a third of the bits, but at most 2m/3.
        score: what both searches optimise: score_a, score_b, score_c, mean_girth or score_capped.
        method: how a bit's girth is found, "exact" or "layered".
        steps, chains, temperature: as in `metropolis`.
        predictors: whether to score by cycle counts, ACE and stopping sets too.
        fresh_frames: on which each pick is measured again; 20 × `frames` by default.
        curve_frames: erasure orders for each curve; 2 × `frames` by default.
        confidence: of every interval.
        on_progress: called now and then with the work done and the work in all.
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
    if not all(hasattr(size, name) for name in ("n", "m", "n_edges")):
        size = ensemble.sample(keys["codes"])
    whole_number("The number of bits in a study", size.n, 1, MAX_BITS)
    erasures = _or_default("erasures", erasures, max(1, round(min(size.n, 2 * size.m) / 3)))
    if erasures > size.n:
        raise InputError(f"erasures={erasures:,} is more than the code's {size.n:,} bits.")
    advance = on_progress or (lambda done, total: None)

    def of_sample(sample: Sample) -> Study:
        average = mean_rate(sample.failures, sample.block_frames, confidence)
        lost = mean_rate(sample.lost, sample.block_frames, confidence)
        scores = _correlations(sample, confidence)
        chosen = _leaders(score, sample, scores)
        return Study(ensemble, sample, erasures, score, confidence, average, lost, scores, chosen)

    sample = result = None
    try:
        with _helpers() as (pool, check_stop):
            settings: dict[str, Any] = {"steps": steps, "chains": chains, "temperature": temperature}
            search = pool.submit(
                metropolis, ensemble, scoring, key=keys["metropolis"], on_progress=check_stop, **settings
            )
            for sample in measure_sample(  # noqa: B007
                ensemble,
                code_key=keys["codes"],
                frame_key=keys["frames"],
                edges=size.n_edges,
                codes=codes,
                frames=frames,
                erasures=erasures,
                method=method,
                with_predictors=predictors,
                pool=pool,
                chains=chains,
                on_progress=lambda done, total: advance(_SAMPLE_SHARE * done / total, 1),
            ):
                pass
            assert sample is not None
            result = of_sample(sample)
            result = _with_search(result, search.result())
            check = pool.submit(
                picks.codeword_check, result.best.code, key=keys["codewords"], erasures=erasures
            )
            chosen = picks.remeasured(
                list(result.picks.values()),
                result.average,
                key=keys["fresh"],
                frames=fresh_frames,
                erasures=erasures,
                confidence=confidence,
            )
            result = dataclasses.replace(result, picks={pick.name: pick for pick in chosen})
            curve = picks.curves(
                sample.first,
                chosen,
                key=keys["curve"],
                frames=curve_frames,
                confidence=confidence,
                on_progress=lambda done, total: advance(1 - (1 - _SAMPLE_SHARE) * (1 - done / total), 1),
            )
            return dataclasses.replace(result, curve=curve, codeword_check=_passed(check.result()))
    except KeyboardInterrupt:
        if sample is None:
            raise
        raise StudyInterrupted(result or of_sample(sample)) from None


def _or_default(name: str, value: int | None, default: int) -> int:
    return default if value is None else whole_number(name, value, 1, MAX_FRAMES)


def _passed(check: dict[str, int]) -> dict[str, int]:
    if check["wrong_bits"] or check["frames_unlike_mask"]:
        raise RuntimeError(
            f"Real codewords disagree with peeling on masks, which is a fault in ldpcjax: {check}"
        )
    return check


@contextlib.contextmanager
def _helpers() -> Iterator[tuple[Executor, Callable[..., None]]]:
    """Threads for the work that one core does, and a progress callback that ends it when the block does.

    Work that is sharded stays in the main thread, so that all processes of a run meet it in one order.
    """
    pool, over, wait = ThreadPool(max(jax.local_device_count(), 2)), threading.Event(), True

    def check_stop(*progress: float) -> None:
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
    rows = {}
    for name, values in sample.values.items():
        score = sample.scores[name]
        rows[name] = _score_row(
            values, rank_correlation(score.sign * values, sample.failures, confidence), score.description
        )
    rates = sample.failures[:, ::2].sum(axis=1) / sample.block_frames[::2].sum()
    meaning = "the failure rate on half of the frames, held against the other half"
    rows["failure_rate"] = _score_row(rates, split_half_correlation(sample.failures, confidence), meaning)
    return rows


def _score_row(values: np.ndarray, correlation: Estimate, meaning: str) -> Row:
    return {
        "min": float(values.min()),
        "mean": float(values.mean()),
        "max": float(values.max()),
        "correlation": correlation.value,
        "correlation_low": correlation.low,
        "correlation_high": correlation.high,
        "meaning": meaning,
    }


def _leaders(score: str, sample: Sample, correlations: dict[str, Row]) -> dict[str, Pick]:
    """The sample's best by the searches' score; then by the capped score and the best predictor, if new."""
    chosen: dict[str, Pick] = {}
    predictor = findings.best_predictor({name: correlations[name] for name in sample.scores})
    for own in (score, "score_capped", predictor or score):
        index, code = sample.leaders[own]
        if index not in [pick.index for pick in chosen.values()]:
            name, value = "repeated_random" + f"_{own}" * (own != score), float(sample.values[own][index])
            chosen[name] = Pick(name, f"Repeated random on {own}", own, value, code, index)
    return chosen


def _with_search(result: Study, found: SearchResult) -> Study:
    pick = Pick("metropolis", f"Metropolis on {found.score}", found.score, found.value, found.code)
    searches = {"repeated_random": result.picks["repeated_random"], "metropolis": pick}
    return dataclasses.replace(result, picks=searches | result.picks)

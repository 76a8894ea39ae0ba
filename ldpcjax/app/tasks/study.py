"""`task=study`: the experiment of the thesis's chapter 4.

Draw a sample of codes, score each, peel the same erasure patterns with each, and ask how well the scores
predict the failures. Then measure what the two searches pick on fresh frames.
"""

import contextlib
import dataclasses
import importlib
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from typing import Any, Literal

import jax
import numpy as np

from ldpcjax.app.report.tables import Row, shown
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.study import findings, picks
from ldpcjax.app.study.jackknife import Estimate, mean_rate, rank_correlation, split_half_correlation
from ldpcjax.app.study.picks import Pick
from ldpcjax.app.study.sample import GIRTH_SCORES, Sample, measure_sample
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.design.scores.catalogue import make_score
from ldpcjax.design.search.metropolis import MAX_STEPS, metropolis
from ldpcjax.design.search.result import SearchResult

MAX_CODES = 1_000_000
MAX_FRAMES = 10**12
MAX_CHAINS = 1000
MAX_BITS = 20_000
"""The longest code in a study, which finds the girth of every bit of every code."""

_STREAMS = ("codes", "frames", "metropolis", "fresh", "curve", "codewords")


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/study.yaml` explains."""

    ensemble: Choice
    codes: int
    frames: int
    erasures: int | None
    score: str
    method: Literal["exact", "layered"]
    steps: int
    chains: int
    temperature: float | None
    predictors: bool
    fresh_frames: int | None
    curve_frames: int | None
    confidence: float

    def __post_init__(self) -> None:
        limits = {"codes": MAX_CODES, "erasures": None, "steps": MAX_STEPS, "chains": MAX_CHAINS}
        for name, most in (
            limits | dict.fromkeys(("frames", "fresh_frames", "curve_frames"), MAX_FRAMES)
        ).items():
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1, most)
        one_of("score", self.score, GIRTH_SCORES)
        if self.temperature is not None:
            real_number("temperature", self.temperature, 0.0)
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {self.confidence:g}.")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure, then report."""
    keys = {name: jax.random.fold_in(run.key, index) for index, name in enumerate(_STREAMS)}
    source = make_ensemble(config.ensemble)
    size = (
        source
        if all(hasattr(source, name) for name in ("n", "m", "n_edges"))
        else source.sample(keys["codes"])
    )
    whole_number("The number of bits in a study", size.n, 1, MAX_BITS)
    erasures = config.erasures or max(1, round(min(size.n, 2 * size.m) / 3))
    if erasures > size.n:
        raise InputError(f"erasures={erasures:,} is more than the code's {size.n:,} bits.")
    run.title = (
        f"Study of the {run.choices.get('ensemble', 'given')} ensemble (n = {size.n:,}, m = {size.m:,})"
    )
    run.say(run.title)

    with _helpers() as (pool, check_stop):
        search = pool.submit(
            metropolis,
            source,
            make_score(config.score, method=config.method),
            key=keys["metropolis"],
            on_progress=check_stop,
            **{name: getattr(config, name) for name in ("steps", "chains", "temperature")},
        )
        with run.progress("Scoring and peeling the sample") as advance:
            sample = measure_sample(
                source,
                code_key=keys["codes"],
                frame_key=keys["frames"],
                edges=size.n_edges,
                codes=config.codes,
                frames=config.frames,
                erasures=erasures,
                method=config.method,
                with_predictors=config.predictors,
                pool=pool,
                on_progress=advance,
            )
        run.csv("codes.csv", _code_rows(sample))
        average = mean_rate(sample.failures, sample.block_frames, config.confidence)
        lost = mean_rate(sample.lost, sample.block_frames, config.confidence)
        correlations = _correlations(sample, config.confidence)
        with run.progress("Metropolis search"):
            chosen = _picks(config.score, sample, correlations, search.result())
        best = min(chosen[:2], key=lambda pick: sample.scores[config.score].sign * pick.value)
        _save(run, chosen, best)
        checking = pool.submit(picks.codeword_check, best.code, key=keys["codewords"], erasures=erasures)
        pool.submit(importlib.import_module, "ldpcjax.app.study.plots")
        with run.progress("Measuring the picks on fresh frames") as advance:
            frames, orders = (
                config.fresh_frames or 20 * config.frames,
                config.curve_frames or 2 * config.frames,
            )
            sure = config.confidence
            fresh = picks.remeasured(
                chosen, average, key=keys["fresh"], frames=frames, erasures=erasures, confidence=sure
            )
            curve = picks.curves(
                sample.first, chosen, key=keys["curve"], frames=orders, confidence=sure, on_progress=advance
            )
        check = checking.result()
    if check["wrong_bits"] or check["frames_unlike_mask"]:
        raise RuntimeError(
            f"Real codewords disagree with peeling on masks, which is a fault in ldpcjax: {check}"
        )

    results = {
        "n": size.n,
        "m": size.m,
        "edges": size.n_edges,
        "codes": config.codes,
        "frames": config.frames,
        "erasures": erasures,
        "fer": average.value,
        "fer_low": average.low,
        "fer_high": average.high,
        "fer_standard_error": average.error,
        "fer_median": float(np.median(sample.fer)),
        "recovered": 1 - lost.value,
        "recovered_low": 1 - lost.high,
        "recovered_high": 1 - lost.low,
        "scores": correlations | {"failure_rate": _simulation_as_score(sample, config.confidence)},
        "picks": fresh,
        "best": {"pick": best.name, **fresh[best.name]},
        "codeword_check": check,
        "curve": [dict(zip(curve, row, strict=True)) for row in zip(*curve.values(), strict=True)],
    }
    _report(config, run, source, sample, chosen, curve, results)
    return results


@contextlib.contextmanager
def _helpers() -> Iterator[tuple[Executor, Callable[..., None]]]:
    """Threads for the work that one core does, and a progress callback that ends it when the block does.

    Work that is sharded stays in the main thread, so that all processes of a run meet it in one order.
    """
    pool, over = ThreadPoolExecutor(jax.local_device_count() + 1), threading.Event()

    def check_stop(*progress: float) -> None:
        if over.is_set():
            raise CancelledError

    try:
        yield pool, check_stop
    finally:
        over.set()
        pool.shutdown(cancel_futures=True)


def _code_rows(sample: Sample) -> list[Row]:
    columns = {name: sample.values[name] for name in GIRTH_SCORES}
    columns |= {
        "frames": np.full(len(sample.fer), sample.frames),
        "frame_errors": sample.failures.sum(axis=1),
        "recovered": sample.recovered,
    }
    columns = {"index": np.arange(len(sample.fer))} | columns | sample.values
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _correlations(sample: Sample, confidence: float) -> dict[str, Row]:
    """Signs are set so that a positive correlation means that a better score fails less."""
    rows = {}
    for name, values in sample.values.items():
        score = sample.scores[name]
        rows[name] = _score_row(
            values, rank_correlation(score.sign * values, sample.failures, confidence), score.description
        )
    return rows


def _simulation_as_score(sample: Sample, confidence: float) -> Row:
    rates = sample.failures[:, ::2].sum(axis=1) / sample.block_frames[::2].sum()
    meaning = "the failure rate on half of the frames, held against the other half"
    return _score_row(rates, split_half_correlation(sample.failures, confidence), meaning)


def _score_row(values: np.ndarray, correlation: Estimate, meaning: str) -> Row:
    return {
        "min": values.min(),
        "mean": values.mean(),
        "max": values.max(),
        "correlation": correlation.value,
        "correlation_low": correlation.low,
        "correlation_high": correlation.high,
        "meaning": meaning,
    }


def _picks(score: str, sample: Sample, correlations: dict[str, Row], found: SearchResult) -> list[Pick]:
    """The two searches' picks; then the sample's best by the capped score and the best predictor, if new."""

    def leader(name: str, score: str) -> Pick:
        index, code = sample.leaders[score]
        return Pick(
            name, f"Repeated random on {score}", score, float(sample.values[score][index]), code, index
        )

    chosen = [
        leader("repeated_random", score),
        Pick("metropolis", f"Metropolis on {score}", score, found.value, found.code),
    ]
    for other in dict.fromkeys(["score_capped", findings.best_predictor(correlations)]):
        if other and sample.leaders[other][0] not in [pick.index for pick in chosen]:
            chosen.append(leader(f"repeated_random_{other}", other))
    return chosen


def _save(run: Run, chosen: list[Pick], best: Pick) -> None:
    for pick in chosen:
        run.save_code(pick.code, f"{pick.name}.npz")
    run.save_code(best.code, "best.npz")
    if cancelled := best.code.n_edges - best.code.to_scipy().nnz:
        run.notice(
            f"best.alist holds H, in which {cancelled:,} parallel edges cancel. "
            "best.npz holds the graph that was measured."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*parallel edges cancelled", Notice)
        run.save_code(best.code, "best.alist")


def _report(
    config: Config,
    run: Run,
    source: Any,
    sample: Sample,
    chosen: list[Pick],
    curve: dict[str, Any],
    results: Row,
) -> None:
    from ldpcjax.app.study import plots

    fresh, sign = results["picks"], sample.scores[config.score].sign
    run.heading("Findings")
    run.text(findings.about_sample(results, sample))
    run.text(findings.about_scores(results["scores"], config.score, sample))
    for pick in chosen:
        run.text(findings.about_pick(pick.label, fresh[pick.name]))
    run.text(findings.about_searches(fresh["repeated_random"], fresh["metropolis"], sign))
    run.text(findings.about_capping(sample, source))
    run.text(f"Brackets are {100 * config.confidence:g}% intervals.", show=False)

    run.heading("Which score predicts failure?")
    run.csv("scores.csv", [{"score": name, **row} for name, row in results["scores"].items()])
    run.table(
        [
            {"score": name, "rank correlation": findings.interval(row, "correlation", ".2f")}
            | {key: row[key] for key in ("min", "mean", "max", "meaning")}
            for name, row in results["scores"].items()
        ],
        "Positive means that a better score fails less. The intervals allow for the sampling of codes and of "
        "the erasure patterns, which all codes share.",
        show=False,
    )
    if never := np.mean(sample.fer == 0):
        run.text(
            f"{never:.0%} of the codes never failed. They tie, which limits every correlation.", show=False
        )
    plots.correlation_chart(run, results["scores"])
    plots.recovered_by_score(run, sample, config.score, config.confidence)
    plots.score_histograms(run, sample, config.score)

    run.heading("What the searches pick")
    run.csv("picks.csv", [{"pick": name, **row} for name, row in fresh.items()])
    run.table(
        [
            {
                "pick": pick.label,
                "score": pick.value,
                "frames": row["frames"],
                "failures": row["frame_errors"],
            }
            | {"frame error rate": findings.interval(row, "fer"), "recovered": row["recovered"]}
            for pick, row in zip(chosen, fresh.values(), strict=True)
        ],
        f"On fresh frames with {results['erasures']:,} erasures. "
        f"Repeated random scored {config.codes:,} codes; "
        f"Metropolis had {config.chains:,} chains of up to {config.steps:,} swaps. "
        f"best.npz and best.alist hold the better-scored of their picks ({results['best']['pick']}).",
        show=False,
    )
    run.csv("curve.csv", results["curve"])
    plots.pick_curves(run, curve, chosen, results["erasures"])
    run.text(" ".join(findings.about_curve(pick.label, pick.name, curve) for pick in chosen), show=False)
    run.text(findings.about_codewords(results["codeword_check"]))

    run.heading("The ensemble")
    first = sample.first
    facts = {"bits [degree, number]": shown(first.bit_profile), "checks": shown(first.check_profile)}
    run.facts(facts | {"edges": first.n_edges, "design rate": (first.n - first.m) / first.n_sent}, show=False)

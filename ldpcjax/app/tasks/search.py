"""`task=search`: the best code of an ensemble by a score, checked on frames that the search never saw."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ldpcjax.analysis.cycles.girth import girth_distribution, node_girth
from ldpcjax.analysis.cycles.girth_scores import girth_scores
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, stopping_sets
from ldpcjax.app.report.tables import shown, with_interval
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import load_code, make_ensemble
from ldpcjax.app.settings.schema import Choice, unknown_key
from ldpcjax.channels import BEC
from ldpcjax.constructions.lifting import QuasiCyclic
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, probability, real_number, whole_number
from ldpcjax.decoders import Peeling
from ldpcjax.design.scores.base import Score
from ldpcjax.design.scores.catalogue import make_score
from ldpcjax.design.scores.subgraphs import usual_erasure_rate
from ldpcjax.design.search.metropolis import metropolis
from ldpcjax.design.search.repeated_random import repeated_random
from ldpcjax.design.search.result import SearchInterrupted, SearchResult
from ldpcjax.design.search.swaps import has_parallel_edges
from ldpcjax.simulation import simulate

_SEARCHES: dict[str, Callable[..., SearchResult]] = {
    "metropolis": metropolis,
    "repeated_random": repeated_random,
}
_POINT_FACTORS = (0.9, 1.0, 1.1, 1.2, 1.3)  # Of the usual erasure rate.


@dataclasses.dataclass(frozen=True)
class Config:
    """The search's settings."""

    ensemble: Choice
    search: Choice
    score: str
    method: str
    max_length: int | None
    max_size: int
    erasure_rate: float | None
    score_frames: int
    frames: int
    points: list[float] | None
    effort: float
    code: str | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        whole_number("score_frames", self.score_frames)
        whole_number("frames", self.frames, 0)
        real_number("effort", self.effort, 0.0, MAX_EFFORT)
        for point in self.points or ():
            probability("A point", point)
        given = [name for name, value in self.load_options.items() if value is not None]
        if given and self.code is None:
            hint = " For a construction, set ensemble.lifting." if given[0] == "lifting" else ""
            raise InputError(f"{given[0]} tells how to read code=, which is not given.{hint}")

    @property
    def load_options(self) -> dict[str, Any]:
        """How to read `code`."""
        return {
            name: getattr(self, name)
            for name in ("lifting", "format", "transpose", "variable", "first_index")
        }


def main(config: Config, run: Run) -> dict[str, Any]:
    """Search, save the best code, and set it beside the code that the search began with."""
    score = make_score(
        config.score,
        method=config.method,
        max_length=config.max_length,
        max_size=config.max_size,
        erasure_rate=config.erasure_rate,
        frames=config.score_frames,
        seed=run.config["seed"] % 2**32,
    )
    search, settings = _chosen_search(config)
    source = (
        make_ensemble(config.ensemble)
        if config.code is None
        else load_code(config.code, **config.load_options)
    )
    if isinstance(source, QuasiCyclic) and search is metropolis:
        run.notice("Swaps break the circulants and can lower the girth. search=repeated_random keeps both.")
    search_key, frame_key = jax.random.split(run.key)
    try:
        with run.progress("Searching") as advance:
            result = search(source, score, key=search_key, on_progress=advance, **settings)
    except SearchInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    best = result.code
    run.save_code(best, "best.npz")
    run.save_code(best, "best.alist")
    if config.code is None and has_parallel_edges(best):
        run.notice("The figures are those of best.npz. ensemble.parallel_edges=repair avoids parallel edges.")
    results: dict[str, Any] = {
        "n": best.n,
        "m": best.m,
        "edges": best.n_edges,
        "score": score.name,
        "value": result.value,
        "evaluations": result.evaluations,
        "acceptance": result.acceptance,
    }
    run.title = f"Search by {score.name}"
    run.text(
        f"The best of {result.evaluations:,} codes scored (n = {best.n:,}, m = {best.m:,}, {best.n_edges:,} "
        f"edges) has {score.name} {shown(result.value)}. That is {score.description}."
    )
    try:
        if isinstance(source, QuasiCyclic) and (circulants := best.circulants) and circulants.simple:
            run.save_code(best, "best.qc")
            results["shifts"], results["lifting"] = circulants.table(), circulants.lifting
        if run.complete:
            start = source.as_batch()[0] if isinstance(source, Code) else source.sample(search_key)
            _report(config, run, score, result, start, frame_key, results)
    except KeyboardInterrupt:
        run.complete = False
    return results


def _report(
    config: Config,
    run: Run,
    score: Score,
    result: SearchResult,
    start: Code,
    frame_key: jax.Array,
    results: dict[str, Any],
) -> None:
    """Add the evidence to `results` piece by piece, so that an interrupt keeps what is done."""
    best = result.code
    codes = {"start": start, "best": best}
    described = {name: _describe(code, score, config.method) for name, code in codes.items()}
    rows = [
        {"code": name} | {k: v for k, v in row.items() if k != "girth_distribution"}
        for name, row in described.items()
    ]
    run.table(rows, "The first code drawn, or the one given, and the best", csv="codes.csv")
    results |= described["best"] | {"start": described["start"]}
    if config.effort:
        found = stopping_sets(best, effort=config.effort)
        run.text(found.describe())
        results["stopping"] = found.to_dict()
    _plot_history(run, result)
    if config.frames:
        results["points"], results["start"]["points"] = _check(config, run, codes, frame_key)


def _chosen_search(config: Config) -> tuple[Callable[..., SearchResult], dict[str, Any]]:
    settings = dict(config.search)
    name = one_of("search.name", settings.pop("name", None), _SEARCHES)
    known = [
        key
        for key in list(inspect.signature(_SEARCHES[name]).parameters)[2:]
        if key not in ("key", "on_progress")
    ]
    for key in settings:
        if key not in known:
            raise unknown_key(str(key), known, f"search={name}")
    if config.code is not None and name != "metropolis":
        raise InputError("Repeated random draws from an ensemble. To improve code=, use search=annealed.")
    return _SEARCHES[name], settings


def _describe(code: Code, score: Score, method: str) -> dict[str, Any]:
    distribution = girth_distribution(code)
    scores = {name: float(value) for name, value in jax.jit(girth_scores)(node_girth(code, method)).items()}
    girth = min((length for length in distribution if length), default=0)
    if score.name not in scores:
        scores[score.name] = float(score(code))
    return {"girth": girth, **scores, "girth_distribution": distribution}


def _plot_history(run: Run, result: SearchResult) -> None:
    history, evaluations = result.history, result.history_evaluations
    changes = np.unique([0, *np.flatnonzero(np.diff(history)) + 1, len(history) - 1])
    run.csv("history.csv", [{"evaluations": evaluations[i], result.score: history[i]} for i in changes])
    with run.figure("history.png", "The best score so far.") as axes:
        axes.plot(evaluations[changes], history[changes], drawstyle="steps-post", marker="o", markevery=[-1])
        positive = history[history > 0]
        if positive.size and positive.max() > 100 * positive.min():
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="codes scored", ylabel=result.score)


def _check(config: Config, run: Run, codes: dict[str, Code], key: jax.Array) -> tuple[list, list]:
    """Peel fresh frames, the same for both codes. Gives the best code's points, then the start's."""
    from ldpcjax.app.figures import error_curve

    usual = usual_erasure_rate(codes["best"])
    rates = config.points or [float(f"{usual * factor:.3g}") for factor in _POINT_FACTORS]
    batch = Code.stack(list(codes.values()))
    curves: dict[str, list[dict[str, Any]]] = {name: [] for name in codes}
    with run.progress("Checking") as advance:
        for done, rate in enumerate(rates):
            counts = simulate(batch, BEC(rate), Peeling(), key=key, max_frames=config.frames)
            columns = (counts.frames, counts.frame_errors, counts.fer, *counts.fer_interval())
            for index, curve in enumerate(curves.values()):
                names = ("frames", "frame_errors", "fer", "fer_low", "fer_high")
                curve.append(
                    {"x": rate} | {name: column[index] for name, column in zip(names, columns, strict=True)}
                )
            advance(done + 1, len(rates))
    run.csv("points.csv", [{"code": name, **point} for name, curve in curves.items() for point in curve])
    rows = [
        {"erasure rate": rate}
        | {name: with_interval(c[i]["fer"], c[i]["fer_low"], c[i]["fer_high"]) for name, c in curves.items()}
        for i, rate in enumerate(rates)
    ]
    caption = f"Frame error rate of peeling on {config.frames:,} fresh frames a point, with 95% intervals."
    run.say(caption)
    run.table(rows, caption)
    with run.figure(
        "curve.png", f"{caption} An open triangle is an upper bound where no frame failed."
    ) as axes:
        for index, (name, curve) in enumerate(curves.items()):
            error_curve(axes, curve, name, index)
        axes.set(xlabel="erasure rate", ylabel="frame error rate")
        axes.legend()
    return curves["best"], curves["start"]

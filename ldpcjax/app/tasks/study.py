"""`task=study`: the experiment of the thesis's chapter 4."""

import dataclasses
import warnings
from typing import Any, Literal

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.errors import Notice
from ldpcjax.core.shown import shown
from ldpcjax.studies import findings
from ldpcjax.studies.experiment import study
from ldpcjax.studies.result import Study, StudyInterrupted
from ldpcjax.studies.sample import FEWEST_IN_BIN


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


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure, then report."""
    settings = vars(config) | {"ensemble": make_ensemble(config.ensemble)}
    try:
        with run.progress("Scoring, peeling and searching") as advance:

            def on_progress(done: float, total: float) -> None:
                run.expect_figures()  # Only now that kernels are running, and no longer being traced.
                advance(done, total)

            result = study(key=run.key, on_progress=on_progress, **settings)
    except StudyInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    name = run.choices.get("ensemble", "given")
    run.title = f"Study of the {name} ensemble (n = {result.n:,}, m = {result.m:,})"
    run.say(run.title)
    _save(run, result)
    run.answer(result.answer())
    run.define(
        {
            "Score": f"a graph's merit. {result.score} is {result.scores[result.score]['meaning']}.",
            "Rank correlation": "1 if a better score always fails less, 0 if it tells nothing (Spearman).",
            "Brackets": f"{100 * config.confidence:g}% intervals.",
        }
    )
    run.heading("Findings")
    for text in result.findings():
        run.text(text)
    if run.complete:
        _report_picks(run, result, config)
        _report_scores(run, result)
    run.heading("The ensemble")
    first = result.sample.first
    facts = {"bits [degree, number]": shown(first.bit_profile), "checks": shown(first.check_profile)}
    run.facts(facts | {"edges": first.n_edges, "design rate": (first.n - first.m) / first.n_sent}, show=False)
    return result.to_dict()


def _save(run: Run, result: Study) -> None:
    for table in ("codes", "scores", "picks", "curve"):
        if rows := result.records(table):
            run.csv(f"{table}.csv", rows)
    for name, pick in result.picks.items():
        run.save_code(pick.code, f"{name}.npz")
    best = result.best.code
    run.save_code(best, "best.npz")
    if cancelled := best.n_edges - best.to_scipy().nnz:
        run.notice(
            f"best.alist holds H, in which {cancelled:,} parallel edges cancel. "
            "best.npz holds the graph that was measured."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*parallel edges cancelled", Notice)
        run.save_code(best, "best.alist")


def _report_picks(run: Run, result: Study, config: Config) -> None:
    caption = (
        "The frame error rate at every number of erasures, with intervals as bands, on a log scale and a "
        "linear one. A curve starts at its first failure. The vertical line is where the study measures."
    )
    run.plot("curves", caption, result.panel("curves"), result.panel("waterfall"), legend_below=True)
    run.heading("What the searches pick")
    picks = result.picks.values()
    run.table(
        [
            {"pick": pick.label, "score": pick.value, "frames": pick.fresh["frames"]}
            | {
                "failures": pick.fresh["frame_errors"],
                "frame error rate": findings.interval(pick.fresh, "fer"),
            }
            | {"recovered": pick.fresh["recovered"]}
            for pick in picks
        ],
        f"On fresh frames with {result.erasures:,} erasures. Repeated random scored {result.codes:,} codes; "
        f"Metropolis had {config.chains:,} chains of up to {config.steps:,} swaps. "
        f"best.npz and best.alist hold the better-scored of their picks ({result.best.name}).",
        show=False,
    )
    run.text(" ".join(findings.about_curve(own.label, own.name, result.curve) for own in picks), show=False)
    run.text(findings.about_codewords(result.codeword_check))


def _report_scores(run: Run, result: Study) -> None:
    run.heading("Which score predicts failure?")
    caption = "Each score's rank correlation with failure. Girth scores are circles. Further right is better."
    run.plot("correlations", caption, result.panel("correlations"))
    run.table(
        [
            {"score": name, "rank correlation": findings.interval(row, "correlation", ".2f")}
            | {key: row[key] for key in ("min", "mean", "max", "meaning")}
            for name, row in result.scores.items()
        ],
        "The intervals allow for the sampling of codes and of the erasure patterns, which all codes share.",
        show=False,
    )
    if never := (result.sample.fer == 0).mean():
        run.text(
            f"{never:.0%} of the codes never failed. They tie, which limits every correlation.", show=False
        )
    first = result.sample.first
    number = 3 if len(first.bit_profile) == len(first.check_profile) == 1 else 4
    scores = "score_capped", "score_a" if result.score == "score_capped" else result.score
    run.plot(
        f"figure{number}_performance_by_score",
        f"Thesis Figure {number}, redrawn: mean performance of the codes at each score, with intervals over "
        f"codes. Open circles rest on fewer than {FEWEST_IN_BIN} codes. The dashed line is the mean.",
        *(result.panel(kind, score) for kind in ("recovered", "fer") for score in scores),
        aspect=0.66,
    )
    caption = "Thesis Figure 5, redrawn: how many codes have each score."
    run.plot("figure5_score_histogram", caption, *(result.panel("histogram", score) for score in scores))

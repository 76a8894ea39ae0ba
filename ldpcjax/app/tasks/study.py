"""`task=study`: the experiment of the thesis's chapter 4."""

import dataclasses
import functools
import warnings
from typing import Any, Literal

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import make_channel, make_decoder, make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.channels import CHANNELS
from ldpcjax.core.errors import Notice
from ldpcjax.core.progress import Progress
from ldpcjax.core.shown import shown
from ldpcjax.simulation.curves.axis import trial_points
from ldpcjax.studies import findings
from ldpcjax.studies.experiment import study
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.result import Study, StudyInterrupted
from ldpcjax.studies.sample import FEWEST_IN_BIN


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/study.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    points: list[float] | None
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


def channel_and_decoder(channel: Choice, decoder: Choice, points: list[float] | None) -> dict[str, Any]:
    """The arguments `channel` and `decoder` of a study, a search or a concentration."""
    at: Any = functools.partial(make_channel, channel)
    if channel.keys() == {"name"} and channel["name"] in CHANNELS:
        at = CHANNELS[channel["name"]]
    example = at((points or trial_points(at))[0])
    return {"channel": at, "decoder": make_decoder(decoder_choice(decoder, example))}


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure, then report."""
    settings = vars(config) | {"ensemble": make_ensemble(config.ensemble)}
    settings |= channel_and_decoder(config.channel, config.decoder, config.points)
    try:
        with run.progress("Scoring, decoding and searching") as advance:

            def progress(state: Progress) -> None:
                run.expect_figures()  # Only now that kernels are running, and no longer being traced.
                advance(state.done, state.total)

            result = study(key=run.key, progress=progress, **settings)
    except StudyInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    name = run.choices.get("ensemble", "given")
    run.title = f"Study of the {name} ensemble (n = {result.n:,}, m = {result.m:,})"
    run.title += "" if result.conditions.as_in_thesis else f" {result.conditions.parts}"
    run.say(run.title)
    _save(run, result)
    run.answer(result.answer())
    run.define(
        {
            "Score": f"a graph's merit. {result.score} is {result.scores[result.score]['meaning']}.",
            "Rank correlation": "1 if a better score always fails less, 0 if it tells nothing (Spearman).",
            "Parallel edges": "two edges between one bit and one check. In a matrix they cancel.",
            "Allowing for parallel edges": "the partial rank correlation, given each code's number of them "
            "and of the bits that have one.",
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
    files = {"best.npz": result.best, "best.alist": result.best} | result.handed_over()
    if cancelled := result.best.code.n_edges - result.best.code.to_scipy().nnz:
        text = f"best.alist holds H, in which {cancelled:,} of best.npz's edges are parallel and cancel."
        text += " The report measures both." if result.substitutes else " Only best.npz was measured."
        run.notice(text + " best_simple.alist has no parallel edges." * ("best_simple.alist" in files))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*parallel edges cancelled", Notice)
        for name, pick in files.items():
            run.save_code(pick.code, name)


def _report_picks(run: Run, result: Study, config: Config) -> None:
    mark = "The vertical line is where the study measures."
    if result.conditions.as_in_thesis:
        caption = (
            "The frame error rate at every number of erasures, with intervals as bands, on a log scale and a "
            f"linear one. A curve starts at its first failure. {mark}"
        )
        run.plot("curves", caption, result.panel("curves"), result.panel("waterfall"), legend_below=True)
    elif result.curve:
        caption = f"Frame error rates. An open triangle is an upper bound where no frame failed. {mark}"
        run.plot("curves", caption, result.panel("curves"), legend_below=True)
    run.heading("What the searches pick")
    picks = result.picks.values()
    run.table(
        [{"pick": pick.label, "score": pick.value} | _measured(pick) for pick in picks],
        f"On fresh frames {result.conditions}. Repeated random scored {result.codes:,} codes; "
        f"Metropolis had {config.chains:,} chains of up to {config.steps:,} swaps.",
        show=False,
    )
    if result.curve:
        texts = [findings.about_curve(own.label, own.name, result.curve) for own in picks]
        run.text(" ".join(texts), show=False)
    if result.codeword_check:
        run.text(findings.about_codewords(result.codeword_check))
    run.heading("The files to take away")
    run.table(
        [
            {"file": name, "holds": pick.label, "edges": pick.code.n_edges} | _measured(pick)
            for name, pick in result.handed_over().items()
        ],
        "Each file's own code on those frames. best.npz is the better-scored of the two searches' picks. "
        "best_simple.alist has the ensemble's degrees and no parallel edges, so any tool reads it as it is.",
        show=False,
    )


def _measured(pick: Pick) -> dict[str, Any]:
    counts = {"frames": pick.fresh["frames"], "failures": pick.fresh["frame_errors"]}
    rates = {"frame error rate": findings.interval(pick.fresh, "fer"), "bit error rate": pick.fresh["ber"]}
    return counts | rates


def _report_scores(run: Run, result: Study) -> None:
    run.heading("Which score predicts failure?")
    caption = "Each score's rank correlation with failure. Girth scores are circles. Further right is better."
    parallel = bool(result.sample.parallel.any())
    caption += " An open mark is what remains once parallel edges are allowed for." * parallel
    run.plot("correlations", caption, result.panel("correlations"))
    run.table(
        [
            {"score": name, "rank correlation": findings.interval(row, "correlation", ".2f")}
            | ({"allowing for parallel edges": findings.interval(row, "partial", ".2f")} if parallel else {})
            | {key: row[key] for key in ("min", "mean", "max", "meaning")}
            for name, row in result.scores.items()
        ],
        "The intervals allow for the sampling of codes and of the frames, which all codes share.",
        show=False,
    )
    if never := (result.sample.fer == 0).mean():
        run.text(
            f"{never:.0%} of the codes never failed. They tie, which limits every correlation.", show=False
        )
    first = result.sample.first
    number = 3 if len(first.bit_profile) == len(first.check_profile) == 1 else 4
    scores = "score_capped", "score_a" if result.score == "score_capped" else result.score
    measures = "recovered" if result.conditions.channel.only_erases else "ber", "fer"
    run.plot(
        f"figure{number}_performance_by_score",
        f"Thesis Figure {number}, redrawn: mean performance of the codes at each score, with intervals over "
        f"codes. Open circles rest on fewer than {FEWEST_IN_BIN} codes. The dashed line is the mean.",
        *(result.panel(kind, score) for kind in measures for score in scores),
        aspect=0.66,
    )
    caption = "Thesis Figure 5, redrawn: how many codes have each score."
    run.plot("figure5_score_histogram", caption, *(result.panel("histogram", score) for score in scores))

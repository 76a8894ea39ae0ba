"""`task=collect`: one table, comparison plots and a report from a folder of runs. A sweep ends with it."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ldpcjax.app import curves
from ldpcjax.app.report.tables import Row, columns_of, with_interval
from ldpcjax.app.runs.comparison import Experiment, experiments, pooled_points, pooled_study
from ldpcjax.app.runs.records import Record, find_runs
from ldpcjax.app.runs.run import Run
from ldpcjax.core.errors import InputError

_BOOKKEEPING = ("format_version", "complete", "seed", "seconds")
_HEADLINES = ("threshold", "fer", "value", "girth")
_MOST_RUNS_SHOWN_WHOLE = 16


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/collect.yaml` explains."""

    runs: list[Path]
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {self.confidence:g}.")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Compare the finished runs task by task, and name the rest."""
    records = [record for record in find_runs(config.runs) if record.folder != run.folder]
    where = ", ".join(map(str, config.runs))
    if not records:
        raise InputError(f"There are no runs under {where}: no results.json or status.json at any depth.")
    finished = [record for record in records if record.state == "finished"]
    run.title = f"{len(records)} runs compared" if len(records) > 1 else "One run"
    run.text(f"{len(finished)} of {len(records)} runs under {where} finished.")
    unfinished = [
        {"run": r.name, "state": r.state, "settings": " ".join(r.overrides), "message": r.message}
        for r in records
        if r.state != "finished"
    ]
    run.table(
        unfinished, "Runs that failed or are unfinished. They are in no table or plot.", csv="unfinished.csv"
    )

    rows: list[Row] = []
    repeats: set[str] = set()
    for task in dict.fromkeys(record.results["task"] for record in finished):
        run.heading(f"task={task}")
        found = experiments([record for record in finished if record.results["task"] == task])
        if task == "simulate":
            own = _simulations(run, found, config.confidence, repeats)
        elif task == "study":
            own = _studies(run, found, config.confidence, repeats)
        else:
            own = _others(run, task, found)
        rows += [{"task": task, **row} for row in own]
    if repeats:
        run.notice(
            "Not pooled, because another run of the experiment has the same seed, and so the same frames: "
            f"{', '.join(sorted(repeats))}."
        )
    run.csv("summary.csv", rows)
    _own_findings(run, [record for record in finished if record.results["task"] != "simulate"])
    return {
        "jobs": len(records),
        "finished": [record.name for record in finished],
        "unfinished": unfinished,
        "repeats": sorted(repeats),
        "rows": rows,
    }


def _simulations(run: Run, found: Sequence[Experiment], confidence: float, repeats: set[str]) -> list[Row]:
    rows: list[Row] = []
    table, by_channel = [], dict[str, list[curves.Curve]]()
    for experiment in found:
        results, points = experiment.results, pooled_points(experiment, confidence, repeats)
        names = {"code": results["name"]} | {
            key: results["experiment"][key]["name"] for key in ("channel", "decoder")
        }
        rows += [names | experiment.settings | point for point in points]
        table += [experiment.settings | curves.readable_row(p) | {"seeds": len(p["seeds"])} for p in points]
        curve = curves.Curve(experiment.label, points, results["n_sent"], results["k"])
        by_channel.setdefault(names["channel"], []).append(curve)
    for channel, own in by_channel.items():
        name = f"curves_{channel}.png" if channel in curves.X_AXES else "curves.png"
        curves.plot_curves(run, name, channel, own, confidence)
    run.table(table, f"Every point, summed over seeds, with {100 * confidence:g}% intervals.")
    return rows


def _studies(run: Run, found: Sequence[Experiment], confidence: float, repeats: set[str]) -> list[Row]:
    from ldpcjax.app.figures import COLOURS, literal

    pooled = [pooled_study(experiment, confidence, repeats) for experiment in found]
    table = [
        experiment.settings
        | {key: row[key] for key in ("n", "m", "erasures", "codes")}
        | {"mean FER": with_interval(row["fer"], row["fer_low"], row["fer_high"])}
        | {"recovered": row["recovered"], "seeds": len(row["seeds"])}
        for experiment, row in zip(found, pooled, strict=True)
    ]
    run.table(table, f"Means over the codes of all seeds, with {100 * confidence:g}% intervals.")
    caption = "The average code (solid) and the best code (dashed) of each study's first seed."
    with run.figure("studies.png", caption) as axes:
        for index, experiment in enumerate(found):
            curve, n = experiment.results["curve"], experiment.results["n"]
            for key, style in (("average", "-"), (experiment.results["best"]["pick"], "--")):
                seen = [(row["erasures"] / n, row[key]) for row in curve if row[key]]
                label = literal(experiment.label) if key == "average" else None
                colour = COLOURS[index % len(COLOURS)]
                axes.plot([x for x, _ in seen], [y for _, y in seen], style, color=colour, label=label)
        axes.set(yscale="log", xlabel="share of the bits erased", ylabel="frame error rate")
        axes.legend()
    return [experiment.settings | row for experiment, row in zip(found, pooled, strict=True)]


def _others(run: Run, task: str, found: Sequence[Experiment]) -> list[Row]:
    """A row a run, or a row for each of its points, from the numbers at the top of its results."""
    rows: list[Row] = []
    labelled = []
    for experiment in found:
        for record in experiment.runs:
            results = record.results
            numbers = {key: value for key, value in _numbers(results).items() if key not in _BOOKKEEPING}
            points = [_numbers(point) for point in results.get("points") or [] if isinstance(point, dict)]
            head = {"run": record.name} | experiment.settings | {"seed": results["seed"]} | numbers
            rows += [head | point for point in points or [{}]]
            label = experiment.label + (f", seed {results['seed']}" if len(experiment.runs) > 1 else "")
            labelled.append((label, numbers, points))
    run.table(rows, "A row a run or point. These runs are not pooled.")
    if len(labelled) > 1:
        _plot_others(run, task, labelled, columns_of(rows))
    return rows


def _plot_others(
    run: Run, task: str, labelled: Sequence[tuple[str, Row, Sequence[Row]]], columns: list[str]
) -> None:
    from ldpcjax.app import figures

    name = f"{task}.png" if task.isidentifier() else "comparison.png"
    if all(points and {"x", "fer"} <= points[0].keys() for _, _, points in labelled):
        with run.figure(name, "Frame error rates.") as axes:
            for index, (label, _, points) in enumerate(labelled):
                figures.error_curve(axes, points, label, index)
            axes.set(xlabel="x", ylabel="frame error rate")
            axes.legend()
    elif headline := next((key for key in _HEADLINES if key in columns), None):
        known = [(label, numbers[headline]) for label, numbers, _ in labelled if headline in numbers][:60]
        with run.figure(name, f"Each run's {headline}.", size=(8.0, 1.2 + 0.3 * len(known))) as axes:
            axes.plot([value for _, value in known], range(len(known)), "o")
            axes.set_yticks(range(len(known)), [figures.literal(label, 50) for label, _ in known])
            axes.set(xlabel=headline, ylim=(len(known) - 0.5, -0.5))


def _numbers(values: Row) -> dict[str, Any]:
    return {key: value for key, value in values.items() if isinstance(value, int | float)}


def _own_findings(run: Run, records: Sequence[Record]) -> None:
    """In a small collection, each run's own findings and figures follow, so that one page tells all."""
    for record in records if len(records) <= _MOST_RUNS_SHOWN_WHOLE else []:
        run.heading(f"Run {record.name}: {record.results.get('title', record.results['task'])}")
        for text in record.results.get("findings", []):
            run.text(str(text), show=False)
        for name, caption in record.results.get("figures", {}).items():
            with contextlib.suppress(OSError):
                if record.folder and Path(name).name == name:
                    run.image((record.folder / name).read_bytes(), caption)

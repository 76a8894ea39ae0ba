"""`task=collect`: one table, comparison plots and a report from a folder of runs. A sweep ends with it."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ldpcjax.app.report.tables import columns_of
from ldpcjax.app.runs.comparison import RunGroup, curve_labels, experiments, pooled_curve, pooled_study
from ldpcjax.app.runs.records import Record, find_runs, is_curve
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import comparable
from ldpcjax.app.tasks.curve_report import plot_curves, plot_measures, point_rows
from ldpcjax.core.errors import InputError
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row, with_interval
from ldpcjax.simulation.curves.names import kind_of
from ldpcjax.simulation.curves.result import Curve, checked_rate, lowest_crossed, rate_text
from ldpcjax.studies.findings import table_row

_BOOKKEEPING = ("format_version", "complete", "seed", "seconds")
_HEADLINES = ("threshold", "fer", "value", "girth")
_MOST_RUNS_SHOWN_WHOLE = 16


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/collect.yaml` explains."""

    runs: list[Path]
    confidence: float = 0.95
    target_fer: float | None = None

    def __post_init__(self) -> None:
        checked_rate("confidence", self.confidence)
        if self.target_fer is not None:
            checked_rate("target_fer", self.target_fer)


def main(config: Config, run: Run) -> dict[str, Any]:
    """Compare the finished runs task by task, and name the rest."""
    records = [record for record in find_runs(config.runs) if record.folder != run.folder]
    where = ", ".join(map(str, config.runs))
    if not records:
        raise InputError(f"There are no runs under {where}: no results.json or status.json at any depth.")
    finished = [record for record in records if record.state == "finished"]
    run.title = f"{len(records)} runs compared" if len(records) > 1 else "One run"
    unfinished = [
        {"run": r.name, "state": r.state, "settings": " ".join(r.overrides), "message": r.message}
        for r in records
        if r.state != "finished"
    ]
    run.table(
        unfinished, "Runs that failed or are unfinished. They are in no table or plot.", csv="unfinished.csv"
    )

    rows: list[Row] = []
    crossings: list[Row] = []
    repeats: set[str] = set()
    for task in dict.fromkeys(record.results["task"] for record in finished):
        run.heading(f"task={task}")
        found = experiments([record for record in finished if record.results["task"] == task])
        if all(is_curve(group.results) for group in found):
            own = _simulations(run, found, config, repeats, crossings)
        elif task == "study":
            own = _studies(run, found, config.confidence, repeats)
        else:
            own = _others(run, task, found)
        rows += [{"task": task, **row} for row in own]
    run.answer(f"{len(finished)} of {len(records)} runs under {where} finished.")
    if repeats:
        run.notice(
            "Not pooled, because another run of the experiment has the same seed, and so the same frames: "
            f"{', '.join(sorted(repeats))}."
        )
    run.csv("summary.csv", rows)
    _own_findings(run, [record for record in finished if not is_curve(record.results)])
    return {
        "jobs": len(records),
        "finished": [record.name for record in finished],
        "unfinished": unfinished,
        "repeats": sorted(repeats),
        "rows": rows,
        "crossings": crossings,
    }


def _simulations(
    run: Run, found: Sequence[RunGroup], config: Config, repeats: set[str], crossings: list[Row]
) -> list[Row]:
    """A plot and a ranking for each kind of channel and unit of x, then each curve's points."""
    rows: list[Row] = []
    tables, groups = [], dict[tuple[str, str, str], list[Curve]]()
    labels, common = curve_labels(found)
    _notice_edits(run, found)
    run.title += f": {common}" * bool(common)
    for experiment, label in zip(found, labels, strict=True):
        curve, origins = pooled_curve(experiment, label, config.confidence, repeats)
        stored = experiment.results["experiment"]
        names = {"code" if "code" in stored else "name": experiment.results["name"]}
        names |= {key: kind_of(stored[key]) for key in ("channel", "decoder") if key in stored}
        for point, origin in zip(curve.records(), origins, strict=True):
            del point["stopped_by"]
            rows.append(names | experiment.settings | point | origin)
        seeds = [{"seeds": len(origin["seeds"])} for origin in origins]
        tables.append((label, [row | more for row, more in zip(point_rows(curve), seeds, strict=True)]))
        kind = names.get("channel") or experiment.results["task"]
        groups.setdefault((kind, curve.axis.key, curve.axis.label), []).append(curve)
    for index, ((channel, unit, _), curves) in enumerate(groups.items()):
        name = f"curves_{channel}" if unit else f"curves_{index}" if len(groups) > 1 else "curves"
        name = name if unit or "channel" in names else f"{name}_{channel}"
        plot_curves(run, name if unit in (channel, "ebn0_db", "") else f"{name}_{unit}", curves)
        plot_measures(run, f"measures_{channel}_{index}", curves)
        crossings += _ranking(run, curves, config.target_fer)
    for label, table in tables:
        run.table(table, f"{label}, summed over seeds.", show=False)
    return rows


def _notice_edits(run: Run, found: Sequence[RunGroup]) -> None:
    """Name the runs that are apart only because the user's code in them differs."""
    stored = [comparable(group.results["experiment"]) for group in found]
    if apart := [
        group.runs[0].name for group, own in zip(found, stored, strict=True) if stored.count(own) > 1
    ]:
        run.notice(
            f"Not pooled, though their settings agree: {', '.join(apart)}. Your own code in them was edited "
            "in between, or ran under another Python or a release that kept no record of it."
        )


def _ranking(run: Run, curves: Sequence[Curve], fer: float | None) -> list[Row]:
    """Answer with the curve that stands the most noise at one frame error rate."""
    targets = [curve.target_fer for curve in curves if curve.target_fer]
    fer = fer or max(targets, default=None) or lowest_crossed(curves)
    found = [(curve, curve.summary(fer)) for curve in curves] if fer else []
    ranked = [pair for pair in found if pair[1]["x"] is not None]
    ranked.sort(key=lambda pair: pair[0].axis.quieter * pair[1]["x"])
    if not fer or not ranked:
        for curve in curves[:3]:
            run.answer(curve.answer(fer))
        return []
    (best, own), axis = ranked[0], ranked[0][0].axis
    text = (f"Best of {len(ranked)} curves: " if ranked[1:] else "") + best.answer(fer)
    if unranked := len(found) - len(ranked):
        text += (
            f" Not ranked, as the points measured do not cross that rate: {unranked} of {len(found)} curves."
        )
    for curve, other in ranked[1:2]:
        overlap = other["x_low"] <= own["x_high"] and own["x_low"] <= other["x_high"]
        text += f" Next is {curve.label}, at {curve.figures(other['x'])[0]}{axis.unit}"
        text += "; their intervals overlap." if overlap else "."
    run.answer(text)
    table = []
    for curve, other in ranked + [pair for pair in found if pair[1]["x"] is None]:
        at = "not crossed"
        if other["x"] is not None:
            at = "{} [{}, {}]".format(*curve.figures(other["x"], other["x_low"], other["x_high"]))
        gap = {} if other["gap"] is None else {"gap": curve.figures(other["gap"])[0]}
        table.append({"curve": curve.label, axis.label: at} | gap)
    caption = f"Where each curve crosses a frame error rate of {rate_text(fer)}, and any gap to its bound."
    run.table(table, caption, show=len(curves) > 1)
    return [{"label": curve.label} | other for curve, other in found]


def _studies(run: Run, found: Sequence[RunGroup], confidence: float, repeats: set[str]) -> list[Row]:
    pooled = [pooled_study(experiment, confidence, repeats) for experiment in found]
    table = [
        experiment.settings
        | {key: row[key] for key in ("n", "m", "conditions", "codes", "frames")}
        | {"mean FER": with_interval(row["fer"], row["fer_low"], row["fer_high"])}
        | {
            "recovered": row["recovered"],
            "wrong bits a failure": row["bits_a_failure"],
            "seeds": len(row["seeds"]),
        }
        for experiment, row in zip(found, pooled, strict=True)
    ]
    run.table(table, f"Means over the codes of all seeds, with {100 * confidence:g}% intervals.")
    table = [experiment.settings | dict(table_row(experiment.results)) for experiment in found]
    run.table(table, "Rank correlations with failure, from each study's first seed.", csv="correlations.csv")
    curves = []
    for experiment in found:
        curve, n = experiment.results["curve"], experiment.results["n"]
        if not curve or "erasures" not in curve[0]:
            continue  # Its own report has its curves, in its own unit.
        keys = {"average": "average", "best": experiment.results["best"]["pick"]}
        lines = {name: [(r["erasures"] / n, r[key]) for r in curve if r[key]] for name, key in keys.items()}
        curves.append({"label": experiment.label, **lines})
    caption = "The average code (thick) and the best code (thin) of each study's first seed."
    if curves:
        run.plot("studies", caption, Panel("curves.studies", curves=curves))
    return [experiment.settings | row for experiment, row in zip(found, pooled, strict=True)]


def _others(run: Run, task: str, found: Sequence[RunGroup]) -> list[Row]:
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
    name = task if task.isidentifier() else "comparison"
    if all(points and {"x", "fer"} <= points[0].keys() for _, _, points in labelled):
        curves = [{"label": label, "points": points} for label, _, points in labelled]
        run.plot(
            name, "Frame error rates.", Panel("curves.error_rates", curves=curves, rate="fer", x_label="x")
        )
    elif headline := next((key for key in _HEADLINES if key in columns), None):
        known = [(label, numbers[headline]) for label, numbers, _ in labelled if headline in numbers][:60]
        if known:
            labels, values = zip(*known, strict=True)
            panel = Panel("curves.headlines", name=headline, labels=labels, values=values)
            run.plot(name, f"Each run's {headline}.", panel, aspect=0.2 + 0.045 * len(known))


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

"""Measuring a curve in a task: with a checkpoint as it grows, a table on the terminal, and a report."""

import contextlib
import dataclasses
import shlex
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import ldpcjax
from ldpcjax.app.runs.resume import RULES, earlier_checkpoint, open_checkpoint
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.ranges import is_range
from ldpcjax.app.tasks.curve_report import plot_curves, plot_iterations, plot_measures, point_rows
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.shown import plain
from ldpcjax.simulation.checkpoint import Checkpoint
from ldpcjax.simulation.curves.axis import Axis
from ldpcjax.simulation.curves.family import ExperimentAt, Family
from ldpcjax.simulation.curves.measure import MAX_FRAMES, curve, joined, stop_rules
from ldpcjax.simulation.curves.result import Curve, checked_rate
from ldpcjax.simulation.point import UNFINISHED, Point, header


@dataclasses.dataclass(frozen=True)
class CurveSettings:
    """The settings of every task that measures a curve, as `conf/task/experiment.yaml` explains them."""

    points: list[float] | None
    target_fer: float | None
    min_errors: int | None
    max_frames: int | Literal["auto"]
    max_seconds: float | None
    stop_early: bool | Literal["auto"]
    confidence: float
    label: str | None
    resume: Path | None
    checkpoint_seconds: float
    tile: int | None

    def __post_init__(self) -> None:
        real_number("checkpoint_seconds", self.checkpoint_seconds, 0.0)
        checked_rate("confidence", self.confidence)
        stop_rules(**self.rules)
        if self.tile is not None:
            whole_number("tile", self.tile)
        if self.points == []:
            raise InputError("points is empty. Give at least one, such as points=[0.4].")

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments of `curve` that say how far to go."""
        rules = {key: getattr(self, key) for key in RULES}
        automatic = None if self.target_fer else MAX_FRAMES
        return rules | {"max_frames": automatic} if self.max_frames == "auto" else rules


def run_experiment(
    config: CurveSettings,
    run: Run,
    make: ExperimentAt,
    settings: Mapping[str, Any],
    default_points: Sequence[float] = (),
    paths: Mapping[str, str] | None = None,
    answer: Callable[[Curve], str] = Curve.answer,
) -> tuple[dict[str, Any], Curve]:
    """Measure and report the curve of any experiment. Returns the keys of `results.json`, and the curve.

    Args:
        make: from a point to its experiment.
        settings: all that the counts depend on, but for the point and the seed. `resume=` refuses a change
            to any, and `task=collect` pools the runs that agree. Stand a digest in for a file.
        default_points: those to take if none are given.
        paths: config keys that name files, with their whole paths, so that `resume=` works from any folder.
        answer: gives the sentences that lead the report of a finished run.
    """
    family, experiment = Family(make), {"task": run.config["task"], "settings": plain(settings)}
    identity = identity_of(config, run, experiment)
    found = earlier_checkpoint(run, config.resume, identity, family.at)
    xs = asked_points(config, found) or ([] if found and found.points else list(default_points))
    known = [*xs, *(point.x for point in found.points.values())] if found else xs
    axis = family.axis(known)
    if len(set(known)) < (2 if config.target_fer else 1):
        family.default_points(axis)  # There are none, and this says what to give.
    empty = family.empty_curve(known[0])
    empty = dataclasses.replace(empty, label=config.label or empty.label)
    stored = run.config | dict(paths or {})
    checkpoint = open_checkpoint(run, config.resume, found, identity | {"points": xs}, stored, family.at)
    run.title = empty.label
    result = measure_curve(
        config, run, checkpoint, empty, axis, lambda **how: curve(family.at, xs or None, **how)
    )
    results = report_curve(config, run, result, result.records(), answer)
    run.table(
        point_table(result), f"Means for each frame, with {100 * config.confidence:g}% intervals.", show=False
    )
    plot_measures(run, "measures", [result])
    plot_iterations(run, result)
    run.facts(experiment["settings"], show=False)
    named = {"name": empty.label, "x_key": empty.x_name, "n_sent": 0, "k": 0, "experiment": experiment}
    return named | results | stored_with(result, checkpoint), result


def identity_of(config: CurveSettings, run: Run, experiment: Mapping[str, Any]) -> dict[str, Any]:
    """What a checkpoint keeps of the run that it belongs to."""
    return {**experiment, **config.rules, "seed": run.config["seed"], "ldpcjax": ldpcjax.__version__}


def asked_points(config: CurveSettings, found: Checkpoint | None) -> list[float]:
    """The points that were asked for, now and before. A search for a target needs none."""
    before = found.identity.get("points", []) if found else []
    if found and config.points:  # Those that were skipped come back only if they are asked for again.
        before = [x for x in before if x not in found.context.get("skipped", ())]
    return joined(before, list(dict.fromkeys(config.points or ())))


def measure_curve(
    config: CurveSettings,
    run: Run,
    checkpoint: Checkpoint,
    empty: Curve,
    axis: Axis,
    measure: Callable[..., Curve],
) -> Curve:
    """Call `curve` through `measure`, from the checkpoint on. If interrupted, give the curve so far."""
    run.say(run.title)
    start = tuple(checkpoint.points.values())
    if start:
        run.say(f"Resuming from {sum(int(point.counts.frames) for point in start):,} frames.")
    ranged = config.points is None or is_range(run.config["points"])
    so_far = dataclasses.replace(
        empty, points=start, confidence=config.confidence, target_fer=config.target_fer
    )
    watcher = _Watcher(run, checkpoint, config.checkpoint_seconds, axis, so_far)
    try:
        result = measure(
            key=run.key,
            stop_early=ranged if config.stop_early == "auto" else config.stop_early,
            confidence=config.confidence,
            label=empty.label,
            start=start,
            tile=config.tile,
            on_progress=watcher.note,
            **config.rules,
        )
        checkpoint.context |= {"finished": True, "skipped": list(result.skipped)}
    except KeyboardInterrupt:
        result, run.complete = watcher.curve, False
        run.notice(f"Stopped early. To finish: ldpcjax {shlex.quote(f'resume={run.folder}')}")
    finally:
        watcher.bar.close()
        checkpoint.save()
    return result


class _Watcher:
    """Saves the counts as they grow, shows the point at work, and prints each one that ends."""

    def __init__(self, run: Run, checkpoint: Checkpoint, interval: float, axis: Axis, curve: Curve) -> None:
        self.run, self.checkpoint, self.interval = run, checkpoint, interval
        self.axis, self.curve = axis, curve
        self.bar = contextlib.ExitStack()
        self._advance: Any = None
        self._saved, self._first_share, self._headed = time.monotonic(), 0.0, False

    def note(self, curve: Curve, point: Point, share: float) -> None:
        """The `on_progress` of `curve`."""
        self.curve = curve
        self.checkpoint.points = {str(each.x): each for each in curve.points}
        ended = point.stopped_by != UNFINISHED
        if ended or time.monotonic() - self._saved >= self.interval:
            self.checkpoint.save()
            self._saved = time.monotonic()
        if ended:
            self.bar.close()
            self._advance = None
            self._print(dataclasses.replace(curve, points=(point,)))
        elif self._advance is None:
            where = f"{self.axis.symbol} = {point.x:g}{self.axis.unit}"
            self._advance, self._first_share = self.bar.enter_context(self.run.progress(where)), share
        else:
            self._advance(max(share - self._first_share, 0), 1 - self._first_share)
        self.run.check_interrupt()

    def _print(self, alone: Curve) -> None:
        """The table's columns are known only once a point has been measured."""
        if not self._headed:
            self.run.say(header(self.axis.symbol, alone.confidence, list(alone.measures[0])))
            self._headed = True
        self.run.say(alone.points[0].line(alone.confidence, alone.measures[0]))


def report_curve(
    config: CurveSettings,
    run: Run,
    result: Curve,
    rows: Sequence[dict[str, Any]],
    answer: Callable[[Curve], str] = Curve.answer,
    **bounds: Any,
) -> dict[str, Any]:
    """Write the answer, the figure and `rows` as a CSV file, and return the points and the crossing."""
    found = result.summary() if run.complete else {}
    if result.skipped:
        left = ", ".join(f"{x:g}" for x in result.skipped)
        run.text(f"A point saw no error, so these were skipped: {left}. stop_early=false runs them.")
    run.answer(answer(result) if run.complete else "The run was stopped early. These are its counts so far.")
    if rows:
        run.csv("points.csv", rows)
        plot_curves(run, "curve", [result], **bounds)
    at_target = {
        f"x_at_target{end}": found.get(f"x{end}") if config.target_fer else None
        for end in ("", "_low", "_high")
    }
    return {
        "x_name": result.axis.label,
        "points": rows,
        "skipped": result.skipped,
        "target_fer": config.target_fer,
        **at_target,
        "crossing": found,
    }


def point_table(result: Curve) -> list[dict[str, Any]]:
    """The report's table of points."""
    rows = zip(point_rows(result), result.points, strict=True)
    return [row | {"stopped by": point.stopped_by} for row, point in rows]


def stored_with(result: Curve, checkpoint: Checkpoint) -> dict[str, Any]:
    """What `task=collect` needs to pool a run: its raw counts, and the digests of any code of the user's."""
    digests = {
        name: digest for name, digest in checkpoint.context.get("parts", {}).items() if " at " not in name
    }
    counts = [point.counts.to_dict() for point in result.points]
    return {
        "counts": counts,
        "releases": checkpoint.context["releases"],
        **({"parts": digests} if digests else {}),
    }

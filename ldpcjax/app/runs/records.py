"""Finding the runs under a folder, and what became of each."""

import dataclasses
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import EARLIER, FORMAT_VERSION
from ldpcjax.app.runs.status import Status
from ldpcjax.app.runs.sweep import planned_jobs
from ldpcjax.app.settings.experiment import comparable
from ldpcjax.core.errors import InputError
from ldpcjax.simulation.counts import Counts

# What the comparison reads from each task's results, beyond the keys that all have.
_NEEDED = {
    "simulate": ("name", "n_sent", "k", "points", "counts", "experiment"),
    "study": ("n", "m", "codes", "frames", "erasures", "fer", "fer_standard_error", "recovered", "curve"),
}


@dataclasses.dataclass(frozen=True)
class Record:
    """One run, or one job of a sweep that left none.

    Attributes:
        name: its folder, relative to the folder that was searched.
        state: a `Status` state, or "killed", "never started" or "unreadable".
        results: its `results.json`, if it finished.
    """

    name: str
    folder: Path | None
    state: str
    message: str = ""
    overrides: Sequence[str] = ()
    results: dict[str, Any] = dataclasses.field(default_factory=dict)


def is_curve(results: Mapping[str, Any]) -> bool:
    """Whether a run measured a curve whose counts can be pooled."""
    return results["task"] == "simulate" or {*_NEEDED["simulate"], "x_key"} <= results.keys()


def find_runs(roots: Sequence[Path]) -> list[Record]:
    """Every run under the folders, each once. Earlier collections are not runs."""
    records: dict[Any, Record] = {}
    for root in roots:
        if not root.is_dir():
            raise InputError(f"runs={root} is not a folder. Give one that holds runs, such as outputs.")
        for record in _under(root, "" if len(roots) == 1 else str(root)):
            records.setdefault(record.folder.resolve() if record.folder else record.name, record)
    return list(records.values())


def _under(root: Path, prefix: str) -> Iterator[Record]:
    plans, started = {}, set()
    for place, children, _ in os.walk(root):
        folder = Path(place)
        ours = any((folder / name).exists() for name in ("status.json", "results.json"))
        hidden = [name for name in children if name.startswith(".") or (ours and name == EARLIER)]
        children[:] = sorted({*children} - {*hidden}, key=lambda name: (name.isdigit() and len(name), name))
        name = Path(prefix, folder.relative_to(root)).as_posix()
        if jobs := planned_jobs(folder):
            plans[folder] = (name, jobs)
        status = Status.read(folder)
        if status:
            started |= {(parent, status.job) for parent in folder.parents}
        if record := _record(name, folder, status):
            yield record
            if not status and folder.name.isdecimal():
                started.add((folder.parent, int(folder.name)))
    for folder, (name, jobs) in plans.items():
        for number, overrides in enumerate(jobs):
            if (folder, number) not in started:
                yield Record(Path(name, str(number)).as_posix(), None, "never started", "", overrides)


def _record(name: str, folder: Path, status: Status | None) -> Record | None:
    overrides = status.overrides if status else []
    if status and "task=collect" in overrides:
        return None
    if status and status.state != "finished":
        state, message = status.state, status.message
        if state == "running" and status.alive is False:
            state = "killed"
        elif state == "running":
            message = f"Process {status.pid} on {status.host}" + (
                "." if status.alive else ", unless it was killed."
            )
        if state != "running" and (folder / "checkpoint.json").exists():
            message = f"{message} Finish it with resume={folder}".strip()
        return Record(name, folder, state, message, overrides)
    if not status and not (folder / "results.json").exists():
        return None
    try:
        results = json.loads((folder / "results.json").read_bytes())
        if results["format_version"] != FORMAT_VERSION:
            return Record(
                name, folder, "unreadable", f"Format version {results['format_version']}.", overrides
            )
        if results["task"] == "collect":
            return None
        if not results["complete"]:
            return Record(name, folder, "interrupted", "", overrides)
        results["config"] = dict(results["config"])
        if missing := [
            key for key in ("seed", "choices", *_NEEDED.get(results["task"], ())) if key not in results
        ]:
            raise KeyError(missing[0])
        if is_curve(results):
            comparable(results["experiment"])
            for point, counts in zip(results["points"], results["counts"], strict=True):
                float(point["x"]), Counts.from_dict(counts).fer_interval()
    except (OSError, ValueError, KeyError, TypeError):
        return Record(
            name, folder, "unreadable", "results.json is missing, damaged or not ldpcjax's.", overrides
        )
    return Record(name, folder, "finished", "", overrides, results)

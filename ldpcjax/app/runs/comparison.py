"""Setting finished runs side by side: which are one experiment, what tells experiments apart, and pooling.

Runs of one experiment with the same seed saw the same frames, so adding their counts would claim a
precision that is not there. Only runs with different seeds are pooled, whichever releases made them.
"""

import contextlib
import dataclasses
import functools
import json
import math
import operator
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ldpcjax.app.report.tables import columns_of
from ldpcjax.app.runs.records import Record, is_curve
from ldpcjax.app.settings.experiment import comparable
from ldpcjax.app.settings.inputs import make_channel
from ldpcjax.app.settings.schema import MACHINE_KEYS
from ldpcjax.core.errors import InputError
from ldpcjax.core.shown import shown
from ldpcjax.simulation import Counts
from ldpcjax.simulation.curves.family import outer_title
from ldpcjax.simulation.curves.names import builtin_title, kind_of, part_title
from ldpcjax.simulation.curves.result import Curve
from ldpcjax.simulation.point import Point

_NOT_SETTINGS = (*MACHINE_KEYS, "task", "seed", "resume")


@dataclasses.dataclass(frozen=True)
class RunGroup:
    """Runs that measure the same thing.

    Attributes:
        settings: those in which it differs from the other experiments of its task.
    """

    runs: list[Record]
    settings: dict[str, Any]

    @property
    def results(self) -> dict[str, Any]:
        """The first run's results."""
        return self.runs[0].results

    @property
    def label(self) -> str:
        """The settings in a few words."""
        words = [
            shown(value)
            if isinstance(value, str) and "." not in key
            else f"{key.split('.')[-1]}={shown(value)}"
            for key, value in self.settings.items()
            if value is not None
        ]
        return ", ".join(words) or str(self.results.get("name") or self.results["task"])


def experiments(runs: Sequence[Record]) -> list[RunGroup]:
    """Group the runs of one task. Those whose user's code differs are apart."""
    groups: dict[str, list[Record]] = {}
    for run in runs:
        config = {key: value for key, value in _config(run.results).items() if key not in _NOT_SETTINGS}
        same = comparable(run.results["experiment"]) if is_curve(run.results) else config
        groups.setdefault(json.dumps([same, run.results.get("parts")], sort_keys=True), []).append(run)
    settings = [_settings(group[0].results) for group in groups.values()]
    varying = _varying(settings)
    # Two files may have one name.
    apart = [json.dumps([own.get(key) for key in varying]) for own in settings]
    found = []
    for group, own, text in zip(groups.values(), settings, apart, strict=True):
        first = {"run": group[0].name} if apart.count(text) > 1 else {}
        found.append(RunGroup(group, {key: own.get(key) for key in varying} | first))
    return found


def _config(results: Mapping[str, Any]) -> dict[str, Any]:
    """A run's config. A study from before there was a choice of channel was the thesis's experiment."""
    thesis = {"channel": {"name": "erasures"}, "decoder": {"name": "auto", "iterations": 50}, "points": None}
    return (thesis if results["task"] == "study" else {}) | results["config"]


def _settings(results: Mapping[str, Any]) -> dict[str, Any]:
    """The run's settings under dotted keys. A group's own key holds the name of its choice."""
    config = _config(results)
    if results["task"] == "simulate":
        config = comparable(results["experiment"]) | {"code": results["name"]}
    elif is_curve(results):
        config = comparable(results["experiment"])
    flat = {}
    for key, value in config.items():
        if isinstance(value, dict) and key not in _NOT_SETTINGS:
            own = key in ("channel", "decoder", "experiment") and "_target_" in value
            flat[key] = kind_of(value) if own else value.get("name") or results["choices"].get(key)
            flat |= {
                f"{key}.{inner}": item for inner, item in value.items() if inner not in ("name", "_target_")
            }
        elif key not in _NOT_SETTINGS:
            flat[key] = value
    return flat


def _varying(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that differ, but for those whose value follows from their group's choice."""
    keys = []
    for key in columns_of(settings):
        group = key.partition(".")[0] if "." in key else ""
        values: dict[Any, set[str]] = {}
        for own in settings:
            values.setdefault(own.get(group), set()).add(json.dumps(own.get(key)))
        if any(len(seen) > 1 for seen in values.values()):
            keys.append(key)
    return keys


def _without_shared(titles: list[str]) -> tuple[str, list[str]]:
    """Split off what all titles of one kind of decoder have in brackets, so that a legend stays short.

    >>> _without_shared(["min-sum (9 iterations)", "min-sum (9 iterations, 4/4/6 bits)"])
    ('min-sum (9 iterations)', ['min-sum', 'min-sum (4/4/6 bits)'])
    """
    kinds, _, brackets = zip(*(title.partition(" (") for title in titles), strict=True)
    details = [text.removesuffix(")").split(", ") for text in brackets]
    shared = [item for item in details[0] if item and all(item in own for own in details)]
    if len(set(kinds)) > 1 or not shared or any("(" in text for text in brackets):
        return "", titles
    rests = (", ".join(item for item in own if item not in shared) for own in details)
    return f"{kinds[0]} ({', '.join(shared)})", [
        f"{kinds[0]} ({rest})" if rest else kinds[0] for rest in rests
    ]


def curve_labels(found: Sequence[RunGroup]) -> tuple[list[str], str]:
    """Of simulations' codes, decoders and channels, what tells each apart, and what all have in common."""
    if found[0].results["task"] != "simulate":
        return [f"{own.results['name']} ({own.label})" if own.settings else own.label for own in found], ""
    parts = []
    for experiment in found:
        results, own = experiment.results, comparable(experiment.results["experiment"])
        parts.append(
            [
                builtin_title(str(results["name"]), results["n_sent"], results["k"]),
                part_title(own["decoder"]),
                part_title(own["channel"]),
                f"{own['errors_on']} bits",
                "zeros sent" if own["codewords"] == "zero" else "",
                outer_title(own["correctable"]).removeprefix(", "),
            ]
        )
    varying = [place for place, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    common = ", ".join(parts[0][place] for place in range(3) if place not in varying)
    if 1 in varying:
        shared, details = _without_shared([own[1] for own in parts])
        common = ", ".join(filter(None, (shared, common)))
        parts = [[own[0], detail, *own[2:]] for own, detail in zip(parts, details, strict=True)]
    common += outer_title(found[0].results["experiment"].get("correctable", 0)) * (5 not in varying)
    labels = [", ".join(filter(None, (own[i] for i in varying))) or " under ".join(own[:2]) for own in parts]
    return [
        f"{label} (run {experiment.runs[0].name})" if labels.count(label) > 1 else label
        for label, experiment in zip(labels, found, strict=True)
    ], common


def pooled_curve(
    experiment: RunGroup, label: str, confidence: float, repeats: set[str]
) -> tuple[Curve, list[dict[str, Any]]]:
    """A simulation's curve with each point summed over seeds, and each point's seeds and runs.

    Names of runs left out as repeats go into `repeats`.
    """
    by_x: dict[float, list[tuple[Record, Counts]]] = {}
    for run in experiment.runs:
        for point, counts in zip(run.results["points"], run.results["counts"], strict=True):
            by_x.setdefault(point["x"], []).append((run, Counts.from_dict(counts)))
    points, origins = [], []
    for x, found in sorted(by_x.items()):
        kept = _one_a_seed(found, lambda counts: int(counts.frames), repeats)
        points.append(Point(x, functools.reduce(operator.add, (counts for _, counts in kept))))
        origins.append(_origin(run for run, _ in kept))
    results = experiment.results
    targets = {run.results.get("target_fer") for run in experiment.runs} - {None}
    stored = results["experiment"]
    channel = _channel_at(stored["channel"], list(by_x)) if "channel" in stored else None
    sizes = (results["n_sent"], results["k"])
    target = min(filter(None, targets), default=None)
    kind: dict[str, Any] = {"x_name": results.get("x_key"), "whole_frames": not stored.get("correctable")}
    return Curve(tuple(points), channel, *sizes, label, confidence, target, **kind), origins


def _channel_at(choice: dict[str, Any], xs: Sequence[float]) -> Callable[[float], Any] | None:
    """A stored run's channel, if it is built in. Reading results never imports a module that they name."""
    with contextlib.suppress(InputError):
        if "_target_" not in json.dumps(choice) and [make_channel(choice, x) for x in xs]:
            return functools.partial(make_channel, choice)
    return None


def pooled_study(experiment: RunGroup, confidence: float, repeats: set[str]) -> dict[str, Any]:
    """A study's means over its seeds, whose samples are independent and of one size."""
    kept = _one_a_seed([(run, run.results) for run in experiment.runs], lambda results: 0, repeats)
    studies = [results for _, results in kept]
    fer = statistics.fmean(study["fer"] for study in studies)
    errors = [study["fer_standard_error"] for study in studies]
    low = high = None
    if fer > 0 and all(errors):
        # On the log scale, as a study's own interval is.
        width = (
            statistics.NormalDist().inv_cdf((1 + confidence) / 2) * math.hypot(*errors) / len(errors) / fer
        )
        low, high = fer * math.exp(-width), min(1.0, fer * math.exp(width))
    row = {key: studies[0][key] for key in ("n", "m", "erasures", "frames")}
    row |= {"codes": sum(study["codes"] for study in studies), "fer": fer, "fer_low": low, "fer_high": high}
    row["conditions"] = studies[0].get("conditions") or f"at {row['erasures']:,} erasures"
    for key in ("recovered", "bits_a_failure"):
        values = [study.get(key) for study in studies]
        row[key] = None if None in values else statistics.fmean(values)
    return row | _origin(run for run, _ in kept)


def _one_a_seed(
    found: Sequence[tuple[Record, Any]], size: Callable[[Any], int], repeats: set[str]
) -> list[tuple[Record, Any]]:
    """For each seed the largest run, which contains the others' frames."""
    kept: dict[int, tuple[Record, Any]] = {}
    for run, measured in sorted(found, key=lambda pair: -size(pair[1])):
        if kept.setdefault(run.results["seed"], (run, measured))[0] is not run:
            repeats.add(run.name)
    return [kept[seed] for seed in sorted(kept)]


def _origin(runs: Iterable[Record]) -> dict[str, Any]:
    runs = list(runs)
    return {"seeds": [run.results["seed"] for run in runs], "runs": [run.name for run in runs]}

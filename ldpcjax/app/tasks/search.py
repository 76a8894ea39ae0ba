"""`task=search`: the best code of an ensemble by a score, checked on frames that the search never saw."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import load_code, make_ensemble
from ldpcjax.app.settings.schema import Choice, unknown_key
from ldpcjax.app.tasks.study import channel_and_decoder
from ldpcjax.constructions.lifting import QuasiCyclic
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.design.search.metropolis import metropolis
from ldpcjax.design.search.repeated_random import repeated_random
from ldpcjax.design.search.result import SearchResult
from ldpcjax.design.search.swaps import has_parallel_edges
from ldpcjax.studies.findings import interval
from ldpcjax.studies.result import StudyInterrupted
from ldpcjax.studies.selection import BestCode, best_code

_SEARCHES: dict[str, Callable[..., SearchResult]] = {
    "metropolis": metropolis,
    "repeated_random": repeated_random,
}


@dataclasses.dataclass(frozen=True)
class Config:
    """The search's settings."""

    ensemble: Choice
    search: Choice
    channel: Choice
    decoder: Choice
    score: str
    method: str
    max_length: int | None
    max_size: int
    trapping_size: int | None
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
    names = ("method", "max_length", "max_size", "trapping_size", "erasure_rate")
    score_settings = {name: getattr(config, name) for name in names}
    score_settings |= {"frames": config.score_frames, "seed": run.config["seed"] % 2**32}
    search, settings = _chosen_search(config)
    source = (
        make_ensemble(config.ensemble)
        if config.code is None
        else load_code(config.code, **config.load_options)
    )
    if isinstance(source, QuasiCyclic) and search is metropolis:
        run.notice("Swaps break the circulants and can lower the girth. search=repeated_random keeps both.")
    settings |= {name: getattr(config, name) for name in ("frames", "points", "effort", "method")}
    settings |= channel_and_decoder(config.channel, config.decoder, config.points)
    try:
        with run.progress("Searching, then checking") as advance:
            settings["progress"] = lambda state: advance(state.done, state.total)
            result = best_code(
                source, config.score, key=run.key, search=search, score_settings=score_settings, **settings
            )
    except StudyInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    best, results = result.code, result.to_dict()
    run.save_code(best, "best.npz")
    run.save_code(best, "best.alist")
    if config.code is None and has_parallel_edges(best):
        run.notice(
            'The figures of "best" are those of best.npz, and those of "matrix" are best.alist\'s. '
            "ensemble.parallel_edges=repair finds the best code without parallel edges."
        )
    if isinstance(source, QuasiCyclic) and (circulants := best.circulants) and circulants.simple:
        run.save_code(best, "best.qc")
        results |= {"shifts": circulants.table(), "lifting": circulants.lifting}
    _report(run, result)
    return results


def _report(run: Run, result: BestCode) -> None:
    run.title = f"Search by {result.score.name}"
    run.answer(result.answer())
    run.define(
        {"start": "the first code drawn, or the one given.", "best": "the code that the search chose."}
    )
    if "matrix" in result.points:
        run.define({"matrix": "the best code's H, in best.alist, in which its parallel edges cancel."})
    if result.points and result.conditions:
        frames = max(point["frames"] for point in result.points["best"])
        caption = (
            f"Frame error rate {result.conditions.parts}, on up to {frames:,} fresh frames a point, "
            "with 95% intervals."
        )
        note = "An open triangle is an upper bound where no frame failed."
        run.plot("curve", f"{caption} {note}", result.panel("curves"))
        run.csv("points.csv", result.records())
        run.say(caption)
        rows = [
            {result.conditions.axis.label: points[0]["x"]}
            | {name: interval(point, "fer") for name, point in zip(result.points, points, strict=True)}
            for points in zip(*result.points.values(), strict=True)
        ]
        run.table(rows, caption)
    size = f"n = {result.code.n:,}, m = {result.code.m:,}, {result.code.n_edges:,} edges"
    run.table(result.records("codes"), f"The two graphs ({size}).", csv="codes.csv")
    if result.stopping is not None:
        run.text(result.stopping.describe())
    run.csv("history.csv", result.records("history"))
    run.plot("history", "The best score so far.", result.panel("history"))


def _chosen_search(config: Config) -> tuple[Callable[..., SearchResult], dict[str, Any]]:
    settings = dict(config.search)
    name = one_of("search.name", settings.pop("name", None), _SEARCHES)
    known = [
        key
        for key in list(inspect.signature(_SEARCHES[name]).parameters)[2:]
        if key not in ("key", "progress", "on_progress")
    ]
    for key in settings:
        if key not in known:
            raise unknown_key(str(key), known, f"search={name}")
    if config.code is not None and name != "metropolis":
        raise InputError("Repeated random draws from an ensemble. To improve code=, use search=annealed.")
    return _SEARCHES[name], settings

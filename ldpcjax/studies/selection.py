"""`best_code`: the best code of an ensemble by a score, checked on frames that the search never saw."""

import dataclasses
import functools
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.analysis.cycles.girth import girth_distribution
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, StoppingSets, stopping_sets
from ldpcjax.channels import BEC, Channel
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.core.shown import Row, shown
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.erasure.peeling import only_peels
from ldpcjax.design.scores.base import Score
from ldpcjax.design.scores.catalogue import (
    WEIGHTED_BY_CHANNEL,
    ScoreLike,
    ScoreSettings,
    girth_scores_of,
    make_score,
)
from ldpcjax.design.scores.subgraphs import usual_erasure_rate
from ldpcjax.design.search.metropolis import metropolis
from ldpcjax.design.search.repeated_random import as_source
from ldpcjax.design.search.result import SearchInterrupted, SearchResult
from ldpcjax.simulation.curves.axis import ChannelAt
from ldpcjax.studies.conditions import (
    PILOT_CODES,
    Conditions,
    checked_points,
    conditions_for,
    with_telling_point,
)
from ldpcjax.studies.parallel_edges import as_matrix, parallel_counts
from ldpcjax.studies.result import StudyInterrupted

_POINT_FACTORS = (0.9, 1.0, 1.1, 1.2, 1.3)  # Of the usual erasure rate.
_ENOUGH_ERRORS = 10_000  # Decoders other than peeling stop a point here, with its rate known to 2%.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BestCode:
    """The result of `best_code`. "start" names the first code drawn, or the one given, and "best" the winner.

    Attributes:
        search: the search's own result.
        score: what it optimised.
        graphs: for each of the two codes its `girth`, its scores and its `girth_distribution`.
        stopping: the best code's small stopping sets.
        points: for each of the two, the `fer` with a 95% interval at each point `x`. If the best code has
            parallel edges, "matrix" is the same for its H, in which they cancel.
        conditions: the channel and the decoder, at the point that the score was weighted for, if it was.
    """

    search: SearchResult
    score: Score
    graphs: dict[str, Row] = dataclasses.field(default_factory=dict)
    stopping: StoppingSets | None = None
    points: dict[str, list[Row]] = dataclasses.field(default_factory=dict)
    conditions: Conditions | None = None

    @property
    def code(self) -> Code:
        """The best code."""
        return self.search.code

    def answer(self) -> str:
        """The outcome in a few sentences."""
        text = (
            f"Of {self.search.evaluations:,} codes of {self.code.n:,} bits, the best has {self.score.name} "
            f"{shown(self.search.value)}, which is {self.score.description}.{self.search.about_ties()}"
        )
        if self.conditions and self.conditions.reason:
            text += f" {self.conditions.reason}"
        if not self.points:
            return text
        pairs = list(zip(self.points["start"], self.points["best"], strict=True))
        start, best = next((pair for pair in pairs if min(p["frame_errors"] for p in pair) >= 10), pairs[-1])
        apart = best["fer_high"] < start["fer_low"] or start["fer_high"] < best["fer_low"]
        where = self.conditions.at(best["x"]) if self.conditions else f"at an erasure rate of {best['x']:g}"
        return (
            f"{text} On fresh frames {where}, it failed "
            f"{best['frame_errors']:,} of {best['frames']:,} tries, and the code that the search began with "
            f"{start['frame_errors']:,} of {start['frames']:,}"
            + ("." if apart else ", which does not tell them apart.")
        )

    def __repr__(self) -> str:
        return textwrap.fill(self.answer(), 80)

    def records(self, table: str = "points") -> list[dict[str, Any]]:
        """The rows of "points", "codes" or "history", as `pandas.DataFrame` takes them."""
        if one_of("table", table, ("points", "codes", "history")) == "points":
            return [{"code": name, **point} for name, curve in self.points.items() for point in curve]
        if table == "codes":
            return [
                {"code": name} | {key: value for key, value in row.items() if key != "girth_distribution"}
                for name, row in self.graphs.items()
            ]
        history, scored = self.search.history, self.search.history_evaluations
        changes = np.unique([0, *np.flatnonzero(np.diff(history)) + 1, len(history) - 1])
        return [{"evaluations": int(scored[i]), self.score.name: float(history[i])} for i in changes]

    def to_dict(self) -> dict[str, Any]:
        """What `task=search` writes to `results.json`."""
        results: dict[str, Any] = {"n": self.code.n, "m": self.code.m, "edges": self.code.n_edges}
        results |= {
            name: getattr(self.search, name)
            for name in ("score", "value", "evaluations", "acceptance", "ties")
        }
        results |= {"matrix": {"points": self.points["matrix"]}} if "matrix" in self.points else {}
        sides: dict[str, Any] = {
            name: {**row, **({"points": self.points[name]} if self.points else {})}
            for name, row in self.graphs.items()
        }
        stopping = {} if self.stopping is None else {"stopping": self.stopping.to_dict()}
        return results | sides.pop("best", {}) | sides | stopping

    def panel(self, kind: str = "history") -> Panel:
        """What `plot` draws, as data."""
        if one_of("kind", kind, ("history", "curves")) == "curves":
            xlabel = self.conditions.axis.label if self.conditions else "erasure probability"
            return Panel("search.rivals", curves=self.points, xlabel=xlabel)
        evaluations, values = zip(*(row.values() for row in self.records("history")), strict=True)
        return Panel("search.history", score=self.score.name, evaluations=evaluations, values=values)

    def plot(self, axes: Any = None, kind: str = "history") -> Any:
        """Draw the score's "history", or both codes' "curves", onto matplotlib `axes` or new ones."""
        return self.panel(kind).draw(axes)


def best_code(
    source: CodeSource | Code,
    score: ScoreLike = "score_a",
    *,
    key: PRNGKeyArray,
    search: Callable[..., SearchResult] = metropolis,
    frames: int = 100_000,
    points: float | Sequence[float] | None = None,
    effort: float = 1.0,
    method: str = "exact",
    channel: Channel | ChannelAt = BEC,
    decoder: Decoder | None = None,
    score_settings: Mapping[str, Any] | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> BestCode:
    """Search by a score, then set the winner beside the code that the search began with.

    Ctrl-C raises `StudyInterrupted` once a code has been scored.

    Args:
        search: `metropolis` or `repeated_random`, which is given the other `settings` and the progress.
        frames: fresh frames at each point, the same for both codes; 0 leaves that check out.
        points: its points, in the channel's unit. By default a few that suit the code's rate.
        effort: about this many CPU seconds go to the winner's stopping sets; 0 leaves them out.
        method: how the reported girth scores find a bit's girth.
        channel: a channel at its point, or what makes one from a point, as `AWGN` does. A score given by
            name is weighted for it: of several points, at one where a pilot run tells codes apart. With
            `BEC` itself, the score keeps to its own `erasure_rate`.
        decoder: by default peeling if the channel only erases, and otherwise sum-product.
        score_settings: further settings of a score that is given by name, as `make_score` takes them.
    """
    frames, own = whole_number("frames", frames, 0), dict(score_settings or {})
    real_number("effort", effort, 0.0, MAX_EFFORT)
    one_of("method", method, ("exact", "layered"))
    make_score(score, **own)
    search_key, frame_key = jax.random.split(as_key(key))
    start = source.as_batch()[0] if isinstance(source, Code) else as_source(source).sample(search_key)
    xs = checked_points(points)
    if channel is BEC and not xs:
        xs = [float(f"{min(usual_erasure_rate(start) * factor, 1):.3g}") for factor in _POINT_FACTORS]
    conditions = conditions_for(start, channel, decoder, xs)
    if isinstance(score, str) and score in WEIGHTED_BY_CHANNEL:
        own["decoder"] = None if only_peels(conditions.decoder) else conditions.decoder
        if channel is not BEC:
            if own.get("erasure_rate") is not None:
                raise InputError("erasure_rate is for the BEC. On another channel the score follows points.")
            conditions = _for_score(conditions, xs, source, jax.random.fold_in(search_key, 1), own)
            own["channel"] = conditions.channel
    score = make_score(score, **own)
    report = reporter(progress, on_progress)
    try:  # A user's own search may know only the older callback.
        found = search(
            source, score, key=search_key, on_progress=lambda *work: report(Progress(*work)), **settings
        )
    except SearchInterrupted as interrupt:
        raise StudyInterrupted(BestCode(interrupt.result, score, conditions=conditions)) from None
    result = BestCode(found, score, conditions=conditions)
    try:
        codes = {"start": start, "best": result.code}
        graphs = {name: _describe(code, score, method) for name, code in codes.items()}
        result = dataclasses.replace(result, graphs=graphs)
        if effort:
            result = dataclasses.replace(result, stopping=stopping_sets(result.code, effort=effort))
        if not frames:
            return result
        xs = xs or sorted({*conditions.ladder, conditions.x})
        curves = _check(codes, conditions, xs, frame_key, frames)
        if parallel_counts(result.code.as_batch()).any():
            curves |= _check({"matrix": as_matrix(result.code)}, conditions, xs, frame_key, frames)
        return dataclasses.replace(result, points=curves)
    except KeyboardInterrupt:
        raise StudyInterrupted(result) from None


def _for_score(
    conditions: Conditions, points: list[float], source: CodeSource | Code, key: PRNGKeyArray, settings: Row
) -> Conditions:
    """The conditions at the one point that a score is weighted for."""
    if conditions.settled:
        return conditions
    if isinstance(source, Code):
        ordered = sorted(points or conditions.ladder)
        middle = conditions.at(ordered[len(ordered) // 2])
        return dataclasses.replace(
            middle, reason=f"The score is weighted for the middle point, {middle.point}."
        )
    code_key, frame_key = jax.random.split(key)
    draw = functools.partial(source.sample, code_key, PILOT_CODES)
    frames = settings.get("frames", ScoreSettings.frames)
    return with_telling_point(conditions, points, draw, key=frame_key, frames=frames)


def _describe(code: Code, score: Score, method: str) -> Row:
    distribution = girth_distribution(code)
    scores = {name: float(value) for name, value in girth_scores_of(code, method).items()}
    girth = min((length for length in distribution if length), default=0)
    if score.name not in scores:
        scores[score.name] = float(score(code))
    return {"girth": girth, **scores, "girth_distribution": distribution}


def _check(
    codes: dict[str, Code], conditions: Conditions, xs: list[float], key: PRNGKeyArray, frames: int
) -> dict[str, list[Row]]:
    batch, names = Code.stack(list(codes.values())), ("frames", "frame_errors", "fer", "fer_low", "fer_high")
    curves: dict[str, list[Row]] = {name: [] for name in codes}
    enough = None if only_peels(conditions.decoder) else _ENOUGH_ERRORS
    for x in xs:
        counts = conditions.at(x).simulate(batch, key, frames, min_errors=enough)
        columns = (counts.frames, counts.frame_errors, counts.fer, *counts.fer_interval())
        for curve, *row in zip(curves.values(), *(np.asarray(own).tolist() for own in columns), strict=True):
            curve.append({"x": x, **dict(zip(names, row, strict=True))})
    return curves

"""`best_code`: the best code of an ensemble by a score, checked on frames that the search never saw."""

import dataclasses
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.analysis.cycles.girth import girth_distribution
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, StoppingSets, stopping_sets
from ldpcjax.channels import BEC
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import one_of, probability, real_number, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row, shown
from ldpcjax.decoders import Peeling
from ldpcjax.design.scores.base import Score
from ldpcjax.design.scores.catalogue import ScoreLike, girth_scores_of, make_score
from ldpcjax.design.scores.subgraphs import usual_erasure_rate
from ldpcjax.design.search.metropolis import metropolis
from ldpcjax.design.search.result import SearchInterrupted, SearchResult
from ldpcjax.simulation import simulate
from ldpcjax.studies.result import StudyInterrupted

_POINT_FACTORS = (0.9, 1.0, 1.1, 1.2, 1.3)  # Of the usual erasure rate.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BestCode:
    """The result of `best_code`. "start" names the first code drawn, or the one given, and "best" the winner.

    Attributes:
        search: the search's own result.
        score: what it optimised.
        graphs: for each of the two codes its `girth`, its scores and its `girth_distribution`.
        stopping: the best code's small stopping sets.
        points: for each of the two, peeling's `fer` with a 95% interval at each erasure rate `x`.
    """

    search: SearchResult
    score: Score
    graphs: dict[str, Row] = dataclasses.field(default_factory=dict)
    stopping: StoppingSets | None = None
    points: dict[str, list[Row]] = dataclasses.field(default_factory=dict)

    @property
    def code(self) -> Code:
        """The best code."""
        return self.search.code

    def answer(self) -> str:
        """The outcome in two sentences."""
        text = (
            f"Of {self.search.evaluations:,} codes of {self.code.n:,} bits, the best has {self.score.name} "
            f"{shown(self.search.value)}, which is {self.score.description}."
        )
        if not self.points:
            return text
        pairs = list(zip(self.points["start"], self.points["best"], strict=True))
        start, best = next((pair for pair in pairs if min(p["frame_errors"] for p in pair) >= 10), pairs[-1])
        apart = best["fer_high"] < start["fer_low"] or start["fer_high"] < best["fer_low"]
        return (
            f"{text} With each bit lost with probability {best['x']:g}, it failed "
            f"{best['frame_errors']:,} of {best['frames']:,} tries, and the code that the search began with "
            f"{start['frame_errors']:,}" + ("." if apart else ", which does not tell them apart.")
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
        results = {"n": self.code.n, "m": self.code.m, "edges": self.code.n_edges}
        results |= {
            name: getattr(self.search, name) for name in ("score", "value", "evaluations", "acceptance")
        }
        sides: dict[str, Any] = {
            name: {**row, **({"points": self.points[name]} if self.points else {})}
            for name, row in self.graphs.items()
        }
        stopping = {} if self.stopping is None else {"stopping": self.stopping.to_dict()}
        return results | sides.pop("best", {}) | sides | stopping

    def panel(self, kind: str = "history") -> Panel:
        """What `plot` draws, as data."""
        if one_of("kind", kind, ("history", "curves")) == "curves":
            return Panel("search.rivals", curves=self.points, xlabel="erasure rate")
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
    points: Sequence[float] | None = None,
    effort: float = 1.0,
    method: str = "exact",
    on_progress: Callable[[float, float], None] | None = None,
    **settings: Any,
) -> BestCode:
    """Search by a score, then set the winner beside the code that the search began with.

    Ctrl-C raises `StudyInterrupted` once a code has been scored.

    Args:
        search: `metropolis` or `repeated_random`, which is given the other `settings` and `on_progress`.
        frames: fresh frames at each point, the same for both codes; 0 leaves that check out.
        points: its erasure rates. By default a few that suit the code's rate.
        effort: about this many CPU seconds go to the winner's stopping sets; 0 leaves them out.
        method: how the reported girth scores find a bit's girth.
    """
    score, frames = make_score(score), whole_number("frames", frames, 0)
    real_number("effort", effort, 0.0, MAX_EFFORT)
    one_of("method", method, ("exact", "layered"))
    rates = [] if points is None else [probability("A point", point) for point in points]
    search_key, frame_key = jax.random.split(as_key(key))
    try:
        result = BestCode(search(source, score, key=search_key, on_progress=on_progress, **settings), score)
    except SearchInterrupted as interrupt:
        raise StudyInterrupted(BestCode(interrupt.result, score)) from None
    try:
        start = source.as_batch()[0] if isinstance(source, Code) else source.sample(search_key)
        codes = {"start": start, "best": result.code}
        graphs = {name: _describe(code, score, method) for name, code in codes.items()}
        result = dataclasses.replace(result, graphs=graphs)
        if effort:
            result = dataclasses.replace(result, stopping=stopping_sets(result.code, effort=effort))
        rates = rates or [float(f"{usual_erasure_rate(start) * factor:.3g}") for factor in _POINT_FACTORS]
        return dataclasses.replace(result, points=_check(codes, rates, frame_key, frames) if frames else {})
    except KeyboardInterrupt:
        raise StudyInterrupted(result) from None


def _describe(code: Code, score: Score, method: str) -> Row:
    distribution = girth_distribution(code)
    scores = {name: float(value) for name, value in girth_scores_of(code, method).items()}
    girth = min((length for length in distribution if length), default=0)
    if score.name not in scores:
        scores[score.name] = float(score(code))
    return {"girth": girth, **scores, "girth_distribution": distribution}


def _check(
    codes: dict[str, Code], rates: list[float], key: PRNGKeyArray, frames: int
) -> dict[str, list[Row]]:
    batch, names = Code.stack(list(codes.values())), ("frames", "frame_errors", "fer", "fer_low", "fer_high")
    curves: dict[str, list[Row]] = {name: [] for name in codes}
    for rate in rates:
        counts = simulate(batch, BEC(rate), Peeling(), key=key, max_frames=frames)
        columns = (counts.frames, counts.frame_errors, counts.fer, *counts.fer_interval())
        for curve, *row in zip(curves.values(), *(np.asarray(own).tolist() for own in columns), strict=True):
            curve.append({"x": rate, **dict(zip(names, row, strict=True))})
    return curves

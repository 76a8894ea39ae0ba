"""What `study` hands back."""

import dataclasses
import textwrap
from typing import Any

import numpy as np

from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.errors import InputError, Interrupted, one_of
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row
from ldpcjax.studies import findings
from ldpcjax.studies.jackknife import Estimate
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.sample import GIRTH_SCORES, Sample


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `study`. It prints as its findings.

    Attributes:
        ensemble: where the codes came from.
        sample: each code's scores and failures.
        erasures: in each frame.
        score: the name of the score that both searches optimised.
        confidence: of every interval.
        average: the ensemble's mean frame error rate.
        lost: the mean share of the erasures that stay unrecovered.
        scores: for each score its `min`, `mean` and `max`, and its rank `correlation` with failure, with
            `correlation_low` and `correlation_high`. Positive means that a better score fails less.
        picks: the codes that the searches picked, by name.
        curve: for each number of `erasures`, the frame error rate of the `average` and of each pick, with
            `_low` and `_high`.
        codeword_check: the counts of the test with real codewords.
    """

    ensemble: CodeSource
    sample: Sample
    erasures: int
    score: str
    confidence: float
    average: Estimate
    lost: Estimate
    scores: dict[str, Row]
    picks: dict[str, Pick]
    curve: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    codeword_check: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def fer(self) -> float:
        """The mean frame error rate of the sample's codes."""
        return self.average.value

    def fer_interval(self) -> tuple[float, float]:
        """The interval of `fer`, which allows for the sampling of codes and of frames."""
        return self.average.low, self.average.high

    @property
    def best(self) -> Pick:
        """The better-scored of the two searches' picks."""
        own = [pick for pick in self.picks.values() if pick.score == self.score]
        return min(own, key=lambda pick: self.sample.scores[self.score].sign * pick.value)

    def _numbers(self) -> dict[str, Any]:
        first, fer = self.sample.first, self.sample.fer
        return {
            "n": first.n,
            "m": first.m,
            "edges": first.n_edges,
            "codes": len(fer),
            "frames": self.sample.frames,
            "erasures": self.erasures,
            "fer": self.average.value,
            "fer_low": self.average.low,
            "fer_high": self.average.high,
            "fer_standard_error": self.average.error,
            "fer_median": float(np.median(fer)),
            "recovered": 1 - self.lost.value,
            "recovered_low": 1 - self.lost.high,
            "recovered_high": 1 - self.lost.low,
        }

    def __getattr__(self, name: str) -> Any:
        """Each number of `to_dict` is an attribute too."""
        if "sample" in vars(self) and name in (numbers := self._numbers()):
            return numbers[name]
        raise AttributeError(f"A Study has no attribute {name!r}.")

    def to_dict(self) -> dict[str, Any]:
        """What `task=study` writes to `results.json`. Its numbers, like `recovered`, are attributes."""
        return self._numbers() | {
            "scores": self.scores,
            "picks": {name: pick.to_dict() for name, pick in self.picks.items()},
            "best": {"pick": self.best.name, **self.best.to_dict()},
            "codeword_check": self.codeword_check,
            "curve": self.records("curve"),
        }

    def records(self, table: str = "codes") -> list[dict[str, Any]]:
        """The rows of "codes", "scores", "picks" or "curve", as `pandas.DataFrame` takes them."""
        if one_of("table", table, ("codes", "scores", "picks", "curve")) == "scores":
            return [{"score": name, **row} for name, row in self.scores.items()]
        if table == "picks":
            return [{"pick": name, **pick.to_dict()} for name, pick in self.picks.items()]
        sample, columns = self.sample, self.curve
        if table == "codes":
            columns = {
                "index": np.arange(self.codes),
                **{name: sample.values[name] for name in GIRTH_SCORES},
                "frames": np.full(self.codes, sample.frames),
                "frame_errors": sample.failures.sum(axis=1),
                "recovered": sample.recovered,
                **sample.values,
            }
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def answer(self) -> str:
        """The outcome in two sentences."""
        return findings.answer(self._numbers(), self.scores[self.score], self.best)

    def findings(self) -> list[str]:
        """The conclusions, each of which follows from the numbers and their intervals."""
        measured = {name: pick for name, pick in self.picks.items() if pick.fresh}
        texts = [
            findings.about_sample(self._numbers(), self.sample),
            findings.about_scores(self.scores, self.score, self.sample),
            *(findings.about_pick(pick.label, pick.to_dict()) for pick in measured.values()),
        ]
        if measured:
            rivals = (measured[name].to_dict() for name in ("repeated_random", "metropolis"))
            texts.append(findings.about_searches(*rivals, sign=self.sample.scores[self.score].sign))
        return [*texts, findings.about_capping(self.sample, self.ensemble)]

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(text, 80, subsequent_indent="  ") for text in self.findings())

    def panel(self, kind: str = "curves", score: str | None = None) -> Panel:
        """What `plot` draws, as data."""
        kinds = ("curves", "waterfall", "correlations", "histogram", "fer", "recovered")
        if one_of("kind", kind, kinds) == "correlations":
            return Panel("study.correlations", scores=self.scores, girth_scores=GIRTH_SCORES)
        if kind in ("curves", "waterfall"):
            if not self.curve:
                raise InputError("This study was interrupted before its curves were measured.")
            labels = {"average": "Average of the sample"} | {n: pick.label for n, pick in self.picks.items()}
            return Panel(
                "study.curves", curve=self.curve, labels=labels, mark=self.erasures, log=kind == "curves"
            )
        name = one_of("score", score or self.score, self.sample.values)
        bins = self.sample.by_score(name, "fer" if kind == "histogram" else kind, self.confidence)
        return Panel("study.histogram" if kind == "histogram" else "study.by_score", score=name, **bins)

    def plot(self, axes: Any = None, kind: str = "curves", score: str | None = None) -> Any:
        """Draw onto matplotlib `axes`, or new ones, and return them.

        Args:
            kind: "curves" or, on a linear scale, "waterfall" for the picks beside the average;
                "correlations"; or, against `score`, a "histogram", the "fer" or the share "recovered".
        """
        return self.panel(kind, score).draw(axes)


class StudyInterrupted(Interrupted):
    """What Ctrl-C becomes in `study`, `concentration` and `best_code`. Its `result` holds what was done."""

"""What `study` hands back."""

import dataclasses
import math
import textwrap
from typing import Any

import numpy as np

from ldpcjax.channels import Erasures
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.errors import InputError, Interrupted, one_of
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row
from ldpcjax.studies import findings
from ldpcjax.studies.conditions import ENOUGH_REPEATABILITY, Conditions, conditions_for
from ldpcjax.studies.jackknife import Estimate, frames_to_reach, repeatability
from ldpcjax.studies.parallel_edges import parallel_counts
from ldpcjax.studies.picks import Pick
from ldpcjax.studies.sample import GIRTH_SCORES, Sample

_UNKNOWN = Estimate(math.nan)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `study`. It prints as its findings.

    Attributes:
        ensemble: where the codes came from.
        sample: each code's scores and failures.
        erasures: in each frame; None unless the channel fixes their number.
        score: the name of the score that both searches optimised.
        confidence: of every interval.
        average: the ensemble's mean frame error rate.
        lost: the mean share of the erasures that stay unrecovered; NaN if the channel does more than erase.
        scores: for each score its `min`, `mean` and `max`, and its rank `correlation` with failure, with
            `correlation_low` and `correlation_high`. Positive means that a better score fails less.
            `partial`, with its interval, is what remains of it once parallel edges are allowed for.
        picks: the codes that the searches picked, by name.
        curve: for each number of `erasures`, or else each point `x`, the frame error rate of the `average`
            and of each pick, with `_low` and `_high`. It is empty if the channel has no other points.
        codeword_check: the counts of the test with real codewords, in the thesis's own experiment.
        conditions: the `channel`, its point `x`, the `decoder`, and the `reason` for a point that was chosen.
        bit_errors: the ensemble's mean bit error rate.
        substitutes: if the best code has parallel edges, which a matrix cannot hold: as "matrix" the code of
            its H, in which they cancel, and as "simple" the best code found that has none.
    """

    ensemble: CodeSource
    sample: Sample
    erasures: int | None
    score: str
    confidence: float
    average: Estimate
    lost: Estimate
    scores: dict[str, Row]
    picks: dict[str, Pick]
    curve: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    codeword_check: dict[str, int] = dataclasses.field(default_factory=dict)
    conditions: Conditions = dataclasses.field(default=None, kw_only=True)  # type: ignore[assignment]
    bit_errors: Estimate = dataclasses.field(default=_UNKNOWN, kw_only=True)
    substitutes: dict[str, Pick] = dataclasses.field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if self.conditions is None:  # As in earlier releases, which knew only the thesis's experiment.
            conditions = conditions_for(self.sample.first, Erasures, None, [self.erasures])
            object.__setattr__(self, "conditions", conditions)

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

    @property
    def best_simple(self) -> Pick | None:
        """The best code found that has no parallel edges; None if the degrees allow none."""
        if self.substitutes:
            return self.substitutes.get("simple")
        return None if parallel_counts(self.best.code.as_batch()).any() else self.best

    def handed_over(self) -> dict[str, Pick]:
        """The codes to take away, by the names of the task's files, each with its own measurement."""
        simple, matrix = self.best_simple, self.substitutes.get("matrix")
        files = {"best.npz": self.best, "best.alist": self.best if simple is self.best else matrix}
        return {name: pick for name, pick in (files | {"best_simple.alist": simple}).items() if pick}

    def _numbers(self) -> dict[str, Any]:
        first, fer = self.sample.first, self.sample.fer
        halves = self.scores["failure_rate"]
        repeats = repeatability(Estimate(*(halves[f"correlation{end}"] for end in ("", "_low", "_high"))))
        needed = Estimate(
            *(
                frames_to_reach(ENOUGH_REPEATABILITY, own, self.sample.frames)
                for own in (repeats.value, repeats.high, repeats.low)
            )
        )
        return {
            "n": first.n,
            "m": first.m,
            "edges": first.n_edges,
            "codes": len(fer),
            "frames": self.sample.frames,
            "erasures": self.erasures,
            **self.conditions.to_dict(),
            "fer": self.average.value,
            "fer_low": self.average.low,
            "fer_high": self.average.high,
            "fer_standard_error": self.average.error,
            "fer_median": float(np.median(fer)),
            "recovered": 1 - self.lost.value,
            "recovered_low": 1 - self.lost.high,
            "recovered_high": 1 - self.lost.low,
            **self.bit_errors.named("ber"),
            "bits_a_failure": self.bit_errors.value * first.n / self.fer if self.fer else math.nan,
            "share_with_parallel_edges": float(self.sample.parallel.any(axis=1).mean()),
            **repeats.named("repeatability"),
            "enough_frames": bool(repeats.value >= ENOUGH_REPEATABILITY),
            **needed.named("frames_needed"),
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
            "handed_over": {
                name: {"pick": own.name, **own.to_dict()} for name, own in self.handed_over().items()
            },
            "codeword_check": self.codeword_check,
            "curve": self.records("curve"),
        }

    def records(self, table: str = "codes") -> list[dict[str, Any]]:
        """The rows of "codes", "scores", "picks" or "curve", as `pandas.DataFrame` takes them."""
        if one_of("table", table, ("codes", "scores", "picks", "curve")) == "scores":
            return [{"score": name, **row} for name, row in self.scores.items()]
        if table == "picks":
            return [
                {"pick": name, **pick.to_dict()} for name, pick in (self.picks | self.substitutes).items()
            ]
        sample, columns = self.sample, self.curve
        if table == "codes":
            columns = {
                "index": np.arange(self.codes),
                **{name: sample.values[name] for name in GIRTH_SCORES},
                "frames": np.full(self.codes, sample.frames),
                "frame_errors": sample.failures.sum(axis=1),
                **({"recovered": sample.recovered} if self.conditions.channel.only_erases else {}),
                **sample.values,
                "ber": sample.ber,
                "bits_with_parallel_edges": sample.parallel[:, 0],
            }
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def answer(self) -> str:
        """The outcome in a few sentences."""
        return findings.answer(self._numbers(), self.scores[self.score], self.best)

    def findings(self) -> list[str]:
        """The conclusions, each of which follows from the numbers and their intervals."""
        measured = {name: pick for name, pick in self.picks.items() if pick.fresh}
        texts = [
            self.conditions.reason,
            findings.about_sample(self._numbers(), self.sample),
            findings.about_frames(self._numbers()) if np.ptp(self.sample.fer) else "",
            findings.about_scores(self.scores, self.score, self.sample),
            findings.about_parallel_edges(self.scores, self.score, self.sample),
            *(findings.about_pick(pick.label, pick.to_dict()) for pick in measured.values()),
        ]
        if measured:
            rivals = (measured[name].to_dict() for name in ("repeated_random", "metropolis"))
            texts.append(findings.about_searches(*rivals, sign=self.sample.scores[self.score].sign))
        texts += [findings.about_pick(pick.label, pick.to_dict()) for pick in self.substitutes.values()]
        if self.substitutes and self.best_simple is None:
            texts.append("No code with these degrees is free of parallel edges.")
        elif self.substitutes:
            texts.append(findings.about_matrices(*(self.substitutes[n].fresh for n in ("matrix", "simple"))))
        return [text for text in (*texts, findings.about_capping(self.sample, self.ensemble)) if text]

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(text, 80, subsequent_indent="  ") for text in self.findings())

    def panel(self, kind: str = "curves", score: str | None = None) -> Panel:
        """What `plot` draws, as data."""
        kinds = ("curves", "waterfall", "correlations", "histogram", "fer", "ber", "recovered")
        if one_of("kind", kind, kinds) == "correlations":
            return Panel("study.correlations", scores=self.scores, girth_scores=GIRTH_SCORES)
        if kind in ("curves", "waterfall"):
            if not self.curve:
                raise InputError(
                    "This study has no curves: it was interrupted, or had no way to make its channel at "
                    "other points, as channel=lj.AWGN with points=3 gives."
                )
            labels = {"average": "Average of the sample"} | {n: pick.label for n, pick in self.picks.items()}
            data = {"curve": self.curve, "labels": labels, "mark": self.conditions.x, "log": kind == "curves"}
            if self.conditions.as_in_thesis:
                return Panel("study.curves", **data)
            return Panel("study.points", xlabel=self.conditions.axis.label, **data)
        if kind == "recovered" and not self.conditions.channel.only_erases:
            raise InputError('Only on an erasure channel are bits "recovered". Use kind="ber".')
        name = one_of("score", score or self.score, self.sample.values)
        bins = self.sample.by_score(name, "fer" if kind == "histogram" else kind, self.confidence)
        return Panel("study.histogram" if kind == "histogram" else "study.by_score", score=name, **bins)

    def plot(self, axes: Any = None, kind: str = "curves", score: str | None = None) -> Any:
        """Draw onto matplotlib `axes`, or new ones, and return them.

        Args:
            kind: "curves" or, on a linear scale, "waterfall" for the picks beside the average;
                "correlations"; or, against `score`, a "histogram", the "fer", the "ber" or the share
                "recovered".
        """
        return self.panel(kind, score).draw(axes)


class StudyInterrupted(Interrupted):
    """What Ctrl-C becomes in `study`, `concentration` and `best_code`. Its `result` holds what was done."""

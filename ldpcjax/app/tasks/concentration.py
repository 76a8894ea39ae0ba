"""`task=concentration`: how the spread among an ensemble's codes shrinks as they grow longer."""

import dataclasses
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.studies.findings import interval
from ldpcjax.studies.lengths import concentration
from ldpcjax.studies.result import StudyInterrupted


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/concentration.yaml` explains."""

    ensemble: Choice
    lengths: list[int]
    codes: int
    frames: int


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure a sample of codes at each length."""
    run.title = f"Concentration in the {run.choices.get('ensemble', 'given')} ensemble"
    settings = vars(config) | {"ensemble": make_ensemble(config.ensemble)}
    try:
        with run.progress("Peeling") as advance:
            result = concentration(key=run.key, on_progress=advance, **settings)
    except StudyInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    run.answer(result.answer())
    run.define(
        {
            "Tolerance": "the mean fraction of a code's bits that can be erased before peeling fails.",
            "Spread": "the interquartile range of the tolerance among codes.",
            "Noise": "the spread that simulation alone would give.",
        }
    )
    caption = "Each code's frame error rate, and the spread among codes."
    run.plot("concentration", caption, result.panel("curves"), result.panel("spread"))
    run.csv("concentration.csv", result.records())
    rows = [
        {"n": row["n"], "median": interval(row, "median"), "spread": interval(row, "spread", ".2g")}
        | {key: float(f"{row[key]:.3g}") for key in ("noise", "worst", "best")}
        for row in result.lengths
    ]
    run.table(rows, f"The tolerance of {config.codes:,} codes at each length, with 95% intervals.")
    return result.to_dict()

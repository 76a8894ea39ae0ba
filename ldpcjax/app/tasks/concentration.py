"""`task=concentration`: how the spread among an ensemble's codes shrinks as they grow longer."""

import dataclasses
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.study import channel_and_decoder
from ldpcjax.studies.findings import interval
from ldpcjax.studies.lengths import concentration
from ldpcjax.studies.result import StudyInterrupted


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/concentration.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    points: list[float] | None
    lengths: list[int]
    codes: int
    frames: int


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure a sample of codes at each length."""
    run.title = f"Concentration in the {run.choices.get('ensemble', 'given')} ensemble"
    settings = vars(config) | {"ensemble": make_ensemble(config.ensemble)}
    settings |= channel_and_decoder(config.channel, config.decoder, config.points)
    try:
        with run.progress("Decoding") as advance:
            result = concentration(
                key=run.key, progress=lambda state: advance(state.done, state.total), **settings
            )
    except StudyInterrupted as interrupt:
        result, run.complete = interrupt.result, False
    run.answer(result.answer())
    if result.conditions is None:
        run.define(
            {"Tolerance": "the mean fraction of a code's bits that can be erased before peeling fails."}
        )
    run.define(
        {
            "Spread": f"the interquartile range of the {result.measure} among codes.",
            "Noise": "the spread that simulation alone would give.",
        }
    )
    caption = f"Each code's {'bit' if result.conditions else 'frame'} error rate, and the spread among codes."
    run.plot("concentration", caption, result.panel("curves"), result.panel("spread"))
    run.csv("concentration.csv", result.records())
    rows = [
        {"n": row["n"], "median": interval(row, "median"), "spread": interval(row, "spread", ".2g")}
        | {key: float(f"{row[key]:.3g}") for key in ("noise", "worst", "best")}
        for row in result.lengths
    ]
    run.table(rows, f"The {result.measure} of {config.codes:,} codes at each length, with 95% intervals.")
    return result.to_dict()

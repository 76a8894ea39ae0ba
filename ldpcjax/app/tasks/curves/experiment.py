"""`task=experiment`: an error-rate curve for a user's own `Experiment`."""

import dataclasses
import functools
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import make_experiment
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.curves.running import CurveSettings, run_experiment


@dataclasses.dataclass(frozen=True)
class Config(CurveSettings):
    """The settings that `conf/task/experiment.yaml` explains."""

    experiment: Choice


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure the curve."""
    make = functools.partial(make_experiment, config.experiment)
    return run_experiment(config, run, make, settings={"experiment": config.experiment})[0]

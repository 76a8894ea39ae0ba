"""`task=plot`: draw a run's figures again, from the data in its `figures.json`."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import FIGURES, Run
from ldpcjax.core.errors import InputError
from ldpcjax.core.panel import Panel


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/plot.yaml` explains."""

    run: Path


def main(config: Config, run: Run) -> dict[str, Any]:
    """Draw into this run's folder. The other run is only read."""
    path = config.run if config.run.is_file() else config.run / FIGURES
    if not run.config["figures"]:
        raise InputError("figures=false leaves task=plot nothing to do. Use figures=png, pdf or svg.")
    if not path.is_file():
        why = f"has no {FIGURES}" if config.run.is_dir() else "is not a folder"
        raise InputError(
            f"run={config.run} {why}. Give the folder of a run that has figures. "
            "The curves of a run from ldpcjax 0.1 are drawn by task=collect runs=FOLDER."
        )
    run.title = f"The figures of {config.run}"
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] != 1:
            raise ValueError(f"format version {stored['format_version']}")
        for name, figure in stored["figures"].items():
            if not re.fullmatch(r"\w[\w.-]*", name):
                raise ValueError(f"a figure is named {name!r}")
            panels = [Panel(each["panel"], **each["data"]) for each in figure["panels"]]
            layout = {key: figure[key] for key in ("aspect", "legend_below")}
            run.plot(name, str(figure["caption"]), *panels, **layout)
        run.draw()
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged, or from a later ldpcjax: {error}.") from error
    run.answer(f"Drew {', '.join(run.files)}.")
    return {"run": config.run, "drawn": list(run.files)}

"""A sweep's plan, `sweep.json`, written before its first job so that one that never starts is missed."""

import json
from pathlib import Path
from typing import Any, ClassVar

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from ldpcjax.app.report.tables import json_text
from ldpcjax.app.runs.job import parsed, resolved
from ldpcjax.app.settings.schema import CONFIG_ERRORS
from ldpcjax.core.errors import InputError
from ldpcjax.core.files import write_atomically

FILE = "sweep.json"


class Refusal(BaseException):
    """Carries an error out of a callback, where Hydra would turn an `Exception` into a warning."""


class Planner(Callback):
    """The Hydra callback that writes the plan, and refuses a sweep of which no job could run."""

    folder: ClassVar[Path | None] = None
    """The folder of the sweep that this process launched."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Expand the sweep as Hydra's basic sweeper is about to."""
        try:
            jobs = _expanded(config)
            folder = Path(config.hydra.sweep.dir).absolute()
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / FILE, json_text({"format_version": 1, "jobs": jobs}))
        except (InputError, OSError, *CONFIG_ERRORS) as error:
            raise Refusal from error
        Planner.folder = folder


def planned_jobs(folder: Path) -> list[list[str]]:
    """The overrides of each job of the sweep in `folder`. Empty if it has no plan."""
    try:
        return [list(map(str, job)) for job in json.loads((folder / FILE).read_bytes())["jobs"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _expanded(config: DictConfig) -> list[list[str]]:
    if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        return []
    loader = GlobalHydra.instance().config_loader()
    arguments = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
    overrides = OverridesParser.create(loader).parse_overrides([*arguments, *config.hydra.overrides.task])
    jobs = BasicSweeper.split_arguments(overrides, None)[0]
    refusals = []
    for job in jobs:
        try:
            parsed(resolved(loader.load_sweep_config(config, job)))
        except InputError as error:
            refusals.append(error)
        else:
            return jobs
    raise refusals[0] if refusals else InputError("The sweep has no jobs.")

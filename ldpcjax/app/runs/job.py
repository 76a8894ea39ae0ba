"""One job: check its config, set JAX up, run its task, and record how it ended."""

import contextlib
import dataclasses
import importlib
import pkgutil
import shlex
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from ldpcjax.app.runs import devices, signals
from ldpcjax.app.runs.run import Run
from ldpcjax.app.runs.status import Status
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.schema import COMMON_KEYS, Common, checked
from ldpcjax.core.errors import InputError, Notice, one_of
from ldpcjax.kernels.promotion import standard_promotion
from ldpcjax.kernels.stored import remove_unreadable

_TASKS = Path(__file__).parents[1] / "tasks"


@dataclasses.dataclass(frozen=True)
class Job:
    """All that a job needs from Hydra, in types that pass to another process as JSON.

    Attributes:
        number: its place in a sweep, or None for a single run.
        sharing: how many jobs run on this machine at once.
    """

    folder: str
    values: dict[str, Any]
    overrides: list[str]
    choices: dict[str, str]
    number: int | None = None
    sharing: int = 1

    @classmethod
    def current(cls, config: DictConfig) -> "Job":
        """The job that Hydra is running."""
        hydra: Any = HydraConfig.get()
        return cls(
            folder=hydra.runtime.output_dir,
            values=resolved(config),
            overrides=list(hydra.overrides.task),
            choices={key: name for key, name in hydra.runtime.choices.items() if name and "/" not in key},
            number=OmegaConf.select(hydra, "job.num", default=None),
        )

    def record(self, state: str, message: str = "") -> None:
        """Write the job's status."""
        earlier = Status.read(Path(self.folder))
        # A job that is resumed alone keeps its place in its sweep.
        number = earlier.job if earlier and self.number is None else self.number
        Status(state, message, self.overrides, number).write(Path(self.folder))


def resolved(config: DictConfig) -> dict[str, Any]:
    """A composed config in plain types, without Hydra's own part."""
    try:
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        values: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        task = f"task={config.task}"
        raise InputError(f"{task} needs {error.full_key}=... See {task} --help.") from error
    return values


def parsed(values: dict[str, Any]) -> tuple[ModuleType, Common, Any]:
    """The task's module, the common settings and the task's own, all checked against their types."""
    task = one_of("task", values.get("task"), catalogue.choices("task"))
    common = checked(Common, {key: values[key] for key in COMMON_KEYS if key in values}, f"task={task}")
    paths = (module.name for module in pkgutil.walk_packages([str(_TASKS)], "ldpcjax.app.tasks."))
    module = importlib.import_module(next(path for path in paths if path.endswith(f".{task}")))
    own = {key: value for key, value in values.items() if key not in COMMON_KEYS}
    return module, common, checked(module.Config, own, f"task={task}")


@standard_promotion
def run_job(job: Job) -> None:
    """Run the job in this process. Whatever it raises is noted in its status first."""
    folder = Path(job.folder)
    earlier = Status.read(folder)
    command = shlex.join(["ldpcjax", *job.overrides])
    run = Run(folder, job.values, command=command, choices=job.choices, in_sweep=job.number is not None)
    try:
        with _notices_to(run), devices.memory_explained(job.values):
            module, common, config = parsed(job.values)
            run.leader = not common.distributed.process
            run.device = devices.set_up(common, job.sharing)
            run.leader = jax.process_index() == 0
            with signals.interruptible(lambda: job.record("interrupted") if run.leader else None):
                if run.leader:
                    job.record("running")
                run.say(f"{common.task} on {devices.described(run.device)}, seed {common.seed}")
                _carry_out(module, config, run)
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt | devices.OutOfMemory):
            signals.skip_shutdown()
        # On a full disk this fails too, and the first error is the one to show.
        with contextlib.suppress(InputError):
            if run.leader and earlier and not run.files and not run.in_sweep:
                earlier.write(folder)  # The folder still holds the earlier run and nothing else.
            elif (
                run.leader
                and run.complete
                and "report.html" in run.files
                and isinstance(error, KeyboardInterrupt)
            ):
                job.record("finished")  # Only figures were lost, and task=plot draws them.
            elif run.leader:
                job.record(*_ending(error))
        raise
    if run.leader:
        job.record("finished")
        if run.folder != folder:
            dataclasses.replace(job, folder=str(run.folder)).record("finished")


def _carry_out(module: ModuleType, config: Any, run: Run) -> None:
    """An interrupted task that does not return still leaves a report of what it had added."""
    try:
        with run.progress(f"Running task={run.config['task']}"):
            results = module.main(config, run)
    except KeyboardInterrupt:
        run.complete = False
        if run.has_content and not (run.folder / "results.json").exists():
            run.finish({})
        raise
    run.finish(results)
    signals.check()
    if not run.complete:
        raise KeyboardInterrupt


def _ending(error: BaseException) -> tuple[str, str]:
    if isinstance(error, InputError):
        return "refused", str(error)
    if isinstance(error, Exception):
        return "failed", f"{type(error).__name__}: {error}"
    return "interrupted", ""


@contextlib.contextmanager
def _notices_to(run: Run) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
            if issubclass(category, Notice):
                run.notice(str(message))
            elif not remove_unreadable(str(message)):
                usual(message, category, *rest, **named)

        warnings.showwarning = show
        yield

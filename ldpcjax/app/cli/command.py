"""The `ldpcjax` command."""

import argparse
import contextlib
import os
import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig

import ldpcjax
from ldpcjax.app.cli import arguments, mistakes
from ldpcjax.app.report.terminal import say
from ldpcjax.app.runs import signals
from ldpcjax.app.runs.job import Job, run_job
from ldpcjax.app.runs.run import Run
from ldpcjax.app.runs.status import Status
from ldpcjax.app.runs.sweep import Planner, Refusal
from ldpcjax.app.runs.worker import run_in_sweep
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.schema import CONFIG_ERRORS
from ldpcjax.core.errors import InputError, one_of


def run_command(argv: Sequence[str] | None) -> int:
    """What `main` does, once signals are taken care of."""
    try:
        return _main(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        say(f"error: {error}", sys.stderr)
        return 2
    except KeyboardInterrupt as interruption:
        say("Interrupted.", sys.stderr)
        return signals.exit_status(interruption)


def _main(argv: list[str]) -> int:
    flags, given = arguments.split(argv)
    chosen = arguments.by_key(given)
    if "--version" in flags:
        say(f"ldpcjax {ldpcjax.__version__}")
        return 0
    if "--help" in flags or "-h" in flags:
        one_of("task", chosen.get("task", "study"), catalogue.choices("task"))
        say(catalogue.help_text(chosen))
        return 0
    sweep = (
        bool({"-m", "--multirun"} & {*flags}) or "sweep" in chosen or chosen.get("hydra.mode") == "MULTIRUN"
    )
    if "hydra/launcher" in chosen and not sweep and not flags:
        raise InputError("A launcher runs the jobs of a sweep. Add -m, even for one job.")
    overrides = [arguments.prepared(override, sweep) for override in given]
    if chosen.get("resume", "null") != "null":
        overrides = arguments.resuming(overrides, sweep)
    Planner.folder = None
    try:
        with signals.interruptible() if sweep else contextlib.nullcontext():
            _launch([*overrides, *flags])
    except CONFIG_ERRORS as error:
        raise mistakes.explained(error, overrides) from error
    except OSError as error:
        raise InputError(
            f"Cannot use {error.filename or 'the output folder'}: {error.strerror or error}. "
            f"Free some space, or choose another with hydra.{'sweep' if sweep else 'run'}.dir=FOLDER."
        ) from error
    except KeyboardInterrupt:
        if Planner.folder:
            folder = shlex.quote(f"hydra.sweep.dir={Planner.folder}")
            say(f"To go on, run the same command with {folder}", sys.stderr)
        raise
    except Exception as error:
        if not Planner.folder:
            raise
        say(f"The launcher stopped: {type(error).__name__}: {str(error).strip()[:500]}", sys.stderr)
        _await_local_jobs(Planner.folder)
    return _summarise(Planner.folder, argv) if Planner.folder else 0


def _task(config: DictConfig) -> None:
    """Hydra's task function."""
    try:
        job = Job.current(config)
        run_job(job) if job.number is None else run_in_sweep(job)
    except (InputError, *CONFIG_ERRORS) as error:
        raise Refusal from error


def _launch(argv: list[str]) -> None:
    with _for_hydra(argv), _help_of_any_type():
        try:
            hydra.main(str(catalogue.CONF), "config", version_base="1.3")(_task)()
        except Refusal as refusal:
            raise refusal.__cause__ or refusal from None


@contextlib.contextmanager
def _for_hydra(argv: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and a launcher's workers must find this package even if it is not installed."""
    variables = {"HYDRA_FULL_ERROR": "1"}
    if (catalogue.CONF.parent / "pyproject.toml").exists():
        paths = [str(catalogue.CONF.parent), os.environ.get("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    before, sys.argv = (sys.argv, {name: os.environ.get(name) for name in variables}), ["ldpcjax", *argv]
    os.environ.update(variables)
    try:
        yield
    finally:
        sys.argv = before[0]
        for name, value in before[1].items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


@contextlib.contextmanager
def _help_of_any_type() -> Iterator[None]:
    """Hydra 1.3 gives one flag a help that is not a string, which argparse refuses from Python 3.14 on."""
    add_argument = argparse.ArgumentParser.add_argument

    def add(parser: argparse.ArgumentParser, *names: str, **options: Any) -> argparse.Action:
        if isinstance(options.get("help", ""), str):
            return add_argument(parser, *names, **options)
        action = add_argument(parser, *names, **{key: options[key] for key in options if key != "help"})
        action.help = options["help"]
        return action

    argparse.ArgumentParser.add_argument = add  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        del argparse.ArgumentParser.add_argument  # The class inherits its own.


def _await_local_jobs(folder: Path) -> None:
    """submitit gives up at the first job that it has lost, while the others go on."""
    for path in folder.rglob("status.json"):
        while (status := Status.read(path.parent)) and status.state == "running" and status.alive:
            time.sleep(0.5)


def _summarise(folder: Path, argv: list[str]) -> int:
    from ldpcjax.app.tasks import collect

    wanted = arguments.by_key(argv).get("figures", "true").lower()
    config = {"task": "collect", "runs": str(folder), "seed": None, "figures": wanted != "false" and wanted}
    run = Run(folder, config, command=shlex.join(["ldpcjax", *argv]))
    run.say("")
    results = collect.main(collect.Config([folder]), run)
    run.finish(results)
    states = {job["state"] for job in results["unfinished"]}
    if states:
        say(f"error: {len(results['unfinished'])} of {results['jobs']} jobs did not finish.", sys.stderr)
    return 0 if not states else 2 if states == {"refused"} else 1

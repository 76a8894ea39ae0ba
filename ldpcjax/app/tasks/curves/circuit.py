"""`task=simulate circuit=FILE`: the logical error rate of a stim circuit or detector error model."""

import functools
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.catalogue import CONF
from ldpcjax.app.settings.inputs import make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.curves.running import CurveSettings, run_experiment
from ldpcjax.core.errors import InputError
from ldpcjax.simulation.curves.names import settings_of


def simulate_circuit(
    config: CurveSettings, run: Run, path: str, choice: Choice, others: Mapping[str, Any]
) -> dict[str, Any]:
    """Measure it at each scale of the noise. `others` are the task's settings for a code and a channel."""
    try:
        from ldpcjax.quantum import ErrorModel, LogicalErrors
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from error

    _refuse_unused(others)
    automatic = choice.get("name") == "auto" and "_target_" not in choice
    if automatic and choice != _stored("decoder", "auto"):
        raise InputError("On a circuit decoder=auto has no settings. Name one, such as decoder=restarts.")
    model, decoder = ErrorModel.load(path), None if automatic else make_decoder(choice)
    make = functools.cache(lambda scale: LogicalErrors(model.scaled(scale), decoder))
    for scale in config.points or ():
        make(scale)
    # Eight digits tell models apart, and forgive the last digits in which stim's builds differ.
    content = repr(([f"{p:.8g}" for p in model.probabilities], model.detectors, model.observables))
    settings = {
        "circuit": hashlib.sha256(content.encode()).hexdigest()[:32],
        "decoder": settings_of(make(1.0).predictor.decoder) if automatic else choice,
    }
    run.text(
        f"{Path(path).name} has {len(model.probabilities):,} distinct errors, {model.num_detectors:,} "
        f"detectors and {model.num_observables:,} observables. A frame is a shot, and it fails if any "
        "observable is wrong. The noise is in multiples of the file's own."
    )
    return run_experiment(config, run, make, settings, [1.0], {"circuit": os.path.abspath(path)})[0]


def _stored(group: str, name: str) -> dict[str, Any]:
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text("utf-8"))


def _refuse_unused(others: Mapping[str, Any]) -> None:
    usual = _stored("task", "simulate") | {
        "channel": _stored("channel", "bec"),
        "ensemble": _stored("ensemble", "regular"),
    }
    if given := [key for key, value in others.items() if value != usual[key]]:
        raise InputError(
            f"A circuit brings its own code, noise and observables, so {given[0]}= does not go with circuit=."
        )

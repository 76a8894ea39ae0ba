"""Which checkpoint a simulation goes on from."""

import contextlib
import json
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from ldpcjax.app.runs.run import Run
from ldpcjax.app.runs.sweep import FILE as SWEEP_FILE
from ldpcjax.app.settings.experiment import changes, release_notice
from ldpcjax.app.settings.inputs import make_channel, make_decoder
from ldpcjax.app.settings.schema import MACHINE_KEYS
from ldpcjax.core import parts
from ldpcjax.core.errors import InputError
from ldpcjax.core.shown import plain
from ldpcjax.simulation.checkpoint import Checkpoint
from ldpcjax.simulation.point import UNFINISHED
from ldpcjax.simulation.sharding import from_leader
from ldpcjax.standards.builtin import earlier_meaning

FILE = "checkpoint.json"

DESIGN_FILE = "design.json"
"""What a design keeps in place of a checkpoint: its settings, and how often it has been resumed."""

RULES = ("min_errors", "max_frames", "max_seconds", "target_fer")
"""The settings that say how far to go. `resume=` may change them, and the points."""

Maker = Callable[[float], Any] | None
"""Makes the experiment of a point, in a task other than `simulate`."""


def read_checkpoint(folder: Path) -> Checkpoint:
    """The checkpoint of the run in `folder`."""
    if (folder / SWEEP_FILE).exists():
        raise InputError(
            f"{folder} holds a sweep. Run its command again with hydra.sweep.dir={folder}, "
            "or resume one job by its own folder."
        )
    if not (folder / FILE).is_file():
        why = f"has no {FILE}" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"Cannot resume: {folder} {why}. Give the folder of a task=simulate or task=design run."
        )
    checkpoint = Checkpoint.load(folder / FILE)
    if not isinstance(checkpoint.context.get("config"), dict):
        raise InputError(f"{folder / FILE} was not written by task=simulate.")
    return checkpoint


def read_design(folder: Path) -> dict[str, Any]:
    """The state of the design in `folder`: its `config`, `round` and `origin`."""
    try:
        state = json.loads((folder / DESIGN_FILE).read_text("utf-8"))
        return {"config": dict(state["config"]), "round": int(state["round"]), "origin": str(state["origin"])}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot resume: {folder} has no {DESIGN_FILE} that task=design wrote ({error})."
        ) from error


def saved_config(folder: Path) -> dict[str, Any]:
    """The settings of the run in `folder`."""
    if (folder / DESIGN_FILE).is_file() and not (folder / FILE).is_file():
        return dict(read_design(folder)["config"])
    checkpoint = read_checkpoint(folder)
    config = dict(checkpoint.context["config"])
    if renamed := earlier_meaning(str(config.get("code")), str(checkpoint.identity.get("ldpcjax"))):
        config["code"] = renamed
    return config


def earlier_checkpoint(
    run: Run, resume: Path | None, identity: dict[str, Any], make: Maker = None
) -> Checkpoint | None:
    """The checkpoint to go on from, if any.

    With `resume` it is that folder's, which must be of the same experiment and seed. Otherwise it is one of
    this very command in the run's own folder, as a job finds that was pre-empted or whose sweep is run again.
    """
    found = read_checkpoint(resume) if resume else _own(run, identity, make)
    if found and (changed := changes(found.identity, identity)):
        raise InputError(
            f"Cannot resume {resume}, because {'; '.join(changed)}. "
            "Leave that setting as it was, or start a new run without resume=."
        )
    if found and resume:
        _refuse_edited_parts(found, make)
    if jax.process_count() > 1:
        text = from_leader(found.to_json().encode() if found else b" ").strip()
        return Checkpoint.from_json(text) if text else None
    return found


def open_checkpoint(
    run: Run,
    resume: Path | None,
    found: Checkpoint | None,
    identity: dict[str, Any],
    config: dict[str, Any],
    make: Maker = None,
) -> Checkpoint:
    """The checkpoint to work with, already saved: with the counts of `found`, and today's settings."""
    if resume and resume.resolve() != run.folder.resolve():
        run.copies.append(run.folder)
        run.folder = resume
    releases = [identity["ldpcjax"]]
    if found:
        run.choices = found.context.get("choices", run.choices)
        run.continued = not _finished(found)  # What a finished run wrote is kept under earlier/.
        before = found.context.get("releases", [found.identity.get("ldpcjax")])
        releases = list(dict.fromkeys([*before, *releases]))
    else:
        run.set_aside(FILE)
    if len(releases) > 1:
        run.notice(release_notice(releases, identity.get("decoder", {})))
    settings = {key: value for key, value in config.items() if key not in (*MACHINE_KEYS, "resume")}
    context = {"config": settings, "choices": run.choices, "releases": releases, "finished": False}
    if digests := _users_parts(identity, make):
        context["parts"] = digests
    path = run.folder / FILE if run.leader else None
    checkpoint = Checkpoint(path, plain(identity), plain(context), found.points if found else {})
    checkpoint.save()
    run.keep(FILE)
    return checkpoint


def _users_parts(identity: dict[str, Any], make: Maker) -> dict[str, str | None]:
    """The digests of a run's parts that hold a user's code, by what a message calls them.

    A channel or experiment has one for its code, and one for each point, which also covers what it works out
    when built.
    """
    found: dict[str, str | None] = {}
    if "_target_" in json.dumps(identity.get("decoder")):
        found["the decoder"] = parts.identity(make_decoder(identity["decoder"]))
    if target := identity.get("channel", {}).get("_target_"):
        found[f"the channel {target}"] = parts.code_identity(pkgutil.resolve_name(target))
        for x in identity.get("points", ()):
            found[f"the channel {target} at {x:g}"] = parts.identity(make_channel(identity["channel"], x))
    for x in identity.get("points", ()) if make else ():
        if digest := parts.code_identity(make(x)):  # type: ignore[misc]
            found.setdefault("the experiment", digest)
            found[f"the experiment at {x:g}"] = parts.identity(make(x))  # type: ignore[misc]
    return found


def _refuse_edited_parts(found: Checkpoint, make: Maker) -> None:
    for name, digest in _users_parts(found.identity, make).items():
        if not parts.check_unedited(name, found.context.get("parts", {}).get(name), digest):
            break  # One notice says it for all.


def _finished(found: Checkpoint) -> bool:
    done = sum(point.stopped_by != UNFINISHED for point in found.points.values())
    return bool(found.context.get("finished", done == len(found.identity.get("points", ()))))


def _own(run: Run, identity: dict[str, Any], make: Maker) -> Checkpoint | None:
    with contextlib.suppress(InputError):
        found = read_checkpoint(run.folder)
        same = found.context["config"].get("points") == run.config["points"] and all(
            found.identity.get(rule) == identity[rule] for rule in RULES
        )
        if same and not changes(found.identity, identity) and (run.in_sweep or not _finished(found)):
            _refuse_edited_parts(found, make)  # Then the run starts afresh, as after any other change.
            return found
    return None

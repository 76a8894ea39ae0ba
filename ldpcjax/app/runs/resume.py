"""Which checkpoint a simulation goes on from."""

import contextlib
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ldpcjax.app.report.tables import plain
from ldpcjax.app.runs.run import Run
from ldpcjax.app.runs.sweep import FILE as SWEEP_FILE
from ldpcjax.app.settings.schema import MACHINE_KEYS
from ldpcjax.core.errors import InputError
from ldpcjax.simulation.checkpoint import Checkpoint

FILE = "checkpoint.json"


def read_checkpoint(folder: Path) -> Checkpoint:
    """The checkpoint of the run in `folder`."""
    if (folder / SWEEP_FILE).exists():
        raise InputError(
            f"{folder} holds a sweep. Run its command again with hydra.sweep.dir={folder}, "
            "or resume one job by its own folder."
        )
    if not (folder / FILE).is_file():
        why = f"has no {FILE}" if folder.is_dir() else "is not a folder"
        raise InputError(f"Cannot resume: {folder} {why}. Give the folder of a task=simulate run.")
    checkpoint = Checkpoint.load(folder / FILE)
    if not isinstance(checkpoint.context.get("config"), dict):
        raise InputError(f"{folder / FILE} was not written by task=simulate.")
    return checkpoint


def open_checkpoint(
    run: Run, resume: Path | None, identity: dict[str, Any], config: dict[str, Any]
) -> Checkpoint:
    """The checkpoint to work with, already saved.

    With `resume` it is that folder's, which must match. Otherwise it is a matching one in the run's own
    folder, as a job finds that was pre-empted or whose sweep is run again; or else a new one.
    """
    identity = plain(identity)
    found = read_checkpoint(resume) if resume else _own(run, identity)
    if found and (changes := found.changes(identity)):
        raise InputError(
            f"Cannot resume {resume}, because {'; '.join(changes)}. "
            "Leave that setting as it was, or start a new run without resume=."
        )
    if resume and resume.resolve() != run.folder.resolve():
        run.copies.append(run.folder)
        run.folder = resume
    if found:
        run.choices = found.context.get("choices", run.choices)
        run.continued = True
    else:
        run.set_aside(FILE)
    settings = {key: value for key, value in config.items() if key not in (*MACHINE_KEYS, "resume")}
    checkpoint = found or Checkpoint(None, identity)
    checkpoint.context = plain({"config": settings, "choices": run.choices})
    if jax.process_count() > 1:
        checkpoint = Checkpoint.from_json(_from_leader(checkpoint.to_json().encode()))
    checkpoint.path = run.folder / FILE if run.leader else None
    checkpoint.save()
    run.keep(FILE)
    return checkpoint


def _own(run: Run, identity: dict[str, Any]) -> Checkpoint | None:
    with contextlib.suppress(InputError):
        found = Checkpoint.load(run.folder / FILE)
        finished = sum(point.done for point in found.points.values()) == len(identity["points"])
        if not found.changes(identity) and (run.in_sweep or not finished):
            return found
    return None


def _from_leader(content: bytes) -> bytes:
    """Process 0's bytes. Hosts need not share a disk, but all must start from the same counts."""
    from jax.experimental.multihost_utils import broadcast_one_to_all

    size = int(broadcast_one_to_all(np.int32(len(content))))
    padded = np.frombuffer(content[:size].ljust(size), np.uint8).astype(np.int32)
    return np.asarray(broadcast_one_to_all(padded)).astype(np.uint8).tobytes()

"""Counts kept on disk as they grow, so that a run that is killed can go on to exactly the same end.

A frame's noise depends only on the key and its index, so the counts so far are all the state there is.
"""

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ldpcjax.core.errors import InputError
from ldpcjax.core.files import write_atomically
from ldpcjax.core.keys import as_key
from ldpcjax.core.parts import check_unedited, identity
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.point import UNFINISHED, Point
from ldpcjax.simulation.sharding import from_leader

FORMAT_VERSION = 1

SAVE_SECONDS = 5.0
"""How often a call from Python saves: the most work that a kill can cost."""


@dataclasses.dataclass
class Checkpoint:
    """The state of a curve that is being measured.

    Attributes:
        path: the JSON file that it is saved to, by atomic rename. None saves nothing.
        identity: every setting that the counts depend on, in JSON's types.
        context: anything else that the caller wants back, in JSON's types.
        points: by their x, as text.
    """

    path: Path | None
    identity: dict[str, Any]
    context: dict[str, Any] = dataclasses.field(default_factory=dict)
    points: dict[str, Point] = dataclasses.field(default_factory=dict)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Checkpoint":
        """Read a saved checkpoint."""
        try:
            return cls.from_json(Path(path).read_bytes(), Path(path))
        except OSError as error:
            raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}.") from error

    @classmethod
    def from_json(cls, text: bytes | str, path: Path | None = None) -> "Checkpoint":
        """The inverse of `to_json`."""
        try:
            record = json.loads(text)
            if (version := record["format_version"]) == FORMAT_VERSION:
                points = {
                    name: _point(name, point, record["identity"]) for name, point in record["points"].items()
                }
                return cls(path, dict(record["identity"]), dict(record["context"]), points)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged or is not a checkpoint. Start the run afresh.") from error
        raise InputError(
            f"{path} has format version {version}, and this ldpcjax reads {FORMAT_VERSION}. "
            "Resume it with the version that wrote it."
        )

    def to_json(self) -> str:
        """The file's text."""
        points = {
            name: {
                "counts": point.counts.to_dict(),
                "seconds": point.seconds,
                "done": point.stopped_by != UNFINISHED,
                "stopped_by": point.stopped_by,
            }
            for name, point in self.points.items()
        }
        record = {"identity": self.identity, "context": self.context, "points": points}
        return json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, allow_nan=False) + "\n"

    def save(self) -> None:
        """Replace the file. If that fails, the file is as it was."""
        if self.path is not None:
            write_atomically(self.path, self.to_json())


@contextlib.contextmanager
def kept(path: Any, expected: dict[str, Any]) -> Iterator[tuple[Checkpoint, Callable[[], None]]]:
    """The checkpoint of a call from Python, and a function that saves it if that is due.

    It is also saved at the end. A file that exists must be of the same call: its identity must be `expected`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a file; got {path!r}.")
    path, leader = Path(path), jax.process_index() == 0
    checkpoint = Checkpoint.load(path) if leader and path.exists() else Checkpoint(path, expected)
    if jax.process_count() > 1:
        checkpoint = Checkpoint.from_json(
            from_leader(checkpoint.to_json().encode()), path if leader else None
        )
    if checkpoint.identity.get("call") != expected["call"]:
        raise InputError(f"{path} is not a checkpoint of {expected['call']}. Give another file.")
    if changed := [name for name, value in expected.items() if checkpoint.identity.get(name) != value]:
        raise InputError(f"{path} was measured with another {' and '.join(changed)}, so it cannot go on.")
    checkpoint.save()  # A path that cannot be written is refused before any work is done.
    saved = time.monotonic()

    def save_if_due() -> None:
        nonlocal saved
        if time.monotonic() - saved >= SAVE_SECONDS:
            checkpoint.save()
            saved = time.monotonic()

    try:
        yield checkpoint, save_if_due
    finally:
        checkpoint.save()


@contextlib.contextmanager
def kept_counts(
    path: Any, experiment: Any, key: Any, start: Counts | None
) -> Iterator[tuple[Counts | None, Callable[[Counts], None]]]:
    """For `simulate`: the counts to start from, and a function that keeps later ones in the file, if any."""
    if path is None:
        yield start, lambda counts: None
        return
    if start is not None:
        raise InputError("Give start or checkpoint, not both: each says which counts to go on from.")
    expected = {"call": "simulate", "key": key_numbers(key), "experiment": type(experiment).__qualname__}
    with kept(path, expected) as (checkpoint, save_if_due):
        digest, stored = identity(experiment), checkpoint.context.get("counts")
        if stored is not None:
            check_unedited(f"the experiment of {path}", checkpoint.context.get("digest"), digest)

        def keep(counts: Counts) -> None:
            checkpoint.context = {"digest": digest, "counts": counts.to_dict()}
            save_if_due()

        yield None if stored is None else Counts.from_dict(stored), keep


def key_numbers(key: Any) -> list[int]:
    """A key in JSON's types."""
    return np.asarray(jax.random.key_data(as_key(key))).tolist()


def _point(name: str, stored: dict[str, Any], rules: dict[str, Any]) -> Point:
    counts, rule = Counts.from_dict(stored["counts"]), stored.get("stopped_by")
    if not 0 <= counts.frame_errors <= counts.frames:
        raise ValueError("more errors than frames")
    if not stored["done"]:
        rule = UNFINISHED
    elif rule is None:  # Release 0.1.0 did not name the rule.
        enough = counts.frame_errors >= (rules["min_errors"] or counts.frames + 1)
        rule = (
            "min_errors"
            if enough
            else "max_frames"
            if counts.frames >= rules["max_frames"]
            else "max_seconds"
        )
    return Point(int(name) if name.isdecimal() else float(name), counts, float(stored["seconds"]), str(rule))

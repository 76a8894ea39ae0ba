"""Counts kept on disk as they grow, so that a run that is killed can go on to exactly the same end.

A frame's noise depends only on the key and its index, so the counts so far are all the state there is.
"""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

from ldpcjax.core.errors import InputError
from ldpcjax.core.files import write_atomically
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.point import UNFINISHED, Point

FORMAT_VERSION = 1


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

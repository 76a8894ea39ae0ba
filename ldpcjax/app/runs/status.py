"""`status.json`: whether the run in a folder is going, has finished, or why it has not."""

import dataclasses
import json
import os
import socket
from pathlib import Path

from ldpcjax.app.report.tables import json_text
from ldpcjax.core.files import write_atomically

FILE = "status.json"


@dataclasses.dataclass(frozen=True)
class Status:
    """A run's state. One that was killed outright stays "running", with a process that is gone.

    Attributes:
        state: "running", "finished", "interrupted", "refused" (bad input) or "failed".
        message: the error, if there was one.
        overrides: the run's command line.
        job: its number in a sweep.
    """

    state: str
    message: str = ""
    overrides: list[str] = dataclasses.field(default_factory=list)
    job: int | None = None
    host: str = dataclasses.field(default_factory=socket.gethostname)
    pid: int = dataclasses.field(default_factory=os.getpid)
    format_version: int = 1

    def write(self, folder: Path) -> None:
        """Replace the folder's status."""
        write_atomically(folder / FILE, json_text(self))

    @classmethod
    def read(cls, folder: Path) -> "Status | None":
        """The folder's status, or None if it has none that can be read."""
        try:
            status = cls(**json.loads((folder / FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return status if isinstance(status.state, str) and isinstance(status.overrides, list) else None

    @property
    def alive(self) -> bool | None:
        """Whether the run's process exists. None if that cannot be told from here."""
        if self.host != socket.gethostname() or os.name != "posix":
            return None
        try:
            os.kill(self.pid, 0)
            return Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except ProcessLookupError:
            return False
        except OSError:
            return True

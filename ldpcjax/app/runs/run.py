"""`Run`: what a task writes its output through, to the terminal, the run's folder and the report."""

import contextlib
import datetime
import functools
import importlib.metadata
import json
import platform
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
from jaxtyping import PRNGKeyArray

import ldpcjax
from ldpcjax.app.report import terminal
from ldpcjax.app.report.painter import rendered
from ldpcjax.app.report.tables import columns_of, csv_text, json_text
from ldpcjax.app.runs import signals
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.files import write_atomically
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row, plain, readable

FORMAT_VERSION = 1
"""The version of `results.json`. It rises when a key changes its meaning or goes."""

FIGURES = "figures.json"
"""The file that keeps what each figure shows, from which `task=plot` draws it again."""

EARLIER = "earlier"
"""The subfolder that keeps what a run would otherwise overwrite."""

_PACKAGES = ("jax", "jaxlib", "numpy", "scipy", "optax", "hydra-core")
_REPORT_ROWS = 200


class Run:
    """One run's output. What is added appears in `report.html` in the same order.

    A file that the folder held before the run is not lost: it is copied to `earlier/` first.

    Attributes:
        folder: where its files go.
        config: the resolved config, in plain types.
        choices: the name chosen in each config group, such as `{"ensemble": "regular"}`.
        title: the report's heading.
        leader: whether this process prints and writes. Under `jax.distributed` only process 0 does.
        complete: a task sets it to False when it returns early with partial results.
        continued: whether the folder's files are this same run's, from before an interruption.
        copies: further folders that get the run's files at its end.
        check_interrupt: raises KeyboardInterrupt if Ctrl-C or SIGTERM has come.
    """

    def __init__(
        self,
        folder: Path,
        config: dict[str, Any],
        *,
        command: str = "",
        choices: Mapping[str, str] | None = None,
        in_sweep: bool = False,
    ) -> None:
        self.folder, self.config, self.command = folder, config, command
        self.choices, self.in_sweep = dict(choices or {}), in_sweep
        self.device: dict[str, Any] | None = None
        self.leader = True
        self.check_interrupt: Callable[[], None] = signals.check
        self.title = f"ldpcjax {config['task']}"
        self.complete = True
        self.files: list[str] = []
        self.notices: list[str] = []
        self.continued = False
        self.copies: list[Path] = []
        self._expecting = False
        self._answer: list[str] = []
        self._terms: dict[str, str] = {}
        self._plots: dict[str, dict[str, Any]] = {}
        self._findings: list[str] = []
        self._figures: dict[str, str] = {}
        self._blocks: list[dict[str, Any]] = []
        self._started, self._clock = datetime.datetime.now().astimezone(), time.monotonic()

    @property
    def key(self) -> PRNGKeyArray:
        """The random key of `seed`."""
        return jax.random.key(self.config["seed"])

    def say(self, text: str) -> None:
        """Print a line that is not for the report."""
        if self.leader:
            terminal.say(text)

    def notice(self, text: str) -> None:
        """Tell of something unexpected, once: on standard error, in the report and in `results.json`."""
        if text not in self.notices:
            self.notices.append(text)
            if self.leader:
                terminal.say(f"notice: {text}", sys.stderr)

    def progress(self, description: str) -> contextlib.AbstractContextManager[terminal.Advance]:
        """Show a wait and its time left: `with run.progress("Scoring") as advance: advance(done, total)`."""
        return terminal.progress_bar(description, self.leader)

    def answer(self, text: str, *, show: bool = True) -> None:
        """Give the answer, in a plain sentence or two. It leads the report whenever it comes."""
        self._answer.append(text)
        if show:
            self.say(text)

    def define(self, terms: Mapping[str, str]) -> None:
        """Say what terms mean. The report lists them before its detail, with the common ones it uses."""
        self._terms |= terms

    def heading(self, text: str) -> None:
        """Start a section of the report."""
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str, *, show: bool = True) -> None:
        """Add a paragraph to the report, and print it if `show`."""
        self._blocks.append({"kind": "text", "text": text})
        if show:
            self._findings.append(text)
            self.say(text)

    def facts(self, facts: Mapping[str, Any], *, show: bool = True) -> None:
        """Add named values to the report, and print them if `show`."""
        self._blocks.append({"kind": "facts", "facts": dict(facts)})
        if show and facts:
            self.say(terminal.facts_text(facts))

    def table(
        self, rows: Sequence[Row], caption: str = "", *, csv: str | None = None, show: bool = True
    ) -> None:
        """Add a table to the report, print it if `show`, and write it to the file `csv` if one is named."""
        if csv:
            self.csv(csv, rows)
        if not rows:
            return
        head = rows[:_REPORT_ROWS]
        self._blocks.append(
            {
                "kind": "table",
                "caption": caption,
                "columns": columns_of(head),
                "text_columns": terminal.text_columns(head),
                "rows": head,
                "left_out": len(rows) - len(head),
            }
        )
        if show:
            more = f"\n... and {len(rows) - len(head):,} more rows" if len(rows) > len(head) else ""
            self.say(terminal.table_text(head) + more)

    def csv(self, name: str, rows: Sequence[Row]) -> None:
        """Write a CSV file, without adding it to the report."""
        self.write(name, csv_text(rows))

    def plot(
        self, name: str, caption: str, *panels: Panel, aspect: float | None = None, legend_below: bool = False
    ) -> None:
        """Add a figure: `name`.png, and `name`.pdf or .svg if `figures=` asks. `figures.json` keeps its data.

        The report's first figure stands right below its answer.

        Args:
            aspect: a panel's height over its width.
            legend_below: whether the first panel's legend stands below the figure, for all panels.
        """
        stored = [{"panel": panel.name, "data": plain(panel.data)} for panel in panels]
        layout = {"aspect": aspect, "legend_below": legend_below}
        self._plots[name] = {"caption": caption, "panels": stored, **layout}
        self._blocks.append({"kind": "figure", "caption": caption, "name": name, "png": None})

    def expect_figures(self) -> None:
        """Load matplotlib in the background, while kernels run."""
        if self.config.get("figures", True) and self.leader and not self._expecting:
            self._expecting = True
            threading.Thread(target=importlib.import_module, args=["ldpcjax.plots.figures"]).start()

    def draw(self) -> None:
        """Draw the figures that are still to be drawn. `finish` does so once the numbers are safe."""
        wanted = self.config.get("figures", True)
        blocks = [block for block in self._blocks if block["kind"] == "figure" and not block["png"]]
        if not (blocks and wanted and self.leader):
            return
        with self.progress("Drawing figures"):
            for block in blocks:
                name, stored = block["name"], self._plots[block["name"]]
                panels = [Panel(each["panel"], **each["data"]) for each in stored["panels"]]
                layout = {key: stored[key] for key in ("aspect", "legend_below")}
                block["png"] = rendered(panels, "png", **layout)
                self.write(f"{name}.png", block["png"])
                self._figures[f"{name}.png"] = block["caption"]
                if wanted in ("pdf", "svg"):
                    self.write(f"{name}.{wanted}", rendered(panels, wanted, **layout))

    def image(self, png: bytes, caption: str) -> None:
        """Add a picture to the report alone."""
        self._blocks.append({"kind": "figure", "caption": caption, "png": png})

    def write(self, name: str, content: bytes | str) -> None:
        """Write a file in the run's folder, by atomic rename."""
        if self.leader:
            if name not in self.files and not self.continued:
                self.set_aside(name)
            write_atomically(self.folder / name, content)
        self.keep(name)

    def save_code(self, code: Code, name: str) -> None:
        """Save a code in the run's folder, in the format of the extension. A later save replaces it."""
        from ldpcjax.formats import save

        if self.leader:
            if name not in self.files and not self.continued:
                self.set_aside(name)
            save(code, self.folder / name, overwrite=True)
        self.keep(name)

    def set_aside(self, name: str, folder: Path | None = None) -> None:
        """If the run's folder, or `folder`, has a file of this name, keep a copy under `earlier/`."""
        path = (folder or self.folder) / name
        if self.leader and path.is_file():
            copy = path.parent / EARLIER / f"{self._started:%Y-%m-%d-%H-%M-%S-%f}" / name
            try:
                copy.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(copy, path.read_bytes())
            except OSError as error:
                raise InputError(
                    f"Cannot keep the earlier {path} in {copy.parent}: {error.strerror}."
                ) from error

    def keep(self, name: str) -> None:
        """List a file of the run's folder among its results."""
        if name not in self.files:
            self.files.append(name)

    @property
    def has_content(self) -> bool:
        """Whether the report has anything to show."""
        return bool(self._blocks or self._answer)

    def finish(self, results: Mapping[str, Any]) -> None:
        """Write `results.json`, then the figures, then the report. Ctrl-C costs only the figures."""
        with signals.deferred():
            self._record(results)
            if self._plots:
                self.write(FIGURES, json.dumps({"format_version": 1, "figures": self._plots}))
        with contextlib.suppress(KeyboardInterrupt):
            signals.check()
            if self.complete:
                self.draw()
        with signals.deferred():
            self._report(self._record(results))

    def _record(self, results: Mapping[str, Any]) -> dict[str, Any]:
        record = {
            "format_version": FORMAT_VERSION,
            "task": self.config["task"],
            "complete": self.complete,
            "title": self.title,
            "answer": " ".join(self._answer),
            "findings": self._answer + self._findings,
            "figures": self._figures,
            **results,
            "notices": self.notices,
            "command": self.command,
            "config": self.config,
            "choices": self.choices,
            "seed": self.config["seed"],
            "versions": _versions(),
            "device": self.device,
            "started": self._started.isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - self._clock, 3),
        }
        self.write("results.json", json_text(record))
        return record

    def _report(self, record: dict[str, Any]) -> None:
        from ldpcjax.app.report.page import report_html

        blocks = [block for block in self._blocks if block["kind"] != "figure" or block["png"]]
        self.write("report.html", readable(report_html(blocks, self._terms, record, self.files)))
        for folder in self.copies if self.leader else []:
            for name in self.files:
                self.set_aside(name, folder)
                write_atomically(folder / name, (self.folder / name).read_bytes())
        self.say(f"Report: {self.folder / 'report.html'}")


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"ldpcjax": ldpcjax.__version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions

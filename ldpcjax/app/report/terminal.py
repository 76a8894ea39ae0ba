"""What a run shows while it works. Results go to standard output, progress and notices to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TextIO

from ldpcjax.app.report.tables import Row, columns_of, plain, readable, shown

Advance = Callable[[float, float], None]
"""Takes the work done and the work in all."""


def say(text: str, file: TextIO | None = None) -> None:
    """Print a line at once. A closed pipe or a narrow encoding does not cost the run its results."""
    file = file or sys.stdout
    encoding = getattr(file, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError):
        print(readable(text).encode(encoding, "replace").decode(encoding), file=file, flush=True)


def text_columns(rows: Sequence[Row]) -> set[str]:
    """The columns that hold something other than numbers, which are aligned left."""
    return {key for row in rows for key, value in row.items() if isinstance(plain(value), str | list | dict)}


def table_text(rows: Sequence[Row]) -> str:
    """Rows as aligned columns under a header.

    >>> print(table_text([{"code": "a", "frames": 1000}]))
    code  frames
    a      1,000
    """
    columns, left = columns_of(rows), text_columns(rows)
    lines = [columns, *([shown(row.get(column)) for column in columns] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column in left else cell.rjust(width)
            for cell, column, width in zip(line, columns, widths, strict=True)
        ).rstrip()
        for line in lines
    )


@contextlib.contextmanager
def progress_bar(description: str, visible: bool = True) -> Iterator[Advance]:
    """A bar that is drawn only on a terminal, and leaves nothing behind."""
    if not visible or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    screen = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def live_line(visible: bool = True) -> Iterator[Callable[[Callable[[], str]], None]]:
    """A line that is redrawn in place on a terminal. Yields a setter for the function that makes its text."""
    if not visible or not sys.stderr.isatty():
        yield lambda make: None
        return
    from rich import console, live, text

    screen = console.Console(stderr=True)
    with live.Live(console=screen, transient=True, redirect_stdout=sys.stdout.isatty()) as line:
        yield lambda make: line.update(text.Text(make(), style="dim", no_wrap=True))

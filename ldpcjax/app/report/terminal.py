"""What a run shows while it works. Results go to standard output, progress and notices to standard error."""

import contextlib
import dataclasses
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TextIO

from ldpcjax.app.report.tables import columns_of
from ldpcjax.core.shown import Row, plain, readable, shown

Advance = Callable[[float, float], None]
"""Takes the work done and the work in all."""

WIDTH = 80
_NARROWEST_TEXT = 24  # A column of text is wrapped no narrower. Numbers and their intervals are shorter.
_LOG_SECONDS, _LONGEST_LOG_SECONDS = 5.0, 300.0


def say(text: str, file: TextIO | None = None) -> None:
    """Print a line at once. A closed pipe or a narrow encoding does not cost the run its results."""
    file = file or sys.stdout
    encoding = getattr(file, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError):
        if file.isatty():  # In a log or a pipe, a message stays one line.
            width = max(WIDTH, shutil.get_terminal_size().columns)
            text = "\n".join(_wrapped(line) if len(line) > width else line for line in text.split("\n"))
        print(
            readable(text).encode(encoding, "replace").decode(encoding) + "\n", end="", file=file, flush=True
        )


def _wrapped(line: str) -> str:
    return textwrap.fill(line, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def text_columns(rows: Sequence[Row]) -> set[str]:
    """The columns that hold something other than numbers, which are aligned left."""
    return {key for row in rows for key, value in row.items() if isinstance(plain(value), str | list | dict)}


def facts_text(facts: Mapping[str, Any]) -> str:
    """Named values, one below another, within 80 columns."""
    rows = [{"name": name, "value": shown(value)} for name, value in facts.items()]
    return table_text(rows).partition("\n")[2]


def table_text(rows: Sequence[Row]) -> str:
    """Rows as aligned columns under a header, within 80 columns.

    Long headers and text are wrapped. Columns that still do not fit follow below, beside the first again.

    >>> print(table_text([{"code": "a", "frames": 1000}]))
    code  frames
    a      1,000
    """
    names, left = columns_of(rows), text_columns(rows)
    cells = {name: [str(name), *(shown(row.get(name)) for row in rows)] for name in names}
    widths = {name: max(map(len, column)) for name, column in cells.items()}
    least = {name: _least_width(column, name in left) for name, column in cells.items()}
    parts = [names[:1]]
    for name in names[1:]:
        if sum(least[own] + 2 for own in parts[-1]) + least[name] > WIDTH and len(parts[-1]) > 1:
            parts.append(names[:1])
        parts[-1].append(name)
    texts = []
    for part in parts:
        own = {name: widths[name] for name in part}
        while sum(own.values()) + 2 * len(own) - 2 > WIDTH:
            own[max(own, key=lambda name: own[name] - least[name])] -= 1
        lines = []
        for index in range(len(rows) + 1):
            wrapped = {name: textwrap.wrap(cells[name][index], own[name]) for name in part}
            for line in range(max(map(len, wrapped.values()))):
                pieces = (("".join(wrapped[name][line : line + 1]), name) for name in part)
                lines.append(
                    "  ".join(f"{x:{'<' if name in left else '>'}{own[name]}}" for x, name in pieces)
                )
        texts.append("\n".join(line.rstrip() for line in lines))
    return "\n\n".join(texts)


def _least_width(column: list[str], is_text: bool) -> int:
    header, widest = max(map(len, column[0].split()), default=1), max(1, *map(len, column[1:]))
    wraps = is_text and widest > 1.5 * _NARROWEST_TEXT
    return min(max(header, _NARROWEST_TEXT if wraps else widest), WIDTH // 2 - 1)


def duration(seconds: float) -> str:
    """A time as people say it.

    >>> [duration(seconds) for seconds in (4.2, 200, 9000)]
    ['4 s', '3 min', '2.5 h']
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


@dataclasses.dataclass(eq=False)
class Wait:
    """Something that the user is waiting for."""

    description: str
    began: float = dataclasses.field(default_factory=lambda: time.monotonic())
    first: tuple[float, float] | None = None
    latest: tuple[float, float] | None = None

    def advance(self, done: float, total: float) -> None:
        """Note the share that is done, and when."""
        self.latest = time.monotonic(), min(done / total, 1) if total else 1
        if not self.first or self.latest[1] < self.first[1]:
            self.first = self.latest

    def line(self) -> str:
        """What is happening, and how long is left. The first step includes compiling, and sets no pace."""
        now = time.monotonic()
        text = f"{self.description}: {duration(now - self.began)} so far"
        if not self.first or not self.latest or self.latest[1] == 1:
            return text
        (start, before), (then, share) = self.first, self.latest
        if share <= before:
            return f"{text}, {share:.0%} done"
        left = (1 - share) * (then - start) / (share - before) - (now - then)
        return f"{text}, {share:.0%} done" + (f", about {duration(left)} left" if left >= 1 else "")


_lines: list[Callable[[], str]] = []
"""What makes the text of each open wait. The innermost is shown."""


@contextlib.contextmanager
def progress_bar(description: str, visible: bool = True) -> Iterator[Advance]:
    """Show a wait, with its share done and its time left."""
    wait = Wait(description)
    with live_line(visible) as show:
        show(wait.line)
        yield wait.advance


@contextlib.contextmanager
def live_line(visible: bool = True) -> Iterator[Callable[[Callable[[], str]], None]]:
    """A line that a terminal redraws in place, and that a log gets now and then.

    Yields a setter for the function that makes its text. Until that is called, the outer wait's line stays.
    """
    if not visible:
        yield lambda make: None
        return
    place = len(_lines)
    _lines.append(_lines[-1] if _lines else str)
    try:
        with contextlib.nullcontext() if place else _on_screen() if sys.stderr.isatty() else _in_log():
            yield lambda make: _lines.__setitem__(place, make)
    finally:
        del _lines[place:]


def _line() -> str:
    return "".join(make() for make in _lines[-1:])


def _on_screen() -> contextlib.AbstractContextManager[Any]:
    from rich import console, live, text

    return live.Live(
        get_renderable=lambda: text.Text(_line(), style="dim", no_wrap=True, overflow="ellipsis"),
        console=console.Console(stderr=True, soft_wrap=True, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )


@contextlib.contextmanager
def _in_log() -> Iterator[None]:
    """Plain lines, ever rarer, so that a long run does not fill its log."""
    over, log = threading.Event(), sys.stderr

    def write() -> None:
        pause = _LOG_SECONDS
        while not over.wait(pause):
            if line := _line():
                say(f"... {' '.join(line.split())}", log)
            pause = min(1.5 * pause, _LONGEST_LOG_SECONDS)

    threading.Thread(target=write, daemon=True).start()
    try:
        yield
    finally:
        over.set()

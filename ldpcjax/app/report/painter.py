"""Drawing figures in a second process, which loads matplotlib while the first loads JAX and simulates.

A quick curve is nearly all start-up, and a thread could not overlap two imports. If the process fails in any
way, the figure is drawn here instead, so an error in the drawing itself is raised as usual.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

_QUICK_TASKS = {"task=simulate", "task=experiment"}
"""The commands that draw figures, and may be over so soon that loading matplotlib is much of their time."""

_DRAWING_ELSEWHERE = {"figures=false", "-m", "--multirun", "-h", "--help"}

_process: subprocess.Popen[bytes] | None = None


def start_for(arguments: Sequence[str]) -> None:
    """Start the process, if this command line would gain by it and there is a second core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1 and _QUICK_TASKS & {*arguments} and not _DRAWING_ELSEWHERE & {*arguments}:
        start()


def start() -> None:
    """Start the process. It has its own session, so Ctrl-C passes it by, and it ends when this one does."""
    global _process
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as painter; painter.serve()"
    with contextlib.suppress(OSError):
        _process = subprocess.Popen(
            [sys.executable, "-c", program, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )


def rendered(panels: Sequence[Any], format: str, **layout: Any) -> bytes:
    """`plots.figures.rendered`, by the process if there is one."""
    global _process
    # An interrupted exchange leaves an answer in the pipe, so the process is kept only after a whole one.
    process, _process = _process, None
    if process and process.stdin and process.stdout:
        with contextlib.suppress(OSError, EOFError, pickle.PickleError):
            process.stdin.write(pickle.dumps((panels, format, layout)))
            process.stdin.flush()
            content, _process = pickle.load(process.stdout), process
            return content
    from ldpcjax.plots import figures

    return figures.rendered(panels, format, **layout)


def serve() -> None:
    """The process's work: answer each request with a figure's bytes, until the requests end."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from ldpcjax.core.panel import Panel
    from ldpcjax.plots import figures

    # A first figure loads the fonts and the rest of matplotlib.
    points = [{"x": x, "fer": 10.0**-x, "fer_low": 0.0, "fer_high": 1.0} for x in (1, 2)]
    trial = Panel("curves.error_rates", curves=[{"label": "a", "points": points}], rate="fer", x_label="x")
    figures.rendered([trial], "png", legend_below=True)
    while True:
        panels, format, layout = pickle.load(sys.stdin.buffer)
        answers.write(pickle.dumps(figures.rendered(panels, format, **layout)))
        answers.flush()

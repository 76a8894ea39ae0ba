"""Python 3.14, too little memory, and Ctrl-C at awkward moments."""

import argparse
import gc
import json
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
from hydra._internal.utils import get_args_parser

from ldpcjax.app.runs import signals
from ldpcjax.core.panel import Panel
from tests.app.processes import ROOT, read


def test_hydras_parser_passes_the_check_of_python_3_14(cli, monkeypatch):
    add_argument = argparse._ActionsContainer.add_argument

    def checking(parser, *names, **options):
        if not isinstance(options.get("help") or "", str):
            raise ValueError("badly formed help string")
        return add_argument(parser, *names, **options)

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", checking)
    assert "codes: 1000" in cli("--cfg", "job").out
    with pytest.raises(ValueError, match="badly formed"):
        get_args_parser()


@pytest.fixture
def task(monkeypatch):
    """Put a function of `run` in the place of task=concentration."""
    return lambda body: monkeypatch.setattr("ldpcjax.app.tasks.concentration.main", lambda _, run: body(run))


@pytest.mark.parametrize(
    ("allocate", "size"),
    [
        (lambda run: np.ones(2**58, np.uint8), "256. PiB"),
        (lambda run: jax.numpy.ones((2**29, 2**29), np.uint8).block_until_ready(), "GiB"),
        (lambda run: bytearray(2**58), "memory."),
    ],
)
def test_too_little_memory_names_the_size_and_what_to_lower(cli, task, allocate, size):
    task(allocate)
    outcome = cli("task=concentration", "ensemble.n=1200")
    assert outcome.status == 2 and outcome.err.count("\n") == 1
    assert size in outcome.err and "ensemble.n=1,200" in outcome.err and "codes=30" in outcome.err
    assert read(outcome.folder / "status.json")["state"] == "refused"


def test_another_error_is_not_taken_for_a_lack_of_memory(cli, task):
    task(lambda run: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("task=concentration")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_task_that_does_not_catch_a_signal_still_leaves_its_report(cli, task, number, status):
    task(lambda run: (run.text("So far so good."), signal.raise_signal(number)))
    outcome = cli("task=concentration")
    assert outcome.status == status and read(outcome.folder / "results.json")["complete"] is False
    assert "So far so good." in (outcome.folder / "report.html").read_text()


def test_a_second_signal_does_not_break_into_the_saving(cli, task):
    def body(run):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            signal.raise_signal(signal.SIGINT)
            run.complete = False
            return {"saved": True}

    task(body)
    outcome = cli("task=concentration")
    assert outcome.status == 130 and read(outcome.folder / "results.json")["saved"]


def test_a_signal_while_figures_are_drawn_costs_only_them(cli, task, monkeypatch):
    monkeypatch.setattr("ldpcjax.plots.figures.rendered", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    task(lambda run: run.plot("a", "A.", Panel("search.rivals", curves={}, xlabel="x")) or {"fer": 0.5})
    outcome = cli("task=concentration")
    results = read(outcome.folder / "results.json")
    assert (outcome.status, results["fer"], results["complete"], results["figures"]) == (130, 0.5, True, {})
    assert read(outcome.folder / "status.json")["state"] == "finished"
    assert (outcome.folder / "figures.json").exists() and (outcome.folder / "report.html").exists()


def test_a_signal_that_the_garbage_collector_drops_comes_again():
    def callback(phase, info):
        gc.callbacks.remove(callback)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), signals.interruptible():
        gc.callbacks.append(callback)
        gc.collect()
        for _ in range(3000):
            time.sleep(0.01)


def run_python(program, cwd):
    prelude = f"import os, signal, sys; sys.path.insert(0, {str(ROOT)!r})\n"
    return subprocess.run(
        [sys.executable, "-c", prelude + program], cwd=cwd, capture_output=True, text=True, timeout=300
    )


def test_ctrl_c_during_the_imports_is_no_traceback(tmp_path):
    done = run_python(
        "sys.addaudithook(lambda *e: (e[0], *e[1][:1]) == ('import', 'numpy') and os.kill(os.getpid(), 2))\n"
        "from ldpcjax.app.cli import main; sys.exit(main())",
        tmp_path,
    )
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_ctrl_c_ends_a_call_that_never_returns_to_python(tmp_path):
    """The hash stands for a compilation: it lets other threads run, but hears no signal."""
    done = run_python(
        "import hashlib, threading\n"
        "from ldpcjax.app.cli import main\n"
        "from ldpcjax.app.tasks import concentration\n"
        "def stuck(config, run):\n"
        "    threading.Timer(0.3, os.kill, [os.getpid(), 2]).start()\n"
        "    hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1, 1024)\n"
        "concentration.main, sys.argv[1:] = stuck, ['task=concentration', 'hydra.run.dir=run']\n"
        "sys.exit(main())",
        tmp_path,
    )
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert json.loads((tmp_path / "run" / "status.json").read_text())["state"] == "interrupted"

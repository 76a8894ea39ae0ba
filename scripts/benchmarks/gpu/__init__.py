"""Each kernel compiled for an A100 and modelled; on a machine with a card, also timed and checked."""

import functools
import importlib.machinery
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from ..timing import timed
from . import cases
from .capture import ASSUMED
from .model import BYTES_A_SECOND, LAUNCH_SECONDS, WAIT_SECONDS, Cost

_ROOT = Path(__file__).resolve().parents[3]
NO_PLUGIN = "JAX's CUDA plugin is neither installed nor in the folder LDPCJAX_CUDA_PLUGIN (see docs/gpu.md)"


def _plugin_folders() -> list[str]:
    return [folder] if (folder := os.environ.get("LDPCJAX_CUDA_PLUGIN")) else []


def has_plugin() -> bool:
    """Whether XLA can compile for a GPU here."""
    path = _plugin_folders() + sys.path
    return any(importlib.machinery.PathFinder.find_spec(f"jax_cuda{v}_plugin", path) for v in (12, 13))


def apart(*parts: Sequence[str], kernels: str = "parallel") -> list[dict[str, Any]]:
    """The results of functions of `__main__`, from a process that has one CPU device and no card."""
    path = os.pathsep.join([str(_ROOT), *_plugin_folders(), os.environ.get("PYTHONPATH", "")])
    settings = {"JAX_PLATFORMS": "cpu", "LDPCJAX_KERNELS": kernels, "XLA_FLAGS": "", "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-m", "scripts.benchmarks.gpu", json.dumps(parts)],
        env={**os.environ, **settings, "JAX_NUM_CPU_DEVICES": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return [json.loads(line) for line in done.stdout.splitlines()]


def _line(name: str, calls: int, program: Any, memory: int, cost: Cost) -> str:
    return (
        f"{name:<30}{calls:>6}{program:>8}{cost.launches:>10,.0f}{cost.waits:>7,.0f}{cost.moved / 1e9:>9,.1f}"
        f"{memory / 1e9:>8.2f}{cost.seconds:>9.3f}{cost.idle / cost.seconds:>6.0%}"
    )


def _table(title: str, rows: list[dict[str, Any]], total: bool) -> Iterator[str]:
    yield f"\n{title:<30} calls program  launches  waits GB moved peak GB  seconds  idle   (all modelled)"
    rows = [row | {"cost": Cost(**row["cost"])} for row in rows]
    yield from (_line(**row) for row in rows)
    if total:
        calls, memory = sum(row["calls"] for row in rows), max(row["memory"] for row in rows)
        yield _line("in all", calls, "", memory, sum((row["cost"] for row in rows), Cost()))


def modelled(quick: bool) -> Iterator[str]:
    """The model's tables."""
    yield (
        f"Modelled for an A100, not timed: {LAUNCH_SECONDS * 1e6:g} µs a launch, {WAIT_SECONDS * 1e6:g} µs a "
        f"wait for the host, {BYTES_A_SECOND / 1e12:g} TB/s, free arithmetic."
    )
    yield ASSUMED
    yield "program: the launches with each loop counted once. idle: the share of launches and waits."
    yield "\ndecode on wifi_648, layered: launches in the program"
    parts = [("decoding", name, how) for name in cases.LAYERED for how in ("closed over", "traced")]
    yield from (f"{row['name']:<44}{row['program']:>6}" for row in apart(*parts[: 1 if quick else None]))
    if not quick:
        rows = apart(*(("simulation", name) for name in cases.SIMULATIONS))
        yield from _table("simulate on wifi_648, frames", rows, total=False)
        *rows, last = apart(("study",))
        yield from _table("ensemble=irregular", rows, total=True)
        yield f"On the host's CPU: {', '.join(last['on_host'])}, walks."


def compared(name: str, frames: int) -> str:
    """How this process's counts on the first frames stand to those of the CPU's own kernels."""
    case = cases.SIMULATIONS[name]
    (expected,) = apart(("counts", name, str(frames)), kernels="auto")
    found = {key: int(value) for key, value in vars(case.run(frames)).items()}
    unlike = [f"{key} {found[key]:,} against {x:,}" for key, x in expected.items() if found[key] != x]
    if not unlike:
        return f"the CPU's counts on {frames:,} frames"
    return f"{'WRONG' if case.exact else 'differs, as rounded noise may'}: {', '.join(unlike)}"


def _second_run(work: Callable[[], Any]) -> float:
    work()
    return timed(work)[1]


def measured(quick: bool) -> Iterator[str]:
    """Times on the clock, after a run that compiles."""
    yield f"\nMeasured on {jax.device_count()} × {jax.devices()[0].device_kind}"
    for name, case in cases.SIMULATIONS.items():
        frames = 1000 if quick else case.frames
        seconds = _second_run(functools.partial(case.run, frames))
        yield f"{f'{name}, {frames:.0e}':<30}{seconds:>9.3f} s; {compared(name, min(frames, 50_000))}"
    if not quick:
        seconds = _second_run(cases.study)
        yield f"{'ensemble=irregular':<30}{seconds:>9.3f} s, the host's work included"


def run(quick: bool) -> Iterator[str]:
    """The section's lines."""
    yield from modelled(quick) if has_plugin() else [f"The model was skipped: {NO_PLUGIN}."]
    yield from (
        measured(quick) if jax.default_backend() != "cpu" else ["\nNo card is here: nothing was timed."]
    )

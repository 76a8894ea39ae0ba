"""The parts of the section that need a process of their own. Each prints lines of JSON."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import ldpcjax as lj

from . import cases
from .capture import Capture, compile_for_a100


def decoding(name: str, traced: str) -> Iterator[dict[str, Any]]:
    """The launches of `decode`, with the code as an argument if `traced` is "traced"."""
    code, decoder = cases.load("wifi_648"), cases.LAYERED[name]
    llr = np.zeros((cases.DECODED_FRAMES, code.n), np.float32)
    if traced == "traced":
        compiled = compile_for_a100(lambda code, llr: lj.decode(code, llr, decoder), code, llr)
    else:
        compiled = compile_for_a100(lambda llr: lj.decode(code, llr, decoder), llr)
    yield {"name": f"{name}, code {traced}", "program": compiled.program.launches()}


def _rows(capture: Capture) -> Iterator[dict[str, Any]]:
    for row in capture.rows.values():
        sizes = {
            "calls": row.calls,
            "program": row.compiled.program.launches(),
            "memory": row.compiled.memory,
        }
        yield {"name": row.name, **sizes, "cost": vars(row.cost)}


def simulation(name: str) -> Iterator[dict[str, Any]]:
    """The model of a simulation."""
    capture, case = Capture(), cases.SIMULATIONS[name]
    with capture.standing_in():
        case.run()
    yield from (row | {"name": f"{name}, {case.frames:.0e}"} for row in _rows(capture))


def study() -> Iterator[dict[str, Any]]:
    """The model of each kernel of the study, and then what it keeps on the host."""
    capture = Capture()
    with capture.standing_in():
        cases.study()
    yield from _rows(capture)
    yield {"on_host": sorted(capture.on_host)}


def counts(name: str, frames: str) -> Iterator[dict[str, Any]]:
    """A simulation's counts."""
    yield {key: int(value) for key, value in vars(cases.SIMULATIONS[name].run(int(frames))).items()}


if __name__ == "__main__":
    for part, *arguments in json.loads(sys.argv[1]):
        for result in globals()[part](*arguments):
            print(json.dumps(result), flush=True)

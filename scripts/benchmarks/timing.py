"""Measuring rates per CPU second, and the codes that several sections use."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import ldpcjax as lj

REGULAR = lj.Ensemble([(3, 600)], [(6, 300)])
IRREGULAR = lj.Ensemble(
    [(3, 516), (13, 66), (14, 2), (48, 9), (49, 4), (162, 2), (163, 1)], [(10, 305), (11, 9), (200, 2)]
)


class Sample(NamedTuple):
    """One timed run: `size` frames or codes, of which `errors` failed if they were decoded."""

    size: int
    seconds: float
    errors: int | None = None


Runner = Callable[[int], Sample]
"""From a seed to a timed run."""


def machine() -> str:
    """What the figures were measured on."""
    device = jax.devices()[0]
    return (
        f"ldpcjax {lj.__version__}, JAX {jax.__version__}, Python {platform.python_version()}; "
        f"{device.device_kind}, {platform.machine()}, {os.cpu_count()} cores"
    )


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the CPU seconds of all threads. On an accelerator, seconds on the clock."""
    clock = time.process_time if jax.default_backend() == "cpu" else time.perf_counter
    began = clock()
    result = jax.block_until_ready(work())
    return result, clock() - began


def simulating(
    codes: lj.Code | Callable[[Any], lj.Code], channel: lj.Channel, decoder: lj.Decoder, frames: int
) -> Runner:
    """Time the public `simulate`, with the making of the codes and the noise."""

    def run(seed: int) -> Sample:
        key = jax.random.key(seed)
        make = codes if callable(codes) else lambda key: codes
        counts, seconds = timed(lambda: lj.simulate(make(key), channel, decoder, key=key, max_frames=frames))
        return Sample(int(np.sum(counts.frames)), seconds, int(np.sum(counts.frame_errors)))

    return run


def rate(samples: Sequence[Sample]) -> float:
    """The median number a second."""
    return statistics.median(sample.size / max(sample.seconds, 1e-9) for sample in samples)


def seconds_each(runners: list[Runner], repeats: int) -> list[float]:
    """The median seconds a frame. The runners take turns, and their first turn compiles."""
    turns = [[runner(seed) for runner in runners] for seed in range(repeats + 1)]
    return [1 / rate(samples) for samples in zip(*turns[1:], strict=True)]


def spread(samples: Sequence[Sample]) -> float:
    """Half the range of the rates, as a share of their median."""
    rates = [rate([sample]) for sample in samples]
    return (max(rates) - min(rates)) / 2 / rate(samples)

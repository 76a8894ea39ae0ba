"""What bounds the kernels: the machine's speed at moving rows, and the cost of a frame with no errors."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax

import ldpcjax as lj
from benchmarks import peers
from benchmarks.timing import REGULAR, seconds_each, simulating


def run(quick: bool) -> Iterator[str]:
    """A line for each size of state, then one for each decoder."""
    repeats = 1 if quick else 5
    with tempfile.TemporaryDirectory() as folder:
        for kilobytes in (230, 1150, 15_000)[: 1 if quick else 3]:
            times = [x for _ in range(repeats) if (x := peers.row_nanoseconds(Path(folder), kilobytes))]
            took = f"{statistics.median(times):.1f} ns" if times else "no C compiler"
            yield f"A row of 384 bytes within {kilobytes:,} kB: {took}"

    code = lj.Ensemble(REGULAR.bits, REGULAR.checks, "repair").sample(jax.random.key(0))
    cases = [
        (lj.Peeling(), lj.BEC(1 / 3), lj.BEC(1e-9), 2e6),
        (lj.GallagerA(), lj.BSC(0.02), lj.BSC(1e-9), 2e5),
        (lj.MinSum(), lj.AWGN(2), lj.AWGN(20), 2e4),
        (lj.SumProduct(), lj.AWGN(2), lj.AWGN(20), 1e4),
    ]
    for decoder, *channels, frames in cases[: 1 if quick else None]:
        runners = [simulating(code, channel, decoder, int(frames)) for channel in channels]
        noisy, clean = (1e6 * seconds for seconds in seconds_each(runners, repeats))
        yield f"{type(decoder).__name__}: {noisy:.3g} µs a frame on {channels[0]}, {clean:.3g} with no errors"

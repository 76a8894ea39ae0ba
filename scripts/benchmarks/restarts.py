"""What restarts gain and cost on 5G's (128, 64) code."""

import functools
from collections.abc import Iterator

import jax

import ldpcjax as lj
from benchmarks.timing import timed


def run(quick: bool) -> Iterator[str]:
    """A line for each decoder."""
    code, bp = lj.load("nr_128_64"), lj.MinSum(20, offset=0.5, schedule="layered")
    frames = 2_000 if quick else 4_000_000
    yield f"Restarts on nr_128_64, {frames:,} frames: error rate, iterations, and frames a CPU second"
    for name, decoder, ebn0_db in [
        ("BP", bp, 3.6),
        ("16 restarts", lj.Restarts(bp, 16), 3.8),
        ("64 restarts", lj.Restarts(bp, 64), 3.6),
    ]:
        simulate = functools.partial(lj.simulate, code, lj.AWGN(ebn0_db), decoder, key=jax.random.key(0))
        simulate(max_frames=frames // 40)
        counts, seconds = timed(functools.partial(simulate, max_frames=frames))
        low, high = counts.fer_interval()
        yield (
            f"{name:<12}{ebn0_db} dB  {counts.fer:.2e} [{low:.2e}, {high:.2e}]"
            f"  mean {counts.mean_iterations:.1f}  most {counts.most_iterations:<6,}"
            f"{frames / seconds:>10,.0f}"
        )

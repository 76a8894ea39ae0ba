"""How loading, encoding and peeling a (3,6) code grow with its length."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import ldpcjax as lj
from benchmarks.timing import timed
from ldpcjax.decoders.erasure.peeling import recover_words
from ldpcjax.kernels.bits import WORD

_WORDS = 96
_ERASURE_RATE = 0.35
_COLUMNS = ("load s", "encoder s", "cycles s", "encode µs", "peel µs")


def run(quick: bool) -> list[str]:
    """A line for each length, then the exponent of each column's growth from the first length to the last."""
    lengths = (200, 1_000) if quick else (1_000, 3_000, 10_000, 30_000, 100_000)
    rows = [_measure(n, 0.0 if quick else 0.5) for n in lengths]
    lines = [
        f"Growth of a (3,6) code: CPU seconds, and CPU µs a frame (random codewords, {_ERASURE_RATE:.0%} "
        "erased)",
        f"{'n':>8}{'gap / n':>9}" + "".join(f"{name:>11}" for name in _COLUMNS),
    ]
    for n, (gap, times) in zip(lengths, rows, strict=True):
        lines.append(f"{n:>8,}{gap / n:>9.4f}" + "".join(f"{value:>11.3g}" for value in times))
    ends = zip(rows[0][1], rows[-1][1], strict=True)
    exponents = [math.log(last / first, lengths[-1] / lengths[0]) for first, last in ends]
    return [*lines, f"{'grows as n^':>17}" + "".join(f"{value:>11.2f}" for value in exponents)]


def _measure(n: int, seconds: float) -> tuple[int, list[float]]:
    drawn = lj.Ensemble([(3, n)], [(6, n // 2)], "repair").sample(jax.random.key(0))
    with tempfile.TemporaryDirectory() as folder:
        lj.save(drawn, Path(folder) / "code.alist")
        code, load = _timed(lambda: lj.load(Path(folder) / "code.alist"), seconds)
    encoder, build = _timed(lambda: lj.encoder(code, "richardson_urbanke"), seconds)
    _, cycles = _timed(lambda: lj.cycle_counts(code, 8, girth=4), seconds)
    rng = np.random.default_rng(0)
    messages = jax.device_put(rng.integers(2**32, size=(encoder.k, _WORDS), dtype=np.uint32))
    rows = [np.packbits(rng.random(_WORDS * WORD) < _ERASURE_RATE).view(np.uint32) for _ in range(n)]
    erased = jax.device_put(np.stack(rows))
    words = encoder.encode_words(messages)  # This call and the next compile.
    arrived = words & ~erased
    values, left = recover_words(code, arrived, erased)
    if not np.array_equal(values, words & ~left):
        raise AssertionError(f"Peeling did not give back the codewords at n = {n}.")
    _, encode = _timed(lambda: encoder.encode_words(messages), seconds)
    _, peel = _timed(lambda: recover_words(code, arrived, erased), seconds)
    return encoder.gap, [load, build, cycles, *(1e6 * value / (_WORDS * WORD) for value in (encode, peel))]


def _timed(call: Callable[[], Any], seconds: float) -> tuple[Any, float]:
    """The result, and the mean time of as many calls as fill `seconds`."""
    times: list[float] = []
    while sum(times) <= seconds:
        result, took = timed(call)
        times.append(took)
    return result, sum(times) / len(times)

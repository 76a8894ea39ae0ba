"""This checkout beside another release on the same work, in alternating runs.

Set LDPCJAX_OTHER to the other's folder. Each release runs in a process of its own, which reads the names of
the work to time. A release that lacks a setting, such as `layer_order`, runs without it.
"""

import functools
import inspect
import json
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import ldpcjax as lj
from benchmarks.timing import REGULAR, Runner, Sample, rate, simulating, timed

_HERE = Path(__file__).resolve().parents[2]


def _min_sum(fixed: bool = True, **settings: Any) -> lj.MinSum:
    known = {key: x for key, x in settings.items() if key in inspect.signature(lj.MinSum).parameters}
    usual: dict[str, Any] = {"offset": 0.5, "schedule": "layered"}
    return lj.MinSum(20, fixed_point=lj.FixedPoint() if fixed else None, **usual | known)


def _weighted(by_edge: bool = True, fixed: bool = True) -> lj.MinSum:
    """A scale and an offset, as arrays if the release takes them, and else as the same plain numbers."""
    shape = (20, lj.load("wimax_576").n_edges)[: 1 + by_edge] if hasattr(lj, "trace") else ()
    return _min_sum(fixed, scale=np.full(shape, 0.875), offset=np.full(shape, 0.5))


def _received(code: lj.Code, words: np.ndarray) -> np.ndarray:
    sigma, noise = lj.AWGN(3.5).levels(code.rate)["sigma"], np.random.default_rng(1).normal(size=words.shape)
    return (2 / sigma**2 * (1 - 2.0 * words + sigma * noise)).astype(np.float32)


def _decoding(frames: int, integers: bool = False, syndromes: bool = False) -> Runner:
    code, decoder, rng = lj.load("wimax_576"), _min_sum(), np.random.default_rng(0)
    words = rng.integers(2 if syndromes else 1, size=(frames, code.n), dtype=np.uint8)
    llr = _received(code, words)
    given = np.asarray(lj.FixedPoint().quantise(llr)) if integers else llr
    syndrome = np.ascontiguousarray((code.to_scipy() @ words.T % 2).T) if syndromes else None

    def run(seed: int) -> Sample:
        result, seconds = timed(lambda: lj.decode(code, given, decoder, syndrome=syndrome))
        return Sample(frames, seconds, int((np.asarray(result.bits) != words).any(axis=1).sum()))

    return run


def _decoding_a_file(frames: int) -> Runner:
    code, decoder, folder = lj.load("wimax_576"), _min_sum(), tempfile.TemporaryDirectory()
    np.save(f"{folder.name}/llr.npy", _received(code, np.zeros((frames, code.n))))

    def run(seed: int) -> Sample:
        files = f"{folder.name}/llr.npy", f"{folder.name}/messages.npy"
        seconds = timed(lambda: lj.decode_file(code, *files, decoder, positive=0, overwrite=True).scale)[1]
        return Sample(frames, seconds, int(np.load(files[1]).any(axis=1).sum()))

    return run


def _batch(frames: int) -> Runner:
    blocks = lj.load("wimax_576").circulants
    assert blocks is not None
    codes = lj.QuasiCyclic(blocks.base(), blocks.lifting).sample(jax.random.key(0), 100)
    return simulating(codes, lj.AWGN(2.5), _min_sum(), frames)


def _building(n: int) -> Runner:
    return lambda seed: Sample(1, timed(lambda: lj.PEG([(3, n)], n // 2).sample(jax.random.key(seed)))[1])


def _on(code: str | Callable[[], Any], ebn0_db: float, decoder: Callable[[], Any]) -> Callable[[int], Runner]:
    return lambda size: simulating(
        lj.load(code) if isinstance(code, str) else code(), lj.AWGN(ebn0_db), decoder(), size
    )


def _plain() -> lj.Code:
    return lj.Ensemble([(3, 1008)], [(6, 504)], "repair").sample(jax.random.key(0))


WORK: dict[str, tuple[Callable[[int], Runner], int]] = {
    "decode, float LLRs": (_decoding, 50_000),
    "decode, integers": (functools.partial(_decoding, integers=True), 50_000),
    "decode, syndromes": (functools.partial(_decoding, syndromes=True), 50_000),
    "decode, a file": (_decoding_a_file, 50_000),
    "DVB-S2, layered": (_on("dvb_s2_64800_1_2", 1.4, lambda: _min_sum(layer_order="circulant")), 384),
    "DVB-S2, flooding": (_on("dvb_s2_16200_4_9", 2.0, lambda: _min_sum(schedule="flooding")), 768),
    "100 quasi-cyclic codes": (_batch, 1024),
    "wimax_576, 2.0 dB": (_on("wimax_576", 2.0, _min_sum), 100_000),
    "wimax_576, 3.5 dB": (_on("wimax_576", 3.5, _min_sum), 200_000),
    "wifi_1944, 2.5 dB": (_on("wifi_1944_1_2", 2.5, _min_sum), 40_000),
    "5G, Z = 384, 1.2 dB": (_on(lambda: lj.nr_code(25344, 8448), 1.2, _min_sum), 2048),
    "(3,6), n = 1,008, 3.0 dB": (_on(_plain, 3.0, _min_sum), 100_000),
    "sum-product, 3.5 dB": (_on("wimax_576", 3.5, lambda: lj.SumProduct(20, "layered")), 50_000),
    "scale 0.75, 3.5 dB": (_on("wimax_576", 3.5, lambda: _min_sum(scale=0.75, offset=0)), 200_000),
    "weights by iteration": (_on("wimax_576", 3.5, lambda: _weighted(by_edge=False)), 200_000),
    "weights by entry": (_on("wimax_576", 3.5, _weighted), 200_000),
    "float weights by entry": (_on("wimax_576", 3.5, lambda: _weighted(fixed=False)), 100_000),
    "float min-sum, 3.5 dB": (_on("wimax_576", 3.5, lambda: _min_sum(fixed=False)), 100_000),
    "float flooding, (3,6)": (_on(_plain, 3.0, lambda: lj.MinSum(20, 0.8)), 20_000),
    "float flooding, CCSDS": (_on("ccsds_tc_256", 4.0, lambda: lj.MinSum(20, 0.8)), 100_000),
    "peeling": (lambda size: simulating(REGULAR.sample, lj.BEC(1 / 3), lj.Peeling(), size), 1_000_000),
    "Gallager A": (lambda size: simulating(REGULAR.sample, lj.BSC(0.02), lj.GallagerA(), size), 200_000),
    "PEG, n = 10,000": (_building, 10_000),
}
"""Each piece of work by name: how to set it up for a size, and the size."""


def _serve() -> None:
    """Answer each line of [name, size, seed] with a timed run."""
    warnings.simplefilter("ignore")
    runner = functools.lru_cache(1)(lambda name, size: WORK[name][0](size))
    for line in sys.stdin:
        name, size, seed = json.loads(line)
        print(json.dumps(runner(name, size)(seed)), flush=True)


def _started(folder: Path) -> subprocess.Popen[str]:
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(_HERE / "scripts")])}
    command = [sys.executable, "-m", "benchmarks.releases"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables, cwd=folder)


def _asked(worker: Any, *request: Any) -> Sample:
    print(json.dumps(request), file=worker.stdin, flush=True)
    return Sample(*json.loads(worker.stdout.readline()))


def run(quick: bool) -> Iterator[str]:
    """A line for each piece of work whose name holds LDPCJAX_WORK, or for all."""
    if not (other := os.environ.get("LDPCJAX_OTHER")):
        yield "To time another release beside this one, set LDPCJAX_OTHER to its folder."
        return
    repeats, wanted = 1 if quick else 5, os.environ.get("LDPCJAX_WORK", "").split("|")
    yield f"Frames or codes a CPU second: the median of {repeats} runs."
    yield f"{'':<26}{'this':>12}{'other':>12}  ratio (range)        compilation  frame errors"
    with _started(_HERE) as ours, _started(Path(other).resolve()) as theirs:
        for name in [name for name in WORK if any(part in name for part in wanted)][: 1 if quick else None]:
            size = 256 if quick else WORK[name][1]
            turns = [[_asked(x, name, size, seed) for x in (ours, theirs)] for seed in range(repeats + 1)]
            own, old = zip(*turns[1:], strict=True)
            ratios = [rate([a]) / rate([b]) for a, b in turns[1:]]
            errors = ", ".join(f"{sum(sample.errors or 0 for sample in side):,}" for side in (own, old))
            compilation = max(turns[0][0].seconds - own[0].seconds, 0)
            yield (
                f"{name:<26}{rate(own):>12,.1f}{rate(old):>12,.1f}  {statistics.median(ratios):.2f} "
                f"({min(ratios):.2f} to {max(ratios):.2f})  {compilation:>9.1f} s  {errors}"
            )


if __name__ == "__main__":
    _serve()

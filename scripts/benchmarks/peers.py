"""The other programs. Each is timed on its core work alone; one that is not installed is left out."""

import importlib.util
import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np

import ldpcjax as lj
from benchmarks.timing import Runner, Sample

_HERE = Path(__file__).parent
_BASELINE_FRAMES = 200_000


def _built(folder: Path, compiler: str, source: str, *flags: str) -> Path | None:
    program = folder / Path(source).stem
    if not program.exists() and shutil.which(compiler):
        machine = "haswell" if "max_isa=AVX2" in os.environ.get("XLA_FLAGS", "") else "native"
        command = [compiler, "-O3", f"-march={machine}", str(_HERE / source), "-o", str(program), *flags]
        subprocess.run(command, capture_output=True, check=False)
    return program if program.exists() else None


def _numbers(*command: object, given: str | None = None) -> list[float]:
    done = subprocess.run(list(map(str, command)), input=given, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def min_sum_baseline(folder: Path, code: lj.Code, ebn0_db: float, frames: int) -> Runner | None:
    """minsum_baseline.c, noise and counting included. Its seed is fixed, so every run has the same frames."""
    program = _built(folder, "cc", "minsum_baseline.c", "-mprefer-vector-width=512", "-ffast-math", "-lm")
    ones = code.plain("The C baseline").to_scipy().tocoo()
    numbers = [
        code.n,
        code.m,
        ones.nnz,
        len(code.punctured),
        *np.c_[ones.col, ones.row].flat,
        *code.punctured,
    ]
    given, sigma = " ".join(map(str, numbers)), lj.AWGN(ebn0_db).sigma(code.rate)

    def run(seed: int) -> Sample:
        per_second, fer, *_ = _numbers(program, sigma, 20, frames, given=given)
        return Sample(frames, frames / per_second, round(fer * frames))

    return run if program else None


def baseline_code() -> lj.Code:
    """The code that peel_baseline.c draws."""
    state, checks = 88172645463325252, np.arange(1800) // 6
    for edge in range(1799, 0, -1):
        state ^= (state << 13) % 2**64
        state ^= state >> 7
        state ^= (state << 17) % 2**64
        other = ((state >> 32) * (edge + 1)) >> 32
        checks[[edge, other]] = checks[[other, edge]]
    return lj.Code.from_edges(np.arange(1800) // 3, checks, n=600, m=300)


def baseline(folder: Path, erasures: int) -> Runner | None:
    """peel_baseline.c, its sampling included. Its seed is fixed, so every run has the same frames."""
    program = _built(folder, "cc", "peel_baseline.c")

    def run(seed: int) -> Sample:
        per_second, fer = _numbers(program, erasures)
        return Sample(_BASELINE_FRAMES, _BASELINE_FRAMES / per_second, round(fer * _BASELINE_FRAMES))

    return run if program else None


def row_nanoseconds(folder: Path, kilobytes: int) -> float | None:
    """What C takes to read or write one row of 384 bytes, at random within this much memory."""
    program = _built(folder, "cc", "row_speed.c")
    return _numbers(program, kilobytes)[0] if program else None


def itpp(folder: Path, code: lj.Code, ebn0_db: float, min_sum: bool, frames: int) -> Runner | None:
    """IT++'s belief propagation."""
    program = _built(folder, "c++", "itpp_decode.cpp", "-litpp")
    lj.save(code, folder / "code.alist")
    sigma = lj.AWGN(ebn0_db).sigma(1 - lj.rank(code) / code.n)

    def run(seed: int) -> Sample:
        seconds, errors = _numbers(program, folder / "code.alist", sigma, int(min_sum), frames, seed + 1)
        return Sample(frames, seconds, int(errors))

    return run if program else None


def ldpc(code: lj.Code, channel: lj.Channel, method: str, frames: int, **options: Any) -> Runner | None:
    """The `ldpc` package's decoder, with at most 50 iterations. Only its `decode` calls are timed."""
    if not importlib.util.find_spec("ldpc"):
        return None
    from ldpc import BpDecoder

    decoder = BpDecoder(
        code.to_scipy(),
        error_rate=0.1,
        max_iter=50,
        bp_method=method,
        input_vector_type="received_vector",
        **options,
    )
    encoder = lj.encoder(code)

    def run(seed: int) -> Sample:
        rng = np.random.default_rng(seed)
        seconds, errors = 0.0, 0
        for word in np.asarray(encoder.encode(rng.integers(2, size=(frames, encoder.k))), np.uint8):
            flipped, doubt = _hard_decisions(channel, rng, code.n, encoder.k / code.n)
            decoder.update_channel_probs(doubt)
            received = word ^ flipped.astype(np.uint8)
            began = time.process_time()
            decoded = decoder.decode(received)
            seconds += time.process_time() - began
            errors += bool((decoded != word).any())
        return Sample(frames, seconds, errors)

    return run


def _hard_decisions(
    channel: lj.Channel, rng: np.random.Generator, n: int, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which bits arrive flipped, and the receiver's chance for each that it did."""
    if isinstance(channel, lj.AWGN):
        sigma = channel.sigma(rate)
        llr = 2 * (1 + sigma * rng.standard_normal(n)) / sigma**2
        return llr < 0, 1 / (1 + np.exp(np.abs(llr)))
    if isinstance(channel, lj.BSC):
        return rng.random(n) < channel.p, np.full(n, channel.p)
    erased = rng.permutation(n) < channel.x
    return erased & (rng.random(n) < 0.5), np.where(erased, 0.5, 1e-9)


def igraph(codes: lj.Code, each_bit: bool) -> Runner | None:
    """igraph's girth of the whole graph, or the shortest cycle through each bit by its shortest paths."""
    if not importlib.util.find_spec("igraph"):
        return None
    from igraph import Graph

    ends = zip(*(np.asarray(side) for side in codes.edges()), strict=True)
    graphs = [Graph(codes.n + codes.m, np.c_[bits, codes.n + checks].tolist()) for bits, checks in ends]

    def through(graph: Graph, bit: int) -> float:
        checks, rest = graph.neighbors(bit), graph.copy()
        rest.delete_edges(graph.incident(bit))
        distances = rest.distances(sorted(set(checks)), sorted(set(checks)))
        apart = min((x for row in distances for x in row if x), default=np.inf)
        return 2 if len(set(checks)) < len(checks) else apart + 2

    def run(seed: int) -> Sample:
        began = time.process_time()
        found = [[through(g, bit) for bit in range(codes.n)] if each_bit else g.girth() for g in graphs]
        seconds = time.process_time() - began
        if each_bit and np.nan_to_num(found, posinf=0).tolist() != lj.node_girth(codes).tolist():
            raise AssertionError("igraph finds other girths than ldpcjax.")
        return Sample(len(graphs), seconds)

    return run

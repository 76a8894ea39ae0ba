"""Each kernel beside its peers: the same code and channel, run in turn, with both sides' error rates."""

import functools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

import ldpcjax as lj
from benchmarks import peers
from benchmarks.timing import IRREGULAR, REGULAR, Runner, Sample, rate, simulating, spread, timed


class Rival(NamedTuple):
    """A peer; it has no runner if it is not installed."""

    name: str
    runner: Runner | None


class Row(NamedTuple):
    """A piece of work, with the peers that it is measured against."""

    work: str
    ours: Runner
    rivals: Sequence[Rival]


def _making(count: int, work: Callable[[Any], Any]) -> Runner:
    return lambda seed: Sample(count, timed(lambda: work(jax.random.key(seed)))[1])


def _rows(folder: Path, scale: float) -> Iterator[Row]:
    def size(full: float) -> int:
        return max(1, int(full * scale))

    key, codes, peeling = jax.random.key(0), size(1000), lj.Peeling()
    theirs, code = peers.baseline_code(), lj.Ensemble(REGULAR.bits, REGULAR.checks, "repair").sample(key)
    c200, c240 = (Rival(f"C baseline, {x}", peers.baseline(folder, x)) for x in (200, 240))

    def on(code: lj.Code, channel: lj.Channel, decoder: lj.Decoder, frames: float) -> Runner:
        return simulating(code, channel, decoder, size(frames))

    def ldpc(channel: lj.Channel, method: str, **options: object) -> Rival:
        return Rival(f"ldpc {method}", peers.ldpc(code, channel, method, size(500), **options))

    regular, irregular = (
        simulating(functools.partial(ensemble.sample, count=codes), lj.Erasures(200), peeling, size(10_000))
        for ensemble in (REGULAR, IRREGULAR)
    )
    awgn, bsc, erasures = lj.AWGN(2), lj.BSC(0.02), lj.Erasures(240)
    itpp = [Rival("IT++", peers.itpp(folder, code, 2, min_sum, size(500))) for min_sum in (False, True)]
    sum_product, min_sum = ldpc(awgn, "product_sum"), ldpc(awgn, "minimum_sum", ms_scaling_factor=1.0)
    sample = REGULAR.sample(key, codes)

    yield Row("peeling, 1,000 codes, 200 erasures", regular, [c200])
    yield Row("peeling, one code, BEC 1/3", on(theirs, lj.BEC(1 / 3), peeling, 5e6), [c200])
    yield Row("sum-product, 2 dB", on(code, awgn, lj.SumProduct(), 30_000), [sum_product, itpp[0]])
    if scale < 1:
        return
    yield Row("peeling, one code, 240 erasures", on(theirs, erasures, peeling, 2e6), [c240])
    yield Row("peeling, 1,000 irregular codes", irregular, [Rival("ours, regular", regular)])
    yield Row("min-sum, 2 dB", on(code, awgn, lj.MinSum(), 40_000), [min_sum, itpp[1]])
    yield Row("min-sum, int8", on(code, awgn, lj.MinSum(dtype="int8"), 80_000), [min_sum])
    for decoder, method in (lj.SumProduct, "product_sum"), (lj.MinSum, "minimum_sum"):
        serial = ldpc(awgn, method, schedule="serial", ms_scaling_factor=1.0)
        yield Row(
            f"{decoder.__name__}, layered", on(code, awgn, decoder(schedule="layered"), 40_000), [serial]
        )
    on_bsc, on_erasures = ldpc(bsc, "minimum_sum", ms_scaling_factor=1.0), ldpc(erasures, "product_sum")
    yield Row("Gallager A, BSC 0.02", on(code, bsc, lj.GallagerA(), 500_000), [c200, on_bsc])
    yield Row("Gallager B, BSC 0.02", on(code, bsc, lj.GallagerB(), 500_000), [on_bsc])
    yield Row("Gallager E, BSC 0.02", on(code, bsc, lj.GallagerE(), 200_000), [on_bsc])
    yield Row("peeling, 240 erasures", on(code, erasures, peeling, 2e6), [on_erasures])
    yield Row("erasure ML, 240 erasures", on(code, erasures, lj.ErasureML(), 200_000), [on_erasures])
    yield Row("peeling then BP, 240 erasures", on(code, erasures, lj.PeelingThenBP(), 50_000), [on_erasures])
    whole, each = peers.igraph(sample[:300], False), peers.igraph(sample[:3], True)
    girth = _making(codes, lambda key: lj.node_girth(sample))
    yield Row(
        "exact girth of every bit (codes)",
        girth,
        [Rival("igraph, whole graph", whole), Rival("igraph, each bit", each)],
    )
    peg = lj.PEG(REGULAR.bits, REGULAR.checks)
    yield Row("PEG, batched (codes)", _making(64, lambda key: peg.sample(key, 64)), [c200])


def _described(name: str, samples: Sequence[Sample]) -> str:
    text = f"{name:<36}{rate(samples):>12,.0f} ±{spread(samples):>4.0%}"
    # The C baseline repeats its frames, so a repeated result counts once.
    outcomes = [(s.errors, s.size) for s in samples if s.errors is not None]
    outcomes = outcomes[:1] if len(set(outcomes)) == 1 else outcomes
    if not outcomes:
        return text + " " * 32
    errors, frames = map(sum, zip(*outcomes, strict=True))
    if name.endswith(("1,000 codes, 200 erasures", "irregular codes", "ours, regular")):
        return text + f"{errors / frames:>10.2e}{'(ensemble mean)':>22}"
    low, high = lj.binomial_interval(errors, frames)
    return text + f"{errors / frames:>10.2e}{f'[{low:.1e}, {high:.1e}]':>22}"


def run(quick: bool) -> Iterator[str]:
    """For each piece of work our line, then a line for each peer with our ratio to it."""
    repeats = 1 if quick else 5
    yield f"Frames or codes a CPU second: the median of {repeats} runs ± half their range. (3,6), n = 600."
    yield f"{'':<36}{'rate':>12}{'':>6}{'FER':>10}{'95% interval':>22}  compilation, or our ratio"
    with tempfile.TemporaryDirectory() as folder:
        for row in _rows(Path(folder), 0.005 if quick else 1):
            first = row.ours(repeats)
            runners = [row.ours, *(rival.runner for rival in row.rivals)]
            ours, *others = zip(*([x and x(seed) for x in runners] for seed in range(repeats)), strict=True)
            yield _described(row.work, ours) + f"  {max(first.seconds - first.size / rate(ours), 0):.1f} s"
            for rival, samples in zip(row.rivals, others, strict=True):
                if rival.runner is None:
                    yield f"  {rival.name}: not installed (see docs/performance.md)"
                    continue
                yield _described(f"  {rival.name}", samples) + f"  {rate(ours) / rate(samples):.3g} ×"

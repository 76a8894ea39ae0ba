"""Layered min-sum on 8 bits beside minsum_baseline.c: whole simulations, run in turn."""

import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax

import ldpcjax as lj
from benchmarks import peers
from benchmarks.timing import Sample, rate, seconds_each, simulating

DECODER = lj.MinSum(20, offset=0.5, schedule="layered", fixed_point=lj.FixedPoint(0.5, 8, 6, 8))


def _fer(samples: Sequence[Sample]) -> str:
    errors, frames = sum(sample.errors or 0 for sample in samples), sum(sample.size for sample in samples)
    low, high = lj.binomial_interval(errors, frames)
    return f"{errors / frames:.2e} [{low:.1e}, {high:.1e}]"


def run(quick: bool) -> Iterator[str]:
    """A line for each piece of work, then the cost of an edge on a short code and a long one."""
    wimax, long = lj.load("wimax_576"), lj.nr_code(25344, 8448)
    plain = lj.Ensemble([(3, 1008)], [(6, 504)], "repair").sample(jax.random.key(0))
    work = [
        ("wimax_576, 2.0 dB", wimax, 2.0, DECODER, 100_000),
        ("wimax_576, 3.5 dB", wimax, 3.5, DECODER, 200_000),
        ("wifi_1944, 2.5 dB", lj.load("wifi_1944_1_2"), 2.5, DECODER, 40_000),
        ("5G graph 1, Z = 384, 1.2 dB", long, 1.2, DECODER, 2048),
        ("(3,6), n = 1,008, 3.0 dB", plain, 3.0, DECODER, 100_000),
        ("sum-product, wimax_576, 3.5 dB", wimax, 3.5, lj.SumProduct(20, "layered"), 50_000),
    ]
    repeats = 1 if quick else 5
    yield f"Frames a CPU second: the median of {repeats} runs. FER: ours, then the baseline's on one run."
    yield f"{'':<31}{'ours':>9}{'Mbit/s':>7}{'baseline':>9}  ratio (range)     compilation"
    with tempfile.TemporaryDirectory() as folder:
        for name, code, ebn0_db, decoder, frames in work[: 1 if quick else None]:
            frames = 256 if quick else frames
            ours = simulating(code, lj.AWGN(ebn0_db), decoder, frames)
            theirs, first = peers.min_sum_baseline(Path(folder), code, ebn0_db, frames), ours(repeats)
            if theirs is None:
                yield f"{name:<31}no C compiler"
                continue
            own, other = zip(*((ours(seed), theirs(seed)) for seed in range(repeats)), strict=True)
            ratios = [rate([a]) / rate([b]) for a, b in zip(own, other, strict=True)]
            yield (
                f"{name:<31}{rate(own):>9,.0f}{rate(own) * code.k / 1e6:>7.0f}{rate(other):>9,.0f}  "
                f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})  "
                f"{max(first.seconds - frames / rate(own), 0):.1f} s"
            )
            yield f"  FER {_fer(own)}, {_fer(other[:1])}"
    if quick:
        return
    # At −3 dB no frame stops early.
    sizes = {wimax: 10_000, long: 200}
    runners = [simulating(code, lj.AWGN(-3), DECODER, frames) for code, frames in sizes.items()]
    short, large = (
        x * 1e9 / 20 / code.n_edges for x, code in zip(seconds_each(runners, repeats), sizes, strict=True)
    )
    yield f"An edge and iteration: {short:.3f} ns at n = 576, {large / short:.2f} × at n = 26,112"

    code, floating = lj.nr_code(1024, 512), lj.MinSum(20, offset=0.5, schedule="layered")
    channels = lj.AWGN(2.2), lj.AWGN(4.6, "qam16")
    bpsk, qam = seconds_each([simulating(code, x, floating, 10_000) for x in channels], repeats)
    yield f"Float min-sum, 5G (1024,512): {1e6 * bpsk:.1f} µs a frame on BPSK, {qam / bpsk:.2f} × on 16-QAM"

"""How the time moves with the code, and with ten times the frames, codes or length."""

from collections.abc import Iterator

import jax

import ldpcjax as lj
from benchmarks.timing import IRREGULAR, REGULAR, Runner, seconds_each, simulating


def _regular(n: int) -> lj.Code:
    return lj.Ensemble([(3, n)], [(6, n // 2)]).sample(jax.random.key(0))


def _peeling(count: int, frames: int) -> Runner:
    batch = REGULAR.sample(jax.random.key(0), count)
    return simulating(batch, lj.BEC(0.3), lj.Peeling(), frames)


def _sized(code: lj.Code, channel: lj.Channel, decoder: lj.Decoder, work: float) -> Runner:
    """About `work` edges × frames, in whole tiles."""
    frames = 6144 * max(1, round(work / code.n_edges / 6144)) if work / code.n_edges > 3072 else 768
    return simulating(code, channel, decoder, frames)


def run(quick: bool) -> Iterator[str]:
    """Two tables."""
    key, repeats, scale = jax.random.key(0), 1 if quick else 5, 0.001 if quick else 1
    codes = {"(3,6), 600": REGULAR.sample(key)}
    if not quick:
        codes |= {"WiMAX 576": lj.load("wimax_576"), "irregular": IRREGULAR.sample(key)}
        codes |= {"(3,6), 800": _regular(800), "(3,6), 8,000": _regular(8000)}
    # The channels are too noisy for any frame to stop early.
    kernels = {
        "sum-product": (lj.AWGN(-2), lj.SumProduct(20), 1.5e7),
        "min-sum": (lj.AWGN(-2), lj.MinSum(20), 3e7),
        "min-sum, layered": (lj.AWGN(-2), lj.MinSum(20, schedule="layered"), 3e7),
        "min-sum, int8": (lj.AWGN(-2), lj.MinSum(20, dtype="int8"), 6e7),
        "Gallager A": (lj.BSC(0.2), lj.GallagerA(20), 5e8),
        "peeling, BEC 0.3": (lj.BEC(0.3), lj.Peeling(), 4e9),
    }
    yield "CPU ns for each edge and iteration (peeling: each edge and frame), and the ratio to the first code"
    yield f"{'':<18}" + "".join(f"{name:>16}" for name in codes)
    for name, (channel, decoder, work) in list(kernels.items())[-1 if quick else 0 :]:
        each = seconds_each(
            [_sized(code, channel, decoder, work * scale) for code in codes.values()], repeats
        )
        rounds = getattr(decoder, "iterations", 1)
        times = [1e9 * x / code.n_edges / rounds for x, code in zip(each, codes.values(), strict=True)]
        yield f"{name:<18}" + "".join(f"{f'{x:.3g} ({x / times[0]:.2f})':>16}" for x in times)

    frames = int(30_720 * scale)
    base, longer, wider = seconds_each(
        [_peeling(100, frames), _peeling(100, 10 * frames), _peeling(1000, frames)], repeats
    )
    yield ""
    yield f"Peeling 100 codes × {frames:,} frames takes {100 * frames * base:.2f} s."
    yield f"Ten times the frames: {10 * longer / base:.1f} × as long."
    yield f"Ten times the codes: {10 * wider / base:.1f} × as long."

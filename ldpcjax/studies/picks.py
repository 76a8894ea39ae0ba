"""The codes that the searches pick, measured again on frames that had no part in picking them."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from scipy.special import stdtrit

from ldpcjax.channels import Erasures
from ldpcjax.core.code import Code
from ldpcjax.core.keys import host_generator
from ldpcjax.core.shown import Row
from ldpcjax.decoders import Peeling
from ldpcjax.decoders.erasure.peeling import peel, recover
from ldpcjax.encoders import encoder
from ldpcjax.kernels.bits import WORD, words_for
from ldpcjax.simulation import binomial_interval, erasure_curve, simulate
from ldpcjax.studies.jackknife import Estimate
from ldpcjax.studies.sample import code_at

_CURVE_GROUPS = 20
_CODEWORDS = 1024


@dataclasses.dataclass(frozen=True)
class Pick:
    """A code that a search picked.

    Attributes:
        name: its key in a study's `picks`.
        label: the search and the score, in words.
        score: the name of the score that picked it.
        value: that score.
        index: its place in the sample, if it has one.
        fresh: what fresh frames gave: `frames`, `frame_errors`, `recovered`, and `fer` and `gain` with
            `_low` and `_high`. The gain says how many times lower `fer` is than the sample's mean.
    """

    name: str
    label: str
    score: str
    value: float
    code: Code
    index: int | None = None
    fresh: Row = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Its numbers."""
        return {"score": self.score, "value": self.value, "index": self.index, **self.fresh}


def remeasured(
    picks: Sequence[Pick],
    average: Estimate,
    *,
    key: PRNGKeyArray,
    frames: int,
    erasures: int,
    confidence: float,
) -> list[Pick]:
    """The picks with their `fresh` figures.

    The gain's interval sets the ends of the two intervals against each other, which errs on the wide side.
    """
    codes = Code.stack([pick.code for pick in picks])
    counts = simulate(codes, Erasures(erasures), Peeling(), key=key, max_frames=frames)
    fer, (low, high) = counts.fer, counts.fer_interval(confidence)
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = average.value / fer, average.low / high, average.high / low
    rows = [
        {
            "frames": int(counts.frames[i]),
            "frame_errors": int(counts.frame_errors[i]),
            "fer": float(fer[i]),
            "fer_low": float(low[i]),
            "fer_high": float(high[i]),
            "recovered": float(counts.recovered[i]),
            "gain": float(gains[0][i]),
            "gain_low": float(gains[1][i]),
            "gain_high": float(gains[2][i]),
        }
        for i in range(len(picks))
    ]
    return [dataclasses.replace(pick, fresh=row) for pick, row in zip(picks, rows, strict=True)]


def curves(
    sample: Code,
    picks: Sequence[Pick],
    *,
    key: PRNGKeyArray,
    frames: int,
    confidence: float,
    on_progress: Callable[[float, float], None],
) -> dict[str, np.ndarray]:
    """The average's and each pick's failure rate at every number of erasures: NAME, NAME_low, NAME_high.

    For the average the sample is cut into groups, each with erasure orders of its own, so the groups'
    means are independent and their spread gives the interval.
    """
    groups = min(_CURVE_GROUPS, len(sample))
    size = len(sample) // groups
    orders = WORD * words_for(-(-frames // (groups * size)))
    means = []
    for group in range(groups):
        codes = code_at(sample, np.arange(group * size, (group + 1) * size))
        means.append(
            erasure_curve(codes, key=jax.random.fold_in(key, group + 1), frames=orders).fer.mean(axis=0)
        )
        on_progress(group + 1, 2 * groups)
    mean = np.mean(means, axis=0)
    error = np.std(means, axis=0, ddof=1) / np.sqrt(groups) if groups > 1 else np.full_like(mean, np.nan)
    width = np.exp(stdtrit(groups - 1, (1 + confidence) / 2) * error / np.where(mean > 0, mean, 1))
    # Where the groups all agree their spread says nothing, so the binomial interval is the narrowest.
    total = groups * size * orders
    least = binomial_interval(np.rint(mean * total).astype(np.int64), total, confidence)
    columns = {
        "erasures": np.arange(len(mean)),
        "average": mean,
        "average_low": np.minimum(mean / width, least[0]),
        "average_high": np.clip(mean * width, least[1], 1),
    }
    curve = erasure_curve(
        Code.stack([pick.code for pick in picks]), key=jax.random.fold_in(key, 0), frames=frames
    )
    for pick, failures in zip(picks, np.asarray(curve.failures), strict=True):
        low, high = binomial_interval(failures, frames, confidence)
        columns |= {pick.name: failures / frames, f"{pick.name}_low": low, f"{pick.name}_high": high}
    return columns


def codeword_check(code: Code, *, key: PRNGKeyArray, erasures: int) -> dict[str, int]:
    """The thesis's own test: encode, erase, recover by XOR, and compare with the word and with `peel`.

    Half the frames have more erasures, up to what no code could recover, so that failures are compared too.
    """
    rng, coder = host_generator(key), encoder(code)
    words = np.asarray(coder.encode(rng.integers(2, size=(_CODEWORDS, coder.k), dtype=np.uint8)))
    sent = np.setdiff1d(np.arange(code.n), code.punctured)
    weights = np.full(_CODEWORDS, erasures)
    weights[_CODEWORDS // 2 :] = rng.integers(
        erasures, max(erasures, min(code.m, len(sent))) + 1, _CODEWORDS // 2
    )
    erased = np.ones((_CODEWORDS, code.n), bool)
    erased[:, sent] = rng.permuted(np.arange(len(sent)) < weights[:, None], axis=1)
    decoded, left = map(np.asarray, recover(code, np.where(erased, 0, words).astype(words.dtype), erased))
    return {
        "frames": _CODEWORDS,
        "k": coder.k,
        "failed_frames": int(left.any(axis=1).sum()),
        "recovered_bits": int((erased & ~left).sum()),
        "wrong_bits": int(((decoded != words) & ~left).sum()),
        "frames_unlike_mask": int((left != np.asarray(peel(code, erased))).any(axis=1).sum()),
    }

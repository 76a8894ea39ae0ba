"""The codes that the searches pick, measured again on frames that had no part in picking them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from scipy.special import stdtrit

from ldpcjax.core.code import Code
from ldpcjax.core.keys import host_generator
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.core.shown import Row
from ldpcjax.decoders.erasure.peeling import peel, recover
from ldpcjax.encoders import encoder
from ldpcjax.kernels.bits import WORD, words_for
from ldpcjax.simulation import binomial_interval, erasure_curve
from ldpcjax.studies.conditions import Conditions
from ldpcjax.studies.jackknife import Estimate
from ldpcjax.studies.parallel_edges import repaired
from ldpcjax.studies.sample import Sample, code_at

_CURVE_GROUPS = 20  # Independent estimates of the average curve, whose spread gives its interval.
_CURVE_CODES = 5  # In each group, where every point is a simulation of its own.
_CURVE_ERRORS = 400  # A pick's point is then known to a tenth.
_CODEWORDS = 1024
_REPAIRED = 12
"""The best codes of the sample that are repaired, besides the picks. Each is simulated again."""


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
        tied: if other codes of the sample had the same score: how many in all, `ties`, and the range of their
            frame error rates, `tied_fer_min` and `tied_fer_max`.
    """

    name: str
    label: str
    score: str
    value: float
    code: Code
    index: int | None = None
    fresh: Row = dataclasses.field(default_factory=dict)
    tied: Row = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Its numbers."""
        return {"score": self.score, "value": self.value, "index": self.index, **self.tied, **self.fresh}


def leader(sample: Sample, score: str, name: str) -> Pick:
    """The sample's best code by a score, as repeated random search picks it."""
    (index, code), values = sample.leaders[score], sample.values[score]
    fer = sample.fer[values == values[index]]
    tied = {"ties": len(fer), "tied_fer_min": float(fer.min()), "tied_fer_max": float(fer.max())}
    label = f"Repeated random on {score}"
    return Pick(name, label, score, float(values[index]), code, index, tied=tied if len(fer) > 1 else {})


def best_without_parallel_edges(
    sample: Sample, picks: Sequence[Pick], conditions: Conditions, *, key: PRNGKeyArray
) -> Code | None:
    """Of the picks and the sample's codes that failed least, the one that fails least once repaired.

    A repair moves edges, so the candidates are simulated again. None if the degrees force a parallel edge.
    """
    least = np.argsort(sample.fer[: len(sample.first)], kind="stable")[:_REPAIRED]
    repair_key, frame_key = jax.random.split(key)
    candidates = repaired(
        Code.stack([*(pick.code for pick in picks), code_at(sample.first, least)]), repair_key
    )
    if candidates is None:
        return None
    counts = conditions.simulate(candidates, frame_key, sample.frames)
    return code_at(candidates, int(np.argmin(counts.frame_errors)))


def remeasured(
    picks: Sequence[Pick],
    average: Estimate,
    conditions: Conditions,
    *,
    key: PRNGKeyArray,
    frames: int,
    confidence: float,
) -> list[Pick]:
    """The picks with their `fresh` figures.

    The gain's interval sets the ends of the two intervals against each other, which errs on the wide side.
    """
    codes = Code.stack([pick.code for pick in picks])
    counts = conditions.simulate(codes, key, frames)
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
            "recovered": float(counts.recovered[i]) if conditions.channel.only_erases else np.nan,
            "ber": float(counts.ber[i]),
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
    conditions: Conditions,
    *,
    key: PRNGKeyArray,
    frames: int,
    confidence: float,
    progress: ProgressCallback,
) -> dict[str, np.ndarray]:
    """The average's and each pick's failure rate along a curve: NAME, NAME_low, NAME_high.

    Peeling a fixed number of erasures gives every number at once, in the column `erasures`. Otherwise the
    points, `x`, are those of the conditions' ladder, and with no ladder there is no curve.

    For the average the sample is cut into groups, each with frames of its own, so the groups' means are
    independent and their spread gives the interval.
    """
    if not conditions.ladder and not conditions.as_in_thesis:
        return {}
    points = sorted({*conditions.ladder, conditions.x})

    def measure(codes: Code, stream: int, count: int, enough: int | None = None) -> tuple[Any, Any]:
        """The failures and the frames, for each code and point."""
        own = jax.random.fold_in(key, stream)
        if conditions.as_in_thesis:
            failures = np.asarray(erasure_curve(codes, key=own, frames=count).failures)
            return failures, np.full_like(failures, count)
        counts = [conditions.at(x).simulate(codes, own, count, min_errors=enough) for x in points]
        return np.transpose([c.frame_errors for c in counts]), np.transpose([c.frames for c in counts])

    groups = min(_CURVE_GROUPS, len(sample))
    size = len(sample) // groups if conditions.as_in_thesis else min(len(sample) // groups, _CURVE_CODES)
    orders = WORD * words_for(-(-frames // (groups * size)))
    means = []
    for group in range(groups):
        failures, tried = measure(
            code_at(sample, np.arange(group * size, (group + 1) * size)), group + 1, orders
        )
        means.append((failures / tried).mean(axis=0))
        progress(Progress(group + 1, 2 * groups))
    mean = np.mean(means, axis=0)
    error = np.std(means, axis=0, ddof=1) / np.sqrt(groups) if groups > 1 else np.full_like(mean, np.nan)
    width = np.exp(stdtrit(groups - 1, (1 + confidence) / 2) * error / np.where(mean > 0, mean, 1))
    # Where the groups all agree their spread says nothing, so the binomial interval is the narrowest.
    total = groups * size * orders
    least = binomial_interval(np.rint(mean * total).astype(np.int64), total, confidence)
    columns = {
        **({"erasures": np.arange(len(mean))} if conditions.as_in_thesis else {"x": np.array(points, float)}),
        "average": mean,
        "average_low": np.minimum(mean / width, least[0]),
        "average_high": np.clip(mean * width, least[1], 1),
    }
    measured = measure(Code.stack([pick.code for pick in picks]), 0, frames, _CURVE_ERRORS)
    for pick, failures, tried in zip(picks, *measured, strict=True):
        low, high = binomial_interval(failures, tried, confidence)
        columns |= {pick.name: failures / tried, f"{pick.name}_low": low, f"{pick.name}_high": high}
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

"""The random sample: every code's scores and its failures on frames that all codes share."""

import dataclasses
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray
from scipy.special import stdtrit

from ldpcjax.channels import Erasures
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.decoders import Peeling
from ldpcjax.design.scores.catalogue import Score, girth_scores_of, make_score, predictors
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.simulation import simulate

GIRTH_SCORES = ("score_a", "score_b", "score_c", "mean_girth", "score_capped")

FEWEST_IN_BIN = 5
"""A bin of fewer codes gets no interval."""

_MOST_BINS = 30
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20
_BLOCK_FRAMES = 3000  # A smaller block leaves part of a tile idle.
_SCORED_TOGETHER = 24
_BATCH_CODES = 1000
_BATCH_EDGES = 4_000_000


@dataclasses.dataclass(frozen=True)
class Sample:
    """What was measured on the sample.

    Attributes:
        first: the first batch of codes, which is all of them unless the sample is large.
        scores: each score, by name.
        values: each score's value for each code.
        leaders: for each score, the index of the first code with its best value, and that code.
        block_frames: the frames in each block. Blocks are independent, which the intervals rely on.
        failures: the frames of each block that each code failed on.
        lost: the same frames, each weighted by the share of its erasures that stayed unrecovered.
    """

    first: Code
    scores: dict[str, Score]
    values: dict[str, Float[np.ndarray, " codes"]]
    leaders: dict[str, tuple[int, Code]]
    block_frames: Int[np.ndarray, " blocks"]
    failures: Int[np.ndarray, "codes blocks"]
    lost: Float[np.ndarray, "codes blocks"]

    @property
    def frames(self) -> int:
        """The frames that each code saw."""
        return int(self.block_frames.sum())

    @property
    def fer(self) -> Float[np.ndarray, " codes"]:
        """Each code's frame error rate."""
        return self.failures.sum(axis=1) / self.frames

    @property
    def recovered(self) -> Float[np.ndarray, " codes"]:
        """The share of the erasures that each code recovered."""
        return 1 - self.lost.sum(axis=1) / self.frames

    def by_score(self, score: str, measure: str, confidence: float) -> dict[str, Any]:
        """The codes in each bin of a score, and their mean "fer" or "recovered" with half of its interval."""
        index, centres, width = _bins(self.values[score])
        values, (places, codes) = getattr(self, measure), np.unique(index, return_counts=True)
        groups = [values[index == place] for place in places]
        errors = [
            own.std(ddof=1) / np.sqrt(len(own)) if len(own) >= FEWEST_IN_BIN else np.nan for own in groups
        ]
        return {
            "measure": measure,
            "centres": centres[places],
            "width": width,
            "codes": codes,
            "means": [own.mean() for own in groups],
            "halves": stdtrit(codes - 1, (1 + confidence) / 2) * errors,
        }


def _bins(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each value's bin, the bins' centres and their width. Bins are whole steps of the values' grid."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        return np.zeros(len(values), int), distinct, 1.0
    span = distinct[-1] - distinct[0]
    step = max(float(np.diff(distinct).min()), span * 1e-6)
    steps = int(np.ceil(span / step / _MOST_BINS))
    index = np.rint((values - distinct[0]) / step).astype(int) // steps
    return index, distinct[0] + step * (steps * np.arange(index.max() + 1) + (steps - 1) / 2), step * steps


def measure_sample(
    source: CodeSource,
    *,
    code_key: PRNGKeyArray,
    frame_key: PRNGKeyArray,
    edges: int,
    codes: int,
    frames: int,
    erasures: int,
    method: str,
    with_predictors: bool,
    pool: Executor,
    chains: int = _SCORED_TOGETHER,
    on_progress: Callable[[float, float], None],
) -> Iterator[Sample]:
    """Draw, score and simulate `codes` codes of `edges` edges, one batch in memory at a time.

    Yields the sample so far after each batch.
    Scoring uses one core a call, so it goes to `pool` in parts while this thread simulates. A CPU finds
    girths for as many codes at a time as Metropolis has `chains`, so that the two share one compiled kernel.
    """
    together = min(chains, _SCORED_TOGETHER) if surely_serial(traced=False) else _SCORED_TOGETHER
    batches = -(-codes // max(1, min(_BATCH_CODES, _BATCH_EDGES // max(edges, 1))))
    size = -(-codes // batches)
    blocks = min(max(frames // _BLOCK_FRAMES, _FEWEST_BLOCKS), _MOST_BLOCKS, frames)
    block_frames = frames // blocks + (np.arange(blocks) < frames % blocks)
    values: dict[str, list[np.ndarray]] = {}
    leaders: dict[str, tuple[float, int, Code]] = {}
    failures, lost = [], []
    for offset in range(0, codes, size):
        # The last batch is drawn whole and cut afterwards, which spares a compilation.
        batch, keep = source.sample(jax.random.fold_in(code_key, offset), size), min(size, codes - offset)
        if offset == 0:
            first = batch.plain("A study")
        parts = [
            np.arange(size)[start : start + _SCORED_TOGETHER] for start in range(0, size, _SCORED_TOGETHER)
        ]
        others = [pool.submit(_predictors, batch, part, erasures) for part in parts if with_predictors]
        scoring = [pool.submit(_girth_scores, batch, part, method, together) for part in parts]
        counts = []
        for block, count in enumerate(block_frames.tolist()):
            key = jax.random.fold_in(frame_key, block)
            counts.append(simulate(batch, Erasures(erasures), Peeling(), key=key, max_frames=count))
            on_progress(offset + keep * (block + 1) / (2 * blocks), codes)
        failures.append(np.stack([own.frame_errors[:keep] for own in counts], axis=1))
        lost.append(np.stack([(1 - own.recovered[:keep]) * own.frames[:keep] for own in counts], axis=1))
        for done, future in enumerate(others + scoring, 1):
            future.result()
            on_progress(offset + keep * (1 + done / len(others + scoring)) / 2, codes)
        found = [future.result() for future in scoring + others]
        scores = {name: score for part in found for name, (score, _) in part.items()}
        for name in scores:
            column = np.concatenate([part[name][1] for part in found if name in part])
            values.setdefault(name, []).append(column[:keep])
            costs = scores[name].sign * column[:keep]
            best = int(np.argmin(costs))
            if name not in leaders or costs[best] < leaders[name][0]:
                leaders[name] = (costs[best], offset + best, code_at(batch, best))
        yield Sample(
            first,
            scores,
            {name: np.concatenate(parts) for name, parts in values.items()},
            {name: leader[1:] for name, leader in leaders.items()},
            block_frames,
            np.concatenate(failures),
            np.concatenate(lost),
        )


_Scored = dict[str, tuple[Score, np.ndarray]]


def _girth_scores(codes: Code, part: np.ndarray, method: str, together: int) -> _Scored:
    """The five girth scores from one pass over the graphs."""
    groups = np.resize(part, (-(-len(part) // together), together))
    found = jax.device_get([girth_scores_of(code_at(codes, group), method) for group in groups])
    columns = {name: np.concatenate([own[name] for own in found]).astype(float) for name in GIRTH_SCORES}
    return {name: (make_score(name, method=method), column[: len(part)]) for name, column in columns.items()}


def _predictors(codes: Code, part: np.ndarray, erasures: int) -> _Scored:
    return predictors(code_at(codes, part), erasures / codes.n_sent)


def code_at(codes: Code, index: int | np.ndarray) -> Code:
    """`codes[index]`, taken on the host, which spares a compilation for each shape."""
    return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf)[index], codes))

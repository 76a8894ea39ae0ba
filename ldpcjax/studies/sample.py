"""The random sample: every code's scores and its failures on frames that all codes share."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray
from scipy.special import stdtrit

from ldpcjax.analysis.cycles.girth_scores import GIRTH_SCORES
from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.design.scores import trapping
from ldpcjax.design.scores.base import Score, with_ties_restored
from ldpcjax.design.scores.catalogue import girth_scores_of, make_score, predictors
from ldpcjax.design.scores.channels import bhattacharyya
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.studies.conditions import Conditions
from ldpcjax.studies.parallel_edges import parallel_counts

FEWEST_IN_BIN = 5
"""A bin of fewer codes gets no interval."""

_MOST_BINS = 30
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20  # For the jackknife over frames.
_BLOCK_FRAMES = 3000  # A smaller block leaves part of a tile idle.
_SCORED_TOGETHER = 24  # Codes in one piece of work for a thread.
_BATCH_CODES = 1000
_BATCH_EDGES = 4_000_000  # A batch's wiring then takes 16 MB.


@dataclasses.dataclass(frozen=True)
class Sample:
    """What was measured on the sample.

    Attributes:
        first: the first batch of codes, which is all of them unless the sample is large.
        scores: each score, by name.
        values: each score's value for each code.
        leaders: for each score, the index of the code with its best value, and that code. Of codes that tie
            it is the one that failed least, and then the one with the lowest `ace`.
        block_frames: the frames in each block. Blocks are independent, which the intervals rely on.
        failures: the frames of each block that each code failed on.
        lost: the same frames, each weighted by the share of its erasures that stayed unrecovered; NaN
            if the channel does more than erase.
        wrong: the same frames, each weighted by the share of its bits that were left wrong or erased.
        parallel: each code's bits that have a parallel edge, and its edges that repeat another.
    """

    first: Code
    scores: dict[str, Score]
    values: dict[str, Float[np.ndarray, " codes"]]
    leaders: dict[str, tuple[int, Code]]
    block_frames: Int[np.ndarray, " blocks"]
    failures: Int[np.ndarray, "codes blocks"]
    lost: Float[np.ndarray, "codes blocks"]
    wrong: Float[np.ndarray, "codes blocks"]
    parallel: Int[np.ndarray, "codes 2"]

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

    @property
    def ber(self) -> Float[np.ndarray, " codes"]:
        """Each code's bit error rate."""
        return self.wrong.sum(axis=1) / self.frames

    def by_score(self, score: str, measure: str, confidence: float) -> dict[str, Any]:
        """The codes in each bin of a score, and their mean of a measure with half of its interval."""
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
    conditions: Conditions,
    *,
    code_key: PRNGKeyArray,
    frame_key: PRNGKeyArray,
    edges: int,
    codes: int,
    frames: int,
    method: str,
    with_predictors: bool,
    pool: Executor,
    chains: int = _SCORED_TOGETHER,
    progress: ProgressCallback,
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
    simulation_share = 0.5 if conditions.as_in_thesis else 0.9  # Of a batch's time, for `progress`.
    sample = None
    for offset in range(0, codes, size):
        # The last batch is drawn whole and cut afterwards, which spares a compilation.
        batch, keep = source.sample(jax.random.fold_in(code_key, offset), size), min(size, codes - offset)
        if sample is None:
            predict = _predictor(batch.plain("A study"), conditions) if with_predictors else None
        parts = np.split(np.arange(size), range(_SCORED_TOGETHER, size, _SCORED_TOGETHER))
        others = [pool.submit(_on_part, predict, batch, part) for part in parts] if predict else []
        scoring = [pool.submit(_girth_scores, batch, part, method, together) for part in parts]
        parallel = pool.submit(parallel_counts, batch)
        counts = []
        for block in _blocks(batch, conditions, frame_key, block_frames):
            counts.append(block)
            progress(Progress(offset + keep * simulation_share * len(counts) / blocks, codes))
        for done, future in enumerate(others + scoring, 1):
            future.result()
            share = 1 - (1 - simulation_share) * (1 - done / len(others + scoring))
            progress(Progress(offset + keep * share, codes))
        found = [future.result() for future in scoring + others]
        scores = {name: score for part in found for name, (score, _) in part.items()}
        values = {
            name: np.concatenate([part[name][1] for part in found if name in part])[:keep] for name in scores
        }
        failures, lost, wrong = (np.stack(own, axis=1)[:keep] for own in zip(*counts, strict=True))
        latest = Sample(
            batch, scores, values, {}, block_frames, failures, lost, wrong, parallel.result()[:keep]
        )
        yield (sample := _joined(sample, latest))


class _Block(NamedTuple):
    """For each code, a block's entry in the tables of `Sample`."""

    failures: np.ndarray
    lost: np.ndarray
    wrong: np.ndarray


def _blocks(codes: Code, conditions: Conditions, key: PRNGKeyArray, sizes: np.ndarray) -> Iterator[_Block]:
    """The blocks are consecutive parts of one simulation, so their sum is what `simulate` gives for the key.

    The thesis's experiment instead has a key for each block, as its seeds have always had.
    """
    earlier = None
    for block, (size, stop) in enumerate(zip(sizes.tolist(), sizes.cumsum().tolist(), strict=True)):
        if conditions.as_in_thesis:
            earlier, counts = None, conditions.simulate(codes, jax.random.fold_in(key, block), size)
        else:
            counts = conditions.simulate(codes, key, stop, start=earlier)
        failures, wrong, bits, erased = (
            getattr(counts, name) - getattr(earlier, name, 0)
            for name in ("frame_errors", "bit_errors", "bits", "erased")
        )
        lost = np.minimum(wrong, erased) / np.maximum(erased, 1) * size
        yield _Block(failures, lost if conditions.channel.only_erases else lost * np.nan, wrong / bits * size)
        earlier = counts


def _joined(earlier: Sample | None, latest: Sample) -> Sample:
    """The sample with one more batch, `latest.first`, and with its leaders brought up to date."""
    parts = [latest] if earlier is None else [earlier, latest]
    values = {
        name: with_ties_restored(np.concatenate([part.values[name] for part in parts]))
        for name in latest.values
    }
    tables: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("failures", "lost", "wrong", "parallel")
    }
    failures = tables["failures"].sum(axis=1)
    offset, leaders = len(failures) - len(latest.failures), {}
    for name, score in latest.scores.items():
        order = np.lexsort([values.get("ace", failures), failures, score.sign * values[name]])
        held = -1 if earlier is None else earlier.leaders[name][0]
        best = int(order[(order >= offset) | (order == held)][0])
        leaders[name] = (
            parts[0].leaders[name] if best == held else (best, code_at(latest.first, best - offset))
        )
    return dataclasses.replace(parts[0], values=values, leaders=leaders, **tables)


_Scored = dict[str, tuple[Score, np.ndarray]]


def _girth_scores(codes: Code, part: np.ndarray, method: str, together: int) -> _Scored:
    """The five girth scores from one pass over the graphs."""
    groups = np.resize(part, (-(-len(part) // together), together))
    found = jax.device_get([girth_scores_of(code_at(codes, group), method) for group in groups])
    columns = {name: np.concatenate([own[name] for own in found]).astype(float) for name in GIRTH_SCORES}
    return {name: (make_score(name, method=method), column[: len(part)]) for name, column in columns.items()}


def _predictor(codes: Code, conditions: Conditions) -> Callable[[Code], _Scored]:
    """Scores beyond girth, weighted for the channel. One that can deliver wrong bits adds trapping sets."""
    size = None if conditions.channel.only_erases else trapping.affordable_size(codes)
    p = min(bhattacharyya(conditions.channel, codes), 1.0)
    return functools.partial(predictors, erasure_rate=p, trapping_size=size)


def _on_part(predict: Callable[[Code], _Scored], codes: Code, part: np.ndarray) -> _Scored:
    return predict(code_at(codes, part))


def code_at(codes: Code, index: int | np.ndarray) -> Code:
    """`codes[index]`, taken on the host, which spares a compilation for each shape."""
    return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf)[index], codes))

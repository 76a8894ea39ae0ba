"""Repeated random search: the best of a sample (thesis 4.2, 3a)."""

from collections.abc import Callable, Iterator

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.design.scores.base import with_ties_restored
from ldpcjax.design.scores.catalogue import Score, ScoreLike, make_score
from ldpcjax.design.search.result import SearchInterrupted, SearchResult

MAX_CODES = 10_000_000
"""The most codes in one search."""

_FINALISTS = 8
_MOST_TIED = 200  # Of the codes that tie for first place, this many are scored again: about a second's work.
_BATCH_EDGES = 4_000_000  # A batch's wiring then takes 16 MB.
_BATCH_CODES = 1000


def repeated_random(
    source: CodeSource | Code,
    score: ScoreLike = "score_a",
    *,
    key: PRNGKeyArray | None = None,
    codes: int = 1000,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> SearchResult:
    """Draw `codes` codes and keep the one with the best score. Memory holds one batch at a time.

    Of codes that tie for the best score, the one with the lowest `ace` score wins.

    >>> import ldpcjax as lj
    >>> ensemble = lj.Ensemble(bits=[(3, 96)], checks=[(6, 48)])
    >>> repeated_random(ensemble, "score_a", key=jax.random.key(0), codes=20).evaluations
    20

    Args:
        source: an ensemble or construction; or a batch of codes, which then is the sample and needs no key.
        score: a name in `SCORES`, a `Score`, or a function of a batch of codes to minimise.
        progress: called after each batch, with a `Progress` in codes.
        on_progress: its older form, `on_progress(done, total)`.
    """
    score, report = make_score(score), reporter(progress, on_progress)
    if isinstance(source, Code):
        total, batches = len(source.as_batch()), iter([source.as_batch()])
    else:
        total = whole_number("codes", codes, 1, MAX_CODES)
        batches = _batches(as_source(source), as_key(key), total)
    leaders: tuple[Code, np.ndarray] | None = None
    costs, done = [], 0
    try:
        for batch in batches:
            # The last batch is drawn whole and cut afterwards, which spares a compilation.
            costs.append(score.sign * score(batch)[: total - done])
            pool, pool_costs = batch, costs[-1]
            if leaders:
                pool, pool_costs = Code.stack([leaders[0], batch]), np.concatenate([leaders[1], pool_costs])
            pool_costs = with_ties_restored(pool_costs)
            tied = min(int((pool_costs == pool_costs.min()).sum()), _MOST_TIED)
            order = np.argsort(pool_costs, kind="stable")[: max(tied, _FINALISTS)]
            leaders = pool[order], pool_costs[order]
            done += len(costs[-1])
            report(Progress(done, total))
    except KeyboardInterrupt:
        if leaders is None:
            raise
        raise SearchInterrupted(_result(score, *leaders, np.concatenate(costs)[: max(done, 1)])) from None
    assert leaders is not None
    return _result(score, *leaders, np.concatenate(costs))


def _result(score: Score, leaders: Code, leader_costs: np.ndarray, costs: np.ndarray) -> SearchResult:
    order, costs = np.arange(len(leader_costs)), with_ties_restored(costs)
    if (tied := int((leader_costs == leader_costs[0]).sum())) > 1:
        order[:tied] = np.argsort(with_ties_restored(make_score("ace")(leaders[:tied])), kind="stable")
    leaders, leader_costs = leaders[order[:_FINALISTS]], leader_costs[:_FINALISTS]
    return SearchResult(
        code=leaders[0],
        value=float(score.sign * leader_costs[0]),
        score=score.name,
        history=score.sign * np.minimum.accumulate(costs),
        history_evaluations=np.arange(1, len(costs) + 1),
        finalists=leaders,
        finalist_values=score.sign * leader_costs,
        ties=int((costs == costs.min()).sum()),
    )


def as_source(source: CodeSource) -> CodeSource:
    """Return `source` if codes can be drawn from it."""
    if not callable(getattr(source, "sample", None)):
        raise InputError(f"A search starts from an ensemble, a construction or a Code; got {source!r}.")
    return source


def _batches(source: CodeSource, key: PRNGKeyArray, total: int) -> Iterator[Code]:
    """The first batch is `source.sample(key, size)`, so a small search sees the sample that the key names."""
    edges = getattr(source, "n_edges", None) or source.sample(key).n_edges
    size = max(1, min(total, _BATCH_CODES, _BATCH_EDGES // max(edges, 1)))
    # Sources fold the numbers 0, 1, ... into their key, so later batches count down from the top.
    for index in range(-(-total // size)):
        yield source.sample(jax.random.fold_in(key, np.uint32(2**32 - index)) if index else key, size)

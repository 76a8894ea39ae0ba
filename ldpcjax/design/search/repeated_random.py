"""Repeated random search: the best of a sample (thesis 4.2, 3a)."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.ensemble import CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.design.scores.catalogue import Score, ScoreLike, make_score
from ldpcjax.design.search.result import Progress, SearchInterrupted, SearchResult

MAX_CODES = 10_000_000
"""The most codes in one search."""

_FINALISTS = 8
_BATCH_EDGES = 4_000_000
_BATCH_CODES = 1000


def repeated_random(
    source: CodeSource | Code,
    score: ScoreLike = "score_a",
    *,
    key: PRNGKeyArray | None = None,
    codes: int = 1000,
    on_progress: Progress | None = None,
) -> SearchResult:
    """Draw `codes` codes and keep the one with the best score. Memory holds one batch at a time.

    >>> import ldpcjax as lj
    >>> ensemble = lj.Ensemble(bits=[(3, 96)], checks=[(6, 48)])
    >>> repeated_random(ensemble, "score_a", key=jax.random.key(0), codes=20).evaluations
    20

    Args:
        source: an ensemble or construction; or a batch of codes, which then is the sample and needs no key.
        score: a name in `SCORES`, a `Score`, or a function of a batch of codes to minimise.
        on_progress: called after each batch with the codes scored and the codes in all.
    """
    score = make_score(score)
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
            order = np.argsort(pool_costs, kind="stable")[:_FINALISTS]
            leaders = pool[order], pool_costs[order]
            done += len(costs[-1])
            if on_progress:
                on_progress(done, total)
    except KeyboardInterrupt:
        if leaders is None:
            raise
        raise SearchInterrupted(_result(score, *leaders, np.concatenate(costs)[: max(done, 1)])) from None
    assert leaders is not None
    return _result(score, *leaders, np.concatenate(costs))


def _result(score: Score, leaders: Code, leader_costs: np.ndarray, costs: np.ndarray) -> SearchResult:
    return SearchResult(
        code=leaders[0],
        value=float(score.sign * leader_costs[0]),
        score=score.name,
        history=score.sign * np.minimum.accumulate(costs),
        history_evaluations=np.arange(1, len(costs) + 1),
        finalists=leaders,
        finalist_values=score.sign * leader_costs,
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

"""Metropolis search by edge swaps (thesis 4.2, 3b), plain or annealed and aimed.

The chains advance together: each step swaps two edges in every chain and scores the results as one batch.
The loop itself runs on the host, so a score can be any function.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.ensemble import MAX_BATCH_ENTRIES, CodeSource
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, probability, real_number, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.design.scores.catalogue import ScoreLike, make_score
from ldpcjax.design.search.chains import Chains, rewired
from ldpcjax.design.search.repeated_random import as_source
from ldpcjax.design.search.result import SearchInterrupted, SearchResult
from ldpcjax.design.search.swaps import Swaps, has_parallel_edges

MAX_STEPS = 10_000_000
"""The most steps in one search."""

_CHAINS = 4
_STEPS_PER_AIM = 4  # Blame that has to be found afresh costs as much as a step, and changes little in a few.
# An automatic temperature is this share of the typical rise that a swap causes.
_TEMPERATURE_SHARE = 0.1
_RISE_MEMORY = 50  # The steps over which the typical rise is averaged.
_ROUNDING = 1e-6  # A smaller relative rise may be rounding error, and sets no temperature.


def metropolis(
    source: CodeSource | Code,
    score: ScoreLike = "score_a",
    *,
    key: PRNGKeyArray,
    steps: int = 1000,
    chains: int | None = None,
    temperature: float | None = None,
    cooling: float = 1.0,
    aim: float = 0.0,
    parallel_edges: str | None = None,
    max_seconds: float | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> SearchResult:
    """Improve codes by swapping edges, and return the best code met. Every degree stays exact.

    A swap that worsens the score by Δ is kept with probability exp(−Δ/T); any other swap is kept. The search
    ends early once a chain reaches the score's ideal. Swaps keep a protograph's edge types and Gallager's
    bands, but not circulants.

    >>> import jax, ldpcjax as lj
    >>> ensemble = lj.Ensemble(bits=[(3, 96)], checks=[(6, 48)])
    >>> result = metropolis(ensemble, "score_a", key=jax.random.key(0), steps=100)
    >>> bool(result.value < result.history[0])
    True

    Args:
        source: an ensemble or construction to draw the chains' starts from, one code that starts every
            chain, or a batch with a code for each chain.
        score: a name in `SCORES`, a `Score`, or a function of a batch of codes to minimise.
        steps: swaps tried in each chain.
        chains: 4 by default.
        temperature: T at the first step, in units of the score; 0 never goes uphill. By default a tenth
            of the typical recent Δ (a geometric mean), which suits a score of any scale.
        cooling: the last step's T over the first's. T falls geometrically.
        aim: the share of swaps whose first edge belongs to a bit that the score blames.
        parallel_edges: "keep" lets a swap make one, and "repair" does not. By default as the ensemble
            says; for other sources "repair", unless a start has parallel edges.
        max_seconds: end by this time, cooling faster if need be. The result then depends on the machine.
        progress: called after each step, with a `Progress` in steps.
        on_progress: its older form, `on_progress(done, total)`.
    """
    began, report = time.monotonic(), reporter(progress, on_progress)
    score, key = make_score(score), as_key(key)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    schedule = _Schedule(temperature, cooling)
    if probability("aim", aim) and score.blame is None:
        raise InputError(f"The score {score.name!r} blames no bits to aim at. Give it a blame, or set aim=0.")
    seconds = math.inf if max_seconds is None else real_number("max_seconds", max_seconds, 0.0)
    rule = getattr(source, "parallel_edges", None) if parallel_edges is None else parallel_edges
    rule = rule if rule is None else one_of("parallel_edges", rule, ("keep", "repair"))
    starts = _starts(source, key, chains)
    allow_parallel = has_parallel_edges(starts) if rule is None else rule == "keep"
    swaps = Swaps(starts, allow_parallel=allow_parallel, block_shape=getattr(source, "block_shape", None))
    rng = host_generator(key, 0, 0)  # Two numbers, as sources use the streams of one.

    state = Chains(starts, score, aimed=bool(aim))
    best = _Best(state.pairing, state.cost)
    history, kept = [best.cost.min()], 0
    floor = -math.inf if score.ideal is None else score.sign * score.ideal

    def result() -> SearchResult:
        order = np.argsort(best.cost, kind="stable")
        finalists = rewired(starts, best.pairing)[order]
        return SearchResult(
            code=finalists[0],
            value=float(score.sign * best.cost.min()),
            score=score.name,
            history=score.sign * np.array(history),
            history_evaluations=len(order) * np.arange(1, len(history) + 1),
            finalists=finalists,
            finalist_values=score.sign * best.cost[order],
            acceptance=kept / max(len(order) * (len(history) - 1), 1),
            temperature=schedule.temperature,
        )

    try:
        for step in range(steps):
            elapsed = time.monotonic() - began
            if history[-1] <= floor or elapsed >= seconds:
                break
            if aim and (score.part or step % _STEPS_PER_AIM == 0):
                swaps.aim(state.blame(), aim)
            trial, bits = swaps.propose(state.pairing, rng)
            rise = state.try_out(trial, bits)
            uphill = rise[rise > _ROUNDING * np.abs(state.cost)]
            schedule.update(uphill, max(step / max(steps - 1, 1), elapsed / seconds))
            keep = rise <= schedule.temperature * rng.exponential(size=len(rise))
            keep &= (trial != state.pairing).any(axis=1)
            state.accept(keep)
            if (better := state.cost < best.cost).any():
                best = _Best(
                    np.where(better[:, None], state.pairing, best.pairing),
                    np.minimum(state.cost, best.cost),
                )
            kept += int(keep.sum())
            history.append(best.cost.min())
            report(Progress(step + 1, steps))
    except KeyboardInterrupt:
        raise SearchInterrupted(result()) from None
    return result()


class _Best(NamedTuple):
    """Each chain's best code so far."""

    pairing: np.ndarray
    cost: np.ndarray


class _Schedule:
    """The temperature at each step: the given one, or one that follows the rises that swaps cause."""

    def __init__(self, temperature: float | None, cooling: float) -> None:
        self._given = None if temperature is None else real_number("temperature", temperature, 0.0)
        self._cooling = real_number("cooling", cooling, 0.0, 1.0)
        self._log_rise, self._seen = -math.inf, 0
        self.temperature = self._given or 0.0

    def update(self, uphill: np.ndarray, share_done: float) -> None:
        if uphill.size:
            self._seen = min(self._seen + 1, _RISE_MEMORY)
            latest = float(np.log(uphill).mean())
            self._log_rise = (
                latest if self._seen == 1 else latest + (self._log_rise - latest) * (1 - 1 / self._seen)
            )
        start = _TEMPERATURE_SHARE * math.exp(self._log_rise) if self._given is None else self._given
        self.temperature = start * self._cooling**share_done


def _starts(source: CodeSource | Code, key: PRNGKeyArray, chains: int | None) -> Code:
    count = _CHAINS if chains is None else whole_number("chains", chains)
    if not isinstance(source, Code):
        return as_source(source).sample(key, count)
    if not source.batched:
        whole_number("chains", count, 1, MAX_BATCH_ENTRIES // (source.n_edges + source.n + source.m))
        return Code.stack([source] * count)
    if chains is not None and count != len(source):
        raise InputError(
            f"A batch of {len(source)} codes starts as many chains, not {count}. Leave chains out."
        )
    return source

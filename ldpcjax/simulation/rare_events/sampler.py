"""One rate from two samplers, each counting the failures that it is better at.

At a frame with noise x, let r be the mixture's density over the true one. N frames of the mixture stand for
N·r plain frames there, and the ladder stands for some number c everywhere. So a failure of the mixture weighs
1/(N·r + c), and a frame of the ladder keeps the part c/(N·r + c) of its weight (Veach's balance heuristic).
The two parts add up to the whole rate, whatever the mixture lacks, and no weight of the mixture exceeds 1/c.

All learning comes first, and its frames are not counted. The ladder that is counted is a fresh one, so that
it can meet what the learning missed.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ldpcjax.analysis.orbits import lifting_of
from ldpcjax.analysis.trapping_sets.sets import orbits
from ldpcjax.simulation.rare_events.ladder import Descent, descend, resampled
from ldpcjax.simulation.rare_events.mixture import Component, Mixture, Weighed, component
from ldpcjax.simulation.rare_events.result import HarmfulSet, RareRate, Weighted
from ldpcjax.simulation.rare_events.suspects import Bits, Suspects, members, named, push
from ldpcjax.simulation.rare_events.trials import Budget, Trials

_ROUNDS = 8
_KEPT_NOISE = 2**24
"""The most numbers of noise that a round of learning holds."""

_BLAMED = 4000
_LISTED_SETS = 200


class Failures(NamedTuple):
    """What the counted frames of a mixture gave."""

    frames: int
    ratios: np.ndarray
    blamed: list[tuple[Bits, float, float]]
    """A sample of the failures, each as its set, its ratio, and the sum of 1/ratio that it stands for."""


_NONE = Failures(0, np.zeros(0), [])


def sample(
    trials: Trials, budget: Budget, suspects: Suspects, report: Callable[[RareRate], object], result: RareRate
) -> RareRate:
    """`result` with the sampled rate filled in. `report` is given it early, without the ladder's part."""
    pilot = descend(trials, budget.part(0.11), watch=suspects.harvest)
    depth = math.sqrt(-2 * math.log(min(pilot.weights.sum(), 0.5))) if pilot else 8.0
    mixture, recent = _learnt(trials, budget.part(0.33), suspects, pilot, depth)
    failures = _NONE
    if mixture:
        # The more that lies beyond the mixture's reach, the more time goes to the ladder.
        near, beyond, _ = _balanced(recent, mixture, pilot)
        total = near.total + beyond.total
        share = 0.62 - 0.5 * min(2 * beyond.total / total, 1) if total else 0.1
        counting = budget.part(share)
        for part in (0.1, 0.3, 1):
            failures = _counted(trials, counting.part(part), mixture, suspects, failures)
            report(_result(trials, result, failures, mixture, None))
    top = pilot.top if pilot else None
    return _result(trials, result, failures, mixture, descend(trials, budget.part(1), top))


def _learnt(
    trials: Trials, budget: Budget, suspects: Suspects, pilot: Descent | None, depth: float
) -> tuple[Mixture | None, Failures]:
    """A mixture fitted to the decoder, if any impulse makes it fail; and the failures of its last round."""
    code, model, rng = trials.code, trials.noise, trials.rng
    components: list[Component] = []

    def recruit(budget: Budget) -> None:
        while True:
            sets, means = push(trials, suspects, depth)
            components.extend(component(code, model, *pair) for pair in zip(sets, means, strict=True))
            if not len(suspects) or budget.used() >= 1:
                return

    def follow(mixture: Mixture, noise: np.ndarray, wrong: np.ndarray) -> None:
        """Suspect the sets behind failures that the mixture seldom draws."""
        suspects.harvest(wrong, favour=20)
        excess = mixture.by_column(noise)
        suspects.grow(rng, mixture.bits(mixture.weigh(noise)), 5, excess, favour=8)
        # A coarse decoder can fail on a few very noisy bits that are no trapping set.
        suspects.harvest(excess > 0.45 * model.pushed(2 * math.sqrt(2 * math.log(code.n))), favour=8)

    if pilot:
        suspects.harvest(pilot.wrong, favour=10)
    recruit(budget.part(0.2))
    if not components:
        return None, _NONE
    if pilot:
        some = resampled(pilot.weights, 64, rng)
        follow(Mixture(code, model, components, 0.3), pilot.noise[some], pilot.wrong[some])
    for index in range(_ROUNDS):
        part = budget.part(1 / (_ROUNDS - index))
        if index < _ROUNDS - 2:
            recruit(part.part(0.25))
        mixture, frames = Mixture(code, model, components, 0.3 + 0.3 * index / _ROUNDS), 0
        kept: list[tuple[np.ndarray, ...]] = []
        while not frames or (part.used() < 1 and sum(x[0].size for x in kept) < _KEPT_NOISE):
            tried = trials.run(mixture.means(rng, trials.batch), model.spread(0.0))
            noise = tried.noise[tried.failed]
            kept.append((noise, tried.wrong[tried.failed], *mixture.weigh(noise)))
            frames += trials.batch
        noise, wrong, *columns = map(np.concatenate, zip(*kept, strict=True))
        weighed = Weighed(*columns)
        mixture.learn(noise, weighed, frames)
        depth = math.sqrt(-2 * math.log(np.clip(sum(one.mass for one in mixture.components), 1e-300, 0.5)))
        if len(noise):
            heaviest = np.argsort(weighed.ratios)[:48]
            follow(mixture, noise[heaviest], wrong[heaviest])
        suspects.expand([one.bits for one in mixture.components[:200]])
        if budget.used() >= 1:
            break
    return Mixture(code, model, components, 0.6), Failures(frames, weighed.ratios, [])


def _counted(
    trials: Trials, budget: Budget, mixture: Mixture, suspects: Suspects, earlier: Failures
) -> Failures:
    """`earlier`, and the failures of as many more frames as the budget allows."""
    frames, ratios, kept = earlier.frames, [earlier.ratios], []
    while frames == earlier.frames or budget.used() < 1:
        tried = trials.run(mixture.means(trials.rng, trials.batch), trials.noise.spread(0.0))
        weighed, frames = mixture.weigh(tried.noise[tried.failed]), frames + trials.batch
        ratios.append(weighed.ratios)
        if len(weighed.ratios):
            count = max(8, _BLAMED // (4 * len(ratios) + 20))
            some, times = np.unique(resampled(1 / weighed.ratios, count, trials.rng), return_counts=True)
            wrong = tried.wrong[np.flatnonzero(tried.failed)[some]]
            kept.append(
                (members(wrong), times * (1 / weighed.ratios).sum() / count, *(x[some] for x in weighed))
            )
    if not kept:
        return Failures(frames, earlier.ratios, earlier.blamed)
    ends, *columns = zip(*kept, strict=True)
    weights, *columns = map(np.concatenate, columns)
    sets = _behind(suspects, list(itertools.chain(*ends)), mixture.bits(Weighed(*columns)))
    return Failures(
        frames, np.concatenate(ratios), [*earlier.blamed, *zip(sets, columns[0], weights, strict=True)]
    )


def _behind(suspects: Suspects, ends: list[Bits], pushed: list[Bits]) -> list[Bits]:
    """The bits that each frame ended wrong on; or the set pushed, if that has fewer odd checks a bit.

    A decoder that oscillates stops on a pattern that says little.
    """

    def looseness(sets: list[Bits]) -> np.ndarray:
        return np.array(
            [
                odd / len(bits) if bits else np.inf
                for bits, odd in zip(sets, suspects.odd_checks(sets).getnnz(axis=1), strict=True)
            ]
        )

    settled = looseness(ends) <= np.maximum(looseness(pushed), 0.3)
    return [end if keep else start for end, start, keep in zip(ends, pushed, settled, strict=True)]


def _summed(weights: np.ndarray, draws: float = math.inf) -> Weighted:
    """The sum of these weights, which are the ones above 0 among `draws` independent ones."""
    total, squares = float(weights.sum()), float(weights @ weights)
    return Weighted(
        total, max(squares - total**2 / max(draws, 1), squares / 100), float(weights.max(initial=0))
    )


def _balanced(
    failures: Failures, mixture: Mixture | None, ladder: Descent | None
) -> tuple[Weighted, Weighted, float]:
    """The mixture's part of the rate, the ladder's part, and the plain frames that the ladder stands for."""
    reach = failures.frames * failures.ratios
    if ladder is None:
        return _summed(1 / reach, failures.frames), Weighted(), 0.0
    whole = _summed(np.bincount(ladder.families, ladder.weights))
    ladder_reach = failures.frames * mixture.weigh(ladder.noise).ratios if mixture else 0.0
    rate = whole.total
    for _ in range(20):
        worth = whole.effective / rate
        near = _summed(1 / (reach + worth), failures.frames)
        elsewhere = _summed(np.bincount(ladder.families, ladder.weights * worth / (ladder_reach + worth)))
        rate = near.total + elsewhere.total
    return near, elsewhere, worth


def _result(
    trials: Trials, result: RareRate, failures: Failures, mixture: Mixture | None, ladder: Descent | None
) -> RareRate:
    near, elsewhere, worth = _balanced(failures, mixture, ladder)
    whole = _summed(np.bincount(ladder.families, ladder.weights)) if ladder else Weighted()
    shares: dict[Bits, float] = collections.defaultdict(float)
    names = named([bits for bits, *_ in failures.blamed], lifting_of(trials.code))
    for name, (_, ratio, weight) in zip(names, failures.blamed, strict=True):
        shares[name] += float(weight * ratio / (failures.frames * ratio + worth)) / (
            near.total + elsewhere.total
        )
    worst = sorted(sorted(shares, key=lambda name: -shares[name])[:_LISTED_SETS], key=len)
    found = [
        one
        for _, group in itertools.groupby(worst, len)
        for one in orbits(trials.code, np.array(list(group)))
    ]
    names = named([one.bits for one in found], lifting_of(trials.code))
    sets = [HarmfulSet(**vars(one), share=shares[name]) for one, name in zip(found, names, strict=True)]
    sets.sort(key=lambda one: -one.share)
    return dataclasses.replace(result, near_sets=near, elsewhere=elsewhere, ladder=whole, sets=tuple(sets))

"""One rate from two samplers, each counting the failures that it is better at.

At a frame with noise x, let r be the mixture's density over the true one. N frames of the mixture stand for
N·r plain frames there, and the ladder stands for some number c everywhere. So a failure of the mixture weighs
1/(N·r + c), and a frame of the ladder keeps the part c/(N·r + c) of its weight (Veach's balance heuristic).
The two parts add up to the whole rate, whatever the mixture lacks, and no weight of the mixture exceeds 1/c.

All learning comes first, and its frames are not counted. The ladder that is counted is a fresh one, so that
it can meet what the learning missed.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.rare_events.blame import Blamed, behind, ranked_sets
from ldpcjax.simulation.rare_events.classes import pool
from ldpcjax.simulation.rare_events.ladder import Descent, descend, resampled
from ldpcjax.simulation.rare_events.learning import learn
from ldpcjax.simulation.rare_events.mixture import Component, Mixture, Weighed, first_component
from ldpcjax.simulation.rare_events.result import RareRate, Weighted
from ldpcjax.simulation.rare_events.suspects import Suspects, members, try_impulses
from ldpcjax.simulation.rare_events.trials import Trials, Tried

_PILOT_SHARE, _LEARNING_SHARE = 0.11, 0.33
"""The shares of what is left of the budget for a first ladder, and then for learning."""

_MIXTURE_SHARES = (0.62, 0.12)
"""The mixture's share of the rest if it reaches all of the first ladder's failures, and if half or fewer."""

_ROUNDS = 8
"""Of learning. All but the last two begin with impulses on more suspects."""

_FIRST_IMPULSES_SHARE, _IMPULSES_SHARE = 0.2, 0.25
"""The share for impulses of all learning before its first round, and of a round."""

_FIRST_POWER, _LAST_POWER = 0.3, 0.6
"""A component's frames go as its mass to a power, which rises as the masses become known."""

_CONFIRMING_FAMILIES = 2.5
"""If the short first ladder's weight rests on more families than this, the second will probably hold."""

_KEPT_NOISE = 2**24
"""The most numbers of noise that learning holds before it uses them."""

_UNKNOWN_RATE = 1e-14
"""Impulses start as if this were the rate, where the first ladder gave none."""

_FOLLOWED = 48
"""How many of the failures that the mixture covers worst lead to new suspects in a round."""

_BLAMED = 4000
"""About how many failures are put down to a set."""

_KEPT_SUSPECTS = 1000
"""How many of the mixture's sets a nearby point can start from."""


class Sampled(NamedTuple):
    """What some frames of a mixture gave."""

    frames: int = 0
    ratios: np.ndarray = np.zeros(0)
    """r at each failure."""
    blamed: tuple[Blamed, ...] = ()
    noise: tuple[np.ndarray, ...] | None = None
    """That of the `blamed` frames, in parts, if it is to be kept."""


def sample(
    trials: Trials,
    budget: Budget,
    suspects: Suspects,
    report: Callable[[RareRate], object],
    result: RareRate,
    give_way: Callable[[float, float], bool] = lambda rate, failures: False,
    keep_failures: int = 0,
) -> RareRate | None:
    """`result` with the sampled rate filled in.

    Args:
        report: is given it early, without the ladder's part.
        give_way: after learning, is told the rate so far and the effective failures that the rest of the
            budget promises: none, if the first ladder does not confirm that rate. If it says
            that plain simulation would do better, the result is None.
    """
    pilot = descend(trials, budget.part(_PILOT_SHARE), watch=suspects.add_wrong_bits)
    mixture, recent = _learnt(trials, budget.part(_LEARNING_SHARE), suspects, pilot)
    near, beyond, _ = _balanced(recent, mixture, pilot)
    total, sampled = near.total + beyond.total, Sampled(noise=() if keep_failures else None)
    unreached = beyond.total / total if total else 1.0
    counting = budget.part(float(np.interp(unreached, (0, 0.5), _MIXTURE_SHARES)))
    variance = (
        near.variance * recent.frames / max(trials.affordable(counting), 1) + beyond.variance * _PILOT_SHARE
    )
    check = _summed(np.bincount(pilot.families, pilot.weights)) if pilot else Weighted()
    confirmed = check.effective > _CONFIRMING_FAMILIES and check.interval(0.99)[1] > total
    if give_way(total, total**2 / variance if variance and confirmed else 0.0):
        return None
    if mixture:
        result = dataclasses.replace(
            result, suspects=tuple(x.bits for x in mixture.components[:_KEPT_SUSPECTS])
        )
        for part in (0.1, 0.3, 1):
            sampled = _counted(trials, counting.part(part), mixture, suspects, sampled)
            if part < 1:
                report(_result(trials, suspects, result, sampled, mixture, None))
    ladder = descend(trials, budget.part(1), pilot.top if pilot else None)
    if mixture and ladder is None and budget.used() < 1:
        sampled = _counted(trials, budget.part(1), mixture, suspects, sampled)
    if keep_failures:
        result = dataclasses.replace(result, failures=_kept(trials, sampled, mixture, ladder, keep_failures))
    return _result(trials, suspects, result, sampled, mixture, ladder)


def _kept(
    trials: Trials, sampled: Sampled, mixture: Mixture | None, ladder: Descent | None, count: int
) -> np.ndarray | None:
    """The LLRs of failures of both samplers, drawn in proportion to their parts of the rate."""
    worth, noise = _balanced(sampled, mixture, ladder)[2], [*(sampled.noise or ())]
    weights = _parts(sampled, worth)
    if ladder:
        reach = sampled.frames * mixture.weigh(ladder.noise).ratios if mixture else 0.0
        noise, weights = [*noise, ladder.noise], np.r_[weights, ladder.weights * worth / (reach + worth)]
    if not weights.sum() > 0:
        return None
    chosen = np.concatenate(noise)[trials.rng.permutation(resampled(weights, count, trials.rng))]
    return np.asarray(trials.code.receive(jax.vmap(trials.model.llr)(chosen)), np.float32)


def _parts(sampled: Sampled, worth: float) -> np.ndarray:
    """The part of the rate that each blamed failure stands for."""
    return np.array([one.weight * one.ratio / (sampled.frames * one.ratio + worth) for one in sampled.blamed])


def _failures(trials: Trials, mixture: Mixture) -> tuple[Tried, Weighed]:
    """The failures that count among one batch of the mixture's frames."""
    drawn, slopes = mixture.draw(trials.rng, trials.batch)
    tried = trials.tilted(slopes)
    weighed = mixture.weigh(tried.noise[tried.failed], drawn[tried.failed])
    kept = np.flatnonzero(tried.failed)[weighed.counted]
    return Tried(*(x[kept] for x in tried)), Weighed(*(x[weighed.counted] for x in weighed))


def _learnt(
    trials: Trials, budget: Budget, suspects: Suspects, pilot: Descent | None
) -> tuple[Mixture | None, Sampled]:
    """A mixture fitted to the decoder, if any impulse makes it fail; and the frames of its last round."""
    code, model, rng, group = trials.code, trials.model, trials.rng, suspects.group
    components: list[Component] = []

    def recruit(budget: Budget, rate: float) -> None:
        depth = math.sqrt(-2 * math.log(np.clip(rate / group.order, 1e-300, 0.5)))
        while True:
            found = try_impulses(trials, suspects, depth)
            components.extend(first_component(code, group, model, *pair) for pair in found)
            if not len(suspects) or budget.used() >= 1:
                return

    def follow(mixture: Mixture, noise: np.ndarray, wrong: np.ndarray) -> None:
        """Suspect the sets behind failures that the mixture seldom draws."""
        suspects.add_wrong_bits(wrong, bonus=20)
        excess = mixture.excess(noise)
        suspects.grow(rng, mixture.bits(mixture.weigh(noise)), 5, excess, bonus=8)
        # A coarse decoder can fail on a few very noisy bits that are no trapping set. The noisiest of n
        # ordinary bits lies about √(2 ln n) deviations out.
        far = model.mean(model.impulse(2 * math.sqrt(2 * math.log(code.n)))) - model.mean(0.0)
        suspects.add_wrong_bits(excess > 0.45 * far, bonus=8)

    rate = float(pilot.weights.sum()) if pilot else _UNKNOWN_RATE
    if pilot:
        suspects.add_wrong_bits(pilot.wrong, bonus=10)
    recruit(budget.part(_FIRST_IMPULSES_SHARE), rate)
    if not components:
        return None, Sampled()
    if pilot:
        some = resampled(pilot.weights, _FOLLOWED, rng)
        follow(Mixture(code, group, model, components, _FIRST_POWER), pilot.noise[some], pilot.wrong[some])
    for index, power in enumerate(np.linspace(_FIRST_POWER, _LAST_POWER, _ROUNDS, endpoint=False)):
        part = budget.part(1 / (_ROUNDS - index))
        if index < _ROUNDS - 2 and part.used() < 1:
            recruit(part.part(_IMPULSES_SHARE), rate)
        while True:
            mixture = Mixture(code, group, model, components, power)
            tried, weighed, frames = _gathered(trials, part, mixture)
            learn(mixture, tried.noise, weighed, frames)
            pool(
                mixture,
                components,
                suspects,
                tried.noise,
                weighed,
                rng,
                index < _ROUNDS - 1 and budget.used() < 1,
            )
            if part.used() >= 1:
                break
        if budget.used() >= 1:
            break
        rate = sum(one.mass for one in mixture.components)
        if len(heaviest := np.argsort(weighed.ratios)[:_FOLLOWED]):
            follow(mixture, tried.noise[heaviest], tried.wrong[heaviest])
        suspects.expand([one.bits for one in mixture.components[:200]])
    return Mixture(code, group, model, components, _LAST_POWER), Sampled(frames, weighed.ratios)


def _gathered(trials: Trials, budget: Budget, mixture: Mixture) -> tuple[Tried, Weighed, int]:
    """The failures of as many frames as the budget and the memory allow, and the number of frames."""
    batches = [_failures(trials, mixture)]
    while budget.used() < 1 and sum(tried.noise.size for tried, _ in batches) < _KEPT_NOISE:
        batches.append(_failures(trials, mixture))
    tried, weighed = (map(np.concatenate, zip(*parts, strict=True)) for parts in zip(*batches, strict=True))
    return Tried(*tried), Weighed(*weighed), len(batches) * trials.batch


def _counted(
    trials: Trials, budget: Budget, mixture: Mixture, suspects: Suspects, earlier: Sampled
) -> Sampled:
    """`earlier`, and the failures of as many more frames as the budget allows."""
    frames, ratios, ends, kept = earlier.frames, [earlier.ratios], [], []
    noise = earlier.noise
    while frames == earlier.frames or budget.used() < 1:
        (tried, weighed), frames = _failures(trials, mixture), frames + trials.batch
        ratios.append(weighed.ratios)
        if len(weighed.ratios):
            # The number of batches is not known ahead, so later ones give fewer of their failures.
            count, weights = max(8, _BLAMED // (4 * len(ratios) + 20)), 1 / weighed.ratios
            some, times = np.unique(resampled(weights, count, trials.rng), return_counts=True)
            ends += members(tried.wrong[some])
            noise = None if noise is None else (*noise, tried.noise[some])
            kept.append((times * weights.sum() / count, *(x[some] for x in weighed)))
    blamed = earlier.blamed
    if kept:
        weights, *columns = map(np.concatenate, zip(*kept, strict=True))
        sets = behind(suspects, ends, mixture.bits(weighed := Weighed(*columns)))
        blamed += tuple(map(Blamed, sets, weighed.ratios, weights))
    return Sampled(frames, np.concatenate(ratios), blamed, noise)


def _summed(weights: np.ndarray, draws: float = math.inf) -> Weighted:
    """The sum of these weights, which are the ones above 0 among `draws` independent ones."""
    total, squares = float(weights.sum()), float(weights @ weights)
    # If nearly every frame fails with one weight, the difference says more of rounding than of chance.
    variance = max(squares - total**2 / max(draws, 1), squares / 100)
    return Weighted(total, variance, float(weights.max(initial=0)))


def _balanced(
    sampled: Sampled, mixture: Mixture | None, ladder: Descent | None
) -> tuple[Weighted, Weighted, float]:
    """The mixture's part of the rate, the ladder's part, and c."""
    reach = sampled.frames * sampled.ratios
    if ladder is None:
        return _summed(1 / reach, sampled.frames), Weighted(), 0.0
    whole = _summed(np.bincount(ladder.families, ladder.weights))
    ladder_reach = sampled.frames * mixture.weigh(ladder.noise).ratios if mixture else 0.0
    rate = whole.total
    for _ in range(20):  # c is the ladder's effective failures over the rate, which in turn depends on c.
        worth = whole.effective / rate
        near = _summed(1 / (reach + worth), sampled.frames)
        elsewhere = _summed(np.bincount(ladder.families, ladder.weights * worth / (ladder_reach + worth)))
        rate = near.total + elsewhere.total
    return near, elsewhere, worth


def _result(
    trials: Trials,
    suspects: Suspects,
    result: RareRate,
    sampled: Sampled,
    mixture: Mixture | None,
    ladder: Descent | None,
) -> RareRate:
    near, elsewhere, worth = _balanced(sampled, mixture, ladder)
    whole = _summed(np.bincount(ladder.families, ladder.weights)) if ladder else Weighted()
    parts = _parts(sampled, worth)  # A sample of the failures, so its sum is only near the mixture's part.
    shares = parts / (parts.sum() or 1) * near.total / (near.total + elsewhere.total or 1)
    sets, classes = ranked_sets(trials.code, suspects.group, [one.bits for one in sampled.blamed], shares)
    return dataclasses.replace(
        result, near_sets=near, elsewhere=elsewhere, ladder=whole, sets=sets, classes=classes
    )

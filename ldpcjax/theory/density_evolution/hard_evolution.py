"""Density evolution for decoders whose messages take two or three values: peeling and Gallager A, B and E."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from ldpcjax.theory.arguments import least
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution
from ldpcjax.theory.density_evolution.rounds import NoiseLevel, RoundOutcome, mixture, powers


def _schedule(values: Sequence[Any]) -> Iterator[Any]:
    return itertools.chain(values, itertools.repeat(values[-1]))


def peeling_rounds(distribution: DegreeDistribution, p: float) -> Iterator[RoundOutcome]:
    """The rounds of peeling. An error is an erasure that is left."""
    degrees, y = np.array(distribution.bit_degrees), 1.0
    while True:
        x = p * distribution.bit_polynomial(y)
        yield RoundOutcome(x, functools.partial(np.multiply, p, y**degrees))
        y = min(bec.check_erasure_rate(distribution, x), 1.0)


def _at_least(needed: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return scipy.special.bdtrc(np.clip(needed - 1, -1, trials).astype(int), trials, chance)


def _flip_errors(p: float, wrong: np.ndarray, votes: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """The error rate of a bit that flips when `needed` of its `votes` check messages disagree with it."""
    return (1 - p) * _at_least(needed, votes, wrong) + p * _at_least(votes - needed + 1, votes, wrong)


def _gallager_step(
    distribution: DegreeDistribution, p: float, x: np.ndarray, rule: str | float
) -> tuple[np.ndarray, np.ndarray]:
    """From the error rate of bit messages to that of the next ones, and of the check messages between."""
    wrong = bec.check_erasure_rate(distribution, np.minimum(2 * x, 1))[..., None] / 2
    others = np.array(distribution.bit_degrees) - 1
    if rule == "all":
        needed = others
    elif rule == "best":
        # Flip when the net vote against the channel outweighs it (Gallager's condition).
        odds = np.maximum(scipy.special.logit(1 - np.clip(wrong, 1e-16, 0.5)), 1e-12)
        needed = np.floor((others + scipy.special.logit(1 - np.clip(p, 1e-15, 0.5)) / odds) / 2) + 1
        needed = np.minimum(needed, np.maximum(others, 2))
    else:
        needed = np.full(len(others), rule)
    errors = _flip_errors(p, wrong, others, np.clip(needed, 1, others + 1))
    return errors @ distribution.bit_fractions, wrong


def gallager_rounds(
    distribution: DegreeDistribution, p: float, rule: str | Sequence[int]
) -> Iterator[RoundOutcome]:
    """The rounds of A (rule "all"), of B with optimal thresholds ("best"), or of B with the given ones."""
    degrees, x = np.array(distribution.bit_degrees), np.array(p)
    yield RoundOutcome(p, functools.partial(np.full, len(degrees), p))
    for needed in _schedule([rule] if isinstance(rule, str) else rule):
        x, wrong = _gallager_step(distribution, p, x, needed)
        yield RoundOutcome(float(x), functools.partial(_flip_errors, p, wrong, degrees, degrees // 2 + 1))


def gallager_converges(distribution: DegreeDistribution, p: float, rule: str | Sequence[int]) -> bool:
    """Whether the errors vanish.

    Once the rule stops changing, a round is a monotone map. So they do if every lower error rate falls.
    """
    *opening, last = [rule] if isinstance(rule, str) else rule
    x = np.array(p)
    for needed in opening:
        x = _gallager_step(distribution, p, x, needed)[0]
    grid = max(float(x), 1e-12) * np.append(bec.GRID[::2], 1)
    return bool(least(lambda x: -_gallager_step(distribution, p, x, last)[0] / x, grid, zooms=3) > -1)


def ternary_rounds(
    distribution: DegreeDistribution, noise: NoiseLevel, weights: Sequence[float]
) -> Iterator[RoundOutcome]:
    """The rounds of algorithm E. A density is the chances of (wrong, undecided, right)."""
    degrees = distribution.bit_degrees
    channel = np.array([noise.error, noise.erasure, max(1 - noise.error - noise.erasure, 0)])
    loss = np.array([1, 0.5, 0])

    def signs(checks: np.ndarray, votes: Sequence[int], weight: float) -> list[np.ndarray]:
        found = []
        for sums in powers(checks, votes, np.convolve, np.ones(1)):
            totals = np.arange(len(sums)) - len(sums) // 2 + weight * np.arange(-1, 2)[:, None]
            found.append(
                np.bincount(np.sign(totals).astype(int).ravel() + 1, np.outer(channel, sums).ravel(), 3)
            )
        return found

    def decisions(checks: np.ndarray) -> np.ndarray:
        return (
            np.array(signs(checks, degrees, 1.5)) @ loss
        )  # One vote for the channel, which also breaks ties.

    messages = channel
    yield RoundOutcome(channel @ loss, functools.partial(np.full, len(degrees), channel @ loss))
    for weight in _schedule(weights):
        # With a = P(decided) and b = P(right) − P(wrong), a check turns them into ρ(a) and ρ(b).
        lost = np.array([messages[1], messages[1] + 2 * messages[0]])
        undecided, unbiased = bec.check_erasure_rate(distribution, lost)
        if lost[1] > 1:
            unbiased = 1 - distribution.check_polynomial(1 - lost[1])
        checks = np.maximum([(unbiased - undecided) / 2, undecided, 1 - (unbiased + undecided) / 2], 0)
        messages = mixture(distribution.bit_fractions, signs(checks, [d - 1 for d in degrees], weight))
        yield RoundOutcome(messages @ loss, functools.partial(decisions, checks))

"""What all kinds of density evolution share: the noise, a round's outcome, and powers of a density."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.channels.reads import read_law
from ldpcjax.core.errors import InputError, one_of, probability
from ldpcjax.theory.bounds.capacity import CHANNEL_NAMES, checked_reads, shannon_limit


class NoiseLevel(NamedTuple):
    """A channel: Gaussian if `sigma` is positive, otherwise the chances of an error and of an erasure.

    A Gaussian one may be read against `thresholds`.
    """

    error: float = 0.0
    erasure: float = 0.0
    sigma: float = 0.0
    thresholds: tuple[float, ...] = ()

    def hard(self) -> "NoiseLevel":
        """The channel as a decoder that reads only signs sees it."""
        if self.thresholds:
            llrs, chances = read_law(self.thresholds, 1.0, self.sigma)
            return NoiseLevel(float(chances[llrs < 0].sum()), float(chances[llrs == 0].sum()))
        return NoiseLevel(float(scipy.special.ndtr(-1 / self.sigma))) if self.sigma else self

    def crossover(self) -> float:
        """The error rate of signs, with a tossed coin for each erasure."""
        return self.hard().error + self.hard().erasure / 2


class ChannelFamily(NamedTuple):
    """A channel at every level of noise: its name, and the `erasure` rate or the `thresholds` that it has."""

    name: str
    erasure: float = 0.0
    thresholds: tuple[float, ...] = ()

    @classmethod
    def checked(cls, name: str, erasure: float, thresholds: Sequence[float] | None) -> "ChannelFamily":
        """The family, if these go together."""
        one_of("For density evolution the channel", name, CHANNEL_NAMES)
        if probability("erasure", erasure) and name != "errors_and_erasures":
            raise InputError(f'erasure goes with the channel "errors_and_erasures", not {name!r}.')
        return cls(name, erasure, checked_reads(name, thresholds))

    def at(self, level: float) -> NoiseLevel:
        """The channel at a probability, or at σ."""
        if self.name == "awgn":
            return NoiseLevel(sigma=max(level, 1e-3), thresholds=self.thresholds)
        return NoiseLevel(erasure=level) if self.name == "bec" else NoiseLevel(level, self.erasure)

    def limit(self, rate: float) -> float:
        """The Shannon limit of a design rate."""
        if rate <= 1e-12:
            raise InputError(
                f"The design rate is {rate:.4g}. A threshold needs fewer checks than unknown bits."
            )
        return shannon_limit(
            min(rate, 1.0), self.name, erasure=self.erasure, thresholds=self.thresholds or None
        )


class RoundOutcome(NamedTuple):
    """The state after a round.

    Attributes:
        message_error: the chance that a bit-to-check message is wrong.
        bit_error: computes the chance that a bit of each degree is decided wrongly.
        verdict: whether the errors will vanish, once that is proven.
        watched: the error rate that must vanish, where that is not `message_error`.
    """

    message_error: float
    bit_error: Callable[[], Float[np.ndarray, " degrees"]]
    verdict: bool | None = None
    watched: float | None = None

    @property
    def remaining(self) -> float:
        """The error rate that must vanish."""
        return self.message_error if self.watched is None else self.watched


def powers(
    base: np.ndarray, exponents: Iterable[int], product: Callable[..., np.ndarray], one: np.ndarray
) -> list[np.ndarray]:
    """`base` to each of the rising exponents under an associative product, sharing the work between them."""
    known = {0: one, 1: base}

    def power(exponent: int) -> np.ndarray:
        if exponent not in known:
            below = max(e for e in known if e < exponent)
            part = below if 2 * below >= exponent else exponent // 2
            known[exponent] = product(power(part), power(exponent - part))
        return known[exponent]

    return [power(exponent) for exponent in exponents]


def mixture(weights: np.ndarray, densities: Iterable[np.ndarray]) -> np.ndarray:
    """The weighted sum, normalised again: an error in the total would otherwise grow with every round."""
    total = functools.reduce(
        np.add, (weight * density for weight, density in zip(weights, densities, strict=True))
    )
    return total / total.sum()

"""Density evolution for a degree distribution, a channel and a decoder: its course, and its threshold.

Codes are infinitely long and decoded by flooding, for as many rounds as it takes. So a decoder's
`iterations`, `schedule` and `early_stop` play no part.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from jaxtyping import Float

from ldpcjax import decoders
from ldpcjax.core.errors import InputError, one_of, probability, real_number, whole_number
from ldpcjax.theory.bounds.capacity import CHANNEL_NAMES, shannon_limit
from ldpcjax.theory.density_evolution import bec, hard_evolution, soft_evolution
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution
from ldpcjax.theory.density_evolution.rounds import Noise, Round

MAX_ROUNDS = 20_000
"""Errors that have not vanished after this many rounds count as failure."""

VANISHED = 1e-10
"""A message error rate that counts as zero, where no bound proves convergence sooner."""

_SMALLEST_NOISE = 1e-6
_WINDOW = 25
_SOFT = (decoders.SumProduct, decoders.MinSum, decoders.PeelingThenBP)


@dataclasses.dataclass(frozen=True)
class Threshold:
    """The most noise at which a decoder's errors vanish on long codes.

    Attributes:
        value: a probability, or σ on the AWGN channel.
        capacity: the same for the best possible code of the design rate: the Shannon limit.
        rate: the design rate.
        channel: the channel's name.
    """

    value: float
    capacity: float
    rate: float
    channel: str

    @property
    def ebn0_db(self) -> float | None:
        """The threshold as Eb/N0 at the design rate, on the AWGN channel."""
        return self._decibels(self.value)

    @property
    def capacity_ebn0_db(self) -> float | None:
        """The Shannon limit as Eb/N0, on the AWGN channel."""
        return self._decibels(self.capacity)

    def _decibels(self, sigma: float) -> float | None:
        if self.channel != "awgn":
            return None
        return -10 * math.log10(2 * self.rate * sigma**2) if sigma else math.inf


@dataclasses.dataclass(frozen=True, eq=False)
class Evolution:
    """Error rates round by round. Round 0 is the channel's.

    An undecided bit is half an error, but peeling and belief propagation on the BEC count erasures.

    Attributes:
        degrees: the bit degrees.
        message_error: of the messages from bits to checks.
        error_by_degree: of the decisions of the bits of each degree. High degrees clear first.
        bit_error: of all bits' decisions.
        converged: whether the errors vanished within these rounds.
    """

    degrees: tuple[int, ...]
    message_error: Float[np.ndarray, " rounds+1"]
    error_by_degree: Float[np.ndarray, "rounds+1 degrees"]
    bit_error: Float[np.ndarray, " rounds+1"]
    converged: bool


def evolve(
    distribution: Any,
    channel: str,
    decoder: Any,
    noise: float,
    *,
    rounds: int | None = None,
    erasure: float = 0.0,
) -> Evolution:
    """Follow the error rates of long codes through the rounds of a decoder.

    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> evolve(regular, "bec", "peeling", 0.4, rounds=2).message_error.round(4).tolist()
    [0.4, 0.3402, 0.3062]

    Args:
        distribution: a `DegreeDistribution`, `Ensemble` or `Code`.
        channel: "bec", "bsc", "errors_and_erasures" or "awgn".
        decoder: a decoder, or its name.
        noise: the channel's probability p, or σ on "awgn".
        rounds: how many. By default, until the errors vanish or stop falling.
        erasure: the erasure rate of "errors_and_erasures".
    """
    given = concrete_distribution(distribution)
    decoder = _checked(channel, decoder, erasure)
    if isinstance(decoder, decoders.ErasureML):
        raise InputError("Maximum-likelihood decoding has no rounds to follow. Use the decoder peeling.")
    stream = _rounds(given, channel, decoder, checked_noise(channel, noise, erasure), erasure)
    if rounds is None:
        states = list(_until_settled(stream, decoder))
    else:
        states = list(itertools.islice(stream, whole_number("rounds", rounds, 0, MAX_ROUNDS) + 1))
    by_degree = np.array([state.bit_error() for state in states])
    messages = np.array([state.message_error for state in states])
    return Evolution(
        given.bit_degrees, messages, by_degree, by_degree @ given.bit_node_fractions, _vanished(states[-1])
    )


def threshold(
    distribution: Any,
    channel: str,
    decoder: Any,
    *,
    erasure: float = 0.0,
    on_progress: Callable[[int, int], None] | None = None,
) -> Threshold:
    """The threshold of a decoder on a channel. The arguments are those of `evolve`.

    `ErasureML` gives `bec_map_threshold`. Peeling and Gallager A and B are exact to about nine digits.
    The others are found by iterating, to three digits or more.

    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> round(threshold(regular, "bsc", "gallager_a").value, 7)
    0.0394637
    """
    given = concrete_distribution(distribution)
    decoder, rate = _checked(channel, decoder, erasure), given.design_rate
    if rate <= 1e-12:
        raise InputError(f"The design rate is {rate:.4g}. A threshold needs fewer checks than bits.")
    limit = shannon_limit(rate, channel, erasure=erasure)
    if isinstance(decoder, decoders.ErasureML):
        return Threshold(bec.bec_map_threshold(given), limit, rate, channel)
    if _peels(channel, decoder):
        return Threshold(bec.bec_threshold(given), limit, rate, channel)
    rule = _flipping_rule(decoder)

    def converges(level: float) -> bool:
        if rule:
            return hard_evolution.gallager_converges(given, _noise(channel, level, erasure).crossover(), rule)
        for state in _until_settled(_rounds(given, channel, decoder, level, erasure), decoder):
            if state.verdict is not None:
                return state.verdict
        return _vanished(state)

    # Gaussian noise is never zero, but at the smallest σ tried its errors are as rare as the smallest p's.
    low = min(0.2, limit / 2) if channel == "awgn" else _SMALLEST_NOISE * limit
    if given.bit_degrees[0] == 1 or not converges(low):
        return Threshold(0.0, limit, rate, channel)
    high, resolution = limit, 1e-11 if rule else _resolution(decoder)
    steps = math.ceil(math.log2(math.log(high / low) / resolution))
    for step in range(steps):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if converges(middle) else (low, middle)
        if on_progress:
            on_progress(step + 1, steps)
    return Threshold(low, limit, rate, channel)


def checked_noise(channel: str, noise: float, erasure: float) -> float:
    """`noise` if the channel allows it. Errors may not outnumber the bits that arrive right."""
    most = {"bec": 1.0, "awgn": 1e6}.get(channel, (1 - probability("erasure", erasure)) / 2)
    return real_number("noise", noise, 0, most)


def _checked(channel: str, decoder: Any, erasure: float) -> Any:
    """The decoder as an object, once it is known to suit the channel."""
    one_of("For density evolution the channel", channel, CHANNEL_NAMES)
    if probability("erasure", erasure) and channel != "errors_and_erasures":
        raise InputError(f'erasure goes with the channel "errors_and_erasures", not {channel!r}.')
    if not isinstance(decoder, tuple(decoders.DECODERS.values())):
        decoder = decoders.DECODERS[one_of("decoder", decoder, decoders.DECODERS)]()
    if isinstance(decoder, decoders.Peeling | decoders.ErasureML) and channel != "bec":
        raise InputError(
            f"{type(decoder).__name__} corrects erasures only, so it needs the channel bec, not {channel}. "
            "Try the decoder sum_product."
        )
    if getattr(decoder, "dtype", "float32") != "float32":
        raise InputError("Density evolution follows min-sum in real numbers. Leave dtype at float32.")
    if getattr(decoder, "crossover", None) is not None:
        raise InputError(
            "Density evolution tunes Gallager B to each channel. Leave out crossover, or give thresholds."
        )
    return decoder


def _peels(channel: str, decoder: Any) -> bool:
    """On the BEC, belief propagation is peeling."""
    return channel == "bec" and isinstance(decoder, (decoders.Peeling, *_SOFT))


def _flipping_rule(decoder: Any) -> Any:
    if isinstance(decoder, decoders.GallagerB):
        return decoder.thresholds or "best"
    return "all" if isinstance(decoder, decoders.GallagerA) else None


def _resolution(decoder: Any) -> float:
    """The relative precision to which a threshold is found by iterating."""
    return 2e-4 if isinstance(decoder, _SOFT) else 2e-6


def _noise(channel: str, level: float, erasure: float) -> Noise:
    if channel == "awgn":
        return Noise(sigma=max(level, 1e-3))
    return Noise(erasure=level) if channel == "bec" else Noise(level, erasure)


def _rounds(
    given: DegreeDistribution, channel: str, decoder: Any, level: float, erasure: float
) -> Iterator[Round]:
    noise = _noise(channel, level, erasure)
    if _peels(channel, decoder):
        return hard_evolution.peeling_rounds(given, level)
    if rule := _flipping_rule(decoder):
        return hard_evolution.gallager_rounds(given, noise.crossover(), rule)
    if isinstance(decoder, decoders.GallagerE):
        return hard_evolution.ternary_rounds(given, noise.hard(), np.atleast_1d(decoder.weights).tolist())
    if isinstance(decoder, decoders.MinSum):
        return soft_evolution.min_sum_rounds(given, noise, decoder.scale, decoder.offset)
    return soft_evolution.sum_product_rounds(given, noise)


def _vanished(state: Round) -> bool:
    """A saturating lattice leaves a floor of its own, so less is asked where convergence is proven."""
    return bool(state.message_error < (100 * VANISHED if state.verdict else VANISHED))


def _until_settled(stream: Iterator[Round], decoder: Any) -> Iterator[Round]:
    """The rounds up to the one at which the errors have vanished, or a window has brought no new low.

    At a relative distance δ below a threshold the error still falls by about δ a round, so a window that
    gains less than a few times the resolution is a stall.
    """
    planned = len(getattr(decoder, "weights", None) or getattr(decoder, "thresholds", None) or ())
    earlier = lowest = math.inf
    for index, state in enumerate(itertools.islice(stream, MAX_ROUNDS + 1)):
        yield state
        lowest = min(lowest, state.message_error)
        if index < planned:
            continue
        if index and _vanished(state):
            return
        if (index - planned) % _WINDOW == 0:
            if lowest > earlier * (1 - 4 * _resolution(decoder)):
                return
            earlier, lowest = lowest, math.inf

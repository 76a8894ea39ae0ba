"""Density evolution for degrees or a base graph, a channel and a decoder: its course, and its threshold.

Codes are infinitely long and decoded by flooding, for as many rounds as it takes. So a decoder's
`iterations`, `schedule` and `early_stop` play no part.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from ldpcjax.core.errors import InputError, one_of, probability, real_number, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.theory.bounds.capacity import CHANNEL_NAMES, checked_reads, shannon_limit
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.base_graph import BaseGraph, graph_to_follow
from ldpcjax.theory.density_evolution.decoder_models import LATTICE_RESOLUTION, DecoderModel, decoder_model
from ldpcjax.theory.density_evolution.distribution import concrete_distribution
from ldpcjax.theory.density_evolution.edge_evolution import edge_rounds, edge_threshold
from ldpcjax.theory.density_evolution.rounds import NoiseLevel, Round

MAX_ROUNDS = 20_000
"""Errors that have not vanished after this many rounds count as failure."""

VANISHED = 1e-10
"""A message error rate that counts as zero, where no bound proves convergence sooner."""

_SMALLEST_NOISE = 1e-6
_WINDOW = 25


@dataclasses.dataclass(frozen=True)
class Threshold:
    """The most noise at which a decoder's errors vanish on long codes.

    Attributes:
        value: a probability, or σ on the AWGN channel.
        capacity: the same for the best possible code of the design rate: the Shannon limit.
        rate: the design rate.
        channel: the channel's name.
        method: "exact", "lattice" (quantised densities), "reciprocal channel approximation" or "upper bound".
    """

    value: float
    capacity: float
    rate: float
    channel: str
    method: str = "exact"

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
    thresholds: Sequence[float] | None = None,
) -> Evolution:
    """Follow the error rates of long codes through the rounds of a decoder.

    >>> from ldpcjax.theory import DegreeDistribution
    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> evolve(regular, "bec", "peeling", 0.4, rounds=2).message_error.round(4).tolist()
    [0.4, 0.3402, 0.3062]

    Args:
        distribution: a `DegreeDistribution`, `Ensemble`, `Code`, `Protograph` or `BaseGraph`. A base graph is
            followed edge by edge under belief propagation on "bec" and "awgn". Elsewhere its degrees stand in
            for it, with a notice, or it is refused if it is punctured.
        channel: "bec", "bsc", "errors_and_erasures" or "awgn".
        decoder: a decoder, or its name.
        noise: the channel's probability p, or σ on "awgn".
        rounds: how many. By default, until the errors vanish or stop falling.
        erasure: the erasure rate of "errors_and_erasures".
        thresholds: "awgn" is read against these, as in `AWGN`. A base graph's degrees then stand in for it.
    """
    model, reads = _checked(channel, decoder, erasure), checked_reads(channel, thresholds)
    if (course := model.rounds) is None:
        raise InputError("Maximum-likelihood decoding has no rounds to follow. Use the decoder peeling.")
    level = checked_noise(channel, noise, erasure)
    if not reads and (graph := _followed(distribution, channel, model)):
        stream = edge_rounds(graph, channel, level)
        degrees, kinds = np.unique(graph.edges.sum(axis=0)[graph.columns], return_inverse=True)
        sizes = np.eye(len(degrees))[kinds] * (graph.sizes * np.isfinite(graph.copies))[:, None]
        degrees, sizes = degrees[sizes.any(axis=0)], sizes[:, sizes.any(axis=0)]
        model = model._replace(resolution=1e-8)
    else:
        given = concrete_distribution(distribution)
        stream = course(given, _noise(channel, level, erasure, reads))
        degrees, sizes = np.array(given.bit_degrees), np.diag(given.bit_node_fractions)
    if rounds is None:
        states = list(_until_settled(stream, model))
    else:
        states = list(itertools.islice(stream, whole_number("rounds", rounds, 0, MAX_ROUNDS) + 1))
    errors = np.array([state.bit_error() for state in states]) @ sizes
    return Evolution(
        tuple(degrees.tolist()),
        np.array([state.message_error for state in states]),
        errors / sizes.sum(axis=0),
        errors.sum(axis=1) / sizes.sum(),
        _vanished(states[-1]),
    )


def threshold(
    distribution: Any,
    channel: str,
    decoder: Any,
    *,
    erasure: float = 0.0,
    thresholds: Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Threshold:
    """The threshold of a decoder on a channel. The arguments are those of `evolve`.

    `ErasureML` gives `bec_map_threshold`. Peeling and Gallager A and B are exact to about nine digits.
    The others are found by iterating, to three digits or more. A base graph's threshold is where the errors
    of all its columns vanish; on AWGN it is an approximation, as the result's `method` says.

    >>> from ldpcjax.theory import DegreeDistribution
    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> round(threshold(regular, "bsc", "gallager_a").value, 7)
    0.0394637
    """
    model, reads = _checked(channel, decoder, erasure), checked_reads(channel, thresholds)
    if not reads and (graph := _followed(distribution, channel, model)):
        rate = graph.design_rate
        limit = _limit(rate, channel, erasure, reads)
        method = "exact" if channel == "bec" else "reciprocal channel approximation"
        return Threshold(edge_threshold(graph, channel, limit), limit, rate, channel, method)
    given = concrete_distribution(distribution)
    rate, rounds = given.design_rate, model.rounds
    limit = _limit(rate, channel, erasure, reads)
    if rounds is None:
        method = "exact" if len(given.bit_degrees) == len(given.check_degrees) == 1 else "upper bound"
        return Threshold(bec.bec_map_threshold(given), limit, rate, channel, method)
    if channel == "bec" and model.exact_messages:
        return Threshold(bec.bec_threshold(given), limit, rate, channel)

    def converges(level: float) -> bool:
        noise = _noise(channel, level, erasure, reads)
        if model.converges:
            return model.converges(given, noise)
        for state in _until_settled(rounds(given, noise), model):
            if state.verdict is not None:
                return state.verdict
        return _vanished(state)

    # Gaussian noise is never zero, but at the smallest σ tried its errors are as rare as the smallest p's.
    low = min(0.2, limit / 2) if channel == "awgn" else _SMALLEST_NOISE * limit
    if given.bit_degrees[0] == 1 or not converges(low):
        return Threshold(0.0, limit, rate, channel)
    high, resolution = limit, 1e-11 if model.converges else model.resolution
    steps = math.ceil(math.log2(math.log(high / low) / resolution))
    for step in range(steps):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if converges(middle) else (low, middle)
        reporter(progress, on_progress)(Progress(step + 1, steps))
    return Threshold(low, limit, rate, channel, "lattice" if resolution == LATTICE_RESOLUTION else "exact")


def checked_noise(channel: str, noise: float, erasure: float) -> float:
    """`noise` if the channel allows it. Errors may not outnumber the bits that arrive right."""
    most = {"bec": 1.0, "awgn": 1e6}.get(channel, (1 - probability("erasure", erasure)) / 2)
    return real_number("noise", noise, 0, most)


def _checked(channel: str, decoder: Any, erasure: float) -> DecoderModel:
    """The decoder's model, once it is known to suit the channel."""
    one_of("For density evolution the channel", channel, CHANNEL_NAMES)
    if probability("erasure", erasure) and channel != "errors_and_erasures":
        raise InputError(f'erasure goes with the channel "errors_and_erasures", not {channel!r}.')
    return decoder_model(decoder, channel)


def follows_base_graphs(channel: str, decoder: Any) -> bool:
    """Whether this channel and decoder are followed edge by edge."""
    return _by_edge(channel, decoder_model(decoder, channel))


def _by_edge(channel: str, model: DecoderModel) -> bool:
    return model.exact_messages and channel in ("bec", "awgn")


def _followed(source: Any, channel: str, model: DecoderModel) -> BaseGraph | None:
    return graph_to_follow(source) if _by_edge(channel, model) else None


def _limit(rate: float, channel: str, erasure: float, reads: tuple[float, ...]) -> float:
    if rate <= 1e-12:
        raise InputError(f"The design rate is {rate:.4g}. A threshold needs fewer checks than unknown bits.")
    return shannon_limit(min(rate, 1.0), channel, erasure=erasure, thresholds=reads or None)


def _noise(channel: str, level: float, erasure: float, reads: tuple[float, ...] = ()) -> NoiseLevel:
    if channel == "awgn":
        return NoiseLevel(sigma=max(level, 1e-3), thresholds=reads)
    return NoiseLevel(erasure=level) if channel == "bec" else NoiseLevel(level, erasure)


def _vanished(state: Round) -> bool:
    """A saturating lattice leaves a floor of its own, so less is asked where convergence is proven."""
    return bool(state.remaining < (100 * VANISHED if state.verdict else VANISHED))


def _until_settled(stream: Iterator[Round], model: DecoderModel) -> Iterator[Round]:
    """The rounds up to the one at which the errors have vanished, or a window has brought no new low.

    At a relative distance δ below a threshold the error still falls by about δ a round, so a window that
    gains less than a few times the resolution is a stall.
    """
    planned = model.planned
    earlier = lowest = math.inf
    for index, state in enumerate(itertools.islice(stream, MAX_ROUNDS + 1)):
        yield state
        lowest = min(lowest, state.remaining)
        if index < planned:
            continue
        if index and _vanished(state):
            return
        if (index - planned) % _WINDOW == 0:
            if lowest > earlier * (1 - 4 * model.resolution):
                return
            earlier, lowest = lowest, math.inf

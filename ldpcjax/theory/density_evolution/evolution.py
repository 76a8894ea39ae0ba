"""Density evolution for degrees or a base graph, a channel and a decoder: its course, and its threshold.

Codes are infinitely long and decoded by flooding, for as many rounds as it takes. So a decoder's
`iterations`, `schedule` and `early_stop` play no part.
"""

import collections
import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ldpcjax.core.errors import InputError, Notice, probability, real_number, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.base_graph import BaseGraph, graph_to_follow
from ldpcjax.theory.density_evolution.decoder_models import LATTICE_RESOLUTION, DecoderModel, decoder_model
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution
from ldpcjax.theory.density_evolution.edge_evolution import edge_rounds, edge_threshold
from ldpcjax.theory.density_evolution.rounds import ChannelFamily, RoundOutcome

MAX_ROUNDS = 20_000
"""Errors that have not vanished after this many rounds count as failure."""

VANISHED = 1e-10
"""A message error rate that counts as zero, where no bound proves convergence sooner."""

WATERFALL_GAIN = 20
"""At a waterfall, decoding goes from leaving most of the channel's errors to far below one in this many."""

_SMALLEST_NOISE = 1e-6  # As a share of the Shannon limit.
_WINDOW = 25  # Rounds. The errors of hard decoders oscillate, so single rounds do not show a stall.


@dataclasses.dataclass(frozen=True)
class Threshold:
    """The most noise at which a decoder's errors vanish on long codes.

    Attributes:
        value: a probability, or σ on the AWGN channel.
        capacity: the same for the best possible code of the design rate: the Shannon limit.
        rate: the design rate.
        channel: the channel's name.
        method: "exact", "lattice" (quantised densities), "reciprocal channel approximation" or "upper bound".
        waterfall: if an error floor makes `value` 0, the most noise at which decoding still removes 19 in 20
            of the bit errors; else None, as it is if no noise is low enough.
        floor: the bit error rate that is left there.
    """

    value: float
    capacity: float
    rate: float
    channel: str
    method: str = "exact"
    waterfall: float | None = None
    floor: float | None = None

    @property
    def waterfall_ebn0_db(self) -> float | None:
        """The waterfall as Eb/N0, on the AWGN channel."""
        return None if self.waterfall is None else self._decibels(self.waterfall)

    def in_words(self, noise: float) -> str:
        """A level of noise on this channel, for a sentence."""
        decibels = self._decibels(noise)
        if decibels is None or not noise:
            return f"{noise:.4f}"
        return f"σ = {noise:.4f} (Eb/N0 {decibels:.2f} dB)"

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
        converged: whether the errors vanished within these rounds. With no limit on the rounds, it is enough
            that they provably would, as a saturating lattice leaves a low floor of its own.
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
    family = ChannelFamily.checked(channel, erasure, thresholds)
    model = decoder_model(decoder, channel)
    if model.rounds is None:
        raise InputError("Maximum-likelihood decoding has no rounds to follow. Use the decoder peeling.")
    level = checked_noise(channel, noise, erasure)
    followed = _followed(distribution, family, model)
    stream, degrees, sizes, model = _course(followed, family, model, level)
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
        _vanished(states[-1]) or (rounds is None and bool(states[-1].verdict)),
    )


class _Course(NamedTuple):
    """The rounds, the bit degrees, how many bits of each degree each of a round's rates stands for, and the
    model by which to judge a stall."""

    rounds: Iterator[RoundOutcome]
    degrees: np.ndarray
    sizes: np.ndarray
    model: DecoderModel


def _course(
    followed: BaseGraph | DegreeDistribution, family: ChannelFamily, model: DecoderModel, level: float
) -> _Course:
    if isinstance(followed, DegreeDistribution):
        assert model.rounds is not None
        stream = model.rounds(followed, family.at(level))
        return _Course(stream, np.array(followed.bit_degrees), np.diag(followed.bit_node_fractions), model)
    degrees, kinds = np.unique(followed.edges.sum(axis=0)[followed.columns], return_inverse=True)
    sizes = np.eye(len(degrees))[kinds] * (followed.sizes * np.isfinite(followed.copies))[:, None]
    used, stream = sizes.any(axis=0), edge_rounds(followed, family.name, level)
    return _Course(stream, degrees[used], sizes[:, used], model._replace(resolution=1e-8))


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

    An error floor, however low, makes the threshold 0. A `Notice` says so, and `waterfall` is then the figure
    to compare with other codes' thresholds.

    >>> from ldpcjax.theory import DegreeDistribution
    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> round(threshold(regular, "bsc", "gallager_a").value, 7)
    0.0394637
    """
    family = ChannelFamily.checked(channel, erasure, thresholds)
    model = decoder_model(decoder, channel)
    followed = _followed(distribution, family, model)
    found = _strict_threshold(followed, family, model, reporter(progress, on_progress))
    lowest = None if isinstance(followed, BaseGraph) else followed.bit_degrees[0]
    if found.value:
        if lowest == 2 and model.weakens_messages:
            text = (
                "With bits of degree 2, a scale or an offset leaves an error floor. The threshold is the "
                f"noise at which message errors fall below {VANISHED:g}; the waterfall may lie at more noise."
            )
            warnings.warn(text, Notice, stacklevel=2)
        return found
    if lowest is None:
        text = "The base graph's threshold is 0: some of its columns keep an error floor at any noise."
    else:
        cause = f"bits of degree {lowest} leave" if lowest <= 2 else "there is"
        text = f"The threshold of these degrees is 0: with this decoder {cause} an error floor at any noise."
    if model.rounds is not None:
        found = _with_waterfall(found, followed, family, model)
    if found.waterfall:
        text += f" The waterfall is at {found.in_words(found.waterfall)}."
    warnings.warn(text, Notice, stacklevel=2)
    return found


def _with_waterfall(
    found: Threshold, followed: BaseGraph | DegreeDistribution, family: ChannelFamily, model: DecoderModel
) -> Threshold:
    def floor_at(level: float) -> float | None:
        """The bit error rate after decoding, if that is past the waterfall."""
        course = _course(followed, family, model, level)
        states = _until_settled(course.rounds, course.model)
        ends = [next(states), *collections.deque(states, maxlen=1)]
        before, after = (np.average(s.bit_error(), weights=course.sizes.sum(axis=1)) for s in ends)
        return float(after) if after * WATERFALL_GAIN < before else None

    high, factor = found.capacity, 0.85 if found.channel == "awgn" else 0.5
    for _ in range(10):  # Down to a fifth of the limit's σ, or a thousandth of its probability.
        if (floor := floor_at(low := factor * high)) is not None:
            break
        high = low
    else:
        return found
    while high > low * (1 + LATTICE_RESOLUTION):
        there = floor_at(middle := math.sqrt(low * high))
        low, high, floor = (low, middle, floor) if there is None else (middle, high, there)
    return dataclasses.replace(found, waterfall=low, floor=floor)


def _strict_threshold(
    given: BaseGraph | DegreeDistribution,
    family: ChannelFamily,
    model: DecoderModel,
    report: ProgressCallback,
) -> Threshold:
    channel, limit = family.name, family.limit(given.design_rate)
    if isinstance(given, BaseGraph):
        method = "exact" if channel == "bec" else "reciprocal channel approximation"
        return Threshold(edge_threshold(given, channel, limit), limit, given.design_rate, channel, method)
    rate, rounds = given.design_rate, model.rounds
    if rounds is None:
        method = "exact" if len(given.bit_degrees) == len(given.check_degrees) == 1 else "upper bound"
        return Threshold(bec.bec_map_threshold(given), limit, rate, channel, method)
    if channel == "bec" and model.exact_messages:
        return Threshold(bec.bec_threshold(given), limit, rate, channel)

    def converges(level: float) -> bool:
        noise = family.at(level)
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
        report(Progress(step + 1, steps))
    return Threshold(low, limit, rate, channel, "lattice" if resolution == LATTICE_RESOLUTION else "exact")


def checked_noise(channel: str, noise: float, erasure: float) -> float:
    """`noise` if the channel allows it. Errors may not outnumber the bits that arrive right."""
    most = {"bec": 1.0, "awgn": 1e6}.get(channel, (1 - probability("erasure", erasure)) / 2)
    return real_number("noise", noise, 0, most)


def follows_base_graphs(channel: str, decoder: Any) -> bool:
    """Whether this channel and decoder are followed edge by edge."""
    return _by_edge(channel, decoder_model(decoder, channel))


def _by_edge(channel: str, model: DecoderModel) -> bool:
    return model.exact_messages and channel in ("bec", "awgn")


def _followed(source: Any, family: ChannelFamily, model: DecoderModel) -> BaseGraph | DegreeDistribution:
    by_edge = _by_edge(family.name, model) and not family.thresholds
    return (graph_to_follow(source) if by_edge else None) or concrete_distribution(source)


def _vanished(state: RoundOutcome) -> bool:
    """A saturating lattice leaves a floor of its own, so less is asked where convergence is proven."""
    return bool(state.remaining < (100 * VANISHED if state.verdict else VANISHED))


def _until_settled(stream: Iterator[RoundOutcome], model: DecoderModel) -> Iterator[RoundOutcome]:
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

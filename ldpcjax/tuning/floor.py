"""The error floor: checking that tuning has not raised it, and lowering it on the sampler's failures."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ldpcjax.core.errors import InputError
from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.rare_events.estimate import check_sampling, importance_sample
from ldpcjax.simulation.rare_events.result import RareRate
from ldpcjax.tuning import moves
from ldpcjax.tuning.hard_frames import HardFrames
from ldpcjax.tuning.link import TuningLink
from ldpcjax.tuning.space import DecoderChoice
from ldpcjax.tuning.waterfall import Judged, WaterfallSearch, climb

_KEPT_FAILURES = 512
"""Of each decoder that is sampled: enough to tell its floor from one a hundred times lower."""

_KEPT_SETS = 200
"""The sets that earlier decoders failed on, which the next sampling tries first."""

_SURELY = 0.9
"""The confidence of two intervals that must lie apart before one floor is called higher than the other."""

_TOLERATED = 1.5
"""Nor is a floor called higher unless it is by this factor, since sampled rates err by more than they say."""

_MOST_GAIN = 100
"""A round may claim to lower the floor by at most this: below it lie failures that were not sampled."""

_WATERFALL_POWERS = (4, 30)
"""The cost is the floor times the waterfall's error rate to a power: within its limit, and beyond."""

_ROUND = {"climb": 0.45, "sample": 0.6}
"""Shares of what is left of a round. The rest goes to fresh hard frames."""


class FloorCheck(NamedTuple):
    """Frame error rates at one quiet point, before and after tuning.

    Attributes:
        x: the point.
        sampled: whether importance sampling could be used. Plain simulation seldom gives more than a bound.
    """

    x: float
    before: RareRate
    after: RareRate
    sampled: bool

    @property
    def raised(self) -> bool:
        """Whether the floor is clearly higher than it was."""
        apart = self.after.sampled_interval(_SURELY)[0] > self.before.sampled_interval(_SURELY)[1]
        return apart and self.after.fer > _TOLERATED * self.before.fer


class Floors:
    """Measures decoders at one quiet point, and keeps their failures there."""

    def __init__(self, link: TuningLink, x: float, decoder: Any) -> None:
        self.link, self.x = link, x
        self._sets: list[tuple[int, ...]] = []
        self._sources: list[tuple[Any, np.ndarray, float]] = []
        try:
            check_sampling(link.code, link.channel(x), _symmetric(decoder))
        except InputError:
            self.sampled = False
        else:
            self.sampled = True

    def measure(self, decoder: Any, budget: Budget, keep: bool = False) -> RareRate:
        """A decoder's error rate, on fresh noise. Sampled failures are kept, and `keep` insists on some."""
        link = self.link
        if not self.sampled:
            return RareRate(self.x, link.simulate(decoder, self.x, link.frames_in(budget), min_errors=1000))
        rate = importance_sample(
            link.code,
            link.channel(self.x),
            _symmetric(decoder),
            key=link.key(),
            max_seconds=budget.seconds if math.isfinite(budget.seconds) else None,
            max_frames=max(int(budget.frames), 64) if math.isfinite(budget.frames) else None,
            min_errors=_KEPT_FAILURES,
            errors_on=link.errors_on,
            sets=self._sets,
            method="sampled" if keep else "auto",
            keep_failures=_KEPT_FAILURES,
            progress=link.beat,
        )
        link.spend(rate.frames)
        self._sets = list(dict.fromkeys([*(found.bits for found in rate.sets), *self._sets]))[:_KEPT_SETS]
        if rate.failures is not None:
            self._sources.append((_symmetric(decoder), rate.failures, len(rate.failures) / rate.fer))
        return rate

    def failures(self) -> tuple[HardFrames, np.ndarray] | None:
        """All failures so far, each with its probability; None if there are none.

        A decoder's failures are those of some number T of plain frames. So a frame weighs 1 / ΣT, summed over
        the decoders that fail on it (the balance heuristic).
        """
        if not self._sources:
            return None
        link, llr = self.link, np.concatenate([own for _, own, _ in self._sources])
        frames = HardFrames(link.code, llr, np.zeros(llr.shape, np.uint8), 0, link.counted, link.spend)
        owners = np.repeat(np.arange(len(self._sources)), [len(own) for _, own, _ in self._sources])
        tried = sum(
            (frames.failed(decoder) | (owners == index)) * worth
            for index, (decoder, _, worth) in enumerate(self._sources)
        )
        return frames, 1 / np.asarray(tried)


def _symmetric(decoder: Any) -> Any:
    """The sampler sends zeros, so it needs a decoder that does not favour them."""
    if not decoder.favours_zero:
        return decoder
    return dataclasses.replace(
        decoder, fixed_point=dataclasses.replace(decoder.fixed_point, ties="undecided")
    )


def _waterfall_cost(rate: float, limit: float) -> float:
    excess = math.log(rate / limit)
    return excess * _WATERFALL_POWERS[excess > 0]


def _affordable_rate(cost: float, limit: float) -> float:
    """The inverse of `_waterfall_cost`."""
    return limit * math.exp(cost / _WATERFALL_POWERS[cost > 0])


def lower_floor(
    search: WaterfallSearch, floors: Floors, floor: RareRate, limit: float, budget: Budget
) -> RareRate:
    """One round: climb on the failures so far, and sample the result afresh. Gives the best's floor.

    Args:
        floor: that of the search's best candidate.
        limit: the error rate in the waterfall that should not be passed.
    """
    known, space, start = floors.failures(), search.space, search.best
    if known is None or not floor.fer:
        return floor
    (frames, weights), latest = known, start

    def floor_cost(settings: DecoderChoice) -> float:
        failed = frames.failed(_symmetric(space.decoder(settings)))
        return math.log(weights @ failed + floor.fer / _MOST_GAIN)

    def waterfall_rate(judged: Judged) -> float:
        return max(judged.fer, 1 / judged.frames.tried)

    cost = floor_cost(start.settings)

    def better(candidate: DecoderChoice) -> bool:
        nonlocal latest, cost
        new, rate = floor_cost(candidate), waterfall_rate(latest)
        ratio = _affordable_rate(cost - new + _waterfall_cost(rate, limit), limit) / rate
        failed = start.frames.failed_if_fewer(space.decoder(candidate), latest.failed, ratio)
        if failed is not None:
            latest, cost = Judged(candidate, start.frames, failed), new
        return failed is not None

    part = budget.part(_ROUND["climb"])
    climb(space, start.settings, moves.uniform_moves(space), better, part)
    climb(space, latest.settings, moves.mixed_moves(space, search.rng, space.free), better, part)
    if latest is start:
        return floor
    new_floor = floors.measure(space.decoder(latest.settings), budget.part(_ROUND["sample"]), keep=True)
    new = search.judged(latest.settings)
    old_cost, new_cost = (
        math.log(rate.fer or rate.sampled_interval()[1]) + _waterfall_cost(waterfall_rate(judged), limit)
        for rate, judged in ((floor, start), (new_floor, new))
    )
    if new_cost >= old_cost:
        return floor
    search.accept("floor", new)
    return new_floor

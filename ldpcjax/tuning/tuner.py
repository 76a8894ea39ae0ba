"""`tune`: the best order of layers, step and weights for a code, a channel and a target."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.progress import Progress, ProgressCallback
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.curves.axis import ChannelAt
from ldpcjax.simulation.curves.result import checked_rate, rate_text
from ldpcjax.tuning.floor import FloorCheck, Floors, lower_floor
from ldpcjax.tuning.link import TuningLink, share_of
from ldpcjax.tuning.result import GIVEN, TUNED, Contribution, Tuning, TuningInterrupted
from ldpcjax.tuning.space import Space
from ldpcjax.tuning.waterfall import WaterfallSearch

DEEP = 1e-4
"""A lower target is tuned for on sampled failures."""

_WATERFALL = 1e-3
"""Under a deep target, the rate at which the waterfall is watched."""

_FLOOR_DEPTH, _DEEP_POWER = 1e-3, 4 / 3
"""The floor is checked where the waterfall would reach this share of the target; or a deep target to this
power, since real curves bend."""

_SEARCH_SHARES = {False: 0.68, True: 0.27}
"""The waterfall's share of the budget, by whether the target is deep."""

_REPORT_SHARES = {False: 0.19, True: 0.13}
_DEEP_ROUNDS = 4

_FRAMES_AN_ERROR = 11
"""The report simulates about this many frames, over its rate, for each error that a point is to have."""

_FEWEST_ERRORS, _MOST_ERRORS = 60, 4000

_CLEARLY = 1.64
"""Standard errors by which fresh frames must favour the tuned decoder: 95%, one-sided."""


def tune(
    code: Code,
    channel: ChannelAt,
    decoder: Decoder,
    *,
    key: PRNGKeyArray,
    target_fer: float = 1e-3,
    minutes: float | None = 3,
    max_frames: int | float | None = None,
    weights_by: str | Sequence[str] = "auto",
    hold: str | Sequence[str] = (),
    errors_on: str | Sequence[int] = "auto",
    points: Iterable[float] | None = None,
    floor_point: float | None = None,
    progress: ProgressCallback | None = None,
) -> Tuning:
    """Find a decoder's best order of layers, step, scales and offsets. Its iterations and widths stay.

    The result is checked for a floor by importance sampling, and judged on fresh frames. If it is no better,
    the given decoder is returned, and a `Notice` says so. Ctrl-C raises `TuningInterrupted`.

    Args:
        code: one code.
        channel: makes a point's channel, such as `AWGN` or `lambda x: AWGN(x, modulation="qam16")`.
        decoder: a `MinSum`; or a layered `SumProduct`, which has only its order to tune.
        key: a JAX random key.
        target_fer: the frame error rate that matters. Below 1e-4, the floor is lowered as far as it goes
            without a loss in the waterfall.
        minutes: the time for search and report together, by the clock.
        max_frames: a budget in decoded frames, in which a gradient counts as the frames that it costs. With
            `minutes=None`, the key alone fixes the result.
        weights_by: what scales and offsets may vary by: "none"; or any of "iteration", "degree" (of an
            edge's bit and check) and "entry" (of the base graph). "auto" is the finest that suits the code.
        hold: what must not change: any of "layer_order", "step", "scale" and "offset".
        errors_on: as for `simulate`. "auto" is "message" for a code with parity bits of degree 1, as 5G's
            are, and otherwise "all".
        points: any two values of x to start from, for a channel whose range is not known.
        floor_point: the x at which the floor is checked or lowered. By default it follows from the target.
        progress: called often, with the share of the budget that is spent and the result so far.
    """
    checked_decoder(decoder, checked_code(code).on_host("tune"))
    target, space = checked_rate("target_fer", target_fer), Space(code, decoder, weights_by, hold)
    link = TuningLink(
        code,
        channel,
        decoder,
        points,
        errors_on,
        as_key(key),
    )
    if floor_point is not None:
        channel(floor_point := real_number("floor_point", floor_point)).check(code)
    budget = _budget(link, minutes, max_frames)
    first = Tuning(decoder, decoder, target, link.errors_on, notes=tuple(space.notes))
    tuner = _Tuner(WaterfallSearch(link, space, host_generator(key, 2)), first, budget)
    if progress:
        link.heartbeat = lambda: progress(Progress(min(budget.used_here(), 1.0), 1.0, tuner.so_far()))
    try:
        # Most candidates are poor, and their notices would only mislead.
        with warnings.catch_warnings(action="ignore", category=Notice):
            result = tuner.run(floor_point)
    except KeyboardInterrupt as interrupt:
        raise TuningInterrupted(tuner.so_far()) from interrupt
    for note in (*result.notes, *[result.answer()] * (not result.improved)):
        warnings.warn(note, Notice, stacklevel=2)
    return result


def _budget(link: TuningLink, minutes: Any, max_frames: Any) -> Budget:
    if minutes is None and max_frames is None:
        raise InputError("Give minutes or max_frames, or the search would never end.")
    if minutes is not None and not real_number("minutes", minutes, 0):
        raise InputError("minutes must be more than 0.")
    frames = math.inf if max_frames is None else whole_number("max_frames", max_frames)
    return Budget(lambda: link.frames, math.inf if minutes is None else 60.0 * minutes, frames)


class _Tuner:
    """The stages of one run, and its result as that grows."""

    def __init__(self, search: WaterfallSearch, result: Tuning, budget: Budget) -> None:
        self.search, self.link, self.space = search, search.link, search.space
        self.result, self.budget, self.deep = result, budget, result.target_fer < DEEP
        self._shown: Any = None

    def so_far(self) -> Tuning:
        """The result, with the best decoder so far."""
        best = self.search.history[-1] if self.search.history else None
        if best is not self._shown:
            self._shown = best
            self._update(decoder=self.space.finished(self._best()) if best else self.result.given)
        return dataclasses.replace(self.result, frames=self.link.frames)

    def _best(self) -> Any:
        history = self.search.history
        return self.space.decoder(history[-1].settings) if history else self.space.baseline()

    def _update(self, **fields: Any) -> None:
        self.result = dataclasses.replace(self.result, **fields)

    def _note(self, text: str) -> None:
        self._update(notes=(*self.result.notes, text))

    def run(self, floor_point: float | None) -> Tuning:
        """Search, see to the floor, and judge."""
        search, target = self.search, self.result.target_fer
        search.run(_WATERFALL if self.deep else target, self.budget.part(_SEARCH_SHARES[self.deep]))
        self._update(axis=search.located.axis, x=search.x)
        if search.history or self.deep:
            depth = target**_DEEP_POWER if self.deep else _FLOOR_DEPTH * target
            x = (
                self.link.extrapolated(search.located, search.x, depth)
                if floor_point is None
                else floor_point
            )
            self._see_to_floor(Floors(self.link, x, self.result.given))
        left = max(1 - self.budget.used(), _REPORT_SHARES[self.deep] / 2)
        self._judge(share_of(self.budget, left))
        return self.so_far()

    def _see_to_floor(self, floors: Floors) -> None:
        """Lower the floor if the target is deep or tuning has raised it. If it stays raised, step back."""
        search, space = self.search, self.space
        spare = 1 - _SEARCH_SHARES[self.deep] - _REPORT_SHARES[self.deep]
        share = spare / (12 if self.deep else 3)
        before = floors.measure(space.baseline(), share_of(self.budget, share))

        def checked() -> FloorCheck:
            after = floors.measure(self._best(), share_of(self.budget, share)) if search.history else before
            return FloorCheck(floors.x, before, after, floors.sampled)

        if (floors.sampled and self.deep) or ((check := checked()).raised and floors.sampled):
            self._lower(floors, share)
            check = checked()  # Afresh, as the rate that chose a decoder would flatter it.
        if check.raised:
            self._note(
                "A decoder with fewer errors in the waterfall was dropped, because it raised the floor."
            )
        while check.raised:
            del search.history[len(search.history) // 2 :]
            check = checked()
        self._update(floor=check)
        if self.deep and check.after.fer > self.result.target_fer:
            self._note(
                f"The floor was tuned at {floors.x:g}, where the error rate is still above the target. To "
                "tune it at a quieter point, give floor_point."
            )
        if not floors.sampled:
            aim = ", and the target could not be tuned for" * self.deep
            self._note(
                f"This channel allows no importance sampling, so the floor is only checked as deep as plain "
                f"simulation sees{aim}."
            )
        elif self.result.given.favours_zero:
            self._note('The floor was sampled with ties="undecided", since the sampler sends zeros.')

    def _lower(self, floors: Floors, share: float) -> None:
        """Rounds of `lower_floor`, which may give up the waterfall's gain but no more."""
        search = self.search
        given = self.link.simulate(self.space.baseline(), search.x, search.best.frames.tried, min_errors=1000)
        limit = float(given.fer or given.fer_interval()[1])
        floor = floors.measure(self._best(), share_of(self.budget, share), keep=True)
        for rounds in range(_DEEP_ROUNDS if self.deep else 1, 0, -1):
            left = 1 - self.budget.used() - _REPORT_SHARES[self.deep] - share
            floor = lower_floor(
                search, floors, floor, limit, share_of(self.budget, max(left / rounds, share))
            )

    def _judge(self, budget: Budget) -> None:
        """Measure on fresh frames. A decoder that they do not bear out is dropped."""
        link, search, result = self.link, self.search, self.result
        frames, wanted = link.frames_in(budget), _WATERFALL if self.deep else result.target_fer
        least = _FRAMES_AN_ERROR * _FEWEST_ERRORS / max(frames, 1)
        rate = wanted if least <= wanted else max(min(10.0 ** math.ceil(math.log10(least)), 0.1), wanted)
        errors = int(np.clip(frames * rate / _FRAMES_AN_ERROR, _FEWEST_ERRORS, _MOST_ERRORS))
        key, part = link.key(), max(frames / 10, search.best.frames.tried / 4)
        stages = self._stages()
        found = [
            Contribution(name, link.simulate(one, search.x, part, key, min_errors=errors))
            for name, one in stages.items()
        ]
        if not self._is_better(found):
            search.history.clear()
            found = found[:1]
            self._update(floor=result.floor and result.floor._replace(after=result.floor.before))
        self._update(contributions=tuple(found), rate=rate)
        # The curves start from the cheap points at which the search located the waterfall.
        noisy = search.located.x[search.located.fer > 4 * rate].tolist()
        near = noisy if len(noisy) > 1 else search.located.x.tolist()
        if search.history:
            self._update(after=link.curve(self._best(), near, rate, errors, budget.part(0.5), label=TUNED))
        floor = self.result.floor
        stuck = floor is not None and floor.before.fer > rate / 2
        near = [*near, search.x, (search.x + floor.x) / 2, floor.x] if floor and stuck else near
        before = link.curve(
            self.space.baseline(), near, None if stuck else rate, errors, budget.part(1), label=GIVEN
        )
        self._update(before=before)
        if rate > wanted:
            self._note(
                f"The budget did not allow counting errors at {rate_text(wanted)}, so the curves end "
                f"near {rate_text(rate)}."
            )

    def _stages(self) -> dict[str, Any]:
        """The given decoder, and then the same with one more kind of setting tuned each time."""
        space, history = self.space, self.search.history
        stages = {GIVEN: space.baseline()}
        if not history:
            return stages
        best, plain = history[-1].settings, "step, " * ("step" in space.free) + "one scale and offset"
        ordered, uniform = (one._replace(order=best.order) for one in (space.start, self.search.uniform))
        varied = bool(np.ptp(best.scale) or np.ptp(best.offset))
        if best.order != space.start.order:
            stages["order of layers"] = space.baseline(best.order)
        if varied and not uniform.same_as(ordered) and not uniform.same_as(best):
            stages[plain] = space.decoder(uniform)
        if space.decoder(best) != [*stages.values()][-1]:
            stages["finer weights" if varied else plain] = space.decoder(best)
        return stages

    def _is_better(self, found: list[Contribution]) -> bool:
        """Whether the last has clearly fewer errors than the first, or under a deep target a lower floor."""
        first, last, floor = found[0].counts, found[-1].counts, self.result.floor
        if self.deep and floor and floor._replace(before=floor.after, after=floor.before).raised:
            return True
        pooled = (first.frame_errors + last.frame_errors) / (first.frames + last.frames)
        spread = math.sqrt(pooled * (1 - pooled) * (1 / first.frames + 1 / last.frames))
        return bool(first.fer - last.fer > _CLEARLY * spread)

"""Judging tables by `simulate`: on shared noise, at a level that is steered to a chosen error rate."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Sequence

import jax
import numpy as np
from scipy.special import ndtri

from ldpcjax.channels.base import Channel, stand_in_for
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.core.parts import overrides
from ldpcjax.decoders import Decoder
from ldpcjax.design.designer.budget import Budget, Meter
from ldpcjax.design.designer.lifted.tables import Table
from ldpcjax.design.designer.objective import Link, Objective
from ldpcjax.simulation import simulate
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import default_points
from ldpcjax.simulation.rare_events.estimate import importance_sample

_SAMPLED_FRAMES = 10**5

AMPLIFIED = 25
"""About how many times as often a code fails on the channel's stand-in. Much more would hide its floor."""


@dataclasses.dataclass(eq=False)
class Entrant:
    """A table in a race. `cost` is its errors, with more weight on those that end in a wrong codeword."""

    table: Table
    frames: int = 0
    errors: int = 0
    cost: float = 0.5

    @property
    def rate(self) -> float:
        """The cost of a frame."""
        return self.cost / max(self.frames, 1)


class Judge:
    """Simulates tables with `decoder`, which may be a stand-in, at the noise `x`.

    Attributes:
        step: about the change in x that divides the error rate by e.
        caution: how many errors a wrong codeword counts as.
        depth: that of the channel's stand-in, or 0 for the channel itself.
    """

    def __init__(self, objective: Objective, link: Link, budget: Budget, rng: np.random.Generator) -> None:
        self.link, self.budget, self._rng, self.decoder = link, budget, rng, link.decoder
        self.caution, self.depth, self._traceable, self._rate = 1.0, 0.0, True, objective.k / objective.n
        if link.axis.quieter or not objective.points:
            usual = default_points(link.channel, link.axis, objective.n, objective.k)[1]
            gap = abs(usual[-1] - usual[0]) / max(len(usual) - 1, 1) or 1
            self.x, self.step = usual[0], link.axis.quieter * gap * 0.6
        else:
            self.x, self.step = objective.points[0], 0.05 * abs(objective.points[0]) or 0.1
        self._points = () if objective.target_fer else objective.points

    @property
    def any_degrees(self) -> bool:
        """Whether tables of one shape share a compilation whatever their degrees."""
        return self.decoder.any_degrees and not overrides(self.decoder, "decode", "kernel")

    @property
    def amplified(self) -> float:
        """About how many times the true error rate the measured ones are."""
        return AMPLIFIED if self.depth else 1

    def use_stand_in(self, target: float) -> None:
        """Measure on the channel's stand-in, if it has one, as deep as suits a rare target."""
        if target <= 1e-3 and stand_in_for(self.link.channel(self.rounded(self.x)), self._rate, 1.0):
            # The squared distance to a failure is the whole frame's bad luck plus its luck on the graph.
            self.depth = math.sqrt(ndtri(target) ** 2 - ndtri(AMPLIFIED * target) ** 2)

    def _channel(self, x: float) -> Channel:
        channel = self.link.channel(x)
        return (stand_in_for(channel, self._rate, self.depth) if self.depth else None) or channel

    def counts(
        self, table: Table, decoder: Decoder, x: float, seed: int, frames: int, meter: Meter
    ) -> Counts:
        """One simulation, with errors counted on the message."""
        code, message = table.trial

        def run(batched: bool) -> Counts:
            counts = simulate(
                code.as_batch() if batched else code,
                self._channel(x),
                decoder,
                key=jax.random.key(seed),
                max_frames=frames,
                errors_on=message,
                on_progress=lambda _: meter.check(),
            )
            meter.frames += frames
            return counts[0] if batched else counts

        # A user's decoder compiles for each code, but for a batch only once for each list of degrees.
        if self._traceable and not type(decoder).decode.__module__.startswith("ldpcjax."):
            try:
                return run(batched=True)
            except (TypeError, IndexError, InputError):
                self._traceable = False
        return run(batched=False)

    def measure(self, entrants: Sequence[Entrant], frames: float, x: float | None = None) -> list[Entrant]:
        """Give each entrant the same new frames, and rank them, best first."""
        seed, count = int(self._rng.integers(2**31)), 32 * math.ceil(frames / 32)
        at = self.rounded(self.x) if x is None else x
        results = self.budget.each(
            Meter, lambda meter, one: self.counts(one.table, self.decoder, at, seed, count, meter), entrants
        )
        for one, counts in zip(entrants, results, strict=True):
            one.frames += count
            one.errors += int(counts.frame_errors)
            one.cost += float(counts.frame_errors + (self.caution - 1) * counts.undetected)
        return sorted(entrants, key=lambda one: one.rate)

    def race(self, tables: Sequence[Table], frames: float, keep: int = 1) -> list[Entrant]:
        """Successive halving, from `frames` each, until `keep` are left. Ranks all, best first."""
        ranked, left = [Entrant(table) for table in tables], len(tables)
        while True:
            ranked[:left] = self.measure(ranked[:left], frames)
            left, frames = (left + 1) // 2, 2 * frames
            if left <= keep:
                return ranked

    def rate_of(self, table: Table, frames: float, x: float | None = None) -> float:
        """A table's frame error rate, which is never quite 0."""
        one = self.measure([Entrant(table)], frames, x)[0]
        return (one.errors + 0.5) / one.frames

    def rounded(self, x: float) -> float:
        """A point with few digits. A user's channel compiles for each."""
        return self.link.axis.rounded(self._on_grid(x), abs(self.step) / 4)

    def _on_grid(self, x: float) -> float:
        near = round(3 * x / self.step) * self.step / 3
        return near if self.link.axis.low < near < self.link.axis.high else x

    def gauge(self, table: Table, seen: float) -> None:
        """Fit `step` to the slope of a table's curve, which is about `seen` here."""
        ends = self.rounded(self.link.axis.moved(self.x, -self.step)), self.rounded(self.x)
        louder, here = (self.rate_of(table, 200 / max(seen, 2e-3), x) for x in ends)
        if ends[0] != ends[1]:
            self.step = (ends[1] - ends[0]) / float(np.clip(math.log(louder / here), 0.5, 6))

    def floor(self, table: Table, x: float) -> tuple[float, float] | None:
        """The ends of an interval for a rare error rate, if importance sampling can give one."""
        code, channel, seed = table.code(), self.link.channel(x), int(self._rng.integers(2**31))

        def sample(meter: Meter, _: None) -> tuple[float, float] | None:
            meter.frames += _SAMPLED_FRAMES
            with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
                return importance_sample(
                    code,
                    channel,
                    self.decoder,
                    key=jax.random.key(seed),
                    max_frames=_SAMPLED_FRAMES,
                    method="sampled",
                    errors_on=range(table.shape.k),
                    on_progress=lambda _: meter.check(),
                ).fer_interval()
            return None

        return self.budget.each(Meter, sample, [None])[0]

    def steer(self, seen: float, wanted: float) -> None:
        """Move the noise from where the error rate was `seen` towards `wanted`, but not past the points."""
        x = self.link.axis.moved(self.x, self.step * float(np.clip(0.7 * math.log(seen / wanted), -2, 2)))
        if self._points:
            x = min(x, self._points[-1]) if self.step > 0 else max(x, self._points[0])
        try:
            self.link.channel(self.rounded(x))
        except ValueError:
            return
        self.x = x

    def find_direction(self, table: Table) -> None:
        """On an axis of unknown meaning, learn which way is quieter."""
        for reach in (2, 6, 18) if not self.link.axis.quieter else ():
            ends = [self.rounded(self.link.axis.moved(self.x, side * reach * self.step)) for side in (-1, 1)]
            below, above = (self.rate_of(table, 1024, x) for x in ends)
            if abs(below - above) > 4 * math.sqrt((below + above) / 1024):
                self.step = math.copysign(self.step, below - above)
                return

    def settle(self, table: Table, wanted: float, errors: float = 40) -> float:
        """Steer until the table fails about as often as `wanted`. Gives its last error rate."""
        seen = 1.0
        for _ in range(25):
            seen, before = self.rate_of(table, errors / max(wanted, seen / 8)), self.x
            self.steer(seen, wanted)
            if abs(math.log(seen / wanted)) < 0.5 or self.x == before:
                break
        return seen

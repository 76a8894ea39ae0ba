"""Measuring tables by `simulate`, on shared noise that is steered to a chosen frame error rate.

Early on it may use *surrogates*: a faster decoder, and tilted noise on which rare failures come more often.
"""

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
from ldpcjax.decoders import Decoder, FixedPoint, MinSum
from ldpcjax.decoders.base import stand_in_for as decoder_surrogate
from ldpcjax.design.designer.lifted.tables import ShiftTable
from ldpcjax.design.designer.objective import Link, Objective
from ldpcjax.design.designer.racing import halving, race
from ldpcjax.design.designer.workers import Meter, Workers
from ldpcjax.simulation import simulate
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.curves.axis import default_points
from ldpcjax.simulation.rare_events.estimate import importance_sample

HIGHEST_FER = 2e-2
"""The highest error rate at which tables are compared. Above it their order says little about the target."""

_USUAL_SURROGATE, _MOST_MISMATCH = MinSum(20, offset=0.5, schedule="layered", fixed_point=FixedPoint()), 3.5
"""The fastest soft decoder, and by what factor a surrogate's error rate may differ from the real one's."""

_SAMPLED_FRAMES = 10**5
"""The frames of importance sampling that one floor gets."""

AMPLIFICATION = 25
"""About how many times as often a code fails on tilted noise. Much more would hide its floor."""


@dataclasses.dataclass(eq=False)
class Candidate:
    """A table in a race. `cost` is its errors, with more weight on those that end in a wrong codeword."""

    table: ShiftTable
    frames: int = 0
    errors: int = 0
    cost: float = 0.5

    @property
    def rate(self) -> float:
        """The cost of a frame."""
        return self.cost / max(self.frames, 1)

    @property
    def fer(self) -> float:
        """The frame error rate, which is never quite 0."""
        return (self.errors + 0.5) / self.frames


class Evaluator:
    """Simulates tables with `decoder`, which may be a surrogate, at the noise `x`.

    Attributes:
        step: about the change in x that divides the error rate by e.
        wrong_codeword_weight: how many errors a wrong codeword counts as.
        tilt: by how many standard deviations the noise is tilted; 0 for the channel itself.
    """

    def __init__(self, objective: Objective, link: Link, workers: Workers, rng: np.random.Generator) -> None:
        self.link, self.workers, self._rng, self.decoder = link, workers, rng, link.decoder
        self.wrong_codeword_weight, self.tilt, self._traceable, self._rate = (
            1.0,
            0.0,
            True,
            objective.k / objective.n,
        )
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
    def amplification(self) -> float:
        """About how many times the true error rate the measured ones are."""
        return AMPLIFICATION if self.tilt else 1

    def choose_surrogates(self, table: ShiftTable, target: float) -> float:
        """Take those that suit the link and the target, and find the waterfall. Gives its error rate."""
        own = self.link.decoder
        self.decoder = surrogate = decoder_surrogate(own) or _USUAL_SURROGATE
        self._find_direction(table)
        fer = self.find_noise(table, 3 * HIGHEST_FER)
        if surrogate != own:
            self.decoder = own
            if abs(math.log(self.fer_of(table, 2048) / fer)) < math.log(_MOST_MISMATCH):
                self.decoder = surrogate
        if target <= 1e-3 and stand_in_for(self.link.channel(self.rounded(self.x)), self._rate, 1.0):
            # Failures at a rate Q(d) lie d deviations out. A tilt t at right angles leaves √(d² − t²).
            self.tilt = math.sqrt(ndtri(target) ** 2 - ndtri(AMPLIFICATION * target) ** 2)
        return self.find_noise(table, HIGHEST_FER)

    def _channel(self, x: float) -> Channel:
        channel = self.link.channel(x)
        return (stand_in_for(channel, self._rate, self.tilt) if self.tilt else None) or channel

    def counts(
        self, table: ShiftTable, decoder: Decoder, x: float, seed: int, frames: int, meter: Meter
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

    def measure(
        self, candidates: Sequence[Candidate], frames: float, x: float | None = None
    ) -> list[Candidate]:
        """Give each candidate the same new frames, and rank them, best first."""
        seed, count = int(self._rng.integers(2**31)), 32 * math.ceil(frames / 32)
        at = self.rounded(self.x) if x is None else x
        results = self.workers.each(
            Meter, lambda meter, one: self.counts(one.table, self.decoder, at, seed, count, meter), candidates
        )
        for one, counts in zip(candidates, results, strict=True):
            one.frames += count
            one.errors += int(counts.frame_errors)
            one.cost += float(counts.frame_errors + (self.wrong_codeword_weight - 1) * counts.undetected)
        return sorted(candidates, key=lambda one: one.rate)

    def race(self, tables: Sequence[ShiftTable], frames: float, keep: int = 1) -> list[Candidate]:
        """Successive halving, from `frames` each, until `keep` are left. Ranks all, best first."""
        rounds = halving(len(tables), max(math.ceil(math.log2(len(tables) / keep)), 1))
        return race(
            [*map(Candidate, tables)], lambda some, effort: self.measure(some, effort * frames), rounds
        )

    def fer_of(self, table: ShiftTable, frames: float, x: float | None = None) -> float:
        """A table's frame error rate on new frames."""
        return self.measure([Candidate(table)], frames, x)[0].fer

    def rounded(self, x: float) -> float:
        """A point with few digits. A user's channel compiles for each."""
        return self.link.axis.rounded(self._on_grid(x), abs(self.step) / 4)

    def _on_grid(self, x: float) -> float:
        near = round(3 * x / self.step) * self.step / 3
        return near if self.link.axis.low < near < self.link.axis.high else x

    def fit_step(self, table: ShiftTable, fer: float) -> None:
        """Fit `step` to the slope of a table's curve, which is about `fer` here."""
        ends = self.rounded(self.link.axis.moved(self.x, -self.step)), self.rounded(self.x)
        louder, here = (self.fer_of(table, 200 / max(fer, 2e-3), x) for x in ends)
        if ends[0] != ends[1]:
            self.step = (ends[1] - ends[0]) / float(np.clip(math.log(louder / here), 0.5, 6))

    def floor(self, table: ShiftTable, x: float) -> tuple[float, float]:
        """The ends of an interval for a rare error rate: (0, ∞) if importance sampling cannot give one."""
        code, channel, seed = table.code(), self.link.channel(x), int(self._rng.integers(2**31))

        def sample(meter: Meter, _: None) -> tuple[float, float]:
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
                ).sampled_interval()
            return 0.0, math.inf

        return self.workers.each(Meter, sample, [None])[0]

    def steer(self, fer: float, wanted: float) -> None:
        """Move the noise from where the error rate was `fer` towards `wanted`, but not past the points."""
        x = self.link.axis.moved(self.x, self.step * float(np.clip(0.7 * math.log(fer / wanted), -2, 2)))
        if self._points:
            x = min(x, self._points[-1]) if self.step > 0 else max(x, self._points[0])
        try:
            self.link.channel(self.rounded(x))
        except ValueError:
            return
        self.x = x

    def _find_direction(self, table: ShiftTable) -> None:
        """On an axis of unknown meaning, learn which way is quieter."""
        for reach in (2, 6, 18) if not self.link.axis.quieter else ():
            ends = [self.rounded(self.link.axis.moved(self.x, side * reach * self.step)) for side in (-1, 1)]
            below, above = (self.fer_of(table, 1024, x) for x in ends)
            if abs(below - above) > 4 * math.sqrt((below + above) / 1024):
                self.step = math.copysign(self.step, below - above)
                return

    def find_noise(self, table: ShiftTable, wanted: float, errors: float = 40) -> float:
        """Steer until the table fails about as often as `wanted`. Gives its last error rate."""
        fer = 1.0
        for _ in range(25):
            fer, before = self.fer_of(table, errors / max(wanted, fer / 8)), self.x
            self.steer(fer, wanted)
            if abs(math.log(fer / wanted)) < 0.5 or self.x == before:
                break
        return fer

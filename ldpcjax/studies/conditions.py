"""The channel, the point and the decoder that codes are compared under, and the choice of a point."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import CHANNELS, Channel
from ldpcjax.channels.discrete import fixed_erasures
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.erasure.peeling import only_peels
from ldpcjax.design.scores.channels import bhattacharyya, design_rate, usual_decoder
from ldpcjax.simulation import Counts, simulate
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, default_points
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.simulation.simulate import check_simulation

ENOUGH_REPEATABILITY = 0.8
"""Noise shrinks a correlation by the square root of the repeatability: at this level, by a tenth."""

PILOT_CODES = 32
_PILOT_FRAMES = 1000  # In each of a pilot's two halves, at most.
_FEWEST_FAILURES = 10  # That the mean code must be expected to have in the real run.
_VARIANCE_MARGIN = 0.7  # The variance of 32 numbers overstates the truth by more than 1/0.7 one time in 16.

_GUESSES = (1e-3, 3e-3, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7)
_GUESSES += (0.8, 0.9, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15)  # type: ignore[assignment]
"""Points to try on a channel of unknown unit. They cover probabilities, standard deviations and decibels."""

_USEFUL_NOISE = (0.15, 1.15)
"""Bhattacharyya parameters, over 1 − rate, from deep in a short code's floor to past its waterfall."""

_MOST_GUESSES = 7


@dataclasses.dataclass(frozen=True)
class Conditions:
    """A channel at one point, and a decoder.

    Attributes:
        x: the point, in the unit of `axis`.
        channel_at: makes the same channel at other points; None if only the one channel was given.
        ladder: points for a curve, from the noisiest on; empty if none is known.
        reason: why this point was chosen, as a sentence; empty if the caller gave it.
        settled: whether the point is the one to measure at, and not just one of several that could be.
    """

    channel: Channel
    decoder: Decoder
    x: float
    axis: Axis
    channel_at: ChannelAt | None = None
    ladder: tuple[float, ...] = ()
    reason: str = ""
    settled: bool = True

    @property
    def erasures(self) -> int | None:
        """The erasures in each frame, if the channel fixes their number."""
        return fixed_erasures(self.channel)

    @property
    def as_in_thesis(self) -> bool:
        """Whether a fixed number of erasures is peeled."""
        return self.erasures is not None and only_peels(self.decoder)

    def simulate(self, codes: Code, key: PRNGKeyArray, frames: int, **options: Any) -> Counts:
        """The counts of a code or a batch on `frames` frames."""
        return simulate(codes, self.channel, self.decoder, key=key, max_frames=frames, **options)

    def at(self, x: float) -> "Conditions":
        """The same at another point."""
        if x == self.x or self.channel_at is None:
            return self
        return dataclasses.replace(self, channel=self.channel_at(x), x=x)

    @property
    def point(self) -> str:
        """The point in words, such as "Eb/N0 = 3 dB"."""
        if self.erasures is not None:
            return f"{self.erasures:,} erasures"
        return (
            f"{self.axis.symbol} = {self.x:g}{self.axis.unit}" if math.isfinite(self.x) else "its one setting"
        )

    @property
    def parts(self) -> str:
        """The channel and the decoder in words, such as "on AWGN under min-sum"."""
        settings = settings_of(self.channel)
        kind: dict[str, Any] = {
            key: settings[key] for key in ("name", "_target_", "modulation") if key in settings
        }
        return f"on {part_title(kind)} under {part_title(settings_of(self.decoder))}"

    def __str__(self) -> str:
        return f"at {self.point}" + ("" if self.as_in_thesis else f" {self.parts}")

    def to_dict(self) -> dict[str, Any]:
        """What `results.json` says of them."""
        chosen = bool(self.reason)
        return {"conditions": str(self), "x": self.x, "x_name": self.axis.label, "x_chosen": chosen}


def checked_points(points: float | Sequence[float] | None) -> list[float]:
    """One point or several as a list, which is empty for None."""
    if points is None:
        return []
    if not np.size(points):
        raise InputError("points is empty. Give a point, such as points=3, or leave it out.")
    return list(dict.fromkeys(real_number("A point", x) for x in np.ravel(points).tolist()))


def conditions_for(
    code: Code, channel: Channel | ChannelAt, decoder: Decoder | None, points: Sequence[float]
) -> Conditions:
    """The conditions at the first of `points`, or with none, in the middle of a ladder that suits the code.

    `channel` is a channel at its point, or makes one from a point. Parts that do not go together are refused.
    """
    at: ChannelAt | None
    if isinstance(channel, Channel):
        if points:
            raise InputError(
                f"{channel!r} has its point already. Leave out points, or give its class as the channel."
            )
        at, x = _maker_of(channel), channel.x if isinstance(channel.x, int | float) else math.nan
        points = [x]
    elif callable(channel):
        at = channel
    else:
        raise InputError(
            f"channel must be one, as lj.BSC(0.03), or make one from a point, as lj.BSC; got {channel!r}."
        )
    axis = axis_of(None if at is None else _checking(at), design_rate(code), points if at else ())
    peeled = axis.key == "erasures" and (decoder is None or only_peels(decoder))  # Its curves need none.
    ladder = [] if at is None or (points and (peeled or not axis.key)) else _ladder(at, axis, code)
    x = points[0] if points else ladder[len(ladder) // 2]
    made = channel if isinstance(channel, Channel) else channel(x)
    decoder = usual_decoder(made) if decoder is None else decoder
    result = Conditions(made, decoder, x, axis, at, tuple(ladder), settled=len(points) == 1)
    for point in points or [x]:
        check_simulation(code, result.at(point).channel, decoder)
    return result


def _checking(at: ChannelAt) -> ChannelAt:
    def make(x: float) -> Channel:
        if not isinstance(made := at(x), Channel):
            raise InputError(f"channel must make a channel from a point, but at {x:g} gave {made!r}.")
        return made

    return make


def _maker_of(channel: Channel) -> ChannelAt | None:
    """A built-in channel's class, if its point is all that sets this channel apart."""
    if type(channel) in CHANNELS.values():
        kind: Any = type(channel)
        with contextlib.suppress(InputError, TypeError):
            return kind if kind(channel.x) == channel else None
    return None


def _ladder(at: ChannelAt, axis: Axis, code: Code) -> list[float]:
    """Points from the waterfall of a code of this size down to its floor."""
    rate = design_rate(code)
    if axis.key:
        usual = default_points(at, axis, code.n_sent, round(rate * code.n_sent))[1]
        if len(usual) < 2:
            return usual
        # A curve's usual points end where good codes stop failing. Random ones have floors beyond that.
        step = usual[-1] - usual[-2]
        further = [usual[-1] + steps * step for steps in (1, 2) if axis.unit or usual[-1] + steps * step > 0]
        return usual + [axis.rounded(x, abs(step) / 10) for x in further]
    noise = {}
    for x in _GUESSES:
        with contextlib.suppress(ValueError, ArithmeticError):  # The channel may refuse a point in any way.
            share = bhattacharyya(at(x), code) / max(1 - rate, 1 / code.n_sent)
            if _USEFUL_NOISE[0] < share < _USEFUL_NOISE[1]:
                noise[x] = share
    if not noise:
        raise InputError(
            f"Give points: none from {_GUESSES[0]:g} to {_GUESSES[-1]:g} suits this channel and code rate."
        )
    found = sorted(noise, key=noise.__getitem__, reverse=True)
    return [found[i] for i in np.unique(np.linspace(0, len(found) - 1, _MOST_GUESSES).round().astype(int))]


class _Pilot(NamedTuple):
    """What a short run at one point promises for the real one."""

    repeatability: float  # A cautious estimate.
    failures: float  # Of the mean code.
    fer: float


def with_telling_point(
    conditions: Conditions,
    points: Sequence[float],
    draw: Callable[[], Code],
    *,
    key: PRNGKeyArray,
    frames: int,
) -> Conditions:
    """The conditions at a point, of `points` or the ladder, at which `frames` frames tell codes apart.

    A pilot run on the codes that `draw` gives goes from the quietest point, where decoding is quickest, and
    stops at the first that will do. If none will, the most promising is taken.
    """
    if conditions.settled:
        return conditions
    codes, pilots = draw(), {}
    quiet_first = sorted(points, key=lambda x: bhattacharyya(conditions.at(x).channel, codes))
    for x in quiet_first or conditions.ladder[::-1]:
        pilot = pilots[x] = _pilot(conditions.at(x), codes, key, frames)
        if pilot.repeatability >= ENOUGH_REPEATABILITY and pilot.failures >= _FEWEST_FAILURES:
            why = "the quietest point tried at which the codes can be told apart"
            break
        if pilot.fer > 0.5:  # More noise only costs more.
            x = math.nan
            break
    else:
        x = math.nan
    if math.isnan(x):
        x = max(pilots, key=lambda x: (pilots[x].failures >= _FEWEST_FAILURES, pilots[x]))
        why = "the most promising point tried, though at none were the codes clearly told apart"
    chosen = conditions.at(x)
    opening = "Several points were given" if points else "No point was given"
    reason = f"{opening}, so a pilot run on {len(codes)} codes chose {chosen.point}: {why}."
    return dataclasses.replace(chosen, reason=reason, settled=True)


def _pilot(conditions: Conditions, codes: Code, key: PRNGKeyArray, frames: int) -> _Pilot:
    half = min(max(frames // 4, 32), _PILOT_FRAMES)
    first = conditions.simulate(codes, key, half)
    total = conditions.simulate(codes, key, 2 * half, start=first).frame_errors
    # The halves' difference holds noise alone; their sum holds as much noise, and the codes' own variance.
    noise = np.var(2 * first.frame_errors - total)
    scale = frames / (2 * half)
    signal = max(_VARIANCE_MARGIN * np.var(total) - noise, 0) * scale
    return _Pilot(
        signal / (signal + noise) if signal else 0.0, total.mean() * scale, total.mean() / (2 * half)
    )

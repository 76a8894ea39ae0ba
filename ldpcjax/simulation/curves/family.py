"""What a curve measures: an experiment for each x, and the marks by which a later run knows it again."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.core.parts import check_unedited, code_identity, identity
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, default_points, named_axis
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.simulation.curves.result import Curve
from ldpcjax.simulation.experiments.base import Experiment, checked_experiment
from ldpcjax.simulation.experiments.code import CodeExperiment

ExperimentAt = Callable[[float], Experiment]
"""Makes the experiment of a point."""

_DIGEST = "digest "
"""Starts a mark that covers a part's code. Any other mark spells out the settings of a built-in part."""


class Family:
    """Any experiments along an axis. `at(x)` makes each one once."""

    def __init__(self, make: ExperimentAt) -> None:
        if isinstance(make, Experiment) or not callable(make):
            raise InputError(
                "curve takes a code, a channel and a decoder, or else a function from a point to an "
                f"Experiment, such as its class; got {make!r}."
            )
        self.at = functools.cache(lambda x: checked_experiment(make(x), "What is made for a point"))

    def axis(self, points: Sequence[float]) -> Axis:
        """What x means."""
        return named_axis(self.at(points[0]).x_name if points else "x")

    def default_points(self, axis: Axis) -> tuple[float, list[float]]:
        """A point on the noisy side of any target, and a few that make a curve."""
        raise InputError(
            "Give points, such as points=[1,2]: nothing tells which values suit this experiment. "
            "With target_fer, any two start the search."
        )

    def empty_curve(self, x: float) -> Curve:
        """A curve of no points, named after the experiment at x."""
        return Curve((), None, 0, 0, self.at(x).describe(), experiment=self.at, x_name=self.at(x).x_name)

    def origin(self) -> dict[str, Any]:
        """What the counts of every point depend on, by name, in JSON's types."""
        return {}

    def marks(self, x: float) -> dict[str, Any]:
        """What those of one point depend on besides."""
        return {"experiment": _DIGEST + identity(self.at(x))}


class CodeFamily(Family):
    """One code and decoder on channels along an axis. `options` are `CodeExperiment`'s."""

    def __init__(self, code: Code, channel: ChannelAt, decoder: Decoder, **options: Any) -> None:
        checked_code(code).on_host("A curve")
        if not callable(channel) or isinstance(channel, Channel):
            raise InputError(
                "channel must make a channel from a point, as lj.AWGN and "
                f'lambda x: lj.AWGN(x, modulation="qam16") do; got {channel!r}.'
            )
        super().__init__(lambda x: CodeExperiment(code, channel(x), decoder, **options))
        self.code, self.channel, self.decoder, self.options = code, channel, decoder, options

    def axis(self, points: Sequence[float]) -> Axis:
        """The channel's level of noise that x gives."""
        return axis_of(self.channel, self.code.rate, points)

    def default_points(self, axis: Axis) -> tuple[float, list[float]]:
        """About the Shannon limit, and a few points on its good side."""
        return default_points(self.channel, axis, self.code.n_sent, self.code.k)

    def empty_curve(self, x: float) -> Curve:
        """A curve of no points, named after the code's size and the decoder."""
        n, k, correctable = self.code.n_sent, self.code.k, int(self.options.get("correctable", 0))
        label = f"({n}, {k}) code under {part_title(settings_of(self.decoder))}{outer_title(correctable)}"
        whole = isinstance(self.options.get("errors_on", "all"), str) and not correctable
        return Curve((), self.channel, n, k, label, whole_frames=whole)

    def origin(self) -> dict[str, Any]:
        """The code, the decoder and what counts as an error."""
        return {
            "code": self.code.fingerprint(),
            "decoder": _mark(self.decoder),
            "errors_on": np.asarray(self.options.get("errors_on", "all")).tolist(),
            "correctable": int(self.options.get("correctable", 0)),
        }

    def marks(self, x: float) -> dict[str, Any]:
        """The channel."""
        return channel_marks(self.at(x).channel)  # type: ignore[attr-defined]


def outer_title(correctable: int) -> str:
    """What follows a curve's name if an outer code corrects some bits."""
    return f", {correctable} bit{'s' * (correctable > 1)} correctable" if correctable else ""


def channel_marks(channel: Channel) -> dict[str, Any]:
    """The marks of a code's point on this channel."""
    return {"channel": _mark(channel)}


def _mark(part: Any) -> str:
    return _DIGEST + identity(part) if code_identity(part) else repr(settings_of(part))


def refuse_changes(source: str, stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse to go on from counts whose `origin` or `marks` are not today's."""
    changed = [name for name, value in stored.items() if now.get(name) != value]
    digests = [name for name in changed if str(stored[name]).startswith(_DIGEST) and name in now]
    if others := [name for name in changed if name not in digests]:
        raise InputError(f"{source} was measured with another {' and '.join(others)}, so it cannot go on.")
    for name in digests:
        check_unedited(f"the {name} of {source}", *(own[name].removeprefix(_DIGEST) for own in (stored, now)))

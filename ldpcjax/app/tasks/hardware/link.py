"""The code, channel and decoder that `task=tune` and `task=vectors` both take."""

import dataclasses
import functools
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice, users_own
from ldpcjax.app.settings.inputs import load_code, make_channel, make_decoder
from ldpcjax.app.settings.modulation import channel_choice, for_modulation
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.simulation.curves.axis import ChannelAt, trial_points


@dataclasses.dataclass(frozen=True)
class LinkConfig:
    """The settings that the two share."""

    channel: Choice
    decoder: Choice
    code: str
    points: list[float] | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None


def parts_of(config: LinkConfig, run: Run) -> tuple[Code, ChannelAt, Any]:
    """The code, with its standard's interleaver if it has one; the channel of a point; and the decoder."""
    task = f"task={run.config['task']}"
    if run.device and run.device["processes"] > 1:
        raise InputError(f"{task} runs in one process. Leave distributed out.")
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS}).single(task)
    if "_target_" not in config.channel:
        code = for_modulation(config.code, code, config.channel.get("modulation", "bpsk"), run)
    channel = functools.partial(make_channel, channel_choice(users_own("channel", config.channel)))
    sample = channel((config.points or trial_points(channel))[0])
    return code, channel, make_decoder(decoder_choice(config.decoder, sample))

"""What a simulation measures, in a form that compares across releases.

That of `task=simulate` is a code, a channel, a decoder and the errors that count. A stored one lacks the
settings that later releases added. They are filled in with their defaults, which must therefore mean what was
done before. Any other task's is its name and its `settings`.
"""

import dataclasses
import functools
import inspect
import json
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.inputs import make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.channels import Channel
from ldpcjax.decoders import FixedPoint

_NEW_NOISE = {"0.2.0": ("min_sum", "sum_product", "peeling_then_bp")}
"""For each release, the decoders whose frames get other noise than in the release before."""

_SHOWN = 200
"""The most characters of a value in a message. A table of weights may have many thousands."""


def decoder_choice(choice: Choice, channel: Channel) -> Choice:
    """A decoder's settings in full. `auto` is peeling if the channel only erases, and else sum-product."""
    if choice.get("name") == "auto" and "_target_" not in choice:
        make_decoder(choice := choice | {"name": "sum_product"})
        choice = {"name": "peeling"} if channel.only_erases else choice
    make_decoder(choice)
    return _in_full("decoder", users_own("decoder", choice))


def users_own(group: str, choice: Choice) -> Choice:
    """A user's class without what is left of the group's default choice, unless the class takes it."""
    if "_target_" not in choice or "name" not in choice:
        return choice
    module, _, name = str(choice["_target_"]).rpartition(".")
    accepted = inspect.signature(getattr(sys.modules[module], name)).parameters  # Building it imported it.
    usual = _defaults(group, str(choice["name"]))
    return {key: x for key, x in choice.items() if key != "name" and (key in accepted or key not in usual)}


def comparable(experiment: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment such that two are equal, also as JSON, if they measure the same error rates."""
    if "settings" in experiment:
        return {"task": experiment["task"], **_whole_numbers(experiment["settings"])}
    channel, decoder = (_in_full(group, dict(experiment[group])) for group in ("channel", "decoder"))
    # Zeros stand for any codeword, unless they are forced onto a part that may treat 0 and 1 differently.
    uneven = (
        channel.get("modulation", "bpsk") not in ("bpsk", "qpsk") or channel.get("thresholds") is not None
    )
    lopsided = uneven or "_target_" in json.dumps([channel, decoder])
    return {
        "code": experiment["code"],
        "channel": _whole_numbers(channel),
        "decoder": _whole_numbers(decoder),
        "codewords": "zero" if lopsided and experiment["codewords"] == "zero" else "auto",
        "errors_on": experiment["errors_on"],
        "correctable": experiment.get("correctable", 0),
    }


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Each way in which a checkpoint's experiment or seed differs from a command's."""
    try:
        before = comparable(old) | {"seed": old["seed"]}
    except (KeyError, TypeError, ValueError):
        return ["its checkpoint.json does not say what it measured"]
    return list(_differences("", before, comparable(new) | {"seed": new["seed"]}))


def release_notice(releases: Sequence[str], decoder: Choice) -> str:
    """What to say of a run that went on under another release than it began with."""
    text = f"This run began under ldpcjax {releases[0]} and goes on under {releases[-1]}, its counts kept."
    first, *_, last = sorted(map(_order, releases))
    if any(first < _order(new) <= last and decoder.get("name") in own for new, own in _NEW_NOISE.items()):
        text += (
            " The noise has changed since. The added frames are independent of the old ones, so the rates "
            "and intervals hold, but the counts are not those of an unbroken run."
        )
    return text


def _order(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", str(release))]


def _in_full(group: str, choice: Choice) -> Choice:
    """A built-in choice with every setting spelt out, and so the parts that it holds."""
    if "_target_" in choice:
        return choice
    full = _defaults(group, str(choice.get("name"))) | choice
    full.pop("defaults", None)
    for key, value in full.items():
        if isinstance(value, Mapping) and key == "fixed_point":
            given = {name: item for name, item in value.items() if item is not None}
            full[key] = dataclasses.asdict(FixedPoint()) | given if given else None
        elif isinstance(value, Mapping):
            full[key] = _in_full(group, dict(value))
    return full


@functools.cache
def _defaults(group: str, name: str) -> Choice:
    if name not in catalogue.choices(group):
        return {}
    return yaml.safe_load((catalogue.CONF / group / f"{name}.yaml").read_text("utf-8"))


def _whole_numbers(value: Any) -> Any:
    """With 1.0 as 1, and tuples as lists."""
    if isinstance(value, Mapping):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _differences(name: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        kinds = [own.get("_target_", own.get("name")) for own in (old, new)]
        if kinds[0] != kinds[1]:
            yield from _differences(name, *kinds)
        for key in dict.fromkeys([*old, *new]) if kinds[0] == kinds[1] else ():
            yield from _differences(f"{name}.{key}" if name else key, old.get(key), new.get(key))
    elif old != new:
        before, now = (textwrap.shorten(json.dumps(x), _SHOWN, placeholder=" ...") for x in (old, new))
        yield f"{name} was {before} and is now {now}" if before != now else f"{name} has other values"

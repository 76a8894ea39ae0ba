"""From config values to the library's objects: codes, ensembles, channels and decoders."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ldpcjax.app.settings.catalogue import CONF
from ldpcjax.app.settings.schema import Choice, unknown_key
from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.core.matrices import MAX_NODES


def load_code(
    code: str | Path, lifting: int | None = None, format: str | None = None, **options: Any
) -> Code:
    """The code that `code=` names: a file or a built-in name. Options that are None are left to `load`."""
    from ldpcjax.formats import load

    given = {"lifting": lifting, "format": format, **options}
    return load(os.path.expanduser(code), **{key: value for key, value in given.items() if value is not None})


def code_name(code: str | Path) -> str:
    """What tables and plots call the code that `code=` names."""
    return Path(code).name


def build(owner: str, function: Callable[..., Any], settings: Mapping[str, Any], *first: Any) -> Any:
    """Call `function(*first, **settings)`, after refusing by name a setting that is unknown or missing."""
    parameters = list(inspect.signature(function).parameters.values())[len(first) :]
    names = [parameter.name for parameter in parameters]
    for key in settings:
        if key not in names:
            raise unknown_key(str(key), names, owner)
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in settings:
            raise InputError(f"{owner} needs the setting {parameter.name!r}.")
    return function(*first, **{key: _frozen(value) for key, value in settings.items()})


def make_ensemble(choice: Choice) -> Any:
    """The `CodeSource` that `ensemble=` names: the class in `_target_`, or else an `Ensemble`."""
    settings = dict(choice)
    target = settings.pop("_target_", None)
    if target is not None:
        return build("The ensemble", _source_class(str(target)), settings)
    length = settings.pop("n", None)
    ensemble = build("The ensemble", Ensemble, settings)
    if length is None:
        return ensemble
    from ldpcjax.studies.lengths import rescaled

    return rescaled(ensemble, whole_number("ensemble.n", length, 2, MAX_NODES))


def make_channel(choice: Choice, x: float) -> Any:
    """The channel that `channel=` names, with `x` as its first argument or the one that `unit` names."""
    from ldpcjax.app.settings.modulation import modulation_of
    from ldpcjax.channels import CHANNELS, Channel
    from ldpcjax.channels.gaussian import UNITS

    owner, kind, settings = _part("channel", choice, CHANNELS, Channel)
    if "modulation" in settings and "_target_" not in choice:
        settings["modulation"] = modulation_of(settings["modulation"])
    if "unit" in settings and "_target_" not in choice:
        return build(owner, kind, {one_of("channel.unit", settings.pop("unit"), UNITS): x, **settings})
    return build(owner, kind, settings, x)


def make_decoder(choice: Choice) -> Any:
    """The decoder that `decoder=` names."""
    from ldpcjax.decoders import DECODERS, Decoder, FixedPoint
    from ldpcjax.formats.decoder_files import with_weights_by_edge

    owner, kind, settings = _part("decoder", with_weights_by_edge(choice), DECODERS, Decoder)
    for key, value in settings.items():
        if key == "fixed_point" and isinstance(value, Mapping):
            given = {name: item for name, item in value.items() if item is not None}
            settings[key] = build("decoder.fixed_point", FixedPoint, given) if given else None
        elif isinstance(value, Mapping) and {"name", "_target_"} & {*value}:
            settings[key] = make_decoder(dict(value))
    return build(owner, kind, settings)


def make_experiment(choice: Choice, x: float) -> Any:
    """The user's experiment that `experiment=` names, with `x` as its first argument."""
    from ldpcjax.simulation import Experiment

    settings = dict(choice)
    target = str(settings.pop("_target_", None))
    return build(target, _users_class("experiment._target_", target, Experiment), settings, x)


def _part(
    group: str, choice: Choice, named: Mapping[str, Any], base: type
) -> tuple[str, Any, dict[str, Any]]:
    """What to call a channel or decoder, its class, and its settings. A user's `_target_` beats the name."""
    settings = dict(choice)
    name, target = settings.pop("name", None), settings.pop("_target_", None)
    if target is None:
        return f"{group}={name}", named[one_of(group, name, named)], settings
    kind = _users_class(f"{group}._target_", str(target), base)
    # What is left of the default choice, such as decoder=auto's iterations, is not the user's setting.
    path, accepted = CONF / group / f"{name}.yaml", inspect.signature(kind).parameters
    usual = yaml.safe_load(path.read_text("utf-8")) if name and path.is_file() else {}
    own = {key: x for key, x in settings.items() if key in accepted or key not in usual or usual[key] != x}
    return str(target), kind, own


def _users_class(key: str, target: str, base: type) -> type:
    """The class MODULE.NAME, from an installed module or a file in the current folder."""
    module, _, name = target.rpartition(".")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        importlib.invalidate_caches()
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{key} must be MODULE.CLASS, but {target!r} cannot be imported: {error}."
        ) from error
    if not isinstance(found, type) or not issubclass(found, base):
        raise InputError(f"{key} must name a subclass of ldpcjax.{base.__name__}, and {target} is not one.")
    if inspect.isabstract(found):
        raise InputError(f"{target} must define {' and '.join(sorted(found.__abstractmethods__))}.")  # type: ignore[attr-defined]
    return found


def _source_class(target: str) -> type:
    module, _, name = target.rpartition(".")
    try:
        found = getattr(importlib.import_module(module), name) if target.startswith("ldpcjax.") else None
    except (ImportError, AttributeError):
        found = None
    if not isinstance(found, type) or not hasattr(found, "sample"):
        raise InputError(
            f"ensemble._target_ must name a construction such as ldpcjax.Ensemble; got {target!r}."
        )
    return found


def _frozen(value: Any) -> Any:
    return tuple(_frozen(item) for item in value) if isinstance(value, list) else value

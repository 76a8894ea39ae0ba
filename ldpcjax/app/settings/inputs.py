"""From config values to the library's objects: codes, ensembles, channels and decoders."""

import importlib
import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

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
    """The channel that `channel=` names, at the point `x`."""
    from ldpcjax.channels import CHANNELS

    settings = dict(choice)
    name = one_of("channel", settings.pop("name", None), CHANNELS)
    return build(f"channel={name}", CHANNELS[name], settings, x)


def make_decoder(choice: Choice) -> Any:
    """The decoder that `decoder=` names."""
    from ldpcjax.decoders import DECODERS

    settings = dict(choice)
    name = one_of("decoder", settings.pop("name", None), DECODERS)
    return build(f"decoder={name}", DECODERS[name], settings)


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

"""Checking a composed config against a task's typed `Config`.

Hydra's own structured configs refuse `1e6` for an int and accept any key after `+`, so we check here.
"""

import dataclasses
import os
import types
import typing
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from ldpcjax.app.settings.ranges import expanded
from ldpcjax.core.errors import InputError, one_of, real_number, whole_number

T = TypeVar("T")

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError)
"""What composing a config can raise."""

Choice = dict[str, Any]
"""The settings of a config group's choice, such as `ensemble` or `decoder`."""


@dataclasses.dataclass(frozen=True)
class Distributed:
    """Where this process stands among those of one run."""

    coordinator: str | None
    processes: int | None
    process: int | None
    bind: str | None = None
    gpus: typing.Literal["auto", "all"] | list[int] = "auto"
    timeout: int = 300


@dataclasses.dataclass(frozen=True)
class Common:
    """The keys that every task has."""

    task: str
    seed: int
    figures: typing.Literal["png", "pdf", "svg"] | bool
    device: typing.Literal["auto", "cpu", "gpu"]
    cpu_devices: int | typing.Literal["auto"]
    cache: bool | str | None
    distributed: Distributed

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, 2**32 - 1)
        if self.cpu_devices != "auto":
            whole_number("cpu_devices", self.cpu_devices, 1, 1024)


COMMON_KEYS = tuple(field.name for field in dataclasses.fields(Common))

MACHINE_KEYS = ("figures", "device", "cpu_devices", "cache", "distributed", "tile", "checkpoint_seconds")
"""The keys that say how a run is carried out, and never change its numbers."""


def unknown_key(key: str, known: Iterable[str], owner: str) -> InputError:
    """The error for a key that `owner` does not have, with the nearest that it has."""
    known = list(known)
    near = get_close_matches(key, known, n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    listing = f"Its settings are {', '.join(known)}." if known else "It has no settings."
    return InputError(f"{owner} has no setting {key!r}.{hint} {listing}")


def checked(schema: type[T], values: Mapping[str, Any], owner: str, prefix: str = "") -> T:
    """Build the dataclass `schema` from `values`, each converted to its field's type.

    >>> checked(Distributed, {"coordinator": None, "processes": 2.0, "process": 0}, "distributed").processes
    2
    """
    hints = typing.get_type_hints(schema)
    fields = dataclasses.fields(schema)  # type: ignore[arg-type]
    names = [field.name for field in fields]
    for key in values:
        if key not in names:
            raise unknown_key(str(key), names if prefix else dict.fromkeys([*names, *COMMON_KEYS]), owner)
    for field in fields:
        if field.name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{owner} needs {prefix}{field.name}=...")
    return schema(**{key: converted(prefix + key, value, hints[key]) for key, value in values.items()})


def converted(name: str, value: Any, kind: Any) -> Any:
    """`value` as the type `kind`. A whole float is an int, and one item is a list of one."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (typing.Union, types.UnionType):
        return _first_that_fits(name, value, arguments)
    if value is None:
        raise InputError(f"{name} needs a value: add {name}=... to the command.")
    if origin is typing.Literal:
        return one_of(name, value, arguments)
    if origin is list:
        items = value if isinstance(value, list) else [value]
        if arguments[0] in (int, float):
            items = expanded(name, items)
        return [converted(f"Each of {name}", item, arguments[0]) for item in items]
    if origin is dict or dataclasses.is_dataclass(kind):
        if not isinstance(value, dict):
            raise InputError(f"{name} holds settings, given as {name}.KEY=VALUE; got {value!r}.")
        return value if origin is dict else checked(kind, value, name, f"{name}.")
    if kind is int:
        return whole_number(name, value, -(2**63), 2**63 - 1)
    if kind is float:
        return real_number(name, value)
    if kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, got {value!r}.")
        return value
    if kind in (str, Path):
        if isinstance(value, list | dict):
            raise InputError(f"{name} takes one value, got {value!r}. To compare several, use -m {name}=A,B.")
        return str(value) if kind is str else Path(os.path.expanduser(str(value)))
    raise TypeError(f"A Config field cannot have the type {kind!r}.")


def _first_that_fits(name: str, value: Any, kinds: tuple[Any, ...]) -> Any:
    if value is None and types.NoneType in kinds:
        return None
    errors = []
    for kind in kinds:
        if kind is not types.NoneType:
            try:
                return converted(name, value, kind)
            except InputError as error:
                errors.append(error)
    raise errors[0]

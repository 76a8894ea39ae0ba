"""The public face of the package as data: names, arguments, tasks and config keys. `pin.py` records it."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import yaml

import ldpcjax

CONF = Path(ldpcjax.__file__).parents[1] / "conf"


def arguments(function):
    """[name, kind, default] of each argument; the default is None if there is none, or else its repr."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def described(thing):
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("ldpcjax")]
        names = {name for base in ours for name in vars(base) if not name.startswith("_")}
        names |= (
            {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        )
        members = {name: getattr(thing, name, None) for name in sorted(names)}
        methods = {name: arguments(x) if inspect.isroutine(x) else None for name, x in members.items()}
        return {"arguments": arguments(thing), "members": methods}
    if isinstance(thing, dict | tuple | list):
        return {"keys": sorted(map(str, thing))}
    return {"arguments": arguments(thing)} if callable(thing) else {}


def keys(values, prefix=""):
    for key, value in values.items():
        if key not in ("defaults", "hydra"):
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def config_keys():
    files = sorted(CONF.rglob("*.yaml"))
    return {
        path.relative_to(CONF).as_posix(): sorted(keys(yaml.safe_load(path.read_text("utf-8")) or {}))
        for path in files
    }


def surface():
    packages = [m.name for m in pkgutil.walk_packages(ldpcjax.__path__, "ldpcjax.") if m.ispkg]
    modules = map(importlib.import_module, ["ldpcjax", *packages])
    names = {
        f"{module.__name__}:{name}": described(getattr(module, name))
        for module in modules
        for name in getattr(module, "__all__", ())
    }
    return {"packages": packages, "names": names, "config": config_keys()}


def as_text():
    parts = (
        f" {json.dumps(part)}: "
        + (
            "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n }"
            if isinstance(entries, dict)
            else json.dumps(entries)
        )
        for part, entries in surface().items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"

"""Turning the command line as people type it into overrides that Hydra reads as they were meant."""

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.schema import MACHINE_KEYS
from ldpcjax.core.errors import InputError

_PATH_KEYS = (
    "code",
    "input",
    "out",
    "run",
    "runs",
    "resume",
    "cache",
    "distributed.bind",
    "distributed.coordinator",
    "label",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_FLAGS_WITH_PATH = ("--config-path", "-cp", "--config-dir", "-cd", "--experimental-rerun")
_FLAGS_WITH_WORD = ("--cfg", "-c", "--package", "-p", "--config-name", "-cn", "--info", "-i")


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Separate flags from overrides, and rejoin a list that the shell split at its spaces.

    >>> split(["points=[1,", "2]", "--cfg", "job", "seed=1"])
    (['--cfg', 'job'], ['points=[1,2]', 'seed=1'])
    """
    flags: list[str] = []
    overrides: list[str] = []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        last = overrides[-1] if overrides else ""
        if "=[" in last and last.count("[") > last.count("]") and "=" not in argument:
            overrides[-1] += argument if last.endswith((",", "[")) or argument[:1] in ",]" else f",{argument}"
        elif (
            argument.startswith("-")
            or previous in _FLAGS_WITH_PATH
            or (previous in _FLAGS_WITH_WORD and "=" not in argument)
        ):
            flags.append(argument)
        elif "=" in argument or argument.startswith("~"):
            overrides.append(argument)
        else:
            hint = f"task={argument}" if argument in catalogue.choices("task") else "KEY=VALUE"
            raise InputError(
                f"Cannot read {argument!r}: write {hint}, with no space around = and with quotes "
                "around a path that has spaces. See --help."
            )
    return _comparing(flags, overrides)


def _comparing(flags: list[str], overrides: list[str]) -> tuple[list[str], list[str]]:
    """Several codes or decoders for task=simulate can only mean a sweep, so it needs no -m.

    >>> _comparing([], ["task=simulate", "decoder=min_sum,sum_product", "hydra.run.dir=out"])
    (['-m'], ['task=simulate', 'decoder=min_sum,sum_product', 'hydra.sweep.dir=out'])
    """
    given = by_key(overrides)
    values = [given.get(key, "") for key in ("code", "ensemble", "decoder", "channel.modulation")]
    several = any(value[:1] not in "['\"{" and len(_items(value, True)) > 1 for value in values)
    if flags or given.get("task") != "simulate" or "resume" in given or not several:
        return flags, overrides
    folder = "hydra.run.dir=" if "hydra.sweep.dir" in given else "hydra.sweep.dir="
    return ["-m"], [re.sub(r"^hydra\.run\.dir=", folder, override) for override in overrides]


def prepared(override: str, sweep: bool) -> str:
    """One override, with paths quoted and a user's YAML file registered as a choice of its group.

    >>> print(prepared("code=été (1),b.alist", sweep=False))
    code='été (1),b.alist'
    """
    left, equals, value = override.partition("=")
    key = left.lstrip("+")
    if not equals or key.startswith("~"):
        return override
    if key in catalogue.groups():
        if value.startswith("["):
            raise InputError(
                f"{key} takes one choice. To compare several, sweep: -m {key}={value.strip('[]')}"
            )
        names = [_choice(key, item) for item in _items(value, sweep)]
        return f"{'+' if key == 'sweep' else ''}{key}={','.join(names)}"
    if value[:1] in ("'", '"') or value in ("null", "true", "false"):
        return override
    if key in _PATH_KEYS and not (sweep and re.match(r"(choice|glob|range)\(", value)):
        if value.startswith("[") and value.endswith("]") and not os.path.exists(value) and "::" not in value:
            return f"{left}=[{','.join(_quoted(item.strip()) for item in _items(value[1:-1], True))}]"
        if key.startswith("hydra."):
            return f"{left}={QuotedString(os.path.expanduser(value), Quote.single).with_quotes()}"
        return f"{left}={','.join(_quoted(item) for item in _items(value, sweep))}"
    try:
        parsed = OverridesParser.create().parse_override(override)
    except HydraException as error:
        if value[:1] not in "[{(" and re.fullmatch(r"[\w.@/]+", key, re.ASCII) and "(" not in value:
            return f"{left}={','.join(_quoted(item) for item in _items(value, sweep))}"
        raise InputError(
            f"Cannot read {override!r}. Lists are written key=[1,2] and pairs key=[[3,96]]; "
            "text with brackets needs inner quotes, as in \"key='a (b)'\"."
        ) from error
    if parsed.is_sweep_override() and not sweep:
        raise InputError(
            f"{override} gives several values. Write {left}=[{value}] for a list, or add -m to sweep."
        )
    return override


def by_key(overrides: list[str]) -> dict[str, str]:
    """The value that each key is given, as text."""
    return dict(override.lstrip("+").split("=", 1) for override in overrides if "=" in override)


def resuming(overrides: list[str], sweep: bool) -> list[str]:
    """Add to `resume=DIR` the settings of the run in DIR that the command does not give, and its folder."""
    from ldpcjax.app.runs.resume import saved_config

    if sweep:
        raise InputError("To resume a sweep, run its command again with hydra.sweep.dir=FOLDER, not resume=.")
    given = by_key(overrides)
    folder = Path(
        str(OverridesParser.create().parse_override(f"resume={given['resume']}").value())
    ).expanduser()
    saved = []
    for key, value in saved_config(folder).items():
        if key in given or key in MACHINE_KEYS or key == "resume":
            continue
        if isinstance(value, dict):
            saved.append(f"{key}={_registered(key, 'resumed', value, folder)}")
        else:
            saved.append(f"{key}={_quoted(value) if isinstance(value, str) else json.dumps(value)}")
    if "hydra.run.dir" not in given:
        saved.append(f"hydra.run.dir={_quoted(str(folder))}")
    return [*saved, *overrides, *([] if "hydra.output_subdir" in given else ["hydra.output_subdir=null"])]


def read_yaml(path: Path) -> dict[str, Any]:
    """A user's YAML file, in UTF-8, UTF-16 or a legacy code page, indented with spaces or tabs."""
    from ldpcjax.formats.text.settings import settings_text, unreadable

    text = settings_text(path)
    try:
        settings = OmegaConf.to_container(OmegaConf.create(text))
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError, OSError) as error:
        raise unreadable(path, error) from error
    if not isinstance(settings, dict) or not settings:
        raise InputError(f"{path} must hold one 'key: value' a line, such as 'bits: [[3, 96]]'.")
    return {str(key): value for key, value in settings.items()}


def _items(value: str, several: bool) -> list[str]:
    """Split at commas, but not at those inside the name of a file that exists."""
    if not several:
        return [value]
    parts, items = value.split(","), []
    while parts:
        lengths = range(len(parts), 0, -1)
        size = next((i for i in lengths if os.path.exists(os.path.expanduser(",".join(parts[:i])))), 1)
        items.append(",".join(parts[:size]))
        parts = parts[size:]
    return items


def _quoted(text: str) -> str:
    if re.fullmatch(r"[A-Za-z/][\w./-]*", text, re.ASCII) and text.lower() not in ("inf", "nan"):
        return text
    return QuotedString(re.sub(r"(\\*)\$\{", r"\1\1\\${", text), Quote.single).with_quotes()


def _choice(group: str, value: str) -> str:
    path = Path(os.path.expanduser(value.strip("'\"")))
    is_file = path.suffix.lower() in (".yaml", ".yml") or (
        os.path.isfile(path) and value not in catalogue.choices(group)
    )
    if not is_file:
        if "," in value and "(" not in value:
            raise InputError(f"{group}={value} gives several choices. Add -m to sweep over them.")
        return value
    if not os.path.exists(path) and value == f"{path.stem}.yaml" and path.stem in catalogue.choices(group):
        return path.stem
    special = {"ensemble": _protograph, "decoder": _saved_decoder}.get(group)
    saved = special and special(path)
    settings = saved or read_yaml(path)
    if list(settings) == [group] and isinstance(settings[group], dict):
        settings = settings[group]
    if group == "ensemble" and not settings.keys() & {"_target_", "defaults"}:
        settings = {"parallel_edges": "keep", "n": None} | settings
    elif settings.get("name") in catalogue.choices(group) and group in ("channel", "decoder"):
        usual = read_yaml(catalogue.CONF / group / f"{settings['name']}.yaml")
        if settings.get("fixed_point", {}) is None:  # Its keys stay, so that a command can set them.
            del settings["fixed_point"]
        if saved:  # It spells out the decoders that it holds.
            usual.pop("defaults", None)
        settings = usual | settings
    return _registered(group, re.sub(r"[^A-Za-z0-9_]+", "_", path.stem) + "_yaml", settings, path)


def _saved_decoder(path: Path) -> dict[str, Any] | None:
    """The settings in a file that `save_decoder` wrote."""
    from ldpcjax.formats.decoder_files import config_settings, is_decoder_file, load_decoder

    return config_settings(load_decoder(path)) if is_decoder_file(path) else None


def _protograph(path: Path) -> dict[str, Any] | None:
    """The settings of `ensemble=protograph`, if the file holds a base graph."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return None
    from ldpcjax.formats.files import is_protograph, load_protograph

    if not is_protograph(path):
        return None
    return read_yaml(catalogue.CONF / "ensemble" / "protograph.yaml") | dataclasses.asdict(
        load_protograph(path)
    )


def _registered(group: str, name: str, settings: dict[str, Any], path: Path) -> str:
    """Make `settings`, which came from `path`, a choice of the group. Returns its name."""
    store = ConfigStore.instance()
    stored = store.repo.get(group, {})
    while f"{name}.yaml" in stored and stored[f"{name}.yaml"].provider != str(path.absolute()):
        name += "_"
    package = "_global_" if group in ("task", "sweep") else None
    store.store(group=group, name=name, node=settings, package=package, provider=str(path.absolute()))
    return name

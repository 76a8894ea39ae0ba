"""Short messages, each with its fix, for the errors that Hydra, OmegaConf and YAML raise."""

import re
from collections.abc import Iterator
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.errors import MissingConfigException
from omegaconf import OmegaConf

from ldpcjax.app.cli.arguments import by_key
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.schema import CONFIG_ERRORS, unknown_key
from ldpcjax.core.errors import InputError, one_of

_LAUNCHERS = {"joblib": "joblib", "submitit_local": "submitit", "submitit_slurm": "submitit"}


def explained(error: Exception, overrides: list[str]) -> InputError:
    """The error to show for one of `CONFIG_ERRORS`."""
    if isinstance(error, UnicodeDecodeError):
        return InputError(
            "A config file is not UTF-8. Save it as UTF-8, or give its path, as in ensemble=FILE.yaml."
        )
    if isinstance(error, yaml.YAMLError):
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"{mark.name}, line {mark.line + 1}" if mark else "A config file"
        return InputError(f"{where}: {problem or error}. YAML is UTF-8, indented with spaces and not tabs.")
    text = str(error).strip() or str(error.__cause__).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group == "hydra/launcher" and name in _LAUNCHERS:
            extra = "joblib" if name == "joblib" else "slurm"
            return InputError(
                f"That launcher is not installed: pip install hydra-{_LAUNCHERS[name]}-launcher "
                f"(the extra ldpcjax[{extra}])."
            )
        if error.options:
            try:
                one_of(group, name, error.options)
            except InputError as refusal:
                return refusal
    if found := re.match(r"Could not override '([^']+)'", text):
        return _unknown(found[1], overrides) or InputError(text.splitlines()[0])
    if found := re.search(r"An item is already at '([^']+)'", text):
        return InputError(f"{found[1]} is a setting already: write {found[1]}=... without the +.")
    lines = text.split("Config search path")[0].split("Search path")[0].split("    full_key")[0]
    return InputError(" ".join(lines.split()))


def _unknown(key: str, overrides: list[str]) -> InputError | None:
    """Compose the chosen groups alone, to learn which settings there are."""
    chosen = by_key(overrides)
    task = chosen.get("task", "study").split(",")[0]
    owner, _, name = key.rpartition(".")
    group = owner.split(".")[0]
    for choice in chosen.get(group, "").split(",") if group in catalogue.groups() else [""]:
        try:
            with initialize_config_dir(str(catalogue.CONF), version_base="1.3"):
                config: Any = compose("config", [f"task={task}", *([f"{group}={choice}"] if choice else [])])
        except CONFIG_ERRORS:
            return None
        settings = OmegaConf.to_container(config)
        assert isinstance(settings, dict)
        if owner and isinstance(settings.get(owner), dict):
            if name not in settings[owner]:
                names = [str(key) for key in settings[owner] if key not in ("name", "_target_")]
                return unknown_key(name, names, f"{owner}={choice}" if choice else owner)
        elif not key.startswith("hydra"):
            refusal = unknown_key(key, map(str, settings), f"task={task}")
            elsewhere = [*_nested(settings, key), *(f"task={other}" for other in _tasks_with(key, task))]
            return InputError(f"{refusal} See {', '.join(elsewhere)}.") if elsewhere else refusal
    return None


def _nested(settings: dict[Any, Any], key: str) -> Iterator[str]:
    return (f"{group}.{key}" for group, inner in settings.items() if isinstance(inner, dict) and key in inner)


def _tasks_with(key: str, but: str) -> Iterator[str]:
    for task in catalogue.choices("task"):
        text = (catalogue.CONF / "task" / f"{task}.yaml").read_text("utf-8")
        if task != but and re.search(rf"^(\s*- /)?{re.escape(key)}:", text, re.MULTILINE):
            yield task

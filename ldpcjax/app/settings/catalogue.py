"""The config folder: where it is, what it offers, and the help that is made from its comments."""

import re
import textwrap
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""The config folder: inside the package when installed from a wheel, and beside it in a checkout."""

_USAGE = """\
Find, judge and simulate short LDPC codes.

usage: ldpcjax [task=NAME] [KEY=VALUE ...]     one run; results go to a new folder under outputs/
       ldpcjax -m KEY=A,B [KEY=VALUE ...]      a sweep, with one table and report at its end
       ldpcjax task=NAME --help                that task's settings and their defaults
       ldpcjax KEY=VALUE ... --cfg job         the composed config, without running it

examples:
  ldpcjax ensemble=irregular
  ldpcjax ensemble.bits=[[3,96]] ensemble.checks=[[6,48]] erasures=32
  ldpcjax task=inspect code=my_code.alist
  ldpcjax task=simulate code=wimax_576 channel=awgn decoder=sum_product points=[1,2]
  ldpcjax -m ensemble=regular,irregular seed=0,1
"""


def groups() -> list[str]:
    """The config groups, such as `ensemble` and `decoder`."""
    return sorted(path.name for path in CONF.iterdir() if path.is_dir() and path.name != "hydra")


def choices(group: str) -> list[str]:
    """The names that a group offers."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def help_text(chosen: dict[str, str]) -> str:
    """The help for the task and other group choices in `chosen`, after the overview if no task is."""
    task = chosen.get("task", "study")
    text = (CONF / "task" / f"{task}.yaml").read_text("utf-8")
    parts = []
    if "task" not in chosen:
        parts += [_USAGE, _listing("task"), _listing("sweep")]
    parts += [f"task={task}: {_summary('task', task)}\n\n{_settings(text)}\n"]
    for group, default in re.findall(r"^\s*- /(\w+): (\w+)", text, re.MULTILINE):
        parts.append(_listing(group))
        name = chosen.get(group, default)
        if name in choices(group) and (own := _settings((CONF / group / f"{name}.yaml").read_text("utf-8"))):
            parts.append(f"settings of {group}={name}, given as {group}.KEY=VALUE:\n{own}\n")
    parts.append(f"settings of every task:\n{_settings((CONF / 'config.yaml').read_text('utf-8'))}\n")
    parts.append("Bad input exits with status 2. --hydra-help lists Hydra's own flags.")
    return "\n".join(part for part in parts if part)


def _summary(group: str, name: str) -> str:
    lines = (CONF / group / f"{name}.yaml").read_text("utf-8").splitlines()
    return next((line[2:] for line in lines if line.startswith("# ") and "@package" not in line), "")


def _listing(group: str) -> str:
    names = choices(group)
    width = max(map(len, names), default=0)
    own = "" if group in ("task", "sweep") else f", or {group}=FILE.yaml"
    lines = [f"  {name:{width}}  {_summary(group, name)}\n" for name in names]
    return f"{group}=NAME{own}:\n{''.join(lines)}" if names else ""


def _settings(text: str) -> str:
    """A config file without its opening comment and the keys that users do not set."""
    text = re.sub(r"\A(#.*\n)+", "", text)
    text = re.sub(r"^(defaults|hydra|task|name|_target_):.*\n(?: .*\n)*", "", text, flags=re.MULTILINE)
    return textwrap.indent(text.strip(), "  ")

"""Every release's programs keep working, and what it stored still opens.

Each folder here was written by the release of its name (see `pin.py`), and is never edited: `surface.json` by
`surface.py`, `codes/` by `save`, and `runs/` by each task, with absolute paths cut short. The runs named
`cut_*` were cut off in their second point.
"""

import importlib
import json
import shutil
from pathlib import Path

import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from tests.released import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


KERNEL_HOOKS = {"run", "smooth", "llr_source", "cpu_lanes", "Channel.noise", "Channel.parameters"}
"""What the simulator of 0.1.0 asked of its own parts, in types that were not public (`Wiring`, `Frames`,
`Noise`). The last two were abstract; each built-in channel keeps its own."""


def read(path):
    return json.loads(path.read_text("utf-8"))


def broken_calls(old, new):
    """The arguments of `old` that a caller can no longer give as before, and new ones that it must give."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind.startswith("POSITIONAL") and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][2] is None:
            yield f"{name} has lost its default"
    before = {name for name, _, _ in old}
    yield from (
        f"{name} is required"
        for name, kind, default in new
        if name not in before and default is None and not kind.startswith("VAR")
    )


def test_the_call_check_sees_each_break():
    old = surface.arguments(lambda a, b, c=1, *, d=2: 0)
    assert not list(broken_calls(old, surface.arguments(lambda a, b, c=1, e=0, *, d=2: 0)))
    assert list(broken_calls(old, surface.arguments(lambda b, x, c, *, d=2: 0))) == [
        *("a is gone", "b has moved", "c has lost its default", "x is required")
    ]


@each_release
def test_names_and_arguments(release):
    recorded, faults = read(release / "surface.json"), []
    for package in recorded["packages"]:
        importlib.import_module(package)
    for path, old in recorded["names"].items():
        module, name = path.split(":")
        new = surface.described(getattr(importlib.import_module(module), name))
        faults += [f"{path}: {x}" for x in broken_calls(old.get("arguments", []), new.get("arguments", []))]
        faults += [f"{path} lacks {key}" for key in old.get("keys", []) if key not in new["keys"]]
        for member, arguments in old.get("members", {}).items():
            if release.name == "0.1.0" and {member, f"{name}.{member}"} & KERNEL_HOOKS:
                continue
            if member not in new["members"]:
                faults.append(f"{path}.{member} is gone")
            elif arguments is not None:
                faults += [f"{path}.{member}: {x}" for x in broken_calls(arguments, new["members"][member])]
    assert faults == []


@each_release
def test_tasks_and_config_keys(release):
    now = surface.config_keys()
    old = read(release / "surface.json")["config"]
    assert [(file, key) for file, keys in old.items() for key in keys if key not in now.get(file, ())] == []
    assert set(old) <= set(now)


@each_release
def test_saved_codes_open_whole(release):
    for name, expected in read(release / "codes.json").items():
        code = lj.load(release / "codes" / name)
        assert (code.n, code.m, list(code.punctured)) == tuple(expected[x] for x in ("n", "m", "punctured"))
        assert [one.fingerprint() for one in code.as_batch()] == expected["fingerprints"], name
        assert list(code.shortened) == expected.get("shortened", [])
        assert "sent" not in expected or code.sent.tolist() == expected["sent"], name


@each_release
def test_stored_results_are_collected(release, tmp_path):
    runs = shutil.copytree(release / "runs", tmp_path / "runs", ignore=shutil.ignore_patterns("cut_*"))
    assert main(["task=collect", f"runs={runs}", "figures=false", f"hydra.run.dir={tmp_path / 'out'}"]) == 0
    results = read(tmp_path / "out" / "results.json")
    assert results["unfinished"] == []
    assert results["jobs"] == len([folder for folder in runs.iterdir() if folder.name != "collect"])


def stored(pattern):
    """A test of each run folder that has such a file."""
    folders = [path.parent for release in RELEASES for path in sorted(release.glob(f"runs/{pattern}"))]
    assert folders
    return pytest.mark.parametrize("source", folders, ids=lambda path: f"{path.parents[1].name}-{path.name}")


@stored("*/figures.json")
def test_stored_figures_are_drawn_again(source, tmp_path):
    assert main(["task=plot", f"run={source}", f"hydra.run.dir={tmp_path}"]) == 0
    assert {path.stem for path in tmp_path.glob("*.png")} == set(read(source / "figures.json")["figures"])

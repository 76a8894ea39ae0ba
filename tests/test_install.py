"""A wheel and a git install hold all that the program needs, and run every task from another folder."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from ldpcjax import __version__
from ldpcjax.app.settings import catalogue

ROOT = Path(__file__).parents[1]
SMALL = "ensemble.bits=[[3,48]] ensemble.checks=[[6,24]]"
COMMANDS = {
    "study": f"{SMALL} codes=20 frames=100 steps=10 predictors=false",
    "inspect": "code=thesis_example effort=0",
    "codes": "",
    "convert": "code=thesis_example out=code.alist",
    "encode": "code=code.alist input=messages.txt out=words.txt",
    "decode": "code=code.alist input=llr.txt out=decoded.txt",
    "simulate": "code=nr_96_48 points=0.3 max_frames=100",
    "floor": "code=thesis_example channel=bec points=0.01 minutes=0.01",
    "search": f"{SMALL} search.steps=10 frames=0 effort=0",
    "design": "n=48 m=24 points=[0.2] search_frames=1e5 frames=0 effort=0",
    "threshold": "channel=bsc decoder=gallager_a",
    "bounds": "points=[0.1]",
    "concentration": "lengths=[48] codes=3 frames=64",
    "experiment": "experiment._target_=coin.Coin points=0.5 max_frames=64",
    "link": "mcs=0 resource_blocks=1 transmissions=1 points=6 max_frames=32",
    "tune": "code=thesis_example channel=bsc decoder=sum_product decoder.schedule=layered target_fer=0.1 "
    "minutes=null max_frames=2e4",
    "vectors": "code=thesis_example points=2 frames=2 decoder.fixed_point.step=0.5",
    "plot": "run=runs/study",
    "collect": "runs=runs",
}
DRIVER = """
import json, sys, ldpcjax
from ldpcjax.app.cli import main
assert ldpcjax.__file__.startswith(sys.argv[1]), ldpcjax.__file__
open("messages.txt", "w").write("101100")
open("llr.txt", "w").write("2.5 " * 12)
open("coin.py", "w").write('''
import jax, ldpcjax
class Coin(ldpcjax.Experiment):
    def __init__(self, p):
        self.p = p
    def trial(self, keys):
        return {"failed": jax.vmap(jax.random.uniform)(keys) < self.p}
''')
for task, rest in json.loads(sys.argv[2]).items():
    common = [f"task={task}", f"hydra.run.dir=runs/{task}", f"figures={task in ('simulate', 'plot')}"]
    assert main([*common, *rest.split()]) == 0, task
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(target):
    package = target / "ldpcjax"
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def installs(tmp_path_factory):
    """Folders with the package alone, from a wheel and from git. Nothing is downloaded."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    folder = tmp_path_factory.mktemp("installs")
    source = folder / "source"
    for name in ("ldpcjax", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = (
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for step in (["init"], ["add", "."], ["commit", "-m", "Source"]):
        call(
            *git,
            *step,
            cwd=source,
            env={key: value for key, value in os.environ.items() if key[:4] != "GIT_"},
        )
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    call(*pip, "wheel", *offline, "--wheel-dir", folder, source)
    for name, what in {"wheel": next(folder.glob("*.whl")), "git": f"git+{source.as_uri()}"}.items():
        call(*pip, "install", *offline, "--no-compile", "--target", folder / name, what)
    assert contents(folder / "wheel") == contents(folder / "git")
    return folder


def environment(target):
    return os.environ | {"PYTHONPATH": str(target)}


def test_the_wheel_runs_every_task(installs, tmp_path):
    assert set(COMMANDS) == set(catalogue.choices("task"))
    wheel = installs / "wheel"
    call(sys.executable, "-c", DRIVER, wheel, json.dumps(COMMANDS), cwd=tmp_path, env=environment(wheel))
    assert {path.parent.name for path in tmp_path.glob("runs/*/report.html")} == set(COMMANDS)


def test_the_git_install_has_the_same_files_and_its_command_runs(installs, tmp_path):
    command = (installs / "git" / "bin" / "ldpcjax", "task=bounds", "points=[0.1]")
    call(*command, cwd=tmp_path, env=environment(installs / "git"))
    (results,) = tmp_path.glob("outputs/*/*/results.json")
    assert json.loads(results.read_text())["points"][0]["x"] == 0.1


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == __version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__

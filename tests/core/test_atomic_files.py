"""A file that appears while we write is never replaced, unless the caller asked for that."""

import errno
import os
import re
from pathlib import Path

import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.core.files import write_atomically


@pytest.fixture(params=["hard links", "no hard links"])
def out(request, tmp_path, monkeypatch):
    """A path at which somebody else's file appears just as ours is complete."""
    path, fsync = tmp_path / "out.txt", os.fsync

    def appear(descriptor):
        if not path.exists() and any(tmp_path.glob(".*.partial")):
            path.write_text("theirs")
        fsync(descriptor)

    def refuse(*arguments):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "fsync", appear)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)
    return path


def test_both_files_survive(out):
    with pytest.raises(lj.InputError, match="appeared") as refusal:
        write_atomically(out, "ours", overwrite=False)
    spare = Path(re.search(r"output is in (.*)\.", str(refusal.value))[1])
    assert {path: path.read_text() for path in out.parent.iterdir()} == {out: "theirs", spare: "ours"}
    write_atomically(free := out.with_name("free"), "ours", overwrite=False)
    assert free.read_text() == "ours" and len([*out.parent.iterdir()]) == 3


@pytest.mark.parametrize(
    ("task", "values"), [("convert", None), ("encode", "101100"), ("decode", "2.5 " * 12)]
)
def test_each_task_with_an_output(task, values, out):
    command = [f"task={task}", "code=thesis_example", f"out={out}", f"hydra.run.dir={out.parent / 'run'}"]
    if values:
        out.with_name("in.txt").write_text(values)
        command.append(f"input={out.with_name('in.txt')}")
    assert main(command) == 2 and out.read_text() == "theirs"
    (spare,) = out.parent.glob("new-*.txt")
    out.unlink()
    assert main([*command, "overwrite=true"]) == 0 and out.read_text() == spare.read_text()

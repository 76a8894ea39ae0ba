"""`homes-VERSION.json` lists each module of a release, with the public names that it defined."""

import importlib
import json
import pickle
import sys
from pathlib import Path

import pytest

import ldpcjax as lj
from ldpcjax.moved import RENAMED


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("homes-*.json")), ids=lambda path: path.stem
)
def test_every_released_module_imports_and_has_its_public_names(file):
    faults = []
    for path, names in json.loads(file.read_text()).items():
        try:
            module = importlib.import_module(path)
        except ImportError as error:
            faults.append(f"{path}: {error}")
            continue
        faults += [f"{path}.{name}" for name in names if not hasattr(module, name)]
        assert all(
            getattr(module, name, None) is getattr(lj, name) for name in set(names) & set(lj.__all__)
        ), path
    assert faults == [], "Add these to ldpcjax/moved.py."
    assert not [name for name in lj.theory.__all__ if isinstance(getattr(lj.theory, name), type(sys))]


def test_a_pickle_that_names_an_old_module_loads():
    assert pickle.loads(b"cldpcjax.design.designer\ndesign_code\n.") is lj.design_code
    assert pickle.loads(b"cldpcjax.constructions.peg\nPEG\n.") is lj.PEG


def test_each_old_name_gives_the_renamed_thing():
    def found(name):
        path, _, last = name.rpartition(".")
        return getattr(importlib.import_module(f"ldpcjax.{path}"), last)

    assert [old for old, new in RENAMED.items() if found(old) is not found(new)] == []


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from ldpcjax.analysis.girth import absent  # noqa: F401
    with pytest.raises(ImportError):
        import ldpcjax.analysis.absent  # noqa: F401
    assert not hasattr(lj, "absent")

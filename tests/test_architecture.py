"""The layers of the package, and the completeness of its public face."""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import ldpcjax

PACKAGE = Path(ldpcjax.__file__).parent
LAYERS = [
    {"kernels"},
    {"core"},
    {"standards", "constructions", "formats"},
    {"decoders", "encoders", "channels"},
    {"analysis"},
    {"theory"},
    {"simulation"},
    {"design"},
    {"studies"},
    {"plots"},
    {"app"},
]
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}
HOME = dict.fromkeys(["hydra", "omegaconf", "rich", "jinja2"], {"app"}) | {"matplotlib": {"plots", "app"}}
MODULES = [module.name for module in pkgutil.walk_packages([str(PACKAGE)], "ldpcjax.")]


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def violations(folder, source):
    def allowed(name):
        top, second, *_ = [*name.split("."), None]
        if top == "ldpcjax":
            return LEVEL.get(second, LEVEL["app"]) <= LEVEL[folder]
        return folder in HOME.get(top, {folder})

    return [name for name in imported(source) if not allowed(name)]


def test_imports_point_down_the_layers():
    files = list(PACKAGE.glob("*/**/*.py"))
    assert {path.relative_to(PACKAGE).parts[0] for path in files} <= set(LEVEL)
    found = {
        str(path): violations(path.relative_to(PACKAGE).parts[0], path.read_text("utf-8")) for path in files
    }
    assert {path: names for path, names in found.items() if names} == {}


def test_the_layer_check_sees_a_violation():
    source = (
        "import rich\nimport ldpcjax\nfrom ldpcjax.core import code\ndef f():\n from ldpcjax.design import x"
    )
    assert violations("theory", source) == ["rich", "ldpcjax", "ldpcjax.design.x"]


@pytest.mark.parametrize("namespace", ["ldpcjax", "ldpcjax.theory"])
def test_every_public_name_has_a_docstring_and_a_place_in_the_api_page(namespace):
    module = importlib.import_module(namespace)
    page = (PACKAGE.parent / "docs" / "api.md").read_text("utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`(\w+\.)?{name}\b", page)] == []
    for name in module.__all__:
        thing = getattr(module, name)
        if callable(thing):
            assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
        for attribute, member in vars(thing).items() if inspect.isclass(thing) else ():
            if not attribute.startswith("_") and isinstance(member, property | classmethod | type(imported)):
                assert inspect.getdoc(getattr(thing, attribute)), f"{name}.{attribute}"


def has_examples(name):
    path = PACKAGE.parent.joinpath(*name.split("."))
    return ">>>" in (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


@pytest.mark.parametrize("name", list(filter(has_examples, MODULES)))
def test_the_examples_in_docstrings_run(name):
    failed, attempted = doctest.testmod(
        importlib.import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert attempted and not failed

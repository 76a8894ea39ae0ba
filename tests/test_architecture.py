"""The layers of the package, and the completeness of its public face."""

import ast
import collections
import doctest
import graphlib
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
    {"standards", "constructions"},
    {"decoders", "encoders", "channels"},
    {"formats"},
    {"analysis", "frame_files"},
    {"theory"},
    {"simulation"},
    {"tuning", "vectors"},
    {"design", "link", "quantum"},
    {"studies"},
    {"plots"},
    {"app"},
]
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}
HOME = dict.fromkeys(["hydra", "omegaconf", "rich", "jinja2"], {"app"}) | {"matplotlib": {"plots"}}
HOME |= dict.fromkeys(["stim", "sinter"], {"quantum"})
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


def sources():
    """Each module's source, by its path within the package, such as ("core", "code")."""
    return {
        path.relative_to(PACKAGE).with_suffix("").parts: path.read_text("utf-8")
        for path in PACKAGE.glob("*/**/*.py")
    }


def cycle_in(files):
    """A cycle among the files and subfolders of any one folder. Imports inside functions count too."""
    needs = {}
    for path, source in files.items():
        for name in imported(source):
            parts = tuple(name.split(".")[1:]) if name.startswith("ldpcjax.") else ()
            candidates = (parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__"))
            target = next((own for own in candidates if own in files), path)
            if target != path:
                depth = next(i for i, (a, b) in enumerate(zip(path, target, strict=False), 1) if a != b)
                needs.setdefault("/".join(path[:depth]), set()).add("/".join(target[:depth]))
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_there_is_no_cycle_within_a_folder_or_between_folders():
    assert cycle_in(sources()) == []


def test_the_cycle_check_sees_both_kinds():
    files = {("a", "x"): "from ldpcjax.a.y import f", ("a", "y"): "", ("b", "z"): "import ldpcjax.a.x"}
    assert cycle_in(files) == []
    assert {*cycle_in(files | {("a", "y"): "def f():\n from ldpcjax.a import x"})} == {"a/x", "a/y"}
    assert {*cycle_in(files | {("a", "w"): "from ldpcjax.b.z import g"})} == {"a", "b"}


def test_no_folder_has_more_than_about_a_dozen_files():
    sizes = collections.Counter("/".join(path[:-1]) for path in sources() if path[-1] != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 13} == {}


def kinds_tested(source, kinds):
    """The `kinds` that `isinstance`, `issubclass`, a `case` or a comparison of a `type` asks about."""
    for node in ast.walk(ast.parse(source)):
        asked = None
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
            asked = node.args[1]
        elif isinstance(node, ast.MatchClass):
            asked = node.cls
        elif isinstance(node, ast.Compare) and re.search(r"\btype\(|\.__class__", ast.unparse(node)):
            asked = node
        yield from sorted(kinds & {*re.findall(r"\w+", ast.unparse(asked))}) if asked else ()


def test_the_kind_check_sees_a_test_of_kind():
    source = "isinstance(x, A | lj.B); isinstance(C, str)\nmatch x:\n case D(): pass\n"
    source += "type(x) is E; F == x.__class__; type(x) in (G,); x is H"
    assert sorted(kinds_tested(source, set("ABCDEFGH"))) == [*"ABDEFG"]


@pytest.mark.parametrize(("folder", "base"), [("decoders", "Decoder"), ("channels", "Channel")])
def test_only_its_own_folder_asks_what_kind_a_decoder_or_channel_is(folder, base):
    """Asking for the base class checks an input, and is allowed."""
    kinds = {
        name
        for module in MODULES
        if module.startswith(f"ldpcjax.{folder}.")
        for name, thing in vars(importlib.import_module(module)).items()
        if inspect.isclass(thing) and issubclass(thing, getattr(ldpcjax, base)) and name != base
    }
    found = {
        "/".join(path): [*kinds_tested(text, kinds)] for path, text in sources().items() if path[0] != folder
    }
    assert len(kinds) >= 5 and {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize("namespace", ["ldpcjax", "ldpcjax.theory", "ldpcjax.quantum"])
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

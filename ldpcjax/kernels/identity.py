"""A digest of all that decides what an object computes: its state, its user's code and what that code reads.

A user's class is followed through its bases, attributes and methods; a user's function through its bytecode,
defaults, closure, and the globals and modules that it names. A library's class or function counts by its name
alone, so a digest outlives an upgrade. Any other object counts by the state that pickling would store.

Bytecode is used rather than source, as it is what runs: the file may have been edited since, or not exist.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib.util
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_ALWAYS_LIBRARIES = {"ldpcjax", "jax", "jaxlib", "numpy", "scipy", *sys.stdlib_module_names}
_NOT_BEHAVIOUR = {"__repr__", "__str__", "__annotate__", "__annotate_func__"}
_LAYOUT_ONLY = {"NOP", "EXTENDED_ARG", "NOT_TAKEN"}

_MAX_DEPTH = 64
"""Objects nested deeper count by identity. At up to ten frames a level, Python's stack has room for this."""

_RANDOM_STATES = (np.random.RandomState, np.random.Generator)
"""Their state moves with each use, and SciPy's distributions hold one that each process seeds afresh."""


class Bytecode(NamedTuple):
    """A function's code, and that of the functions within it, without the layout of its source.

    Attributes:
        global_names: the globals that it reads.
        all_names: those, and every attribute that it names.
        imports: the modules that it imports as it runs; relative ones start with dots.
    """

    digest: str
    global_names: frozenset[str]
    all_names: frozenset[str]
    imports: frozenset[str]


def _hashed(*items: Any) -> str:
    return hashlib.sha256(repr(items).encode()).hexdigest()


@functools.lru_cache(maxsize=4096)
def bytecode(code: CodeType) -> Bytecode:
    """Read a code object.

    >>> bytecode((lambda x: x + 1).__code__) == bytecode((lambda x:
    ...     x + 1).__code__)
    True
    """
    steps: list[tuple[str, Any]] = []
    step_at, jumps, inner, imports = {}, [], [], set()
    for each in dis.get_instructions(code):
        step_at[each.offset] = len(steps)
        value = code.co_consts[each.arg or 0] if each.opcode in dis.hasconst else each.argval
        if each.opname in _LAYOUT_ONLY:
            continue
        if each.opname == "STORE_NAME" and value in ("__doc__", "__firstlineno__"):  # In a class's body
            steps.pop()
            continue
        if each.opcode in dis.hasjrel or each.opcode in dis.hasjabs:
            jumps.append(len(steps))
        elif each.opname == "IMPORT_NAME":  # It follows the level and the names to take.
            package = "." * steps[-2][1] + value
            imports |= {package, *(f"{package}{'.' * bool(value)}{name}" for name in steps[-1][1] or ())}
        elif isinstance(value, CodeType):
            inner.append(bytecode(value))
            value = inner[-1].digest
        elif isinstance(value, frozenset):  # Its order differs from process to process.
            value = sorted(map(repr, value))
        # From Python 3.13, two steps on local variables are one instruction if they are on one line.
        pair = re.findall(r"(?:LOAD|STORE)_FAST", each.opname)
        steps += zip(pair, value, strict=True) if len(pair) == 2 else [(each.opname, value)]
    for place in jumps:
        steps[place] = steps[place][0], step_at[steps[place][1]]
    read = {value for name, value in steps if name in ("LOAD_GLOBAL", "LOAD_NAME")}
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return Bytecode(
        _hashed(arguments, steps),
        frozenset(read).union(*(x.global_names for x in inner)),
        frozenset(code.co_names).union(*(x.all_names for x in inner)),
        frozenset(imports).union(*(x.imports for x in inner)),
    )


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


@functools.cache
def _is_library(package: str) -> bool:
    if package in _ALWAYS_LIBRARIES or package == "__main__":
        return package != "__main__"
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return False
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return any(re.search(r"[/\\](site|dist)-packages[/\\]", str(place)) for place in places)


class Digester:
    """One walk through an object.

    Args:
        shortcuts: for some classes, a function that gives an instance's digest.

    Attributes:
        by_identity: the objects met that the digest may not tell from others: classes, functions, and what
            cannot be pickled. Within one process, their identities do.
        users_code: the digests of the user's classes and top-level functions that the object holds.
    """

    def __init__(self, shortcuts: Mapping[type, Callable[[Any], str]]) -> None:
        self.by_identity: list[Any] = []
        self.users_code: set[str] = set()
        self._shortcuts, self._depth, self._in_code = shortcuts, 0, False
        self._met: dict[int, tuple[Any, str]] = {}
        self._users_packages: set[str] = set()

    def digest(self, value: Any) -> str:
        """Text that differs if `value` would compute anything else."""
        if type(value) in _SCALARS:
            return hex(value) if type(value) is int else repr(value)  # Python refuses to print long decimals.
        if id(value) not in self._met and self._depth == _MAX_DEPTH:
            return self._opaque(value)
        if id(value) not in self._met:
            self._met[id(value)] = value, "itself"  # What a cycle finds. Holding `value` reserves its id.
            self._depth += 1
            described = self._described(value)
            self._depth -= 1
            self._met[id(value)] = value, _hashed(described)
        return self._met[id(value)][1]

    def _named(self, items: Iterable[tuple[str, Any]]) -> list[tuple[str, str]]:
        return [(name, self.digest(item)) for name, item in sorted(items, key=lambda pair: pair[0])]

    def _opaque(self, value: Any) -> str:
        self.by_identity.append(value)
        return type(value).__name__

    def _is_users(self, module: Any) -> bool:
        return _package(module) in self._users_packages or not _is_library(_package(module))

    def _described(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, (jax.core.Tracer, *_RANDOM_STATES)):
            return self._opaque(value)
        if kind in self._shortcuts and not any(
            isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(value)
        ):
            return self._shortcuts[kind](value)
        if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
            with jax.ensure_compile_time_eval():
                return str(value.dtype), self.digest(jax.random.key_data(value))
        if isinstance(value, jax.Array) and value.is_deleted():
            return self._opaque(value)
        if isinstance(value, jax.Array | np.generic) or kind is np.ndarray:
            array = np.asarray(value)
            if array.dtype.hasobject:
                return array.shape, self.digest(array.tolist())
            return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).digest()
        if kind in (list, tuple):
            return kind.__name__, [*map(self.digest, value)]
        if kind in (set, frozenset):
            return "set", sorted(map(self.digest, value))
        if kind is dict:
            return "dict", [(self.digest(name), self.digest(item)) for name, item in list(value.items())]
        if isinstance(value, type):
            return self._class(value)
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value, [name for name in vars(value) if not name.startswith("__")])
        if kind is MethodType:
            return self.digest(value.__func__), self.digest(value.__self__)
        if isinstance(value, property | functools.cached_property):
            return "property", self.digest(value.fget if isinstance(value, property) else value.func)
        if not self._is_users(kind.__module__) and "__wrapped__" in dir(value):  # `jit`, `classmethod`, ...
            return self._opaque(value), self.digest(value.__wrapped__)
        return self._instance(value)

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        try:
            reducer = copyreg.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # Each class refuses to be pickled in its own way.
            reduced = None
        if isinstance(reduced, str):  # The name of a built-in function, or of a singleton
            return self._opaque(value), reduced
        own = self.digest(kind)  # This may show that the class is a user's.
        if reduced is None and isinstance(value, Mapping):
            return own, self.digest(dict(value))
        if reduced is None and not self._is_users(kind.__module__):
            return self._opaque(value)
        _, arguments, state, items, pairs = (*(reduced or (None, ())), None, None, None)[:5]
        if hasattr(value, "__dict__") and self._is_users(kind.__module__):  # Pickling may leave some out.
            state = object.__getstate__(value)
        if type(state) is dict and all(isinstance(name, str) for name in state):
            state = self._named(item for item in state.items() if not _adds_nothing(kind, *item))
        return own, self.digest([arguments, state, list(items or ()), list(pairs or ())])

    def _class(self, kind: type) -> Any:
        self.by_identity.append(kind)
        package = _package(kind.__module__)
        extends_ours = package != "ldpcjax" and any(_package(x.__module__) == "ldpcjax" for x in kind.__mro__)
        if extends_ours and package not in _ALWAYS_LIBRARIES:  # A user may have installed their own package.
            self._users_packages.add(package)
        if not extends_ours and not self._is_users(package):
            return package, kind.__qualname__
        members = [
            (name, member)
            for name, member in vars(kind).items()
            if name not in _NOT_BEHAVIOUR
            and (callable(member) or not re.fullmatch(r"__\w+__|_abc_impl", name))
        ]
        return self._as_code(True, lambda: ([*map(self.digest, kind.__bases__)], self._named(members)))

    def _function(self, function: FunctionType) -> Any:
        self.by_identity.append(function)
        space, local = function.__globals__, "<locals>" in function.__qualname__
        held = [function.__defaults__, function.__kwdefaults__, *map(_contents, function.__closure__ or ())]
        if not self._is_users(space.get("__name__")):
            # What a library makes as it runs, as `jax.vmap(f)`, may hold a user's function or numbers.
            fixed = not local and not self._is_users(function.__module__)
            return _package(space["__name__"]), function.__name__, fixed or self.digest(held)

        def contents() -> Any:
            code = bytecode(function.__code__)
            read = [(name, space[name]) for name in sorted(code.global_names) if name in space]
            read += [(name, self._imported(name, space)) for name in sorted(code.imports)]
            read += [*enumerate(held), *sorted(vars(function).items())]  # type: ignore[list-item]
            return code.digest, [(name, self._as_read(item, code.all_names)) for name, item in read]

        return self._as_code(not local, contents)

    def _as_code(self, lasting: bool, describe: Callable[[], Any]) -> str:
        """Describe a user's class or function, and note it unless it is part of another."""
        outer, self._in_code = self._in_code, self._in_code or lasting
        found = _hashed(describe())
        self._in_code = outer
        if lasting and not outer:
            self.users_code.add(found)
        return found

    def _as_read(self, value: Any, names: Iterable[str], within: tuple[Any, ...] = ()) -> Any:
        """Of a module, only the attributes that the reading code names count."""
        if not isinstance(value, ModuleType):
            return self.digest(value)
        return value in within or self._module(value, names, within)

    def _module(self, module: ModuleType, names: Iterable[str], within: tuple[Any, ...] = ()) -> Any:
        if not self._is_users(module.__name__):
            return module.__name__
        found = sorted(vars(module).keys() & names)
        return [(name, self._as_read(vars(module)[name], names, (*within, module))) for name in found]

    def _imported(self, name: str, space: dict[str, Any]) -> ModuleType | None:
        """A user's module that a function imports. Import it now, or use would alter the digest."""
        with contextlib.suppress(Exception):
            full = importlib.util.resolve_name(name, space.get("__package__"))
            return importlib.import_module(full) if self._is_users(full) else None
        return None


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # Its variable has no value yet.
        return None


def _adds_nothing(kind: type, name: str, value: Any) -> bool:
    """Whether an attribute is a cached property or a default, which a later release may have added."""
    usual = getattr(kind, name, ...)
    same = type(value) in _SCALARS and type(usual) is type(value) and repr(usual) == repr(value)
    return same or isinstance(usual, functools.cached_property)

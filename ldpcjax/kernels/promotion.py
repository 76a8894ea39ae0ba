"""The package runs under NumPy's rules for broadcasting and for mixing types, whatever its caller has set.

JAX can be told to refuse both (`jax_numpy_rank_promotion`, `jax_numpy_dtype_promotion`), and the kernels rely
on both throughout. So each public function and method enters the standard modes, and leaves them on return.
`install` arranges that as each module is imported, before any other can take a name from it. A name is public
if an enclosing package's `__init__` imports it, or its module lists it in `__all__`. So are the methods of a
public class, of its bases and of its subclasses within the package.

Code that JAX or a thread calls later is outside that call. Give a custom derivative or batching rule
`@standard_promotion`, and take threads from `ThreadPool`.
"""

import functools
import re
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_SPECIAL_METHODS = ("__init__", "__post_init__", "__call__", "__getitem__", "__add__")

_WRAPPER_FILE = "<ldpcjax.kernels.promotion, which warnings skip like importlib._bootstrap>"
"""`warnings` does not count a frame whose file name has these last words, so a notice names the same line of
the caller as it would without the wrapper."""


def standard_promotion(function: F) -> F:
    """`function`, run under the standard modes."""

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        import jax  # Here, so that `import ldpcjax` does not wait for JAX.

        if jax.numpy_rank_promotion.value == "allow" and jax.numpy_dtype_promotion.value == "standard":
            return function(*args, **kwargs)
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **kwargs)

    call.__code__ = call.__code__.replace(co_filename=_WRAPPER_FILE)  # type: ignore[attr-defined]
    return cast(F, call)


class ThreadPool(ThreadPoolExecutor):
    """Threads whose work runs under the standard modes. A thread does not inherit those of its maker."""

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return super().submit(standard_promotion(function), *args, **kwargs)


def is_wrapped(function: Any) -> bool:
    """Whether `standard_promotion` made this function."""
    return isinstance(function, FunctionType) and function.__code__.co_filename == _WRAPPER_FILE


@functools.cache
def _imported_by(package: str) -> frozenset[str]:
    """The names in a package's import lines. They are read as text, as the package may be only half run."""
    file = getattr(sys.modules.get(package), "__file__", None)
    lists = re.findall(r" import (\([^)]*\)|.*)", Path(file).read_text("utf-8")) if file else []
    return frozenset(re.findall(r"\w+", " ".join(lists)))


def _is_public(thing: FunctionType | type) -> bool:
    path = thing.__module__.split(".")
    # The command line must take care of Ctrl-C before JAX is imported. It wraps its own tasks.
    if path[:2] == ["ldpcjax", "app"]:
        return False
    return path[0] == "ldpcjax" and (
        thing.__name__ in vars(sys.modules[thing.__module__]).get("__all__", ())
        or any(thing.__name__ in _imported_by(".".join(path[:end])) for end in range(1, len(path)))
    )


def _wrapped(member: Any) -> Any:
    """A function, method or property with the wrapper in place. Anything else is returned as it is."""
    if isinstance(member, classmethod | staticmethod):
        return type(member)(_wrapped(member.__func__))
    if isinstance(member, property):
        return member.getter(_wrapped(member.fget))
    if isinstance(member, functools.cached_property):
        member.func = _wrapped(member.func)
    return (
        standard_promotion(member) if isinstance(member, FunctionType) and not is_wrapped(member) else member
    )


_wrapped_classes: set[type] = set()


def wrap_public_names(module: ModuleType) -> None:
    """Give `standard_promotion` to the public functions and methods that a module defines."""
    for name, thing in list(vars(module).items()):
        if not isinstance(thing, FunctionType | type) or thing.__module__ != module.__name__:
            continue
        if isinstance(thing, FunctionType):
            if name == thing.__name__ and _is_public(thing):
                setattr(module, name, _wrapped(thing))
        elif any(map(_is_public, thing.__mro__)):
            for kind in {x for x in thing.__mro__ if x.__module__.startswith("ldpcjax.")} - _wrapped_classes:
                _wrap_methods(kind)


def _wrap_methods(kind: type) -> None:
    _wrapped_classes.add(kind)
    for name, member in list(vars(kind).items()):
        if (not name.startswith("_") or name in _SPECIAL_METHODS) and (new := _wrapped(member)) is not member:
            setattr(kind, name, new)


class WrappingLoader(SourceFileLoader):
    """Runs a module, then wraps its public names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        wrap_public_names(module)


class _WrappingFinder:
    """Finds the package's modules as Python would, and gives them the `WrappingLoader`."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith("ldpcjax.") else None
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = WrappingLoader(name, spec.loader.path)
        return spec


def install() -> None:
    """Wrap the public names of every module of the package that is imported from now on."""
    if _WrappingFinder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _WrappingFinder)

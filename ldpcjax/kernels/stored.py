"""A `jax.jit` whose compiled programs are found on disk without being traced first.

JAX's own cache is keyed by the traced program, so a warm start still traces and lowers every kernel. Here the
key is what decides that program: the package's source, the versions, JAX's settings, the processor, the
function with all that it closes over, and the arguments' shapes and static parts. If any of these is not
ours to describe, such as a user's class, the call goes to `jax.jit`. So does every call until `store_in`.
"""

import contextlib
import dataclasses
import functools
import glob
import hashlib
import importlib.metadata
import os
import pickle
import platform
import re
import sys
import threading
import types
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic

import jax
import numpy as np

from ldpcjax.kernels.programs import Programs

_folder: Path | None = None
_thread = threading.local()
_ABSENT = object()


@jax.monitoring.register_event_listener
def _(event: str, **details: Any) -> None:
    if event == "/jax/compilation_cache/cache_misses":
        _thread.compiled_afresh = True


def store_in(folder: Path | None) -> None:
    """Keep programs in `folder`, which must be as trusted as the package. Only for one process on a CPU."""
    global _folder
    _folder = folder if jax.default_backend() == "cpu" and jax.process_count() == 1 else None


def stored_jit(function: Callable[..., Any], static: int = 0, **options: Any) -> Callable[..., Any]:
    """`bounded_jit(function, **options)`, with the last `static` arguments static, all given by position."""
    count = function.__code__.co_argcount if static else 0
    # A program that comes out of JAX's cache cannot be stored again, so each source has entries of its own.
    name = f"{function.__name__}_{_source()[:8]}"
    programs = Programs(function, name, options | {"static_argnums": range(count - static, count)})
    lock = threading.Lock()

    def call(*arguments: Any) -> Any:
        if _folder is None:
            return programs(*arguments)
        given = arguments[: len(arguments) - static]
        leaves, structure = jax.tree.flatten((given, {}))
        if any(isinstance(x, jax.core.Tracer) or not hasattr(x, "dtype") for x in leaves):
            return programs(*arguments)
        kinds = tuple((x.shape, x.dtype, *_placement(x)) for x in leaves)
        key = structure, kinds, arguments[len(given) :], jax.enable_x64.value, jax.default_device.value
        if (program := programs.loaded.get(key, _ABSENT)) is _ABSENT:
            with lock:
                if (program := programs.loaded.get(key, _ABSENT)) is _ABSENT:
                    program = _program(_folder, (function, options, key), structure, programs, arguments)
                    programs.loaded[key] = program
        programs.touch()
        return program(*given) if program else programs(*arguments)

    return programs.as_function(call)


def _placement(x: Any) -> tuple[Any, ...]:
    return (x.weak_type, x.sharding if x.committed else None) if isinstance(x, jax.Array) else (False, None)


def _program(folder: Path, name: Any, structure: Any, programs: Programs, arguments: tuple[Any, ...]) -> Any:
    """The program from its file, or else compiled and saved. None if `name` cannot be described."""
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    try:
        description = repr([_surroundings(), sorted(jax.config.values.items()), described(name)])
    except (TypeError, ValueError, RecursionError):
        return None
    path = folder / f"{hashlib.sha256(description.encode()).hexdigest()}-program"

    def load(content: bytes) -> Any:
        program, results, numbers = pickle.loads(content)
        return deserialize_and_load(program, structure, results, None, [jax.devices()[i] for i in numbers])

    jitted = programs.jitted
    with contextlib.suppress(Exception):  # A missing file only costs the tracing.
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            loaded = load(content[32:])
            programs.make_room()
            return loaded
        # To replace a damaged file, compile under a name that JAX's cache has not seen.
        jitted = programs.jit_named(f"{programs.name}_{uuid.uuid4().hex[:8]}")
    lowered, _thread.compiled_afresh = jitted.lower(*arguments), False
    compiled = lowered.compile()
    if not _thread.compiled_afresh:
        return compiled
    partial = folder / f"{uuid.uuid4().hex}.partial"
    with contextlib.suppress(Exception):
        program, _, results = serialize(compiled)
        numbers = [device.id for device in compiled.runtime_executable().local_devices()]
        content = pickle.dumps((program, results, numbers))
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    with contextlib.suppress(OSError):
        partial.unlink()
    return compiled


def remove_unreadable(warning: str) -> bool:
    """If JAX warns that it cannot read an entry of its cache, remove that: JAX never writes over one.

    The warning comes just before JAX compiles the program and saves it. Returns whether it was of this kind.
    """
    found = re.match(r"Error reading persistent compilation cache entry for '([^']+)'", warning)
    folder = jax.config.values["jax_compilation_cache_dir"]
    for path in Path(folder).glob(f"{glob.escape(found[1])}-*-cache") if found and folder else ():
        with contextlib.suppress(OSError):
            try:
                zlib.decompress(path.read_bytes())  # Its checksum spares the sound entries of this name.
            except zlib.error:
                path.unlink()
    return bool(found)


@functools.cache
def _source() -> str:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    return source.hexdigest()


@functools.cache
def _surroundings() -> list[Any]:
    try:
        lines = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
    except OSError:
        lines = []
    processor = [line for line in lines if line.startswith(("model", "flags", "Features", "CPU"))]
    versions = [sys.version, *map(importlib.metadata.version, ("jax", "jaxlib", "numpy", "scipy"))]
    variables = [os.environ.get(name) for name in ("XLA_FLAGS", "LDPCJAX_KERNELS")]
    return [_source(), processor or platform.node(), versions, variables, jax.device_count()]


def described(thing: Any) -> Any:
    """Plain data that tell `thing` from all others, given the package's source. TypeError if there are none.

    >>> described((1, np.arange(2))) == described((1.0, np.arange(2)))
    False
    """
    kind = type(thing)
    if thing is None or kind in (bool, int, float, str, bytes, range, slice):
        return repr(thing)
    if isinstance(thing, np.ndarray | np.generic) and thing.dtype != object:
        return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
    if isinstance(thing, np.dtype | jax.Device | jax.sharding.Sharding | jax.sharding.Mesh):
        return repr(thing)
    if isinstance(thing, type) and thing.__module__.partition(".")[0] in (
        "ldpcjax",
        "builtins",
        "numpy",
        "jax",
    ):
        return thing.__module__, thing.__qualname__
    if kind is types.FunctionType and thing.__globals__["__name__"].startswith("ldpcjax."):
        held = [
            thing.__defaults__,
            thing.__kwdefaults__,
            *(cell.cell_contents for cell in thing.__closure__ or ()),
        ]
        return thing.__globals__["__name__"], [*thing.__code__.co_positions()], described(held)
    if isinstance(thing, jax.tree_util.PyTreeDef):
        return described([thing.node_data(), thing.children()])
    if kind is functools.partial:
        return described([thing.func, thing.args, thing.keywords])
    if isinstance(thing, tuple | list | dict):
        return described(kind), [*map(described, thing.items() if isinstance(thing, dict) else thing)]
    if dataclasses.is_dataclass(kind):
        return described(kind), [described(getattr(thing, field.name)) for field in dataclasses.fields(thing)]
    if kind.__module__.startswith("ldpcjax.") and kind.__bases__ in ((object,), (Generic,)):
        return described([kind, vars(thing)])
    raise TypeError(thing)

"""What channels and decoders have in common as parts that users may write or subclass."""

import copy
import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from ldpcjax.core.code import Code

T = TypeVar("T")


def static() -> Any:
    """A field of a pytree dataclass that a compilation depends on."""
    return dataclasses.field(metadata={"static": True})


def overrides(part: Any, method: str, shortcut: str) -> bool:
    """Whether a subclass replaced `method` but inherits `shortcut`, which then no longer stands for it."""
    for kind in type(part).__mro__:
        if shortcut in vars(kind) or method in vars(kind):
            return shortcut not in vars(kind)
    return False


def declares_symmetry(part: Any, method: str) -> bool:
    """Whether `symmetric` is set, and by the object or a class that knew the `method` now in use."""
    own = "symmetric" in getattr(part, "__dict__", ())
    return bool(part.symmetric) and (own or not overrides(part, method, "symmetric"))


@dataclasses.dataclass(init=False, eq=False)
class Snapshot(Generic[T]):
    """An object as it is now, fit to key a compilation: it hashes by its attributes, arrays included.

    So a user's part need not be hashable, and one that is changed later is compiled again.
    """

    value: T

    def __init__(self, value: T) -> None:
        self.value, self._key = value if isinstance(value, Code) else copy.copy(value), _key(value, 0)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._key == other._key


def _key(value: Any, depth: int) -> Any:
    if isinstance(value, Code):
        return value.fingerprint()
    if isinstance(value, np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer):
        array = np.asarray(jax.random.key_data(value) if "key" in str(value.dtype) else value)
        return array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()
    if isinstance(value, str | bytes | int | float | complex | np.generic | None):
        return type(value), value
    if depth < 8 and not callable(value):
        if isinstance(value, list | tuple):
            return tuple(_key(item, depth + 1) for item in value)
        if isinstance(value, Mapping):
            return tuple((repr(name), _key(item, depth + 1)) for name, item in value.items())
        slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
        if hasattr(value, "__dict__") or slots:
            state = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
            return type(value), _key(state, depth + 1)
    return _Identity(value)


class _Identity:
    """Compares an object by identity, and keeps it alive so that its identity is not reused."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self.value is other.value

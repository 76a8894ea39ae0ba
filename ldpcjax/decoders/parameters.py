"""Settings as pytrees, so that a decoder passes through `jit`, `vmap` and `grad`."""

import dataclasses
import functools
import hashlib
from typing import Any, ClassVar

import jax
import numpy as np

from ldpcjax.core.parts import Snapshot, static

_SHOWN = 12
"""The most numbers of an array that a `repr` lists. A larger one is shown by its shape and a digest."""


def is_traced(*things: Any) -> bool:
    """Whether `jit`, `vmap` or `grad` is tracing any leaf of these pytrees."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(things))


class Parametrised:
    """An object that is a pytree, as each of its subclasses is.

    JAX rebuilds it without calling `__init__`, since leaves may be gradients or placeholders.

    Attributes:
        parameters: the names of the attributes that hold its leaves. All others are static.
    """

    parameters: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        jax.tree_util.register_pytree_with_keys(cls, _flattened, functools.partial(_rebuilt, cls))

    def children(self) -> dict[str, Any]:
        """The attributes that hold its leaves, by name, as JAX is to see them."""
        return {name: getattr(self, name) for name in self.parameters}


def _flattened(thing: Parametrised) -> tuple[list[tuple[Any, Any]], Any]:
    children = thing.children()
    rest = {name: value for name, value in sorted(vars(thing).items()) if name not in children}
    keyed = [(jax.tree_util.GetAttrKey(name), value) for name, value in children.items()]
    return keyed, (tuple(children), Snapshot(rest))


def _rebuilt(kind: type, fixed: Any, children: Any) -> Any:
    names, rest = fixed
    thing: Any = object.__new__(kind)
    vars(thing).update(rest.value, **dict(zip(names, children, strict=True)))
    return thing


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Held:
    """A decoder as an argument of `jit`. Its traced leaves are data, and all the rest is compiled in."""

    traced: list[Any]
    """Its leaves, with None for those that are known."""
    rest: Snapshot[Any] = static()

    @classmethod
    def of(cls, decoder: Any) -> "Held":
        """Hold any decoder, whether it is a pytree or not."""
        if not is_traced(decoder):
            return cls([], Snapshot(decoder))
        leaves, structure = jax.tree.flatten(decoder)
        # A stand-in leaf keeps the tracer out of the key of the compilation.
        rest = jax.tree.unflatten(structure, [0.0 if is_traced(leaf) else leaf for leaf in leaves])
        return cls([leaf if is_traced(leaf) else None for leaf in leaves], Snapshot(rest))

    def value(self) -> Any:
        """The decoder."""
        if not self.traced:
            return self.rest.value
        leaves, structure = jax.tree.flatten(self.rest.value)
        pairs = zip(leaves, self.traced, strict=True)
        return jax.tree.unflatten(structure, [known if data is None else data for known, data in pairs])


class ByValue:
    """Equality, a hash and a `repr` for a frozen dataclass whose fields may hold arrays.

    Attributes:
        unlisted: the fields that the `repr` leaves out while they have their defaults.
    """

    unlisted: ClassVar[tuple[str, ...]] = ()

    def _values(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        values = {field.name: _hashable(getattr(self, field.name)) for field in fields}
        defaults = {field.name: field.default for field in fields if field.name in self.unlisted}
        return {name: x for name, x in values.items() if name not in defaults or x != defaults[name]}

    def __eq__(self, other: Any) -> bool:
        return self._values() == other._values() if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self._values().values()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._values().items())
        return f"{type(self).__qualname__}({listed})"


@dataclasses.dataclass(frozen=True)
class _Digest:
    shape: tuple[int, ...]
    digest: str

    def __repr__(self) -> str:
        return f"<array of shape {self.shape}, SHA-256 {self.digest[:16]}>"


def _hashable(value: Any) -> Any:
    """A number, tuple or digest for an array. Arrays count as float32, in which decoders use them."""
    if isinstance(value, jax.core.Tracer):
        return f"traced {value.aval} at {id(value):#x}"
    if not isinstance(value, np.ndarray | jax.Array | tuple) or np.asarray(value).dtype.kind not in "fiu":
        return value
    array = np.asarray(value, np.float32)
    if array.ndim > 1 or array.size > _SHOWN:
        return _Digest(array.shape, hashlib.sha256(array.tobytes()).hexdigest())
    shortest = [int(x) if x.is_integer() else float(str(x)) for x in array.reshape(-1)]
    return tuple(shortest) if array.ndim else shortest[0]

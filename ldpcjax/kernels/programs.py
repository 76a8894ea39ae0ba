"""A `jax.jit` that does not keep its compiled programs for ever.

JAX keeps a program for each shape that a function has met. One of our kernels takes about 16 MB and dozens of
memory mappings, and a process that has used all its mappings crashes. So all kernels share one allowance.
When it is exceeded, the kernels that were called longest ago drop their programs, and compile again if they
are called. A call that compiles nothing pays only for noting its turn.
"""

import functools
import itertools
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

import jax

DEFAULT_LIMIT = 64
"""Programs kept unless LDPCJAX_PROGRAMS says otherwise: about a gigabyte. A task needs under thirty."""

_holders: "weakref.WeakSet[Programs]" = weakref.WeakSet()
_turns = itertools.count()
_lock = threading.RLock()


def limit() -> int:
    """The most programs that are kept."""
    setting = os.environ.get("LDPCJAX_PROGRAMS", str(DEFAULT_LIMIT))
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"LDPCJAX_PROGRAMS must be a whole number of at least 1; got {setting!r}.")
    return int(setting)


class Programs:
    """One function's compiled programs.

    Attributes:
        jitted: the `jax.jit` that holds those traced here. They are dropped by replacing it.
        loaded: those that were found on disk, by any key.
        count: how many there are of both.
        turn: when one was last called.
    """

    count: int

    def __init__(self, function: Callable[..., Any], name: str, options: dict[str, Any]) -> None:
        self._function, self.name, self._options = function, name, options
        self.turn = next(_turns)
        self._start_afresh()
        with _lock:
            _holders.add(self)

    def jit_named(self, name: str) -> Any:
        """A new `jax.jit` of the function. JAX's caches forget it when it is no longer referred to."""
        function, holder = self._function, weakref.ref(self)

        def traced(*arguments: Any, **named: Any) -> Any:
            if programs := holder():
                programs.make_room()
            return function(*arguments, **named)

        traced.__name__, traced.__wrapped__ = name, function  # type: ignore[attr-defined]
        return jax.jit(traced, **self._options)

    def make_room(self) -> None:
        """Count a new program, and drop old ones if that makes too many."""
        with _lock:
            self.turn, self.count = next(_turns), self.count + 1
            holders = sorted(_holders, key=lambda holder: holder.turn)
            excess = sum(holder.count for holder in holders) - limit()
            for holder in holders:
                if excess > 0 and holder.count:
                    excess -= holder.count
                    holder._start_afresh()

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        self.touch()
        return self.jitted(*arguments, **named)

    def touch(self) -> None:
        """Note that a program is being called."""
        self.turn = next(_turns)

    def _start_afresh(self) -> None:
        self.jitted, self.count = self.jit_named(self.name), 0
        self.loaded: dict[Any, Any] = {}

    def as_function(self, call: Callable[..., Any]) -> Callable[..., Any]:
        """`call` with the function's name and docstring, and with `jax.jit`'s `lower` and `trace`."""
        call = functools.wraps(self._function)(call)
        vars(call).update(
            lower=lambda *arguments, **named: self.jitted.lower(*arguments, **named),
            trace=lambda *arguments, **named: self.jitted.trace(*arguments, **named),
        )
        return call


def bounded_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit(function, **options)`, with programs that count against the allowance."""
    programs = Programs(function, function.__name__, options)
    return programs.as_function(lambda *arguments, **named: programs(*arguments, **named))

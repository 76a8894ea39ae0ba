"""Ctrl-C and SIGTERM as one exception, so that a task saves its work for both in one place."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


class Terminated(KeyboardInterrupt):
    """SIGTERM."""


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Raise on SIGINT and SIGTERM. Yields a function that raises again if either has come.

    Python drops an exception that is raised inside a garbage collector's callback, and JAX has one, so long
    loops call that function. A handler that a launcher has installed is left alone.
    """
    received: list[type[KeyboardInterrupt]] = []

    def check() -> None:
        if received:
            raise received[0]

    def stop(number: int, frame: Any) -> None:
        received.append(Terminated if number == signal.SIGTERM else KeyboardInterrupt)
        check()

    before = {}
    if threading.current_thread() is threading.main_thread():
        # A shell starts a background job with SIGINT ignored, but `kill -INT` should still stop it.
        usual = {
            signal.SIGINT: (signal.default_int_handler, signal.SIG_IGN),
            signal.SIGTERM: (signal.SIG_DFL,),
        }
        for number, handlers in usual.items():
            if signal.getsignal(number) in handlers:
                before[number] = signal.signal(number, stop)
    try:
        yield check
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def exit_status(interruption: KeyboardInterrupt) -> int:
    """What a shell reports for the signal: 128 plus its number."""
    return 143 if isinstance(interruption, Terminated) else 130

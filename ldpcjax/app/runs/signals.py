"""Ctrl-C and SIGTERM as one exception, so that a task saves its work for both in one place.

Python runs a handler only between its own instructions, and it crashes if it shuts down while XLA compiles
in another thread. So the command's own process has a watchdog, and after a signal it skips the shutdown.
"""

import _thread
import atexit
import contextlib
import dataclasses
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_DEAF_SECONDS = 1.5  # How long the watchdog waits for Python to hear a signal.
_SAVING_SECONDS = 15.0  # How long it then waits for the task to save.


class Terminated(KeyboardInterrupt):
    """SIGTERM."""


@dataclasses.dataclass
class _State:
    received: int | None = None
    raised: bool = False
    deferring: bool = False
    last_words: Callable[[], None] = lambda: None
    skip_shutdown: bool = False
    own_process: bool = False


_state = _State()


def check() -> None:
    """Raise KeyboardInterrupt if a signal has come."""
    if _state.received:
        _state.raised = True
        raise Terminated if _state.received == signal.SIGTERM else KeyboardInterrupt


def _raise_once(number: int, frame: Any) -> None:
    """A second signal does not break into the saving that the first began."""
    _state.received = _state.received or number
    if not _state.raised and not _state.deferring:
        check()


def _exit_at_once(number: int, frame: Any = None) -> NoReturn:
    with contextlib.suppress(OSError):
        os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"Interrupted.\n")  # A progress bar hides the cursor.
    os._exit(128 + number)


@contextlib.contextmanager
def interruptible(last_words: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Raise on SIGINT and SIGTERM. A handler that a launcher has installed is left alone.

    Args:
        last_words: what the watchdog calls if it has to end the process.
    """
    # A shell starts a background job with SIGINT ignored, but `kill -INT` should still stop it.
    usual = {signal.SIGINT: (signal.default_int_handler, signal.SIG_IGN), signal.SIGTERM: (signal.SIG_DFL,)}
    before, hook, outer_words = {}, sys.unraisablehook, _state.last_words

    def again_if_dropped(report: Any) -> None:
        """Python drops an exception that is raised in a garbage collector's callback, and JAX has one."""
        if not (isinstance(report.exc_value, KeyboardInterrupt) and _state.received):
            return hook(report)
        _state.raised = False
        threading.Timer(0.01, _thread.interrupt_main, [_state.received]).start()

    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) in (*usual[number], _exit_at_once, _raise_once):
                before[number] = signal.signal(number, _raise_once)
    sys.unraisablehook, _state.last_words = again_if_dropped, last_words
    try:
        yield
    except Exception:
        check()  # An import that is interrupted, for one, raises ImportError.
        raise
    finally:
        sys.unraisablehook, _state.last_words = hook, outer_words
        if not {_exit_at_once, _raise_once} & {*before.values()}:
            _state.received, _state.raised = None, False
        for number, handler in before.items():
            if not _state.received:  # Or else the process is on its way out.
                signal.signal(number, handler)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Let the block finish. A signal that comes meanwhile waits for the next `check`."""
    before, _state.deferring = _state.deferring, True
    try:
        yield
    finally:
        _state.deferring = before


def exit_status(interruption: KeyboardInterrupt) -> int:
    """What a shell reports for the signal: 128 plus its number."""
    while not isinstance(interruption, Terminated) and isinstance(
        interruption.__context__, KeyboardInterrupt
    ):
        interruption = interruption.__context__
    return 143 if isinstance(interruption, Terminated) else 130


def skip_shutdown() -> None:
    """Say that threads of JAX may still be at work when the command ends."""
    _state.skip_shutdown = True


def own_process() -> bool:
    """Whether the command is all that this process does."""
    return _state.own_process


def as_process(main: Callable[[], int]) -> int:
    """Run `main` as all that this process does. Outside `interruptible`, a signal ends it at once."""
    os.environ.setdefault("LDPCJAX_KERNELS", "local")  # Nothing here is exported to another platform.
    # Imports and tracing make millions of objects that live on. The usual 700 has them scanned many times.
    gc.set_threshold(100_000, 50, 100)
    sys.setswitchinterval(0.0005)  # Or threads that call short kernels starve while another traces.
    atexit.register(gc.freeze)
    for number in _SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _exit_at_once)
    ear, mouth = socket.socketpair()
    mouth.setblocking(False)
    signal.set_wakeup_fd(mouth.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=[ear], daemon=True, name="watchdog").start()
    _state.own_process = True
    status = main()
    if _state.skip_shutdown:
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)
    return status


def _watch(ear: socket.socket) -> None:
    while (number := ord(ear.recv(1))) not in _SIGNALS:
        pass
    time.sleep(_DEAF_SECONDS)
    if _state.received:
        time.sleep(_SAVING_SECONDS)
    _state.deferring = True
    with contextlib.suppress(Exception):
        _state.last_words()
    _exit_at_once(number)

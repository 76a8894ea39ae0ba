"""How a long call says how far it has come: it takes `progress=`, a function of one `Progress`."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Progress(NamedTuple):
    """The state of a long call.

    Attributes:
        done: the work done so far, in the call's own unit, such as frames, codes or seconds.
        total: the work in all, in that unit. It is an estimate, and may change, where a stop rule decides.
        result: the result so far, of the type that the call returns; None if there is none yet.
    """

    done: float
    total: float
    result: Any = None


ProgressCallback = Callable[[Progress], object]


def work_done(state: Progress) -> tuple[Any, ...]:
    """The arguments of an `on_progress(done, total)`."""
    return state.done, state.total


def result_so_far(state: Progress) -> tuple[Any, ...]:
    """The argument of an `on_progress(result)`."""
    return (state.result,)


def reporter(
    progress: ProgressCallback | None,
    on_progress: Callable[..., object] | None = None,
    arguments: Callable[[Progress], tuple[Any, ...]] = work_done,
) -> ProgressCallback:
    """One function that calls whichever callbacks the user gave.

    >>> reporter(print, print)(Progress(1, 4))
    Progress(done=1, total=4, result=None)
    1 4

    Args:
        progress: the callback that every long call takes.
        on_progress: the older callback, whose arguments differ from call to call.
        arguments: gives those arguments.
    """

    def report(state: Progress) -> None:
        if progress is not None:
            progress(state)
        if on_progress is not None:
            on_progress(*arguments(state))

    return report

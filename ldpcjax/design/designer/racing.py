"""Racing: candidates meet the same noise, and only the best go on to the next, longer round."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Round(NamedTuple):
    """How many of the best candidates take part, and the effort for each, in the caller's own unit."""

    places: int
    effort: int


def halving(candidates: int, rounds: int, least: int = 1) -> list[Round]:
    """Successive halving: each round has half as many candidates, but at least `least`, and twice the effort.

    >>> halving(5, 3, least=2)
    [Round(places=5, effort=1), Round(places=3, effort=2), Round(places=2, effort=4)]
    """
    return [Round(max(-(-candidates // 2**done), least), 2**done) for done in range(rounds)]


def race(
    candidates: Sequence[T], measure: Callable[[list[T], int], list[T]], rounds: Iterable[Round]
) -> list[T]:
    """Rank the candidates: those of the last round first, then those that left before it, and so on.

    `measure(candidates, effort)` gives them back best first. Any that it leaves out are not ranked.
    """
    running, out = list(candidates), list[T]()
    for places, effort in rounds:
        running, out = measure(running[:places], effort), running[places:] + out
        if not running:
            break
    return running + out

"""What the designer is asked for: the limits on a code, and the link on which it must work."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.decoders import Decoder
from ldpcjax.simulation.curves.axis import Axis, ChannelAt
from ldpcjax.simulation.curves.result import checked_rate

MAX_LENGTH = 20_000
FLOOR_WEIGHT = 30.0
MAX_DEGREE = 40
TARGET_FER = 1e-4


class Link(NamedTuple):
    """The channel at each level of noise, what that level means, and the decoder."""

    channel: ChannelAt
    axis: Axis
    decoder: Decoder


@dataclasses.dataclass(frozen=True, init=False)
class Objective:
    """The limits on a design, and where it should be good: at `target_fer` if there is one, or at `points`.

    Attributes:
        n, m: the bits sent, and how many of them are not message.
    """

    n: int
    m: int
    points: tuple[float, ...]
    max_edges: int
    max_degree: int
    floor_weight: float
    target_fer: float | None
    min_lifting: int

    def __init__(
        self,
        n: int,
        m: int,
        points: Any,
        max_edges: int | None = None,
        max_degree: int = MAX_DEGREE,
        floor_weight: float = FLOOR_WEIGHT,
        target_fer: float | None = None,
        min_lifting: int = 1,
    ) -> None:
        n, m = whole_number("n", n, 2, MAX_LENGTH), whole_number("m", m)
        if m >= n:
            raise InputError(
                f"m = {m:,} checks on n = {n:,} bits leave no room for a message. Take m below n."
            )
        degree = min(whole_number("max_degree", max_degree), m)
        edges = n * degree if max_edges is None else min(whole_number("max_edges", max_edges), n * degree)
        if edges < n:
            raise InputError(
                f"max_edges = {edges:,} leaves some of the {n:,} bits without a check. "
                f"Allow at least {n:,} edges; good codes have {3 * n:,} to {4 * n:,}."
            )
        lifting, largest = whole_number("min_lifting", min_lifting), max(min(n - m, m - 1), 1)
        if lifting > largest:
            raise InputError(
                f"min_lifting = {lifting:,} is too large: the {n - m:,} message bits must fill a block, and "
                f"the {m:,} others more than one. The most is {largest:,}; good codes have about "
                f"{max(round((m * (n - m)) ** 0.5 / 8), 1):,}."
            )
        weight = real_number("floor_weight", floor_weight, 0.0)
        target = None if target_fer is None else checked_rate("target_fer", target_fer)
        listed, target = self._aim(n, m, points, target)
        values = (n, m, listed, edges, degree, weight, target, lifting)
        for field, value in zip(dataclasses.fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

    @property
    def k(self) -> int:
        """The message bits."""
        return self.n - self.m

    @staticmethod
    def _aim(n: int, m: int, points: Any, target: float | None) -> tuple[tuple[float, ...], float | None]:
        if points is None:
            return (), target or TARGET_FER
        listed = np.ravel(np.asarray(points, object)).tolist()
        if not listed:
            raise InputError(
                "points is empty. Give at least one, such as an erasure rate above 0, or target_fer."
            )
        return tuple(sorted({real_number("A point", point) for point in listed})), target

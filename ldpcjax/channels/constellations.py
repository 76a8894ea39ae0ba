"""`Constellation`: the points of a modulation, and the modulations that have a name."""

import dataclasses
import itertools
import math
import re
from typing import Any

import numpy as np
from jaxtyping import Complex

from ldpcjax.channels.modulation import SQUARE_BITS, amplitude
from ldpcjax.core.errors import InputError, one_of, real_number

BITS_PER_SYMBOL = SQUARE_BITS | {"psk8": 3, "apsk16": 4, "apsk32": 5}
"""Every modulation that has a name."""

MAX_BITS = 12
"""Demapping visits every point for every bit, which beyond 4096-QAM takes too long to be of use."""

# DVB-S2 (ETSI EN 302 307-1, figures 10 to 12). For each ring, from the inside: the angle of its first point,
# in degrees, and the labels of its evenly spaced points, anticlockwise.
_RINGS: dict[str, list[tuple[int, tuple[int, ...]]]] = {
    "psk8": [(0, (1, 0, 4, 6, 2, 3, 7, 5))],
    "apsk16": [(45, (12, 14, 15, 13)), (15, (4, 0, 8, 10, 2, 6, 7, 3, 11, 9, 1, 5))],
    "apsk32": [
        (45, (17, 21, 23, 19)),
        (15, (16, 0, 1, 5, 4, 20, 22, 6, 7, 3, 2, 18)),
        (0, (24, 8, 25, 9, 13, 29, 12, 28, 30, 14, 31, 15, 11, 27, 10, 26)),
    ],
}

RING_RATIOS: dict[str, dict[float, tuple[float, ...]]] = {
    "apsk16": {
        2 / 3: (3.15,),
        3 / 4: (2.85,),
        4 / 5: (2.75,),
        5 / 6: (2.70,),
        8 / 9: (2.60,),
        9 / 10: (2.57,),
    },
    "apsk32": {
        3 / 4: (2.84, 5.27),
        4 / 5: (2.72, 4.87),
        5 / 6: (2.64, 4.64),
        8 / 9: (2.54, 4.33),
        9 / 10: (2.53, 4.30),
    },
}
"""By code rate, the outer rings' radii over the inner one's (tables 9 and 10 of that standard)."""


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Constellation:
    """The complex points of a modulation. A point's index is its label, whose highest bit is sent first.

    The points are used as given. σ is in their units, and Es/N0 is their mean energy over 2σ².

    >>> Constellation([-3, -1, 3, 1]).bits_per_symbol, Constellation([-3, -1, 3, 1]).energy
    (2, 5.0)

    Args:
        points: 2, 4, 8, … complex or real numbers, or as many rows of (in-phase, quadrature).
    """

    labelled: tuple[complex, ...]

    def __init__(self, points: Any) -> None:
        object.__setattr__(self, "labelled", tuple(_checked_points(points).tolist()))

    @classmethod
    def named(cls, name: str, rate: float | None = None) -> "Constellation":
        """A built-in modulation, with mean energy 1. APSK has the ring ratios of the nearest DVB-S2 `rate`.

        >>> Constellation.named("psk8").points[:2].round(3).tolist()
        [(0.707+0.707j), (1+0j)]
        """
        if (name := checked_modulation(name)) in SQUARE_BITS:
            return cls(_square(SQUARE_BITS[name]))
        radii = [1.0]
        if ratios := RING_RATIOS.get(name):
            if rate is None:
                raise InputError(f"The rings of {name} depend on the code's rate: give rate=code.rate.")
            given = real_number("rate", rate, 0)
            radii += ratios[min(ratios, key=lambda listed: abs(listed - given))]
        points = np.zeros(2 ** BITS_PER_SYMBOL[name], complex)
        for radius, (degrees, labels) in zip(radii, _RINGS[name], strict=True):
            turns = degrees / 360 + np.arange(len(labels)) / len(labels)
            points[list(labels)] = radius * np.exp(2j * np.pi * turns)
        return cls(points / math.sqrt(np.mean(abs(points) ** 2)))

    @property
    def points(self) -> Complex[np.ndarray, " points"]:
        """The points, by label."""
        return np.array(self.labelled)

    @property
    def bits_per_symbol(self) -> int:
        """The bits of a label."""
        return len(self.labelled).bit_length() - 1

    @property
    def energy(self) -> float:
        """The mean of |point|²."""
        return float(np.mean(abs(self.points) ** 2))

    def __repr__(self) -> str:
        return f"Constellation({list(self.labelled)})"

    def __str__(self) -> str:
        return f"a constellation of {len(self.labelled)} points"


def checked_modulation(modulation: Any) -> Any:
    """A `Constellation`, or one of the names. A name that does not exist gets the nearest that do."""
    if isinstance(modulation, Constellation) or (
        isinstance(modulation, str) and modulation in BITS_PER_SYMBOL
    ):
        return modulation
    if not isinstance(modulation, str):
        raise InputError(
            f"modulation must be a name such as 'qam16', or lj.Constellation(points); got {modulation!r}."
        )
    family, size = re.sub(r"[^a-z]", "", modulation.lower()), re.sub(r"\D", "", modulation)[:9]
    if size and (kin := [name for name in BITS_PER_SYMBOL if re.sub(r"^[bq](?=psk)|\d", "", name) == family]):
        gaps = {name: abs(BITS_PER_SYMBOL[name] - math.log2(max(int(size), 1))) for name in kin}
        nearest = " or ".join(repr(name) for name in kin if gaps[name] == min(gaps.values()))
        raise InputError(
            f"modulation must be one of {', '.join(BITS_PER_SYMBOL)}; got {modulation!r}. Did you mean "
            f"{nearest}? Any other can be given by its points."
        )
    return one_of("modulation", modulation, BITS_PER_SYMBOL)


def bits_per_symbol(modulation: "str | Constellation") -> int:
    """The bits that one symbol carries."""
    return BITS_PER_SYMBOL[modulation] if isinstance(modulation, str) else modulation.bits_per_symbol


def constellation_of(modulation: "str | Constellation", rate: float | None) -> Constellation:
    """The points of a modulation, for a code of this rate."""
    return Constellation.named(modulation, rate) if isinstance(modulation, str) else modulation


def _square(bits: int) -> Complex[np.ndarray, " points"]:
    signs = list(np.array(list(itertools.product((1, -1), repeat=bits))).T)
    return amplitude(signs[::2], bits) + (1j * amplitude(signs[1::2], bits) if bits > 1 else 0j)


def _checked_points(given: Any) -> Complex[np.ndarray, " points"]:
    try:
        points = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError("A constellation's points must be an array of numbers, not traced.") from error
    if points.dtype.kind in "iuf" and points.shape[1:] == (2,):
        points = points[:, 0] + 1j * points[:, 1]
    if points.dtype.kind not in "iufc" or points.ndim != 1:
        raise InputError(
            "A constellation is a list of complex numbers, or of (in-phase, quadrature) pairs; got "
            f"{points.dtype} of shape {points.shape}."
        )
    if len(points) not in [2**bits for bits in range(1, MAX_BITS + 1)]:
        raise InputError(
            f"A constellation needs a point for each label, so 2, 4, 8, … up to {2**MAX_BITS:,} points; got "
            f"{len(points):,}."
        )
    # The demapper squares sizes in float32.
    if not 1e-9 <= abs(points := points.astype(complex)).max() <= 1e9:
        raise InputError("A constellation's points must be finite, the largest of a size from 1e-9 to 1e9.")
    _, first, same = np.unique(points, return_index=True, return_inverse=True)
    if (again := np.flatnonzero(first[same] != np.arange(len(points)))).size:
        label = again[0]
        raise InputError(f"Labels {first[same[label]]} and {label} have the same point, {points[label]:g}.")
    return points

"""From a degree distribution to whole numbers of nodes."""

import dataclasses
from typing import Any

import numpy as np

from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.matrices import MAX_NODES
from ldpcjax.kernels.profile import Profile, slot_count
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution, concrete_distribution

_OFFSETS = (0.5, *np.linspace(1e-4, 1 - 1e-4, 8))


@dataclasses.dataclass(frozen=True)
class Rounding:
    """An ensemble that approximates a degree distribution.

    Attributes:
        ensemble: the whole numbers of nodes.
        threshold: its BEC threshold.
        threshold_lost: the distribution's BEC threshold less that. It is negative where rounding gained.
    """

    ensemble: Ensemble
    threshold: float
    threshold_lost: float


def round_to_nodes(
    distribution: Any, n: int, m: int | None = None, *, max_edges: int | None = None
) -> Rounding:
    """Exactly n bits and m checks whose edge slots match and whose degrees follow the distribution.

    Running totals are rounded, not single counts, so each count of bits is within 1 of its share and a long
    tail of rare degrees survives. The degrees of the checks then move, as evenly as they can, until the slots
    match. Of the ways to round, the one with the best BEC threshold is returned.

    >>> regular = DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    >>> round_to_nodes(regular, 101, 50).ensemble.checks
    ((6, 47), (7, 3))

    Args:
        distribution: a `DegreeDistribution`, `Ensemble` or `Code`.
        n: the number of bits.
        m: the number of checks; by default the nearest to the distribution's design rate.
        max_edges: a limit on the edges, which the distribution itself must keep.
    """
    given = concrete_distribution(distribution)
    n = whole_number("n", n, 1, MAX_NODES)
    m = whole_number("m", max(1, round(n * (1 - given.design_rate))) if m is None else m, 1, MAX_NODES)
    bit_choices = _roundings(given.bit_degrees, given.bit_node_fractions, n)
    if max_edges is not None:
        max_edges = whole_number("max_edges", max_edges)
        bit_choices = [bits for bits in bit_choices if slot_count(bits) <= max_edges]
        if not bit_choices:
            raise InputError(
                f"{n:,} bits of this distribution have {n * given.mean_bit_degree:,.1f} edges, more than "
                f"max_edges={max_edges:,}. Raise the limit or lower the degrees."
            )
    bit_choices = [bits for bits in bit_choices if slot_count(bits) >= m]
    if not bit_choices:
        raise InputError(f"{n:,} bits of this distribution have too few edges for {m:,} checks. Lower m.")
    check_choices = _roundings(given.check_degrees, given.check_node_fractions, m)
    choices = [
        (bits, _with_slots(checks, slot_count(bits))) for bits in bit_choices for checks in check_choices
    ]
    best = min(
        choices, key=lambda sides: bec.gain(DegreeDistribution.from_node_counts(*sides), bec.GRID[::4]).max()
    )
    ensemble = Ensemble(*best)
    threshold = bec.bec_threshold(ensemble)
    return Rounding(ensemble, threshold, bec.bec_threshold(given) - threshold)


def _roundings(degrees: tuple[int, ...], shares: np.ndarray, total: int) -> list[Profile]:
    """Distinct ways to split `total` nodes by the shares, the nearest first."""
    found = []
    for offset in _OFFSETS:
        ends = np.minimum(np.floor(np.cumsum(shares) * total + offset), total).astype(int)
        ends[-1] = total
        counts = np.diff(ends, prepend=0).tolist()
        found.append(tuple((degree, size) for degree, size in zip(degrees, counts, strict=True) if size))
    return list(dict.fromkeys(found))


def _with_slots(checks: Profile, slots: int) -> Profile:
    """Move degrees by 1 until there are `slots` slots: up from the lowest, or down from the highest."""
    while missing := slots - slot_count(checks):
        step, left = (1 if missing > 0 else -1), abs(missing)
        counts = dict(checks)
        for degree, size in checks[::step]:
            moved = min(size, left) if degree + step > 0 else 0
            counts[degree] -= moved
            counts[degree + step] = counts.get(degree + step, 0) + moved
            left -= moved
        checks = tuple(sorted((degree, size) for degree, size in counts.items() if size))
    return checks

"""Learning for a whole class of like sets at once.

A structured code may owe its floor to thousands of sets of one size and shape, each too rare to be learnt
from its own failures. So a class pools them. It gives its members a shift and a least mass, and once it
proves harmful, the graph is searched for more of it. The components of no harmful class pool their failures
too, to learn by what factor their impulses were too strong.
"""

import collections
from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Float

from ldpcjax.analysis.symmetries import Bits
from ldpcjax.analysis.trapping_sets.subgraphs import indicators
from ldpcjax.simulation.rare_events.ladder import resampled
from ldpcjax.simulation.rare_events.mixture import Component, Mixture, Weighed
from ldpcjax.simulation.rare_events.suspects import SetShape, Suspects

_HARMFUL_SHARE = 0.1
"""A class with this share of the mass is searched for."""

_LEAST_MASS = 0.4
"""No member's mass is put below this share of the class's mean, since few tries usually give too little."""

_FULL_TRIES = 50
"""In that mean a member counts by its tries up to this many, since the heavy ones are tried more."""

_OUTLIERS = 4
"""In that mean the heaviest few count as the next, so that one bad set does not raise all of its shape."""

_OWN_EVIDENCE = 25
"""A member with this many effective failures keeps the shift that they gave it."""

_POOLED_FAILURES, _FEWEST_FAILURES = 400, 10
"""The most failures that a class's shift is averaged over in a round, and the fewest distinct ones."""

_FACTORS = (0.75, 1.1)
"""The limits of that factor in one round, since it rests on a few components and applies to all."""

_SURE = 2.0
"""A ring is shifted if its mean is raised by this many standard errors."""


class _Zones(NamedTuple):
    """A row for each set, with ones at its bits; at the other bits of its odd checks; of its even ones."""

    inside: scipy.sparse.csr_matrix
    odd_ring: scipy.sparse.csr_matrix
    even_ring: scipy.sparse.csr_matrix


class _Means(NamedTuple):
    """The mean excess of noise in each zone over some failures, and the `present` shift of their sets."""

    inside: float
    odd_ring: float
    even_ring: float
    present: float


def _zones(mixture: Mixture, sets: list[Bits]) -> _Zones:
    matrix = mixture.code.to_scipy().astype(np.int32)
    inside = indicators(sets, mixture.code.n)
    touched = inside @ matrix.T
    odd = touched.copy()
    odd.data &= 1
    sent = scipy.sparse.diags((mixture.times_sent > 0).astype(np.int32), dtype=np.int32)
    inside, near, around = (
        ((x @ sent) > 0).astype(np.int8) for x in (inside, odd @ matrix, touched @ matrix)
    )
    near = near.maximum(inside)
    return _Zones(inside, near - inside, around.maximum(inside) - near)


def pool(
    mixture: Mixture,
    components: list[Component],
    suspects: Suspects,
    noise: Float[np.ndarray, "failures sent"],
    weighed: Weighed,
    rng: np.random.Generator,
    search: bool,
) -> None:
    """Share what a round's failures show among each harmful class of `components`.

    With `search`, add the class's sets that the graph still holds.
    """
    classes: dict[SetShape, list[Component]] = collections.defaultdict(list)
    for shape, one in zip(suspects.shapes([one.bits for one in components]), components, strict=True):
        classes[shape].append(one)
    total, rest = sum(one.mass for one in components), []
    for shape, members in classes.items():
        tries = np.minimum([one.tries for one in members], _FULL_TRIES)
        harmful = sum(one.mass for one in members) > _HARMFUL_SHARE * total and tries.any()
        if not harmful or (means := _means(mixture, members, noise, weighed, rng)) is None:
            rest += members
            continue
        copies = [mixture.group.order_of(one.bits) for one in members]
        masses = np.array([one.mass for one in members])
        ceiling = np.sort(masses)[::-1][min(_OUTLIERS, len(masses) // 4)]
        least = _LEAST_MASS * float(tries @ np.minimum(masses, ceiling) / (tries @ copies))
        found = [
            Component(bits, np.array(bits), np.zeros(0), 0) for bits in suspects.take_like(shape, search)
        ]
        components += found
        for one in members + found:
            one.mass = max(one.mass, least * mixture.group.order_of(one.bits))
        unsure = [one for one in members + found if one.evidence < _OWN_EVIDENCE]
        _set_shifts(mixture, unsure, np.full(len(unsure), means.inside), means)
    held = set(map(id, mixture.components))
    unsure = [one for one in rest if one.evidence < _OWN_EVIDENCE and id(one) in held]
    if means := _means(mixture, unsure, noise, weighed, rng):
        factor = np.clip(means.inside / means.present, *_FACTORS)
        _set_shifts(mixture, unsure, factor * np.array([_inside_shift(one) for one in unsure]), means)


def _inside_shift(one: Component) -> float:
    """The mean shift of the bits of its set that it shifts at all."""
    inside = one.shift[np.isin(one.columns, one.bits)]
    return float(inside.mean()) if len(inside) else 0.0


def _set_shifts(mixture: Mixture, members: list[Component], inside: np.ndarray, means: _Means) -> None:
    zones = _zones(mixture, [one.bits for one in members])
    rings = means.odd_ring * zones.odd_ring + means.even_ring * zones.even_ring
    rows = scipy.sparse.csr_matrix(zones.inside.multiply(inside[:, None]) + rings)
    for one, start, end in zip(members, rows.indptr, rows.indptr[1:], strict=False):
        one.columns, one.shift = rows.indices[start:end], rows.data[start:end]


def _means(
    mixture: Mixture, members: list[Component], noise: np.ndarray, weighed: Weighed, rng: np.random.Generator
) -> _Means | None:
    """What the failures of these components show; None if they are too few."""
    wanted = set(map(id, members))
    own = np.flatnonzero(np.array([id(one) in wanted for one in mixture.components])[weighed.components])
    if len(own) < _FEWEST_FAILURES:
        return None
    weights = 1 / weighed.ratios[own]
    weights = np.minimum(weights, np.sort(weights)[-int(len(own) ** 0.5)])  # So that no frame decides alone.
    places, times = np.unique(resampled(weights, _POOLED_FAILURES, rng), return_counts=True)
    chosen, model, means = Weighed(*(x[own[places]] for x in weighed)), mixture.model, []
    excess = mixture.excess(noise[own[places]])
    for zone in _zones(mixture, mixture.bits(chosen)):
        rows, columns = zone.nonzero()
        mean = float(times[rows] @ excess[rows, columns] / max(times[rows].sum(), 1))
        effective = times[rows].sum() ** 2 / max((times[rows] ** 2).sum(), 1)
        means.append(mean if model.deviations(model.mean(0.0) + mean) * effective**0.5 > _SURE else 0.0)
    causes = [mixture.components[index] for index in chosen.components]
    present = np.average([*map(_inside_shift, causes)], weights=times * [len(one.bits) for one in causes])
    return _Means._make([*means, float(present)]) if means[0] > 0 and present > 0 else None

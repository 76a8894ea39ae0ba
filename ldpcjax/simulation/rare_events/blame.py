"""Which sets the failures are put down to, one by one and by class."""

import collections
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ldpcjax.analysis.symmetries import Bits, Symmetries
from ldpcjax.analysis.trapping_sets.subgraphs import described
from ldpcjax.core.code import Code
from ldpcjax.simulation.rare_events.result import HarmfulSet, SetClass
from ldpcjax.simulation.rare_events.suspects import Suspects

_LISTED_SETS = 200

_TIGHT = 0.3
"""Wrong bits with at most this many odd checks a bit are a trapping set, whichever set was tilted."""


class Blamed(NamedTuple):
    """A failure of a mixture that stands for several.

    Attributes:
        bits: the set that it is put down to.
        ratio: the mixture's density over the true one, at its noise.
        weight: the sum of 1/ratio over the failures that it stands for.
    """

    bits: Bits
    ratio: float
    weight: float


def behind(suspects: Suspects, ends: list[Bits], tilted: list[Bits]) -> list[Bits]:
    """The bits that each frame ended wrong on; or the set that was tilted, if it has fewer odd checks a bit.

    A decoder that oscillates stops on a pattern that says little.
    """

    def odd_checks_a_bit(sets: list[Bits]) -> np.ndarray:
        counts = zip(sets, suspects.odd_checks(sets).getnnz(axis=1), strict=True)
        return np.array([odd / len(bits) if bits else np.inf for bits, odd in counts])

    settled = odd_checks_a_bit(ends) <= np.maximum(odd_checks_a_bit(tilted), _TIGHT)
    return [end if keep else start for end, start, keep in zip(ends, tilted, settled, strict=True)]


def ranked_sets(
    code: Code, group: Symmetries, sets: list[Bits], shares: Float[np.ndarray, " sets"]
) -> tuple[tuple[HarmfulSet, ...], tuple[SetClass, ...]]:
    """The worst orbits among these sets, and the classes of all, each with the sum of its shares."""
    totals: dict[Bits, float] = collections.defaultdict(float)
    examples: dict[Bits, Bits] = {}
    for name, bits, share in zip(group.names(sets), sets, shares.tolist(), strict=True):
        totals[name] += share
        examples[name] = min(bits, examples.get(name, bits))
    names, known = sorted(totals, key=lambda name: -totals[name]), code.shortened_mask()
    copies = [max(group.count_copies(examples[name], known), 1) for name in names]
    found = described(code, [examples[name] for name in names], copies)
    harmful = [HarmfulSet(**vars(one), share=totals[name]) for one, name in zip(found, names, strict=True)]
    kinds = collections.defaultdict(list)
    for one in harmful:
        kinds[one.a, one.b, one.absorbing].append(one)
    classes = [
        SetClass(*kind, sets=sum(x.copies for x in own), orbits=len(own), share=sum(x.share for x in own))
        for kind, own in kinds.items()
    ]
    return tuple(harmful[:_LISTED_SETS]), tuple(sorted(classes, key=lambda one: -one.share))

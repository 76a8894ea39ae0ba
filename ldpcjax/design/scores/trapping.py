"""Scores that weigh small trapping sets, which do on a noisy channel what stopping sets do on the BEC.

An (a, b) set weighs p^(a + b): its a bits must arrive badly, and so must the help through its b odd checks.
That is the `ace` score's weight, extended from cycles to denser sets.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ldpcjax.analysis.trapping_sets.sets import search
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.design.scores.subgraphs import sum_of_powers

_LARGEST = 5
"""One bit more takes six times as long in a (3,6) code."""

_USUAL_SECONDS, _MOST_SECONDS = 0.04, 10.0
"""For one code, in the search's nominal CPU seconds: what sets the size, and when to give up."""


class TrappingWeights(NamedTuple):
    """For each code: the weight of all its sets, of the absorbing ones, and of those on each column."""

    total: Float[np.ndarray, " codes"]
    absorbing: Float[np.ndarray, " codes"]
    blame: Float[np.ndarray, "codes n"]


def most_odd_checks(codes: Code) -> int:
    """As many as a 4-cycle between two bits of the lowest degree has, and at least 2."""
    return max(2 * (min(degree for degree, _ in codes.bit_profile) - 2), 2)


def affordable_size(codes: Code) -> int:
    """The largest sets that can be listed quickly in the first code of a batch."""
    first = jax.tree.map(lambda leaf: np.asarray(leaf)[0], codes)
    return max(search(first, _LARGEST, most_odd_checks(codes), _USUAL_SECONDS).proven_to, 2)


def trapping_weights(codes: Code, max_size: int, p: float) -> TrappingWeights:
    """Weigh the leafless elementary sets of H with up to `max_size` bits, in each code of a batch.

    A bit with at most one check in H, as when two of its three edges are parallel, is a set on its own.
    """
    copies = np.bincount(codes.sent, minlength=codes.n)
    weights = TrappingWeights(np.zeros(len(codes)), np.zeros(len(codes)), np.zeros((len(codes), codes.n)))
    for index, code in enumerate(jax.tree.map(np.asarray, codes)):
        found = search(code, max_size, most_odd_checks(codes), _MOST_SECONDS)
        if not found.complete:
            raise InputError(
                f"Listing the trapping sets of up to {max_size} bits takes more than {_MOST_SECONDS:g} s for "
                "one such code. Lower trapping_size, or in a study set predictors=false."
            )
        degrees = code.to_scipy().getnnz(axis=0)
        alone = np.flatnonzero((degrees < 2) & ~code.shortened_mask())
        sets: list[tuple] = [([bit], degrees[bit], 1, degrees[bit] == 0) for bit in alone]
        sets += [(list(own.bits), own.b, own.copies, own.absorbing) for own in found.sets]
        powers, absorbing_powers = [], []
        for bits, odd, count, absorbing in sets:
            power = int(copies[bits].sum() + odd)
            powers += [power] * count
            absorbing_powers += [power] * count * bool(absorbing)
            weights.blame[index, bits] += count * p**power
        weights.total[index] = sum_of_powers(p, powers)
        weights.absorbing[index] = sum_of_powers(p, absorbing_powers)
    return weights

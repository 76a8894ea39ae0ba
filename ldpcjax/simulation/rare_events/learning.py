"""Fitting a mixture's components to the failures that it causes, by the cross-entropy method.

A component's shift moves to the mean noise of the failures that it explains best, which takes in the bits
round its set. Its mass follows their probability.
"""

import numpy as np
import scipy.sparse
from jaxtyping import Float

from ldpcjax.simulation.rare_events.mixture import Component, Mixture, Weighed

_MEMORY = 0.7
"""What the evidence of earlier rounds, drawn from a poorer mixture, counts for in the next."""

_PRIOR_TRIES = 5
"""The frames that a component's first mass, from its impulse, counts as."""

_FEWEST_FAILURES = 6
"""A round with fewer leaves a component's shift as it is."""

_SURE_IN_SET, _SURE_ELSEWHERE, _SURE_RING = 1.0, 3.3, 2.0
"""By how many standard errors a mean must be raised to be shifted: for a bit of the set; for any other,
of which about one in 2,000 then passes by chance; and for a whole ring of bits."""

_MOST_EVIDENCE, _MOST_RING_EVIDENCE = 300, 25
"""Failures beyond these are not counted in those tests, which keeps negligible shifts out."""

_LEAST_SENT = 0.3
"""A bit that is sent in less than this share of a component's failures has its mean shrunk towards 0."""


def learn(mixture: Mixture, noise: Float[np.ndarray, "failures sent"], weighed: Weighed, frames: int) -> None:
    """Update the components from the failures among `frames` frames. The mixture's own law stays as it is."""
    weights, matrix = 1 / weighed.ratios, mixture.code.to_scipy().astype(np.float32)
    order, transposed = np.lexsort((-weights, weighed.components)), matrix.T.tocsr()
    starts = np.searchsorted(weighed.components[order], np.arange(len(mixture.components) + 1))
    for one, share, start, end in zip(mixture.components, mixture.shares, starts, starts[1:], strict=False):
        own = order[start:end]
        one.tries = _MEMORY * one.tries + share * frames
        one.mass += share * frames / (one.tries + _PRIOR_TRIES) * (weights[own].sum() / frames - one.mass)
        if len(own) < _FEWEST_FAILURES:
            continue
        # Capping the heaviest weights keeps one frame from deciding the shift.
        capped = np.minimum(weights[own], weights[own[int(len(own) ** 0.5)]])
        capped = (capped / capped.sum()).astype(np.float32)
        if one.average is None:
            one.average = np.zeros(mixture.code.n, np.float32)
            one.average[one.columns] = one.shift
        evidence = 1 / float(capped @ capped)
        one.evidence = _MEMORY * one.evidence + evidence
        average = _aligned_mean(mixture, noise[own], weighed.elements[own], capped)
        one.average += evidence / one.evidence * (average - one.average)
        _set_shift(mixture, one, matrix, transposed)


def _aligned_mean(
    mixture: Mixture, noise: Float[np.ndarray, "failures sent"], elements: np.ndarray, weights: np.ndarray
) -> Float[np.ndarray, " n"]:
    """The weighted mean excess of noise, with each frame moved back by the symmetry that made its copy."""
    used, which = np.unique(elements, return_inverse=True)
    totals = np.bincount(which, weights).astype(np.float32)
    means = scipy.sparse.csr_matrix((weights / totals[which], (which, np.arange(len(which))))) @ noise
    images = mixture.group.images[used]
    mean = totals @ np.take_along_axis(mixture.excess(means), images, 1)
    if mixture.code.sent_whole:
        return mean
    return mean / np.maximum(totals @ (mixture.times_sent > 0)[images], _LEAST_SENT)


def _set_shift(
    mixture: Mixture, one: Component, matrix: scipy.sparse.csr_matrix, transposed: scipy.sparse.csr_matrix
) -> None:
    """Shift the bits whose mean is raised beyond doubt, and two rings round them by each ring's mean.

    The rings are the other bits of the set's unsatisfied checks, and those of its satisfied ones.
    """
    assert one.average is not None
    model, in_set = mixture.model, np.zeros(mixture.code.n, bool)
    in_set[list(one.bits)] = True
    means = one.average + model.mean(0.0)
    deviations = model.deviations(means)
    clear = deviations * min(one.evidence, _MOST_EVIDENCE) ** 0.5 > np.where(
        in_set, _SURE_IN_SET, _SURE_ELSEWHERE
    )
    shift = np.where(clear, one.average, 0)
    edges_in = matrix @ (in_set | (clear & (means > model.mean(model.impulse(1.0)))))
    for checks in (edges_in % 2 == 1, (edges_in > 0) & (edges_in % 2 == 0)):
        ring = (transposed @ checks > 0) & (shift == 0) & ~in_set & (mixture.times_sent > 0)
        count = ring.sum() * min(one.evidence, _MOST_RING_EVIDENCE)
        if count and model.deviations(means[ring].mean()) * count**0.5 > _SURE_RING:
            shift[ring] = one.average[ring].mean()
    one.columns = np.flatnonzero(shift > 0)
    one.shift = shift[one.columns]

"""Density evolution on the erasure channel, where a message's density is one number.

With x the erasure rate of bit-to-check messages, a round is y = 1 − ρ(1 − x), then x = p λ(y). So x is a
fixed point on the channel ε(x) = x / λ(1 − ρ(1 − x)), and every threshold is read off that curve.
See Richardson and Urbanke, Modern Coding Theory, chapter 3.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import probability, whole_number
from ldpcjax.theory.arguments import Reals, least, namespace, plain
from ldpcjax.theory.density_evolution.base_graph import graph_to_follow
from ldpcjax.theory.density_evolution.distribution import (
    DegreeDistribution,
    as_distribution,
    concrete_distribution,
    polynomial,
)
from ldpcjax.theory.density_evolution.edge_evolution import edge_threshold

SMALLEST_X = 1e-14
GRID = np.concatenate([np.geomspace(SMALLEST_X, 1e-2, 512, endpoint=False), np.linspace(1e-2, 1, 1536)])
"""Values of x. High degrees put structure close to 0, where the stability condition also lives."""


def check_erasure_rate(distribution: DegreeDistribution, x: Reals) -> Reals:
    """y = 1 − ρ(1 − x), without cancellation at small x."""
    xp = namespace(distribution, x)
    x = xp.asarray(x)[..., None]
    others = np.array(distribution.check_degrees) - 1.0
    erased = xp.where(x < 1, -xp.expm1(others * xp.log1p(-xp.where(x < 1, x, 0.0))), others > 0)
    return (distribution.check_fractions * erased).sum(-1)


def gain(distribution: DegreeDistribution, x: Reals) -> Reals:
    """1/ε(x), which stays finite where ε(x) does not."""
    return distribution.bit_polynomial(check_erasure_rate(distribution, x)) / x


def bottleneck(distribution: DegreeDistribution, zooms: int = 3) -> Reals:
    """The x at which ε(x) is least, from a grid that is refined `zooms` times."""
    xp = namespace(distribution)
    x = xp.asarray(GRID)
    for _ in range(zooms):
        best = xp.argmax(gain(distribution, x))
        x = xp.linspace(x[xp.maximum(best - 1, 0)], x[xp.minimum(best + 1, len(x) - 1)], 65)
    return x[xp.argmax(gain(distribution, x))]


def bec_threshold(distribution: Any) -> Reals:
    """The highest erasure rate at which peeling clears long codes: the least x / λ(1 − ρ(1 − x)).

    Differentiable in the fractions. Bits of degree 1 make it 0. A base graph is followed edge by edge.

    >>> round(bec_threshold(DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})), 5)
    0.42944
    """
    if graph := graph_to_follow(distribution):
        return edge_threshold(graph, "bec", min(max(1 - graph.design_rate, 0.0), 1.0))
    distribution = as_distribution(distribution)
    xp = namespace(distribution)
    # The bottleneck carries no gradient, and at a minimum it needs none.
    threshold = 1 / xp.maximum(gain(distribution, bottleneck(distribution)), 1.0)
    return plain(xp.where(distribution.bit_polynomial(0.0) > 0, 0.0, threshold))


def bec_stability(distribution: Any) -> Reals:
    """The stability limit 1 / (λ'(0) ρ'(1)), capped at 1. The threshold cannot exceed it. Differentiable.

    >>> bec_stability(DegreeDistribution.from_edge_fractions({2: 0.5, 3: 0.5}, {6: 1}))
    0.4
    """
    distribution = as_distribution(distribution)
    xp = namespace(distribution)
    growth = distribution.bit_polynomial(0.0, 1) * distribution.check_polynomial(1.0, 1)
    return plain(xp.where(distribution.bit_polynomial(0.0) > 0, 0.0, 1 / xp.maximum(growth, 1.0)))


def bec_map_threshold(distribution: Any) -> float:
    """Maxwell's upper bound on the threshold of optimal decoding. It is exact for regular ensembles.

    It is the least erasure rate at which some residual graph has more bits than checks.

    >>> round(bec_map_threshold(DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})), 6)
    0.488151
    """
    given = concrete_distribution(distribution)
    if given.bit_degrees[0] == 1:
        return 0.0

    def balance(x: np.ndarray) -> np.ndarray:
        crowded = scipy.special.bdtrc(1, np.array(given.check_degrees), x[:, None])
        checks = (1 - given.design_rate) * crowded @ given.check_node_fractions
        return checks / np.maximum(stuck_bits(given, x), 1e-300) + (checks == 0)

    return max(min(float(least(balance, GRID)), 1.0), bec_threshold(given))


def stuck_bits(distribution: DegreeDistribution, x: Reals) -> Reals:
    """The fraction of bits to which every check sends an erasure."""
    y = check_erasure_rate(distribution, x)
    return polynomial(np.array(distribution.bit_degrees), distribution.bit_node_fractions, y)


class ExitChart(NamedTuple):
    """The information that each kind of node sends, given what it is sent.

    Attributes:
        information: a grid on [0, 1] for the information coming in.
        bits: 1 − p λ(1 − information).
        checks: ρ(information).
    """

    information: Float[np.ndarray, " points"]
    bits: Float[np.ndarray, " points"]
    checks: Float[np.ndarray, " points"]


def exit_chart(distribution: Any, p: float, points: int = 201) -> ExitChart:
    """The EXIT curves on the BEC. Peeling succeeds if `bits` stays above the mirror image of `checks`.

    >>> exit_chart(DegreeDistribution.from_edge_fractions({3: 1}, {6: 1}), 0.4, points=3).bits.tolist()
    [0.6, 0.9, 1.0]
    """
    given, p = concrete_distribution(distribution), probability("p", p)
    grid = np.linspace(0, 1, whole_number("points", points, 2, 100_000))
    return ExitChart(grid, 1 - p * given.bit_polynomial(1 - grid), given.check_polynomial(grid))

"""From a few numbers to a graph: bit degrees within the limits, the layout of degree-2 bits, and growth."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from ldpcjax.constructions.peg.construction import even_shares
from ldpcjax.constructions.peg.growth import Growth, grow
from ldpcjax.constructions.peg.mending import mended_checks
from ldpcjax.constructions.peg.plan import make_plan
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.probe import EdgeList

_HIGH = 8  # The least degree that counts as high when a sequence is summed up.


class DegreeShape(NamedTuple):
    """A degree sequence in six numbers. The bits that they leave over have degree 3.

    Attributes:
        chained: the bits of degree 2, for each check.
        middle: the share of bits of middle degree.
        middle_degree: their mean degree.
        log_high: the log of the share of bits of high degree.
        log_high_degree: the log of their mean degree.
        branching: the share of checks that hand one edge of a degree-2 bit to another check.
    """

    chained: float
    middle: float
    middle_degree: float
    log_high: float
    log_high_degree: float
    branching: float


STEPS = np.array(DegreeShape(0.06, 0.05, 0.8, 0.25, 0.25, 0.03))
"""A change in each number that matters about as much as the others."""


def within_bounds(shape: Float[np.ndarray, " 6"], objective: PeelingObjective) -> Float[np.ndarray, " 6"]:
    """The nearest numbers that mean something."""
    top = max(objective.max_degree, 4)
    low = DegreeShape(0, 0, 4, np.log(0.4 / objective.n), np.log(4), 0)
    high = DegreeShape(objective.n / objective.m, 1, min(top, 10), 0, np.log(top), 0.5)
    return np.clip(shape, low, high)


def within_limits(degrees: Int[np.ndarray, " n"], objective: PeelingObjective) -> Int[np.ndarray, " n"]:
    """The degrees, rising, with the highest lowered until the limits on degree and edges hold."""
    degrees = np.sort(np.minimum(degrees, objective.max_degree))
    while (excess := degrees.sum() - objective.max_edges) > 0:
        degrees[np.flatnonzero(degrees == degrees[-1])[:excess]] -= 1
    return degrees


@dataclasses.dataclass(frozen=True, eq=False)
class Recipe:
    """Bit degrees in rising order, and how unevenly the checks share the bits of degree 2.

    With no branching each check takes as few of those bits as it can, so they form chains.
    """

    degrees: Int[np.ndarray, " n"]
    branching: float = 0.0

    @classmethod
    def of(cls, numbers: DegreeShape | Float[np.ndarray, " 6"], objective: PeelingObjective) -> "Recipe":
        """The recipe that a shape stands for."""
        shape, n = DegreeShape(*within_bounds(np.array(numbers), objective)), objective.n
        chained = min(round(shape.chained * objective.m), n)
        high = min(round(np.exp(shape.log_high) * n), n - chained)
        middle = min(round(shape.middle * n), n - chained - high)
        counts = (chained, n - chained - high - middle, middle, high)
        means = (2, 3, shape.middle_degree, np.exp(shape.log_high_degree))
        parts = [even_shares(round(count * mean), count) for count, mean in zip(counts, means, strict=True)]
        return cls(within_limits(np.concatenate(parts), objective), shape.branching)

    def shape(self, objective: PeelingObjective) -> Float[np.ndarray, " 6"]:
        """The shape with the same number of bits and edges in each band of degrees."""
        degrees, n = self.degrees, objective.n
        middle, high = degrees[(degrees > 3) & (degrees < _HIGH)], degrees[degrees >= _HIGH]
        shape = DegreeShape(
            (degrees <= 2).sum() / objective.m,
            len(middle) / n,
            middle.mean() if len(middle) else 5.0,
            np.log(max(len(high), 0.4) / n),
            np.log(high.mean() if len(high) else _HIGH),
            self.branching,
        )
        return within_bounds(np.array(shape), objective)

    def build(self, m: int, rng: np.random.Generator) -> EdgeList:
        """Grow one graph by PEG with ACE, on checks whose degrees differ by at most 1."""
        n, edges = len(self.degrees), int(self.degrees.sum())
        others = self.degrees > 2
        chained = even_shares(int(self.degrees[~others].sum()), m)
        total = even_shares(edges, m)
        givers, takers = rng.permutation(m)[: 2 * int(self.branching * m)].reshape(2, -1)
        able = (chained[givers] > 1) & (chained[takers] < total[takers])
        chained[givers[able]] -= 1
        chained[takers[able]] += 1
        plan = make_plan(self.degrees, others, np.stack([chained, total - chained]), ace=True)
        slots = 6 * n if edges <= 6 * n else 1 << edges.bit_length()
        grown = jax.device_get(grow(plan, rng.integers(2**32, size=(1, 2), dtype=np.uint32), slots))
        return EdgeList(
            plan.edge_bits, mended_checks(plan, Growth(*(array[0] for array in grown)), rng), n, m
        )


def plain_recipe(objective: PeelingObjective) -> Recipe:
    """Every bit of degree 3, or as near as the limits allow."""
    return Recipe(within_limits(np.full(objective.n, 3), objective))


def spread_of_recipes(objective: PeelingObjective) -> list[Recipe]:
    """A coarse grid, from regular codes to very irregular ones."""
    most_chained = min(1.0, 0.65 * objective.n / objective.m)
    shapes = [DegreeShape(0, middle, 4, -np.inf, 0, 0) for middle in (0, 1)] + [
        DegreeShape(chained * most_chained, middle, 4.5, np.log(high), np.log(degree), 0)
        for chained, middle in ((0.5, 0.3), (0.75, 0.05), (0.97, 0.05))
        for high, degree in ((0.12, 8), (0.07, 16))
    ]
    return [Recipe.of(shape, objective) for shape in shapes]

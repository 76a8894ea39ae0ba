"""Where the search starts: sizes of table that suit the request, and base graphs to fill them."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from ldpcjax.core.errors import InputError
from ldpcjax.design.designer.lifted.cycles import choose_shifts
from ldpcjax.design.designer.lifted.forecast import thresholds
from ldpcjax.design.designer.lifted.moves import CHANGE_DEGREES
from ldpcjax.design.designer.lifted.tables import ShiftTable, TableShape
from ldpcjax.design.designer.objective import Objective
from ldpcjax.standards.nr import nr_base_graph

Base = Bool[np.ndarray, "rows columns"]

_SCREENED = 5
"""A start is the best by threshold of this many base graphs."""


def shapes_for(objective: Objective) -> list[TableShape]:
    """Sizes of table, the most promising first: a coarse and a fine one, with a few punctured columns."""
    n, k, m = objective.n, objective.k, objective.m

    def lifting_near(blocks: int) -> int:
        # The checks need a few rows at any rate, and a table of many columns is slow to search.
        wanted = max(min(math.sqrt(k * m) / blocks, m / 4), n / (6 * blocks), objective.min_lifting)

        def misfit(z: int) -> float:
            waste = (-k % z + -m % z) / z
            return abs(math.log(z / wanted)) + 0.3 * waste + 0.1 * (waste > 0)

        return min(range(objective.min_lifting, max(min(k, m - 1), 1) + 1), key=misfit)

    coarse, fine = lifting_near(8), lifting_near(13)
    more = round(2 * coarse / fine)
    sizes = ((coarse, 2), (coarse, 1), (fine, more), (coarse, 0), (fine, more - 1), (coarse, 3))
    return [TableShape(n, k, z, punctured) for z, punctured in dict.fromkeys(sizes) if punctured <= k // z]


def first_table(objective: Objective, rng: np.random.Generator) -> ShiftTable:
    """Any table within the limits. It has no punctured bits if it can, which every decoder can decode."""
    for shape in sorted(shapes_for(objective), key=lambda shape: shape.punctured):
        for attempt in range(40):
            for table in random_start(shape, objective, attempt % 4 == 3, rng):
                return table
    raise InputError(
        f"No encodable code of {objective.k:,} bits in {objective.n:,} was found with max_edges = "
        f"{objective.max_edges:,}, max_degree = {objective.max_degree} and min_lifting = "
        f"{objective.min_lifting:,}. Good codes have {3 * objective.n:,} edges and degrees of 3 or more: "
        "raise the first two, or lower the last."
    )


def new_starts(
    shape: TableShape, objective: Objective, any_degrees: bool, with_standard: bool, rng: np.random.Generator
) -> list[ShiftTable]:
    """A few starts. Where each list of degrees costs a compilation they are fewer, and most are regular."""
    tables = list(standard_starts(shape, objective, rng)) if with_standard and any_degrees else []
    count, share_even = (6, 0.1) if any_degrees else (2, 0.7)
    for even in rng.random(count) < share_even:
        tables += random_start(shape, objective, even, rng)
    return tables


def standard_starts(
    shape: TableShape, objective: Objective, rng: np.random.Generator
) -> Iterator[ShiftTable]:
    """The first rows and columns of 5G's base graphs, where they can have this shape, with new shifts."""
    for graph, message in ((2, 10), (1, 22)):
        whole = nr_base_graph(graph, 2) >= 0
        if shape.punctured == 2 and shape.message <= message and 4 <= shape.rows <= len(whole):
            base = whole[: shape.rows, np.r_[: shape.message, message : message + shape.rows]]
            for _ in range(4 if graph == 2 else 2):
                trimmed = [_trimmed(base, shape, objective, rng) for _ in range(_SCREENED)]
                yield from _best_lifted(trimmed, shape, objective, f"5G's base graph {graph}", rng)


def random_start(
    shape: TableShape, objective: Objective, even: bool, rng: np.random.Generator
) -> list[ShiftTable]:
    """A table of random proportions, if they can be met. `even` asks for sent bits of about one degree.

    As in 5G, some rows have a bit of degree 1 of their own, and the others, the core, a chain of degree 2.
    """
    rows, punctured = shape.rows, shape.punctured
    single = 0 if even or not punctured else round(rng.uniform(0.3, 1) * max(rows - 4, 0))
    core = rows - single
    chained = 0 if even else round(rng.uniform(0.6, 1) * (core - 1))
    most = objective.max_edges // shape.lifting
    heavy = round(rows / punctured if even and punctured > 1 else rows * rng.uniform(0.5, 0.9))
    others = shape.columns - punctured - single - chained
    room = (most - punctured * heavy - single - 2 * chained) / others
    mean = min(room, rng.uniform(3, 8) if even else rng.uniform(3, 4.6))
    extra = rng.multinomial(
        round(max(mean - 3, 0) * others), rng.dirichlet(np.full(others, 50 if even else 1))
    )
    if even:
        extra = (extra.sum() + np.arange(others)) // others
    degrees = np.minimum([heavy] * punctured + sorted(3 + extra, reverse=True), rows)
    lightness = np.where(np.arange(rows) < core, 1, rng.uniform(1.2, 2))

    def wired() -> Base:
        base = np.zeros((rows, shape.columns), bool)
        chain, own = np.arange(chained), np.arange(core, rows)
        base[chain, len(degrees) + chain] = base[chain + 1, len(degrees) + chain] = True
        base[own, shape.message + own] = True
        for column, degree in enumerate(degrees):
            load = base.sum(axis=1) * lightness + rng.uniform(0, 1 if even else 2, rows)
            if column < punctured:
                load = base[:, :punctured].sum(axis=1) + rng.uniform(0, 1 if even else 1.4, rows)
            else:
                load[np.argsort(load[:core])[:2]] = -1
            base[np.argsort(load)[:degree], column] = True
        return _trimmed(base, shape, objective, rng)

    return _best_lifted([wired() for _ in range(_SCREENED)], shape, objective, "a random base graph", rng)


def varied(parent: ShiftTable, objective: Objective, rng: np.random.Generator) -> list[ShiftTable]:
    """A table whose base graph is a few changes from the parent's, with all shifts chosen anew."""

    def changed() -> Base:
        shifts = parent.shifts.copy()
        for move in rng.integers(len(CHANGE_DEGREES), size=rng.integers(1, 4)):
            for entry in CHANGE_DEGREES[move](shifts, parent.order.copy(), rng):
                shifts[entry] = 0
        return shifts >= 0

    return _best_lifted([changed() for _ in range(3)], parent.shape, objective, parent.origin, rng)


def _trimmed(base: Base, shape: TableShape, objective: Objective, rng: np.random.Generator) -> Base:
    """Drop entries of heavy columns, from heavy rows, until the limits hold."""
    base = base.copy()
    while True:
        degrees = base.sum(axis=0)
        if degrees.max() > objective.max_degree:
            column = degrees.argmax()
        elif base.sum() * shape.lifting > objective.max_edges:
            column = np.argmax(np.minimum(degrees, 4) + rng.random(len(degrees)))
        else:
            return base
        base[np.argmax(base[:, column] * (base.sum(axis=1) + 3 * rng.random(len(base)))), column] = False


def _best_lifted(
    bases: list[Base], shape: TableShape, objective: Objective, origin: str, rng: np.random.Generator
) -> list[ShiftTable]:
    """The base graph of best threshold that can be lifted to an encodable table, if any can."""
    tables = [ShiftTable(shape, base - 1, np.arange(shape.rows), origin) for base in bases]
    tables = [table for table in tables if table.fits(objective)]
    for index in np.argsort(-thresholds(tables)) if tables else ():
        base = tables[index].base
        shifts, entries = np.full(base.shape, -1), np.argwhere(base)
        choose_shifts(shifts, shape.lifting, shape.punctured, rng.permutation(entries), rng)
        # A layer with several punctured bits says nothing until other layers have reached them.
        order = np.lexsort((base.sum(axis=1), base[:, : shape.punctured].sum(axis=1)))
        for _ in range(3):
            choose_shifts(shifts, shape.lifting, shape.punctured, rng.permutation(entries), rng)
            if (table := ShiftTable(shape, shifts.copy(), order, origin)).encodable:
                return [table]
    return []

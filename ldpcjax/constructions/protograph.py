"""Protograph codes: copies of a small graph, with each edge's copies permuted (Thorpe, 2003)."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.constructions.batches import Construction, Edges
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES, indices, numeric_array
from ldpcjax.kernels.profile import Profile, profile_of


@dataclasses.dataclass(frozen=True, init=False)
class Protograph(Construction):
    """Lift a base graph by random permutations. No parallel edge remains.

    >>> import jax
    >>> Protograph([[3, 3]], lifting=50).sample(jax.random.key(0))
    Code(n=100, m=50, bits=((3, 100),), checks=((6, 50),))

    Args:
        base: a row for each kind of check and a column for each kind of bit, holding their number of edges.
        lifting: the number of copies, Z. Column j of the base becomes columns jZ to jZ + Z − 1 of H.
        punctured: the columns of the base that are never sent.
    """

    base: tuple[tuple[int, ...], ...]
    lifting: int
    punctured: tuple[int, ...]

    def __init__(self, base: Any, lifting: int, punctured: Sequence[int] = ()) -> None:
        table = _edge_counts(base)
        most = min(MAX_NODES // max(table.shape), MAX_EDGES // int(table.sum()))
        lifting = whole_number("The lifting of this base", lifting, 1, most)
        if table.max() > lifting:
            raise InputError(
                f"The base joins two nodes by {table.max()} edges, so the lifting must be at least that; "
                f"got {lifting}."
            )
        unsent = np.unique(
            indices("punctured base column", np.atleast_1d(punctured).tolist(), table.shape[1])
        )
        if len(unsent) == table.shape[1]:
            raise InputError("Every column of the base is punctured; at least one must be sent.")
        object.__setattr__(self, "base", tuple(map(tuple, table.tolist())))
        object.__setattr__(self, "lifting", lifting)
        object.__setattr__(self, "punctured", tuple(unsent.tolist()))

    @property
    def bits(self) -> Profile:
        """(degree, number of bits) pairs."""
        return tuple((degree, size * self.lifting) for degree, size in profile_of(np.sum(self.base, axis=0)))

    @property
    def checks(self) -> Profile:
        """(degree, number of checks) pairs."""
        return tuple((degree, size * self.lifting) for degree, size in profile_of(np.sum(self.base, axis=1)))

    @property
    def block_shape(self) -> tuple[int, int]:
        """The rows and columns of H that one entry of the base becomes."""
        return self.lifting, self.lifting

    def base_edges(self) -> Edges:
        """The base graph's edges as (columns, rows), row by row, with parallel ones repeated."""
        table = np.array(self.base)
        rows, columns = np.divmod(np.repeat(np.arange(table.size), table.ravel()), table.shape[1])
        return columns, rows

    def _draw(self, rng: np.random.Generator) -> Edges:
        columns, rows = self.base_edges()
        bits = columns[:, None] * self.lifting + self._permutations(rng)
        return bits.ravel(), (rows[:, None] * self.lifting + np.arange(self.lifting)).ravel()

    def _permutations(self, rng: np.random.Generator) -> Int[np.ndarray, "edges lifting"]:
        """For each base edge, the copy of its bit that each copy of its check is joined to."""
        return np.concatenate(
            [_disjoint(count, self.lifting, rng) for row in self.base for count in row if count]
        )

    def _unsent(self) -> list[int]:
        return [column * self.lifting + copy for column in self.punctured for copy in range(self.lifting)]


def _edge_counts(base: Any) -> Int[np.ndarray, "rows columns"]:
    table = numeric_array("The base", base)
    if table.ndim != 2 or not table.size:
        raise InputError(f"The base needs rows and columns, such as [[3,3]]; got shape {table.shape}.")
    table = table.astype(np.float64)
    if (bad := np.argwhere(~((table >= 0) & (table <= MAX_NODES) & (table == np.floor(table))))).size:
        raise InputError(
            f"The base holds numbers of edges, 0 for none, but base{bad[0].tolist()} is "
            f"{table[tuple(bad[0])]:g}."
        )
    if not table.any():
        raise InputError("The base has no edges: every entry is 0.")
    return table.astype(np.int64)


def _disjoint(count: int, size: int, rng: np.random.Generator) -> Int[np.ndarray, "count size"]:
    """Random permutations of which no two agree anywhere."""
    if 2 * count > size:
        # So dense that a clash might have no cure: take rows of a shuffled Latin square.
        return rng.permutation(size)[(rng.permutation(size)[:count, None] + rng.permutation(size)) % size]
    rows = np.array([rng.permutation(size) for _ in range(count)])
    for index in range(1, count):
        row, earlier = rows[index], rows[:index]
        for clash in np.flatnonzero((earlier == row).any(axis=0)):
            while row[clash] in earlier[:, clash]:
                other = rng.integers(size)
                if row[clash] not in earlier[:, other]:
                    row[[clash, other]] = row[[other, clash]]
    return rows

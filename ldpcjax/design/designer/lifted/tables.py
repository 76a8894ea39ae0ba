"""A candidate: a table of shifts, with the marks that give it exactly the n and k asked for."""

import dataclasses
import functools
import math

import numpy as np
import scipy.sparse
from jaxtyping import Int

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.circulants import Circulants, find_circulants
from ldpcjax.core.code import Code
from ldpcjax.core.elimination.triangulation import triangulate
from ldpcjax.core.errors import InputError
from ldpcjax.design.designer.objective import Objective


@dataclasses.dataclass(frozen=True)
class TableShape:
    """The size of a table, whose first `punctured` block columns are not sent. Its codes share a compilation.

    Where Z does not divide k, the last message block is shortened. Where it does not divide n − k, the end of
    the last block is punctured.

    >>> shape = TableShape(n=100, k=50, lifting=8, punctured=2)
    >>> shape.rows, shape.columns, len(shape.shortened), len(shape.unsent)
    (9, 16, 6, 22)
    """

    n: int
    k: int
    lifting: int
    punctured: int

    @property
    def message(self) -> int:
        """The block columns that hold the message."""
        return -(-self.k // self.lifting)

    @property
    def rows(self) -> int:
        """The block rows."""
        return -(-(self.n - self.k) // self.lifting) + self.punctured

    @property
    def columns(self) -> int:
        """The block columns."""
        return self.message + self.rows

    @property
    def shortened(self) -> range:
        """The columns of H that are known zeros."""
        return range(self.k, self.message * self.lifting)

    @property
    def spare(self) -> int:
        """The bits of the last block that are not sent."""
        return (self.k - self.n) % self.lifting

    @property
    def unsent(self) -> list[int]:
        """The punctured columns of H."""
        end = self.columns * self.lifting
        return [*range(self.punctured * self.lifting), *range(end - self.spare, end)]


@dataclasses.dataclass(frozen=True, eq=False)
class ShiftTable:
    """Shifts, −1 for a block of zeros, and the order in which the rows are decoded.

    Columns keep their places while a table is changed, so that it meets the same noise as its parent.

    Attributes:
        origin: where its first ancestor came from.
    """

    shape: TableShape
    shifts: Int[np.ndarray, "rows columns"]
    order: Int[np.ndarray, " rows"]
    origin: str

    @classmethod
    def of(cls, code: Code, objective: Objective) -> "ShiftTable":
        """The table of an earlier design."""
        bits, checks = map(np.asarray, code.edges())
        order = np.lexsort((bits, checks))
        plain = Circulants(1, (code.m, code.n), checks[order], bits[order], np.zeros(len(bits), int))
        for blocks in (*find_circulants(bits, checks, code.n, code.m), plain):
            shape = TableShape(
                objective.n, objective.k, blocks.lifting, len(code.punctured) // blocks.lifting
            )
            marks = ((shape.rows, shape.columns), list(shape.shortened), shape.unsent)
            if marks == (blocks.shape, list(code.shortened), list(code.punctured)) and blocks.simple:
                table = cls(shape, blocks.table().astype(int), np.arange(shape.rows), "the code given")
                if shape.lifting >= objective.min_lifting and table.fits(objective) and table.encodable:
                    return table
        raise InputError(
            f"start must be an earlier design with n = {objective.n:,}, k = {objective.k:,} and a lifting of "
            f"at least {objective.min_lifting:,}; got {code!r}."
        )

    @functools.cached_property
    def base(self) -> np.ndarray:
        """Where the entries are."""
        return self.shifts >= 0

    @property
    def edges(self) -> int:
        """The ones in H."""
        return int(self.base.sum()) * self.shape.lifting

    @functools.cached_property
    def parity(self) -> list[int] | None:
        """The lightest sent columns that are independent in the base graph, one a row; if there are enough.

        The message takes the heavy ones, which are the best protected.
        """
        shape, degrees = self.shape, self.base.sum(axis=0)
        last, short = shape.columns - 1, shape.message - 1 if shape.shortened else None
        free = [column for column in range(shape.punctured, shape.columns) if column != short]
        chosen, basis = [], list[int]()
        for column in sorted(free, key=lambda c: (not (shape.spare and c == last), degrees[c], -c)):
            rest = int.from_bytes(np.packbits(self.base[:, column]).tobytes())
            for vector in basis:
                rest = min(rest, rest ^ vector)
            if rest:
                chosen.append(column)
                basis.append(rest)
        return chosen[::-1] if len(chosen) == shape.rows else None

    @property
    def message(self) -> list[int]:
        """The other block columns, with the shortened one last."""
        shape = self.shape
        others = set(range(shape.columns)) - set(self.parity or ())
        return sorted(others, key=lambda c: (bool(shape.shortened) and c == shape.message - 1, c))

    def fits(self, objective: Objective) -> bool:
        """Whether it keeps the limits, and every check and bit has work to do."""
        degrees = self.base.sum(axis=0)
        return bool(
            self.edges <= objective.max_edges
            and 1 <= degrees.min() <= degrees.max() <= objective.max_degree
            and (degrees[: self.shape.punctured] >= 2).all()
            and self.base.sum(axis=1).min() >= 2
            and self.parity
        )

    @functools.cached_property
    def encodable(self) -> bool:
        """Whether the parity part is invertible, with a gap of at most one block or 2 √edges."""
        lifting, part = self.shape.lifting, self.shifts[:, self.parity]
        rows, columns = np.nonzero(part >= 0)
        bits, checks = Circulants(lifting, part.shape, rows, columns, part[rows, columns]).edges()
        size = len(part) * lifting
        ones = np.ones(len(bits), np.uint8)
        split = triangulate(scipy.sparse.csr_matrix((ones, (checks, bits)), shape=(size, size)))
        small = len(split.gap) <= max(lifting, 2 * math.sqrt(self.edges))
        return small and len(split.triangle) + len(split.gap_bits()) == size

    @functools.cached_property
    def trial(self) -> tuple[Code, list[int]]:
        """The code with its columns in place, and its message bits."""
        lifting = self.shape.lifting
        code = self._marked(self.shifts[self.order])
        vars(code)["k"] = self.shape.k  # Being encodable proves it, which saves an elimination.
        return code, (np.array(self.message)[:, None] * lifting + np.arange(lifting)).ravel().tolist()

    def code(self) -> Code:
        """The code to ship, whose first k columns are the message."""
        return self._marked(self.shifts[self.order][:, [*self.message, *(self.parity or ())]])

    def _marked(self, shifts: np.ndarray) -> Code:
        return expand(shifts, self.shape.lifting).shorten(self.shape.shortened).puncture(self.shape.unsent)

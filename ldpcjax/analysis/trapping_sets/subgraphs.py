"""`TrappingSet`: any set of bits, described by the checks that it touches."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code


@dataclasses.dataclass(frozen=True)
class TrappingSet:
    """An (a, b) trapping set: a bits that, when they alone are wrong, leave b checks unsatisfied.

    Attributes:
        bits: its columns of H.
        b: its odd checks, those with an odd number of edges into it.
        elementary: whether no check has more than two edges into it.
        absorbing: whether each of its bits has more satisfied checks than odd ones.
        copies: how many sets it stands for: itself and its images under the graph's symmetries, such as
            the shifts round circulant blocks.
    """

    bits: tuple[int, ...]
    b: int
    elementary: bool
    absorbing: bool
    copies: int = 1

    @property
    def a(self) -> int:
        """Its number of bits."""
        return len(self.bits)

    @property
    def codeword(self) -> bool:
        """Whether it satisfies every check, so that a decoder takes it for the word sent."""
        return self.b == 0

    def to_dict(self) -> dict[str, Any]:
        """The fields, for JSON."""
        return {"a": self.a, **vars(self), "bits": list(self.bits), "codeword": self.codeword}


def indicators(sets: Sequence[Sequence[int]], n: int) -> scipy.sparse.csr_matrix:
    """A row for each set, with ones at its bits."""
    starts = np.cumsum([0, *map(len, sets)])
    bits = np.fromiter((bit for members in sets for bit in members), np.int32, starts[-1])
    return scipy.sparse.csr_matrix((np.ones(len(bits), np.int32), bits, starts), shape=(len(sets), n))


def described(code: Code, sets: Sequence[Sequence[int]], copies: Iterable[int]) -> list[TrappingSet]:
    """Each of these sets of columns as a `TrappingSet`."""
    matrix = code.to_scipy().astype(np.int32)
    members = indicators(sets, code.n)
    edges_in = members @ matrix.T
    odd = edges_in.copy()
    odd.data &= 1
    odd.eliminate_zeros()
    # Twice a member's odd checks, less its degree, plus 1: positive where it would rather flip back.
    unrest = 2 * (odd @ matrix).multiply(members) + members.multiply(1 - matrix.getnnz(axis=0)[None])
    flags = ((edges_in > 2).getnnz(axis=1) == 0, (unrest > 0).getnnz(axis=1) == 0)
    columns = (odd.getnnz(axis=1).tolist(), *(flag.tolist() for flag in flags))
    return [
        TrappingSet(tuple(map(int, bits)), b, elementary, absorbing, int(count))
        for bits, b, elementary, absorbing, count in zip(sets, *columns, copies, strict=True)
    ]

"""Gallager's regular ensemble (Low-Density Parity-Check Codes, 1963, section 2.2)."""

import dataclasses

import numpy as np

from ldpcjax.constructions.batches import Construction, Edges
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES
from ldpcjax.kernels.profile import Profile


@dataclasses.dataclass(frozen=True)
class Gallager(Construction):
    """H as `bit_degree` bands, each with a single one in every column.

    Row i of the first band holds `check_degree` consecutive ones, and the other bands permute its columns at
    random. There are no parallel edges. Every band sums to the row of ones, so at least `bit_degree` − 1
    checks are redundant.

    >>> import jax
    >>> Gallager(n=20, bit_degree=3, check_degree=4).sample(jax.random.key(0))
    Code(n=20, m=15, bits=((3, 20),), checks=((4, 15),))
    """

    n: int = dataclasses.field()
    bit_degree: int
    check_degree: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", whole_number("n", self.n, 1, MAX_NODES))
        object.__setattr__(self, "check_degree", whole_number("check_degree", self.check_degree, 1, self.n))
        object.__setattr__(
            self, "bit_degree", whole_number("bit_degree", self.bit_degree, 1, MAX_EDGES // self.n)
        )
        if spare := self.n % self.check_degree:
            raise InputError(
                f"Gallager's construction needs n to be a multiple of check_degree {self.check_degree}, but "
                f"n is {self.n}. Try {self.n - spare} or {self.n - spare + self.check_degree}."
            )
        whole_number("The number of checks", self.m, 1, MAX_NODES)

    @property
    def bits(self) -> Profile:
        """(degree, number of bits) pairs."""
        return ((self.bit_degree, self.n),)

    @property
    def checks(self) -> Profile:
        """(degree, number of checks) pairs."""
        return ((self.check_degree, self.n // self.check_degree * self.bit_degree),)

    @property
    def block_shape(self) -> tuple[int, int]:
        """The rows and columns of a band."""
        return self.n // self.check_degree, self.n

    def _draw(self, rng: np.random.Generator) -> Edges:
        bits = np.concatenate(
            [np.arange(self.n), *(rng.permutation(self.n) for _ in range(self.bit_degree - 1))]
        )
        return bits, np.arange(len(bits)) // self.check_degree

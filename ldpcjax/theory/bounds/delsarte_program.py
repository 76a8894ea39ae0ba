"""Delsarte's linear program (thesis 2.2), solved in exact arithmetic.

Its coefficients span dozens of orders of magnitude, so a floating-point solver returns wrong optima at modest
lengths and can prove nothing. The simplex method here pivots on integers.
"""

import dataclasses
from fractions import Fraction

import numpy as np

from ldpcjax.core.errors import whole_number
from ldpcjax.theory.arguments import alphabet_size
from ldpcjax.theory.bounds.distances import krawtchouk_values

MAX_DELSARTE_LENGTH = 128


@dataclasses.dataclass(frozen=True)
class DelsarteBound:
    """An upper bound on the number of words in a code, with its proof.

    Attributes:
        n: the length.
        d: the distance.
        q: the alphabet size.
        bound: the optimum. A_q(n, d) is at most its floor.
        distribution: a_0 … a_n, which attain it.
        certificate: β_0 = 1, β_1 … β_n of the polynomial γ = Σ β_k K_k of Theorem 2.2.3.
    """

    n: int
    d: int
    q: int
    bound: Fraction
    distribution: tuple[Fraction, ...]
    certificate: tuple[Fraction, ...]

    def verify(self) -> bool:
        """Check the certificate exactly: β ≥ 0, γ(j) ≤ 0 for j = d … n, and γ(0) is the bound."""

        def gamma(x: int) -> Fraction:
            values = krawtchouk_values(self.n, x, self.q)
            return sum(
                (beta * value for beta, value in zip(self.certificate, values, strict=True)), Fraction()
            )

        signs = self.certificate[0] == 1 and min(self.certificate) >= 0
        return signs and gamma(0) == self.bound and all(gamma(j) <= 0 for j in range(self.d, self.n + 1))


def delsarte(n: int, d: int, q: int = 2) -> DelsarteBound:
    """Maximise Σ a_i subject to a_0 = 1, a_1 … a_(d−1) = 0, a ≥ 0 and Σ a_i K_k(i) ≥ 0, for n up to 128.

    >>> result = delsarte(8, 3)
    >>> float(result.bound), result.verify()
    (25.6, True)
    """
    n, q = whole_number("n", n, 1, MAX_DELSARTE_LENGTH), alphabet_size(q)
    d = whole_number("The distance d", d, 1, n)
    values = np.array([krawtchouk_values(n, x, q) for x in range(n + 1)], object)
    primal, dual = _simplex(-values[d:, 1:].T, values[0, 1:])
    distribution = (Fraction(1), *[Fraction(0)] * (d - 1), *primal)
    return DelsarteBound(n, d, q, sum(distribution, Fraction()), distribution, (Fraction(1), *dual))


def _simplex(matrix: np.ndarray, limits: np.ndarray) -> tuple[list[Fraction], list[Fraction]]:
    """Maximise Σ x subject to matrix · x ≤ limits and x ≥ 0, for limits ≥ 0; return x and the multipliers.

    Each row of the tableau is kept in lowest terms, with its denominator in the last column.
    """
    rows, columns = matrix.shape
    table = np.ones((rows + 1, columns + 2), object)
    table[:rows, :columns], table[:rows, -2] = matrix, limits
    table[rows, :columns], table[rows, -2] = -1, 0
    basic, free = list(range(columns, columns + rows)), list(range(columns))
    while rising := [j for j in range(columns) if table[rows, j] < 0]:
        # Bland's rule, which cannot cycle.
        column = min(rising, key=free.__getitem__)
        row = min(
            (i for i in range(rows) if table[i, column] > 0),
            key=lambda i: (Fraction(table[i, -2], table[i, column]), basic[i]),
        )
        pivot_row, factors = table[row].copy(), table[:, column].copy()
        pivot = pivot_row[column]
        pivot_row[column], pivot_row[-1] = pivot_row[-1], 0
        table[:, column] = 0
        table = table * pivot - np.outer(factors, pivot_row)
        table[row], table[row, -1] = pivot_row, pivot
        table //= np.gcd.reduce(table, axis=1)[:, None]
        basic[row], free[column] = free[column], basic[row]
    values = {name: Fraction(table[i, -2], table[i, -1]) for i, name in enumerate(basic)}
    prices = {name: Fraction(table[rows, j], table[rows, -1]) for j, name in enumerate(free)}
    primal = [values.get(j, Fraction()) for j in range(columns)]
    return primal, [prices.get(columns + i, Fraction()) for i in range(rows)]

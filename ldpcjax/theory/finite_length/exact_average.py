"""The exact ensemble average of peeling on regular codes (Di, Proietti, Telatar, Richardson and Urbanke).

Take the edges of the erased bits away one by one. Given the number of edges left, of checks that hold one
(single) and of checks that hold more (crowded), every graph is equally likely, so those three numbers are a
Markov chain. One backward pass over it gives their averages at every number of erasures, with sums of
positive terms only.
"""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import InputError
from ldpcjax.kernels.profile import node_count
from ldpcjax.theory.arguments import Reals, plain, reals
from ldpcjax.theory.density_evolution.distribution import concrete_distribution

MAX_STATES = 2**32
"""The limit on m² × the edges of m bits. It allows the (3,6) ensemble up to n = 2,250."""


@dataclasses.dataclass(frozen=True, eq=False)
class ExactAverage:
    """Averages over codes and erasure patterns.

    Attributes:
        fer: the frame error rate for each number of erasures 0 … n.
    """

    fer: Float[np.ndarray, " n+1"]

    def bec(self, p: Reals) -> Reals:
        """The frame error rate on the BEC, at one erasure rate or an array of them."""
        p, n = reals("The erasure rate p", p, 0, 1), len(self.fer) - 1
        return plain(np.minimum(scipy.stats.binom.pmf(np.arange(n + 1), n, p[..., None]) @ self.fer, 1))


def exact_bec_average(ensemble: Any) -> ExactAverage:
    """The exact mean frame error rate of a regular `Ensemble` that keeps parallel edges, under peeling.

    The work grows as n³: (3,6) takes a second at n = 600, and is refused above n = 2,250.

    >>> from ldpcjax import Ensemble
    >>> print(f"{exact_bec_average(Ensemble([(3, 128)], [(6, 64)])).bec(0.3):.4f}")
    0.0573
    """
    if not hasattr(ensemble, "bits") or getattr(ensemble, "parallel_edges", None) != "keep":
        raise InputError(
            f'The exact average is over an Ensemble with parallel_edges="keep"; got {ensemble!r}.'
        )
    given = concrete_distribution(ensemble)
    if len(given.bit_degrees) > 1 or len(given.check_degrees) > 1:
        raise InputError("The exact average needs one bit degree and one check degree. Try predict_bec.")
    (bit_degree,), (check_degree,) = given.bit_degrees, given.check_degrees
    n = node_count(ensemble.bits)
    m = n * bit_degree // check_degree
    most = min(n, m)  # Each bit that is recovered uses up a check.
    if m * m * most * bit_degree > MAX_STATES:
        raise InputError(f"With {m:,} checks the exact average would take too long. Try predict_bec.")
    fillings = _log_fillings(check_degree, m, most * bit_degree)
    fer, failure = np.ones(n + 1), np.zeros((m + 2, m + 2))  # By (crowded, single), with a margin.
    fer[0] = 0
    factorials = scipy.special.gammaln(np.arange(n * bit_degree + 1) + 1)
    for edges in range(1, most * bit_degree + 1):
        rows, columns = min(edges // 2, m) + 1, min(edges, m) + 1
        crowded, single = np.arange(rows)[:, None], np.arange(columns)
        ways = fillings[:rows, edges - single]
        lose_single = np.pad(failure[:rows, : columns - 1], ((0, 0), (1, 0)))
        if edges % bit_degree:
            to_single = np.zeros_like(ways)
            fewer = fillings[: rows - 1, np.maximum(edges - single - 2, 0)]
            to_single[1:] = np.exp(np.where(ways[1:] > _NONE / 2, fewer - ways[1:], -np.inf))
            to_single *= crowded * check_degree * (check_degree - 1) / edges
            stay = np.maximum(1 - single / edges - to_single, 0)
            new = single / edges * lose_single + stay * failure[:rows, :columns]
            new[1:] += to_single[1:] * failure[: rows - 1, 1 : columns + 1]
        else:
            # A whole number of bits is left, and the next one is entered by a single check, if there is one.
            new = np.where(single > 0, lose_single, 1.0)
            empty = m - crowded - single
            logs = ways + single * math.log(check_degree) + factorials[m]
            logs -= factorials[crowded] + factorials[single] + factorials[np.maximum(empty, 0)]
            chance = np.exp(np.where(empty >= 0, logs - logs[empty >= 0].max(), -np.inf))
            fer[edges // bit_degree] = (chance * new).sum() / chance.sum()
        failure[:rows, :columns] = new
    return ExactAverage(np.minimum(fer, 1))


_NONE = -1e18


def _log_fillings(degree: int, m: int, edges: int) -> np.ndarray:
    """The log of the number of ways for e edges to meet t given checks at least twice each, by (t, e)."""
    table = np.full((m + 1, edges + 1), _NONE)
    table[0, 0] = 0
    for t in range(m):
        for taken in range(2, min(degree, edges) + 1):
            more = table[t, :-taken] + math.log(math.comb(degree, taken))
            table[t + 1, taken:] = np.logaddexp(table[t + 1, taken:], more)
    return table

"""Weights and distances averaged over an ensemble (thesis 3.1)."""

import math

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.theory.arguments import Reals, plain, reals, rising_root
from ldpcjax.theory.volumes import MAX_EXACT_LENGTH, entropy

MAX_REGULAR_DEGREE = 1000


def _log_binomials(n: int) -> np.ndarray:
    factorials = scipy.special.gammaln(np.arange(n + 1) + 1)
    return factorials[-1] - factorials - factorials[::-1]


def _result(logs: np.ndarray, log: bool) -> np.ndarray:
    if not log and logs.max() > math.log(np.finfo(float).max):
        raise InputError("These counts are too large for a float. Pass log=True for their logarithms.")
    return logs if log else np.exp(logs)


def random_code_weights(n: int, m: int, *, log: bool = False) -> Float[np.ndarray, " n+1"]:
    """The mean number of codewords of each weight l when H is m × n of fair coins: C(n, l) 2^−m for l > 0.

    With `log`, natural logarithms. This is the equality of Theorem 3.1.1.

    >>> random_code_weights(4, 1).round(9).tolist()
    [1.0, 2.0, 3.0, 2.0, 0.5]
    """
    logs = _log_binomials(whole_number("n", n, 1, 10**7)) - whole_number("m", m, 0) * math.log(2)
    logs[0] = 0
    return _result(logs, log)


def random_code_weight_bound(n: int, m: int, *, log: bool = False) -> Float[np.ndarray, " n+1"]:
    """Theorem 3.1.1's bound on those means: 2^(n H_2(λ) − m) / √(2π n λ (1 − λ)), with λ = l/n.

    At l = 0 and l = n, where that is infinite, the exact mean is returned.

    >>> random_code_weight_bound(4, 1).round(2).tolist()
    [1.0, 2.18, 3.19, 2.18, 0.5]
    """
    logs = random_code_weights(n, m, log=True)
    share = np.arange(1, len(logs) - 1) / n
    logs[1:-1] = (n * entropy(share) - m) * math.log(2) - np.log(2 * np.pi * n * share * (1 - share)) / 2
    return _result(logs, log)


def random_code_distance_bound(n: int, m: int, d: int) -> float:
    """Theorem 3.1.2: Pr(D ≤ d) ≤ 2^(n H_2(δ) − m) √((1 − δ) / (2π n δ)) / (1 − 2δ), with δ = d/n.

    The result is capped at 1, which it also is from δ = 1/2 on.

    >>> print(f"{random_code_distance_bound(600, 300, 60):.2g}")
    1.5e-07
    """
    n, m = whole_number("n", n), whole_number("m", m, 0)
    delta = whole_number("The distance d", d, 0, n) / n
    if not 0 < delta < 0.5:
        return float(delta > 0)
    factor = math.sqrt((1 - delta) / (2 * math.pi * n * delta)) / (1 - 2 * delta)
    return 2 ** min(n * entropy(delta) - m + math.log2(factor), 0.0)


def _degrees(bit_degree: int, check_degree: int) -> tuple[int, int]:
    return (
        whole_number("bit_degree", bit_degree, 1, MAX_REGULAR_DEGREE),
        whole_number("check_degree", check_degree, 2, MAX_REGULAR_DEGREE),
    )


def regular_weights(
    n: int, bit_degree: int, check_degree: int, *, construction: str = "gallager", log: bool = False
) -> Float[np.ndarray, " n+1"]:
    """The mean number of codewords of each weight in a regular ensemble.

    >>> regular_weights(12, 3, 6)[:3].round(4).tolist()
    [1.0, 0.0, 6.1983]

    Args:
        n: the number of bits.
        bit_degree: the ones in a column.
        check_degree: the ones in a row.
        construction: "gallager" stacks `bit_degree` permuted bands; "pairing" is an `Ensemble`.
        log: return natural logarithms.
    """
    j, k = _degrees(bit_degree, check_degree)
    n = whole_number("n", n, 1, MAX_EXACT_LENGTH // j)
    banded = one_of("construction", construction, ("gallager", "pairing")) == "gallager"
    slots = n if banded else n * j
    if slots % k:
        raise InputError(
            f"{'n' if banded else 'n × bit_degree'} = {slots} must be a multiple of check_degree={k}."
        )
    satisfied = _log_even_fillings(k, slots // k) - _log_binomials(slots)
    return _result(_log_binomials(n) + (j * satisfied if banded else satisfied[::j]), log)


def _log_even_fillings(degree: int, checks: int) -> np.ndarray:
    """The log of the number of sets of e slots that meet every check an even number of times."""
    one = [math.comb(degree, taken) for taken in range(0, degree + 1, 2)]
    recent, logs = [1], np.full(degree * checks + 1, -np.inf)
    logs[0] = 0
    for pairs in range(1, (len(one) - 1) * checks + 1):  # Miller's recurrence for a power of a polynomial.
        count = (
            sum(((checks + 1) * i - pairs) * one[i] * earlier for i, earlier in enumerate(recent, 1)) // pairs
        )
        recent = [count, *recent][: len(one) - 1]
        logs[2 * pairs] = math.log(count)
    return logs


def weight_growth_rate(delta: Reals, bit_degree: int, check_degree: int) -> Reals:
    """The limit of log_2(mean number of codewords of weight δn) / n in a (j, k)-regular ensemble.

    It is (j/k) · min over x of log_2(g(x) / x^(kδ)) − (j − 1) H_2(δ), with g the even part of (1 + x)^k, for
    both constructions; and −inf at weights that no codeword can have.

    >>> round(weight_growth_rate(0.5, 3, 6), 9)
    0.5
    """
    j, k = _degrees(bit_degree, check_degree)
    delta = reals("The relative weight δ", delta, 0, 1)
    taken, ways = np.arange(0, k + 1, 2), _log_binomials(k)[::2]

    def excess(log_x: np.ndarray) -> np.ndarray:
        return scipy.special.softmax(ways + log_x[..., None] * taken, axis=-1) @ taken - k * delta

    log_x = rising_root(excess, np.full(delta.shape, -400.0), 30.0)
    checks = scipy.special.logsumexp(ways + log_x[..., None] * (taken - k * delta[..., None]), axis=-1)
    rate = j / k * checks / math.log(2) - (j - 1) * entropy(delta)
    return plain(np.where(delta > taken[-1] / k, -np.inf, np.where((delta == 0) | (delta == 1), 0.0, rate)))


def typical_distance(bit_degree: int, check_degree: int) -> float:
    """The d/n of almost all long codes of a regular ensemble: the first zero of `weight_growth_rate`.

    It is 0 for bits of degree 2 or less.

    >>> round(typical_distance(3, 6), 5)
    0.02273
    """
    j, k = _degrees(bit_degree, check_degree)
    if j >= k:
        raise InputError(
            f"bit_degree={j} must be below check_degree={k}, or the design rate is not positive."
        )
    if j <= 2:
        return 0.0
    return scipy.optimize.brentq(
        weight_growth_rate, 1e-15, 0.5, args=(j, k), xtol=1e-300, rtol=1e-13, maxiter=500
    )

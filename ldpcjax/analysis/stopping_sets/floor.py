"""The error floor of peeling on the BEC, from small stopping sets.

The floor is the probability that at least one listed set is wholly erased. Sets that were not found can only
add to it, so it lies below the true frame error rate, and approaches that as the erasure rate falls.
"""

import dataclasses
import itertools
from typing import Any

import jax
import numpy as np
import scipy.special
from jaxtyping import PRNGKeyArray

from ldpcjax.analysis.stopping_sets.sets import StoppingSets
from ldpcjax.core.errors import InputError, probability
from ldpcjax.core.keys import host_generator

_SAMPLES = 2048
_SETS_AT_ONCE = 4096


@dataclasses.dataclass(frozen=True)
class Floor:
    """The probability that a frame's erasures contain one of the stopping sets found.

    Attributes:
        p: the erasure rate.
        estimate: that probability; 0 if no set was found.
        low: with `high`, its 95% interval. `low` bounds the true frame error rate too, and `high` does not.
        union: the union bound over the sets found, which counts a frame once for each set in it.
    """

    p: float
    estimate: float
    low: float
    high: float
    union: float

    def to_dict(self) -> dict[str, Any]:
        """The fields, for JSON."""
        return dataclasses.asdict(self)


def union_floor(sets: StoppingSets, p: float) -> float:
    """The sum over the sets of p^(bits sent). A punctured bit counts for none, and repeats count.

    >>> import ldpcjax as lj
    >>> union_floor(lj.stopping_sets(lj.Code.from_matrix([[1, 1, 1]])), 0.5)
    0.75
    """
    return float(_chances(sets, p).sum())


def error_floor(sets: StoppingSets, p: float, *, key: PRNGKeyArray | None = None) -> Floor:
    """Estimate the floor at erasure rate `p`, to within a few per cent however small it is.

    Each sample erases one set, drawn in proportion to its probability, and every other bit at rate `p`. With
    N listed sets then erased, floor = union bound × E[1/N] (Karp, Luby and Madras, 1989).

    >>> import ldpcjax as lj
    >>> floor = error_floor(lj.stopping_sets(lj.Code.from_matrix([[1, 1, 1]])), 0.5)
    >>> floor.low < 0.5 < floor.high
    True

    Args:
        sets: what `stopping_sets` returned.
        key: for the samples; `jax.random.key(0)` by default.
    """
    chances = _chances(sets, p)
    rng = host_generator(jax.random.key(0) if key is None else key)
    union = float(chances.sum())
    if union == 0:
        return Floor(float(p), 0.0, 0.0, 0.0, 0.0)
    total = float(
        (1 / _sets_erased(sets, p, rng.choice(len(chances), _SAMPLES, p=chances / union), rng)).sum()
    )
    # The Clopper-Pearson interval, as nothing in [0, 1] varies more than a coin with the same mean.
    low = scipy.special.betaincinv(total, _SAMPLES - total + 1, 0.025)
    high = scipy.special.betaincinv(total + 1, _SAMPLES - total, 0.975) if total < _SAMPLES else 1.0
    estimate, low, high = (min(union * float(share), 1.0) for share in (total / _SAMPLES, low, high))
    return Floor(float(p), estimate, low, high, union)


def _chances(sets: StoppingSets, p: float) -> np.ndarray:
    if not isinstance(sets, StoppingSets):
        raise InputError(f"The floor is estimated from what stopping_sets(code) returns; got {sets!r}.")
    return probability("p", p) ** np.array(sets.bits_sent, np.float64)


def _sets_erased(sets: StoppingSets, p: float, chosen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each chosen set, how many listed sets lie in it and the random erasures around it."""
    erased, times = np.zeros((sets.n, _SAMPLES // 8), np.uint8), sets.times_sent
    for bit in sorted(set().union(*sets.sets)):
        erased[bit] = np.packbits(rng.random(_SAMPLES) < p ** times[bit])
    for sample, index in enumerate(chosen.tolist()):
        erased[list(sets.sets[index]), sample // 8] |= 0x80 >> sample % 8
    counts = np.zeros(_SAMPLES, np.int64)
    for _, group in itertools.groupby(sets.sets, len):
        members = np.array(list(group))
        for start in range(0, len(members), _SETS_AT_ONCE):
            whole = np.bitwise_and.reduce(erased[members[start : start + _SETS_AT_ONCE].T])
            counts += np.unpackbits(whole[whole.any(axis=1)], axis=1).sum(axis=0, dtype=np.int64)
    return counts

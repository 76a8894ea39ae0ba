"""What the best code of a size could do on the erasure channel."""

import scipy

from ldpcjax.core.errors import whole_number
from ldpcjax.theory.arguments import Reals, plain, reals


def ideal_bec_fer(n: int, k: int, p: Reals) -> Reals:
    """The chance that more than n − k of n bits are erased. No (n, k) code leaves erasures less often.

    >>> ideal_bec_fer(3, 1, 0.5)
    0.125
    """
    n = whole_number("n", n)
    k = whole_number("k", k, 0, n)
    return plain(scipy.special.bdtrc(n - k, n, reals("The erasure rate p", p, 0.0, 1.0)))

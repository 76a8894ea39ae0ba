"""The finite Gilbert-Varshamov bound, and the greedy linear code that proves it (Theorem 2.1.1)."""

import numpy as np
from jaxtyping import Int

from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.theory.arguments import alphabet_size
from ldpcjax.theory.galois import Field, field
from ldpcjax.theory.volumes import ball_volume

MAX_COSETS = 2**22
MAX_GREEDY_LENGTH = 256


def gilbert_varshamov_size(n: int, d: int, q: int = 2) -> int:
    """⌈q^n / V_q(n, d − 1)⌉: some code of length n and distance d has at least this many words.

    >>> gilbert_varshamov_size(7, 3)
    5
    """
    n, q = whole_number("n", n), alphabet_size(q)
    volume = ball_volume(n, whole_number("The distance d", d, 1, n) - 1, q)
    return -(-(q**n) // volume)


def greedy_linear_code(n: int, d: int, q: int = 2) -> Int[np.ndarray, "k n"]:
    """A generator matrix over GF(q), made by adding words at distance d or more until none is left.

    The code is built a position at a time, with a table of each coset's distance from it. So the work grows
    with q^(n−k), which may reach 4 million, and not with q^n. Lengths 23 and 24 give the Golay codes.

    >>> greedy_linear_code(7, 3).shape
    (4, 7)
    """
    n = whole_number("n", n, 1, MAX_GREEDY_LENGTH)
    d, scalars = whole_number("The distance d", d, 1, n), field(q)
    distances = np.zeros((), np.uint16)  # One axis for each position that is not a message position.
    redundant: list[int] = []
    rows = []
    for position in range(n):
        far = distances >= d - 1
        if far.any():
            coset = np.unravel_index(far.argmax(), far.shape)
            row = np.zeros(n, np.int64)
            row[position], row[redundant] = 1, coset
            rows.append(row)
            distances = _with_word(distances, coset, scalars)
        elif distances.size * scalars.order > MAX_COSETS:
            raise InputError(
                f"The greedy code with n={n}, d={d} and q={q} has more than {MAX_COSETS:,} cosets. "
                "Lower n or d; gilbert_varshamov_size gives the bound at any size."
            )
        else:
            redundant.insert(0, position)
            distances = np.stack([distances, *[distances + 1] * (scalars.order - 1)])
    return np.array(rows)


def _with_word(distances: np.ndarray, coset: tuple[np.intp, ...], scalars: Field) -> np.ndarray:
    """The table after a word joins the code: 1 at a new position, and `coset` at the redundant ones."""
    nearest = distances
    for scalar in range(1, scalars.order):
        moved = distances
        for axis, symbol in enumerate(coset):
            if symbol:
                moved = moved.take(
                    scalars.add(np.arange(scalars.order), scalars.multiply(scalar, symbol)), axis
                )
        nearest = np.minimum(nearest, moved + 1)
    return nearest

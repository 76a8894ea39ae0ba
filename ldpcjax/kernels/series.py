"""Short series, for the functions that XLA's own versions make slow."""

from typing import Any

import numpy as np
from jaxtyping import Array, Float


def polynomial(x: Float[Array, "..."], coefficients: tuple[float, ...]) -> Float[Array, "..."]:
    """Lowest power first, by Estrin's scheme: its chain of dependent operations is shorter than Horner's."""
    terms: list[Any] = [np.float32(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [terms[i] + terms[i + 1] * x for i in range(0, len(terms) - 1, 2)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]

"""The orbit of a set of bits: its copies under a shift of every circulant block by the same step."""

from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.core.code import Code


def lifting_of(code: Code) -> int:
    """The size of the code's circulant blocks; 1 if it has none."""
    return code.circulants.lifting if code.circulants else 1


def shifted(bits: Any, steps: Any, lifting: int) -> np.ndarray:
    """Each bit moved round its block. `bits` and `steps` broadcast."""
    bits = np.asarray(bits)
    return bits - bits % lifting + (bits + steps) % lifting


def shifts_of(bits: Any, lifting: int) -> Int[np.ndarray, "lifting size"]:
    """One set at every shift. A set with a symmetry of its own comes more than once."""
    return shifted(bits, np.arange(lifting)[:, None], lifting)


def first_shifts(
    sets: Int[np.ndarray, "sets size"], lifting: int
) -> tuple[Int[np.ndarray, "sets size"], Int[np.ndarray, " sets"]]:
    """For each set, the copy that sorts first, which names its orbit; and the number of distinct copies."""
    best = np.sort(sets)
    if lifting == 1:
        return best, np.ones(len(sets), int)
    # That copy has a bit at the start of a block. Each shift that leaves the set as it is gives it again.
    rows, ties = np.arange(len(sets)), np.zeros(len(sets), int)
    for member in sets.T:
        copy = np.sort(shifted(sets, -member[:, None], lifting))
        order = (copy - best)[rows, (copy != best).argmax(axis=1)]
        in_first_block = member // lifting == copy[:, 0] // lifting
        best = np.where((order < 0)[:, None], copy, best)
        ties = np.where(order < 0, 0, ties) + ((order <= 0) & in_first_block)
    return best, lifting // ties

"""From the matrices and index lists that codes are built from to their edges: checks and size limits."""

from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import Int

from ldpcjax.core.errors import InputError
from ldpcjax.kernels.profile import Profile, profile_of

MAX_NODES = 10_000_000
"""The most bits, and the most checks, in one code."""

MAX_EDGES = 100_000_000
"""The most edges in one code."""


def numeric_array(name: str, values: Any) -> np.ndarray:
    """`values` as a rectangular NumPy array of real numbers or booleans."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array, but its rows differ in length.") from error
    if array.dtype.kind not in "biuf" and array.dtype.name != "bfloat16":
        raise InputError(f"{name} must hold real numbers, got values of type {array.dtype}.")
    return array


def indices(name: str, values: Any, size: int) -> Int[np.ndarray, "..."]:
    """`values` as int32 indices below `size`."""
    array = numeric_array(f"The {name} indices", values)
    if array.dtype == bool:
        raise InputError(f"The {name} indices must be whole numbers, not a mask. Try np.flatnonzero(mask).")
    bad = (array < 0) | (array >= size) | (array != np.floor(array))
    if bad.any():
        raise InputError(
            f"The {name} index {array[bad][0]} is not a whole number from 0 to {size - 1}. "
            "Indices are 0-based."
        )
    return array.astype(np.int32)


def matrix_ones(matrix: Any) -> tuple[Int[np.ndarray, " ones"], Int[np.ndarray, " ones"], tuple[int, int]]:
    """The rows and columns of a binary matrix's ones, and its shape. A sparse matrix stays sparse."""
    from jax.experimental.sparse import BCOO, BCSR  # Slow to import.

    if isinstance(matrix, BCSR):
        matrix = matrix.to_bcoo()
    if not (isinstance(matrix, BCOO) or scipy.sparse.issparse(matrix)):
        matrix = numeric_array("H", matrix)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(
            f"H must be an m × n matrix with at least one row and column, got shape {matrix.shape}."
        )
    if max(matrix.shape) > MAX_NODES:
        raise InputError(f"H has shape {matrix.shape}; the limit is {MAX_NODES:,} rows or columns.")
    if isinstance(matrix, BCOO):
        flat = matrix.update_layout(n_batch=0, n_dense=0)
        where, data = np.asarray(flat.indices), np.asarray(flat.data)
        real = (where < flat.shape).all(axis=1)  # BCOO pads with indices that are out of range.
        matrix = scipy.sparse.coo_array((data[real].astype(float), tuple(where[real].T)), shape=flat.shape)
    if scipy.sparse.issparse(matrix):
        entries = scipy.sparse.coo_array(matrix, copy=True)
        entries.sum_duplicates()
        stored = entries.data != 0
        rows, columns, values = entries.row[stored], entries.col[stored], entries.data[stored]
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if (bad := np.flatnonzero(values != 1)).size:
        raise InputError(
            f"H must hold only 0 and 1, but H[{rows[bad[0]]}, {columns[bad[0]]}] is {values[bad[0]]}. "
            "Reduce it mod 2, or give parallel edges to Code.from_edges."
        )
    return rows, columns, (matrix.shape[0], matrix.shape[1])


def assign_slots(own: np.ndarray, other: np.ndarray, count: int) -> tuple[np.ndarray, Profile, np.ndarray]:
    """Put one side's nodes in degree order, and give each edge its slot on that side."""
    degrees = np.bincount(own, minlength=count)
    ids = np.argsort(degrees, kind="stable").astype(np.int32)
    slots = np.empty(len(own), np.int32)
    slots[np.lexsort((other, own, degrees[own]))] = np.arange(len(own))
    return ids, profile_of(degrees), slots

"""What a matrix may be whose entries are not all 0 and 1: shifts, numbers of edges, or a larger field's."""

import numpy as np

NOT_BINARY = "Only binary codes are read, and without its values this would be another code."

PROTOGRAPH = (
    "If the entries count edges, this is a protograph, which stands for many codes: give it as text to "
    "ensemble=PATH or load_protograph, or as a matrix to Protograph."
)

MOST_EDGES = 6
"""Larger entries are not taken for numbers of edges; AR4JA's protograph has at most 3."""

_ROWS_COMPARED = 50
"""Enough rows to find a cycle in, and few enough to compare in pairs."""


def unlike_shifts(matrix: np.ndarray) -> bool:
    """Whether, read as shifts, the matrix would have no zero block and cycles of length 4 at every lifting.

    Such a cycle joins two rows that differ by the same amount in two columns.
    """
    if (matrix < 0).any():
        return False
    rows = matrix[:_ROWS_COMPARED].astype(np.float64)
    return any((np.diff(np.sort(rows[:index] - row)) == 0).any() for index, row in enumerate(rows))


def like_edge_counts(matrix: np.ndarray) -> bool:
    """Whether the matrix is far more likely a protograph than a table of shifts."""
    return 1 < matrix.max() <= MOST_EDGES and unlike_shifts(matrix)


def advice(matrix: np.ndarray) -> str:
    """What to try with such a matrix. `lifting` is offered only where the entries could well be shifts."""
    as_shifts = "" if unlike_shifts(matrix) else "If the entries are shifts, pass lifting=Z. "
    as_counts = f"{PROTOGRAPH} " if matrix.min() >= 0 and matrix.max() <= MOST_EDGES else ""
    return f"{as_shifts}{as_counts}Codes over larger fields are not read."

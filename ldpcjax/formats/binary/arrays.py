"""From the named arrays of a NumPy or MATLAB file to a code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.core.errors import one_of
from ldpcjax.formats.entries import PROTOGRAPH, advice
from ldpcjax.formats.source import Source
from ldpcjax.formats.text.shifts import lifted


def choose_variable(source: Source, variables: Mapping[str, Any]) -> str:
    """The variable that was asked for, or else the only matrix, or else the one called H."""
    if not variables:
        raise source.error("The file holds no numeric matrix.")
    if (asked := source.option("variable")) is not None:
        return one_of(f"{source.name}: variable", asked, variables)
    names = [name for name, value in variables.items() if value.ndim == 2 and min(value.shape) > 1]
    called_h = [name for name in variables if name.rpartition(".")[2] in ("H", "h")]
    if len(called_h) > 1:
        called_h = [name for name in called_h if name in names]
        called_h = [name for name in called_h if name.endswith("H")] or called_h
    if called_h == ["H"] or (len(called_h) == 1 and called_h[0] in names):
        if others := [name for name in names if name != called_h[0]]:
            source.notice(
                f"Read {called_h[0]}. To read {' or '.join(others[:5])} instead, pass variable=NAME."
            )
        return called_h[0]
    names = names or list(variables)
    if len(names) > 1:
        listed = ", ".join(f"{name} {variables[name].shape}" for name in names[:20])
        raise source.error(f"Any of these could be H: {listed}. Choose with variable=NAME.")
    if names[0].rpartition(".")[2] == "G":
        raise source.error(
            f"The only matrix is called G, as generator matrices are. If it is H, pass variable={names[0]}."
        )
    return names[0]


def matrix_code(source: Source, matrix: Any, name: str = "H", origin: int = 0) -> Code:
    """A dense or COO matrix as H, or as shifts if a lifting was given. Messages count from `origin`."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise source.error(
            f"{name} must be a matrix of real numbers, but has shape {matrix.shape} and type {matrix.dtype}."
        )
    m, n = matrix.shape
    if scipy.sparse.issparse(matrix):
        source.check_size(n, m, matrix.nnz)
        entries = matrix.astype(np.float64)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        source.check_size(n, m, max(n, m) if matrix.size else 0)
        if source.option("lifting") is not None:
            return lifted(source, matrix, source.option("lifting"))
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if (bad := np.flatnonzero(values != 1)).size:
        at = bad[0]
        if scipy.sparse.issparse(matrix):
            hint = f"{PROTOGRAPH} Codes over larger fields, and sparse tables of shifts, are not read."
        else:
            hint = advice(matrix)
        raise source.error(
            f"{name} must hold only 0 and 1, but row {rows[at] + origin}, column {columns[at] + origin} "
            f"(counted from {origin}) is {values[at]:g}. {hint}"
        )
    return source.code(columns, rows, n, m)


def compressed_matrix(
    source: Source, data: np.ndarray, indices: np.ndarray, starts: np.ndarray, shape: tuple[int, int]
) -> scipy.sparse.coo_array:
    """A matrix from compressed rows. SciPy's own routines trust their input, so all of it is checked here."""
    sound = all(array.ndim == 1 and array.dtype.kind in "iu" for array in (indices, starts))
    if sound and data.ndim == 1 and len(starts) == shape[0] + 1 and starts[0] == 0:
        total = int(starts[-1])
        if (starts[1:] >= starts[:-1]).all() and total <= min(len(indices), len(data)):
            rows = np.repeat(np.arange(shape[0]), np.diff(starts).astype(int))
            return coordinate_matrix(source, data[:total], rows, indices[:total], shape)
    raise source.error("The sparse matrix is damaged: its index arrays do not fit its shape.")


def coordinate_matrix(
    source: Source, data: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> scipy.sparse.coo_array:
    """A matrix from its entries and their places, checked."""
    for index, size in zip((rows, columns), shape, strict=True):
        if (
            index.dtype.kind not in "iu"
            or index.shape != (data.size,)
            or ((index < 0) | (index >= size)).any()
        ):
            raise source.error("The sparse matrix is damaged: an index is out of range.")
    if data.dtype.kind not in "biuf" or data.ndim != 1 or min(shape) < 0:
        raise source.error(f"The sparse matrix must hold real numbers, but has type {data.dtype}.")
    return scipy.sparse.coo_array(
        (data.astype(np.float64), (rows.astype(int), columns.astype(int))), shape=shape
    )

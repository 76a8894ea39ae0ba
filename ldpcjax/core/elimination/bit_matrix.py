"""Dense matrices over GF(2) on the host, a row packed into bytes, and their row reduction.

Column j is bit j % 8 of byte j // 8. Rows are padded to a multiple of 8 bytes, so that they can be added
64 columns at a time.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from jaxtyping import Int, UInt8

BitMatrix = UInt8[np.ndarray, "rows bytes"]

MAX_ENTRIES = 2**31
"""The most entries that a caller should eliminate densely: 256 MB, and minutes of work."""

_BYTES_AT_ONCE = 2**19


def row_bytes(columns: int) -> int:
    """The length of a packed row."""
    return 8 * -(-columns // 64)


def from_sparse(matrix: scipy.sparse.spmatrix) -> BitMatrix:
    """Pack a sparse matrix whose stored entries are its ones."""
    ones = matrix.tocoo()
    packed = np.zeros((ones.shape[0], row_bytes(ones.shape[1])), np.uint8)
    np.bitwise_xor.at(packed, (ones.row, ones.col // 8), (1 << ones.col % 8).astype(np.uint8))
    return packed


def identity(size: int) -> BitMatrix:
    """The identity matrix."""
    return from_sparse(scipy.sparse.identity(size, np.uint8, format="coo"))


def from_integers(rows: Sequence[int], columns: int) -> BitMatrix:
    """Pack rows given as Python integers, column j in bit j."""
    width = row_bytes(columns)
    data = bytearray().join(row.to_bytes(width, "little") for row in rows)
    return np.frombuffer(data, np.uint8).reshape(len(rows), width)


def to_integers(matrix: BitMatrix) -> list[int]:
    """Undo `from_integers`."""
    return [int.from_bytes(row.tobytes(), "little") for row in matrix]


def transposed(matrix: BitMatrix, columns: int) -> BitMatrix:
    """The transpose of the first `columns` columns."""
    result = np.zeros((columns, row_bytes(len(matrix))), np.uint8)
    for start in range(0, len(matrix), 512):
        flags = np.unpackbits(matrix[start : start + 512], axis=1, count=columns, bitorder="little")
        block = np.packbits(np.ascontiguousarray(flags.T), axis=1, bitorder="little")
        result[:, start // 8 : start // 8 + block.shape[1]] = block
    return result


def row_reduce(matrix: BitMatrix, columns: int) -> Int[np.ndarray, " rank"]:
    """Bring the first `columns` columns to reduced row echelon form, in place; return the pivot columns.

    Later bytes are carried along. Eight columns are cleared at once from a table of all sums of their pivot
    rows (the method of four Russians).
    """
    words = matrix.view(np.uint64)
    pivots: list[int] = []
    for byte in range(-(-columns // 8)):
        done = len(pivots)
        if done == len(matrix):
            break
        places, rows = _strip_pivots(matrix[done:, byte].copy(), min(8, columns - 8 * byte))
        if not places:
            continue
        rest, sources = words[:, byte // 8 :], done + np.array(rows)
        sums = np.zeros((1, rest.shape[1]), np.uint64)
        for row in sources:
            sums = np.concatenate([sums, sums ^ rest[row]])
        mask = sum(1 << place for place in places)
        sum_with = np.zeros(256, np.intp)
        sum_with[sums.view(np.uint8)[:, byte % 8] & mask] = np.arange(len(sums))
        wanted = sum_with[matrix[:, byte] & mask]
        touched = np.flatnonzero(wanted)
        step = max(1, _BYTES_AT_ONCE // sums[0].nbytes)
        for start in range(0, len(touched), step):
            block = touched[start : start + step]
            rest[block] ^= sums[wanted[block]]
        # The source rows are now zero, so rows in the pivots' way can move there.
        targets = done + np.arange(len(places))
        rest[sources[sources > targets[-1]]] = rest[[row for row in targets if row not in sources]]
        rest[targets] = sums[sum_with[1 << np.array(places)]]
        pivots += [8 * byte + place for place in places]
    return np.array(pivots, np.int64)


def _strip_pivots(strip: UInt8[np.ndarray, " rows"], width: int) -> tuple[list[int], list[int]]:
    """Eliminate within one byte column: the pivots' places in the byte, and rows that span them."""
    places, rows = [], []
    for place in range(width):
        holds = (strip >> place) & 1
        row = int(holds.argmax())
        if holds[row]:
            places.append(place)
            rows.append(row)
            strip ^= holds * strip[row]
    return places, rows

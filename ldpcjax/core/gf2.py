"""The rank of a parity-check matrix over GF(2), and words with a given syndrome."""

import weakref
from functools import reduce
from operator import xor
from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import Bool

from ldpcjax.core.code import Code
from ldpcjax.core.elimination import bit_matrix
from ldpcjax.core.elimination.triangulation import Triangulation, memory_for, sparse_rank, triangulate
from ldpcjax.core.matrices import matrix_ones

_FACTORS: weakref.WeakKeyDictionary[Code, tuple] = weakref.WeakKeyDictionary()


def rank(code: Code | Any) -> int:
    """The rank over GF(2) of one code's H, or of a dense or sparse matrix of zeros and ones.

    Without shortening, a code has k = n − rank; `code.k` allows for it.

    >>> rank([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    2
    """
    if isinstance(code, Code):
        matrix = code.single("rank").to_scipy()
    else:
        rows, columns, shape = matrix_ones(code)
        matrix = scipy.sparse.csr_matrix((np.ones(len(rows), np.uint8), (rows, columns)), shape=shape)
    return sparse_rank(matrix)


def solve(
    code: Code, syndromes: Bool[np.ndarray, "frames m"]
) -> tuple[Bool[np.ndarray, "frames n"], Bool[np.ndarray, " frames"]]:
    """For each syndrome s, a word x with H x = s and zeros where shortened, and whether one exists.

    >>> words, solvable = solve(Code.from_matrix([[1, 1], [1, 1]]), np.array([[1, 1], [1, 0]], bool))
    >>> int(words[0].sum()), solvable.tolist()
    (1, [True, False])
    """
    if code.on_host("A word with a given syndrome") not in _FACTORS:
        _FACTORS[code] = _factors(code)
    (split, gap_bits, inverse), frames = _FACTORS[code], len(syndromes)
    # A bit is an integer that holds all frames. The syndrome's bits stand before H's.
    values = bit_matrix.to_integers(np.packbits(np.transpose(syndromes), axis=1, bitorder="little"))
    values += [0] * (split.n - code.m)

    def gap_syndrome() -> list[int]:
        for pivot, bits in reversed(split.triangle):
            values[pivot] ^= reduce(xor, map(values.__getitem__, bits))
        return [reduce(xor, map(values.__getitem__, bits)) for bits in split.gap]

    left = gap_syndrome()
    if gap_bits:
        packed = bit_matrix.from_integers(left, frames)
        for bit, row in zip(gap_bits, inverse, strict=True):
            picked = packed[np.unpackbits(row, count=len(left), bitorder="little").view(bool)]
            values[bit] = int.from_bytes(np.bitwise_xor.reduce(picked).tobytes(), "little")
        left = gap_syndrome()
    rows = bit_matrix.from_integers(values[code.m :] + left, frames)
    flags = np.unpackbits(rows, axis=1, count=frames, bitorder="little").view(bool).T
    words = np.zeros((frames, code.n), bool)
    words[:, ~code.shortened_mask()] = flags[:, : split.n - code.m]
    return words, np.logical_not(flags[:, split.n - code.m :].any(axis=1))


def _factors(code: Code) -> tuple[Triangulation, list[int], bit_matrix.BitMatrix]:
    matrix = code.to_scipy()[:, ~code.shortened_mask()]
    with memory_for("the triangulation", matrix):
        split = triangulate(scipy.sparse.hstack([scipy.sparse.identity(code.m), matrix], "csr"), first=code.m)
        gap_bits = split.gap_bits()
        return split, gap_bits, split.gap_inverse(gap_bits)

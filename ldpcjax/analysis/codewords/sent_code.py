"""A code as it crosses the channel: a generator matrix with a column for each bit sent."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Bool, Int, UInt64

from ldpcjax.analysis.orbits import lifting_of
from ldpcjax.core.code import Code
from ldpcjax.core.elimination import bit_matrix

Packed = UInt64[np.ndarray, "*batch words rows"]
"""Rows of bits, 64 to a word. The words come first, so that one word of every row is contiguous."""

SentWords = Bool[np.ndarray, "count positions"]


def packed(flags: Bool[np.ndarray, "rows bits"]) -> Packed:
    """Pack each row, into at least one word."""
    result = np.zeros((len(flags), bit_matrix.row_bytes(max(flags.shape[1], 1))), np.uint8)
    result[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return np.ascontiguousarray(result.view(np.uint64).T)


def unpacked(rows: Packed, bits: int) -> Bool[np.ndarray, "rows bits"]:
    """Undo `packed`."""
    by_row = np.ascontiguousarray(rows.T).view(np.uint8)
    return np.unpackbits(by_row, axis=1, count=bits, bitorder="little").view(bool)


def row_reduced(flags: Bool[np.ndarray, "rows bits"]) -> tuple[np.ndarray, Int[np.ndarray, " rank"]]:
    """The nonzero rows of the reduced row echelon form, and their pivot columns."""
    matrix = np.ascontiguousarray(packed(flags).T).view(np.uint8)
    pivots = bit_matrix.row_reduce(matrix, flags.shape[1])
    return unpacked(matrix[: len(pivots)].view(np.uint64).T, flags.shape[1]), pivots


def row_and_null_space(matrix: np.ndarray | scipy.sparse.spmatrix) -> tuple[np.ndarray, np.ndarray]:
    """Bases over GF(2) of a binary matrix's rows, and of the words orthogonal to them."""
    rows, pivots = row_reduced(scipy.sparse.coo_matrix(matrix, dtype=bool).toarray())
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    null = np.zeros((len(free), matrix.shape[1]), np.uint8)
    null[np.arange(len(free)), free], null[:, pivots] = 1, rows[:, free].T
    return rows.view(np.uint8), null


class Systematic(NamedTuple):
    """A generator matrix in systematic form.

    Attributes:
        information: an information set: row i has its only 1 among these positions at `information[i]`.
        others: the other positions.
        redundancy: the rows at those.
    """

    information: Int[np.ndarray, "*batch rank"]
    others: Int[np.ndarray, "*batch others"]
    redundancy: Packed


class SentCode:
    """The words that a code sends. A *position* is one bit sent, so a repeated column has several.

    Attributes:
        copies: how often each column of H is sent.
        columns: the column at each position. They are in the order of H's columns, and then the repeats.
        rank: the dimension of the words that are sent.
        hidden: k − rank. Each word sent stands for 2^hidden codewords, which differ in punctured bits alone.
        lifting: Z, if shifting every circulant block by one step keeps each word's weight; else 1.
    """

    def __init__(self, code: Code) -> None:
        self.code, self.copies = code, np.bincount(code.sent, minlength=code.n)
        self.columns = np.concatenate([np.flatnonzero(self.copies > i) for i in range(self.copies.max())])
        live = ~code.shortened_mask()
        order = np.r_[np.flatnonzero(self.copies), np.flatnonzero(code.punctured_mask())]
        basis = row_and_null_space(code.to_scipy()[:, order])[1].view(bool)
        # The sent columns come first, so the rows whose pivots are punctured are zero on all of them.
        rows, pivots = row_reduced(basis)
        self._pivots = pivots[pivots < np.count_nonzero(self.copies)]
        self.rank, self.hidden = len(self._pivots), len(pivots) - len(self._pivots)
        self._generator = np.zeros((len(rows), code.n), bool)
        self._generator[:, order] = rows
        blocks = np.where(live, self.copies, -1).reshape(-1, lifting_of(code))
        self.lifting = blocks.shape[1] if (blocks == blocks[:, :1]).all() else 1

    def systematic(self, order: Int[np.ndarray, " positions"]) -> Systematic:
        """The form whose information set is the first independent positions of `order`."""
        rows, pivots = row_reduced(self._generator[: self.rank, self.columns[order]])
        rest = np.setdiff1d(np.arange(len(order)), pivots)
        return Systematic(order[pivots], order[rest], packed(rows[:, rest]))

    def codewords(self, words: SentWords) -> Bool[np.ndarray, "count n"]:
        """For each word sent, a codeword of H that gives it."""
        if not self.code.punctured:
            result = np.zeros((len(words), self.code.n), bool)
            result[:, self.columns] = words
            return result
        rows = self._generator[: self.rank]
        return np.array([np.logical_xor.reduce(rows[word[self._pivots]]) for word in words]).reshape(
            len(words), self.code.n
        )

    def hidden_codewords(self) -> Bool[np.ndarray, "hidden n"]:
        """A basis of the codewords that lie wholly on punctured bits."""
        return self._generator[self.rank :]

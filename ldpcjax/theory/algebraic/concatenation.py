"""Reed-Solomon codes, concatenation and Justesen's codes (thesis 2.3).

A symbol of GF(2^b) is an integer, and its b bits are written lowest first.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Int, UInt8

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.core.matrices import numeric_array
from ldpcjax.theory.algebraic.weights import row_and_null_space
from ldpcjax.theory.galois import field

MAX_FIELD_BITS = 12
MAX_DENSE_LENGTH = 5_000
"""The longest concatenated code whose matrices, which are dense, are written out."""


def _symbols(name: str, values: Any, order: int, length: int | None = None) -> np.ndarray:
    array = numeric_array(name, values)
    if (bad := ~np.isin(array, np.arange(order))).any():
        raise InputError(f"{name} must hold whole numbers from 0 to {order - 1}, got {array[bad][0]}.")
    if length is not None and array.shape[-1:] != (length,):
        raise InputError(f"{name} must have shape (frames, {length}), got {array.shape}.")
    return array.astype(np.intp)


class ReedSolomon:
    """The [2^b − 1, k, 2^b − k] code over GF(2^b): a message's polynomial at α^0, α^1, ….

    >>> ReedSolomon(field_bits=3, k=2).encode([0, 1]).tolist()
    [1, 2, 4, 3, 6, 7, 5]

    Attributes:
        field_bits: b, from 2 to 12.
        n: the number of symbols in a codeword.
        k: the number in a message.
        distance: n − k + 1.
    """

    def __init__(self, field_bits: int, k: int) -> None:
        self.field_bits = whole_number("field_bits", field_bits, 2, MAX_FIELD_BITS)
        self.n = 2**self.field_bits - 1
        self.k = whole_number(f"The dimension of a Reed-Solomon code of length {self.n}", k, 1, self.n)
        self.distance = self.n - self.k + 1

    def encode(self, messages: Any) -> Int[np.ndarray, "*frames n"]:
        """The codewords of messages of k symbols, the constant coefficient first."""
        scalars = field(self.n + 1)
        messages = _symbols("messages", messages, scalars.order, self.k)
        words = np.zeros((*messages.shape[:-1], self.n), np.intp)
        for power in reversed(range(self.k)):
            words = scalars.multiply(words, scalars.powers) ^ messages[..., power, None]
        return words

    def __repr__(self) -> str:
        return f"ReedSolomon(field_bits={self.field_bits}, k={self.k})"


def wozencraft(field_bits: int, length: int | None = None) -> UInt8[np.ndarray, "codes field_bits length"]:
    """Generator matrices of the 2^b − 1 codes {(u, α^j u)}, each cut from 2b bits to `length` if given.

    >>> wozencraft(2)[1].tolist()
    [[1, 0, 0, 1], [0, 1, 1, 1]]
    """
    bits = whole_number("field_bits", field_bits, 2, MAX_FIELD_BITS)
    length = whole_number("The inner length", 2 * bits if length is None else length, bits, 2 * bits)
    scalars = field(2**bits)
    shifted = scalars.digits(scalars.multiply(scalars.powers[:, None], 1 << np.arange(bits)))
    same = np.broadcast_to(np.eye(bits, dtype=int), shifted.shape)
    return np.concatenate([same, shifted], axis=-1)[..., :length].astype(np.uint8)


class Concatenated:
    """A binary code in which each symbol of an outer codeword is encoded by an inner code.

    >>> Concatenated(ReedSolomon(2, 2), [[1, 0, 1], [0, 1, 1]])
    Concatenated(n=9, k=4)

    Args:
        outer: a `ReedSolomon` code, or a binary generator matrix whose columns are taken b at a time.
        inner: a binary generator matrix with b rows, or one such matrix for each outer symbol.

    Attributes:
        n: the number of bits in a codeword.
        k: the number in a message.
    """

    outer: Any

    def __init__(self, outer: ReedSolomon | Any, inner: Any) -> None:
        inner = _symbols("inner", inner, 2)
        if inner.ndim not in (2, 3) or not inner.size:
            raise InputError(f"inner must be a generator matrix or a stack of them, got shape {inner.shape}.")
        bits, length = inner.shape[-2:]
        if isinstance(outer, ReedSolomon):
            if outer.field_bits != bits:
                raise InputError(
                    f"The outer symbols have {outer.field_bits} bits, but inner has {bits} rows."
                )
            symbols, self.k = outer.n, outer.k * bits
        else:
            outer = _symbols("outer", outer, 2)
            if outer.ndim != 2 or not outer.size or outer.shape[1] % bits or rank(outer) < len(outer):
                raise InputError(
                    f"outer must be a matrix of independent rows whose length is a multiple of {bits}, the "
                    f"number of rows of inner; got shape {outer.shape}."
                )
            symbols, self.k = outer.shape[1] // bits, len(outer)
        if inner.ndim == 3 and len(inner) != symbols:
            raise InputError(f"The outer code has {symbols} symbols, but there are {len(inner)} inner codes.")
        for index, generator in enumerate(inner.reshape(-1, bits, length)):
            if rank(generator) < bits:
                raise InputError(f"The rows of inner code {index} are dependent, so it would lose symbols.")
        self.outer, self.inner = outer, np.broadcast_to(inner.astype(np.uint8), (symbols, bits, length))
        self.n = symbols * length

    def encode(self, messages: Any) -> UInt8[np.ndarray, "*frames n"]:
        """The codewords of messages of k bits."""
        messages = _symbols("messages", messages, 2, self.k)
        frames, (symbols, bits, _) = messages.shape[:-1], self.inner.shape
        if isinstance(self.outer, ReedSolomon):
            scalars = field(2**bits)
            digits = scalars.digits(
                self.outer.encode(scalars.from_digits(messages.reshape(*frames, self.outer.k, bits)))
            )
        else:
            digits = (messages @ self.outer % 2).reshape(*frames, symbols, bits)
        words = np.einsum("...sb,sbl->...sl", digits.astype(np.uint8), self.inner) % 2
        return words.reshape(*frames, self.n)

    def generator(self) -> UInt8[np.ndarray, "k n"]:
        """The generator matrix that `encode` multiplies by."""
        if self.n > MAX_DENSE_LENGTH:
            raise InputError(
                f"The matrices of this code are dense, and are built up to n = {MAX_DENSE_LENGTH:,}; "
                f"it has {self.n:,} bits. encode works at any length."
            )
        return self.encode(np.eye(self.k, dtype=np.uint8))

    def code(self) -> Code:
        """The same code as a `Code`, to save, inspect or simulate. H is dense: decode with `ErasureML`."""
        if self.k == self.n:
            raise InputError("This code has rate 1, so it has no checks. Lower the outer dimension.")
        return Code.from_matrix(row_and_null_space(self.generator())[1])

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n}, k={self.k})"


class Justesen(Concatenated):
    """A Reed-Solomon code over GF(2^b) whose symbol j is encoded by Wozencraft's code j (Theorem 2.3.2).

    >>> justesen = Justesen(field_bits=4, outer_dimension=3)
    >>> justesen, justesen.guaranteed_distance
    (Justesen(n=120, k=12), 26)

    Args:
        field_bits: b, from 2 to 12.
        outer_dimension: the number of message symbols K, so that k = bK.
        inner_length: from b to 2b, the default. The length is n = (2^b − 1) × inner_length.
    """

    outer: ReedSolomon

    def __init__(self, field_bits: int, outer_dimension: int, inner_length: int | None = None) -> None:
        super().__init__(ReedSolomon(field_bits, outer_dimension), wozencraft(field_bits, inner_length))

    @property
    def guaranteed_distance(self) -> int:
        """A lower bound on the minimum distance.

        A nonzero word has at least 2^b − K nonzero symbols. Before puncturing, their inner words are distinct
        pairs of nonzero halves, so together they weigh at least as much as that many of the lightest pairs.
        """
        _, bits, length = self.inner.shape

        def nonzero_halves(sent: int) -> list[int]:
            return [math.comb(sent, w) * 2 ** (bits - sent) - (w == 0) for w in range(sent + 1)]

        by_weight = np.convolve(nonzero_halves(bits), nonzero_halves(length - bits))
        taken = np.diff(np.minimum(by_weight.cumsum(), self.outer.distance), prepend=0)
        return int(taken @ np.arange(length + 1))

"""`CSSCode`: a quantum code from two parity-check matrices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from jaxtyping import UInt8

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, probability
from ldpcjax.encoders import encoder
from ldpcjax.quantum.error_model import ErrorModel, Flipped, merged


class CSSCode:
    """A Calderbank-Shor-Steane code. The rows of `hx` are its X stabilisers, and those of `hz` its Z ones.

    >>> hamming = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]
    >>> CSSCode(hamming, hamming)
    CSSCode(n=7, k=1)

    Args:
        hx: a matrix of zeros and ones, dense or sparse, or a `Code`. It has a column for each qubit.
        hz: likewise. Each row must share an even number of qubits with each row of `hx`.

    Attributes:
        n: the number of qubits.
        k: the number of logical qubits.
        logical_x: k rows that commute with `hz` and are independent of `hx` and of each other.
        logical_z: the same with the two exchanged. Its rows are not paired with those of `logical_x`.
    """

    def __init__(self, hx: Any, hz: Any) -> None:
        self.hx, self.hz = _matrix(hx), _matrix(hz)
        self.n: int = self.hx.shape[1]
        if self.hz.shape[1] != self.n:
            raise InputError(
                f"hx has {self.n} columns and hz {self.hz.shape[1]}. Both need one for each qubit."
            )
        shared = (self.hx @ self.hz.T).tocoo()
        if (odd := np.flatnonzero(shared.data % 2)).size:
            raise InputError(
                f"hx and hz do not commute: row {shared.row[odd[0]]} of hx and row {shared.col[odd[0]]} of "
                "hz share an odd number of qubits. hx @ hz.T must be 0 mod 2."
            )
        self.logical_x, self.logical_z = _logicals(self.hz, self.hx), _logicals(self.hx, self.hz)
        self.k = len(self.logical_x)

    def error_model(self, p: float, flips: str = "xz") -> ErrorModel:
        """Independent flips of each qubit with probability p, and measurements without error.

        The observables are the logical operators and the stabilisers. So a correction is right just if it
        differs from the error by a stabiliser.

        Args:
            p: the probability of each flip.
            flips: "x", which `hz` detects; "z", which `hx` detects; or "xz" for both, independently.
        """
        p, sides = probability("p", p), {"x": (self.hz, self.logical_z), "z": (self.hx, self.logical_x)}
        chosen = [sides[kind] for kind in one_of("flips", flips, ("x", "z", "xz"))]
        detectors = scipy.sparse.block_diag([checks for checks, _ in chosen])
        observables = scipy.sparse.block_diag(
            [scipy.sparse.vstack([scipy.sparse.csr_matrix(logicals), checks]) for checks, logicals in chosen]
        )
        errors = ((p, *effect) for effect in zip(_columns(detectors), _columns(observables), strict=True))
        return merged(errors, detectors.shape[0], observables.shape[0])

    def __repr__(self) -> str:
        return f"CSSCode(n={self.n}, k={self.k})"


def _matrix(given: Any) -> scipy.sparse.csr_matrix:
    code = given if isinstance(given, Code) else Code.from_matrix(given)
    if not code.single("A CSS code").sent_whole:
        raise InputError("A CSS code takes every column as a qubit, so none may be punctured or shortened.")
    return code.to_scipy().astype(np.int32)


def _logicals(
    checks: scipy.sparse.csr_matrix, stabilisers: scipy.sparse.csr_matrix
) -> UInt8[np.ndarray, "k n"]:
    """Words that pass `checks`, and with `stabilisers` span all that do.

    A word is known by its message. The stabilisers' messages, as a parity-check matrix, leave k positions
    free, and the unit messages there complete them to a basis.
    """
    outer = encoder(Code.from_matrix(checks))
    if not outer.k:
        return np.zeros((0, outer.n), np.uint8)
    inner = encoder(Code.from_matrix(stabilisers[:, np.asarray(outer.message_positions)]))
    return np.asarray(outer.encode(np.asarray(inner.message_positions)[:, None] == np.arange(outer.k)))


def _columns(matrix: Any) -> Iterator[Flipped]:
    matrix = scipy.sparse.csc_matrix(matrix)
    matrix.eliminate_zeros()
    return (tuple(sorted(rows.tolist())) for rows in np.split(matrix.indices, matrix.indptr[1:-1]))

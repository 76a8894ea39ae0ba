"""Encoding by Gaussian elimination (thesis 3.4): cubic work once, then quadratic work a frame.

Pivots are sought from the last column backwards, so the message takes the earliest columns that it can.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Array, Int, UInt8, UInt32

from ldpcjax.core.elimination import bit_matrix
from ldpcjax.core.errors import InputError
from ldpcjax.encoders.base import Encoder, by_byte_column, dense_product


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GaussianEncoder(Encoder):
    """Every parity bit is a row of a dense matrix times the message."""

    parity_positions: Int[Array, " rank"]
    parity_matrix: UInt8[Array, "groups rank"]

    @property
    def gap(self) -> int:
        """All rank(H) parity bits come from the dense product."""
        return self.parity_positions.shape[-1]

    def _codewords(self, messages: UInt32[Array, "k words"]) -> UInt32[Array, "n words"]:
        words = jnp.zeros((self.n, messages.shape[1]), jnp.uint32).at[self.message_positions].set(messages)
        return words.at[self.parity_positions].set(dense_product(self.parity_matrix, messages))


def gaussian_encoder(matrix: scipy.sparse.csr_matrix, columns: np.ndarray, length: int) -> GaussianEncoder:
    """Reduce these `columns` of an H that has `length` in all, and keep the part that acts on the message."""
    m, n = matrix.shape
    if m * n > bit_matrix.MAX_ENTRIES:
        raise InputError(
            f"H is {m:,} × {n:,}, too large for Gaussian elimination. Use method='richardson_urbanke'."
        )
    reduced = bit_matrix.from_sparse(matrix[:, ::-1])
    parity = n - 1 - bit_matrix.row_reduce(reduced, n)
    message = np.setdiff1d(np.arange(n), parity)
    acting = bit_matrix.transposed(reduced[: len(parity)], n)[n - 1 - message]
    dense = by_byte_column(bit_matrix.transposed(acting, len(parity)), len(message))
    return GaussianEncoder(length, *jax.device_put((columns[message], columns[parity], dense)))

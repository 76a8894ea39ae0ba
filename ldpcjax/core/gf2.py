"""The rank of a parity-check matrix over GF(2)."""

from typing import Any

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.core.elimination.triangulation import sparse_rank
from ldpcjax.core.matrices import matrix_ones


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

"""Choosing an encoder for a code, and the columns that carry its message."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.core.elimination.triangulation import Triangulation, memory_for, triangulate
from ldpcjax.core.errors import InputError, one_of
from ldpcjax.core.matrices import indices
from ldpcjax.encoders.base import Encoder
from ldpcjax.encoders.gaussian import gaussian_encoder
from ldpcjax.encoders.richardson_urbanke import richardson_urbanke_encoder

# Stored codewords rely on the default message positions, which these three limits decide.
_SMALL = 2**26
"""Up to this many entries of H, dense elimination takes about a second."""

_CHEAP_GAP = 0.03
"""A gap of up to this share of n is a fair price for having the message in the first k bits."""

_STANDARD_GAP = 0.1
"""The same for shortened codes and punctured quasi-cyclic ones. CCSDS's AR4JA codes need up to 0.07."""


def encoder(code: Code, method: str = "auto", *, message_positions: Iterable[int] | None = None) -> Encoder:
    """Build a systematic encoder for any H, whatever its rank. Shortened bits are zero in every word.

    >>> code = Code.from_matrix([[1, 1, 0, 0], [0, 0, 1, 1]])
    >>> encoder(code).message_positions.tolist(), encoder(code).encode([[1, 0]]).tolist()
    ([0, 2], [[1, 1, 0, 0]])
    >>> encoder(code, message_positions=[3, 1]).encode([[1, 0]]).tolist()
    [[0, 0, 1, 1]]

    Args:
        code: one code.
        method: "gaussian", "richardson_urbanke" or "auto". The last takes Richardson and Urbanke's, unless
            H is small and has more rows than columns.
        message_positions: the column of each message bit, in the message's order. By default, the first k
            unshortened columns where they can carry it at a fair cost, as in every standard's code.
    """
    one_of("method", method, ("auto", "gaussian", "richardson_urbanke"))
    if not isinstance(code, Code):
        raise InputError(f"encoder takes a Code, got {type(code).__name__}. Use load or Code.from_matrix.")
    whole, columns = code.on_host("An encoder").to_scipy(), np.flatnonzero(~code.shortened_mask())
    if message_positions is not None:
        chosen = _checked_positions(code, message_positions)
        columns = np.r_[chosen, np.setdiff1d(columns, chosen)]
    small = code.m * len(columns) <= _SMALL
    dense = method == "gaussian" or (method == "auto" and small and code.m > len(columns))
    with memory_for("the encoder", whole):
        matrix = whole[:, columns].sorted_indices()
        if message_positions is not None:
            split = triangulate(matrix, first=code.k)
            gap_bits, tied = split.solve_gap()
            if tied:
                raise _tied_error(columns[tied], len(columns) - code.k - len(split.triangle) - len(gap_bits))
        elif not dense:
            split, gap_bits = _default_split(
                matrix, _fair_gap(code, small) if method == "auto" else _CHEAP_GAP
            )
        if dense:
            return gaussian_encoder(matrix, columns.astype(np.int32), code.n)
        return richardson_urbanke_encoder(split, gap_bits, columns, code.n)


def _fair_gap(code: Code, small: bool) -> float:
    if small:
        return 1.0
    return _STANDARD_GAP if code.shortened or (code.punctured and code.circulants) else _CHEAP_GAP


def _default_split(matrix: scipy.sparse.csr_matrix, fair_gap: float) -> tuple[Triangulation, list[int]]:
    """Triangulate H within its last columns if that leaves a fair gap, or else freely."""
    n = matrix.shape[1]
    split = triangulate(matrix)
    gap_bits = split.gap_bits()
    rank = len(split.triangle) + len(gap_bits)
    last = triangulate(matrix, first=n - rank)
    if rank - len(last.triangle) <= max(len(gap_bits), fair_gap * n):
        last_bits, tied = last.solve_gap()
        if not tied:
            return last, last_bits
    return split, gap_bits


def _checked_positions(code: Code, positions: Iterable[int]) -> np.ndarray:
    if not isinstance(positions, Iterable) or isinstance(positions, str):
        raise InputError(f"message_positions is a list of k = {code.k} columns, got {positions!r}.")
    chosen = indices("message column", positions if hasattr(positions, "shape") else list(positions), code.n)
    if chosen.shape != (code.k,):
        raise InputError(
            f"This code has k = {code.k} message bits, but message_positions has shape {chosen.shape}. "
            "k is the number of unshortened columns less their rank, which redundant checks do not raise."
        )
    if (twice := np.flatnonzero(np.bincount(chosen, minlength=code.n) > 1)).size:
        raise InputError(f"message_positions names column {twice[0]} twice.")
    if (known := chosen[code.shortened_mask()[chosen]]).size:
        raise InputError(f"Column {known[0]} is shortened, so it is always 0 and cannot carry a message bit.")
    return chosen


def _tied_error(tied: np.ndarray, too_many: int) -> InputError:
    listed = ", ".join(map(str, np.sort(tied)[:12])) + (
        f", ... ({len(tied)} in all)" if len(tied) > 12 else ""
    )
    return InputError(
        f"These columns cannot carry every message: the checks make the bits in columns {listed} add up to 0 "
        f"in every codeword. Exchange {too_many} of the message columns, one of these among them, or leave "
        "message_positions out."
    )

"""Short cycles of a lifted graph, weighted by how little help their bits get from outside.

A walk in the base graph closes in the lifted one if its shifts add up to 0 mod Z. Shifts add as phases
multiply, so the walks of every sum are counted at once, one frequency at a time.
"""

import numpy as np
from jaxtyping import Float, Int

Shifts = Int[np.ndarray, "rows columns"]

_SENT, _PUNCTURED = 0.3, 0.6
"""The weights of a bit of degree 2. A punctured one has no help from the channel either."""


def bit_weights(shifts: Shifts, punctured: int, decay: float) -> Float[np.ndarray, " columns"]:
    """A cycle's harm is the product of these. As in ACE, each edge that leaves it counts: by `decay`."""
    degrees = (shifts >= 0).sum(axis=0)
    return np.where(np.arange(len(degrees)) < punctured, _PUNCTURED, _SENT) * decay ** (degrees - 2.0)


def _phases(shifts: Shifts, lifting: int) -> np.ndarray:
    roots = np.exp(2j * np.pi * np.arange(lifting) / lifting)
    return roots[np.arange(lifting // 2 + 1)[:, None, None] * shifts % lifting] * (shifts >= 0)


def closed_walks(shifts: Shifts, lifting: int, weights: np.ndarray) -> Float[np.ndarray, " 3"]:
    """The weight of the closed walks of lengths 4, 6 and 8 that never turn back, over Z.

    >>> closed_walks(np.zeros((2, 3), int), 5, np.ones(3))[:2].round(6).tolist()
    [3.0, 0.0]
    """
    rows, columns = np.nonzero(shifts >= 0)
    phases = _phases(shifts, lifting)
    # From an entry along its column to another row, and along that row to the next entry.
    allowed = (rows[:, None] != rows) & (columns[:, None] != columns)
    step = phases.conj()[:, rows, columns[:, None]] * (allowed * weights[columns])
    step *= phases[:, None, rows, columns]
    twice = step @ step
    traces = [np.einsum("fij,fji->f", a, b) for a, b in ((step, step), (twice, step), (twice, twice))]
    return np.maximum(np.fft.irfft(traces, lifting)[:, 0], 0) / (4, 6, 8)


def harm_of_shifts(
    shifts: Shifts, lifting: int, weights: np.ndarray, row: int, column: int
) -> Float[np.ndarray, " lifting"]:
    """For each shift of one entry, the weight of the closed walks of length 4 to 8 that pass it once."""
    phases = _phases(shifts, lifting)
    phases[:, row, column] = 0
    back, to_bits = phases.conj() * weights, np.zeros_like(phases)
    at_bits, total = np.eye(1, shifts.shape[1], column), np.zeros(len(phases), complex)
    for _ in range(4):
        to_checks = (at_bits - to_bits) * back
        at_checks = to_checks.sum(axis=2, keepdims=True)
        total += at_checks[:, row, 0]
        to_bits = (at_checks - to_checks) * phases
        at_bits = to_bits.sum(axis=1, keepdims=True)
    return np.maximum(np.fft.irfft(total, lifting), 0)


def choose_shifts(
    shifts: Shifts, lifting: int, punctured: int, entries: np.ndarray, rng: np.random.Generator
) -> None:
    """Give each (row, column) of `entries` in turn about its least harmful shift, in place."""
    base = shifts.copy()
    base[tuple(np.transpose(entries))] = 0
    weights = bit_weights(base, punctured, rng.uniform(0.45, 0.8))
    for row, column in entries:
        harm = harm_of_shifts(shifts, lifting, weights, row, column) + 1e-9
        shifts[row, column] = np.argmin(harm * rng.uniform(1, 1.15, lifting))

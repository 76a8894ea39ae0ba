"""Which changes are worth simulating: a linear model of the error rate, fitted as the search goes."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ldpcjax.design.designer.lifted.cycles import bit_weights, closed_walks
from ldpcjax.design.designer.lifted.tables import ShiftTable
from ldpcjax.theory import base_thresholds

_ROUNDS = 16
"""Thresholds are taken after this many iterations, as a short code is decoded, and not in the limit."""

_MEMORY = 0.998
"""What is left of older measurements after each new one: the last 500 or so count."""

_MODEL_ERROR, _MOST_CHANGE = 0.06, 0.7
"""In log error rate: the scatter that no feature explains, and the most that one race is believed."""


class _Prior(NamedTuple):
    """The change in log error rate that a unit of a feature is first expected to make, and its deviation."""

    mean: float
    deviation: float


_PRIORS = {
    "threshold in dB": _Prior(-1.2, 1.0),
    "log weight of cycles, steeply by ACE": _Prior(0.3, 0.5),
    "log weight of cycles, gently by ACE": _Prior(0.3, 0.5),
    "log weight of 4-cycles": _Prior(0.02, 0.05),
    **{f"columns of degree {degree}": _Prior(0, 0.1) for degree in (1, 2, 3, 4)},
    "entries": _Prior(0, 0.05),
    "entries in punctured columns": _Prior(0, 0.05),
    "unevenness of the rows": _Prior(0, 0.02),
    "any change at all": _Prior(0.05, 0.1),
}


def thresholds(tables: Sequence[ShiftTable]) -> Float[np.ndarray, " tables"]:
    """The noise, in dB, that each base graph of one shape bears for a few iterations."""
    shape = tables[0].shape
    counted = np.array([np.isin(np.arange(shape.columns), table.message) for table in tables])
    sigma = base_thresholds(
        np.array([table.base for table in tables], int),
        "awgn",
        punctured=np.arange(shape.punctured),
        iterations=_ROUNDS,
        target=1e-3,
        counted=counted,
    )
    return 20 * np.log10(np.maximum(sigma, 0.2))


class Forecast:
    """Bayesian linear regression from the change in a table's features to the change in its log error rate.

    One race says little about one change, but hundreds say what a tenth of a dB of threshold is worth against
    a few more cycles, for this length, channel and decoder.
    """

    def __init__(self, iterative: bool) -> None:
        mean, doubt = np.array([*_PRIORS.values()]).T
        self._precision, self._pull = np.diag(doubt**-2), np.r_[mean[0] * iterative, mean[1:]] / doubt**2
        self._squares, self._products = np.zeros((len(mean), len(mean))), np.zeros(len(mean))

    def changes(
        self, parent: ShiftTable, children: Sequence[ShiftTable]
    ) -> Float[np.ndarray, "children features"]:
        """How each child's features differ from its parent's."""
        tables = [parent, *children]
        distinct = {table.base.tobytes(): table for table in tables}
        noise = dict(zip(distinct, thresholds(list(distinct.values())), strict=True))
        features = np.array([[noise[table.base.tobytes()], *_features(table), 1] for table in tables])
        features[0, -1] = 0
        return features[1:] - features[0]

    def expected(self, changes: np.ndarray) -> Float[np.ndarray, " children"]:
        """The change in log error rate."""
        return changes @ np.linalg.solve(self._precision + self._squares, self._pull + self._products)

    def learn(self, change: np.ndarray, measured: float, variance: float) -> None:
        """Take in one measured change. One that moves the threshold by 1 dB or more is left out."""
        if abs(change[0]) < 1:
            weight = 1 / (variance + _MODEL_ERROR**2)
            self._squares = _MEMORY * self._squares + weight * np.outer(change, change)
            self._products = _MEMORY * self._products + weight * change * np.clip(
                measured, -_MOST_CHANGE, _MOST_CHANGE
            )


@functools.lru_cache(maxsize=16)
def _features(table: ShiftTable) -> list[float]:
    shape, bits, checks = table.shape, table.base.sum(axis=0), table.base.sum(axis=1)
    steep, flat = (
        closed_walks(table.shifts, shape.lifting, bit_weights(table.shifts, shape.punctured, decay))
        for decay in (0.4, 0.8)
    )
    return [
        *np.log([steep.sum() + 1e-3, flat.sum() + 1e-3, flat[0] + 0.02]),
        *np.bincount(bits, minlength=5)[1:5],
        bits.sum(),
        bits[: shape.punctured].sum(),
        (checks**2).sum() / checks.mean(),
    ]

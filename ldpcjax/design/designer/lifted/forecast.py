"""Which changes are worth simulating: a linear model of the error rate, fitted as the search goes."""

import functools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ldpcjax.design.designer.lifted.cycles import bit_weights, closed_walks
from ldpcjax.design.designer.lifted.tables import Table
from ldpcjax.theory import base_thresholds

_ROUNDS = 16
_MEMORY = 0.998

# For each feature, the change in log error rate that is expected of a unit before any is measured, and the
# doubt about that. The last is the constant.
_PRIOR = np.array(
    [
        (-1.2, 1.0),
        (0.3, 0.5),
        (0.3, 0.5),
        (0.02, 0.05),
        *[(0, 0.1)] * 4,
        (0, 0.05),
        (0, 0.05),
        (0, 0.02),
        (0.05, 0.1),
    ]
)


def thresholds(tables: Sequence[Table]) -> Float[np.ndarray, " tables"]:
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
        mean, doubt = _PRIOR.T
        self._prior = np.diag(doubt**-2), np.r_[mean[0] * iterative, mean[1:]] / doubt**2
        self._squares, self._products = np.zeros((len(mean), len(mean))), np.zeros(len(mean))

    def changes(self, parent: Table, children: Sequence[Table]) -> Float[np.ndarray, "children features"]:
        """How each child's features differ from its parent's."""
        tables = [parent, *children]
        distinct = {table.base.tobytes(): table for table in tables}
        noise = dict(zip(distinct, thresholds(list(distinct.values())), strict=True))
        features = np.array([[noise[table.base.tobytes()], *_features(table), 1] for table in tables])
        features[0, -1] = 0
        return features[1:] - features[0]

    def expected(self, changes: np.ndarray) -> Float[np.ndarray, " children"]:
        """The change in log error rate."""
        return changes @ np.linalg.solve(self._prior[0] + self._squares, self._prior[1] + self._products)

    def learn(self, change: np.ndarray, measured: float, variance: float) -> None:
        """Take in one measured change. A disaster counts as a moderate loss."""
        if abs(change[0]) < 1:
            weight = 1 / (variance + 0.06**2)
            self._squares = _MEMORY * self._squares + weight * np.outer(change, change)
            self._products = _MEMORY * self._products + weight * change * np.clip(measured, -0.7, 0.7)


@functools.lru_cache(maxsize=16)
def _features(table: Table) -> list[float]:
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

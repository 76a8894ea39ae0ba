"""An evolution strategy for a few noisy numbers: the rank-μ part of CMA-ES (Hansen, arXiv:1604.00772)."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

_LEARNING_RATE = 0.2  # The covariance follows about the last five generations.
_LEAST_SPREAD = 0.25  # Noise shrinks the spread by chance; this keeps the search alive.


class EvolutionStrategy:
    """A Gaussian cloud that moves towards its best samples.

    Args:
        mean: where it starts.
        steps: its first standard deviations.
        bounded: gives the nearest point that the mean may take.
    """

    def __init__(
        self, mean: np.ndarray, steps: np.ndarray, bounded: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.mean, self._steps, self._bounded = mean, steps, bounded
        self._covariance, self._means = np.eye(len(mean)), [mean]

    @property
    def settled(self) -> Float[np.ndarray, " numbers"]:
        """The mean averaged over the last third of the generations, which is less noisy than the last."""
        return np.mean(self._means[len(self._means) * 2 // 3 :], axis=0)

    def sample(self, pairs: int, rng: np.random.Generator) -> Float[np.ndarray, "samples numbers"]:
        """Points in pairs, mirrored about the mean."""
        variances, axes = np.linalg.eigh(self._covariance)
        root = axes * np.sqrt(np.maximum(variances, _LEAST_SPREAD**2)) @ axes.T
        offsets = rng.standard_normal((pairs, len(self.mean))) @ root * self._steps
        return self.mean + np.concatenate([offsets, -offsets])

    def update(self, ranked: Float[np.ndarray, "samples numbers"]) -> None:
        """Learn from a generation's points, best first."""
        parents = len(ranked) // 2
        weights = np.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
        weights /= weights.sum()
        offsets = (ranked[:parents] - self.mean) / self._steps
        self._covariance += _LEARNING_RATE * (offsets.T * weights @ offsets - self._covariance)
        self.mean = self._bounded(weights @ ranked[:parents])
        self._means.append(self.mean)

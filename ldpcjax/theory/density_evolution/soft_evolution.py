"""Density evolution for sum-product and min-sum, on densities quantised to a lattice of LLRs.

A density is an array over the LLRs −size·step … size·step, and the ends saturate. Under sum-product a density
is symmetric, so its magnitudes determine it. A magnitude that falls between two lattice points is shared
between them so as to keep its Bhattacharyya parameter, which makes the error second order in the step.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy
import scipy.sparse

from ldpcjax.channels.reads import read_law
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution
from ldpcjax.theory.density_evolution.rounds import NoiseLevel, RoundOutcome, mixture, powers

_SUM_PRODUCT_LATTICE = (0.15, 160)
_MIN_SUM_LATTICE = (0.08, 400)
"""(step, size)."""


class SymmetricDensities:
    """Sum-product's operations on a lattice. A density is by magnitude, except where it is called signed.

    Attributes:
        certain, unknown: a sure message, and a signed LLR of 0. They change nothing at a check, and at a bit.
        entropy, bhattacharyya: of each magnitude.
    """

    def __init__(self, step: float = _SUM_PRODUCT_LATTICE[0], size: int = _SUM_PRODUCT_LATTICE[1]) -> None:
        self.step, self.size, self._table = step, size, _check_table(step, size)
        magnitudes = step * np.arange(size + 1)
        self._wrong, self._right = scipy.special.expit(-magnitudes), scipy.special.expit(magnitudes)
        self.certain, self.unknown = np.eye(1, size + 1, size)[0], np.eye(1, 2 * size + 1, size)[0]
        self.bhattacharyya = _bhattacharyya(magnitudes)
        self.entropy = (scipy.special.entr(self._wrong) + scipy.special.entr(self._right)) / math.log(2)
        self.entropy[-1] = 0

    def of_channel(self, noise: NoiseLevel) -> np.ndarray:
        """The density of the channel's LLRs."""
        llrs, masses = _channel(noise, self.step * self.size)
        return _share(-_bhattacharyya(llrs), -self.bhattacharyya) @ masses

    def signed(self, density: np.ndarray) -> np.ndarray:
        """The signed density with these magnitudes."""
        return _join(density * self._wrong, density * self._right)

    def magnitudes(self, signed: np.ndarray) -> np.ndarray:
        """The magnitudes of signed densities, which run along the last axis."""
        density = signed[..., self.size :] + signed[..., self.size :: -1]
        density[..., 0] /= 2
        return density

    def at_check(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """What a check makes of two inputs."""
        return self._table @ np.outer(a, b).ravel()

    def at_bit(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """What a bit makes of two signed inputs."""
        return _add(a, b)

    def check_matrix(self, a: np.ndarray) -> np.ndarray:
        """The matrix that takes b to `at_check(a, b)`."""
        return (self._table_by_input @ a).reshape(self.size + 1, -1)

    def bit_matrix(self, a: np.ndarray) -> np.ndarray:
        """The matrix that takes b to `at_bit(a, b)`."""
        padded = np.pad(a, self.size)
        matrix = np.lib.stride_tricks.sliding_window_view(padded, len(a))[:, ::-1].copy()
        matrix[0], matrix[-1] = padded.cumsum()[: len(a)][::-1], padded[::-1].cumsum()[: len(a)]
        return matrix

    def magnitude_matrix(self, a: np.ndarray) -> np.ndarray:
        """The matrix that takes b, by magnitude, to the magnitudes of `at_bit(a, signed(b))`."""
        folded = self.magnitudes(self.bit_matrix(a).T).T
        return folded[:, self.size :] * self._right + folded[:, self.size :: -1] * self._wrong

    @functools.cached_property
    def _table_by_input(self) -> scipy.sparse.csr_matrix:
        return self._table.reshape(((self.size + 1) ** 2, self.size + 1)).tocsr()


def sum_product_rounds(distribution: DegreeDistribution, noise: NoiseLevel) -> Iterator[RoundOutcome]:
    """The rounds of belief propagation. An LLR of 0 is half wrong."""
    densities = SymmetricDensities(*_lattice(noise, *_SUM_PRODUCT_LATTICE))

    def check(messages: np.ndarray) -> np.ndarray:
        others = [degree - 1 for degree in distribution.check_degrees]
        products = powers(densities.magnitudes(messages), others, densities.at_check, densities.certain)
        return densities.signed(mixture(distribution.check_fractions, products))

    channel = densities.signed(densities.of_channel(noise))
    # B(check) ≤ 1 − ρ(1 − B) and B(bit) = B(channel) λ(B), so the erasure channel's recursion bounds B.
    return _rounds(distribution, densities.step, channel, check, bec.gain(distribution, bec.GRID))


def min_sum_rounds(
    distribution: DegreeDistribution, noise: NoiseLevel, scale: float, offset: float
) -> Iterator[RoundOutcome]:
    """The rounds of min-sum, whose checks send scale · max(least magnitude − offset, 0)."""
    step, size = _lattice(noise, *_MIN_SUM_LATTICE)
    lattice = step * np.arange(-size, size + 1)
    corrected = _share(np.sign(lattice) * scale * np.maximum(np.abs(lattice) - offset, 0), lattice)

    def check(messages: np.ndarray) -> np.ndarray:
        # P(|L| ≥ t) and P(L ≥ t) − P(L ≤ −t) both multiply across a check's inputs.
        negative, positive = _split(messages)
        tails = np.cumsum([(positive + negative)[::-1], (positive - negative)[::-1]], axis=1)
        total, bias = np.diff(distribution.check_polynomial(tails), prepend=0)[:, ::-1]
        return corrected @ np.maximum(_join((total - bias) / 2, (total + bias) / 2), 0)

    llrs, masses = _channel(noise, step * size)
    # Plain min-sum has B(check) ≤ ρ'(1) B; a scale or an offset breaks that bound.
    growth = distribution.bit_polynomial(np.minimum(distribution.check_polynomial(1.0, 1) * bec.GRID, 2.0))
    gain = growth / bec.GRID if (scale, offset) == (1, 0) else None
    return _rounds(distribution, step, _share(llrs, lattice) @ masses, check, gain)


def _rounds(
    distribution: DegreeDistribution,
    step: float,
    channel: np.ndarray,
    check: Callable[[np.ndarray], np.ndarray],
    gain: np.ndarray | None,
) -> Iterator[RoundOutcome]:
    """Iterate. A round multiplies B = E[exp(−L/2)] by at most B(channel) · gain(B), given on `bec.GRID`."""
    size, degrees = len(channel) // 2, distribution.bit_degrees
    lattice = step * np.arange(-size, size + 1)
    loss, chernoff, nothing = (1 - np.sign(lattice)) / 2, np.exp(-lattice / 2), (lattice == 0).astype(float)
    safe, stable = 0.0, channel @ chernoff < bec.bec_stability(distribution)
    if gain is not None:
        grows = np.append(gain * (channel @ chernoff) >= 1, True)
        safe = np.append(0.0, bec.GRID)[grows.argmax()]

    def decisions(checks: np.ndarray) -> np.ndarray:
        return np.array([_add(channel, sums) @ loss for sums in powers(checks, degrees, _add, nothing)])

    messages, checks = channel, nothing
    while True:
        verdict = (bool(messages @ chernoff < safe) or None) if stable else False
        yield RoundOutcome(messages @ loss, functools.partial(decisions, checks), verdict)
        checks = check(messages)
        sums = powers(checks, [degree - 1 for degree in degrees], _add, nothing)
        messages = _add(channel, mixture(distribution.bit_fractions, sums))


def _lattice(noise: NoiseLevel, step: float, size: int) -> tuple[float, int]:
    """A step near the given one that puts a discrete channel's LLR on the lattice, so that ties stay ties."""
    llr = 0.0 if noise.sigma and not noise.thresholds else _channel(noise, step * size)[0][-1]
    return (llr / round(llr / step) if llr >= step else step), size


def _channel(noise: NoiseLevel, most: float) -> tuple[np.ndarray, np.ndarray]:
    """The channel's LLRs and their chances."""
    if noise.thresholds:
        llrs, chances = read_law(noise.thresholds, 1.0, noise.sigma)
        return llrs.clip(-most, most), chances
    if noise.sigma:
        z = np.linspace(-10, 10, 20_001)
        return np.clip(2 / noise.sigma**2 + 2 / noise.sigma * z, -most, most), scipy.special.softmax(
            -(z**2) / 2
        )
    right = max(1 - noise.error - noise.erasure, 0)
    llr = min(math.log(max(right, 1e-300) / max(noise.error, 1e-300)), most)
    return np.array([-llr, 0, llr]), np.array([noise.error, noise.erasure, right])


def _bhattacharyya(llr: np.ndarray) -> np.ndarray:
    return 1 / np.cosh(llr / 2)


def _share(values: np.ndarray, lattice: np.ndarray) -> scipy.sparse.csr_matrix:
    """The matrix that shares each value between its two neighbours on a rising lattice, keeping the mean."""
    place = np.interp(values, lattice, np.arange(len(lattice)))
    below = np.minimum(place.astype(int), len(lattice) - 2)
    entries = (
        np.r_[1 - (place - below), place - below],
        (np.r_[below, below + 1], np.tile(np.arange(len(values)), 2)),
    )
    return scipy.sparse.csr_matrix(entries, shape=(len(lattice), len(values)))


@functools.lru_cache(2)
def _check_table(step: float, size: int) -> scipy.sparse.csr_matrix:
    """From pairs of input magnitudes to a check's output: B² = B₁² + B₂² − B₁² B₂²."""
    each = _bhattacharyya(step * np.arange(size + 1))
    return _share(-np.sqrt(each[:, None] ** 2 + np.outer(1 - each**2, each**2)).ravel(), -each)


def _split(density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The negative and positive halves, by magnitude. They share the mass at 0."""
    size = len(density) // 2
    halves = np.array([density[size::-1], density[size:]])
    halves[:, 0] /= 2
    return halves[0], halves[1]


def _join(negative: np.ndarray, positive: np.ndarray) -> np.ndarray:
    return np.concatenate([negative[:0:-1], negative[:1] + positive[:1], positive[1:]])


def _add(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The density of a saturating sum. A direct convolution keeps tiny tails that an FFT would drown."""
    size, full = len(a) // 2, np.convolve(a, b)
    kept = full[size:-size].copy()
    kept[0] += full[:size].sum()
    kept[-1] += full[-size:].sum()
    return np.where(np.abs(kept) < 1e-100, 0.0, kept)  # Subnormal numbers are slow.

"""Reads against thresholds, as in flash memory: the receiver learns only which interval a value lies in.

A 0 is stored as +a and a 1 as −a, and Gaussian noise is added. An interval's LLR is
log P(interval | +a) − log P(interval | −a).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

from ldpcjax.channels.base import is_traced
from ldpcjax.core.errors import InputError, real_number

MAX_THRESHOLDS = 255
"""As many as a converter of 8 bits has. Each costs a comparison for every bit."""

_RESOLUTION = 1e-6
"""Thresholds that are closer than this are one and the same in float32."""

_FARTHEST = 1e3
"""The signal has size 1 at most, so a threshold beyond this is in the wrong unit."""


def checked_thresholds(thresholds: Any) -> tuple[float, ...] | None:
    """The thresholds in rising order. If they mirror each other but for rounding, they do so exactly."""
    if thresholds is None:
        return None
    given = thresholds if isinstance(thresholds, list | tuple) or np.ndim(thresholds) else [thresholds]
    if is_traced(thresholds) or any(map(is_traced, given)):
        raise InputError("thresholds cannot be traced. Give them as plain numbers.")
    values = np.sort([real_number("Each of thresholds", x, -_FARTHEST, _FARTHEST) for x in given])
    if not 1 <= len(values) <= MAX_THRESHOLDS:
        raise InputError(f"Give 1 to {MAX_THRESHOLDS} thresholds, such as [-0.2, 0, 0.2]; got {len(values)}.")
    if (close := values[1:][np.diff(values) < _RESOLUTION]).size:
        raise InputError(f"The threshold {close[0]:g} is given twice. A second read there tells nothing new.")
    mirrored = np.allclose(values, -values[::-1], rtol=0, atol=_RESOLUTION / 10)
    return tuple(((values - values[::-1]) / 2 if mirrored else values).tolist())


def is_mirrored(thresholds: Sequence[float]) -> bool:
    """Whether −t is a threshold whenever t is, so that reads treat 0 and 1 alike."""
    return [-x for x in reversed(thresholds)] == list(thresholds)


def _log_chances(thresholds: Sequence[float], centre: float, sigma: Any) -> Any:
    """log P(interval | centre), with each difference of Φ taken in the tail where it does not cancel."""
    if is_traced(sigma):
        from jax.scipy import special  # Slow to import.
    xp, log_ndtr = (jnp, special.log_ndtr) if is_traced(sigma) else (np, scipy.special.log_ndtr)
    edges = np.array(thresholds) - centre
    flip = edges[:-1] + edges[1:] > 0
    low, high = np.where(flip, [-edges[1:], -edges[:-1]], [edges[:-1], edges[1:]])
    below, above = log_ndtr(low / sigma), log_ndtr(high / sigma)
    inner = above + xp.log(-xp.expm1(below - above))
    return xp.concatenate([log_ndtr(edges[:1] / sigma), inner, log_ndtr(-edges[-1:] / sigma)])


def read_law(thresholds: Sequence[float], size: float, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The LLRs that a random bit can have, with the sign flipped where it is a 1, and their chances."""
    zero, one = (_log_chances(thresholds, centre, sigma) for centre in (size, -size))
    llrs, places = np.unique(np.r_[zero - one, one - zero], return_inverse=True)
    return llrs, np.bincount(places, np.exp(np.r_[zero, one])) / 2


class Reads(NamedTuple):
    """Thresholds at one level of noise.

    Attributes:
        edges: the LLR that each threshold's own value would have, 2at/σ².
        llrs: the LLR of each interval.
    """

    edges: Float[Any, " thresholds"]
    llrs: Float[Any, " intervals"]

    @classmethod
    def at(cls, thresholds: Sequence[float], size: float, sigma: Any) -> "Reads":
        """For a signal of ±`size`. σ may be traced."""
        llrs = _log_chances(thresholds, size, sigma) - _log_chances(thresholds, -size, sigma)
        return cls((np.array(thresholds) * (2 * size / sigma**2)).astype(np.float32), llrs.astype(np.float32))

    def of_llr(self, llr: Float[Array, "*bits"]) -> Float[Array, "*bits"]:
        """From the LLRs of the values themselves to those of their intervals."""
        read = jnp.broadcast_to(self.llrs[0], llr.shape)
        for index in range(len(self.edges)):
            read = jnp.where(llr > self.edges[index], self.llrs[index + 1], read)
        return read

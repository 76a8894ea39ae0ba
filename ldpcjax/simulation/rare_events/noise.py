"""The channels' noise in the form that rare-event methods bend: one number a sent bit, larger when worse.

Two things bend it. A *level* above 0 makes every bit noisier, while the receiver still forms its LLRs for the
true channel, so the same noise fails at every level. A *mean* for each bit pushes chosen bits.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array, Float

from ldpcjax.channels import AWGN, BEC, BSC, Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.random_bits import Seeds, draw, normals

_LIKELIEST_HIT = 0.99


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Gaussian:
    """Standard normal noise x. The bit sent arrives as 1 − σx."""

    sigma: Any

    top_level = 4.0
    bendable = True

    def draw(self, seeds: Seeds, means: Float[Array, " sent"], spread: Array) -> tuple[Array, Array]:
        """One frame's noise and LLRs."""
        noise = means + spread * normals(seeds, -(-len(means) // 2)).reshape(-1)[: len(means)]
        return noise, (1 - self.sigma * noise) * (2 / self.sigma**2)

    def mean(self, level: Any) -> Any:
        """The signal shrinks as the noise grows, in the ratio that makes a ladder's weights vary least."""
        return self.sigma * level

    def spread(self, level: Any) -> Any:
        """The standard deviation."""
        return np.exp(level)

    def level_unit(self, level: float, sent: int) -> float:
        """The change of level that gives the log-weights of frames a variance of 1."""
        return (sent * (2 + self.sigma**2)) ** -0.5

    def sums(self, noise: np.ndarray) -> np.ndarray:
        """For each frame, all that its density at any level depends on."""
        return np.stack([noise.sum(axis=1), np.einsum("ij,ij->i", noise, noise)], 1).astype(float)

    def log_density(self, sums: np.ndarray, level: float, sent: int) -> np.ndarray:
        """Up to a constant."""
        mean = self.mean(level)
        return (
            -(sums[:, 1] - 2 * mean * sums[:, 0] + sent * mean**2) / (2 * self.spread(level) ** 2)
            - sent * level
        )

    def significant(self, means: np.ndarray, frames: Any) -> np.ndarray:
        """By how many standard errors an average over so many frames lies above the true mean."""
        return means * np.sqrt(frames)

    def pushed(self, push: Any) -> Any:
        """The mean of a bit that is pushed by this many standard deviations."""
        return push

    def allowed(self, means: np.ndarray) -> np.ndarray:
        """Any mean will do."""
        return means

    def tilt(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(s, c) such that a bit with this mean has exp(s x − c) times the true density."""
        return means, means**2 / 2


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Hits:
    """1 where a bit is flipped or erased, which has probability `p` and gives the LLR `bad`; or else 0."""

    p: Any
    good: Any
    bad: Any

    @property
    def bendable(self) -> bool:
        """Whether the noise is random at all, and hits are the exception."""
        return 0 < self.p < 0.98 and self.good > 0

    @property
    def top_level(self) -> float:
        """Nearly every bit is hit."""
        return 4.0 - float(scipy.special.logit(self.p))

    def draw(self, seeds: Seeds, means: Float[Array, " sent"], spread: Array) -> tuple[Array, Array]:
        """One frame's noise and LLRs."""
        hit = (draw(seeds, jnp.arange(len(means))) >> 1).astype(jnp.int32).astype(
            jnp.float32
        ) < means * 2.0**31
        return hit.astype(jnp.float32), jnp.where(hit, self.bad, self.good)

    def mean(self, level: Any) -> Any:
        """A level adds to the log-odds of a hit."""
        return scipy.special.expit(scipy.special.logit(self.p) + level)

    def spread(self, level: Any) -> Any:
        """The mean says it all."""
        return np.zeros_like(level)

    def level_unit(self, level: float, sent: int) -> float:
        """The change of level that gives the log-weights of frames a variance of 1."""
        return (1 + sent * self.mean(level) * (1 - self.mean(level))) ** -0.5

    def sums(self, noise: np.ndarray) -> np.ndarray:
        """For each frame, its number of hits."""
        return noise.sum(axis=1, keepdims=True).astype(float)

    def log_density(self, sums: np.ndarray, level: float, sent: int) -> np.ndarray:
        """Of one pattern with that many hits."""
        return sums[:, 0] * math.log(self.mean(level)) + (sent - sums[:, 0]) * math.log1p(-self.mean(level))

    def significant(self, means: np.ndarray, frames: Any) -> np.ndarray:
        """By how many standard errors an average over so many frames lies above the true mean."""
        return 2 * (np.sqrt(np.maximum(means, 0)) - math.sqrt(self.p)) * np.sqrt(frames)

    def pushed(self, push: Any) -> Any:
        """The chance of a hit whose relative entropy is that of a normal number pushed so far."""
        means = np.linspace(self.p, max(self.p, _LIKELIEST_HIT), 1000)
        slopes, offsets = self.tilt(means)
        return np.interp(np.square(push) / 2, slopes * means - offsets, means)

    def allowed(self, means: np.ndarray) -> np.ndarray:
        """No hit is ruled out, and none is certain."""
        return np.clip(means, self.p, max(self.p, _LIKELIEST_HIT))

    def tilt(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(s, c) such that a bit with this mean has exp(s x − c) times the true density."""
        return scipy.special.logit(means) - scipy.special.logit(self.p), np.log1p(-self.p) - np.log1p(-means)


Noise = Gaussian | Hits


def noise_of(code: Code, channel: Channel) -> Noise:
    """The channel's noise, or a refusal. A subclass may transmit in any way, so it is refused too."""
    given: Any = channel
    if type(channel) is AWGN and given.symmetric and given.thresholds is None:
        return Gaussian(math.sqrt(2 / given.parameters(code.rate)["mean"]))
    if type(channel) is BSC:
        p = min(given.p, 1 - given.p)
        size = math.log((1 - p) / p) if p else CERTAIN
        return Hits(p, size, -size)
    if type(channel) is BEC:
        return Hits(given.p, CERTAIN, 0.0)
    raise InputError(
        f"Rare events are sampled on AWGN with BPSK or QPSK, on the BSC and on the BEC; not on {channel!r}. "
        "Use plain simulation for it."
    )

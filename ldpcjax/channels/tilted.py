"""Tilted Gaussian noise: every frame's noise has the mean and the power of a typical failing frame's.

Over n bits of standard normal noise x, the sums u = Σx/√n and v = Σ(x² − 1)/√(2n) are about standard normal.
Deep in a curve, a frame fails when (u, v) lies a few standard deviations out and the rest of the noise also
falls badly on the graph. Only the second depends on the code. So here (u, v) is fixed at a distance `depth`
from 0, and the noise is random otherwise. Codes then fail dozens of times as often, and in the same ways:
small trapping sets keep their share. Lowering the SNR would drown them in the waterfall.
"""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ldpcjax.channels.base import Arrivals, Channel, Draws, Sampler, Words, each_frame, lane_of
from ldpcjax.channels.gaussian_samplers import halves
from ldpcjax.core.code import Code
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.forms import LANES, get
from ldpcjax.kernels.loops import fold_axis
from ldpcjax.kernels.random_bits import Seeds, normals

_ALONG_MEAN, _ALONG_POWER = 0.8, 0.6
"""The unit vector in (u, v) along which a frame loses information fastest, at rates near 1/2."""


@dataclasses.dataclass(frozen=True)
class TiltedNoise(Channel):
    """Gaussian LLRs that usually have this `mean`, in frames that are `depth` standard deviations worse."""

    mean: float
    depth: float

    symmetric, only_erases, needs_rate = True, False, False

    def moments(self, sent: int) -> tuple[float, float]:
        """The mean and the standard deviation of every frame's LLRs."""
        spread, step = math.sqrt(2 * self.mean), self.depth / math.sqrt(sent)
        return self.mean - spread * _ALONG_MEAN * step, spread * (1 + _ALONG_POWER * step / math.sqrt(2))

    def transmit(
        self, key: PRNGKeyArray, bits: Int[Array, "*frames n_sent"], rate: float
    ) -> Float[Array, "*frames n_sent"]:
        """The LLRs of one frame, or of several with independent noise."""

        def one(key: PRNGKeyArray, bits: Array) -> Array:
            noise, (mean, spread) = jax.random.normal(key, bits.shape, jnp.float32), self.moments(len(bits))
            return (mean + spread * (noise - noise.mean()) / noise.std()) * jnp.where(bits != 0, -1, 1)

        return each_frame(one, key, bits)

    def sample(self, rate: float, sent: int) -> Float[np.ndarray, "..."]:
        """Some typical LLRs of zeros."""
        return np.random.default_rng(0).normal(*self.moments(sent), 2**10)

    def sampler(self, code: Code, rate: float) -> Sampler:
        """LLRs that are drawn as a decoder asks for them, unless a bit is repeated."""
        times, (mean, spread) = np.bincount(code.sent, minlength=code.n), self.moments(code.n_sent)
        if times.max() > 1:
            return super().sampler(code, rate)
        tables = np.where(code.shortened_mask(), CERTAIN, mean * times), spread * times, times / code.n_sent
        return _Standardised(*(halves(table.astype(np.float32), LANES) for table in tables))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Standardised(Sampler):
    mean: Float[Any, "2 half"]
    spread: Float[Any, "2 half"]
    share: Float[Any, "2 half"]
    """Each column's weight in a frame's average."""

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        return Arrivals(
            Partial(_frame, self, draws.frames, None if words is None else halves(words.T, LANES)), None
        )


def _frame(tables: _Standardised, seeds: Seeds, ones: Array | None, frame: Array, stage: Any) -> Array:
    def drawn(seeds: Seeds, frame: Array) -> Array:
        return normals((get(seeds[0], frame), get(seeds[1], frame)), tables.mean.shape[1], stage)

    def powers(noise: Array, share: Array) -> tuple[Array, Array]:
        # A CPU adds a long row up one number at a time, but adds rows as vectors.
        return fold_axis((share * noise, share * noise * noise), add)

    def moments(sums: tuple[Array, Array]) -> tuple[Array, Array]:
        first, second = fold_axis(sums, add)
        return first, jax.lax.rsqrt(second - first * first)

    add, noise = functools.partial(jax.tree.map, jnp.add), stage(drawn, seeds, frame)
    centre, scale = stage(moments, stage(powers, noise.reshape(-1, LANES), tables.share.reshape(-1, LANES)))
    llr = tables.mean + tables.spread * ((noise - centre) * scale)
    return llr if ones is None else jnp.where(lane_of(ones, frame), -llr, llr)

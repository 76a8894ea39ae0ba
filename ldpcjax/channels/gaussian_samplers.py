"""The fast paths of the Gaussian channels. Each draws one frame's LLRs when a decoder asks for them.

Box and Muller's transform gives normal numbers in pairs, so arrays here have an axis of two.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float, Int

from ldpcjax.channels.base import Arrivals, Draws, Noise, Sampler, Words, lane_of
from ldpcjax.channels.discrete import Patterns
from ldpcjax.channels.modulation import amplitude, demap
from ldpcjax.core.code import Code
from ldpcjax.core.parts import static
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.random_bits import Seeds, draw, exponential, normals


def _own(seeds: Seeds, frame: Array) -> Seeds:
    return get(seeds[0], frame), get(seeds[1], frame)


def _halves(values: Any) -> Any:
    """The last axis as (2, half), padded."""
    padded = (np if isinstance(values, np.ndarray) else jnp).pad(
        values, [(0, 0)] * (values.ndim - 1) + [(0, values.shape[-1] % 2)]
    )
    return padded.reshape(*values.shape[:-1], 2, -1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ByColumn(Sampler):
    """BPSK or QPSK without fading: each column's LLR is one normal number, however often it is sent."""

    mean: Float[Any, "2 half"]
    spread: Float[Any, "2 half"]
    signs: Patterns | None

    @classmethod
    def of(cls, code: Code, mean: float, signs: Patterns | None) -> "ByColumn":
        """The sampler for LLRs of this mean, and so of twice that variance, at each position."""
        means = mean * np.bincount(code.sent, minlength=code.n)
        tables = np.where(code.shortened_mask(), CERTAIN, means), np.sqrt(2 * means)
        return cls(_halves(tables[0].astype(np.float32)), _halves(tables[1].astype(np.float32)), signs)

    def frame_bytes(self, n: int, sliced: bool) -> int:
        """Little, unless a hard decoder has to read all the LLRs."""
        return super().frame_bytes(n, sliced and self.signs is None)

    def noise(self, draws: Draws) -> Noise | None:
        """Wrong signs, drawn directly."""
        return None if self.signs is None else self.signs.noise(draws)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """Gaussian LLRs."""
        ones = None if words is None else _halves(words.T)
        return Arrivals(Partial(_by_column, self.mean, self.spread, draws.frames, ones), None)


def _by_column(
    mean: Array, spread: Array, seeds: Seeds, ones: Array | None, frame: Array, stage: Any
) -> Array:
    llr = mean + spread * normals(_own(seeds, frame), mean.shape[1], stage)
    return llr if ones is None else jnp.where(lane_of(ones, frame), -llr, llr)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class BySymbol(Sampler):
    """Any modulation, with or without fading. A *slot* is (bit of the axis, axis, symbol).

    BPSK takes two symbols for the two axes, each with a gain of its own.

    Attributes:
        columns: the column sent in each slot; n where the last symbol is filled up with random bits.
        slots: for each column, its slots in turn; past the end where it has no more.
        known: the LLR that a column has before anything arrives.
    """

    sigma: Any
    columns: Int[Any, "bits 2 symbols"]
    slots: Int[Any, "repeats n"]
    known: Float[Any, " n"]
    bits_per_symbol: int = static()
    exact: bool = static()
    fading: bool = static()

    @classmethod
    def of(cls, code: Code, sigma: float, bits_per_symbol: int, exact: bool, fading: bool) -> "BySymbol":
        """The sampler of a code."""
        group = max(bits_per_symbol, 2)
        sent = np.pad(code.sent, (0, -code.n_sent % group), constant_values=code.n)
        columns = np.ascontiguousarray(sent.reshape(-1, group // 2, 2).transpose(1, 2, 0))
        order = np.argsort(columns, axis=None, kind="stable")[: code.n_sent]
        listed = columns.ravel()[order]
        turns = np.arange(len(listed)) - np.searchsorted(listed, listed)
        slots = np.full((turns.max() + 1, code.n), columns.size, np.uint32)
        slots[turns, listed] = order
        known = (code.shortened_mask() * CERTAIN).astype(np.float32)
        return cls(np.float32(sigma), columns, slots, known, bits_per_symbol, exact, fading)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """Modulate, add noise and demap."""
        ones = None
        if words is not None:
            filler = draw(
                draws.words,
                np.uint32(3 * 2**30)
                + np.arange(self.columns.size, dtype=np.uint32).reshape(*self.columns.shape, 1),
            )
            sent = get(words, jnp.minimum(self.columns, len(words) - 1))
            ones = jnp.moveaxis(jnp.where((self.columns < len(words))[..., None], sent, filler), -1, 0)
        return Arrivals(Partial(_by_symbol, self, draws.frames, ones), None)


def _by_symbol(
    sampler: BySymbol, seeds: Seeds, ones: Array | None, frame: Array, stage: Any
) -> Float[Array, " n"]:
    (bits, _, symbols), own, order = sampler.columns.shape, _own(seeds, frame), sampler.bits_per_symbol

    def powers(own: Seeds) -> Array:
        counter = lax.iota(jnp.uint32, symbols * (2 if order == 1 else 1)) + np.uint32(2 * symbols)
        return exponential(draw(own, counter))

    def received(own: Seeds, ones: Any, frame: Array, sigma: Array, power: Any) -> tuple[Array, Array]:
        signs = (
            jnp.ones((bits, 1, 1), jnp.float32)
            if ones is None
            else jnp.where(lane_of(ones, frame), np.float32(-1), np.float32(1))
        )
        strength = jnp.broadcast_to(power / sigma**2, (2, symbols))
        return strength * amplitude(list(signs), order) + jnp.sqrt(strength) * normals(
            own, symbols, stage
        ), strength

    power = stage(powers, own).reshape(-1, symbols) if sampler.fading else np.float32(1)
    matched, strength = stage(received, own, ones, frame, sampler.sigma, power)
    planes = stage(lambda *x: demap(x[0], x[1], order, sampler.exact), matched, strength)
    flat = stage(
        lambda planes: jnp.concatenate([*(plane for plane in planes), jnp.zeros(1, jnp.float32)]),
        [plane.reshape(-1) for plane in planes],
    )
    return stage(
        lambda flat, slots, known: sum((get(flat, row) for row in slots), known),
        flat,
        sampler.slots,
        sampler.known,
    )

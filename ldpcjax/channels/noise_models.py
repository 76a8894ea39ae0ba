"""What a channel tells `importance_sample`: the law of one bit's LLR, in a form that can be biased.

Each sent bit has one number x of noise, which is larger when worse, and which decides its LLR. The receiver
never changes, so the same noise fails however it was drawn. There are two ways to draw worse noise:

- A *tilt* of slope s gives a bit the density exp(s x − c(s)) times the true one, where c(s) = log E exp(s x).
  It aims at chosen bits.
- A *level* above 0 makes every bit noisier.

A model is a pytree. `tilted` and `moved` draw one frame on a device, and the rest runs on the host.
"""

import abc
import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

from ldpcjax.core.errors import InputError, real_number
from ldpcjax.core.matrices import numeric_array
from ldpcjax.core.parts import Snapshot
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.random_bits import Seeds, draw, normals, uniform

Row = Float[Array, " sent"]

_MAX_VALUES = 512
"""The most LLRs of a `DiscreteNoise`: those of 255 uneven thresholds. Each costs an exponential a bit."""

_HIGHEST_MEAN = 0.99
"""No tilt of a discrete law makes the worst value certain, or other frames could not be drawn at all."""

_LARGEST_LLR = 1e3
"""In a discrete law's x, a larger LLR counts as this, so that a certain bit leaves the others apart."""

_TABLE_SIZE = 2000


class NoiseModel(abc.ABC):
    """The base of `GaussianNoise` and `DiscreteNoise`."""

    @property
    @abc.abstractmethod
    def top_level(self) -> float:
        """A level at which any decoder fails; 0 if the noise cannot be made worse."""

    @abc.abstractmethod
    def llr(self, noise: Row) -> Row:
        """The LLRs that this noise gives."""

    @abc.abstractmethod
    def tilted(self, seeds: Seeds, slopes: Row) -> Row:
        """Noise with each bit tilted by its own slope."""

    @abc.abstractmethod
    def moved(self, seeds: Seeds, noise: Row, keep: Array, level: Array) -> Row:
        """Noise whose correlation with the given one is `keep`. If that has the level's law, so has this."""

    @abc.abstractmethod
    def log_density(self, sums: Float[np.ndarray, "frames 2"], level: float, sent: int) -> np.ndarray:
        """Of frames at a level, given their Σx and Σx², up to a term that the level does not change."""

    @abc.abstractmethod
    def level_unit(self, level: float, sent: int) -> float:
        """The change of level that gives the log-weights of frames a variance of 1."""

    @abc.abstractmethod
    def mean(self, slopes: Any) -> Any:
        """The mean of x under these tilts."""

    @abc.abstractmethod
    def slope(self, means: Any) -> Any:
        """The tilts that give x these means, or come nearest."""

    @abc.abstractmethod
    def log_moment(self, slopes: Any) -> Any:
        """c(s)."""

    @abc.abstractmethod
    def deviations(self, means: Any) -> Any:
        """How far these lie above the true mean, on a scale where an average of N bits has variance 1/N."""

    @abc.abstractmethod
    def impulse(self, strengths: Any) -> Any:
        """The tilts whose relative entropy is that of a normal number shifted so many deviations."""

    def entropy(self, slopes: Any) -> Any:
        """The relative entropy of these tilts, in nats: the exponent of the chance of such noise."""
        return slopes * self.mean(slopes) - self.log_moment(slopes)


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class GaussianNoise(NoiseModel):
    """For `Channel.noise_model`: a 0 arrives as y = 1 − σx, where x is standard normal.

    At level t, x has mean σt and deviation exp(t): the signal shrinks as the noise grows, in the ratio that
    makes the weights between levels vary least.

    Args:
        sigma: σ.
        receiver: gives the LLRs of an array of y, under `jit`. By default they are 2y/σ².
    """

    sigma: Any
    receiver: Callable[[Array], Array] | None = None

    top_level = 4.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", real_number("GaussianNoise's sigma", self.sigma, 1e-12))
        if self.receiver is not None and not callable(self.receiver):
            raise InputError(f"receiver must be a function from values to LLRs; got {self.receiver!r}.")

    def tree_flatten(self) -> tuple[tuple[Any], Any]:
        """σ is data, so that a curve compiles once."""
        return (self.sigma,), self.receiver and Snapshot(self.receiver)

    @classmethod
    def tree_unflatten(cls, receiver: Any, leaves: tuple[Any]) -> "GaussianNoise":
        """The inverse of `tree_flatten`."""
        return _unchecked(cls, sigma=leaves[0], receiver=receiver and receiver.value)

    def llr(self, noise: Row) -> Row:
        received = 1 - self.sigma * noise
        if self.receiver is None:
            return received * (2 / self.sigma**2)
        return jnp.clip(self.receiver(received), -CERTAIN, CERTAIN).astype(jnp.float32)

    def tilted(self, seeds: Seeds, slopes: Row) -> Row:
        return slopes + _normals(seeds, len(slopes))

    def moved(self, seeds: Seeds, noise: Row, keep: Array, level: Array) -> Row:
        spread = jnp.exp(level) * jnp.sqrt((1 - keep) * (1 + keep))
        return keep * noise + (1 - keep) * self.sigma * level + spread * _normals(seeds, len(noise))

    def log_density(self, sums: Float[np.ndarray, "frames 2"], level: float, sent: int) -> np.ndarray:
        mean = self.sigma * level
        return -(sums[:, 1] - 2 * mean * sums[:, 0] + sent * mean**2) / (2 * np.exp(2 * level)) - sent * level

    def level_unit(self, level: float, sent: int) -> float:
        return (sent * (2 + self.sigma**2)) ** -0.5

    def mean(self, slopes: Any) -> Any:
        """The slope itself: a tilt shifts a standard normal number, so all four scales are one."""
        return slopes

    slope = deviations = impulse = mean  # type: ignore[assignment]

    def log_moment(self, slopes: Any) -> Any:
        return slopes**2 / 2


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class DiscreteNoise(NoiseModel):
    """For `Channel.noise_model`: a bit's LLR is one of a few values.

    x falls linearly with the LLR, from 1 at the lowest to 0 at the highest. A level is a tilt of all bits.

    >>> DiscreteNoise([2.2, -2.2], [0.9, 0.1]).mean(0.0).round(6).item()
    0.1

    Args:
        llrs: the values. An infinite one is a certain bit, and 0 an erased one.
        chances: their probabilities, which add up to 1.
    """

    llrs: Any
    chances: Any
    _noise: Any = dataclasses.field(init=False, repr=False)
    _log_chances: Any = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        llrs, chances = (numeric_array(f"DiscreteNoise's {x}", getattr(self, x)) for x in ("llrs", "chances"))
        if llrs.shape != chances.shape or llrs.ndim != 1 or len(llrs) > _MAX_VALUES or np.isnan(llrs).any():
            raise InputError(
                f"DiscreteNoise needs a list of up to {_MAX_VALUES} LLRs, none NaN, and a chance for each; "
                f"got shapes {llrs.shape} and {chances.shape}."
            )
        if not (chances >= 0).all() or not abs(chances.sum() - 1) < 1e-5:
            raise InputError(f"DiscreteNoise's chances must add up to 1, none negative; got {chances}.")
        llrs, places = np.unique(llrs[chances > 0].astype(float).clip(-CERTAIN, CERTAIN), return_inverse=True)
        chances = np.bincount(places, chances[chances > 0])
        # x only steers the tilts, so its steps may be widened until float32 tells every value apart.
        steps = np.diff(llrs.clip(-_LARGEST_LLR, _LARGEST_LLR))
        steps = np.maximum(steps, 1e-5 * (steps.sum() or 1))
        noise = (1 - np.cumsum(np.r_[0, steps]) / (steps.sum() or 1)).astype(np.float32).astype(float)
        chances = chances / chances.sum()
        vars(self).update(llrs=llrs, chances=chances, _noise=noise, _log_chances=np.log(chances))

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        """The tables are data, so that a curve compiles once."""
        return tuple(vars(self)[name] for name in _DISCRETE_TABLES), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[Any, ...]) -> "DiscreteNoise":
        """The inverse of `tree_flatten`."""
        return _unchecked(cls, **dict(zip(_DISCRETE_TABLES, leaves, strict=True)))

    def _law(self, slopes: Any) -> Float[np.ndarray, "*slopes values"]:
        return scipy.special.softmax(self._log_chances + np.multiply.outer(slopes, self._noise), axis=-1)

    def _variance(self, slopes: Any) -> Any:
        law = self._law(slopes)
        return (law * np.subtract.outer(law @ self._noise, self._noise) ** 2).sum(axis=-1)

    @functools.cached_property
    def top_level(self) -> float:  # type: ignore[override]
        """The tilt that takes the mean to `_HIGHEST_MEAN`."""
        if self.mean(0.0) >= _HIGHEST_MEAN:
            return 0.0
        return scipy.optimize.brentq(lambda slope: self.mean(slope) - _HIGHEST_MEAN, 0, 1e9, maxiter=500)

    @functools.cached_property
    def _slopes(self) -> Float[np.ndarray, " table"]:
        return np.linspace(0, self.top_level, _TABLE_SIZE)

    @functools.cached_property
    def _tables(self) -> dict[str, Float[np.ndarray, " table"]]:
        """Three rising functions of `_slopes`, which have no inverse in closed form."""
        # d mean = variance × d slope, so this integral is ∫ d mean / deviation.
        spread = np.sqrt(self._variance(self._slopes))
        stabilised = np.cumsum(np.r_[0, (spread[1:] + spread[:-1]) / 2 * np.diff(self._slopes)])
        return {"mean": self.mean(self._slopes), "entropy": self.entropy(self._slopes), "scale": stabilised}

    def llr(self, noise: Row) -> Row:
        llr = jnp.broadcast_to(self.llrs[0], noise.shape)
        for index in range(1, len(self.llrs)):
            llr = jnp.where(noise <= self._noise[index], self.llrs[index], llr)
        return llr

    def tilted(self, seeds: Seeds, slopes: Row) -> Row:
        return self._drawn(seeds, slopes, len(slopes))

    def moved(self, seeds: Seeds, noise: Row, keep: Array, level: Array) -> Row:
        kept = uniform(draw(seeds, len(noise) + jnp.arange(len(noise)))) < keep
        return jnp.where(kept, noise, self._drawn(seeds, level, len(noise)))

    def _drawn(self, seeds: Seeds, slopes: Array, size: int) -> Row:
        """By inversion of 31 bits, from the worst value on, so that float32 resolves the rare ones."""
        logs = [self._log_chances[index] + slopes * self._noise[index] for index in range(len(self.llrs))]
        top = functools.reduce(jnp.maximum, logs)
        ends = list(itertools.accumulate(jnp.exp(log - top) for log in logs))
        drawn = (draw(seeds, jnp.arange(size)) >> 1).astype(jnp.int32).astype(jnp.float32) + np.float32(0.5)
        place, noise = drawn * np.float32(2**-31) * ends[-1], jnp.broadcast_to(self._noise[0], (size,))
        for index in range(1, len(ends)):
            noise = jnp.where(place > ends[index - 1], self._noise[index], noise)
        return noise

    def log_density(self, sums: Float[np.ndarray, "frames 2"], level: float, sent: int) -> np.ndarray:
        return level * sums[:, 0] - sent * self.log_moment(level)

    def level_unit(self, level: float, sent: int) -> float:
        # Where nearly no bit is hit, the variance would allow a step that changes it out of recognition.
        return float((1 + sent * self._variance(level)) ** -0.5)

    def mean(self, slopes: Any) -> Any:
        return self._law(slopes) @ self._noise

    def slope(self, means: Any) -> Any:
        return np.interp(means, self._tables["mean"], self._slopes)

    def log_moment(self, slopes: Any) -> Any:
        logs = self._log_chances + np.multiply.outer(slopes, self._noise)
        return np.logaddexp.reduce(logs, axis=-1)

    def deviations(self, means: Any) -> Any:
        return np.interp(means, self._tables["mean"], self._tables["scale"])

    def impulse(self, strengths: Any) -> Any:
        return np.interp(np.square(strengths) / 2, self._tables["entropy"], self._slopes)


_DISCRETE_TABLES = ("llrs", "chances", "_noise", "_log_chances")


def _unchecked(kind: type, **fields: Any) -> Any:
    """An object with these fields, which JAX may have replaced by tracers or placeholders."""
    made: Any = object.__new__(kind)
    vars(made).update(fields)
    return made


def _normals(seeds: Seeds, size: int) -> Row:
    return normals(seeds, -(-size // 2)).reshape(-1)[:size]

"""Decoding frames whose noise has been biased, on all devices."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float

from ldpcjax.channels.base import Channel, places_by_column
from ldpcjax.channels.noise_models import NoiseModel
from ldpcjax.core.code import Code
from ldpcjax.core.sending import CERTAIN
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.frames import Frames, Stream
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.jobs import bound_kernel
from ldpcjax.simulation.sharding import agreed, replicated, run_on_devices

_EDGES_A_SECOND = 1e8
"""Roughly, in frames near failure. It only serves to plan, before any frame has been timed."""

_BATCHES = 1000
"""A run should have about this many batches, since each one's results steer the next."""

_SMALLEST_BATCH, _LARGEST_BATCH = 128, 2048
"""Smaller batches spend their time in Python, and larger ones gain nothing."""

_BATCH_BITS, _FEWEST_FRAMES = 2**20, 16
"""A long code's batch is cut to this many bits, but keeps enough frames to fill a CPU's lanes."""


class Tried(NamedTuple):
    """What became of some frames."""

    noise: Float[np.ndarray, "frames sent"]
    wrong: Bool[np.ndarray, "frames n"]
    failed: Bool[np.ndarray, " frames"]


class FailureRule(NamedTuple):
    """A frame fails if more than `correctable` of the `counted` columns are wrong."""

    counted: Bool[Any, " n"]
    correctable: Any = 0


class _Batch(NamedTuple):
    """One device's frames. `rows` are slopes, or else noise to move, to which `keep` and `level` apply."""

    seeds: Any
    rows: Any
    keep: Any
    level: Any
    moving: Any
    size: Any


class _Link(NamedTuple):
    """What all devices are given. The code's way of sending is data, so that codes share a compilation."""

    model: NoiseModel
    places: Any
    """Each column's positions, as `places_by_column` gives them; None if every column is sent in order."""
    known: Any
    decoder: Any
    rule: FailureRule


def expected_frames(code: Code, seconds: float) -> float:
    """A guess at how many frames near failure can be decoded in this time."""
    return seconds * _EDGES_A_SECOND / (code.n_edges + code.n)


def _not_positive(frame: Array, llr: Array, stage: Any) -> Array:
    return llr <= 0


def _kernel(_: None, batch: _Batch, link: _Link) -> tuple[Array, Array, Array]:
    seeds, n = (batch.seeds[:, 0], batch.seeds[:, 1]), len(link.known)
    noise = jax.lax.cond(
        batch.moving,
        lambda: jax.vmap(link.model.moved)(seeds, batch.rows, batch.keep, batch.level),
        lambda: jax.vmap(link.model.tilted)(seeds, batch.rows),
    )
    llr = jax.vmap(link.model.llr)(noise)
    if link.places is not None:
        padded = jnp.pad(llr, [(0, 0), (0, 1)])
        llr = sum((padded[:, row] for row in link.places), link.known).clip(-CERTAIN, CERTAIN)
    stream = Stream.of(llr)._replace(
        sink=Partial(_not_positive), size=batch.size, seeds=seeds, clean=jnp.zeros(n, bool)
    )
    wrong = link.decoder.ready().run(Frames(stream, n), None).kept
    return noise, wrong, (wrong & link.rule.counted).sum(axis=1, dtype=jnp.int32) > link.rule.correctable


class Trials:
    """Zeros sent through one code, channel and decoder, by the simulator's own kernels.

    Attributes:
        batch: the most frames in a call. It follows the `planned` frames, and a compilation depends on it.
        frames: how many have been decoded.
    """

    def __init__(
        self,
        code: Code,
        channel: Channel,
        decoder: Decoder,
        model: NoiseModel,
        rule: FailureRule,
        rng: np.random.Generator,
        planned: float,
        after_batch: Callable[[], Any],
    ) -> None:
        self.code, self.model, self.rng, self.frames, self._after_batch = code, model, rng, 0, after_batch
        fitting = max(_BATCH_BITS / max(code.n, code.n_sent), _FEWEST_FRAMES)
        wanted = np.clip(planned / _BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH)
        self.batch = 2 ** round(math.log2(min(wanted, fitting)))
        kernel = bound_kernel(code, channel, decoder, code.rate, surely_serial(traced=False))
        link = _Link(
            jax.tree.map(np.float32, model),
            None if code.sent_whole else places_by_column(code.sent, code.n),
            (code.shortened_mask() * CERTAIN).astype(np.float32),
            jax.tree.map(lambda leaf: np.asarray(leaf)[0], kernel),
            rule._replace(correctable=np.int32(rule.correctable)),
        )
        self._link = replicated(link)
        self._began, self._first = 0.0, 0

    def warm_up(self) -> None:
        """Compile, and start the clock that tells how fast frames go."""
        self.tilted(np.zeros((1, self.code.n_sent), np.float32))
        self._began, self._first = time.perf_counter(), self.frames

    def tilted(self, slopes: Float[np.ndarray, "frames sent"]) -> Tried:
        """Decode a frame for each row, with each bit's noise tilted by its slope."""
        return self._run(slopes, 0, 0, moving=False)

    def moved(self, noise: Float[np.ndarray, "frames sent"], keep: Any, levels: Any) -> Tried:
        """Decode a frame near each row of `noise`, as `NoiseModel.moved` draws it."""
        return self._run(noise, keep, levels, moving=True)

    def at_level(self, levels: Any) -> Tried:
        """Decode a batch of fresh frames, at one level or each at its own."""
        return self.moved(np.zeros((self.batch, self.code.n_sent), np.float32), 0, levels)

    def _run(self, rows: np.ndarray, keep: Any, levels: Any, moving: bool) -> Tried:
        count, devices = len(rows), jax.device_count()
        seeds = self.rng.integers(0, 2**32, (count, 2), np.uint32)
        columns = (
            seeds,
            np.asarray(rows, np.float32),
            *(np.full(count, x, np.float32) for x in (keep, levels)),
        )
        room, ends = -(-self.batch // devices), np.arange(devices + 1) * count // devices
        batches = [
            _Batch._make(
                [*(_padded(x[first:end], room) for x in columns), np.bool_(moving), np.int32(end - first)]
            )
            for first, end in itertools.pairwise(ends)
        ]
        results = run_on_devices(_kernel, None, batches, self._link)
        self.frames += count
        self._after_batch()
        if count == room * devices:
            return Tried(*(result.reshape(count, *result.shape[2:]) for result in results))
        return Tried(
            *(
                np.concatenate([x[:size] for x, size in zip(result, np.diff(ends), strict=True)])
                for result in results
            )
        )

    def budget(self, seconds: float, frames: float) -> Budget:
        """A budget that starts now."""
        return Budget(lambda: self.frames, seconds, frames)

    def affordable(self, budget: Budget) -> float:
        """How many frames this whole budget allows, at the speed so far."""
        if not math.isfinite(budget.seconds):
            return budget.frames
        speed = agreed((self.frames - self._first) / (time.perf_counter() - self._began))
        return min(budget.frames, budget.seconds * speed)


def _padded(rows: np.ndarray, count: int) -> np.ndarray:
    if len(rows) == count:
        return rows
    padded = np.zeros((count, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    return padded

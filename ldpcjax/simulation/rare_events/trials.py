"""Decoding frames whose noise has been bent, on all devices, and keeping to a budget."""

import dataclasses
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

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.sending import CERTAIN
from ldpcjax.decoders import Decoder
from ldpcjax.decoders.frames import Frames, Stream
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.simulation.jobs import bound_kernel
from ldpcjax.simulation.rare_events.noise import Noise
from ldpcjax.simulation.sharding import agreed, replicated, run_on_devices

_EDGES_A_SECOND = 1e8
"""Roughly, in frames near failure. It only sets the size of a batch."""

_STEPS = 900
"""A ladder should move each of its frames about this often."""


class Tried(NamedTuple):
    """What became of some frames."""

    noise: Float[np.ndarray, "frames sent"]
    wrong: Bool[np.ndarray, "frames n"]
    failed: Bool[np.ndarray, " frames"]


@dataclasses.dataclass(frozen=True)
class Budget:
    """A stretch of seconds and of frames, which is spent when either is. `count` gives the frames decoded."""

    count: Callable[[], int]
    seconds: float
    frames: float
    first: int
    began: float = dataclasses.field(default_factory=time.perf_counter)

    def used(self) -> float:
        """The share that is spent."""
        return agreed(
            max((time.perf_counter() - self.began) / self.seconds, (self.count() - self.first) / self.frames)
        )

    def part(self, share: float) -> "Budget":
        """That share of what is left, starting now."""
        share *= max(1 - self.used(), 1e-9)
        return Budget(self.count, share * self.seconds, share * self.frames, self.count())


def _not_positive(frame: Array, llr: Array, stage: Any) -> Array:
    return llr <= 0


def _receiver(code: Code) -> tuple[np.ndarray, np.ndarray] | None:
    """`code.receive` as data, so that codes share a compilation: each column's positions and first LLR."""
    if np.array_equal(code.sent, np.arange(code.n)):
        return None
    order = np.argsort(code.sent, kind="stable")
    turns = np.arange(code.n_sent) - np.searchsorted(code.sent[order], code.sent[order])
    positions = np.full((turns.max() + 1, code.n), -1, np.int32)
    positions[turns, code.sent[order]] = order
    return positions, (code.shortened_mask() * CERTAIN).astype(np.float32)


def _kernel(_: None, own: tuple, shared: tuple) -> tuple[Array, Array, Array]:
    (seeds, means, spreads, size), (receiver, decoder, model, counted) = own, shared
    seeds = seeds[:, 0], seeds[:, 1]
    noise, llr = jax.vmap(model.draw)(seeds, means, spreads)
    if receiver is not None:
        llr = sum((jnp.where(row < 0, 0, llr[:, row.clip(0)]) for row in receiver[0]), receiver[1])
    n, stream = len(counted), Stream.of(llr)
    stream = stream._replace(sink=Partial(_not_positive), size=size, seeds=seeds, clean=jnp.zeros(n, bool))
    wrong = decoder.ready().run(Frames(stream, n), None).kept
    return noise, wrong, (wrong & counted).any(axis=1)


class Trials:
    """Zeros sent through one code, channel and decoder, by the simulator's own kernels.

    Attributes:
        batch: the most frames in a call. It follows the budget, and a compilation depends on it.
        frames: how many have been decoded.
    """

    def __init__(
        self,
        code: Code,
        channel: Channel,
        decoder: Decoder,
        noise: Noise,
        counted: Bool[np.ndarray, " n"],
        rng: np.random.Generator,
        limits: tuple[float, float],
        heartbeat: Callable[[], Any],
    ) -> None:
        """`limits` are the seconds and frames that will be spent. `heartbeat` is called after each batch."""
        self.code, self.noise, self.rng, self.frames, self._heartbeat = code, noise, rng, 0, heartbeat
        expected = min(limits[1], limits[0] * _EDGES_A_SECOND / (code.n_edges + code.n))
        fitting = min(max(expected / 1000, 128), 2048, max(2**20 / max(code.n, code.n_sent), 16))
        self.batch = 2 ** round(math.log2(fitting))
        serial = surely_serial(traced=False)
        kernel = jax.tree.map(
            lambda leaf: np.asarray(leaf)[0], bound_kernel(code, channel, decoder, code.rate, serial)
        )
        self._shared = replicated((_receiver(code), kernel, jax.tree.map(np.float32, noise), counted))
        self._began, self._first = 0.0, 0

    def warm_up(self) -> None:
        """Compile, and start the clock that tells how fast frames go."""
        self.run(np.zeros((1, self.code.n_sent), np.float32), 0.0)
        self._began, self._first = time.perf_counter(), self.frames

    def run(self, means: Float[np.ndarray, "frames sent"], spreads: Any) -> Tried:
        """Draw a frame's noise round each row of `means`, and decode it."""
        count, devices = len(means), jax.device_count()
        columns = (
            self.rng.integers(0, 2**32, (count, 2), np.uint32),
            means,
            np.full(count, spreads, np.float32),
        )
        room, ends = -(-self.batch // devices), np.arange(devices + 1) * count // devices
        pieces = [
            (*(_padded(column[first:end], room) for column in columns), np.int32(end - first))
            for first, end in itertools.pairwise(ends)
        ]
        results = run_on_devices(_kernel, None, pieces, self._shared)
        self.frames += count
        self._heartbeat()
        if count == room * devices:
            return Tried(*(result.reshape(count, *result.shape[2:]) for result in results))
        return Tried(
            *(
                np.concatenate([x[:size] for x, size in zip(result, np.diff(ends), strict=True)])
                for result in results
            )
        )

    def at_level(self, levels: Any) -> Tried:
        """A batch of frames, at one level or each at its own."""
        means = np.float32(np.reshape(self.noise.mean(levels), (-1, 1)))
        return self.run(np.broadcast_to(means, (self.batch, self.code.n_sent)), self.noise.spread(levels))

    def budget(self, seconds: float, frames: float) -> Budget:
        """A budget that starts now."""
        return Budget(lambda: self.frames, seconds, frames, self.frames)

    def walkers(self, budget: Budget) -> int:
        """How many frames a ladder with this budget should carry."""
        frames = budget.frames
        if math.isfinite(budget.seconds):
            frames = min(
                frames,
                budget.seconds * agreed((self.frames - self._first) / (time.perf_counter() - self._began)),
            )
        return int(np.clip(frames / _STEPS, self.batch // 4, self.batch))


def _padded(rows: np.ndarray, count: int) -> np.ndarray:
    if len(rows) == count:
        return rows
    padded = np.zeros((count, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    return padded

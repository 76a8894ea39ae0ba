"""Training the weights by Adam, through the decoder's plain step, on frames that are hard to decode."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from ldpcjax.decoders import MessagePassing
from ldpcjax.decoders.passing.weights import LARGEST
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.simulation.budget import Budget
from ldpcjax.tuning.hard_frames import HardFrames
from ldpcjax.tuning.link import TuningLink
from ldpcjax.tuning.space import DecoderChoice, Space

BATCH = 16

FRAMES_AN_ITERATION = 20
"""A gradient through one iteration of one frame costs about as much as simulating this many frames."""

_RATES = {"scale": 0.006, "offset": 0.012}
"""Adam's first learning rates, which fall to 0. The offset's is in LLR units."""

_FAILING_SHARE = 0.5
"""Of each batch. The near misses keep the weights from trading them for the failures."""


def frame_loss(margins: Float[Array, "frames n"], counted: Bool[np.ndarray, " n"]) -> Float[Array, " frames"]:
    """A smooth stand-in for a frame error: the logarithm keeps a hopeless frame from outweighing the rest."""
    return jnp.log1p(jnp.where(counted, jax.nn.softplus(-margins), 0).sum(axis=1))


def trained(
    link: TuningLink,
    space: Space,
    start: DecoderChoice,
    frames: HardFrames,
    failed: Bool[np.ndarray, " frames"],
    budget: Budget,
    rng: np.random.Generator,
) -> DecoderChoice:
    """`start` with its free weights trained until the budget is spent. `failed` are the frames it gets wrong.

    Each table moves by a sum of effects: of all, of the iteration, of the class and of both. So what many
    weights have in common is learnt from all their gradients.
    """
    names, (rows, classes) = [name for name in _RATES if name in space.free], start.scale.shape
    shapes = dict.fromkeys([(1, 1), (rows, 1), (1, classes), (rows, classes)])
    first = {"scale": start.scale, "offset": start.offset * start.step}
    decoder = dataclasses.replace(space.decoder(start), early_stop=False)
    optimiser = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.scale_by_adam())

    def tables(effects: Any) -> dict[str, Any]:
        return {name: first[name].astype(np.float32) + sum(effects[name]) for name in names}

    def loss(effects: Any, llr: Array, words: Array) -> Array:
        weights = {name: x[:, space.classes] if classes > 1 else x for name, x in tables(effects).items()}
        final = MessagePassing.decode(dataclasses.replace(decoder, **weights), link.code, llr).llr
        return frame_loss(jnp.where(words == 1, -final, final), frames.counted).mean()

    @bounded_jit
    def train(effects: Any, state: Any, pace: Array, llr: Array, words: Array) -> Any:
        updates, state = optimiser.update(jax.grad(loss)(effects, llr, words), state)
        effects = {
            name: [
                x - pace * _RATES[name] * update
                for x, update in zip(effects[name], updates[name], strict=True)
            ]
            for name in names
        }
        for name, table in tables(effects).items():  # A weight that left its range would lose its gradient.
            effects[name][-1] += jnp.clip(table, 0, LARGEST[name]) - table
        return effects, state

    effects = {name: [jnp.zeros(shape, jnp.float32) for shape in shapes] for name in names}
    state = optimiser.init(effects)
    chances = np.where(
        failed, _FAILING_SHARE / max(failed.sum(), 1), (1 - _FAILING_SHARE) / max((~failed).sum(), 1)
    )
    ends = np.cumsum(chances)
    while (left := 1 - budget.used()) > 0:
        batch = np.searchsorted(ends, ends[-1] * rng.random(BATCH))
        effects, state = jax.block_until_ready(
            train(effects, state, np.float32(left), frames.llr[batch], frames.words[batch])
        )
        link.spend(BATCH * FRAMES_AN_ITERATION * decoder.iterations)
    found = first | {name: np.asarray(table, float) for name, table in tables(effects).items()}
    if not all(np.isfinite(table).all() for table in found.values()):
        return start
    return space.rounded(start._replace(scale=found["scale"], offset=found["offset"] / start.step))

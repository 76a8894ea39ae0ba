"""The device's part of a simulation: draw noise, decode, and tally each word of 32 frames.

Frame f belongs to word f // 32, and a word's noise comes from its own stream. So a frame's fate depends on
the key and its number alone, and the host can stop a run at any word, however the frames were shared out.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from ldpcjax.channels.base import Draws, Noise, Sampler
from ldpcjax.kernels.bits import WORD, lane_mask, unpack
from ldpcjax.kernels.forms import get, loop, put
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import Seeds, branch, draw, stream_seeds
from ldpcjax.simulation.experiments.tally import ROWS, SimulatedFrames, Tallies
from ldpcjax.simulation.tiles import Tiling


class Settings(NamedTuple):
    """What a compilation depends on, besides the static parts of the decoder's kernel and the sampler."""

    n: int
    tiling: Tiling
    shared_noise: bool
    one_thread: bool
    """Whether all the real work is in a CPU's routine, and the rest too small to share among threads."""


class Piece(NamedTuple):
    """One device's work: frames `skip` to `end`, counted from `first_word`, on the first `used` codes."""

    kernels: Any
    """The decoder's kernel, with a leading axis of codes."""
    numbers: Any
    """Each code's index in the whole batch."""
    used: Any
    first_word: Any
    """A 64-bit number, as (high, low)."""
    skip: Any
    end: Any


class Shared(NamedTuple):
    """What all devices are given."""

    root: Any
    sampler: Sampler
    encoder: Any
    """If codewords are random."""
    counted: Any
    """By column, the bits whose errors count, if not all."""
    hidden: Any
    """How many of those are punctured."""
    correctable: Any
    """The wrong bits that a frame may have and yet be right."""


def draws_of(root: Array, first_word: Array, offsets: Int[Array, " words"]) -> Draws:
    """The streams of some words, and of their frames. A frame's seeds are its word's last draws."""
    seeds = stream_seeds(root, first_word, offsets)
    last = ~jnp.arange(WORD, dtype=jnp.uint32)
    low, high = (draw((a[:, None], b[:, None]), last).reshape(-1) for a, b in (seeds, seeds[::-1]))
    return Draws(seeds, (low, high))


def frames_of(
    n: int, shared: Shared, draws: Draws, noise: Noise | None, valid: Array, end: Array
) -> SimulatedFrames:
    """The frames of these streams."""
    sent = None if shared.encoder is None else _codewords(shared.encoder, draws.words)
    counting = shared.counted, shared.hidden, shared.correctable
    return SimulatedFrames(n, shared.sampler, draws, noise, sent, *counting, valid, end)


def tally(settings: Settings, piece: Piece, shared: Shared) -> Int[Array, "slots together rows words"]:
    """Run a piece. Slot t·G + g holds tile t of code group g, where G groups are in use."""
    words, lanes, together, _, slots, sliced = settings.tiling
    grouped = jax.tree.map(
        lambda leaf: leaf.reshape(len(leaf) // together, together, *leaf.shape[1:]),
        (jax.vmap(lambda kernel: kernel.ready())(piece.kernels), piece.numbers),
    )
    groups = -(-piece.used // together)

    def tile(index: Array, results: Array) -> Array:
        end = jnp.minimum(piece.end - index * words * WORD, words * WORD)
        valid = lane_mask(end, words) & ~lane_mask(piece.skip - index * words * WORD, words)

        def streams(root: Array) -> tuple[Draws, Noise | None]:
            draws = draws_of(root, piece.first_word, index * words + jnp.arange(words))
            return draws, shared.sampler.noise(draws) if sliced else None

        common = streams(shared.root) if settings.shared_noise else None

        def one(kernel: Any, number: Array) -> Tallies:
            draws, noise = common or streams(branch(shared.root, number))
            frames = frames_of(settings.n, shared, draws, noise, valid, end)
            return kernel.run(frames, lanes)

        def group(place: Array, results: Array) -> Array:
            chosen = jax.tree.map(lambda leaf: get(leaf, place), grouped)
            # A user's part may hold operations that have no rule for vmap.
            tallies = (
                one(*jax.tree.map(lambda leaf: leaf[0], chosen))[None]
                if together == 1
                else jax.vmap(one)(*chosen)
            )
            return put(results, index * groups + place, tallies)

        return loop(0, groups, group, results)

    results = jnp.zeros((slots, together, ROWS, words), jnp.int32)
    return loop(0, -(-piece.end // (words * WORD)), tile, results)


@functools.partial(bounded_jit, static_argnums=(2, 3))
def replayed(shared: Shared, numbers: UInt32[Array, "frames 3"], n: int, sliced: bool) -> tuple[Array, Array]:
    """The LLRs and codewords of some frames, each given by the two halves of its word and its place in that.

    Where only signs were drawn, the LLRs are ±1 or 0.
    """

    def one(number: Array) -> tuple[Array, Array]:
        draws, place = draws_of(shared.root, number[:2], jnp.arange(1)), number[2]
        noise = shared.sampler.noise(draws) if sliced else None
        frames = frames_of(n, shared, draws, noise, lane_mask(WORD, 1), jnp.int32(WORD))
        word = jnp.zeros(n, bool) if frames.words is None else unpack(frames.words)[:, place]
        if frames.has_llrs:
            return frames.stream.llrs(place.astype(jnp.int32)[None], n)[0], word
        flipped, erased = (unpack(masks)[:, place] for masks in noise)  # type: ignore[union-attr]
        return jnp.where(erased, 0, jnp.where(flipped ^ word, -1.0, 1.0)), word

    return jax.lax.map(one, numbers)


def _codewords(encoder: Any, seeds: Seeds) -> UInt32[Array, "n words"]:
    """Random codewords, from counters that no channel uses."""
    return encoder.encode_words(
        draw(seeds, np.uint32(2**31) + jnp.arange(encoder.k, dtype=jnp.uint32)[:, None])
    )

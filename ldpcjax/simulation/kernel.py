"""The device's part of a simulation: draw noise, decode, and tally each word of 32 frames.

Frame f belongs to word f // 32, and a word's noise comes from its own stream. So a frame's fate depends on
the key and its number alone, and the host can stop a run at any word, however the frames were shared out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Int, UInt32

from ldpcjax.channels.base import Channel, Noise, lane_of
from ldpcjax.channels.patterns import coins
from ldpcjax.core.code import Code
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import Decoder, ErasureDecoder, Frames, HardDecoder, SoftDecoder
from ldpcjax.kernels.bits import WORD, choose, lane_mask, spread, unpack
from ldpcjax.kernels.forms import by_platform, get, loop, put
from ldpcjax.kernels.loops import Loops, in_both_forms
from ldpcjax.kernels.random_bits import Seeds, branch, draw, stream_seeds
from ldpcjax.simulation.tiles import Layout

TALLIES = ("frame_errors", "bit_errors", "undetected", "iterations", "erased", "high²", "high·low", "low²")
"""The rows of a result. A frame's bit errors are split as high·2¹² + low, so that their squares fit int32."""

SPLIT = 12


class Settings(NamedTuple):
    """What a compilation depends on, besides the codes' degree profiles."""

    channel: type[Channel]
    decoder: Decoder
    layout: Layout
    shared_noise: bool


class Piece(NamedTuple):
    """One device's work: frames `skip` to `end`, counted from `first_word`, on the first `used` codes."""

    codes: Code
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
    parameters: dict[str, Any]
    plan: Any
    encoder: Any
    """If codewords are random."""
    counted: Any
    """By column, the bits whose errors count, if not all."""


def tally(settings: Settings, piece: Piece, shared: Shared) -> Int[Array, "slots together tallies words"]:
    """Run a piece. Slot t·G + g holds tile t of code group g, where G groups are in use."""
    words, _, together, _, slots = settings.layout
    sent = ~piece.codes.punctured_mask()
    grouped = jax.tree.map(
        lambda leaf: leaf.reshape(len(leaf) // together, together, *leaf.shape[1:]),
        (jax.vmap(Wiring.of)(piece.codes), piece.numbers),
    )
    groups = -(-piece.used // together)

    def tile(index: Array, results: Array) -> Array:
        end = jnp.minimum(piece.end - index * words * WORD, words * WORD)
        valid = lane_mask(end, words) & ~lane_mask(piece.skip - index * words * WORD, words)

        def streams(root: Array) -> tuple[Seeds, Noise | None]:
            seeds = stream_seeds(root, piece.first_word, index * words + jnp.arange(words))
            soft = isinstance(settings.decoder, SoftDecoder)
            return seeds, None if soft else settings.channel.noise(shared.parameters, seeds, sent)

        common = streams(shared.root) if settings.shared_noise else None

        def one(wiring: Wiring, number: Array) -> Array:
            seeds, noise = common or streams(branch(shared.root, number))
            if noise is None:
                return _soft(settings, shared, wiring, seeds, sent, end, valid)
            return _sliced(settings.decoder, shared, wiring, seeds, noise, valid)

        def group(place: Array, results: Array) -> Array:
            chosen = jax.tree.map(lambda leaf: get(leaf, place), grouped)
            return put(results, index * groups + place, jax.vmap(one)(*chosen))

        return loop(0, groups, group, results)

    results = jnp.zeros((slots, together, len(TALLIES), words), jnp.int32)
    return loop(0, -(-piece.end // (words * WORD)), tile, results)


def _codewords(encoder: Any, seeds: Seeds) -> UInt32[Array, "n words"]:
    """Random codewords. Counters from 2³¹ up are not used by any channel."""
    return encoder.encode_words(
        draw(seeds, np.uint32(2**31) + jnp.arange(encoder.k, dtype=jnp.uint32)[:, None])
    )


def _only_counted(shared: Shared, masks: Array) -> Array:
    return masks if shared.counted is None else masks & spread(shared.counted)


def _sliced(
    decoder: Decoder, shared: Shared, wiring: Wiring, seeds: Seeds, noise: Noise, valid: Array
) -> Array:
    word = None if shared.encoder is None else _codewords(shared.encoder, seeds)
    # Spare lanes get a clean frame, so that no tile waits for them.
    flipped, erased = noise.flipped & valid, noise.erased & valid
    arrived_erased = _ones_by_word(_only_counted(shared, erased))
    if isinstance(decoder, ErasureDecoder):
        ones, left = decoder.solve(wiring, word, erased)
        errors = lane_counts(
            _only_counted(shared, left if ones is None or word is None else left | (ones ^ word))
        )
        if word is None and shared.counted is None:
            return _tallies(valid, errors, errors == 0, arrived_erased - _by_word(errors), arrived_erased)
        converged = unpack(~jnp.bitwise_or.reduce(left, axis=0))
        return _tallies(valid, errors, converged, _ones_by_word(erased & ~left), arrived_erased)
    assert isinstance(decoder, HardDecoder)
    word = jnp.uint32(0) if word is None else word
    decided = decoder.decide(
        wiring, shared.plan, choose(erased, coins(seeds, wiring.n), flipped) ^ word, erased
    )
    errors = lane_counts(_only_counted(shared, (decided.ones ^ word) | decided.undecided))
    iterations = _by_word(decided.iterations * unpack(valid))
    return _tallies(valid, errors, unpack(decided.converged), iterations, arrived_erased)


def _soft(
    settings: Settings,
    shared: Shared,
    wiring: Wiring,
    seeds: Seeds,
    sent: np.ndarray,
    end: Array,
    valid: Array,
) -> Array:
    assert isinstance(settings.decoder, SoftDecoder)
    source, noise = settings.channel.llr_source(shared.parameters, seeds, sent, wiring.columns)
    word = None if shared.encoder is None else get(_codewords(shared.encoder, seeds), wiring.columns).T
    counted = None if shared.counted is None else get(shared.counted, wiring.columns)
    frames = Frames(Partial(_received, source, word), Partial(_wrong_bits, word, counted), end)
    errors, converged, iterations = settings.decoder.run(
        wiring, frames, len(valid) * WORD, settings.layout.lanes
    )
    if noise is None:
        punctured = (~sent if shared.counted is None else ~sent & shared.counted).sum()
        arrived_erased = lax.population_count(valid).astype(jnp.int32) * punctured
    else:
        arrived_erased = _ones_by_word(_only_counted(shared, noise.erased & valid))
    return _tallies(valid, errors, converged, _by_word(iterations * unpack(valid)), arrived_erased)


def _signed(word: Array | None, frame: Array, llr: Array) -> Array:
    """Between LLRs of a codeword and those of the zero word, either way."""
    return llr if word is None else jnp.where(lane_of(word, frame), -llr, llr)


def _received(source: Partial, word: Array | None, frame: Array) -> Array:
    return _signed(word, frame, source(frame))


def _wrong_bits(word: Array | None, counted: Array | None, frame: Array, llr: Array) -> Array:
    wrong = _signed(word, frame, llr) <= 0
    return (wrong if counted is None else wrong & counted).sum(dtype=jnp.int32)


def _by_word(values: Array) -> Int[Array, " words"]:
    return values.reshape(-1, WORD).sum(axis=1, dtype=jnp.int32)


def _tallies(
    valid: Array, errors: Array, converged: Array, iterations: Array, erased: Array
) -> Int[Array, "tallies words"]:
    errors = jnp.where(unpack(valid), errors, 0)
    high, low = errors >> SPLIT, errors & (2**SPLIT - 1)
    failed, wrong, undetected, *squares = map(
        _by_word, (errors > 0, errors, (errors > 0) & converged, high * high, high * low, low * low)
    )
    return jnp.stack([failed, wrong, undetected, iterations, erased, *squares]).astype(jnp.int32)


def _ones_by_word(masks: UInt32[Array, "rows words"]) -> Int[Array, " words"]:
    def kernel(loops: Loops, masks: Array) -> Array:
        zero = jnp.zeros(masks.shape[1], jnp.uint32)
        return loops.sum_of_rows(len(masks), lambda row: lax.population_count(get(masks, row)), zero)

    return in_both_forms(kernel, masks).astype(jnp.int32)


def lane_counts(masks: UInt32[Array, "rows words"]) -> Int[Array, " frames"]:
    """For each lane, the number of rows in which it is set."""
    rows, words = masks.shape

    def serial(masks: Array) -> Array:
        """Four lanes of a word are counted at once, a byte each, for up to 255 rows."""
        shifts = jnp.arange(8, dtype=jnp.uint32)[:, None]

        def add(row: Array, counts: Array) -> Array:
            return counts + ((get(masks, row) >> shifts) & np.uint32(0x01010101))

        def block(index: Array, totals: Array) -> Array:
            counts = loop(
                255 * index, jnp.minimum(255 * (index + 1), rows), add, jnp.zeros((8, words), jnp.uint32)
            )
            return totals + ((counts >> 8 * shifts[:4, None]) & 255).astype(jnp.int32)

        return (
            loop(0, -(-rows // 255), block, jnp.zeros((4, 8, words), jnp.int32))
            .reshape(WORD, words)
            .T.reshape(-1)
        )

    return by_platform(serial, lambda masks: unpack(masks).sum(axis=0, dtype=jnp.int32), masks)

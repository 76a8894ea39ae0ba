"""Peeling at every number of erasures at once.

Each frame erases its bits in one random order, and so has one least number of erasures that defeats peeling.
`decoders/erasure/first_failure.py` finds it. The curve is the cumulative histogram of that number.
"""

import dataclasses
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import probability, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.erasure.first_failure import by_bisection, by_restoring, sums_of_bits
from ldpcjax.kernels.bits import WORD, words_for
from ldpcjax.kernels.forms import LANES, by_platform, get, loop, off_the_accelerator, put, surely_serial
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import permutations, root_of, stream_seeds
from ldpcjax.simulation.intervals import Interval, binomial_interval, share_interval
from ldpcjax.simulation.sharding import replicated, run_on_devices
from ldpcjax.simulation.simulate import MAX_FRAMES

_TILE_ENTRIES = 2**25
"""The most frames × bits in a tile: their ranks take 128 MB."""

_ACCELERATOR_WORDS = 2**12
"""The most words of 32 frames in an accelerator's tile."""

_TILES_A_CALL = 16
"""More would make one call so long that an interrupt waits."""

_FEW_WORDS = 4
"""Up to this many words of frames, a CPU is quicker frame by frame than by bisection."""

_NARROW_WORDS = 256
"""Up to this many words over all codes, an accelerator would do little but launch kernels."""

_ENTRIES_TOGETHER = 2**26
"""The most words of messages and ranks, over the codes that an accelerator bisects at once."""


class _Sizes(NamedTuple):
    """The words of 32 frames in a tile, and how many codes are bisected together."""

    words: int
    together: int


class _Orders(NamedTuple):
    """One device's work: `frames` frames on some codes, from the 64-bit number `first`, as (high, low)."""

    first: Any
    frames: Any
    codes: Code


@dataclasses.dataclass(frozen=True, repr=False)
class ErasureCurve:
    """The result of `erasure_curve`.

    Attributes:
        frames: the number of erasure orders tried.
        failures: for each number of erasures from 0 to the bits sent, the orders on which peeling fails.
    """

    frames: int
    failures: Int[np.ndarray, "*batch erasures"]

    def __repr__(self) -> str:
        *batch, length = self.failures.shape
        rates = self.fer.reshape(-1, length).mean(axis=0)
        reached = [
            f"{level:g} at {np.argmax(rates >= level):,}"
            for level in (1e-3, 0.01, 0.1, 0.5)
            if level * self.frames >= 1 and rates[-1] >= level
        ]
        over = f", averaged over {batch[0]:,} codes" if batch else ""
        rate = f"The frame error rate first reaches {', '.join(reached)} erasures." if reached else ""
        return f"Peeling on {self.frames:,} orders of erasing {length - 1:,} bits{over}. {rate}".strip()

    @property
    def fer(self) -> Float[np.ndarray, "*batch erasures"]:
        """The frame error rate for each number of erasures."""
        return self.failures / self.frames

    def fer_interval(self, confidence: float = 0.95) -> Interval:
        """The interval of each entry of `fer`."""
        return binomial_interval(self.failures, self.frames, confidence)

    def bec(self, p: Float[ArrayLike, "*points"], confidence: float = 0.95) -> tuple[Any, Any, Any]:
        """The frame error rate on the BEC with the ends of its interval, each of shape (*batch, *points).

        Each order contributes its chance of failing, so the estimate is sharper than counting errors.
        """
        from scipy.special import bdtrc

        points = np.vectorize(lambda value: probability("p", value), otypes=[float])(p)
        sent = self.failures.shape[-1] - 1
        chances = bdtrc(np.arange(-1, sent).reshape(-1, *[1] * points.ndim), sent, points)
        orders = np.diff(self.failures, prepend=0)
        total, squares = (np.tensordot(orders, x, 1) for x in (chances, chances**2))
        total = np.minimum(total, self.frames)
        low, high = share_interval(total, squares, self.frames, confidence)
        # Orders that fail earlier than any seen are rare, but they may outweigh all the rest.
        unseen = binomial_interval(0, self.frames, confidence)[1]
        return (
            (total / self.frames)[()],
            low,
            np.minimum(np.maximum(high, total / self.frames + unseen), 1)[()],
        )


def erasure_curve(codes: Code, *, key: PRNGKeyArray, frames: int | float) -> ErasureCurve:
    """Peeling's frame error rate at every number of erasures, over `frames` orders for all codes.

    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> erasure_curve(code, key=jax.random.key(0), frames=100).fer.tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    frames = whole_number("frames", frames, 1, MAX_FRAMES)
    batch = jax.tree.map(np.asarray, checked_code(codes)).as_batch()
    on_cpu = surely_serial(traced=False)
    widest = min(LANES if on_cpu else _ACCELERATOR_WORDS, _TILE_ENTRIES // (WORD * codes.n))
    words = max(1, min(widest, 1 << (words_for(frames) - 1).bit_length()))
    root, tile = np.asarray(root_of(as_key(key))), words * WORD
    on_host = not on_cpu and words_for(frames) <= _FEW_WORDS and words * len(batch) <= _NARROW_WORDS
    devices = 1 if on_host else jax.device_count()

    # The devices share out the frames, or the codes if there is only one tile of frames.
    group_count = devices if frames <= tile else 1
    group_size = -(-len(batch) // group_count)
    fitting = 1 if on_cpu or on_host else _ENTRIES_TOGETHER // (words * (codes.n_edges + WORD * codes.n))
    rounds = -(-group_size // max(fitting, 1))
    sizes = _Sizes(words, -(-group_size // rounds))
    numbers = np.resize(np.arange(len(batch)), (group_count, rounds * sizes.together))  # Padded with repeats
    groups = [jax.tree.map(operator.itemgetter(own), batch) for own in numbers]

    piece_frames = tile * min(_TILES_A_CALL, -(-frames // (tile * devices)))
    call_frames = piece_frames * devices // group_count
    histograms = np.zeros((numbers.size, codes.n_sent + 2), np.int64)
    for start in range(0, frames, call_frames):
        pieces = [
            _Orders(
                np.array(divmod(first, 2**32), np.uint32),
                np.int32(np.clip(frames - first, 0, piece_frames)),
                group,
            )
            for first in range(start, start + call_frames, piece_frames)
            for group in groups
        ]
        if on_host:
            with off_the_accelerator():
                found = np.asarray(_unsharded(sizes, pieces[0], root))
        else:
            found = run_on_devices(_histograms, sizes, pieces, replicated(root))
        histograms += found.reshape(-1, *histograms.shape).sum(axis=0)
    failures = histograms[: len(batch)].cumsum(axis=1)[:, :-1]
    return ErasureCurve(frames, failures if codes.batched else failures[0])


def _histograms(sizes: _Sizes, piece: _Orders, root: Array) -> Int[Array, "codes least"]:
    """For each code, how many frames first fail at each number of erasures; last, those that never do.

    `ranks` holds, for each frame and each position sent, how many positions are erased before it.
    """
    codes, lanes = piece.codes, sizes.words * WORD
    sent, shortened = np.asarray(codes.sent), np.array(codes.shortened, int)
    never, wirings = len(sent) + 1, jax.vmap(Wiring.of)(codes)

    def frame_by_frame(wirings: Wiring, sums: Array, ranks: Array, frames: Array) -> Array:
        # Shortened bits end the order, so they are the first to be given back.
        columns = jnp.asarray(np.concatenate([sent, shortened]), jnp.int32)

        def frame(lane: Array, least: Array) -> Array:
            own = get(ranks, lane)
            order = loop(0, len(sent), lambda i, order: put(order, get(own, i), get(columns, i)), columns)
            return put(
                least, lane, lax.map(lambda code: by_restoring(code[0], code[1], order), (wirings, sums))
            )

        return jnp.minimum(loop(0, frames, frame, jnp.zeros((lanes, len(codes)), jnp.int32)), never)

    def all_at_once(wirings: Wiring, sums: Array, ranks: Array, frames: Array) -> Array:
        # A column is erased once all its copies are. A punctured one always is, a shortened one never.
        ranks = jnp.zeros((codes.n, lanes), jnp.int32).at[sent].max(ranks.T + 1).at[shortened].set(never)
        ranks = ranks.reshape(codes.n, WORD, sizes.words)
        most = min(never, codes.m + 1 + len(sent) - len(np.unique(sent)))  # A check recovers one bit at most.
        size = sizes.together if sizes.together > 1 else None
        return lax.map(lambda own: by_bisection(own, ranks, most).reshape(-1), wirings, batch_size=size).T

    sums = jax.vmap(sums_of_bits)(wirings)

    def tile(index: Array, histograms: Array) -> Array:
        numbers = index * lanes + jnp.arange(lanes, dtype=jnp.int32)
        ranks = permutations(stream_seeds(root, piece.first, numbers), len(sent))
        given = (wirings, sums, ranks, jnp.minimum(piece.frames - index * lanes, lanes))
        few = sizes.words <= _FEW_WORDS and codes.n_edges and len(sent)
        least = by_platform(frame_by_frame, all_at_once, *given) if few else all_at_once(*given)
        wanted = (numbers < piece.frames).astype(jnp.int32)
        return histograms.at[np.arange(len(codes)), least].add(wanted[:, None])

    return loop(0, -(-piece.frames // lanes), tile, jnp.zeros((len(codes), never + 1), jnp.int32))


_unsharded = bounded_jit(_histograms, static_argnums=0)

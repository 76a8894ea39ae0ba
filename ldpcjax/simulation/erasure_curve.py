"""Peeling at every number of erasures at once.

Each frame erases its bits in one random order. Peeling fails on every longer run of that order if it fails on
a shorter one, so a frame has one least number of erasures that defeats it. A bisection finds it, for a tile
of frames at a time. Each step starts from what the last failure left, since no other bit can be stuck.
"""

import dataclasses
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import probability, whole_number
from ldpcjax.core.keys import as_key
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.erasure.peeling import Peeling
from ldpcjax.kernels.bits import WORD, choose, words_for
from ldpcjax.kernels.forms import LANES, get, loop
from ldpcjax.kernels.loops import Loops, fold_axis, in_both_forms
from ldpcjax.kernels.random_bits import permutations, root_of, stream_seeds
from ldpcjax.simulation.intervals import Interval, binomial_interval, share_interval
from ldpcjax.simulation.sharding import replicated, run_on_devices
from ldpcjax.simulation.simulate import MAX_FRAMES

_TILE_ENTRIES = 2**25
_TILES_A_CALL = 16


@dataclasses.dataclass(frozen=True)
class ErasureCurve:
    """The result of `erasure_curve`.

    Attributes:
        frames: the number of erasure orders tried.
        failures: for each number of erasures from 0 to the bits sent, the orders on which peeling fails.
    """

    frames: int
    failures: Int[np.ndarray, "*batch erasures"]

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
    widest = min(LANES if jax.default_backend() == "cpu" else 2**12, _TILE_ENTRIES // (WORD * codes.n))
    words = max(1, min(widest, 1 << (words_for(frames) - 1).bit_length()))
    root, devices, tile = replicated(root_of(as_key(key))), jax.device_count(), words * WORD
    # The devices share out the frames, or the codes if there is only one tile of frames.
    parts = devices if frames <= tile else 1
    numbers = np.resize(np.arange(len(batch)), (parts, -(-len(batch) // parts)))
    groups = [jax.tree.map(operator.itemgetter(own), batch) for own in numbers]
    each = tile * min(_TILES_A_CALL, -(-frames // (tile * devices)))
    stride = each * devices // parts
    least = np.zeros((numbers.size, codes.n_sent + 2), np.int64)
    for first in range(0, frames, stride):
        pieces = [
            (np.array(divmod(x, 2**32), np.uint32), np.int32(np.clip(frames - x, 0, each)), group)
            for x in range(first, first + stride, each)
            for group in groups
        ]
        least += run_on_devices(_histograms, words, pieces, root).reshape(-1, *least.shape).sum(axis=0)
    failures = least[: len(batch)].cumsum(axis=1)[:, :-1]
    return ErasureCurve(frames, failures if codes.batched else failures[0])


def _histograms(words: int, piece: tuple[Array, Array, Code], root: Array) -> Int[Array, "codes least"]:
    """For each code, how many frames first fail at each number of erasures; last, those that never do."""
    first, count, codes = piece
    sent, lanes = np.flatnonzero(~codes.punctured_mask()), words * WORD
    wirings = jax.vmap(Wiring.of)(codes)

    def tile(index: Array, histograms: Array) -> Array:
        numbers = index * lanes + jnp.arange(lanes, dtype=jnp.int32)
        # A bit is erased from the number in its place on; punctured bits have 0.
        turns = permutations(stream_seeds(root, first, numbers), len(sent)) + 1
        turns = jnp.zeros((codes.n, lanes), jnp.int32).at[sent].set(turns.T)
        turns = turns.reshape(codes.n, WORD, words)

        def one(wiring: Wiring) -> Array:
            least = _least_failing(wiring, turns, len(sent) + 1).reshape(-1)
            return jnp.zeros(len(sent) + 2, jnp.int32).at[least].add((numbers < count).astype(jnp.int32))

        return histograms + lax.map(one, wirings)

    return loop(0, -(-count // lanes), tile, jnp.zeros((len(codes), len(sent) + 2), jnp.int32))


def _least_failing(wiring: Wiring, turns: Int[Array, "n 32 words"], never: int) -> Int[Array, "32 words"]:
    shifts = np.arange(WORD, dtype=np.uint32)[:, None]
    zero = np.zeros(turns.shape[2], np.uint32)

    def erased_by(loops: Loops, turns: Array, count: Array, suspects: Array) -> Array:
        def row(bit: Array, suspect: Array) -> Array:
            flags = (get(turns, bit) <= count).astype(jnp.uint32) << shifts
            return fold_axis(jnp.moveaxis(flags, -2, 0), jnp.bitwise_or) & suspect

        return loops.rows(suspects, row)

    def any_left(loops: Loops, left: Array) -> Array:
        return loops.union_of_rows(len(left), lambda bit: get(left, bit), jnp.asarray(zero))

    def halve(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, suspects = state
        middle = (low + high) // 2
        left = Peeling().solve(wiring, None, in_both_forms(erased_by, turns, middle, suspects))[1]
        failed = in_both_forms(any_left, left)
        stuck = (failed >> shifts) & 1 == 1
        low = jnp.where(stuck, low, jnp.minimum(middle + 1, high))
        return low, jnp.where(stuck, middle, high), choose(failed, left, suspects)

    most = min(never, wiring.m + 1)  # A check recovers at most one bit.
    start = jnp.zeros(turns.shape[1:], jnp.int32), jnp.full(turns.shape[1:], most, jnp.int32)
    return loop(0, most.bit_length(), halve, (*start, jnp.tile(~zero, (wiring.n, 1))))[1]

"""Peeling at every number of erasures at once.

Each frame erases its bits in one random order. Peeling fails on every longer run of that order if it fails on
a shorter one, so a frame has one least number of erasures that defeats it. A bisection finds it, for a tile
of frames at a time. Each step starts from what the last failure left, since no other bit can be stuck.

With too few frames to fill its vectors, a CPU instead erases every bit, gives them back from the end of the
order, and peels on after each. That meets each edge once. An accelerator bisects many codes at once, and
leaves a few frames on a few codes to the CPU.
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
from ldpcjax.kernels.forms import LANES, by_platform, get, loop, off_the_accelerator, put, surely_serial
from ldpcjax.kernels.loops import Loops, fold_axis, in_both_forms
from ldpcjax.kernels.profile import node_degrees, slot_owners
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import permutations, root_of, stream_seeds
from ldpcjax.simulation.intervals import Interval, binomial_interval, share_interval
from ldpcjax.simulation.sharding import replicated, run_on_devices
from ldpcjax.simulation.simulate import MAX_FRAMES

_TILE_ENTRIES = 2**25
_TILES_A_CALL = 16
_FEW_WORDS = 4  # Up to here a CPU is quicker frame by frame.
_NARROW_WORDS = 256  # Up to here, over all codes, an accelerator would do little but launch.
_ENTRIES_TOGETHER = 2**26  # Words × edges and turns, of the codes that an accelerator takes at once.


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
    on_cpu = surely_serial(traced=False)
    widest = min(LANES if on_cpu else 2**12, _TILE_ENTRIES // (WORD * codes.n))
    words = max(1, min(widest, 1 << (words_for(frames) - 1).bit_length()))
    root, tile = np.asarray(root_of(as_key(key))), words * WORD
    narrow = not on_cpu and words_for(frames) <= _FEW_WORDS and words * len(batch) <= _NARROW_WORDS
    devices = 1 if narrow else jax.device_count()
    # The devices share out the frames, or the codes if there is only one tile of frames.
    parts = devices if frames <= tile else 1
    share = -(-len(batch) // parts)
    most = 1 if on_cpu or narrow else max(1, _ENTRIES_TOGETHER // (words * (codes.n_edges + WORD * codes.n)))
    turns = -(-share // most)
    sizes = words, -(-share // turns)
    numbers = np.resize(np.arange(len(batch)), (parts, turns * sizes[1]))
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
        if narrow:
            with off_the_accelerator():
                found = np.asarray(_unsharded(sizes, pieces[0], root))
        else:
            found = run_on_devices(_histograms, sizes, pieces, replicated(root))
        least += found.reshape(-1, *least.shape).sum(axis=0)
    failures = least[: len(batch)].cumsum(axis=1)[:, :-1]
    return ErasureCurve(frames, failures if codes.batched else failures[0])


def _histograms(
    sizes: tuple[int, int], piece: tuple[Array, Array, Code], root: Array
) -> Int[Array, "codes least"]:
    """For each code, how many frames first fail at each number of erasures; last, those that never do.

    `sizes` holds the words in a tile, and how many codes are bisected together.
    """
    (words, together), (first, count, codes) = sizes, piece
    sent, shortened, lanes = np.asarray(codes.sent), np.array(codes.shortened, int), words * WORD
    never, wirings = len(sent) + 1, jax.vmap(Wiring.of)(codes)
    owners = slot_owners(codes.check_profile)
    sums = jax.vmap(lambda bits: jax.ops.segment_sum(bits + 1, owners, codes.m))(wirings.bit_of)

    def serial(wirings: Wiring, sums: Array, turns: Array, used: Array) -> Array:
        columns = jnp.asarray(np.concatenate([sent, shortened]), jnp.int32)

        def frame(lane: Array, least: Array) -> Array:
            own = get(turns, lane)
            order = loop(0, len(sent), lambda i, order: put(order, get(own, i), get(columns, i)), columns)
            return put(least, lane, lax.map(lambda x: _shortest_failing(x[0], x[1], order), (wirings, sums)))

        return jnp.minimum(loop(0, used, frame, jnp.zeros((lanes, len(codes)), jnp.int32)), never)

    def parallel(wirings: Wiring, sums: Array, turns: Array, used: Array) -> Array:
        # A bit is erased from the number in its place on; punctured bits have 0.
        turns = jnp.zeros((codes.n, lanes), jnp.int32).at[sent].max(turns.T + 1).at[shortened].set(never)
        turns = turns.reshape(codes.n, WORD, words)
        most = min(never, codes.m + 1 + len(sent) - len(np.unique(sent)))  # A check recovers one bit at most.
        size = together if together > 1 else None
        return lax.map(lambda own: _least_failing(own, turns, most).reshape(-1), wirings, batch_size=size).T

    def tile(index: Array, histograms: Array) -> Array:
        numbers = index * lanes + jnp.arange(lanes, dtype=jnp.int32)
        turns = permutations(stream_seeds(root, first, numbers), len(sent))
        given = (wirings, sums, turns, jnp.minimum(count - index * lanes, lanes))
        few = words <= _FEW_WORDS and codes.n_edges and len(sent)
        least = by_platform(serial, parallel, *given) if few else parallel(*given)
        return histograms.at[np.arange(len(codes)), least].add((numbers < count).astype(jnp.int32)[:, None])

    return loop(0, -(-count // lanes), tile, jnp.zeros((len(codes), never + 1), jnp.int32))


_unsharded = bounded_jit(_histograms, static_argnums=0)


def _shortest_failing(wiring: Wiring, sums: Int[Array, " m"], order: Int[Array, " turns"]) -> Array:
    """The length of the shortest start of `order`, a list of columns, whose erasure defeats peeling.

    Each check keeps the number of its erased bits and the sum of their places, counted from 1. So a check
    that lacks one bit names it, and one that lacks none names bit 0, which has no edges.
    """
    starts = jnp.asarray(np.cumsum([0, 0, *node_degrees(wiring.bits)]), jnp.int32)
    degrees = node_degrees(wiring.checks).astype(np.int32)

    def release(edge: Array, state: tuple) -> tuple:
        bit, left, height, stack, lacking, sums = state
        check = get(wiring.check_of, edge)
        lacking, sums = put(lacking, check, get(lacking, check) - 1), put(sums, check, get(sums, check) - bit)
        return bit, left, height + (get(lacking, check) == 1), put(stack, height, check), lacking, sums

    def step(state: tuple) -> tuple:
        turn, visits, left, height, stack, lacking, sums = state
        peeled = get(sums, get(stack, jnp.maximum(height - 1, 0)))
        turn = turn - (height == 0)
        bit = jnp.where(height > 0, peeled, get(wiring.places, get(order, turn)) + 1)
        visits = put(visits, bit, get(visits, bit) + 1)
        new = get(visits, bit) == 1
        rest = (bit, left - new, jnp.maximum(height - 1, 0), stack, lacking, sums)
        return turn, visits, *loop(get(starts, bit), get(starts, bit + new), release, rest)[1:]

    ready = np.flatnonzero(degrees == 1)
    stack = np.concatenate([ready, np.zeros(wiring.m + 1 - len(ready), int)]).astype(np.int32)
    visits = (np.arange(wiring.n + 1) == 0).astype(np.int32)
    start = (np.int32(len(order)), visits, np.int32(wiring.n), np.int32(len(ready)), stack, degrees, sums)
    turn, _, left, *_ = lax.while_loop(lambda s: (s[2] > 0) & (s[0] + s[3] > 0), step, start)
    return jnp.where(left > 0, 0, turn + 1)


def _least_failing(wiring: Wiring, turns: Int[Array, "n 32 words"], most: int) -> Int[Array, "32 words"]:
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

    start = jnp.zeros(turns.shape[1:], jnp.int32), jnp.full(turns.shape[1:], most, jnp.int32)
    return loop(0, most.bit_length(), halve, (*start, jnp.tile(~zero, (wiring.n, 1))))[1]

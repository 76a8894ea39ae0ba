"""Ordered statistics decoding (Fossorier and Lin, 1995), and its combination sweep (Roffe et al., 2020).

Elimination on H makes the least reliable independent bits the *pivots*; the others are *free*. Keeping the
free bits' hard decisions gives one codeword, and each way of flipping some of them gives another. A
candidate's cost is the sum of |LLR| over the bits in which it leaves the hard decisions, and the least wins.

Costs are found as changes from a nearby candidate, in which a bit that neither flips adds an exact zero.
So a huge LLR cannot round the small ones away.
"""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.elimination import in_order
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import CERTAIN, Decoder, Kernel, Needs, Setting
from ldpcjax.decoders.frames import Frames, Outcomes
from ldpcjax.decoders.given import run_kernel
from ldpcjax.decoders.posterior import channel_stream
from ldpcjax.kernels.bits import unpack
from ldpcjax.kernels.forms import get, loop
from ldpcjax.kernels.loops import in_both_forms
from ldpcjax.kernels.programs import bounded_jit

METHODS = ("all", "combination_sweep")
MAX_ENTRIES, MAX_PATTERNS = 2**26, 10**9

MAX_PASSES = 2**24
"""The most passes over all pairs of flips that a frame may take. That many take minutes."""

_TIE = 2.0**-20
"""A later candidate must be better by this share of the cost, a few roundings, so that no device decides."""

_SATURATED = 64
"""An LLR this many times a first decoder's largest output was clipped by it, and ranks by its own size."""

_CPU_TILE_BYTES, _CPU_LANES, _TILE_BYTES = 2**22, 32, 2**30
"""A CPU's tile fits its cache, and is small because `Fallback` may leave few frames to fill it."""


@dataclasses.dataclass(frozen=True)
class OSD(Decoder):
    """Ordered statistics decoding. At order k it is maximum likelihood, and near it from about d/4 on.

    It always returns a codeword, as LLRs of ±1, so all its errors are undetected. It reports no iterations.
    Ties go to the bits' hard decisions, an erasure reading as 0, so it is simulated on random codewords.

    In `Fallback(first, OSD(), posterior=True)` it ranks the bits by how firmly `first` supports the channel's
    decision on them, and still judges the candidates by the channel's LLRs.

    Args:
        order: the most flips among the k most reliable independent bits. A frame costs about k^order × m.
        method: "all" tries all those patterns. "combination_sweep" (OSD-CS) tries each single flip, and each
            pair among the `order` least reliable of the k bits. At order 0 neither flips any.
    """

    order: int = 2
    method: str = "all"

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number("order", self.order, 0))
        one_of("method", self.method, METHODS)

    def check(self, code: Code) -> None:
        """Refuse a code whose H is too large to eliminate, or that has too many patterns of flips."""
        if code.m * code.n > MAX_ENTRIES:
            raise InputError(
                f"OSD eliminates in a dense matrix and takes m × n up to {MAX_ENTRIES:,}; this code has "
                f"{code.m * code.n:,}."
            )
        flips, among = self._patterns(code)
        most = next((count for count in range(flips) if not _affordable(count + 1, among)), flips)
        if most < flips:
            advice = f' to {most} or less, or take method="combination_sweep"' if self.method == "all" else ""
            raise InputError(
                f"OSD of order {self.order} would try too many patterns of flips among {among:,} bits. "
                f"Lower the order{advice}."
            )

    def _patterns(self, code: Code) -> tuple[int, int]:
        """The most flips, and how many of the free bits take part where there are two or more."""
        if self.order == 0 or (self.order == 1 and self.method == "all"):
            return self.order, 0
        free = _free_bits(code)
        if self.method == "all":
            return min(self.order, free), free
        return min(self.order, 2), min(self.order, free)

    def frame_bytes(self, code: Code) -> int:
        """The row operations, a few lists of the bits, and the costs of all pairs."""
        among = self._patterns(code)[1] + 1
        return code.m**2 // 2 + (48 + 8 * code.bit_profile[-1][0]) * code.n + 16 * among * (code.m + among)

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""
        checks = _check_lists(codes.as_batch())
        live = np.tile(np.flatnonzero(~codes.shortened_mask()).astype(np.int32), (len(checks), 1))
        flips, among = self._patterns(codes)
        singles = flips == 1 or self.method == "combination_sweep"
        return _OrderedStatistics(checks, live, codes.m, flips, among, singles, self.frame_bytes(codes))

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Float[Array, "frames n"]:
        """The nearest of the candidates."""
        return run_kernel(self.kernel, code, jnp.asarray(llr, jnp.float32)).llr


@bounded_jit
def _check_lists(codes: Code) -> Int[Array, "codes n+1 degree"]:
    """The `in_order.CheckLists` of each code of a batch, with the checks numbered by their rows in H."""
    degree = max(codes.bit_profile[-1][0], 1)

    def one(code: Code) -> Array:
        padded = [
            jnp.pad(code.check_ids[group], ((0, 0), (0, degree - group.shape[1])), constant_values=code.m)
            for group in code.bit_neighbours()
        ]
        return jnp.full((code.n + 1, degree), code.m, jnp.int32).at[code.bit_ids].set(jnp.concatenate(padded))

    return jax.vmap(one)(codes)


def _free_bits(code: Code) -> int:
    """k, or a bound on it where the wiring is not one constant."""
    constant = not code.batched and not isinstance(code.pairing, jax.core.Tracer)
    return code.k if constant else code.n - len(code.shortened)


def _passes(flips: int, among: int) -> int:
    """A pass tries all pairs of flips on top of one set of further flips."""
    return sum(math.comb(among, count) for count in range(max(flips - 2, 0) + 1))


def _affordable(flips: int, among: int) -> bool:
    return math.comb(among, flips) <= MAX_PATTERNS and _passes(flips, among) <= MAX_PASSES


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _OrderedStatistics(Kernel):
    """OSD on one code.

    Attributes:
        live: the columns that are not shortened.
        flips, among: it tries up to `flips` flips among the `among` least reliable free bits.
        singles: whether it first tries each free bit alone.
    """

    checks: in_order.CheckLists
    live: Int[Array, " live"] | np.ndarray
    m: int = static()
    flips: int = static()
    among: int = static()
    singles: bool = static()
    frame_bytes: int = static()

    def needs(self) -> Needs:
        lanes = int(np.clip(_CPU_TILE_BYTES // self.frame_bytes, 1, _CPU_LANES))
        return Needs(False, lanes, self.frame_bytes)

    def run(self, frames: Frames, lanes: int | None) -> Any:
        stream, channel, on_cpu = frames.stream, channel_stream(frames), jax.default_backend() == "cpu"
        usual = self.needs().cpu_lanes if on_cpu else max(1, _TILE_BYTES // self.frame_bytes)
        lanes = min(lanes or usual, stream.capacity)

        def tile(index: Array, outcomes: Outcomes) -> Outcomes:
            numbers = jnp.minimum(index * lanes + jnp.arange(lanes, dtype=jnp.int32), stream.capacity - 1)
            given = lax.stop_gradient(stream.llrs(numbers, frames.n))
            arrived = None if channel is None else lax.stop_gradient(channel.llrs(numbers, frames.n))
            ones = self._nearest(given, None) if arrived is None else self._nearest(arrived, given)
            kept = stream.kept(numbers, jnp.where(ones, np.float32(-1), np.float32(1)))
            return outcomes._replace(kept=outcomes.kept.at[numbers].set(kept))

        blank = stream.blank(frames.n)._replace(converged=jnp.ones(stream.capacity, bool))
        return frames.finish(loop(0, -(-stream.size // lanes), tile, blank))

    def _nearest(self, llr: Array, posterior: Array | None) -> Bool[Array, "frames n"]:
        live = jnp.zeros(llr.shape[1], bool).at[self.live].set(True)[None]
        hard = live & ((llr if posterior is None else jnp.where(llr == 0, posterior, llr)) < 0)
        size = jnp.where(live, jnp.minimum(jnp.abs(llr), CERTAIN), 0).astype(jnp.float32)
        keys = [size]
        if posterior is not None:
            clipped = size > _SATURATED * jnp.abs(posterior).max(axis=1, keepdims=True)
            keys = [jnp.where(clipped, size, jnp.where(hard, -posterior, posterior)), size]
        columns = jnp.broadcast_to(self.live, (len(llr), len(self.live)))
        order = lax.sort([*(key[:, self.live] for key in keys), columns], num_keys=len(keys))[-1]
        syndromes = in_order.syndromes(self.checks, self.m, hard)
        return hard ^ jax.vmap(self._cheapest_flips)(order, syndromes, size)

    def _cheapest_flips(self, order: Array, syndrome: Array, size: Float[Array, " n"]) -> Bool[Array, " n"]:
        """The bits in which one frame's best candidate leaves the hard decisions."""
        n = len(size)
        eliminate = functools.partial(in_order.eliminate, whole=self.flips > 0)
        reduction = in_both_forms(eliminate, self.checks, order, in_order.start(syndrome))
        rows, flipped = reduction.syndrome, jnp.zeros(n + 1, bool)
        if self.flips:
            size = jnp.append(_capped(size), np.float32(0))
            # The first entry is "no column", so that a tie goes to flipping nothing.
            free = jnp.append(np.int32(n), reduction.free)
            best = self._best_pattern(reduction, free, size)
            columns = reduction.columns(get(self.checks, best))
            rows = rows ^ jnp.bitwise_xor.reduce(columns, axis=1)
            flipped = jnp.zeros(n + 1, jnp.int32).at[best].add(1) % 2 == 1
        return flipped.at[reduction.pivots].set(unpack(rows))[:n]

    def _best_pattern(
        self, reduction: in_order.RowOperations, free: Array, size: Array
    ) -> Int[Array, " flips"]:
        """The free bits to flip, padded with "no column"."""
        weights, flipped_rows = get(size, reduction.pivots), unpack(reduction.syndrome)
        best = jnp.full(max(self.flips, 2), free[0])
        least = jnp.where(flipped_rows, weights, 0).sum()
        if self.singles:
            signed = jnp.where(flipped_rows, -weights, weights)
            changes = in_both_forms(
                in_order.weighted_sums, reduction.transform, get(self.checks, free).T, signed
            )
            place, least = _first_least(least + get(size, free) + changes, least)
            best = best.at[0].set(free[place])
        if self.flips == 1:
            return best
        free = free[: self.among + 1]
        matrix = unpack(reduction.columns(get(self.checks, free)).T).astype(jnp.float32)
        costs, further = get(size, free), self.flips - 2

        def one_pass(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            chosen, best, least = state
            rows = flipped_rows ^ (jnp.where(chosen[:, None], matrix, 0).sum(axis=0) % 2 == 1)
            base = jnp.where(rows, weights, 0).sum() + jnp.where(chosen, costs, 0).sum()
            # Entry (i, j) is the change in cost on the rows that flip i changes and flip j does not.
            signed = jnp.where(rows, -weights, weights)[None]
            alone = jnp.matmul(matrix * signed, 1 - matrix.T, precision=lax.Precision.HIGHEST)
            alone = alone + costs[:, None]
            # A bit taken twice is paid for twice and flipped not at all, so it never wins.
            place, cost = _first_least((base + (alone + alone.T)).ravel(), base)
            places = jnp.append(
                jnp.stack(jnp.divmod(place, len(free))), jnp.flatnonzero(chosen, size=further)
            )
            better = cost < least * (1 - _TIE)
            best, least = jnp.where(better, free[places], best), jnp.where(better, cost, least)
            return _next_set(chosen, further), best, least

        state = jnp.zeros(len(free), bool), best, least
        return loop(0, _passes(self.flips, self.among), one_pass, state)[1]


def _capped(size: Float[Array, " n"]) -> Float[Array, " n"]:
    """The sizes, with the largest no more than twice all others together, which changes no choice.

    Known bits that contradict each other must flip, and then the small LLRs still count.
    """
    rest = jnp.where(size < size.max(), size, 0).sum()
    return jnp.where(rest > 0, jnp.minimum(size, 2 * rest), size)


def _first_least(costs: Float[Array, " candidates"], scale: Array) -> tuple[Array, Array]:
    """The first candidate that is within rounding of the least cost, and its cost."""
    place = jnp.argmax(costs <= costs.min() + _TIE * scale).astype(jnp.int32)
    return place, costs[place]


def _next_set(chosen: Bool[Array, " bits"], most: int) -> Bool[Array, " bits"]:
    """Count up in binary, from entry 1, skipping the sets of more than `most` members."""
    places = jnp.arange(len(chosen))
    lowest = jnp.where(chosen.sum() < most, 1, jnp.argmax(chosen))
    carry = jnp.argmax(~chosen & (places >= lowest))
    return (chosen & (places > carry)) | (places == carry)

"""Maximum-likelihood erasure decoding: peeling, then Gauss-Jordan elimination on what is left.

A bit is recovered exactly when every codeword that fits the received bits agrees on it. Elimination runs
only on the frames that peeling leaves unfinished, and costs about (bits left) × m × n / 32 word operations.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import Needs
from ldpcjax.decoders.erasure.peeling import Peeling
from ldpcjax.decoders.frames import Words
from ldpcjax.decoders.sliced import ErasureDecoder
from ldpcjax.kernels.bits import ONES, WORD, pack, unpack, words_for
from ldpcjax.kernels.forms import get, loop
from ldpcjax.kernels.loops import Loops, in_both_forms
from ldpcjax.kernels.profile import slot_owners

MAX_ENTRIES = 2**31
"""The largest m × n: elimination holds H with a bit an entry."""

_PARALLEL_WORDS = 2**24


@dataclasses.dataclass(frozen=True)
class ErasureML(ErasureDecoder):
    """The best possible erasure decoder, for codes with m × n up to 2³¹. A recovered bit is an iteration."""

    def check(self, code: Code) -> None:
        """Refuse a code whose H is too large to eliminate."""
        if code.m * code.n > MAX_ENTRIES:
            raise InputError(
                f"ErasureML eliminates in a dense matrix and takes m × n up to {MAX_ENTRIES:,}; "
                f"this code has {code.m * code.n:,}. Use Peeling."
            )

    def needs(self, code: Code) -> Needs:
        """Elimination costs by the frame."""
        return super().needs(code)._replace(by_frame=True)

    def solve(self, wiring: Wiring, ones: Words | None, erased: Words) -> tuple[Words | None, Words]:
        """Peel a tile, then eliminate in its unfinished frames, a few at a time."""
        ones, erased = Peeling().solve(wiring, ones, erased)
        if not wiring.n_edges or not erased.size:
            return ones, erased
        matrix = _packed_matrix(wiring)
        unfinished = unpack(jnp.bitwise_or.reduce(erased, axis=0))
        together = max(
            1, min(WORD if jax.default_backend() == "cpu" else 1024, _PARALLEL_WORDS // matrix.size)
        )
        frames = jnp.flatnonzero(unfinished, size=len(unfinished) + together, fill_value=0)
        count = unfinished.sum(dtype=jnp.int32)

        def some(part: Array, state: tuple[Words, Words]) -> tuple[Words, Words]:
            chosen = lax.dynamic_slice(frames, (part * together,), (together,))
            real = part * together + jnp.arange(together) < count
            word, bit = chosen // WORD, real.astype(jnp.uint32) << (chosen % WORD).astype(jnp.uint32)
            known, left = ((array[:, word] & bit != 0).T for array in state)
            found, values = jax.vmap(_solve_frame, (None, 0, 0))(matrix, known, left)
            # Lanes are distinct bits of their words, so adding sets them and subtracting clears them.
            return state[0].at[:, word].add((found & values).T * bit), state[1].at[:, word].subtract(
                found.T * bit
            )

        start = (jnp.zeros_like(erased) if ones is None else ones, erased)
        values, erased = loop(0, -(-count // together), some, start)
        return None if ones is None else values, erased


def _packed_matrix(wiring: Wiring) -> UInt32[Array, "words m"]:
    """H with 32 columns a word. Of a run of parallel edges, every second one takes the bit away again."""
    checks, columns = lax.sort((jnp.asarray(slot_owners(wiring.checks)), wiring.column_of), num_keys=2)
    index = jnp.arange(wiring.n_edges)
    repeat = (checks == jnp.roll(checks, 1)) & (columns == jnp.roll(columns, 1)) & (index > 0)
    bit = jnp.uint32(1) << (columns % WORD).astype(jnp.uint32)
    signed = jnp.where((index - lax.cummax(jnp.where(repeat, 0, index))) % 2 == 0, bit, ~bit + 1)
    return jnp.zeros((words_for(wiring.n), wiring.m), jnp.uint32).at[columns // WORD, checks].add(signed)


def _solve_frame(matrix: Array, ones: Bool[Array, " n"], erased: Bool[Array, " n"]) -> tuple[Array, Array]:
    """Which erased bits the checks determine, and their values."""
    syndrome = lax.population_count(matrix & pack(ones)[:, None]).sum(axis=0, dtype=jnp.uint32) & 1
    system = jnp.concatenate([matrix & pack(erased)[:, None], syndrome[None]])
    columns = jnp.flatnonzero(erased, size=len(erased)).astype(jnp.int32)
    system, pivot_of = in_both_forms(_eliminate, system, columns, erased.sum(dtype=jnp.int32))
    alone = lax.population_count(system[:-1]).sum(axis=0) == 1
    target, blank = jnp.where(alone & (pivot_of >= 0), pivot_of, len(erased)), jnp.zeros_like(erased)
    return blank.at[target].set(True, mode="drop"), blank.at[target].set(system[-1] == 1, mode="drop")


def _eliminate(loops: Loops, system: Array, columns: Array, count: Array) -> tuple[Array, Array]:
    """The reduced system, and for each check the column that it is the pivot of, or −1."""
    checks = jnp.arange(system.shape[1], dtype=jnp.int32)

    def find(system: Array, pivot_of: Array, column: Array) -> tuple[Array, Array]:
        has = (get(system, column // WORD) >> (column % WORD).astype(jnp.uint32)) & 1 == 1
        pivot = jnp.where(has & (pivot_of < 0), checks, -1).max()
        return pivot, jnp.where(has & (checks != pivot) & (pivot >= 0), ONES, 0)

    def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        system, pivot_of = state
        column = get(columns, index)
        pivot, others = loops.staged(find, system, pivot_of, column)
        row = loops.staged(lambda system, at: get(system.T, jnp.maximum(at, 0)), system, pivot)
        return system ^ (row[:, None] & others), jnp.where(checks == pivot, column, pivot_of)

    return loop(0, count, step, (system, jnp.full_like(checks, -1)))

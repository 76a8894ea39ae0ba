"""Erasure decoding by peeling (thesis 3.3): a check with one erased bit gives that bit.

It is a fixed-point iteration on bit-packed masks, 32 frames a word, vmapped over codes. An accelerator
updates all checks at once. A CPU takes them in turn and uses each result at once, which needs about half
the sweeps. Both end at the same place: the largest stopping set within the erased bits.
"""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int, Shaped

from ldpcjax.core.code import Code, checked_code, map_codes
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.frames import Words
from ldpcjax.decoders.inputs import checked_flags, same_shape
from ldpcjax.decoders.sliced import ErasureDecoder, in_tiles
from ldpcjax.kernels.bits import ONES, WORD, pack, unpack
from ldpcjax.kernels.forms import by_platform, get, in_rounds, loop, put, staged
from ldpcjax.kernels.loops import Fold, Loops, each_node, fold_node, once_twice
from ldpcjax.kernels.profile import groups
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.stored import stored_jit

State = tuple[Words | None, Words, Array]
"""The bits' values if wanted, the bits still erased, and the lanes that moved in this sweep."""


@dataclasses.dataclass(frozen=True)
class Peeling(ErasureDecoder):
    """The thesis's erasure decoder. It runs until it is stuck; each recovered bit counts as an iteration."""

    def solve(self, wiring: Wiring, ones: Words | None, erased: Words) -> tuple[Words | None, Words]:
        """Peel a tile."""
        ones = None if ones is None else ones & ~erased
        if not wiring.n_edges or not erased.size:
            return ones, erased
        serial = functools.partial(_to_fixed_point, lax.while_loop, _serial_sweep)
        parallel = functools.partial(_to_fixed_point, in_rounds, _parallel_sweep)
        return by_platform(serial, parallel, wiring, ones, erased)


def _to_fixed_point(
    repeat: Any, sweep: Any, wiring: Wiring, ones: Words | None, erased: Words
) -> tuple[Words | None, Words]:
    def step(state: State) -> State:
        return sweep(wiring, (state[0], state[1], jnp.zeros_like(state[2])))

    start = (ones, erased, jnp.full(erased.shape[1], ONES))
    return repeat(lambda state: state[2].max() != 0, step, start)[:2]


def _folds(ends: Array, ones: Any, erased: Words) -> tuple[Fold, Fold]:
    """For a check: where it has at least one and at least two erased bits, and the XOR of the known ones."""
    zero = jnp.zeros(erased.shape[1], jnp.uint32)
    return (
        Fold(lambda slot: (get(erased, get(ends, slot)), zero), once_twice, (zero, zero)),
        Fold(lambda slot: get(ones, get(ends, slot)), jnp.bitwise_xor, zero),
    )


def peel_check(ends: Int[Array, " slots"], degree: int, first: Array, state: State) -> State:
    """In a CPU's routine: peel one check, whose bits are `ends[first : first + degree]`."""

    def look(ends: Array, first: Array, ones: Any, erased: Words) -> tuple[Array, Any]:
        count, parity = _folds(ends, ones, erased)
        once, twice = fold_node(first, degree, count)
        return once & ~twice, None if ones is None else fold_node(first, degree, parity)

    ones, erased, moved = state
    lone, parity = staged(look, ends, first, ones, erased)

    def clear(slot: Array, state: tuple[Any, Words]) -> tuple[Any, Words]:
        (ones, erased), bit = state, get(ends, slot)
        if ones is None:
            return None, put(erased, bit, get(erased, bit) & ~lone)
        found = staged(lambda: get(erased, bit) & lone)
        return put(ones, bit, get(ones, bit) | (parity & found)), put(erased, bit, get(erased, bit) ^ found)

    return *loop(first, first + degree, clear, (ones, erased)), moved | lone


def _serial_sweep(wiring: Wiring, state: State) -> State:
    def visit(degree: int, place: Array, first: Array, state: State) -> State:
        return peel_check(wiring.column_of, degree, first, state)

    for group in groups(wiring.checks):
        if group.degree:
            state = each_node(group, functools.partial(visit, group.degree), state)
    return state


def _parallel_sweep(wiring: Wiring, state: State) -> State:
    ones, erased, zero = state
    loops, blank = Loops(serial=False), jnp.zeros((wiring.m, len(zero)), jnp.uint32)

    def to_bits(masks: Array) -> Array:
        gather = Fold(lambda slot: get(masks, get(wiring.check_of, slot)), jnp.bitwise_or, zero)
        return get(loops.nodes(wiring.bits, gather, erased), wiring.places) & erased

    count, parity = _folds(wiring.column_of, ones, erased)
    lone = loops.nodes(wiring.checks, count, blank, lambda place, degree, seen: seen[0] & ~seen[1])
    if ones is not None:
        ones = ones | to_bits(lone & loops.nodes(wiring.checks, parity, blank))
    return ones, erased & ~to_bits(lone), jnp.bitwise_or.reduce(lone, axis=0)


@bounded_jit
def peel_words(code: Code, erased: Words) -> Words:
    """What stays erased of bit-packed patterns on one code: a row a column of H, a lane a frame."""
    wiring = Wiring.of(code)
    return in_tiles(lambda tile: Peeling().solve(wiring, None, tile)[1], erased)


@bounded_jit
def recover_words(code: Code, values: Words, erased: Words) -> tuple[Words, Words]:
    """`peel_words` that also fills in the bits' values, by XOR. Those still erased are zero."""
    return in_tiles(functools.partial(Peeling().solve, Wiring.of(code)), values, erased)


def peel(codes: Code, erased: Bool[ArrayLike, "*frames n"]) -> Bool[Array, "... n"]:
    """Which bits peeling leaves erased, for every code and pattern of columns.

    Punctured bits start erased, and shortened ones known.

    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> peel(code, [[True, True, False], [True, True, True]]).tolist()
    [[False, False, False], [True, True, True]]
    """
    return _peel(codes, checked_flags("erased", erased, checked_code(codes).n))


@stored_jit
def _peel(codes: Code, erased: Array) -> Array:
    words = _pack_erased(codes, erased)
    frames = erased.size // codes.n

    def one(code: Code) -> Array:
        return unpack(peel_words(code, words), frames).T.reshape(erased.shape)

    return map_codes(one, codes, words=max(codes.n_edges, codes.n * WORD) * words.shape[1])


def recover(
    code: Code, words: Shaped[ArrayLike, "*frames n"], erased: Bool[ArrayLike, "*frames n"]
) -> tuple[Shaped[Array, "*frames n"], Bool[Array, "*frames n"]]:
    """The thesis's test: fill the erased bits of codewords by XOR. Returns the words and what stays erased.

    What `words` holds at erased places is ignored; bits that stay erased come back as 0.

    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> recover(code, [[0, 0, 1]], [[True, True, False]])[0].tolist()
    [[1, 1, 1]]
    """
    n = checked_code(code).single("recover").n
    ones, erased = checked_flags("words", words, n), checked_flags("erased", erased, n)
    same_shape(words=ones, erased=erased)
    return _recover(code, ones, erased)


@stored_jit
def _recover(code: Code, ones: Array, erased: Array) -> tuple[Array, Array]:
    values = pack((ones.reshape(-1, code.n) & ~code.shortened_mask()).T)
    packed = recover_words(code, values, _pack_erased(code, erased))
    ones, erased = (unpack(x, erased.size // code.n).T.reshape(erased.shape) for x in packed)
    return ones.astype(jnp.uint8), erased


def _pack_erased(code: Code, erased: Array) -> Words:
    return pack(((erased.reshape(-1, code.n) | code.punctured_mask()) & ~code.shortened_mask()).T)


def only_peels(decoder: object) -> bool:
    """Whether a decoder fails on exactly the stopping sets. A subclass may decode in any way."""
    return type(decoder) is Peeling

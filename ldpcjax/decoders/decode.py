"""`decode`: any decoder on LLRs that the user supplies."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt8

from ldpcjax.core.code import Code, checked_code, map_codes
from ldpcjax.core.errors import InputError
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import Decoder, ErasureDecoder, Frames, HardDecoder, SoftDecoder, unsatisfied
from ldpcjax.decoders.erasure.peeling import in_tiles
from ldpcjax.decoders.inputs import checked_decoder, checked_llr
from ldpcjax.decoders.soft.belief_propagation import SumProduct
from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.forms import get, serial_allowed
from ldpcjax.kernels.loops import in_both_forms
from ldpcjax.kernels.random_bits import draw

_PARALLEL_MESSAGES = 2**26


class Decoded(NamedTuple):
    """The result of `decode`.

    Attributes:
        bits: the decisions. An undecided bit is a coin toss, fixed by its frame's number and its column.
        llr: the final LLRs, 0 where undecided. Decoders without soft output give +1, −1 or 0.
        converged: whether the frame ended as a codeword with no bit undecided.
        iterations: how many it took. An erasure decoder counts the bits that it recovered.
    """

    bits: UInt8[Array, "*batch frames n"]
    llr: Float[Array, "*batch frames n"]
    converged: Bool[Array, "*batch frames"]
    iterations: Int[Array, "*batch frames"]


def decode(code: Code, llr: Float[ArrayLike, "frames n"], decoder: Decoder) -> Decoded:
    """Decode frames on one code, or on each code of a batch. Works under `jit` and `vmap`.

    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> decode(code, [[-2.0, 0.5, -1.0]], SumProduct()).bits.tolist()
    [[1, 1, 1]]

    Args:
        code: a code or a batch.
        llr: log P(0)/P(1) for each column of H; shape (n,) for one frame. An erased bit has 0, and whatever
            stands at a punctured bit is taken as 0. Hard-decision and erasure decoders take the sign.
        decoder: such as `SumProduct()`.
    """
    checked_decoder(decoder, checked_code(code))
    values = checked_llr(llr, code.n)
    plan = (
        decoder.plan(code, lambda: _implied_crossover(code, values))
        if isinstance(decoder, HardDecoder)
        else None
    )
    return _decode(decoder, code, values, plan)


def _implied_crossover(code: Code, llr: Array) -> float:
    if isinstance(llr, jax.core.Tracer):
        raise InputError(
            "Under jit or vmap, GallagerB cannot read the LLRs: give it thresholds= or crossover=."
        )
    odds = np.exp(-np.abs(np.where(code.punctured_mask(), 0, np.asarray(llr, np.float64))))
    return float((odds / (1 + odds)).mean()) if odds.size else 0.0


def _coins(frames: int, n: int) -> Bool[Array, "frames n"]:
    numbers = jnp.arange(frames, dtype=jnp.uint32)[:, None]
    seeds = draw((jnp.uint32(1), jnp.uint32(2)), numbers), numbers
    return draw(seeds, jnp.arange(n, dtype=jnp.uint32)) >> 31 == 1


@functools.partial(jax.jit, static_argnums=0)
def _decode(decoder: Decoder, codes: Code, given: Array, plan: Any) -> Decoded:
    llr = jnp.where(codes.punctured_mask(), 0, given.reshape(-1, codes.n))
    coins = _coins(*llr.shape)

    def one(code: Code) -> Decoded:
        wiring = Wiring.of(code)
        if not len(llr):
            final, converged, iterations = llr, jnp.zeros(0, bool), jnp.zeros(0, jnp.int32)
        elif isinstance(decoder, SoftDecoder):
            final, converged, iterations = _soft(decoder, wiring, llr)
        else:
            final, converged, iterations = _sliced(decoder, wiring, plan, llr, coins)
        bits = jnp.where(final == 0, coins, final < 0).astype(jnp.uint8)
        per_frame = (x.reshape(given.shape[:-1]) for x in (converged, iterations))
        return Decoded(bits.reshape(given.shape), final.reshape(given.shape), *per_frame)

    return map_codes(one, codes, words=len(llr) * (codes.n_edges + codes.n))


def _sliced(
    decoder: Decoder, wiring: Wiring, plan: Any, llr: Array, coins: Array
) -> tuple[Array, Array, Array]:
    frames = len(llr)
    ones, erased = pack(jnp.where(llr == 0, coins, llr < 0).T), pack(llr.T == 0)
    if isinstance(decoder, HardDecoder):
        ones, undecided, converged, iterations = in_tiles(
            functools.partial(decoder.decide, wiring, plan), ones, erased
        )
    else:
        assert isinstance(decoder, ErasureDecoder)
        forced = pack(jnp.broadcast_to(get(wiring.forced(), wiring.places), llr.shape).T)
        ones, undecided = in_tiles(functools.partial(decoder.solve, wiring), ones, erased | forced)
        converged = ~(in_both_forms(unsatisfied, wiring, ones) | jnp.bitwise_or.reduce(undecided, axis=0))
        iterations = unpack(erased & ~undecided).sum(axis=0, dtype=jnp.int32)
    signs = jnp.where(unpack(undecided, frames), 0, jnp.where(unpack(ones, frames), -1, 1))
    return signs.T.astype(jnp.float32), unpack(converged, frames), iterations[:frames]


def _soft(decoder: SoftDecoder, wiring: Wiring, llr: Array) -> tuple[Array, Array, Array]:
    final, converged, iterations = _by_place(decoder, wiring, llr[:, wiring.columns])
    return final[:, wiring.places], converged, iterations


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_place(decoder: SoftDecoder, wiring: Wiring, llr: Array) -> tuple[Array, Array, Array]:
    on_cpu = jax.default_backend() == "cpu" and serial_allowed()
    lanes = decoder.cpu_lanes if on_cpu else max(32, _PARALLEL_MESSAGES // (wiring.n_edges + wiring.n))
    frames = Frames(Partial(get, llr), Partial(lambda frame, final: final), jnp.int32(len(llr)))
    return tuple(decoder.run(wiring, frames, len(llr), min(lanes, len(llr))))  # type: ignore[return-value]


@_by_place.defjvp
def _differentiate(decoder: SoftDecoder, primals: Any, tangents: Any) -> tuple[Any, Any]:
    if not isinstance(decoder, SumProduct) or decoder.early_stop:
        raise InputError(
            "Only a fixed number of iterations can be differentiated: use SumProduct(early_stop=False)."
        )
    wiring, llr = primals
    _, converged, iterations = _by_place(decoder, wiring, jax.lax.stop_gradient(llr))
    final, change = jax.jvp(functools.partial(decoder.smooth, wiring), (llr,), (tangents[1],))
    fixed = np.zeros(len(llr), jax.dtypes.float0)
    return (final, converged, iterations), (change, fixed, fixed)

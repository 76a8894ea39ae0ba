"""`decode`: any decoder on LLRs that the user supplies."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.core.gf2 import solve
from ldpcjax.decoders.base import Decoded, Decoder, kernel_of
from ldpcjax.decoders.builtin import run_kernel
from ldpcjax.decoders.inputs import checked_decoder, checked_flags, checked_llr
from ldpcjax.decoders.parameters import is_traced


def decode(
    code: Code,
    llr: Float[ArrayLike, "*frames n"],
    decoder: Decoder,
    *,
    syndrome: Int[ArrayLike, "*frames m"] | None = None,
) -> Decoded:
    """Decode frames on one code, or on each code of a batch. Works under `jit` and `vmap`.

    >>> import ldpcjax as lj
    >>> code = Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> decode(code, [[-2.0, 0.5, -1.0]], lj.SumProduct()).bits.tolist()
    [[1, 1, 1]]
    >>> decode(code, [-2.0, 0.5, -1.0], lj.SumProduct(), syndrome=[1, 1]).bits.tolist()
    [1, 0, 1]

    Args:
        code: a code, or a batch, whose axis then leads the results.
        llr: log P(0)/P(1) for each column of H, with any leading axes or none; `code.receive` makes them from
            what was sent. An erased bit has 0. Whatever stands at a punctured bit is taken as 0, and at a
            shortened bit as certain. Hard-decision and erasure decoders take the sign. A decoder with a
            `FixedPoint` takes an array of integers as already quantised, in its steps.
        decoder: such as `SumProduct()`.
        syndrome: look for a word x with H x = syndrome in place of a codeword: one for each frame, or one for
            all. The LLRs are flipped by one such word before decoding and after, which gives the very result
            of flipping those checks. One row of LLRs serves many syndromes. A shortened bit is then 1 if
            its LLR is negative, and else 0.
    """
    checked_decoder(decoder, checked_code(code))
    values = checked_llr(llr, code, decoder.integer_step)
    make = functools.partial(kernel_of, decoder)
    if syndrome is None:
        return run_kernel(make, code, values, is_traced(decoder))
    if decoder.favours_zero:
        raise InputError('A syndrome needs a decoder that treats 0 and 1 alike, which ties="sign" does not.')
    flags = checked_flags("syndrome", syndrome, code.on_host("Decoding to a syndrome").m, "check")
    frames = flags.shape[:-1] if values.ndim == 1 else values.shape[:-1]
    if flags.shape[:-1] not in ((), frames):
        raise InputError(
            f"syndrome must have shape {(*frames, code.m)}, or ({code.m},) for all; got {flags.shape}."
        )
    values = jnp.broadcast_to(values, (*frames, code.n))
    word = _word_with(code, flags, values)
    result = run_kernel(make, code, jnp.where(word, -values, values), is_traced(decoder))
    return result._replace(bits=result.bits ^ word, llr=jnp.where(word, -result.llr, result.llr))


def _word_with(code: Code, flags: Bool[Array, "..."], llr: Float[Array, "*frames n"]) -> Bool[Array, "..."]:
    """A word with this syndrome, whose shortened bits have the values that their LLRs' signs reveal."""
    if not code.shortened:
        return jnp.broadcast_to(_solved(code, flags), llr.shape)
    revealed = (llr < 0) & code.shortened_mask()
    bits, checks = code._host_edges()
    own = code.shortened_mask()[bits]
    ones = jnp.zeros((*llr.shape[:-1], code.m), jnp.uint8).at[..., checks[own]].add(revealed[..., bits[own]])
    return _solved(code, flags ^ (ones & 1 == 1)) | revealed


def _solved(code: Code, flags: Bool[Array, "*frames m"]) -> Bool[Array, "*frames n"]:
    def on_host(flags: Any) -> np.ndarray:
        words, solvable = solve(code, np.asarray(flags).reshape(-1, code.m))
        if not solvable.all():
            raise InputError(
                f"No word has the syndrome of frame {int(np.argmin(solvable))}: H has dependent checks, "
                "and it breaks their relation. Compute it as H x mod 2, and give any shortened bit that "
                "is 1 a negative LLR."
            )
        return words.reshape(*flags.shape[:-1], code.n)

    if not isinstance(flags, jax.core.Tracer):
        return jnp.asarray(on_host(flags))
    shape = jax.ShapeDtypeStruct((*flags.shape[:-1], code.n), bool)
    return jax.pure_callback(on_host, shape, flags, vmap_method="expand_dims")

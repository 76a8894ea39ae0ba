"""`decode`: any decoder on LLRs that the user supplies."""

import functools

from jaxtyping import ArrayLike, Float, Int

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders.base import Decoded, Decoder, kernel_of
from ldpcjax.decoders.given import run_kernel
from ldpcjax.decoders.inputs import checked_decoder, checked_llr, host_flags
from ldpcjax.decoders.parameters import is_traced


def decode(
    code: Code,
    llr: Float[ArrayLike, "*frames n"],
    decoder: Decoder,
    *,
    syndrome: Int[ArrayLike, "... m"] | None = None,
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
            its LLR is negative, and else 0. A syndrome that no word has is refused; under `jit`, its
            frame does not converge.
    """
    checked_decoder(decoder, checked_code(code))
    received = checked_llr(llr, code, decoder.integer_step)
    if syndrome is not None:
        if decoder.favours_zero:
            raise InputError(
                'A syndrome needs a decoder that treats 0 and 1 alike, which ties="sign" does not.'
            )
        syndrome = host_flags("syndrome", syndrome, code.on_host("Decoding to a syndrome").m, "check")
        if (frames := received.values.shape[:-1]) and syndrome.shape[:-1] not in ((), frames):
            raise InputError(
                f"syndrome must have shape {(*frames, code.m)}, or ({code.m},) for all; got {syndrome.shape}."
            )
    return run_kernel(functools.partial(kernel_of, decoder), code, received, is_traced(decoder), syndrome)

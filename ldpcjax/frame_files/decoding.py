"""`decode_file`: a file of LLRs in, a file of messages, codewords or final LLRs out."""

import dataclasses
import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.decoders import Decoded, Decoder, MinSum, decode
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.formats.frames.reading import FrameFile
from ldpcjax.formats.frames.writing import frame_writer, output_file
from ldpcjax.frame_files.encoding import message_encoder

_VALUES_AT_ONCE = 2**21
_TRIAL_FRAMES = 16
_LARGEST = 1e25
"""Received values are clipped to this, so that opposite certainties of a repeated bit add up to no NaN."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DecodedFile:
    """What `decode_file` did.

    Attributes:
        converged: for each frame, whether it ended as a codeword.
        iterations: how many each took.
        scale: the LLR of one unit in the input.
    """

    converged: Bool[np.ndarray, " frames"]
    iterations: Int[np.ndarray, " frames"]
    scale: float

    def __repr__(self) -> str:
        return f"{self.converged.sum():,} of {len(self.converged):,} frames decoded to a codeword."


def decode_file(
    code: Code,
    input: str | os.PathLike[str],
    out: str | os.PathLike[str],
    decoder: Decoder,
    *,
    output: str = "message",
    positive: int | None = None,
    scale: float | None = None,
    input_format: str | None = None,
    out_format: str | None = None,
    message_positions: Iterable[int] | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> DecodedFile:
    """Decode a file of `n_sent` LLRs a frame, in parts. Frames that stay unsolved are written too, and told.

    Args:
        decoder: such as `SumProduct()`.
        output: each frame's "message" (k bits), or at the sent positions its "codeword" or final "llr". The
            last is in the input's sign and unit.
        positive: the bit that a positive value favours. By default 0, and a file that only decodes with the
            other sign is refused.
        scale: the LLR of one unit. By default 1, but a fixed-point decoder takes integers as quantised.
        code, input, out, input_format, out_format, message_positions, overwrite, on_progress: as for
            `encode_file`.
    """
    path, written = output_file(out, out_format, overwrite, input)
    checked_decoder(decoder, checked_code(code).on_host("decode_file"))
    columns = code.sent
    if one_of("output", output, ("message", "codeword", "llr")) == "message":
        columns = np.asarray(message_encoder(code, message_positions).message_positions)
    why = "the bits that the code sends" + f", not its {code.n:,} columns" * (code.n != code.n_sent)
    received = FrameFile(input, code.n_sent, why, bits=False, format=input_format)
    fixed = _fixed_point(decoder) if received.integers and scale is None else None
    scale = fixed.step if fixed else 1.0 if scale is None else real_number("scale", scale, 1e-9, 1e9)
    unit = -scale if positive is not None and whole_number("positive", positive, 0, 1) else scale
    dtype = "u1" if output != "llr" else "<f4" if not fixed else "i1" if fixed.total_bits <= 8 else "<i2"
    if written == "int8" and dtype not in ("u1", "i1"):
        raise InputError(f"These final LLRs do not fit int8. Write {out} as .npy, .f32 or .txt.")

    def llr_of(part: np.ndarray) -> np.ndarray:
        return np.asarray(code.receive(np.clip(part * np.float64(unit), -_LARGEST, _LARGEST).astype("f4")))

    if positive is None:
        _check_sign(code, llr_of, next(received.parts(_TRIAL_FRAMES)), input)
    size = min(received.frames, max(8, _VALUES_AT_ONCE // max(code.n, code.n_sent)))
    converged, iterations = np.zeros(received.frames, bool), np.zeros(received.frames, np.int32)
    told: set[str] = set()
    with frame_writer(path, written, (received.frames, len(columns)), dtype, overwrite) as write:
        for done, part in zip(range(0, received.frames, size), received.parts(size), strict=True):
            # Parts of one size compile once.
            result = _decode_telling_once(code, llr_of(np.resize(part, (size, code.n_sent))), decoder, told)
            bits, llr, solved, rounds = (np.asarray(x)[: len(part)] for x in result[:4])
            final = bits[:, columns] if output != "llr" else llr[:, columns] / unit
            write(np.rint(final).astype(dtype) if fixed else final)
            converged[done : done + size], iterations[done : done + size] = solved, rounds
            if on_progress:
                on_progress(done + len(part), received.frames)
    if (unsolved := np.flatnonzero(~converged)).size:
        causes = "" if converged.any() else " Check the code, and the LLRs' sign (positive=), scale and type."
        warnings.warn(
            f"{len(unsolved):,} of {len(converged):,} frames are no codeword, the first being frame "
            f"{unsolved[0]}; {out} holds the decoder's last guess at them.{causes}",
            Notice,
            stacklevel=2,
        )
    return DecodedFile(converged, iterations, scale)


def _fixed_point(decoder: Any) -> Any:
    """The integer arithmetic of the decoder that first sees the LLRs, if it has one."""
    return _fixed_point(decoder.first) if hasattr(decoder, "first") else getattr(decoder, "fixed_point", None)


def _decode_telling_once(code: Code, llr: np.ndarray, decoder: Decoder, told: set[str]) -> Decoded:
    """`decode`, passing on each kind of warning only if it is not yet in `told`."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = decode(code, llr, decoder)
    for warning in caught:
        if (kind := re.sub(r"[\d.,]+", "", str(warning.message))) not in told:
            told.add(kind)
            warnings.warn(warning.message, stacklevel=3)
    return result


def _check_sign(
    code: Code,
    llr_of: Callable[[np.ndarray], np.ndarray],
    frames: Float[np.ndarray, "frames sent"],
    name: Any,
) -> None:
    """Try the first frames with both signs, under min-sum, to which their scale is nothing."""
    frames = frames.astype(np.float64)
    with warnings.catch_warnings(action="ignore", category=Notice):
        trial = decode(
            code, llr_of(np.vstack([frames, -frames, -np.ones_like(frames[:1])])), MinSum(scale=0.75)
        )
    solved = np.asarray(trial.converged)
    given, flipped = solved[:-1].reshape(2, -1).sum(axis=1)
    if solved[-1] and np.asarray(trial.bits)[-1, code.sent].all():
        message = (
            "This code cannot show the LLRs' sign: a codeword with every bit flipped is a codeword too. "
            "Positive was taken to favour 0. Confirm with positive=0, or pass positive=1."
        )
    elif flipped > 2 * given:
        message = (
            f"{name} seems to have the other LLR sign: of its first {len(frames)} frames {given} decode as "
            f"they stand, and {flipped} when negated. Pass positive=1 if positive favours 1, else positive=0."
        )
        # A few short frames can decode by chance.
        if (flipped - given) * (code.n_sent - code.k) >= 32:
            raise InputError(message)
    else:
        return
    warnings.warn(message, Notice, stacklevel=3)

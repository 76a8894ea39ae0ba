"""`decode_file`: a file of LLRs or samples in, a file of messages, codewords or final LLRs out."""

import dataclasses
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ldpcjax.channels import Constellation
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number, whole_number
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.decoders import Decoded, Decoder, MinSum, decode
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.formats.frames.memory import Memory, resolved
from ldpcjax.formats.frames.reading import FrameFile
from ldpcjax.formats.frames.writing import frame_writer, output_file
from ldpcjax.frame_files.encoding import message_encoder
from ldpcjax.frame_files.samples import Demapper

_VALUES_AT_ONCE = 2**21
"""The LLRs in one call of the decoder: 8 MB."""

_TRIAL_FRAMES = 16
"""The first frames, on which the sign of the LLRs or the power of the samples is checked."""

_SURE_CHECKS = 32
"""Noise satisfies this many checks with a chance of 2⁻³²: frames that do so settle the sign."""

_LARGEST = 1e25
"""Received values are clipped to this, so that opposite certainties of a repeated bit add up to no NaN."""


class _Part(NamedTuple):
    """Some frames as the input holds them, and their syndromes if there are any."""

    values: np.ndarray
    syndromes: np.ndarray | None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DecodedFile:
    """What `decode_file` did.

    Attributes:
        converged: for each frame, whether it ended as a codeword.
        iterations: how many each took.
        scale: what one unit in the input stood for.
        to_syndromes: whether frames were decoded to their syndromes, in place of codewords.
    """

    converged: Bool[np.ndarray, " frames"]
    iterations: Int[np.ndarray, " frames"]
    scale: float
    to_syndromes: bool = False

    def __repr__(self) -> str:
        goal = "their syndrome" if self.to_syndromes else "a codeword"
        return f"{self.converged.sum():,} of {len(self.converged):,} frames decoded to {goal}."


def decode_file(
    code: Code,
    input: str | os.PathLike[str],
    out: str | os.PathLike[str],
    decoder: Decoder,
    *,
    output: str | None = None,
    positive: int | None = None,
    scale: float | None = None,
    syndrome: str | os.PathLike[str] | None = None,
    modulation: str | Constellation | None = None,
    sigma: float | None = None,
    demapper: str = "exact",
    input_format: str | None = None,
    out_format: str | None = None,
    message_positions: Iterable[int] | None = None,
    memory: Memory | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> DecodedFile:
    """Decode a file of `n_sent` LLRs a frame, in parts. Frames that stay unsolved are written too, and told.

    Args:
        decoder: such as `SumProduct()`.
        output: each frame's "message" (k bits), or at the sent positions its "codeword" or final "llr". The
            last is in the input's sign and unit. By default the message, or with `syndrome` the word.
        positive: the bit that a positive value favours. By default 0, and a file that only decodes with the
            other sign is refused.
        scale: what one unit of the input stands for. By default 1, but a fixed-point decoder takes integer
            LLRs as quantised.
        syndrome: a file of m bits a frame. Each frame is then decoded to a word x with H x = its syndrome.
            If either file holds a single frame, that serves all frames of the other.
        modulation, sigma, demapper: as for `demap`. The input then holds received samples, not LLRs. Real
            numbers come in pairs, in-phase first, unless all the constellation's points are real.
        code, input, out, input_format, out_format, message_positions, memory, overwrite, progress,
            on_progress: as for `encode_file`.
    """
    path, written = output_file(out, out_format, overwrite, input, *[syndrome] if syndrome else [])
    checked_decoder(decoder, checked_code(code).on_host("decode_file"))
    default = "message" if syndrome is None else "codeword"
    output = one_of("output", output or default, ("message", "codeword", "llr"))
    columns = code.sent
    if output == "message":
        columns = np.asarray(message_encoder(code, message_positions).message_positions)
    memory = resolved(memory, code)
    received, samples = _open(code, input, input_format, modulation, sigma, demapper, positive, memory)
    syndromes = (
        None
        if syndrome is None
        else FrameFile(syndrome, code.m, "the code's checks", bits=True, memory=memory)
    )
    frames = _frame_count(received, syndromes)

    fixed = _fixed_point(decoder) if received.integers and scale is None and not samples else None
    scale = fixed.step if fixed else 1.0 if scale is None else real_number("scale", scale, 1e-9, 1e9)
    unit = -scale if positive is not None and whole_number("positive", positive, 0, 1) else scale
    dtype = "u1" if output != "llr" else "<f4" if not fixed else "i1" if fixed.total_bits <= 8 else "<i2"
    if written == "complex64" or (written == "int8" and dtype not in ("u1", "i1")):
        what = "bits" if dtype == "u1" else "final LLRs"
        raise InputError(f"These {what} do not fit {written}. Write {out} as .npy, .f32 or .txt.")

    def llr_of(part: np.ndarray) -> np.ndarray:
        own_unit = {"i": decoder.integer_step or 1, "f": 1}.get(part.dtype.kind)
        if code.sent_whole and not samples and unit == own_unit:
            return part
        values = samples.llr(part * np.float64(unit)) if samples else part * np.float64(unit)
        return np.asarray(code.receive(np.clip(values, -_LARGEST, _LARGEST).astype("f4")))

    first = next(_parts(received, syndromes, min(frames, _TRIAL_FRAMES)))
    if samples:
        samples.check_power(first.values[: received.frames] * np.float64(unit), input)
    elif positive is None:
        _check_sign(code, llr_of, first, input)
    size = min(frames, max(8, _VALUES_AT_ONCE // max(code.n, code.n_sent)))
    converged, iterations = np.zeros(frames, bool), np.zeros(frames, np.int32)
    told: set[str] = set()
    report = reporter(progress, on_progress)
    width = fixed.total_bits if fixed else None
    with frame_writer(path, written, (frames, len(columns)), dtype, overwrite, memory, width) as write:
        for done, part in zip(range(0, frames, size), _parts(received, syndromes, size), strict=False):
            try:
                result = _decode_telling_once(code, llr_of(part.values), decoder, part.syndromes, told)
            except InputError as error:
                raise InputError(f"Counting from frame {done:,}: {error}" if done else str(error)) from None
            bits, llr, solved, rounds = (np.asarray(x)[: frames - done] for x in result[:4])
            final = (
                _taken(llr, columns) / (1 if samples else unit) if output == "llr" else _taken(bits, columns)
            )
            write(np.rint(final).astype(dtype) if fixed and output == "llr" else final)
            converged[done : done + size], iterations[done : done + size] = solved, rounds
            report(Progress(done + len(solved), frames))
    if not converged.all():
        _tell_unsolved(code, converged, out, bool(samples), bool(syndromes))
    return DecodedFile(converged, iterations, scale, bool(syndromes))


def _taken(frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """These columns. A slice, where they are in one run, is many times faster."""
    in_a_run = len(columns) and (np.diff(columns) == 1).all()
    return frames[:, columns[0] : columns[-1] + 1] if in_a_run else frames.take(columns, axis=1)


def _open(
    code: Code,
    path: str | os.PathLike[str],
    format: str | None,
    modulation: str | Constellation | None,
    sigma: float | None,
    demapper: str,
    positive: int | None,
    memory: Memory,
) -> tuple[FrameFile, Demapper | None]:
    """The checked input, and its demapper if it holds samples."""
    if modulation is None:
        if sigma is not None or demapper != "exact":
            raise InputError("sigma and demapper are for received samples. Give their modulation too.")
        why = "the bits that the code sends" + f", not its {code.n:,} columns" * (code.n != code.n_sent)
        return FrameFile(path, code.n_sent, why, bits=False, format=format, memory=memory), None
    if positive:
        raise InputError("positive is for LLRs. For samples with other labels, give their Constellation.")
    samples = Demapper(code, modulation, sigma, demapper)
    return samples.open(path, format), samples


def _frame_count(received: FrameFile, syndromes: FrameFile | None) -> int:
    if syndromes is None:
        return received.frames
    if received.frames != syndromes.frames and 1 not in (received.frames, syndromes.frames):
        raise InputError(
            f"{received.path} holds {received.frames:,} frames, but {syndromes.path} holds "
            f"{syndromes.frames:,} syndromes. Give one for each frame, or a single one of either for all."
        )
    return max(received.frames, syndromes.frames)


def _parts(received: FrameFile, syndromes: FrameFile | None, size: int) -> Iterator[_Part]:
    """Parts of one size, which compile once: a short one is filled up with its own frames again."""

    def filled(file: FrameFile) -> Iterator[np.ndarray]:
        parts = (x if len(x) == size else np.resize(x, (size, x.shape[1])) for x in file.parts(size))
        return itertools.repeat(next(parts)) if file.frames == 1 else parts

    return map(_Part, filled(received), filled(syndromes) if syndromes else itertools.repeat(None))


def _tell_unsolved(code: Code, converged: np.ndarray, out: Any, samples: bool, syndromes: bool) -> None:
    unsolved, causes = np.flatnonzero(~converged), ""
    if not converged.any():
        reading = (
            "the modulation, sigma and scale" if samples else "the LLRs' sign (positive=), scale and type"
        )
        causes = f" Check the code, and {reading}."
    if syndromes and code.shortened:
        causes += " Shortened bits were taken as zeros. For other values, send those bits with LLRs of ±inf."
    fault = "miss their syndrome" if syndromes else "are no codeword"
    warnings.warn(
        f"{len(unsolved):,} of {len(converged):,} frames {fault}, the first being frame {unsolved[0]}; "
        f"{out} holds the decoder's last guess at them.{causes}",
        Notice,
        stacklevel=3,
    )


def _fixed_point(decoder: Any) -> Any:
    """The integer arithmetic of the decoder that first sees the LLRs, if it has one."""
    inner = getattr(decoder, "first", None) or getattr(decoder, "decoder", None)
    return getattr(decoder, "fixed_point", None) if inner is None else _fixed_point(inner)


def _decode_telling_once(
    code: Code, llr: np.ndarray, decoder: Decoder, syndromes: np.ndarray | None, told: set[str]
) -> Decoded:
    """`decode`, passing on each kind of warning only if it is not yet in `told`."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = decode(code, llr, decoder, syndrome=syndromes)
    for warning in caught:
        if (kind := re.sub(r"[\d.,]+", "", str(warning.message))) not in told:
            told.add(kind)
            warnings.warn(warning.message, stacklevel=3)
    return result


def _check_sign(code: Code, llr_of: Callable[[np.ndarray], np.ndarray], first: _Part, name: Any) -> None:
    """Try the first frames with both signs, under min-sum, to which their scale is nothing."""
    frames, own = first.values.astype(np.float64), first.syndromes
    # The last frame, all ones, shows whether flipping every bit leaves all checks as they were.
    llr = llr_of(np.vstack([frames, -frames, -np.ones_like(frames[:1])]))
    syndromes = None if own is None else np.vstack([own, own, np.zeros_like(own[:1])])
    with warnings.catch_warnings(action="ignore", category=Notice):
        trial = decode(code, llr, MinSum(scale=0.75), syndrome=syndromes)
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
        if (flipped - given) * (code.n_sent - code.k) >= _SURE_CHECKS:
            raise InputError(message)
    else:
        return
    warnings.warn(message, Notice, stacklevel=3)

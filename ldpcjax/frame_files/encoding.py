"""`encode_file`: a file of messages in, a file of the bits that are sent out."""

import os
from collections.abc import Callable, Iterable

import numpy as np

from ldpcjax.channels import Constellation, modulate
from ldpcjax.channels.constellations import checked_modulation, constellation_of
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.encoders.base import Encoder
from ldpcjax.encoders.choice import encoder
from ldpcjax.formats.frames.memory import Memory, resolved
from ldpcjax.formats.frames.reading import FrameFile
from ldpcjax.formats.frames.writing import frame_writer, output_file

_BITS_AT_ONCE = 2**22
"""The bits in one call of the encoder: 4 MB."""


def encode_file(
    code: Code,
    input: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    modulation: str | Constellation | None = None,
    input_format: str | None = None,
    out_format: str | None = None,
    message_positions: Iterable[int] | None = None,
    memory: Memory | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> int:
    """Encode a file of k bits a frame into one of `n_sent` bits a frame, in parts; return their number.

    Args:
        code: one code.
        input, out: the files. `out` appears whole or not at all.
        modulation: as for `modulate`. The output then holds symbols, and zeros fill a frame's last one.
        input_format, out_format: "text", "npy", "int8", "float32", "complex64", "memh" or "memb". By default,
            content or extension tell.
        message_positions: as for `encoder`.
        memory: how values lie in "memh" and "memb" files.
        overwrite: whether an existing `out` may be replaced.
        progress: called with a `Progress` in frames.
        on_progress: the older form, called with the frames done and their number in all.
    """
    path, written = output_file(out, out_format, overwrite, input)
    coder, report = message_encoder(code, message_positions), reporter(progress, on_progress)
    memory = resolved(memory, code)
    messages = FrameFile(input, coder.k, "the code's k", bits=True, format=input_format, memory=memory)
    size, done = min(messages.frames, max(32, _BITS_AT_ONCE // max(code.n, code.n_sent))), 0
    order, dtype = 1, "u1"
    if modulation is not None:
        constellation = constellation_of(checked_modulation(modulation), code.rate)
        order = constellation.bits_per_symbol
        dtype = "<c8" if constellation.points.imag.any() or written == "complex64" else "<f4"
    if written == ("complex64" if modulation is None else "int8"):
        what = "Bits" if modulation is None else "Symbols"
        raise InputError(f"{what} cannot be written as {written}. Write {out} as .npy, .f32 or .txt.")
    with frame_writer(
        path, written, (messages.frames, -(-code.n_sent // order)), dtype, overwrite, memory
    ) as write:
        for part in messages.parts(size):
            # Parts of one size compile once.
            sent = np.asarray(coder.encode(np.resize(part, (size, coder.k))))[:, code.sent]
            if modulation is not None:
                filled = np.pad(sent, ((0, 0), (0, -code.n_sent % order)))
                symbols = np.asarray(modulate(filled, modulation, rate=code.rate))
                sent = symbols if dtype == "<c8" else symbols.real
            write(sent[: len(part)])
            done += len(part)
            report(Progress(done, messages.frames))
    return done


def message_encoder(code: Code, message_positions: Iterable[int] | None) -> Encoder:
    """The code's encoder, if it has a message."""
    coder = encoder(checked_code(code), message_positions=message_positions)
    if not coder.k:
        raise InputError("This code has k = 0, so it carries no message.")
    return coder

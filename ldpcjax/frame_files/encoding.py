"""`encode_file`: a file of messages in, a file of the bits that are sent out."""

import os
from collections.abc import Callable, Iterable

import numpy as np

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.encoders.base import Encoder
from ldpcjax.encoders.choice import encoder
from ldpcjax.formats.frames.reading import FrameFile
from ldpcjax.formats.frames.writing import frame_writer, output_file

_BITS_AT_ONCE = 2**22


def encode_file(
    code: Code,
    input: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    input_format: str | None = None,
    out_format: str | None = None,
    message_positions: Iterable[int] | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> int:
    """Encode a file of k bits a frame into one of `n_sent` bits a frame, in parts; return their number.

    Args:
        code: one code.
        input, out: the files. `out` appears whole or not at all.
        input_format, out_format: "text", "npy", "int8" or "float32". By default, content or extension tell.
        message_positions: as for `encoder`.
        overwrite: whether an existing `out` may be replaced.
        progress: called with a `Progress` in frames.
        on_progress: the older form, called with the frames done and their number in all.
    """
    path, written = output_file(out, out_format, overwrite, input)
    coder, report = message_encoder(code, message_positions), reporter(progress, on_progress)
    messages = FrameFile(input, coder.k, "the code's k", bits=True, format=input_format)
    size, done = min(messages.frames, max(32, _BITS_AT_ONCE // max(code.n, code.n_sent))), 0
    with frame_writer(path, written, (messages.frames, code.n_sent), "u1", overwrite) as write:
        for part in messages.parts(size):
            # Parts of one size compile once.
            words = np.asarray(coder.encode(np.resize(part, (size, coder.k))))
            write(words[: len(part), code.sent])
            done += len(part)
            report(Progress(done, messages.frames))
    return done


def message_encoder(code: Code, message_positions: Iterable[int] | None) -> Encoder:
    """The code's encoder, if it has a message."""
    coder = encoder(checked_code(code), message_positions=message_positions)
    if not coder.k:
        raise InputError("This code has k = 0, so it carries no message.")
    return coder

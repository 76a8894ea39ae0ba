"""Writing frames as text, `.npy` or raw values. The file appears whole or not at all."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ldpcjax.core.errors import InputError, one_of
from ldpcjax.core.files import atomic_file, checked_path, writable_path
from ldpcjax.formats.frames.memory import BITS_A_DIGIT, Memory, WordLayout
from ldpcjax.formats.frames.reading import FRAME_FORMATS, RAW_TYPES, SUFFIXES


def output_file(
    path: str | os.PathLike[str], format: str | None, overwrite: bool, *sources: str | os.PathLike[str]
) -> tuple[Path, str]:
    """The file and its format, once sure that it may be written and is none of the `sources`."""
    file = writable_path(path, overwrite)
    for source in map(checked_path, sources):
        if file.exists() and os.path.exists(source) and file.samefile(source):
            raise InputError(f"{file} is the input. Choose another name for the output.")
    if format is not None:
        return file, one_of("out_format", format, FRAME_FORMATS)
    known = {".txt": "text", ".csv": "text", ".npy": "npy", ".bin": "int8"} | SUFFIXES
    if file.suffix.lower() not in known:
        raise InputError(
            f"The name {file} does not tell the format. End it in one of {', '.join(known)}, or pass "
            f"out_format={' or '.join(FRAME_FORMATS)}."
        )
    return file, known[file.suffix.lower()]


@contextlib.contextmanager
def frame_writer(
    path: Path,
    format: str,
    shape: tuple[int, int],
    dtype: str,
    overwrite: bool,
    memory: Memory | None = None,
    bits: int | None = None,
) -> Iterator[Callable[[np.ndarray], None]]:
    """A function that appends frames. In all they must have this shape; `.npy` stores them as `dtype`.

    A memory file takes only bits, and integers that are `bits` wide.
    """
    words = None
    if format in BITS_A_DIGIT:
        if dtype != "u1" and bits is None:
            raise InputError(
                f"A {format} file holds bits, or the totals of a fixed-point decoder that gets integers. "
                f"Write {path.name} as .npy, .f32 or .txt."
            )
        memory = memory or Memory()
        layout = (1, "unsigned") if dtype == "u1" else (bits or 0, memory.negatives)
        words = WordLayout(format, shape[1], int(memory.per_line), *layout)
    separator = "," if path.suffix.lower() == ".csv" else " "

    def write(frames: np.ndarray) -> None:
        if frames.dtype.kind == "c" and format in ("text", "float32"):
            frames = np.ascontiguousarray(frames, np.complex64).view(np.float32)  # In-phase, then quadrature.
        if words:
            file.write(words.text(frames))
        elif format != "text":
            file.write(frames.astype(RAW_TYPES.get(format, dtype)).tobytes())
        elif dtype == "u1":
            text = np.full((len(frames), 2 * shape[1]), ord(separator), np.uint8)
            text[:, ::2], text[:, -1] = frames + ord("0"), ord("\n")
            file.write(text.tobytes())
        else:
            np.savetxt(file, frames, "%.9g", separator)

    with atomic_file(path, overwrite) as file:
        if format == "npy":
            header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        if words:
            file.write(words.header(shape[0]))
        yield write

"""Reading frames from text, `.npy` or raw files. A first pass checks the whole file."""

import os
import re
import warnings
from collections.abc import Iterator
from typing import Literal

import numpy as np
from jaxtyping import Shaped

from ldpcjax.core.errors import InputError, Notice, one_of
from ldpcjax.core.files import checked_path
from ldpcjax.formats.frames.memory import BITS_A_DIGIT, MEMORY_SUFFIXES, Memory, marked_format, read_memory
from ldpcjax.formats.frames.text_values import TextValues
from ldpcjax.formats.text.table import encoding_of, plain_text

RAW_TYPES = {"int8": "i1", "float32": "<f4", "complex64": "<c8"}
FRAME_FORMATS = ("text", "npy", *RAW_TYPES, *BITS_A_DIGIT)
SUFFIXES = {".i8": "int8", ".int8": "int8", ".f32": "float32", ".float32": "float32"}
SUFFIXES |= dict.fromkeys((".c64", ".complex64", ".cf32", ".fc32", ".cfile"), "complex64") | MEMORY_SUFFIXES
"""The extensions that name a raw format, or one of a memory."""

_VALUES_AT_ONCE = 2**20
_COMMENT = re.compile(r"#(?![A-Z]).*|%.*|//.*|^```.*")


class FrameFile:
    """A file of frames that each hold `width` bits, LLRs or received samples.

    Attributes:
        format: one of `FRAME_FORMATS`.
        frames: how many there are.
        integers: whether the values are stored as integers.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        width: int,
        why: str,
        *,
        bits: bool,
        format: str | None = None,
        samples: Literal["real", "complex"] | None = None,
        memory: Memory | None = None,
    ) -> None:
        """Open and check the file. `why` explains the width in messages.

        Only `samples` may be stored as complex numbers. If they must be "complex", real numbers come in
        pairs, in-phase first.
        """
        self.path, self._why, self._bits, self._samples = checked_path(path), why, bits, samples
        if not os.path.isfile(self.path):
            raise InputError(f"There is no file {self.path}.")
        self._notices: dict[str, None] = {}
        try:
            with open(self.path, "rb") as file:
                self._start = file.read(2**16)
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror or error}.") from None
        if not self._start:
            raise self._error("The file is empty.")
        self.format = self._detect() if format is None else one_of("input_format", format, FRAME_FORMATS)
        self._words = self._memory(width, memory or Memory()) if self.format in BITS_A_DIGIT else None
        self._text = TextValues(self.path, self._start, width, bits, self._notices)
        stored_complex = self._text.complex if self.format == "text" else self._array().dtype.kind == "c"
        if stored_complex and not samples:
            advice = "Bits must be 0 or 1" if bits else "For received samples, pass modulation= and sigma="
            raise self._error(f"The values are complex. {advice}.")
        self._numbers_a_value = 2 if stored_complex or samples == "complex" else 1
        self._numbers = width * self._numbers_a_value
        self.frames, self.integers = 0, True
        self._check_values()
        for message in self._notices:
            warnings.warn(f"{self.path}: {message}", Notice, stacklevel=3)

    def parts(self, frames: int) -> Iterator[Shaped[np.ndarray, "frames width"]]:
        """The frames, this many at a time."""
        if self.format == "text":
            parts = self._text_parts(frames * self._numbers)
        else:
            values = self._mapped()
            self.integers = values.dtype.kind in "biu"
            parts = (np.asarray(values[start : start + frames]) for start in range(0, len(values), frames))
        for part in parts:
            paired = self._numbers_a_value == 2 and part.dtype.kind != "c"
            yield np.ascontiguousarray(part, np.float64).view(np.complex128) if paired else part

    def _check_values(self) -> None:
        """Go through the whole file, and count its frames."""
        zeros = ones = values = 0
        for part in self.parts(max(1, _VALUES_AT_ONCE // self._numbers)):
            if self._bits:
                faults, advice = (part != 0) & (part != 1), "Bits must be 0 or 1"
            elif self._samples:
                faults, advice = ~np.isfinite(part), "A sample must be finite"
            else:
                faults, advice = np.isnan(part), "An erased bit has LLR 0"
            if faults.any():
                frame, place = np.argwhere(faults)[0]
                value = "NaN" if np.isnan(part[frame, place]) else part[frame, place]
                raise self._error(
                    f"Frame {self.frames + frame}, position {place} (counted from 0) is {value}. {advice}."
                )
            self.frames += len(part)
            if zeros + ones == values:  # So far the file might hold bits.
                zeros, ones = (
                    zeros + int(np.count_nonzero(part == 0)),
                    ones + int(np.count_nonzero(part == 1)),
                )
            values += part.size
        if not self.frames:
            raise self._error("The file holds no frames.")
        if not self._bits and ones and zeros and zeros + ones == values:
            raise self._error("The file holds only 0 and 1: bits, not LLRs. Write +1 for a 0 and -1 for a 1.")

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def _wrong_length(self, found: str) -> InputError:
        pairs = " complex samples, of two numbers each" * (self._numbers_a_value == 2)
        width = self._numbers // self._numbers_a_value
        return self._error(f"Wrong length: {found}, but a frame has {width:,}{pairs} ({self._why}).")

    def _detect(self) -> str:
        start, suffix = self._start, self.path.suffix.lower()
        if start.startswith(b"\x93NUMPY") or suffix == ".npy":
            return "npy"
        if marked := marked_format(start):
            return marked
        if suffix == ".mem":
            raise self._error("A .mem file may be hexadecimal or binary. Pass input_format=memh or memb.")
        if suffix in SUFFIXES:
            return SUFFIXES[suffix]
        if re.match(rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|MATLAB \d|\x89HDF", start):
            raise self._error(
                "This is an archive or a MAT-file. Save the frames as text, .npy or raw values."
            )
        text = _COMMENT.sub("", plain_text(start.decode(encoding_of(start) or "utf-8", "replace")))
        printable = not re.search(r"[\x00-\x08\x0e-\x19]", text) and 8 * text.count("\ufffd") < len(text)
        if suffix in (".txt", ".csv") or (printable and re.search(r'^[-+.\s"(]*\d', text, re.MULTILINE)):
            return "text"
        if self._bits and max(start) < 2:
            return "int8"
        single, double = (_plausible(start, dtype) for dtype in ("<f4", "<f8"))
        # Bytes such as +64 and -64 make fair floats too, and wider numbers make fair bytes.
        wide = double or set(start[1::2]) <= {0, 255}
        if single and not (double and not any(start[:4096:8])) and (self._bits or len(set(start)) > 2):
            found = "float32"
        elif not single and not wide and not self._bits:
            found = "int8"
        else:
            raise self._error(
                "The type of these raw values is not clear. Pass input_format=int8 or input_format=float32; "
                "save other types as .npy."
            )
        self._notices[f"Read as raw {found}. To say otherwise, pass input_format."] = None
        return found

    def _memory(self, width: int, memory: Memory) -> np.ndarray:
        if self._samples:
            raise self._error("A memory file holds bits or LLRs. Save samples as .npy, text or raw values.")
        try:
            return read_memory(self.path, self.format, width, self._bits, memory)
        except InputError as error:
            raise self._error(str(error)) from None

    def _array(self) -> np.ndarray:
        """The values of a memory file; or those of a `.npy` or raw file, mapped and not read."""
        if self._words is not None:
            return self._words
        if self.format != "npy" and (size := self.path.stat().st_size) % self._value_bytes():
            count = size / self._value_bytes()
            raise self._error(f"Wrong length: its {size:,} bytes are {count:,.12g} {self.format} values.")
        try:
            if self.format == "npy":
                return np.lib.format.open_memmap(self.path, "r")
            return np.memmap(self.path, RAW_TYPES[self.format], "r")
        except Exception as error:  # A .npy header is Python source, and its parser raises many types.
            raise self._error(f"The file is truncated, damaged or no array of numbers ({error}).") from None

    def _value_bytes(self) -> int:
        return np.dtype(RAW_TYPES[self.format]).itemsize

    def _mapped(self) -> np.ndarray:
        values = self._array()
        if values.dtype.kind not in ("biuf" if self._bits else "ifc"):
            raise self._error(
                f"The array has type {values.dtype}. Expected {'bits' if self._bits else 'signed LLRs'}."
            )
        width = self._numbers // 2 if values.dtype.kind == "c" else self._numbers
        if self.format != "npy" and values.size % width:
            raise self._wrong_length(f"its {values.nbytes:,} bytes are {values.size:,} {self.format} values")
        flat = values.size == max(values.shape, default=0) and not values.size % width
        pairs = (
            self._numbers_a_value == 2 and values.dtype.kind != "c" and values.shape[-2:] == (width // 2, 2)
        )
        if values.shape[-1:] != (width,) and not flat and not pairs:
            turned = "; transpose it" * (values.shape[:1] == (width,))
            raise self._wrong_length(f"the array has shape {values.shape}{turned}")
        return values.reshape(-1, width)

    def _text_parts(self, size: int) -> Iterator[np.ndarray]:
        """A line is a frame. Or each line is one value, or one line is everything."""
        held: list[float] = []
        first = on_first_line = total = 0
        for piece in self._text.pieces():
            first = first or piece.line
            if piece.line == first:
                on_first_line += len(piece.values)
            elif on_first_line not in (self._numbers_a_value, self._numbers):
                raise self._wrong_length(f"line {first} has {on_first_line:,} values")
            elif len(piece.values) != on_first_line:
                raise self._wrong_length(f"line {piece.line} has {len(piece.values):,} values")
            self.integers &= piece.integers
            held += piece.values
            total += len(piece.values)
            whole = len(held) - len(held) % size
            for start in range(0, whole, size):
                yield np.reshape(held[start : start + size], (-1, self._numbers))
            del held[:whole]
        if total % self._numbers:
            raise self._wrong_length(f"the file has {total:,} values")
        if held:
            yield np.reshape(held, (-1, self._numbers))


def _plausible(data: bytes, dtype: str) -> bool:
    """Whether nearly all of these bytes make floats of a size that LLRs have."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.frombuffer(data, dtype, len(data) // np.dtype(dtype).itemsize))
        fair = (
            (sizes == 0)
            | ((sizes > 1e-6) & (sizes < 1e5))
            | (sizes == np.inf)
            | (sizes == sizes.dtype.type(1e30))
        )
    return bool(sizes.size) and fair.sum() >= 0.9 * sizes.size

"""Reading frames from text, `.npy` or raw files. A first pass checks the whole file."""

import os
import re
import warnings
from collections.abc import Iterator

import numpy as np
from jaxtyping import Shaped

from ldpcjax.core.errors import InputError, Notice, one_of
from ldpcjax.core.files import checked_path
from ldpcjax.formats.text.table import encoding_of, plain_text, split_cells

RAW_TYPES = {"int8": "i1", "float32": "<f4"}
FRAME_FORMATS = ("text", "npy", *RAW_TYPES)
SUFFIXES = {".i8": "int8", ".int8": "int8", ".f32": "float32", ".float32": "float32"}
"""The extensions that name a raw format."""

_VALUES_AT_ONCE = 2**20
_COMMENT = re.compile(r"#(?![A-Z]).*|%.*|//.*|^```.*")
_NOT_WHOLE = re.compile(r"[^\d+-]")


class FrameFile:
    """A file of frames that each hold `width` bits, or LLRs.

    Attributes:
        format: one of `FRAME_FORMATS`.
        frames: how many there are.
        integers: whether the values are stored as integers.
    """

    def __init__(
        self, path: str | os.PathLike[str], width: int, why: str, *, bits: bool, format: str | None = None
    ) -> None:
        """Open and check the file. `why` explains the width in messages."""
        self.path, self._width, self._why, self._bits = checked_path(path), width, why, bits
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
        self.frames, self.integers, zeros, ones = 0, True, 0, 0
        for part in self.parts(max(1, _VALUES_AT_ONCE // width)):
            binary = (part == 0) | (part == 1)
            if (bad := np.argwhere(~binary if bits else np.isnan(part))).size:
                frame, place = bad[0]
                advice = "Bits must be 0 or 1" if bits else "An erased bit has LLR 0"
                value = "NaN" if np.isnan(part[frame, place]) else part[frame, place]
                raise self._error(
                    f"Frame {self.frames + frame}, position {place} (counted from 0) is {value}. {advice}."
                )
            self.frames, zeros, ones = (
                self.frames + len(part),
                zeros + (part == 0).sum(),
                ones + (part == 1).sum(),
            )
        if not self.frames:
            raise self._error("The file holds no frames.")
        if not bits and ones and zeros and zeros + ones == self.frames * width:
            raise self._error("The file holds only 0 and 1: bits, not LLRs. Write +1 for a 0 and -1 for a 1.")
        for message in self._notices:
            warnings.warn(f"{self.path}: {message}", Notice, stacklevel=3)

    def parts(self, frames: int) -> Iterator[Shaped[np.ndarray, "frames width"]]:
        """The frames, this many at a time."""
        if self.format == "text":
            return self._text_parts(frames * self._width)
        values = self._mapped()
        self.integers = values.dtype.kind != "f"
        return (np.array(values[start : start + frames]) for start in range(0, len(values), frames))

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def _wrong_length(self, found: str) -> InputError:
        return self._error(f"Wrong length: {found}, but a frame has {self._width:,} ({self._why}).")

    def _detect(self) -> str:
        start, suffix = self._start, self.path.suffix.lower()
        if start.startswith(b"\x93NUMPY") or suffix == ".npy":
            return "npy"
        if suffix in SUFFIXES:
            return SUFFIXES[suffix]
        if re.match(rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|MATLAB \d|\x89HDF", start):
            raise self._error(
                "This is an archive or a MAT-file. Save the frames as text, .npy or raw values."
            )
        text = _COMMENT.sub("", plain_text(start.decode(encoding_of(start) or "utf-8", "replace")))
        printable = not re.search(r"[\x00-\x08\x0e-\x19]", text) and 8 * text.count("\ufffd") < len(text)
        if suffix in (".txt", ".csv") or (printable and re.search(r'^[-+.\s"]*\d', text, re.MULTILINE)):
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

    def _mapped(self) -> np.ndarray:
        size = self.path.stat().st_size
        if self.format in RAW_TYPES and size % (self._width * np.dtype(RAW_TYPES[self.format]).itemsize):
            count = size / np.dtype(RAW_TYPES[self.format]).itemsize
            raise self._wrong_length(f"its {size:,} bytes are {count:,.12g} {self.format} values")
        try:
            values = (
                np.lib.format.open_memmap(self.path, "r")
                if self.format == "npy"
                else np.memmap(self.path, RAW_TYPES[self.format], "r")
            )
        except Exception as error:  # A .npy header is Python source, and its parser raises many types.
            raise self._error(f"The file is truncated, damaged or no array of numbers ({error}).") from None
        if values.dtype.kind not in ("biuf" if self._bits else "if"):
            raise self._error(
                f"The array has type {values.dtype}. Expected {'bits' if self._bits else 'signed LLRs'}."
            )
        flat = values.size == max(values.shape, default=0) and not values.size % self._width
        if values.shape[-1:] != (self._width,) and not flat:
            turned = "; transpose it" * (values.shape[:1] == (self._width,))
            raise self._wrong_length(f"the array has shape {values.shape}{turned}")
        return values.reshape(-1, self._width)

    def _text_parts(self, size: int) -> Iterator[np.ndarray]:
        """A line is a frame. Or each line is one value, or one line is everything."""
        held: list[float] = []
        first, total = (0, 0), 0
        for number, values in self._lines():
            first = first if total else (number, len(values))
            if total and first[1] not in (1, self._width):
                raise self._wrong_length(f"line {first[0]} has {first[1]:,} values")
            if len(values) != first[1]:
                raise self._wrong_length(f"line {number} has {len(values):,} values")
            held += values
            total += len(values)
            whole = len(held) - len(held) % size
            for start in range(0, whole, size):
                yield np.reshape(held[start : start + size], (-1, self._width))
            del held[:whole]
        if total % self._width:
            raise self._wrong_length(f"the file has {total:,} values")
        if held:
            yield np.reshape(held, (-1, self._width))

    def _lines(self) -> Iterator[tuple[int, list[float]]]:
        begun = False
        with open(self.path, encoding=encoding_of(self._start) or "utf-8", errors="replace") as file:
            for number, line in enumerate(file, 1):
                line = _COMMENT.sub("", plain_text(line)).strip(" \t\n\x1a,;")
                if not line:
                    continue
                cells = split_cells(line)
                if self._bits and len(cells) == 1 and not cells[0].strip("01"):
                    cells = list(cells[0])
                try:
                    values = [float(cell.replace(",", ".")) for cell in cells]
                except ValueError:
                    words = [cell for cell in cells if not _is_number(cell)]
                    if begun or 2 * len(words) < len(cells) or not re.search(r"[^\W\d]", words[0]):
                        raise self._error(
                            f"Line {number} holds {words[0][:40]!r}, which is no number."
                        ) from None
                    values = []
                if not begun and (not values or (len(values) > 3 and values == list(range(len(values))))):
                    self._notices[f"Skipped as a title or heading: line {number}."] = None
                    continue
                begun, self.integers = True, self.integers and not _NOT_WHOLE.search("".join(cells))
                yield number, values


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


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

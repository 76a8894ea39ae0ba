"""A file being read: its bytes, the caller's options, and the errors and notices that name it."""

import bz2
import dataclasses
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES

MAX_BYTES = 2**30
"""The most bytes in a file, once unpacked."""

_MAX_EMPTY_NODES = 1_000_000
_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}


@dataclasses.dataclass
class Source:
    """What every reader is given. A reader takes the options that it understands with `option`."""

    name: str
    data: bytes
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    forced: bool = False
    """Whether the caller named the format."""
    ours: bool = False
    """Whether the file says that ldpcjax wrote it, so that its orientation is beyond doubt."""
    notices: list[str] = dataclasses.field(default_factory=list)
    used: set[str] = dataclasses.field(default_factory=set)

    def option(self, name: str) -> Any:
        """An option's value, or None. An option that no reader takes is reported to the caller."""
        self.used.add(name)
        return self.options.get(name)

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names the file, and the line if there is one."""
        return InputError(self._placed(message, line))

    def notice(self, message: str, line: int | None = None) -> None:
        """Record something that the user should know about how the file was read."""
        self.notices.append(self._placed(message, line))

    def check_size(self, n: int, m: int, edges: int, line: int | None = None) -> None:
        """Refuse a size before anything of that size is made."""
        size = f"{m:,} rows, {n:,} columns" + (f" and {edges:,} ones" if edges else "")
        if min(n, m) < 1 or edges < 0:
            raise self.error(f"H would have {size}. It needs at least one row and one column.", line)
        if max(n, m) > MAX_NODES or edges > MAX_EDGES:
            raise self.error(
                f"H would have {size}, which is too large: the limits are {MAX_NODES:,} rows or columns and "
                f"{MAX_EDGES:,} ones. Check the sizes that the file gives.",
                line,
            )
        if max(n, m) > edges + _MAX_EMPTY_NODES:
            raise self.error(
                f"H would have {size}, which is too large for what the file holds. Check the sizes it gives.",
                line,
            )

    def code(self, bits: Any, checks: Any, n: int, m: int, punctured: Iterable[int] = ()) -> Code:
        """The code with these edges."""
        self.check_size(n, m, np.shape(bits)[-1])
        try:
            return Code.from_edges(bits, checks, n=n, m=m, punctured=punctured)
        except InputError as error:
            raise self.error(str(error)) from None

    def marked(self, code: Code, shortened: Any, sent: Any, line: int | None = None) -> Code:
        """`code` with these columns shortened, and sending `sent` unless that is empty."""
        try:
            marked = code.shorten(shortened)
            marked = marked.send(sent) if len(sent) else marked
        except InputError as error:
            raise self.error(str(error), line) from None
        if marked.punctured != code.punctured:
            raise self.error("The punctured, shortened and sent columns contradict each other.", line)
        return marked

    def _placed(self, message: str, line: int | None) -> str:
        return f"{self.name}{'' if line is None else f', line {line}'}: {message}"


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if gzip, bzip2 or xz packed it."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: The file is over {MAX_BYTES:,} bytes. Save H in a sparse format.")
        with open(path, "rb") as file:
            data = _read_bounded(file, path)
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the path of one file in it.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    for magic, unpacker in _UNPACKERS.items():
        if re.match(magic, data):
            try:
                return _read_bounded(unpacker(io.BytesIO(data)), path)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: The compressed file is damaged or truncated ({error}).") from None
    return data


def _read_bounded(file: Any, path: Path) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(2**22):
        if data.write(chunk) and data.tell() > MAX_BYTES:
            raise InputError(f"{path}: The content is over {MAX_BYTES:,} bytes. Save H in a sparse format.")
    return data.getvalue()


def first_repeat(major: np.ndarray, minor: np.ndarray) -> int | None:
    """The place of the first pair that equals an earlier one, if any does."""
    order = np.lexsort((minor, major))
    same = (np.diff(major[order]) == 0) & (np.diff(minor[order]) == 0)
    return int(order[1:][same].min()) if same.any() else None

"""MATLAB's `.mat`, versions 4 to 7.

SciPy writes them, and reads version 4. Later versions are read here, because SciPy's compiled reader trusts
the file: one damaged byte can crash the interpreter. Only real matrices are kept, at the top or in a struct,
and cell arrays that hold one whole number in each cell.
"""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.formats.binary.arrays import choose_variable, compressed_matrix, matrix_code
from ldpcjax.formats.source import MAX_BYTES, Source
from ldpcjax.formats.text.table import plain_text

_MARKS = ("punctured", "shortened", "send_order")
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _WIDE_TEXT = 14, 15, (4, 17)
_CELLS, _STRUCT, _TEXT, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200


def is_mat(data: bytes) -> bool:
    """Whether the bytes start as a MAT-file of any version does."""
    if data[124:128] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM") or data.startswith(b"MATLAB 5.0 MAT-file"):
        return True
    for order in "<>" if len(data) > 20 else "":
        kind, _, _, imaginary, name = struct.unpack_from(order + "5I", data)
        if kind % 1000 < 53 and kind // 1000 == (order == ">") and imaginary < 2 and 1 < name < 65:
            return True
    return False


def read_mat(source: Source) -> Code:
    """Read the variable that holds H."""
    if source.data.startswith(b"MATLAB 7.3") or source.data[124:128] == b"\0\x02IM":
        raise source.error(
            "Version 7.3 MAT-files are HDF5, which is not read. In MATLAB: save('H.mat', 'H', '-v7')."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = _version_4(source) if 0 in source.data[:4] else dict(_version_5(source))
    except InputError:
        raise
    except Exception as error:  # Slices, struct, zlib, NumPy and SciPy each refuse in their own way.
        raise source.error(f"The MAT-file is truncated or damaged ({error}).") from None
    marks = [variables.pop(f"ldpcjax_{mark}", np.empty(0)) for mark in _MARKS]
    cells = {name: value.astype(np.float64) for name, value in variables.items() if value.dtype == object}
    matrices = {name: value for name, value in variables.items() if name not in cells}
    has_matrix = any(min(value.shape) > 1 for value in matrices.values())
    variables = matrices if has_matrix and source.option("variable") is None else matrices | cells
    name = choose_variable(source, variables)
    code = matrix_code(source, variables[name], name, origin=1)
    if name != "H" or not all(isinstance(mark, np.ndarray) for mark in marks) or not any(map(np.size, marks)):
        return code
    punctured, shortened, sent = (mark.ravel() - 1.0 for mark in marks)
    return source.marked(source.code(*code.edges(), code.n, code.m, punctured), shortened, sent)


def write_mat(code: Code) -> bytes:
    """A sparse double matrix called H, and any punctured, shortened or reordered columns, from 1."""
    variables = {"H": code.to_scipy().tocsc().astype(np.float64)}
    variables |= {
        f"ldpcjax_{mark}": np.add(getattr(code, mark), 1.0) for mark in _MARKS if getattr(code, mark)
    }
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, do_compression=True)
    return buffer.getvalue()


def _version_4(source: Source) -> dict[str, Any]:
    variables = scipy.io.loadmat(io.BytesIO(source.data), spmatrix=False)
    return {name: value for name, value in variables.items() if value.dtype.kind in "biuf"}


def _version_5(source: Source) -> Iterator[tuple[str, Any]]:
    order, room = {b"IM": "<", b"MI": ">"}.get(source.data[126:128]), MAX_BYTES
    if order is None:
        raise ValueError("its header is missing")
    for kind, body in _elements(memoryview(source.data)[128:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise source.error(
                    f"The variables are too large: over {MAX_BYTES:,} bytes. Save H alone, as sparse."
                )
            if not unpacker.eof:
                raise ValueError("a compressed variable ends early")
            ((kind, body),) = _elements(memoryview(unpacked), order)
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        yield from _matrices(source, body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. One of up to four bytes shares eight with its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            start, size, kind, at = at + 4, min(kind >> 16, 4), kind & 0xFFFF, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > len(data) or not kind:
            raise ValueError("an element runs past the end")
        yield kind, data[start : start + size]


def _matrices(source: Source, body: memoryview, order: str, name: str = "") -> Iterator[tuple[str, Any]]:
    """The real matrices in one variable. A struct's are called `name.field`."""
    parts = list(_elements(body, order))

    def numbers(index: int) -> np.ndarray:
        return np.frombuffer(parts[index][1], order + _TYPES[parts[index][0]])

    flags = int(numbers(0)[0]) if parts else 0
    kind = flags & 0xFF
    if flags & _COMPLEX or kind not in (_CELLS, _STRUCT, _SPARSE, *_NUMERIC):
        return
    shape, name = tuple(numbers(1).tolist()), name or bytes(parts[2][1]).decode("latin-1")
    if kind == _STRUCT and math.prod(shape) == 1:
        length, fields = int(numbers(3)[0]), bytes(parts[4][1])
        for index, (_, value) in enumerate(parts[5:]):
            field = fields[index * length : (index + 1) * length].split(b"\0")[0].decode("latin-1")
            yield from _matrices(source, value, order, f"{name}.{field}")
    elif kind == _CELLS:
        entries = [_cell_entry(value, order) for _, value in parts[3:]]
        if entries and None not in entries and len(shape) == 2:
            yield name, np.array(entries, object).reshape(shape, order="F")
    elif kind == _SPARSE:
        rows, starts = numbers(3), numbers(4)
        # MATLAB labels a logical sparse matrix's values as doubles, but gives each one byte.
        as_bytes = flags & _LOGICAL and len(parts[5][1]) < 8 * int(starts[-1])
        values = np.frombuffer(parts[5][1], np.uint8) if as_bytes else numbers(5)
        yield name, compressed_matrix(source, values, rows, starts, (shape[1], shape[0])).T
    elif kind in _NUMERIC and name:
        if math.prod(shape) != len(numbers(3)):
            raise ValueError(f"{name} claims the shape {shape} but has {len(numbers(3)):,} entries")
        yield name, numbers(3).reshape(shape, order="F")


def _cell_entry(body: memoryview, order: str) -> float | None:
    """A cell's one number, stored as such or as text; −1 for a dash or an empty cell; or else None."""
    parts = list(_elements(body, order))
    if len(parts) < 4 or not len(parts[3][1]):
        return -1
    flags, (stored, data) = struct.unpack_from(order + "I", parts[0][1])[0], parts[3]
    if flags & 0xFF == _TEXT:
        wide = {"<": "utf-16-le", ">": "utf-16-be"}[order]
        text = plain_text(bytes(data).decode(wide if stored in _WIDE_TEXT else "utf-8", "replace")).strip()
        return -1 if text in ("", "-") else int(text) if re.fullmatch(r"-?\d{1,15}", text) else None
    if flags & _COMPLEX or flags & 0xFF not in _NUMERIC:
        return None
    values = np.frombuffer(data, order + _TYPES[stored])
    return float(values[0]) if len(values) == 1 else None

"""`.npy`, and the three kinds of `.npz`: ours, SciPy's sparse matrices, and plain named arrays.

Ours holds `ldpcjax_format_version` (1), `n`, `m`, `punctured`, and the 0-based ends of every edge in `bits`
and `checks`, with a leading axis for a batch. Version 2 adds `shortened` and `send_order`, and is written
only if either is not empty; it may also hold `modulations`. Nothing is ever unpickled.
"""

import dataclasses
import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.formats.binary.arrays import choose_variable, compressed_matrix, coordinate_matrix, matrix_code
from ldpcjax.formats.source import MAX_BYTES, Source

FORMAT_VERSION = 2
_VERSION_KEY = "ldpcjax_format_version"


def read_npy(source: Source) -> Code:
    """Read one dense matrix."""
    return matrix_code(source, _array(source, source.data), "The array")


def read_npz(source: Source) -> Code:
    """Read any of the three kinds."""
    arrays = _members(source)
    if _VERSION_KEY in arrays:
        source.ours = True
        return _read_ours(source, arrays)
    if {"format", "shape", "data"} <= arrays.keys():
        return matrix_code(source, _sparse(source, arrays))
    name = choose_variable(source, arrays)
    return matrix_code(source, arrays[name], name)


def write_npy(code: Code) -> bytes:
    """H as dense uint8."""
    buffer = io.BytesIO()
    np.save(buffer, code.to_scipy().toarray())
    return buffer.getvalue()


def write_npz(code: Code) -> bytes:
    """The multigraph, or a batch of them, and how it is sent."""
    bits, checks = code.edges()
    fields: dict[str, Any] = {
        _VERSION_KEY: 1,
        "n": code.n,
        "m": code.m,
        "bits": bits,
        "checks": checks,
    }
    fields["punctured"] = code.punctured
    if code.shortened or code.send_order:
        fields |= {_VERSION_KEY: 2, "shortened": code.shortened, "send_order": code.send_order}
    if code.modulations:
        fields["modulations"] = code.modulations
    buffer = io.BytesIO()
    arrays: dict[str, Any] = {name: np.asarray(value, "<i4") for name, value in fields.items()}
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def write_scipy_npz(code: Code) -> bytes:
    """H as `scipy.sparse.load_npz` reads it."""
    buffer = io.BytesIO()
    scipy.sparse.save_npz(buffer, code.to_scipy())
    return buffer.getvalue()


def _array(source: Source, data: bytes) -> np.ndarray:
    """A view of an array's bytes. `np.load` would allocate whatever the header claims."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            first = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            )
            shape, by_column, dtype = read_header(file)
    except Exception:  # The header is Python source, and its parser raises many types.
        raise source.error("The .npy header is missing or damaged.") from None
    if dtype.hasobject:
        raise source.error(
            "The file holds pickled Python objects, which are never loaded. Save a numeric array, or use "
            "scipy.sparse.save_npz for a sparse matrix."
        )
    held = len(data) - file.tell()
    try:
        if min(shape, default=0) >= 0 and math.prod(shape) * dtype.itemsize == held:
            return np.frombuffer(data, dtype, offset=file.tell()).reshape(
                shape, order="F" if by_column else "C"
            )
    except (ValueError, TypeError, OverflowError):
        pass
    raise source.error(
        f"The header claims a {dtype} array of shape {shape}, but {held:,} bytes follow. "
        "The file is truncated or damaged."
    )


def _members(source: Source) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = archive.infolist()
            size = sum(entry.file_size for entry in entries)
            wanted = [entry for entry in entries if entry.filename.endswith(".npy") and size <= MAX_BYTES]
            # An explicit size keeps a member that lies about its length from filling the memory.
            members = {entry.filename[:-4]: archive.open(entry).read(entry.file_size + 1) for entry in wanted}
    except Exception as error:  # zipfile passes on whatever its decompressors raise.
        raise source.error(f"The archive is truncated or damaged ({error}).") from None
    if size > MAX_BYTES:
        raise source.error(
            f"The archive claims {size:,} bytes, which is too large: the limit is {MAX_BYTES:,}."
        )
    if not members:
        spreadsheet = any(entry.filename in ("xl/workbook.xml", "content.xml") for entry in entries)
        raise source.error(
            "This is a spreadsheet. Save the sheet as CSV."
            if spreadsheet
            else "This is a ZIP archive without NumPy arrays. Unpack it, and give the file that holds H."
        )
    return {name: _array(source, data) for name, data in members.items()}


def _read_ours(source: Source, arrays: dict[str, np.ndarray]) -> Code:
    def field(name: str, *dimensions: int) -> np.ndarray:
        if name not in arrays or arrays[name].dtype.kind not in "iu" or arrays[name].ndim not in dimensions:
            raise source.error(f"The array {name!r} is missing or damaged.")
        return arrays[name]

    version = int(field(_VERSION_KEY, 0))
    if not 1 <= version <= FORMAT_VERSION:
        raise source.error(
            f"The file has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade ldpcjax."
        )
    n, m, bits = int(field("n", 0)), int(field("m", 0)), field("bits", 1, 2)
    if bits.ndim == 2 and len(bits) * (n + m) > MAX_BYTES:
        raise source.error(f"A batch of {len(bits):,} codes with n = {n:,} and m = {m:,} is too large.")
    code = source.code(bits, field("checks", 1, 2), n, m, field("punctured", 1))
    if version > 1:
        code = source.marked(code, field("shortened", 1), field("send_order", 1))
    if "modulations" in arrays:
        code = dataclasses.replace(code, modulations=tuple(field("modulations", 1).tolist()))
    return code


def _sparse(source: Source, arrays: dict[str, np.ndarray]) -> scipy.sparse.coo_array:
    shape, data = arrays["shape"], arrays["data"]
    if shape.shape != (2,) or shape.dtype.kind not in "iu" or arrays["format"].dtype.kind not in "SU":
        raise source.error("The sparse matrix must have two dimensions.")
    (m, n), layout = shape.tolist(), arrays["format"].tobytes().replace(b"\0", b"").decode("latin-1")
    source.check_size(n, m, data.size)
    try:
        if layout == "csr":
            return compressed_matrix(source, data, arrays["indices"], arrays["indptr"], (m, n))
        if layout == "csc":
            return compressed_matrix(source, data, arrays["indices"], arrays["indptr"], (n, m)).T
        if layout == "coo":
            places = arrays.get("coords", np.empty(0))
            rows, columns = places if places.shape[:-1] == (2,) else (arrays["row"], arrays["col"])
            return coordinate_matrix(source, data, rows, columns, (m, n))
    except KeyError as error:
        raise source.error(f"The array {error} is missing.") from None
    raise source.error(f"SciPy's {layout!r} layout is not read. Save matrix.tocsr() instead.")

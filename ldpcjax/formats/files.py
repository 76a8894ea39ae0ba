"""`load` and `save`, and the table of formats behind them."""

import bz2
import gzip
import lzma
import os
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from ldpcjax.constructions.protograph import Protograph
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, one_of, whole_number
from ldpcjax.core.files import checked_path, writable_path, write_atomically
from ldpcjax.formats import detect
from ldpcjax.formats.binary import matlab, numpy_files, pchk
from ldpcjax.formats.source import MAX_BYTES, Source, read_bytes
from ldpcjax.formats.text import (
    addresses,
    alist,
    compressed,
    coordinates,
    dense,
    protograph,
    row_list,
    shifts,
)
from ldpcjax.formats.text.stamp import apply_stamp, read_stamp
from ldpcjax.formats.text.table import read_table
from ldpcjax.standards.builtin import builtin_code, is_builtin, naming_hint


class Format(NamedTuple):
    """How a format is read and written. If `text`, the reader takes a `TextTable`, or else a `Source`."""

    text: bool
    read: Callable[[Any], Code]
    write: Callable[[Code], bytes | str] | None = None
    suffix: str | None = None


FORMATS = {
    "alist": Format(True, alist.read_alist, alist.write_alist, ".alist"),
    "alist_short": Format(True, alist.read_short_alist),
    "qc": Format(True, shifts.read_qc, shifts.write_qc, ".qc"),
    "shift_table": Format(True, shifts.read_shift_table),
    "5g_csv": Format(True, shifts.read_nr_table),
    "dvb_addresses": Format(True, addresses.read_addresses),
    "csc_json": Format(False, compressed.read_json),
    "cscmat": Format(True, compressed.read_cscmat),
    "mtx": Format(True, coordinates.read_matrix_market, coordinates.write_matrix_market, ".mtx"),
    "triplets": Format(True, coordinates.read_triplets),
    "keyed_pairs": Format(True, coordinates.read_keyed_pairs),
    "row_list": Format(True, row_list.read_row_list, row_list.write_row_list, ".rows"),
    "counted_row_list": Format(True, row_list.read_counted_row_list),
    "numbered_row_list": Format(True, row_list.read_numbered_row_list),
    "degree_row_list": Format(True, row_list.read_degree_rows),
    "dense": Format(True, dense.read_dense, dense.write_dense, ".txt"),
    "csv": Format(True, dense.read_dense, dense.write_csv, ".csv"),
    "mat": Format(False, matlab.read_mat, matlab.write_mat, ".mat"),
    "pchk": Format(False, pchk.read_pchk, pchk.write_pchk, ".pchk"),
    "npy": Format(False, numpy_files.read_npy, numpy_files.write_npy, ".npy"),
    "npz": Format(False, numpy_files.read_npz, numpy_files.write_npz, ".npz"),
    "scipy_npz": Format(False, numpy_files.read_npz, numpy_files.write_scipy_npz),
}
"""Every format, by the name that `format=` takes."""

LOAD_OPTIONS = ("format", "lifting", "transpose", "variable", "first_index")
"""The keywords of `load` that tasks take too."""

_PACKERS: dict[str, Any] = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def load(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    lifting: int | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    first_index: int | None = None,
    n: int | None = None,
) -> Code:
    """Read a code from a file in any of `FORMATS`, told apart by content, or build a standard's by name.

    Whatever had to be inferred is reported as a `Notice`. A file that could mean two things raises an
    `InputError` that names the option that settles it.

    >>> load("tanner_155")
    Code(n=155, m=93, bits=((3, 155),), checks=((5, 93),))

    Args:
        path: a file, perhaps packed by gzip, bzip2 or xz; or, if there is no such file, a built-in name.
        format: read the file as this format, without detection.
        lifting: the block size Z of a base graph.
        transpose: whether the file holds H transposed. By default, only an alist with n < m does.
        variable: the matrix to take from a `.mat` or `.npz` file that holds several.
        first_index: whether lists of indices count from 0 or from 1.
        n: the length, for a DVB table or a row list without a header, if the one implied is too small.
    """
    file = checked_path(path, "For a matrix, use Code.from_matrix.")
    format = format if format is None else _format_name(format, FORMATS)
    if transpose not in (None, True, False):
        raise InputError(f"transpose must be true or false, got {transpose!r}.")
    options = {
        "lifting": lifting if lifting is None else whole_number("lifting", lifting),
        "first_index": first_index if first_index is None else whole_number("first_index", first_index, 0, 1),
        "n": n if n is None else whole_number("n", n),
        "transpose": transpose,
        "variable": variable,
    }
    source = Source(os.fsdecode(path), b"", options, forced=format is not None)
    if os.path.isfile(file) or not is_builtin(source.name):
        _require_file(file, source.name)
        source.data = read_bytes(file)
        code, format = _read(source, format)
    else:
        code, options["format"], format = builtin_code(source.name), format, "built-in"
    for name, value in options.items():
        if value is not None and name not in source.used:
            raise source.error(
                f"{name}={value} does not apply to this code, which was read as {format}. Leave it out."
            )
    for message in source.notices:
        warnings.warn(message, Notice, stacklevel=2)
    return code


def load_protograph(path: str | os.PathLike[str], lifting: int | None = None) -> Protograph:
    """Read a table of numbers of edges, or ProtographLDPC's format; by default lifted to about 600 bits."""
    source = Source(os.fsdecode(file := checked_path(path)), read_bytes(file))
    found = protograph.read_protograph(read_table(source), lifting)
    for message in source.notices:
        warnings.warn(message, Notice, stacklevel=2)
    return found


def is_protograph(path: str | os.PathLike[str]) -> bool:
    """Whether this is a file for `load_protograph`."""
    try:
        table = read_table(Source("", read_bytes(checked_path(path))))
        return protograph.looks_like_protograph(table) or protograph.bare_counts(table) is not None
    except InputError:
        return False


def save(
    code: Code, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = True
) -> None:
    """Write a code so that `load` gives it back. The file appears whole or not at all.

    Only `.npz` keeps parallel edges and batches; a `Notice` says what another format loses.

    Args:
        code: one code, or a batch for `.npz`.
        path: the file. A last extension of `.gz`, `.bz2` or `.xz` packs it.
        format: by default, the one that the extension names.
        overwrite: whether an existing file may be replaced.
    """
    if not isinstance(code, Code):
        raise InputError(
            f"save takes a Code and then a path, got {type(code).__name__}. See Code.from_matrix."
        )
    file, format = checked_path(path), output_format(path, format, overwrite)
    if format != "npz" and code.batched:
        raise InputError(
            f"The {format} format holds one code, not a batch. Use .npz, or pick one with codes[i]."
        )
    if format in ("dense", "csv", "npy") and 2 * code.m * code.n > MAX_BYTES - 2**20:
        raise InputError(
            f"H is {code.m:,} × {code.n:,}, too large to write densely. Use .alist, .mtx or .npz."
        )
    content = FORMATS[format].write(code)  # type: ignore[misc]
    data = content.encode() if isinstance(content, str) else content
    write_atomically(file, _PACKERS.get(file.suffix.lower(), bytes)(data), overwrite)
    for loss in _losses(code, format):
        warnings.warn(f"{file}: {loss} Use .npz to keep everything.", Notice, stacklevel=2)


def output_format(
    path: str | os.PathLike[str], format: str | None = None, overwrite: bool = True, *, option: str = "format"
) -> str:
    """The format that `save` would write, once sure that it may. Messages call `format` by `option`."""
    file = writable_path(path, overwrite)
    if format is not None:
        return _format_name(format, {name: entry for name, entry in FORMATS.items() if entry.write}, option)
    suffix = (Path(file.stem) if file.suffix.lower() in _PACKERS else file).suffix.lower()
    by_suffix = {entry.suffix: name for name, entry in FORMATS.items() if entry.suffix}
    if suffix not in by_suffix:
        raise InputError(
            f"The name {file} does not tell the format. End it in one of {', '.join(by_suffix)}, or pass "
            f"{option}=alist."
        )
    return by_suffix[suffix]


def _read(source: Source, format: str | None) -> tuple[Code, str]:
    format = format or detect.binary_format(source)
    if format and not FORMATS[format].text:
        code = FORMATS[format].read(source)
    else:
        table = read_table(source)
        format = format or detect.text_format(table)
        if format not in FORMATS or not FORMATS[format].text:
            raise source.error(
                f"The ldpcjax comment names {format!r}, which is no text format. Delete the comment."
            )
        code, source.ours = apply_stamp(table, FORMATS[format].read(table)), read_stamp(table) is not None
        if table.titles and format != "5g_csv":
            lines = ", ".join(str(row.line) for row in table.titles[:10])
            source.notice(f"Skipped as a title or heading: line {lines}.")
    transpose = source.option("transpose")
    if transpose is None and code.m > code.n and not source.ours:
        transpose = format.startswith("alist")
        source.notice(
            f"The header gives fewer bits ({code.n}) than checks ({code.m}), so the file was read as "
            "transposed. To read it as it stands, pass transpose=false."
            if transpose
            else f"H has more rows ({code.m}) than columns ({code.n}) and was read so. If the file holds its "
            "transpose, pass transpose=true."
        )
    if transpose:
        if not code.sent_whole:
            raise source.error(
                "The file marks punctured, shortened or reordered bits, so it cannot be transposed."
            )
        bits, checks = code.edges()
        code = source.code(checks, bits, code.m, code.n)
    return code, format


def _losses(code: Code, format: str) -> list[str]:
    if format == "npz":
        return []
    losses = []
    if cancelled := code.n_edges - code.to_scipy().nnz:
        losses.append(f"The file holds H, in which {cancelled} parallel edges cancelled.")
    if code.modulations:
        losses.append("The file does not record that the transmissions are meant for different modulations.")
    marks = [f"{len(code.punctured)} punctured bits"] * bool(code.punctured)
    marks += [f"{len(code.shortened)} shortened bits"] * bool(code.shortened)
    marks += [f"order of the {code.n_sent} sent bits"] * bool(code.send_order)
    blocks = shifts.qc_blocks(code) if format == "qc" else None
    if blocks and not blocks.simple:
        losses.append("Some blocks sum several circulants, written as 2&4, which few other programs read.")
    if marks and format in ("pchk", "npy", "scipy_npz"):
        losses.append(f"The {format} format cannot record the {' or the '.join(marks)}.")
    elif marks and not (format == "qc" and shifts.whole_blocks(code, blocks.lifting if blocks else 1)):
        losses.append(f"Only ldpcjax reads the note of the {' and the '.join(marks)}.")
    return losses


def _format_name(name: Any, choices: dict[str, Format], option: str = "format") -> str:
    return one_of(
        option, name.lower().lstrip(".").replace("-", "_") if isinstance(name, str) else name, choices
    )


def _require_file(file: Path, name: str) -> None:
    if os.path.lexists(file):
        return
    try:
        beside = [str(file.parent / entry) for entry in os.listdir(file.parent)[:1000]]
    except OSError:
        beside = []
    near = get_close_matches(str(file), beside, n=1, cutoff=0.6 if len(file.parts) == 1 else 0.9)
    raise InputError(f"There is no file {name}. {naming_hint(name, near)}")

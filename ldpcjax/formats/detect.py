"""Telling formats apart by content. A file's extension only settles what its content leaves open."""

import re
from pathlib import Path

from ldpcjax.formats.binary import matlab, pchk
from ldpcjax.formats.entries import NOT_BINARY, like_edge_counts
from ldpcjax.formats.source import Source
from ldpcjax.formats.text import addresses, alist, compressed, coordinates, protograph, row_list, shifts
from ldpcjax.formats.text.dense import is_binary, looks_dense
from ldpcjax.formats.text.stamp import read_stamp
from ldpcjax.formats.text.table import Row, TextTable

_MISTAKES = {
    rb"\s*<(!doctype|html|\?xml)": "This is a web page or XML. Download the raw file instead.",
    rb"version https://git-lfs": "This is a Git LFS pointer, not the file itself. Run git lfs pull.",
    rb"\xd0\xcf\x11\xe0": "This is an Office document. Save the sheet as CSV.",
    rb"\x89HDF": "This is an HDF5 file, which is not read. Save H as .npz or Matrix Market.",
    rb"\x80[\x02-\x05]": "This is a Python pickle, which is never loaded. Save H as .npz or .npy.",
    rb"%PDF": "This is a PDF document. Copy the matrix into a text file.",
    rb"(?s).{257}ustar": "This is a tar archive. Unpack it, and give the file that holds H.",
}


def binary_format(source: Source) -> str | None:
    """The format that the first bytes announce, or None for lines of numbers."""
    for magic, name in ((b"PK\3\4", "npz"), (b"PK\5\6", "npz"), (b"\x93NUMPY", "npy")):
        if source.data.startswith(magic):
            return name
    if source.data.startswith((pchk.MAGIC, pchk.GENERATOR_MAGIC)):
        return "pchk"
    if matlab.is_mat(source.data):
        return "mat"
    if compressed.is_json_object(source):
        return "csc_json"
    for pattern, message in _MISTAKES.items():
        if re.match(pattern, source.data[:512], re.IGNORECASE):
            raise source.error(message)
    return None


def text_format(table: TextTable) -> str:
    """The one format that these rows fit. A damaged file goes to its own format's reader, for the error."""
    source, rows = table.source, table.rows
    if stamp := read_stamp(table):
        return stamp.format
    if coordinates.banner(table):
        return "mtx"
    if (size := table.octave_size()) and len(size) == 3:
        return "triplets"
    if protograph.looks_like_protograph(table):
        raise source.error(
            "This is a protograph, which stands for many codes. Give it as ensemble=PATH, or read it with "
            "load_protograph."
        )
    _refuse_larger_field(table)
    if coordinates.has_keys(table):
        return "keyed_pairs"
    if compressed.looks_like_cscmat(rows):
        return "cscmat"
    if alist.has_columns_only(rows):
        return "alist"
    suffix = next((s[1:] for s in Path(source.name.lower()).suffixes[::-1] if s in (".alist", ".qc")), None)
    lifted = source.options.get("lifting") is not None
    if not lifted and row_list.looks_like_degree_rows(table):
        return "degree_row_list"
    if _starts_as_alist(table, suffix) and not (lifted and all(len(row.cells) == 2 for row in rows)):
        return "alist"
    if addresses.looks_like_addresses(rows) and not (lifted and len({len(row.cells) for row in rows}) == 1):
        return "dvb_addresses"
    if shifts.is_nr_table(rows):
        return "5g_csv"
    if _starts_as_qc(table, suffix):
        return "qc"
    if _is_alist_run_together(rows):
        return "alist"
    if lifted or shifts.has_sums(rows) or any(-1 in row.cells or "-" in row.cells for row in rows):
        return "shift_table"
    if coordinates.looks_like_triplets(rows):
        return "triplets"
    if looks_dense(rows):
        return "dense"
    if shifts.has_size_line(rows) and len({len(row.cells) for row in rows}) == 2:
        return "shift_table"
    if suffix:
        return suffix
    if reason := row_list.doubt(table):
        if (matrix := table.matrix(rows)) is not None and 0 in matrix and like_edge_counts(matrix):
            return "dense"
        raise source.error(
            "The format is not clear. It is not an alist, a .qc file or a 0/1 matrix, and as one check a "
            f"line, {reason}.",
            rows[0].line,
        )
    return "row_list"


def _refuse_larger_field(table: TextTable) -> None:
    """Such files start with `n m q`, perhaps the largest degrees, and then each side's degrees."""
    header, *rows = table.rows[:4]
    if len(header.cells) != 3 or len(rows) < 2 or any(row.words for row in (header, *rows)):
        return
    (*sizes, field), first, second = header.cells, rows[0].cells, rows[1].cells
    as_alist = len(first) == 2 and len(second) == sizes[0] != 2
    degrees = sorted(sizes) == sorted((len(first), len(second))) and sum(first) == sum(second) > 0
    if as_alist or (degrees and len(first) != len(second) and field > 2):
        raise table.source.error(f"This looks like a code over GF({field}). {NOT_BINARY}", header.line)


def _starts_as_alist(table: TextTable, suffix: str | None) -> bool:
    rows, header = table.rows, table.rows[0].cells
    if any(len(row.cells) != 2 for row in rows[:2]) or (len(rows) == 2 and rows[0].blanks != rows[1].blanks):
        return False
    if any(len(row.cells) != 2 for row in rows):
        return True
    if is_binary(rows[1:] or rows):
        return False
    return suffix == "alist" or len(rows) < 3 or header[0] == len(rows) - 2 or header == [2, 2]


def _starts_as_qc(table: TextTable, suffix: str | None) -> bool:
    source, (header, *rows) = table.source, table.rows
    if (
        len(header.cells) != 3
        or header.words
        or min(header.cells) < 1
        or not rows
        or header.blanks > rows[0].blanks
    ):
        return False
    width = len(rows[0].cells)
    if width != 3 and (any(-1 in row.cells for row in rows) or shifts.has_sums(rows)):
        return True
    if width != 3 and shifts.gives_lifting_first(table.rows) and row_list.doubt(table):
        return True
    if width not in header.cells[:2] or (width == 3 and header.cells[0] != 3):
        return False
    if suffix == "qc":
        return True
    if any(len(row.cells) != width for row in rows) and not row_list.doubt(table):
        return False
    if width == 3:
        if len(rows) - header.cells[1] not in (0, 1):
            return False
        if source.options.get("lifting") is None and not shifts.has_sums(rows) and not row_list.doubt(table):
            raise source.error(
                "This line may be a .qc header or the first of three-bit checks. Pass format=qc or "
                "format=row_list.",
                header.line,
            )
    if is_binary(rows):
        raise source.error(
            "Only zeros and ones follow this line, which may be shifts or H itself. Pass format=qc for "
            "shifts, or delete this line.",
            header.line,
        )
    return True


def _is_alist_run_together(rows: list[Row]) -> bool:
    """Whether the numbers, taken without regard to lines, start with an alist's sizes and degrees."""
    cells: list = []
    for row in rows:
        cells += row.cells
        if row.words or (len(cells) > 1 and (min(cells[:2]) < 2 or len(cells) > 4 + cells[0] + cells[1])):
            break
    if (
        len(cells) < 4
        or str in map(type, cells)
        or min(cells[:2]) < 2
        or len(cells) <= 4 + cells[0] + cells[1]
    ):
        return False
    columns, checks = cells[4 : 4 + cells[0]], cells[4 + cells[0] : 4 + cells[0] + cells[1]]
    return sum(columns) == sum(checks) > 0 and [max(columns), max(checks)] == cells[2:4]

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from ldpcjax import InputError
from tests.formats.samples import (
    ALIST,
    COLUMNS,
    CSV,
    DENSE,
    LIFTED,
    MTX,
    NR_TABLE,
    PADDED_ALIST,
    QC,
    ROWS,
    SHIFTS,
    SHORT_ALIST,
    TRIPLETS,
    H,
    matrix,
)


def saved_by_numpy(**options):
    buffer = io.StringIO()
    np.savetxt(buffer, H, **options)
    return buffer.getvalue()


def saved_by_scipy(value, **options):
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, value, **options)
    return buffer.getvalue()


def labelled(text, labels):
    return "".join(f"{label}{line}\n" for label, line in zip(labels, text.splitlines(), strict=True))


def from_zero(text):
    return re.sub(r"\d+", lambda number: str(int(number[0]) - 1), text)


def line_replaced(text, number, line):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines) + "\n"


SPELLINGS = {
    "alist": ALIST,
    "padded alist": PADDED_ALIST,
    "alist with tabs and comments": "# n m\n" + ALIST.replace(" ", "\t").replace("\n", " # so\n\n"),
    "unsorted alist": ALIST.replace("1 3 4 6", "6 1 4 3"),
    "alist on one line": PADDED_ALIST.replace("\n", " "),
    "alist with a number a line": ALIST.replace(" ", "\n"),
    "alist with wrapped degrees": ALIST.replace("2 2 2 2 1 1", "2 2 2 2\n1 1"),
    "alist counted from 0": "6 3\n2 4\n2 2 2 2 1 1\n3 3 4\n" + from_zero(COLUMNS + ROWS),
    "alist between remarks": "LDPC code 6 3 4\n" + ALIST + "girth = 4\n",
    "short alist": SHORT_ALIST,
    "padded short alist": SHORT_ALIST.replace("\n2\n3\n", "\n2 0\n3 0\n"),
    "short alist with row lists": SHORT_ALIST + ROWS,
    "alist with columns only": "6 3\n2\n2 2 2 2 1 1\n" + COLUMNS,
    "alist with columns only and both limits": "6 3\n2 4\n2 2 2 2 1 1\n" + from_zero(COLUMNS),
    "cscmat": "# 0.0.2\n3 6 10\n\n0 2 4 6 8 9 10\n\n" + from_zero(COLUMNS).replace("\n", " ") + "\n",
    "compressed columns from 1": '{"n_rows": 3, "n_columns": 6, "colptr": [1, 3, 5, 7, 9, 10, 11], '
    f'"rowval": [{",".join(COLUMNS.split())}]}}',
    "keyed pairs": "nc: 6\nmc: 3\nnnz: 10\nshorten [0]:\n" + from_zero(TRIPLETS.replace(" 1\n", "\n")),
    "matrix market": MTX,
    "matrix market pattern": saved_by_scipy(scipy.sparse.coo_array(H), field="pattern"),
    "matrix market real": saved_by_scipy(scipy.sparse.coo_array(H * 1.0)),
    "matrix market array": saved_by_scipy(H),
    "matrix market with a stored zero": MTX.replace("6 10", "6 11") + "2 6 0\n",
    "triplets": TRIPLETS,
    "triplets below their size": "3 6 10\n" + TRIPLETS,
    "triplets for spconvert": TRIPLETS + "3 6 0\n",
    "octave sparse": "# name: H\n# type: sparse matrix\n# nnz: 10\n# rows: 3\n# columns: 6\n" + TRIPLETS,
    "row list": ROWS,
    "row list counted from 0": from_zero(ROWS),
    "padded row list": "1 2 4 0 0\n2 3 5 0 0\n1 3 4 6 0\n",
    "row list below n and m": "6 3\n" + ROWS,
    "row list below n, m and the width": "6\n3\n5\n1 2 4 0 0\n2 3 5 0 0\n1 3 4 6 0\n",
    "row list below a padded header": "6 3 4 0\n1 2 4 0\n2 3 5 0\n1 3 4 6\n",
    "row list below a header on padded lines": "6 0 0 0\n3 0 0 0\n4 0 0 0\n1 2 4 0\n2 3 5 0\n1 3 4 6\n",
    "row list below sizes and widths": "6 3 2 4\n" + ROWS,
    "labelled row list": labelled(from_zero(ROWS), ["0: ", "1: ", "2: "]),
    "dense": DENSE,
    "digits": DENSE.replace(" ", ""),
    "savetxt": saved_by_numpy(),
    "savetxt with a header": saved_by_numpy(fmt="%.3f", header="H 3 6", delimiter=","),
    "matlab ascii": saved_by_numpy(fmt="%16.7e"),
    "octave": "# name: H\n# type: matrix\n# rows: 3\n# columns: 6\n" + DENSE,
    "below its size": "3 6\n" + DENSE,
    "csv": CSV,
    "semicolons": "sep=;\n" + CSV.replace(",", ";"),
    "decimal commas": saved_by_numpy(fmt="%.3e", delimiter=";").replace(".", ","),
    "decimal commas and tabs": saved_by_numpy(fmt="%.1f", delimiter="\t").replace(".", ","),
    "quoted decimal commas": saved_by_numpy(fmt='"%.1f"', delimiter=",").replace(".", ","),
    "title, heading and empty rows": "Parity-check matrix (3 x 6),,\n,,\nb1,b2,b3,b4,b5,b6\n"
    + CSV.replace("\n", ",\n,,,,,,\n"),
    "indented sheet": labelled(CSV, [",,"] * 3),
    "column numbers": "0,1,2,3,4,5\n" + CSV,
    "pandas": ",0,1,2,3,4,5\n" + labelled(CSV, ["0,", "1,", "2,"]),
    "r": '"","V1","V2","V3","V4","V5","V6"\n' + labelled(CSV, ['"1",', '"2",', '"3",']),
    "named rows": "H,1,2,3,4,5,6\n" + labelled(CSV, ["check 1,", "check 2,", "check 3,"]),
    "booleans": CSV.replace("1", "TRUE").replace("0", "FALSE"),
    "code fence": "```text\n" + DENSE + "```\n",
    "matlab literal": "H = [1 1 0 1 0 0; 0 1 1 ...\n 0 1 0\n1, 0, 1, 1, 0, 1];\n",
    "json": str(H.tolist()),
    "numpy str": str(H * 1.0),
    "numpy repr": repr(H.astype(np.uint8)),
    "c": "int H[3][6] = " + str(H.tolist()).replace("[", "{").replace("]", "}") + ";",
    "a bracket a row": labelled(DENSE, "[[[").replace("\n", "]\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_matrix(read, spelling):
    assert matrix(read(SPELLINGS[spelling])) == H.tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (QC, {}),
        (QC, {"lifting": 3}),
        ("2 4 3\n" + SHIFTS, {}),
        (QC.replace("0 -1 2", "3 -1 5"), {}),
        (QC + "\ndmin at most 4\n", {}),
        (SHIFTS, {"lifting": 3}),
        ("2 4\n" + SHIFTS, {"lifting": 3}),
        (
            '{"n_rows": 2, "n_columns": 4, "qc_expansion_factor": 3, "colptr": [0, 2, 4, 5, 7], '
            '"rowval": [0, 1, 0, 1, 0, 0, 1], "nzval": [3, 1, 0, 2, 2, 1, 3]}',
            {},
        ),
        (SHIFTS.replace("-1", "\u22121"), {"lifting": 3}),
        (SHIFTS.replace("-1", "\u2013"), {"lifting": 3}),
        (f"P = [{SHIFTS}];", {"lifting": 3}),
        (NR_TABLE, {"lifting": 3}),
        (NR_TABLE.replace(";", "\t"), {"lifting": 3}),
        (NR_TABLE.replace(";", " "), {"lifting": 3}),
        (NR_TABLE.split("\n", 2)[2].replace(";", ","), {"lifting": 3}),
    ],
)
def test_base_graphs(read, text, options):
    assert matrix(read(text, **options)) == LIFTED.tolist()


def test_the_last_line_of_a_qc_file_punctures(read):
    assert read(QC + "\n1 0 1 1").punctured == (3, 4, 5)


def test_symmetric_matrix_market(read):
    square = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 0]])
    for value in (square, scipy.sparse.coo_array(square)):
        assert matrix(read(saved_by_scipy(value, symmetry="symmetric"))) == square.tolist()


@pytest.mark.parametrize("separator", " ,;\t")
def test_long_dense_rows(read, separator):
    wide = np.tile(H, 30).tolist()
    text = "".join(separator.join(map(str, row)) + "\n" for row in wide)
    assert matrix(read(text)) == wide
    with pytest.raises(InputError, match="line 3: .*entry 180 of this row is 2"):
        read(text[:-2] + "2\n")


def test_a_lone_ten_is_a_number(read):
    text = "10 2\n1 9\n" + "1 " * 10 + "\n9 1\n" + "1\n" * 9 + "2\n1 2 3 4 5 6 7 8 9\n10\n"
    assert matrix(read(text)) == [[1] * 9 + [0], [0] * 9 + [1]]


@pytest.mark.parametrize("text", [ALIST, SHORT_ALIST, CSV, ROWS, MTX, QC])
def test_encodings_line_ends_and_packing_change_nothing(read, text):
    expected = read(text).fingerprint()
    titled = text + "# Prüfmatrix\n"
    encodings = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
    forms = [titled.encode(name) for name in encodings] + [("# 検査行列\n" + text).encode("cp932")]
    forms += [text.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \n")]
    forms += [text.rstrip(), text + "\x1a", text.replace(" ", "\xa0"), text.replace("1", "\uff11")]
    forms += [packer.compress(text.encode()) for packer in (gzip, bz2, lzma)]
    assert {read(form).fingerprint() for form in forms} == {expected}


def test_an_alist_with_fewer_bits_than_checks_is_transposed_unless_told(read):
    text = "3 6\n4 2\n3 3 4\n2 2 2 2 1 1\n" + ROWS + COLUMNS
    assert matrix(read(text)) == H.tolist()
    assert "transpose=false" in read.notices
    assert matrix(read(text, transpose=False)) == H.T.tolist()
    assert not read.notices
    assert matrix(read(ALIST, transpose=True)) == H.T.tolist()


@pytest.mark.parametrize(
    ("text", "options", "notice"),
    [
        ("My code\n" + DENSE, {}, "title or heading: line 1"),
        (ROWS, {}, "counted from 1, and n = 6"),
        ("1 0\n0 1\n1 1\n", {}, "transpose=true"),
        (SHIFTS, {"lifting": 2}, "mod Z = 2"),
        (NR_TABLE, {"lifting": 3}, "No bit is punctured"),
        ("0 0 0 3\n0 2 0 0\n", {"lifting": 5}, "identity block"),
    ],
)
def test_inferences_are_told(read, text, options, notice):
    read(text, **options)
    assert notice in read.notices


@pytest.mark.parametrize("text", [ALIST, SHORT_ALIST, DENSE, CSV, MTX, QC])
def test_plain_files_bring_no_notice(read, text):
    read(text)
    assert not read.notices


@pytest.mark.parametrize(
    ("text", "given", "named", "settled", "shape"),
    [
        (SHIFTS, {}, "lifting=Z", {"lifting": 3}, (6, 12)),
        (NR_TABLE, {}, "lifting=Z", {"lifting": 2}, (4, 8)),
        ("1 2 4 8 16\n5 10 20 9 18\n", {}, "lifting=Z", {"lifting": 31}, (62, 155)),
        ("1 2 4 8 16\n5 10 20 9 18\n", {}, "format=row_list", {"format": "row_list"}, (2, 20)),
        ("1 2 0\n1 3 4\n", {}, "first_index=0", {"first_index": 0}, (2, 5)),
        ("1 2 0\n1 3 4\n", {}, "first_index=1", {"first_index": 1}, (2, 4)),
        ("3 1 2\n4 5 6\n", {}, "format=qc", {"format": "qc"}, (2, 6)),
        ("6 3 10\n" + DENSE, {}, "format=qc", {"format": "qc"}, (30, 60)),
        (DENSE, {"lifting": 4}, "format=shift_table", {"format": "shift_table", "lifting": 4}, (12, 24)),
        (ALIST.removesuffix(ROWS), {}, "format=alist_short", {"format": "alist-short"}, (3, 6)),
        ("6 3\n2 4\n" + from_zero(COLUMNS), {}, "first_index=0", {"first_index": 0}, (3, 6)),
        (TRIPLETS.replace(" 1\n", "\n"), {}, "format=triplets", {"format": "triplets"}, (3, 6)),
        ("1 2 3\n1 2 4\n1 3 4\n2 3 4\n1 2 3\n", {}, "transpose=true", {"transpose": True}, (4, 5)),
        (
            "1 4 5 1\n2 2 6\n3 3 4\n".replace(" 1\n", " 7\n") + "4 1 5\n",
            {},
            "own number",
            {"format": "numbered_row_list"},
            (4, 7),
        ),
        ("3 1 2 4\n3 2 5 6\n4 1 3 5 6\n", {}, "own length", {"format": "counted_row_list"}, (3, 6)),
    ],
)
def test_a_file_with_two_meanings_names_the_option(read, text, given, named, settled, shape):
    with pytest.raises(InputError, match=named):
        read(text, **given)
    assert read(text, **settled).to_scipy().shape == shape


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ALIST[:-4], "line 13: .*truncated"),
        (ALIST[:14], "line 3: .*truncated"),
        (line_replaced(ALIST, 6, "1 4"), "line 6: The row index 4 is out of range"),
        (line_replaced(ALIST, 12, "2 3 -5"), "line 12: The column index -5 is out of range"),
        (line_replaced(ALIST, 6, "1 3"), "line 6: The lists disagree"),
        (line_replaced(ALIST, 6, "1 1"), "line 6: .*twice"),
        (line_replaced(ALIST, 6, "1 0"), "line 6: Column 2 has degree 2"),
        (line_replaced(ALIST, 6, "1 2 3"), "line 6: Column 2 has degree 2"),
        (line_replaced(ALIST, 4, "3 3 3"), "line 4: .*add up"),
        (line_replaced(ALIST, 7, "2 x"), "line 7: .*'x'"),
        (line_replaced(ALIST, 1, "6 3 16"), r"line 1: .*GF\(16\)"),
        (ALIST + "7\n", "line 14: .*after the last"),
        (SHORT_ALIST[:-2], "line 7: .*truncated"),
        (line_replaced(SHORT_ALIST, 7, "3"), "line 2: .*largest degrees"),
        (QC[:-4], "line 3: .*truncated"),
        ("4 3 3\n" + SHIFTS, "line 3: .*truncated"),
        (QC + "1 2 1 1\n", "line 4: .*only one line"),
        (QC.replace("2 -1", "2 -2"), "line 3: .*found -2"),
        (QC.replace("2 -1", "2 0&3"), "row 2, column 3 sums two shifts that are equal"),
        (MTX[:-6], "line 11: .*truncated"),
        (MTX.replace("2 5 1", "2 7 1"), "line 8: The column index 7 is out of range"),
        (MTX.replace("2 5 1", "2 5 2"), "line 8: .*is 2"),
        (MTX.replace("2 5 1", "2 3 1"), "line 8: .*twice"),
        (MTX.replace("integer", "complex"), "line 1: Expected"),
        (MTX.replace("\n", "\n% Field: GF(4)\n", 1), "line 2: .*binary"),
        (line_replaced(DENSE, 2, "0 1 2 0 1 0"), "line 2: .*entry 3 of this row is 2"),
        (line_replaced(DENSE, 1, "2 1 0 1 0 0"), "line 1: .*is 2"),
        ("1 2\n0 1\n", "line 1: .*only 0 and 1"),
        ("0 1 2\n1 0 1\n", "line 1: .*is 2"),
        ("0 1 1 0\n1 0 1 1\n2 1 0 1\n", "line 3: .*is 2"),
        ("1 0 2\n0 1 1\n", "line 1: .*is 2"),
        (line_replaced(DENSE, 2, "0 1 -1 0 1 0"), "line 2: .*-1"),
        (line_replaced(DENSE, 2, "0 1 0.5 0 1 0"), "line 2: .*'0.5'"),
        (line_replaced(DENSE, 1, "l 1 0 1 0 0"), "line 1: .*'l'"),
        (line_replaced(DENSE, 1, "nan " * 6), "line 1: .*'nan'"),
        (line_replaced(CSV, 1, "#N/A,1,0,1,0,0"), "line 1: .*#N/A in place of a number"),
        (line_replaced(DENSE.replace(" ", ""), 1, "11O100"), "line 1: .*'11O100'"),
        (DENSE[:-5], "line 3: .*truncated"),
        ("4 6\n" + DENSE, "line 1: .*truncated"),
        ("1,,1\n,1,1\n", "line 2: A cell is blank"),
        ("b1,b2,b3,b4,b5,b6,b7\n" + CSV, "line 1: .*names 7 columns"),
        ("[[NaN, 1, 0], [1, 1, 0], [0, 1, 1]]", "line 1: .*'NaN'"),
        ("H = [1 0 1\n0 1 1\n1 1 0\n", "line 1: "),
        (str(np.ones((40, 40), int)), r"line 1: .*'\.\.\.'"),
        ("# name: G\n" + DENSE + "# name: H\n" + DENSE, "variables G, H"),
        (line_replaced(ROWS, 2, "2 3 5 5"), "line 2: .*twice"),
        ("1 2 3\n4 5 6\n1 4 7\n2 5", "line 4: .*truncated"),
        ("155 93\n" + "1 2 3 4 5\n" * 3, "not clear"),
        ("1;999\n2;1.000\n", "thousands"),
        ("1,2,4\n2,,5\n1,3,4,6\n", "line 2: A cell is blank"),
        ("# 1008 504\n100", "line 2: .*truncated"),
        ("", "empty"),
        ("Dear reader,\nhello.\n", "no rows of numbers"),
        ("<!DOCTYPE html>\n<p>96 48", "web page"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        (b"1 0\n\x00\x01\x02", "line 2: .*not text"),
        (ALIST.encode("utf-16")[:-1], "UTF-16"),
        (gzip.compress(ALIST.encode(), mtime=0)[:-9], "truncated"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(InputError, match=rf"\d-H\b.*{message}"):
        read(text)


def test_5g_faults(read):
    with pytest.raises(InputError, match="no lifting 17"):
        read(NR_TABLE, lifting=17)
    for text, message in [(NR_TABLE[:-4], "line 8"), (NR_TABLE.replace("1;0;9;4", "1;0;;4"), "line 6")]:
        with pytest.raises(InputError, match=message):
            read(text, lifting=3)
    start_of_graph_2 = "0" + "".join(f";{column}" + ";1" * 8 + "\n" for column in (0, 1, 2, 3, 6, 9, 10, 11))
    with pytest.raises(InputError, match="base graph 2.*truncated"):
        read(start_of_graph_2, lifting=3)
    assert read(start_of_graph_2, lifting=3, format="5g_csv").n == 36


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ALIST, {"lifting": 4}, "lifting=4 does not apply"),
        (DENSE, {"variable": "H"}, "variable=H does not apply"),
        (QC, {"lifting": 4}, "sets Z = 3"),
        (ALIST, {"format": "alsit"}, "Did you mean 'alist'"),
        (ALIST, {"format": "mat"}, "MAT-file"),
        (SHIFTS, {"lifting": 0}, "at least 1"),
        (ALIST, {"transpose": "maybe"}, "true or false"),
        (QC + "1 0 1 1\n", {"transpose": True}, "punctured"),
    ],
)
def test_options_that_do_not_fit(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)

"""A small file of each kind that people keep, in `inputs/`, and how codes are sent through files."""

import re
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.app.cli.arguments import read_yaml
from ldpcjax.formats.files import is_protograph
from ldpcjax.standards.tables import tables
from tests.formats.test_files import WRITABLE

INPUTS = Path(__file__).parent / "inputs"
CHECKS = [[1, 2, 5, 9], [2, 3, 6, 10, 12], [3, 4, 7, 11], [1, 4, 8, 12], [5, 7, 10, 11], [6, 8, 9]]


def content(name):
    return (INPUTS / name).read_bytes()


def checks(code):
    return [(np.flatnonzero(row) + 1).tolist() for row in code.to_scipy().toarray()]


@pytest.mark.parametrize(
    "name", ["peg_padded_header.dat", "csc.json", "alist_columns_only.txt", "H_and_h.mat", "keyed_pairs.txt"]
)
def test_the_same_code_in_five_files(read, name):
    code = read(content(name))
    assert (code.n, checks(code)) == (12, CHECKS)
    assert code.punctured == ((0,) if "keyed" in name else ())
    assert ("Read as a header" in read.notices) == ("peg" in name)


def test_a_bit_without_a_check_is_told(read):
    code = read(content("row_list_unused_bit.txt"))
    assert checks(code) == [[bit for bit in check if bit != 7] for check in CHECKS]
    assert "No check holds bit 7" in read.notices
    assert read(content("row_list_unused_bit.txt"), n=13).n == 13


def test_shifts_below_their_size_and_in_sums(read):
    with pytest.raises(lj.InputError, match="lifting=Z"):
        read(content("shifts_with_size_header.txt"))
    table = read(content("shifts_with_size_header.txt"), lifting=3).circulants.table()
    assert table.tolist() == [[0, -1, 2, 1], [1, 2, -1, 0]]
    code = read(content("qc_ampersand.qc"))
    assert (code.n, code.m, code.n_edges, code.circulants.block(0, 2)) == (20, 10, 35, (2, 4))


def test_a_small_dvb_table(read):
    code = read(content("dvb_addresses.csv"))
    assert (code.n, code.m, code.n_edges) == (1440, 720, 3599) and "no length of DVB's" in read.notices
    columns = code.to_scipy().tocsc()
    assert [sorted(columns[:, bit].indices) for bit in (1, 400, 720, 1439)] == [
        *([2, 79, 414], [15, 81, 380], [0, 1], [719])
    ]
    assert read(content("dvb_addresses.csv"), n=1800).m == 1080


def test_every_table_of_dvb_s2_implies_its_length(read):
    for name, lines in tables("dvb_s2").items():
        if name.startswith("16200") or name == "64800_9_10":
            code = read("".join(",".join(map(str, line)) + "\n" for line in lines))
            assert code.fingerprint() == lj.load(f"dvb_s2_{name}").fingerprint()
            assert "missing" not in read.notices
    read("".join(",".join(map(str, line)) + "\n" for line in tables("dvb_s2")["16200_4_9"][:-1]))
    assert "no line is missing" in read.notices


def test_keyed_pairs_shorten_and_skip_a_generator(read):
    text = content("keyed_pairs.txt").replace(b"shorten [0]: ", b"shorten [3]: 3 4 5") + b"2 1 5\n"
    assert read(text).shortened == (3, 4, 5) and "generator" in read.notices


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("peg_padded_header.dat", b"6 8 9 0 0 \n", b"", "looks like a header"),
        ("peg_padded_header.dat", b"12 6 5", b"40 6 5", "looks like a header"),
        ("dvb_addresses.csv", b"655", b"654", "format=dvb_addresses"),
        ("csc.json", b"]}", b"", "truncated"),
        ("csc.json", b"[0,3,", b"[0,6,", "within the 6 rows"),
        ("csc.json", b"[0,3,", b"[3,3,", "twice"),
        ("csc.json", b"[0,3,", b"[0,null,", "whole numbers"),
        ("csc.json", b"colptr", b"starts", "needs the keys"),
        ("alist_columns_only.txt", b"3 5\n2 4\n", b"3 5\n", "truncated"),
        ("shifts_with_size_header.txt", b"4 2", b"4 3", "truncated"),
        ("keyed_pairs.txt", b"5 8\n", b"", "truncated"),
        ("keyed_pairs.txt", b"[1]: 0", b"[2]: 0", "needs 2 numbers"),
        ("keyed_pairs.txt", b"[1]: 0", b"[1]: x", "whole numbers"),
        ("keyed_pairs.txt", b"[0]: ", b"[1]: 0", "contradict"),
        ("protograph.txt", b"", b"", "ensemble=PATH"),
    ],
)
def test_damage_is_named(read, name, old, new, message):
    with pytest.raises(lj.InputError, match=message):
        read(content(name).replace(old, new))


def test_a_protograph_dense_or_sparse(tmp_path):
    expected = lj.Protograph([[1, 2, 0, 1], [1, 1, 3, 1]], 150, [3])
    assert lj.load_protograph(INPUTS / "protograph.txt") == expected
    sparse = tmp_path / "sparse"
    sparse.write_text("1 2\nsparse\n1 1 3\n1 2 2\n")
    assert lj.load_protograph(sparse, 5) == lj.Protograph([[3, 2]], 5)
    sparse.write_text("1 2\nsparse\n1 1 3\n0 2 2\n")
    with pytest.raises(lj.InputError, match="line 4: .*outside"):
        lj.load_protograph(sparse)


def test_a_protograph_is_an_ensemble(capsys, monkeypatch):
    monkeypatch.chdir(INPUTS)
    assert main(["task=threshold", "ensemble=protograph.txt", "ensemble.lifting=7", "--cfg", "job"]) == 0
    shown = "".join(capsys.readouterr().out.split())
    assert "base:--1-2-0-1--1-1-3-1lifting:7punctured:-3" in shown


def test_yaml_in_a_code_page_or_with_odd_spaces(tmp_path):
    expected = {"bits": [[3, 96]], "checks": [[6, 48]]}
    assert read_yaml(INPUTS / "ensemble_cp932.yaml") == expected
    (tmp_path / "e.yaml").write_text("bits:\xa0[[3,\u300096]]\nchecks\uff1a[[6, 48]]\n", "utf-8")
    assert read_yaml(tmp_path / "e.yaml") == expected


@pytest.mark.parametrize("format", WRITABLE)
@pytest.mark.parametrize("order", [range(4, 20), [9, 10, 11, 5, 5, 4, 19]])
def test_shortening_and_order_are_kept_or_their_loss_is_told(tmp_path, format, order):
    code = lj.load(INPUTS / "qc_ampersand.qc").shorten([1, 2]).send(order)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        lj.save(code, tmp_path / "H", format=format)
    told, back = " ".join(str(warning.message) for warning in told), lj.load(tmp_path / "H")
    assert ("2 shortened bits" in told) == (format != "npz") and checks(back) == checks(code)
    assert (back.fingerprint() == code.fingerprint()) == ("cannot record" not in told)
    assert ("cannot record" in told) == (format in ("pchk", "npy", "scipy_npz"))


def test_npz_takes_version_2_only_where_needed(tmp_path):
    plain = lj.load("tanner_155").as_batch().puncture([0])
    for version, code in ((1, plain), (2, plain.shorten([5])), (2, plain.send([2, 1]))):
        lj.save(code, tmp_path / "H.npz")
        assert np.load(tmp_path / "H.npz")["ldpcjax_format_version"] == version
        assert lj.load(tmp_path / "H.npz").fingerprint() == code.fingerprint()


def test_a_short_padded_first_check_is_no_header(read):
    assert checks(read("2 6 0 0\n1 3 4 5\n1 2 5 6\n3 4 5 6\n"))[0] == [2, 6]


SHIFTS = [[1, 3, -1, 5], [0, 6, 2, -1]]


@pytest.mark.parametrize(
    ("name", "options", "notice"),
    [
        ("qc_z_first.txt", {}, "starts with Z = 7"),
        ("qc_leftover_cells.txt", {}, "line 6: .* skipped"),
        ("shifts_as_cells.mat", {"lifting": 7}, "^$"),
    ],
)
def test_the_same_shifts_in_three_files(read, name, options, notice):
    code = read(content(name), **options)
    assert (code.n, code.circulants.table().tolist()) == (28, SHIFTS) and re.search(notice, read.notices)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("7 4 2\n1 3 -1 5\n0 6 2 -1\n", (28, 14)),
        ("7 2 4\n1 3 4 5\n0 6 2 1\n", (28, 14)),
        ("4 2 7\n1 3 -1 5\n0 6 2 -1\n1 1 1 0\n\n5 9\n", (28, 14)),
        ("2 4 7\n1 3 -1 5\n0 6 2 -1\n-1 -1 -1 -1\n", (28, 14)),
    ],
)
def test_other_orders_of_a_header_and_other_leftovers(read, text, size):
    assert (read(text).n, read(text).m) == size


@pytest.mark.parametrize(
    "text",
    [
        "3 4 2\n1 0 -1 1\n0 1 1 -1\n",  # Three rows at Z = 2, cut after two.
        "4 2 7\n1 3 -1 5\n0 6 2 -1\n\n2 -1 4 0\n",  # A third row of shifts.
        "4 6 3\nrow degree columns\n0 3 0 1 3\n1 3 1 2 4\n2 4 0 2 3 5\n",
        "3 6 3\nrow degree columns\n0 3 0 1 3\n1 3 1 2 4\n2 4 0 2\n",
        "[[1, 0, 1],\n [0, 1, 1],\n",
        "[[1, 0, 1],\n [0, 1, 1]",
    ],
)
def test_a_cut_or_overlong_file_is_not_taken_for_another_kind(read, text):
    with pytest.raises(lj.InputError):
        read(text)


@pytest.mark.parametrize(
    ("text", "n", "rows"),
    [
        (content("captioned_rows.txt"), 6, [[1, 2, 4], [2, 3, 5], [1, 3, 4, 6]]),
        ("1 3 1 2 4\n2 3 2 3 5\n3 4 1 3 4 6\n", 6, [[1, 2, 4], [2, 3, 5], [1, 3, 4, 6]]),
        (content("braced_rows.txt"), 8, [[1, 2, 4, 7], [2, 3, 5], [1, 3, 6, 7, 8]]),
    ],
)
def test_rows_with_captions_or_braces(read, text, n, rows):
    assert (read(text).n, checks(read(text))) == (n, rows)


@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
@pytest.mark.parametrize("start", [0, len("5 3\n")])
def test_numbers_of_edges_are_a_protograph(read, tmp_path, start):
    text = content("protograph_counts.txt")[start:]
    if start:
        read(text, lifting=7)
        assert "load_protograph" in read.notices
    for options in [{}] if start else [{}, {"lifting": 7}]:
        with pytest.raises(lj.InputError, match="load_protograph") as error:
            read(text, **options)
        assert "lifting=" not in str(error.value)
    (tmp_path / "base.txt").write_bytes(text)
    code = lj.load_protograph(tmp_path / "base.txt", 7).sample(jax.random.key(0))
    assert (code.n, code.m, code.n_edges) == (35, 21, 77) and is_protograph(tmp_path / "base.txt")


@pytest.mark.parametrize("name", ["gf16_lists.txt", "gf4_values_after.alist"])
def test_a_code_over_a_larger_field_is_refused_as_such(read, name):
    with pytest.raises(lj.InputError, match="Only binary codes are read"):
        read(content(name))


@pytest.mark.parametrize("store", [np.array, scipy.sparse.csc_array, None])
def test_a_matrix_over_a_larger_field_is_not_offered_a_lifting(read, tmp_path, store):
    matrix = np.array([[3, 7, 0, 0, 12, 0], [0, 9, 2, 0, 0, 5], [6, 0, 0, 11, 0, 8]])
    if store:
        scipy.io.savemat(tmp_path / "H", {"H": store(matrix)}, appendmat=False)
    else:
        np.savetxt(tmp_path / "H", matrix, "%d")
    with pytest.raises(lj.InputError) as error:
        read((tmp_path / "H").read_bytes())
    assert "lifting=" not in str(error.value)


def test_a_row_that_a_spreadsheet_could_not_show_is_no_comment(read):
    with pytest.raises(lj.InputError, match="line 2: A spreadsheet wrote ####"):
        read("1,0,1,1\n####,1,1,0\n0,1,0,1\n")

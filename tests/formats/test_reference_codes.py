"""Other people's files, against figures that were computed independently."""

import csv
from collections import Counter

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.analysis.cycles.girth import node_girth
from tests.encoders.oracles import assert_encodes

pytestmark = pytest.mark.filterwarnings("ignore::ldpcjax.Notice")


@pytest.fixture(scope="module")
def files(reference):
    """Each file's name, with its row of codes.tsv and its code."""
    rows = list(csv.DictReader((reference / "codes.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    loaded = {}
    for row in rows:
        path, lifting = (
            reference / "codes" / row["file"],
            12 if row["format"] in ("5g-csv", "shift-table") else None,
        )
        code = lj.load(path, lifting=lifting)
        assert code.fingerprint() == lj.load(path, lifting=lifting, format=row["format"]).fingerprint()
        loaded[row["file"]] = row, code
    return loaded


def test_sizes_and_ranks(files):
    for name, (row, code) in files.items():
        expected = [int(row[column]) for column in ("n", "m", "edges", "gf2_rank")]
        assert [code.n, code.m, code.n_edges, lj.rank(code)] == expected, name
    assert files["AR4JA_4096_8192.qc"][1].punctured == tuple(range(8192, 10240))


def test_girths(files):
    for name, (row, code) in files.items():
        pairs = (pair.replace("none", "0").split(":") for pair in row["local_girth_of_bits"].split())
        found = Counter(np.asarray(node_girth(code)).tolist())
        assert found == {int(girth): int(bits) for girth, bits in pairs}, name
        assert min(set(found) - {0}, default=np.inf) == float(row["girth"]), name


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("tanner.qc", {8: 465, 10: 3720}),
        ("PEGReg252x504", {8: 802, 10: 11279}),
        ("PEGirReg252x504", {6: 13244, 8: 420609, 10: 13567791}),
    ],
)
def test_published_cycle_counts(files, name, counts):
    assert lj.cycle_counts(files[name][1], 10) == counts


@pytest.mark.parametrize("method", ["gaussian", "richardson_urbanke"])
def test_both_encoders(files, method):
    for name, (row, code) in files.items():
        built = lj.encoder(code, method)
        assert built.k == int(row["k"]), name
        assert_encodes(code, built)
    assert lj.encoder(files["10GBPS-ETHERNET_1723_2048.alist"][1], method).k == 1723


def test_one_code_in_several_forms(files):
    prints = {name: code.fingerprint() for name, (_, code) in files.items()}
    assert prints["tanner.qc"] == prints["Alist_N155_M93.txt"] == lj.load("tanner_155").fingerprint()
    assert prints["NR_2_1_12.txt"] == prints["5G_bg2.csv"]
    assert prints["N648_R12.qc"] == lj.load("wifi_648").fingerprint()
    # That file shifts to the left, which renumbers the bits and checks within each block.
    ours, theirs = (
        code.circulants.table() for code in (lj.load("wimax_576"), files["WIMAX_288_576.alist"][1])
    )
    assert np.array_equal(np.where(ours < 0, -1, -ours % 24), theirs)


def test_a_file_cut_short_is_refused(files, reference, read):
    for name, (row, _) in files.items():
        data = (reference / "codes" / name).read_bytes()
        if row["format"] not in ("dense", "row-list", "shift-table"):
            for share in (0.1, 0.5, 0.9):
                with pytest.raises(lj.InputError, match="truncated"):
                    read(data[: int(share * len(data))], lifting=12 if row["format"] == "5g-csv" else None)

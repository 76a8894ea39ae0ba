"""Other people's matrices and codewords, from the reference folder."""

import csv
import re

import numpy as np
import pytest

import ldpcjax as lj
from tests.standards.oracles import codeword

pytestmark = pytest.mark.filterwarnings("ignore::ldpcjax.Notice")


def bits(text, count):
    return np.array([int(bit) for digit in text for bit in f"{int(digit, 16):04b}"][:count])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def same(ours, theirs):
    return (ours.to_scipy() != theirs.to_scipy()).nnz == 0


def crc24b(message):
    remainder = 0
    for bit in [*message.tolist(), *[0] * 24]:
        remainder = remainder << 1 | bit
        remainder ^= 0x1800063 * (remainder >> 24)
    return bits(f"{remainder:06x}", 24)


def test_matlab_words_of_every_lifting(reference):
    vectors = rows(reference / "nr" / "encode_matlab.tsv")
    assert len(vectors) == 102
    for row in vectors:
        graph, z = int(row["bg"]), int(row["Z"])
        k, n = (22 * z, 66 * z) if graph == 1 else (10 * z, 50 * z)
        code, word = lj.nr_code(n, k, base_graph=graph, lifting=z), np.zeros(n + 2 * z, int)
        word[code.sent] = bits(row["codeword_hex"], n)
        word[:k] = bits(row["message_hex"], k)
        assert np.array_equal(word[code.sent], bits(row["codeword_hex"], n))
        assert not (code.to_scipy() @ word % 2).any(), (graph, z)


def test_sionna_words_after_rate_matching(reference):
    vectors = rows(reference / "nr" / "encode_sionna.tsv")
    assert len(vectors) == 28
    for row in vectors:
        n, k = int(row["n"]), int(row["k"])
        code = lj.nr_code(n, k)
        word = codeword(code, bits(row["message_hex"], k))
        assert np.array_equal(word[code.sent], bits(row["codeword_hex"], n)), (n, k)


@pytest.mark.parametrize("number", [2342, 7813, 8568, 9503, 11835])
def test_dpdk_words_after_interleaving(reference, number):
    text = (reference / "nr" / f"dpdk_ldpc_enc_v{number}.data").read_text()
    fields = dict(re.findall(r"^(\w+) *=\s*(.*?)\s*(?=^\w+ *=|\Z)", text, re.MULTILINE | re.DOTALL))

    def stream(name, count):
        words = re.findall(r"0x(\w+)", fields[name])
        return bits("".join(int(word, 16).to_bytes(4, "little").hex() for word in words), count)

    graph, z, buffer, order, fillers, n, rv = (
        int(fields[name]) for name in ("basegraph", "z_c", "n_cb", "q_m", "n_filler", "e", "rv_index")
    )
    k = (22 if graph == 1 else 10) * z - fillers
    message = stream("input0", k - 24 * ("CRC_24B" in text))
    message = np.r_[message, crc24b(message)] if "CRC_24B" in text else message
    code = lj.nr_code(n, k, rv, order, base_graph=graph, lifting=z, buffer=buffer)
    assert np.array_equal(codeword(code, message)[code.sent], stream("output0", n))


def test_the_matrices_of_wifi_wimax_and_ccsds(reference):
    rates = {"5": "1_2", "66A": "2_3a", "66B": "2_3b", "75A": "3_4a", "75B": "3_4b", "83": "5_6"}
    paths = sorted((reference / "standards").iterdir())
    assert len(paths) == 22
    for path in paths:
        name = re.sub(r"N(\d+)_R(\d)(\d)", r"\1_\2_\3", path.stem)
        name = re.sub(r"_0_(\w+)", lambda found: f"_{rates[found[1]]}", name)
        ours, theirs = lj.load(name), lj.load(path)
        if name == "wimax_2304_5_6":
            shifts = theirs.circulants.table() - ours.circulants.table()
            assert np.argwhere(shifts).tolist() == [[3, 0]] and shifts[3, 0] == 50 - 68
        else:
            assert same(ours, theirs), name


def test_ccsds_against_independent_files(reference):
    assert same(lj.load("ccsds_tc_128"), lj.load(reference / "codes" / "CCSDS_64_128.alist"))
    assert same(lj.load("ccsds_ar4ja_1280_1024"), lj.load(reference / "codes" / "jpl.1024.4.5_H.alist"))


def test_the_ethernet_graph_has_the_spectrum_of_the_public_matrix(reference):
    def spectrum(name):
        matrix = lj.load(name).to_scipy().astype(float)
        return np.linalg.eigvalsh((matrix @ matrix.T).toarray())

    theirs = spectrum(reference / "codes/10GBPS-ETHERNET_1723_2048.alist")
    np.testing.assert_allclose(spectrum("ethernet_2048"), theirs, atol=1e-8)

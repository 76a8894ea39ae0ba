import hashlib
import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.standards.builtin import FAMILIES, is_builtin, nearest_names
from ldpcjax.standards.tables import tables
from tests.standards.oracles import accumulate, four_cycles


def test_the_thesis_example_has_its_weight_enumerator():
    words = np.array(list(itertools.product([0, 1], repeat=12)))
    codewords = words[~(lj.load("thesis_example").to_scipy() @ words.T % 2).any(axis=0)]
    assert Counter(codewords.sum(axis=1).tolist()) == {0: 1, 2: 1, 4: 19, 6: 22, 8: 19, 10: 1, 12: 1}


@pytest.mark.parametrize("name", [name for name in lj.BUILTIN_CODES if name.startswith("wi")])
def test_the_standards_have_rate_one_half_with_the_message_first(name):
    code = lj.load(name)
    assert code.n == 2 * code.m == int(name.split("_")[1])
    assert lj.rank(code.to_scipy()[:, code.m :]) == code.m
    blocks = {"wifi_648": 88, "wifi_1296": 86, "wifi_1944": 86}.get(name, 76)
    assert code.n_edges == blocks * code.n // 24


def test_the_codes_from_papers_have_their_stated_k():
    assert {each.name: (lj.load(each.name).k, each.k) for each in lj.NAMED_CODES[-2:]} == {
        "tanner_155": (64, 64),
        "thesis_example": (6, 6),
    }


@pytest.mark.parametrize(
    ("name", "k", "bits", "checks"),
    [("ethernet_2048", 1723, (6, 2048), (32, 384)), ("ccsds_c2_8176", 7156, (4, 8176), (32, 1022))],
)
def test_the_regular_codes_have_their_degrees_and_redundant_checks(name, k, bits, checks):
    code = lj.load(name)
    assert (code.k, code.bit_profile, code.check_profile, four_cycles(code)) == (k, (bits,), (checks,), 0)


def test_the_near_earth_code_starts_each_block_row_as_its_table_does():
    matrix = lj.load("ccsds_c2_8176").to_scipy().sorted_indices()
    assert matrix[0].indices[:4].tolist() == [0, 176, 511 + 12, 511 + 239]
    assert matrix[512].indices[-2:].tolist() == [15 * 511 + 193, 15 * 511 + 415]


def test_builtin_codes_are_still_the_short_plain_ones():
    assert isinstance(lj.BUILTIN_CODES, tuple) and len(lj.BUILTIN_CODES) == 24
    assert all(is_builtin(name) for name in lj.BUILTIN_CODES)


@pytest.mark.parametrize(
    ("family", "count", "expected"),
    [
        ("wifi", 12, "23885b447e8eb405"),
        ("wimax", 114, "d12619ebcc7cb00f"),
        ("ccsds_tc", 3, "eff0edda847db399"),
        ("ccsds_ar4ja", 9, "26caa75c5cffe701"),
        ("dvb_s2", 21, "659a7c3c01a54c86"),
    ],
)
def test_every_matrix_is_the_verified_one_and_has_its_stated_size(family, count, expected):
    entries, digest = [entry for entry in lj.NAMED_CODES if entry.family == family], hashlib.sha256()
    for entry in entries:
        code = lj.load(entry.name)
        matrix = code.to_scipy().sorted_indices()
        assert (code.n_sent, code.n - code.m, code.n_edges) == (entry.n_sent, entry.k, matrix.nnz), entry.name
        assert code.punctured == tuple(range(entry.n_sent, code.n))
        assert entry.n_sent > 20_000 or code.k == entry.k, entry.name
        digest.update(entry.name.encode() + np.r_[matrix.indptr, matrix.indices].astype("<i4").tobytes())
    assert (len(entries), digest.hexdigest()[:16]) == (count, expected)


@pytest.mark.parametrize(
    "name", ["wifi_648_5_6", "wimax_576_3_4b", "ccsds_tc_128", "ccsds_ar4ja_32768_16384", "dvb_s2_16200_8_9"]
)
def test_the_encoder_gives_words_that_start_with_the_message(name):
    code = lj.load(name)
    encoder = lj.encoder(code)
    messages = np.random.default_rng(0).integers(0, 2, (3, code.n - code.m))
    words = np.asarray(encoder.encode(messages))
    assert np.array_equal(words[:, : encoder.k], messages) and not (code.to_scipy() @ words.T % 2).any()
    assert encoder.gap <= 0.1 * code.n


@pytest.mark.parametrize("title", tables("dvb_s2"))
def test_dvb_s2_accepts_the_words_of_its_accumulator(title):
    code = lj.load(f"dvb_s2_{title}")
    message = np.random.default_rng(0).random(code.n - code.m) < 0.1
    assert not (code.to_scipy() @ accumulate(tables("dvb_s2")[title], message, code.n) % 2).any()
    assert four_cycles(code) == 0
    assert code.n == 16200 or len(set(code.check_degrees()[1:])) == 1


@pytest.mark.parametrize(
    ("mode", "first_two_symbols"),
    [
        ("2_3_qpsk", [0, 1, 2, 3]),
        ("2_3_psk8", [0, 5400, 10800, 1, 5401, 10801]),
        ("3_5_psk8", [10800, 5400, 0, 10801, 5401, 1]),
        ("4_5_apsk16", [0, 4050, 8100, 12150, 1, 4051, 8101, 12151]),
        ("11_15_apsk32", [0, 3240, 6480, 9720, 12960, 1, 3241, 6481, 9721, 12961]),
    ],
)
def test_dvb_s2_interleaves_for_its_modulation(mode, first_two_symbols):
    code = lj.load(f"dvb_s2_16200_{mode}")
    assert code.sent[: len(first_two_symbols)].tolist() == first_two_symbols
    assert np.array_equal(np.sort(code.sent), np.arange(16200))


def test_wimax_at_rate_five_sixths_has_the_shift_that_avoids_short_cycles():
    ours, others = [], []
    for z in range(24, 97, 4):
        code = lj.load(f"wimax_{24 * z}_5_6")
        shifts = code.circulants.table()
        shifts[3, 0] = 50 * z // 96
        ours.append(four_cycles(code) > 0)
        others.append(four_cycles(expand(shifts, z)) > 0)
    assert (ours, others) == ([False] * 19, [True] * 10 + [False] * 9)


def test_other_names_give_the_same_code():
    nominal = {"1_4": "1_5", "1_2": "4_9", "3_4": "11_15", "4_5": "7_9", "5_6": "37_45"}
    pairs = {f"dvb_s2_16200_{alias}": f"dvb_s2_16200_{rate}" for alias, rate in nominal.items()}
    for alias, name in (pairs | {"wifi_648": "wifi_648_1_2", "WiMAX_672": "wimax_672_1_2"}).items():
        assert lj.load(alias).fingerprint() == lj.load(name).fingerprint()


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("wimx_576", "wimax_576"),
        ("wimax_576_2_3", "wimax_576_2_3a or wimax_576_2_3b"),
        ("wimax_600_5_6", "wimax_576_5_6 or wimax_672_5_6"),
        ("wifi_2000_3_4", "wifi_1944_3_4"),
        ("wifi_648_324", "wifi_648_1_2"),
        ("802.11n-1296-2/3", "wifi_1296_2_3"),
        ("DVB-S2_short_4_5", "dvb_s2_16200_4_5"),
        ("dvbs2_64800_7_9", "dvb_s2_64800_4_5 or dvb_s2_64800_3_4"),
        ("dvb_s2_16200_9_10", "dvb_s2_16200_8_9"),
        ("ccsds_256", "ccsds_tc_256"),
        ("ar4ja_2000_1000", "ccsds_ar4ja_2048_1024"),
        ("10GBASE-T", "ethernet_2048"),
        ("802.3an", "ethernet_2048"),
        ("ccsds_8176", "ccsds_c2_8176"),
        ("c2", "ccsds_c2_8176"),
        ("dvb_s2_64800_1_2_psk8", "dvb_s2_64800_3_5_psk8 or dvb_s2_64800_2_3_psk8"),
        ("dvb_s2_16200_2_3_apsk32", "dvb_s2_16200_11_15_apsk32"),
        ("dvb_s2_64800_3_4_qam16", "dvb_s2_64800_3_4_apsk16"),
        ("dvbs2_64800_2_3_8psk", "dvb_s2_64800_2_3_psk8"),
        ("taner", "tanner_155"),
        ("5g-512-256", "nr_512_256"),
        ("nr_256_512", "nr_512_256"),
        ("nr_99999999999999_64", "nr_2097120_64"),
        ("nr_20000_10000_rv2", "nr_16896_8448_rv2"),
        ("nr_510_256_qam16", "nr_512_256_qam16"),
        ("nr_512_256_16qam", "nr_512_256_qam16"),
        ("nr_512_256_rv4_bg1", "nr_512_256_bg1"),
        ("nr_512_256_rv0_rv2", "nr_512_256_rv0"),
    ],
)
def test_a_wrong_name_gets_the_nearest(wrong, right, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(lj.InputError, match=rf"Did you mean {right}\b"):
        lj.load(wrong)


def test_a_missing_file_is_not_taken_for_a_name():
    assert [nearest_names(name) for name in ("code.alist", "in.txt", "data/h_576.qc", "576")] == [[]] * 4


WORDS = [*FAMILIES, "0", "7", "64", "648", "9000", "rv02", "rv9", "qam64", "bg1", "z3", "é", "-"]


@given(st.lists(st.sampled_from(WORDS)))
@settings(max_examples=80)
def test_every_suggestion_is_valid(words):
    for name in nearest_names("_".join(words)) + nearest_names("_".join(["nr", *words])):
        assert is_builtin(name)
        if name.startswith("nr") and int(name.split("_")[1]) < 1000:
            assert lj.load(name).n_sent

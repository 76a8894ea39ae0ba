"""Light codewords, against a list of the whole codebook and against published counts."""

import collections
import math

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.analysis.codewords import collection
from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.theory.algebraic import light_words as module

KEY = jax.random.key(0)
CYCLIC = expand(np.array([[0, 1, 3, 2, -1, 0], [2, 0, -1, 5, 1, 3], [0, -1, 4, 0, 2, 2]]), 6)
DENSE = lj.Code.from_matrix(np.random.default_rng(0).random((73, 90)) < 0.2)
CODES = {
    "circulants": CYCLIC,
    "a block punctured and one repeated": CYCLIC.send([*range(6, 36), *range(12, 18)]),
    "parts of blocks": CYCLIC.shorten([3, 4]).send([*range(5, 33), 7, 7, 9]),
    "words on punctured bits alone": CYCLIC.puncture(range(20)),
    "rows of several words": DENSE,
    "bits that are free or always 0": lj.Code.from_matrix(
        [[1, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 1, 1, 1, 0]]
    ),
    "nothing sent but zeros": lj.Code.from_matrix([[1, 0, 0], [0, 1, 1]]).puncture([1, 2]),
    "no redundancy sent": lj.Code.from_matrix([[1, 1, 1]]).puncture([0]),
}


def spectrum(code):
    """The number of nonzero codewords of each weight in bits sent."""
    words = np.zeros((1, code.n), np.uint8)
    for row in np.asarray(lj.encoder(code).encode(np.eye(code.k, dtype=np.uint8))):
        words = np.concatenate([words, words ^ row])
    return collections.Counter(words[1:, code.sent].sum(axis=1).tolist())


def up_to(counts, weight):
    return {size: count for size, count in counts.items() if size <= weight}


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_small_codes_give_their_whole_codebooks_counts(code):
    found, expected = lj.light_words(code, key=KEY), spectrum(code)
    assert found.counts == up_to(expected, found.searched_to) and found.proven_to == found.searched_to
    assert found.distance == min(expected) and found.distance_proven and str(min(expected)) in str(found)
    assert found.searched_to >= min(min(expected) + 4, code.n_sent)
    for weight, columns in found.examples.items():
        word = np.isin(np.arange(code.n), columns)
        assert word.any() and word[code.sent].sum() == weight and not word[code.shortened_mask()].any()
        assert not (code.to_scipy() @ word % 2).any()


@pytest.mark.parametrize("name", list(CODES)[:3] + ["rows of several words"])
def test_the_search_alone_finds_them_and_a_cut_off_proof_claims_no_more_than_it_has(name, monkeypatch):
    code, proven = CODES[name], set()
    expected = spectrum(code)
    with monkeypatch.context() as patch:
        patch.setattr(module.Proof, "extend", lambda *_: None)
        found = lj.light_words(code, key=KEY, max_weight=min(expected) + 1, effort=1)
    assert found.counts == up_to(expected, min(expected) + 1)
    monkeypatch.setattr(module.InformationSetSearch, "_look", lambda _: None)
    for effort in np.geomspace(1e-7, 1e-3, 9):
        monkeypatch.setattr(
            module.InformationSetSearch, "_exchange", lambda search: setattr(search, "work", 1e9)
        )
        monkeypatch.setattr(module, "_FIRST_PROOF", 1)
        found = lj.light_words(code, key=KEY, max_weight=min(expected) + 5, effort=effort)
        assert up_to(found.counts, found.proven_to) == up_to(expected, found.proven_to)
        proven.add(found.proven_to)
    assert len(proven) >= 3


def test_the_tanner_code_has_its_published_counts():
    found = lj.light_words(lj.load("tanner_155"), key=KEY, max_weight=22, effort=0.5)
    assert found.counts == {20: 1023, 22: 6200} and 10 < found.proven_to < 20 and not found.distance_proven
    assert "at most 20 bits sent, with 1,023" in str(found) and found.miss_chance[22] < 1e-3


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("ccsds_tc_128", {14: 16, 16: 492}),
        ("wimax_576", {13: 24}),
        ("wifi_648", {15: 27}),
        ("nr_72_64", {2: 14, 3: 239}),
        ("nr_128_64", {11: 19, 12: 70}),
        ("design_128_64", {11: 48, 12: 136}),
    ],
)
def test_the_standards_counts(name, counts):
    assert lj.light_words(lj.load(name), key=KEY, max_weight=max(counts), effort=0.3).counts == counts


def test_a_short_search_misses_no_more_than_it_says():
    found = lj.light_words(lj.load("tanner_155"), key=KEY, max_weight=24, effort=0.02)
    missed = 1 - found.counts[24] / 43865
    assert 0.1 < missed <= found.miss_chance[24] < 1


def test_too_many_words_lower_the_limit_or_end_the_search(monkeypatch):
    monkeypatch.setattr(collection, "MAX_ORBITS", 300)
    with pytest.warns(lj.Notice, match="only to weight 3"):
        assert lj.light_words(lj.load("nr_72_64"), key=KEY, max_weight=5).counts == {2: 14, 3: 239}
    found = lj.light_words(lj.Code.from_matrix([[1] * 400]), key=KEY)
    assert found.counts[2] < math.comb(400, 2) and found.proven_to <= 1 and found.miss_chance[2] == 1


def test_no_word_so_light_is_an_answer():
    found = lj.light_words(lj.load("tanner_155"), key=KEY, max_weight=6)
    assert (found.counts, found.distance, found.proven_to) == ({}, None, 6) and "No codeword" in str(found)


@pytest.mark.parametrize(
    ("channel", "chance"),
    [
        (lj.BEC(0.1), 1e-4),
        (lj.BSC(0.1), 6 * 0.1**2 * 0.9**2 + 4 * 0.1**3 * 0.9 + 1e-4),
        (lj.AWGN(3.0), math.erfc(10**0.15) / 2),
        (lj.AWGN(3.0, modulation="qpsk"), math.erfc(10**0.15) / 2),
    ],
    ids=str,
)
def test_the_union_bound_of_a_repetition_code_is_its_error_rate(channel, chance):
    code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]]).send([0, 1, 0, 1])
    assert lj.light_words(code, key=KEY).union_bound(channel) == pytest.approx(chance)
    hidden = lj.light_words(CODES["nothing sent but zeros"], key=KEY)
    assert hidden.union_bound(channel) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.light_words(lj.Code.from_matrix(np.eye(2)), key=KEY), "k = 0"),
        (lambda: lj.light_words(lj.Code.stack([CYCLIC] * 2), key=KEY), "not a batch"),
        (lambda: lj.light_words(CYCLIC.send([0] * 10_001), key=KEY), "up to 10,000"),
        (lambda: lj.light_words(CYCLIC, key=KEY).union_bound(lj.Rayleigh(3)), "BPSK"),
        (lambda: lj.theory.minimum_distance(lj.load("tanner_155")), "light_words"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()

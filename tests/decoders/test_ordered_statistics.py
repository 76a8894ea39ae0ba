"""OSD alone and after belief propagation, against a search of the codebook."""

import itertools
import math

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders.soft.ordered_statistics import _next_set
from tests.decoders import oracles

FRAMES = 40
CODE = lj.Ensemble([(3, 32)], [(4, 4), (5, 16)]).sample(jax.random.key(2)).shorten([4]).puncture([7])


def codebook(code):
    messages = (np.arange(2**code.k)[:, None] >> np.arange(code.k)) & 1
    return np.asarray(lj.encoder(code).encode(messages), int)


def noisy(seed):
    """Codewords, and their LLRs as the decoder sees them."""
    rng, book = np.random.default_rng(seed), codebook(CODE)
    words = book[rng.integers(len(book), size=FRAMES)]
    llr = (1 - 2 * words) * (1 + 1.5 * rng.standard_normal(words.shape))
    llr[:, 4], llr[:, 7] = 1e30, 0
    return words, llr.astype(np.float32)


def cost(words, llr):
    """Exact sums, so that no LLR hides another."""
    sizes = [int(min(abs(x), 1e30) * 2**60) for x in llr.tolist()]
    return [sum(itertools.compress(sizes, word != (llr < 0))) for word in words]


def searched(book, llr, decoder, posterior=None):
    """The cheapest codeword among those that the decoder should try."""
    hard = np.where(llr == 0, 0 if posterior is None else posterior, llr) < 0
    support = np.abs(llr) if posterior is None else np.where(hard, -posterior, posterior)
    free, generator = [], book[2 ** np.arange(CODE.k)]
    for bit in np.lexsort((np.abs(llr), support))[::-1]:
        free += [bit] * (oracles.rank(generator[:, [*free, bit]].T) > len(free))
    flips = book[:, free[::-1]] != hard[free[::-1]]
    tried = flips.sum(axis=1) <= decoder.order
    if decoder.method == "combination_sweep" and decoder.order:
        tried = (flips.sum(axis=1) <= 1) | ((flips.sum(axis=1) == 2) & ~flips[:, decoder.order :].any(axis=1))
    costs = cost(book[tried], llr)
    return book[tried][costs.index(min(costs))].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("osd", [lj.OSD(0), lj.OSD(4, "combination_sweep")], ids=str)
def test_after_bp_its_output_ranks_the_bits_and_the_channel_judges(form, osd):
    llr, first, book = noisy(0)[1], lj.MinSum(2, 0.75), codebook(CODE)
    alone, both = (lj.decode(CODE, llr, one) for one in (first, lj.Fallback(first, osd, posterior=True)))
    failed = np.flatnonzero(~np.asarray(alone.converged))
    expected = np.array(alone.bits)
    expected[failed] = [searched(book, llr[i], osd, np.asarray(alone.llr[i])) for i in failed]
    assert sum(expected[i].tolist() != searched(book, llr[i], osd) for i in failed) >= 1
    assert both.bits.tolist() == expected.tolist() and both.converged.all()
    assert both.iterations.tolist() == alone.iterations.tolist()


@pytest.mark.parametrize("osd", [lj.OSD(1), lj.OSD(3), lj.OSD(3, "combination_sweep")], ids=str)
def test_huge_llrs_do_not_hide_small_ones(osd):
    (words, llr), book = noisy(1), codebook(CODE)
    for sizes in ([1e3] * 3, [1e9] * 3, [np.inf] * 3, [1e7, 3e12, 1e25]):
        llr[:, [0, 9, 12]] = (1 - 2 * words[:, [0, 9, 12]]) * sizes
        for scale in (1, 1e-12):
            given = llr * np.float32(scale)
            assert lj.decode(CODE, given, osd).bits.tolist() == [searched(book, x, osd) for x in given]


def test_known_bits_that_contradict_each_other_leave_the_choice_to_the_others():
    code = lj.Code.from_matrix([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
    llr = [[1e9, -1e9, 0.5, -0.75], [1e9, -1e9, 0.75, -0.5], [np.inf, -np.inf, 0.5, -0.75]]
    assert lj.decode(code, llr, lj.OSD(1)).bits[:, 0].tolist() == [1, 0, 1]


@pytest.mark.slow
def test_known_bits_stay_known_after_a_decoder_that_clips_them():
    words, llr = noisy(2)
    known = [0, 2, 9, 12]
    llr[:, known] = (1 - 2 * words[:, known]) * [1e9, 2e9, 1e12, np.inf]
    first = lj.MinSum(2, fixed_point=lj.FixedPoint(0.5, 3, 3, 4))
    failed = ~np.asarray(lj.decode(CODE, llr, first).converged)
    found = np.asarray(lj.decode(CODE, llr, lj.Fallback(first, lj.OSD(0), posterior=True)).bits)
    assert failed.sum() > 10 and (found == words)[failed][:, known].all()


@pytest.mark.slow
def test_any_second_decoder_starts_from_the_firsts_output_and_osd_keeps_the_channels():
    llr, first, second, osd = noisy(3)[1], lj.MinSum(1), lj.MinSum(2, 0.75), lj.OSD(1)
    one = lj.decode(CODE, llr, first)
    two = lj.decode(CODE.puncture([]), one.llr, second)
    book, expected = codebook(CODE), np.where(one.converged[:, None], one.bits, two.bits)
    failed = np.flatnonzero(~np.asarray(one.converged | two.converged))
    expected[failed] = [searched(book, llr[i], osd, np.asarray(two.llr[i])) for i in failed]
    chain = lj.Fallback(first, lj.Fallback(second, osd, posterior=True), posterior=True)
    assert len(failed) > 5 and lj.decode(CODE, llr, chain).bits.tolist() == expected.tolist()


@pytest.mark.slow
def test_a_batch_of_codes_of_several_words_meets_its_syndromes_as_each_code_does():
    codes = lj.Ensemble([(2, 30), (4, 60)], [(4, 75)]).sample(jax.random.key(0), 2)
    rng, osd = np.random.default_rng(0), lj.OSD(5, "combination_sweep")
    llr = (1 + 2 * rng.standard_normal((FRAMES, 90))).astype(np.float32)
    for code, found in zip(codes, np.asarray(lj.decode(codes, llr, osd).bits), strict=True):
        assert not (found @ code.to_scipy().T.toarray() % 2).any()
        assert found.tolist() == lj.decode(code, llr, osd).bits.tolist()
    matrix = code.to_scipy().toarray().astype(int)
    syndromes = rng.integers(2, size=(FRAMES, 90)) @ matrix.T % 2
    assert (np.asarray(lj.decode(code, llr, osd, syndrome=syndromes).bits) @ matrix.T % 2 == syndromes).all()


@pytest.mark.slow
def test_bp_osd_fails_on_as_many_syndromes_as_the_ldpc_package():
    """It leaves 551 of these unsolved after belief propagation, and gets 166 wrong after OSD-CS."""
    code, errors = lj.load("tanner_155"), np.random.default_rng(0).random((4000, 155)) < 0.08
    decoder = lj.Fallback(lj.MinSum(30, 0.8), lj.OSD(10, "combination_sweep"), posterior=True)
    priors = np.full(errors.shape, math.log(0.92 / 0.08))
    found = lj.decode(code, priors, decoder, syndrome=errors @ code.to_scipy().T % 2)
    assert (found.bits != errors).any(axis=1).sum() == pytest.approx(166, abs=3)


@pytest.mark.parametrize("most", [1, 3, 6])
def test_the_passes_meet_each_small_set_once(most):
    count = sum(math.comb(6, size) for size in range(most + 1))
    step = jax.jit(_next_set, static_argnums=1)
    sets = np.array(
        [*itertools.accumulate(range(count - 1), lambda x, _: step(x, most), initial=np.zeros(7, bool))]
    )
    assert len(np.unique(sets, axis=0)) == count and sets.sum(axis=1).max() == most and not sets[:, 0].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lj.OSD(32).check(lj.load("nr_64_32")), "Lower the order to 10 or less"),
        (lambda: lj.OSD(10**9).check(lj.load("nr_64_32")), "Lower the order to 10 or less"),
        (lambda: lj.OSD(2, "cs"), "combination_sweep"),
        (lambda: lj.Fallback(lj.MinSum(), lj.OSD(), "yes"), "true or false"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(lj.InputError, match=message):
        make()

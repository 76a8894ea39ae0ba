import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders.restarts.search import memory_draws
from ldpcjax.simulation.curves.names import part_title, settings_of
from tests.helpers import assert_lowers_for_cuda

KEY = jax.random.key(0)
CODES = lj.Ensemble([(2, 8), (3, 14), (7, 2)], [(6, 12)], "repair").sample(KEY, 2)
WHOLE = CODES[0].shorten([9])
CODE = WHOLE.puncture([23])
FLOAT = lj.MinSum(4, scale=[0.75, 0.75, 1, 1], schedule="layered")
FIXED = lj.MinSum(4, offset=1, fixed_point=lj.FixedPoint(1, 4, 4, 6))
FRAMES = 300
"""More doubtful frames than a pool has places."""


def received(seed=0):
    llr = 2.5 + 2.2 * np.random.default_rng(seed).standard_normal((FRAMES, CODE.n), np.float32)
    llr[:, 23], llr[:, 9], llr[::7, 3], llr[::5, 4] = 0, 1e30, 1e30, 1e9
    return llr


def cost(llr, final):
    return np.abs(llr.astype(float))[(final < 0) != (llr < 0)].sum()


def plain_search(llr, count, memory, slow, patience):
    """One frame by the method as it is stated. It yields the LLRs to decode, and is sent the results."""
    (best,), (solved,), (iterations,) = yield llr[None]
    sizes = np.abs(llr[(llr != 0) & (np.abs(llr) < 1e18)])
    typical = np.int32(int((sizes.view(np.int32) >> 20).mean()) << 20).view(np.float32)
    assert 0.75 < typical / np.exp(np.log(sizes).mean()) < 1.1
    free, summed, last, taken = np.abs(llr) < 4 * typical, best, best[None], set()
    made, found_at, doubtful = 0, 0, not solved or iterations >= slow
    while doubtful and made < count:
        if solved and made - found_at >= (patience if found_at else min(patience, 4)):
            break
        starts = np.tile(llr, (4, 1))
        if made >= 16:
            keeps = (np.asarray(memory_draws(jnp.int32(made), len(llr))) < np.float32(memory)) & free
            starts[keeps] = np.clip(last, -2 * typical, 2 * typical)[keeps]
        lean = np.sign([a or b or c for a, b, c in zip(summed, llr, last[0], strict=True)])
        usable = set(np.flatnonzero(free & (lean != 0)))
        taken = taken if usable - taken else set()
        reliability = np.abs(summed) * (1 / CODE.bit_degrees() ** 2).astype(np.float32)
        bits = sorted(usable - taken, key=lambda bit: (reliability[bit], bit))[:2]
        for bit, signs in zip(bits, ([-1, 1, -1, 1], [1, -1, -1, 1]), strict=False):
            starts[:, bit] = 4 * typical * lean[bit] * np.array(signs)
        last, converged, used = yield starts[: count - made]
        taken, made, iterations = taken | set(bits), made + len(last), iterations + used.sum()
        for final, is_codeword in zip(last, converged, strict=True):
            summed = summed + final
            if is_codeword and (not solved or cost(llr, final) < cost(llr, best) - 1e-4):
                best, solved, found_at = final, True, made
    return best, solved, iterations


def plain_restarts(decoder, llr, **settings):
    searches, results = {i: plain_search(frame, **settings) for i, frame in enumerate(llr)}, {}
    asked = {i: next(search) for i, search in searches.items()}
    while asked:
        starts = np.ones((len(llr), 4, CODE.n), np.float32)
        for i, rows in asked.items():
            starts[i, : len(rows)] = rows
        decoded = [np.asarray(x) for x in lj.decode(WHOLE, starts, decoder)[1:]]
        for i, rows in list(asked.items()):
            try:
                asked[i] = searches[i].send([x[i, : len(rows)] for x in decoded])
            except StopIteration as end:
                results[i] = end.value
                del asked[i]
    return [np.array(x) for x in zip(*(results[i] for i in range(len(llr))), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize(("form", "decoder"), [("parallel", FIXED), ("auto", FLOAT)], indirect=["form"])
def test_the_kernel_follows_the_plain_method_and_is_symmetric(form, decoder):
    llr = received()
    for count, memory, slow, patience in [(6, 0.1, 2, 8), (59, 0.3, 3, 21)]:
        restarts = lj.Restarts(decoder, count, memory, slow, patience)
        result = lj.decode(CODE, llr, restarts)
        plain = plain_restarts(decoder, llr, count=count, memory=memory, slow=slow, patience=patience)
        for got, wanted in zip(result[1:], plain, strict=True):
            np.testing.assert_allclose(got, wanted, rtol=1e-5, atol=1e-5)
    assert result.converged.sum() > lj.decode(CODE, llr, decoder).converged.sum() + 20

    rng = np.random.default_rng(1)
    signs = 1 - 2.0 * np.asarray(lj.encoder(CODE).encode(rng.integers(2, size=(FRAMES, CODE.k))))
    flipped = lj.decode(CODE, llr * signs, restarts)
    np.testing.assert_array_equal(flipped.llr, result.llr * signs)
    np.testing.assert_array_equal(flipped.iterations, result.iterations)

    word = rng.integers(2, size=llr.shape) * ~CODE.shortened_mask()
    found = lj.decode(CODE, llr * (1 - 2 * word), restarts, syndrome=word @ CODE.to_scipy().T % 2)
    np.testing.assert_array_equal(found.llr, result.llr * (1 - 2 * word))


@pytest.mark.slow
def test_many_restarts_come_near_maximum_likelihood_and_easy_frames_pay_nothing():
    llr, messages = received(2), list(itertools.product((0, 1), repeat=CODE.k))
    words = np.asarray(lj.encoder(CODE).encode(np.array(messages)))
    likeliest = words[np.argmin(np.clip(llr, -1e4, 1e4).astype(float) @ words.T, axis=1)]
    plain, usual, thorough = (
        lj.decode(CODE, llr, x)
        for x in (FLOAT, lj.Restarts(FLOAT), lj.Restarts(FLOAT, 200, slow=0, patience=200))
    )
    missed = [int((x.bits != likeliest).any(axis=1).sum()) for x in (plain, usual, thorough)]
    assert missed[0] > 30 and missed[1] < missed[0] / 3 and missed[2] < missed[1] / 3
    easy = np.asarray(plain.converged & (plain.iterations < 4))
    np.testing.assert_array_equal(usual.llr[easy], plain.llr[easy])
    np.testing.assert_array_equal(usual.iterations == plain.iterations, easy)


class Halved(lj.MinSum):
    symmetric = True

    def replies(self, incoming, edges, iteration):
        return super().replies(incoming, edges, iteration) / 2


@pytest.mark.slow
def test_a_users_rule_on_a_traced_batch_of_punctured_codes():
    llr, codes = received()[:40], CODES.puncture([23])
    both = jax.jit(lambda codes: lj.decode(codes, llr, lj.Restarts(Halved(4), 8)))(codes)
    alone = lj.decode(codes[1], llr, lj.Restarts(lj.MinSum(4, scale=0.5), 8))
    np.testing.assert_array_equal(both.iterations[1], alone.iterations)
    np.testing.assert_allclose(both.llr[1], alone.llr, rtol=1e-4, atol=1e-4)
    assert alone.iterations.max() > 4


@pytest.mark.slow
def test_counts_do_not_depend_on_the_tile():
    def run(**options):
        decoder = lj.Restarts(FIXED, 12)
        return lj.simulate(CODE, lj.AWGN(3.0), decoder, key=KEY, max_frames=2000, min_errors=None, **options)

    usual, small = run(), run(tile=32, codewords="random")
    assert (usual.frame_errors, usual.bit_errors) == (small.frame_errors, small.bit_errors)
    np.testing.assert_array_equal(usual.iteration_counts, small.iteration_counts)
    assert usual.frame_errors > 0 and 40 < usual.most_iterations <= 13 * 4


@pytest.mark.slow
def test_it_lowers_for_an_accelerator_with_its_decoders_numbers_as_leaves():
    restarts = lj.Restarts(lj.MinSum(4, scale=0.75), 8)
    assert jax.tree.leaves(restarts) == jax.tree.leaves(restarts.decoder)
    assert_lowers_for_cuda(lambda decoder, llr: lj.decode(CODE, llr, decoder).llr, restarts, received()[:8])


def test_it_takes_on_its_decoders_traits_and_name():
    hardware = lj.Restarts(lj.MinSum(fixed_point=lj.FixedPoint(0.25, ties="sign")))
    assert (hardware.symmetric, hardware.favours_zero, hardware.integer_step) == (False, True, 0.25)
    assert lj.Restarts(FLOAT).symmetric
    title = part_title(settings_of(lj.Restarts(lj.MinSum(20), memory=0.3)))
    assert title == "min-sum (20 iterations) with 16 restarts (memory 0.3)"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((lj.MinSum,), "decoder object"),
        ((lj.Peeling(),), "ErasureML"),
        ((FLOAT, -1), "count"),
        ((FLOAT, 2.5), "whole"),
        ((FLOAT, 4, 1.5), "memory"),
        ((FLOAT, 4, 0.1, -1), "slow"),
        ((FLOAT, 4, 0.1, None, True), "patience"),
    ],
)
def test_bad_settings_are_refused(arguments, words):
    with pytest.raises(lj.InputError, match=words):
        lj.Restarts(*arguments)

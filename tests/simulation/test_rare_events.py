import dataclasses
import itertools
import math

import jax
import numpy as np
import pytest
import scipy.special
import scipy.stats

import ldpcjax as lj
from ldpcjax.simulation.rare_events import estimate, sampler
from ldpcjax.simulation.rare_events.ladder import descend
from ldpcjax.simulation.rare_events.mixture import Mixture, component
from ldpcjax.simulation.rare_events.noise import Gaussian, Hits
from ldpcjax.simulation.rare_events.result import Weighted
from ldpcjax.simulation.rare_events.suspects import Suspects
from ldpcjax.simulation.rare_events.trials import Trials, Tried

pytestmark = pytest.mark.filterwarnings("ignore::ldpcjax.Notice")

KEY = jax.random.key(0)
ONE = np.eye(4, dtype=int)
RING = np.roll(ONE, 1, 1)
# Quasi-cyclic, but sent in a way that is not: a shortened, a punctured and a repeated bit, out of order.
TINY = lj.Code.from_matrix(np.block([[ONE] * 3, [ONE, RING, RING @ RING]]))
TINY = TINY.shorten([0]).send([11, *range(2, 11), 3])
DECODER = lj.MinSum(5, schedule="layered", fixed_point=lj.FixedPoint(step=12, channel_bits=2, message_bits=3))


def exact(llrs, chances, columns=slice(None)):
    """Decode every word of these LLRs, which a column that is sent twice gets a second list of."""
    times = np.bincount(TINY.sent, minlength=TINY.n)
    choices = np.array(list(itertools.product(*(range(len(llrs[t])) for t in times))))
    words, weights = (
        [np.array(table[t])[choices[:, i]] for i, t in enumerate(times)] for table in (llrs, chances)
    )
    failed = (np.asarray(lj.decode(TINY, np.float32(words).T, DECODER).llr)[:, columns] <= 0).any(axis=1)
    return np.prod(weights, axis=0)[failed].sum()


def on_bsc(p, columns=slice(None)):
    size = math.log((1 - p) / p)
    llrs = [[0], [size, -size], [2 * size, 0, -2 * size]]
    return exact(llrs, [[1], [1 - p, p], [(1 - p) ** 2, 2 * p * (1 - p), p * p]], columns)


def on_awgn(ebn0_db):
    """The decoder sees only which of three intervals an LLR is in."""
    mean = 4 * TINY.rate * 10 ** (ebn0_db / 10)
    edges = [scipy.stats.norm.cdf([-np.inf, -6, 6, np.inf], t * mean, (2 * t * mean) ** 0.5) for t in (1, 2)]
    return exact([[0], [-12, 0, 12], [-12, 0, 12]], [[1], *np.diff(edges)])


def sampled(channel, frames=30_000, **options):
    return lj.importance_sample(
        TINY, channel, DECODER, key=KEY, max_frames=frames, method="sampled", **options
    )


def assert_near(rate, truth):
    low, high = rate.fer_interval(0.999)
    assert truth / 1.7 < low < truth < high < 1.7 * truth, (rate, truth)


def test_the_rate_is_that_of_exact_enumeration_on_awgn():
    truth = on_awgn(13.5)
    assert truth < 1e-7
    assert_near(
        sampled(lj.AWGN(esn0_db=13.5 + 10 * math.log10(2 * TINY.rate), modulation="qpsk"), 80_000), truth
    )


def test_the_rate_is_that_of_exact_enumeration_on_the_bsc():
    rate = sampled(lj.BSC(1e-6), errors_on=[4])
    assert_near(rate, on_bsc(1e-6, [4]))
    assert on_bsc(1e-6, [4]) < 0.5 * on_bsc(1e-6)
    assert 30_000 <= rate.frames < 33_000 and 0.8 < sum(found.share for found in rate.sets) <= 1.001


def test_a_key_and_a_number_of_frames_fix_the_result():
    first, second = (sampled(lj.BSC(1e-2), frames=500) for _ in range(2))
    assert first.fer == second.fer > 0 and first.sets == second.sets


def test_a_rate_too_small_for_a_float_is_not_made_up():
    with pytest.warns(lj.Notice, match="below 1e-140"):
        rate = sampled(lj.BSC(1e-200), frames=500)
    assert (rate.fer, rate.fer_interval()) == (0, (0, 1))


class Planes(Trials):
    """A decoder that fails when the noise on one of some disjoint sets adds up to enough."""

    def __init__(self, model, planes, seed, n=48):
        self.code, self.noise, self.rng = (
            lj.Code.from_matrix(np.ones((1, n))),
            model,
            np.random.default_rng(seed),
        )
        self.planes, self.frames, self.batch = planes, 0, 200

    def run(self, means, spreads):
        self.frames += len(means)
        if isinstance(self.noise, Gaussian):
            noise = means + np.reshape(spreads, (-1, 1)) * self.rng.standard_normal(means.shape, np.float32)
        else:
            noise = self.rng.random(means.shape) < means
        wrong = np.zeros(means.shape, bool)
        for bits, least in self.planes:
            wrong[:, bits] = noise[:, bits].sum(axis=1, keepdims=True) >= least
        return Tried(np.float32(noise), wrong, wrong.any(axis=1))

    def walkers(self, budget):
        return 120

    def allow(self, frames):
        return self.budget(math.inf, frames)


GAUSSIAN = Gaussian(0.7), [((0, 1, 2, 3), 9.6), (tuple(range(10, 35)), 24.0)], 2 * scipy.special.ndtr(-4.8)
HITS = Hits(0.01, 1, -1), [((0, 1, 2, 3), 4), ((9, 10, 11, 12, 13), 4)], 1e-8 + 5e-8 * 0.99 + 1e-10


@pytest.mark.parametrize("model, planes, truth", [GAUSSIAN, HITS])
def test_the_ladder_alone_finds_the_whole_rate(model, planes, truth):
    totals = []
    for seed in range(4):
        trials = Planes(model, planes, seed)
        totals.append(descend(trials, trials.allow(80_000)).weights.sum())
    assert np.mean(totals) == pytest.approx(truth, rel=0.3)


def test_the_ladder_adds_what_the_mixture_lacks_and_the_intervals_cover():
    model, planes, truth = GAUSSIAN
    parts, covered = [], 0
    for seed in range(12):
        trials = Planes(model, planes, seed)
        # The first set twice over, and the second not at all.
        mixture = Mixture(trials.code, model, [component(trials.code, model, planes[0][0], 2.4)] * 2, 0.5)
        failures = sampler._counted(
            trials, trials.allow(4000), mixture, Suspects(trials.code, 0), sampler._NONE
        )
        near, elsewhere, _ = sampler._balanced(failures, mixture, descend(trials, trials.allow(40_000)))
        low, high = (near + elsewhere).interval(0.95)
        parts.append((near.total, elsewhere.total))
        covered += low < truth < high < 4 * truth
    assert np.mean(parts, axis=0) == pytest.approx([truth / 2, truth / 2], rel=0.25) and covered >= 10


def test_sets_are_found_learnt_and_ranked():
    planes = [((0, 1, 2, 3), 14.0), (tuple(range(10, 19)), 21.5)]
    shares = scipy.special.ndtr([-7, -21.5 / 3])
    trials = Planes(Gaussian(0.7), planes, 0)
    rate = sampler.sample(
        trials, trials.allow(100_000), Suspects(trials.code, 0), lambda rate: None, lj.RareRate(0)
    )
    assert rate.fer == pytest.approx(shares.sum(), rel=0.1, abs=0) and rate.effective_failures > 500
    assert [found.bits for found in rate.sets[:2]] == [bits for bits, _ in planes]
    assert [found.share for found in rate.sets[:2]] == pytest.approx(shares / shares.sum(), abs=0.05)


@pytest.mark.parametrize("model, mean", [(Gaussian(0.7), 0.8), (Hits(0.2, 1, -1), 0.6)])
def test_the_mixture_weighs_by_the_law_that_it_draws_from(model, mean):
    """Weighted back, its frames must have the true noise's total probability and means."""
    sets = [(1, 2), (1, 2, 3), (4, 11), (0, 7)]
    mixture = Mixture(TINY, model, [component(TINY, model, bits, mean) for bits in sets], 0.5)
    trials = Planes(model, [], 0)
    noise = trials.run(mixture.means(trials.rng, 40_000), 1.0).noise
    weights = 1 / mixture.weigh(noise).ratios
    assert noise.mean() > model.mean(0.0) + 0.03 and weights.mean() == pytest.approx(1, abs=0.015)
    assert weights @ noise / len(noise) == pytest.approx(np.full(TINY.n_sent, model.mean(0.0)), abs=0.02)


def test_doubts():
    good = lj.RareRate(5, near_sets=Weighted(1e-9, 1e-21, 1e-11), ladder=Weighted(8e-10, 2e-20, 1e-10))
    assert not estimate._judged(good).lower_bound and good.effective_failures == pytest.approx(1000)
    for change, words in [
        ({"near_sets": Weighted(1e-9, 4e-19, 6e-10)}, "uneven"),
        ({"ladder": Weighted(1e-9, 9e-19, 9e-10)}, "share of the sets"),
        ({"ladder": Weighted(1e-11, 2e-24, 1e-12)}, "share of the sets"),
    ]:
        rate = estimate._judged(dataclasses.replace(good, **change))
        assert rate.lower_bound and words in str(rate) and "at least" in str(rate)
    fields = dict.fromkeys(lj.Counts.zeros().to_dict(), 3)
    plain = lj.Counts(**fields | {"frames": np.int64(10**6)})
    overruled = estimate._judged(dataclasses.replace(good, plain=plain))
    assert (overruled.method, overruled.fer) == ("plain", 3e-6) and "contradicts" in overruled.doubts[0]


def test_equal_weights_get_poissons_interval():
    assert Weighted(10e-9, 10e-18, 1e-9).interval(0.95) == pytest.approx((4.795e-9, 18.39e-9), rel=1e-3)


def test_what_cannot_be_honoured_is_refused_by_name():
    class Mine(lj.Decoder):
        def decode(self, code, llr):
            return llr

    for channel, decoder, options, words in [
        (lj.AWGN(5, modulation="qam16"), DECODER, {}, "qam16"),
        (lj.Rayleigh(5), DECODER, {}, "Rayleigh"),
        (lj.Erasures(2), lj.Peeling(), {}, "Erasures"),
        (lj.AWGN(5), lj.Peeling(), {}, "Peeling"),
        (lj.AWGN(5), Mine(), {}, "Mine"),
        (lj.AWGN(5), DECODER, {"max_seconds": 0}, "max_seconds"),
        (lj.AWGN(5), DECODER, {"sets": [[99]]}, "bit of a set"),
        (lj.AWGN(5), DECODER, {"sets": [1, 2]}, "list of columns"),
        (lj.AWGN(5), DECODER, {"method": "magic"}, "method"),
    ]:
        with pytest.raises(lj.InputError, match=words):
            lj.importance_sample(lj.load("thesis_example"), channel, decoder, key=KEY, **options)

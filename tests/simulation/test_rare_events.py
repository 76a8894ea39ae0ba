import dataclasses
import itertools
import math

import jax
import numpy as np
import pytest
import scipy.special
import scipy.stats

import ldpcjax as lj
from ldpcjax.analysis.symmetries import symmetries
from ldpcjax.simulation.rare_events import estimate, mixture, sampler
from ldpcjax.simulation.rare_events.ladder import descend
from ldpcjax.simulation.rare_events.mixture import Mixture, first_component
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


def exact(llrs, chances, columns=slice(None), correctable=0):
    """Decode every word of these LLRs, which a column that is sent twice gets a second list of."""
    times = np.bincount(TINY.sent, minlength=TINY.n)
    choices = np.array(list(itertools.product(*(range(len(llrs[t])) for t in times))))
    words, weights = (
        [np.array(table[t])[choices[:, i]] for i, t in enumerate(times)] for table in (llrs, chances)
    )
    failed = (np.asarray(lj.decode(TINY, np.float32(words).T, DECODER).llr)[:, columns] <= 0).sum(
        axis=1
    ) > correctable
    return np.prod(weights, axis=0)[failed].sum()


def on_bsc(p, *rule):
    size = math.log((1 - p) / p)
    llrs = [[0], [size, -size], [2 * size, 0, -2 * size]]
    return exact(llrs, [[1], [1 - p, p], [(1 - p) ** 2, 2 * p * (1 - p), p * p]], *rule)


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
    low, high = rate.sampled_interval(0.999)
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


def test_an_outer_code_corrects_a_few_bits():
    options = {"errors_on": [4, 5, 6], "correctable": 1}
    assert on_bsc(1e-6, [4, 5, 6], 1) < 0.4 * on_bsc(1e-6, [4, 5, 6])
    assert_near(sampled(lj.BSC(1e-6), **options), on_bsc(1e-6, [4, 5, 6], 1))
    counted = lj.importance_sample(
        TINY, lj.BSC(2e-3), DECODER, key=KEY, max_frames=2e6, min_errors=1, **options
    )
    same = lj.simulate(TINY, lj.BSC(2e-3), DECODER, key=KEY, max_frames=counted.plain.frames, **options)
    assert counted.plain.frame_errors == same.frame_errors


def test_one_threshold_at_zero_has_the_floor_of_the_bsc():
    assert_near(sampled(lj.AWGN(sigma=1 / scipy.stats.norm.isf(1e-6), thresholds=[0])), on_bsc(1e-6))


def test_the_rate_is_that_of_exact_enumeration_on_a_soft_read():
    channel = lj.AWGN(sigma=0.2, thresholds=[-0.15, 0.15])
    llrs, law = (
        channel.interval_llrs(0),
        np.diff(scipy.stats.norm.cdf([-np.inf, -0.15, 0.15, np.inf], 1, 0.2)),
    )
    twice = [np.add.outer(llrs, llrs).ravel(), np.outer(law, law).ravel()]
    truth = exact([[0], llrs, twice[0]], [[1], law, twice[1]])
    assert truth < 1e-7
    assert_near(sampled(channel, 80_000), truth)


class Mismatched(lj.Channel):
    """AWGN whose receiver takes σ for more than it is."""

    symmetric = True

    def __init__(self, sigma, modelled=None):
        self.sigma, self.modelled = sigma, modelled or sigma

    def receiver(self, y):
        return 30 * y

    def transmit(self, key, bits, rate):
        return self.receiver(1 - 2 * bits + self.sigma * jax.random.normal(key, bits.shape))

    def noise_model(self, rate):
        return lj.GaussianNoise(self.modelled, self.receiver)


def test_a_users_channel_says_how_to_bias_it():
    edges = [scipy.stats.norm.cdf([-np.inf, -6, 6, np.inf], 30 * t, 30 * 0.22 * t**0.5) for t in (1, 2)]
    truth = exact([[0], [-12, 0, 12], [-12, 0, 12]], [[1], *np.diff(edges)])
    assert truth < 1e-7
    assert_near(sampled(Mismatched(0.22), 80_000), truth)


def test_a_channel_that_favours_one_value_is_sampled_with_a_notice():
    with pytest.warns(lj.Notice, match="scrambler"):
        sampled(lj.AWGN(sigma=0.3, thresholds=[0.2]), 500)


def test_counting_takes_over_where_sampling_is_not_confirmed(monkeypatch):
    monkeypatch.setattr(sampler, "descend", lambda *arguments, **options: None)
    rate = lj.importance_sample(TINY, lj.BSC(1e-3), DECODER, key=KEY, max_frames=60 / on_bsc(1e-3) // 1)
    assert rate.method == "plain" and rate.frames > rate.plain.frames and rate.plain.frame_errors > 15


def test_a_time_too_short_to_sample_a_long_code_goes_to_counting(monkeypatch):
    monkeypatch.setattr(estimate, "expected_frames", lambda code, seconds: 100)
    monkeypatch.setattr(estimate, "Trials", None)
    with pytest.warns(lj.Notice, match="too short to sample"):
        curve = lj.floor_curve(TINY, lj.BSC, DECODER, [1e-8, 1e-9], key=KEY, max_seconds=0.01)
    assert [(point.fer, point.plain.frames > 0) for point in curve.points] == [(0, True)] * 2


def test_a_key_and_a_number_of_frames_fix_the_result():
    first, second = (sampled(lj.BSC(1e-2), frames=500) for _ in range(2))
    assert first.fer == second.fer > 0 and first.sets == second.sets


def test_a_rate_too_small_for_a_float_is_not_made_up():
    with pytest.warns(lj.Notice, match="below 1e-140"):
        rate = sampled(lj.BSC(1e-200), frames=500)
    assert (rate.fer, rate.fer_interval()) == (0, (0, 1))


LOPSIDED = lj.Code.from_matrix(np.c_[np.ones((2, 47)), [0, 0]])
"""Its last bit is like no other, so it has no symmetry that moves every bit."""


class Planes(Trials):
    """A decoder that fails when the noise on one of some disjoint sets adds up to enough."""

    def __init__(self, model, planes, seed, code=None):
        self.code, self.model, self.rng = code or LOPSIDED, model, np.random.default_rng(seed)
        self.planes, self.frames, self.batch = planes, 0, 200

    def _run(self, rows, keep, levels, moving):
        self.frames += len(rows)
        keep, levels = (np.reshape(x, (-1, 1)) for x in (keep, levels))
        if isinstance(self.model, lj.GaussianNoise):
            fresh = self.rng.standard_normal(rows.shape, np.float32)
            centre = keep * rows + (1 - keep) * self.model.sigma * levels
            noise = centre + np.exp(levels) * np.sqrt(1 - keep**2) * fresh if moving else rows + fresh
        else:
            odds = scipy.special.logit(self.model.chances[0]) + (levels if moving else rows)
            noise = self.rng.random(rows.shape) < scipy.special.expit(odds)
            noise = np.where(self.rng.random(rows.shape) < keep, rows, noise)
        wrong = np.zeros(rows.shape, bool)
        for bits, least in self.planes:
            wrong[:, bits] = noise[:, bits].sum(axis=1, keepdims=True) >= least
        return Tried(np.float32(noise), wrong, wrong.any(axis=1))

    def allow(self, frames):
        return self.budget(math.inf, frames)

    def suspects(self, effort=0):
        return Suspects(self.code, symmetries(self.code), effort)

    def sample(self, frames, suspects):
        return sampler.sample(self, self.allow(frames), suspects, lambda rate: None, lj.RareRate(0))


def flips(p):
    return lj.DiscreteNoise([1, -1], [1 - p, p])


NORMAL = lj.GaussianNoise(0.7)
GAUSSIAN = NORMAL, [((0, 1, 2, 3), 9.6), (tuple(range(10, 35)), 24.0)], 2 * scipy.special.ndtr(-4.8)
HITS = flips(0.01), [((0, 1, 2, 3), 4), ((9, 10, 11, 12, 13), 4)], 1e-8 + 5e-8 * 0.99 + 1e-10


@pytest.mark.parametrize("model, planes, truth", [GAUSSIAN, HITS])
def test_the_ladder_alone_finds_the_whole_rate(model, planes, truth):
    totals = []
    for seed in range(4):
        trials = Planes(model, planes, seed)
        totals.append(descend(trials, trials.allow(120_000)).weights.sum())
    assert np.mean(totals) == pytest.approx(truth, rel=0.3)


def test_a_ladder_that_cannot_finish_is_not_begun():
    trials = Planes(*GAUSSIAN[:2], 0)
    assert descend(trials, trials.allow(100), top=1.0) is None and trials.frames == 0


def test_the_ladder_adds_what_the_mixture_lacks_and_the_intervals_cover():
    model, planes, truth = GAUSSIAN
    parts, covered = [], 0
    for seed in range(12):
        trials = Planes(model, planes, seed)
        # The first set twice over, and the second not at all.
        given = trials.code, symmetries(trials.code), model
        law = Mixture(*given, [first_component(*given, planes[0][0], 2.4)] * 2, 0.5)
        failures = sampler._counted(trials, trials.allow(4000), law, trials.suspects(), sampler.Sampled())
        near, elsewhere, _ = sampler._balanced(failures, law, descend(trials, trials.allow(60_000)))
        low, high = (near + elsewhere).interval(0.95)
        parts.append((near.total, elsewhere.total))
        covered += low < truth < high < 4 * truth
    assert np.mean(parts, axis=0) == pytest.approx([truth / 2, truth / 2], rel=0.25) and covered >= 10


def test_sets_are_found_learnt_and_ranked():
    planes = [((0, 1, 2, 3), 14.0), (tuple(range(10, 19)), 21.5)]
    shares = scipy.special.ndtr([-7, -21.5 / 3])
    trials = Planes(NORMAL, planes, 0)
    rate = trials.sample(100_000, trials.suspects())
    assert rate.fer == pytest.approx(shares.sum(), rel=0.1, abs=0) and rate.effective_failures > 500
    assert [found.bits for found in rate.sets[:2]] == [bits for bits, _ in planes]
    assert [found.share for found in rate.sets[:2]] == pytest.approx(shares / shares.sum(), abs=0.05)


def test_one_harmful_set_leads_to_all_of_its_class(monkeypatch):
    """The graph is 40 separate (4, 12) sets, which no symmetry joins and the first search leaves out."""
    monkeypatch.setattr(sampler, "descend", lambda *arguments, **options: None)
    pairs = np.eye(4)[list(itertools.combinations(range(4), 2))].sum(axis=1)
    matrix = np.kron(np.eye(40), np.r_[pairs, *[np.eye(4)] * 3])
    code = lj.Code.from_matrix(np.c_[matrix, np.zeros(len(matrix))])
    trials = Planes(NORMAL, [(tuple(bits), 14.0) for bits in np.arange(160).reshape(40, 4)], 0, code)
    (suspects := trials.suspects(0.2)).add([(0, 1, 2, 3)])
    rate = trials.sample(30_000, suspects)
    assert suspects.group.order == 1 and rate.classes[0] == lj.SetClass(
        4, 12, False, 40, 40, pytest.approx(1)
    )
    assert rate.fer == pytest.approx(40 * scipy.special.ndtr(-7), rel=0.1, abs=0)


def test_weak_bits_and_their_paths_are_suspects():
    code = lj.load("dvb_s2_16200_4_9")
    (suspects := Suspects(code, symmetries(code), 0))._add_weak_bits(np.random.default_rng(0))
    first = suspects.take(6)
    assert (code.n - 1,) in first and tuple(range(code.n - 11, code.n)) in first
    assert sum(shape[:3] == (11, 2, 22) for shape in suspects.shapes(suspects.take(1000))) >= 25


@pytest.mark.parametrize("shortlist", [9.0, 0.5])
@pytest.mark.parametrize("model, slope", [(NORMAL, 0.8), (flips(0.2), 1.8)])
def test_the_mixture_weighs_by_the_law_that_it_draws_from(model, slope, shortlist, monkeypatch):
    """Weighted back, its frames must have the true noise's total probability and means, on any shortlist."""
    monkeypatch.setattr(mixture, "_SHORTLIST_NATS", shortlist)
    given = TINY, symmetries(TINY), model
    components = [first_component(*given, bits, slope) for bits in [(1, 2), (1, 2, 3), (4, 11), (0, 7)]]
    components[0].columns, components[0].shift = (
        np.array([1, 2, 3, 9]),
        components[0].shift[0] / np.r_[1, 1, 3, 2],
    )
    law, trials = Mixture(*given, components, 0.5), Planes(model, [], 0)
    drawn, slopes = law.draw(trials.rng, 60_000)
    weighed = law.weigh(noise := trials.tilted(slopes).noise, drawn)
    weights, margin = weighed.counted / weighed.ratios, 0.015 if shortlist > 1 else 0.05
    assert noise.mean() > model.mean(0.0) + 0.03 and weights.mean() == pytest.approx(1, abs=margin)
    assert weights @ noise / len(noise) == pytest.approx(
        np.full(TINY.n_sent, model.mean(0.0)), abs=1.5 * margin
    )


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
        assert rate.to_dict()["fer_high"] == rate.fer_interval()[1] == 1 > 1e-8 > rate.sampled_interval()[1]
    fields = dict.fromkeys(lj.Counts.zeros().to_dict(), 3)
    plain = lj.Counts(**fields | {"frames": np.int64(10**6)})
    bounded = dataclasses.replace(rate, plain=dataclasses.replace(plain, frame_errors=0))
    assert bounded.fer_interval()[1] == pytest.approx(3.69e-6, rel=0.01)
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
        (Mismatched(0.6, modelled=0.5), DECODER, {}, "does not describe its transmit"),
        (lj.AWGN(5), DECODER, {"correctable": -1}, "correctable"),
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

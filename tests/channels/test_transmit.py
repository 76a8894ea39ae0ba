"""What every built-in channel's `transmit` promises, and the laws of reads and bursts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ldpcjax as lj
from ldpcjax import theory
from ldpcjax.channels.tilted import TiltedNoise

KEY = jax.random.key(0)
SOFT_READ = [-0.3, 0.0, 0.3]
MAKERS = {
    "awgn": (lj.AWGN, 2.0),
    "faded qam": (lambda x: lj.Rayleigh(esn0_db=x, modulation="qam16"), 9.0),
    "apsk": (lambda x: lj.AWGN(x, "apsk32"), 9.0),
    "reads": (lambda x: lj.AWGN(sigma=x, thresholds=SOFT_READ), 0.5),
    "bec": (lj.BEC, 0.25),
    "bsc": (lj.BSC, 0.75),
    "both": (lambda x: lj.ErrorsAndErasures(x, 0.25), 0.125),
    "erasures": (lj.Erasures, 3),
    "bursts": (lambda x: lj.BurstErasures(x, 4), 0.5),
}
BITS = np.random.default_rng(0).integers(2, size=(4, 16))


@pytest.mark.parametrize("channel", [make(x) for make, x in MAKERS.values()] + [TiltedNoise(2, 1)], ids=repr)
def test_each_row_is_a_frame_with_noise_of_its_own(channel):
    llr = jax.jit(lambda bits: channel.transmit(KEY, bits, 0.5))(BITS.reshape(2, 2, 16))
    one = jax.jit(lambda key, bits: channel.transmit(key, bits, 0.5))
    rows = [one(key, bits) for key, bits in zip(jax.random.split(KEY, 4), BITS, strict=True)]
    np.testing.assert_allclose(llr, np.reshape(rows, (2, 2, 16)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", MAKERS)
def test_the_operating_point_may_be_traced(name):
    make, x = MAKERS[name]

    def both(xs):
        return jax.vmap(lambda x: make(x).transmit(KEY, BITS[0], 0.5))(xs), make(x).transmit(
            KEY, BITS[0], 0.5
        )

    traced, plain = jax.jit(both)(jnp.array([x, x]))
    np.testing.assert_allclose(traced[1], plain, rtol=1e-4, atol=1e-4)


def test_gradients_reach_the_snr():
    def total(sigma, **options):
        return lj.AWGN(sigma=sigma, **options).transmit(KEY, np.zeros(16), 0.5).sum()

    for options in {}, {"thresholds": SOFT_READ}:
        slope = float(total(0.501, **options) - total(0.499, **options)) / 0.002
        assert float(jax.jit(jax.grad(lambda x, own=options: total(x, **own)))(0.5)) == pytest.approx(
            slope, rel=0.01
        )


CODE = lj.Code.from_matrix(np.ones((1, 8)))


def test_bad_input_is_named():
    for call, words in [
        (lambda: jax.jit(lambda x: lj.simulate(CODE, lj.AWGN(x), lj.MinSum(), key=KEY))(1.0), "inside jit"),
        (lambda: jax.jit(lambda x: lj.BSC(x).p)(jnp.ones(2)), "vmap"),
        (lambda: lj.AWGN(1).transmit(KEY, 1, 0.5), "last axis"),
        (lambda: lj.Erasures(17).transmit(KEY, BITS, 0.5), "frame of 16"),
        (lambda: lj.AWGN(1, "qam16", thresholds=[0]), "bpsk or qpsk"),
        (lambda: lj.Rayleigh(1, thresholds=[0]), "Rayleigh"),
        (lambda: lj.AWGN(1, thresholds=[]), "got 0"),
        (lambda: lj.AWGN(1, thresholds=[0.1, 0.1]), "twice"),
        (lambda: lj.BurstErasures(0.9, 2), "length must be 9"),
        (lambda: theory.meta_converse(8, 4, lj.AWGN(1, thresholds=[0])), "no thresholds"),
        (lambda: theory.shannon_limit(0.5, "bsc", thresholds=[0]), "awgn"),
    ]:
        with pytest.raises(lj.InputError, match=words):
            call()


def chances(thresholds, centre, sigma):
    return np.diff(stats.norm.cdf([-np.inf, *thresholds, np.inf], centre, sigma))


def test_an_interval_has_its_own_llr():
    channel = lj.AWGN(sigma=0.6, thresholds=[0.5, -0.1])
    llrs = np.log(chances([-0.1, 0.5], 1, 0.6) / chances([-0.1, 0.5], -1, 0.6))
    assert channel.interval_llrs(0.5) == pytest.approx(llrs, rel=1e-6) and not channel.symmetric
    assert lj.AWGN(1, thresholds=np.linspace(-0.7, 0.7, 7)).symmetric
    assert lj.AWGN(sigma=0.5, thresholds=[-0.2, 0.2]).interval_llrs(0.5)[1] == 0
    assert np.isfinite(lj.AWGN(sigma=1e-3, thresholds=SOFT_READ).interval_llrs(0.5)).all()


class AtMost(lj.Decoder):
    """Passes the LLRs on less a bar, so that with zeros sent a wrong bit is one at or below it."""

    symmetric = True

    def __init__(self, bar):
        self.bar = bar

    def decode(self, code, llr):
        return llr - self.bar


@pytest.mark.parametrize("repeated", [False, True])
def test_the_fast_path_reads_each_copy_of_a_bit_on_its_own(repeated):
    code = CODE.shorten([0]).send([*range(2, 8)] * (1 + repeated))
    channel = lj.AWGN(sigma=0.5, modulation="qpsk", thresholds=SOFT_READ)
    llrs, law = channel.interval_llrs(1), chances(SOFT_READ, 0.5**0.5, 0.5)
    if repeated:
        llrs, law = np.add.outer(llrs, llrs), np.outer(law, law)
    counts = lj.simulate(code, channel, AtMost(1.2), key=KEY, max_frames=20_000)
    # The punctured column is always at 0.
    assert counts.bit_errors / counts.frames - 1 == pytest.approx(6 * law[llrs <= 1.2].sum(), rel=0.03)


def test_one_threshold_at_zero_is_the_bsc():
    read, bsc = lj.AWGN(sigma=0.6, thresholds=0), lj.BSC(stats.norm.cdf(-1 / 0.6))
    ours, theirs = read.noise_model(0.5), bsc.noise_model(0.5)
    assert ours.llrs == pytest.approx(theirs.llrs) and ours.chances == pytest.approx(theirs.chances)
    assert read.crossover(0.5, 8) == pytest.approx(bsc.p)
    regular = theory.DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    found = theory.threshold(regular, "awgn", "gallager_a", thresholds=[0])
    assert stats.norm.cdf(-1 / np.array([found.value, found.capacity])) == pytest.approx(
        [0.0394637, 0.110028], 1e-5
    )


@pytest.mark.slow
def test_more_reads_take_the_threshold_from_the_bscs_to_that_of_awgn():
    regular = theory.DegreeDistribution.from_edge_fractions({3: 1}, {6: 1})
    hard, soft = (
        theory.threshold(regular, "awgn", "sum_product", thresholds=reads).value
        for reads in ([0], np.linspace(-2, 2, 63))
    )
    assert stats.norm.cdf(-1 / hard) == pytest.approx(0.084, abs=3e-4) and 0.879 < soft < 0.8809


def test_bursts_have_their_share_and_length():
    erased = np.asarray(lj.BurstErasures(0.2, 5).transmit(KEY, np.zeros((20_000, 16)), 0.5)) == 0
    assert erased.mean(axis=0) == pytest.approx(np.full(16, 0.2), abs=0.012)
    assert erased[:, 1:][erased[:, :-1]].mean() == pytest.approx(1 - 1 / 5, abs=0.01)


def test_bursts_follow_the_order_sent(form):
    """Column 3 is sent at positions 0 and 2, so it is lost if the chain is in a burst at both."""
    code, channel = CODE.send([3, 7, 3, 0, 1, 2, 4, 5, 6]), lj.BurstErasures(0.2, 5)
    counts = lj.simulate(code, channel, lj.Peeling(), key=KEY, max_frames=100_000, errors_on=[3])
    assert counts.erased / counts.frames == pytest.approx(0.2 * (0.8**2 + 0.2 * 0.05), rel=0.03)

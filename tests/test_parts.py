"""The contract of channels and decoders: users' own against closed forms, and one table of all parts."""

import dataclasses
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import ldpcjax as lj
from ldpcjax.channels import CHANNELS
from ldpcjax.decoders import DECODERS

KEY = jax.random.key(0)
THRICE = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
CODE = lj.Ensemble([(3, 24)], [(6, 12)], "repair").sample(KEY).shorten([3]).puncture([7])


class Z(lj.Channel):
    """A 1 turns into a 0 with chance p. It is neither a dataclass nor immutable."""

    def __init__(self, p):
        self.p = p

    def transmit(self, key, bits, rate):
        received = bits & jax.random.bernoulli(key, 1 - self.p, bits.shape)
        return jnp.where(received == 1, -jnp.inf, -jnp.log(self.p))


@dataclasses.dataclass
class Vote(lj.Decoder):
    """The middle one of a frame's LLRs, for all its bits: a sort, in a class that has no hash."""

    place: int = 1

    def decode(self, code, llr):
        assert code.k == 1
        return jnp.repeat(jnp.sort(llr, axis=1)[:, self.place, None], code.n, axis=1)


class Sign(lj.Decoder):
    def decode(self, code, llr):
        return llr + 0 * (llr @ code.to_dense().T).sum(axis=1, keepdims=True).clip(0, 0)


def run(code, channel, decoder, frames=40_000, **options):
    return lj.simulate(code, channel, decoder, key=KEY, max_frames=frames, **options)


def covers(counts, value, interval="fer_interval"):
    low, high = getattr(counts, interval)(0.999)
    return low <= value <= high


def test_a_z_channel_meets_its_closed_form_only_on_random_codewords():
    channel = Z(0.4)
    assert covers(run(THRICE, channel, lj.MinSum()), 0.4**3 / 2)
    channel.p = 0.6
    assert covers(run(THRICE, channel, lj.MinSum()), 0.6**3 / 2)
    with pytest.warns(lj.Notice, match="does not treat all codewords alike"):
        assert run(THRICE, channel, lj.MinSum(), codewords="zero").frame_errors == 0


def test_a_users_channel_may_call_its_point_x():
    class Named(Z):
        def __init__(self, x):
            self.p, self.x = x / 100, x

    assert (Named(40).x, Z(0.4).x) == (40, 0.4)


def test_a_users_decoder_meets_its_closed_form():
    counts = run(THRICE, lj.BSC(0.2), Vote())
    assert covers(counts, 3 * 0.2**2 * 0.8 + 0.2**3)
    assert counts.undetected == counts.frame_errors
    # The least LLR says 1 unless all say 0, which sending only zeros would punish in full.
    assert covers(run(THRICE, lj.BSC(0.2), Vote(0)), (1 - 0.8**3 + 0.2**3) / 2)
    assert covers(run(THRICE, Z(0.3), Vote()), (3 * 0.3**2 * 0.7 + 0.3**3) / 2)


def test_a_subclass_of_a_built_in_part_is_not_bypassed():
    class Quiet(lj.AWGN):
        def transmit(self, key, bits, rate):
            return jnp.where(bits == 1, super().transmit(key, bits, rate), 9.0)

    class Contrary(lj.MinSum):
        def decode(self, code, llr):
            return -super().decode(code, llr).llr

    assert covers(run(THRICE, Quiet(0.0), lj.MinSum()), stats.norm.sf(2**0.5) / 2)
    assert run(THRICE, lj.BSC(0), Contrary(), 100).fer == 1


@pytest.mark.parametrize(("base", "method"), [(lj.Channel, "transmit"), (lj.Decoder, "decode")])
def test_an_incomplete_part_fails_when_it_is_built(base, method):
    with pytest.raises(TypeError, match=method):
        type("Empty", (base,), {})()


def test_slips_in_a_users_parts_are_named():
    def channel(function):
        return type("Mine", (lj.Channel,), {"transmit": lambda self, key, bits, rate: function(bits)})()

    for function, message in (lambda x: x[1:] * 1.0, r"shape \(3,\)"), (lambda x: jnp.sqrt(-1.0 * x), "NaN"):
        with pytest.raises(lj.InputError, match=message):
            run(THRICE, channel(function), lj.MinSum())
    with pytest.warns(lj.Notice, match="favour the wrong bit"):
        run(THRICE, channel(lambda bits: 2.0 * bits - 1), lj.GallagerA(), 32)
    bits_out = type("Mine", (lj.Decoder,), {"decode": lambda self, code, llr: llr < 0})()
    with pytest.raises(lj.InputError, match="Mine.decode must return LLRs"):
        lj.decode(THRICE, [2.0, 2, 2], bits_out)


PAIRS = [
    (lj.Erasures(8), lj.Peeling()),
    (lj.BEC(0.35), lj.ErasureML()),
    (lj.BurstErasures(0.3, 3), lj.Peeling()),
    (lj.BSC(0.02), lj.GallagerA(5)),
    (Z(0.1), lj.GallagerB(5)),
    (lj.Rayleigh(12, "qam16"), lj.GallagerE(5)),
    (lj.AWGN(3, "qpsk"), lj.SumProduct(5)),
    (lj.AWGN(8, "qam64", "max_log"), lj.MinSum(5, fixed_point=lj.FixedPoint())),
    (lj.ErrorsAndErasures(0.02, 0.1), lj.PeelingThenBP(5)),
    (lj.Rayleigh(4), lj.OSD(1)),
    (lj.BSC(0.05), lj.Restarts(lj.MinSum(5), 4)),
    (lj.BEC(0.03), lj.Fallback(lj.GallagerA(2), Sign())),
]
"""Every kind of channel and decoder, once at least."""


def test_the_table_has_every_part():
    assert {*CHANNELS.values(), *DECODERS.values()} <= set(map(type, itertools.chain(*PAIRS)))


@pytest.mark.parametrize(("channel", "decoder"), PAIRS, ids=lambda part: type(part).__name__)
def test_the_fast_paths_agree_with_transmit_and_decode(channel, decoder):
    """One run is `simulate`; the other is made of the two contracts, the encoder and `receive`."""
    counts = run(CODE, channel, decoder, 6000)
    words = np.asarray(lj.encoder(CODE).encode(np.random.default_rng(0).integers(2, size=(6000, CODE.k))))
    send = jax.jit(jax.vmap(lambda key, bits: channel.transmit(key, bits, CODE.rate)))
    llr = CODE.receive(send(jax.random.split(KEY, 6000), words[:, CODE.sent].astype(np.int32)))
    if isinstance(decoder, lj.GallagerB):
        decoder = dataclasses.replace(decoder, crossover=0.05)
    result = decoder.decode(CODE, llr)
    errors = int((np.asarray(getattr(result, "llr", result)) * (1 - 2.0 * words) <= 0).any(axis=1).sum())
    assert 100 < errors < 5500
    assert stats.fisher_exact([[x, 6000 - x] for x in (errors, int(counts.frame_errors))]).pvalue > 1e-3
    assert counts.bits == 23 * 6000


def test_a_users_parts_give_counts_that_no_tile_or_interruption_changes():
    decoder = lj.Fallback(lj.MinSum(2), Sign())
    whole, part = run(CODE, Z(0.2), decoder, 999), run(CODE, Z(0.2), decoder, 300)
    assert run(CODE, Z(0.2), decoder, 999, tile=7, start=part) == whole


def test_the_second_decoder_gets_just_the_frames_that_the_first_leaves():
    llr = 2 + 2 * np.random.default_rng(0).standard_normal((200, 24))
    first, second = lj.MinSum(2), lj.MinSum(9, schedule="layered")
    a, b, both = (lj.decode(CODE, llr, decoder) for decoder in (first, second, lj.Fallback(first, second)))
    assert 20 < a.converged.sum() < 180
    np.testing.assert_array_equal(both.llr, np.where(a.converged[:, None], a.llr, b.llr))
    np.testing.assert_array_equal(both.iterations, a.iterations + b.iterations * ~a.converged)


def test_shortening_and_repeats_meet_their_closed_forms():
    """The one message bit is sent five times, over two columns; a third is shortened."""
    code = lj.Code.from_matrix([[1, 1, 1]]).shorten([2]).send([0, 1, 0, 0, 1])
    assert covers(run(code, lj.AWGN(3), lj.MinSum()), stats.norm.sf(math.sqrt(2 * 10**0.3)))
    assert covers(run(code, lj.BEC(0.6), lj.Peeling()), 0.6**5)
    assert covers(run(code, lj.BSC(0.2), lj.MinSum()), stats.binom.sf(2, 5, 0.2))
    share = (1 - math.sqrt(0.4 / 1.4)) / 2  # Five branches of mean Es/N0 = 0.4, combined at their best
    faded = share**5 * sum(special.comb(4 + i, i) * (1 - share) ** i for i in range(5))
    assert covers(run(code, lj.Rayleigh(10 * math.log10(2)), lj.MinSum()), faded)


@pytest.mark.parametrize("kind", [lj.AWGN, lj.Rayleigh])
@pytest.mark.parametrize(("modulation", "bits"), [("qpsk", 2), ("qam16", 4), ("qam256", 8)])
def test_uncoded_qam_meets_its_closed_form(kind, modulation, bits):
    """Cho and Yoon's sum (2002). The nearest point is max-log's decision."""
    side, esn0 = 2 ** (bits // 2), 2 * 2**bits

    def tail(x):
        return stats.norm.sf(x) if kind is lj.AWGN else (1 - math.sqrt(x * x / (2 + x * x))) / 2

    terms = [
        (-1) ** (i * 2**k // side)
        * (2**k - math.floor(i * 2**k / side + 0.5))
        * tail((2 * i + 1) * math.sqrt(3 * esn0 / (2**bits - 1)))
        for k in range(bits // 2)
        for i in range(side - side // 2 ** (k + 1))
    ]
    channel = kind(10 * math.log10(esn0 / bits), modulation, "max_log")
    counts = run(lj.Code.from_matrix(np.zeros((1, 48), int)), channel, lj.GallagerE(1), 20_000)
    assert counts.ber == pytest.approx(4 * sum(terms) / side / bits, rel=4 / math.sqrt(counts.bit_errors / 2))


def test_the_exact_demapper_follows_the_standards_formula():
    from ldpcjax.channels.modulation import demap_axis

    labels = np.array(list(itertools.product((0, 1), repeat=3)))
    a, b, c = 1 - 2 * labels.T
    points, received = a * (4 - b * (2 - c)) / math.sqrt(42), np.linspace(-1.5, 1.5, 31)
    weights = np.exp(-((received[:, None] - 0.8 * points) ** 2) / (2 * 0.04))
    expected = np.log(weights @ (1 - labels)) - np.log(weights @ labels)
    found = demap_axis(jnp.asarray(0.8 * received / 0.04), 0.64 / 0.04, 6, True)
    np.testing.assert_allclose(np.transpose(found), expected, atol=2e-5)


def test_the_three_units_of_noise_agree():
    levels = lj.AWGN(4, "qam16").levels(0.5)
    assert levels == pytest.approx(
        {"ebn0_db": 4, "esn0_db": 4 + 10 * math.log10(2), "sigma": (4 * 10**0.4) ** -0.5}
    )
    for unit, value in levels.items():
        assert lj.AWGN(modulation="qam16", **{unit: value}).levels(0.5) == pytest.approx(levels)
    assert dataclasses.replace(lj.AWGN(sigma=0.8), modulation="qpsk") == lj.AWGN(None, "qpsk", sigma=0.8)
    with pytest.raises(lj.InputError, match="ebn0_db and sigma"):
        lj.AWGN(2, sigma=1)


def test_a_constant_code_can_be_read_by_numpy_inside_decode():
    class Reading(lj.Decoder):
        def decode(self, code, llr):
            return llr * np.asarray(code.to_dense()).sum() / len(np.asarray(code.edges()[0]))

    assert lj.decode(THRICE, [2.0, -3, 4], Reading()).llr.tolist() == [2, -3, 4]

"""Constellations and their demapper, against a plain oracle and known error rates."""

import math

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import ldpcjax as lj
from ldpcjax.channels.constellations import BITS_PER_SYMBOL

KEY = jax.random.key(0)
RNG = np.random.default_rng
OWN = lj.Constellation(3 * RNG(0).normal(size=(8, 2)))


def oracle(symbols, points, sigma, gain, total):
    scores = -(abs(symbols[..., None] - gain[..., None] * points) ** 2) / (2 * sigma[..., None] ** 2)
    bits = [np.arange(len(points)) >> bit & 1 for bit in range(int(math.log2(len(points))))[::-1]]
    llr = [total(scores[..., bit == 0], axis=-1) - total(scores[..., bit == 1], axis=-1) for bit in bits]
    return np.stack(llr, -1).reshape(*symbols.shape[:-1], -1)


@pytest.mark.parametrize(
    ("modulation", "demapper"),
    [(name, "exact") for name in ("bpsk", "qpsk", "qam16", "qam1024", "apsk32", OWN)]
    + [("qam16", "max_log"), ("psk8", "max_log")],
    ids=str,
)
def test_demap_is_the_definition(modulation, demapper):
    points, rng = (
        (modulation if modulation is OWN else lj.Constellation.named(modulation, 0.8)).points,
        RNG(1),
    )
    symbols, gain = rng.normal(size=(2, 2, 9)) + 1j * rng.normal(size=(2, 2, 9))
    sigma = np.array([[0.4], [0.03]])
    llr = lj.demap(symbols, modulation, sigma=sigma, gain=gain, rate=0.8, demapper=demapper)
    expected = oracle(symbols, points, sigma, gain, special.logsumexp if demapper == "exact" else np.max)
    np.testing.assert_allclose(llr, expected, rtol=1e-3, atol=5e-3)


def test_the_named_points_are_the_standards():
    named = {name: lj.Constellation.named(name, 0.75).points for name in BITS_PER_SYMBOL}
    for name, points in named.items():
        assert (len(points), np.mean(abs(points) ** 2)) == (2 ** BITS_PER_SYMBOL[name], pytest.approx(1))
    degrees = {name: np.angle(points, deg=True) % 360 for name, points in named.items()}
    assert degrees["psk8"] == pytest.approx([45, 0, 180, 225, 90, 315, 135, 270])
    assert degrees["apsk16"] / 15 == pytest.approx([3, 21, 9, 15, 1, 23, 11, 13, 5, 19, 7, 17, 3, 21, 9, 15])
    assert degrees["apsk32"][:16] / 7.5 == pytest.approx(
        [6, 10, 42, 38, 18, 14, 30, 34, 3, 9, 42, 36, 18, 12, 27, 33]
    )
    assert degrees["apsk32"][16:] / 7.5 == pytest.approx(
        [2, 6, 46, 42, 22, 18, 26, 30, 0, 6, 45, 39, 21, 15, 24, 30]
    )
    assert abs(named["apsk32"][[0, 8]] / named["apsk32"][17]) == pytest.approx([2.84, 5.27])
    assert named["qam1024"][[0, 0b0011111111]] * 682**0.5 == pytest.approx([11 + 11j, 31 + 31j])
    # The short frames' true rates get the rings of their nominal ones.
    for rate, ratio in {2 / 3: 3.15, 11 / 15: 2.85, 7 / 9: 2.75, 37 / 45: 2.70, 8 / 9: 2.60}.items():
        points = lj.Constellation.named("apsk16", rate).points
        assert abs(points[0] / points[12]) == pytest.approx(ratio)


def test_modulate_sends_a_label_highest_bit_first():
    assert np.allclose(lj.modulate([[0, 0, 1, 1, 1, 0]], OWN), OWN.points[[1, 6]])
    with pytest.warns(lj.Notice, match="rate=code.rate"):
        assert np.array_equal(lj.modulate([0] * 4, "apsk16"), lj.modulate([0] * 4, "apsk16", rate=0.75))


class Signs(lj.Decoder):
    symmetric = True

    def decode(self, code, llr):
        return llr


CODE = lj.Code.from_matrix(np.ones((1, 60)))


def psk8_bit_error_rate(esn0_db):
    """From the density of the phase. Under Gray labels the sectors cost 1, 2, 2 and 2 bits on average."""
    snr = 10 ** (esn0_db / 10)

    def density(angle):
        along = math.sqrt(2 * snr) * math.cos(angle)
        return math.exp(-snr) / (2 * math.pi) * (1 + along * stats.norm.cdf(along) / stats.norm.pdf(along))

    sectors = [
        integrate.quad(density, (k - 0.5) * math.pi / 4, (k + 0.5) * math.pi / 4)[0] for k in (1, 2, 3, 4)
    ]
    return np.dot(sectors, [2, 4, 4, 2]) / 3


def test_uncoded_8psk_has_its_known_error_rate(form):
    channel = lj.AWGN(esn0_db=8.0, modulation="psk8", demapper="max_log")
    counts = lj.simulate(CODE, channel, Signs(), key=KEY, max_frames=20_000)
    assert counts.ber == pytest.approx(psk8_bit_error_rate(8.0), rel=0.015)


@pytest.mark.slow
def test_the_fast_path_and_transmit_agree_on_a_faded_constellation_and_a_code_sent_oddly():
    code = CODE.shorten([0]).send([5, *range(59, 1, -1), 5, 9])
    channel, bits = lj.Rayleigh(9.0, OWN), RNG(0).integers(2, size=(6000, code.n))
    llr = np.asarray(code.receive(channel.transmit(KEY, bits[:, code.sent], code.rate))) * (1 - 2 * bits)
    counts = lj.simulate(code, channel, Signs(), key=KEY, max_frames=6000, errors_on=range(2, 60))
    assert counts.ber == pytest.approx((llr[:, 2:] < 0).mean(), rel=0.04)
    # An exact LLR L has E[tanh(L/2)] = E[tanh²(L/2)].
    assert np.tanh(llr[:, 2:] / 2).mean() == pytest.approx((np.tanh(llr[:, 2:] / 2) ** 2).mean(), rel=0.01)


def test_points_keep_their_scale_and_the_snr_allows_for_it():
    points = lj.Constellation.named("psk8").points
    large = lj.AWGN(5.0, lj.Constellation(3 * points))
    assert large.sigma(0.5) == pytest.approx(3 * lj.AWGN(5.0, "psk8").sigma(0.5))
    assert large.levels(0.5)["esn0_db"] == pytest.approx(5 + 10 * math.log10(1.5))
    assert not lj.AWGN(5.0, lj.Constellation([1, -1j])).symmetric


@pytest.mark.parametrize(
    "text",
    ["1 0\n0 1\n-1 0\n0 -1", "\ufeff# I, Q\r\n1,0\r\n0, 1\r\n\r\n-1;0\r\n0\t-1 # last", "1\n1j\n-1\n0 - 1i"],
)
def test_a_file_of_points(text, tmp_path):
    (tmp_path / "points.txt").write_text(text, "utf-8")
    np.save(tmp_path / "points.npy", [1, 1j, -1, -1j])
    for name in "points.txt", "points.npy":
        assert lj.load_constellation(tmp_path / name) == lj.Constellation([1, 1j, -1, -1j])


def test_bad_input_is_named(tmp_path):
    (path := tmp_path / "labelled.txt").write_text("0 1 0\n1 -1 0\n")
    for call, words in [
        (lambda: lj.load_constellation(path), "Line 1"),
        (lambda: lj.Constellation([1, 2, 3]), "got 3"),
        (lambda: lj.Constellation([1, 2, 1, 3]), "Labels 0 and 2"),
        (lambda: lj.Constellation([1, np.nan]), "finite"),
        (lambda: lj.AWGN(1, "apsk64"), "mean 'apsk32'"),
        (lambda: lj.AWGN(1, "32-QAM"), "'qam16' or 'qam64'"),
        (lambda: lj.AWGN(1, "8PSK"), "mean 'psk8'"),
        (lambda: lj.AWGN(1, [1, -1]), "Constellation"),
        (lambda: lj.demap([0.1, 0.2], "qpsk", 1), "complex"),
        (lambda: lj.demap([0.1, np.nan], "bpsk", 1), r"nan at \(1,\)"),
        (lambda: lj.demap([0.1], "bpsk", 0), "sigma"),
        (lambda: lj.demap(np.ones((2, 3)), "bpsk", [1, 2]), "broadcast"),
        (lambda: lj.modulate([0, 1], "psk8"), "multiple of 3"),
        (lambda: lj.modulate([-1, 1], "bpsk"), "zeros and ones"),
    ]:
        with pytest.raises(lj.InputError, match=words):
            call()


def test_a_code_for_two_modulations_is_noted_on_a_channel_of_one():
    with pytest.warns(lj.Notice, match="4, then 2 bits a symbol"):
        lj.AWGN(1, "qam16").check(lj.nr_code(n=400, k=256, rv=(0, 2), bits_per_symbol=(4, 2)))

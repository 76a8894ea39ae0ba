import csv
import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import ldpcjax as lj
from ldpcjax import InputError, theory

BOUNDS = (theory.meta_converse, theory.rcu, theory.normal_approximation)


def test_the_reference_table(reference):
    names = {"RCU": "rcu", "nor": "normal_approximation", "met": "meta_converse", "con": "meta_converse"}
    with open(reference / "finite_length_bounds.tsv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["bound"][:3] in names]
    assert len(rows) > 60
    for row in rows:
        size, name = (int(row["n"]), int(row["k"])), names[row["bound"][:3]]
        given, value = (float(row[key].split("=")[1]) for key in ("given", "value"))
        if row["channel"] == "biAWGN":
            assert theory.bound_at_fer(*size, lj.AWGN, given, name) == pytest.approx(value, abs=0.01), row
        else:
            assert getattr(theory, name)(*size, getattr(lj, row["channel"])(given)) == pytest.approx(
                value, rel=1e-4
            )


def test_published_points_on_awgn():
    """SPECTRE's example for (1000, 500)."""
    assert theory.meta_converse(1000, 500, lj.AWGN(1.5745)) == pytest.approx(1e-6, rel=0.005)
    assert theory.normal_approximation(1000, 500, lj.AWGN(1.3313)) == pytest.approx(1e-4, rel=0.005)


@pytest.mark.parametrize(("n", "k", "radius"), [(3, 1, 1), (7, 4, 1), (23, 12, 3), (9, 9, 0)])
@pytest.mark.parametrize("p", [1e-4, 0.1])
def test_perfect_codes_meet_the_converse(n, k, radius, p):
    for channel in (lj.BSC(p), lj.BSC(1 - p)):
        assert theory.meta_converse(n, k, channel) == pytest.approx(stats.binom.sf(radius, n, p), rel=1e-6)


def test_discrete_bounds_against_whole_numbers():
    n, k, p = 20, 7, 0.15
    chances = stats.binom.pmf(range(n + 1), n, p)
    balls = np.cumsum([math.comb(n, t) for t in range(n + 1)])
    rivals, left = 2**k - 1, n - np.arange(n + 1)
    inside = np.clip((2 ** (n - k) - np.r_[0, balls[:-1]]) / np.diff(balls, prepend=0), 0, 1)
    assert theory.meta_converse(n, k, lj.BSC(p)) == pytest.approx(1 - chances @ inside)
    assert theory.rcu(n, k, lj.BSC(p)) == pytest.approx(chances @ np.minimum(1, rivals * balls / 2**n))
    assert theory.rcu(n, k, lj.BEC(p)) == pytest.approx(chances @ np.minimum(1, rivals / 2.0**left))
    assert theory.meta_converse(n, k, lj.BEC(p)) == pytest.approx(
        chances @ np.maximum(0, 1 - 2.0 ** (left - k))
    )
    assert theory.normal_approximation(100, 50, lj.BEC(0.2)) == pytest.approx(stats.norm.sf(30 / 4))


@pytest.mark.parametrize(("n", "k", "ebn0_db"), [(2, 1, 2), (8, 4, 2), (10, 3, 0), (10, 8, 3)])
def test_short_codes_on_awgn_against_sampling(n, k, ebn0_db):
    sigma = (2 * k / n * 10 ** (ebn0_db / 10)) ** -0.5
    llr = 2 * np.random.default_rng(0).normal(1, sigma, (200_000, n)) / sigma**2
    rivals = np.array(list(itertools.product([0.0, 1.0], repeat=n)))
    union = np.minimum(1, (2**k - 1) * (llr[:5000] @ rivals.T <= 0).mean(axis=1))
    assert theory.rcu(n, k, lj.AWGN(ebn0_db)) == pytest.approx(union.mean(), rel=0.08)
    ratios = np.sort(((1 + np.exp(-llr)) / 2).prod(axis=1))
    assert theory.meta_converse(n, k, lj.AWGN(ebn0_db)) == pytest.approx(
        (ratios.cumsum() > len(llr) / 2**k).mean(), rel=0.06
    )


@pytest.mark.parametrize("sigma", [0.3, 0.8])
def test_the_converse_of_two_bits_against_quadrature(sigma):
    """The test accepts where (1 + exp(−L₁))(1 + exp(−L₂)) ≤ t, which half of all outputs must pass."""
    y = np.linspace(-4, 6, 400_001)
    weights = {sign: stats.norm.pdf(y, sign, sigma) * (y[1] - y[0]) for sign in (1, -1)}

    def least_second(t):
        return -np.log(np.maximum(t / (1 + np.exp(-2 * y / sigma**2)) - 1, 1e-300)) * sigma**2 / 2

    def passing(t):
        second = sum(stats.norm.sf(least_second(t), sign, sigma) for sign in weights)
        return (weights[1] + weights[-1]) @ second / 4

    t = math.exp(optimize.brentq(lambda log: passing(math.exp(log)) - 0.5, 0, 30, xtol=1e-5))
    exact = weights[1] @ stats.norm.cdf(least_second(t), 1, sigma)
    assert theory.meta_converse(2, 1, lj.AWGN(sigma=sigma)) == pytest.approx(exact, rel=0.005, abs=0)


@pytest.mark.parametrize(("n", "k"), [(1, 1), (3, 2), (32, 1), (32, 32), (1000, 999), (1000, 500)])
def test_bounds_are_ordered_and_fall_with_the_noise(n, k):
    for channels in (
        [lj.AWGN(x) for x in (-100, -3, 0, 3, 8, 15, 25, 200)],
        [lj.BEC(p) for p in (1, 0.5, 0.1, 1e-9, 0)],
        [lj.BSC(p) for p in (0.5, 0.1, 1e-9, 0)],
    ):
        low, high, estimate = (np.array([bound(n, k, each) for each in channels]) for bound in BOUNDS)
        assert (low <= high * 1.001).all() and low[-1] == 0 and low[0] == pytest.approx(1 - 0.5**k, rel=0.01)
        assert all((rates[1:] <= rates[:-1] * 1.001).all() for rates in (low, high))
        assert ((estimate >= 0) & (estimate <= 1)).all()


@pytest.mark.parametrize("channel", [lj.BEC, lj.BSC, lj.AWGN])
def test_long_codes_agree_with_the_normal_approximation(channel):
    x = theory.bound_at_fer(64_800, 32_400, channel, 1e-3, "normal_approximation")
    low, high, estimate = (bound(64_800, 32_400, channel(x)) for bound in BOUNDS)
    assert estimate == pytest.approx(1e-3, rel=1e-3) and 0.9e-3 < low < high < 1.1e-3


def test_a_rate_that_is_never_reached():
    assert math.isnan(theory.bound_at_fer(16, 8, lj.BEC, 1e-4, "rcu"))  # Two random words may be the same.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10, 11, lj.BEC(0.1)), "at most 10"),
        ((10, 5, lj.Erasures(2)), "Erasures"),
        ((10, 5, lj.Rayleigh(2.0)), "Rayleigh"),
        ((10, 5, lj.AWGN(2.0, modulation="qam16")), "qam16"),
        ((10, 5, lj.BEC), "its noise"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        theory.rcu(*arguments)


def test_rcu_meets_a_monte_carlo_value():
    assert theory.bound_at_fer(128, 64, lj.AWGN, 1e-3, "rcu") == pytest.approx(2.52, abs=0.02)


def test_the_normal_approximation_on_the_bsc():
    capacity, dispersion = 1 - stats.entropy([0.2, 0.8], base=2), 0.2 * 0.8 * 2**2
    margin = (256 * capacity - 50 + 4) / math.sqrt(256 * dispersion)
    assert theory.normal_approximation(256, 50, lj.BSC(0.2)) == pytest.approx(stats.norm.sf(margin))


def test_the_noise_may_come_in_any_unit():
    same = [lj.AWGN(sigma=1.0), lj.AWGN(0.0, modulation="qpsk"), lj.AWGN(esn0_db=0.0, modulation="qpsk")]
    assert [theory.rcu(64, 32, each) for each in same] == pytest.approx(
        [theory.rcu(64, 32, lj.AWGN(0.0))] * 3
    )

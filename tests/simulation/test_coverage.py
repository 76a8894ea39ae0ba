"""How often each 95% interval holds the truth, on models whose truth is known, under its real stop rule."""

import jax
import numpy as np
import pytest
from scipy import stats

import ldpcjax as lj
from ldpcjax.simulation.ledger import Ledger
from ldpcjax.studies.jackknife import mean_rate
from ldpcjax.studies.lengths import summary

N, RUNS = 576, 2000


def coverage(low, high, truth):
    return np.mean((np.asarray(low) <= truth) & (truth <= np.asarray(high)))


def stopped_runs(sizes, chances, min_errors, max_frames, erased):
    """Counts of many runs in which a frame has `sizes` wrong bits with these chances."""
    rng, chances = np.random.default_rng(0), [*chances, max(1 - sum(chances), 0)]
    progress = Ledger(
        {"frames": np.zeros(RUNS, int), "frame_errors": np.zeros(RUNS, int)}, max_frames, min_errors
    )
    frames, errors, seen = *progress.totals.values(), np.zeros((RUNS, len(sizes)), int)
    while (running := progress.running()).any():
        seen[running] += rng.multinomial(np.minimum(32, max_frames - frames[running]), chances)[:, :-1]
        frames[running] = np.minimum(frames[running] + 32, max_frames)
        errors[:] = seen.sum(axis=1)
    sizes = np.array(sizes)
    wrong = seen @ sizes, seen @ sizes**2
    return lj.Counts(frames, errors, frames * N, *wrong, 0 * frames, 0 * frames, frames * int(erased * N))


@pytest.mark.parametrize(("min_errors", "max_frames"), [(100, 10**6), (10, 10**6), (100, 1500)])
@pytest.mark.parametrize(
    ("sizes", "chances", "erased", "widest"),
    [
        # Peeling at 0.37 on random codes with WiMAX's degrees: small stopping sets, and the waterfall.
        ([3, 6, 10, 145], [0.095, 0.009, 0.007, 0.001], 0.37, 4.5),
        ([2, 4, 8, 145], [0.22, 0.045, 0.027, 0.001], 0.37, 4.5),
        ([3, 120, 170], [0.1, 0.0012, 0.0012], 0, 5),
        ([3, 300], [0.1, 0.002], 0.7, 10),
        # Failures of one kind, as in the waterfall on AWGN.
        ([10, 30, 60], [0.02, 0.02, 0.01], 0, 1.8),
        ([60, 80], [0.5, 0.5], 0, 1.25),
    ],
)
def test_error_rates(sizes, chances, erased, widest, min_errors, max_frames):
    counts = stopped_runs(sizes, chances, min_errors, max_frames, erased)
    assert coverage(*counts.fer_interval(), sum(chances)) >= 0.94
    low, high = counts.ber_interval()
    assert coverage(low, high, np.dot(sizes, chances) / N) >= 0.93
    assert max_frames < 10**6 or min_errors < 100 or np.median(high / low) < widest


@pytest.mark.parametrize("early", [0, 1e-3, 1e-2])
def test_the_erasure_curve(early):
    """An order first fails at about 80 of 200 erasures, or rarely anywhere before."""
    first = stats.binom.pmf(np.arange(201), 200, 0.4) * (1 - early) + early * (np.arange(201) // 50 == 0) / 50
    curve = lj.ErasureCurve(1000, np.random.default_rng(0).multinomial(1000, first, 500).cumsum(axis=1))
    low, high = curve.fer_interval()
    assert min(coverage(low[:, at], high[:, at], first.cumsum()[at]) for at in (30, 65, 80)) >= 0.93
    for p in (0.15, 0.27, 0.35, 0.45):
        truth = stats.binom.pmf(np.arange(201), 200, p) @ first.cumsum()
        assert coverage(*curve.bec(p)[1:], truth) >= 0.93


@pytest.mark.parametrize("p", [0.1, 0.5])
def test_the_floor_of_stopping_sets(p):
    sets, truth = lj.stopping_sets(lj.Code.from_matrix([[1] * 5])), stats.binom.sf(1, 5, p)
    floors = [lj.error_floor(sets, p, key=jax.random.key(seed)) for seed in range(20)]
    assert coverage([x.low for x in floors], [x.high for x in floors], truth) >= 0.95
    assert floors[0].high < 1.2 * floors[0].low


@pytest.mark.parametrize("codes", [100, 400])
def test_an_ensembles_mean_when_a_few_codes_cause_most_failures(codes):
    """As in the (3,6) ensemble at 200 erasures of 600, where one code in 70 fails a third of its frames."""
    rng, frames = np.random.default_rng(0), np.full(10, 1000)
    rates, shares = np.array([1 / 3, 1 / 9, 1 / 27, 1e-4]), np.array([0.014, 0.015, 0.02, 0.951])
    found = [
        mean_rate(rng.binomial(frames, rng.choice(rates, (codes, 1), p=shares)), frames, 0.95)
        for _ in range(200)
    ]
    assert coverage([x.low for x in found], [x.high for x in found], rates @ shares) >= 0.92


def test_the_median_and_spread_of_thirty_codes():
    rng, tolerance = np.random.default_rng(0), stats.gumbel_l(400, 20)
    rows = [summary(1.0 * (np.arange(601) > tolerance.rvs((30, 1), rng)), 1000, rng) for _ in range(300)]
    lower, median, upper = (tolerance.ppf([0.25, 0.5, 0.75]) - 0.5) / 600
    for name, truth in (("median", median), ("spread", upper - lower)):
        assert coverage(*([row[f"{name}_{end}"] for row in rows] for end in ("low", "high")), truth) >= 0.92

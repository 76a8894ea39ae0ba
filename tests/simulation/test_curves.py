"""`curve` against closed forms. The search's statistics are tested on a stand-in for `simulate`."""

import functools
import math

import jax
import numpy as np
import pytest
import scipy
from matplotlib.figure import Figure

import ldpcjax as lj
from ldpcjax import theory
from ldpcjax.simulation.curves import measure
from ldpcjax.simulation.curves.axis import axis_of, default_points
from ldpcjax.simulation.curves.names import builtin_title, part_title, settings_of
from ldpcjax.simulation.point import Point

KEY = jax.random.key(0)
REPETITION = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])  # On the BEC it fails with probability p³.


def on_bec(*points, **options):
    return lj.curve(REPETITION, lj.BEC, lj.Peeling(), list(points) or None, **{"key": KEY} | options)


def counts_of(errors, frames):
    return lj.Counts(frames, errors, frames, errors, errors, 0, frames, 0)


def made(rates, channel=lj.AWGN, frames=10**12, size=(128, 64)):
    points = tuple(Point(x, counts_of(round(fer * frames), frames)) for x, fer in rates.items())
    return lj.Curve(points, channel, *size, "made")


def test_each_point_is_simulates_and_the_curve_shows_it():
    curve = on_bec(0.5, 0.2, min_errors=50)
    for p, point, row in zip((0.5, 0.2), curve.points, curve.records(), strict=True):
        counts = lj.simulate(REPETITION, lj.BEC(p), lj.Peeling(), key=KEY, min_errors=50)
        assert point.counts == counts and (row["x"], row["fer"], row["ber"]) == (p, counts.fer, counts.ber)
        assert f"{counts.fer:.2e}" in str(curve)
    low, high = curve.fer_interval(0.9999)
    assert (low < curve.x**3).all() and (curve.x**3 < high).all() and (high < 3 * low + 0.05).all()
    assert max(map(len, str(curve).splitlines())) <= 80


def test_going_deeper_and_further_equals_one_run_and_draws_no_frame_twice(monkeypatch):
    whole, first, drawn = on_bec(0.5, 0.3, 0.2, min_errors=200), on_bec(0.5, 0.2, min_errors=20), []

    def spy(*arguments, start, **options):
        counts = lj.simulate(*arguments, start=start, **options)
        drawn.append(counts.frames - start.frames)
        return counts

    monkeypatch.setattr(measure, "simulate", spy)
    deeper = on_bec(0.3, min_errors=200, start=first)
    assert deeper.x.tolist() == [0.5, 0.3, 0.2] and deeper.counts == whole.counts
    assert sum(drawn) == whole.counts.frames.sum() - first.counts.frames.sum()
    with pytest.raises(lj.InputError, match="another key"):
        on_bec(start=first, key=jax.random.key(1))
    with pytest.raises(lj.InputError, match="another decoder and channel"):
        lj.curve(REPETITION, lj.BSC, lj.SumProduct(), key=KEY, start=first)


@pytest.mark.parametrize("points", [(0.5, 0.01, 0.005, 0.001), (0.001, 0.005, 0.01, 0.5)])
def test_stopping_early_skips_only_the_quiet_end_whichever_way_the_points_run(points):
    curve = on_bec(*points, max_frames=1000, stop_early=True)
    assert curve.x.tolist() == [x for x in points if x >= 0.01] and curve.skipped == (0.005, 0.001)
    assert len(on_bec(*points, max_frames=1000)) == 4


def test_a_target_is_found_where_the_closed_form_has_it_and_an_interrupted_search_ends_the_same():
    stages = []
    curve = on_bec(target_fer=1e-3, on_progress=lambda so_far, *_: stages.append(so_far))
    low, high = curve.at_fer_interval(1e-3, 0.999)
    assert low < 0.1 < high < low + 0.03
    near = (curve.fer > 2.5e-4) & (curve.fer < 4e-3)
    assert curve.counts.frames[near].sum() > 0.7 * curve.counts.frames.sum()
    for stage in stages[::3]:
        assert on_bec(target_fer=1e-3, start=stage).counts == curve.counts


def test_an_interrupted_curve_of_default_points_gets_the_rest():
    stages = []
    whole = on_bec(on_progress=lambda so_far, *_: stages.append(so_far))
    assert len(stages[1]) == 1 < len(whole) and on_bec(start=stages[1]).counts == whole.counts


def test_at_fer_follows_the_plotted_line_and_never_extrapolates():
    curve = made({1: 1e-1, 2: 1e-2, 3: 1e-4, 4: 0})
    assert [curve.at_fer(fer) for fer in (1e-3, 1e-2, 10**-1.25)] == pytest.approx([2.5, 2, 1.25])
    assert made({0.4: 1e-2, 0.3: 1e-4}, lj.BEC).at_fer(10**-2.5) == pytest.approx(0.375)
    for fer in (0.5, 1e-5):
        with pytest.raises(lj.InputError, match="not extrapolated"):
            curve.at_fer(fer)
    assert made({1: 0.1, 2: 0.0009}, frames=10_000).at_fer_interval(1e-3)[1] == math.inf


def waterfall(x):
    return scipy.special.ndtr(-(x - 0.9) / 0.45)


def floored(x):
    return min(1.0, waterfall(x) + 3e-3 * 10 ** (-x / 3))


@pytest.mark.parametrize(("truth", "xs"), [(waterfall, (1, 2, 3)), (floored, (1.5, 2.25, 3, 3.75))])
def test_the_interval_allows_for_the_bend_between_far_points(truth, xs):
    curve = made({x: truth(x) for x in xs})
    x = scipy.optimize.brentq(lambda x: truth(x) - 1e-3, 0, 5)
    low, high = curve.at_fer_interval(1e-3)
    assert abs(curve.at_fer(1e-3) - x) > 0.03 and low - 0.02 < x < high + 0.02 and high - low < 0.25


def stand_in(truth, seed, shared):
    """A `simulate` in which frame f fails if its uniform number is below the rate, as with shared noise."""

    @functools.cache
    def uniforms(x):
        rng = np.random.default_rng([seed, round(1e6 * x) + 10**9])
        return rng.random(20_000, np.float32)

    def simulate(experiment, *, min_errors, max_frames, **_):
        channel = experiment.channel
        errors = np.cumsum(uniforms(0 if shared else channel.x)[:max_frames] < truth(channel.x))
        frames = min((np.searchsorted(errors, min_errors) // 32 + 1) * 32, max_frames)
        return counts_of(errors[frames - 1], frames)

    return simulate


@pytest.mark.parametrize(
    ("channel", "truth", "points", "shared", "errors", "width"),
    [
        (lj.AWGN, waterfall, [-1, 0], True, 100, 0.1),
        (lj.AWGN, lambda x: floored(x) ** 0.7, [6, 7], False, 20, 1.0),
        (lj.BEC, lambda p: p**3, None, True, 30, 0.08),
        (lambda x: lj.BSC(0.5 / x), lambda p: scipy.special.bdtrc(7, 60, p), [2, 3], False, 100, 0.85),
    ],
)
def test_the_targets_interval_covers_under_the_real_search(
    monkeypatch, channel, truth, points, shared, errors, width
):
    ends = (0.01, 0.9) if channel is lj.BEC else (1.01, 30)
    x = scipy.optimize.brentq(lambda x: truth(channel(x).x) - 1e-2, *ends)
    found = []
    for seed in range(100):
        monkeypatch.setattr(measure, "simulate", stand_in(truth, seed, shared))
        curve = lj.curve(
            REPETITION, channel, lj.MinSum(), points, key=KEY, target_fer=1e-2, min_errors=errors
        )
        found.append((*curve.at_fer_interval(1e-2), len(curve)))
    low, high, sizes = np.transpose(found)
    assert np.mean((low < x) & (x < high)) >= 0.92 and np.median(high - low) < width and sizes.max() <= 14


def test_a_target_that_is_out_of_reach_is_said_to_be(monkeypatch):
    with pytest.warns(lj.Notice, match="max_frames=2e"):
        assert on_bec(target_fer=1e-6, max_frames=1000).summary()["x"] is None
    monkeypatch.setattr(measure, "simulate", stand_in(lambda p: 0.1 + 0.9 * p, 0, True))
    with pytest.warns(lj.Notice, match="may never get there"):
        assert not on_bec(target_fer=1e-2).crosses(1e-2)


def test_a_target_near_one_is_pinned_from_both_sides():
    curve = on_bec(target_fer=0.9)
    low, high = curve.at_fer_interval(0.9)
    assert 0.9 < low < 0.9 ** (1 / 3) < high < 1 and len(curve) <= 12


def test_whole_numbers_of_erasures_are_searched_as_such(monkeypatch):
    monkeypatch.setattr(
        measure, "simulate", stand_in(lambda count: min(1, 10 ** ((count - 61) / 4)), 0, True)
    )
    curve = lj.curve(lj.load("tanner_155"), lj.Erasures, lj.Peeling(), key=KEY, target_fer=1e-2)
    assert curve.at_fer(1e-2) == pytest.approx(53, abs=0.5)


def test_the_gap_is_the_same_in_every_unit():
    bound = theory.bound_at_fer(128, 32, lj.AWGN, 1e-3)
    units = {
        "ebn0_db": lambda x: x,
        "esn0_db": lambda x: x - 6.0206,
        "sigma": lambda x: (2 / 10 ** (x / 10)) ** 0.5,
    }
    for unit, to_unit in units.items():
        rates = {to_unit(3.99): 2e-3, to_unit(4.01): 5e-4}
        curve = made(rates, lambda x, unit=unit: lj.AWGN(**{unit: x}), size=(128, 32))
        assert curve.axis.key == unit and curve.gap(1e-3) == pytest.approx(4 - bound, abs=1e-3)
        assert f"{4 - bound:.2f} dB from the limit" in curve.answer(1e-3)
        row = curve.records()[0]
        assert [row[key] for key in units] == pytest.approx([f(3.99) for f in units.values()], abs=1e-4)
    assert made({1: 0.1, 2: 1e-4}, lambda x: lj.AWGN(x, modulation="qam16")).gap(1e-3) is None
    erasing = made({0.31: 2e-3, 0.29: 5e-4}, lj.BEC)
    assert theory.meta_converse(128, 64, lj.BEC(0.3 + erasing.gap(1e-3))) == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("channel", "limit"),
    [
        (lj.AWGN, 0.19),
        (lambda x: lj.AWGN(x, modulation="qam16"), 2.27),
        (lambda x: lj.AWGN(esn0_db=x, modulation="qam16"), 5.28),
        (lambda x: lj.Rayleigh(x), 1.83),
    ],
)
def test_default_points_start_at_the_channels_own_capacity(channel, limit):
    found, points = default_points(channel, axis_of(channel, 0.5), 512, 256)
    assert abs(found - limit) <= 0.4 and limit + 0.5 < points[0] < points[-1] < limit + 4.5


def test_curves_on_one_plot_differ_and_share_their_bound():
    axes = Figure().add_subplot()
    for rates in ({1: 0.1, 2: 1e-2}, {1: 0.1, 2: 1e-4}):
        assert made(rates).plot(axes) is axes
    first, second = (container[0] for container in axes.containers)
    (bound,) = [line for line in axes.lines if line.get_label() == "meta-converse (128, 64)"]
    assert first.get_marker() != second.get_marker() and list(second.get_ydata()) == [0.1, 1e-4]
    assert min(bound.get_ydata()) == pytest.approx(1e-4, rel=0.01) and axes.get_xlabel() == "Eb/N0 (dB)"


def test_names_are_a_persons():
    assert part_title(settings_of(lj.MinSum(20, scale=0.8))) == "min-sum (20 iterations, scale 0.8)"
    assert part_title(settings_of(lj.SumProduct(schedule="layered"))) == "layered sum-product"
    assert part_title({"_target_": "mine.Flip", "rounds": 3}) == "Flip (rounds 3)"
    assert builtin_title("wimax_576.alist", 576, 288) == "wimax_576.alist"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"channel": lj.BEC(0.1)}, "make a channel"),
        ({"points": []}, "empty"),
        ({"points": "1:3"}, "numbers"),
        ({"points": [0.1, 2]}, "probability"),
        ({"target_fer": 3}, "1e-3"),
        ({"target_fer": 0.1, "min_errors": None}, "needs min_errors"),
        ({"start": 3}, "start must be"),
        ({"min_error": 3}, "no argument"),
        ({"channel": lambda x: lj.BEC(x / 2), "points": None}, "Give points"),
    ],
)
def test_bad_input_is_refused_before_any_frame(monkeypatch, options, words):
    monkeypatch.setattr(measure, "simulate", None)
    usual = {"code": REPETITION, "channel": lj.BEC, "decoder": lj.Peeling(), "points": [0.1], "key": KEY}
    with pytest.raises(lj.InputError, match=words):
        lj.curve(**usual | options)

import dataclasses

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.rare_events.result import RareRate, Weighted
from ldpcjax.tuning import moves, training
from ldpcjax.tuning.floor import FloorCheck, Floors
from ldpcjax.tuning.link import TuningLink
from ldpcjax.tuning.space import Space

KEY = jax.random.key(0)
NR = lj.load("nr_128_64")  # Punctured and shortened, with bits of several degrees
SMALL = lj.Ensemble(bits=[(2, 12), (3, 24)], checks=[(5, 12), (6, 6)], parallel_edges="repair").sample(KEY)
NARROW = lj.MinSum(4, offset=1.0, schedule="layered", fixed_point=lj.FixedPoint(0.5, 4, 4, 6))


def walked(space, steps=150):
    """The decoder after many random moves."""
    settings, rng = moves.grid(space, space.start)[-1], np.random.default_rng(0)
    for _, move in zip(range(steps), moves.mixed_moves(space, rng, space.free), strict=False):
        settings = space.rounded(move(settings, rng.choice([1, -1])))
    return space.finished(space.decoder(settings))


def test_layers_are_sorted_by_punctured_bits_and_then_degree():
    assert lj.sorted_layers(lj.load("nr_576_288")) == (9, 6, 7, 1, 3, 4, 8, 5, 0, 2)


@pytest.mark.parametrize("by", ["none", "iteration", "degree", "entry", ("iteration", "degree"), "auto"])
def test_weights_vary_only_as_allowed_and_are_exactly_representable(by):
    decoder = walked(Space(NR, NARROW, by, ()))
    scale, offset = decoder.weight_tables()
    assert (len(scale) > 1) == ("iteration" in by or by == "auto")
    bits, checks = map(np.asarray, NR.edges())
    degrees = NR.bit_degrees()[bits] * 100 + NR.check_degrees()[checks]
    entries = checks // NR.circulants.lifting * 100 + bits // NR.circulants.lifting
    for groups, alike in (
        (0 * bits, by in ("none", "iteration")),
        (degrees, by not in ("entry", "auto")),
        (entries, True),
    ):
        row = np.broadcast_to(scale[0], bits.shape)
        assert all(np.ptp(row[groups == group]) == 0 for group in set(groups)) == alike
    for whole in (128 * scale, offset / decoder.fixed_point.step):
        assert np.abs(whole - whole.round()).max() < 1e-6
    assert dataclasses.replace(decoder.fixed_point, step=0.5) == NARROW.fixed_point != decoder.fixed_point


@pytest.mark.parametrize("held", ["layer_order", "step", "scale", "offset"])
def test_what_is_held_stays(held):
    def settings(decoder):
        return {"step": decoder.fixed_point.step} | {
            name: getattr(decoder, name) for name in ("layer_order", "scale", "offset")
        }

    decoder = walked(Space(NR, NARROW, "auto", held))
    assert [name for name, x in settings(decoder).items() if np.array_equal(x, settings(NARROW)[name])] == [
        held
    ]
    steps = np.asarray(decoder.offset) / decoder.fixed_point.step
    assert np.abs(steps - steps.round()).max() < 1e-6


def test_the_baseline_is_the_given_decoder_even_if_its_weights_are_finer_than_allowed():
    given = lj.MinSum(
        2, scale=np.random.default_rng(0).random((2, NR.n_edges)), offset=[0.1234567, 1], schedule="layered"
    )
    for by in ("none", "auto"):
        space = Space(NR, given, by, ())
        assert dataclasses.replace(space.finished(space.baseline()), graph=None) == given


@pytest.mark.parametrize(
    ("decoder", "options", "message"),
    [
        (lj.GallagerA(), {}, "Only MinSum and SumProduct"),
        (lj.SumProduct(), {}, 'nothing to tune.*"layered"'),
        (lj.MinSum(), {"hold": ["scale", "offset"]}, "hold names all"),
        (lj.MinSum(), {"hold": "scales"}, "Did you mean 'scale'"),
        (lj.MinSum(), {"weights_by": ["none", "degree"]}, "nothing else"),
        (lj.MinSum(), {"minutes": None}, "minutes or max_frames"),
        (lj.MinSum(), {"minutes": 0}, "more than 0"),
        (lj.MinSum(), {"target_fer": 1}, "target_fer"),
    ],
)
def test_what_cannot_be_tuned_is_refused(decoder, options, message):
    with pytest.raises(lj.InputError, match=message):
        lj.tune(SMALL, lj.AWGN, decoder, key=KEY, **options)


def test_a_floor_is_raised_only_if_that_is_clear():
    def raised(before, after, failures):
        rates = (RareRate(5, near_sets=Weighted(x, x * x / failures, x / failures)) for x in (before, after))
        return FloorCheck(5, *rates, True).raised

    assert raised(1e-8, 4e-8, 100)
    assert not (raised(1e-8, 4e-8, 2) or raised(1e-8, 1.3e-8, 10**4) or raised(4e-8, 1e-8, 100))


POOR = lj.MinSum(3, scale=0.25, schedule="layered")
QUICK = {"key": KEY, "target_fer": 0.01, "minutes": None, "max_frames": 6e5}


@pytest.fixture(scope="module")
def tuned():
    """On a punctured code without circulants."""
    with pytest.warns(lj.Notice, match="no circulants"):
        return lj.tune(SMALL.puncture([20]), lj.AWGN, POOR, weights_by=["iteration", "entry"], **QUICK)


@pytest.mark.slow
def test_the_gain_that_is_reported_is_there_on_other_frames(tuned):
    code, (gain, low, high) = SMALL.puncture([20]), tuned.gain
    assert tuned.improved and 0.5 < low < gain < high and f"gains {gain:.2f} dB" in tuned.answer()
    for decoder, (_, reported) in ((POOR, tuned.contributions[0]), (tuned.decoder, tuned.contributions[-1])):
        counts = lj.simulate(code, lj.AWGN(tuned.x), decoder, key=jax.random.key(9), min_errors=1000)
        assert reported.fer_interval(0.999)[0] < counts.fer < reported.fer_interval(0.999)[1]
    assert tuned.floor.x > tuned.x + 1 and tuned.floor.after.fer < tuned.floor.before.fer / 5
    assert [row["limit"] for row in tuned.by_limit()] == [1, 2, 3] * 2
    assert tuned.by_limit()[3]["fer"] > tuned.by_limit()[4]["fer"] > tuned.by_limit()[5]["fer"]
    assert 0.8 < tuned.frames / QUICK["max_frames"] < 1.3
    with pytest.raises(lj.InputError, match="another code"):
        lj.decode(NR, -np.ones(NR.n), tuned.decoder)


@pytest.mark.slow
def test_hard_frames_give_the_error_rate_and_training_lowers_it(tuned):
    code = SMALL.puncture([20])
    link, space = (
        TuningLink(code, lj.AWGN, POOR, None, "all", KEY),
        Space(code, POOR, ["iteration", "degree"], ()),
    )
    start, budget = space.decoder(space.start), Budget(lambda: link.frames, frames=1e6)
    frames = link.hard_frames(start, 5.0, (2, 2.0), budget.part(0.02))
    failed, plain = frames.failed(start), link.simulate(start, 5.0, 20_000)
    assert not failed.all() and failed.sum() / frames.tried == pytest.approx(plain.fer, rel=0.1)
    found = space.decoder(
        training.trained(link, space, space.start, frames, failed, budget.part(0.1), np.random.default_rng(0))
    )
    assert link.simulate(found, 5.0, 20_000).fer < plain.fer / 2
    assert frames.failed_if_fewer(found, failed) is not None
    assert frames.failed_if_fewer(found, failed, ratio=0.05) is frames.failed_if_fewer(start, failed) is None


@pytest.mark.slow
def test_the_sampled_failures_fail_and_weigh_the_rate(tuned):
    code = SMALL.puncture([20])
    link, space = (
        TuningLink(code, lj.AWGN, POOR, None, "all", KEY),
        Space(code, POOR, ["iteration", "degree"], ()),
    )
    floors, poor = Floors(link, 9.0, POOR), space.decoder(space.start)
    rates = [floors.measure(poor, Budget(lambda: link.frames, frames=6e4), keep=True) for _ in range(2)]
    frames, weights = floors.failures()
    assert frames.failed(poor).mean() > 0.99
    assert weights.sum() == pytest.approx(2 / (1 / rates[0].fer + 1 / rates[1].fer))


@pytest.mark.slow
def test_a_decoder_that_raises_the_floor_is_dropped(tuned, monkeypatch):
    def measure(self, decoder, budget, keep=False):
        rate = 1e-9 if np.all(decoder.scale == 0.25) else 1e-7
        return RareRate(self.x, near_sets=Weighted(rate, rate**2 / 100, rate / 100))

    monkeypatch.setattr(Floors, "measure", measure)
    with pytest.warns(lj.Notice) as told:
        found = lj.tune(
            SMALL.puncture([20]), lj.AWGN, POOR, hold="layer_order", **QUICK | {"max_frames": 2e5}
        )
    assert found.decoder is POOR and not found.improved and found.gain is None
    assert "raised the floor" in str(told[0].message) and "found nothing" in str(told[-1].message)


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_so_far(tuned):
    def interrupt(progress):
        if progress.result.improved:
            raise KeyboardInterrupt

    with pytest.raises(lj.TuningInterrupted) as caught:
        lj.tune(SMALL.puncture([20]), lj.AWGN, POOR, progress=interrupt, **QUICK)
    assert caught.value.result.decoder != POOR and "not been judged" in caught.value.result.answer()

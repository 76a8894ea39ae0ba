"""The designer for any channel and decoder."""

import dataclasses
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.design.designer.evidence import CurvePoint
from ldpcjax.design.designer.lifted import moves
from ldpcjax.design.designer.lifted.cycles import closed_walks, harm_of_shifts
from ldpcjax.design.designer.lifted.evaluator import Candidate
from ldpcjax.design.designer.lifted.forecast import Forecast
from ldpcjax.design.designer.lifted.stages import LiftedSearch
from ldpcjax.design.designer.lifted.starts import (
    first_table,
    random_start,
    shapes_for,
    standard_starts,
    varied,
)
from ldpcjax.design.designer.lifted.tables import ShiftTable, TableShape
from ldpcjax.design.designer.objective import Link, Objective
from ldpcjax.design.designer.standard import best_layer_order, with_layers
from ldpcjax.design.designer.workers import Workers
from ldpcjax.simulation.curves.axis import axis_of
from ldpcjax.simulation.point import Point

KEY = jax.random.key(0)


def walks(shifts, weights, steps):
    """Every closed walk of the base graph that never turns back: its entries, sum of shifts and weight."""
    height, width = shifts.shape
    for rows in itertools.product(range(height), repeat=steps):
        for columns in itertools.product(range(width), repeat=steps):
            if all(rows[i] != rows[i - 1] and columns[i] != columns[i - 1] for i in range(steps)):
                out, back = ([*zip(r, columns, strict=True)] for r in (rows, rows[1:] + rows[:1]))
                if all(shifts[entry] >= 0 for entry in out + back):
                    total = sum(shifts[entry] for entry in out) - sum(shifts[entry] for entry in back)
                    yield out + back, total, math.prod(weights[column] for column in columns)


@pytest.mark.parametrize("lifting", [4, 7])
def test_weighted_walks_match_an_enumeration(lifting):
    rng = np.random.default_rng(lifting)
    shifts, weights = rng.integers(lifting, size=(3, 4)), rng.uniform(0.5, 1, 4)
    shifts[2, 0], shifts[0, 1] = -1, 0
    closed, harm = np.zeros(3), np.zeros(lifting)
    for steps in (2, 3, 4):
        for entries, total, weight in walks(shifts, weights, steps):
            closed[steps - 2] += weight * (total % lifting == 0) / (2 * steps)
            if entries[0] == (0, 1) and entries.count((0, 1)) == 1:
                harm[-total % lifting] += weight
    assert closed.any() and closed_walks(shifts, lifting, weights) == pytest.approx(closed)
    assert harm_of_shifts(shifts, lifting, weights, 0, 1) == pytest.approx(harm, abs=1e-9)


@pytest.mark.parametrize(
    ("n", "k", "edges", "lifting"), [(101, 47, 370, 6), (90, 67, 330, 5), (96, 24, 330, 6)]
)
def test_every_table_gives_the_size_and_limits_asked_for_with_its_message_first(n, k, edges, lifting):
    objective, rng = Objective(n, n - k, None, edges, 6, min_lifting=lifting), np.random.default_rng(0)
    tables = []
    for shape in shapes_for(objective)[:2]:
        tables += itertools.islice(standard_starts(shape, objective, rng), 1)
        tables += random_start(shape, objective, False, rng)
    for move in dict.fromkeys(moves.KEEP_DEGREES + moves.CHANGE_DEGREES):
        for child in moves.children(tables[-1], move, 1, objective, rng):
            if move in moves.KEEP_DEGREES:
                assert child.code().bit_profile == tables[-1].code().bit_profile
                assert child.code().check_profile == tables[-1].code().check_profile
            tables += [child] * child.encodable
    bred = [child for _ in range(3) for child in varied(tables[-1], objective, rng)]
    assert any(((child.shifts < 0) != (tables[-1].shifts < 0)).any() for child in bred)
    tables += bred
    assert len(tables) >= 5
    for table in tables:
        code, (trial, message) = table.code(), table.trial
        assert (code.n_sent, code.k, code.to_scipy().nnz) == (n, k, code.n_edges)
        assert code.n_edges <= edges and code.bit_profile[-1][0] <= 6 and code.circulants.lifting >= lifting
        assert lj.encoder(code).message_positions.tolist() == list(range(k))
        # The code that is raced is the code that is shipped, with its columns in another order.
        assert (trial.to_scipy()[:, message[:k]] != code.to_scipy()[:, :k]).nnz == 0
        assert ShiftTable.of(code, objective).code().fingerprint() == code.fingerprint()


def test_a_singular_parity_part_is_not_encodable():
    """1 + x + x² divides x³ + 1, though the base graph has full rank."""
    shape = TableShape(12, 3, 3, 0)
    shifts = np.array([[0, 0, 0, 0], [0, 0, 0, -1], [0, 0, -1, 0]])
    assert ShiftTable(shape, shifts, np.arange(3), "").encodable
    shifts = np.array([[0, 0, 0, 0], [0, 1, 0, -1], [0, 2, -1, 0]])
    table = ShiftTable(shape, shifts, np.arange(3), "")
    assert table.parity == [1, 2, 3] and not table.encodable


def test_the_forecast_learns_what_a_feature_is_worth():
    rng, forecast, worth = np.random.default_rng(0), Forecast(True), np.r_[-3, -0.5, np.zeros(10)]
    for change in rng.normal(0, 0.05, (400, 12)):
        forecast.learn(change, change @ worth + rng.normal(0, 0.05), 0.05**2)
    assert forecast.expected(np.eye(12)) == pytest.approx(worth, abs=0.25)


@pytest.mark.parametrize(
    ("channel", "xs", "rival_xs", "gain", "verb"),
    [
        (lj.AWGN, (3, 4), (3.5, 4.5), 0.5, "beats"),
        (lj.AWGN, (3, 4), (2.75, 3.75), -0.25, "loses to"),
        (lj.AWGN, (3, 4), (3, 4), 0, "cannot be told from"),
        (lj.BSC, (0.04, 0.02), (0.03, 0.01), 0.01, "beats"),
    ],
)
def test_the_gain_has_the_right_sign_and_a_loss_is_told(channel, xs, rival_xs, gain, verb):
    def curve(places):
        counts = [lj.Counts(10**7, errors, 10**8, errors, errors, 0, 0, 0) for errors in (10**5, 10**3)]
        return lj.Curve(tuple(sorted(map(Point, places, counts), key=lambda p: p.x)), channel, 12, 6)

    measured = {"design": curve(xs), "5G NR": curve(rival_xs)}
    curves = {
        name: [CurvePoint(*(row[field] for field in CurvePoint._fields)) for row in own.records()]
        for name, own in measured.items()
    }
    objective = Objective(12, 6, None, target_fer=1e-3)
    found = lj.Design(lj.load("thesis_example"), objective, curves, {}, [], 0, 0, measured)
    middle, low, high = found.gain()
    assert middle == pytest.approx(gain) and low < middle < high and f"{verb} 5G NR" in found.answer()


class Flipping(lj.Channel):
    """A BSC whose point is −log₂ p."""

    symmetric = True

    def __init__(self, x):
        self.p = 2.0**-x

    def transmit(self, key, bits, rate):
        return 3.0 * (1 - 2 * (bits ^ jax.random.bernoulli(key, self.p, bits.shape)))


class Undecoded(lj.Decoder):
    symmetric = True

    def decode(self, code, llr):
        return jnp.asarray(llr)


def test_a_users_decoder_is_the_judge_where_no_surrogate_agrees_with_it(monkeypatch):
    from ldpcjax.design.designer.lifted import evaluator

    calls = []

    def simulate(code, channel, decoder, max_frames, **_):
        calls.append(decoder)
        errors = round(max_frames * min(channel.p * (8 if isinstance(decoder, Undecoded) else 1), 1))
        counts = (max_frames, errors, 0, 0, 0, 0, 0, 0)
        return lj.Counts(*(np.array([x]) if code.batched else x for x in counts))

    monkeypatch.setattr(evaluator, "simulate", simulate)
    settings = {
        "channel": Flipping,
        "decoder": Undecoded(),
        "minutes": None,
        "search_frames": 3e5,
        "frames": 0,
    }
    found = lj.design_code(32, k=16, points=7, target_fer=1e-3, key=KEY, min_lifting=4, **settings)
    assert isinstance(calls[0], lj.MinSum) and all(isinstance(one, Undecoded) for one in calls[-20:])
    assert 0.005 < found.history[-1].cost < 0.1  # It found which way the noise falls.


def test_the_search_is_on_the_tilted_noise_and_the_final_on_the_channel(monkeypatch):
    from ldpcjax.design.designer.lifted import evaluator

    calls, ages = [], {}

    def simulate(code, channel, decoder, max_frames, **_):
        calls.append(channel)
        mean = channel.parameters(0.5)["mean"] if type(channel) is lj.AWGN else channel.mean - 3
        born = ages.setdefault(code.fingerprint(), len(ages))  # Newer codes are better, so the climb goes on.
        rate = min(math.exp(2 - mean - born / 100), 1)
        return lj.Counts(max_frames, round(max_frames * rate), 0, 0, 0, 0, 0, 0)

    monkeypatch.setattr(evaluator, "simulate", simulate)
    settings = {"channel": lj.AWGN, "minutes": None, "search_frames": 2e6, "frames": 0, "min_lifting": 4}
    lj.design_code(32, k=16, target_fer=1e-4, decoder=lj.MinSum(), key=KEY, **settings)
    kinds = [kind for kind, _ in itertools.groupby(type(channel).__name__ for channel in calls)]
    assert kinds == ["AWGN", "TiltedNoise", "AWGN"]
    # Failures at 1e-4 lie 3.72 deviations out, and at 25 times that 2.81.
    assert {round(one.depth, 2) for one in calls if type(one) is not lj.AWGN} == {2.44}


@pytest.mark.slow
def test_the_climb_improves_on_its_start_with_the_real_simulator():
    start = first_table(Objective(48, 24, None, min_lifting=4), np.random.default_rng(0)).code()
    decoder = lj.MinSum(20, offset=0.5, schedule="layered", fixed_point=lj.FixedPoint())
    settings = {"channel": lj.AWGN, "minutes": None, "search_frames": 7e5, "frames": 0, "min_lifting": 4}
    found = lj.design_code(48, k=24, target_fer=1e-2, decoder=decoder, start=start, key=KEY, **settings)
    before, after = (
        lj.simulate(code, lj.AWGN(3), decoder, key=jax.random.key(1), max_frames=1e5, errors_on=range(24))
        for code in (start, found.code)
    )
    assert after.fer_interval()[1] < 0.85 * before.fer_interval()[0]


@pytest.mark.slow
def test_5g_gets_a_better_layer_order_where_the_decoder_has_layers():
    standard, decoder = lj.nr_code(128, 64), lj.MinSum(2, offset=0.5, schedule="layered")
    settings = {"channel": lj.AWGN(4), "key": KEY, "frames": 10**4, "deadline": math.inf}
    order = best_layer_order(standard, decoder=decoder, **settings)
    rival = with_layers(standard, order)
    own, moved, told = (
        lj.simulate(code, lj.AWGN(4), one, key=jax.random.key(1), max_frames=10**4, errors_on="message")
        for code, one in [
            (standard, decoder),
            (rival, decoder),
            (standard, dataclasses.replace(decoder, layer_order=order)),
        ]
    )
    assert moved.frame_errors == told.frame_errors < 0.8 * own.frame_errors
    assert best_layer_order(standard, decoder=lj.MinSum(2, offset=0.5), **settings) is None


@pytest.fixture
def search():
    objective, link = (
        Objective(32, 16, None, min_lifting=4),
        Link(lj.AWGN, axis_of(lj.AWGN, 0.5), lj.MinSum()),
    )
    with Workers() as workers:
        yield LiftedSearch(objective, link, workers, np.random.default_rng, lambda code: None)


def test_a_wrong_codeword_costs_as_many_errors_as_its_weight(search):
    evaluator = search._evaluator
    counts = dataclasses.replace(lj.Counts(64, 10, 0, 0, 0, 0, 0, 0), undetected=4)
    evaluator.wrong_codeword_weight, evaluator.counts = 3, lambda *_: counts
    (candidate,) = evaluator.measure([Candidate(search.best, cost=0)], 64)
    assert (candidate.errors, candidate.rate) == (10, (6 + 3 * 4) / 64)


@pytest.mark.parametrize(("floors", "winner"), [((1e-5, 1e-7), 1), ((1e-5, 9e-6), 0), ((1e-6, 1e-9), 0)])
def test_the_winner_gives_way_only_if_its_floor_outweighs_its_waterfall(search, floors, winner):
    """The second is 1.5 times worse at the target of 1e-4, and a floor counts 30 times."""
    tables = [search.best, first_table(search.objective, np.random.default_rng(1))]
    search._evaluator.floor = lambda table, x: (floors[tables.index(table)],) * 2
    search._compare_floors(
        [Candidate(table, 10**6, cost=cost) for table, cost in zip(tables, (100, 150), strict=True)]
    )
    assert search.best is tables[winner]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 64}, "no room for a check"),
        ({"k": None}, "Give k"),
        ({"min_lifting": 40}, "The most is 31"),
        ({"max_edges": 64, "max_degree": 1, "min_lifting": 24}, "No encodable code"),
        ({"channel": lj.AWGN(2.0)}, "must make a channel"),
        ({"decoder": lj.Peeling()}, "only fills in erasures"),
        ({"target_fer": 2}, "between 0 and 1"),
        ({"start": lj.load("thesis_example")}, "earlier design"),
    ],
)
def test_impossible_requests_are_refused(change, message):
    with pytest.raises(lj.InputError, match=message):
        lj.design_code(**{"n": 64, "k": 32, "channel": lj.AWGN, "key": KEY} | change)

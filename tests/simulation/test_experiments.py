"""Experiments of a user's own, and the counts beyond error rates, against frames decoded one by one."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.simulation.counts import SUMS
from ldpcjax.simulation.point import Point

KEY = jax.random.key(0)
CODES = lj.Ensemble([(2, 10), (3, 12)], [(4, 4), (5, 8)], "repair").sample(KEY, 3)
CODE = CODES[0]
REPEATED = CODE.shorten([3]).send([*range(5, 22), 0, 1, 7, 7, 9])


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Coins(lj.Experiment):
    p: float
    x_name = "bsc"

    def trial(self, keys):
        heads = jax.vmap(lambda key: jax.random.bernoulli(key, self.p, (4,)))(keys).sum(axis=1)
        return {"failed": heads >= 3, "heads": heads, "large": (heads - 1) * 2**29, "iterations": heads}


class Returns(lj.Experiment):
    def __init__(self, results):
        self.results = results

    def trial(self, keys):
        return self.results(jax.random.key_data(keys)[:, 0])


def test_an_experiment_is_counted_exactly_and_its_intervals_cover():
    counts = lj.simulate(Coins(0.5), key=KEY, max_frames=20_001)
    np.testing.assert_allclose(counts.iteration_counts / 20_001, np.array([1, 4, 6, 4, 1]) / 16, atol=0.01)
    assert counts.frame_errors == counts.iteration_counts[3:].sum()
    assert counts.totals["heads"] == counts.iterations == counts.iteration_counts @ np.arange(5)
    assert counts.totals["large"] == (counts.totals["heads"] - 20_001) * 2**29
    low, high = counts.mean_interval("heads", 0.999)
    assert low < 2 < high and high - low == pytest.approx(2 * 3.29 / 20_001**0.5, rel=0.03)
    assert counts.most_iterations == 4 and np.isnan([counts.ber, *counts.ber_interval()]).all()


def test_its_counts_do_not_depend_on_the_tile_or_a_pause():
    rules = {"key": KEY, "min_errors": 500}
    whole = lj.simulate(Coins(0.5), **rules)
    assert lj.simulate(Coins(0.5), key=KEY, max_frames=whole.frames - 32).frame_errors < 500
    assert whole.frame_errors >= 500 and whole.frames % 32 == 0
    start = lj.simulate(Coins(0.5), key=KEY, max_frames=301)
    assert lj.simulate(Coins(0.5), start=start, **rules) == whole
    assert lj.simulate(Coins(0.5), start=start, tile=7, **rules) == whole


def test_a_pytree_compiles_once_for_a_curve_and_finds_its_target(compilations):
    lj.simulate(Coins(0.5), key=KEY, max_frames=1)
    before = len(compilations)
    curve = lj.curve(Coins, [0.3, 0.2], key=KEY, target_fer=4 * 0.1**3 * 0.9 + 0.1**4)
    assert len(compilations) == before
    low, high = curve.at_fer_interval(curve.target_fer, 0.999)
    assert low < 0.1 < high < 0.12 and curve.axis.name == "crossover probability"
    row = curve.records()[-1]
    assert row["heads_low"] < row["heads"] == pytest.approx(1.2, abs=0.1)
    again = pickle.loads(pickle.dumps(curve))
    assert repr(again) == repr(curve) and "heads" in repr(curve) and "nan" not in repr(curve)


def test_a_checkpoint_goes_on_after_an_interrupt_and_refuses_another_run(tmp_path):
    def interrupt(state):
        assert 0 < state.done < state.total
        raise KeyboardInterrupt

    rules = {"key": KEY, "max_frames": 5000, "checkpoint": tmp_path / "coins.json"}
    with pytest.raises(KeyboardInterrupt):
        lj.simulate(Coins(0.5), progress=interrupt, **rules)
    stored = rules["checkpoint"].read_bytes()
    for call, message in [
        (lambda: lj.simulate(Coins(0.4), **rules), "has been edited"),
        (lambda: lj.simulate(Coins(0.5), **rules | {"key": jax.random.key(1)}), "another key"),
        (lambda: lj.curve(Coins, [0.5], **rules), "not a checkpoint of curve"),
    ]:
        with pytest.raises(lj.InputError, match=message):
            call()
        assert rules["checkpoint"].read_bytes() == stored
    assert 0 < lj.simulate(Coins(0.5), **rules | {"max_frames": 1}).frames < 5000
    assert lj.simulate(Coins(0.5), **rules) == lj.simulate(Coins(0.5), key=KEY, max_frames=5000)


def test_a_curve_goes_on_from_a_file_or_a_curve_unless_its_code_was_edited(tmp_path, monkeypatch):
    rules = {"key": KEY, "checkpoint": tmp_path / "curve.json"}
    first = lj.curve(Coins, [0.5], min_errors=20, **rules)
    whole = lj.curve(Coins, [0.5, 0.4], key=KEY)
    assert lj.curve(Coins, [0.4], **rules).counts == whole.counts[::-1]
    assert lj.curve(Coins, [0.5, 0.4], key=KEY, start=first).counts == whole.counts
    monkeypatch.setattr(Coins, "trial", lambda self, keys: {"failed": jnp.ones(len(keys), bool)})
    for options in rules, {"key": KEY, "start": first}:
        with pytest.raises(lj.InputError, match="has been edited"):
            lj.curve(Coins, [0.5], **options)


def test_a_curve_refuses_to_go_on_under_an_edited_channel_or_another_outer_code(monkeypatch):
    class Mine(lj.BEC):
        note = 1

    rules = {"key": KEY, "max_frames": 32}
    first = lj.curve(CODE, lambda p: lj.BEC(p), lj.Peeling(), [0.3], **rules)
    again = pickle.loads(pickle.dumps(first))
    assert again.bound_at_fer(0.1) == first.bound_at_fer(0.1) > 0
    with pytest.raises(lj.InputError, match="another correctable"):
        lj.curve(CODE, lj.BEC, lj.Peeling(), [0.3], start=again, correctable=1, **rules)
    first = lj.curve(CODE, Mine, lj.Peeling(), [0.3], **rules)
    monkeypatch.setattr(Mine, "note", 2)
    with pytest.raises(lj.InputError, match="channel of start has been edited"):
        lj.curve(CODE, Mine, lj.Peeling(), [0.3], start=first, **rules)


def test_the_keys_of_failed_trials_fail_again():
    found = lj.failures(Coins(0.5), key=KEY, count=40)
    assert len(found) == 40 and Coins(0.5).trial(found.keys)["failed"].all()
    assert lj.simulate(Coins(0.5), key=KEY, max_frames=found.frames[-1]).frame_errors == 39
    with pytest.warns(lj.Notice, match="Only 0 of 100 frames failed"):
        assert len(lj.failures(Coins(0.0), key=KEY, max_frames=100).keys) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "channel", "decoder", "options"),
    [
        (CODE, lj.AWGN(1), lj.MinSum(8, 0.75, schedule="layered"), {}),
        (REPEATED, lj.AWGN(1, modulation="qam16"), lj.MinSum(8, dtype="int8"), {"errors_on": "message"}),
        (CODE.puncture([0]), lj.BSC(0.08), lj.SumProduct(8), {"correctable": 2}),
        (CODE, lj.BSC(0.15), lj.GallagerB(8, 2), {"codewords": "random"}),
        (CODE, lj.BEC(0.4), lj.Peeling(), {}),
    ],
    ids=["zeros", "repeats", "ties", "hard", "erasures"],
)
def test_every_count_is_that_of_the_same_frames_decoded_plainly(code, channel, decoder, options):
    counts = lj.simulate(code, channel, decoder, key=KEY, max_frames=1500, **options)
    found = lj.failures(code, channel, decoder, key=KEY, count=int(counts.frame_errors), **options)
    experiment = lj.CodeExperiment(code, channel, decoder, **options)
    frames = experiment.workloads(jax.random.bits(KEY, (2,)), True).make([0]).replay(np.arange(1500))
    decoded, signs = lj.decode(code, frames["llr"], decoder), 1.0 - 2 * frames["words"]
    wrong = ~np.asarray(decoded.llr * signs > 0)
    errors = (wrong & experiment.counted(code)).sum(axis=1)
    failed = errors > options.get("correctable", 0)
    margin = np.where(wrong, frames["llr"] * signs, 0).sum(axis=1)
    undetected = failed & np.asarray(decoded.converged)
    np.testing.assert_array_equal(found.frames, np.flatnonzero(failed))
    np.testing.assert_array_equal(found.llr, frames["llr"][failed])
    np.testing.assert_array_equal(counts.iteration_counts, np.bincount(decoded.iterations))
    assert (counts.bit_errors, counts.undetected) == (errors[failed].sum(), undetected.sum())
    assert counts.likelier == (undetected & (margin < -1e-9)).sum()
    assert 0 < counts.likelier < counts.undetected or decoder.only_erasures


@pytest.mark.slow
def test_the_plain_trial_has_the_fast_paths_rates_and_a_batch_its_codes_counts():
    class Plain(lj.CodeExperiment):
        def trial(self, keys):
            return super().trial(keys)

    parts, rules = (lj.AWGN(1), lj.MinSum(8, 0.75, schedule="layered")), {"key": KEY, "max_frames": 20_000}
    plain, fast = lj.simulate(Plain(CODE, *parts), **rules), lj.simulate(CODE, *parts, **rules)
    assert plain.totals["likelier"] == plain.likelier and not fast.totals and plain.bits == fast.bits
    for name in "frame_errors", "bit_errors", "undetected", "likelier", "iterations":
        assert getattr(plain, name) == pytest.approx(getattr(fast, name), rel=0.12), name
    assert lj.simulate(CODES, *parts, **rules)[0] == fast


def test_a_hard_decoder_on_a_soft_channel_does_not_claim_a_likelier_count():
    counts = lj.simulate(CODE, lj.AWGN(1), lj.GallagerB(8, 2), key=KEY, max_frames=500)
    assert counts.missing == ("likelier",) and counts.iteration_counts.sum() == 500


def test_counts_of_an_older_release_go_on_and_say_what_they_lack():
    def run(frames, **options):
        return lj.simulate(CODE, lj.BEC(0.4), lj.Peeling(), key=KEY, max_frames=frames, **options)

    first, whole = run(100).to_dict(), run(900)
    old = lj.Counts.from_dict({name: first[name] for name in SUMS})
    with pytest.warns(lj.Notice, match="lack iteration_counts and likelier"):
        later = run(900, start=old)
    assert later.missing == (old + whole).missing == ("iteration_counts", "likelier")
    assert later == whole != dataclasses.replace(whole, likelier=1)
    assert (lj.Counts.zeros() + whole) == whole == pickle.loads(pickle.dumps(whole))
    assert (run(100) + whole).iteration_counts.sum() == 1000
    assert repr(whole).startswith(f"{whole.frame_errors} of 900 frames failed: frame error rate 0.")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.simulate(Returns(lambda x: x > 0), key=KEY), 'a dict with the key "failed"'),
        (lambda: lj.simulate(Returns(lambda x: {"failed": x}), key=KEY), "must be booleans"),
        (lambda: lj.simulate(Returns(lambda x: {"failed": x > 0, "a": x / 2}), key=KEY), "Scale and round"),
        (lambda: lj.simulate(Returns(lambda x: {"failed": x > 0, "a": x.sum()}), key=KEY), "each key"),
        (lambda: lj.simulate(Returns(lambda x: {"failed": x > 0, "iterations": x}), key=KEY), "rename it"),
        (lambda: lj.simulate(Coins, key=KEY), r"such as Coins\(\), not the class"),
        (lambda: lj.simulate(Coins(0.5), key=KEY, correctable=1), "correctable is for a code"),
        (lambda: lj.simulate(Coins(0.5), key=KEY, start=lj.Counts(*[1] * 8)), "of another experiment"),
        (lambda: lj.simulate(CODE, key=KEY), "channel object"),
        (
            lambda: lj.simulate(CODE, lj.BEC(0.1), lj.Peeling(), key=KEY, correctable=22),
            "no frame could fail",
        ),
        (lambda: lj.curve(Coins(0.5), [1], key=KEY), "a function from a point"),
        (lambda: lj.curve(Coins, key=KEY), "Give points"),
        (lambda: lj.failures(CODES, lj.BEC(0.1), lj.Peeling(), key=KEY), "not a batch"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("channel", "errors", "likelier", "limit"),
    [
        (lj.BSC, 100, 70, "code"),
        (lj.BSC, 100, 55, "both"),
        (lj.BSC, 100, 5, "decoder"),
        (lj.BSC, 10, 10, None),
        (lj.BSC, 100, None, None),
        (lj.BEC, 100, 0, None),
    ],
)
def test_the_limit_is_named_only_where_the_counts_tell(channel, errors, likelier, limit):
    noisy = Point(0.3, lj.Counts(100, 90, *[0] * 6, likelier=0))
    curve = lj.Curve(
        (noisy, Point(0.1, lj.Counts(10**4, errors, *[0] * 6, likelier=likelier))), channel, 8, 4
    )
    assert (curve.limit() or [None])[0] == limit
    np.testing.assert_equal(curve.ml_bound()[0], [0, np.nan if likelier is None else likelier / 10**4])
    assert dataclasses.replace(curve, whole_frames=False).limit() is None

"""The accelerator's form, run on the CPU: how much it decodes, and what it leaves to the host."""

import inspect

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders.base import Needs
from ldpcjax.decoders.soft import parallel
from ldpcjax.design.scores.catalogue import girth_scores_of
from ldpcjax.simulation.tiles import Device, choose_tiling, least_frames

KEY = jax.random.key(0)
ENSEMBLE = lj.Ensemble([(3, 96)], [(6, 48)], "repair")
CODES = ENSEMBLE.sample(KEY, 5)


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setenv("LDPCJAX_KERNELS", "parallel")


def test_frames_do_not_wait_for_stragglers(accelerator, monkeypatch):
    widths, iterate = [], parallel.iterate

    def counted(*arguments):
        jax.debug.callback(lambda: widths.append(arguments[-1].shape[0]))
        return iterate(*arguments)

    monkeypatch.setattr(parallel, "iterate", counted)
    decoded = {}
    for limit in (10, 100):
        widths.clear()
        counts = lj.simulate(CODES[0], lj.AWGN(4.6), lj.MinSum(limit, 0.75), key=KEY, max_frames=16_000)
        jax.effects_barrier()
        decoded[limit] = sum(widths)
        assert 2e-4 < counts.fer < 1e-2
        assert counts.iterations <= decoded[limit] <= 1.5 * counts.iterations
    assert decoded[100] <= 2 * decoded[10]


def test_a_call_refills_its_lanes_and_a_larger_card_takes_no_larger_tile():
    needs, card = Needs(False, 96, 25_000), Device(False, 60 * 10**9)
    tiling = choose_tiling(needs, 0, 1, 10**9, None, card)
    assert tiling.lanes >= 2**16 and least_frames(needs, tiling, card) >= 8 * tiling.lanes
    long = needs._replace(lane_bytes=10**7)
    assert 2**31 < choose_tiling(long, 0, 1, 10**9, None, card._replace(memory=2**40)).lanes * 10**7 <= 2**33


def test_codes_bisected_together_give_the_same_curves(monkeypatch):
    codes = lj.Ensemble([(3, 12)], [(6, 6)]).sample(KEY, 5)
    expected = lj.erasure_curve(codes, key=KEY, frames=300).failures
    monkeypatch.setenv("LDPCJAX_KERNELS", "parallel")
    monkeypatch.setitem(
        inspect.unwrap(lj.erasure_curve).__globals__, "_ENTRIES_TOGETHER", 2 * 16 * (36 + 32 * 12)
    )
    np.testing.assert_array_equal(lj.erasure_curve(codes, key=KEY, frames=300).failures, expected)
    assert len(np.unique(expected, axis=0)) == 5


@pytest.mark.parametrize(
    ("caller", "kernel", "call", "on_host"),
    [
        (lj.PEG.sample, "grow", lambda: lj.PEG([(3, 12)], 6).sample(KEY), True),
        (lj.Ensemble.sample, "_pair_slots", lambda: ENSEMBLE.sample(KEY), True),
        (girth_scores_of, "node_girth", lambda: lj.metropolis(CODES, key=KEY), True),
        (girth_scores_of, "node_girth", lambda: girth_scores_of(CODES[np.zeros(999, int)], "exact"), False),
        (lj.erasure_curve, "_unsharded", lambda: lj.erasure_curve(CODES, key=KEY, frames=32), True),
        (lj.erasure_curve, "run_on_devices", lambda: lj.erasure_curve(CODES, key=KEY, frames=999), False),
    ],
)
def test_narrow_work_stays_on_the_host(accelerator, monkeypatch, caller, kernel, call, on_host):
    def report(*arguments):
        raise LookupError(f"on the host: {jax.default_device.value is not None}")

    monkeypatch.setitem(inspect.unwrap(caller).__globals__, kernel, report)
    with pytest.raises(LookupError, match=f"on the host: {on_host}"):
        call()

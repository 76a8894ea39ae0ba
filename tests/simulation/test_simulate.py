import dataclasses
import itertools
import sys

import jax
import numpy as np
import pytest
from scipy import stats

import ldpcjax as lj
from ldpcjax.channels import CHANNELS
from ldpcjax.decoders.base import Needs
from ldpcjax.kernels.bits import unpack
from ldpcjax.kernels.random_bits import root_of
from ldpcjax.simulation import sharding
from ldpcjax.simulation.experiments import tally
from ldpcjax.simulation.ledger import Share
from ldpcjax.simulation.tiles import Device, choose_tiling
from tests.helpers import assert_lowers_for_cuda

KEY = jax.random.key(0)
SMALL = lj.Ensemble([(3, 48)], [(6, 24)])
CODES = SMALL.sample(KEY, 5)
CODE = CODES[0]


def run(code=CODE, channel=None, decoder=None, **options):
    options = {"key": KEY, "max_frames": 10_001, **options}
    return lj.simulate(code, channel or lj.BEC(0.3), decoder or lj.Peeling(), **options)


def covers(counts, value, interval="fer_interval"):
    low, high = getattr(counts, interval)(0.999)
    return low <= value <= high


@pytest.mark.parametrize(
    ("channel", "decoder"),
    [
        (lj.Erasures(15), lj.Peeling()),
        (lj.BEC(0.4), lj.ErasureML()),
        (lj.BEC(0.05), lj.GallagerA(10)),
        (lj.AWGN(5), lj.GallagerB(10)),
        (lj.ErrorsAndErasures(0.02, 0.1), lj.GallagerE(10)),
        (lj.BEC(0.3), lj.SumProduct(10)),
        (lj.AWGN(2), lj.SumProduct(10, "layered")),
        (lj.BSC(0.03), lj.MinSum(10)),
        (lj.BEC(0.3), lj.MinSum(10, 0.75, dtype="int8")),
        (lj.ErrorsAndErasures(0.01, 0.2), lj.PeelingThenBP(10)),
    ],
    ids=str,
)
def test_random_codewords_and_another_tile_give_the_very_same_counts(channel, decoder):
    code = CODE.puncture([7])
    zero = run(code, channel, decoder, max_frames=2001)
    assert zero == run(code, channel, decoder, max_frames=2001, codewords="random", tile=40)
    assert 0 < zero.frame_errors < zero.frames == 2001


@pytest.mark.parametrize(
    ("channel", "decoder"),
    [
        (lj.Erasures(15), lj.Peeling()),
        (lj.BSC(0.03), lj.GallagerA(10)),
        (lj.BSC(0.03), lj.MinSum(10, dtype="int8")),
    ],
    ids=str,
)
def test_the_accelerators_kernels_and_layout_give_the_same_counts(channel, decoder, monkeypatch):
    on_cpu = run(CODES, channel, decoder, max_frames=999, min_errors=150)
    monkeypatch.setenv("LDPCJAX_KERNELS", "parallel")
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert run(CODES, channel, decoder, max_frames=999, min_errors=150) == on_cpu


def test_every_count_matches_an_enumeration_of_patterns():
    code = lj.Ensemble([(2, 6), (3, 6)], [(5, 6)]).sample(KEY).puncture([11])
    erased = np.array(list(itertools.product((False, True), repeat=11)))
    chance = np.where(erased, 0.2, 0.8).prod(axis=1)
    left = np.asarray(lj.peel(code, np.c_[erased, erased[:, :1]])).sum(axis=1)
    counts = run(code, lj.BEC(0.2), max_frames=400_000)
    assert covers(counts, chance @ (left > 0))
    assert covers(counts, chance @ left / 12, "ber_interval")
    assert counts.squared_bit_errors / counts.frames == pytest.approx(chance @ left**2, rel=0.02)
    assert counts.recovered == pytest.approx(1 - chance @ left / 3.2, abs=0.005)
    assert (counts.undetected, counts.iterations) == (0, counts.erased - counts.bit_errors)


def test_a_repetition_code_on_awgn_is_uncoded_bpsk_and_its_errors_go_undetected():
    code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1], [0, 0, 0]])
    counts = run(code, lj.AWGN(3), lj.SumProduct(3, early_stop=False), max_frames=200_000)
    assert covers(counts, stats.norm.sf(np.sqrt(2 * 10**0.3)))
    assert counts.undetected == counts.frame_errors == counts.bit_errors / 3
    assert counts.mean_iterations == 3


def test_puncturing_raises_the_rate_behind_eb_n0():
    code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]], punctured=[2])
    counts = run(code, lj.AWGN(3), lj.SumProduct(3, early_stop=False), max_frames=200_000)
    assert covers(counts, stats.norm.sf(np.sqrt(2 * 10**0.3)))
    assert counts.erased == counts.frames


def test_errors_can_be_counted_on_message_bits_alone():
    everywhere, message = run(), run(errors_on="message")
    assert message.bits == lj.encoder(CODE).k * message.frames
    assert 0 < message.frame_errors <= everywhere.frame_errors
    assert 0 < message.bit_errors < everywhere.bit_errors
    halves = run(errors_on=range(20)) + run(errors_on=range(20, 48))
    assert (halves.bit_errors, halves.erased) == (everywhere.bit_errors, everywhere.erased)


def test_squares_of_large_error_counts_are_exact():
    counts = run(lj.Ensemble([(3, 20_000)], [(6, 10_000)]).sample(KEY), lj.BEC(1), max_frames=70, tile=64)
    assert (counts.bit_errors, counts.squared_bit_errors) == (70 * 20_000, 70 * 20_000**2)


def test_a_batch_equals_its_codes_and_each_stops_on_its_own(compilations):
    CODE.as_batch()  # This compiles three reshapes, unless an earlier test has.
    together = run(CODES, min_errors=300)
    compiled = len(compilations)
    assert all(
        run(code, min_errors=300) == together[i] for i, code in enumerate(jax.tree.map(np.asarray, CODES))
    )
    assert len(set(together.frames.tolist())) > 1
    assert (together.frame_errors >= 300).all()
    assert run(max_frames=together.frames[0] - 32).frame_errors < 300
    run(channel=lj.BEC(0.1), max_frames=7)
    assert len(compilations) == compiled


def test_codes_share_noise_unless_told_not_to():
    twins = lj.Code.stack([CODE, CODE])
    shared, own = run(twins), run(twins, shared_noise=False)
    assert shared[0] == shared[1]
    assert own.erased[0] != own.erased[1]


def test_going_on_from_any_report_ends_with_the_same_counts():
    reports = []
    whole = run(CODES, max_frames=50_003, min_errors=6000, on_progress=reports.append)
    assert len(reports) > 1
    for report in reports[0], reports[-2], run(CODES, max_frames=77):
        start = lj.Counts.from_dict(report.to_dict())
        assert run(CODES, max_frames=50_003, min_errors=6000, start=start) == whole


def test_frames_past_2_to_the_37_get_new_noise_and_exact_counts():
    def window(first):
        start = dataclasses.replace(run(max_frames=1), frames=first, erased=2**40)
        counts = run(max_frames=first + 6400, start=start)
        assert counts.frames == first + 6400
        return int(counts.erased)

    assert len({window(0), window(2**32), window(2**37), window(2**37 - 3200)}) == 4


def test_a_time_limit_ends_an_endless_run():
    assert 0 < run(max_frames=1e18, max_seconds=0).frames < 1e18


def test_clean_channels_give_no_errors():
    wimax = lj.load("wimax_576")
    for decoder in lj.SumProduct(), lj.GallagerB():
        assert run(wimax, lj.AWGN(20), decoder, max_frames=2000).frame_errors == 0
    for decoder in lj.MinSum(10), lj.GallagerA(10):
        assert run(CODE, lj.BSC(0), decoder).mean_iterations == 1
        assert run(CODE, lj.BSC(0), decoder).frame_errors == 0


def test_sum_product_on_the_bec_is_peeling():
    assert run(decoder=lj.SumProduct(50)).bit_errors == run().bit_errors


def test_double_precision_changes_nothing():
    expected = run(), run(channel=lj.AWGN(4), decoder=lj.GallagerE(5))
    with jax.enable_x64():
        assert (run(), run(channel=lj.AWGN(4), decoder=lj.GallagerE(5))) == expected


@pytest.mark.parametrize(
    ("bits", "checks", "fer"),
    [
        ([(3, 600)], [(6, 300)], 0.0414),
        (
            [(3, 516), (13, 66), (14, 2), (48, 9), (49, 4), (162, 2), (163, 1)],
            [(10, 305), (11, 9), (200, 2)],
            0.2788,
        ),
    ],
)
def test_the_ensemble_averages_of_the_thesis_at_240_erasures(bits, checks, fer):
    codes = lj.Ensemble(bits, checks).sample(KEY, 1500)
    rates = run(codes, lj.Erasures(240), max_frames=256, shared_noise=False, tile=256).fer
    assert abs(rates.mean() - fer) < 3.5 * rates.std() / np.sqrt(len(rates))


def test_tiles_follow_the_devices_memory():
    needs = Needs(True, 96, 86_400)
    small, large = (choose_tiling(needs, 0, 64, 10**9, None, Device(False, 2**bits)) for bits in (28, 33))
    assert large.words * large.together == 32 * small.words * small.together
    assert choose_tiling(needs, 0, 64, 10**9, None, Device(True, 2**22)).words < 96


def test_running_out_of_memory_halves_the_tile_and_changes_no_count(monkeypatch):
    expected, tried = run(), []

    def short_of_memory(function, settings, *rest):
        tried.append(settings.tiling.lanes)
        if settings.tiling.lanes > 40:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return sharding.run_on_devices(function, settings, *rest)

    monkeypatch.setattr(sys.modules["ldpcjax.simulation.simulate"], "run_on_devices", short_of_memory)
    assert run() == expected
    assert tried[:2] == [96, 32]


def test_lane_counts_equal_unpacking(form):
    masks = jax.random.bits(KEY, (700, 3), np.uint32) | np.array([0, 2**32 - 1, 0], np.uint32)
    np.testing.assert_array_equal(jax.jit(tally.lane_counts)(masks), unpack(masks).sum(axis=0))
    few, others = masks[:9], masks[9:18]
    np.testing.assert_array_equal(jax.jit(tally.lane_counts)(few, others), unpack(few & ~others).sum(axis=0))


@pytest.mark.parametrize(
    ("name", "point", "decoder"),
    [
        ("erasures", (9,), lj.Peeling()),
        ("bec", (0.3,), lj.ErasureML()),
        ("bsc", (0.1,), lj.GallagerA()),
        ("errors_and_erasures", (0.1, 0.1), lj.PeelingThenBP()),
        ("awgn", (2,), lj.SumProduct()),
    ],
)
def test_the_sharded_kernel_lowers_for_cuda(name, point, decoder):
    experiment = lj.CodeExperiment(CODES, CHANNELS[name](*point), decoder, "random")
    workload = experiment.workloads(root_of(KEY), False).make(np.arange(5))
    tiling = choose_tiling(workload.needs, 6, 5, 1000, None, Device(False, 2**30))
    piece, shared = workload.piece(Share(np.arange(5), 0, 1000), tiling), workload.shared
    pieces = jax.tree.map(lambda leaf: np.stack([leaf] * jax.device_count()), piece)
    function = sharding.sharded(*workload.program(tiling), sharding.work_mesh())
    assert_lowers_for_cuda(lambda: function.__wrapped__(pieces, shared))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(channel=lj.AWGN(2)), "Peeling only fills in erasures, and AWGN"),
        (lambda: run(channel=lj.Erasures(49)), "49 bits: the code sends only 48"),
        (lambda: run(channel=0.3), "channel object"),
        (lambda: run(max_frames=0), "max_frames must be at least 1"),
        (lambda: run(min_errors=2.5), "min_errors must be a whole number"),
        (lambda: run(key=0), "jax.random.key"),
        (lambda: run(codewords="ones"), "zero, random"),
        (lambda: run(start=run(CODES)), "start must be Counts from a run on this code"),
        (lambda: run(lj.Code.from_matrix(np.eye(2)), lj.AWGN(1), lj.MinSum()), "no message bits"),
        (lambda: choose_tiling(Needs(False, 96, 900), 6, 5, 1, 2**22, Device(True, 2**30)), "smaller tile"),
        (lambda: lj.BEC(1.2), r"\[0, 1\]"),
        (lambda: lj.BSC(float("nan")), "finite"),
        (lambda: lj.ErrorsAndErasures(0.6, 0.6), "above 1"),
        (lambda: lj.Erasures(-1), "at least 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()

import importlib.util
import itertools
import pickle
import runpy

import jax
import numpy as np
import pytest
import sinter
import stim

import ldpcjax as lj
from ldpcjax import quantum

KEY = jax.random.key(0)
AWKWARD = stim.DetectorErrorModel("""
    error(0.11) D0 L0
    error(0.02) D0
    repeat 3 {
        error(0.07) D0 D1
        error(0.05) D0 D2 ^ D2 D1
        error(0.13) D0 ^ D1 D2 L8
        shift_detectors 1
    }
    error(0.83) D1 L0
    error(1) D0 L1
    error(0) D0 D1 D2
    error(0.9) L2
    error(0.03) L0
    error(0.17) D0 D1 D0 D0 L1 L1
    error(0.2) D0 D0
    detector D6
""")
# Its distinct errors, worked out by hand: probability, detectors, observables.
TWICE = 0.07 * 0.95 + 0.05 * 0.93
ERRORS = [
    (0.11, (0,), (0,)),
    (0.02, (0,), ()),
    *(x for i in range(3) for x in [(TWICE, (i, i + 1), ()), (0.13, (i, i + 1, i + 2), (8,))]),
    (0.83, (4,), (0,)),
    (1.0, (3,), (1,)),
    (0.9, (), (2,)),
    (0.03, (), (0,)),
    (0.17, (3, 4), ()),
]
HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
EXACT = lj.OSD(9)


def every_pattern():
    """The probability, detectors and observables of each set of errors, likeliest first, as integers."""
    sets = np.array(list(itertools.product((0, 1), repeat=len(ERRORS))))
    chances = np.array([error[0] for error in ERRORS])
    chance = np.where(sets, chances, 1 - chances).prod(axis=1)
    masks = (np.array([sum(1 << i for i in error[part]) for error in ERRORS]) for part in (1, 2))
    order = np.argsort(-chance)[: np.count_nonzero(chance)]
    return chance[order], *(np.bitwise_xor.reduce(sets * mask, axis=1)[order] for mask in masks)


def likeliest_flips():
    _, events, flips = every_pattern()
    return dict(zip(events[::-1].tolist(), flips[::-1].tolist(), strict=True))


def decoded(compiled, events):
    packed = np.array(events, "<u2").view(np.uint8).reshape(-1, 2)
    flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    assert flips.dtype == np.uint8 and flips.shape == (len(events), 2)
    return np.ascontiguousarray(flips).view("<u2").ravel().tolist()


def test_a_model_is_read_whole():
    model = quantum.ErrorModel.from_stim(AWKWARD)
    assert (model.num_detectors, model.num_observables) == (10, 9)
    assert list(zip(model.detectors, model.observables, strict=True)) == [error[1:] for error in ERRORS]
    assert model.probabilities == pytest.approx([error[0] for error in ERRORS])
    doubled = model.scaled(2).probabilities
    assert (doubled[0], doubled[8], doubled[9]) == pytest.approx((2 * 0.11 * 0.89, 1 - 2 * 0.17 * 0.83, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved_or_named(tmp_path, encoding, ending):
    circuit = stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]")
    for source, name in [(AWKWARD, "model.txt"), (circuit, "circuit.dem")]:
        (tmp_path / name).write_text(f"# Café\n{source}", encoding, newline=ending)
        assert quantum.ErrorModel.load(tmp_path / name) == quantum.ErrorModel.from_stim(source)


@pytest.mark.slow
def test_the_highest_effort_matches_exhaustive_search_and_compiles_once(compilations):
    decoder = pickle.loads(pickle.dumps(quantum.SinterDecoder(quantum.default_decoder(4), tile=8)))
    compiled, best = decoder.compile_decoder_for_dem(dem=AWKWARD), likeliest_flips()
    assert decoded(compiled, [0]) == [best[0]]
    compilations.clear()
    for events in ([], [*best], [*best][::-3] * 2):
        assert decoded(compiled, events) == [best[shot] for shot in events]
    assert len(best) == 32 and not compilations
    with pytest.raises(lj.InputError, match="No set of the model's errors"):
        decoded(compiled, [0, 1 << 9])
    with pytest.raises(lj.InputError, match="bit_packed=True"):
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.zeros((3, 10), bool))


@pytest.mark.slow
def test_the_simulated_rate_is_the_exact_one():
    chance, events, flips = every_pattern()
    best = likeliest_flips()
    exact = chance[flips != [best[shot] for shot in events]].sum()
    counts = lj.simulate(quantum.LogicalErrors(AWKWARD, EXACT), key=KEY, max_frames=50_000)
    low, high = counts.fer_interval(0.999)
    assert low < exact < high < low + 0.02


def test_a_model_with_nothing_to_decode():
    compiled = quantum.SinterDecoder().compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0.7) L1"))
    flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.zeros((2, 0), np.uint8))
    assert flips.tolist() == [[2], [2]]


@pytest.mark.slow
def test_sinter_collects_with_two_workers():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=1, before_round_data_depolarization=0.15
    )
    (stats,) = sinter.collect(
        num_workers=2,
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["ours"],
        custom_decoders={"ours": quantum.SinterDecoder(lj.OSD(1), tile=8)},
        max_shots=20_000,
    )
    # Two or three of three bits flip, each with probability 0.1. sinter takes no seed, hence 6 deviations.
    assert stats.shots == 20_000 and abs(stats.errors / stats.shots - 0.028) < 0.007


@pytest.mark.slow
def test_a_css_code_forgives_a_stabiliser():
    """In Shor's code, two Z flips in a block are a stabiliser, and one cannot be told from its neighbours."""
    hz = np.kron(np.eye(3, dtype=int), [[1, 1, 0], [0, 1, 1]])
    code = quantum.CSSCode(np.kron([[1, 1, 0], [0, 1, 1]], [1, 1, 1]), lj.Code.from_matrix(hz))
    assert (code.n, code.k) == (9, 1) and code.logical_x @ code.logical_z.T % 2 == 1
    assert not (hz @ code.logical_x.T % 2).any() and not (code.hx @ code.logical_z.T % 2).any()

    def majority(p):
        return 3 * p**2 - 2 * p**3

    def odd(p):
        return (1 - (1 - 2 * p) ** 3) / 2

    exact = 1 - (1 - majority(odd(0.1))) * (1 - odd(majority(0.1)))
    counts = lj.simulate(quantum.LogicalErrors(code.error_model(0.1), EXACT), key=KEY, max_frames=50_000)
    low, high = counts.fer_interval(0.999)
    assert low < exact < high < low + 0.02
    assert code.error_model(0.1, "z").probabilities == pytest.approx([odd(0.1)] * 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: quantum.CSSCode(HAMMING, np.eye(7, dtype=int)), "do not commute"),
        (lambda: quantum.CSSCode(HAMMING, HAMMING[:, :6]), "7 columns"),
        (lambda: quantum.CSSCode(2 * HAMMING, HAMMING), "0 and 1|zeros and ones"),
        (lambda: quantum.SinterDecoder(lj.Peeling()), "erasures"),
        (lambda: quantum.SinterDecoder("min_sum"), "decoder object"),
        (lambda: quantum.default_decoder(5), "effort"),
        (lambda: quantum.LogicalErrors("memory.stim"), "ErrorModel.load"),
        (lambda: quantum.LogicalErrors(stim.DetectorErrorModel("error(0.1) D0")), "no observable"),
        (lambda: quantum.LogicalErrors(stim.Circuit("H 0\nM 0\nDETECTOR rec[-1]")), "non-deterministic"),
        (
            lambda: quantum.LogicalErrors(stim.DetectorErrorModel("repeat 9999999999 {\nerror(0.1) L0\n}")),
            "limit",
        ),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(lj.InputError, match=words):
        call()


def test_errors_that_exclude_each_other_get_a_notice():
    circuit = stim.Circuit("E(0.1) X0\nELSE_CORRELATED_ERROR(0.2) X1\nM 0 1\nDETECTOR rec[-1]")
    with pytest.warns(lj.Notice, match="first order"):
        assert quantum.ErrorModel.from_stim(circuit).probabilities == pytest.approx([0.18])


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pip install 'ldpcjax\[quantum\]'"):
        runpy.run_path(quantum.__file__)

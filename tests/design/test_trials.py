import jax
import numpy as np
import pytest

from ldpcjax.design.designer.peeling.trials import (
    FRAMES,
    TILES,
    WORDS,
    check_table,
    clones,
    erased_bits,
    trial,
)
from ldpcjax.kernels.bits import ONES
from ldpcjax.kernels.forms import LANES
from tests.helpers import assert_lowers_for_cuda

N, M = 48, 24
SEED = np.array([1, 2], np.uint32)
EVERYTHING = np.full((TILES, N + 1, LANES), ONES)
ALL = np.arange(FRAMES)
NO_CHECKS = np.full((M, 8), N, np.int32)


def thresholds(rates):
    return np.append(np.broadcast_to(np.multiply(rates, 4096), N), 0).astype(np.int32)


def random_edges(seed):
    """Up to 8 edges a check, with parallel edges and bits that have no check."""
    rng = np.random.default_rng(seed)
    checks = rng.permutation(np.repeat(np.arange(M), [8, *rng.integers(9, size=M - 1)]))
    return rng.integers(N, size=len(checks)), checks


def peeled(matrix, erased):
    while (found := erased & ((erased @ matrix.T == 1) @ matrix > 0)).any():
        erased = erased & ~found
    return erased


@pytest.mark.parametrize("kernels", ["auto", "parallel"])
def test_trial_equals_plain_peeling(kernels, monkeypatch):
    rates = thresholds(0.25)
    erased = erased_bits(trial(NO_CHECKS, rates, EVERYTHING, SEED).left, ALL)
    monkeypatch.setenv("LDPCJAX_KERNELS", kernels)
    run = trial if kernels == "auto" else jax.jit(lambda *arguments: trial.__wrapped__(*arguments))
    for seed in range(3):
        bits, checks = random_edges(seed)
        matrix = np.zeros((M, N), np.float32)
        np.add.at(matrix, (checks, bits), 1)
        left, sizes = run(check_table(bits, checks, N, M), rates, EVERYTHING, SEED)
        expected = peeled(matrix, erased)
        assert 0 < expected.sum() < erased.sum()
        np.testing.assert_array_equal(erased_bits(left, ALL), expected)
        np.testing.assert_array_equal(sizes, expected.sum(axis=1))


def test_bits_are_erased_independently_at_their_own_rates():
    rates = thresholds(np.linspace(0.05, 0.95, N))
    erased = erased_bits(trial(NO_CHECKS, rates, EVERYTHING, SEED).left, ALL)
    p = rates[:-1] / 4096
    standard = (erased - p) / np.sqrt(p * (1 - p))
    assert np.abs(standard.mean(axis=0)).max() < 4.5 / np.sqrt(FRAMES)
    assert np.abs(np.corrcoef(standard.T) - np.eye(N)).max() < 5 / np.sqrt(FRAMES)
    for lag in (1, 32, 32 * LANES):
        assert abs((standard[lag:] * standard[:-lag]).mean()) < 5 / np.sqrt(N * (FRAMES - lag))


def test_clones_copy_the_chosen_frames_and_trials_only_thin_them():
    left = trial(NO_CHECKS, thresholds(0.5), EVERYTHING, SEED).left
    frames = np.random.default_rng(0).integers(FRAMES, size=WORDS, dtype=np.int32)
    copies = clones(left, frames)
    parents = np.repeat(erased_bits(left, frames), 32, axis=0)
    np.testing.assert_array_equal(erased_bits(copies, ALL), parents)
    thinned = erased_bits(trial(NO_CHECKS, thresholds(0.75), copies, SEED + 5).left, ALL)
    assert not (thinned & ~parents).any()
    assert thinned.sum() / parents.sum() == pytest.approx(0.75, abs=0.005)


def test_kernels_lower_for_cuda():
    assert_lowers_for_cuda(trial, NO_CHECKS, thresholds(0.3), EVERYTHING, SEED)
    assert_lowers_for_cuda(clones, EVERYTHING, np.zeros(WORDS, np.int32))

"""With weights and layer orders, both fast forms equal the plain step, and the step a loop in NumPy."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.core.circulants import find_blocks
from ldpcjax.decoders.base import Setting
from tests.decoders.test_against_oracles import codewords, odd_code
from tests.decoders.weighted_oracle import like_dvb, min_sum_steps, quasi_cyclic

ITERATIONS, FRAMES = 3, 70
NARROW = lj.FixedPoint(0.3, 5, 4, 6)

pytestmark = pytest.mark.filterwarnings("ignore:Most of the channel")


class Case(NamedTuple):
    code: str
    order: str | None
    """None is flooding."""
    weights: str
    form: lj.FixedPoint | None
    lifting: int | None
    """The Z of the fast path; None if there is none."""


CODES = {
    "plain": lambda seed: odd_code(seed)[0],
    "blocks": lambda seed: quasi_cyclic(seed).puncture(range(4)).shorten(range(8, 18)),
    "doubled": lambda seed: quasi_cyclic(seed, doubled=True),
    "dvb": like_dvb,
}
CASES = [
    Case("plain", "checks", "edge", NARROW, 1),
    Case("plain", None, "edge", None, 1),
    Case("blocks", "rows", "entry", lj.FixedPoint(ties="sign"), 8),
    Case("blocks", "rows", "iteration", None, 8),
    Case("blocks", None, "entry once", lj.FixedPoint(0.1, 9, 8, 11), 8),
    Case("blocks", "checks", "edge", None, 1),
    Case("doubled", "rows", "iteration", NARROW, 1),
    Case("doubled", "circulant", "entry", NARROW, 8),
    Case("dvb", "circulant", "iteration", NARROW, 8),
    Case("dvb", "circulant", "entry", None, 8),
    Case("dvb", "circulant", "edge", NARROW, None),
    Case("dvb", None, "iteration", dataclasses.replace(NARROW, ties="sign"), 8),
]


def name(case):
    return f"{case.code}-{case.order or 'flooding'}-{case.weights}-{'fixed' if case.form else 'float'}"


def drawn(case, seed):
    """A code, a decoder with random weights and order, the oracle's layers, and noisy codewords."""
    code, rng = CODES[case.code](seed), np.random.default_rng(seed)
    bits, checks = map(np.asarray, code.edges())
    rows = np.arange(code.m).reshape(8, 3).T if case.code == "dvb" else np.arange(24).reshape(3, 8)
    order = {"checks": rng.permutation(code.m), "rows": rng.permutation(3)}.get(case.order, case.order)
    if case.order in (None, "circulant"):
        layers = rows[:, None] if case.order else np.arange(code.m)[None, None]
    else:
        layers = order[:, None, None] if case.order == "checks" else rows[order][..., None]
    if case.weights.startswith("entry"):
        row, within = np.divmod(np.argsort(rows.ravel())[checks], 8)
        strided = (case.code == "dvb") & (bits >= 24)
        column, place = np.divmod(np.where(strided, 24 + np.argsort(rows.ravel())[bits % 24], bits), 8)
        own = 48 * row + 8 * column + (place - within) % 8
    else:
        own = np.arange(code.n_edges) if case.weights == "edge" else 0
    count = 1 if case.weights == "entry once" else ITERATIONS
    scale = rng.integers(60, 200, (count, 200))[:, own] / 128
    offset = rng.integers(3, size=(count, 200))[:, own] * (case.form.step if case.form else 0.2)
    schedule = "layered" if case.order else "flooding"
    decoder = lj.MinSum(ITERATIONS, scale, offset, schedule, fixed_point=case.form, layer_order=order)
    sigma = np.linspace(0.3, 1, FRAMES)[:, None]
    received = 1 - 2 * codewords(code, rng, FRAMES) + sigma * rng.normal(size=(FRAMES, code.n))
    return code, decoder, layers, (2 * received / sigma**2).astype(np.float32)


def close(case, found, expected):
    if case.form:
        np.testing.assert_array_equal(case.form.units(found), case.form.units(expected))
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_step_equals_a_loop_in_numpy(case):
    code, decoder, layers, llr = drawn(case, 0)
    llr = llr[::7]
    totals, messages, iterations = map(
        np.array, zip(*(min_sum_steps(code, frame, decoder, layers) for frame in llr), strict=True)
    )
    steps = lj.trace(code, llr, decoder, by_layer=bool(case.order))
    if not case.order:
        totals, messages = totals[:, :, 0], messages[:, :, 0]
    close(case, steps.totals, totals)
    close(case, steps.messages, messages)
    assert steps.iterations.tolist() == iterations.tolist()
    assert len(set(iterations)) > 1
    broken = (np.asarray(steps.totals) < 0) @ np.asarray(code.to_dense(), int).T % 2
    np.testing.assert_array_equal(steps.unsatisfied, broken.sum(axis=-1))


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_fast_path_equals_the_step(case, form):
    code, decoder, _, llr = drawn(case, 1)
    llr = np.tile(llr, (3, 1))  # More frames than lanes, so that lanes differ in their iteration.
    kernel = decoder.kernel(code, Setting(True, None, lambda: None))
    assert (kernel.graph.lifting if hasattr(kernel, "graph") else None) == case.lifting
    steps, result = lj.trace(code, llr, decoder), lj.decode(code, llr, decoder)
    close(case, result.llr, steps.totals[:, -1])
    np.testing.assert_array_equal(result.iterations, steps.iterations)
    decided = (np.asarray(result.llr) != 0).all(axis=1) | decoder.favours_zero
    np.testing.assert_array_equal(result.converged, decided & (steps.unsatisfied[:, -1] == 0))
    if decoder.favours_zero:
        assert (result.llr == 0).any()
        np.testing.assert_array_equal(result.bits, result.llr < 0)


def test_a_batch_keeps_its_circulants_and_each_code_its_own_result(form):
    codes = lj.Code.stack([quasi_cyclic(seed) for seed in range(3)])
    decoder = lj.MinSum(3, [0.5, 0.75, 1], 0.3, "layered", fixed_point=NARROW, layer_order=[2, 0, 1])
    llr = np.random.default_rng(0).normal(2, 2, (5, 48))
    assert decoder.kernel(codes, Setting(True, None, lambda: None)).graph.lifting == 8
    layers = np.arange(24).reshape(3, 8, 1)[[2, 0, 1]]
    expected = [[min_sum_steps(code, frame, decoder, layers)[0][-1, -1] for frame in llr] for code in codes]
    np.testing.assert_array_equal(NARROW.units(lj.decode(codes, llr, decoder).llr), NARROW.units(expected))


def test_new_numbers_and_orders_compile_nothing(form, compilations):
    case = Case("blocks", "rows", "entry", NARROW, 8)
    code, decoder, _, llr = drawn(case, 1)
    first = lj.decode(code, llr, decoder).llr
    compilations.clear()
    other = dataclasses.replace(
        decoder,
        scale=decoder.scale[::-1],
        offset=2 * decoder.offset,
        fixed_point=dataclasses.replace(NARROW, step=0.6),
        layer_order=decoder.layer_order[::-1],
    )
    second = lj.decode(code, llr, other).llr
    assert not compilations
    assert not np.array_equal(first, second)


def test_dvb_s2s_circulants_are_found_from_its_matrix():
    code = lj.load("dvb_s2_16200_4_9")
    blocks = find_blocks(*map(np.asarray, code.edges()), code.n, code.m)
    assert blocks.circulants.lifting == 360
    assert (blocks.gaps >= 0).sum() == 1
    assert len(blocks.gaps) * 360 - 1 == code.n_edges
    assert find_blocks(*map(np.asarray, odd_code(0)[0].edges()), 24, 15) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scale": [1.0, 1.0]}, "for 3 iterations"),
        ({"scale": np.ones((3, 7))}, "weights for 7 edges, and this code has 120"),
        ({"offset": [0, -1, 0]}, r"offset\[1\] is -1"),
        ({"scale": [1, np.nan, 1]}, "finite"),
        ({"layer_order": [0, 1, 2]}, 'needs schedule="layered"'),
        ({"schedule": "layered", "layer_order": [0, 1, 1]}, "lacks 2"),
        ({"schedule": "layered", "layer_order": [1, 0]}, "3 block rows and 24 checks"),
        ({"schedule": "layered", "layer_order": "sorted"}, "must be a list"),
    ],
)
def test_weights_and_orders_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(lj.InputError, match=message):
        lj.decode(quasi_cyclic(0), np.full(48, 2.0), lj.MinSum(3, **settings))


def test_the_circulant_order_says_when_there_are_no_circulants():
    code, llr = odd_code(0)[0], np.random.default_rng(0).normal(2, 2, 24)
    with pytest.warns(lj.Notice, match="no circulants"):
        found = lj.decode(code, llr, lj.MinSum(3, schedule="layered", layer_order="circulant"))
    np.testing.assert_array_equal(found.llr, lj.decode(code, llr, lj.MinSum(3, schedule="layered")).llr)

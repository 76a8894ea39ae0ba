import dataclasses
import warnings

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax import InputError, Notice, theory
from tests.theory.oracles import MIXED

PUNCTURED = lj.Protograph(np.ones((3, 6)), 8, punctured=[0])
AR4JA = lj.Protograph([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]], 8, punctured=[1])


def chain(length):
    base = np.zeros((length + 2, 2 * length), int)
    for place in range(length):
        base[place : place + 3, 2 * place : 2 * place + 2] = 1
    return lj.Protograph(base, 4)


def plain_rounds(base, erased, rounds):
    """Each column's erasure rate after some rounds, with every parallel edge on its own."""
    edges = [(row, column) for (row, column), count in np.ndenumerate(base) for _ in range(count)]
    rows, columns = np.array(edges).T
    same_bit, same_check = (
        (ends[:, None] == ends) & ~np.eye(len(edges), dtype=bool) for ends in (columns, rows)
    )
    y = np.ones(len(edges))
    for _ in range(rounds):
        x = erased[columns] * np.where(same_bit, y, 1).prod(1)
        y = 1 - np.where(same_check, 1 - x, 1).prod(1)
    return erased * np.array([y[columns == column].prod() for column in range(len(erased))])


@pytest.mark.parametrize(
    ("source", "value", "rate"),
    [
        (PUNCTURED, 0.3294, 0.6),
        (AR4JA, 0.4387, 0.5),
        (chain(8), 0.5223, 0.375),
        (chain(64), 0.48815, 31 / 64),
    ],
)
def test_thresholds_on_the_bec(source, value, rate):
    found = theory.threshold(source, "bec", "peeling")
    assert (found.value, found.rate, found.capacity) == pytest.approx((value, rate, 1 - rate), abs=5e-5)
    assert found.method == "exact"


def test_thresholds_on_awgn():
    found = theory.threshold(AR4JA, "awgn", lj.SumProduct())
    assert found.ebn0_db == pytest.approx(0.628, abs=0.01) and "approximation" in found.method
    # Two separate graphs are as good as the worse one: (4,8), and then a cycle code at its stability limit.
    for base, sigma in [
        ([[3, 3, 0, 0], [0, 0, 4, 4]], 0.8376),
        ([[2, 2, 0, 0, 0], [0, 0, 2, 2, 2]], np.log(25) ** -0.5),
    ]:
        assert theory.threshold(lj.Protograph(base, 4), "awgn", "sum_product").value == pytest.approx(
            sigma, abs=1e-3
        )


def test_a_quasi_cyclic_code_has_two_thresholds():
    code = lj.load("wimax_576")
    assert theory.bec_threshold(theory.base_graph(code)) == pytest.approx(0.4489, abs=5e-5)
    with pytest.warns(Notice, match="leaves out the base graph"):
        assert theory.bec_threshold(code) == pytest.approx(0.4610, abs=5e-5)


@pytest.mark.parametrize("seed", range(6))
def test_punctured_shortened_and_repeated_bits_against_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    base = rng.integers(0, 3, (3, 7))
    base[0] = np.maximum(base[0], 1)
    base[1] = np.maximum(base[1], 1)
    code = lj.QuasiCyclic(base, 7, girth=4).sample(jax.random.key(seed))
    copies = rng.choice([0, 1, 2, np.inf], code.n, p=[0.1, 0.7, 0.1, 0.1])
    code = code.shorten(np.flatnonzero(np.isinf(copies)))
    code = code.send(np.repeat(np.arange(code.n), np.nan_to_num(copies, posinf=0).astype(int)))

    def left(p, rounds):
        return plain_rounds(base, (p**copies).reshape(7, 7).mean(1), rounds)

    found = theory.threshold(code, "bec", "peeling")
    assert found.rate == pytest.approx((np.isfinite(copies).sum() - code.m) / code.n_sent)
    assert left(0.99 * found.value, 3000).max() < 1e-9 < left(1.01 * found.value, 3000).max()
    course = theory.evolve(code, "bec", "peeling", 0.3, rounds=4)
    assert course.bit_error[-1] == pytest.approx(left(0.3, 4).mean() / np.isfinite(copies).mean())


@pytest.mark.parametrize("channel", ["bec", "awgn"])
def test_floors_and_stuck_punctured_bits_give_zero(channel):
    two_leaves = lj.Protograph([[1, 1, 1, 0], [0, 0, 3, 3]], 4)
    for source in (two_leaves, lj.Protograph([[2, 1, 1, 1]] * 2 + [[2, 3, 0, 0]], 4, punctured=[0])):
        assert theory.threshold(source, channel, "sum_product").value == 0


def test_rounds_converge_though_leaves_stay_uncertain():
    below, above = (theory.evolve(AR4JA, "bec", "peeling", p) for p in (0.438, 0.44))
    assert below.converged and below.message_error[-1] > 0.02 and not above.converged


def test_many_bases_at_a_number_of_iterations():
    bases = np.random.default_rng(0).integers(1, 3, (2, 3, 3, 6))
    bases[..., 0, :2] = 1
    masks = np.arange(6) == np.arange(2)[:, None, None] + np.zeros((3, 1), int)
    found = theory.base_thresholds(bases, "bec", punctured=masks, iterations=9, target=1e-3, counted=[2, 3])
    for index in np.ndindex(2, 3):
        ends = [plain_rounds(bases[index], np.where(masks[index], 1, found[index] + d), 9) for d in (0, 1e-4)]
        assert ends[0][2:4].mean() <= 1e-3 < ends[1][2:4].mean()
    sigma = theory.base_thresholds([[3, 3]], "awgn", iterations=10)
    lattice = theory.evolve(lj.Ensemble([(3, 2)], [(6, 1)]), "awgn", "sum_product", sigma, rounds=10)
    assert lattice.bit_error[-1] == pytest.approx(1e-4, rel=0.5)


@pytest.mark.parametrize(
    "call",
    [
        theory.bec_stability,
        theory.bec_map_threshold,
        theory.scaling_law,
        lambda source: theory.exit_chart(source, 0.3),
        lambda source: theory.round_to_nodes(source, 100),
        lambda source: theory.threshold(source, "bsc", "gallager_a"),
        lambda source: theory.evolve(source, "awgn", "min_sum", 0.5, rounds=1),
    ],
)
def test_functions_of_degrees_never_drop_structure_in_silence(call):
    random = lj.Ensemble([(3, 30)], [(6, 15)]).sample(jax.random.key(0))
    for source in (PUNCTURED, random.shorten([0]), random.puncture([0]), random.send([0, *range(30)])):
        with pytest.raises(InputError, match="punctured, shortened or repeated"):
            call(source)
    with pytest.warns(Notice, match="base graph"):
        call(chain(8))
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        call(lj.Protograph([[3, 3]], 4))


def test_weights_of_shortened_and_punctured_codes():
    parity = lj.Code.from_matrix([[1, 1, 1, 1]])
    assert theory.weight_enumerator(parity.shorten([0])) == [1, 0, 3, 0]
    with pytest.warns(Notice, match="punctured"):
        assert theory.minimum_distance(parity.puncture([0])) == 2


def test_other_decoders_are_refused_by_name():
    @dataclasses.dataclass(frozen=True)
    class Damped(lj.SumProduct):
        pass

    with pytest.raises(InputError, match="cannot follow Damped"):
        theory.threshold(MIXED, "awgn", Damped())
    for decoder, words in ((lj.OSD(), "OSD"), (lj.MinSum(fixed_point=lj.FixedPoint()), "fixed_point")):
        with pytest.raises(InputError, match=words):
            theory.threshold(MIXED, "awgn", decoder)

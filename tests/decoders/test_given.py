"""Many frames go through `decode` in parts, which changes no result."""

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders import given
from tests.decoders.weighted_oracle import quasi_cyclic

CODE = quasi_cyclic(0).puncture(range(2)).shorten(range(40, 44))
FRAMES = 75


@pytest.mark.parametrize(
    ("decoder", "dtype", "syndromes"),
    [(lj.MinSum(2, fixed_point=lj.FixedPoint(0.3)), np.int8, True), (lj.GallagerE(2), np.float64, False)],
)
def test_parts_change_no_result_nor_any_coin(decoder, dtype, syndromes, monkeypatch):
    rng = np.random.default_rng(0)
    words = rng.integers(2, size=(3, FRAMES // 3, CODE.n)) * syndromes
    llr = (np.round(rng.normal(4, 3, words.shape)) * (1 - 2 * words)).astype(dtype)
    llr[..., 40:44] = 9 - 18 * words[..., 40:44]
    syndrome = words @ np.asarray(CODE.to_dense(), int).T % 2 if syndromes else None
    whole = lj.decode(CODE, llr, decoder, syndrome=syndrome)
    monkeypatch.setattr(given, "_part_size", lambda kernel, n: 32)
    jax.tree.map(np.testing.assert_array_equal, lj.decode(CODE, llr, decoder, syndrome=syndrome), whole)
    solved = np.asarray(whole.converged)
    assert 0 < solved.sum() < FRAMES
    found = np.asarray(whole.bits, int) @ np.asarray(CODE.to_dense(), int).T % 2
    np.testing.assert_array_equal(found[solved], syndrome[solved] if syndromes else 0)


def test_under_jit_a_syndrome_needs_no_host_and_an_impossible_one_does_not_converge():
    code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    syndromes = np.array([[1, 1, 0], [1, 0, 0]])
    decode = jax.jit(lambda flags: lj.decode(code, np.full(3, 2.0), lj.MinSum(3), syndrome=flags))
    assert "callback" not in str(decode.trace(syndromes).jaxpr)
    result = decode(syndromes)
    assert result.converged.tolist() == [True, False]
    assert result.bits[0].tolist() == [0, 1, 0]
    with pytest.raises(lj.InputError, match="syndrome of frame 1"):
        lj.decode(code, np.full(3, 2.0), lj.MinSum(3), syndrome=syndromes)

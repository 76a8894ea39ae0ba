import jax
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from jax.experimental.sparse import BCOO

import ldpcjax as lj
from ldpcjax.core import code as code_module
from ldpcjax.core.files import write_atomically
from ldpcjax.kernels.bits import lane_mask, pack, unpack
from tests.helpers import edge_list

H = np.array([[1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 1, 0]])
ENSEMBLE = lj.Ensemble([(3, 4), (1, 6)], [(6, 3)])


@pytest.mark.parametrize(
    "kind", [np.array, jax.numpy.array, scipy.sparse.coo_array, BCOO.fromdense, np.ndarray.tolist]
)
def test_every_kind_of_matrix_comes_back(kind):
    code = lj.Code.from_matrix(kind(H))
    for view in code.to_dense(), code.to_bcoo().todense(), code.to_scipy().toarray():
        np.testing.assert_array_equal(view, H)
    assert (code.bit_degrees().tolist(), code.check_degrees().tolist()) == ([2, 1, 2, 0], [2, 0, 3])


@given(seed=st.integers(0, 2**31 - 1))
def test_parallel_edges_stay_in_the_graph_and_cancel_in_h(seed):
    codes = ENSEMBLE.sample(jax.random.key(seed), 2)
    counts = np.zeros((2, 3, 10), int)
    for index, code in enumerate(codes):
        bits, checks = np.transpose(edge_list(code))
        np.add.at(counts[index], (checks, bits), 1)
        again = lj.Code.from_edges(bits[::-1], checks[::-1], n=10, m=3)
        assert sorted(edge_list(again)) == sorted(edge_list(code))
        assert again.fingerprint() == code.fingerprint() != code.puncture([0]).fingerprint()
        np.testing.assert_array_equal(code.to_scipy().toarray(), counts[index] % 2)
    assert counts.sum(axis=1).tolist() == [[3] * 4 + [1] * 6] * 2
    np.testing.assert_array_equal(codes.to_dense(), counts % 2)
    np.testing.assert_array_equal(codes.to_bcoo().todense(), counts % 2)


def test_a_batch_maps_in_parts_of_bounded_memory():
    codes = ENSEMBLE.sample(jax.random.key(0), 7)
    in_threes = code_module.map_codes(lj.Code.to_dense, codes, words=code_module._BATCH_WORDS // 3)
    np.testing.assert_array_equal(in_threes, [code.to_dense() for code in codes])
    with pytest.raises(IndexError):
        codes[7]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.Code.from_matrix([[1, 2]]), "2"),
        (lambda: lj.Code.from_edges([0, 5], [0, 0], n=3, m=1), "5"),
        (lambda: lj.Code.from_edges([0, 1], [0], n=3, m=1), "one entry an edge"),
        (lambda: lj.Code.from_matrix(H, punctured=range(4)), "Every bit is punctured"),
        (lambda: lj.Code.stack([lj.Code.from_matrix(H), lj.Code.from_matrix(H.T)]), "share degree profiles"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lj.InputError, match=message):
        call()


@pytest.mark.parametrize("lanes", [1, 32, 45])
def test_packing(lanes):
    flags = np.random.default_rng(lanes).random((3, lanes)) < 0.5
    np.testing.assert_array_equal(unpack(pack(flags), lanes), flags)
    np.testing.assert_array_equal(unpack(lane_mask(lanes, 2)), np.arange(64) < lanes)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(lj.InputError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

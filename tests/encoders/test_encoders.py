import itertools
import re

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldpcjax import Code, InputError, load, recover, save
from ldpcjax.core.elimination import triangulation
from ldpcjax.encoders import encoder
from tests.encoders.oracles import assert_encodes, awkward_matrix, plain_reduce
from tests.helpers import assert_lowers_for_cuda

both = pytest.mark.parametrize("method", ["gaussian", "richardson_urbanke"])


def regular_code(n):
    checks = np.random.default_rng(0).permutation(3 * n) // 6
    return Code.from_edges(np.arange(3 * n) // 3, checks, n=n, m=n // 2)


@both
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(2, 70))
def test_any_matrix_is_encoded(method, seed, m, n):
    matrix = awkward_matrix(seed, m, n)
    code = Code.from_matrix(matrix)
    built = encoder(code, method)
    assert built.k == n - len(plain_reduce(matrix)[1])
    assert_encodes(code, built, frames=33)


@both
def test_all_messages_come_back_when_they_cannot_be_the_first_bits(method):
    built = encoder(Code.from_matrix([[1, 1, 0, 0], [0, 0, 1, 1]]), method)
    messages = list(itertools.product([0, 1], repeat=2))
    words = np.asarray(built.encode(messages))
    assert words.tolist() == [[a, a, b, b] for a, b in messages]
    assert np.array_equal(words[:, np.asarray(built.message_positions)], messages)


@both
@pytest.mark.parametrize(("matrix", "k"), [(np.zeros((2, 3)), 3), (np.eye(3), 0)])
def test_rates_one_and_zero(method, matrix, k):
    code = Code.from_matrix(matrix)
    assert encoder(code, method).k == k
    assert_encodes(code, encoder(code, method))


def test_checks_far_longer_than_the_rest():
    matrix = regular_code(200).to_scipy().toarray()
    matrix[:2] = awkward_matrix(3, 2, 200, density=0.6)
    matrix[2] = 1
    code = Code.from_matrix(matrix)
    assert_encodes(code, encoder(code, "richardson_urbanke"))


@given(st.integers(0, 10**6))
def test_the_message_comes_first_whenever_it_can(seed):
    matrix = awkward_matrix(seed, 12, 30, density=0.4)
    built = encoder(Code.from_matrix(matrix))
    possible = len(plain_reduce(matrix[:, built.k :])[1]) == 30 - built.k
    assert (built.message_positions.tolist() == list(range(built.k))) == possible


@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
def test_a_long_code_loads_encodes_with_a_small_gap_and_peels(tmp_path):
    """Its H is beyond the limits of `to_dense` and of Gaussian elimination, so neither can have been used."""
    save(regular_code(100_000), tmp_path / "long.alist")
    code = load(tmp_path / "long.alist")
    built = encoder(code)
    assert 0.01 * code.n < built.gap < 0.022 * code.n
    words = assert_encodes(code, built)
    erased = np.random.default_rng(0).random(words.shape) < 0.35
    recovered, left = recover(code, words * ~erased, erased)
    assert np.array_equal(recovered, words * ~np.asarray(left))
    assert left.sum() < 10


@both
def test_an_encoder_is_data_and_lowers_for_cuda(method):
    built = encoder(regular_code(300), method)
    assert built.gap > 0
    assert_lowers_for_cuda(lambda e, x: e.encode(x), built, np.zeros((4, built.k), np.uint8))


def test_leading_axes_and_64_bit_mode():
    code = regular_code(96)
    built = encoder(code)
    messages = np.random.default_rng(1).integers(2, size=(2, 3, built.k))
    words = built.encode(messages)
    assert built.encode(messages[0, :0]).shape == (0, 96)
    with jax.enable_x64():
        assert np.array_equal(encoder(code).encode(messages[1, 2]), np.asarray(words)[1, 2])


def test_bad_input():
    code = Code.from_matrix([[1, 1, 0]])
    built = encoder(code)
    for call, message in [
        (lambda: built.encode([[1, 0, 1]]), r"shape \(frames, 2\)"),
        (lambda: built.encode([[1, 2]]), r"messages\[0, 1\] is 2"),
        (lambda: built.encode_words(np.zeros((2, 1))), "uint32"),
        (lambda: encoder(code, "gauss"), "gaussian"),
        (lambda: encoder(code.as_batch()), "one code"),
        (lambda: encoder([[1, 1]]), "from_matrix"),
        (lambda: jax.jit(encoder)(code), "outside jit"),
        (lambda: encoder(Code.from_edges([0], [0], n=10**5, m=10**5), "gaussian"), "richardson_urbanke"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@both
def test_chosen_columns_carry_the_message_in_their_order_or_the_reason_is_true(method):
    matrix, rng, built = np.random.default_rng(5).random((9, 20)) < 0.4, np.random.default_rng(0), []
    code = Code.from_matrix(matrix).shorten([2, 19])
    words = assert_encodes(code, encoder(code, method), frames=64)
    assert words.any(axis=0).sum() > 10 and not words[:, [2, 19]].any()
    for _ in range(30):
        chosen, rest = np.split(rng.permutation(code.sent), [code.k])
        if len(plain_reduce(matrix[:, rest])[1]) == len(rest):
            built.append(encoder(code, method, message_positions=chosen))
            assert built[-1].message_positions.tolist() == chosen.tolist()
            continue
        with pytest.raises(InputError, match="add up to 0") as caught:
            encoder(code, method, message_positions=chosen)
        tied = list(map(int, re.search(r"in columns ([\d, ]+) add", str(caught.value))[1].split(",")))
        assert set(tied) <= set(chosen) and not (words[:, tied].sum(axis=1) % 2).any()
    assert 0 < len(built) < 30 and not assert_encodes(code, built[0], frames=64)[:, [2, 19]].any()


@pytest.mark.parametrize(
    ("columns", "why"), [([1], "k = 2"), ([1, 1], "twice"), ([0, 1], "shortened"), (2, "list")]
)
def test_columns_that_are_no_message(columns, why):
    with pytest.raises(InputError, match=why):
        encoder(Code.from_matrix([[1, 1, 1, 1]]).shorten([0]), message_positions=columns)


def test_both_forms_give_the_same_words(monkeypatch):
    code = load("wimax_576").shorten(range(200, 288))
    built = encoder(code)
    assert built.message_positions.tolist() == list(range(200)) and built.gap == 1
    words = assert_encodes(code, built)
    monkeypatch.setenv("LDPCJAX_KERNELS", "parallel")
    assert np.array_equal(assert_encodes(code, built, frames=37)[:5], words)


def test_running_out_of_memory_names_the_size(monkeypatch):
    def exhausted(matrix):
        raise MemoryError

    monkeypatch.setattr(triangulation, "index_lists", exhausted)
    for work in (lambda code: code.k, encoder):
        with pytest.raises(MemoryError, match="700 × 1,400 .* Lower n"):
            work(regular_code(1400))

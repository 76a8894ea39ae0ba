import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand


@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.integers(-1, 20)),
    st.integers(2, 7),
)
def test_expanding_and_finding_shifts(shifts, lifting):
    code = expand(shifts, lifting)
    blocks = [[np.roll(np.eye(lifting), shift, axis=1) * (shift >= 0) for shift in row] for row in shifts]
    assert np.array_equal(code.to_scipy().toarray(), np.block(blocks))
    assert code.circulants.lifting >= lifting if code.n_edges else code.circulants is None
    if code.n_edges and (found := code.circulants).simple:
        assert expand(found.table(), found.lifting).fingerprint() == code.fingerprint()


def test_what_is_not_circulant():
    assert lj.load("thesis_example").circulants is None
    assert lj.load("tanner_155").puncture(range(1, 32)).circulants.lifting == 31


@pytest.mark.parametrize(
    ("shifts", "lifting"), [([[0, -2]], 3), ([[0.5]], 3), ([1, 2], 3), ([[0]], 0), ([[0]], 10**9)]
)
def test_bad_input(shifts, lifting):
    with pytest.raises(lj.InputError):
        expand(shifts, lifting)

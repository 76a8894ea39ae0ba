import math

import pytest
import scipy.optimize

import ldpcjax as lj
from ldpcjax.theory.finite_length import best_codes


@pytest.mark.parametrize("channel", [lj.BEC, lj.BSC, lj.AWGN])
@pytest.mark.parametrize(
    ("n", "k", "fer"), [(3, 1, 0.3), (128, 64, 1e-4), (2000, 1900, 1e-30), (8, 8, 1e-12)]
)
def test_a_bounds_crossing_is_the_one_that_scipy_finds(channel, n, k, fer, monkeypatch):
    found = lj.theory.bound_at_fer(n, k, channel, fer)
    monkeypatch.setattr(
        best_codes, "root", lambda f, a, b, x: scipy.optimize.brentq(f, a, b, xtol=x, rtol=1e-9)
    )
    expected = lj.theory.bound_at_fer(n, k, channel, fer)
    assert math.isfinite(found) and found == pytest.approx(
        expected, rel=1e-7, abs=3e-5 * (channel is lj.AWGN)
    )

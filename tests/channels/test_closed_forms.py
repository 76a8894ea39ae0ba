"""What each channel tells a decoder, against its definition."""

import math

import pytest
from scipy import stats

import ldpcjax as lj


@pytest.mark.parametrize(
    ("channel", "wrong"),
    [
        (lj.BEC(0.3), 0.15),
        (lj.Erasures(30), 0.15),
        (lj.BSC(0.9), 0.1),
        (lj.ErrorsAndErasures(0.1, 0.3), 0.25),
        (lj.AWGN(10.0), stats.norm.sf(math.sqrt(5))),
    ],
)
def test_the_chance_of_a_wrong_hard_decision(channel, wrong):
    assert channel.crossover(0.25, 100) == pytest.approx(wrong)


@pytest.mark.parametrize(
    ("channel", "odds"), [(lj.BSC(0.2), 4), (lj.BSC(0.8), 4), (lj.ErrorsAndErasures(0.1, 0.3), 6)]
)
def test_the_llr_of_a_bit_that_may_be_flipped(channel, odds):
    assert channel.parameters(0.5)["llr"] == pytest.approx(math.log(odds))

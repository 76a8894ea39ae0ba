"""The stand-in for Gaussian noise, whose frames all have one mean and one power."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ldpcjax as lj
from ldpcjax.channels.base import stand_in_for

KEY = jax.random.key(0)
CODE = lj.load("tanner_155").shorten([3]).puncture([7, 8])


def test_every_frame_is_as_far_from_the_usual_as_asked():
    """Here an LLR has mean 2 and deviation 2. A frame's own are uncertain by 2/√n and √(2/n)."""
    bits = np.random.default_rng(0).integers(2, size=400)
    llr = np.asarray(lj.AWGN(0.0).stand_in(0.5, 3.0).transmit(KEY, bits, 0.5)) * (1 - 2 * bits)
    lean, swell = (2 - llr.mean()) / (2 / 20), (llr.std() - 2) / (math.sqrt(2) / 20)
    assert lean > swell > 0 and math.hypot(lean, swell) == pytest.approx(3, abs=1e-3)


class Moments(lj.Decoder):
    """Gives the signs back if the sent LLRs' mean and deviation are as expected, and else gives up."""

    symmetric = True

    def __init__(self, mean, spread):
        self.mean, self.spread = mean, spread

    def decode(self, code, llr):
        sent = llr[:, code.sent]
        off = abs(sent.mean(axis=1) - self.mean) + abs(sent.std(axis=1) - self.spread)
        off += abs(llr[:, 7]) + (llr[:, 3] < 100)
        return jnp.where(off[:, None] < 1e-3, jnp.ones_like(llr), 0.0)


def test_the_sampler_gives_each_frame_those_moments_on_the_sent_bits_alone():
    channel = lj.AWGN(2.0).stand_in(CODE.rate, 2.5)
    mean, spread = channel.moments(CODE.n_sent)
    assert lj.simulate(CODE, channel, Moments(mean, spread), key=KEY, max_frames=256).fer == 0
    assert lj.simulate(CODE, channel, Moments(mean + 0.01, spread), key=KEY, max_frames=256).fer == 1


def test_codes_fail_far_more_often_on_it_whatever_is_sent():
    def errors(channel, **options):
        return int(lj.simulate(CODE, channel, lj.MinSum(8), key=KEY, max_frames=4000, **options).frame_errors)

    channel = lj.AWGN(4.0).stand_in(CODE.rate, 2.5)
    zeros, random = errors(channel), errors(channel, codewords="random")
    assert zeros > 5 * errors(lj.AWGN(4.0)) > 0
    assert stats.binomtest(zeros, zeros + random).pvalue > 1e-3


def test_channels_that_it_does_not_describe_have_none():
    class Clipped(lj.AWGN):
        def transmit(self, key, bits, rate):
            return super().transmit(key, bits, rate).clip(-1, 1)

    for channel in lj.AWGN(5.0, "qam16"), lj.Rayleigh(5.0), lj.BSC(0.1), Clipped(2.0):
        assert stand_in_for(channel, 0.5, 2.0) is None

"""A user's channel, which the run `cut_users_channel` names."""

import jax

import ldpcjax as lj


class Flips(lj.Channel):
    def __init__(self, p):
        self.p = p

    def transmit(self, key, bits, rate):
        return 1.0 - 2.0 * (bits ^ jax.random.bernoulli(key, self.p, bits.shape))

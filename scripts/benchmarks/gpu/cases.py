"""The work that is modelled, and timed where there is a card."""

import functools
from typing import Any, NamedTuple

import jax

import ldpcjax as lj

from ..timing import IRREGULAR

FIXED_POINT = lj.MinSum(
    20,
    offset=0.5,
    schedule="layered",
    fixed_point=lj.FixedPoint(step=0.5, channel_bits=8, message_bits=6, total_bits=8),
)
LAYERED = {"fixed-point min-sum": FIXED_POINT, "sum-product": lj.SumProduct(20, "layered")}
DECODED_FRAMES = 4096

load = functools.cache(lj.load)


class Simulation(NamedTuple):
    """One point of a curve on `wifi_648`. `exact` says that no rounding can change its counts."""

    channel: lj.Channel
    decoder: lj.Decoder
    frames: int
    exact: bool

    def run(self, frames: int | None = None) -> lj.Counts:
        """The counts."""
        key, frames = jax.random.key(0), frames or self.frames
        return lj.simulate(load("wifi_648"), self.channel, self.decoder, key=key, max_frames=frames)


SIMULATIONS = {
    "peeling": Simulation(lj.BEC(0.38), lj.Peeling(), 10**7, True),
    "peeling, 240 erasures": Simulation(lj.Erasures(240), lj.Peeling(), 10**7, True),
    "fixed-point min-sum": Simulation(lj.AWGN(2.3), FIXED_POINT, 10**7, False),
    "sum-product, flooding": Simulation(lj.AWGN(2.5), lj.SumProduct(20), 10**6, False),
    "Gallager B": Simulation(lj.BSC(0.005), lj.GallagerB(20), 10**7, True),
}


def study(**settings: Any) -> Any:
    """`ensemble=irregular`. The predictors are left out: they are walks, which run on the host."""
    return lj.study(IRREGULAR, key=jax.random.key(0), predictors=False, **settings)

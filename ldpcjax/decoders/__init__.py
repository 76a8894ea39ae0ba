"""Decoders, one file an algorithm."""

from ldpcjax.decoders.base import Decoded, Decoder
from ldpcjax.decoders.decode import decode
from ldpcjax.decoders.erasure.elimination import ErasureML
from ldpcjax.decoders.erasure.peeling import Peeling, peel, recover
from ldpcjax.decoders.fallback import Fallback, PeelingThenBP
from ldpcjax.decoders.hard.gallager import GallagerA, GallagerB
from ldpcjax.decoders.hard.gallager_e import GallagerE
from ldpcjax.decoders.passing.message_passing import Beliefs, MessagePassing
from ldpcjax.decoders.passing.trace import Trace, trace
from ldpcjax.decoders.restarts.decoder import Restarts
from ldpcjax.decoders.soft.belief_propagation import MinSum, SumProduct
from ldpcjax.decoders.soft.fixed_point import FixedPoint
from ldpcjax.decoders.soft.ordered_statistics import OSD

DECODERS: dict[str, type[Decoder]] = {
    "peeling": Peeling,
    "erasure_ml": ErasureML,
    "gallager_a": GallagerA,
    "gallager_b": GallagerB,
    "gallager_e": GallagerE,
    "sum_product": SumProduct,
    "min_sum": MinSum,
    "peeling_then_bp": PeelingThenBP,
    "osd": OSD,
    "fallback": Fallback,
    "restarts": Restarts,
}
"""Each decoder by its name in configs."""

__all__ = [
    "DECODERS",
    "Beliefs",
    "Decoded",
    "Decoder",
    "ErasureML",
    "Fallback",
    "FixedPoint",
    "OSD",
    "GallagerA",
    "GallagerB",
    "GallagerE",
    "MessagePassing",
    "MinSum",
    "Peeling",
    "PeelingThenBP",
    "Restarts",
    "SumProduct",
    "Trace",
    "decode",
    "peel",
    "recover",
    "trace",
]

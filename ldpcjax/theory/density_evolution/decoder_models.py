"""What density evolution knows of each decoder that it can follow."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ldpcjax.core.errors import InputError, one_of
from ldpcjax.decoders import DECODERS
from ldpcjax.theory.density_evolution import hard_evolution, soft_evolution
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution
from ldpcjax.theory.density_evolution.rounds import NoiseLevel, RoundOutcome


class DecoderModel(NamedTuple):
    """A decoder on one channel.

    Attributes:
        rounds: its course. Maximum-likelihood decoding has none.
        resolution: the relative precision to which its threshold is found.
        planned: the opening rounds that follow a schedule, in which errors may rise.
        converges: a direct test of success, if there is one.
        exact_messages: whether it is belief propagation, which on the BEC is peeling.
        weakens_messages: whether checks scale their replies, or take an offset from them.
    """

    rounds: Callable[[DegreeDistribution, NoiseLevel], Iterator[RoundOutcome]] | None
    resolution: float = 2e-6
    planned: int = 0
    converges: Callable[[DegreeDistribution, NoiseLevel], bool] | None = None
    exact_messages: bool = False
    weakens_messages: bool = False


LATTICE_RESOLUTION = 2e-4
_PEELING = DecoderModel(
    lambda given, noise: hard_evolution.peeling_rounds(given, noise.erasure), exact_messages=True
)


def _flipping(rule: Any) -> DecoderModel:
    return DecoderModel(
        lambda given, noise: hard_evolution.gallager_rounds(given, noise.crossover(), rule),
        planned=0 if isinstance(rule, str) else len(rule),
        converges=lambda given, noise: hard_evolution.gallager_converges(given, noise.crossover(), rule),
    )


def _gallager_b(decoder: Any, channel: str) -> DecoderModel:
    if decoder.crossover is not None:
        raise InputError(
            "Density evolution tunes Gallager B to each channel. Leave out crossover, or give thresholds."
        )
    return _flipping(decoder.thresholds or "best")


def _gallager_e(decoder: Any, channel: str) -> DecoderModel:
    weights = np.atleast_1d(decoder.weights).tolist()
    return DecoderModel(
        lambda given, noise: hard_evolution.ternary_rounds(given, noise.hard(), weights), planned=len(weights)
    )


def _sum_product(decoder: Any, channel: str) -> DecoderModel:
    if channel == "bec":
        return _PEELING
    return DecoderModel(soft_evolution.sum_product_rounds, LATTICE_RESOLUTION, exact_messages=True)


def _min_sum(decoder: Any, channel: str) -> DecoderModel:
    if decoder.dtype != "float32" or decoder.fixed_point is not None:
        raise InputError(
            "Density evolution follows min-sum in real numbers. Leave out fixed_point, and dtype at float32."
        )
    scale, offset = (_one_number(name, getattr(decoder, name)) for name in ("scale", "offset"))
    if channel == "bec":
        return _PEELING
    rounds = functools.partial(soft_evolution.min_sum_rounds, scale=scale, offset=offset)
    return DecoderModel(rounds, LATTICE_RESOLUTION, weakens_messages=(scale, offset) != (1, 0))


def _one_number(name: str, value: Any) -> float:
    if np.ptp(np.asarray(value)):
        raise InputError(
            f"Density evolution needs one {name} for all iterations and edges: it follows random graphs, for "
            "as many rounds as it takes. Give a number, or simulate this decoder."
        )
    return float(np.ravel(value)[0])


def _erasures_only(model: DecoderModel, decoder: Any, channel: str) -> DecoderModel:
    if channel != "bec":
        raise InputError(
            f"{type(decoder).__name__} corrects erasures only, so it needs the channel bec, not {channel}. "
            "Try the decoder sum_product."
        )
    return model


_MODELS: dict[str, Callable[[Any, str], DecoderModel]] = {
    "peeling": functools.partial(_erasures_only, _PEELING),
    "erasure_ml": functools.partial(_erasures_only, DecoderModel(None)),
    "gallager_a": lambda decoder, channel: _flipping("all"),
    "gallager_b": _gallager_b,
    "gallager_e": _gallager_e,
    "sum_product": _sum_product,
    "peeling_then_bp": _sum_product,
    "min_sum": _min_sum,
}


def decoder_model(decoder: Any, channel: str) -> DecoderModel:
    """The model of a decoder or its name. A subclass has none, since it may decode in any way."""
    if isinstance(decoder, str):
        decoder = DECODERS[one_of("For density evolution the decoder", decoder, _MODELS)]()
    models: dict[type, Any] = {DECODERS[name]: model for name, model in _MODELS.items()}
    if type(decoder) not in models:
        raise InputError(
            f"Density evolution cannot follow {type(decoder).__name__}. It follows {', '.join(_MODELS)}."
        )
    if getattr(decoder, "layer_order", None) is not None:
        raise InputError("Density evolution follows flooding, which has no layers. Leave out layer_order.")
    return models[type(decoder)](decoder, channel)

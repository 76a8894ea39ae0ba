"""`LogicalErrors`: an error model and a decoder as an experiment."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray, Shaped

from ldpcjax.core.errors import InputError
from ldpcjax.decoders import Decoder
from ldpcjax.kernels.random_bits import draw
from ldpcjax.quantum.error_model import ErrorModel
from ldpcjax.quantum.prediction import Parities, Predictor, default_decoder
from ldpcjax.simulation import Experiment
from ldpcjax.simulation.curves.names import part_title, settings_of

_CPU_BYTES_FOR_AN_ERROR, _BYTES_FOR_AN_EDGE = 8, 32
"""A CPU holds little more than each shot's LLRs. An accelerator holds copies of all its messages."""


class LogicalErrors(Experiment):
    """Draw errors from a model, decode the detectors, and count the shots in which any observable is wrong.

    A frame is a shot. The total "unsolved" counts those whose correction does not explain the detectors.

    >>> import stim, ldpcjax as lj
    >>> repetition = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> experiment = LogicalErrors(repetition, lj.SumProduct(3))
    >>> round(float(lj.simulate(experiment, key=jax.random.key(0), max_frames=20_000).fer), 2)
    0.03

    Args:
        model: an `ErrorModel`, a `stim.Circuit` or a `stim.DetectorErrorModel`.
        decoder: by default `default_decoder()`.
    """

    x_name = "noise"

    def __init__(self, model: Any, decoder: Decoder | None = None) -> None:
        model = model if isinstance(model, ErrorModel) else ErrorModel.from_stim(model)
        if not model.num_observables:
            raise InputError(
                "This model has no observable, so no shot could fail. Name one with OBSERVABLE_INCLUDE in a "
                "circuit, or L0 in a detector error model."
            )
        self.predictor = Predictor(model, decoder)
        self.detectors, self.observables = map(Parities.of, model.matrices())
        given = np.array(model.probabilities)
        self.usual = given > 0.5
        self.thresholds = np.round(np.minimum(given, 1 - given) * 2**32).astype(np.uint32)

    def trial(self, keys: Shaped[PRNGKeyArray, " frames"]) -> dict[str, ArrayLike]:
        """One shot for each key. Probabilities are rounded to multiples of 2⁻³²."""
        seeds: Array = jax.vmap(lambda key: jax.random.bits(key, (2, 1), jnp.uint32))(keys)
        draws = draw((seeds[:, 0], seeds[:, 1]), jnp.arange(len(self.usual), dtype=jnp.uint32)[None])
        errors = (draws < self.thresholds[None]) ^ self.usual[None]
        predicted = self.predictor.predict(self.detectors.times(errors))
        return {
            "failed": (predicted.flips != self.observables.times(errors)).any(axis=1),
            "unsolved": ~predicted.solved,
            "iterations": predicted.iterations,
        }

    def describe(self) -> str:
        """The decoder."""
        decoder = self.predictor.decoder
        name = "the default decoder" if decoder == default_decoder() else part_title(settings_of(decoder))
        return f"The quantum code under {name}"

    def frame_bytes(self) -> int:
        """The memory that a shot takes."""
        if jax.default_backend() == "cpu":
            return _CPU_BYTES_FOR_AN_ERROR * max(len(self.usual), 1)
        return _BYTES_FOR_AN_EDGE * (len(self.detectors.rows) + len(self.usual) + 1)

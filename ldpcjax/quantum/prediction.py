"""From the detectors that fired to the observables that flipped: syndrome decoding with a prior for each bit.

The errors are the bits of a code, and the detectors its checks.
"""

import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jaxtyping import Array, Bool, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, whole_number
from ldpcjax.decoders import OSD, Decoder, Fallback, MinSum, Restarts, decode
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.quantum.error_model import ErrorModel, Flipped

_LEAST_LLR = 2.0**-10
"""That of an error with probability 1/2. At 0, message passing would never decide it."""

_EFFORTS = {
    1: {"count": 16, "patience": 0},
    2: {"count": 64, "patience": 8, "slow": 8},
    3: {"count": 512, "patience": 16, "slow": 8},
    4: {"count": 2048, "patience": 64, "slow": 0},
}
"""The settings of `Restarts` for each effort. Many short attempts do better here than a few long ones."""


def default_decoder(effort: int = 2) -> Fallback:
    """Min-sum with restarts, then OSD-CS on the few shots that those leave unsolved.

    Args:
        effort: 1 takes the first correction that it finds. 2 looks for a likelier one where that was hard
            to find, and 3 goes on for longer. 4 looks on every shot, and for longer still.
    """
    settings: Any = _EFFORTS[whole_number("effort", effort, min(_EFFORTS), max(_EFFORTS))]
    restarts = Restarts(MinSum(15, scale=0.9, schedule="layered"), memory=0.25, **settings)
    return Fallback(restarts, OSD(10, "combination_sweep"), posterior=True)


def checked_choice(decoder: Any) -> Decoder | None:
    """Refuse anything but None, for the default, or a decoder that can correct flips to a syndrome."""
    if decoder is not None and not isinstance(decoder, Decoder):
        raise InputError(f"decoder must be a decoder object, such as MinSum(), or None; got {decoder!r}.")
    if decoder is not None and decoder.only_erasures:
        raise InputError(f"{type(decoder).__name__} only fills in erasures, and here errors flip bits.")
    if decoder is not None and decoder.favours_zero:
        raise InputError('Detectors need a decoder that treats 0 and 1 alike, which ties="sign" does not.')
    return decoder


class Parities(NamedTuple):
    """A sparse matrix over GF(2), as the row and the column of each of its ones."""

    rows: Int[np.ndarray, " ones"]
    columns: Int[np.ndarray, " ones"]
    height: int

    @classmethod
    def of(cls, matrix: scipy.sparse.csr_matrix) -> "Parities":
        """From zeros and ones."""
        ones = matrix.tocoo()
        return cls(ones.row.astype(np.int32), ones.col.astype(np.int32), matrix.shape[0])

    def times(self, bits: Bool[Array, "shots columns"]) -> Bool[Array, "shots rows"]:
        """The product with each shot's bits. Sums of bytes wrap round, which keeps their parity."""
        if not len(self.rows):
            return jnp.zeros((len(bits), self.height), bool)
        sums = jax.ops.segment_sum(bits.T.astype(jnp.uint8)[self.columns], self.rows, self.height)
        return sums.T & 1 == 1


class PredictedFlips(NamedTuple):
    """What a decoder makes of each shot. It is `solved` if its correction explains every detector."""

    flips: Bool[Array, "shots observables"]
    solved: Bool[Array, " shots"]
    iterations: Int[Array, " shots"]


class Predictor:
    """A decoder set up for one model.

    An error with a probability above 1/2 is taken to have happened, and its bit is 1 if it did not. Of the
    errors that flip the same detectors only the likeliest gets a bit: no likeliest correction holds another,
    and together they would mislead message passing.
    """

    def __init__(self, model: ErrorModel, decoder: Decoder | None) -> None:
        given = np.array(model.probabilities)
        rare, matrices = np.minimum(given, 1 - given), model.matrices()
        self.usual_events, self.usual_flips = (x @ (given > 0.5).astype(int) % 2 == 1 for x in matrices)
        likeliest: dict[Flipped, int] = {}
        for error in np.argsort(-rare, kind="stable"):
            if rare[error] and model.detectors[error]:
                likeliest.setdefault(model.detectors[error], error)
        kept = np.array(sorted(likeliest.values()), int)
        self.llr = np.maximum(np.log1p(-rare[kept]) - np.log(rare[kept]), _LEAST_LLR).astype(np.float32)
        self.observables = Parities.of(matrices[1][:, kept])
        self.code = Code.from_matrix(matrices[0][:, kept]) if len(kept) else None
        self.decoder = _fitted(checked_choice(decoder), self.code)

    def predict(self, events: Bool[Array | np.ndarray, "shots detectors"]) -> PredictedFlips:
        """Decode shots. It works under `jit`. A bit that stays undecided counts as no error."""
        syndromes, usual = jnp.asarray(events ^ self.usual_events[None]), jnp.asarray(self.usual_flips)[None]
        if self.code is None:
            flips = jnp.broadcast_to(usual, (len(events), usual.size))
            return PredictedFlips(flips, ~syndromes.any(axis=1), jnp.zeros(len(events), jnp.int32))
        try:
            result = decode(self.code, jnp.asarray(self.llr), self.decoder, syndrome=syndromes)
        except InputError as error:
            if "No word has the syndrome" not in str(error):
                raise
            raise InputError(
                "No set of the model's errors fires the detectors of some shot. Is it from another model?"
            ) from error
        return PredictedFlips(
            self.observables.times(result.llr < 0) ^ usual, result.converged, result.iterations
        )


def _fitted(decoder: Decoder | None, code: Code | None) -> Decoder:
    """The decoder that was asked for, or as much of the default as can take this code."""
    if decoder is not None:
        return decoder if code is None else checked_decoder(decoder, code)
    usual = default_decoder()
    try:
        return usual if code is None else checked_decoder(usual, code)
    except InputError as refusal:
        warnings.warn(f"{refusal} So the default decoder runs without it.", Notice, stacklevel=2)
        return usual.first

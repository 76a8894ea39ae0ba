"""`SinterDecoder`: our decoders in `sinter.collect`."""

from typing import Any

import numpy as np
import sinter
from jaxtyping import UInt8

from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.decoders import Decoder
from ldpcjax.quantum.error_model import ErrorModel
from ldpcjax.quantum.prediction import Predictor, checked_choice

_LARGEST_TILE = 1024
"""sinter's batches are no larger, unless it is told otherwise."""

_TILE_NUMBERS = 2**24
"""The most LLRs in a tile. Decoding holds a few arrays of that size."""


class SinterDecoder(sinter.Decoder):
    """A decoder for `sinter.collect(decoders=["ours"], custom_decoders={"ours": SinterDecoder()})`.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> compiled = SinterDecoder().compile_decoder_for_dem(dem=dem)
    >>> events = np.array([[0b01], [0b11]], np.uint8)
    >>> compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events).tolist()
    [[1], [0]]

    Args:
        decoder: one of this package's decoders; by default `default_decoder()`.
        tile: the shots that are decoded together; by default up to 1,024. Every batch is cut or padded to
            that size, so a model compiles once.
    """

    def __init__(self, decoder: Decoder | None = None, *, tile: int | None = None) -> None:
        self.decoder = checked_choice(decoder)
        self.tile = None if tile is None else whole_number("tile", tile)

    def compile_decoder_for_dem(self, *, dem: Any) -> sinter.CompiledDecoder:
        """The decoder for one `stim.DetectorErrorModel`."""
        return _Compiled(ErrorModel.from_stim(dem), self.decoder, self.tile)

    def __repr__(self) -> str:
        return f"SinterDecoder({self.decoder!r}, tile={self.tile})"


class _Compiled(sinter.CompiledDecoder):
    def __init__(self, model: ErrorModel, decoder: Decoder | None, tile: int | None) -> None:
        self.model, self.predictor = model, Predictor(model, decoder)
        self.tile = tile or int(np.clip(_TILE_NUMBERS // max(len(self.predictor.llr), 1), 1, _LARGEST_TILE))

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: UInt8[np.ndarray, "shots detector_bytes"]
    ) -> UInt8[np.ndarray, "shots observable_bytes"]:
        """The observables that each shot flipped. Shots that are alike are decoded once."""
        packed, detectors = np.asarray(bit_packed_detection_event_data), self.model.num_detectors
        if packed.dtype != np.uint8 or packed.shape[1:] != (-(-detectors // 8),):
            raise InputError(
                f"{detectors} detectors need uint8 of shape (shots, {-(-detectors // 8)}); got "
                f"{packed.dtype} of shape {packed.shape}. Sample with bit_packed=True."
            )
        places: dict[bytes, int] = {}
        place_of = np.array([places.setdefault(shot.tobytes(), len(places)) for shot in packed], int)
        distinct = packed[np.unique(place_of, return_index=True)[1]]
        flips = np.zeros((len(distinct), self.model.num_observables), bool)
        for first in range(0, len(distinct), self.tile):
            shots = distinct[first : first + self.tile]
            events = np.tile(self.predictor.usual_events, (self.tile, 1))
            events[: len(shots)] = np.unpackbits(shots, axis=1, count=detectors, bitorder="little")
            flips[first : first + self.tile] = np.asarray(self.predictor.predict(events).flips)[: len(shots)]
        return np.packbits(flips, axis=1, bitorder="little")[place_of]

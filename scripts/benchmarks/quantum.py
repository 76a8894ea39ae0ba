"""The default decoder of stim circuits beside the `ldpc` package's BP+OSD, on the same shots.

It takes a surface code, and every .stim file in the folder quantum/ under LDPCJAX_REFERENCE, if that is set.
"""

import functools
import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import timed
from ldpcjax.simulation.intervals import binomial_interval

_OUR_SHOTS = 8_192
_PEER_SECONDS = 30
"""The peer decodes as many of the same shots as fit in this time."""


def run(quick: bool) -> Iterator[str]:
    """For each circuit a line for the peer, one for ours on the peer's shots, and one for ours on all."""
    if not all(map(importlib.util.find_spec, ("stim", "sinter"))):
        yield "Quantum circuits: skipped. Install ldpcjax[quantum]."
        return
    import stim

    noise: Any = dict.fromkeys(
        ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"),
        0.007,
    )
    size = 3 if quick else 5
    surface = stim.Circuit.generated("surface_code:rotated_memory_z", distance=size, rounds=size, **noise)
    circuits = {f"surface code, distance {size}": surface}
    if not quick and (folder := os.environ.get("LDPCJAX_REFERENCE")):
        circuits |= {x.stem: stim.Circuit.from_file(x) for x in sorted(Path(folder).glob("quantum/*.stim"))}
    yield "Quantum circuits: logical errors in shots, their rate, its 95% interval, and shots a CPU second"
    for name, circuit in circuits.items():
        yield name
        yield from compared(circuit, *((64, 1) if quick else (_OUR_SHOTS, _PEER_SECONDS)))


def compared(circuit: Any, shots: int, peer_seconds: float) -> Iterator[str]:
    """The lines of one circuit. Only decoding is timed."""
    from ldpcjax import quantum

    events, flips = circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    model = circuit.detector_error_model()
    decode = quantum.SinterDecoder().compile_decoder_for_dem(dem=model).decode_shots_bit_packed
    packed = np.packbits(events, axis=1, bitorder="little")
    decode(bit_packed_detection_event_data=packed[:1])
    found, seconds = timed(functools.partial(decode, bit_packed_detection_event_data=packed))
    wrong = (found != np.packbits(flips, axis=1, bitorder="little")).any(axis=1)
    if importlib.util.find_spec("ldpc"):
        theirs, their_seconds = _peer(quantum.ErrorModel.from_stim(model), events, flips, peer_seconds)
        yield _line("ldpc BP+OSD", theirs, len(theirs) / their_seconds)
        if len(theirs) < shots:
            yield _line("ours, same shots", wrong[: len(theirs)], shots / seconds)
    yield _line("ours", wrong, shots / seconds)


def _peer(model: Any, events: np.ndarray, flips: np.ndarray, most_seconds: float) -> tuple[np.ndarray, float]:
    """Which shots it gets wrong with 80 iterations of min-sum and OSD-CS 10, and its seconds."""
    from ldpc import BpOsdDecoder

    detectors, observables = model.matrices()
    settings = {"bp_method": "minimum_sum", "max_iter": 80, "osd_method": "osd_cs", "osd_order": 10}
    decoder = BpOsdDecoder(detectors, error_channel=list(model.probabilities), **settings)
    wrong, spent = [], 0.0
    for syndrome, flipped in zip(events.astype(np.uint8), flips, strict=True):
        correction, seconds = timed(functools.partial(decoder.decode, syndrome))
        wrong.append((observables @ correction % 2 != flipped).any())
        if (spent := spent + seconds) > most_seconds:
            break
    return np.array(wrong), spent


def _line(name: str, wrong: np.ndarray, speed: float) -> str:
    low, high = binomial_interval(wrong.sum(), len(wrong))
    share = f"{wrong.sum():,} in {len(wrong):,}"
    return f"  {name:<18}{share:>14}  {wrong.mean():.2e} [{low:.2e}, {high:.2e}]{speed:>10,.0f}"

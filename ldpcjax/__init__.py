"""Find, judge and simulate short LDPC codes in JAX.

Each name is imported when it is first used, so that a program loads only what it needs.
"""

import ast
import functools
import importlib.util
from typing import TYPE_CHECKING, Any

from ldpcjax import moved
from ldpcjax.core import panel
from ldpcjax.kernels import promotion

if TYPE_CHECKING:  # `__getattr__` reads these lines too.
    from ldpcjax.analysis.cycles.ace import ace_spectrum
    from ldpcjax.analysis.cycles.counts import cycle_counts
    from ldpcjax.analysis.cycles.girth import girth, girth_distribution, node_girth
    from ldpcjax.analysis.cycles.girth_scores import girth_scores
    from ldpcjax.analysis.stopping_sets.floor import Floor, error_floor, union_floor
    from ldpcjax.analysis.stopping_sets.sets import StoppingSets, stopping_counts, stopping_sets
    from ldpcjax.analysis.trapping_sets.sets import TrappingSets, trapping_sets
    from ldpcjax.analysis.trapping_sets.subgraphs import TrappingSet
    from ldpcjax.channels import (
        AWGN,
        BEC,
        BSC,
        BurstErasures,
        Channel,
        Constellation,
        DiscreteNoise,
        Erasures,
        ErrorsAndErasures,
        GaussianNoise,
        Rayleigh,
        demap,
        modulate,
    )
    from ldpcjax.constructions.ensemble import Ensemble
    from ldpcjax.constructions.gallager import Gallager
    from ldpcjax.constructions.lifting import QuasiCyclic, search_shifts
    from ldpcjax.constructions.peg.construction import PEG
    from ldpcjax.constructions.protograph import Protograph
    from ldpcjax.core.circulants import Circulants
    from ldpcjax.core.code import Code
    from ldpcjax.core.errors import InputError, Notice
    from ldpcjax.core.gf2 import rank
    from ldpcjax.core.progress import Progress
    from ldpcjax.decoders import (
        OSD,
        Beliefs,
        Decoded,
        Decoder,
        ErasureML,
        Fallback,
        FixedPoint,
        GallagerA,
        GallagerB,
        GallagerE,
        MessagePassing,
        MinSum,
        Peeling,
        PeelingThenBP,
        Restarts,
        SumProduct,
        Trace,
        decode,
        peel,
        recover,
        trace,
    )
    from ldpcjax.design.designer.design import design_code
    from ldpcjax.design.designer.result import Design, DesignInterrupted
    from ldpcjax.design.scores.base import Score
    from ldpcjax.design.scores.catalogue import SCORES, make_score
    from ldpcjax.design.search.metropolis import metropolis
    from ldpcjax.design.search.repeated_random import repeated_random
    from ldpcjax.design.search.result import SearchInterrupted, SearchResult
    from ldpcjax.encoders import Encoder, encoder
    from ldpcjax.encoders.packets import PacketCode, Recovery
    from ldpcjax.formats import load, load_protograph, save
    from ldpcjax.formats.constellations import load_constellation
    from ldpcjax.formats.decoder_files import load_decoder, save_decoder
    from ldpcjax.formats.frames.memory import Memory
    from ldpcjax.frame_files.decoding import DecodedFile, decode_file
    from ldpcjax.frame_files.encoding import encode_file
    from ldpcjax.link.grant import nr_grant, nr_mcs_table
    from ldpcjax.link.harq import NRLink
    from ldpcjax.link.transport_block import DecodedBlock, TransportBlock, nr_transport_block
    from ldpcjax.simulation import (
        CodeExperiment,
        Counts,
        ErasureCurve,
        Experiment,
        FailedFrames,
        Measure,
        binomial_interval,
        erasure_curve,
        failures,
        simulate,
    )
    from ldpcjax.simulation.curves.measure import curve
    from ldpcjax.simulation.curves.result import Curve
    from ldpcjax.simulation.rare_events.curve import FloorCurve, floor_curve
    from ldpcjax.simulation.rare_events.estimate import importance_sample
    from ldpcjax.simulation.rare_events.result import HarmfulSet, RareRate, SetClass
    from ldpcjax.standards.builtin import BUILTIN_CODES, NAMED_CODES
    from ldpcjax.standards.nr import active_edges, nr_base_graph, nr_code
    from ldpcjax.studies.experiment import study
    from ldpcjax.studies.lengths import Concentration, concentration
    from ldpcjax.studies.result import Study, StudyInterrupted
    from ldpcjax.studies.selection import BestCode, best_code
    from ldpcjax.theory.algebraic.light_words import LightWords, light_words
    from ldpcjax.tuning.orders import sorted_layers
    from ldpcjax.tuning.result import Tuning, TuningInterrupted
    from ldpcjax.tuning.tuner import tune
    from ldpcjax.vectors.writing import write_vectors

__version__ = "0.3.0"

__all__ = [
    "AWGN",
    "BEC",
    "BSC",
    "BUILTIN_CODES",
    "Beliefs",
    "BestCode",
    "BurstErasures",
    "Channel",
    "Circulants",
    "Code",
    "CodeExperiment",
    "Concentration",
    "Constellation",
    "Counts",
    "Curve",
    "Decoded",
    "DecodedBlock",
    "DecodedFile",
    "Decoder",
    "Design",
    "DesignInterrupted",
    "DiscreteNoise",
    "Encoder",
    "Ensemble",
    "ErasureCurve",
    "ErasureML",
    "Erasures",
    "ErrorsAndErasures",
    "Experiment",
    "FailedFrames",
    "Fallback",
    "FixedPoint",
    "Floor",
    "FloorCurve",
    "Gallager",
    "GallagerA",
    "GallagerB",
    "GallagerE",
    "GaussianNoise",
    "HarmfulSet",
    "InputError",
    "LightWords",
    "Measure",
    "Memory",
    "MessagePassing",
    "MinSum",
    "NAMED_CODES",
    "NRLink",
    "Notice",
    "OSD",
    "PEG",
    "PacketCode",
    "Peeling",
    "PeelingThenBP",
    "Progress",
    "Protograph",
    "QuasiCyclic",
    "RareRate",
    "Rayleigh",
    "Recovery",
    "Restarts",
    "SCORES",
    "Score",
    "SearchInterrupted",
    "SearchResult",
    "SetClass",
    "StoppingSets",
    "Study",
    "StudyInterrupted",
    "SumProduct",
    "Trace",
    "TransportBlock",
    "TrappingSet",
    "TrappingSets",
    "Tuning",
    "TuningInterrupted",
    "ace_spectrum",
    "active_edges",
    "best_code",
    "binomial_interval",
    "concentration",
    "curve",
    "cycle_counts",
    "decode",
    "decode_file",
    "demap",
    "design_code",
    "encode_file",
    "encoder",
    "erasure_curve",
    "error_floor",
    "failures",
    "floor_curve",
    "girth",
    "girth_distribution",
    "girth_scores",
    "importance_sample",
    "light_words",
    "load",
    "load_constellation",
    "load_decoder",
    "load_protograph",
    "make_score",
    "metropolis",
    "modulate",
    "node_girth",
    "nr_base_graph",
    "nr_code",
    "nr_grant",
    "nr_mcs_table",
    "nr_transport_block",
    "peel",
    "rank",
    "recover",
    "repeated_random",
    "save",
    "save_decoder",
    "search_shifts",
    "simulate",
    "sorted_layers",
    "stopping_counts",
    "stopping_sets",
    "study",
    "trace",
    "trapping_sets",
    "tune",
    "union_floor",
    "write_vectors",
]

promotion.install()
moved.install()


def _draw(plot: panel.Panel, axes: Any) -> Any:
    """Only a program that asks for a plot loads matplotlib."""
    return importlib.import_module("ldpcjax.plots.figures").draw(plot, axes)


panel.Panel.painter = _draw


@functools.cache
def _homes() -> dict[str, str]:
    """The module of each name that is imported above."""
    source = ast.parse(__spec__.loader.get_source(__name__))  # type: ignore[name-defined,union-attr]
    lines = (node for node in ast.walk(source) if isinstance(node, ast.ImportFrom))
    return {alias.name: str(line.module) for line in lines for alias in line.names}


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            return globals().setdefault(name, getattr(importlib.import_module(_homes()[name]), name))
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"ldpcjax.{name}"):
            return importlib.import_module(f"ldpcjax.{name}")
        raise AttributeError(f"module 'ldpcjax' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

"""Find, judge and simulate short LDPC codes in JAX.

Each name is imported when it is first used, so that a program loads only what it needs.
"""

import ast
import functools
import importlib.util
from typing import TYPE_CHECKING, Any

from ldpcjax import moved

if TYPE_CHECKING:  # `__getattr__` reads these lines too.
    from ldpcjax.analysis.cycles.ace import ace_spectrum
    from ldpcjax.analysis.cycles.counts import cycle_counts
    from ldpcjax.analysis.cycles.girth import girth, girth_distribution, node_girth
    from ldpcjax.analysis.cycles.girth_scores import girth_scores
    from ldpcjax.analysis.stopping_sets.floor import Floor, error_floor, union_floor
    from ldpcjax.analysis.stopping_sets.sets import StoppingSets, stopping_counts, stopping_sets
    from ldpcjax.analysis.trapping_sets.sets import TrappingSets, trapping_sets
    from ldpcjax.analysis.trapping_sets.subgraphs import TrappingSet
    from ldpcjax.channels import AWGN, BEC, BSC, Channel, Erasures, ErrorsAndErasures, Rayleigh
    from ldpcjax.constructions.ensemble import Ensemble
    from ldpcjax.constructions.gallager import Gallager
    from ldpcjax.constructions.lifting import QuasiCyclic, search_shifts
    from ldpcjax.constructions.peg.construction import PEG
    from ldpcjax.constructions.protograph import Protograph
    from ldpcjax.core.circulants import Circulants
    from ldpcjax.core.code import Code
    from ldpcjax.core.errors import InputError, Notice
    from ldpcjax.core.gf2 import rank
    from ldpcjax.decoders import (
        OSD,
        Decoded,
        Decoder,
        ErasureML,
        Fallback,
        FixedPoint,
        GallagerA,
        GallagerB,
        GallagerE,
        MinSum,
        Peeling,
        PeelingThenBP,
        SumProduct,
        decode,
        peel,
        recover,
    )
    from ldpcjax.decoders.files import DecodedFile, decode_file
    from ldpcjax.design.designer.design import design_code
    from ldpcjax.design.designer.result import Design, DesignInterrupted
    from ldpcjax.design.scores.base import Score
    from ldpcjax.design.scores.catalogue import SCORES, make_score
    from ldpcjax.design.search.metropolis import metropolis
    from ldpcjax.design.search.repeated_random import repeated_random
    from ldpcjax.design.search.result import SearchInterrupted, SearchResult
    from ldpcjax.encoders import Encoder, encoder
    from ldpcjax.encoders.files import encode_file
    from ldpcjax.encoders.packets import PacketCode, Recovery
    from ldpcjax.formats import load, load_protograph, save
    from ldpcjax.simulation import Counts, ErasureCurve, binomial_interval, erasure_curve, simulate
    from ldpcjax.simulation.curves.measure import curve
    from ldpcjax.simulation.curves.result import Curve
    from ldpcjax.simulation.rare_events.curve import FloorCurve, floor_curve
    from ldpcjax.simulation.rare_events.estimate import importance_sample
    from ldpcjax.simulation.rare_events.result import HarmfulSet, RareRate
    from ldpcjax.standards.builtin import BUILTIN_CODES, NAMED_CODES
    from ldpcjax.standards.nr import active_edges, nr_base_graph, nr_code
    from ldpcjax.studies.experiment import study
    from ldpcjax.studies.lengths import Concentration, concentration
    from ldpcjax.studies.result import Study, StudyInterrupted
    from ldpcjax.studies.selection import BestCode, best_code

__version__ = "0.2.0"

__all__ = [
    "PEG",
    "Design",
    "DesignInterrupted",
    "BestCode",
    "Concentration",
    "Study",
    "StudyInterrupted",
    "best_code",
    "concentration",
    "study",
    "design_code",
    "AWGN",
    "BEC",
    "BSC",
    "BUILTIN_CODES",
    "NAMED_CODES",
    "active_edges",
    "nr_base_graph",
    "nr_code",
    "SCORES",
    "Channel",
    "Circulants",
    "Code",
    "Counts",
    "Decoded",
    "Decoder",
    "Encoder",
    "Ensemble",
    "ErasureCurve",
    "ErasureML",
    "Fallback",
    "FixedPoint",
    "OSD",
    "Rayleigh",
    "Erasures",
    "ErrorsAndErasures",
    "Floor",
    "Gallager",
    "GallagerA",
    "GallagerB",
    "GallagerE",
    "InputError",
    "MinSum",
    "Notice",
    "PacketCode",
    "Peeling",
    "PeelingThenBP",
    "Protograph",
    "QuasiCyclic",
    "Recovery",
    "Score",
    "SearchInterrupted",
    "SearchResult",
    "StoppingSets",
    "SumProduct",
    "ace_spectrum",
    "binomial_interval",
    "Curve",
    "curve",
    "cycle_counts",
    "decode",
    "encoder",
    "encode_file",
    "decode_file",
    "DecodedFile",
    "erasure_curve",
    "error_floor",
    "girth",
    "girth_distribution",
    "girth_scores",
    "load",
    "load_protograph",
    "make_score",
    "metropolis",
    "node_girth",
    "peel",
    "rank",
    "recover",
    "repeated_random",
    "save",
    "search_shifts",
    "simulate",
    "stopping_counts",
    "stopping_sets",
    "union_floor",
    "floor_curve",
    "FloorCurve",
    "RareRate",
    "HarmfulSet",
    "importance_sample",
    "TrappingSet",
    "trapping_sets",
    "TrappingSets",
]

moved.install()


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

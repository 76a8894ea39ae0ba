"""Find, judge and simulate short LDPC codes in JAX."""

from ldpcjax.analysis.cycles.ace import ace_spectrum
from ldpcjax.analysis.cycles.counts import cycle_counts
from ldpcjax.analysis.cycles.girth import girth, girth_distribution, node_girth
from ldpcjax.analysis.cycles.girth_scores import girth_scores
from ldpcjax.analysis.stopping_sets.floor import Floor, error_floor, union_floor
from ldpcjax.analysis.stopping_sets.sets import StoppingSets, stopping_counts, stopping_sets
from ldpcjax.channels import AWGN, BEC, BSC, Channel, Erasures, ErrorsAndErasures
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
    Decoded,
    Decoder,
    ErasureML,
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
from ldpcjax.design.designer.design import Design, DesignInterrupted, design_code
from ldpcjax.design.scores.base import Score
from ldpcjax.design.scores.catalogue import SCORES, make_score
from ldpcjax.design.search.metropolis import metropolis
from ldpcjax.design.search.repeated_random import repeated_random
from ldpcjax.design.search.result import SearchInterrupted, SearchResult
from ldpcjax.encoders import Encoder, encoder
from ldpcjax.encoders.packets import PacketCode, Recovery
from ldpcjax.formats import load, save
from ldpcjax.simulation import Counts, ErasureCurve, binomial_interval, erasure_curve, simulate
from ldpcjax.standards.builtin import BUILTIN_CODES, NAMED_CODES
from ldpcjax.standards.nr import active_edges, nr_base_graph, nr_code

__version__ = "0.2.0"

__all__ = [
    "PEG",
    "Design",
    "DesignInterrupted",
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
    "cycle_counts",
    "decode",
    "encoder",
    "erasure_curve",
    "error_floor",
    "girth",
    "girth_distribution",
    "girth_scores",
    "load",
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
]

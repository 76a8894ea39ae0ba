"""Tying a decoder to the graph for which its order of layers or its weights by edge were chosen."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders.parameters import is_traced
from ldpcjax.decoders.passing.layers import is_circulant
from ldpcjax.decoders.passing.weights import Weights


def graph_name(code: Code, ordered: bool) -> str:
    """One code's size and a digest of its edges, `ordered` as in `code.edges()` or as a set.

    Which bits are sent does not count, so all rates that share an H share a name.
    """
    bits, checks = code._host_edges()
    edges = checks.astype("<i8") * code.n + bits
    digest = hashlib.sha256((edges if ordered else np.sort(edges)).tobytes()).hexdigest()
    return f"{_size(code)}, digest {digest[:16]}"


def _size(code: Code) -> str:
    return f"{code.m} checks, {code.n} bits, {code.n_edges} edges"


def bound_to(decoder: Any, code: Code) -> Any:
    """The decoder with this code's `graph`, if it has a list of layers or weights by edge."""
    by_edge = any(np.shape(getattr(decoder, name, 0))[1:] > (1,) for name in Weights._fields)
    order = getattr(decoder, "layer_order", None)
    if hasattr(decoder, "graph") and (by_edge or not (order is None or is_circulant(order))):
        return dataclasses.replace(decoder, graph=graph_name(code, by_edge))
    return decoder


def check_graph(graph: Any, codes: Code) -> None:
    """Refuse any code but the one that a decoder's `graph` names. Of a traced code only the size is known."""
    if graph is None:
        return
    if not isinstance(graph, str):
        raise InputError(f"graph must be None, or the text that tune or save_decoder gave; got {graph!r}.")
    if is_traced(codes):
        other = None if graph.startswith(f"{_size(codes)},") else _size(codes)
    else:
        each = codes if codes.batched else [codes]
        misfits = (code for code in each if all(graph != graph_name(code, flag) for flag in (True, False)))
        other = next((graph_name(code, True) for code in misfits), None)
    if other:
        raise InputError(
            f"This decoder was made for another code, with {graph}; this one has {other}. Its order of "
            "layers and weights by edge do not carry over. Tune it for this code. To try it even so, set its "
            "graph to None (decoder.graph=null)."
        )

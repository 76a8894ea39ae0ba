"""A code and its weights as hardware holds them: a table of circulants, in their order of use."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from ldpcjax.core.circulants import Blocks
from ldpcjax.core.code import Code
from ldpcjax.decoders.passing.layers import block_rows, checked_order, is_circulant, layer_checks


class Entries(NamedTuple):
    """The entries of the base graph, layer by layer. Where circulants cannot be used, Z is 1.

    Shift s joins check i of its block row to bit (i + s) mod Z of its block column.

    Attributes:
        layers: each entry's place in the order of layers. Under flooding all have 0.
        edges: for each entry and each of its Z checks, the edge's place in `code.edges()`.
        scales, offsets: 128 × scale and the offset in steps, by iteration and entry.
    """

    lifting: int
    layers: Int[np.ndarray, " entries"]
    rows: Int[np.ndarray, " entries"]
    columns: Int[np.ndarray, " entries"]
    shifts: Int[np.ndarray, " entries"]
    edges: Int[np.ndarray, "entries lifting"]
    scales: Int[np.ndarray, "iterations entries"]
    offsets: Int[np.ndarray, "iterations entries"]

    @classmethod
    def of(cls, code: Code, decoder: Any) -> "Entries":
        """The table for a fixed-point min-sum decoder."""
        (bits, checks), order = code._host_edges(), checked_order(decoder.layer_order)
        weights = [
            np.broadcast_to(table.astype(np.int32), (decoder.iterations, code.n_edges))
            for table in decoder.fixed_point.whole_weights(decoder.weight_tables())
        ]
        layer_of = np.zeros(code.m, np.int32)
        if decoder.schedule == "layered":
            taken = layer_checks(code, order)
            layer_of[taken] = np.arange(len(taken))[:, None]
        edges = np.lexsort((bits, checks))[:, None]
        if found := block_rows(code, None if is_circulant(order) else order):
            blocked = np.lexsort((checks, Blocks.in_place(found).entry_of(bits, checks))).reshape(
                -1, found.lifting
            )
            by_edge = (layer_of[checks], *(row for table in weights for row in table))
            edges = blocked if all((x[blocked] == x[blocked[:, :1]]).all() for x in by_edge) else edges
        edges = edges[np.argsort(layer_of[checks[edges[:, 0]]], kind="stable")]
        first, lifting = edges[:, 0], edges.shape[1]
        places = (layer_of[checks[first]], checks[first] // lifting, *np.divmod(bits[first], lifting))
        return cls(lifting, *places, edges, weights[0][:, first], weights[1][:, first])  # type: ignore[call-arg]

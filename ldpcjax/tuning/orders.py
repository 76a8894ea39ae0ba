"""A good order of layers that needs no simulation."""

import numpy as np

from ldpcjax.core.code import Code, checked_code
from ldpcjax.decoders.passing.layers import layer_checks


def sorted_layers(code: Code, layers: int | None = None) -> tuple[int, ...]:
    """A `layer_order` with the fewest punctured bits first, and among those the lowest degree first.

    A check says nothing until at most one of its bits is unknown, and a check of low degree says most. So
    this order wastes least of the first iteration, which matters when there are few. Shortened bits do not
    count, and equal layers keep the order of H.

    >>> sorted_layers(Code.from_matrix([[1, 1, 1, 0, 0], [1, 0, 1, 1, 1], [0, 1, 0, 1, 1]], punctured=[0, 1]))
    (2, 1, 0)

    Args:
        code: one code.
        layers: how many layers the order is to have. By default its block rows, or else its checks.
    """
    bits, checks = checked_code(code).on_host("sorted_layers")._host_edges()
    rows = layer_checks(code, None if layers is None else tuple(range(layers)))
    punctured, degrees = (
        np.bincount(checks, counted[bits], code.m)[rows].sum(axis=1)
        for counted in (code.punctured_mask(), ~code.shortened_mask())
    )
    return tuple(np.lexsort((degrees, punctured)).tolist())

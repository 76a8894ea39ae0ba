"""ACE, the approximate cycle extrinsic message degree (Tian, Jones, Villasenor and Wesel, 2004).

A cycle's ACE is the sum of degree − 2 over its bits: the edges by which the rest of the graph can help it.
A cycle of ACE 0 is a stopping set.
"""

import numpy as np

from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.cycles.walk import cycle_length, walk_cycles
from ldpcjax.core.code import Code


def ace_spectrum(code: Code, max_length: int = 8) -> dict[int, int]:
    """The least ACE among the cycles of each length up to `max_length`. Lengths with no cycle are left out.

    >>> import ldpcjax as lj
    >>> ace_spectrum(lj.Code.from_matrix([[1, 1, 0], [1, 1, 1], [0, 1, 1]]))
    {4: 1, 6: 1}
    """
    [graph] = graphs(code.single("ace_spectrum"))
    least = {
        length: walk_cycles(graph, np.arange(code.n), length, np.ones(code.n), only_least=True).least_ace
        for length in range(2, cycle_length(max_length) + 1, 2)
    }
    return {length: ace for length, ace in least.items() if ace is not None}

"""Base graphs: the structure of a protograph or a quasi-cyclic code, which its degrees leave out."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.constructions.protograph import Protograph
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.theory.arguments import is_traced


@dataclasses.dataclass(frozen=True, eq=False)
class BaseGraph:
    """The ensemble of all long lifts of a small graph. Get one from `base_graph`.

    The bits of a column that cross the channel equally often make a *share*. Most columns are one share.

    Attributes:
        edges: the number of edges between each row (a kind of check) and each column (a kind of bit).
        columns: each share's column.
        copies: how often each share's bits are sent: 0 if punctured, and infinity if shortened.
        sizes: the fraction of its column that each share is.
    """

    edges: Int[np.ndarray, "rows columns"]
    columns: Int[np.ndarray, " shares"]
    copies: Float[np.ndarray, " shares"]
    sizes: Float[np.ndarray, " shares"]

    @property
    def design_rate(self) -> float:
        """Unknown bits less checks, over the bits sent."""
        unknown = np.isfinite(self.copies)
        checks = self.edges.any(axis=1).sum()
        return float((self.sizes[unknown].sum() - checks) / (self.sizes[unknown] @ self.copies[unknown]))

    @property
    def sent_once(self) -> bool:
        """Whether no bit is punctured, shortened or repeated."""
        return bool((self.copies == 1).all())

    @property
    def regular(self) -> bool:
        """Whether all edges are alike, so that the degrees say everything."""
        bits, checks = self.edges.sum(axis=0), self.edges.sum(axis=1)
        return self.sent_once and not np.ptp(bits) and not np.ptp(checks[checks > 0])


def base_graph(source: Any) -> BaseGraph:
    """The base graph of a `Protograph`, a `QuasiCyclic` or a quasi-cyclic `Code`, with how its bits are sent.

    >>> base_graph(Protograph([[1] * 6] * 3, lifting=10, punctured=[0])).design_rate
    0.6
    """
    graph = find_base_graph(source)
    if graph is None:
        raise InputError(
            f"A base graph needs a Protograph, a QuasiCyclic or one code made of circulants; got {source!r}."
        )
    return graph


def find_base_graph(source: Any) -> BaseGraph | None:
    """`base_graph`, or None."""
    if isinstance(source, BaseGraph):
        return source
    if isinstance(source, Protograph):
        edges = np.array(source.base)
        copies = np.ones((edges.shape[1], 1))
        copies[list(source.punctured)] = 0
    elif isinstance(source, Code) and not (source.batched or is_traced(source)) and source.circulants:
        edges = source.circulants.base()
        copies = np.where(source.shortened_mask(), np.inf, np.bincount(source.sent, minlength=source.n))
        copies = copies.reshape(edges.shape[1], -1)
    else:
        return None
    values = np.unique(copies)
    sizes = np.stack([(copies == value).mean(axis=1) for value in values], axis=1)
    columns, kinds = np.nonzero(sizes)
    return BaseGraph(edges, columns, values[kinds], sizes[columns, kinds])


def graph_to_follow(source: Any) -> BaseGraph | None:
    """The base graph that `source` stands for, where its degrees do not say the same.

    A `Code` stands for its degrees, unless it sends its bits in a way that they cannot express.
    """
    graph = find_base_graph(source)
    return None if graph is None or graph.regular or (isinstance(source, Code) and graph.sent_once) else graph

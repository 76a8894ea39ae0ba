"""Density evolution of belief propagation with a message for each edge of a base graph.

A message is one number, its *strength*, which adds at a bit. At a check the strengths of the dual channels
add, where a channel's dual is the one of its family whose capacity is 1 less its own. On the BEC the strength
is −ln(erasure rate), and this is exact. On AWGN it is 1/σ², and this is Chung's reciprocal channel
approximation (Divsalar et al., Capacity-approaching protograph codes, 2009).
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from ldpcjax.core.errors import InputError, one_of, real_number, whole_number
from ldpcjax.core.matrices import indices, numeric_array
from ldpcjax.theory.density_evolution.base_graph import BaseGraph
from ldpcjax.theory.density_evolution.rounds import RoundOutcome

_SURE = 2000.0
"""The strength of a known bit. Its dual is exactly 0, so nothing leaks into a stopping set."""

_CLEARED = 1e-12
_STRIDE = 8
_RESOLUTION = 2e-6
_MARGIN = 2e-5
"""How far below a threshold, in relative terms, decoding is followed to its end."""


class _Family(NamedTuple):
    """Channels by their strength s."""

    strength: Callable[[Any], Any]  # From the noise.
    dual: Callable[[Any], Any]
    doubt: Callable[[Any], Any]  # 1 − capacity.
    of_doubt: Callable[[Any], Any]
    error: Callable[[Any], Any]  # Of a decision; on the BEC, the erasure rate.


@functools.cache
def _family(channel: str) -> _Family:
    if channel == "bec":
        return _Family(
            lambda p: -np.log(p),
            lambda s: np.minimum(np.log1p(1 / np.expm1(s)), _SURE),
            lambda s: np.exp(-s),
            lambda doubt: -np.log(doubt),
            lambda s: np.exp(-s),
        )
    grid = np.concatenate([np.geomspace(1e-9, 1e-2, 200, endpoint=False), np.geomspace(1e-2, 16, 1200)])
    z = np.linspace(-12, 12, 481)
    losses = np.log1p(np.exp(-2 * (grid[:, None] + np.sqrt(grid[:, None]) * z)))
    doubt = losses @ scipy.special.softmax(-(z**2) / 2) / math.log(2)
    odds = np.log1p(-doubt) - np.log(doubt)
    # Weak channels have capacity ∝ s. Strong ones are given doubt ∝ exp(−s/2), the Bhattacharyya parameter,
    # which keeps the stability condition exact.
    strong = np.geomspace(16, 200, 1000)[1:]
    logs = np.log(np.concatenate([[1e-50], grid, strong]))
    odds = np.concatenate([[odds[0] + logs[0] - logs[1]], odds, odds[-1] + (strong - 16) / 2])

    def of_odds(values: Any) -> Any:
        return np.exp(np.interp(values, odds, logs, -np.inf, math.log(_SURE)))

    def to_odds(s: Any) -> Any:
        return np.interp(np.log(s), logs, odds, -np.inf, np.inf)

    return _Family(
        lambda sigma: 1 / np.square(sigma),
        lambda s: of_odds(-to_odds(s)),
        lambda s: scipy.special.expit(-to_odds(s)),
        lambda doubt: of_odds(-scipy.special.logit(np.minimum(doubt, 1))),
        lambda s: scipy.special.ndtr(-np.sqrt(s)),
    )


class _Messages:
    """The recursion on lists of edges. Its state is the strength of each edge's message to its bit."""

    def __init__(self, channel: str, edges: tuple[np.ndarray, ...], shares: tuple[np.ndarray, ...]) -> None:
        self.family = _family(channel)
        self.rows, self.columns, self.counts = edges
        self.owners, self.copies, self.sizes = shares
        self.width = int(self.owners[-1]) + 1
        self.first = np.searchsorted(self.owners, self.columns)
        spread = np.bincount(self.owners)[self.columns]
        self.mixed = np.flatnonzero(spread > 1)
        # Each edge of a column that has several shares, paired with each of them.
        self.pairs = np.nonzero(self.columns[self.mixed, None] == self.owners) if self.mixed.size else None
        self.start = np.zeros(len(self.rows))

    @classmethod
    def of(cls, graph: BaseGraph, channel: str) -> "_Messages":
        rows, columns = np.nonzero(graph.edges)
        edges = rows, columns, graph.edges[rows, columns].astype(float)
        return cls(channel, edges, (graph.columns, graph.copies, graph.sizes))

    def received(self, noise: Any) -> np.ndarray:
        """The channel's strength for each share."""
        strength = np.minimum(self.family.strength(np.asarray(noise, float)), _SURE)
        return np.where(np.isinf(self.copies), _SURE, np.minimum(self.copies, _SURE) * strength)

    def _at_bits(self, state: np.ndarray) -> np.ndarray:
        return np.bincount(self.columns, self.counts * state, self.width)

    def to_checks(self, state: np.ndarray, received: np.ndarray) -> np.ndarray:
        others = self._at_bits(state)[self.columns] - state
        sent = others + received[self.first]
        if self.pairs is not None:
            edge, share = self.pairs
            doubts = self.sizes[share] * self.family.doubt(others[self.mixed][edge] + received[share])
            sent[self.mixed] = self.family.of_doubt(np.minimum(np.bincount(edge, doubts), 1))
        return np.abs(sent)  # Not −0.

    def advance(self, state: np.ndarray, received: np.ndarray, rounds: int) -> np.ndarray:
        for _ in range(rounds):
            duals = self.family.dual(self.to_checks(state, received))
            state = self.family.dual(np.bincount(self.rows, self.counts * duals)[self.rows] - duals)
        return state

    def totals(self, state: np.ndarray, received: np.ndarray) -> np.ndarray:
        """The strength of each share's decision."""
        return self._at_bits(state)[self.owners] + received

    def can_clear(self) -> bool:
        """Whether certainty about every bit sustains itself. If not, errors have a floor at any noise."""
        unknown = np.bincount(self.owners, np.isfinite(self.copies))[self.columns] > 0
        sure = np.ones(len(self.rows))
        while True:
            doubtful = unknown & (self._at_bits(sure)[self.columns] == sure)
            still = np.bincount(self.rows, self.counts * doubtful)[self.rows] == doubtful
            if (still == sure).all():
                return bool((np.isinf(self.copies) | (self._at_bits(sure)[self.owners] > 0)).all())
            sure = still.astype(float)

    def settle(self, state: np.ndarray, noise: float, steps: float) -> tuple[np.ndarray, bool | None]:
        """Run until the errors clear (True) or stall (False), or for `steps` steps (None).

        Just below its threshold a coupled chain takes millions of rounds, in which its messages drift
        steadily. So each step runs three strides and then extrapolates, by a third of the time in which the
        drift itself changes. That stops short of any fixed point ahead.
        """
        received, doubt, reach = self.received(noise), self.family.doubt, 1.0
        while (steps := steps - 1) >= 0:
            seen = []
            for _ in range(3):
                earlier, state = state, self.advance(state, received, _STRIDE)
                seen.append(doubt(state))
            before, left = (doubt(self.totals(x, received)) for x in (earlier, state))
            if left.max() < _CLEARED:
                return state, True
            if np.abs(before - left).sum() <= 1e-7 * left.max():
                return state, False
            drift = np.abs(seen[2] - seen[1])
            change = np.abs(seen[2] - 2 * seen[1] + seen[0]).sum()
            reach = min(4 * reach + 1, drift.sum() / (3 * change + 1e-300))
            state = np.minimum(state + np.clip(reach * (state - earlier), 0, 0.1 + state / 4), _SURE)
        return state, None


_quietly = np.errstate(divide="ignore", over="ignore")


@_quietly
def edge_threshold(graph: BaseGraph, channel: str, high: float) -> float:
    """The most noise, up to `high`, at which the errors of every column vanish.

    A state that stalled is a valid start at any lower noise. So the search finds, by short runs, the noise
    at which the last stall gives way, and only then follows decoding to its end, or to the next stall.
    """
    messages = _Messages.of(graph, channel)
    proven = min(0.1, high / 2) if channel == "awgn" else 1e-6 * high
    if not high or not messages.can_clear() or not messages.settle(messages.start, proven, math.inf)[1]:
        return 0.0
    stalled = messages.start
    while True:
        low = proven
        while high - low > _RESOLUTION * high:
            middle = (low + high) / 2
            state, verdict = messages.settle(stalled, middle, 40)
            if verdict is False:
                high, stalled = middle, state
            else:
                low, proven = middle, middle if verdict else proven
        if (trial := low * (1 - _MARGIN)) <= proven:
            return low
        stalled, verdict = messages.settle(stalled, trial, math.inf)
        if verdict:
            return low
        high = trial


def edge_rounds(graph: BaseGraph, channel: str, noise: float) -> Iterator[RoundOutcome]:
    """The rounds, with bit errors by share. Those are watched, as a bit of degree 1 never sends certainty."""
    messages = _Messages.of(graph, channel)
    error, state = messages.family.error, messages.start
    while True:
        with np.errstate(divide="ignore", over="ignore"):
            received = messages.received(noise)
            sent = error(messages.to_checks(state, received))
            decisions = error(messages.totals(state, received))
            state = messages.advance(state, received, 1)
        yield RoundOutcome(
            float(np.average(sent, weights=messages.counts)), decisions.copy, None, decisions.sum()
        )


@_quietly
def base_thresholds(
    bases: Any,
    channel: str,
    *,
    punctured: Any = (),
    iterations: int = 50,
    target: float = 1e-4,
    counted: Any = None,
) -> Float[np.ndarray, "*graphs"]:
    """For many base graphs, the most noise at which a limited number of iterations reaches a bit error rate.

    It is a cheap score for a search: long codes under flooding sum-product, exact on the BEC and by the
    reciprocal channel approximation on AWGN, to about four digits. It is 0 if no noise is low enough.

    >>> base_thresholds([[[3, 3]], [[4, 4]]], "bec", iterations=1000).round(3).tolist()
    [0.429, 0.383]

    Args:
        bases: numbers of edges, of shape (..., rows, columns).
        channel: "bec", for an erasure rate, or "awgn", for σ.
        punctured: the columns that are not sent; or a mask of shape (..., columns).
        iterations: of flooding. A layered iteration is worth about two.
        target: the mean error rate of the counted columns' bits; on the BEC, their erasure rate.
        counted: the columns whose errors count, given as `punctured` is. By default, all.
    """
    table = numeric_array("bases", bases)
    if table.ndim < 2 or not table.size or not ((table >= 0) & (table < 2**31) & (table % 1 == 0)).all():
        raise InputError("bases must hold whole numbers of edges, 0 for none, in shape (..., rows, columns).")
    one_of("For base graphs the channel", channel, ("bec", "awgn"))
    iterations, target = whole_number("iterations", iterations), real_number("target", target, 1e-12, 0.5)
    *batch, height, width = table.shape
    unsent = _column_mask("punctured", punctured, (*batch, width))
    weights = _column_mask("counted", np.arange(width) if counted is None else counted, (*batch, width))
    if not weights.any(axis=1).all():
        raise InputError("counted must name at least one column of each graph.")
    # All graphs are the parts of one.
    table = table.reshape(-1, height, width)
    graph, row, column = np.nonzero(table)
    edges = graph * height + row, graph * width + column, table[graph, row, column].astype(float)
    messages = _Messages(channel, edges, (np.arange(unsent.size), 1.0 - unsent.ravel(), np.ones(unsent.size)))
    low, high = np.zeros(len(table)), np.ones(len(table))

    def noise(place: np.ndarray) -> np.ndarray:
        return place if channel == "bec" else place / (1 - place)

    for _ in range(15):
        middle = (low + high) / 2
        received = messages.received(np.repeat(noise(middle), width))
        totals = messages.totals(messages.advance(messages.start, received, iterations), received)
        reached = np.average(messages.family.error(totals).reshape(-1, width), 1, weights) <= target
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    return noise(low).reshape(batch)[()]


def _column_mask(name: str, columns: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A list of columns, or a mask, as a mask with a row for each graph."""
    mask = numeric_array(name, columns) if np.size(columns) else np.zeros(0, int)
    if mask.dtype != bool:
        mask = np.isin(np.arange(shape[-1]), indices(f"{name} column", mask, shape[-1]))
    if mask.shape not in (shape, shape[-1:]):
        raise InputError(f"A mask for {name} needs shape {shape} or {shape[-1:]}; got {mask.shape}.")
    return np.broadcast_to(mask, shape).reshape(-1, shape[-1])

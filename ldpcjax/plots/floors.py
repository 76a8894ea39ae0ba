"""An error floor, and the trapping sets behind it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse.csgraph
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ldpcjax.plots.style import COLOURS, GREY, literal, panel, series

_LABELS = {
    "plain": "plain simulation",
    "sets": "sampled near the sets",
    "sets+ladder": "sets and ladder",
    "ladder": "ladder of noise levels",
}

_ARROW_POINTS = 22


@panel
def curve(axes: Axes, points: Sequence[Mapping[str, Any]], x_label: str) -> None:
    """One line, with a kind of marker for each method. A lower bound is open, with an arrow upwards."""
    seen = [point for point in points if point["fer"]]
    axes.set(yscale="log", xlabel=literal(x_label), ylabel="frame error rate")
    axes.plot([point["x"] for point in seen], [point["fer"] for point in seen], color=GREY, linewidth=1)
    for index, (method, label) in enumerate(_LABELS.items()):
        for bound in (False, True):
            if own := [point for point in seen if (point["method"], point["lower_bound"]) == (method, bound)]:
                x, y, low, high = (
                    np.array([p[key] for p in own]) for key in ("x", "fer", "fer_low", "fer_high")
                )
                look: dict[str, Any] = series(index) | {
                    "linestyle": "none",
                    "markerfacecolor": "white" if bound else None,
                }
                bars = np.maximum([y - np.maximum(low, y / 100), (high - y) * (not bound)], 0)
                axes.errorbar(
                    x, y, bars, capsize=0 if bound else 2, label=label + ": lower bound" * bound, **look
                )
                for foot in zip(x, y, strict=True) if bound else ():
                    arrow = {"arrowstyle": "<-", "color": look["color"], "shrinkA": 0, "shrinkB": 3}
                    axes.annotate("", foot, (0, _ARROW_POINTS), textcoords="offset points", arrowprops=arrow)
    if unseen := [(point["x"], point["fer_high"]) for point in points if not point["fer"]]:
        axes.plot(
            *zip(*unseen, strict=True), "v", color=GREY, markerfacecolor="none", label="no error: upper bound"
        )
    if points:
        axes.margins(y=0.12)  # Room for an arrow on the highest point.
        axes.legend()


@panel
def subgraph(axes: Axes, title: str, bits: Sequence[int], checks: Sequence[int]) -> None:
    """The edges of one set: numbered circles for bits, and squares for checks, filled where unsatisfied."""
    names, bit_of = np.unique(bits, return_inverse=True)
    _, check_of, degrees = np.unique(checks, return_inverse=True, return_counts=True)
    edges = np.column_stack([bit_of, check_of + len(names)])
    places = _layout(edges, len(names) + len(degrees))
    width = min(17.0, 62 / len(names) ** 0.5)
    axes.add_collection(LineCollection(list(places[edges]), colors=GREY, linewidths=0.8))
    fills = [COLOURS[1] if degree % 2 else "white" for degree in degrees]
    axes.scatter(
        places[len(names) :, 0],
        places[len(names) :, 1],
        (0.36 * width) ** 2,
        fills,
        marker="s",
        edgecolors="#333333",
        linewidths=0.7,
        zorder=3,
    )
    axes.scatter(
        places[: len(names), 0], places[: len(names), 1], width**2, "white", edgecolors=COLOURS[0], zorder=3
    )
    size = min(0.5, 1.3 / len(str(names.max(initial=0)))) * width
    for name, (x, y) in zip(names, places, strict=False):
        axes.text(x, y, str(name), ha="center", va="center_baseline", fontsize=size, zorder=4)
    axes.set_title(title)
    axes.margins(0.1)
    axes.axis("off")


def _layout(edges: np.ndarray, nodes: int) -> np.ndarray:
    """Places whose distances follow the graph's: the best of a few runs of stress majorisation."""
    graph = scipy.sparse.csr_matrix((np.ones(len(edges)), tuple(edges.T)), (nodes, nodes))
    wanted = scipy.sparse.csgraph.shortest_path(graph, directed=False, unweighted=True)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 2
    weights = np.where(wanted > 0, np.maximum(wanted, 1) ** -2.0, 0)
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    places = np.random.default_rng(0).normal(size=(6, nodes, 2))
    for _ in range(80):
        offsets = places[:, :, None] - places[:, None]
        distances = np.linalg.norm(offsets, axis=-1)
        places = solve @ ((weights * wanted / np.maximum(distances, 1e-9))[..., None] * offsets).sum(axis=2)
    crowding = (weights * (distances - wanted) ** 2 + (distances < 0.5)).sum(axis=(1, 2))
    return places[crowding.argmin()]

"""Error-rate curves, with the bounds that they are held against."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ldpcjax.plots.style import GREY, error_curve, literal, panel, series

Rows = Sequence[Mapping[str, Any]]


@panel
def error_rates(
    axes: Axes,
    curves: Rows,
    rate: str,
    x_label: str,
    bounds: Rows = (),
    targets: Sequence[float] = (),
    ml_bounds: Rows = (),
) -> None:
    """Curves, each a `label` and `points`, after any that the axes hold. A bound is drawn once.

    `ml_bounds` are like curves, but thin and grey.
    """
    for curve in curves:
        error_curve(axes, curve["points"], curve["label"], len(axes.containers), rate)
    for bound in bounds:
        drawn = {line.get_label(): line for line in axes.lines if line.get_gid() == "bound"}
        if earlier := drawn.get(bound["label"]):
            if min(bound["fer"]) < np.min(earlier.get_ydata()):
                earlier.set_data(bound["x"], bound["fer"])
        else:
            look: dict[str, Any] = series(len(drawn), markers=False) | {"color": GREY, "linewidth": 1.0}
            axes.plot(bound["x"], bound["fer"], label=bound["label"], gid="bound", **look)
    for index, line in enumerate(ml_bounds):
        x, rates, low, high = np.array(sorted(line["points"]), float).T
        look = {"color": GREY, "linewidth": 0.8, "linestyle": ":", "marker": "x+12"[index % 4]}
        axes.plot(x, rates, label=literal(line["label"]), **look)
        axes.vlines(x, low, high, color=GREY, linewidth=0.6)
    for target in targets:
        axes.axhline(target, color=GREY, linewidth=0.6, linestyle=":")
    axes.set(xlabel=literal(x_label), ylabel=f"{'frame' if rate == 'fer' else 'bit'} error rate")
    axes.autoscale(axis="y")
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.5))
    if axes.get_legend_handles_labels()[1]:
        axes.legend()


@panel
def measures(axes: Axes, curves: Rows, x_label: str, y_label: str) -> None:
    """Curves on a linear scale, each a `label` and `points` of (x, value, low, high)."""
    for index, curve in enumerate(curves):
        x, value, low, high = np.array(sorted(curve["points"], key=lambda point: point[0]), float).T
        bars = np.maximum([value - low, high - value], 0)
        axes.errorbar(x, value, bars, capsize=2, label=literal(curve["label"]), **series(index))
    axes.set(xlabel=literal(x_label), ylabel=literal(y_label))


@panel
def iterations(axes: Axes, histograms: Rows) -> None:
    """For each `label`, the share of its `frames` that took 0, 1, 2, … iterations."""
    for index, histogram in enumerate(histograms):
        frames = np.array(histogram["frames"], float)
        shares = np.where(frames > 0, frames / frames.sum(), np.nan)
        axes.plot(shares, label=literal(histogram["label"]), linewidth=0.9, markersize=3.5, **series(index))
    axes.set(yscale="log", xlabel="iterations", ylabel="share of frames")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper center")


@panel
def studies(axes: Axes, curves: Rows) -> None:
    """For each study's `label`, its `average` code and, thinner, its `best`: lists of (x, rate)."""
    for index, curve in enumerate(curves):
        for key, width in (("average", 2.0), ("best", 0.8)):
            label = literal(curve["label"]) if key == "average" else None
            x, y = ([pair[place] for pair in curve[key]] for place in (0, 1))
            axes.plot(x, y, linewidth=width, label=label, **series(index, markers=False))
    axes.set(yscale="log", xlabel="share of the bits erased", ylabel="frame error rate")
    axes.legend()


@panel
def headlines(axes: Axes, name: str, labels: Sequence[str], values: Sequence[float]) -> None:
    """One number of each run, a run a row."""
    axes.plot(values, range(len(values)), "o")
    axes.set_yticks(range(len(labels)), [literal(label, 50) for label in labels])
    axes.set(xlabel=name, ylim=(len(labels) - 0.5, -0.5))

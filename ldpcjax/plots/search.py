"""The figures of a search."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ldpcjax.plots.style import error_curve, literal, panel


@panel
def history(axes: Axes, score: str, evaluations: Sequence[int], values: Sequence[float]) -> None:
    """The best score so far."""
    best = np.array(values, float)
    axes.plot(evaluations, best, drawstyle="steps-post", marker="o", markevery=[-1])
    positive = best[best > 0]
    if positive.size and positive.max() > 100 * positive.min():
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="codes scored", ylabel=literal(score))


@panel
def rivals(axes: Axes, curves: Mapping[str, Sequence[Mapping[str, Any]]], xlabel: str) -> None:
    """The frame error rates of several codes, by name."""
    for index, (name, points) in enumerate(curves.items()):
        error_curve(axes, points, name, index)
    axes.set(xlabel=xlabel, ylabel="frame error rate")
    axes.legend()

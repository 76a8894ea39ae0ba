"""The figures of thresholds and bounds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ldpcjax.plots.style import GREY, literal, panel, series

Values = Sequence[float]


@panel
def rates(
    axes: Axes, x: Values, curves: Mapping[str, Values], xlabel: str, ylabel: str, lowest: float
) -> None:
    """Error rates on a log scale, by name."""
    for index, (name, values) in enumerate(curves.items()):
        axes.plot(x, np.maximum(values, 1e-30), label=literal(name), **series(index, markers=False))
    axes.set(yscale="log", ylim=(lowest, 1.5), xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(axis="x", integer=xlabel == "round")
    axes.legend()


@panel
def exit_chart(axes: Axes, information: Values, bits: Values, checks: Values, path: Sequence[Values]) -> None:
    """The two EXIT curves, and the decoder's path between them."""
    axes.step(path[0], path[1], where="post", color=GREY, linewidth=0.6, label="rounds")
    axes.plot(information, bits, label="bits", **series(0, markers=False))
    axes.plot(checks, information, label="checks", **series(1, markers=False))
    axes.set(xlabel="information from checks", ylabel="information from bits", xlim=(0, 1))
    axes.set_ylim(max(1.1 * bits[0] - 0.2, 0), 1)
    axes.legend(loc="lower right")


@panel
def fixed_points(axes: Axes, x: Values, p: Values, peeling: float, optimal: float, capacity: float) -> None:
    """The erasure rate at which peeling could stop at each x, and three thresholds."""
    axes.plot(x, p, color="k")
    for index, (name, value) in enumerate(
        {"peeling": peeling, "MAP, at most": optimal, "capacity": capacity}.items()
    ):
        axes.axhline(value, label=f"{name} {value:.5f}", **series(index + 1, markers=False))
    gap = max(capacity - peeling, 0.005)
    top = min(capacity + 2 * gap, 1)
    axes.set(xlabel="erasure rate of messages, x", ylabel="erasure rate of the channel")
    axes.set(xlim=(0, top), ylim=(max(peeling - gap / 2, 0), top))
    axes.legend(loc="upper center")


@panel
def rate_bounds(
    axes: Axes, x: Values, lower: Mapping[str, Values], upper: Mapping[str, Values], marks: Mapping[str, Any]
) -> None:
    """Rate against relative distance. `marks` holds the distances and rates of named points."""
    floor, ceiling = np.max(list(lower.values()), axis=0), np.min(list(upper.values()), axis=0)
    axes.fill_between(x, floor, ceiling, color="#eeeeee")
    named = {f"{name} (lower)": y for name, y in lower.items()} | {
        f"{name} (upper)": y for name, y in upper.items()
    }
    for index, (name, curve) in enumerate(named.items()):
        axes.plot(x, curve, label=name, **series(index, markers=False))
    for (name, (distances, values)), marker in zip(marks.items(), "v^*", strict=False):
        axes.plot(distances, values, "k" + marker, label=name)
    axes.set(xlabel="relative distance δ", ylabel="rate", ylim=(0, 1.02))
    axes.set_xlim(left=0)
    axes.legend()


@panel
def ratios(axes: Axes, groups: Mapping[str, Sequence[Values]]) -> None:
    """Our error rates over published ones, from rows of (their rate, the ratio, its relative error)."""
    axes.axhline(1, color=GREY)
    for index, (name, rows) in enumerate(groups.items()):
        rate, ratio, noise = np.array(rows, float).T
        bars = np.abs(ratio * np.expm1([-noise, noise]))
        look = series(index)
        look["linestyle"] = ""
        axes.errorbar(rate, ratio, bars, elinewidth=0.5, label=literal(name), **look)
    axes.set(xscale="log", xlabel="published frame error rate", ylabel="ours over theirs, ± a standard error")
    axes.legend()

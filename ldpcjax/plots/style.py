"""One look for every figure, on a screen or on paper."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#333333")
"""Colours that stay apart under the common kinds of colour blindness."""

GREY = "#777777"
"""For lines that only guide the eye."""

_MARKERS = "osD^PX*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))

SCREEN: dict[str, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "font.size": 11,
    "legend.fontsize": 9.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "legend.handlelength": 2.8,
    "lines.markersize": 4.5,
    "text.usetex": False,
}
"""matplotlib's settings for the report."""

PAPER: dict[str, Any] = SCREEN | {
    "font.size": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.hashsalt": "ldpcjax",
}
"""Its settings for one column of a paper."""

Function = TypeVar("Function", bound=Callable[..., Any])


def panel(function: Function) -> Function:
    """Mark `function(axes, **data)` as one that a `Panel`, and so a stored run, may name."""
    function.is_panel = True  # type: ignore[attr-defined]
    return function


def series(index: int, *, markers: bool = True) -> dict[str, Any]:
    """The colour, dashes and marker of line number `index`. Lines differ in grey too."""
    look = {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    return look | {"marker": _MARKERS[index % len(_MARKERS)]} if markers else look


def literal(text: str, width: int = 70) -> str:
    r"""A user's text for a label, which matplotlib must neither read as mathematics nor hide.

    >>> print(literal("$x$"))
    \$x\$
    """
    text = text.encode(errors="replace").decode()
    if len(text) > width:
        text = text[: width // 2] + "…" + text[-(width // 2) :]
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def error_curve(
    axes: Axes, points: Sequence[Mapping[str, Any]], label: str, index: int = 0, rate: str = "fer"
) -> None:
    """Draw curve number `index` on a log scale, from rows with `x`, `fer`, `fer_low` and `fer_high`.

    A point with no error is drawn as an open triangle at its upper bound.
    """
    rows = sorted((row for row in points if row.get(rate) is not None), key=lambda row: row["x"])
    keys = ("x", rate, f"{rate}_low", f"{rate}_high")
    x, y, low, high = (np.array([row.get(key) for row in rows], float) for key in keys)
    look, seen = series(index), y > 0
    axes.set_yscale("log")
    bars = np.maximum([(y - low)[seen], (high - y)[seen]], 0)
    axes.errorbar(x[seen], y[seen], bars, capsize=2, label=literal(label), **look)
    axes.plot(x[~seen], high[~seen], "v", color=look["color"], markerfacecolor="none", markersize=7)

"""One look for every figure. Figures are drawn without pyplot, so they need no display."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldpcjax.app.report.tables import Row, readable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#333333")
"""Colours that stay apart under the common kinds of colour blindness."""

_MARKERS = "osD^v"
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.markersize": 4.5,
    "text.usetex": False,
}


@contextlib.contextmanager
def styled_figure(size: tuple[float, float]) -> Iterator[Figure]:
    """A new figure of `size` inches. Draw and save it inside the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield Figure(figsize=size, dpi=120, layout="constrained")


def png(figure: Figure) -> bytes:
    """The figure as a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def literal(text: str, width: int = 70) -> str:
    r"""A user's text for a label, which matplotlib must neither read as mathematics nor hide.

    >>> print(literal("$x$"))
    \$x\$
    """
    text = readable(text)
    if len(text) > width:
        text = text[: width // 2] + "…" + text[-(width // 2) :]
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def error_curve(axes: Axes, points: Sequence[Row], label: str, index: int = 0, rate: str = "fer") -> None:
    """Draw curve number `index` on a log scale, from rows with `x`, `fer`, `fer_low` and `fer_high`.

    A point with no error is drawn as an open triangle at its upper bound.
    """
    rows = sorted((row for row in points if row.get(rate) is not None), key=lambda row: row["x"])
    keys = ("x", rate, f"{rate}_low", f"{rate}_high")
    x, y, low, high = (np.array([row.get(key) for row in rows], float) for key in keys)
    colour, seen = COLOURS[index % len(COLOURS)], y > 0
    axes.set_yscale("log")
    axes.errorbar(
        x[seen],
        y[seen],
        np.maximum([(y - low)[seen], (high - y)[seen]], 0),
        color=colour,
        marker=_MARKERS[index % (len(_MARKERS) - 1)],
        linestyle=("-", "--", ":", "-.")[index // len(COLOURS) % 4],
        capsize=2,
        label=literal(label),
    )
    axes.plot(x[~seen], high[~seen], _MARKERS[-1], color=colour, markerfacecolor="none", markersize=7)

"""Laying panels out as a figure: side by side for a screen, one below another for a paper's column."""

import importlib.util
import io
import re
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogFormatterSciNotation

from ldpcjax.core.errors import InputError
from ldpcjax.core.panel import Panel
from ldpcjax.plots.style import PAPER, SCREEN

COLUMN_INCHES = 3.5
"""The width of one column of a two-column journal."""

_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def draw(panel: Panel, axes: Axes | None = None) -> Axes:
    """Draw `panel` onto `axes`, or onto new ones from pyplot."""
    module, _, name = panel.name.partition(".")
    function = None
    if re.fullmatch(r"\w+", module) and importlib.util.find_spec(f"ldpcjax.plots.{module}"):
        function = getattr(importlib.import_module(f"ldpcjax.plots.{module}"), name, None)
    if function is None or not hasattr(function, "is_panel"):
        raise InputError(f"This version of ldpcjax cannot draw a panel named {panel.name!r}.")
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    function(axes, **panel.data)
    return axes


def rendered(
    panels: Sequence[Panel], format: str, *, aspect: float | None = None, legend_below: bool = False
) -> bytes:
    """The panels as a "png" for the report, or as a "pdf" or "svg" one column wide. No display is needed.

    Args:
        aspect: a panel's height over its width.
        legend_below: whether the first panel's legend stands below the figure, for all panels.
    """
    on_paper = format != "png"
    columns = 1 if on_paper else 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    width = COLUMN_INCHES if on_paper else 6.4 if columns == 1 else 9.6
    height = rows * width / columns * (aspect or (0.75 if on_paper or columns > 1 else 0.62))
    with matplotlib.rc_context(PAPER if on_paper else SCREEN), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), dpi=300 if on_paper else 120, layout="constrained")
        for place, panel in enumerate(panels, 1):
            draw(panel, figure.add_subplot(rows, columns, place))
        if legend_below:
            _legend_below(figure)
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if type(axis.get_major_formatter()) is LogFormatterSciNotation and axis.get_scale() == "log":
                    axis.set_major_formatter(_Powers())
        # Laying out here spares `savefig` a trial drawing.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine("none")
        buffer = io.BytesIO()
        figure.savefig(buffer, format=format, metadata=_NO_DATES[format])
    return buffer.getvalue()


class _Powers(LogFormatterSciNotation):
    """Powers of ten in plain text, as matplotlib's typesetter of mathematics is slow to start."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        found = re.fullmatch(r"\$\\mathdefault\{10\^\{(-?\d+)\}\}\$", text)
        return "10" + found[1].translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")) if found else text


def _legend_below(figure: Figure) -> None:
    """As many columns as fit. The figure grows by the legend's height."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    for axes in figure.axes:
        if legend := axes.get_legend():
            legend.remove()
    if labels:
        em = matplotlib.rcParams["legend.fontsize"] / 72
        columns = max(1, int(figure.get_figwidth() / (em * (0.56 * max(map(len, labels)) + 5.6))))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + em * (1 + 1.5 * -(-len(labels) // columns)))

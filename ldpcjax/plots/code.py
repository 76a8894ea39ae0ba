"""Pictures of one code."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ldpcjax.plots.style import COLOURS, panel

_PUNCTURED, _SHORTENED = (0.9, 0.6, 0.0, 0.3), (0.0, 0.45, 0.7, 0.3)


@panel
def matrix(
    axes: Axes,
    n: int,
    m: int,
    pixels: Sequence[int],
    ones: Sequence[Sequence[int]],
    punctured: Sequence[int],
    shortened: Sequence[int],
) -> None:
    """H as an image of shape `pixels`. `ones` lists the rows, columns and counts of its dark pixels."""
    image = np.zeros(pixels)
    rows, columns, counts = np.array(ones, int).reshape(3, -1)
    image[rows, columns] = counts
    darkest = np.percentile(counts, 90) if len(counts) else 1
    box = (-0.5, n - 0.5, m - 0.5, -0.5)
    shape = "equal" if 1 / 8 <= m / n <= 8 else "auto"
    axes.imshow(image, cmap="gray_r", vmin=0, vmax=darkest, extent=box, aspect=shape, interpolation="nearest")  # type: ignore[arg-type]
    shade = np.zeros((1, pixels[1], 4))
    shade[0, list(punctured)], shade[0, list(shortened)] = _PUNCTURED, _SHORTENED
    axes.imshow(shade, extent=box, aspect=shape, interpolation="nearest")  # type: ignore[arg-type]
    axes.set(xlabel="bit", ylabel="check")
    axes.grid(False)
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


@panel
def histogram(axes: Axes, counts: Sequence[Sequence[int]], name: str, unit: str) -> None:
    """A bar for each pair of a value and its count."""
    values, heights = zip(*sorted(map(tuple, counts)), strict=True)
    few = len(values) <= 10
    bars = axes.bar(range(len(values)) if few else values, heights, width=0.7)
    if few:
        axes.set_xticks(range(len(values)), list(map(str, values)))
        axes.set_xlim(-1, len(values))
        axes.bar_label(bars, fmt="{:,.0f}", fontsize=8)
    axes.set(xlabel=name, ylabel=unit)
    axes.margins(y=0.1)
    axes.grid(False, axis="x")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


@panel
def tanner_graph(
    axes: Axes,
    n: int,
    m: int,
    bits: Sequence[int],
    checks: Sequence[int],
    unsent: Sequence[int],
    marked: Sequence[int],
) -> None:
    """Bits above and checks below, the `marked` bits picked out. Parallel edges bow apart."""
    bit_x, check_x = ((np.arange(count) + 0.5) / count for count in (n, m))
    along, lines, colours = np.linspace(0, 1, 17), [], []
    edges = Counter(zip(bits, checks, strict=True))
    for (bit, check), count in sorted(edges.items(), key=lambda edge: edge[0][0] in marked):
        for bow in np.linspace(-0.05, 0.05, min(count, 8)) if count > 1 else [0]:
            x = bit_x[bit] + (check_x[check] - bit_x[bit]) * along + bow * along * (1 - along)
            lines.append(np.column_stack([x, 1 - along]))
            colours.append(COLOURS[1] if bit in marked else "#999999")
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
    width = min(20.0, 60 * axes.figure.get_figwidth() / max(n, m))  # type: ignore[union-attr]
    fills = ["#cccccc" if bit in unsent else "white" for bit in range(n)]
    rims = [COLOURS[bit in marked] for bit in range(n)]
    axes.scatter(bit_x, np.ones(n), width**2, fills, edgecolors=rims, linewidths=1.4, zorder=3)
    axes.scatter(check_x, np.zeros(m), width**2, "white", marker="s", edgecolors="#333333", zorder=3)
    for places, y in ((bit_x, 1), (check_x, 0)):
        for index, x in enumerate(places):
            axes.text(
                x, y, str(index), ha="center", va="center_baseline", fontsize=min(9, 0.6 * width), zorder=4
            )
    axes.set(xlim=(0, 1), ylim=(-0.08, 1.08))
    axes.axis("off")

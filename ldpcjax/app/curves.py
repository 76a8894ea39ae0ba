"""Error-rate curves as rows, table lines and plots, for one run or for several side by side."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ldpcjax.app.report.tables import Row, with_interval
from ldpcjax.app.runs.run import Run
from ldpcjax.simulation import Counts

X_AXES = {
    "bec": "erasure probability",
    "erasures": "erasures",
    "bsc": "crossover probability",
    "errors_and_erasures": "error probability",
    "awgn": "Eb/N0 (dB)",
}
"""What a point is, on each channel."""


@dataclasses.dataclass(frozen=True)
class Curve:
    """The points of one code and decoder, with the size of the ideal code that it is held against."""

    label: str
    points: Sequence[Row]
    n_sent: int
    k: int


def point_row(x: float, counts: Counts, confidence: float) -> dict[str, Any]:
    """One point as `results.json` and the CSV file hold it."""
    fer, ber = counts.fer_interval(confidence), counts.ber_interval(confidence)
    return {
        "x": x,
        "frames": int(counts.frames),
        "frame_errors": int(counts.frame_errors),
        "fer": float(counts.fer),
        "fer_low": float(fer[0]),
        "fer_high": float(fer[1]),
        "bit_errors": int(counts.bit_errors),
        "ber": float(counts.ber),
        "ber_low": float(ber[0]),
        "ber_high": float(ber[1]),
        "undetected": int(counts.undetected),
        "mean_iterations": float(counts.mean_iterations),
    }


def readable_row(point: Row) -> dict[str, Any]:
    """One point as people read it. With no error, a rate is its upper bound."""
    rates = {
        rate.upper(): with_interval(point[rate], point[f"{rate}_low"], point[f"{rate}_high"], ".2e")
        if point[rate]
        else f"< {point[f'{rate}_high']:.2e}"
        for rate in ("fer", "ber")
    }
    counts = {"x": point["x"], "frames": point["frames"], "errors": point["frame_errors"]}
    return (
        counts | rates | {"undetected": point["undetected"], "iterations": round(point["mean_iterations"], 1)}
    )


def plot_curves(run: Run, name: str, channel: str, curves: Sequence[Curve], confidence: float) -> None:
    """Frame and bit error rates on log scales. On the BEC the ideal code's curve is drawn beside them."""
    from ldpcjax.app import figures

    caption = f"Error rates with {100 * confidence:g}% intervals."
    if any(point["fer"] == 0 for curve in curves for point in curve.points):
        caption += " An open triangle is the upper bound at a point with no error."
    if channel == "bec":
        caption += " The ideal code fails only when fewer than k bits arrive."
    legend_columns = 2 if max(len(curve.label) for curve in curves) < 55 else 1
    size = (10.0, 4.4 + 0.2 * len(curves) / legend_columns)
    with run.figure(name, caption, columns=2, size=size) as panels:
        for axes, rate, words in zip(panels, ("fer", "ber"), ("frame", "bit"), strict=True):
            for index, curve in enumerate(curves):
                figures.error_curve(axes, curve.points, curve.label, index, rate)
            axes.set(xlabel=X_AXES.get(channel, "x"), ylabel=f"{words} error rate")
            axes.set_ylim(top=min(axes.get_ylim()[1], 1.5))
        if channel == "bec":
            _plot_ideal(panels[0], curves)
        entries = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*entries, loc="outside lower center", ncols=legend_columns)


def _plot_ideal(axes: Any, curves: Sequence[Curve]) -> None:
    """The x axis is widened until the ideal curves come into view, as they lie far to the right."""
    from ldpcjax.theory import ideal_bec_fer

    sizes = sorted({(curve.n_sent, curve.k) for curve in curves if 0 < curve.k <= curve.n_sent})
    xs = [point["x"] for curve in curves for point in curve.points]
    limits = axes.get_ylim()
    for index, (n, k) in enumerate(sizes):
        p = np.linspace(min(*xs, max(0.0, 0.9 - k / n)), max(*xs, 1 - k / n), 200)
        fer = np.asarray(ideal_bec_fer(n, k, p))
        seen = fer >= limits[0] / 10
        style = ("--", ":", "-.")[index % 3]
        axes.plot(p[seen], fer[seen], style, color="#777777", linewidth=1.2, label=f"ideal ({n}, {k}) code")
    axes.set_ylim(limits[0], 1.5)

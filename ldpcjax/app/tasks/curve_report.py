"""Error-rate curves in a report, for one run or for several side by side."""

from collections.abc import Sequence
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import with_interval
from ldpcjax.simulation.curves.result import Curve, panel_of

_LEVELS = {"ebn0_db": "Eb/N0 (dB)", "esn0_db": "Es/N0 (dB)", "sigma": "σ"}
_BOUND = (
    "a frame error rate that no code of the same size beats, whatever its decoder. The gap is how much less "
    "noise the measured code stands at that rate."
)
_ML_BOUND = (
    "the share of frames that ended on a codeword likelier than the one sent. Maximum-likelihood (ML) "
    "decoding of the bits' LLRs, the best there is, fails on those too."
)
_UNION_BOUND = (
    "the sum, over the lightest codewords found, of the chance that one is likelier than the word sent. It "
    "is about the rate of ML decoding where noise is low, and too small where noise is high."
)
_HISTOGRAMS = 5
"""The most points whose iterations are drawn."""


def point_rows(curve: Curve) -> list[dict[str, Any]]:
    """The points as people read them, with the columns that were counted."""
    counts, rows = curve.counts, []
    for row, measures in zip(curve.records(), curve.measures, strict=True):
        own = {curve.axis.label: row["x"], "frames": row["frames"], "errors": row["frame_errors"]}
        own |= {rate.upper(): _rate(row, rate) for rate in _rates([curve])}
        if counts.bits.any() or counts.undetected.any():
            own["undetected"] = row["undetected"]
        if any(point.counts.likelier for point in curve.points):
            own["likelier"] = row["likelier"]
        if counts.bits.any() or counts.iterations.any():
            own |= {"iterations": round(row["mean_iterations"], 1), "at most": row["most_iterations"]}
        named = {f"{name} (mean)" if name in own else name: x for name, x in measures.items()}
        rows.append(own | {name: with_interval(*measure, ".4g") for name, measure in named.items()})
    return rows


def _rates(curves: Sequence[Curve]) -> tuple[str, ...]:
    return ("fer", "ber") if any(curve.counts.bits.any() for curve in curves) else ("fer",)


def _rate(row: dict[str, Any], rate: str) -> str:
    """With no error, a rate is its upper bound."""
    value, low, high = (row[rate + end] for end in ("", "_low", "_high"))
    return f"{value:.2e} [{low:.1e}, {high:.1e}]" if value else f"< {high:.2e}"


def level_rows(curve: Curve) -> list[dict[str, Any]]:
    """Each point's Eb/N0, Es/N0 and σ. Empty unless the noise is Gaussian."""
    return [{name: row[key] for key, name in _LEVELS.items()} for row in curve.records() if "sigma" in row]


def plot_curves(run: Run, name: str, curves: Sequence[Curve], **bounds: Any) -> None:
    """Frame and bit error rates on log scales, with the bounds that apply. `bounds` are `Curve.plot`'s."""
    frames = panel_of(curves, "fer", bound=run.complete, **bounds)
    caption = f"Error rates with {100 * curves[0].confidence:g}% intervals."
    if any((curve.fer == 0).any() for curve in curves):
        caption += " An open triangle is the upper bound at a point with no error."
    if frames.data["targets"]:
        caption += " The level line is the target."
    if run.complete and any(curve.bound_at_fer(0.3) is not None for curve in curves):
        run.define({"Meta-converse": _BOUND})
    if frames.data.get("ml_bounds"):
        run.define({"ML lower bound, likelier": _ML_BOUND})
    if bounds.get("light_words") is not None:
        run.define({"Union bound": _UNION_BOUND})
    run.plot(
        name, caption, frames, *(panel_of(curves, rate) for rate in _rates(curves)[1:]), legend_below=True
    )


def plot_measures(run: Run, name: str, curves: Sequence[Curve]) -> None:
    """What experiments report beside their error rates, such as throughput: a panel for each."""
    panels = []
    for measure in dict.fromkeys(key for curve in curves for own in curve.measures for key in own):
        lines = [
            {"label": curve.label, "points": [[x, *own[measure]] for x, own in pairs]}
            for curve in curves
            if (
                pairs := [
                    (p.x, own) for p, own in zip(curve.points, curve.measures, strict=True) if measure in own
                ]
            )
        ]
        panels.append(Panel("curves.measures", curves=lines, x_label=curves[0].axis.label, y_label=measure))
    if panels:
        caption = f"The experiment's other results, with {100 * curves[0].confidence:g}% intervals."
        run.plot(name, caption, *panels, legend_below=True)


def plot_iterations(run: Run, curve: Curve) -> None:
    """The histogram of iterations: for a few points in a figure, and for all in `iterations.csv`."""
    points = [p for p in curve.points if p.counts.iteration_counts is not None and p.counts.iterations]
    if not points:
        return
    rows = [
        {"x": point.x, "iterations": taken, "frames": frames}
        for point in points
        for taken, frames in enumerate(point.counts.iteration_counts.tolist())
        if frames
    ]
    run.csv("iterations.csv", rows)
    points.sort(key=lambda point: point.x)
    places = sorted({round(i * (len(points) - 1) / (_HISTOGRAMS - 1)) for i in range(_HISTOGRAMS)})
    lines = [
        {
            "label": f"{curve.axis.name} = {point.x:g}{curve.axis.unit}",
            "frames": point.counts.iteration_counts,
        }
        for point in (points[place] for place in places)
    ]
    caption = "How many iterations the frames took. Those that do not converge stand at the decoder's limit."
    run.plot("iterations", caption, Panel("curves.iterations", histograms=lines))

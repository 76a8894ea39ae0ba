"""Error-rate curves in a report, for one run or for several side by side."""

from collections.abc import Sequence
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.simulation.curves.result import Curve, panel_of

_LEVELS = {"ebn0_db": "Eb/N0 (dB)", "esn0_db": "Es/N0 (dB)", "sigma": "σ"}
_BOUND = (
    "a frame error rate that no code of the same size beats, whatever its decoder. The gap is how much less "
    "noise the measured code stands at that rate."
)


def point_rows(curve: Curve) -> list[dict[str, Any]]:
    """The points as people read them. With no error, a rate is its upper bound."""
    return [
        {curve.axis.label: row["x"], "frames": row["frames"], "errors": row["frame_errors"]}
        | {
            rate.upper(): f"{row[rate]:.2e} [{row[f'{rate}_low']:.1e}, {row[f'{rate}_high']:.1e}]"
            if row[rate]
            else f"< {row[f'{rate}_high']:.2e}"
            for rate in ("fer", "ber")
        }
        | {"undetected": row["undetected"], "iterations": round(row["mean_iterations"], 1)}
        for row in curve.records()
    ]


def level_rows(curve: Curve) -> list[dict[str, Any]]:
    """Each point's Eb/N0, Es/N0 and σ. Empty unless the noise is Gaussian."""
    return [{name: row[key] for key, name in _LEVELS.items()} for row in curve.records() if "sigma" in row]


def plot_curves(run: Run, name: str, curves: Sequence[Curve]) -> None:
    """Frame and bit error rates on log scales, with the bound where one applies."""
    frames = panel_of(curves, "fer", bound=run.complete)
    caption = f"Error rates with {100 * curves[0].confidence:g}% intervals."
    if any((curve.fer == 0).any() for curve in curves):
        caption += " An open triangle is the upper bound at a point with no error."
    if frames.data["targets"]:
        caption += " The level line is the target."
    if run.complete and any(curve.bound_at_fer(0.3) is not None for curve in curves):
        run.define({"Meta-converse": _BOUND})
    run.plot(name, caption, frames, panel_of(curves, "ber"), legend_below=True)

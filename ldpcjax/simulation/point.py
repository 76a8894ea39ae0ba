"""`Point`: one simulation of a curve."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ldpcjax.simulation.counts import Counts

UNFINISHED = "interruption"


@dataclasses.dataclass(frozen=True)
class Point:
    """The counts at one level of noise.

    Attributes:
        x: the number that the channel was made from.
        seconds: how long the counts took.
        stopped_by: "min_errors", "max_frames", "max_seconds", "target_fer" for a point that lies too far
            below the target to be worth more frames, or "interruption" while no rule has ended it.
    """

    x: float
    counts: Counts
    seconds: float = 0.0
    stopped_by: str = UNFINISHED

    def record(self, confidence: float) -> dict[str, Any]:
        """The counts, and the rates with their intervals, in plain types."""
        counts = self.counts
        fer, ber = counts.fer_interval(confidence), counts.ber_interval(confidence)
        return {
            "x": self.x,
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
            "most_iterations": None if counts.iteration_counts is None else int(counts.most_iterations),
            "likelier": None if counts.likelier is None else int(counts.likelier),
            "stopped_by": self.stopped_by,
        }

    def line(self, confidence: float, measures: Mapping[str, Sequence[float]] | None = None) -> str:
        """The point as a line of the table that `header` starts. With no error, a rate is its upper bound."""
        row = self.record(confidence)
        fer, ber = (f"{row[r]:.2e}" if row[r] else f"< {row[f'{r}_high']:.2e}" for r in ("fer", "ber"))
        interval = f"[{row['fer_low']:.1e}, {row['fer_high']:.1e}]" if row["fer"] else ""
        counts = (f"{row[name]:,}" for name in ("frames", "frame_errors"))
        iterations = f"{row['mean_iterations']:.1f}" if self.counts.bits or self.counts.iterations else "–"
        cells = _line(f"{self.x:g}", *counts, fer, interval, ber if self.counts.bits else "–", iterations)
        return cells + "".join(_extra(name, f"{own[0]:.4g}") for name, own in (measures or {}).items())


def header(symbol: str, confidence: float, measures: Sequence[str] = ()) -> str:
    """The first line of a table of points, whose x is called `symbol`."""
    cells = _line(symbol, "frames", "errors", "FER", f"{100 * confidence:g}% interval", "BER", "iter.")
    return cells + "".join(_extra(name, name) for name in measures)


def _line(*cells: str) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, (8, 13, 7, 10, 18, 10, 6), strict=True))


def _extra(name: str, cell: str) -> str:
    return " " + cell.rjust(max(len(name), 9))

"""Simulate published error-rate curves again, and say how far ours lie from theirs.

The folder holds codes/, curves.tsv and link_curves.tsv. Points near a frame error rate of 1 agree whatever
the simulator does, so only those below 1/2 count. Each gives our rate over theirs, and on Gaussian channels
the same as a shift in dB along the published curve. A point fails if it is off by more than `--tolerance` dB
(on other channels, 10%) plus three standard errors of the two counts.
"""

import argparse
import csv
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import jax
import numpy as np

import ldpcjax as lj
from ldpcjax.core.files import write_atomically
from ldpcjax.core.panel import Panel

Row = dict[str, str]
TABLES = ("curves.tsv", "link_curves.tsv")
_BITS = {"BPSK": 1, "QPSK": 2, "16QAM": 4, "64QAM": 6, "256QAM": 8}
_DVB = {"11880": "dvb_s2_16200_3_4", "14400": "dvb_s2_16200_8_9"}
_FEWEST_ERRORS = 5


class Point(NamedTuple):
    """One published point, and ours. `slope` is that of their ln(rate) by dB; NaN if there is none."""

    curve: str
    x: float
    theirs: float
    their_errors: float
    errors: int
    frames: int
    slope: float

    @property
    def ratio(self) -> float:
        """Our rate over theirs. No error counts as half of one."""
        return max(self.errors, 0.5) / self.frames / self.theirs

    @property
    def noise(self) -> float:
        """The standard error of the ratio's logarithm."""
        return math.sqrt((1 - self.theirs) * (1 / self.their_errors + 1 / (self.theirs * self.frames)))

    @property
    def shift(self) -> float:
        """How many dB more we need."""
        return math.log(self.ratio) / self.slope

    def agrees(self, tolerance: float = 0.1) -> bool:
        """Whether it is within the tolerance in dB, or 10%, plus three standard errors."""
        allowed = 0.1 if math.isnan(self.slope) else tolerance * self.slope
        return abs(math.log(self.ratio)) <= allowed + 3 * self.noise

    def __str__(self) -> str:
        shift = "" if math.isnan(self.slope) else f", {self.shift:+.3f} ± {self.noise / self.slope:.3f} dB"
        return f"x = {self.x:g}, theirs {self.theirs:.2e}: ratio {self.ratio:.2f} ± {self.noise:.0%}{shift}"


def published(folder: Path, table: str) -> dict[str, list[Row]]:
    """The rows of each curve, by its name."""
    curves: dict[str, list[Row]] = {}
    with open(folder / table, encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            name = row.get("curve") or f"{row['file']}, {row['channel']}, {_title(decoder_of(row))}"
            curves.setdefault(name, []).append(row)
    return curves


def _title(decoder: lj.Decoder) -> str:
    details = [str(getattr(decoder, name)) for name in ("schedule", "scale") if hasattr(decoder, name)]
    return " ".join([type(decoder).__name__, *details])


def left_out(row: Row) -> str | None:
    """Why we cannot run this row's curve, if so."""
    reasons = {
        "it is marked as wrong": "WRONG" in row.get("curve", ""),
        "it has no code": row.get("code") == "uncoded",
        "its matrix is not public": row.get("code") == "genalg",
        "we lack its decoder": "MINL" in row["decoder"],
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def decoder_of(row: Row) -> lj.Decoder:
    """Our decoder for a published description."""
    text = row["decoder"]

    def field(pattern: str, default: str) -> str:
        return found[1] if (found := re.search(pattern, text)) else default

    iterations = int(row.get("iterations") or field(r"iterations(?: \(i\))?=(\d+)", "50"))
    kind, schedule = field(r"Implementation=(\w+)", "SPA"), "layered" if "LAYERED" in text else "flooding"
    if "OSD" in text:
        return lj.OSD(order=int(field(r"order (\d+)", "2")))
    if kind in ("NMS", "AMS"):
        scale = float(field(r"factor=([\d.]+)", "1"))
        return lj.MinSum(iterations, scale, schedule=schedule, early_stop="(syndrome)=off" not in text)
    hard = {"GALA": lj.GallagerA, "GALB": lj.GallagerB, "GALE": lj.GallagerE}
    if kind in hard:
        return hard[kind](iterations)
    return lj.Peeling() if "PEELING" in text else lj.SumProduct(iterations, schedule)


def code_of(folder: Path, row: Row) -> lj.Code:
    """Our code for a published description."""
    name = row.get("file") or row["code"]
    if name.lower().startswith("5g"):
        interleaved = "bit interleaver" in name or row["notes"].startswith("with the bit interleaver")
        bits = _BITS[row["modulation"]] if interleaved else 1
        return lj.nr_code(int(row["n"]), int(row["k"]), bits_per_symbol=bits)
    built_in = {"ccsds": "ccsds_tc_128", "LDPC_DVBS2": _DVB.get(row.get("k", ""))}
    return lj.load(built_in.get(name) or folder / "codes" / name)


def channel_of(row: Row, code: lj.Code) -> tuple[lj.Channel, float]:
    """Our channel for a row, and its Eb/N0 in dB if it has one."""
    x, kind = float(row["x"]), row["channel"].split()[0]
    if kind in ("BEC", "BSC"):
        return getattr(lj, kind)(x), math.nan
    bits = _BITS[row.get("modulation", "BPSK")]
    if row["x_kind"] == "sigma":
        x = -10 * math.log10(2 * code.rate * x**2)
    elif row["x_kind"] == "EsN0_dB":
        x -= 10 * math.log10(code.rate * bits)
    return (lj.AWGN if kind == "AWGN" else lj.Rayleigh)(
        x, {1: "bpsk", 2: "qpsk"}.get(bits, f"qam{2**bits}")
    ), x


def compare(
    folder: Path,
    name: str,
    rows: list[Row],
    errors: int,
    lowest: float,
    work: float,
    seconds: float | None = None,
) -> Iterator[Point]:
    """The points down to `lowest` at which `work`, in edges × frames, should bring a few errors."""
    code, decoder = code_of(folder, rows[0]), decoder_of(rows[0])
    rows = [row for row in rows if float(row["fer"] or 0) > 0]
    rates, (channels, decibels) = (
        [float(row["fer"]) for row in rows],
        zip(*(channel_of(row, code) for row in rows), strict=True),
    )
    slopes = np.abs(np.gradient(np.log(rates), decibels)) if len(rows) > 1 else [math.nan]
    frames = int(work / code.n_edges)
    # AFF3CT counts errors on the first k bits.
    counted: Any = "all" if rows[0].get("errors_on") == "codeword" else range(code.k)
    for index, (row, rate) in enumerate(zip(rows, rates, strict=True)):
        if max(lowest, _FEWEST_ERRORS / frames) <= rate < 0.5:
            limits: dict[str, Any] = {"min_errors": errors, "max_frames": frames, "max_seconds": seconds}
            key = jax.random.key(index)
            counts = lj.simulate(code, channels[index], decoder, key=key, errors_on=counted, **limits)
            # Without counts, a point is taken to rest on 100 errors, or on 3,000 frames if so noted.
            stored = row["frame_errors"] or (rate * 3000 if "1/3000" in row["notes"] else 100)
            ours = int(counts.frame_errors), int(counts.frames)
            yield Point(name, float(row["x"]), rate, float(stored), *ours, slopes[index])


def summary(points: list[Point], tolerance: float) -> str:
    """The spread of the ratios, and the worst points."""
    logs, noises = np.log([point.ratio for point in points]), np.array([point.noise for point in points])
    low, middle, high = np.exp(np.percentile(logs, [5, 50, 95]))
    curves, spread = len({point.curve for point in points}), np.sqrt(np.mean((logs / noises) ** 2))
    lines = [
        f"{len(points)} points on {curves} curves. Our rate over theirs: median {middle:.2f}, 5% to 95% "
        f"{low:.2f} to {high:.2f}. Its spread is {spread:.2f} times what counting alone would give."
    ]
    measures = {"ratio": np.abs(logs), "standard errors": np.abs(logs) / noises}
    measures["dB"] = np.nan_to_num([abs(point.shift) for point in points])
    for name, sizes in measures.items():
        worst = points[int(sizes.argmax())]
        lines.append(f"Worst by {name}: {worst.curve}, {worst}")
    return "\n".join([*lines, f"{sum(not point.agrees(tolerance) for point in points)} points fail."])


def main() -> int:
    """Print every point; the status is 1 if any fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a regular expression that a curve's name must hold")
    parser.add_argument("--errors", type=int, default=400, help="frame errors to collect at each point")
    parser.add_argument("--lowest", type=float, default=1e-3, help="the lowest published rate to try")
    parser.add_argument("--work", type=float, default=1e8, help="the most edges × frames at a point")
    parser.add_argument("--seconds", type=float, default=20, help="the most time at a point")
    parser.add_argument("--tolerance", type=float, default=0.1, help="in dB")
    parser.add_argument("--figure", type=Path, help="a PNG file to draw")
    given = parser.parse_args()
    tables = [table for table in TABLES if (given.folder / table).is_file()]
    if not tables:
        parser.error(f"{given.folder} has neither {' nor '.join(TABLES)}")
    found: dict[str, list[Point]] = {}
    for table in tables:
        for name, rows in published(given.folder, table).items():
            if not re.search(given.only, name):
                continue
            print(f"{name}: left out, as {reason}" if (reason := left_out(rows[0])) else name, flush=True)
            limits = given.errors, given.lowest, given.work, given.seconds
            for point in () if reason else compare(given.folder, name, rows, *limits):
                found.setdefault(table, []).append(point)
                print(f"  {point}{'' if point.agrees(given.tolerance) else '  FAILS'}", flush=True)
    if not found:
        parser.error("no point was tried: change --only, or raise --work")
    for table, points in found.items():
        print(f"\n{table}: {summary(points, given.tolerance)}")
    if given.figure:
        from ldpcjax.plots.figures import rendered

        groups = {table: [(p.theirs, p.ratio, p.noise) for p in points] for table, points in found.items()}
        write_atomically(given.figure, rendered([Panel("theory.ratios", groups=groups)], "png"))
    return 0 if all(point.agrees(given.tolerance) for points in found.values() for point in points) else 1


if __name__ == "__main__":
    sys.exit(main())

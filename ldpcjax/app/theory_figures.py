"""The figures of `task=threshold`."""

from collections.abc import Mapping

import numpy as np

from ldpcjax import theory
from ldpcjax.app.runs.run import Run
from ldpcjax.theory.density_evolution import bec


def some_degrees(course: theory.Evolution, most: int) -> list[int]:
    """The columns of at most `most` degrees, from the lowest to the highest, denser among the low ones."""
    count = len(course.degrees)
    if count <= most:
        return list(range(count))
    return np.unique(np.geomspace(1, count, most).round().astype(int) - 1).tolist()


def wave(run: Run, course: theory.Evolution, noise: float) -> None:
    """Each degree's error rate by round."""
    caption = f"The error rate of bits by round, at noise {noise:.4g}."
    if len(course.degrees) > 1:
        caption += " High degrees clear first, then help the rest: the wave effect."
    with run.figure("wave.png", caption) as axes:
        for column in some_degrees(course, 7):
            axes.plot(
                np.maximum(course.error_by_degree[:, column], 1e-30), label=f"degree {course.degrees[column]}"
            )
        axes.plot(np.maximum(course.message_error, 1e-30), "k:", label="messages")
        axes.set(yscale="log", ylim=(1e-8, 1), xlabel="round", ylabel="error rate")
        axes.locator_params(axis="x", integer=True)
        axes.figure.legend(loc="outside right upper")


def erasure_charts(run: Run, given: theory.DegreeDistribution, p: float, map_threshold: float) -> None:
    """The EXIT chart with the decoder's path, and the curve of fixed points."""
    caption = (
        f"Left: the EXIT chart at erasure rate {p:.4g}; peeling climbs the gap between the curves. Right: "
        "the erasure rate at which peeling could stop at each x. Its minimum is the threshold."
    )
    chart = theory.exit_chart(given, p, 501)
    from_bits = 1 - theory.evolve(given, "bec", "peeling", p, rounds=300).message_error
    from_checks = np.append(0, given.check_polynomial(from_bits[:-1]))
    with run.figure("exit.png", caption, columns=2) as (left, right):
        left.step(from_checks, from_bits, where="post", color="#999999", linewidth=0.6, label="rounds")
        left.plot(chart.information, chart.bits, label="bits")
        left.plot(chart.checks, chart.information, label="checks")
        left.set(xlabel="information from checks", ylabel="information from bits", xlim=(0, 1))
        left.set_ylim(max(0.9 - 1.1 * p, 0), 1)
        left.legend(loc="lower right")
        x, peeling, shannon = bec.GRID[256:], theory.bec_threshold(given), 1 - given.design_rate
        right.plot(x, 1 / np.maximum(bec.gain(given, x), 1e-9), color="k")
        for value, label in ((peeling, "peeling"), (map_threshold, "MAP, at most"), (shannon, "capacity")):
            right.plot([0, 1], [value, value], "--", linewidth=1, label=f"{label} {value:.5f}")
        gap = max(shannon - peeling, 0.005)
        top = min(shannon + 2 * gap, 1)
        right.set(xlabel="erasure rate of messages, x", ylabel="erasure rate of the channel")
        right.set(xlim=(0, top), ylim=(max(peeling - gap / 2, 0), top))
        right.legend(loc="upper center")


def finite_length(run: Run, columns: Mapping[str, np.ndarray]) -> None:
    """The predicted frame error rate and its parts."""
    styles = {
        "fer": ("-", "predicted"),
        "waterfall": ("--", "its waterfall"),
        "floor": ("-.", "its floor"),
        "exact": ("k:", "exact average"),
        "ideal": ("-", "ideal code"),
    }
    with run.figure("prediction.png", "Peeling's frame error rate at this length.") as axes:
        for name, (style, label) in styles.items():
            if name in columns:
                axes.plot(columns["x"], np.maximum(columns[name], 1e-30), style, label=label)
        axes.set(yscale="log", ylim=(1e-7, 1.5), xlabel="erasure rate", ylabel="frame error rate")
        axes.figure.legend(loc="outside right upper")

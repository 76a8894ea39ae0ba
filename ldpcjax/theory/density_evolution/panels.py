"""Density evolution as data for figures."""

import numpy as np

from ldpcjax.core.panel import Panel
from ldpcjax.theory.density_evolution import bec
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution
from ldpcjax.theory.density_evolution.evolution import Evolution, evolve


def some_degrees(course: Evolution, most: int) -> list[int]:
    """The columns of at most `most` degrees, from the lowest to the highest, denser among the low ones."""
    count = len(course.degrees)
    if count <= most:
        return list(range(count))
    return np.unique(np.geomspace(1, count, most).round().astype(int) - 1).tolist()


def wave(course: Evolution) -> Panel:
    """Each degree's error rate by round."""
    last = len(course.bit_error) - 1
    rounds = np.unique(np.linspace(0, last, min(last + 1, 2000)).round().astype(int))
    curves = {
        f"degree {course.degrees[i]}": course.error_by_degree[rounds, i] for i in some_degrees(course, 7)
    }
    curves["messages"] = course.message_error[rounds]
    return Panel("theory.rates", x=rounds, curves=curves, xlabel="round", ylabel="error rate", lowest=1e-8)


def erasure_charts(given: DegreeDistribution, p: float) -> tuple[Panel, Panel]:
    """The EXIT chart with the decoder's path, and the curve of fixed points."""
    from_bits = 1 - evolve(given, "bec", "peeling", p, rounds=300).message_error
    path = [np.append(0, given.check_polynomial(from_bits[:-1])), from_bits]
    x = bec.GRID[256::2]
    return Panel("theory.exit_chart", path=path, **bec.exit_chart(given, p, 501)._asdict()), Panel(
        "theory.fixed_points",
        x=x,
        p=1 / np.maximum(bec.gain(given, x), 1e-9),
        peeling=bec.bec_threshold(given),
        optimal=bec.bec_map_threshold(given),
        capacity=1 - given.design_rate,
    )

"""`task=bounds`: what the thesis's chapter 2 says that codes can and cannot do."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ldpcjax import theory
from ldpcjax.app.runs.run import Run
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import Row
from ldpcjax.theory.arguments import alphabet_size
from ldpcjax.theory.bounds.delsarte_program import MAX_DELSARTE_LENGTH

_ENUMERATED_DIMENSION = 24
_LOWER = ("gilbert_varshamov", "justesen")
_LABELS = {
    "gilbert_varshamov": "Gilbert-Varshamov",
    "justesen": "Justesen",
    "hamming": "Hamming",
    "plotkin": "Plotkin",
    "elias": "Elias",
    "mrrw1": "first MRRW",
    "mrrw2": "second MRRW",
}


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/bounds.yaml` explains."""

    points: list[float]
    q: int
    n: int | None
    justesen: list[int] | None

    def __post_init__(self) -> None:
        alphabet_size(self.q)
        if not self.points:
            raise InputError("points needs at least one relative distance, such as points=[0.1,0.2].")
        for point in self.points:
            real_number("Each of points is a relative distance and", point, 0, 1)
        if self.n is not None:
            whole_number("n", self.n, 1, MAX_DELSARTE_LENGTH)
        if self.justesen is not None and (len(self.justesen) not in (2, 3) or self.q != 2):
            raise InputError(
                "justesen needs q=2 and [field bits, outer dimension], optionally with an inner length, "
                f"such as [4,3]; got q={self.q} and {self.justesen}."
            )


def main(config: Config, run: Run) -> dict[str, Any]:
    """Tabulate and draw the bounds."""
    run.title = "Bounds on binary codes" if config.q == 2 else f"Bounds on codes over {config.q:,} symbols"
    justesen = None if config.justesen is None else _justesen(config.justesen, run)
    bounds = _bounds(config.q)
    points = [
        {"x": x, **dict.fromkeys(_LABELS), **{name: bound(x) for name, bound in bounds.items()}}
        for x in config.points
    ]
    first = min(points, key=lambda row: abs(row["x"] - 0.1))
    most = min(first[name] for name in bounds if name not in _LOWER)
    run.answer(
        f"The best long codes of relative distance {first['x']:g} have a rate of at least "
        f"{first['gilbert_varshamov']:.4f} and at most {most:.4f}."
    )
    caption = (
        "The rate at relative distance x. Gilbert-Varshamov and Justesen are reached; the rest are limits."
    )
    run.table([{key: row[key] for key in ("x", *bounds)} for row in points], caption, csv="bounds.csv")
    results: dict[str, Any] = {"q": config.q, "points": points}
    if config.n is not None:
        results |= {"n": config.n, "finite": _finite(config.n, config, run)}
    if justesen:
        results["justesen_code"] = justesen
        run.heading("The Justesen code")
        run.facts(justesen)
    run.plot(
        "bounds",
        "The best long codes lie in the shaded band.",
        _panel(config.q, bounds, results),
        legend_below=True,
    )
    return results


def _bounds(q: int) -> dict[str, Callable[[Any], Any]]:
    binary = {"justesen": theory.justesen_rate, "mrrw2": theory.mrrw2}
    return {
        name: binary[name] if name in binary else functools.partial(getattr(theory, name), q=q)
        for name in _LABELS
        if q == 2 or name not in binary
    }


def _finite(n: int, config: Config, run: Run) -> list[Row]:
    """The finite bounds at the distance nearest to each point. The certificates go to a file."""
    rows, certificates = [], []
    distances = sorted({max(1, round(x * n)) for x in config.points})
    with run.progress("Solving Delsarte's program") as advance:
        for d in distances:
            upper, lower = theory.delsarte(n, d, config.q), theory.gilbert_varshamov_size(n, d, config.q)
            most = math.floor(upper.bound)
            rows.append(
                {
                    "d": d,
                    "gilbert_varshamov_size": lower,
                    "delsarte_size": most,
                    "gilbert_varshamov_rate": math.log(lower, config.q) / n,
                    "delsarte_rate": math.log(most, config.q) / n,
                    "verified": upper.verify(),
                }
            )
            certificates += [
                {"d": d, "k": k, "numerator": beta.numerator, "denominator": beta.denominator}
                for k, beta in enumerate(upper.certificate)
            ]
            advance(len(rows), len(distances))
    run.heading(f"Length {n}")
    run.table(
        rows, f"The most words of length {n} at distance d lies between the two sizes.", csv="finite.csv"
    )
    run.csv("certificates.csv", certificates)
    return list(rows)


def _justesen(settings: list[int], run: Run) -> Row:
    justesen = theory.Justesen(*settings)
    code = justesen.code()
    run.save_code(code, "justesen.alist")
    small = min(justesen.k, justesen.n - justesen.k) <= _ENUMERATED_DIMENSION
    return {
        "n": justesen.n,
        "k": justesen.k,
        "guaranteed_distance": justesen.guaranteed_distance,
        "minimum_distance": theory.minimum_distance(code) if small else None,
    }


def _panel(q: int, bounds: dict[str, Callable[[Any], Any]], results: Row) -> Panel:
    x, marks = np.linspace(0, 1 - 1 / q, 251), {}
    if rows := results.get("finite"):
        at = [row["d"] / results["n"] for row in rows]
        for name, label in (("delsarte", "Delsarte"), ("gilbert_varshamov", "Gilbert-Varshamov")):
            marks[f"{label}, n = {results['n']}"] = at, [row[f"{name}_rate"] for row in rows]
    if code := results.get("justesen_code"):
        d = code["minimum_distance"] or code["guaranteed_distance"]
        marks[f"Justesen ({code['n']}, {code['k']})"] = [d / code["n"]], [code["k"] / code["n"]]
    lower, upper = (
        {_LABELS[name]: bound(x) for name, bound in bounds.items() if (name in _LOWER) == side}
        for side in (True, False)
    )
    return Panel("theory.rate_bounds", x=x, lower=lower, upper=upper, marks=marks)

"""`task=inspect`: describe one code."""

import dataclasses
from collections import Counter
from typing import Any

import numpy as np

from ldpcjax.analysis.cycles.counts import cycle_counts
from ldpcjax.analysis.cycles.girth import node_girth
from ldpcjax.analysis.cycles.girth_scores import girth_scores
from ldpcjax.analysis.stopping_sets.floor import error_floor
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, StoppingSets, stopping_sets
from ldpcjax.analysis.stopping_sets.tree import MAX_SIZE
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, real_number, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.kernels.profile import Profile

_MAX_DRAWN_NODES = 64


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/inspect.yaml` explains."""

    code: str
    max_cycle: int | None
    effort: float
    exhaustive_to: int | None
    search_to: int | None
    points: list[float] | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.0, MAX_EFFORT)
        for name, least, most in (
            ("max_cycle", 2, 1000),
            ("exhaustive_to", 0, MAX_SIZE),
            ("search_to", 1, MAX_SIZE),
        ):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least, most)
        for point in self.points or ():
            probability("Each of points", point)


def main(config: Config, run: Run) -> dict[str, Any]:
    """Work from the cheap facts to the dear ones, printing each as it is known."""
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS})
    if code.batched:
        raise InputError(
            f"{config.code} holds {len(code)} codes. In Python, save one with lj.save(codes[i], path)."
        )
    run.title = code_name(config.code)
    results = _size(code, run)
    girths = np.asarray(node_girth(code))
    results |= _cycles(code, girths, config.max_cycle, run)
    run.check_interrupt()
    sets = None
    results |= {"stopping_sets": None, "floor": []}
    if config.effort or config.exhaustive_to:
        sets = stopping_sets(
            code, exhaustive_to=config.exhaustive_to, search_to=config.search_to, effort=config.effort
        )
        capacity = 1 - (results["rate"] if results["rate"] is not None else 0.5)
        points = config.points or [
            float(f"{share * capacity:.2g}") for share in (0.2, 0.4, 0.6) if capacity > 0
        ]
        results |= _stopping(sets, points, run)
    _pictures(code, girths, sets.sets[0] if sets and sets.sets else (), run)
    return results


def _size(code: Code, run: Run) -> dict[str, Any]:
    try:
        independent = rank(code)
    except InputError as error:
        independent = None
        run.notice(f"The rank is left out. {error}")
    k = None if independent is None else code.n - independent
    rate = None if k is None else k / code.n_sent
    circulant = code.circulants
    bits, checks = map(np.asarray, code.edges())
    parallel = code.n_edges - len(np.unique(checks.astype(np.int64) * code.n + bits))
    optional = {
        "dependent checks": None if independent is None else code.m - independent,
        "punctured bits": len(code.punctured),
        "parallel edges": parallel,
        "circulant size": circulant.lifting if circulant else None,
    }
    run.facts(
        {
            "bits, n": code.n,
            "checks, m": code.m,
            "edges": code.n_edges,
            "rank": independent,
            "message bits, k": k,
        }
        | {"rate, k / bits sent": rate}
        | {name: value for name, value in optional.items() if value}
        | {"bit degrees": _described(code.bit_profile), "check degrees": _described(code.check_profile)}
    )
    for name, (degree, count) in (("bits", code.bit_profile[0]), ("checks", code.check_profile[0])):
        if degree == 0:
            run.notice(f"{count:,} of the {name} have no edge.")
    return {
        "n": code.n,
        "m": code.m,
        "edges": code.n_edges,
        "rank": independent,
        "k": k,
        "rate": rate,
        "design_rate": (code.n - code.m) / code.n_sent,
        "n_sent": code.n_sent,
        "punctured": len(code.punctured),
        "parallel_edges": parallel,
        "circulant_size": optional["circulant size"],
        "bit_degrees": {str(degree): count for degree, count in code.bit_profile},
        "check_degrees": {str(degree): count for degree, count in code.check_profile},
        "fingerprint": code.fingerprint(),
    }


def _described(profile: Profile) -> str:
    return ", ".join(f"{count:,} of degree {degree}" for degree, count in profile)


def _cycles(code: Code, girths: np.ndarray, max_cycle: int | None, run: Run) -> dict[str, Any]:
    bits = dict(sorted(Counter(girths.tolist()).items()))
    girth = min(set(bits) - {0}, default=0)
    cycles = cycle_counts(code, max_cycle, girth=girth)
    scores = {name: float(value) for name, value in girth_scores(girths).items()}
    run.heading("Cycles")
    run.facts({"girth": girth or "no cycle"} | ({"bits on no cycle": bits[0]} if 0 in bits else {}) | scores)
    rows = [
        {"length": length, "cycles": cycles.get(length), "bits_with_this_girth": bits.get(length, 0)}
        for length in sorted((set(bits) | set(cycles)) - {0})
    ]
    caption = (
        "Cycle counts are exact; a dash was not counted. A bit's girth is the shortest cycle through it."
    )
    run.table(rows, caption, csv="cycles.csv" if rows else None)
    if girth and max_cycle is None and girth + 4 not in cycles:
        length = max(cycles, default=girth - 2) + 2
        run.notice(
            f"Counting cycles of length {length} would be slow, and was left out. To try, pass "
            f"max_cycle={length}."
        )
    degrees, unsent = code.bit_degrees().tolist(), set(code.punctured)
    by_bit = enumerate(zip(degrees, girths.tolist(), strict=True))
    run.csv(
        "bits.csv",
        [{"bit": i, "degree": d, "girth": g, "punctured": int(i in unsent)} for i, (d, g) in by_bit],
    )
    return {
        "girth": girth,
        "girth_distribution": {str(length): count for length, count in bits.items()},
        "cycles": {str(length): count for length, count in cycles.items()},
        **scores,
    }


def _stopping(sets: StoppingSets, points: list[float], run: Run) -> dict[str, Any]:
    run.heading("Stopping sets")
    run.text(sets.describe())
    counts = [
        {
            "size": size,
            "minimal_sets": count,
            "all_found": "proven" if size <= sets.proven_to else "not known",
        }
        for size, count in sets.counts.items()
    ]
    run.table(counts[:8], "Peeling fails exactly when the erased bits contain a stopping set.")
    floors = [error_floor(sets, point, key=run.key) for point in points] if sets.sets else []
    if floors:
        run.csv(
            "stopping_sets.csv", [{"size": len(bits), "bits": " ".join(map(str, bits))} for bits in sets.sets]
        )
        run.text(
            "The floor is the chance that a frame's erasures contain a set that was found, with its 95% "
            "interval. Other sets can only add to it."
        )
        run.table([{"erasure_rate": f.p, "floor": f.estimate, "low": f.low, "high": f.high} for f in floors])
    return {"stopping_sets": sets.to_dict(), "floor": [floor.to_dict() for floor in floors]}


def _pictures(code: Code, girths: np.ndarray, smallest_set: tuple[int, ...], run: Run) -> None:
    from ldpcjax.app import code_figures

    run.heading("Pictures")
    height = float(np.clip(0.8 + 8.2 * code.m / code.n, 2.2, 8.5))
    caption = "The ones of H." + (" Shaded columns are not sent." if code.punctured else "")
    with run.figure("matrix.png", caption, size=(9.0, height)) as axes:
        code_figures.draw_matrix(axes, code)
    with run.figure(
        "profiles.png", "Degrees, and the girth of each bit.", columns=3, size=(10.0, 3.0)
    ) as panels:
        code_figures.draw_counts(panels[0], dict(code.bit_profile), "degree", "bits")
        code_figures.draw_counts(panels[1], dict(code.check_profile), "degree", "checks")
        code_figures.draw_counts(panels[2], Counter(girths.tolist()), "girth (0: on no cycle)", "bits")
    if max(code.n, code.m) <= _MAX_DRAWN_NODES:
        caption = "The Tanner graph: bits are circles and checks are squares."
        caption += " The smallest stopping set found is orange." * bool(smallest_set)
        caption += " Grey bits are not sent." * bool(code.punctured)
        with run.figure("tanner.png", caption, size=(10.0, 3.6)) as axes:
            code_figures.draw_tanner_graph(axes, code, smallest_set)

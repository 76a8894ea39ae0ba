"""`task=design`: the best erasure code of a size, judged on fresh frames beside its rivals."""

import dataclasses
import math
from typing import Any

from ldpcjax.analysis.stopping_sets.floor import error_floor
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, stopping_sets
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import with_interval
from ldpcjax.design.designer.design import Design, DesignInterrupted, design_code
from ldpcjax.design.designer.evidence import BASELINES, DESIGN
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.kernels.profile import Profile

_OWN_SECONDS = 8.0  # For starting up, figures and files.


@dataclasses.dataclass(frozen=True)
class Config:
    """The design's settings."""

    channel: Choice
    n: int
    m: int
    points: list[float] | None
    max_edges: int | None
    max_degree: int
    floor_weight: float
    minutes: float | None
    search_frames: int | None
    frames: int
    effort: float
    code: str | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        whole_number("n", self.n, 2)
        whole_number("m", self.m)
        real_number("effort", self.effort, 0.0, MAX_EFFORT)
        if self.channel.get("name") != "bec":
            raise InputError(
                f"The designer works for channel=bec only, not {self.channel.get('name')}. "
                "Design for the erasure channel, then judge the code on any other with task=simulate."
            )
        make_channel(self.channel, 0.5)
        given = [name for name in LOAD_OPTIONS if getattr(self, name) is not None]
        if given and self.code is None:
            raise InputError(f"{given[0]} tells how to read the rival in code=, which is not given.")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Design, saving each new best code, and report on the last."""
    if run.device and run.device["processes"] > 1:
        raise InputError("The designer runs in one process. Use more machines for more seeds: -m seed=0,1,2.")
    rivals = {}
    if config.code is not None:
        name = code_name(config.code)
        options = {option: getattr(config, option) for option in LOAD_OPTIONS}
        rivals[f"{name} (rival)" if name in (DESIGN, *BASELINES) else name] = load_code(
            config.code, **options
        )
    minutes = config.minutes
    if minutes is not None and minutes > 0:
        minutes -= min((_OWN_SECONDS + config.effort) / 60, minutes / 4)

    def save(code: Code) -> None:
        run.save_code(code, "best.alist")
        run.save_code(code, "best.npz")

    try:
        with run.progress("Designing") as advance:
            found = design_code(
                config.n,
                config.m,
                _usual_point(config.n, config.m) if config.points is None else config.points,
                key=run.key,
                max_edges=config.max_edges,
                max_degree=config.max_degree,
                floor_weight=config.floor_weight,
                minutes=minutes,
                search_frames=config.search_frames,
                frames=config.frames,
                rivals=rivals,
                on_best=save,
                on_progress=advance,
            )
    except DesignInterrupted as interrupt:
        found, run.complete = interrupt.result, False
    save(found.code)
    results = _describe(run, found) | _compare(run, found)
    if run.complete and config.effort:
        results |= _floor(run, found, config.effort)
    if found.history:
        run.table(
            [milestone._asdict() for milestone in found.history],
            "Each new best code. These costs are the search's own estimates, which selection flatters.",
            csv="history.csv",
            show=False,
        )
    return results


def _usual_point(n: int, m: int) -> float:
    """Where a good code of this size fails about one frame in a thousand."""
    limit = min(m / n, 1.0)
    return float(f"{max(limit - 5.8 * math.sqrt(limit * (1 - limit) / n), limit / 4):.3g}")


def _in_words(profile: Profile) -> str:
    return ", ".join(f"{count:,} of degree {degree}" for degree, count in profile)


def _describe(run: Run, found: Design) -> dict[str, Any]:
    code, objective = found.code, found.objective
    k = code.n - rank(code)
    run.title = f"Design: n = {code.n:,}, m = {code.m:,}"
    run.text(
        f"{'The design' if run.complete else 'Interrupted. The best code so far'} has k = {k:,} and "
        f"{code.n_edges:,} edges. The search grew {found.graphs:,} graphs and decoded "
        f"{found.search_frames:,} frames."
    )
    cost = f"FER({objective.points[0]:g}) + {objective.floor_weight:g} × FER({objective.guard:g})"
    others = "".join(f", FER({p:g})" for p in objective.points[1:])
    run.facts(
        {
            "bits": _in_words(code.bit_profile),
            "checks": _in_words(code.check_profile),
            "cost": f"geometric mean of {cost}{others}" if others else cost,
        }
    )
    return {
        "n": code.n,
        "m": code.m,
        "k": k,
        "edges": code.n_edges,
        "profile": {"bits": code.bit_profile, "checks": code.check_profile},
        "objective": dataclasses.asdict(objective) | {"guard": objective.guard},
        "graphs": found.graphs,
        "search_frames": found.search_frames,
    }


def _compare(run: Run, found: Design) -> dict[str, Any]:
    curves = {name: [point._asdict() for point in curve] for name, curve in found.curves.items()}
    if not curves:
        return {"points": [], "rivals": {}}
    run.csv("points.csv", [{"code": name, **point} for name, curve in curves.items() for point in curve])
    codes = {DESIGN: found.code, **found.rivals}
    rows = [
        {"code": name, "edges": codes[name].n_edges}
        | {
            f"p = {point.x:g}": with_interval(point.fer, point.fer_low, point.fer_high)
            for point in curve
            if point.x in found.objective.rates
        }
        for name, curve in found.curves.items()
    ]
    caption = "Frame error rate of peeling on frames that the search never saw, with 95% intervals."
    run.say(caption)
    run.table(rows, f"{caption} Plain PEG and the random code have the design's degrees.")
    note = "An open triangle is an upper bound: no frame failed."
    run.plot("curve", f"{caption} {note}", Panel("search.rivals", curves=curves, xlabel="erasure rate"))
    rivals = {
        name: {"n": code.n, "m": code.m, "edges": code.n_edges, "points": curves.get(name, [])}
        for name, code in found.rivals.items()
    }
    return {"points": curves.get(DESIGN, []), "rivals": rivals}


def _floor(run: Run, found: Design, effort: float) -> dict[str, Any]:
    sets = stopping_sets(found.code, effort=effort)
    floor = error_floor(sets, found.objective.guard, key=run.key)
    run.text(sets.describe())
    if floor.estimate:
        run.text(
            f"At p = {floor.p:g} the sets found fail {with_interval(floor.estimate, floor.low, floor.high)} "
            "of frames. Larger sets add to that."
        )
    return {"stopping": sets.to_dict(), "floor": floor.to_dict()}

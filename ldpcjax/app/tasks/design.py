"""`task=design`: the best code for a size, channel and decoder, judged on fresh frames beside its rivals."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

import jax

from ldpcjax.analysis.stopping_sets.floor import error_floor
from ldpcjax.analysis.stopping_sets.sets import MAX_EFFORT, stopping_sets
from ldpcjax.app.runs.resume import DESIGN_FILE, read_design
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder
from ldpcjax.app.settings.schema import MACHINE_KEYS, Choice
from ldpcjax.app.tasks.inspect import describe_light_words
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.core.shown import plain, with_interval
from ldpcjax.design.designer.design import design_code
from ldpcjax.design.designer.evidence import BASELINES, DESIGN, STANDARD
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.result import Design, DesignInterrupted
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.kernels.profile import Profile
from ldpcjax.simulation.curves.axis import trial_points
from ldpcjax.simulation.curves.names import part_title
from ldpcjax.standards.nr import active_edges

_OWN_SECONDS = 8.0  # For starting up, figures and files.


@dataclasses.dataclass(frozen=True)
class Config:
    """The design's settings."""

    channel: Choice
    decoder: Choice
    n: int
    k: int | None
    m: int | None
    target_fer: float | None
    points: list[float] | None
    max_edges: int | None
    max_degree: int
    min_lifting: int
    floor_weight: float
    minutes: float | None
    search_frames: int | None
    frames: int
    effort: float
    resume: Path | None
    code: str | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.0, MAX_EFFORT)
        given = [name for name in LOAD_OPTIONS if getattr(self, name) is not None]
        if given and self.code is None:
            hint = " For the design's own Z, give min_lifting=." * (given[0] == "lifting")
            raise InputError(f"{given[0]} tells how to read the rival in code=, which is not given.{hint}")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Design, saving each new best code, and report on the last."""
    if run.device and run.device["processes"] > 1:
        raise InputError("The designer runs in one process. Use more machines for more seeds: -m seed=0,1,2.")
    channel = functools.partial(make_channel, config.channel)
    decoder = decoder_choice(config.decoder, channel((config.points or trial_points(channel))[0]))
    minutes = config.minutes
    if minutes is not None and minutes > 0:
        minutes -= min((_OWN_SECONDS + 2 * config.effort) / 60, minutes / 4)
    settings = {key: value for key, value in run.config.items() if key not in (*MACHINE_KEYS, "resume")}
    state: dict[str, Any] = {"config": plain(settings), "round": 0, "origin": ""}
    start, key = None, run.key
    if config.resume:
        earlier, start = read_design(config.resume), load_code(config.resume / "best.npz")
        state |= {"round": earlier["round"] + 1, "origin": earlier["origin"]}
        key = jax.random.fold_in(key, state["round"])

    def save(code: Code) -> None:
        # An alist suits a code without structure.
        ending = "alist" if decoder.get("name") == "peeling" and config.min_lifting == 1 else "qc"
        for name in (f"best.{ending}", "best.npz"):
            run.save_code(code, name)
        run.write(DESIGN_FILE, json.dumps(state, indent=1))

    try:
        with run.progress("Designing") as advance:
            found = design_code(
                config.n,
                config.m,
                config.points,
                key=key,
                k=config.k,
                channel=channel,
                decoder=make_decoder(decoder),
                target_fer=config.target_fer,
                max_edges=config.max_edges,
                max_degree=config.max_degree,
                min_lifting=config.min_lifting,
                floor_weight=config.floor_weight,
                minutes=minutes,
                search_frames=config.search_frames,
                frames=config.frames,
                rivals=_rivals(config),
                start=start,
                on_best=save,
                on_progress=advance,
            )
    except DesignInterrupted as interrupt:
        found, run.complete = interrupt.result, False
    state["origin"] = state["origin"] or found.origin
    save(found.code)
    run.answer(found.answer() if run.complete else f"Interrupted. {found.answer()}")
    link = f"{part_title(decoder)} on {part_title(config.channel)}"
    results = _compare(run, found) | _describe(run, found, link, state)
    results["light_words"] = describe_light_words(found.code, config.effort * run.complete, run)
    if run.complete and config.effort and isinstance(found.objective, PeelingObjective):
        results |= _floor(run, found, found.objective.guard, config.effort)
    if found.history:
        run.table(
            [milestone._asdict() for milestone in found.history],
            "Each new best code. These costs are the search's own estimates, which selection flatters, "
            "at the noise that it was then using.",
            csv="history.csv",
            show=False,
        )
    return results


def _rivals(config: Config) -> dict[str, Code]:
    if config.code is None:
        return {}
    name, options = code_name(config.code), {option: getattr(config, option) for option in LOAD_OPTIONS}
    taken = name in (DESIGN, STANDARD, *BASELINES)
    return {f"{name} (rival)" if taken else name: load_code(config.code, **options)}


def _in_words(profile: Profile) -> str:
    return ", ".join(f"{count:,} of degree {degree}" for degree, count in profile)


def _describe(run: Run, found: Design, link: str, state: dict[str, Any]) -> dict[str, Any]:
    code, objective, blocks = found.code, found.objective, found.code.circulants
    run.title = f"Design: ({code.n_sent:,}, {code.k:,}) for {link}"
    run.heading("The code")
    run.text(
        f"It has k = {code.k:,} and {code.n_edges:,} edges, and grew from {state['origin']}. "
        f"{'Since it was last resumed, the' if state['round'] else 'The'} search tried {found.graphs:,} "
        f"graphs and decoded {found.search_frames:,} frames."
    )
    facts = {"bits": _in_words(code.bit_profile), "checks": _in_words(code.check_profile)}
    aim = dataclasses.asdict(objective)
    if isinstance(objective, PeelingObjective):
        cost = f"FER({objective.points[0]:g}) + {objective.floor_weight:g} × FER({objective.guard:g})"
        others = "".join(f", FER({p:g})" for p in objective.points[1:])
        facts["cost"], aim["guard"] = f"geometric mean of {cost}{others}" if others else cost, objective.guard
    else:
        facts["columns"] = (
            f"{code.n:,}: {len(code.punctured):,} punctured, {len(code.shortened):,} shortened; "
            f"the first {code.k:,} are the message"
        )
    run.facts(facts)
    shifts = blocks.table().tolist() if blocks and blocks.simple else None
    if blocks and shifts:
        rows = [{str(j): "·" if s < 0 else str(s) for j, s in enumerate(row)} for row in shifts]
        caption = (
            f"The base graph with its shifts, for Z = {blocks.lifting}. The rows are the layers, in order."
        )
        run.table(rows, caption, show=False)
    return {
        "n": code.n_sent,
        "m": code.m,
        "k": code.k,
        "columns": code.n,
        "edges": code.n_edges,
        "lifting": blocks.lifting if blocks else 1,
        "shifts": shifts,
        "origin": state["origin"],
        "profile": {"bits": code.bit_profile, "checks": code.check_profile},
        "objective": aim,
        "graphs": found.graphs,
        "search_frames": found.search_frames,
    }


def _compare(run: Run, found: Design) -> dict[str, Any]:
    curves = {name: curve.records() for name, curve in found.measured.items()}
    if not curves:
        return {"points": [], "rivals": {}}
    run.csv("points.csv", found.records())
    caption = "Frame error rates on frames that the search never saw, with 95% intervals."
    codes, target = {DESIGN: found.code, **found.rivals}, found.objective.target_fer
    if run.complete:
        note = "An open triangle is an upper bound: no frame failed. Some code meets the RCU bound."
        run.plot("curve", f"{caption} {note}", found.panel())
    aims = getattr(found.objective, "rates", found.objective.points)
    crossings, rows = {}, []
    for name, curve in found.measured.items():
        row: dict[str, Any] = {"code": name, "edges": active_edges(codes[name])}
        for point in curves[name]:
            if point["x"] in aims:
                rates = (point[key] for key in ("fer", "fer_low", "fer_high"))
                row[f"{curve.axis.symbol} = {point['x']:g}"] = with_interval(*rates)
        if target and curve.crosses(target):
            ends = (curve.at_fer(target), *curve.at_fer_interval(target))
            crossings[name] = dict(zip(("x_at_target", "x_low", "x_high"), ends, strict=True))
            row[f"{curve.axis.symbol} at {target:g}"] = "{} [{}, {}]".format(*curve.figures(*ends))
            iterations = min(curves[name], key=lambda p: abs(p["x"] - ends[0]))["mean_iterations"]
            row |= {
                "iterations": round(iterations, 1),
                "edges × iterations": round(row["edges"] * iterations),
            }
        rows.append(row)
    baselines = " Plain PEG and the random code have the design's degrees." * (BASELINES[0] in codes)
    run.table(
        rows,
        f"{caption} Edges leave out those of shortened bits and unsent parity. Iterations are the mean at "
        f"the point nearest the target.{baselines}",
    )
    if order := found.standard_layer_order:
        run.text(f"5G's block rows, counted from 0, were decoded in the order {', '.join(map(str, order))}.")
    rivals = {
        name: {"n": code.n_sent, "m": code.m, "edges": code.n_edges, "active_edges": active_edges(code)}
        | {"points": curves.get(name, []), **crossings.get(name, {})}
        | ({"layer_order": order} if name == STANDARD else {})
        | dict(zip(("gain", "gain_low", "gain_high"), found.gain(name) or (), strict=False))
        for name, code in found.rivals.items()
    }
    return {"points": curves.get(DESIGN, []), **crossings.get(DESIGN, {}), "rivals": rivals}


def _floor(run: Run, found: Design, guard: float, effort: float) -> dict[str, Any]:
    sets = stopping_sets(found.code, effort=effort)
    floor = error_floor(sets, guard, key=run.key)
    run.text(sets.describe())
    if floor.estimate:
        run.text(
            f"At p = {floor.p:g} the sets found fail {with_interval(floor.estimate, floor.low, floor.high)} "
            "of frames. Larger sets add to that."
        )
    return {"stopping": sets.to_dict(), "floor": floor.to_dict()}

"""`task=floor`: a curve from the waterfall into the floor, and the sets behind it."""

import dataclasses
import functools
import time
from typing import Any, Literal

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder
from ldpcjax.app.settings.modulation import channel_choice, for_modulation
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import Progress
from ldpcjax.core.shown import with_interval
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.simulation.curves.names import part_title
from ldpcjax.simulation.rare_events.curve import FloorCurve, floor_curve, floor_points
from ldpcjax.simulation.rare_events.result import HarmfulSet, SetClass

_REPORT_SECONDS = 4.0
"""Kept back from `minutes`, for drawing the figures."""

_LISTED, _DRAWN = 10, 6
"""The sets and classes in the report's tables, and the sets in its figure. The CSV files have more."""

_TERMS = {
    "Sets": "the method that tilts the noise towards the sets that the decoder fails on, and reweights.",
    "Ladder": "the method that carries failing frames from a noisier channel down to this one, with no sets.",
    "Effective failures": "the frame errors that plain simulation would need for the same precision.",
    "Copies": "a set and its images under the graph's symmetries, such as shifts round circulant blocks.",
    "(a, b) set": "a bits that leave b checks unsatisfied when they alone are wrong.",
    "Absorbing set": "one in which each bit has more satisfied checks than unsatisfied ones.",
}


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/floor.yaml` explains."""

    channel: Choice
    decoder: Choice
    code: str
    points: list[float] | None
    minutes: float
    errors_on: Literal["all", "message"]
    confidence: float
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None
    correctable: int = 0

    def __post_init__(self) -> None:
        whole_number("correctable", self.correctable, 0)
        if not real_number("minutes", self.minutes, 0):
            raise InputError("minutes must be more than 0.")
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {self.confidence:g}.")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure the curve. After an interruption, report what is known so far."""
    began, seconds = time.monotonic(), 60 * config.minutes
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS}).single(
        "task=floor"
    )
    if "_target_" not in config.channel:
        code = for_modulation(config.code, code, config.channel.get("modulation", "bpsk"), run)
    config = dataclasses.replace(config, channel=channel_choice(config.channel))
    channel = functools.partial(make_channel, config.channel)
    axis, xs = floor_points(code, channel, config.points)
    choice = decoder_choice(config.decoder, channel(xs[0]))
    run.title = (
        f"The floor of {code_name(config.code)} under {part_title(choice)}, on {part_title(config.channel)}"
    )
    run.title += f", with {config.correctable} wrong bits corrected" * bool(config.correctable)
    run.say(run.title)
    curve = FloorCurve((), axis)
    with run.progress("Sampling") as advance:

        def note(state: Progress) -> None:
            nonlocal curve
            if len(state.result.points) > len(curve.points) > 0:
                run.csv("points.csv", _csv_rows(curve, config.confidence))
            curve = state.result
            run.check_interrupt()
            advance(min(time.monotonic() - began, seconds), seconds)

        left = max(seconds - (time.monotonic() - began) - _REPORT_SECONDS, seconds / 2)
        try:
            curve = floor_curve(
                code,
                channel,
                make_decoder(choice),
                xs,
                key=run.key,
                max_seconds=left,
                errors_on=config.errors_on,
                correctable=config.correctable,
                progress=note,
            )
        except KeyboardInterrupt:
            run.complete = False
            run.notice("Stopped early. The last point rests on part of its time.")
    _report_points(curve, config.confidence, run)
    _report_sets(curve, code, run)
    check = curve.check and curve.check.to_dict(config.confidence) | {"agrees_with_plain": curve.check_passed}
    experiment = {
        "code": code.fingerprint(),
        "channel": config.channel,
        "decoder": choice,
        "errors_on": config.errors_on,
        "correctable": config.correctable,
    }
    return {
        "name": code_name(config.code),
        **{name: getattr(code, name) for name in ("n", "m", "k", "n_sent")},
        "points": curve.records(config.confidence),
        "sets": [found.to_dict() for found in curve.sets],
        "classes": [dataclasses.asdict(kind) for kind in curve.classes],
        "sets_at": curve.deepest and curve.deepest.x,
        "check": check,
        "experiment": experiment,
    }


def _at(curve: FloorCurve, x: float) -> str:
    return f"{curve.axis.symbol} = {x:g}{curve.axis.unit}"


def _csv_rows(curve: FloorCurve, confidence: float) -> list[dict[str, Any]]:
    return [row | {"doubts": " ".join(row["doubts"])} for row in curve.records(confidence)]


def _shown_rate(row: dict[str, Any]) -> str:
    if not row["lower_bound"]:
        return with_interval(row["fer"], row["fer_low"], row["fer_high"], ".2e")
    upper = f"{row['fer_high']:.2e}]" if row["fer_high"] < 1 else "open)"
    return f"at least {row['fer']:.2e} [{row['fer_low']:.2e}, {upper}"


def _report_points(curve: FloorCurve, confidence: float, run: Run) -> None:
    if not curve.points:
        run.answer("No point was measured.")
        return
    records, last = curve.records(confidence), curve.points[-1]
    run.csv("points.csv", _csv_rows(curve, confidence))
    rows = [
        {
            curve.axis.symbol: row["x"],
            "FER": _shown_rate(row),
        }
        | {"method": row["method"], "effective failures": round(row["effective_failures"])}
        for row in records
    ]
    run.plot("curve", f"The frame error rate, with {100 * confidence:g}% intervals.", curve.panel(confidence))
    run.table(rows, "An interval shows chance alone. Where only a lower bound is known, a notice says why.")
    run.define(_TERMS)
    for doubt in () if run.complete else last.doubts:  # A finished point has given its own notices.
        run.notice(f"At {_at(curve, last.x)}: {doubt}")
    if curve.check and (plain := curve.checked):
        text = f"At {_at(curve, plain.x)} the samplers give {curve.check.fer:.2e},"
        text += f" and plain simulation {plain.fer:.2e}."
        if curve.check_passed:
            run.text(f"{text} They agree within their intervals.")
        else:
            run.notice(f"{text} They disagree, so do not trust the sampled points: give them more minutes.")
    rate = (
        f"{'at least ' * last.lower_bound}about {last.fer:.2g}"
        if last.fer
        else f"below {records[-1]['fer_high']:.2g}"
    )
    answer = f"At {_at(curve, last.x)} the frame error rate is {rate}."
    if last.classes:
        worst = last.classes[0]
        answer += f" The worst class of trapping sets is {_kind(worst)}: the {worst.sets:,} seen"
        answer += f" cause{'s' * (worst.sets == 1)} {worst.share:.0%} of that."
    run.answer(answer)


def _kind(found: HarmfulSet | SetClass) -> str:
    return f"({found.a}, {found.b}){', a codeword' if not found.b else ', absorbing' * found.absorbing}"


def _report_sets(curve: FloorCurve, code: Code, run: Run) -> None:
    if not curve.deepest:
        return
    run.heading(f"The sets that the decoder fails on at {_at(curve, curve.deepest.x)}")
    run.csv("classes.csv", [dataclasses.asdict(kind) for kind in curve.classes])
    classes = [
        {"class": _kind(kind), "sets seen": kind.sets, "share": f"{kind.share:.1%}"}
        for kind in curve.classes[:_LISTED]
    ]
    run.table(classes, "The worst classes. The sets seen include their copies; the graph may hold more.")
    bits = [" ".join(map(str, found.bits)) for found in curve.sets]
    run.csv(
        "sets.csv", [found.to_dict() | {"bits": text} for found, text in zip(curve.sets, bits, strict=True)]
    )
    rows = [
        {"(a, b)": _kind(found), "copies": found.copies, "share": f"{found.share:.1%}", "bits": text}
        for found, text in zip(curve.sets[:_LISTED], bits, strict=False)
    ]
    listed = sum(found.share for found in curve.sets)
    run.table(
        rows,
        f"Bits are columns of H, from 0. The sets in sets.csv cause {listed:.0%} of the failures.",
    )
    matrix, panels = code.to_scipy().tocsc(), []
    for found in curve.sets[:_DRAWN]:
        checks, places = matrix[:, found.bits].nonzero()
        if len(checks):
            title = f"({found.a}, {found.b}): {found.share:.0%}"
            panels.append(
                Panel("floors.subgraph", title=title, bits=[found.bits[i] for i in places], checks=checks)
            )
    if panels:
        caption = "The worst sets. Circles are bits, and squares are checks: filled if unsatisfied."
        run.plot("sets", caption, *panels, aspect=1.0)

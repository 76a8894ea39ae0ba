"""`task=floor`: a curve from the waterfall into the floor, and the sets behind it."""

import collections
import dataclasses
import functools
import time
from typing import Any, Literal

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number
from ldpcjax.core.panel import Panel
from ldpcjax.core.shown import with_interval
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.simulation.curves.names import part_title
from ldpcjax.simulation.rare_events.curve import FloorCurve, floor_curve, floor_points
from ldpcjax.simulation.rare_events.result import HarmfulSet

_REPORT_SECONDS = 4.0
_LISTED, _DRAWN = 10, 6

_TERMS = {
    "Sets": "the method that pushes the noise towards the sets that the decoder fails on, and reweights.",
    "Ladder": "the method that carries failing frames from a noisier channel down to this one, with no sets.",
    "Effective failures": "the frame errors that plain simulation would need for the same precision.",
    "Copies": "a set and its shifts round the circulant blocks of a quasi-cyclic code.",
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

    def __post_init__(self) -> None:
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
    channel = functools.partial(make_channel, config.channel)
    axis, xs = floor_points(code, channel, config.points)
    choice = decoder_choice(config.decoder, channel(xs[0]))
    run.title = (
        f"The floor of {code_name(config.code)} under {part_title(choice)}, on {part_title(config.channel)}"
    )
    run.say(run.title)
    curve = FloorCurve((), axis)
    with run.progress("Sampling") as advance:

        def note(so_far: FloorCurve) -> None:
            nonlocal curve
            if len(so_far.points) > len(curve.points) > 0:
                run.csv("points.csv", _csv_rows(curve, config.confidence))
            curve = so_far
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
                on_progress=note,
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
    }
    return {
        "name": code_name(config.code),
        **{name: getattr(code, name) for name in ("n", "m", "k", "n_sent")},
        "points": curve.records(config.confidence),
        "sets": [found.to_dict() for found in curve.sets],
        "sets_at": curve.deepest and curve.deepest.x,
        "check": check,
        "experiment": experiment,
    }


def _at(curve: FloorCurve, x: float) -> str:
    return f"{curve.axis.symbol} = {x:g}{curve.axis.unit}"


def _csv_rows(curve: FloorCurve, confidence: float) -> list[dict[str, Any]]:
    return [row | {"doubts": " ".join(row["doubts"])} for row in curve.records(confidence)]


def _report_points(curve: FloorCurve, confidence: float, run: Run) -> None:
    if not curve.points:
        run.answer("No point was measured.")
        return
    records, last = curve.records(confidence), curve.points[-1]
    run.csv("points.csv", _csv_rows(curve, confidence))
    rows = [
        {
            curve.axis.symbol: row["x"],
            "FER": with_interval(row["fer"], row["fer_low"], row["fer_high"], ".2e"),
        }
        | {"method": row["method"], "may be low": "yes" if row["lower_bound"] else "no"}
        | {"effective failures": round(row["effective_failures"])}
        for row in records
    ]
    run.plot("curve", f"The frame error rate, with {100 * confidence:g}% intervals.", curve.panel(confidence))
    run.table(rows, "An interval shows chance alone. Where the rate may be low, a notice says why.")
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
    if last.sets:
        worst = last.sets[0]
        answer += f" The worst trapping set is {_kind(worst)}, which causes {worst.share:.0%} of that"
        answer += f" with its {worst.copies - 1} shifts." if worst.copies > 1 else "."
    run.answer(answer)


def _kind(found: HarmfulSet) -> str:
    return f"({found.a}, {found.b}){', a codeword' if found.codeword else ', absorbing' * found.absorbing}"


def _report_sets(curve: FloorCurve, code: Code, run: Run) -> None:
    if not curve.deepest:
        return
    run.heading(f"The sets that the decoder fails on at {_at(curve, curve.deepest.x)}")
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
    kinds: dict[str, float] = collections.defaultdict(float)
    for found in curve.sets:
        kinds[f"({found.a}, {found.b})"] += found.share
    ranked = sorted(kinds, key=lambda kind: -kinds[kind])[:_LISTED]
    run.text("By kind: " + ", ".join(f"{kind} {kinds[kind]:.0%}" for kind in ranked) + ".")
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

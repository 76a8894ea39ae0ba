"""`task=tune`: the best settings for a decoder, saved as `best.yaml` and judged on fresh frames."""

import dataclasses
from typing import Any, Literal

import numpy as np

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name
from ldpcjax.app.tasks.hardware.link import LinkConfig, parts_of
from ldpcjax.core.code import Code
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import Progress
from ldpcjax.core.shown import with_interval
from ldpcjax.formats.decoder_files import decoder_text, stored_settings
from ldpcjax.simulation.curves.names import builtin_title, part_title, settings_of
from ldpcjax.simulation.curves.result import panel_of
from ldpcjax.tuning.result import GIVEN, TUNED, Tuning, TuningInterrupted, rate_in_words
from ldpcjax.tuning.tuner import tune

FILE = "best.yaml"

_OWN_SECONDS = 8.0
"""For starting up, figures and files."""

_LISTED_LAYERS = 50

_TERMS = {
    "Layer": "the checks that reply at once in a layered schedule: a block row of circulants, or one check.",
    "Scale, offset": "min-sum's weights. A check's reply has the size scale × max(least size − offset, 0).",
}


@dataclasses.dataclass(frozen=True)
class Config(LinkConfig):
    """The settings that `conf/task/tune.yaml` explains."""

    target_fer: float
    minutes: float | None
    max_frames: int | None
    weights_by: list[str] | None
    hold: list[str] | None
    errors_on: Literal["auto", "all", "message"]
    floor_point: float | None


def main(config: Config, run: Run) -> dict[str, Any]:
    """Tune, saving each new best decoder, and report on the last."""
    code, channel, given = parts_of(config, run)
    stored_settings(given)  # A decoder that cannot be saved is refused before any work.
    name = builtin_title(code_name(config.code), code.n_sent, code.k)
    run.title = f"Tuning {part_title(settings_of(given))} for {name}, on {part_title(config.channel)}"
    minutes, saved = config.minutes, given
    if minutes is not None and minutes > 0:
        minutes -= min(_OWN_SECONDS / 60, minutes / 4)
    options = {
        key: getattr(config, key) for key in ("max_frames", "hold", "errors_on", "points", "floor_point")
    }
    weights_by = "auto" if config.weights_by == ["auto"] else config.weights_by or "none"
    try:
        with run.progress("Tuning") as advance:

            def note(progress: Progress) -> None:
                nonlocal saved
                if progress.result.decoder is not saved:
                    saved = progress.result.decoder
                    run.write(FILE, decoder_text(saved, code))
                run.check_interrupt()
                advance(progress.done, progress.total)

            options |= {"target_fer": config.target_fer, "minutes": minutes, "weights_by": weights_by}
            found = tune(code, channel, given, key=run.key, progress=note, **options)
    except TuningInterrupted as interrupt:
        found, run.complete = interrupt.result, False
    run.write(FILE, decoder_text(found.decoder, code))
    run.answer(f"{'' if run.complete else 'Interrupted. '}{found.answer()}")
    run.say(f"Use it as decoder={run.folder / FILE}")
    run.define(_TERMS)
    results = _curves(run, found) | _contributions(run, found) | _floor(run, found)
    _settings(run, found, code)
    return results | {
        "name": code_name(config.code),
        "improved": found.improved,
        "decoder": stored_settings(found.decoder, code),
        "errors_on": found.errors_on,
        "frames": found.frames,
    }


def _curves(run: Run, found: Tuning) -> dict[str, Any]:
    records = {curve.label: curve.records() for curve in found.curves}
    if found.curves:
        run.csv("points.csv", [{"decoder": label, **row} for label, rows in records.items() for row in rows])
        counted = "message bits" if found.errors_on == "message" else "all bits"
        caption = f"Frame error rates of {counted}, on frames that the search never saw, with 95% intervals."
        run.plot("curve", caption, panel_of(found.curves, bound=False))
    last = found.after or found.before
    crossing = last.at_fer(found.rate) if last and found.rate and last.crosses(found.rate) else None
    return {
        "target_fer": found.target_fer,
        "measured_fer": found.rate,
        "x_at_measured_fer": crossing,
        **dict(zip(("gain", "gain_low", "gain_high"), found.gain or [None] * 3, strict=True)),
        "before": records.get(GIVEN, []),
        "after": records.get(TUNED, []),
    }


def _contributions(run: Run, found: Tuning) -> dict[str, Any]:
    records, rows, last = [], [], None
    for name, counts in found.contributions:
        fer, (low, high) = float(counts.fer), map(float, counts.fer_interval())
        iterations = float(counts.mean_iterations)
        records.append(
            {"settings": name, "fer": fer, "fer_low": low, "fer_high": high, "mean_iterations": iterations}
        )
        rows.append(
            {
                "decoder": name if last is None else f"+ {name}",
                "FER": with_interval(fer, low, high),
                "fewer errors": f"{last / fer:.2f} ×" if last and fer else "",
                "mean iterations": round(iterations, 2),
            }
        )
        last = fer
    if rows and found.axis:
        run.heading("What each kind of setting gave")
        place = f"{found.axis.name} = {found.x:g}{found.axis.unit}"
        run.table(rows, f"At {place}, on shared fresh frames. Each row keeps the changes of the rows above.")
        _limits(run, found, place)
    return {"x": found.x, "contributions": records, "by_limit": found.by_limit()}


def _limits(run: Run, found: Tuning, place: str) -> None:
    if len(rows := found.by_limit()) < 3:
        return
    run.csv("limits.csv", rows)
    lines = [
        {"label": name, "points": [row | {"x": row["limit"]} for row in rows if row["decoder"] == name]}
        for name in dict.fromkeys(row["decoder"] for row in rows)
    ]
    caption = (
        f"The error rate at {place} against the limit on iterations. Under a lower limit than the decoder's "
        "own it is an upper bound: the frames that have not stopped by then, and all undetected errors."
    )
    run.plot(
        "limits",
        caption,
        Panel("curves.error_rates", curves=lines, rate="fer", x_label="limit on iterations"),
    )


def _floor(run: Run, found: Tuning) -> dict[str, Any]:
    if (floor := found.floor) is None or found.axis is None:
        return {"floor": None}
    rates = {GIVEN: floor.before, TUNED: floor.after} if found.improved else {GIVEN: floor.before}
    rows = [
        {"decoder": name, "FER": rate_in_words(rate), "method": rate.method} for name, rate in rates.items()
    ]
    run.heading("The floor")
    run.table(rows, f"At {found.axis.name} = {floor.x:g}{found.axis.unit}. task=floor gives the whole curve.")
    for name, rate in rates.items():
        for doubt in rate.doubts:
            run.text(f"The rate {name}: {doubt}", show=False)
    return {"floor": {"x": floor.x, "before": floor.before.to_dict(), "after": floor.after.to_dict()}}


def _settings(run: Run, found: Tuning, code: Code) -> None:
    """The tuned settings, with a table of weights summed up by iteration."""
    decoder, facts = found.decoder, dict[str, Any]()
    run.heading("The decoder")
    if isinstance(order := decoder.layer_order, tuple):
        facts["order of layers"] = (
            ", ".join(map(str, order)) if len(order) <= _LISTED_LAYERS else f"in {FILE}"
        )
    if getattr(decoder, "fixed_point", None):
        facts["step"] = decoder.fixed_point.step
    tables = decoder.weight_tables()._asdict() if hasattr(decoder, "weight_tables") else {}
    run.facts(facts | {name: _span(table) for name, table in tables.items()})
    if any(len(table) > 1 for table in tables.values()):
        rows = [
            {"iteration": row + 1}
            | {name: _span(table[min(row, len(table) - 1)]) for name, table in tables.items()}
            for row in range(decoder.iterations)
        ]
        run.table(rows, f"The weights in each iteration. {FILE} has them all.", show=False)


def _span(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:.7g}" if low == high else f"{values.mean():.2f} on average, {low:.3g} to {high:.3g}"

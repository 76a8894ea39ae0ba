"""`task=simulate`: an error-rate curve, checkpointed as it grows."""

import dataclasses
import math
import os
import shlex
from pathlib import Path
from typing import Any, Literal

import jax

import ldpcjax
from ldpcjax.app import curves
from ldpcjax.app.report import terminal
from ldpcjax.app.report.tables import Row, shown
from ldpcjax.app.runs.resume import open_checkpoint, read_checkpoint
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder, make_ensemble
from ldpcjax.app.settings.schema import Choice
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.simulation import check_simulation
from ldpcjax.simulation.checkpoint import Checkpoint, Point

_ERASURE_CHANNELS = ("bec", "erasures")
_WIDTHS = {"x": 6, "frames": 13, "errors": 7, "FER": 29, "BER": 29, "undetected": 10, "iterations": 10}


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/simulate.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    code: str | None
    code_seed: int
    points: list[float] | None
    min_errors: int | None
    max_frames: int
    max_seconds: float | None
    codewords: Literal["zero", "random"]
    errors_on: Literal["all", "message"]
    confidence: float
    label: str | None
    resume: Path | None
    checkpoint_seconds: float
    tile: int | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        whole_number("code_seed", self.code_seed, 0, 2**32 - 1)
        whole_number("max_frames", self.max_frames)
        real_number("checkpoint_seconds", self.checkpoint_seconds, 0.0)
        for name in ("min_errors", "tile"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))
        if self.max_seconds is not None and self.max_seconds <= 0:
            raise InputError(f"max_seconds must be more than 0, or null; got {self.max_seconds:g}.")
        if not 0 < self.confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.95; got {self.confidence:g}.")
        if self.points == []:
            raise InputError("points is empty. Give at least one, such as points=[0.4].")


def main(config: Config, run: Run) -> dict[str, Any]:
    """Simulate each point in turn. After an interruption, report the counts so far."""
    code, name = _code(config, run)
    channel, decoder_choice = config.channel.get("name", ""), _decoder_choice(config)
    decoder = make_decoder(decoder_choice)
    xs = [
        int(x) if channel == "erasures" and x == int(x) else x
        for x in dict.fromkeys(config.points or _default_points(channel, code))
    ]
    channels = {x: make_channel(config.channel, x) for x in xs}
    for at_x in channels.values():
        check_simulation(code, at_x, decoder)
    experiment = {
        "code": code.fingerprint(),
        "channel": config.channel,
        "decoder": decoder_choice,
        "codewords": config.codewords,
        "errors_on": config.errors_on,
    }
    rules = {key: getattr(config, key) for key in ("min_errors", "max_frames", "max_seconds")}
    identity = experiment | rules | {"points": xs, "seed": run.config["seed"], "ldpcjax": ldpcjax.__version__}
    # The checkpoint names the code by its whole path, so that resume= works from any folder.
    path = {"code": os.path.abspath(config.code)} if config.code and os.path.exists(config.code) else {}
    checkpoint = open_checkpoint(run, config.resume, identity, run.config | path)
    checkpoint.interval = config.checkpoint_seconds

    run.title = f"{name}: {decoder_choice['name']} on {channel}"
    run.say(f"{run.title} (n = {code.n:,}, m = {code.m:,}; x is the {curves.X_AXES.get(channel, 'point')})")
    if checkpoint.points:
        run.say(
            f"Resuming from {sum(int(point.counts.frames) for point in checkpoint.points.values()):,} frames."
        )
    run.say(_line({key: key for key in _WIDTHS}))
    try:
        for x, at_x in channels.items():
            _simulate_point(config, run, checkpoint, x, code, at_x, decoder)
    except KeyboardInterrupt:
        run.complete = False
        run.notice(f"Stopped early. To finish: ldpcjax {shlex.quote(f'resume={run.folder}')}")

    reached = {x: checkpoint.points[str(x)] for x in xs if str(x) in checkpoint.points}
    points = [_row(config, x, point) for x, point in reached.items()]
    k = code.n - int(rank(code))
    sizes = {"n": code.n, "m": code.m, "k": k, "n_sent": code.n_sent, "edges": code.n_edges}
    if channel == "bec" and 0 < k <= code.n_sent:
        from ldpcjax.theory import ideal_bec_fer

        points = [point | {"ideal_fer": ideal_bec_fer(code.n_sent, k, point["x"])} for point in points]
    _report(config, run, curves.Curve(name, points, code.n_sent, k), sizes, decoder_choice)
    counts = [point.counts.to_dict() for point in reached.values()]
    return {"name": name, **sizes, "points": points, "experiment": experiment, "counts": counts}


def _code(config: Config, run: Run) -> tuple[Code, str]:
    options = {
        key: getattr(config, key) for key in ("lifting", "format", "transpose", "variable", "first_index")
    }
    choices = read_checkpoint(config.resume).context.get("choices", {}) if config.resume else run.choices
    ensemble = choices.get("ensemble", "regular")
    if config.code is not None:
        if ensemble != "regular":
            raise InputError(
                f"Give code= or ensemble=, not both; got code={config.code} and ensemble={ensemble}."
            )
        code = load_code(config.code, **options)
        if code.batched:
            raise InputError(
                f"{config.code} holds {len(code)} codes. Save one alone: lj.save(codes[i], path)."
            )
        lifting = "" if config.lifting is None else f" (Z = {config.lifting})"
        return code, config.label or code_name(config.code) + lifting
    for key, value in options.items():
        if value is not None:
            raise InputError(f"{key}= says how to read a file, but no code= is given.")
    code = make_ensemble(config.ensemble).sample(jax.random.key(config.code_seed))
    return code, config.label or f"{ensemble} code {config.code_seed} of length {code.n}"


def _decoder_choice(config: Config) -> Choice:
    """The decoder's settings in full, so that equal decoders compare equal however they were asked for."""
    choice = config.decoder
    if choice.get("name") == "auto":
        make_decoder(choice | {"name": "sum_product"})
        erasing = config.channel.get("name") in _ERASURE_CHANNELS
        choice = {"name": "peeling"} if erasing else choice | {"name": "sum_product"}
    settings = dataclasses.asdict(make_decoder(choice))
    return {"name": choice["name"], **settings}


def _default_points(channel: str, code: Code) -> list[float]:
    """Points on the good side of the Shannon limit for the design rate."""
    rate = min(max((code.n - code.m) / code.n_sent, 0.05), 0.98)
    if channel == "awgn":
        limit = 10 * math.log10((4**rate - 1) / (2 * rate))
        return [round(2 * limit) / 2 + step for step in (1.0, 1.5, 2.0, 2.5)]
    if channel in _ERASURE_CHANNELS:
        rates = [(1 - rate) * share for share in (0.88, 0.84, 0.8, 0.76, 0.72)]
        return [round(p * code.n_sent) if channel == "erasures" else float(f"{p:.3g}") for p in rates]
    from ldpcjax.theory import inverse_entropy

    return [float(f"{float(inverse_entropy(1 - rate)) * share:.2g}") for share in (0.75, 0.65, 0.55, 0.45)]


def _simulate_point(
    config: Config, run: Run, checkpoint: Checkpoint, x: float, code: Code, channel: Any, decoder: Any
) -> None:
    with terminal.live_line(run.leader) as redraw:

        def on_progress(point: Point) -> None:
            run.check_interrupt()
            redraw(lambda: _line(curves.readable_row(_row(config, x, point))))

        redraw(lambda: _line({"x": x, "frames": "compiling"}))
        options = ("min_errors", "max_frames", "max_seconds", "codewords", "errors_on", "tile")
        settings = {key: getattr(config, key) for key in options}
        point = checkpoint.simulate(
            str(x), code, channel, decoder, key=run.key, on_progress=on_progress, **settings
        )
    run.say(_line(curves.readable_row(_row(config, x, point))))


def _row(config: Config, x: float, point: Point) -> dict[str, Any]:
    if not point.done:
        rule = "interruption"
    elif config.min_errors is not None and point.counts.frame_errors >= config.min_errors:
        rule = "min_errors"
    else:
        rule = "max_frames" if point.counts.frames >= config.max_frames else "max_seconds"
    return curves.point_row(x, point.counts, config.confidence) | {"stopped_by": rule}


def _line(cells: Row) -> str:
    return "  ".join(shown(value).rjust(_WIDTHS[key]) for key, value in cells.items())


def _report(config: Config, run: Run, curve: curves.Curve, sizes: Row, decoder: Choice) -> None:
    channel = config.channel["name"]
    facts = {"code": curve.label, **sizes, "rate": curve.k / curve.n_sent}
    run.facts(facts | {"channel": _described(config.channel), "decoder": _described(decoder)}, show=False)
    if not curve.points:
        return
    names = {"code": curve.label, "channel": channel, "decoder": decoder["name"]}
    run.csv("points.csv", [{**point, **names} for point in curve.points])
    curves.plot_curves(run, "curve.png", channel, [curve], config.confidence)
    run.table(
        [curves.readable_row(point) | {"stopped by": point["stopped_by"]} for point in curve.points],
        f"x is the {curves.X_AXES.get(channel, 'point')}. Errors are counted on {config.errors_on} bits. "
        "An undetected error is a wrong word that satisfies every check. "
        "An erasure decoder's iterations are the bits that it recovers.",
        show=False,
    )


def _described(choice: Choice) -> str:
    settings = ", ".join(f"{key} {shown(value)}" for key, value in choice.items() if key != "name")
    return choice["name"] + (f" ({settings})" if settings else "")

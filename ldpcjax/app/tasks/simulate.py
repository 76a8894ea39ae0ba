"""`task=simulate`: an error-rate curve, checkpointed as it grows."""

import contextlib
import dataclasses
import functools
import os
import shlex
import time
from pathlib import Path
from typing import Any, Literal

import jax

import ldpcjax
from ldpcjax.app.runs.resume import RULES, earlier_checkpoint, open_checkpoint, read_checkpoint
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice, users_own
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder, make_ensemble
from ldpcjax.app.settings.modulation import channel_choice, for_modulation
from ldpcjax.app.settings.ranges import is_range
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.curve_report import level_rows, plot_curves, point_rows
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.shown import shown
from ldpcjax.simulation import check_simulation
from ldpcjax.simulation.checkpoint import Checkpoint
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, default_points, trial_points
from ldpcjax.simulation.curves.measure import MAX_FRAMES, curve, joined, stop_rules
from ldpcjax.simulation.curves.names import builtin_title, kind_of, part_title
from ldpcjax.simulation.curves.result import Curve, checked_rate
from ldpcjax.simulation.point import UNFINISHED, Point, header

_ERASING = ("bec", "erasures", "bursts")


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/simulate.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    code: str | None
    code_seed: int
    points: list[float] | None
    target_fer: float | None
    min_errors: int | None
    max_frames: int | Literal["auto"]
    max_seconds: float | None
    stop_early: bool | Literal["auto"]
    codewords: Literal["auto", "zero", "random"]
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
        real_number("checkpoint_seconds", self.checkpoint_seconds, 0.0)
        checked_rate("confidence", self.confidence)
        stop_rules(**self.rules)
        if self.tile is not None:
            whole_number("tile", self.tile)
        if self.points == []:
            raise InputError("points is empty. Give at least one, such as points=[0.4].")

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments of `curve` that say how far to go."""
        rules = {key: getattr(self, key) for key in RULES}
        automatic = None if self.target_fer else MAX_FRAMES
        return rules | {"max_frames": automatic} if self.max_frames == "auto" else rules


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure the curve. After an interruption, report the counts so far."""
    code, name = _code(config, run)
    channel = functools.partial(make_channel, config.channel)
    axis = axis_of(channel, code.rate, config.points or ())
    sample = channel((config.points or trial_points(channel))[0])
    config = dataclasses.replace(config, channel=channel_choice(users_own("channel", config.channel)))
    choice = decoder_choice(config.decoder, sample)
    decoder = make_decoder(choice)
    experiment = {"code": code.fingerprint(), "channel": config.channel, "decoder": choice}
    experiment |= {"codewords": config.codewords, "errors_on": config.errors_on}
    identity = experiment | config.rules | {"seed": run.config["seed"], "ldpcjax": ldpcjax.__version__}
    found = earlier_checkpoint(run, config.resume, identity)
    xs = _points(config, found, code, channel, axis)
    for at_x in (sample, *map(channel, xs)):
        check_simulation(code, at_x, decoder)
    # The checkpoint names the code by its whole path, so that resume= works from any folder.
    path = {"code": os.path.abspath(config.code)} if config.code and os.path.exists(config.code) else {}
    checkpoint = open_checkpoint(run, config.resume, found, identity | {"points": xs}, run.config | path)

    label = f"{builtin_title(name, code.n_sent, code.k)} under {part_title(choice)}"
    run.title = f"{label}, on {part_title(config.channel)}"
    run.say(run.title)
    start = tuple(checkpoint.points.values())
    if start:
        run.say(f"Resuming from {sum(int(point.counts.frames) for point in start):,} frames.")
    run.say(header(axis.symbol, config.confidence))
    ranged = config.points is None or is_range(run.config["points"])
    options: dict[str, Any] = {"errors_on": config.errors_on, "tile": config.tile, **config.rules}
    options |= {"stop_early": ranged if config.stop_early == "auto" else config.stop_early}
    options |= {
        "confidence": config.confidence,
        "label": label,
        "start": start,
        "codewords": config.codewords,
    }
    so_far = Curve(start, channel, code.n_sent, code.k, label, config.confidence, config.target_fer)
    watcher = _Watcher(run, checkpoint, config.checkpoint_seconds, axis, so_far)
    try:
        result = curve(code, channel, decoder, xs or None, key=run.key, on_progress=watcher.note, **options)
        checkpoint.context |= {"finished": True, "skipped": list(result.skipped)}
    except KeyboardInterrupt:
        result, run.complete = watcher.curve, False
        run.notice(f"Stopped early. To finish: ldpcjax {shlex.quote(f'resume={run.folder}')}")
    finally:
        watcher.bar.close()
        checkpoint.save()

    sizes = {"n": code.n, "m": code.m, "k": code.k, "n_sent": code.n_sent, "edges": code.n_edges}
    results = _report(config, run, result, {"code": name, **sizes, "rate": code.rate}, choice)
    counts = [point.counts.to_dict() for point in result.points]
    more = {"experiment": experiment, "counts": counts, "releases": checkpoint.context["releases"]}
    return {"name": name, **sizes, **results, **more}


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
        if "_target_" not in config.channel:
            code = for_modulation(config.code, code, config.channel.get("modulation", "bpsk"), run)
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


def _points(
    config: Config, found: Checkpoint | None, code: Code, channel: ChannelAt, axis: Axis
) -> list[float]:
    """The points that were asked for, now and before. A search for a target needs none."""
    before = found.identity.get("points", []) if found else []
    if found and config.points:  # Those that were skipped come back only if they are asked for again.
        before = [x for x in before if x not in found.context.get("skipped", ())]
    xs = joined(before, list(dict.fromkeys(config.points or ())))
    if not xs and not config.target_fer and not (found and found.points):
        xs = default_points(channel, axis, code.n_sent, code.k)[1]
    return [int(x) if axis.key == "erasures" and x == int(x) else x for x in xs]


class _Watcher:
    """Saves the counts as they grow, shows the point at work, and prints each one that ends."""

    def __init__(self, run: Run, checkpoint: Checkpoint, interval: float, axis: Axis, curve: Curve) -> None:
        self.run, self.checkpoint, self.interval, self.axis, self.curve = (
            run,
            checkpoint,
            interval,
            axis,
            curve,
        )
        self.bar = contextlib.ExitStack()
        self._advance: Any = None
        self._saved, self._first_share = time.monotonic(), 0.0

    def note(self, curve: Curve, point: Point, share: float) -> None:
        """The `on_progress` of `curve`."""
        self.curve = curve
        self.checkpoint.points = {str(each.x): each for each in curve.points}
        ended = point.stopped_by != UNFINISHED
        if ended or time.monotonic() - self._saved >= self.interval:
            self.checkpoint.save()
            self._saved = time.monotonic()
        if ended:
            self.bar.close()
            self._advance = None
            self.run.say(point.line(curve.confidence))
        elif self._advance is None:
            where = f"{self.axis.symbol} = {point.x:g}{self.axis.unit}"
            self._advance, self._first_share = self.bar.enter_context(self.run.progress(where)), share
        else:
            self._advance(max(share - self._first_share, 0), 1 - self._first_share)
        self.run.check_interrupt()


def _report(
    config: Config, run: Run, result: Curve, facts: dict[str, Any], decoder: Choice
) -> dict[str, Any]:
    """Write the answer, figure and tables, and return the points and the crossing."""
    points, axis = result.records(), result.axis
    if axis.key == "bec" and 0 < result.k <= result.n_sent:
        from ldpcjax.theory import ideal_bec_fer

        points = [row | {"ideal_fer": ideal_bec_fer(result.n_sent, result.k, row["x"])} for row in points]
    found = result.summary() if run.complete else {}
    if result.skipped:
        left = ", ".join(f"{x:g}" for x in result.skipped)
        run.text(f"A point saw no error, so these were skipped: {left}. stop_early=false runs them.")
    run.answer(result.answer() if run.complete else "The run was stopped early. These are its counts so far.")
    if points:
        names = {"code": facts["code"], "channel": kind_of(config.channel), "decoder": kind_of(decoder)}
        run.csv("points.csv", [row | names for row in points])
        plot_curves(run, "curve", [result])
        run.table(
            [
                row | {"stopped by": p.stopped_by}
                for row, p in zip(point_rows(result), result.points, strict=True)
            ],
            f"Errors are counted on {config.errors_on} bits."
            + " An erasure decoder's iterations are the bits that it recovers." * (axis.key in _ERASING),
            show=False,
        )
        run.table(level_rows(result), "The noise at each point, in its three units.", show=False)
    run.facts(facts | {"channel": _described(config.channel), "decoder": _described(decoder)}, show=False)
    at_target = {
        f"x_at_target{end}": found.get(f"x{end}") if config.target_fer else None
        for end in ("", "_low", "_high")
    }
    return {
        "x_name": axis.label,
        "points": points,
        "skipped": result.skipped,
        "target_fer": config.target_fer,
        **at_target,
        "crossing": found,
    }


def _described(choice: Choice) -> str:
    settings = ", ".join(f"{key} {shown(v)}" for key, v in choice.items() if key not in ("name", "_target_"))
    return kind_of(choice) + (f" ({settings})" if settings else "")

"""`task=simulate`: an error-rate curve, checkpointed as it grows."""

import dataclasses
import functools
import os
from typing import Any, Literal

import jax

from ldpcjax.app.runs.resume import earlier_checkpoint, open_checkpoint, read_checkpoint
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.experiment import decoder_choice, users_own
from ldpcjax.app.settings.inputs import code_name, load_code, make_channel, make_decoder, make_ensemble
from ldpcjax.app.settings.modulation import channel_choice, for_modulation
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.curve_report import level_rows, plot_iterations
from ldpcjax.app.tasks.curves.circuit import simulate_circuit
from ldpcjax.app.tasks.curves.running import (
    CurveSettings,
    asked_points,
    identity_of,
    measure_curve,
    point_table,
    report_curve,
    stored_with,
)
from ldpcjax.channels import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.shown import shown
from ldpcjax.simulation import CodeExperiment, check_simulation
from ldpcjax.simulation.checkpoint import Checkpoint
from ldpcjax.simulation.curves.axis import Axis, ChannelAt, axis_of, default_points, trial_points
from ldpcjax.simulation.curves.family import outer_title
from ldpcjax.simulation.curves.measure import curve
from ldpcjax.simulation.curves.names import builtin_title, kind_of, part_title
from ldpcjax.simulation.curves.result import Curve

_ERASING = ("bec", "bursts", "erasures", "bursts")


@dataclasses.dataclass(frozen=True)
class Config(CurveSettings):
    """The settings that `conf/task/simulate.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    code: str | None
    circuit: str | None
    code_seed: int
    codewords: Literal["auto", "zero", "random"]
    errors_on: Literal["all", "message"]
    correctable: int
    union_bound: bool
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        whole_number("code_seed", self.code_seed, 0, 2**32 - 1)
        whole_number("correctable", self.correctable, 0)
        super().__post_init__()


def main(config: Config, run: Run) -> dict[str, Any]:
    """Measure the curve. After an interruption, report the counts so far."""
    if config.circuit is not None:
        own = {"circuit", "decoder", *(field.name for field in dataclasses.fields(CurveSettings))}
        others = {key: value for key, value in vars(config).items() if key not in own}
        return simulate_circuit(config, run, config.circuit, config.decoder, others)
    code, name = _code(config, run)
    channel = functools.partial(make_channel, config.channel)
    axis = axis_of(channel, code.rate, config.points or ())
    sample = channel((config.points or trial_points(channel))[0])
    config = dataclasses.replace(config, channel=channel_choice(users_own("channel", config.channel)))
    choice = decoder_choice(config.decoder, sample)
    decoder = make_decoder(choice)
    experiment: dict[str, Any] = {"code": code.fingerprint(), "channel": config.channel, "decoder": choice}
    counting: dict[str, Any] = {
        "codewords": config.codewords,
        "errors_on": config.errors_on,
        "correctable": config.correctable,
    }
    experiment |= counting
    identity = identity_of(config, run, experiment)
    found = earlier_checkpoint(run, config.resume, identity)
    xs = _points(config, found, code, channel, axis)
    for at_x in (sample, *map(channel, xs)):
        check_simulation(code, at_x, decoder)
    CodeExperiment(code, sample, decoder, errors_on=config.errors_on, correctable=config.correctable).counted(
        code
    )
    words = _light_words(config, run, code, sample) if config.union_bound else None
    # The checkpoint names the code by its whole path, so that resume= works from any folder.
    path = {"code": os.path.abspath(config.code)} if config.code and os.path.exists(config.code) else {}
    checkpoint = open_checkpoint(run, config.resume, found, identity | {"points": xs}, run.config | path)

    label = f"{builtin_title(name, code.n_sent, code.k)} under {part_title(choice)}"
    label += outer_title(config.correctable)
    run.title = f"{label}, on {part_title(config.channel)}"
    empty = Curve((), channel, code.n_sent, code.k, label, whole_frames=not config.correctable)
    measure = functools.partial(curve, code, channel, decoder, xs or None, **counting)
    result = measure_curve(config, run, checkpoint, empty, axis, measure)

    sizes = {"n": code.n, "m": code.m, "k": code.k, "n_sent": code.n_sent, "edges": code.n_edges}
    results = _report(config, run, result, {"code": name, **sizes, "rate": code.rate}, choice, words)
    if not decoder.only_erasures:
        plot_iterations(run, result)
    return {"name": name, **sizes, **results, "experiment": experiment, **stored_with(result, checkpoint)}


def _light_words(config: Config, run: Run, code: Code, channel: Channel) -> Any:
    """The code's lightest words, for the union bound. A run that could not draw it is refused at once."""
    from ldpcjax.theory.algebraic.light_words import light_words

    if config.correctable:
        raise InputError("The union bound counts every wrong codeword, so it does not go with correctable.")
    with run.progress("Searching for light codewords"):
        words = light_words(code, key=run.key)
    words.union_bound(channel)
    return words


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
    """The points that were asked for, or else a few that suit the code."""
    xs = asked_points(config, found)
    if not xs and not config.target_fer and not (found and found.points):
        xs = default_points(channel, axis, code.n_sent, code.k)[1]
    return [int(x) if axis.key == "erasures" and x == int(x) else x for x in xs]


def _report(
    config: Config, run: Run, result: Curve, facts: dict[str, Any], decoder: Choice, words: Any
) -> dict[str, Any]:
    """Write the answer, figure and tables, and return the points and the crossing."""
    points, axis = result.records(), result.axis
    if axis.key == "bec" and 0 < result.k <= result.n_sent and result.whole_frames:
        from ldpcjax.theory import ideal_bec_fer

        points = [row | {"ideal_fer": ideal_bec_fer(result.n_sent, result.k, row["x"])} for row in points]
    if words is not None:
        bounds = result.union_bound(words).tolist()
        points = [row | {"union_bound": bound} for row, bound in zip(points, bounds, strict=True)]
    names = {"code": facts["code"], "channel": kind_of(config.channel), "decoder": kind_of(decoder)}
    results = report_curve(
        config, run, result, [row | names for row in points], ml_bound=True, light_words=words
    )
    limit = result.limit() if run.complete else None
    if limit:
        run.answer(limit[1])
    if words is not None:
        run.text(str(words))
    caption = f"Errors are counted on {config.errors_on} bits."
    caption += f" A frame with at most {config.correctable} counts as having none." * bool(config.correctable)
    caption += " An erasure decoder's iterations are the bits that it recovers." * (axis.key in _ERASING)
    run.table(point_table(result), caption, show=False)
    run.table(level_rows(result), "The noise at each point, in its three units.", show=False)
    run.facts(facts | {"channel": _described(config.channel), "decoder": _described(decoder)}, show=False)
    return results | {"points": points, "limit": limit and limit[0]}


def _described(choice: Choice) -> str:
    settings = ", ".join(f"{key} {shown(v)}" for key, v in choice.items() if key not in ("name", "_target_"))
    return kind_of(choice) + (f" ({settings})" if settings else "")

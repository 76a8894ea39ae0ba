"""`task=threshold`: density evolution of degrees or a base graph, and what it means at a given length."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ldpcjax import theory
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code, make_decoder, make_ensemble
from ldpcjax.app.settings.schema import Choice, unknown_key
from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.constructions.peg import PEG
from ldpcjax.constructions.protograph import Protograph
from ldpcjax.core.errors import InputError, one_of, probability, real_number
from ldpcjax.core.panel import Panel
from ldpcjax.core.progress import ProgressCallback
from ldpcjax.core.shown import Row
from ldpcjax.theory.bounds.capacity import CHANNEL_NAMES, checked_reads
from ldpcjax.theory.bounds.ensemble_distance import MAX_REGULAR_DEGREE
from ldpcjax.theory.density_evolution import panels
from ldpcjax.theory.density_evolution.base_graph import find_base_graph, graph_to_follow
from ldpcjax.theory.density_evolution.distribution import concrete_distribution, degrees_of
from ldpcjax.theory.density_evolution.evolution import checked_noise, follows_base_graphs

_EXACT_EDGES = 3_100
"""The exact average is added for regular ensembles of at most this many edges, where it takes seconds."""

_CHANNEL_KEYS = ("name", "erasure", "modulation", "demapper", "unit", "thresholds")
_CURVES = {
    "fer": "predicted",
    "waterfall": "its waterfall",
    "floor": "its floor",
    "exact": "exact average",
    "ideal": "ideal code",
}


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/threshold.yaml` explains."""

    ensemble: Choice
    channel: Choice
    decoder: Choice
    bit_fractions: Any
    check_fractions: Any
    family: Literal["optimised", "linear_program", "heavy_tail_poisson", "right_regular"] | None
    rate: float | None
    max_degree: int | None
    min_degree: int | None
    max_check_degree: int | None
    max_degree_2_share: float | None
    code: str | None
    n: int | None
    m: int | None
    peg: bool
    noise: float | None
    points: list[float] | None
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None

    def __post_init__(self) -> None:
        sources = [key for key in ("bit_fractions", "family", "code") if getattr(self, key) is not None]
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} each name a degree distribution. Give one of them.")
        program, channel = self.family in ("optimised", "linear_program"), self.channel.get("name")
        needs = {
            "bit_fractions": ("check_fractions", self.check_fractions is not None),
            "check_fractions": (
                "bit_fractions, family=optimised or family=linear_program",
                program or "bit_fractions" in sources,
            ),
            **dict.fromkeys(
                ("min_degree", "max_check_degree"), ("family=optimised or linear_program", program)
            ),
            "max_degree_2_share": ("family=optimised", self.family == "optimised"),
            "m": ("n", self.n is not None),
            "points": (
                "channel=bec; to follow the rounds at one level of noise, use noise",
                channel == "bec",
            ),
            **dict.fromkeys(("rate", "max_degree"), ("a family", self.family is not None)),
        }
        for key, (what, present) in needs.items():
            if getattr(self, key) is not None and not present:
                raise InputError(f"{key} needs {what}.")
        if self.peg and self.n is None:
            raise InputError("peg needs a length. Add n=1000, for example.")
        one_of("For density evolution the channel", channel, CHANNEL_NAMES)
        for key in self.channel:
            if key not in _CHANNEL_KEYS:
                raise unknown_key(str(key), _CHANNEL_KEYS[1:], "The channel")
        if (modulation := self.channel.get("modulation", "bpsk")) != "bpsk":
            raise InputError(f"Density evolution is for bpsk, not {modulation}. QPSK has the same Eb/N0.")
        if self.channel.get("unit") == "esn0_db":
            raise InputError("Thresholds are given as σ and Eb/N0, and noise is σ. Leave out channel.unit.")
        if self.noise is not None:
            checked_noise(str(channel), self.noise, self.channel.get("erasure", 0.0))
        for point in self.points or ():
            probability("Each of points", point)


def main(config: Config, run: Run) -> dict[str, Any]:
    """Find the threshold, follow the rounds near it, and predict the finite length if there is one."""
    channel, erasure = str(config.channel.get("name")), config.channel.get("erasure", 0.0)
    choice, reads = config.decoder, checked_reads(channel, config.channel.get("thresholds")) or None
    if choice.get("name") == "auto":
        choice = {"name": "peeling"} if channel == "bec" else choice | {"name": "sum_product"}
    decoder = make_decoder(choice)
    name, source = _source(config, run)
    run.title = f"Density evolution of {name}: {choice['name']} on {channel}"
    run.title += f", read against {list(reads)}" if reads else ""
    run.say(run.title)
    structure = find_base_graph(source)
    graph = structure if follows_base_graphs(channel, decoder) and not reads else None
    followed = graph_to_follow(source) if graph else None
    given = None
    if structure and structure.sent_once:
        given = concrete_distribution(degrees_of(source))
    elif not graph or config.n is not None or config.points:
        given = concrete_distribution(source)
    rounding = None if config.n is None else theory.round_to_nodes(given, config.n, config.m)
    finite = (
        rounding.ensemble if rounding else None if isinstance(source, theory.DegreeDistribution) else source
    )
    if config.points and finite is None:
        raise InputError("points needs a length to predict at. Add n=1000, for example.")
    with run.progress("Finding the threshold") as advance:
        find = functools.partial(
            theory.threshold,
            channel=channel,
            decoder=decoder,
            erasure=erasure,
            thresholds=reads,
            progress=_shown_by(advance),
        )
        of_degrees = find(given) if given else None
        of_graph = (of_degrees if graph.regular else find(graph)) if graph else None
    found = of_graph if followed else of_degrees
    assert found is not None
    _answer(run, of_graph, of_degrees)
    results: dict[str, Any] = {
        **_figures("threshold", found),
        "capacity": found.capacity,
        **({"capacity_ebn0_db": found.capacity_ebn0_db} if channel == "awgn" else {}),
        "unit": "sigma" if channel == "awgn" else "probability",
        "rate": found.rate,
        "method": found.method,
    }
    if of_graph:
        results |= _figures("base_graph_threshold", of_graph) | {"base_graph_method": of_graph.method}
        results |= _figures("degree_threshold", of_degrees) if of_degrees else {}
    if given:
        results |= _properties(given, channel)
    if rounding:
        results |= _rounded(rounding, run, config.peg)
    run.facts({key: f"{value:.7g}" if isinstance(value, float) else value for key, value in results.items()})
    run.text("capacity is the Shannon limit: the threshold of the best code of this rate, in the same unit.")
    if graph and given:
        rest = (
            "threshold and the rounds are the base graph's too"
            if followed
            else "so are threshold and the rounds"
        )
        run.text(f"Stability, MAP, scaling and prediction are figures of the degrees; {rest}.", show=False)
    if structure and not graph and not structure.regular:
        run.notice(
            "This is the threshold of the degrees: it leaves out the base graph. That is followed only by "
            "peeling and sum_product, on the channels bec and awgn without thresholds."
        )

    level = found.value or found.waterfall or 0.0
    if choice["name"] == "erasure_ml":  # It has no rounds, so those of peeling are shown.
        decoder, level = "peeling", theory.bec_threshold(given)
    noise = (0.98 * level or found.capacity / 2) if config.noise is None else config.noise
    course = theory.evolve(followed or given, channel, decoder, noise, erasure=erasure, thresholds=reads)
    results |= {"noise": noise, "rounds": len(course.bit_error) - 1, "converged": course.converged}
    run.csv("rounds.csv", _round_rows(course))
    caption = f"The error rate of bits by round, at noise {noise:.4g}."
    if len(course.degrees) > 1:
        caption += " High degrees clear first, then help the rest: the wave effect."
    run.plot("wave", caption, panels.wave(course))
    if given is None:
        return results
    results["bit_fractions"] = list(zip(given.bit_degrees, given.bit_fractions.tolist(), strict=True))
    results["check_fractions"] = list(zip(given.check_degrees, given.check_fractions.tolist(), strict=True))
    if rounding:
        results |= {"bits": rounding.ensemble.bits, "checks": rounding.ensemble.checks}
    run.table(_degree_rows(given), "The degree distribution.", csv="degrees.csv", show=False)
    if channel == "bec":
        caption = (
            f"Left: the degrees' EXIT chart at erasure rate {noise:.4g}; peeling climbs the gap between the "
            "curves. Right: the erasure rate at which peeling could stop at each x. "
            "Its minimum is their threshold."
        )
        run.plot("exit", caption, *panels.erasure_charts(given, noise))
    if channel == "bec" and finite is not None:
        results["prediction"] = _prediction(finite, given, config.points, run)
    return results


def _shown_by(advance: Callable[[float, float], None]) -> ProgressCallback:
    return lambda state: advance(state.done, state.total)


def _figures(name: str, found: theory.Threshold) -> dict[str, Any]:
    figures = {name: found.value, f"{name}_ebn0_db": found.ebn0_db}
    if found.waterfall:
        start = name.removesuffix("threshold")
        figures |= {f"{start}waterfall": found.waterfall, f"{start}floor": found.floor}
        figures[f"{start}waterfall_ebn0_db"] = found.waterfall_ebn0_db
    return {key: value for key, value in figures.items() if value is not None}


def _answer(run: Run, of_graph: theory.Threshold | None, of_degrees: theory.Threshold | None) -> None:
    for which, found in (("this base graph", of_graph), ("these degrees", of_degrees)):
        if found is None:
            continue
        method = "" if found.method in ("exact", "lattice") else f" ({found.method})"
        if found.value:
            run.answer(f"Long codes with {which} decode up to {found.in_words(found.value)}{method}.")
        elif found.waterfall:
            run.answer(
                f"Long codes with {which} have their waterfall at {found.in_words(found.waterfall)}{method}, "
                f"where the bit error rate falls to {found.floor:.2g}. It never reaches 0, so the strict "
                "threshold is 0."
            )
        else:
            run.answer(f"Long codes with {which} keep errors at any noise, so the threshold is 0.")
    found = of_graph or of_degrees
    assert found is not None
    run.answer(f"The limit for any code of rate {found.rate:.4g} is {found.in_words(found.capacity)}.")


def _source(config: Config, run: Run) -> tuple[str, Any]:
    """What to call the degrees, and a distribution, an ensemble, a protograph or a code that has them."""
    if config.bit_fractions is not None:
        given = theory.DegreeDistribution.from_edge_fractions(config.bit_fractions, config.check_fractions)
        return "the given fractions", given
    if config.family is not None:
        return f"the {config.family} distribution", _family(config, run)
    if config.code is not None:
        options = {key: getattr(config, key) for key in ("transpose", "variable", "first_index")}
        return code_name(config.code), load_code(config.code, config.lifting, config.format, **options)
    source = make_ensemble(config.ensemble)
    name = f"the {run.choices.get('ensemble', 'given')} ensemble"
    return name, source if isinstance(source, Ensemble | Protograph) else source.sample(run.key)


def _family(config: Config, run: Run) -> theory.DegreeDistribution:
    rate, degree = real_number("rate", 0.5 if config.rate is None else config.rate, 0, 1), config.max_degree
    channel, family = str(config.channel["name"]), config.family
    lowest = 2 if config.min_degree is None else config.min_degree
    limits: dict[str, Any] = {"checks": config.check_fractions, "max_check_degree": config.max_check_degree}
    if family == "optimised" or (family == "linear_program" and channel != "bec"):
        if family != "optimised":
            run.notice(f"The linear program is for the BEC, so on {channel} this is family=optimised.")
        if config.decoder.get("name") not in ("auto", "sum_product", "peeling", "peeling_then_bp"):
            run.notice("The degrees are optimised for sum-product, and may suit this decoder poorly.")
        if config.max_degree_2_share is not None:
            limits["max_degree_2_share"] = config.max_degree_2_share
        limits |= {"min_degree": lowest, "erasure": config.channel.get("erasure", 0.0)}
        limits["thresholds"] = config.channel.get("thresholds")
        with run.progress("Optimising the degrees"):
            return theory.optimise_degrees(rate, channel, 20 if degree is None else degree, **limits)
    if channel != "bec":
        run.notice(f"family={family} is designed for the BEC. family=optimised designs for {channel}.")
    if family == "right_regular":
        return theory.right_regular(rate, round(4 / max(1 - rate, 1e-3)) if degree is None else degree)
    degree = 100 if degree is None else degree
    if family == "heavy_tail_poisson":
        return theory.heavy_tail_poisson(rate, degree)
    return theory.linear_program(rate, degree, min_bit_degree=lowest, **limits)


def _properties(given: theory.DegreeDistribution, channel: str) -> Row:
    found: dict[str, Any] = {}
    if channel == "bec":
        found |= {
            "stability_limit": theory.bec_stability(given),
            "map_threshold": theory.bec_map_threshold(given),
        }
        with contextlib.suppress(InputError):  # A distribution with no waterfall has no law.
            law = theory.scaling_law(given)
            found |= {"scaling_alpha": law.alpha, "scaling_beta": law.beta}
    if _regular(given) and given.check_degrees[0] <= MAX_REGULAR_DEGREE:
        found["typical_distance"] = theory.typical_distance(*given.bit_degrees, *given.check_degrees)
    return found


def _regular(given: theory.DegreeDistribution) -> bool:
    return len(given.bit_degrees) == len(given.check_degrees) == 1


def _rounded(rounding: theory.Rounding, run: Run, peg: bool) -> Row:
    ensemble = rounding.ensemble
    bits, checks = ([list(pair) for pair in side] for side in (ensemble.bits, ensemble.checks))
    run.write("ensemble.yaml", f"bits: {bits}\nchecks: {checks}\nparallel_edges: keep\n")
    if peg:
        with run.progress("Growing a code by PEG"):
            run.save_code(PEG(ensemble.bits, ensemble.checks).sample(run.key), "code.alist")
        run.answer(f"code.alist holds a code of {ensemble.n:,} bits with these degrees, grown by PEG.")
    else:
        run.text("ensemble.yaml holds the node counts. With peg=true the run also grows a code from them.")
    return {
        "n": ensemble.n,
        "m": ensemble.m,
        "edges": ensemble.n_edges,
        "rounded_bec_threshold": rounding.threshold,
        "threshold_lost": rounding.threshold_lost,
    }


def _degree_rows(given: theory.DegreeDistribution) -> list[Row]:
    sides = (
        ("bit", given.bit_degrees, given.bit_fractions, given.bit_node_fractions),
        ("check", given.check_degrees, given.check_fractions, given.check_node_fractions),
    )
    return [
        {"node": node, "degree": degree, "edge_fraction": edges, "node_fraction": nodes}
        for node, *columns in sides
        for degree, edges, nodes in zip(*columns, strict=True)
    ]


def _round_rows(course: theory.Evolution) -> list[Row]:
    chosen = panels.some_degrees(course, 50)
    return [
        {"round": index, "message_error": course.message_error[index], "bit_error": course.bit_error[index]}
        | {f"degree_{course.degrees[column]}": errors[column] for column in chosen}
        for index, errors in enumerate(course.error_by_degree)
    ]


def _prediction(finite: Any, given: theory.DegreeDistribution, points: Any, run: Run) -> list[Row]:
    """Peeling on random codes with these node counts."""
    n, k = finite.n, max(finite.n - finite.m, 0)
    if n < 8:
        run.notice(f"{n} bits are too few for the finite-length prediction, which needs 8.")
        return []
    top = min(max(theory.bec_threshold(given), k and finite.m / n / 2) + 1.5 / n**0.5, 1.0)
    grid = np.linspace(top / 100, top, 100) if n < 3000 else top * (1 - np.linspace(0.95, 0, 100) ** 2)
    shown = np.array(points) if points else np.unique((top * np.linspace(0.6, 1, 9)).round(3))
    p = np.concatenate([shown, grid])
    predicted = theory.predict_bec(degrees_of(finite), n, p)
    columns = {"x": p, "fer": predicted.fer, "waterfall": predicted.waterfall, "floor": predicted.floor}
    if (
        isinstance(finite, Ensemble)
        and _regular(concrete_distribution(finite))
        and finite.n_edges <= _EXACT_EDGES
    ):
        columns["exact"] = theory.exact_bec_average(Ensemble(finite.bits, finite.checks)).bec(p)
    columns["ideal"] = theory.ideal_bec_fer(n, k, p)
    rows: list[Row] = [{key: values[i] for key, values in columns.items()} for i in range(len(shown))]
    run.heading(f"At n = {n:,}")
    run.text(
        "Peeling's frame error rate, averaged over random codes with these degrees and parallel edges kept. "
        "A constructed code has a much lower floor."
    )
    run.table(rows, "Predicted frame error rates by erasure rate x.", csv="prediction.csv")
    curves = {_CURVES[key]: values[len(shown) :] for key, values in columns.items() if key != "x"}
    labels = {"xlabel": "erasure rate", "ylabel": "frame error rate"}
    run.plot(
        "prediction",
        "Peeling's frame error rate at this length.",
        Panel("theory.rates", x=grid, curves=curves, lowest=1e-7, **labels),
    )
    return rows

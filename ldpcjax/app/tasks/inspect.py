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
from ldpcjax.analysis.trapping_sets.elementary import MAX_DEGREE
from ldpcjax.analysis.trapping_sets.sets import TrappingSets, search, usual_max_odd
from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, real_number, whole_number
from ldpcjax.core.gf2 import rank
from ldpcjax.core.panel import Panel
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.kernels.profile import Profile
from ldpcjax.theory.algebraic.light_words import light_words

_MAX_DRAWN_NODES = 64
_PIXELS = 480

_MAX_SEARCHED_BITS = 5_000
"""In a longer code, a search of some seconds finds only words far above the minimum distance."""

_SHOWN_WEIGHTS = 8


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/inspect.yaml` explains."""

    code: str
    max_cycle: int | None
    effort: float
    exhaustive_to: int | None
    search_to: int | None
    max_size: int
    max_odd: int | None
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
            ("max_size", 1, MAX_SIZE),
            ("max_odd", 0, MAX_SIZE),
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
    with run.progress("Finding each bit's girth"):
        girths = np.asarray(node_girth(code))
    results |= _cycles(code, girths, config.max_cycle, run)
    run.check_interrupt()
    results["light_words"] = describe_light_words(code, config.effort, run)
    run.check_interrupt()
    sets = None
    results |= {"stopping_sets": None, "floor": [], "trapping_sets": None}
    if config.effort or config.exhaustive_to:
        with run.progress("Searching for stopping sets"):
            sets = stopping_sets(
                code, exhaustive_to=config.exhaustive_to, search_to=config.search_to, effort=config.effort
            )
        capacity = 1 - (results["rate"] if results["rate"] is not None else 0.5)
        points = config.points or [
            float(f"{share * capacity:.2g}") for share in (0.2, 0.4, 0.6) if capacity > 0
        ]
        results |= _stopping(sets, points, run)
    run.check_interrupt()
    if config.effort and code.bit_profile[-1][0] < MAX_DEGREE:
        max_odd = usual_max_odd(code) if config.max_odd is None else config.max_odd
        with run.progress("Searching for trapping sets"):
            trapping = search(code, config.max_size, max_odd, config.effort)
        results |= _trapping(trapping, bool(results["parallel_edges"]), code.sent_whole, run)
    _answer(results, sets, run)
    _pictures(code, girths, sets.sets[0] if sets and sets.sets else (), run)
    return results


def _size(code: Code, run: Run) -> dict[str, Any]:
    try:
        independent = rank(code)
    except InputError as error:
        independent = None
        run.notice(f"The rank is left out. {error}")
    k = None if independent is None else code.k if code.shortened else code.n - independent
    rate = None if k is None else k / code.n_sent
    circulant = code.circulants
    bits, checks = map(np.asarray, code.edges())
    parallel = code.n_edges - len(np.unique(checks.astype(np.int64) * code.n + bits))
    repeats = code.n_sent + len(code.punctured) + len(code.shortened) - code.n
    optional = {
        "dependent checks": None if independent is None else code.m - independent,
        "punctured bits": len(code.punctured),
        "shortened bits": len(code.shortened),
        "repeated bits": repeats,
        "bits sent": code.n_sent if code.n_sent != code.n else None,
        "parallel edges": parallel,
        "circulant size": circulant.lifting if circulant else None,
        "blocks": "{} × {}".format(*circulant.shape) if circulant else None,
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
        "design_rate": (code.n - len(code.shortened) - code.m) / code.n_sent,
        "n_sent": code.n_sent,
        "punctured": len(code.punctured),
        "shortened": len(code.shortened),
        "repeated": repeats,
        "parallel_edges": parallel,
        "circulant_size": optional["circulant size"],
        "circulant_blocks": list(circulant.shape) if circulant else None,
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
    ) + " Cycles through shortened bits count too." * bool(code.shortened)
    run.table(rows, caption, csv="cycles.csv" if rows else None)
    if girth and max_cycle is None and girth + 4 not in cycles:
        length = max(cycles, default=girth - 2) + 2
        run.notice(
            f"Counting cycles of length {length} would be slow, and was left out. To try, pass "
            f"max_cycle={length}."
        )
    degrees, unsent, known = code.bit_degrees().tolist(), set(code.punctured), set(code.shortened)
    by_bit = enumerate(zip(degrees, girths.tolist(), strict=True))
    run.csv(
        "bits.csv",
        [
            {"bit": i, "degree": d, "girth": g, "punctured": int(i in unsent), "shortened": int(i in known)}
            for i, (d, g) in by_bit
        ],
    )
    return {
        "girth": girth,
        "girth_distribution": {str(length): count for length, count in bits.items()},
        "cycles": {str(length): count for length, count in cycles.items()},
        **scores,
    }


def describe_light_words(code: Code, effort: float, run: Run) -> dict[str, Any] | None:
    """Add the lightest codewords to a report. Gives them as data, or None if they were not searched for."""
    if not effort:
        return None
    run.heading("Light codewords")
    if max(code.n, code.n_sent) > _MAX_SEARCHED_BITS or not code.k:
        run.text(f"They are searched for in codes of up to {_MAX_SEARCHED_BITS:,} bits that have a message.")
        return None
    with run.progress("Searching for light codewords"):
        found = light_words(code, key=run.key, effort=effort)
    run.text(str(found))
    run.table(
        found.records()[:_SHOWN_WEIGHTS],
        "The codewords found of each weight, counted in bits sent. Where the number is not proven, the miss "
        "chance is about the chance that a given word of that weight was not found.",
    )
    return found.to_dict()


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
    caption = "Peeling fails exactly when the erased bits contain a stopping set."
    if sets.punctured or sets.repeated:
        caption += " A size counts columns of H, not bits sent."
        for row in counts:
            row["fewest_bits_sent"] = min(
                sent for bits, sent in zip(sets.sets, sets.bits_sent, strict=True) if len(bits) == row["size"]
            )
    run.table(counts[:8], caption)
    floors = [error_floor(sets, point, key=run.key) for point in points] if sets.sets else []
    if floors:
        run.csv(
            "stopping_sets.csv",
            [
                {"size": len(bits), "bits": " ".join(map(str, bits)), "bits_sent": sent}
                for bits, sent in zip(sets.sets, sets.bits_sent, strict=True)
            ],
        )
        run.text(
            "The floor is the chance that a frame's erasures contain a set that was found, with its 95% "
            "interval. Other sets can only add to it."
        )
        run.table([{"erasure_rate": f.p, "floor": f.estimate, "low": f.low, "high": f.high} for f in floors])
    return {"stopping_sets": sets.to_dict(), "floor": [floor.to_dict() for floor in floors]}


def _trapping(sets: TrappingSets, parallel_edges: bool, sent_whole: bool, run: Run) -> dict[str, Any]:
    run.heading("Trapping sets")
    run.text(str(sets) + " Raise effort to go further." * (not sets.complete))
    if parallel_edges:
        run.notice("Trapping sets are those of H, in which parallel edges cancel.")
    run.define(
        {
            "Elementary set": "a connected set of bits, with at most two of them on any check.",
            "Leafless set": "one in which each bit has at least two satisfied checks.",
            "Absorbing set": "one in which each bit has more satisfied checks than unsatisfied ones.",
        }
    )
    rows = [
        {name: row[name] for name in ("a", "b", "sets", "absorbing")}
        | {"all_found": "proven" if row["proven"] else "not known"}
        for row in sets.records()
    ]
    caption = "Sets with b = 0 are codewords. task=floor finds the sets that a given decoder fails on."
    run.table(rows, caption + " The size a counts columns of H, not bits sent." * (not sent_whole))
    if sets.sets:
        run.csv(
            "trapping_sets.csv", [one.to_dict() | {"bits": " ".join(map(str, one.bits))} for one in sets.sets]
        )
    return {"trapping_sets": sets.to_dict()}


def _answer(results: dict[str, Any], sets: StoppingSets | None, run: Run) -> None:
    size = f"{results['n_sent']:,} bits"
    if results["k"] is not None:
        size += f" for {results['k']:,} message bits, at rate {results['rate']:.4g}"
    cycles = f"girth {results['girth']}" if results["girth"] else "no cycle"
    stopping = f" {sets.describe()}" if sets else ""
    run.answer(f"This code sends {size}. Its graph has {cycles}.{stopping}", show=False)


def _matrix(code: Code) -> Panel:
    """Where a pixel covers many entries of H, it counts their ones."""
    step = -(-max(code.m, code.n) // _PIXELS)
    height, width = (min(size, max(-(-size // step), _PIXELS // 8)) for size in (code.m, code.n))
    rows, columns = (ends.astype(int) for ends in code.to_scipy().nonzero())
    places, counts = np.unique(
        rows * height // code.m * width + columns * width // code.n, return_counts=True
    )
    shaded = {
        name: np.unique(np.array(getattr(code, name), int) * width // code.n)
        for name in ("punctured", "shortened")
    }
    ones = np.array([*np.divmod(places, width), counts])
    return Panel("code.matrix", n=code.n, m=code.m, pixels=[height, width], ones=ones, **shaded)


def _pictures(code: Code, girths: np.ndarray, smallest_set: tuple[int, ...], run: Run) -> None:
    run.heading("Pictures")
    caption = "The ones of H." + " Orange columns are punctured." * bool(code.punctured)
    caption += " Blue columns are shortened." * bool(code.shortened)
    run.plot("matrix", caption, _matrix(code), aspect=float(np.clip(0.1 + 0.9 * code.m / code.n, 0.25, 0.95)))
    histograms = (
        (code.bit_profile, "degree", "bits"),
        (code.check_profile, "degree", "checks"),
        (list(Counter(girths.tolist()).items()), "girth (0: on no cycle)", "bits"),
    )
    panels = (
        Panel("code.histogram", counts=counts, name=name, unit=unit) for counts, name, unit in histograms
    )
    run.plot("profiles", "Degrees, and the girth of each bit.", *panels, aspect=0.9)
    if max(code.n, code.m) <= _MAX_DRAWN_NODES:
        unsent = code.punctured + code.shortened
        caption = "The Tanner graph: bits are circles and checks are squares."
        caption += " The smallest stopping set found is orange." * bool(smallest_set)
        caption += " Grey bits are not sent." * bool(unsent)
        bits, checks = map(np.asarray, code.edges())
        graph = Panel(
            "code.tanner_graph",
            n=code.n,
            m=code.m,
            bits=bits,
            checks=checks,
            unsent=unsent,
            marked=smallest_set,
        )
        run.plot("tanner", caption, graph, aspect=0.4)

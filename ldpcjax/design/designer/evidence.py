"""Judging a design: plain simulation of it and its rivals, on frames that the search never saw."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import jax
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import BEC
from ldpcjax.constructions.ensemble import Ensemble
from ldpcjax.constructions.peg.construction import PEG
from ldpcjax.core.code import Code
from ldpcjax.decoders import Peeling
from ldpcjax.design.designer.objective import Objective
from ldpcjax.design.designer.recipes import plain_recipe
from ldpcjax.kernels.profile import profile_of
from ldpcjax.simulation import simulate

DESIGN = "design"
BASELINES = ("plain PEG", "regular PEG", "random")
"""PEG on the design's degrees, PEG with bits of degree 3, and a random code with the design's degrees."""

_ERRORS = (4000, 400)  # Enough at a point of the objective, and elsewhere.


class CurvePoint(NamedTuple):
    """A frame error rate under peeling at the erasure rate x, with its 95% interval."""

    x: float
    frames: int
    frame_errors: int
    fer: float
    fer_low: float
    fer_high: float


def baselines(code: Code, objective: Objective, key: PRNGKeyArray) -> dict[str, Code]:
    """One unselected code of each kind in `BASELINES`."""
    sources: tuple[PEG | Ensemble, ...] = (
        PEG(code.bit_profile, code.check_profile),
        PEG(profile_of(plain_recipe(objective).degrees), code.m),
        Ensemble(code.bit_profile, code.check_profile, "repair"),
    )
    return {name: source.sample(key) for name, source in zip(BASELINES, sources, strict=True)}


def curve_rates(objective: Objective) -> list[float]:
    """The objective's rates, one between the guard and the lowest point, and two higher ones. Falling."""
    highest, step = objective.points[-1], objective.deviation(objective.points[-1])
    step = min(step, highest / 2)
    digits = 1 - math.floor(math.log10(step))
    more = ((objective.guard + objective.points[0]) / 2, highest + step, highest + 2 * step)
    return sorted(
        {*objective.rates, *(round(p, digits) for p in more if 0 < round(p, digits) < 1)}, reverse=True
    )


def measured_points(
    codes: Mapping[str, Code],
    objective: Objective,
    key: PRNGKeyArray,
    frames: int,
    deadline: float,
    on_progress: Callable[[float], None],
) -> Iterator[tuple[str, CurvePoint]]:
    """Simulate each code at each rate, on the same frames, to `frames` or enough errors or its share of time.

    High rates come first, as they leave most of their share to the others. `deadline` is on `time.monotonic`.
    """
    jobs = [(p, name) for p in curve_rates(objective) for name in reversed(list(codes))]
    shares = [1 if name in BASELINES else 3 for _, name in jobs]
    for done, (p, name) in enumerate(jobs):
        seconds = max(deadline - time.monotonic(), 0.0) * shares[done] / sum(shares[done:])
        counts = simulate(
            codes[name],
            BEC(p),
            Peeling(),
            key=jax.random.fold_in(key, done // len(codes)),
            max_frames=frames,
            min_errors=_ERRORS[p not in objective.points],
            max_seconds=seconds if math.isfinite(seconds) else None,
        )
        rates = map(float, (counts.fer, *counts.fer_interval()))
        yield name, CurvePoint(p, int(counts.frames), int(counts.frame_errors), *rates)
        on_progress((done + 1) / len(jobs))

"""The designer: the best erasure code that a budget finds for a size, with the evidence."""

import contextlib
import dataclasses
import functools
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence

import jax
from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Interrupted, Notice, real_number, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.design.designer.budget import Budget, Spent
from ldpcjax.design.designer.evidence import BASELINES, DESIGN, CurvePoint, baselines, measured_points
from ldpcjax.design.designer.objective import FLOOR_WEIGHT, MAX_DEGREE, Objective
from ldpcjax.design.designer.probe import Graph
from ldpcjax.design.designer.stages import Milestone, Search
from ldpcjax.design.search.result import Progress

_REPORT_SHARE = 0.08
_SECONDS_A_COMPILATION = 2.5
_PREDICTOR_NEEDS = (40.0, 2e7)  # Compiling its gradient is not worth a search of fewer seconds or frames.
_TICKS = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """A designed code and the evidence for it.

    Attributes:
        code: the best code.
        objective: the limits and the cost that it was designed for.
        curves: error rates on fresh frames, by rising erasure rate, for "design" and each of `rivals`.
        rivals: "plain PEG" and "random" with the design's degrees, "regular PEG", and the codes given.
        history: each new best code of the search. Its costs are estimates that selection has flattered.
        graphs: how many graphs the search grew.
        search_frames: how many frames it decoded.
    """

    code: Code
    objective: Objective
    curves: dict[str, list[CurvePoint]] = dataclasses.field(repr=False)
    rivals: dict[str, Code] = dataclasses.field(repr=False)
    history: list[Milestone] = dataclasses.field(repr=False)
    graphs: int
    search_frames: int


class DesignInterrupted(Interrupted):
    """What Ctrl-C becomes once the designer has a code. Its `result` is the `Design` so far."""

    result: Design


def design_code(
    n: int,
    m: int,
    points: float | Sequence[float],
    *,
    key: PRNGKeyArray,
    max_edges: int | None = None,
    max_degree: int = MAX_DEGREE,
    floor_weight: float = FLOOR_WEIGHT,
    minutes: float | None = 10.0,
    search_frames: float | None = None,
    frames: float = 2e7,
    rivals: Mapping[str, Code] | None = None,
    on_best: Callable[[Code], None] | None = None,
    on_progress: Progress | None = None,
) -> Design:
    """Design an m × n parity-check matrix for peeling on the erasure channel, on all local devices.

    It minimises F(p) + floor_weight · F(g), where F is the frame error rate and g lies 2.5 standard
    deviations of a frame's erasure share below p. Further points join by a geometric mean.

    >>> found = design_code(48, 24, 0.2, key=jax.random.key(0), max_edges=150, search_frames=1e5, frames=0)
    >>> found.code.n, found.code.m, found.code.n_edges <= 150
    (48, 24, True)

    Args:
        n: the number of bits.
        m: the number of checks.
        points: the erasure rates that matter, all below m/n.
        key: a JAX random key.
        max_edges: the most ones in H.
        max_degree: the most checks on one bit.
        floor_weight: how much the error rate at g counts.
        minutes: the wall-clock budget for search and report, compilation included.
        search_frames: a budget in decoded frames. With `minutes=None` the result depends on the key alone.
        frames: the most fresh frames for each code and rate of the report; 0 leaves it out.
        rivals: further codes for the report, by name. They take no part in the search.
        on_best: called with each new best code.
        on_progress: called now and then with the work done and the work in all.

    Raises:
        DesignInterrupted: on Ctrl-C, with the best code so far.
    """
    began, objective = time.monotonic(), Objective(n, m, points, max_edges, max_degree, floor_weight)
    search_key, rival_key, frame_key = jax.random.split(as_key(key), 3)
    frames, given = whole_number("frames", frames, 0, 2**50), _checked_rivals(rivals or {}, objective)
    seconds, most_frames = _checked_budget(minutes, search_frames)
    reserve = _REPORT_SHARE + _SECONDS_A_COMPILATION * (2 + len(given)) / seconds
    search_share = 1 - min(reserve, 0.5) if frames else 1.0

    def advance(share: float) -> None:
        if on_progress:
            on_progress(int(_TICKS * min(share, 1.0)), _TICKS)

    def announce(graph: Graph) -> None:
        if on_best:
            on_best(graph.code())

    def result() -> Design:
        rising = {name: sorted(curves[name]) for name in (DESIGN, *given) if name in curves}
        return Design(
            search.graph.code(), objective, rising, given, search.history, search.graphs, budget.frames
        )

    curves: dict[str, list[CurvePoint]] = {}
    budget = Budget(seconds * search_share, most_frames, lambda: advance(budget.used * search_share))
    search = Search(objective, budget, functools.partial(host_generator, search_key), announce)
    try:
        with budget, contextlib.suppress(Spent):
            search.run(predictor=budget.seconds >= _PREDICTOR_NEEDS[0] and most_frames >= _PREDICTOR_NEEDS[1])
        if not search.history:
            message = "The budget ended before any code was measured, so this one is plain PEG. Allow more."
            warnings.warn(message, Notice, stacklevel=2)
        if frames:
            code = search.graph.code()
            given |= baselines(code, objective, rival_key)
            for name, point in measured_points(
                {DESIGN: code, **given},
                objective,
                frame_key,
                frames,
                began + seconds,
                lambda done: advance(search_share + done * (1 - search_share)),
            ):
                curves.setdefault(name, []).append(point)
    except KeyboardInterrupt as interrupt:
        raise DesignInterrupted(result()) from interrupt
    advance(1.0)
    return result()


def _checked_budget(minutes: float | None, search_frames: float | None) -> tuple[float, float]:
    if minutes is None and search_frames is None:
        raise InputError("The search needs a budget: give minutes, search_frames or both.")
    if minutes is not None and real_number("minutes", minutes) <= 0:
        raise InputError(f"minutes must be above 0, got {minutes:g}.")
    return (
        math.inf if minutes is None else 60 * float(minutes),
        math.inf if search_frames is None else whole_number("search_frames", search_frames),
    )


def _checked_rivals(rivals: Mapping[str, Code], objective: Objective) -> dict[str, Code]:
    if not isinstance(rivals, Mapping) or not all(isinstance(code, Code) for code in rivals.values()):
        raise InputError('rivals must map names to codes, such as {"WiMAX": ldpcjax.load("wimax_576")}.')
    for name, code in rivals.items():
        code.single(f"The rival {name!r}")
        if name in (DESIGN, *BASELINES):
            raise InputError(
                f"The report has a curve of its own called {name!r}. Give the rival another name."
            )
        if (code.n_sent, k := code.n - code.m - len(code.shortened)) != (
            objective.n,
            objective.n - objective.m,
        ):
            warnings.warn(
                f"The rival {name} sends {code.n_sent:,} bits with a design k of {k:,}, and the "
                f"design {objective.n:,} with {objective.n - objective.m:,}: they differ in length or rate.",
                Notice,
                stacklevel=3,
            )
    return dict(rivals)

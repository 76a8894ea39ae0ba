"""The designer: the best code that a budget finds for a size, a channel and a decoder, with the evidence."""

import contextlib
import functools
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence

import jax
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import BEC, Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, real_number, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.decoders import Decoder, Peeling, SumProduct
from ldpcjax.decoders.erasure.peeling import only_peels
from ldpcjax.design.designer.evidence import (
    BASELINES,
    DESIGN,
    STANDARD,
    CurvePoint,
    measured_points,
)
from ldpcjax.design.designer.lifted.stages import LiftedSearch
from ldpcjax.design.designer.objective import FLOOR_WEIGHT, MAX_DEGREE, Link, Objective
from ldpcjax.design.designer.peeling.objective import PeelingObjective
from ldpcjax.design.designer.peeling.stages import PeelingSearch
from ldpcjax.design.designer.result import Design, DesignInterrupted
from ldpcjax.design.designer.standard import best_layer_order, standard_code, with_layers
from ldpcjax.design.designer.workers import Spent, Workers
from ldpcjax.simulation.curves.axis import ChannelAt, axis_of, trial_points
from ldpcjax.simulation.curves.result import Curve
from ldpcjax.simulation.point import Point
from ldpcjax.simulation.simulate import check_simulation

_REPORT_SHARE, _SECONDS_A_COMPILATION = 0.08, 2.5
"""The report gets this share of the time, and this much more for each code that it measures."""

_TICKS = 1000
"""Progress is counted in thousandths of the budget."""


def design_code(
    n: int,
    m: int | None = None,
    points: float | Sequence[float] | None = None,
    *,
    key: PRNGKeyArray,
    k: int | None = None,
    channel: ChannelAt = BEC,
    decoder: Decoder | None = None,
    target_fer: float | None = None,
    max_edges: int | None = None,
    max_degree: int = MAX_DEGREE,
    min_lifting: int = 1,
    floor_weight: float = FLOOR_WEIGHT,
    minutes: float | None = 10.0,
    search_frames: float | None = None,
    frames: float = 2e7,
    rivals: Mapping[str, Code] | None = None,
    start: Code | None = None,
    on_best: Callable[[Code], None] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    progress: ProgressCallback | None = None,
) -> Design:
    """Design a code that sends k message bits as n, for a channel and a decoder, on all local devices.

    The code is quasi-cyclic, may have punctured and shortened bits, and has its message in the first k
    columns. For peeling on the BEC with no `min_lifting` it is an m × n matrix without structure.

    >>> found = design_code(48, 24, 0.2, key=jax.random.key(0), max_edges=150, search_frames=1e5, frames=0)
    >>> found.code.n, found.code.m, found.code.n_edges <= 150
    (48, 24, True)

    Args:
        n: the bits sent.
        m: n − k. Give one of the two.
        points: the levels of noise that matter.
        key: a JAX random key.
        k: the message bits.
        channel: makes a point's channel, such as `AWGN` or `lambda x: AWGN(x, modulation="qam16")`.
        decoder: by default peeling if the channel only erases, and else sum-product.
        target_fer: the frame error rate that matters. With no points it is 1e-4, or about 1e-3 for peeling.
        max_edges: the most ones in H.
        max_degree: the most checks on one bit.
        min_lifting: the least size Z of the circulants.
        floor_weight: how much the error rate counts at a quieter point, which guards the floor.
        minutes: the wall-clock budget for search and report, compilation included.
        search_frames: a budget in decoded frames. With `minutes=None` the result depends on the key alone.
        frames: the most fresh frames for each code and point of the report; 0 leaves it out.
        rivals: further codes for the report, by name. They take no part in the search.
        start: an earlier design to go on from. Give a new key with it.
        on_best: called with each new best code.
        on_progress: the older form of `progress`, called with the work done and the work in all.
        progress: called now and then with a `Progress`, in thousandths of the budget.

    Raises:
        DesignInterrupted: on Ctrl-C, with the best code so far.
    """
    began, m = time.monotonic(), _redundancy(n, m, k)
    limits = (max_edges, max_degree, floor_weight, target_fer, min_lifting)
    link = _checked_link(channel, decoder, Objective(n, m, points, *limits))
    peeling = link.axis.key == "bec" and only_peels(link.decoder) and min_lifting == 1
    objective = (PeelingObjective if peeling else Objective)(n, m, points, *limits)
    search_key, rival_key, frame_key = jax.random.split(as_key(key), 3)
    frames, given = whole_number("frames", frames, 0, 2**50), _checked_rivals(rivals or {}, objective)
    for rival in given.values():
        check_simulation(rival, channel((objective.points or trial_points(channel))[0]), link.decoder)
    _check_start(start, objective)
    seconds, most_frames = _checked_budget(minutes, search_frames)
    reserve = _REPORT_SHARE + _SECONDS_A_COMPILATION * (3 + len(given)) / seconds
    search_share = 1 - min(reserve, 0.5) if frames else 1.0

    def advance(share: float) -> None:
        reporter(progress, on_progress)(Progress(int(_TICKS * min(share, 1.0)), _TICKS))

    def result() -> Design:
        codes = {DESIGN: search.code, **given}
        measured = {
            name: Curve(tuple(map(own.__getitem__, sorted(own))), channel, code.n_sent, code.k, name)
            for name, code in codes.items()
            if (own := known.get(name))
        }
        curves = {
            name: [CurvePoint(*(row[field] for field in CurvePoint._fields)) for row in curve.records()]
            for name, curve in measured.items()
        }
        effort = (search.history, search.graphs, workers.frames)
        return Design(codes[DESIGN], objective, curves, given, *effort, measured, search.origin, order)

    known: dict[str, dict[float, Point]] = {}
    order = None
    workers = Workers(
        seconds * search_share, most_frames, lambda: advance(workers.budget.used_here() * search_share)
    )
    common = (workers, functools.partial(host_generator, search_key), on_best or (lambda code: None), start)
    search = (
        PeelingSearch(objective, *common)
        if isinstance(objective, PeelingObjective)
        else LiftedSearch(objective, link, *common)
    )
    try:
        with workers, contextlib.suppress(Spent):
            search.run()
        if not search.history:
            message = "The budget ended before any code was measured, so this one is unselected. Allow more."
            warnings.warn(message, Notice, stacklevel=2)
        if k is not None and isinstance(search, PeelingSearch):
            search.complete_rank()
        if frames:
            where = search.report_points()
            if (standard := standard_code(objective)) is not None:
                if where.waterfall:  # Peeling has no layers.
                    x, deadline = where.waterfall[:2][-1], began + seconds * (1 + search_share) / 2
                    order = best_layer_order(standard, channel(x), link.decoder, rival_key, frames, deadline)
                given[STANDARD] = with_layers(standard, order) if order else standard
            given |= search.baselines(rival_key)
            codes = {DESIGN: search.code, **given}
            for name, point in measured_points(
                codes, objective, link, where, frame_key, frames, began + seconds
            ):
                known.setdefault(name, {})[point.x] = point
                advance(max((time.monotonic() - began) / seconds, search_share))
    except KeyboardInterrupt as interrupt:
        raise DesignInterrupted(result()) from interrupt
    advance(1.0)
    return result()


def _redundancy(n: int, m: int | None, k: int | None) -> int:
    if k is None:
        if m is None:
            raise InputError("Give k, the number of message bits, or m = n − k.")
        return m
    n, k = whole_number("n", n, 2), whole_number("k", k)
    if k >= n:
        raise InputError(f"k = {k:,} message bits in n = {n:,} leave no room for a check. Take k below n.")
    if m is not None and m != n - k:
        raise InputError(f"m = {m} is not n − k = {n - k:,}. Give only one of m and k.")
    return n - k


def _checked_link(channel: ChannelAt, decoder: Decoder | None, objective: Objective) -> Link:
    if not callable(channel) or isinstance(channel, Channel):
        raise InputError(f"channel must make a channel from a point, as lj.AWGN does; got {channel!r}.")
    samples = [channel(x) for x in objective.points or trial_points(channel)]
    if decoder is None:
        decoder = Peeling() if getattr(samples[0], "only_erases", False) else SumProduct()
    check_simulation(Code.from_matrix([[1] * objective.n]), samples[0], decoder)
    return Link(channel, axis_of(channel, objective.k / objective.n, objective.points), decoder)


def _check_start(start: Code | None, objective: Objective) -> None:
    if start is None:
        return
    edges, degree = checked_code(start).on_host("start").n_edges, start.bit_profile[-1][0]
    if edges > objective.max_edges or degree > objective.max_degree:
        raise InputError(
            f"The code to go on from has {edges:,} edges and degrees up to {degree}, but the limits are "
            f"{objective.max_edges:,} and {objective.max_degree}. Raise them, or start afresh."
        )
    if start.to_scipy().nnz != edges:
        raise InputError("The code to go on from has parallel edges, which no design has.")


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
        if name in (DESIGN, STANDARD, *BASELINES):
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

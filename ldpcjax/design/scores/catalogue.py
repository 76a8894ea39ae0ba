"""The scores that a search can optimise, by name. A score maps a batch of codes to one number a code."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike

from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.cycles.girth import node_girth
from ldpcjax.analysis.cycles.girth_scores import girth_scores
from ldpcjax.analysis.cycles.walk import cycle_length, walk_cycles
from ldpcjax.analysis.stopping_sets.tree import MAX_SIZE
from ldpcjax.channels import BEC
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, probability, whole_number
from ldpcjax.decoders import Peeling
from ldpcjax.design.scores import subgraphs
from ldpcjax.design.scores.base import Score
from ldpcjax.kernels.forms import off_the_accelerator
from ldpcjax.kernels.stored import stored_jit
from ldpcjax.simulation import simulate

_FRAME_STREAM = 0x5C0DE
_REMEMBERED = 4
_PREDICTOR_SIZE = 4
_PREDICTOR_FRAMES = 1000

ScoreLike = str | Score | Callable[[Code], ArrayLike]
"""A name in `SCORES`, a `Score`, or a function of a batch of codes whose lower values are better."""


@dataclasses.dataclass(frozen=True)
class ScoreSettings:
    """What the named scores can be told. Each reads only the settings that concern it.

    Attributes:
        method: how the girth scores find a bit's girth, "exact" or "layered".
        max_length: the longest cycle that `cycles` and `ace` count. By default 6, or 4 where degrees are so
            high that 6-cycles come by the million.
        max_size: the largest set that `stopping_sets` counts.
        erasure_rate: p for `ace`, `stopping_sets` and `failure_rate`; by default two thirds of capacity.
        frames: how many frames `failure_rate` decodes. Every code meets the same ones.
        seed: which frames those are.
    """

    method: str = "exact"
    max_length: int | None = None
    max_size: int = 8
    erasure_rate: float | None = None
    frames: int = 10_000
    seed: int = 0

    def __post_init__(self) -> None:
        one_of("method", self.method, ("exact", "layered"))
        checked = {
            "max_length": None if self.max_length is None else cycle_length(self.max_length),
            "max_size": whole_number("max_size", self.max_size, 1, MAX_SIZE),
            "erasure_rate": None
            if self.erasure_rate is None
            else probability("erasure_rate", self.erasure_rate),
            "frames": whole_number("frames", self.frames),
            "seed": whole_number("seed", self.seed, 0, 2**32 - 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def length_for(self, codes: Code) -> int:
        """`max_length`, or its default for these codes."""
        return self.max_length or subgraphs.usual_length(codes)

    def rate_for(self, codes: Code) -> float:
        """`erasure_rate`, or its default for these codes."""
        return subgraphs.usual_erasure_rate(codes) if self.erasure_rate is None else self.erasure_rate


# Compiled apart from the girths, which thus share one compilation with every other caller.
_girth_scores = stored_jit(girth_scores)
_NARROW = 2**26  # Below this many codes × edges², launches would cost more than the work.


def girth_scores_of(codes: Code, method: str) -> dict[str, jax.Array]:
    """All the girth scores of a batch. A few short codes, as in a step of Metropolis, stay on the CPU."""
    with off_the_accelerator((len(codes) if codes.batched else 1) * codes.n_edges**2 < _NARROW):
        return _girth_scores(node_girth(codes, method))


def _on_shortest_cycles(codes: Code) -> np.ndarray:
    girths = np.asarray(node_girth(codes))
    girths = np.where(girths > 0, girths, np.inf)
    return girths == girths.min(axis=-1, keepdims=True)


def _girth_score(name: str, description: str, ideal: float | None, settings: ScoreSettings) -> Score:
    def function(codes: Code) -> jax.Array:
        return girth_scores_of(codes, settings.method)[name]

    return Score(name, function, description, name == "mean_girth", _on_shortest_cycles, ideal)


def _sum_over_subgraphs(name: str, description: str, weigh: Callable[..., subgraphs.Weights]) -> Score:
    recent: dict[tuple, subgraphs.Weights] = {}

    def whole(codes: Code, which: int) -> np.ndarray:
        """A search asks for the value and the blame of the same codes in turn; one walk gives both."""
        leaves, structure = jax.tree.flatten(codes)
        digest = structure, hashlib.sha256(b"".join(np.asarray(leaf).tobytes() for leaf in leaves)).digest()
        weights = recent.pop(digest, None) or weigh(codes, None)
        recent[digest] = weights
        for stale in list(recent)[:-_REMEMBERED]:
            recent.pop(stale, None)
        return weights[which].copy()

    return Score(
        name, lambda codes: whole(codes, 0), description, False, lambda codes: whole(codes, 1), 0.0, weigh
    )


def _cycles(settings: ScoreSettings) -> Score:
    return _sum_over_subgraphs(
        "cycles",
        f"the number of short cycles, counted {subgraphs.SHORTER_CYCLE_FACTOR} times for each two edges less",
        lambda codes, through: subgraphs.short_cycles(codes, through, settings.length_for(codes)),
    )


def _ace(settings: ScoreSettings) -> Score:
    return _sum_over_subgraphs(
        "ace",
        "the sum over short cycles of p^(bits + ACE)",
        lambda codes, through: subgraphs.unhelped_cycles(
            codes, through, settings.length_for(codes), settings.rate_for(codes)
        ),
    )


def _stopping_sets(settings: ScoreSettings) -> Score:
    return _sum_over_subgraphs(
        "stopping_sets",
        f"the sum of p^size over stopping sets of up to {settings.max_size} bits",
        lambda codes, through: subgraphs.erased_sets(
            codes, through, settings.max_size, settings.rate_for(codes)
        ),
    )


def _failure_rate(settings: ScoreSettings) -> Score:
    def function(codes: Code) -> np.ndarray:
        # A stream of its own, so that frames drawn from the plain seed are fresh to the search.
        key = jax.random.fold_in(jax.random.key(settings.seed), _FRAME_STREAM)
        return simulate(
            codes, BEC(settings.rate_for(codes)), Peeling(), key=key, max_frames=settings.frames
        ).fer

    description = f"peeling's failure rate on {settings.frames:,} BEC frames"
    return Score("failure_rate", function, description, blame=_ace(settings).blame, ideal=0.0)


SCORES: dict[str, Callable[[ScoreSettings], Score]] = {
    name: functools.partial(_girth_score, name, description, ideal)
    for name, description, ideal in [
        ("score_a", "the sum over bits of 1/girth", 0.0),
        ("score_b", "the sum over bits of 1/√girth", 0.0),
        ("score_c", "the sum of 1/girth over bits of girth 6 or less", 0.0),
        ("mean_girth", "the mean girth of a bit", None),
        ("score_capped", "the sum over bits of 1/girth, with girths capped at 4", None),
    ]
} | {"cycles": _cycles, "ace": _ace, "stopping_sets": _stopping_sets, "failure_rate": _failure_rate}
"""For each name, the function that builds the score from its settings."""


def make_score(score: ScoreLike, **settings: Any) -> Score:
    """A `Score` from a name in `SCORES` with any `ScoreSettings`, or from a function of a batch of codes."""
    if not callable(score):
        for name in settings:
            one_of("A score's setting", name, [field.name for field in dataclasses.fields(ScoreSettings)])
        return SCORES[one_of("score", score, SCORES)](ScoreSettings(**settings))
    if settings:
        raise InputError(f"Settings ({', '.join(settings)}) go with a score's name, not with a function.")
    return score if isinstance(score, Score) else Score(getattr(score, "__name__", "score"), score)


def predictors(
    codes: Code, erasure_rate: float, *, seed: int | None = None
) -> dict[str, tuple[Score, np.ndarray]]:
    """Scores beyond girth that cost a few milliseconds a code, each with its values for a batch.

    They are the number of cycles of each short length, `ace` and `stopping_sets`; and, given a `seed`, the
    `failure_rate` of a short simulation.
    """
    codes = codes.as_batch()
    settings = ScoreSettings(erasure_rate=erasure_rate, max_size=_PREDICTOR_SIZE, frames=_PREDICTOR_FRAMES)
    longest = settings.length_for(codes)

    def tally(batch: Code) -> tuple[np.ndarray, np.ndarray]:
        weights, roots = subgraphs.ace_weights(batch, erasure_rate), np.arange(batch.n)[::-1]
        tallies = [walk_cycles(graph, roots, longest, weights)[:2] for graph in graphs(batch)]
        return np.array([counts for counts, _ in tallies]), np.array([sums.sum() for _, sums in tallies])

    def counted(length: int) -> Score:
        description = "the number of " + ("pairs of parallel edges" if length == 2 else f"{length}-cycles")
        return Score(f"cycles_{length}", lambda batch: tally(batch)[0][:, length // 2], description)

    counts, ace = tally(codes)
    columns = [(counted(length), counts[:, length // 2]) for length in range(2, longest + 1, 2)]
    columns.append((_ace(settings), ace))
    others = [_stopping_sets(settings)]
    if seed is not None:
        others.append(_failure_rate(dataclasses.replace(settings, seed=seed)))
    return {score.name: (score, values) for score, values in columns + [(s, s(codes)) for s in others]}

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
from ldpcjax.channels import BEC, Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, probability, whole_number
from ldpcjax.decoders import Decoder
from ldpcjax.design.scores import subgraphs, trapping
from ldpcjax.design.scores.base import Score
from ldpcjax.design.scores.channels import bhattacharyya, usual_decoder
from ldpcjax.kernels.forms import off_the_accelerator
from ldpcjax.kernels.stored import stored_jit
from ldpcjax.simulation import simulate

_FRAME_STREAM = 0x5C0DE
"""Any number will do: it gives `failure_rate` a stream of its own, so the plain seed's frames stay fresh."""

_REMEMBERED = 4  # Batches whose subgraph weights are kept.
_PREDICTOR_SIZE = 4  # Stopping sets of up to this many bits take about a millisecond a code.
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
        trapping_size: the largest set that `trapping_sets` counts. By default up to 5 bits, as far as the
            first code scored can be searched quickly.
        erasure_rate: p for `ace`, `stopping_sets` and `trapping_sets`, and the BEC of `failure_rate`; by
            default two thirds of capacity.
        channel: in place of `erasure_rate`, any channel. p is then its Bhattacharyya parameter.
        decoder: for `failure_rate`. By default peeling on an erasure channel, and otherwise sum-product.
        frames: how many frames `failure_rate` decodes. Every code meets the same ones.
        seed: which frames those are.
    """

    method: str = "exact"
    max_length: int | None = None
    max_size: int = 8
    erasure_rate: float | None = None
    frames: int = 10_000
    seed: int = 0
    channel: Channel | None = None
    decoder: Decoder | None = None
    trapping_size: int | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, ("exact", "layered"))
        if not isinstance(self.channel, Channel | None):
            raise InputError(f"A score's channel is one with its point, as BSC(0.03); got {self.channel!r}.")
        if not isinstance(self.decoder, Decoder | None):
            raise InputError(f"A score's decoder is an object, such as MinSum(); got {self.decoder!r}.")
        if self.channel is not None and self.erasure_rate is not None:
            raise InputError("erasure_rate stands for the channel BEC(erasure_rate). Give one of the two.")
        if self.trapping_size is not None:
            whole_number("trapping_size", self.trapping_size, 2, MAX_SIZE)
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
        """p: `erasure_rate`, the channel's Bhattacharyya parameter, or the default for these codes."""
        if self.channel is None:
            return subgraphs.usual_erasure_rate(codes) if self.erasure_rate is None else self.erasure_rate
        return self._once("p", codes, functools.partial(bhattacharyya, self.channel))

    def trapping_size_for(self, codes: Code) -> int:
        """`trapping_size`, or its default. All codes with the same degrees get the same."""
        return int(self.trapping_size or self._once("trapping_size", codes, trapping.affordable_size))

    def _once(self, name: str, codes: Code, find: Callable[[Code], float]) -> float:
        key = name, codes.bit_profile, codes.check_profile, codes.n_sent, len(codes.shortened)
        if key not in self._found:
            self._found[key] = find(codes)
        return self._found[key]

    @functools.cached_property
    def _found(self) -> dict[tuple, float]:
        return {}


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


# Scores are built from partials and not from closures, so that results that hold them can be pickled.


def _one_girth_score(name: str, method: str, codes: Code) -> jax.Array:
    return girth_scores_of(codes, method)[name]


def _girth_score(name: str, description: str, ideal: float | None, settings: ScoreSettings) -> Score:
    function = functools.partial(_one_girth_score, name, settings.method)
    return Score(name, function, description, name == "mean_girth", _on_shortest_cycles, ideal)


class _WholeCodes:
    """A search asks for the value and the blame of the same codes in turn; one walk gives both."""

    def __init__(self, weigh: Callable[[Code, None], subgraphs.Weights]) -> None:
        self._weigh = weigh
        self._recent: dict[tuple, subgraphs.Weights] = {}

    def __reduce__(self) -> tuple:
        return _WholeCodes, (self._weigh,)

    def value(self, codes: Code) -> np.ndarray:
        return self._weights(codes)[0].copy()

    def blame(self, codes: Code) -> np.ndarray:
        return self._weights(codes)[1].copy()

    def _weights(self, codes: Code) -> subgraphs.Weights:
        leaves, structure = jax.tree.flatten(codes)
        digest = structure, hashlib.sha256(b"".join(np.asarray(leaf).tobytes() for leaf in leaves)).digest()
        known = self._recent.pop(digest, None)
        weights = self._recent[digest] = known or self._weigh(codes, None)
        for stale in list(self._recent)[:-_REMEMBERED]:
            self._recent.pop(stale, None)
        return weights


def _sum_over_subgraphs(
    name: str, description: str, weigh: Callable[..., subgraphs.Weights], settings: ScoreSettings
) -> Score:
    part = functools.partial(weigh, settings)
    whole = _WholeCodes(part)
    return Score(name, whole.value, description, blame=whole.blame, ideal=0.0, part=part)


def _weigh_cycles(settings: ScoreSettings, codes: Code, through: Any) -> subgraphs.Weights:
    return subgraphs.short_cycles(codes, through, settings.length_for(codes))


def _weigh_ace(settings: ScoreSettings, codes: Code, through: Any) -> subgraphs.Weights:
    return subgraphs.unhelped_cycles(codes, through, settings.length_for(codes), settings.rate_for(codes))


def _weigh_stopping_sets(settings: ScoreSettings, codes: Code, through: Any) -> subgraphs.Weights:
    return subgraphs.erased_sets(codes, through, settings.max_size, settings.rate_for(codes))


def _trapping_weights(settings: ScoreSettings, codes: Code) -> trapping.TrappingWeights:
    return trapping.trapping_weights(codes, settings.trapping_size_for(codes), settings.rate_for(codes))


def _weigh_trapping_sets(settings: ScoreSettings, codes: Code, through: None) -> subgraphs.Weights:
    weights = _trapping_weights(settings, codes)
    return weights.total, weights.blame


def _absorbing_weight(settings: ScoreSettings, codes: Code) -> np.ndarray:
    return _trapping_weights(settings, codes).absorbing


def _simulated(settings: ScoreSettings, codes: Code) -> np.ndarray:
    key = jax.random.fold_in(jax.random.key(settings.seed), _FRAME_STREAM)
    channel = BEC(settings.rate_for(codes)) if settings.channel is None else settings.channel
    decoder = usual_decoder(channel) if settings.decoder is None else settings.decoder
    return simulate(codes, channel, decoder, key=key, max_frames=settings.frames).fer


def _cycles(settings: ScoreSettings) -> Score:
    factor = subgraphs.SHORTER_CYCLE_FACTOR
    description = f"the number of short cycles, counted {factor} times for each two edges less"
    return _sum_over_subgraphs("cycles", description, _weigh_cycles, settings)


def _ace(settings: ScoreSettings) -> Score:
    return _sum_over_subgraphs("ace", "the sum over short cycles of p^(bits + ACE)", _weigh_ace, settings)


def _stopping_sets(settings: ScoreSettings) -> Score:
    description = f"the sum of p^size over stopping sets of up to {settings.max_size} bits"
    return _sum_over_subgraphs("stopping_sets", description, _weigh_stopping_sets, settings)


def _trapping_sets(settings: ScoreSettings) -> Score:
    sets = f"of up to {settings.trapping_size} bits" if settings.trapping_size else "of a few bits"
    description = f"the sum of p^(a + b) over (a, b) trapping sets {sets}"
    whole = _WholeCodes(functools.partial(_weigh_trapping_sets, settings))
    return Score("trapping_sets", whole.value, description, blame=whole.blame, ideal=0.0)


def _failure_rate(settings: ScoreSettings) -> Score:
    description = f"peeling's failure rate on {settings.frames:,} BEC frames"
    if settings.channel is not None or settings.decoder is not None:
        description = f"the failure rate on {settings.frames:,} simulated frames"
    function = functools.partial(_simulated, settings)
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
} | {
    "cycles": _cycles,
    "ace": _ace,
    "stopping_sets": _stopping_sets,
    "trapping_sets": _trapping_sets,
    "failure_rate": _failure_rate,
}
"""For each name, the function that builds the score from its settings."""

WEIGHTED_BY_CHANNEL = ("ace", "stopping_sets", "trapping_sets", "failure_rate")
"""The scores whose value depends on the channel and its point."""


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
    codes: Code, erasure_rate: float, *, seed: int | None = None, trapping_size: int | None = None
) -> dict[str, tuple[Score, np.ndarray]]:
    """Scores beyond girth that cost a few milliseconds a code, each with its values for a batch.

    They are the number of cycles of each short length, `ace` and `stopping_sets`; given a `seed`, the
    `failure_rate` of a short simulation; and given a `trapping_size`, `trapping_sets` and `absorbing_sets`.
    """
    codes = codes.as_batch()
    settings = ScoreSettings(
        erasure_rate=erasure_rate,
        max_size=_PREDICTOR_SIZE,
        frames=_PREDICTOR_FRAMES,
        trapping_size=trapping_size,
    )
    counts, ace = _cycle_tallies(settings, codes)
    columns = []
    for length in range(2, settings.length_for(codes) + 1, 2):
        description = "the number of " + ("pairs of parallel edges" if length == 2 else f"{length}-cycles")
        score = Score(f"cycles_{length}", functools.partial(_cycle_count, settings, length), description)
        columns.append((score, counts[:, length // 2]))
    columns.append((_ace(settings), ace))
    others = [_stopping_sets(settings)]
    if seed is not None:
        others.append(_failure_rate(dataclasses.replace(settings, seed=seed)))
    columns += [(score, score(codes)) for score in others]
    if trapping_size is not None:
        weights, absorbing = (
            _trapping_weights(settings, codes),
            functools.partial(_absorbing_weight, settings),
        )
        columns.append((_trapping_sets(settings), weights.total))
        description = "the same sum as trapping_sets, over the absorbing sets alone"
        columns.append((Score("absorbing_sets", absorbing, description), weights.absorbing))
    return {score.name: (score, values) for score, values in columns}


def _cycle_tallies(settings: ScoreSettings, codes: Code) -> tuple[np.ndarray, np.ndarray]:
    """From one walk over each code, its cycles by their number of bits, and its `ace` score."""
    weights, roots = subgraphs.ace_weights(codes, settings.rate_for(codes)), np.arange(codes.n)[::-1]
    tallies = [walk_cycles(graph, roots, settings.length_for(codes), weights) for graph in graphs(codes)]
    return np.array([own.counts for own in tallies]), np.array([own.weights.sum() for own in tallies])


def _cycle_count(settings: ScoreSettings, length: int, codes: Code) -> np.ndarray:
    return _cycle_tallies(settings, codes)[0][:, length // 2]

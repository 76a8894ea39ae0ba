"""Scores that sum weights over harmful subgraphs: short cycles and small stopping sets.

Each function takes a batch and gives a value for each code and a blame for each bit, by column. Given
`through`, some columns for each code, it counts only the subgraphs that hold one of them.
"""

import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.analysis.adjacency import graphs
from ldpcjax.analysis.cycles.walk import walk_cycles
from ldpcjax.analysis.stopping_sets.sets import small_sets
from ldpcjax.core.code import Code
from ldpcjax.kernels.profile import Profile, node_degrees, slot_count

Columns = Int[np.ndarray, "codes few"]
Weights = tuple[Float[np.ndarray, " codes"], Float[np.ndarray, "codes n"]]

SHORTER_CYCLE_FACTOR = 8
"""In the `cycles` score, how many cycles one that is two edges shorter counts for."""

_FEW_PATHS = 200
"""The most ways on from an edge to the next bit but one at which 6-cycles are still quick to walk."""


def usual_length(codes: Code) -> int:
    """6, or 4 where degrees are so high that 6-cycles come by the million."""
    return 6 if _branching(codes.bit_profile) * _branching(codes.check_profile) <= _FEW_PATHS else 4


def usual_erasure_rate(codes: Code) -> float:
    """Two thirds of capacity, the thesis's 200 erasures in 600 at rate 1/2."""
    return 2 / 3 * min(max(codes.m - len(codes.punctured), 1) / codes.n_sent, 1)


def short_cycles(codes: Code, through: Columns | None, max_length: int) -> Weights:
    """The number of cycles of `max_length` edges, plus 8 for each that is two edges shorter, and so on."""
    values, blame = _cycles(codes, through, max_length, np.full(codes.n, 1 / SHORTER_CYCLE_FACTOR))
    scale = SHORTER_CYCLE_FACTOR ** (max_length // 2)
    return values * scale, blame * scale


def ace_weights(codes: Code, p: float) -> Float[np.ndarray, " n"]:
    """Each bit's factor in the `ace` score, in degree order."""
    return np.asarray(p ** np.maximum(node_degrees(codes.bit_profile) - 1.0, 0))


def unhelped_cycles(codes: Code, through: Columns | None, max_length: int, p: float) -> Weights:
    """The sum over cycles of p^(bits + ACE): the chance to lose its bits and one helper an exit."""
    return _cycles(codes, through, max_length, ace_weights(codes, p))


def erased_sets(codes: Code, through: Columns | None, max_size: int, p: float) -> Weights:
    """The sum over minimal stopping sets of p^(bits sent): the union bound on the floor that they cause."""
    copies = np.where(codes.shortened_mask(), np.inf, np.bincount(codes.sent, minlength=codes.n))
    copies = copies[np.asarray(codes.bit_ids)]
    values, blame = np.zeros(len(codes)), np.zeros((len(codes), codes.n))
    for index, sets in enumerate(small_sets(codes, max_size, _places(codes, through))):
        powers = []
        for members in map(list, sets):
            if (power := copies[index, members].sum()) < np.inf:  # A shortened bit is never erased.
                powers.append(power)
                blame[index, members] += p**power
        values[index] = sum_of_powers(p, powers)
    return values, _by_column(codes, blame)


def sum_of_powers(p: float, powers: Iterable[float]) -> float:
    """Σ p^power, rounded once, so that the same terms in another order give the same float."""
    return math.fsum(p**power for power in powers)


def _cycles(codes: Code, through: Columns | None, max_length: int, bit_weights: np.ndarray) -> Weights:
    places = _places(codes, through)
    tallies = [
        walk_cycles(graph, np.arange(codes.n)[::-1] if places is None else places[i], max_length, bit_weights)
        for i, graph in enumerate(graphs(codes))
    ]
    blame = np.array([tally.blame[: codes.n] for tally in tallies])
    return np.array([tally.weights.sum() for tally in tallies]), _by_column(codes, blame)


def _branching(profile: Profile) -> float:
    """The mean number of other edges at the node that an edge leads to."""
    return sum(degree * (degree - 1) * size for degree, size in profile) / max(slot_count(profile), 1)


def _places(codes: Code, columns: Columns | None) -> Columns | None:
    """The columns' places in degree order, highest degree first."""
    if columns is None:
        return None
    return np.sort((np.asarray(codes.bit_ids)[:, None] == columns[..., None]).argmax(axis=-1))[:, ::-1]


def _by_column(codes: Code, values: np.ndarray) -> np.ndarray:
    result = np.empty_like(values)
    np.put_along_axis(result, np.asarray(codes.bit_ids), values, axis=1)
    return result

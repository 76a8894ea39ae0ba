"""Symmetries of a Tanner graph: permutations of the bits that take checks to checks.

A quasi-cyclic code has the shifts round its blocks. Other structure is found by colour refinement, as in
nauty: one bit gets a colour of its own, and each node is recoloured by its neighbours' colours until all
differ. If doing so from another bit gives the same colours, matching them is a symmetry, which is checked.

Only groups that act freely are kept: no element but the identity fixes a bit. So all orbits of bits have the
group's size, and a set of bits has few candidates for the copy that names it.
"""

import collections
import dataclasses
import functools
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from jaxtyping import Bool, Int, UInt64

from ldpcjax.analysis.orbits import lifting_of, shifted
from ldpcjax.core.code import Code

Bits = tuple[int, ...]
"""A set of columns of H, in rising order."""

_MAX_TABLE = 2**25
"""The most entries in a group's table. A DVB-S2 normal frame needs 360 × 64,800."""

_MAX_WORK = 3e8
"""The edges that refinement may pass over: about a second. Work is counted, so all machines agree."""

_EDGES_A_ROUND = 10_000
"""The fixed cost of a round of refinement, in edges."""

_MAX_FIXED = 4
"""After this many bits are singled out, bits of one colour are matched in the order of their columns."""

Colours = UInt64[np.ndarray, " nodes"]


@dataclasses.dataclass(frozen=True, eq=False)
class Symmetries:
    """A group of permutations of the bits, which acts freely.

    Attributes:
        images: where each element takes each bit. Element 0 is the identity.
        exceptional: the bits beside an edge that the graph lacks for the group to be exact, as at the end of
            an accumulator. A set that holds one of them has no copies.
    """

    images: Int[np.ndarray, "order n"]
    exceptional: Bool[np.ndarray, " n"]

    @property
    def order(self) -> int:
        """The number of elements."""
        return len(self.images)

    @functools.cached_property
    def _to_first(self) -> Int[np.ndarray, " n"]:
        """For each bit, the element that takes it to the first bit of its orbit."""
        return self.images.argmin(axis=0)

    @property
    def representatives(self) -> Int[np.ndarray, " orbits"]:
        """Each exceptional bit, and each orbit's middle bit, which is far from an accumulator's ends."""
        orbits = np.sort(self.images[:, np.unique(self.images.min(axis=0))], axis=0)
        return np.union1d(orbits[self.order // 2], np.flatnonzero(self.exceptional)).astype(int)

    def order_of(self, bits: Any) -> int:
        """How many elements, from the first on, apply to this set."""
        return 1 if self.exceptional[list(bits)].any() else self.order

    def count_copies(self, bits: Bits, barred: Bool[np.ndarray, " n"]) -> int:
        """How many distinct sets this one is like, itself included, that hold no `barred` bit."""
        if (order := self.order_of(bits)) == 1:
            return int(not barred[list(bits)].any())
        moved = np.sort(self.images[:order, list(bits)])
        # Each copy comes once for every element that leaves the set as it is.
        free = ~(barred[moved] | self.exceptional[moved]).any(axis=1)
        return int(free.sum() // (moved == moved[0]).all(axis=1).sum())

    def names(self, given: Iterable[Bits]) -> list[Bits]:
        """For each set a name that its copies share: the image that sorts first."""
        sets, by_size = list(given), collections.defaultdict(list)
        for place, bits in enumerate(sets if self.order > 1 else ()):
            by_size[len(bits)].append(place)
        for places in by_size.values():
            members = np.array([sets[place] for place in places], int)
            best, rows = np.sort(members), np.arange(len(places))
            # That image holds the first bit of an orbit, so each member suggests one element.
            for member in members.T:
                image = np.sort(self.images[self._to_first[member][:, None], members])
                earlier = (image - best)[rows, (image != best).argmax(axis=1)] < 0
                best = np.where(earlier[:, None], image, best)
            # An exceptional set is marked by a leading −1, since it may be the first image of a usual one.
            alone = self.exceptional[members].any(axis=1)
            for place, name, is_alone in zip(places, best.tolist(), alone, strict=True):
                sets[place] = (-1, *sets[place]) if is_alone else tuple(name)
        return sets


_KNOWN: weakref.WeakKeyDictionary[Code, Symmetries] = weakref.WeakKeyDictionary()


def symmetries(code: Code) -> Symmetries:
    """The shifts of a quasi-cyclic code, or else the group that about a CPU second of search reveals.

    Which bits are sent plays no part.

    >>> import ldpcjax as lj
    >>> symmetries(lj.load("dvb_s2_16200_4_9")).order
    360
    """
    if code not in _KNOWN:
        _KNOWN[code] = _searched(code)
    return _KNOWN[code]


def _searched(code: Code) -> Symmetries:
    bits, exceptional = np.arange(code.n, dtype=np.min_scalar_type(code.n)), np.zeros(code.n, bool)
    if (lifting := lifting_of(code)) > 1:
        step = next(
            step
            for step in range(1, lifting + 1)
            if lifting % step == 0 and (lifting // step * code.n <= _MAX_TABLE or step == lifting)
        )
        shift = shifted(np.arange(code.n), step, lifting).astype(bits.dtype)
        return Symmetries(np.array(_generated([bits], [shift]) or [bits]), exceptional)
    matrix = code.to_scipy().astype(np.uint64)
    if closing := _closing_edge(matrix):
        exceptional[[*matrix[closing[0]].indices, closing[1]]] = True
        matrix = matrix + scipy.sparse.csr_matrix(([1], tuple(zip(closing))), matrix.shape, np.uint64)
    group = _Refinement(matrix).group(bits)
    return Symmetries(np.array(group), exceptional & (len(group) > 1))


def _closing_edge(matrix: scipy.sparse.csr_matrix) -> tuple[int, int] | None:
    """The (check, bit) that would close an accumulator into a ring, if the graph has one.

    An accumulator is a path of bits of degree 2 that ends in the only bit of degree 1.
    """
    degrees = matrix.getnnz(axis=0)
    if len(last := np.flatnonzero(degrees == 1)) != 1:
        return None
    path, start = matrix[:, degrees == 2], int(matrix[:, last].nonzero()[0][0])
    far_end = int(scipy.sparse.csgraph.breadth_first_order(path @ path.T, start, False, False)[-1])
    return (far_end, int(last[0])) if far_end != start else None


def _generated(group: list[np.ndarray], generators: list[np.ndarray]) -> list[np.ndarray] | None:
    """The group that these generate, given that of all but the last (Dimino's algorithm).

    None if it does not act freely, or its table would be too large. Bit 0's image identifies an element.
    """
    identity, elements = group[0], {int(element[0]): element for element in group}
    cosets = [identity]
    for coset in cosets:
        for generator in generators:
            product = generator[coset]
            if int(product[0]) in elements:
                if not np.array_equal(elements[int(product[0])], product):
                    return None
                continue
            if (len(elements) + len(group)) * len(identity) > _MAX_TABLE:
                return None
            cosets.append(product)
            for element in (product[old] for old in group):
                if (element == identity).any() or int(element[0]) in elements:
                    return None
                elements[int(element[0])] = element
    return list(elements.values())


def _hashed(values: Colours) -> Colours:
    """The finaliser of SplitMix64, under which sums of unequal colours are unequal but for chance."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> 31)


class _Refinement:
    """The search for symmetries of one matrix, within a limit on work."""

    def __init__(self, matrix: scipy.sparse.csr_matrix) -> None:
        self._matrix, self._transposed = matrix, matrix.T.tocsr()
        self._work, self._rng = _MAX_WORK, np.random.default_rng(0)

    def group(self, identity: np.ndarray) -> list[np.ndarray]:
        """Try to take one bit to each other bit of its colour, and keep the symmetries that fit together."""
        colours = self._stable(np.ones(len(identity), np.uint64))[-1]
        group, generators = [identity], list[np.ndarray]()
        _, first, sizes = np.unique(colours, return_index=True, return_counts=True)
        if sizes.min() == 1:
            return group
        root = first[sizes.argmin()]
        levels, rounds = self._levels(colours, root)
        settled = identity == root
        for bit in self._rng.permutation(np.flatnonzero(colours == colours[root])):
            if settled[bit] or self._work < 0:
                continue
            for found in self._matches(colours, bit, levels, rounds):
                if larger := _generated(group, [*generators, found.astype(identity.dtype)]):
                    group, generators = larger, [*generators, found.astype(identity.dtype)]
                    break
            settled[[element[one] for element in group for one in (root, bit)]] = True
        return group

    def _round(self, colours: Colours) -> Colours:
        self._work -= 2 * self._matrix.nnz + 3 * len(colours) + _EDGES_A_ROUND
        return _hashed(colours + self._transposed @ _hashed(self._matrix @ colours))

    def _stable(self, colours: Colours) -> list[Colours]:
        """The colours after each round, until no more bits are told apart."""
        history, count = [self._round(colours)], 0
        while count < (count := len(np.unique(history[-1]))):
            history.append(self._round(history[-1]))
        return history

    def _levels(self, colours: Colours, bit: int) -> tuple[list[Colours], list[list[int]]]:
        """Single out `bit`, then others while some are alike: each time the colours, and each round's sum."""
        levels, rounds = [], []
        for _ in range(_MAX_FIXED):
            history = self._stable(_singled_out(colours, bit))
            colours = history[-1]
            levels.append(colours)
            rounds.append([int(one.sum()) for one in history])
            if not len(alike := _smallest_class(colours)):
                break
            bit = alike[0]
        return levels, rounds

    def _matches(
        self, colours: Colours, bit: int, levels: list[Colours], rounds: list[list[int]]
    ) -> Iterator[np.ndarray]:
        """The symmetries under which singling out `bit` does what made these levels."""
        colours = _singled_out(colours, bit)
        for expected in rounds[0]:
            if int((colours := self._round(colours)).sum()) != expected:
                return
        if len(levels) > 1:
            for other in _smallest_class(colours):
                if self._work > 0:
                    yield from self._matches(colours, other, levels[1:], rounds[1:])
            return
        images = np.empty(len(colours), int)
        images[np.argsort(levels[0], kind="stable")] = np.argsort(colours, kind="stable")
        labels = _hashed(np.arange(len(colours), dtype=np.uint64))
        if np.array_equal(np.sort(self._matrix @ labels), np.sort(self._matrix @ labels[images])):
            yield images


def _singled_out(colours: Colours, bit: int) -> Colours:
    return _hashed(colours + (np.arange(len(colours)) == bit))


def _smallest_class(colours: Colours) -> Int[np.ndarray, " bits"]:
    """The bits of the rarest colour that more than one has; none if all differ."""
    values, sizes = np.unique(colours, return_counts=True)
    if sizes.max() == 1:
        return np.zeros(0, int)
    return np.flatnonzero(colours == values[np.where(sizes > 1, sizes, len(colours) + 1).argmin()])

"""Progressive edge growth (Hu, Eleftheriou and Arnold, 2005) with ACE (Xiao and Banihashemi, 2004)."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Int, PRNGKeyArray

from ldpcjax.constructions.ensemble import MAX_BATCH_ENTRIES, Ensemble, degree_pairs
from ldpcjax.constructions.peg.growth import Growth, grow
from ldpcjax.constructions.peg.mending import mended_checks
from ldpcjax.constructions.peg.plan import make_plan
from ldpcjax.constructions.repair import check_simple_graph_exists
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.matrices import MAX_NODES
from ldpcjax.kernels.forms import off_the_accelerator
from ldpcjax.kernels.profile import Profile, node_count, node_degrees, profile_of, slot_count


def even_shares(total: int, parts: int) -> Int[np.ndarray, " parts"]:
    """Whole numbers that sum to `total` and differ by at most 1, in rising order.

    >>> even_shares(7, 3).tolist()
    [2, 2, 3]
    """
    share, spare = divmod(total, max(parts, 1))
    return share + (np.arange(parts) >= parts - spare)


@dataclasses.dataclass(frozen=True, init=False)
class PEG:
    """Codes grown edge by edge, each edge closing as long a cycle as it can. Degrees are exact on both sides.

    Bits are placed from the lowest degree up. Short cycles that the last free sockets force are swapped away,
    and there are never parallel edges: degrees that would need one are refused.

    >>> PEG(bits=[(2, 20), (3, 30)], checks=25).sample(jax.random.key(0), 4)
    Code(batch=4, n=50, m=25, bits=((2, 20), (3, 30)), checks=((5, 20), (6, 5)))

    Args:
        bits: (degree, number of bits) pairs. Columns of H follow their order.
        checks: (degree, number of checks) pairs, or just the number of checks for degrees as even as can be.
        ace: among cycles of one length, prefer the greatest ACE, the sum of degree − 2 over their bits.
    """

    bits: Profile
    checks: Profile
    ace: bool

    def __init__(
        self, bits: Sequence[Sequence[int]], checks: Sequence[Sequence[int]] | int, ace: bool = True
    ) -> None:
        if np.isscalar(checks):
            count = whole_number("The number of checks", checks, 1, MAX_NODES)
            checks = profile_of(even_shares(slot_count(degree_pairs("bits", bits)), count))
        if not isinstance(ace, bool | np.bool_):
            raise InputError(f"ace must be true or false, got {ace!r}.")
        ensemble = Ensemble(bits, checks)  # type: ignore[arg-type]
        check_simple_graph_exists(ensemble.bits, ensemble.checks)
        object.__setattr__(self, "bits", ensemble.bits)
        object.__setattr__(self, "checks", ensemble.checks)
        object.__setattr__(self, "ace", bool(ace))

    @property
    def n(self) -> int:
        """The number of bits."""
        return node_count(self.bits)

    @property
    def m(self) -> int:
        """The number of checks."""
        return node_count(self.checks)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return slot_count(self.bits)

    def sample(self, key: PRNGKeyArray, count: int | None = None) -> Code:
        """Grow one code, or a batch of `count`. Code i is the same whatever the count and the device."""
        key, n, m = as_key(key), self.n, self.m
        most = MAX_BATCH_ENTRIES // (self.n_edges + n + m)
        size = (
            1
            if count is None
            else whole_number("The number of codes of this size in a batch", count, 1, most)
        )
        degrees = node_degrees(self.bits)
        columns = np.argsort(degrees, kind="stable")
        plan = make_plan(degrees[columns], np.zeros(n), node_degrees(self.checks)[None], self.ace)
        bits = columns[plan.edge_bits]
        codes = []
        for index in range(size):
            rng = host_generator(key, index)
            with off_the_accelerator():
                grown = grow(plan, rng.integers(2**32, size=(1, 2), dtype=np.uint32), max(self.n_edges, 1))
            growth = Growth(*(array[0] for array in jax.device_get(grown)))
            codes.append(Code.from_edges(bits, mended_checks(plan, growth, rng), n=n, m=m))
        return codes[0] if count is None else Code.stack(codes)

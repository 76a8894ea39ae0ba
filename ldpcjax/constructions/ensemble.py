"""Ensembles of codes by random pairing of edge slots (thesis 3 and 4.2)."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.constructions.repair import check_simple_graph_exists, repair_parallel_edges
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.core.keys import as_key, host_generator
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES
from ldpcjax.kernels.forms import off_the_accelerator
from ldpcjax.kernels.profile import Profile, node_count, node_degrees, profile_of, slot_count
from ldpcjax.kernels.random_bits import permutations, root_of, stream_seeds
from ldpcjax.kernels.stored import stored_jit

MAX_BATCH_ENTRIES = 500_000_000
"""The most edges and nodes in one batch of codes: 2 GB."""


class CodeSource(Protocol):
    """Anything that draws codes: an ensemble or a construction."""

    def sample(self, key: PRNGKeyArray, count: int | None = None) -> Code:
        """One code, or a batch of `count` codes that share their degree profiles."""


def degree_pairs(name: str, pairs: Any) -> Profile:
    """Check a list of (degree, number of nodes) pairs. Their order is kept."""
    try:
        rows = [(degree, size) for degree, size in pairs]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            f"{name} must list [degree, number of nodes] pairs, such as [[3,96]]; got {pairs!r}."
        )
    checked = tuple(
        (whole_number(f"A degree in {name}", d, 0), whole_number(f"A number of nodes in {name}", size))
        for d, size in rows
    )
    whole_number(f"The number of {name}", node_count(checked), 1, MAX_NODES)
    whole_number(f"The number of edge slots of {name}", slot_count(checked), 0, MAX_EDGES)
    return checked


@dataclasses.dataclass(frozen=True, init=False)
class Ensemble:
    """All Tanner graphs with the given degrees, each pairing of edge slots equally likely.

    >>> Ensemble(bits=[(3, 600)], checks=[(6, 300)]).sample(jax.random.key(0), 10)
    Code(batch=10, n=600, m=300, bits=((3, 600),), checks=((6, 300),))

    Args:
        bits: (degree, number of bits) pairs. Columns of H follow their order.
        checks: (degree, number of checks) pairs.
        parallel_edges: "keep" them, as the thesis does, or "repair" them by swaps that keep the degrees.
    """

    bits: Profile
    checks: Profile
    parallel_edges: str

    def __init__(
        self, bits: Sequence[Sequence[int]], checks: Sequence[Sequence[int]], parallel_edges: str = "keep"
    ) -> None:
        object.__setattr__(self, "bits", degree_pairs("bits", bits))
        object.__setattr__(self, "checks", degree_pairs("checks", checks))
        object.__setattr__(
            self, "parallel_edges", one_of("parallel_edges", parallel_edges, ("keep", "repair"))
        )
        if slot_count(self.bits) != slot_count(self.checks):
            raise InputError(
                f"Edge slots do not match: the bits have {slot_count(self.bits)} and the checks have "
                f"{slot_count(self.checks)}. The sum of degree × number of nodes must be equal on both sides."
            )
        if parallel_edges == "repair":
            check_simple_graph_exists(self.bits, self.checks)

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

    @property
    def design_rate(self) -> float:
        """1 − m/n, which the true rate exceeds when checks are dependent."""
        return 1 - self.m / self.n

    def sample(self, key: PRNGKeyArray, count: int | None = None) -> Code:
        """Draw one code, or a batch of `count`. Code i is the same whatever the count.

        With parallel edges kept this also works under `jit` and `vmap`.
        """
        key = as_key(key)
        most = MAX_BATCH_ENTRIES // (self.n_edges + self.n + self.m)
        size = (
            1
            if count is None
            else whole_number("The number of codes of this size in a batch", count, 1, most)
        )
        root = root_of(key)
        with off_the_accelerator():  # A shuffle takes one edge after another.
            codes = _pair_slots(root, self.bits, self.checks, size)
        if self.parallel_edges == "repair":
            codes = repair_parallel_edges(codes, functools.partial(host_generator, key))
        return codes[0] if count is None else codes


@functools.partial(stored_jit, static=3)
def _pair_slots(root: jax.Array, bits: Profile, checks: Profile, count: int) -> Code:
    edges = slot_count(bits)
    seeds = stream_seeds(root, jnp.zeros(2, jnp.uint32), jnp.arange(count))
    pairing = permutations(seeds, edges)
    sides = [node_degrees(side) for side in (bits, checks)]
    ids = [jnp.tile(np.argsort(side, kind="stable").astype(np.int32), (count, 1)) for side in sides]
    return Code(pairing, ids[0], ids[1], profile_of(sides[0]), profile_of(sides[1]))

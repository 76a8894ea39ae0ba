"""Removing parallel edges by swaps that keep every degree.

Each surplus edge swaps checks with a random edge, provided that neither new edge exists already. Where no
such swap is left, which takes a very dense graph, the edge moves along an alternating path; one exists
whenever a simple graph with these degrees does. The result is close to uniform, not exactly so.
"""

import dataclasses
from collections import deque
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.kernels.profile import Profile, node_degrees, slot_owners

_IDLE_ROUNDS = 20


def check_simple_graph_exists(bits: Profile, checks: Profile) -> None:
    """Refuse degrees that force a parallel edge (the Gale-Ryser condition)."""
    need = np.cumsum(np.sort(node_degrees(bits))[::-1], dtype=np.int64)
    top = np.arange(1, len(need) + 1)
    room = sum(size * np.minimum(degree, top) for degree, size in checks)
    if (short := np.flatnonzero(need > room)).size:
        first = short[0]
        raise InputError(
            f"No graph without parallel edges has these degrees: the {first + 1} bit(s) of highest degree "
            f"need {need[first]} edges, and the checks can give them {np.asarray(room)[first]}. "
            "Lower the highest degrees, or keep parallel edges."
        )


def repair_parallel_edges(codes: Code, generator: Callable[[int], np.random.Generator]) -> Code:
    """Repair a batch, code i with the random numbers of `generator(i)`."""
    if isinstance(codes.pairing, jax.core.Tracer):
        raise InputError("Parallel edges are repaired on the host: sample outside jit and vmap.")
    bits, owners = slot_owners(codes.bit_profile).astype(np.int64), slot_owners(codes.check_profile)
    pairings = np.array(codes.pairing)
    for index, pairing in enumerate(pairings):
        _repair(pairing, bits, owners, codes.m, generator(index))
    return dataclasses.replace(codes, pairing=jax.device_put(pairings))


def _repair(
    pairing: Int[np.ndarray, " edges"],
    bits: Int[np.ndarray, " edges"],
    owners: Int[np.ndarray, " edges"],
    m: int,
    rng: np.random.Generator,
) -> None:
    idle = 0
    while True:
        checks = owners[pairing]
        order = np.argsort(bits * m + checks, kind="stable")
        present = (bits * m + checks)[order]
        surplus = order[1:][present[1:] == present[:-1]]
        if not surplus.size:
            return
        if idle >= _IDLE_ROUNDS:
            cycle = _alternating_cycle(int(surplus[0]), bits, checks, m)
            pairing[cycle] = pairing[np.roll(cycle, -1)]
            continue
        # Several partners each; the first that fits is taken.
        partners = rng.integers(len(bits), size=(len(surplus), 8))
        new = np.stack(
            [bits[surplus, None] * m + checks[partners], bits[partners] * m + checks[surplus, None]]
        )
        fits = (present[np.minimum(np.searchsorted(present, new), len(present) - 1)] != new).all(axis=0)
        rows = np.flatnonzero(fits.any(axis=1))
        columns = fits.argmax(axis=1)[rows]
        swaps = np.stack([surplus[rows], partners[rows, columns]])
        swaps = swaps[:, _first_users(swaps) & _first_users(new[:, rows, columns])]
        pairing[swaps] = pairing[swaps[::-1]]
        idle = 0 if swaps.size else idle + 1


def _first_users(claims: Int[np.ndarray, "2 swaps"]) -> np.ndarray:
    """Which swaps claim nothing that an earlier swap claims."""
    first = np.zeros(claims.size, bool)
    first[np.unique(claims.T.ravel(), return_index=True)[1]] = True
    return np.asarray(first.reshape(-1, 2).all(axis=1))


def _alternating_cycle(start: int, bits: np.ndarray, checks: np.ndarray, m: int) -> np.ndarray:
    """Edges from `start` on, each of whose bits can take the next one's check, the last taking start's."""
    came_from = {int(bits[start]): (start, -1)}
    unseen = np.ones(m, bool)
    queue = deque([int(bits[start])])
    while queue:
        bit = queue.popleft()
        free = unseen.copy()
        free[checks[bits == bit]] = False
        if free[checks[start]]:
            cycle = []
            while bit >= 0:
                edge, bit = came_from[bit]
                cycle.append(edge)
            return np.array(cycle[::-1])
        unseen &= ~free
        for edge in np.flatnonzero(free[checks]).tolist():
            if int(bits[edge]) not in came_from:
                came_from[int(bits[edge])] = (edge, bit)
                queue.append(int(bits[edge]))
    raise InputError("The parallel edges cannot be swapped away. Lower the highest degrees, or keep them.")

"""Parallel edges in a study: how many each code has, and what is left of a code that must do without them."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Int, PRNGKeyArray

from ldpcjax.constructions.repair import check_simple_graph_exists, repair_parallel_edges
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.keys import host_generator
from ldpcjax.kernels.profile import groups, slot_owners


def parallel_counts(codes: Code) -> Int[np.ndarray, "codes 2"]:
    """For each code of a batch, the bits that have a parallel edge, and the edges that repeat another.

    >>> parallel_counts(Code.from_edges([0, 0, 0, 1], [0, 0, 0, 1], n=2, m=2).as_batch()).tolist()
    [[1, 2]]
    """
    checks = slot_owners(codes.check_profile).astype(np.int32)[np.asarray(codes.pairing)]
    counts = np.zeros((len(codes), 2), int)
    for group in groups(codes.bit_profile):
        own = np.sort(checks[:, group.slots].reshape(len(codes), group.size, group.degree))
        repeats = own[..., 1:] == own[..., :-1]
        counts += np.stack([repeats.any(axis=2).sum(axis=1), repeats.sum(axis=(1, 2))], axis=1)
    return counts


def as_matrix(code: Code) -> Code:
    """The code that a file of H holds: parallel edges cancel in pairs, which lowers their nodes' degrees."""
    graph = Code.from_matrix(code.to_scipy())
    fields = ("pairing", "bit_ids", "check_ids", "bit_profile", "check_profile")
    return dataclasses.replace(code, **{name: getattr(graph, name) for name in fields})


def repaired(codes: Code, key: PRNGKeyArray) -> Code | None:
    """A batch with its parallel edges swapped away and every degree kept; None if the degrees forbid that."""
    try:
        check_simple_graph_exists(codes.bit_profile, codes.check_profile)
    except InputError:
        return None
    return repair_parallel_edges(codes, functools.partial(host_generator, key))

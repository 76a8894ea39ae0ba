"""5G's code as a fair rival: with its layers in the order that suits the decoder.

The designer orders its own layers. Under few layered iterations, the order of 5G's table costs up to a third
of a dB, which no receiver would pay and no design should be credited with.
"""

import contextlib
import dataclasses
import time
import warnings

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.core.keys import host_generator
from ldpcjax.decoders import Decoder
from ldpcjax.design.designer.objective import Objective
from ldpcjax.design.designer.racing import halving, race
from ldpcjax.simulation import simulate
from ldpcjax.standards.nr import nr_code
from ldpcjax.tuning.orders import sorted_layers

Order = tuple[int, ...]

_ORDERS, _ROUNDS = 16, 4
"""How many orders race, where they share a compilation, and in how many rounds of successive halving."""

_FIRST_FRAMES = 2048
"""The frames of the first round. Shared noise tells orders apart with a hundred errors or so."""

_MOST_ERRORS = 0.98
"""An order is taken if it makes at most this share of the standard one's errors. Under flooding none does."""


def standard_code(objective: Objective) -> Code | None:
    """5G's code of the same n and k, if it has one."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
        return nr_code(objective.n, objective.k)
    return None


def with_layers(code: Code, order: Order) -> Code:
    """The same code, with the block rows of H in this order."""
    bits, checks = map(np.asarray, code.edges())
    new_row = np.argsort(np.arange(code.m).reshape(len(order), -1)[list(order)].ravel())
    graph = Code.from_edges(bits, new_row[checks], n=code.n, m=code.m)
    return dataclasses.replace(code, pairing=graph.pairing, bit_ids=graph.bit_ids, check_ids=graph.check_ids)


def best_layer_order(
    code: Code, channel: Channel, decoder: Decoder, key: PRNGKeyArray, frames: int, deadline: float
) -> Order | None:
    """The best of some orders of the block rows, by errors on the message; None if none beats the code's own.

    They are `sorted_layers` and orders one move from it. No code gets more than `frames`, and after
    `deadline`, on `time.monotonic`, the leader so far meets the code's own order at once.
    """
    rng, start, first = (
        host_generator(key),
        sorted_layers(code),
        max(min(_FIRST_FRAMES, frames >> _ROUNDS), 1),
    )
    orders = [start]
    for old, new in rng.integers(len(start), size=((_ORDERS - 1) * decoder.any_degrees, 2)):
        orders.append(tuple(np.insert(np.delete(start, old), new, start[old]).tolist()))

    def errors(rival: Code, effort: int) -> int:
        counts = simulate(
            rival, channel, decoder, key=key, max_frames=effort * first, errors_on=range(code.k)
        )
        return int(counts.frame_errors)

    def ranked(some: list[Order], effort: int) -> list[Order]:
        if len(some) == 1 or time.monotonic() > deadline:
            return some
        return sorted(some, key=lambda order: errors(with_layers(code, order), effort))

    best = race(list(dict.fromkeys(orders)), ranked, halving(_ORDERS, _ROUNDS))[0]
    effort = 2**_ROUNDS if time.monotonic() < deadline else 1
    return best if errors(with_layers(code, best), effort) < _MOST_ERRORS * errors(code, effort) else None

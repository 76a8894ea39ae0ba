"""Candidates: a coarse grid to begin with, and then random changes to the best so far."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from ldpcjax.tuning.orders import sorted_layers
from ldpcjax.tuning.space import DecoderChoice, Space

Move = Callable[[DecoderChoice, int], DecoderChoice]
"""A change to a candidate, made forwards (+1) or backwards (−1)."""

_WEIGHTS = ((1, 0.5), (1, 0.25), (0.875, 0.25), (0.875, 0), (0.75, 0), (0.625, 0))
"""Scales and offsets, in LLR units, that are near the best for most codes."""

_RANGES = (2.5, 3.5, 5, 7, 10, 14, 20)
"""The LLRs at which the narrower of the channel's values and the messages may saturate."""

_COARSEST_STEP = 3.5
_SCALE_CHANGES = (1 / 32, 1 / 16, 1 / 8)
_OFFSET_CHANGES = (0.05, 0.1, 0.2)
_STEP_FACTORS = (1.05, 1.1, 1.2)

_SCALE_FOR_OFFSET = 0.2
"""The scale that makes up for an LLR of offset, since the replies that matter are of about 4."""

_MOVED_SHARE = 1 / 16
"""Of many layers, this share moves at once: one alone would change too few frames to be seen."""


def starting_orders(space: Space) -> list[DecoderChoice]:
    """The start, and the same in the sorted order."""
    start = space.start
    if "layer_order" not in space.free:
        return [start]
    orders = (start.order, sorted_layers(space.code, len(start.order)))
    return [start._replace(order=order) for order in dict.fromkeys(orders)]


def grid(space: Space, start: DecoderChoice) -> list[DecoderChoice]:
    """`start`, and steps, scales and offsets that cover the usual range."""
    steps = [start.step]
    if "step" in space.free:
        largest = 2 ** (min(space.arithmetic.channel_bits, space.arithmetic.message_bits) - 1) - 1
        fitting = [top / largest for top in _RANGES if top / largest <= _COARSEST_STEP]
        steps += fitting[-5:]
    found = [start]
    for step, (scale, offset) in itertools.product(steps, _WEIGHTS):
        wanted = DecoderChoice(
            start.order,
            step,
            np.full_like(start.scale, scale) if "scale" in space.free else start.scale,
            np.full_like(start.offset, offset / step) if "offset" in space.free else start.offset,
        )
        if not any(map((candidate := space.rounded(wanted)).same_as, found)):
            found.append(candidate)
    return found


def uniform_moves(space: Space) -> Iterator[Move]:
    """Each change to the step, and to all scales and offsets alike, from the largest to the smallest."""
    everywhere = np.ones(space.start.scale.shape, bool)
    for size in (2, 1, 0):
        if "step" in space.free:
            yield _step_move(_STEP_FACTORS[size])
        yield from _weight_moves(space, everywhere, size)


def order_moves(space: Space, rng: np.random.Generator) -> Iterator[Move]:
    """Moves of one layer, or of a run of them, to another place: without end, unless there are few."""
    layers = len(space.start.order)
    run = max(int(layers * _MOVED_SHARE), 1)
    starts = range(0, layers - run + 1, run)
    pairs = [(old, new) for old in starts for new in starts if new not in (old, old - run)]
    # Where a layer stands early in the first iteration, or late in the last, matters most.
    nearness = np.array([min(*pair, layers - run - max(pair)) for pair in pairs]) / layers
    for index in np.argsort(nearness + rng.random(len(pairs))):
        old, new = pairs[int(index)]
        yield _order_move(old, new, run)


def mixed_moves(space: Space, rng: np.random.Generator, kinds: Sequence[str]) -> Iterator[Move]:
    """Random moves of these kinds of setting, without end. Weights change in some iterations and classes."""
    weights = {"scale", "offset"} & {*kinds}
    chances = np.array([8 * bool(weights), "step" in kinds, "layer_order" in kinds], float)
    orders = itertools.cycle(order_moves(space, rng) if "layer_order" in kinds else ())
    while chances.any():
        kind, size = rng.choice(3, p=chances / chances.sum()), int(rng.integers(3))
        if kind == 0:
            moves = list(_weight_moves(space, _some_weights(space, rng), max(size, space.varies)))
            yield moves[rng.integers(len(moves))]
        elif kind == 1:
            yield _step_move(_STEP_FACTORS[size])
        elif (move := next(orders, None)) is None:
            chances[2] = 0
        else:
            yield move


def _some_weights(space: Space, rng: np.random.Generator) -> Bool[np.ndarray, "rows classes"]:
    """A run of iterations, in one group of classes or in all."""
    rows, classes = (np.ones(size, bool) for size in space.start.scale.shape)
    if len(rows) > 1 and rng.random() < 0.6:
        cut, places = rng.integers(1, len(rows)), np.arange(len(rows))
        rows = (places < cut, places >= cut, abs(places - cut) <= len(rows) // 6)[rng.integers(3)]
    if space.features and rng.random() < (0.9 if rows.all() else 0.6):
        # A grouping of few groups changes more edges, so its moves are easier to judge.
        chances = np.array([1 / (groups.max() + 1) for groups in space.features])
        groups = space.features[rng.choice(len(chances), p=chances / chances.sum())]
        classes = groups == groups[rng.choice(space.classes)]
    return rows[:, None] & classes[None]


def _weight_moves(space: Space, where: np.ndarray, size: int) -> Iterator[Move]:
    def move(scale: float, offset: float) -> Move:
        return lambda old, sign: old._replace(
            scale=old.scale + sign * scale * where, offset=old.offset + sign * offset * where
        )

    offset = _OFFSET_CHANGES[size] / space.start.step
    offset = max(round(offset), 1) if space.arithmetic else offset
    if "scale" in space.free:
        yield move(_SCALE_CHANGES[size], 0)
    if "offset" in space.free:
        yield move(0, offset)
    if {"scale", "offset"} <= {*space.free}:
        yield lambda old, sign: move(_SCALE_FOR_OFFSET * offset * old.step, offset)(old, sign)


def _step_move(factor: float) -> Move:
    return lambda old, sign: old._replace(step=old.step * factor**sign)


def _order_move(old_place: int, new_place: int, run: int) -> Move:
    def move(old: DecoderChoice, sign: int) -> DecoderChoice:
        moved, rest = (
            old.order[old_place : old_place + run],
            old.order[:old_place] + old.order[old_place + run :],
        )
        return old._replace(order=rest[:new_place] + moved + rest[new_place:]) if sign > 0 else old

    return move

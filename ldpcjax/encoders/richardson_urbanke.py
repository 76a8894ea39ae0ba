"""Richardson and Urbanke's encoder (thesis 3.4): work a frame in proportion to edges + gap².

With the gap bits at zero, back-substitution through the triangle leaves a syndrome on the gap checks. A small
dense matrix turns it into the gap bits, and a second pass gives the codeword.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt8, UInt32

from ldpcjax.core.elimination.triangulation import Triangulation
from ldpcjax.encoders.base import Encoder, by_byte_column, dense_product
from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.loops import run_slots

Sums = list[tuple[int, list[int]]]
"""(target, sources) pairs. Each needs only earlier pairs."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RichardsonUrbankeEncoder(Encoder):
    """Sparse back-substitution, and a dense product for the gap.

    The working array holds the n bits, then the gap checks' syndrome, then a row that stays zero and pads
    the schedules. Each entry of a schedule is a row, then the rows whose sum it is set to. `opening` finds
    the syndrome, and `closing` the bits that it left out or that the gap bits change.
    """

    gap_checks: int = dataclasses.field(metadata={"static": True})
    gap_positions: Int[Array, " gap"]
    gap_inverse: UInt8[Array, "groups gap"]
    opening: Int[Array, "_steps _width _terms"]
    closing: Int[Array, "_steps _width _terms"]

    @property
    def gap(self) -> int:
        """The number of independent checks that the triangle leaves over."""
        return self.gap_positions.shape[-1]

    def _codewords(self, messages: UInt32[Array, "k words"]) -> UInt32[Array, "n words"]:
        rows = jnp.zeros((self.n + self.gap_checks + 1, messages.shape[1]), jnp.uint32)
        rows = rows.at[self.message_positions].set(messages)
        if self.gap:
            rows = by_platform(_sum_by_sum, _step_by_step, self.opening, rows)
            rows = rows.at[self.gap_positions].set(dense_product(self.gap_inverse, rows[self.n : -1]))
        if self.closing.size:
            rows = by_platform(_sum_by_sum, _step_by_step, self.closing, rows)
        return rows[: self.n]


def _sum_by_sum(schedule: Array, rows: Array) -> Array:
    (steps, width, length), flat = schedule.shape, schedule.ravel()

    def total(flat: Array, at: Array, rows: Array) -> Array:
        first = get(rows, get(flat, at + 1))
        return run_slots(at + 2, length - 2, lambda slot, x: x ^ get(rows, get(flat, slot)), first)

    def one(index: Array, rows: Array) -> Array:
        return put(rows, get(flat, index * length), staged(total, flat, index * length, rows))

    return loop(0, steps * width, one, rows)


def _step_by_step(schedule: Array, rows: Array) -> Array:
    def step(rows: Array, sums: Array) -> tuple[Array, None]:
        return rows.at[sums[:, 0]].set(jnp.bitwise_xor.reduce(rows[sums[:, 1:].T], axis=0)), None

    return jax.lax.scan(step, rows, schedule)[0]


def richardson_urbanke_encoder(
    split: Triangulation, gap_bits: list[int], columns: np.ndarray, length: int
) -> RichardsonUrbankeEncoder:
    """The encoder of a triangulation of these `columns` of an H that has `length` in all."""
    message = np.setdiff1d(np.arange(split.n), [bit for bit, _ in split.triangle] + gap_bits)
    inverse = by_byte_column(split.gap_inverse(gap_bits), len(split.gap))
    triangle = [(pivot, [bit for bit in bits if bit != pivot]) for pivot, bits in reversed(split.triangle)]
    needed = {bit for bits in split.gap for bit in bits} if gap_bits else set()
    for pivot, bits in split.triangle:
        if pivot in needed:
            needed.update(bits)
    opening, closing, late = [], [], set(gap_bits)
    for pivot, bits in triangle:
        if pivot in needed:
            opening.append((pivot, bits))
        if pivot not in needed or not late.isdisjoint(bits):
            closing.append((pivot, bits))
            late.add(pivot)
    opening += list(enumerate(split.gap, split.n)) if gap_bits else []
    rows = np.r_[columns, length + np.arange(len(split.gap) + 1)].astype(np.int32)
    schedules = (rows[_schedule(sums, len(rows) - 1)] for sums in (opening, closing))
    arrays = jax.device_put((rows[message], rows[gap_bits], inverse, *schedules))
    return RichardsonUrbankeEncoder(length, arrays[0], len(split.gap), *arrays[1:])


def _schedule(sums: Sums, zero: int) -> Int[np.ndarray, "steps width terms"]:
    """Arrange the sums in steps of equal shape, each of which needs only earlier steps."""
    lengths = [len(bits) for _, bits in sums] or [0]
    terms = max(2, min(max(lengths), math.ceil(1.5 * np.mean(lengths))))
    ready = [0] * zero
    levels: list[list[list[int]]] = []
    for target, bits in sums:
        # A long sum is taken in pieces, each added to the one before, with the latest terms last.
        bits = sorted(bits, key=ready.__getitem__)
        pieces = [bits[:terms]]
        pieces += [[target, *bits[start : start + terms - 1]] for start in range(terms, len(bits), terms - 1)]
        for piece in pieces:
            level = max((ready[bit] for bit in piece), default=0)
            if level == len(levels):
                levels.append([])
            levels[level].append([target, *piece, *[zero] * (terms - len(piece))])
            ready[target] = level + 1
    width = math.ceil(sum(map(len, levels)) / len(levels)) if levels else 1
    idle = [[zero] * (terms + 1)]
    table = np.array([row for level in levels for row in level + idle * (-len(level) % width)], np.int32)
    return table.reshape(-1, width, terms + 1)

"""Small changes to a table. Each works in place on copies, and gives the entries that need a shift."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ldpcjax.design.designer.lifted.cycles import choose_shifts
from ldpcjax.design.designer.lifted.tables import ShiftTable
from ldpcjax.design.designer.objective import Objective

Entries = list[tuple[int, int]]
Move = Callable[[np.ndarray, np.ndarray, np.random.Generator], Entries]


def _one_of(mask: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    """A place in the mask; or anywhere, if it is empty."""
    return divmod(int(np.argmax(mask + rng.random(mask.shape))), mask.shape[1])


def _lift_again(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    """Forget the shifts of a column or of a row."""
    row, column = _one_of(shifts >= 0, rng)
    rows, columns = np.indices(shifts.shape)
    chosen = (shifts >= 0) & (columns == column if rng.random() < 0.7 else rows == row)
    shifts[chosen] = -1
    return rng.permutation(np.argwhere(chosen)).tolist()


def _shift_again(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    return [_one_of(shifts >= 0, rng) for _ in range(3)]


def _reorder(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    old, new = rng.integers(len(order), size=2)
    order[:] = np.insert(np.delete(order, old), new, order[old])
    return []


def _cross(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    """Two entries exchange rows, which keeps every degree."""
    base = shifts >= 0
    row, column = _one_of(base, rng)
    if not (able := base & ~base[row] & ~base[:, [column]]).any():
        return []
    other_row, other_column = _one_of(able, rng)
    shifts[row, column] = shifts[other_row, other_column] = -1
    return [(row, other_column), (other_row, column)]


def _slide(axis: int) -> Move:
    """An entry moves along its row (axis 0) or its column (axis 1)."""

    def slide(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
        old = _one_of(shifts >= 0, rng)
        new = _one_of((shifts < 0) & (np.indices(shifts.shape)[axis] == old[axis]), rng)
        shifts[old] = -1
        return [new]

    return slide


def _add(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    return [_one_of(shifts < 0, rng)]


def _drop(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    shifts[_one_of(shifts >= 0, rng)] = -1
    return []


def _jump(shifts: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> Entries:
    return _drop(shifts, order, rng) + _add(shifts, order, rng)


KEEP_DEGREES: tuple[Move, ...] = (_lift_again, _lift_again, _shift_again, _reorder, _cross, _cross)
CHANGE_DEGREES: tuple[Move, ...] = (_slide(1), _slide(1), _slide(1), _slide(0), _slide(0), _add, _drop, _jump)


def children(
    parent: ShiftTable, move: Move, count: int, objective: Objective, rng: np.random.Generator
) -> list[ShiftTable]:
    """Up to `count` tables within the limits that are one such move from the parent."""
    found: list[ShiftTable] = []
    shape, count = parent.shape, 1 if move is _reorder else count
    for _ in range(3 * count):
        shifts, order = parent.shifts.copy(), parent.order.copy()
        if entries := move(shifts, order, rng):
            choose_shifts(shifts, shape.lifting, shape.punctured, np.array(entries), rng)
        child = dataclasses.replace(parent, shifts=shifts, order=order)
        if ((shifts != parent.shifts).any() or (order != parent.order).any()) and child.fits(objective):
            found.append(child)
        if len(found) == count:
            break
    return found


def combined(parent: ShiftTable, first: ShiftTable, second: ShiftTable) -> ShiftTable:
    """The table with the changes of both children."""
    shifts = np.where(second.shifts != parent.shifts, second.shifts, first.shifts)
    order = second.order if (second.order != parent.order).any() else first.order
    return dataclasses.replace(first, shifts=shifts, order=order)

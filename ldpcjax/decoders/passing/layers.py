"""The order in which a layered schedule takes the checks. A *layer* is a block row, or else one check."""

import warnings
import weakref
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from ldpcjax.core.circulants import Blocks, Circulants, find_blocks, find_circulants
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.decoders.parameters import is_traced

CIRCULANT = "circulant"
"""The `layer_order` that takes the checks by the block rows that a permutation reveals."""

Indices = Array | np.ndarray
"""NumPy's where the values are known, and JAX's where they are traced."""

_STEP_ROOM = 1.2
"""Steps are padded to one width, so they are cut down to this many times their mean."""

_FOUND: weakref.WeakKeyDictionary[Code, Blocks | None] = weakref.WeakKeyDictionary()


def checked_order(order: Any) -> Any:
    """A `layer_order` as a decoder keeps it: None, "circulant", a tuple of ints, or what is being traced."""
    if order is None or is_circulant(order):
        return order
    if is_traced(order):
        return jnp.asarray(order)
    try:
        values = np.asarray(order)
        listed = values.ndim == 1 and values.dtype.kind in "iuf" and len(values) > 0
    except ValueError:
        listed = False
    if not listed:
        raise InputError(
            f'layer_order must be a list of layers, such as [2, 0, 1], or "{CIRCULANT}"; got {order!r}.'
        )
    if (missing := np.setdiff1d(np.arange(len(values)), values)).size:
        raise InputError(
            f"layer_order must hold each of 0 to {len(values) - 1} once, but it lacks {missing[0]}."
        )
    return tuple(values.astype(int).tolist())


def is_circulant(order: Any) -> bool:
    """Whether a `layer_order` is the word "circulant"."""
    return isinstance(order, str) and order == CIRCULANT


def largest_blocks(code: Code) -> Blocks | None:
    """One code's largest circulants, whether H shows them or hides them."""
    if code not in _FOUND:
        shown = code.circulants
        hidden = find_blocks(*code._host_edges(), code.n, code.m, shown.lifting if shown else 1)
        _FOUND[code] = hidden or (Blocks.in_place(shown) if shown else None)
    return _FOUND[code]


def circulant_layers(code: Code) -> Blocks | None:
    """The blocks for `layer_order="circulant"`, with a notice if there are none."""
    if (blocks := largest_blocks(code.on_host(f'layer_order="{CIRCULANT}"'))) is None:
        fault = f'layer_order="{CIRCULANT}" found no circulants in this code'
        warnings.warn(f"{fault}: the checks go in the order of H's rows.", Notice, stacklevel=2)
    return blocks


def block_rows(code: Code, order: Any) -> Circulants | None:
    """The circulants whose block rows a list of layers numbers; None if it numbers single checks."""
    if order is None or len(order) == code.m:
        return code.circulants if order is None else None
    if code.circulants and code.circulants.shape[0] == len(order):
        return code.circulants
    for found in find_circulants(*code._host_edges(), code.n, code.m):
        if found.shape[0] == len(order):
            return found
    rows = f"{code.circulants.shape[0]:,} block rows and " if code.circulants else "no circulants, and "
    raise InputError(f"layer_order has {len(order):,} layers, and this code has {rows}{code.m:,} checks.")


def layer_checks(code: Code, order: Any) -> Int[Indices, "layers size"]:
    """The checks of each layer of one code, with the layers in the order in which they are taken."""
    if is_circulant(order):
        blocks = circulant_layers(code)
        if blocks is not None:
            return blocks.check_at.reshape(-1, blocks.circulants.lifting)
        order = None
    if is_traced(code):
        layers = code.m if order is None else len(order)
        if code.m % layers:
            raise InputError(f"layer_order has {layers:,} layers, and this code has {code.m:,} checks.")
    else:
        found = block_rows(code, order)
        layers = found.shape[0] if found else code.m
    checks = np.arange(code.m).reshape(layers, -1)
    if is_traced(order):
        return jnp.asarray(checks)[jnp.asarray(order).astype(jnp.int32)]
    return checks if order is None else checks[list(checked_order(order))]


def disjoint_steps(first: np.ndarray, column: np.ndarray, columns: int) -> Int[np.ndarray, "steps rows"]:
    """Rows that can be updated at once with the result of taking them in turn, padded with their number.

    Row r holds column[first[r]:first[r + 1]]. It goes in the first step with room that follows every earlier
    row with which it shares a column.
    """
    rows = len(first) - 1

    def schedule(width: int) -> list[list[int]]:
        steps: list[list[int]] = []
        free = np.zeros(columns, np.int64)
        for row in range(rows):
            own = column[first[row] : first[row + 1]]
            step = int(free[own].max(initial=0))
            while step < len(steps) and len(steps[step]) == width:
                step += 1
            if step == len(steps):
                steps.append([])
            steps[step].append(row)
            free[own] = step + 1
        return steps

    width = max(1, round(_STEP_ROOM * rows / len(schedule(rows))))
    return np.array([step + [rows] * (width - len(step)) for step in schedule(width)], np.int32)

"""What the tuner may change in a decoder, and how finely."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ldpcjax.core.circulants import Blocks
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of
from ldpcjax.decoders.passing.binding import bound_to
from ldpcjax.decoders.passing.layers import (
    block_rows,
    checked_order,
    is_circulant,
    largest_blocks,
    layer_checks,
)
from ldpcjax.decoders.passing.weights import LARGEST, Weights
from ldpcjax.decoders.soft.fixed_point import SCALE_BITS

KINDS = ("layer_order", "step", "scale", "offset")
"""The kinds of setting, as `hold` names them."""

_VARIATIONS = ("none", "iteration", "degree", "entry")

_MOST_WEIGHTS = 2**21
"""Iterations × edges above which a candidate's tables would cost more than its frames."""

_LEAST_SCALE = 1 / 16
"""A check whose scale is 0 says nothing, and then no gradient leads back."""

_DIGITS = 3
"""Of a weight in float, and of a step. More would only make the file longer."""


class DecoderChoice(NamedTuple):
    """One candidate.

    Attributes:
        order: its `layer_order`.
        step: the LLR of one unit; 1 in float.
        scale, offset: a row for each iteration or one for all, and a column for each class of edges. The
            offset is in steps.
    """

    order: Any
    step: float
    scale: Float[np.ndarray, "rows classes"]
    offset: Float[np.ndarray, "rows classes"]

    def same_as(self, other: "DecoderChoice") -> bool:
        """Whether every value is equal."""
        return all(map(np.array_equal, self, other))


class Space:
    """The decoders that the tuner may choose among.

    Attributes:
        free: the kinds of setting that it may change.
        classes: each edge's class. The edges of a class share their weights.
        features: for each way to group the classes, such as by the degree of their bits, each one's group.
        start: the given decoder, as nearly as the classes allow.
        notes: what the user should know of how the arguments were taken.
    """

    def __init__(self, code: Code, decoder: Any, weights_by: Any, hold: Any) -> None:
        fields = (
            {field.name for field in dataclasses.fields(decoder)} if dataclasses.is_dataclass(decoder) else ()
        )
        if "layer_order" not in fields:
            raise InputError(
                f"Only MinSum and SumProduct have settings to tune; got {type(decoder).__name__}. If it "
                "holds one of them, tune that one."
            )
        self.code, self.given, self.weighted = code, dataclasses.replace(decoder), "scale" in fields
        self.arithmetic: Any = getattr(decoder, "arithmetic", None)
        self.notes: list[str] = []
        order = checked_order(decoder.layer_order)
        has = {
            "layer_order": decoder.schedule == "layered" and not is_circulant(order) and code.m > 1,
            "step": getattr(decoder, "fixed_point", None) is not None,
            "scale": self.weighted,
            "offset": self.weighted,
        }
        held = {one_of("Each of hold", name, KINDS) for name in _listed(hold)}
        self.free = tuple(kind for kind in KINDS if has[kind] and kind not in held)
        if not self.free:
            why = "hold names all its settings" if any(has.values()) else 'its schedule must be "layered"'
            why += ', and not by "circulant"' * (not any(has.values()) and is_circulant(order))
            raise InputError(f"There is nothing to tune in this {type(decoder).__name__}: {why}.")
        by = self._variations(weights_by) if {"scale", "offset"} & {*self.free} else set()
        self.rows = decoder.iterations if "iteration" in by else 1
        self.classes, self.features = self._classes(by)
        if "layer_order" in self.free and order is None:
            order = tuple(range(len(layer_checks(code, None))))
        step = float(self.arithmetic.step) if self.arithmetic else 1.0
        tables = decoder.weight_tables() if self.weighted else Weights(np.ones((1, 1)), np.zeros((1, 1)))
        self._held_offset = np.round(tables.offset / step) * step if self.arithmetic else tables.offset
        self.start = self.rounded(
            DecoderChoice(order, step, self._means(tables.scale), self._means(tables.offset) / step)
        )

    def _variations(self, weights_by: Any) -> set[str]:
        if isinstance(weights_by, str) and weights_by == "auto":
            small = self.given.iterations * self.code.n_edges <= _MOST_WEIGHTS
            return {"iteration", "entry" if self._blocks() else "degree"} if small else {"iteration"}
        by = {one_of("Each of weights_by", name, _VARIATIONS) for name in _listed(weights_by)}
        if "none" in by and len(by) > 1:
            raise InputError('weights_by="none" stands for one number, so it goes with nothing else.')
        if "entry" in by and not self._blocks():
            self.notes.append("The code has no circulants, so its weights go by degree and not by entry.")
            return by - {"entry"} | {"degree"}
        return by

    def _blocks(self) -> Blocks | None:
        """The circulants that the decoder works by."""
        order = checked_order(self.given.layer_order)
        if self.given.schedule != "layered" or is_circulant(order):
            return largest_blocks(self.code)
        shown = block_rows(self.code, order)
        return Blocks.in_place(shown) if shown else None

    def _classes(self, by: set[str]) -> tuple[Int[np.ndarray, " edges"], list[np.ndarray]]:
        bits, checks = self.code._host_edges()
        degrees = np.array([self.code.bit_degrees()[bits], self.code.check_degrees()[checks]])
        pairs = np.unique(degrees, axis=1, return_inverse=True)[1].reshape(-1)
        if "entry" in by and (blocks := self._blocks()):
            classes, more = blocks.entry_of(bits, checks), [blocks.circulants.rows, blocks.circulants.columns]
        elif "degree" in by:
            classes, more = pairs, []
        else:
            return np.zeros(len(bits), int), []
        first = np.unique(classes, return_index=True)[1]
        groups = [np.unique(x, return_inverse=True)[1] for x in (*degrees[:, first], pairs[first], *more)]
        return classes, [group for group in groups if group.any()]

    def _means(self, table: Any) -> np.ndarray:
        """A table by iteration and edge, averaged over what may not vary."""
        table = table.mean(axis=0, keepdims=True) if self.rows == 1 else table
        sizes = np.bincount(self.classes)
        if table.shape[1] > 1:
            table = np.array([np.bincount(self.classes, row) / sizes for row in table])
        return np.broadcast_to(table, (self.rows, len(sizes)))

    @property
    def varies(self) -> bool:
        """Whether a weight may be more than one number."""
        return self.start.scale.size > 1

    def rounded(self, wanted: DecoderChoice) -> DecoderChoice:
        """The nearest candidate that is allowed and, in fixed point, exactly representable."""
        largest = LARGEST["scale"] if wanted.scale.size > 1 else 1.0
        scale, offset, step = wanted.scale.clip(_LEAST_SCALE, largest), wanted.offset.clip(0), wanted.step
        if self.arithmetic is None:
            return wanted._replace(scale=scale.round(_DIGITS), offset=offset.round(_DIGITS))
        if step != (given := float(self.arithmetic.step)):
            step = float(f"{np.clip(step, 1e-3, 1e3):.{_DIGITS}g}")
            if "offset" not in self.free and (
                unit := np.gcd.reduce(np.round(self._held_offset / given).astype(int), None)
            ):
                step = unit * given / max(round(unit * given / step), 1)  # The held offsets stay whole steps.
        return DecoderChoice(
            wanted.order, step, np.round(scale * 2**SCALE_BITS) / 2**SCALE_BITS, offset.round()
        )

    def decoder(self, settings: DecoderChoice) -> Any:
        """A candidate as a decoder. All have tables of one shape, so that they share their compilations.

        But on integers one number is so much faster than a table that it is worth compilations of its own.
        """
        changes: dict[str, Any] = {}
        if "layer_order" in self.free:
            changes["layer_order"] = settings.order
        if "step" in self.free:
            changes["fixed_point"] = dataclasses.replace(self.given.fixed_point, step=settings.step)
        tables = Weights(settings.scale, (settings.offset * settings.step).round(9))
        if self.arithmetic and not any(np.ptp(table) for table in tables):
            tables = Weights(*(table[:1, :1] for table in tables))
        for name, table in tables._asdict().items():
            if name in self.free:
                changes[name] = table[:, self.classes] if table.shape[1] > 1 else table
        if "step" in self.free and "offset" not in self.free:
            changes["offset"] = self._held_offset
        return dataclasses.replace(self.given, **changes, graph=None)

    def baseline(self, order: Any = None) -> Any:
        """The given decoder, or that with another order, with tables of the candidates' shape."""
        like = self.decoder(self.start._replace(order=order or self.start.order))
        tables = self.given.weight_tables()._asdict() if self.weighted else {}
        shapes = {
            name: np.broadcast_shapes(tables[name].shape, getattr(like, name).shape)
            for name in tables
            if name in self.free
        }
        return dataclasses.replace(
            like, **{name: np.broadcast_to(tables[name], shapes[name]) for name in shapes}
        )

    def finished(self, decoder: Any) -> Any:
        """The same decoder with no table larger than it must be, and tied to the code's graph."""
        changes = (
            {name: _smallest(name, table) for name, table in decoder.weight_tables()._asdict().items()}
            if self.weighted
            else {}
        )
        if "layer_order" in self.free and decoder.layer_order == self.start.order:
            changes["layer_order"] = self.given.layer_order
        return bound_to(dataclasses.replace(decoder, **changes), self.code)


def _listed(names: Any) -> list[Any]:
    return (
        []
        if names is None
        else list(names)
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names]
    )


def _smallest(name: str, table: np.ndarray) -> Any:
    """A table as a number, or without an axis along which it does not vary."""
    table = table[:1] if (table == table[:1]).all() else table
    table = table[:, :1] if (table == table[:, :1]).all() else table
    if table.size == 1 and (name != "scale" or table.item() <= 1):
        return table.item()
    return table[:, 0] if len(table) > 1 == table.shape[1] else table

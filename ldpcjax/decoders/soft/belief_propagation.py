"""Belief propagation (thesis 3.3): sum-product and min-sum, each as its plain rule and its fast path."""

import abc
import dataclasses
import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import CERTAIN, Calling, Decoded, Kernel, Needs, Setting, for_each_code
from ldpcjax.decoders.frames import Frames, Outcomes
from ldpcjax.decoders.given import run_kernel
from ldpcjax.decoders.parameters import ByValue, is_traced
from ldpcjax.decoders.passing.binding import check_graph
from ldpcjax.decoders.passing.check_rules import Messages, least_of_others, sum_product
from ldpcjax.decoders.passing.layers import checked_order
from ldpcjax.decoders.passing.message_passing import MessagePassing
from ldpcjax.decoders.passing.weights import Weights, check_edges, checked_weight, weight_table
from ldpcjax.decoders.soft.fixed_point import (
    SCALE_BITS,
    FixedPoint,
    FixedPointRule,
    clipped,
    straight_through,
)
from ldpcjax.decoders.soft.graph import BlockGraph, Wanted, graphs_of
from ldpcjax.decoders.soft.layout import frames_together
from ldpcjax.decoders.soft.parallel import decode_in_parallel
from ldpcjax.decoders.soft.rules import CheckRule, Method, MinSumRule, SumProductRule
from ldpcjax.decoders.soft.serial import decode_serially
from ldpcjax.kernels.forms import either_form
from ldpcjax.kernels.promotion import standard_promotion

INT8 = FixedPoint(step=0.25, channel_bits=8, message_bits=8, total_bits=15)
"""What `dtype="int8"` stands for."""

_FINEST_OFFSET = 0.35
"""A smaller offset, as one step of 8-bit totals, would make them saturate at too low an LLR."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Passing(Kernel):
    graph: BlockGraph
    rule: CheckRule
    plain: Calling | None
    """The same decoder by its plain step, if a gradient may be asked for."""
    method: Method = static()

    def needs(self) -> Needs:
        graph, dtype = self.graph, self.rule.dtype
        numbers = graph.column.shape[-1] * graph.lifting + 4 * graph.n
        # The parallel form holds several temporary copies of the messages.
        size = np.dtype(dtype).itemsize * numbers * (1 if graph.code is None else 4) + 8 * graph.n
        return Needs(False, frames_together(dtype, graph), size, refills=True)

    def run(self, frames: Frames, lanes: int | None) -> Any:
        serial, parallel = (
            functools.partial(f, self.method, lanes) for f in (decode_serially, decode_in_parallel)
        )
        if self.graph.code is None:
            return frames.finish(serial(self.rule, self.graph, frames.stream))
        return frames.finish(either_form(serial, parallel, self.rule, self.graph, frames.stream))

    def outcomes(self, llr: Float[Array, "frames n"], first: Any = 0, size: Any = None) -> Outcomes:
        return Kernel.outcomes(self, llr, first, size) if self.plain is None else _differentiable(self, llr)


@jax.custom_jvp
def _differentiable(kernel: _Passing, llr: Array) -> Outcomes:
    return Kernel.outcomes(kernel, llr)


@_differentiable.defjvp
@standard_promotion
def _differentiate(primals: Any, tangents: Any) -> Any:
    return jax.jvp(lambda kernel, llr: Outcomes(*kernel.plain.decoded(llr)), primals, tangents)


class _BeliefPropagation(ByValue, MessagePassing):
    """Message passing that has a fast path."""

    symmetric = True
    any_degrees = True
    unlisted: ClassVar[tuple[str, ...]] = ("layer_order", "graph")
    graph: str | None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A user's subclass that changes the step compiles for each code's degrees.
        if cls.__module__ != __name__ and set(vars(cls)) & set(cls.defined_by):
            cls.any_degrees = vars(cls).get("any_degrees", False)

    @abc.abstractmethod
    def _rule(self, codes: Code, setting: Setting) -> CheckRule: ...

    def check(self, code: Code) -> None:
        """Refuse a code that its `graph` or `layer_order` is not for."""
        check_graph(self.graph, code)
        super().check(code)

    def _has_own_step(self) -> bool:
        """Whether a user's subclass has replaced a part of the plain step."""
        built_in = next(kind for kind in type(self).__mro__ if kind.__module__ == __name__)
        parts = [name for name in self.defined_by if name != "decode" and callable(getattr(self, name))]
        return any(getattr(type(self), name) is not getattr(built_in, name) for name in parts)

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Decoded:
        """Decode frames. `ldpcjax.decode` does the same, and checks its input."""
        if self._has_own_step():
            return MessagePassing.decode(self, code, jnp.asarray(llr, jnp.float32))
        return run_kernel(self.kernel, code, jnp.asarray(llr, jnp.float32), is_traced(self))

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""
        self.check(codes)
        plain = functools.partial(Calling.of, self, codes, MessagePassing.decode)
        if is_traced(self.layer_order) or self._has_own_step():
            return plain()
        rule, layered = self._rule(codes, setting), self.schedule == "layered"
        wanted = Wanted(setting.serial, rule.certain == CERTAIN, layered, checked_order(self.layer_order))
        graphs = graphs_of(codes, wanted, [table for table in rule.weights or () if table.shape[1] > 1])
        if graphs is None:
            return plain()
        method = Method(layered, self.iterations, self.early_stop)
        return _Passing(graphs, for_each_code(rule, codes), plain() if setting.traced else None, method)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SumProduct(_BeliefPropagation):
    """Belief propagation with the exact check rule, tanh(L/2) = Π tanh(Lᵢ/2), in float32.

    It is exact at any size of LLR. With `early_stop=False`, `jax.grad` passes through `decode(...).llr`.

    Args:
        iterations: the most iterations.
        schedule: "flooding", or "layered" for one check at a time.
        early_stop: whether a frame stops once it is a codeword.
        layer_order: the order of a layered schedule, as for `MessagePassing`.
        graph: the one graph that it accepts, as `tune` and `save_decoder` name it. By default any.
    """

    iterations: int = 50
    schedule: str = "flooding"
    early_stop: bool = True
    layer_order: Any = None
    graph: str | None = None

    symmetric = True

    def replies(self, incoming: Messages, edges: Int[Array, "checks degree"], iteration: Any) -> Messages:
        """The exact rule."""
        return sum_product(incoming)

    def stand_in(self) -> "MinSum":
        """Offset min-sum on 8 bits, with the same schedule."""
        order = {"schedule": self.schedule, "layer_order": self.layer_order}
        return MinSum(self.iterations, offset=0.5, fixed_point=FixedPoint(), **order)

    def _rule(self, codes: Code, setting: Setting) -> CheckRule:
        return SumProductRule()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MinSum(_BeliefPropagation):
    """Belief propagation with the check rule |L| = scale × max(min |Lᵢ| − offset, 0).

    The scale and the offset are each a number, or an array of shape (iterations,), (iterations, edges) or
    (1, edges), for the check's reply on each edge in the order of `code.edges()`. With `early_stop=False`,
    `jax.grad` passes through `decode(...).llr` to them and to the LLRs.

    >>> MinSum(2, scale=[0.75, 1.0]) == MinSum(2, scale=np.array([0.75, 1.0]))
    True

    Args:
        iterations: the most iterations.
        scale: in (0, 1], or in [0, 2] in an array; about 0.8 suits most codes.
        offset: at least 0, in LLR units; about 0.5 suits most codes.
        schedule: "flooding", or "layered" for one check at a time.
        dtype: "float32", or "int8", which is short for `FixedPoint(0.25, 8, 8, 15)`.
        early_stop: whether a frame stops once it is a codeword.
        fixed_point: integer arithmetic in place of float32.
        layer_order: the order of a layered schedule, as for `MessagePassing`.
        graph: the one graph that it accepts, as `tune` and `save_decoder` name it. By default any.
    """

    parameters: ClassVar[tuple[str, ...]] = ("scale", "offset", "fixed_point", "layer_order")

    iterations: int = 50
    scale: Any = 1.0
    offset: Any = 0.0
    schedule: str = "flooding"
    dtype: str = "float32"
    early_stop: bool = True
    fixed_point: FixedPoint | None = None
    layer_order: Any = None
    graph: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        name = getattr(self.dtype, "__name__", str(self.dtype))
        vars(self).update(
            scale=checked_weight("scale", self.scale, self.iterations),
            offset=checked_weight("offset", self.offset, self.iterations),
            dtype=one_of("dtype", name, ("float32", "int8")),
        )
        if not isinstance(self.fixed_point, FixedPoint | None):
            raise InputError(f"fixed_point must be a FixedPoint(...) or None; got {self.fixed_point!r}.")
        if self.fixed_point and self.dtype == "int8":
            raise InputError("dtype=int8 stands for one fixed_point already. Give one or the other.")
        rounded_away = 2 ** -(SCALE_BITS + 1) if self.arithmetic else 0
        if not is_traced(self.scale) and np.max(self.scale) <= rounded_away:
            raise InputError(
                "scale must be above 0, or no check would say anything. Plain min-sum has scale=1."
            )

    @property
    def arithmetic(self) -> FixedPoint | None:
        """The integer arithmetic in use, however it was asked for."""
        return INT8 if self.dtype == "int8" else self.fixed_point

    @property
    def integer_step(self) -> float | None:
        """The step of `fixed_point`."""
        return self.fixed_point.step if self.fixed_point else None

    @property
    def favours_zero(self) -> bool:
        """Whether a total of 0 is a 0 bit."""
        return self.fixed_point is not None and self.fixed_point.ties == "sign"

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Whether its errors are the same for every codeword."""
        return not self.favours_zero

    def weight_tables(self) -> Weights:
        """The scale and offset as tables by iteration and edge, with an axis of 1 where they do not vary."""
        return Weights(
            *(weight_table(name, getattr(self, name), self.iterations) for name in Weights._fields)
        )

    def check(self, code: Code) -> None:
        """Refuse weights or layers that are not this code's."""
        super().check(code)
        for name in Weights._fields:
            check_edges(name, getattr(self, name), code.n_edges)

    def replies(self, incoming: Messages, edges: Int[Array, "checks degree"], iteration: Any) -> Messages:
        """The least of the other sizes, less the offset and times the scale, with the product of signs."""
        form, (signs, sizes) = self.arithmetic, least_of_others(incoming)
        scale, offset = (
            jnp.broadcast_to(
                jnp.asarray(table, jnp.float32).at[iteration, edges].get(mode="clip"), sizes.shape
            )
            for table in (form.whole_weights(self.weight_tables()) if form else self.weight_tables())
        )
        sizes = jnp.where(sizes >= offset, sizes - offset, 0) * scale
        if form is None:
            return signs * sizes
        sizes = sizes / 2**SCALE_BITS
        return signs * clipped(straight_through(jnp.floor(sizes + 0.5), sizes), form.message_bits)

    def quantised(self, llr: Float[Array, "..."]) -> Float[Array, "..."]:
        """Channel LLRs, in whole steps if the arithmetic is fixed-point."""
        llr = super().quantised(llr)
        if (form := lax.stop_gradient(self.arithmetic)) is None:
            return llr
        whole = form.quantise(lax.stop_gradient(llr)).astype(jnp.float32)
        return straight_through(whole, jnp.where(jnp.abs(llr) > form.largest_llr, 0, llr) / form.step)

    def saturated(self, totals: Float[Array, "..."]) -> Float[Array, "..."]:
        """Totals within the range of `total_bits`."""
        return clipped(totals, self.arithmetic.total_bits) if self.arithmetic else totals

    def in_llr(self, values: Float[Array, "..."]) -> Float[Array, "..."]:
        """From steps to LLRs."""
        form = lax.stop_gradient(self.arithmetic)
        return values if form is None else values * jnp.asarray(form.step, jnp.float32)

    def stand_in(self) -> "MinSum":
        """The same on 8 bits, unless it is on integers already or its weights need too fine a step."""
        plain = not np.ndim(self.scale) and not np.ndim(self.offset)
        if self.arithmetic or not plain or 0 < self.offset < _FINEST_OFFSET or self.scale < 2**-SCALE_BITS:
            return dataclasses.replace(self, early_stop=True)
        step = self.offset / round(2 * float(self.offset)) if self.offset else 0.5
        return dataclasses.replace(self, early_stop=True, fixed_point=FixedPoint(step))

    def _rule(self, codes: Code, setting: Setting) -> CheckRule:
        weights = self.weight_tables()
        if (form := self.arithmetic) is None:
            return MinSumRule(jax.tree.map(lambda table: table.astype(np.float32), weights))
        if not is_traced(form, weights.offset):
            form.notice_rounded(np.asarray(weights.offset))
        if not is_traced(form) and (sample := setting.sample()) is not None:
            form.notice_misfit(sample)
        # Only flooding's sums depend on the degree, and only on whether it is large.
        degree = 1 << codes.bit_profile[-1][0].bit_length()
        return FixedPointRule.of(form, weights, max(degree, 64))

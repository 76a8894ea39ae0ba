"""Belief propagation (thesis 3.3): sum-product and min-sum."""

import abc
import dataclasses
import functools
import warnings
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice, one_of, real_number
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import CERTAIN, Kernel, Needs, Setting, checked_iterations
from ldpcjax.decoders.builtin import FastDecoder
from ldpcjax.decoders.frames import Frames, Outcomes
from ldpcjax.decoders.soft.fixed_point import SCALE_BITS, FixedPoint, FixedPointRule
from ldpcjax.decoders.soft.graph import Graph, graphs_of
from ldpcjax.decoders.soft.layout import frames_together
from ldpcjax.decoders.soft.parallel import decode_in_parallel, smooth_totals
from ldpcjax.decoders.soft.rules import Method, MinSumRule, Rule, SumProductRule
from ldpcjax.decoders.soft.serial import decode_serially
from ldpcjax.kernels.forms import either_form
from ldpcjax.kernels.promotion import standard_promotion

SCHEDULES = ("flooding", "layered")

INT8 = FixedPoint(step=0.25, channel_bits=8, message_bits=8, total_bits=15)
"""What `dtype="int8"` stands for."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Passing(Kernel):
    graph: Graph
    method: Method = static()

    def needs(self) -> Needs:
        graph, dtype = self.graph, self.method.rule.dtype
        numbers = graph.column.shape[-1] * graph.lifting + 4 * graph.n
        # The parallel form holds several temporary copies of the messages.
        size = np.dtype(dtype).itemsize * numbers * (1 if graph.code is None else 4) + 8 * graph.n
        return Needs(False, frames_together(dtype, graph), size)

    def run(self, frames: Frames, lanes: int | None) -> Any:
        serial, parallel = (
            functools.partial(f, self.method, lanes) for f in (decode_serially, decode_in_parallel)
        )
        if self.graph.code is None:
            return frames.finish(serial(self.graph, frames.stream))
        return frames.finish(either_form(serial, parallel, self.graph, frames.stream))

    def outcomes(self, llr: Float[Array, "frames n"]) -> Outcomes:
        return _differentiable(self, llr)


@jax.custom_jvp
def _differentiable(kernel: _Passing, llr: Array) -> Outcomes:
    return Kernel.outcomes(kernel, llr)


@_differentiable.defjvp
@standard_promotion
def _differentiate(primals: Any, tangents: Any) -> tuple[Outcomes, Outcomes]:
    kernel, llr = primals
    if not kernel.method.rule.weighs or kernel.method.early_stop:
        raise InputError(
            "Only a fixed number of iterations can be differentiated: use SumProduct(early_stop=False)."
        )
    _, converged, iterations = _differentiable(kernel, jax.lax.stop_gradient(llr))
    final, change = jax.jvp(
        functools.partial(smooth_totals, kernel.method, kernel.graph), (llr,), (tangents[1],)
    )
    fixed: Any = np.zeros(len(llr), jax.dtypes.float0)
    return Outcomes(final, converged, iterations), Outcomes(change, fixed, fixed)


class _BeliefPropagation(FastDecoder):
    iterations: int
    schedule: str
    early_stop: bool
    any_degrees = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", checked_iterations(self.iterations))
        one_of("schedule", self.schedule, SCHEDULES)
        if not isinstance(self.early_stop, bool):
            raise InputError(f"early_stop must be True or False, got {self.early_stop!r}.")

    @abc.abstractmethod
    def _rule(self, codes: Code, setting: Setting) -> Rule: ...

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""
        rule = self._rule(codes, setting)
        graphs = graphs_of(codes, setting.serial, rule.certain == CERTAIN)
        return _Passing(graphs, Method(rule, self.schedule == "layered", self.iterations, self.early_stop))


@dataclasses.dataclass(frozen=True)
class SumProduct(_BeliefPropagation):
    """Belief propagation with the exact check rule, tanh(L/2) = Π tanh(Lᵢ/2), in float32.

    It is exact at any size of LLR. With `early_stop=False`, `jax.grad` passes through `decode(...).llr`.

    Args:
        iterations: the most iterations.
        schedule: "flooding", or "layered" for one check at a time in the order of H's rows.
        early_stop: whether a frame stops once it is a codeword.
    """

    iterations: int = 50
    schedule: str = "flooding"
    early_stop: bool = True

    def stand_in(self) -> "MinSum":
        """Offset min-sum on 8 bits, with the same schedule."""
        return MinSum(self.iterations, offset=0.5, schedule=self.schedule, fixed_point=FixedPoint())

    def _rule(self, codes: Code, setting: Setting) -> Rule:
        return SumProductRule()


@dataclasses.dataclass(frozen=True)
class MinSum(_BeliefPropagation):
    """Belief propagation with the check rule |L| = scale × max(min |Lᵢ| − offset, 0).

    Args:
        iterations: the most iterations.
        scale: in (0, 1]; about 0.8 suits most codes.
        offset: in LLR units; about 0.5 suits most codes.
        schedule: "flooding", or "layered" for one check at a time in the order of H's rows.
        dtype: "float32", or "int8", which is short for `FixedPoint(0.25, 8, 8, 15)`.
        early_stop: whether a frame stops once it is a codeword.
        fixed_point: integer arithmetic in place of float32.
    """

    iterations: int = 50
    scale: float = 1.0
    offset: float = 0.0
    schedule: str = "flooding"
    dtype: str = "float32"
    early_stop: bool = True
    fixed_point: FixedPoint | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "scale", real_number("scale", self.scale, 0, 1))
        object.__setattr__(self, "offset", real_number("offset", self.offset, 0))
        name = getattr(self.dtype, "__name__", str(self.dtype))
        object.__setattr__(self, "dtype", one_of("dtype", name, ("float32", "int8")))
        if not isinstance(self.fixed_point, FixedPoint | None):
            raise InputError(f"fixed_point must be a FixedPoint(...) or None; got {self.fixed_point!r}.")
        if self.fixed_point and self.dtype == "int8":
            raise InputError("dtype=int8 stands for one fixed_point already. Give one or the other.")
        if not (round(self.scale * 2**SCALE_BITS) if self.arithmetic else self.scale):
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

    def stand_in(self) -> "MinSum":
        """The same on 8 bits, unless it is on integers already or its offset needs too fine a step."""
        if self.arithmetic or 0 < self.offset < 0.35 or self.scale < 2**-SCALE_BITS:
            return dataclasses.replace(self, early_stop=True)
        step = self.offset / round(2 * self.offset) if self.offset else 0.5
        return dataclasses.replace(self, early_stop=True, fixed_point=FixedPoint(step))

    def _rule(self, codes: Code, setting: Setting) -> Rule:
        if (form := self.arithmetic) is None:
            return MinSumRule(self.scale, self.offset)
        steps = round(self.offset / form.step)
        if abs(steps - self.offset / form.step) > 1e-3:
            fault = f"offset {self.offset:g} is not a whole number of steps of {form.step:g}"
            warnings.warn(f"{fault}: {steps * form.step:g} is used.", Notice, stacklevel=2)
        if (sample := setting.sample()) is not None:
            form.notice_misfit(sample)
        # Only flooding's sums depend on the degree, and only on whether it is large.
        degree = 1 << codes.bit_profile[-1][0].bit_length()
        return FixedPointRule(form, round(self.scale * 2**SCALE_BITS), steps, max(degree, 64))

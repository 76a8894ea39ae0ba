"""Belief propagation (thesis 3.3): sum-product, min-sum, and the thesis's combination with peeling."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float

from ldpcjax.core.errors import InputError, one_of, real_number
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import CERTAIN, Frames, Outcomes, SoftDecoder, checked_iterations, unsatisfied
from ldpcjax.decoders.erasure.peeling import Peeling
from ldpcjax.decoders.soft.lanes import Method, run_frames
from ldpcjax.decoders.soft.rules import Int8Rule, MinSumRule, Rule, SmoothRule, SumProductRule
from ldpcjax.decoders.soft.schedules import SCHEDULES, Beliefs, first_beliefs, parallel_iteration
from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.forms import LANES, get
from ldpcjax.kernels.loops import in_both_forms


def _check_settings(decoder: Any) -> None:
    object.__setattr__(decoder, "iterations", checked_iterations(decoder.iterations))
    one_of("schedule", decoder.schedule, SCHEDULES)
    if not isinstance(getattr(decoder, "early_stop", True), bool):
        raise InputError(f"early_stop must be True or False, got {decoder.early_stop!r}.")


@dataclasses.dataclass(frozen=True)
class SumProduct(SoftDecoder):
    """Belief propagation with the exact check rule, tanh(L/2) = Π tanh(Lᵢ/2), in float32.

    Messages saturate at ±80. With `early_stop=False`, `jax.grad` passes through `decode(...).llr`.

    Args:
        iterations: the most iterations.
        schedule: "flooding", or "layered" for one check at a time in the order of H's rows.
        early_stop: whether a frame stops once it is a codeword.
    """

    iterations: int = 50
    schedule: str = "flooding"
    early_stop: bool = True

    def __post_init__(self) -> None:
        _check_settings(self)

    def run(self, wiring: Wiring, frames: Frames, capacity: int, lanes: int) -> Outcomes:
        """Decode a stream."""
        method = Method(SumProductRule(), self.schedule, self.iterations, self.early_stop)
        return run_frames(method, wiring, frames, capacity, lanes)

    def smooth(self, wiring: Wiring, llr: Float[Array, "frames n"]) -> Float[Array, "frames n"]:
        """The LLRs after all iterations, by place, in a form that JAX can differentiate."""
        rule = SmoothRule()
        channel = rule.quantise(jnp.where(wiring.forced(), CERTAIN, llr)).T

        @jax.checkpoint
        def step(beliefs: Beliefs, _: None) -> tuple[Beliefs, None]:
            return parallel_iteration(rule, self.schedule, wiring, channel, beliefs), None

        return lax.scan(step, first_beliefs(rule, wiring, channel), length=self.iterations)[0].totals.T


@dataclasses.dataclass(frozen=True)
class MinSum(SoftDecoder):
    """Belief propagation with the check rule |L| = scale × max(min |Lᵢ| − offset, 0).

    Args:
        iterations: the most iterations.
        scale: in (0, 1]; about 0.8 suits most codes.
        offset: in LLR units; about 0.5 suits most codes.
        schedule: "flooding", or "layered" for one check at a time in the order of H's rows.
        dtype: "float32", or "int8" for messages in steps of 1/4 up to ±31.75.
        early_stop: whether a frame stops once it is a codeword.
    """

    iterations: int = 50
    scale: float = 1.0
    offset: float = 0.0
    schedule: str = "flooding"
    dtype: str = "float32"
    early_stop: bool = True

    def __post_init__(self) -> None:
        _check_settings(self)
        object.__setattr__(self, "scale", real_number("scale", self.scale, 0, 1))
        object.__setattr__(self, "offset", real_number("offset", self.offset, 0))
        name = getattr(self.dtype, "__name__", str(self.dtype))
        object.__setattr__(self, "dtype", one_of("dtype", name, ("float32", "int8")))
        if not self.scale:
            raise InputError(
                "scale must be above 0, or no check would say anything. Plain min-sum has scale=1."
            )

    @property
    def cpu_lanes(self) -> int:
        """More lanes for narrow messages."""
        return 256 if self.dtype == "int8" else LANES

    def run(self, wiring: Wiring, frames: Frames, capacity: int, lanes: int) -> Outcomes:
        """Decode a stream."""
        rule: Rule = MinSumRule(self.scale, self.offset)
        if self.dtype == "int8":
            rule = Int8Rule(self.scale, self.offset, wiring.bits[-1][0])
        return run_frames(
            Method(rule, self.schedule, self.iterations, self.early_stop), wiring, frames, capacity, lanes
        )


@dataclasses.dataclass(frozen=True)
class PeelingThenBP(SoftDecoder):
    """Peeling, then sum-product on the frames that it leaves unsolved or inconsistent (thesis 3.3).

    Peeling trusts the sign of every nonzero LLR. Sum-product starts again from the channel's LLRs. A frame
    that peeling settles takes 0 iterations, and its recovered bits come back as certain.

    Args:
        iterations: the most iterations of sum-product.
        schedule: "flooding" or "layered".
    """

    iterations: int = 50
    schedule: str = "flooding"

    def __post_init__(self) -> None:
        _check_settings(self)

    def run(self, wiring: Wiring, frames: Frames, capacity: int, lanes: int) -> Outcomes:
        """Decode a stream, all of which is held at once."""
        numbers = jnp.arange(capacity, dtype=jnp.int32)
        llr = jnp.clip(jax.vmap(frames.source)(numbers), -CERTAIN, CERTAIN)
        by_place = dataclasses.replace(wiring, column_of=wiring.bit_of, places=jnp.arange(wiring.n))
        ones, erased = Peeling().solve(by_place, pack(llr.T < 0), pack(llr.T == 0))
        assert ones is not None
        failed = in_both_forms(unsatisfied, by_place, ones) | jnp.bitwise_or.reduce(erased, axis=0)
        hard = unpack(failed, capacity) & (numbers < frames.size)
        peeled = jnp.where(llr != 0, llr, jnp.where(unpack(ones, capacity).T, -CERTAIN, CERTAIN))

        chosen = jnp.flatnonzero(hard, size=capacity).astype(jnp.int32)
        rest = Frames(
            Partial(lambda llr, chosen, index: get(llr, get(chosen, index)), llr, chosen),
            Partial(lambda sink, chosen, index, llr: sink(get(chosen, index), llr), frames.sink, chosen),
            hard.sum(dtype=jnp.int32),
        )
        second = SumProduct(self.iterations, self.schedule).run(wiring, rest, capacity, lanes)
        first = Outcomes(jax.vmap(frames.sink)(numbers, peeled), ~hard, 0 * numbers)
        targets = jnp.where(numbers < rest.size, chosen, capacity)
        return jax.tree.map(lambda a, b: a.at[targets].set(b, mode="drop"), first, second)

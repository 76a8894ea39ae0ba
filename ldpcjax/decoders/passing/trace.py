"""`trace`: what message passing holds after each iteration or layer."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError
from ldpcjax.core.parts import Snapshot
from ldpcjax.decoders.inputs import checked_decoder, checked_llr
from ldpcjax.decoders.parameters import Held, is_traced
from ldpcjax.decoders.passing.edges import layer_steps
from ldpcjax.decoders.passing.message_passing import Beliefs, Decoding, MessagePassing
from ldpcjax.kernels.programs import bounded_jit

MAX_BYTES = 2**32
"""The largest trace. A longer one would more likely exhaust the memory than be read."""


class Trace(NamedTuple):
    """The result of `trace`. With `by_layer`, an axis of layers follows that of the iterations.

    A frame that has stopped early keeps its last values. In fixed point, `FixedPoint.units` gives the very
    integers behind the LLRs.

    Attributes:
        totals: each bit's LLR.
        messages: each check's last reply on each edge, as an LLR, in the order of `code.edges()`.
        unsatisfied: how many checks fail when the bits with a negative total are taken as ones.
        iterations: how many each frame took.
    """

    totals: Float[Array, "... n"]
    messages: Float[Array, "... edges"]
    unsatisfied: Int[Array, "..."]
    iterations: Int[Array, "*frames"]


def trace(
    code: Code, llr: Float[ArrayLike, "*frames n"] | Any, decoder: MessagePassing, *, by_layer: bool = False
) -> Trace:
    """Decode frames, and keep the totals, messages and unsatisfied checks after each iteration.

    It works under `jit`, `vmap` and `grad`.

    >>> import ldpcjax as lj
    >>> code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
    >>> steps = trace(code, [-2.0, 0.5, 1.0], lj.MinSum(2))
    >>> steps.totals.tolist(), steps.unsatisfied.tolist()
    ([[-1.5, -0.5, 1.5], [-0.5, -0.5, -0.5]], [1, 0])

    Args:
        code: a code, or a batch, whose axis then leads the results.
        llr: as for `decode`.
        decoder: such as `MinSum()`, `SumProduct()` or your own `MessagePassing`.
        by_layer: keep them after each layer of a layered schedule, in the order in which they are taken.
    """
    if not isinstance(checked_decoder(decoder, checked_code(code)), MessagePassing):
        raise InputError(f"Only message passing, such as MinSum(), can be traced; got {decoder!r}.")
    if by_layer and (decoder.schedule != "layered" or type(decoder).step is not MessagePassing.step):
        raise InputError('by_layer needs the built-in layered step: give the decoder schedule="layered".')
    values = checked_llr(llr, code, decoder.integer_step).llr()
    codes = list(code) if code.batched else [code]
    layers = {len(layer_steps(one, decoder.layer_order)) if by_layer else 1 for one in codes}
    if len(layers) > 1:
        raise InputError("The codes of this batch differ in their numbers of layers. Trace each alone.")
    kept = len(codes) * values.size // code.n * decoder.iterations * layers.pop()
    if (size := 4 * kept * (code.n + code.n_edges)) > MAX_BYTES:
        raise InputError(f"This trace would take {size / 1e9:,.1f} GB. Trace fewer frames or iterations.")
    if code.batched:
        each = [trace(one, values, decoder, by_layer=by_layer) for one in codes]
        return jax.tree.map(lambda *parts: jnp.stack(parts), *each)
    constant = None if is_traced(code) else Snapshot(code)
    return _traced(code, values, Held.of(decoder), constant, bool(by_layer))


@functools.partial(bounded_jit, static_argnums=(3, 4))
def _traced(code: Code, llr: Array, held: Held, constant: Snapshot[Code] | None, by_layer: bool) -> Trace:
    code, decoder = code if constant is None else constant.value, held.value()
    llr = jnp.where(jnp.broadcast_to(code.punctured_mask(), llr.shape), 0, llr)

    def noted(run: Decoding, state: Beliefs) -> tuple[Array, Array, Array]:
        state = run.held(decoder, state)
        return decoder.in_llr(state.totals), decoder.in_llr(state.messages), decoder.unsatisfied(code, state)

    def iteration(run: Decoding, _: None) -> tuple[Decoding, Any]:
        def layer(state: Beliefs, steps: Array) -> tuple[Beliefs, Any]:
            state = lax.scan(lambda state, checks: (decoder.update(code, state, checks), None), state, steps)[
                0
            ]
            return state, noted(run, state)

        if by_layer:
            state, notes = lax.scan(layer, run.state, jnp.asarray(layer_steps(code, decoder.layer_order)))
        else:
            state = decoder.step(code, run.state)
            notes = noted(run, state)
        return run.advanced(decoder, code, state), notes

    run, notes = lax.scan(iteration, Decoding.start(decoder, code, llr), length=decoder.iterations)
    scanned = tuple(range(1 + by_layer))
    places = tuple(axis + llr.ndim - 1 for axis in scanned)
    totals, messages, unsatisfied = (jnp.moveaxis(x, scanned, places) for x in notes)
    return Trace(totals, messages, unsatisfied, run.iterations)

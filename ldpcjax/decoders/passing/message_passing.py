"""`MessagePassing`: the plain `init` and `step` that define every soft decoder's rule and schedule.

Traces and gradients scan that step. The kernels in `soft/` are fast paths, and are tested against it.
"""

import abc
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of
from ldpcjax.decoders.base import CERTAIN, ZERO_BIT, Decoded, Decoder, checked_iterations
from ldpcjax.decoders.parameters import Parametrised, is_traced
from ldpcjax.decoders.passing.edges import CheckEdges, iteration_steps
from ldpcjax.decoders.passing.layers import checked_order, is_circulant, layer_checks

T = TypeVar("T")

SCHEDULES = ("flooding", "layered")

LARGEST_MESSAGE = np.float32(1e20)
"""Messages in float32 can grow without end, and stop here: far below the LLR of a known bit."""

_COPIES = 16
"""About how many float32 arrays of its edges and bits a step holds at once."""


class Beliefs(NamedTuple):
    """The state of message passing. It holds LLRs, or under a `FixedPoint` whole numbers of its steps.

    Attributes:
        channel: what arrived for each bit.
        totals: that plus the bit's replies.
        messages: each check's last reply on each edge, in the order of `code.edges()`.
        iteration: how many iterations are done.
    """

    channel: Float[Array, "*frames n"]
    totals: Float[Array, "*frames n"]
    messages: Float[Array, "*frames edges"]
    iteration: Int[Array, ""]


class MessagePassing(Parametrised, Decoder):
    """A soft decoder as `init` and `step`. `SumProduct` and `MinSum` are two.

    Subclass it and define `replies` for a new check rule, or subclass any of the three and replace `step` for
    a new schedule. A subclass is a pytree; add the names of its own numbers to `parameters`.

    >>> import ldpcjax as lj
    >>> code, decoder = lj.Code.from_matrix([[1, 1, 1]]), lj.MinSum(offset=0.5)
    >>> decoder.step(code, decoder.init(code, [2.0, -1.0, 3.0])).totals.tolist()
    [1.5, 0.5, 2.5]

    Args:
        iterations: the most iterations.
        schedule: "flooding", or "layered" for one check at a time.
        early_stop: whether a frame stops once it is a codeword. Gradients need False.
        layer_order: for a layered schedule, the block rows in the order in which to take them, or else all
            the checks. By default it is that of H's rows. "circulant" takes the block rows that a
            permutation reveals, as in DVB-S2, and has all checks of one reply at once.
    """

    parameters: ClassVar[tuple[str, ...]] = ("layer_order",)
    defined_by = ("decode", "init", "step", "update", "replies", "quantised", "saturated", "in_llr")

    iterations: int
    schedule: str
    early_stop: bool
    layer_order: Any

    def __init__(
        self,
        iterations: int = 50,
        schedule: str = "flooding",
        early_stop: bool = True,
        layer_order: Any = None,
    ) -> None:
        vars(self).update(
            iterations=iterations, schedule=schedule, early_stop=early_stop, layer_order=layer_order
        )
        MessagePassing.__post_init__(self)

    def __post_init__(self) -> None:
        one_of("schedule", self.schedule, SCHEDULES)
        if not isinstance(self.early_stop, bool):
            raise InputError(f"early_stop must be True or False, got {self.early_stop!r}.")
        if self.layer_order is not None and self.schedule != "layered":
            raise InputError('layer_order needs schedule="layered": flooding takes all checks at once.')
        vars(self).update(
            iterations=checked_iterations(self.iterations), layer_order=checked_order(self.layer_order)
        )

    def children(self) -> dict[str, Any]:
        """Its leaves. A list of layers is one, of floats, because `jax.grad` refuses integers."""
        leaves = super().children()
        order = leaves.pop("layer_order", None)
        if is_circulant(order):
            return leaves
        listed = isinstance(order, tuple) and all(isinstance(layer, int) for layer in order)
        return leaves | {"layer_order": np.array(order, np.float32) if listed else order}

    @abc.abstractmethod
    def replies(
        self,
        incoming: Float[Array, "*frames checks degree"],
        edges: Int[Array, "checks degree"],
        iteration: Int[Array, ""],
    ) -> Float[Array, "*frames checks degree"]:
        """The check rule: the reply on each edge, from the messages on the check's other edges.

        Args:
            incoming: the bits' messages. A check with fewer edges is padded with certain zeros.
            edges: each message's place in `code.edges()`; `code.n_edges` for padding.
            iteration: counted from 0.
        """

    def quantised(self, llr: Float[Array, "..."]) -> Float[Array, "..."]:
        """Channel LLRs in the decoder's own units."""
        return jnp.clip(llr, -CERTAIN, CERTAIN)

    def saturated(self, totals: Float[Array, "..."]) -> Float[Array, "..."]:
        """Totals within the range that the decoder holds."""
        return totals

    def in_llr(self, values: Float[Array, "..."]) -> Float[Array, "..."]:
        """From the decoder's own units to LLRs."""
        return values

    def init(self, code: Code, llr: Float[ArrayLike, "*frames n"] | Any) -> Beliefs:
        """The state before the first iteration. Bits that are shortened, or alone on a check, are certain.

        A punctured bit starts from its LLR too, which is 0 unless an earlier decoder has learnt something.
        """
        llr, bits = jnp.asarray(llr, jnp.float32), jnp.asarray(CheckEdges.of(code.single("init")).bits)
        if llr.shape[-1:] != (code.n,):
            raise InputError(f"llr must have shape (frames, {code.n}); got {llr.shape}.")
        alone = jnp.where(bits[:, 1] == code.n, bits[:, 0], code.n)
        known = jnp.asarray(code.shortened_mask()).at[alone].set(True, mode="drop")
        certain = self.saturated(jnp.asarray(CERTAIN))
        channel = jnp.where(jnp.broadcast_to(known, llr.shape), certain, self.quantised(llr))
        return Beliefs(
            channel, channel, jnp.zeros((*llr.shape[:-1], code.n_edges), jnp.float32), jnp.int32(0)
        )

    def step(self, code: Code, state: Beliefs) -> Beliefs:
        """One iteration."""
        if self.schedule == "layered":
            steps = jnp.asarray(iteration_steps(code, self.layer_order))
            state = lax.scan(lambda state, checks: (self.update(code, state, checks), None), state, steps)[0]
        else:
            state = self.update(code, state)
        return state._replace(iteration=state.iteration + 1)

    def update(self, code: Code, state: Beliefs, checks: Int[ArrayLike, " count"] | None = None) -> Beliefs:
        """Have some checks reply at once, or all of them, and bring the totals up to date.

        `checks` are distinct rows of H. Numbers outside 0 to m − 1 are skipped, so that steps can be padded.
        """
        table = CheckEdges.of(code, self.layer_order)
        rows = jnp.arange(code.m) if checks is None else jnp.asarray(checks).reshape(-1)
        rows = jnp.where((rows < 0) | (rows > code.m), code.m, rows)
        edges, bits, turns = (jnp.asarray(x)[rows] for x in (table.edges, table.bits, table.turns))
        old = _gathered(state.messages, edges, 0)
        incoming = _gathered(state.totals, bits, LARGEST_MESSAGE) - old
        incoming = self.saturated(jnp.clip(incoming, -LARGEST_MESSAGE, LARGEST_MESSAGE))
        new = jnp.asarray(self.replies(incoming, edges, state.iteration), jnp.float32)
        if new.shape != incoming.shape:
            raise InputError(
                f"{type(self).__name__}.replies must return shape {incoming.shape}; got {new.shape}."
            )
        messages = state.messages.at[..., edges].set(new, mode="drop", unique_indices=True)

        def added(totals: Array, bits: Array, change: Array) -> Array:
            return self.saturated(totals.at[..., bits].add(change, mode="drop"))

        def take_turn(turn: Any, totals: Array) -> Array:
            own = jnp.where(turns == turn, bits, code.n)
            return added(added(totals, own, -old), own, new)

        if checks is None:
            totals = added(state.channel, bits, new)
        else:
            totals = lax.fori_loop(0, table.most_turns, take_turn, state.totals, unroll=table.most_turns == 1)
        return state._replace(totals=totals, messages=messages)

    def unsatisfied(self, code: Code, state: Beliefs) -> Int[Array, "*frames"]:
        """How many checks fail when the bits with a negative total are taken as ones."""
        ones = _gathered(state.totals, jnp.asarray(CheckEdges.of(code).bits), 0) < 0
        return (ones.sum(axis=-1, dtype=jnp.int32) % 2).sum(axis=-1, dtype=jnp.int32)

    def solved(self, code: Code, state: Beliefs) -> Bool[Array, "*frames"]:
        """The stop test: every check holds, and no bit is undecided."""
        return (self.unsatisfied(code, state) == 0) & ((state.totals != 0).all(axis=-1) | self.favours_zero)

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Decoded:
        """Decode frames by `init` and `step`. `ldpcjax.decode` does the same, and checks its input."""

        def advance(run: Decoding, _: None = None) -> tuple[Decoding, None]:
            return run.advanced(self, code, self.step(code, run.state)), None

        def going(run: Decoding) -> Array:
            return (run.state.iteration < self.iterations) & ~run.solved.all()

        if self.early_stop:
            if is_traced(llr, self):
                self, llr = _without_gradient(type(self).__name__, (self, llr))
            run = lax.while_loop(going, lambda run: advance(run)[0], Decoding.start(self, code, llr))
        else:
            run = lax.scan(jax.checkpoint(advance), Decoding.start(self, code, llr), length=self.iterations)[
                0
            ]
        final = self.in_llr(run.state.totals)
        final = jnp.where(final == 0, final + ZERO_BIT, final) if self.favours_zero else final
        return Decoded((final < 0).astype(jnp.uint8), final, run.solved, run.iterations)

    def check(self, code: Code) -> None:
        """Refuse a `layer_order` that is not this code's."""
        if self.layer_order is not None and not is_circulant(self.layer_order):
            layer_checks(code[0] if code.batched else code, self.layer_order)

    def frame_bytes(self, code: Code) -> int:
        """The memory that the plain step takes for each frame."""
        return 4 * _COPIES * (code.m * code.check_profile[-1][0] + code.n)


class Decoding(NamedTuple):
    """Frames on their way through the iterations: their state, the stop test, and how many each has had."""

    state: Beliefs
    solved: Bool[Array, "*frames"]
    iterations: Int[Array, "*frames"]

    @classmethod
    def start(cls, decoder: MessagePassing, code: Code, llr: Float[Array, "*frames n"]) -> "Decoding":
        """Before the first iteration."""
        frames = llr.shape[:-1]
        return cls(decoder.init(code, llr), jnp.zeros(frames, bool), jnp.zeros(frames, jnp.int32))

    def held(self, decoder: MessagePassing, state: Beliefs) -> Beliefs:
        """A later state, but for the frames that have stopped: they keep their totals and messages."""
        if not decoder.early_stop:
            return state
        stopped = self.solved[..., None]
        return state._replace(
            totals=jnp.where(stopped, self.state.totals, state.totals),
            messages=jnp.where(stopped, self.state.messages, state.messages),
        )

    def advanced(self, decoder: MessagePassing, code: Code, state: Beliefs) -> "Decoding":
        """After an iteration that ended in `state`. It is counted here, in case a user's step does not."""
        state = self.held(decoder, state)._replace(iteration=self.state.iteration + 1)
        running = ~(self.solved & decoder.early_stop)
        return Decoding(state, decoder.solved(code, state), self.iterations + running.astype(jnp.int32))


def _gathered(values: Array, places: Array, padding: Any) -> Array:
    if not values.shape[-1]:
        return jnp.full((*values.shape[:-1], *places.shape), padding, values.dtype)
    return values.at[..., places].get(mode="fill", fill_value=float(padding))


def _without_gradient(name: str, values: T) -> T:
    """The same values, with a clear error in place of JAX's for a loop whose length depends on them."""

    @jax.custom_jvp
    def guarded(leaf: Array) -> Array:
        return leaf

    @guarded.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise InputError(
            f"A decoder that stops early has no gradient, as its result jumps: use {name}(early_stop=False)."
        )

    return jax.tree.map(lambda leaf: guarded(leaf) if is_traced(leaf) else leaf, values)

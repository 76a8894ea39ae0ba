"""What the built-in decoders share: their `decode` runs their kernel."""

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders.base import CERTAIN, ZERO_BIT, Decoded, Decoder, Kernel, Setting
from ldpcjax.decoders.frames import Stream
from ldpcjax.decoders.parameters import Parametrised, is_traced
from ldpcjax.kernels.forms import surely_serial
from ldpcjax.kernels.programs import bounded_jit

_BATCH_BYTES = 2**28


class FastDecoder(Parametrised, Decoder):
    """A decoder that is defined by its kernel."""

    symmetric = True

    @abc.abstractmethod
    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Decoded:
        """Decode frames. `ldpcjax.decode` does the same, and checks its input."""
        return run_kernel(self.kernel, code, jnp.asarray(llr, jnp.float32), is_traced(self))


def run_kernel(
    make: Callable[[Code, Setting], Kernel], codes: Code, llr: Float[Array, "*frames n"], traced: bool = False
) -> Decoded:
    """Decode given frames by the kernel that `make` makes, on one code or on each of a batch.

    `traced` says that JAX is tracing the decoder's own numbers.
    """
    traced = traced or is_traced(codes, llr)

    def sample() -> np.ndarray | None:
        if isinstance(llr, jax.core.Tracer):
            return None
        frames = np.asarray(llr).reshape(-1, codes.n)
        return frames[:: len(frames) * codes.n // 2**16 + 1, np.unique(codes.sent)]

    def crossover() -> float:
        if isinstance(llr, jax.core.Tracer):
            raise InputError(
                "Under jit or vmap, GallagerB cannot read the LLRs: give it thresholds= or crossover=."
            )
        odds = np.exp(-np.abs(np.where(codes.punctured_mask(), 0, np.asarray(llr, np.float64))))
        return float((odds / (1 + odds))[..., ~codes.shortened_mask()].mean()) if odds.size else 0.0

    kernel = make(codes, Setting(surely_serial(traced), crossover, sample, traced))
    unsent = (codes.punctured_mask(), codes.shortened_mask()) if codes.punctured or codes.shortened else None
    return _run(kernel, llr, unsent, codes.batched)


def _decoded(kernels: Kernel, given: Array, unsent: tuple[Array, Array] | None, batched: bool) -> Decoded:
    llr = given.reshape(-1, given.shape[-1])
    llr = llr if unsent is None else jnp.where(unsent[1], CERTAIN, jnp.where(unsent[0], 0, llr))
    coins = Stream.of(llr).coins(llr.shape[1])

    def one(kernel: Kernel) -> Decoded:
        empty = llr, jnp.zeros(0, bool), jnp.zeros(0, jnp.int32)
        final, converged, iterations = kernel.outcomes(llr) if len(llr) else empty
        bits = jnp.where(final == 0, coins, final < 0).astype(jnp.uint8)
        final = final - jnp.where(final == ZERO_BIT, ZERO_BIT, 0)
        per_frame = (x.reshape(given.shape[:-1]) for x in (converged, iterations))
        return Decoded(bits.reshape(given.shape), final.reshape(given.shape), *per_frame)

    if not batched:
        return one(jax.tree.map(lambda leaf: leaf[0], kernels))
    needs, count = kernels.needs(), len(jax.tree.leaves(kernels)[0])
    together = _BATCH_BYTES // max(needs.lane_bytes * len(llr) // (32 if needs.sliced else 1), 1)
    if together >= count:
        return jax.vmap(one)(kernels)
    return jax.lax.map(
        one, kernels, batch_size=max(size for size in range(1, together + 2) if count % size == 0)
    )


_run = bounded_jit(_decoded, static_argnums=3)

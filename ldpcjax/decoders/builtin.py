"""What the built-in decoders share: their `decode` runs their kernel."""

import abc

import jax.numpy as jnp
from jaxtyping import Array, Float

from ldpcjax.core.code import Code
from ldpcjax.decoders.base import Decoded, Decoder, Kernel, Setting
from ldpcjax.decoders.given import run_kernel
from ldpcjax.decoders.parameters import Parametrised, is_traced


class FastDecoder(Parametrised, Decoder):
    """A decoder that is defined by its kernel."""

    symmetric = True

    @abc.abstractmethod
    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Decoded:
        """Decode frames. `ldpcjax.decode` does the same, and checks its input."""
        return run_kernel(self.kernel, code, jnp.asarray(llr, jnp.float32), is_traced(self))

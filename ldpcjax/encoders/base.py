"""What all encoders share: the interface, checks on messages, and a dense product over GF(2)."""

import abc
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, UInt8, UInt32

from ldpcjax.core.errors import InputError
from ldpcjax.core.matrices import numeric_array
from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.stored import stored_jit


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Encoder(abc.ABC):
    """A systematic encoder, made by `ldpcjax.encoder`. It is a pytree, so it passes into `jit` as data.

    Attributes:
        n: the length of a codeword, punctured and shortened bits included.
        message_positions: the columns that carry the message, in its order.
    """

    n: int = dataclasses.field(metadata={"static": True})
    message_positions: Int[Array, " k"]

    @property
    def k(self) -> int:
        """The length of a message, which is `code.k`."""
        return self.message_positions.shape[-1]

    @property
    @abc.abstractmethod
    def gap(self) -> int:
        """How many parity bits come from a dense product; the others each come from one sparse check."""

    @abc.abstractmethod
    def _codewords(self, messages: UInt32[Array, "k words"]) -> UInt32[Array, "n words"]:
        """The kernel of `encode_words`, for k of at least 1."""

    def encode(self, messages: Int[ArrayLike, "*frames k"] | Any) -> UInt8[Array, "*frames n"]:
        """The codewords of messages of zeros and ones; `words[..., message_positions]` is the message."""
        if not isinstance(messages, jax.core.Tracer):
            messages = numeric_array("messages", messages)
            if (bad := (messages != 0) & (messages != 1)).any():
                where = np.argwhere(bad)[0].tolist()
                raise InputError(
                    f"messages must hold only 0 and 1, but messages{where} is {messages[bad][0]}."
                )
            messages = messages != 0
        if messages.shape[-1:] != (self.k,):
            raise InputError(
                f"messages must have shape (frames, {self.k}), as k = {self.k}; got {messages.shape}."
            )
        return _encode(self, messages)

    def encode_words(self, messages: UInt32[ArrayLike, "k words"]) -> UInt32[Array, "n words"]:
        """Encode 32 frames a word: row i holds bit i of every frame."""
        shape, dtype = np.shape(messages), getattr(messages, "dtype", type(messages).__name__)
        if len(shape) != 2 or shape[0] != self.k or dtype != np.uint32:
            raise InputError(
                f"Packed messages must be uint32 of shape ({self.k}, words), got {dtype} of shape {shape}. "
                "For zeros and ones, use encode."
            )
        return _encode_words(self, messages)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n}, k={self.k}, gap={self.gap})"


@bounded_jit
def _encode_words(encoder: Encoder, messages: Array) -> Array:
    if not messages.size:
        return jnp.zeros((encoder.n, messages.shape[1]), jnp.uint32)
    return encoder._codewords(messages)


@stored_jit
def _encode(encoder: Encoder, messages: Array) -> Array:
    leading = messages.shape[:-1]
    frames = int(np.prod(leading))
    words = _encode_words(encoder, pack(messages.reshape(frames, encoder.k).T != 0))
    return unpack(words, frames).T.reshape(*leading, encoder.n).astype(jnp.uint8)


def by_byte_column(matrix: UInt8[np.ndarray, "rows bytes"], columns: int) -> UInt8[np.ndarray, "groups rows"]:
    """Lay out a packed host matrix for `dense_product`."""
    return np.ascontiguousarray(matrix[:, : -(-columns // 8)].T)


def dense_product(
    matrix: UInt8[Array, "groups rows"], values: UInt32[Array, "columns words"]
) -> UInt32[Array, "rows words"]:
    """A packed matrix times packed frames. Each byte of the matrix picks one of the 256 sums of 8 inputs."""
    (groups, rows), words = matrix.shape, values.shape[1]
    total = jnp.zeros((rows, words), jnp.uint32)
    if not matrix.size:
        return total
    inputs = jnp.pad(values, ((0, 8 * (groups + 1) - len(values)), (0, 0))).reshape(groups + 1, 8, words)

    def all_sums(eight: Array) -> Array:
        picks = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)[:, :, None]
        low, high = jnp.bitwise_xor.reduce(jnp.where(picks, eight.reshape(2, 1, 4, words), 0), axis=2)
        return (high[:, None] ^ low).reshape(256, words)

    # The table is made a step ahead and carried, or XLA would compute it again inside the gather.
    def step(state: tuple[Array, Array], group: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        (total, sums), (picks, following) = state, group
        return (total ^ sums[picks.astype(jnp.int32)], all_sums(following)), None

    return jax.lax.scan(step, (total, all_sums(inputs[0])), (matrix, inputs[1:]))[0][0]

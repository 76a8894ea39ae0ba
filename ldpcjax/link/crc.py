"""The cyclic redundancy checks of 5G NR's data channels (TS 38.212, section 5.1)."""

import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32


@dataclasses.dataclass(frozen=True)
class CRC:
    """A check whose register starts at zero. The first bit of a word is its highest power of D.

    Attributes:
        polynomial: the generator, with the coefficient of Dⁱ in bit i.
    """

    polynomial: int

    @property
    def bits(self) -> int:
        """How many parity bits it adds."""
        return self.polynomial.bit_length() - 1

    def attach(self, bits: Bool[Array, "*frames length"]) -> Bool[Array, "*frames longer"]:
        """The bits, followed by the parity that makes the whole a multiple of the generator."""
        remainder = _remainder(bits, _powers(self.polynomial, bits.shape[-1] + self.bits)[: -self.bits])
        parity = remainder[..., None] >> np.arange(self.bits, dtype=np.uint32)[::-1] & 1
        whole = jnp.pad(bits, [(0, 0)] * (bits.ndim - 1) + [(0, self.bits)])
        return whole.at[..., -self.bits :].set(parity == 1)

    def holds(self, bits: Bool[Array, "*frames length"]) -> Bool[Array, "*frames"]:
        """Whether these bits, parity included, are a multiple of the generator."""
        return _remainder(bits, _powers(self.polynomial, bits.shape[-1])) == 0

    def holds_across(self, parts: Bool[Array, "*frames parts length"]) -> Bool[Array, "*frames"]:
        """`holds` for the parts joined end to end. Joining them would cost more than the check."""
        powers = _powers(self.polynomial, parts.shape[-2] * parts.shape[-1]).reshape(parts.shape[-2:])
        return jnp.bitwise_xor.reduce(_remainder(parts, powers), axis=-1) == 0


CRC16 = CRC(0x11021)
"""D¹⁶ + D¹² + D⁵ + 1, on a short transport block."""

CRC24A = CRC(0x1864CFB)
"""On a long transport block."""

CRC24B = CRC(0x1800063)
"""On each code block, if there are several."""


def _remainder(bits: Array, powers: np.ndarray) -> UInt32[Array, "*frames"]:
    """A CRC is linear: it is the sum of the remainders of the word's single ones."""
    return jnp.bitwise_xor.reduce(jnp.where(bits, powers, np.uint32(0)), axis=-1)


@functools.lru_cache(16)
def _powers(polynomial: int, length: int) -> UInt32[np.ndarray, " length"]:
    """The remainders of D^(length − 1), …, D, 1."""
    powers, value, top = [], 1, 1 << polynomial.bit_length() - 1
    for _ in range(length):
        powers.append(value)
        value = value << 1 ^ polynomial if value << 1 & top else value << 1
    return np.array(powers[::-1], np.uint32)

"""Frames that are hard to decode, on which a candidate is judged far sooner than by plain simulation."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8

from ldpcjax.core.code import Code
from ldpcjax.decoders import Decoder, decode
from ldpcjax.kernels.programs import bounded_jit

_VALUES_AT_ONCE = 2**19
"""The LLRs in one call of the decoder. It then takes several times as long as making the call."""

_GIVE_UP, _ACCEPT = 1.0, 1.0
"""In standard errors: how far short a candidate may fall early on, and how far ahead it must end."""


@bounded_jit
def _failed(bits: Array, llr: Array, words: Array, counted: Array, ties_fail: Array) -> Array:
    return (((bits != words) | ((llr == 0) & ties_fail)) & counted).any(axis=1)


class HardFrames:
    """Received frames and the words that were sent, in parts of one size.

    Attributes:
        tried: how many frames were simulated to find them.
    """

    def __init__(
        self,
        code: Code,
        llr: Float[np.ndarray, "frames n"],
        words: UInt8[np.ndarray, "frames n"],
        tried: float,
        counted: Bool[np.ndarray, " n"],
        spend: Callable[[int], None],
    ) -> None:
        """`counted` are the bits whose errors count, and `spend` is told of each frame that is decoded."""
        self.code, self.llr, self.words, self.tried = code, llr, words, tried
        self.counted, self._spend = counted, spend
        self._part = int(np.clip(2 ** round(math.log2(_VALUES_AT_ONCE / code.n)), 16, 512))

    def __len__(self) -> int:
        return len(self.llr)

    def _parts(self, decoder: Decoder) -> Iterator[Bool[np.ndarray, " part"]]:
        for first in range(0, len(self), self._part):
            size = min(self._part, len(self) - first)
            llr, words = (x[first : first + size] for x in (self.llr, self.words))
            if size < self._part:
                llr, words = (np.resize(x, (self._part, self.code.n)) for x in (llr, words))
            result = decode(self.code, llr, decoder)
            failed = _failed(
                result.bits, result.llr, words, self.counted, jnp.asarray(not decoder.favours_zero)
            )
            self._spend(size)
            yield np.asarray(failed)[:size]

    def failed(self, decoder: Decoder) -> Bool[np.ndarray, " frames"]:
        """The frames that a decoder gets wrong."""
        return np.concatenate([np.zeros(0, bool), *self._parts(decoder)])

    def failed_if_fewer(self, decoder: Decoder, reference: Any, ratio: float = 1.0) -> Any:
        """`failed`, if those are clearly fewer than `ratio` times the failures in `reference`; or else None.

        Only frames on which the two differ add noise. Decoding stops once the answer is likely to be no.
        """
        parts, done, lead, differing = [], 0, 0.0, 0
        for part in self._parts(decoder):
            theirs, done = reference[done : done + len(part)], done + len(part)
            lead += ratio * theirs.sum() - part.sum()
            differing += int((part != theirs).sum())
            # The lead that is asked for moves from −_GIVE_UP to +_ACCEPT standard errors.
            asked = -_GIVE_UP + (_GIVE_UP + _ACCEPT) * done / len(self)
            if lead < asked * math.sqrt(differing):
                return None
            parts.append(part)
        return np.concatenate(parts) if lead > 0 else None

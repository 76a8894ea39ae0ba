"""Frames that hold one decoder's output, for another decoder to start from."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ldpcjax.decoders.frames import Frames, Stream


class PosteriorFrames(Frames):
    """`stream` gives an earlier decoder's final LLRs, and `channel` the same frames as they arrived."""

    def __init__(self, stream: Stream, n: int, channel: Stream) -> None:
        super().__init__(stream, n)
        self.channel = channel


def channel_stream(frames: Frames) -> Stream | None:
    """The frames as they arrived, if `frames.stream` holds a decoder's output in their place."""
    return frames.channel if isinstance(frames, PosteriorFrames) else None


def with_llrs(stream: Stream, llr: Float[Array, "capacity n"]) -> Stream:
    """The same frames, whose LLRs are now these."""
    return stream._replace(source=Stream.of(llr).source)


def keeping_llrs(stream: Stream) -> Stream:
    """The same frames, of which the final LLRs are kept."""
    return stream._replace(sink=Stream.of(jnp.zeros((1, 1), jnp.float32)).sink, clean=None)

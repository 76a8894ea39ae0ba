"""Running a kernel on frames that the user supplies.

On a CPU, many frames go through in parts that stay in the cache. Otherwise each pass over them, and the first
touch of each new array, would cost more than decoding does.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders.base import CERTAIN, ZERO_BIT, Decoded, Kernel, Setting
from ldpcjax.decoders.frames import Stream
from ldpcjax.decoders.inputs import Received
from ldpcjax.decoders.parameters import is_traced
from ldpcjax.encoders.syndromes import SyndromeSolver
from ldpcjax.kernels.bits import WORD, pack_frames, unpack, words_for
from ldpcjax.kernels.forms import surely_serial, widest_vectors
from ldpcjax.kernels.programs import bounded_jit

_BATCH_BYTES = 2**28
"""The memory for the codes of a batch that are decoded together."""

_PART_VALUES = 2**20, 2**22
"""The fewest and the most LLRs in a part: 4 MB outweighs a call's cost, and 16 MB stays in the last cache."""

_FRAMES_A_LANE = 8, 64
"""The fewest frames that a lane takes in a part, and the number wished for: at its end, lanes stand idle."""

_SAMPLE_VALUES = 2**16
"""About how many LLRs a decoder is shown beforehand, to see whether they suit its arithmetic."""

_ALIGNMENT = 64
"""JAX on a CPU shares the memory of an array that starts at a multiple of this, and copies any other."""


class _Call(NamedTuple):
    """The frames of one call. The first has the number `first`, and `size` of them count."""

    llr: Float[Any, "_frames n"]
    syndromes: Bool[Any, "_frames m"] | None
    first: Any
    size: Any


class _Sending(NamedTuple):
    """What the frames need of their code. Each is None if it has no use."""

    punctured: Bool[Any, " n"] | None
    shortened: Bool[Any, " n"] | None
    solver: SyndromeSolver | None


def run_kernel(
    make: Callable[[Code, Setting], Kernel],
    codes: Code,
    llr: Float[Array, "*frames n"] | Received,
    traced: bool = False,
    syndromes: Any = None,
) -> Decoded:
    """Decode given frames by the kernel that `make` makes, on one code or on each of a batch.

    Args:
        traced: that JAX is tracing the decoder's own numbers.
        syndromes: booleans of shape (*frames, m). Either they or the LLRs may be one row, for all frames.
    """
    received = llr if isinstance(llr, Received) else Received(llr, 1.0)
    traced = traced or is_traced(codes, received, syndromes)
    frames = np.broadcast_shapes(received.values.shape[:-1], np.shape(syndromes)[:-1])
    count, rows = int(np.prod(frames)), received._replace(values=received.values.reshape(-1, codes.n))
    syndromes = None if syndromes is None else syndromes.reshape(-1, codes.m)
    crossover, sample = functools.partial(_crossover, codes, rows), functools.partial(_sample, codes, rows)
    setting = Setting(surely_serial(traced), crossover, sample, traced)
    kernel = make(codes, setting)
    sending = _Sending(
        codes.punctured_mask() if codes.punctured else None,
        codes.shortened_mask() if codes.shortened else None,
        None if syndromes is None else SyndromeSolver.of(codes),
    )
    on_cpu = setting.serial and not traced
    program = _program(on_cpu)
    if on_cpu and not codes.batched and count > 2 * (size := _part_size(kernel, codes.n)):
        result, impossible = _in_parts(program, kernel, sending, rows, syndromes, count, size)
    else:
        out = _aligned(rows.values.shape, np.float32) if on_cpu else None
        part = _Call(rows.llr(out), syndromes, np.uint32(0), np.int32(count))
        result, impossible = program(kernel, sending, part, count, codes.batched)
    if impossible is not None and not is_traced(impossible) and np.any(impossible):
        raise InputError(
            f"No word has the syndrome of frame {int(np.argmax(impossible))}: H has dependent checks, and "
            "it breaks their relation. Compute it as H x mod 2, and give any shortened bit that is 1 a "
            "negative LLR."
        )
    if len(frames) == 1:
        return result
    batch = int(codes.batched)
    return Decoded(*(x.reshape(*x.shape[:batch], *frames, *x.shape[batch + 1 :]) for x in result))


def _sample(codes: Code, rows: Received) -> np.ndarray | None:
    if is_traced(rows):
        return None
    spaced = np.asarray(rows.values)[:: rows.values.size // _SAMPLE_VALUES + 1]
    return rows._replace(values=spaced[:, np.unique(codes.sent)]).llr()


def _crossover(codes: Code, rows: Received) -> float:
    if is_traced(rows):
        raise InputError(
            "Under jit or vmap, GallagerB cannot read the LLRs: give it thresholds= or crossover=."
        )
    odds = np.exp(-np.abs(np.where(codes.punctured_mask(), 0, np.asarray(rows.llr(), np.float64))))
    return float((odds / (1 + odds))[..., ~codes.shortened_mask()].mean()) if odds.size else 0.0


def _part_size(kernel: Kernel, n: int) -> int:
    needs = kernel.needs()
    fewest, wished = (
        (needs.cpu_lanes * WORD,) * 2 if needs.sliced else np.multiply(needs.cpu_lanes, _FRAMES_A_LANE)
    )
    return WORD * words_for(int(max(np.clip(wished * n, *_PART_VALUES) // n, fewest)))


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = np.empty(size + _ALIGNMENT, np.uint8)
    start = -room.ctypes.data % _ALIGNMENT
    return room[start : start + size].view(dtype).reshape(shape)


def _in_parts(
    program: Any, kernel: Kernel, sending: _Sending, rows: Received, syndromes: Any, count: int, size: int
) -> Any:
    """`program` on `size` frames at a time, which compiles once for any number of frames."""
    values = np.broadcast_to(np.asarray(rows.values), (count, rows.values.shape[1]))
    llr, flags, results = _aligned((size, values.shape[1]), np.float32), None, None
    if syndromes is not None:
        syndromes = np.broadcast_to(np.asarray(syndromes), (count, syndromes.shape[1]))
        flags = _aligned((size, syndromes.shape[1]), bool)
    kernel, sending = jax.device_put((kernel, sending))
    for first in range(0, count, size):
        own = slice(first, min(first + size, count))
        used = own.stop - first
        rows._replace(values=values[own]).llr(out=llr[:used])
        if flags is not None:
            flags[:used] = syndromes[own]
        found = program(kernel, sending, _Call(llr, flags, np.uint32(first), np.int32(used)), size, False)
        results = results or jax.tree.map(lambda x: _aligned((count, *x.shape[1:]), x.dtype), found)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(found), strict=True):
            whole[own] = np.asarray(part)[:used]
    return jax.device_put(results, may_alias=True)


def _unpacked(words: UInt32[Array, "size words"], frames: int) -> Bool[Array, "frames size"]:
    flags = words.T[:, None] >> jnp.arange(WORD, dtype=jnp.uint32)[None, :, None] & 1
    return flags.reshape(-1, len(words))[:frames] == 1


def _flips(sending: _Sending, llr: Array, syndromes: Array) -> tuple[Array, Array | None]:
    """A word with each syndrome and the revealed shortened bits; and the frames for which there is none."""
    assert sending.solver is not None
    wanted = pack_frames(jnp.broadcast_to(syndromes, (len(llr), syndromes.shape[1])))
    revealed: Any = np.uint32(0)
    if sending.shortened is not None:
        revealed = pack_frames((llr < 0) & sending.shortened[None])
        wanted ^= sending.solver.syndromes(revealed)
    words, impossible = sending.solver.words(wanted)
    return _unpacked(words | revealed, len(llr)), None if sending.solver.always else unpack(
        impossible, len(llr)
    )


def _decoded(kernels: Kernel, sending: _Sending, part: _Call, frames: int, batched: bool) -> Any:
    llr, flips, impossible = jnp.broadcast_to(part.llr, (frames, part.llr.shape[1])), None, None
    if part.syndromes is not None and frames:
        flips, impossible = _flips(sending, llr, part.syndromes)
        llr = jnp.where(flips, -llr, llr)
    for unsent, value in ((sending.punctured, 0), (sending.shortened, CERTAIN)):
        llr = llr if unsent is None else jnp.where(unsent[None], value, llr)
    coins = Stream.of(llr, part.first).coins(llr.shape[1])

    def one(kernel: Kernel) -> Decoded:
        empty = llr, jnp.zeros(0, bool), jnp.zeros(0, jnp.int32)
        final, converged, iterations = kernel.outcomes(llr, part.first, part.size) if frames else empty
        ones = jnp.where(final == 0, coins, final < 0)
        final = final - jnp.where(final == ZERO_BIT, ZERO_BIT, 0)
        if flips is not None:
            ones, final = ones ^ flips, jnp.where(flips, -final, final)
        converged = converged if impossible is None else converged & ~impossible
        return Decoded(ones.astype(jnp.uint8), final, converged, iterations)

    if not batched:
        return one(jax.tree.map(lambda leaf: leaf[0], kernels)), impossible
    needs, count = kernels.needs(), len(jax.tree.leaves(kernels)[0])
    together = _BATCH_BYTES // max(needs.lane_bytes * frames // (WORD if needs.sliced else 1), 1)
    if together >= count:
        return jax.vmap(one)(kernels), None
    size = max(size for size in range(1, together + 2) if count % size == 0)
    return jax.lax.map(one, kernels, batch_size=size), None


@functools.cache
def _program(on_cpu: bool) -> Any:
    """`_decoded`, compiled. Only a call that nobody traces can choose the compiler's options."""
    return bounded_jit(_decoded, static_argnums=(3, 4), compiler_options=widest_vectors() if on_cpu else None)

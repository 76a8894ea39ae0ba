"""`modulate` and `demap`: from bits to symbols, and from a user's own received samples to LLRs."""

import functools
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ldpcjax.channels.base import is_traced
from ldpcjax.channels.constellations import RING_RATIOS, Constellation, checked_modulation, constellation_of
from ldpcjax.channels.modulation import DEMAPPERS, SQUARE_BITS, demap_axis, demap_points, split_points
from ldpcjax.core.errors import InputError, Notice, one_of
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.programs import bounded_jit

_USUAL_RATE = 3 / 4
"""The rate whose rings APSK gets if none is given: the lowest that DVB-S2 has for both sizes."""


def modulate(
    bits: Any, modulation: str | Constellation, *, rate: float | None = None
) -> Complex[Array, "*frames symbols"]:
    """The complex64 symbols that carry these bits, which lie along the last axis in the order sent.

    >>> (modulate([0, 0, 1, 0], "qpsk") * 2**0.5).round().tolist()
    [(1+1j), (-1+1j)]

    Args:
        bits: zeros and ones, enough for a whole number of symbols.
        modulation: a name, as for `AWGN`, or a `Constellation`.
        rate: the code's rate, which sets the rings of APSK.
    """
    constellation, bits = _constellation(modulation, rate), _numbers("bits", bits, "biuf")
    order = constellation.bits_per_symbol
    if not bits.ndim or bits.shape[-1] % order:
        raise InputError(
            f"A symbol carries {order} bits, so the last axis of bits must be a multiple of {order}; got "
            f"shape {bits.shape}. Fill the last symbol up."
        )
    if not is_traced(bits) and not np.isin(bits, (0, 1)).all():
        raise InputError("bits must be zeros and ones.")
    grouped = (bits != 0).reshape(*bits.shape[:-1], bits.shape[-1] // order, order)
    labels = (grouped * 2 ** np.arange(order)[::-1]).sum(axis=-1)
    return jnp.asarray(constellation.points, jnp.complex64)[labels]


def demap(
    symbols: Any,
    modulation: str | Constellation,
    sigma: Any,
    *,
    rate: float | None = None,
    gain: Any = 1.0,
    demapper: str = "exact",
) -> Float[Array, "*frames bits"]:
    """The LLRs, log P(0)/P(1), of the bits behind received samples y = gain × point + noise.

    The bits of each symbol follow one another, in the order sent: `code.receive` takes them from there.

    >>> demap([0.5, -1.0], "bpsk", sigma=0.5).tolist()
    [4.0, -8.0]

    Args:
        symbols: complex samples along the last axis; real ones will do if all the points are real.
        modulation: a name, as for `AWGN`, for points of mean energy 1; or a `Constellation`.
        sigma: the noise's standard deviation on each real axis, √(N0/2): one number, or an array that
            broadcasts to the samples.
        rate: the code's rate, which sets the rings of APSK.
        gain: the known gain, real or complex, which broadcasts likewise.
        demapper: "exact" or "max_log".
    """
    points = _constellation(modulation, rate).points
    exact = one_of("demapper", demapper, DEMAPPERS) == "exact"
    symbols, gain = _numbers("symbols", symbols, "iufc"), _numbers("gain", gain, "iufc")
    sigma = _numbers("sigma", sigma, "iuf")
    if not symbols.ndim:
        raise InputError("symbols must be an array, with a frame's samples along its last axis.")
    if symbols.dtype.kind != "c" and points.imag.any():
        raise InputError(
            f"The samples of {modulation} must be complex, but these are {symbols.dtype}. If I and Q "
            "alternate, pass samples[..., 0::2] + 1j * samples[..., 1::2]."
        )
    if not is_traced(sigma) and not np.all(sigma >= 1e-10):
        raise InputError("sigma, the noise's standard deviation on each real axis, must be 1e-10 or more.")
    for name, value in {"sigma": sigma, "gain": gain}.items():
        pairs = zip(value.shape[::-1], symbols.shape[::-1], strict=False)
        if value.ndim > symbols.ndim or any(own not in (1, wanted) for own, wanted in pairs):
            raise InputError(
                f"{name} has shape {value.shape}, which does not broadcast to the samples' {symbols.shape}. "
                f"For one value a frame, pass {name}[..., None]."
            )
    square = SQUARE_BITS.get(modulation, 0) if isinstance(modulation, str) else 0
    given = (jnp.asarray(x, jnp.complex64) for x in (symbols, gain))
    return _demap(*given, jnp.asarray(sigma, jnp.float32), split_points(points), square, exact)


@functools.partial(bounded_jit, static_argnums=(4, 5))
def _demap(symbols: Array, gain: Array, sigma: Array, split: Array, square: int, exact: bool) -> Array:
    """`square` is the bits a symbol of a square QAM, and otherwise 0."""
    product = (gain.conj() * symbols).ravel()
    variance, power = (jnp.broadcast_to(x, symbols.shape).ravel() for x in (sigma**2, abs(gain) ** 2))
    matched = jnp.clip(jnp.stack([product.real, product.imag]) / variance, -CERTAIN, CERTAIN)
    if square:
        llr = jnp.concatenate(demap_axis(matched[:square], power / variance, square, exact))
    else:
        llr = demap_points(matched, power / variance, split, exact)
    return llr.T.reshape(*symbols.shape[:-1], symbols.shape[-1] * len(llr))


def _constellation(modulation: Any, rate: float | None) -> Constellation:
    if checked_modulation(modulation) in RING_RATIOS and rate is None:
        warnings.warn(
            f"The rings of {modulation} depend on the code's rate, and these are the rings of rate 3/4. Give "
            "rate=code.rate.",
            Notice,
            stacklevel=3,
        )
        rate = _USUAL_RATE
    return constellation_of(modulation, rate)


def _numbers(name: str, values: Any, kinds: str) -> Any:
    """An array of one of NumPy's `kinds` of type, which is finite in float32 if it is not traced."""
    try:
        array = values if is_traced(values) else np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array, but its rows differ in length.") from error
    if array.dtype.kind not in kinds and array.dtype.name != "bfloat16":
        raise InputError(f"{name} must hold {'real ' * ('c' not in kinds)}numbers, got type {array.dtype}.")
    if not is_traced(array) and (bad := np.argwhere(~(np.atleast_1d(abs(array)) < np.float64(CERTAIN)))).size:
        place = tuple(bad[0].tolist())
        raise InputError(f"{name} must be finite, but holds {np.atleast_1d(array)[place]} at {place}.")
    return array

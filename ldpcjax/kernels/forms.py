"""The two forms of a graph kernel: node by node on a CPU, all nodes at once on an accelerator.

XLA's CPU runtime dispatches every operation of a loop on its own, and does not vectorise gathers reliably.
A call marked `xla_cpu_small_call`, the mark that XLA puts on small loops itself, is instead compiled whole
into one machine-code function. A loop over nodes that reads and writes rows of lanes then runs like C.
Rows should have `LANES` elements: simple loops over shorter ones are unrolled before the vectoriser sees
them.

The mark changes no result. Set the environment variable LDPCJAX_KERNELS=parallel before the first call to
run the accelerator's form, which does without it, on a CPU. With LDPCJAX_KERNELS=local, a machine that has
only a CPU does not trace the accelerator's form: that starts sooner, but is no use for `jax.export`.
"""

import contextlib
import functools
import importlib
import os
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from ldpcjax.kernels.promotion import standard_promotion

T = TypeVar("T")

FORMS = ("auto", "local", "parallel")
"""The values of LDPCJAX_KERNELS."""

LANES = 96
"""Elements in a row of a CPU kernel."""

ROUNDS = 4
"""An accelerator's rounds between tests of whether to go on. It waits for the host at each test."""


def _forms() -> str:
    setting = os.environ.get("LDPCJAX_KERNELS", "auto")
    if setting not in FORMS:
        raise ValueError(f"LDPCJAX_KERNELS must be one of {', '.join(FORMS)}; got {setting!r}.")
    return setting


def serial_allowed() -> bool:
    """Whether a CPU runs the node-by-node kernels."""
    return _forms() != "parallel" and _metadata_setter() is not None


@functools.cache
def _metadata_setter() -> Callable[..., Any] | None:
    """JAX's `set_xla_metadata`, from its experimental home or the places where it is likely to move."""
    for home in ("jax.experimental.xla_metadata", "jax.xla_metadata", "jax", "jax._src.xla_metadata"):
        with contextlib.suppress(ImportError, AttributeError):
            return importlib.import_module(home).set_xla_metadata
    warnings.warn(
        f"JAX {jax.__version__} has no set_xla_metadata, so the CPU runs the accelerator's kernels. The "
        "results are the same, but slower. Upgrade ldpcjax, or install an earlier JAX.",
        RuntimeWarning,
        stacklevel=2,
    )
    return None


def set_xla_metadata(results: T, **attributes: str) -> T:
    """Give attributes to the operation that made `results`, if this JAX can."""
    setter = _metadata_setter()
    return setter(results, **attributes) if setter else results


def compiled_whole(function: Callable[..., T]) -> Callable[..., T]:
    """Have the CPU compile `function` into one routine. Under `vmap` it runs on one element at a time.

    Pass every traced array as an argument, and no key. The body may not scatter (`.at[].set`), sort, multiply
    matrices or use `jax.random`; write with `put`.
    """

    @jax.custom_batching.sequential_vmap
    @standard_promotion  # A caller's `vmap` of a `jit` traces this again, after our call has returned.
    def marked(*args: Any) -> T:
        # XLA aborts on a routine with a parameter that nothing reads. So empty arrays are made inside
        # the routine, an extra result reads an element of every other one, and a barrier keeps constants
        # from being moved in.
        leaves, structure = jax.tree.flatten(args)

        def routine(*filled: Array) -> tuple[T, Array]:
            given = iter(filled)
            inner = [next(given) if leaf.size else jnp.zeros(leaf.shape, leaf.dtype) for leaf in leaves]
            witness = jnp.stack([leaf[(0,) * leaf.ndim].astype(jnp.float32) for leaf in filled])
            return function(*jax.tree.unflatten(structure, inner)), witness

        results = jax.jit(routine)(*(lax.optimization_barrier(leaf) for leaf in leaves if leaf.size))
        results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
        return lax.optimization_barrier(results)[0]

    return marked


def staged(function: Callable[..., T], *args: Any) -> T:
    """Inside `compiled_whole`: compute `function(*args)` once, at this point.

    Otherwise XLA may redo the reads inside a later update of the same array, and copy all of it to be safe.
    An `optimization_barrier` does not help, as the CPU compiler drops it before fusing.
    """
    # The spare result makes the call return a tuple. XLA would try to split a lone large array over threads,
    # which it cannot do from inside a routine.
    results = jax.jit(lambda *args: (function(*args), jnp.int32(0)))(*args)
    return lax.optimization_barrier(set_xla_metadata(results, inlineable="false"))[0]


def unstaged(function: Callable[..., T], *args: Any) -> T:
    """What stands for `staged` outside a routine."""
    return function(*args)


def surely_serial(traced: bool) -> bool:
    """Whether the CPU's form is the one that will run. A caller's trace may be lowered for any platform."""
    return serial_allowed() and jax.default_backend() == "cpu" and (not traced or _forms() == "local")


def either_form(serial: Callable[..., T], parallel: Callable[..., T], *args: Any) -> T:
    """Run `serial` on a CPU, and `parallel` elsewhere. Both must give the same result."""
    if not serial_allowed():
        return parallel(*args)
    if surely_serial(traced=True):
        return serial(*args)
    return lax.platform_dependent(*args, cpu=serial, default=parallel)


def by_platform(serial: Callable[..., T], parallel: Callable[..., T], *args: Any) -> T:
    """`either_form`, with `serial` compiled whole."""
    return either_form(compiled_whole(serial), parallel, *args)


@functools.cache
def widest_vectors() -> dict[str, Any] | None:
    """XLA keeps to 256 bits unless asked. On AVX-512, sum-product is a third faster with 512."""
    options: Any = {"xla_cpu_prefer_vector_width": 512}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:  # An XLA without this option
        return None
    return options


@functools.cache
def host_cpu() -> Any:
    """The last CPU device. A device runs one call at a time, and other unsharded work goes to the first."""
    try:
        return jax.local_devices(backend="cpu")[-1]
    except RuntimeError:  # JAX_PLATFORMS can leave the CPU out.
        return None


def off_the_accelerator(wanted: bool = True) -> contextlib.AbstractContextManager[Any]:
    """A block whose unsharded calls run on the host's CPU: for work too narrow to pay for its launches."""
    moved = wanted and not surely_serial(traced=False)
    return jax.default_device(host_cpu()) if moved else contextlib.nullcontext()


def in_rounds(going: Callable[[T], Array], step: Callable[[T], T], state: T, rounds: int = ROUNDS) -> T:
    """`lax.while_loop` that tests after every few steps. Steps past the end must change no result."""
    return lax.while_loop(going, lambda state: lax.fori_loop(0, rounds, lambda _, x: step(x), state), state)


def get(array: ArrayLike, index: ArrayLike) -> Array:
    """`array[index]` for one index or many, none negative."""
    if jnp.ndim(index) == 0:
        return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(array: Array, index: ArrayLike, row: Array) -> Array:
    """`array` with one row replaced."""
    return lax.dynamic_update_index_in_dim(array, row, index, 0, allow_negative_indices=False)


def loop(
    start: ArrayLike, stop: ArrayLike, body: Callable[[Array, T], T], state: T, dtype: Any = jnp.int32
) -> T:
    """`lax.fori_loop` with a 32-bit counter, whatever the caller's precision setting."""
    first, last = jnp.asarray(start).astype(dtype), jnp.asarray(stop).astype(dtype)
    return lax.while_loop(lambda c: c[0] < last, lambda c: (c[0] + 1, body(*c)), (first, state))[1]

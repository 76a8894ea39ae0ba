"""Running one piece of work on each device, over all hosts under `jax.distributed`."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ldpcjax.kernels.forms import widest_vectors
from ldpcjax.kernels.stored import stored_jit

_EACH, _ALL = PartitionSpec("work"), PartitionSpec()


@functools.lru_cache(maxsize=64)
def sharded(kernel: Callable[..., jax.Array], settings: Hashable, mesh: Mesh) -> Callable[..., jax.Array]:
    """`kernel(settings, own, shared)` on each device of the mesh, with `own` split along its first axis.

    If the settings have a true `one_thread`, a CPU does not split single operations among its threads.
    """
    on_cpu = mesh.devices.flat[0].platform == "cpu"
    options = dict(on_cpu and widest_vectors() or {})
    if on_cpu and getattr(settings, "one_thread", False):
        options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"

    def on_one(own: Any, shared: Any) -> jax.Array:
        results = kernel(settings, jax.tree.map(lambda leaf: leaf[0], own), shared)
        return jax.tree.map(lambda leaf: leaf[None], results)

    return stored_jit(
        lambda *given: jax.shard_map(
            on_one, mesh=mesh, in_specs=(_EACH, _ALL), out_specs=_EACH, check_vma=False
        )(*given),
        compiler_options=options or None,
    )


def work_mesh() -> Mesh:
    """All devices, in a row."""
    return Mesh(np.array(jax.devices()), ("work",))


def _placed(tree: Any, spec: PartitionSpec) -> Any:
    """A pytree of NumPy arrays, of which each host holds all, fit to pass to a sharded kernel.

    On one host's CPUs the call itself places them, which is much quicker.
    """
    if jax.process_count() == 1 and jax.default_backend() == "cpu":
        return tree
    sharding = NamedSharding(work_mesh(), spec)
    return jax.tree.map(lambda x: jax.make_array_from_callback(x.shape, sharding, x.__getitem__), tree)


def replicated(tree: Any) -> Any:
    """A pytree that every device is given whole."""
    return _placed(jax.tree.map(np.asarray, tree), _ALL)


def run_on_devices(kernel: Callable[..., Any], settings: Hashable, pieces: Sequence[Any], shared: Any) -> Any:
    """Run piece i on device i, and give every host all results. `shared` comes from `replicated`."""
    own = _placed(jax.tree.map(lambda *leaves: np.stack(leaves), *pieces), _EACH)
    results = sharded(kernel, settings, work_mesh())(own, shared)
    everywhere = (
        multihost_utils.process_allgather(results, tiled=True) if jax.process_count() > 1 else results
    )
    return jax.tree.map(np.asarray, everywhere)


def agreed(value: float) -> float:
    """The first host's value. Hosts must decide alike, though their clocks differ."""
    return (
        float(multihost_utils.broadcast_one_to_all(np.float32(value))) if jax.process_count() > 1 else value
    )


def from_leader(content: bytes) -> bytes:
    """Process 0's bytes. Hosts need not share a disk, but all must start from the same counts."""
    size = int(multihost_utils.broadcast_one_to_all(np.int32(len(content))))
    padded = np.frombuffer(content[:size].ljust(size), np.uint8).astype(np.int32)
    return np.asarray(multihost_utils.broadcast_one_to_all(padded)).astype(np.uint8).tobytes()

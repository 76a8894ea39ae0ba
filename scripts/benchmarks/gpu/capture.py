"""Compile for an A100 whatever a public function would send to one, and run none of it.

It needs the CUDA plugin, JAX_PLATFORMS=cpu and LDPCJAX_KERNELS=parallel, so it has a process of its own.
"""

import contextlib
import dataclasses
import functools
import importlib
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ldpcjax.kernels.bits import WORD
from ldpcjax.kernels.forms import ROUNDS
from ldpcjax.simulation.sharding import sharded

from .model import Cost, Program, Trips

A100 = """gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 shared_memory_per_block: 49152
  shared_memory_per_core: 167936 threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039040000000 l2_cache_size: 41943040 clock_rate_ghz: 1.41
  device_memory_size: 85100068864 shared_memory_per_block_optin: 166912
  cuda_compute_capability { major: 8 } registers_per_core_limit: 65536 registers_per_block_limit: 65536 }
platform_name: "CUDA" dnn_version_info { major: 9 minor: 7 } runtime_version { major: 12 minor: 9 }
device_description_str: "NVIDIA A100-SXM4-80GB" """

FREE_BYTES = 60 * 10**9
"""JAX takes three quarters of the card."""

SWEEPS, CURVE_SWEEPS, ITERATIONS, LIMIT, LAYERS = 48, 96, 4, 20, 4
ASSUMED = (
    f"Assumed of the data: peeling takes {SWEEPS} sweeps a tile, and {CURVE_SWEEPS} in an erasure curve; a "
    f"soft decoder\n{ITERATIONS} iterations a frame; the slowest frame all {LIMIT}; a girth {LAYERS} layers."
)

# The launches are settled before the machine code is optimised, so that is left out.
_QUICKLY: Any = {"xla_backend_optimization_level": 0, "xla_gpu_disable_gpuasm_optimizations": True}

_JITTED = {
    "analysis.cycles.girth._node_girth": ("girths", 1),
    "design.scores.catalogue._girth_scores": ("girth scores", 0),
    "constructions.ensemble._pair_slots": ("drawing codes", 3),
    "decoders.erasure.peeling._peel": ("peel", 0),
    "decoders.erasure.peeling._recover": ("recover", 0),
    "encoders.base._encode": ("encode", 0),
}
"""The unsharded kernels of a study, with their names and how many of their last arguments are static."""


class Compiled(NamedTuple):
    """A program, its peak memory in bytes, and the shapes of its results."""

    program: Program
    memory: int
    results: Any


@dataclasses.dataclass
class Row:
    """All the calls of one program."""

    name: str
    compiled: Compiled
    calls: int = 0
    cost: Cost = Cost()


@functools.cache
def _mesh() -> Mesh:
    topology = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1")
    return Mesh(np.array(topology.devices), ("work",))


def _shapes(tree: Any, *axes: str) -> Any:
    where = NamedSharding(_mesh(), PartitionSpec(*axes))
    return jax.tree.map(
        lambda x: jax.ShapeDtypeStruct((1,) * len(axes) + x.shape, x.dtype, sharding=where), tree
    )


def _compiled(jitted: Any, *arguments: Any) -> Compiled:
    plain = jax.lax.while_loop

    def named(*given: Any) -> Any:
        """A while loop that bears the name of the function that asked for it, and says if it has rounds."""
        frame: Any = sys._getframe(1)
        kind = ".rounds" * (frame.f_code.co_name == "in_rounds")
        while Path(frame.f_code.co_filename).stem == "forms":
            frame = frame.f_back
        with jax.named_scope(f"loop<{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}{kind}>"):
            return plain(*given)

    with mock.patch("jax.lax.while_loop", named):
        done = jitted.lower(*arguments).compile(_QUICKLY)
    sizes = done.memory_analysis()
    memory = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
    return Compiled(Program(done.as_text()), memory, done.out_info)


def compile_for_a100(function: Callable[..., Any], *arguments: Any) -> Compiled:
    """Compile a function of arrays like these."""
    return _compiled(jax.jit(function), *_shapes(arguments))


def _simulation_trips(settings: Any, piece: Any) -> Trips:
    words, lanes, together, *_ = settings.tiling
    tiles = -(-int(piece.end) // (words * WORD))
    return {
        "kernel.tally": [tiles],
        "kernel.tile": [-(-int(piece.used) // together)],
        "tally._likelier": [1],
        "peeling._to_fixed_point.rounds": [SWEEPS / ROUNDS],
        "rounds.iterate.rounds": [LIMIT / ROUNDS],
        # The widest tile runs one test longer than its frames need, and the stragglers to the limit.
        "parallel.stage.rounds": [
            int(piece.end) / tiles / lanes * ITERATIONS / ROUNDS + 1,
            1,
            LIMIT / ROUNDS - 2,
        ],
    }


def _curve_trips(sizes: Any, piece: Any) -> Trips:
    tiles = -(-int(piece[1]) // (sizes[0] * WORD))
    return {"erasure_curve._histograms": [tiles], "peeling._to_fixed_point.rounds": [CURVE_SWEEPS / ROUNDS]}


_OTHER_TRIPS: Trips = {
    "peeling._to_fixed_point.rounds": [CURVE_SWEEPS / ROUNDS],
    "girth.tile": [LAYERS],
    "girth.advance": [1],
}


class Capture:
    """The programs that were sent to the card, and the names of those that were kept on the host."""

    def __init__(self) -> None:
        self.rows: dict[Any, Row] = {}
        self.on_host: set[str] = set()
        self._lock = threading.Lock()

    def _call(self, name: str, jitted: Any, arguments: tuple[Any, ...], trips: Trips, fill: int) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        key = jitted, structure, *leaves
        with self._lock:
            if key not in self.rows:
                self.rows[key] = Row(name, _compiled(jitted, *arguments))
            row = self.rows[key]
            row.calls += 1
            row.cost += row.compiled.program.cost(trips) + Cost(waits=1)
        return jax.tree.map(lambda x: np.full(x.shape, fill, x.dtype), row.compiled.results)

    def _sharded(self, kernel: Any, settings: Any, pieces: Sequence[Any], shared: Any) -> Any:
        (piece,) = pieces
        if not hasattr(piece, "end"):
            name, trips = f"erasure_curve, {len(piece[2])} codes", _curve_trips(settings, piece)
        else:
            name, trips = f"simulate, tiles of {settings.tiling.together}", _simulation_trips(settings, piece)
        arguments = _shapes(piece, "work"), _shapes(shared)
        return self._call(name, sharded(kernel, settings, _mesh()), arguments, trips, 0)

    def _unsharded(self, name: str, jitted: Any, static: int) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if jax.default_device.value is not None:
                self.on_host.add(name)
                if name != "girths":
                    return jitted(*arguments)
                return np.full(arguments[0].bit_ids.shape, 4, np.int32)
            count = len(arguments) - static
            shapes = *_shapes(arguments[:count]), *arguments[count:]
            return self._call(name, jitted, shapes, _OTHER_TRIPS, 4 * ("girth" in name))

        return call

    def _curve_on_host(self, sizes: Any, piece: Any, root: Any) -> np.ndarray:
        assert jax.default_device.value is not None
        self.on_host.add("erasure curves of a few frames")
        return np.zeros((len(piece[2]), piece[2].n_sent + 2), np.int32)

    @contextlib.contextmanager
    def standing_in(self) -> Iterator[None]:
        """In this block the kernels are compiled and counted, and their results are blank."""
        stand_ins: dict[str, Any] = {
            "simulation.simulate.free_memory": lambda: FREE_BYTES,
            "simulation.simulate.run_on_devices": self._sharded,
            "simulation.erasure_curve.run_on_devices": self._sharded,
            "simulation.erasure_curve._unsharded": self._curve_on_host,
        }
        with contextlib.ExitStack() as stack:
            for path in (*stand_ins, *_JITTED):
                home, _, attribute = path.rpartition(".")
                module = importlib.import_module(f"ldpcjax.{home}")
                if path in _JITTED:
                    name, static = _JITTED[path]
                    stand_ins[path] = self._unsharded(name, getattr(module, attribute), static)
                stack.enter_context(mock.patch.object(module, attribute, stand_ins[path]))
            yield

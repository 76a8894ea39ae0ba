"""Running an experiment's `trial` on the devices, and counting what it returns.

Frame f has its own key, from the root and f. A tile starts at a multiple of its size, so a frame has the same
place and neighbours however the run is cut up.
"""

import copy
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.parts import Snapshot
from ldpcjax.decoders.base import MAX_ITERATIONS, Decoder, Needs
from ldpcjax.kernels.bits import WORD
from ldpcjax.kernels.forms import loop
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import stream_seeds
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.jobs import Workload
from ldpcjax.simulation.ledger import Share
from ldpcjax.simulation.tiles import Tiling

_TILE_BYTES = 2**26
"""A CPU's tile holds about this much, and at most `_TILE_FRAMES` frames."""

_TILE_FRAMES = 1024

_FIELDS = ("bits", "bit_errors", "undetected", "erased", "iterations")
"""The names that, with "likelier", also fill in a field of `Counts`."""


class TrialSettings(NamedTuple):
    """What a compilation depends on. `constants` holds the experiment's leaves, None for those traced."""

    tiling: Tiling
    kind: Snapshot[type]
    structure: Any
    constants: Snapshot[list[Any]]


class TrialPiece(NamedTuple):
    """One device's work: frames 0 to `end`, counted from the 64-bit number `first`, given as (high, low)."""

    first: Any
    end: Any


def keys_of(root: Array, first: UInt32[Array, " 2"], offsets: Int[Array, " frames"]) -> PRNGKeyArray:
    """The keys of the frames numbered `first` + `offsets`."""
    return jax.random.wrap_key_data(jnp.stack(stream_seeds(root, first, offsets), 1), impl="threefry2x32")


def run_trials(settings: TrialSettings, piece: TrialPiece, shared: tuple[Array, list[Any]]) -> Any:
    """What `trial` returns for each frame of a piece, by name."""
    (root, traced), tiling = shared, settings.tiling
    leaves = [new if old is None else old for old, new in zip(settings.constants.value, traced, strict=True)]
    experiment, lanes = jax.tree.unflatten(settings.structure, leaves), tiling.lanes

    def tile(index: Array) -> dict[str, Array]:
        keys = keys_of(root, piece.first, index * lanes + jnp.arange(lanes, dtype=jnp.int32))
        return _checked(type(experiment).__name__, experiment.trial(keys), lanes)

    traced_once = bounded_jit(tile)

    def store(index: Array, results: Any) -> Any:
        return jax.tree.map(
            lambda a, b: lax.dynamic_update_slice(a, b, (index * lanes,)), results, traced_once(index)
        )

    room = tiling.slots * tiling.words * WORD + 2 * lanes  # A share may start and end inside a tile.
    blank = jax.tree.map(lambda x: jnp.zeros(room, x.dtype), jax.eval_shape(traced_once, jnp.int32(0)))
    return loop(0, -(-piece.end // lanes), store, blank)


def _checked(name: str, results: Any, frames: int) -> dict[str, Array]:
    if not isinstance(results, Mapping) or "failed" not in results:
        got = f"the keys {list(results)}" if isinstance(results, Mapping) else type(results).__name__
        raise InputError(f'{name}.trial must return a dict with the key "failed"; got {got}.')
    checked = {}
    for key, given in results.items():
        if not isinstance(key, str) or key in ("frames", "frame_errors", "squared_bit_errors"):
            raise InputError(f"{name}.trial cannot call a total {key!r}. Give it another name.")
        if not isinstance(given, jax.Array | np.ndarray | np.generic | int | float):
            raise InputError(f"{name}.trial must return an array as {key!r}; got {type(given).__name__}.")
        value = jnp.asarray(given)
        if value.dtype.kind not in ("b" if key == "failed" else "biu"):
            wanted = "booleans, such as errors > 0" if key == "failed" else "integers, which add exactly"
            advice = " Scale and round a real number." * (key != "failed")
            raise InputError(f"{name}.trial's {key!r} must be {wanted}; got {value.dtype}.{advice}")
        # A number that was computed and has lost its axis is a sum over the tile, not a constant.
        if value.shape != (frames,) and (key == "failed" or value.ndim or isinstance(given, jax.core.Tracer)):
            raise InputError(
                f"{name}.trial's {key!r} must hold one value for each key, with shape ({frames},); got "
                f"{value.shape}. Reduce over a frame's own axes only, as with .any(axis=-1)."
            )
        checked[key] = jnp.broadcast_to(value, (frames,))
    return checked


def _is_traced(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array | np.ndarray | np.generic | int | float) and (
        isinstance(leaf, int | float) or isinstance(leaf.dtype, np.dtype) and leaf.dtype.kind in "biufc"
    )


class TrialWorkload(Workload):
    """Any experiment, through its `trial`."""

    def __init__(self, experiment: Any, root: Array, frame_bytes: int) -> None:
        self.name, self.root = type(experiment).__name__, root
        size = whole_number(f"{self.name}.frame_bytes()", frame_bytes)
        lanes = 1 << (int(np.clip(_TILE_BYTES // size, 1, _TILE_FRAMES)).bit_length() - 1)
        self.needs, self.frame_bytes = Needs(False, lanes, size), 0
        # Codes and decoders stay constants, from which their kernels make faster programs.
        leaves, structure = jax.tree.flatten(experiment, is_leaf=lambda x: isinstance(x, Code | Decoder))
        self.shared = root, [leaf if _is_traced(leaf) else None for leaf in leaves]
        constants = Snapshot([None if _is_traced(leaf) else copy.copy(leaf) for leaf in leaves])
        self.settings = functools.partial(
            TrialSettings, kind=Snapshot(type(experiment)), structure=structure, constants=constants
        )

    def program(self, tiling: Tiling) -> tuple[Callable[..., Any], Hashable]:
        """`run_trials`."""
        return run_trials, self.settings(tiling)

    def piece(self, share: Share, tiling: Tiling) -> TrialPiece:
        """The share, from the start of the tile that holds its first frame."""
        first = share.first - share.first % tiling.lanes
        return TrialPiece(np.array(divmod(first, 2**32), np.uint32), np.int32(share.stop - first))

    def failed(self, share: Share, tiling: Tiling, results: Any) -> UInt32[np.ndarray, "codes words"]:
        """A bit for each frame that failed."""
        flags = results["failed"][share.first % tiling.lanes :][: share.stop - share.first]
        padded = np.pad(flags, (share.first % WORD, -share.stop % WORD))
        return np.packbits(padded, bitorder="little").view("<u4")[None]

    def counts(self, share: Share, tiling: Tiling, results: Any, frames: Int[np.ndarray, " codes"]) -> Counts:
        """The sums of the first frames."""
        values = {name: own[share.first % tiling.lanes :][: frames[0]] for name, own in results.items()}
        failed = values.pop("failed")
        squares = {name: [np.square(own, dtype=np.float64).sum()] for name, own in values.items()}
        for name, own in values.items():
            self._check_range(name, own, share.stop)
        totals = {name: [own.sum(dtype=np.int64)] for name, own in values.items()}
        return Counts(
            frames=frames,
            frame_errors=[failed.sum()],
            squared_bit_errors=[np.square(values.get("bit_errors", 0), dtype=np.int64).sum()],
            **{name: totals.get(name, [0]) for name in _FIELDS},
            iteration_counts=[np.bincount(values["iterations"].astype(int))]
            if "iterations" in values
            else None,
            likelier=totals.get("likelier"),
            totals=totals,
            squared_totals=squares,
        )

    def _check_range(self, name: str, values: np.ndarray, frames: int) -> None:
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        if max(-low, high) * frames >= 2**63:
            raise InputError(f"{self.name}.trial's {name!r} is so large that its total could pass 2⁶³.")
        most = MAX_ITERATIONS if name == "iterations" else 1 if name in ("undetected", "likelier") else 2**31
        if name in (*_FIELDS, "likelier") and not 0 <= low <= high <= most:
            raise InputError(
                f"{self.name}.trial's {name!r} fills in that field of the counts, so it must lie between 0 "
                f"and {most:,}; got {low if low < 0 else high:,}. If it means something else, rename it."
            )

    def replay(self, frames: Int[np.ndarray, " frames"]) -> dict[str, Any]:
        """The frames' keys."""
        numbers = np.stack(np.divmod(frames, 2**32), axis=1).astype(np.uint32)
        return {
            "keys": jax.vmap(lambda first: keys_of(self.root, first, jnp.zeros(1, jnp.int32))[0])(numbers)
        }

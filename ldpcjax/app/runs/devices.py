"""Setting JAX up for a run: the kind and number of devices, the compilation cache, several processes.

This happens inside each job, because the workers of a launcher do not inherit JAX's options.
"""

import contextlib
import math
import os
import platform
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from ldpcjax.app.runs import hosts, signals
from ldpcjax.app.settings.schema import Common
from ldpcjax.core.errors import InputError, Notice, one_of
from ldpcjax.core.shown import shown
from ldpcjax.kernels import programs
from ldpcjax.kernels.forms import FORMS
from ldpcjax.kernels.stored import store_in

_SIZE_KEYS = ("code", "input", "n", "lifting", "lengths", "codes", "chains", "max_size", "max_edges", "tile")
_NO_MEMORY = re.compile(
    "MemoryError|RESOURCE_EXHAUSTED|out of memory|bad_alloc|cannot allocate memory|failed to map segment"
    "|can't start new thread",
    re.IGNORECASE,
)
_NO_GPU = (
    "device=gpu, but JAX finds no GPU. With an NVIDIA card and driver, install JAX's CUDA build: "
    'pip install "jax[cuda12]" (the extra ldpcjax[cuda]). Otherwise use device=cpu.'
)


def available_cores(cgroup: Path = Path("/sys/fs/cgroup/cpu.max")) -> int:
    """The cores that this process may use, given its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, cgroup.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def cache_folder(setting: bool | str | None) -> Path | None:
    """The folder for compiled kernels that `cache=` asks for. None if it is off or cannot be written."""
    if setting in (True, "auto"):
        setting = os.environ.get("LDPCJAX_CACHE") or os.environ.get("JAX_COMPILATION_CACHE_DIR") or "auto"
    if not setting or setting == "off":
        return None
    home = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("LOCALAPPDATA", "~/.cache")
    default = Path(os.environ.get("XDG_CACHE_HOME") or home, "ldpcjax")
    try:
        folder = (default if setting == "auto" else Path(str(setting))).expanduser()
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        if setting != "auto":
            warnings.warn(f"Compiled kernels are not kept in {setting}: {error}.", Notice, stacklevel=2)
        return None
    return folder.absolute()


def set_up(common: Common, jobs: int = 1) -> dict[str, Any]:
    """Configure JAX for a job that shares its machine with `jobs` − 1 others, and describe the devices."""
    one_of("LDPCJAX_KERNELS", os.environ.get("LDPCJAX_KERNELS", "auto"), FORMS)
    try:
        programs.limit()
    except ValueError as error:
        raise InputError(str(error)) from None
    folder = cache_folder(common.cache)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # An unwritable entry only costs a compilation. So does a damaged one, which the job then removes.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", "Error reading persistent compilation cache")
    if jobs > 1:
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if common.device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    _set_cpu_devices(common.cpu_devices, jobs)
    hosts.join(common.distributed)
    try:
        devices = jax.devices()
    except RuntimeError as error:
        raise InputError(_NO_GPU if common.device == "gpu" else f"JAX cannot start: {error}") from error
    found = devices[0].platform
    if common.device == "gpu" and found != "gpu":
        raise InputError(_NO_GPU)
    if common.device == "cpu" and found != "cpu":
        raise InputError(f"device=cpu, but this process already runs on a {found}. Start a new run for it.")
    # Only the command's own process is sure to run the package as its source says.
    store_in(folder if signals.own_process() else None)
    return {
        "platform": found,
        "kind": _processor() if found == "cpu" else devices[0].device_kind,
        "count": len(devices),
        "processes": jax.process_count(),
    }


def described(device: dict[str, Any]) -> str:
    """What `set_up` returned, in words."""
    processes = f" in {device['processes']} processes" if device["processes"] > 1 else ""
    return f"{device['count']} × {device['platform']} ({device['kind']}){processes}"


class OutOfMemory(InputError):
    """The settings ask for more memory than there is."""


@contextlib.contextmanager
def memory_explained(values: dict[str, Any]) -> Iterator[None]:
    """Turn a lack of memory, on the host or a device, into an error that names the config's sizes."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not _NO_MEMORY.search(f"{type(error).__mro__} {error}"):
            raise
        traceback.clear_frames(error.__traceback__)  # Frees the arrays.
        asked = ""
        if found := re.search(r"allocat\w+ (?:request for |of )?([\d.]+) ?([KMGTPE]i?B|bytes)", str(error)):
            size = f"{int(found[1]) / 2**30:,.3g} GiB" if found[2] == "bytes" else f"{found[1]} {found[2]}"
            asked = f" when it asked for {size} more"
        tile = "set a small tile=, " if "tile" in values else ""
        raise OutOfMemory(
            f"task={values.get('task')} ran out of memory{asked}. Lower the size ({_sizes(values)}), "
            f"{tile}use cpu_devices=1, or give the run more memory."
        ) from None


def _sizes(values: dict[str, Any]) -> str:
    """The settings that decide how much memory a run takes."""
    sizes = {key: values.get(key) for key in _SIZE_KEYS}
    for group in ("search",) if values.get("code") else ("ensemble", "search"):
        own = values.get(group) if isinstance(values.get(group), dict) else {}
        keys = (*_SIZE_KEYS, *(() if own.get("n") else ("bits",)))  # type: ignore[union-attr]
        sizes |= {f"{group}.{key}": own.get(key) for key in keys}  # type: ignore[union-attr]
    named = [f"{key}={shown(value)[:80]}" for key, value in sizes.items() if value not in (None, "auto")]
    return "; ".join(named) or "see its --help"


def _set_cpu_devices(setting: int | str, jobs: int) -> None:
    by_flag = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if setting == "auto" and (by_flag or "JAX_NUM_CPU_DEVICES" in os.environ):
        return
    try:
        count = max(1, available_cores() // jobs) if setting == "auto" else setting
        jax.config.update("jax_num_cpu_devices", count)
    except RuntimeError as error:  # JAX has started, in an earlier job of this process.
        if setting not in ("auto", jax.local_device_count("cpu")):
            raise InputError(
                f"cpu_devices={setting}, but this process already has {jax.local_device_count('cpu')}. "
                "To vary it in a sweep, give each job a process: hydra/launcher=joblib."
            ) from error


def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()

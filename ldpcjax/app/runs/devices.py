"""Setting JAX up for a run: the kind and number of devices, the compilation cache, several processes.

This happens inside each job, because the workers of a launcher do not inherit JAX's options.
"""

import contextlib
import math
import os
import platform
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jax

from ldpcjax.app.settings.schema import Common, Distributed
from ldpcjax.core.errors import InputError, Notice, one_of, whole_number
from ldpcjax.kernels.forms import FORMS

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
    folder = cache_folder(common.cache)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged or unwritable entry only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if jobs > 1:
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if common.device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    _set_cpu_devices(common.cpu_devices, jobs)
    _join(common.distributed)
    try:
        devices = jax.devices()
    except RuntimeError as error:
        raise InputError(_NO_GPU if common.device == "gpu" else f"JAX cannot start: {error}") from error
    found = devices[0].platform
    if common.device == "gpu" and found != "gpu":
        raise InputError(_NO_GPU)
    if common.device == "cpu" and found != "cpu":
        raise InputError(f"device=cpu, but this process already runs on a {found}. Start a new run for it.")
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


def _join(where: Distributed) -> None:
    if where.coordinator is None:
        if where.processes is not None or where.process is not None:
            raise InputError("distributed.processes and .process need distributed.coordinator=HOST:PORT.")
        return
    if jax.distributed.is_initialized():
        return
    options: dict[str, Any] = {}
    if where.coordinator != "auto":
        host, _, port = where.coordinator.rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 65536:
            raise InputError(f"distributed.coordinator must be HOST:PORT or auto, got {where.coordinator!r}.")
        processes = whole_number("distributed.processes", where.processes)
        options = {
            "coordinator_address": where.coordinator,
            "coordinator_bind_address": where.coordinator,
            "num_processes": processes,
            "process_id": whole_number("distributed.process", where.process, 0, processes - 1),
            "cluster_detection_method": "deactivate",
        }
    else:
        # Naming the scheduler keeps JAX from probing for cloud clusters.
        schedulers = {"SLURM_STEP_NODELIST": "slurm", "OMPI_MCA_orte_hnp_uri": "ompi"}
        found = [name for variable, name in schedulers.items() if variable in os.environ]
        if not found:
            raise InputError(
                "distributed.coordinator=auto works under srun or mpirun. Elsewhere give HOST:PORT, "
                "distributed.processes and distributed.process."
            )
        options = {"cluster_detection_method": found[0]}
    try:
        jax.distributed.initialize(**options)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the other processes at {where.coordinator}: {error}") from error


def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()

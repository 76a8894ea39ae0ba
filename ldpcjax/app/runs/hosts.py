"""Joining the other processes of a run, from the settings or from what a scheduler puts in the environment.

JAX is told everything, so that it never probes for a cloud cluster.
"""

import contextlib
import ipaddress
import os
import re
import socket
import threading
import warnings
import zlib
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax

from ldpcjax.app.runs import signals
from ldpcjax.app.settings.schema import Distributed
from ldpcjax.core.errors import InputError, Notice, whole_number

_PORTS = 2**12  # A job's number picks one of the highest ports, as in JAX.


class Launch(NamedTuple):
    """What a scheduler says of this process. `host` is that of process 0, if it can be told."""

    host: str | None
    job: int
    processes: int
    process: int
    local: int


def launch_of(environment: Mapping[str, str]) -> Launch | None:
    """Open MPI comes first: under `mpirun` in a Slurm job, Slurm's variables describe Open MPI's daemons."""
    try:
        if "OMPI_COMM_WORLD_RANK" in environment:
            ranks = (int(environment[f"OMPI_COMM_WORLD_{name}"]) for name in ("SIZE", "RANK", "LOCAL_RANK"))
            uri = environment.get("OMPI_MCA_orte_hnp_uri", "")
            if found := re.match(r"(\d+)\..*?(?:tcp://([^,:]+)|tcp6://\[([^,\]]+))", uri):
                return Launch(found[2] or f"[{found[3]}]", int(found[1]) // _PORTS, *ranks)
            # Open MPI 5 gives only a loopback address, but names the job after the host that mpirun is on.
            name = environment.get("PMIX_NAMESPACE", "")
            found = re.fullmatch(r"\w+-(.+)-\d+@\d+", name)
            return Launch(found[1] if found else None, zlib.crc32(name.encode()), *ranks)
        if nodes := environment.get("SLURM_STEP_NODELIST"):
            first = re.sub(r"\[(\d+)[^\]]*\]", r"\1", nodes).split(",")[0]
            numbers = (
                int(environment[f"SLURM_{name}"]) for name in ("JOB_ID", "NTASKS", "PROCID", "LOCALID")
            )
            return Launch(first, *numbers)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The scheduler's variables are incomplete or wrong: {error}. Give distributed.coordinator, "
            "distributed.processes and distributed.process."
        ) from error
    return None


def options_for(where: Distributed, environment: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `jax.distributed.initialize`."""
    address, processes, process = str(where.coordinator), where.processes, where.process
    automatic = address == "auto"
    launch = launch_of(environment) if automatic or (processes is None and process is None) else None
    if launch:
        processes, process = launch.processes, launch.process
    if automatic:
        if not launch or not launch.host:
            raise InputError(
                "distributed.coordinator=auto works under srun or Open MPI's mpirun. Elsewhere give "
                "HOST:PORT, distributed.processes and distributed.process."
            )
        port = environment.get("JAX_COORDINATOR_PORT") or 2**16 - _PORTS + launch.job % _PORTS
        address = f"{launch.host}:{port}"
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"distributed.coordinator must be HOST:PORT or auto, got {address!r}.")
    processes = whole_number("distributed.processes", processes)
    bind = where.bind or environment.get("JAX_COORDINATOR_BIND_ADDRESS") or ("all" if automatic else host)
    bind = "[::]" if bind == "all" else f"[{bind}]" if bind.count(":") > 1 and "[" not in bind else bind
    return {
        "coordinator_address": address,
        "coordinator_bind_address": bind if re.search(r":\d+$", bind) else f"{bind}:{port}",
        "num_processes": processes,
        "process_id": whole_number("distributed.process", process, 0, processes - 1),
        "local_device_ids": _gpus(where.gpus, launch, environment),
        "cluster_detection_method": "deactivate",
    }


def _gpus(
    setting: str | list[int], launch: Launch | None, environment: Mapping[str, str]
) -> list[int] | None:
    """An empty list leaves all GPUs visible, and None leaves the choice to JAX_LOCAL_DEVICE_IDS."""
    if not isinstance(setting, str):
        return [whole_number("Each of distributed.gpus", number, 0) for number in setting]
    if setting == "all":
        return []
    if not launch or "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    # A scheduler that binds a GPU to each process shows it that one alone, as number 0.
    visible = environment.get("CUDA_VISIBLE_DEVICES")
    return [0 if visible and "," not in visible else launch.local]


def join(where: Distributed) -> None:
    """Wait for all processes of the run, if it has several."""
    if where.coordinator is None:
        if where != Distributed(None, None, None, timeout=where.timeout):
            raise InputError("The settings under distributed need distributed.coordinator=HOST:PORT or auto.")
        return
    if jax.distributed.is_initialized():
        return
    options, seconds = options_for(where, os.environ), whole_number("distributed.timeout", where.timeout)
    address, bind = options["coordinator_address"], options["coordinator_bind_address"]
    if options["process_id"] == 0 and not where.bind and (trap := _loopback_trap(bind)):
        warnings.warn(
            f"{trap} Unless all processes are on this host, set distributed.bind.", Notice, stacklevel=2
        )
    joined: Future[None] = Future()

    def connect() -> None:
        try:
            # JAX aborts the process when its own time is up, so ours runs out first.
            jax.distributed.initialize(**options, initialization_timeout=seconds + 60)
            joined.set_result(None)
        except Exception as error:
            joined.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        joined.result(seconds)
    except TimeoutError:
        signals.skip_shutdown()
        raise InputError(
            f"Not all {options['num_processes']} processes met at {address} within {seconds} s "
            "(distributed.timeout). Check that each has started, and that no firewall closes the port. "
            + (
                _loopback_trap(bind if options["process_id"] == 0 else address)
                or "Many Linux hosts resolve their own name to loopback, where the others cannot reach them."
            )
            + " Give process 0 distributed.bind=ADDRESS, with an address that they can reach, or all."
        ) from None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the other processes at {address}: {error}") from error


def _loopback_trap(address: str) -> str | None:
    """A sentence, if the address has a name that does not look like loopback but is."""
    host = address.rpartition(":")[0]
    if host != "localhost" and not re.fullmatch(r"[\d.]+|\[.*\]", host):
        with contextlib.suppress(OSError, ValueError):
            if ipaddress.ip_address(found := socket.gethostbyname(host)).is_loopback:
                return f"On this host {host} resolves to {found}, loopback, which other hosts cannot reach."
    return None

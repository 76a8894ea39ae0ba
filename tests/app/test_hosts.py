"""Joining several processes. The environments are recorded ones, and only 127.0.0.1 is ever reached."""

import socket
import threading

import jax
import pytest
from jax._src.clusters import OmpiCluster, SlurmCluster

import ldpcjax as lj
from ldpcjax.app.runs import hosts, signals
from ldpcjax.app.settings.schema import Distributed
from tests.app.processes import ended, started

RANKS = {"OMPI_COMM_WORLD_SIZE": "8", "OMPI_COMM_WORLD_RANK": "5", "OMPI_COMM_WORLD_LOCAL_RANK": "1"}
OPEN_MPI_4 = RANKS | {"OMPI_MCA_orte_hnp_uri": "1531576320.0;tcp://192.0.2.7,192.0.2.9:34911"}
OPEN_MPI_5 = RANKS | {
    "PMIX_NAMESPACE": "prterun-gpu-node-1-14003@1",
    "PMIX_HOSTNAME": "gpu-node-2",
    "PMIX_SERVER_URI4": "prterun-gpu-node-1-14003@0.1;tcp4://127.0.0.1:60443",
    "PRTE_LAUNCHED": "1",
}
SLURM = {
    "SLURM_JOB_ID": "4100",
    "SLURM_STEP_NODELIST": "node[007-009,012],login2",
    "SLURM_NTASKS": "4",
    "SLURM_PROCID": "3",
    "SLURM_LOCALID": "2",
}


def options(environment, coordinator="auto", processes=None, process=None, **more):
    found = hosts.options_for(Distributed(coordinator, processes, process, **more), environment)
    assert found["cluster_detection_method"] == "deactivate"
    return found


@pytest.mark.parametrize(
    ("cluster", "environment"),
    [
        (SlurmCluster, SLURM),
        (SlurmCluster, SLURM | {"SLURM_STEP_NODELIST": "a-1,b[1-2]"}),
        (OmpiCluster, OPEN_MPI_4),
        (OmpiCluster, SLURM | OPEN_MPI_4),
    ],
)
def test_a_scheduler_is_read_as_jax_reads_it(cluster, environment, monkeypatch):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    found = options(environment)
    assert found["coordinator_address"] == cluster.get_coordinator_address(None, None)
    assert (found["num_processes"], found["process_id"], found["local_device_ids"]) == (
        cluster.get_process_count(),
        cluster.get_process_id(),
        [cluster.get_local_process_id()],
    )


@pytest.mark.parametrize("around", [{}, SLURM])
def test_open_mpi_5_meets_at_the_host_of_mpirun(around):
    found = options(around | OPEN_MPI_5)
    assert found["coordinator_address"].startswith("gpu-node-1:6")
    assert (found["num_processes"], found["process_id"], found["local_device_ids"]) == (8, 5, [1])
    first = options(around | OPEN_MPI_5 | {"OMPI_COMM_WORLD_RANK": "0", "PMIX_HOSTNAME": "gpu-node-1"})
    assert first["coordinator_address"] == found["coordinator_address"]
    given = options(around | OPEN_MPI_5, "other:4000")
    assert (given["coordinator_address"], given["process_id"]) == ("other:4000", 5)


def test_which_gpus_a_process_takes():
    explicit = ({}, "host:4000", 2, 1)
    assert options(*explicit)["local_device_ids"] is None
    assert options(*explicit, gpus=[2, 3])["local_device_ids"] == [2, 3]
    assert options(SLURM, gpus="all")["local_device_ids"] == []
    assert options(SLURM | {"CUDA_VISIBLE_DEVICES": "2"})["local_device_ids"] == [0]
    assert options(SLURM | {"CUDA_VISIBLE_DEVICES": "0,1,2"})["local_device_ids"] == [2]


@pytest.mark.parametrize(
    ("bind", "address"),
    [
        (None, "host:4000"),
        ("192.0.2.7", "192.0.2.7:4000"),
        ("all", "[::]:4000"),
        ("::1", "[::1]:4000"),
        ("a:5", "a:5"),
    ],
)
def test_the_address_to_listen_on(bind, address):
    assert options({}, "host:4000", 2, 0, bind=bind)["coordinator_bind_address"] == address


@pytest.mark.parametrize("environment", [{}, RANKS, {"SLURM_STEP_NODELIST": "a"}])
def test_auto_without_a_whole_scheduler_is_refused(environment):
    with pytest.raises(lj.InputError, match="distributed.processes"):
        options(environment)


def test_a_name_that_resolves_to_loopback_is_named(monkeypatch):
    over = threading.Event()
    monkeypatch.setattr(socket, "gethostbyname", lambda name: "127.0.1.1")
    monkeypatch.setattr(jax.distributed, "initialize", lambda **options: over.wait())
    monkeypatch.setattr(signals, "skip_shutdown", over.set)
    words = "node1 resolves to 127.0.1.1.*distributed.bind"
    with pytest.warns(lj.Notice, match=words), pytest.raises(lj.InputError, match=words):
        hosts.join(Distributed("node1:4000", 2, 0, timeout=1))


def test_a_join_that_times_out_is_an_error_and_no_crash(tmp_path, cache):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = (f"coordinator=127.0.0.1:{port}", "processes=2", "process=0", "timeout=1", "bind=127.0.0.1")
    with started(
        "task=bounds", *(f"distributed.{x}" for x in settings), cwd=tmp_path, cache=cache
    ) as process:
        output = ended(process, 2)
    assert "Not all 2 processes met" in output and "loopback" in output and "Traceback" not in output

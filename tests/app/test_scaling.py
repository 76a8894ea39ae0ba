"""Devices, processes and launchers change nothing in the counts."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import pytest

from tests.app.processes import ROOT, ended, read, saved_frames, started, wait_until
from tests.app.test_cli import composed

CURVE = (
    "task=simulate",
    "code=thesis_example",
    "points=[0.3,0.1]",
    "min_errors=5000",
    "max_frames=200003",
    "figures=false",
)
SWEEP = (
    "-m",
    "task=simulate",
    "points=0.3",
    "max_frames=5000",
    "min_errors=null",
    "cpu_devices=1",
    "figures=false",
)


def test_one_device_four_devices_and_two_processes_give_identical_counts(tmp_path, cache):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    pair = ("cpu_devices=1", f"distributed.coordinator=127.0.0.1:{port}", "distributed.processes=2")
    setups = {
        "one": ("cpu_devices=1",),
        "four": ("cpu_devices=4",),
        "leader": (*pair, "distributed.process=0"),
        "follower": (*pair, "distributed.process=1"),
    }
    with contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(
                started(*CURVE, "device=cpu", *own, f"hydra.run.dir={name}", cwd=tmp_path, cache=cache)
            )
            for name, own in setups.items()
        ]
        for process in processes:
            ended(process)
    one, four, two = (read(tmp_path / name / "results.json") for name in ("one", "four", "leader"))
    assert [(r["device"]["count"], r["device"]["processes"]) for r in (one, four, two)] == [
        (1, 1),
        (4, 1),
        (2, 2),
    ]
    assert one["counts"] == four["counts"] == two["counts"]
    assert [point["stopped_by"] for point in one["points"]] == ["min_errors", "max_frames"]
    assert not (tmp_path / "follower" / "results.json").exists()


def test_three_launchers_agree_and_a_bad_job_costs_no_other(cli, tmp_path, cache):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    summaries = []
    for launcher in ("basic", "joblib", "submitit_local"):
        arguments = (
            *SWEEP,
            "code=absent,thesis_example",
            f"hydra/launcher={launcher}",
            f"hydra.sweep.dir={launcher}",
        )
        with started(*arguments, cwd=tmp_path, cache=cache) as process:
            ended(process, 2)
        summaries.append(read(tmp_path / launcher / "results.json"))
    assert summaries[0]["rows"] == summaries[1]["rows"] == summaries[2]["rows"]
    for summary in summaries:
        (row,), (bad,) = summary["rows"], summary["unfinished"]
        assert (
            row["frames"] == 5000
            and (bad["run"], bad["state"]) == ("0", "refused")
            and "absent" in bad["message"]
        )


def test_a_killed_job_is_named_and_the_sweep_run_again_finishes_it(cli, tmp_path, cache):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    sweep = (
        "-m",
        "task=simulate",
        "code=thesis_example",
        "points=0.42",
        "min_errors=null",
        "max_frames=2e7,100",
    )
    launcher = (
        "hydra/launcher=joblib",
        "hydra.launcher.n_jobs=2",
        "checkpoint_seconds=0",
        "figures=false",
        "hydra.sweep.dir=sweep",
    )
    with started(*sweep, *launcher, cwd=tmp_path, cache=cache) as process:
        wait_until(lambda: saved_frames(tmp_path / "sweep" / "0"), process)
        os.kill(read(tmp_path / "sweep" / "0" / "status.json")["pid"], signal.SIGKILL)
        ended(process, 1)
    summary = read(tmp_path / "sweep" / "results.json")
    assert summary["finished"] == ["1"] and "signal 9" in summary["unfinished"][0]["message"]
    saved = saved_frames(tmp_path / "sweep" / "0")
    again = cli(*sweep, folder="sweep")
    assert f"Resuming from {saved:,} frames" in again.out and again.results["finished"] == ["0", "1"]
    assert again.results["rows"][0]["frames"] == 2e7


def test_a_job_that_submitit_pre_empts_goes_on_from_its_checkpoint(cli, tmp_path, cache):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    command = ("task=simulate", "code=thesis_example", "points=0.42", "min_errors=null", "max_frames=2e7")
    launcher = (
        "-m",
        "hydra/launcher=submitit_local",
        "checkpoint_seconds=0",
        "figures=false",
        "hydra.sweep.dir=sweep",
    )
    job = tmp_path / "sweep" / "0"
    with started(*command, *launcher, cwd=tmp_path, cache=cache) as process:
        wait_until(lambda: saved_frames(job), process)
        worker = subprocess.check_output(["ps", "-o", "ppid=", "-p", str(read(job / "status.json")["pid"])])
        os.kill(int(worker), signal.SIGUSR2)
        ended(process)
    assert "Resuming from" in (job / "job.log").read_text()
    assert read(job / "results.json")["counts"] == cli(*command).results["counts"]


@pytest.mark.parametrize(
    ("name", "target"), [("slurm", "Slurm"), ("slurm_gpu", "Slurm"), ("shared_gpu", "Joblib")]
)
def test_the_ready_launcher_configs_compose(cli, name, target):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    assert f".{target}Launcher" in cli(f"hydra/launcher={name}", "--cfg", "hydra").out
    assert composed(cli, f"hydra/launcher={name}")["task"] == "study"


def test_importing_the_program_starts_no_backend_and_loads_nothing_slow(tmp_path):
    program = (
        "import sys, jax, ldpcjax.app.cli, ldpcjax.app.tasks.simulate;"
        "jax.config.update('jax_num_cpu_devices', 3);"
        "slow = {'matplotlib', 'optax', 'jax.experimental.sparse', 'scipy.stats', 'rich'};"
        "print(jax.local_device_count('cpu'), *slow & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split() == ["3"]

"""Running a sweep's job so that its failure costs no other job.

Under joblib and submitit a job gets a process of its own, whose output goes to `job.log`. If that process is
killed, the launcher's worker lives to note it; a dead joblib worker would take the whole pool down.
"""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from ldpcjax.app.report.terminal import say
from ldpcjax.app.runs import devices, signals
from ldpcjax.app.runs.job import Job, run_job
from ldpcjax.app.runs.status import Status
from ldpcjax.app.runs.sweep import planned_jobs
from ldpcjax.core.errors import InputError

_GRACE_SECONDS = 20


def run_in_sweep(job: Job) -> None:
    """Run the job as suits the sweep's launcher. Only an interruption is raised."""
    hydra: Any = HydraConfig.get()
    launcher = hydra.launcher._target_.rpartition(".")[2]
    if launcher == "BasicLauncher":
        _run_reporting(job)
        return
    sharing = len(planned_jobs(Path(hydra.sweep.dir))) or 1
    if launcher == "JoblibLauncher":
        workers = hydra.launcher.n_jobs
        sharing = min(sharing, workers if workers > 0 else max(1, devices.available_cores() + 1 + workers))
    elif launcher != "LocalLauncher":
        sharing = 1  # A scheduler gives each job its own cores.
    _run_in_child(dataclasses.replace(job, sharing=sharing), shielded=launcher != "JoblibLauncher")
    status = Status.read(Path(job.folder))
    say(f"job {job.number}: {status.state if status else 'no status'}")


def _run_reporting(job: Job) -> int:
    try:
        run_job(job)
    except InputError as error:
        say(f"error: {error}", sys.stderr)
        return 2
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _run_in_child(job: Job, shielded: bool) -> None:
    """A shielded child leaves the scheduler's signals to submitit, which requeues and unwinds to here."""
    folder = Path(job.folder)
    command = [sys.executable, "-m", __name__, *(["--shielded"] if shielded else [])]
    with open(folder / "job.log", "ab") as log:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        try:
            child.communicate(json.dumps(dataclasses.asdict(job)).encode())
        except BaseException:
            if sys.platform != "win32":  # Windows cannot send it, and gives Ctrl-C to the child as well.
                child.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_SECONDS)
            child.kill()
            raise
    status = Status.read(folder)
    if child.returncode and (status is None or status.state in ("running", "finished")):
        how = f"signal {-child.returncode}" if child.returncode < 0 else f"exit status {child.returncode}"
        job.record("failed", f"Its process ended with {how}. See job.log.")


def _child() -> int:
    try:
        return _run_reporting(Job(**json.load(sys.stdin)))
    except KeyboardInterrupt as interruption:
        return signals.exit_status(interruption)


if __name__ == "__main__":
    if "--shielded" in sys.argv and os.name == "posix":
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(number, signal.SIG_IGN)
    sys.exit(signals.as_process(_child))

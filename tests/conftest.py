import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    phases=[Phase.explicit, Phase.generate],  # Shrinking would compile again for each attempt.
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

QUICK_COMPILER = (
    "--xla_backend_optimization_level=1",
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_cpu_use_fusion_emitters=false",
)


def pytest_configure():
    """Compiling is most of the suite's time, and these flags halve it. XLA aborts on one that it lacks.

    Set XLA_FLAGS, even to nothing, to test with other flags. tests/app/processes.py runs without any.
    """
    if "XLA_FLAGS" not in os.environ:
        probe = (sys.executable, "-c", "import jax; jax.devices('cpu')")
        for count in range(len(QUICK_COMPILER), -1, -1):
            os.environ["XLA_FLAGS"] = " ".join(QUICK_COMPILER[:count])
            if subprocess.run(probe, capture_output=True).returncode == 0:
                break


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """One compilation cache for this run of the tests, its workers and the processes that they start.

    Set LDPCJAX_TEST_CACHE to a folder to keep it from run to run.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    folder = Path(os.environ.get("LDPCJAX_TEST_CACHE", folder))
    os.environ["LDPCJAX_CACHE"] = str(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return folder


@pytest.fixture(scope="session")
def reference():
    """The folder of codes/, codes.tsv and curves.tsv: other people's files, kept outside the project."""
    folder = os.environ.get("LDPCJAX_REFERENCE")
    if not folder:
        pytest.skip("LDPCJAX_REFERENCE is not set")
    path = Path(folder)
    return path.parent if path.name == "codes" else path


@pytest.fixture(scope="module", params=["auto", "parallel"])
def form(request):
    """Run a module on the CPU's kernels, then on the accelerator's. The choice is made while tracing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LDPCJAX_KERNELS", request.param)
        jax.clear_caches()
        yield request.param
    jax.clear_caches()


@pytest.fixture
def compilations():
    """A list that gains an entry whenever XLA compiles."""
    seen = []

    def listen(event, seconds, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)

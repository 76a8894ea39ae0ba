import collections
import gc
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, Phase, settings

from tests import shapes, slow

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


def pytest_addoption(parser):
    parser.addoption(
        "--shapes",
        choices=["report", "strict", "off"],
        default="off",
        help="what to do if an array does not fit its jaxtyping annotation: list it at the end, or fail too",
    )


def pytest_configure(config):
    choose_compiler_flags()
    # Compiling makes and frees small blocks by the million. Workers and commands inherit this larger cache.
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.tcache_count=4000")
    # As the command line does: the collector's usual pace scans what tracing makes over and over.
    gc.set_threshold(100_000, 50, 100)
    # Tests come back to far more shapes than a user's program does.
    os.environ.setdefault("LDPCJAX_PROGRAMS", "256")
    if config.getoption("shapes") != "off":
        shapes.install()


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    """Mark the tests in slow.txt. Workers take the longest files first, so that they finish together."""
    listed, files = slow.listed(), collections.Counter()
    for function, seconds in listed.items():
        files[function.partition("::")[0]] += seconds
    for item in items:
        if item.get_closest_marker("slow"):
            item.user_properties.append(("slow", "in its source"))
        elif item.nodeid.partition("[")[0] in listed:
            item.add_marker(pytest.mark.slow)
    yield
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: (-files[file := item.nodeid.partition("::")[0]], file))


def pytest_runtest_setup():
    shapes.start_afresh()


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    shapes.faults.update(getattr(node, "workeroutput", {}).get("shapes", {}))


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["shapes"] = shapes.faults
    elif shapes.faults and session.config.getoption("shapes") == "strict":
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    if shapes.faults:
        terminalreporter.section("arrays that do not fit their annotations", red=True)
        for function, fault in sorted(shapes.faults.items()):
            terminalreporter.line(f"{function}: {fault}")


def choose_compiler_flags():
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
def compilations(monkeypatch):
    """A list that gains an entry whenever XLA compiles. Meanwhile no program is dropped."""
    monkeypatch.setenv("LDPCJAX_PROGRAMS", "1000000")
    seen = []

    def listen(event, seconds, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)

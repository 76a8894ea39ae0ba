"""Compiled programs: how many are kept, what XLA makes of our loops, and damage to the cache."""

import gc
import re
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import jax.extend
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.kernels import forms, stored
from ldpcjax.kernels.programs import bounded_jit
from tests.app.processes import ended, started

PACKAGE = Path(lj.__file__).parent


@pytest.fixture
def few_programs(monkeypatch):
    """A limit of four, on kernels made by the test alone."""
    monkeypatch.setenv("LDPCJAX_PROGRAMS", "4")
    monkeypatch.setattr("ldpcjax.kernels.programs._holders", set())


def live_programs():
    gc.collect()
    return len(jax.extend.backend.get_backend().live_executables())


@pytest.mark.parametrize("jit", [bounded_jit, stored.stored_jit])
def test_programs_are_freed_beyond_the_limit(jit, few_programs):
    double, before = jit(lambda x: 2 * x), live_programs()
    for size in range(1, 15):
        assert np.asarray(double(np.ones(size, np.int32))).tolist() == [2] * size
    assert 0 < live_programs() - before <= 4


def test_the_kernel_that_was_used_longest_ago_goes_first(few_programs):
    traced = []
    busy, idle, other = (bounded_jit(lambda x, name=name: traced.append(name) or x) for name in "bio")
    busy(0), idle(0)
    for size in range(3):
        busy(0), other(np.ones(size))
    busy(0), idle(0)
    assert "".join(traced) == "bioooi"


def test_every_kernel_counts_against_the_limit():
    unbounded = re.compile(r"(@|partial\(| = )jax\.jit\b")
    files = [path for path in PACKAGE.rglob("*.py") if unbounded.search(path.read_text("utf-8"))]
    assert [path for path in files if path.parent.name != "kernels"] == [], "Use bounded_jit or stored_jit."


def loops_left_to_the_runtime(text):
    """The `while` loops of a compiled program that are not inside a call that XLA compiles whole."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%?([\w.-]+) [^\n]*\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    waiting, loops = [re.search(r"^ENTRY %?([\w.-]+)", text, re.MULTILINE)[1]], 0
    while waiting:
        for line in bodies.pop(waiting.pop(), "").splitlines():
            if 'xla_cpu_small_call="true"' not in line:
                loops += " while(" in line
                waiting += [name for name in re.findall(r"%([\w.-]+)", line) if name in bodies]
    return loops


def compiled_text(function, argument):
    return jax.jit(function).lower(argument).compile().as_text()


KERNELS = {
    "message passing": lambda code, llr: lj.decode(code, llr, lj.MinSum(5, schedule="layered", dtype="int8")),
    "peeling": lambda code, llr: lj.peel(code, llr < 0),
}


@pytest.mark.parametrize("name", KERNELS)
def test_xla_compiles_our_loops_whole(name):
    """If it stopped, the results would be the same and several times slower."""
    code = lj.load("wimax_2304")  # XLA would mark the loops of a small code by itself.
    text = compiled_text(lambda llr: KERNELS[name](code, llr), np.ones((96, code.n), np.float32))
    assert " while(" in text and loops_left_to_the_runtime(text) == 0


def test_the_check_sees_a_loop_that_is_not_compiled_whole():
    """A sort needs the runtime. Without one, a newer XLA would mark this loop by itself."""

    def walk(change):
        return lambda rows: forms.loop(1, 99, lambda i, x: forms.put(x, i, change(forms.get(x, i - 1))), rows)

    programs = walk(jax.numpy.sort), forms.compiled_whole(walk(jax.numpy.negative))
    texts = (compiled_text(program, np.ones((1000, 96), np.int32)) for program in programs)
    assert [*map(loops_left_to_the_runtime, texts)] == [1, 0]


WITHOUT_METADATA = """
import sys, jax, jax._src.xla_metadata
sys.modules["jax.experimental.xla_metadata"] = sys.modules["jax._src.xla_metadata"] = None
import ldpcjax as lj
code = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]])
print(lj.decode(code, [-2.0, 0.5, -1.0], lj.MinSum(3)).bits, lj.peel(code, [True, True, False]))
"""


def test_the_parallel_form_takes_over_if_jax_moves_its_metadata():
    done = subprocess.run([sys.executable, "-c", WITHOUT_METADATA], capture_output=True, text=True)
    assert done.stdout == "[1 1 1] [False False False]\n", done.stderr
    assert "runs the accelerator's kernels" in done.stderr


def test_the_mark_is_found_in_this_jax():
    with warnings.catch_warnings(action="error"):
        assert forms._metadata_setter.__wrapped__() is not None


def test_damaged_entries_of_the_cache_are_replaced(tmp_path):
    cache = tmp_path / "cache"

    def run():
        command = "task=simulate", "code=thesis_example", "points=0.3", "max_frames=64", "figures=false"
        with started(*command, "cpu_devices=1", cwd=tmp_path, cache=cache) as process:
            assert "persistent compilation cache" not in ended(process)

    run()
    # The programs spare JAX the reading of its own entries for the same kernels, which have our suffix.
    damaged = [path for path in cache.iterdir() if not re.search(r"_[0-9a-f]{8}-", path.name)]
    assert {path.name.rpartition("-")[2] for path in damaged} == {"cache", "program"}
    for path in damaged:
        path.write_bytes(path.read_bytes()[:99])
    run()
    assert [path.name for path in damaged if path.stat().st_size <= 99] == []

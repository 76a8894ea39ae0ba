"""The public API works whatever the caller has told JAX about broadcasting, mixing types and random keys."""

import contextlib
import functools
import importlib
import inspect
import pkgutil
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.app.runs.job import run_job
from ldpcjax.kernels import promotion

PACKAGE = Path(lj.__file__).parent
KEY = jax.random.key(0)
ENSEMBLE = lj.Ensemble([(3, 48)], [(6, 24)])
LLR = np.random.default_rng(0).normal(2, 2, (3, 12)).astype(np.float32)


@contextlib.contextmanager
def strict():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


def example():
    return lj.load("thesis_example")


def slope(llr):
    """The derivative's rule runs after `decode` has returned, since the `jit` comes between."""
    code, decoder = example(), lj.SumProduct(2, early_stop=False)
    return jax.grad(jax.jit(lambda llr: lj.decode(code, llr, decoder).llr.sum()))(llr)


def errors(channel, decoder, key):
    return lj.simulate(example(), channel, decoder, key=key, max_frames=64).frame_errors


CALLS = {
    "sample": lambda key: ENSEMBLE.sample(key).edges(),
    "PEG": lambda key: lj.PEG([(2, 12)], [(4, 6)]).sample(key).edges(),
    "girth": lambda key: lj.girth_scores(lj.node_girth(ENSEMBLE.sample(key))),
    "encode": lambda key: lj.encoder(example()).encode(np.ones((2, 6), np.uint8)),
    "transmit": lambda key: lj.AWGN(2, modulation="qam16").transmit(key, np.zeros(12, np.uint8), 0.5),
    "flip": lambda key: lj.BSC(0.4).transmit(key, np.zeros(12, np.uint8), 0.5),
    "decode": lambda key: lj.decode(example().puncture([0]), LLR, lj.MinSum(3, dtype="int8")),
    "vmap of jit": lambda key: jax.vmap(jax.jit(functools.partial(lj.peel, example())))(LLR < 0),
    "grad of jit": lambda key: slope(LLR),
    "simulate": lambda key: errors(lj.BEC(0.3), lj.Peeling(), key),
    "simulate soft": lambda key: errors(lj.AWGN(1), lj.MinSum(3), key),
    "erasure_curve": lambda key: lj.erasure_curve(example(), key=key, frames=64).fer,
    "stopping_sets": lambda key: lj.stopping_counts(example(), 4),
    "metropolis": lambda key: lj.metropolis(ENSEMBLE, key=key, steps=3).code.edges(),
    "theory": lambda key: lj.theory.predict_bec(ENSEMBLE, 48, 0.3),
}


@pytest.mark.parametrize("name", CALLS)
def test_strict_modes_change_no_result(name):
    with strict():  # First, so that it is the one that traces.
        found = CALLS[name](KEY)
        with pytest.raises(ValueError, match="promot"):
            jnp.zeros(2, jnp.int32) + jnp.zeros(2, jnp.float32)
    jax.tree.map(np.testing.assert_array_equal, found, CALLS[name](KEY))


@pytest.mark.parametrize(
    "name", ["sample", "PEG", "transmit", "flip", "simulate", "erasure_curve", "metropolis"]
)
def test_a_raw_rbg_key_is_the_typed_one(name):
    raw, typed, other = jax.random.PRNGKey(1, impl="rbg"), *(jax.random.key(x, impl="rbg") for x in (1, 2))
    found = [np.concatenate([*map(np.ravel, jax.tree.leaves(CALLS[name](x)))]) for x in (raw, typed, other)]
    assert np.array_equal(found[0], found[1]) and not np.array_equal(found[0], found[2])


def test_the_callers_modes_return_after_an_error():
    with strict():
        with pytest.raises(lj.InputError):
            lj.load("no such code")
        assert (jax.numpy_rank_promotion.value, jax.numpy_dtype_promotion.value) == ("raise", "strict")


def test_threads_get_the_standard_modes_under_a_global_setting():
    jax.config.update("jax_numpy_rank_promotion", "raise")
    try:
        with promotion.ThreadPool(1) as pool:
            assert [*pool.map(lambda _: jax.numpy_rank_promotion.value, [0])] == ["allow"]
    finally:
        jax.config.update("jax_numpy_rank_promotion", "allow")
    users = [path.name for path in PACKAGE.rglob("*.py") if "ThreadPoolExecutor" in path.read_text("utf-8")]
    assert users == ["promotion.py"], "Use promotion.ThreadPool."


def test_every_public_function_and_method_is_wrapped():
    packages = [m.name for m in pkgutil.walk_packages(lj.__path__, "ldpcjax.") if m.ispkg]
    bare, count = set(), 0
    for module in map(importlib.import_module, ["ldpcjax", *packages]):
        for thing in (getattr(module, name) for name in getattr(module, "__all__", ())):
            members = vars(thing).items() if inspect.isclass(thing) else [("", thing)]
            for name, member in members:
                member = getattr(member, "fget", getattr(member, "__func__", member))
                if callable(member) and not inspect.isclass(member) and not name.startswith("_"):
                    count += 1
                    bare |= set() if promotion.is_wrapped(member) else {f"{thing!r} {name}"}
    # The command line's entry may not import JAX before it has taken care of Ctrl-C, so it wraps each task.
    assert count > 200 and bare == {f"{main!r} "}
    assert promotion.is_wrapped(run_job)


def test_a_new_public_name_is_wrapped_by_itself(tmp_path, monkeypatch):
    (tmp_path / "novel").mkdir()
    (tmp_path / "novel" / "__init__.py").write_text("from ldpcjax.novel.inner import Shown, shown")
    body = "return jax.numpy_rank_promotion.value"
    (tmp_path / "novel" / "inner.py").write_text(
        f"import jax\ndef shown(): {body}\ndef hidden(): {body}\n"
        f"class Shown:\n @property\n def mode(self): {body}"
    )
    monkeypatch.setattr(lj, "__path__", [*lj.__path__, str(tmp_path)])
    try:
        inner = importlib.import_module("ldpcjax.novel.inner")
    finally:
        for space, name in (
            (sys.modules, "ldpcjax.novel.inner"),
            (sys.modules, "ldpcjax.novel"),
            (vars(lj), "novel"),
        ):
            space.pop(name, None)
    with strict():
        assert (inner.shown(), inner.Shown().mode, inner.hidden()) == ("allow", "allow", "raise")


def test_a_notice_still_names_the_callers_line():
    @promotion.standard_promotion
    def warns():
        warnings.warn("Mind", lj.Notice, stacklevel=2)

    with pytest.warns(lj.Notice) as seen:
        warns()
    assert seen[0].filename == __file__


def test_importing_the_package_does_not_load_jax():
    subprocess.run([sys.executable, "-c", "import ldpcjax, sys; assert 'jax' not in sys.modules"], check=True)

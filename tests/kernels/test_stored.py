"""Programs that are found on disk without tracing."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.core.parts import Snapshot
from ldpcjax.kernels import stored
from ldpcjax.kernels.stored import described, stored_jit

SOURCE = "def scaler(by): return lambda x, power: by * x**power"


def scaler(by, module="ldpcjax.example"):
    namespace = {"__name__": module}
    exec(SOURCE, namespace)
    return namespace["scaler"](by)


@pytest.fixture
def traces(tmp_path):
    """Programs are stored in `tmp_path`. The list gains an entry whenever `scaler`'s function is traced."""
    seen = []

    def listen(event, seconds, fun_name="", **details):
        if event.endswith("jaxpr_trace_duration") and "lambda" in fun_name:
            seen.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    stored.store_in(tmp_path)
    yield seen
    stored.store_in(None)
    jax.monitoring.unregister_event_duration_listener(listen)


def test_a_program_is_found_again_only_for_the_same_call(traces, tmp_path, monkeypatch):
    def run(by=3, power=2, x=None, **where):
        traces.clear()
        result = stored_jit(scaler(by, **where), 1)(np.arange(3, dtype=np.int32) if x is None else x, power)
        return np.asarray(result).tolist(), bool(traces)

    assert [run(), run()] == [([0, 3, 12], True), ([0, 3, 12], False)]
    assert [run(by=5), run(power=3)] == [([0, 5, 20], True), ([0, 3, 24], True)]
    assert run(x=jnp.full(3, 0.5)) == ([0.75] * 3, True)
    assert [run(by=7, module="theirs"), run(by=7, module="theirs")] == [([0, 7, 28], True)] * 2
    with monkeypatch.context() as patch:
        patch.setattr(stored, "_surroundings", lambda: ["other settings"])
        # JAX's own cache now has the program, which must not be stored from there.
        assert [run(), run()] == [([0, 3, 12], True)] * 2
        patch.setattr(stored, "_source", lambda: "edited")
        assert [run(), run()] == [([0, 3, 12], True), ([0, 3, 12], False)]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes().replace(b"lambda", b"lambdb"))
    assert run() == ([0, 3, 12], True)
    assert jax.vmap(lambda x: stored_jit(scaler(3), 1)(x, 2))(jnp.arange(3)).tolist() == [0, 3, 12]


def test_descriptions_tell_things_apart_or_refuse():
    code = lj.load("thesis_example")
    things = [
        *(
            1,
            1.0,
            True,
            "1",
            (1,),
            [1],
            np.zeros(5000),
            np.eye(1, 5000, 2500)[0],
            lj.MinSum(),
            lj.MinSum(scale=0.8),
        ),
        *(jax.tree.structure(code), jax.tree.structure(code.puncture([0]))),
        *(functools.partial(lj.peel, 1), functools.partial(lj.peel, 2), lj.peel, lj.recover),
        *(Snapshot(lj.GallagerA(5)), Snapshot(lj.GallagerA(6))),
    ]
    assert len({repr(described(thing)) for thing in things}) == len(things)

    @dataclasses.dataclass(frozen=True)
    class Theirs(lj.Peeling):
        pass

    for thing in (
        Theirs(),
        Snapshot(Theirs()),
        object(),
        functools.wraps(lj.peel)(lambda: 0),
        (1, jnp.zeros(2)),
    ):
        with pytest.raises(TypeError):
            described(thing)

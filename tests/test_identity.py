"""A user's part is known by its code and by what that reads: for compiling, and for resuming."""

import json
import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.core.parts import Snapshot, check_unedited, code_identity, identity

HELPERS = """
GAIN, UNUSED = 2.0, 1
def gain(): return GAIN
"""
LATE = "def bias(): return 0.0\n"
PART = """
import dataclasses, enum, functools, logging, pathlib
import jax, jax.numpy as jnp, numpy as np, scipy.stats
import ldpcjax as lj
import identity_helpers

FLIP, UNREAD = 0.1, 5
TABLE = np.array([1.0, 2.0])
SETTINGS = {"kinds": {"a", "b", "c"}, "file": pathlib.Path("one"), "law": scipy.stats.norm(0, 3)}
LOG = logging.getLogger("mine")

class Mode(enum.Enum):
    SOFT = 11

def scaler(factor):
    return lambda x: x * factor

SCALED = jax.vmap(scaler(1.5))

@jax.jit
def compiled(x):
    return jnp.clip(x, min=-50)

@functools.cache
def depth(n):
    return depth(n - 1) if n else 7

class Base(lj.Channel):
    boost = 1.0

    @property
    def size(self):
        return 4.0

    @functools.cached_property
    def level(self):
        return 6.0

    @staticmethod
    def sign(bits):
        return 1 - 2 * bits

@dataclasses.dataclass
class Mine(Base):
    p: float

    def __post_init__(self):
        self.inner = lj.BSC(self.p)

    def transmit(self, key, bits, rate, *, more=0.0):
        from identity_late import bias
        LOG.debug("%s", [SETTINGS, Mode.SOFT, depth(2), "x" in {"x", "y", "z"}])
        flipped = jax.random.bernoulli(key, self.p * self.boost + FLIP + more, bits.shape)
        weight, spare = self.size * self.level, bits
        llr = SCALED(self.sign(spare ^ flipped) * weight * TABLE[0] * identity_helpers.gain())
        return compiled(llr + bias())
"""
FILES = {"identity_part": PART, "identity_helpers": HELPERS, "identity_late": LATE}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Write the user's files with one edit, and import them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(old="", new=""):
        assert not old or sum(text.count(old) for text in FILES.values()) == 1
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        return __import__("identity_part")

    yield write
    for name in FILES:
        sys.modules.pop(name, None)


EDITS = {
    "an operator": ("spare ^ flipped", "spare | flipped"),
    "a base's attribute": ("boost = 1.0", "boost = 2.0"),
    "a property": ("return 4.0", "return 4.5"),
    "a cached property": ("return 6.0", "return 6.5"),
    "a static method": ("1 - 2 * bits", "1 - 3 * bits"),
    "a default": ("more=0.0", "more=0.1"),
    "a global": ("0.1, 5", "0.2, 5"),
    "an array": ("[1.0, 2.0]", "[1.0, 3.0]"),
    "a set": ('"b", "c"', '"b", "d"'),
    "a path": ('"one"', '"two"'),
    "a library's object": ("norm(0, 3)", "norm(0, 4)"),
    "an enum": ("SOFT = 11", "SOFT = 12"),
    "a closure under vmap": ("scaler(1.5)", "scaler(2.5)"),
    "a keyword under jit": ("min=-50", "max=-50"),
    "a library's function": ("jax.random.bernoulli", "jax.random.poisson"),
    "a cached recursive helper": ("else 7", "else 8"),
    "another module's global": ("2.0, 1\n", "3.0, 1\n"),
    "a module imported late": ("return 0.0", "return 0.5"),
    "a built-in part that it builds": ("lj.BSC", "lj.BEC"),
}
NO_EDITS = {
    "a comment": ("class Base(", "# A comment\n\n\nclass Base("),
    "a method's docstring": ("        from identity_late", '        """Send."""\n        from identity_late'),
    "a class's docstring": ("    boost = 1.0", '    """A base."""\n    boost = 1.0'),
    "a wrapped line": ("self.level, bits", "self.level, (\n bits\n)"),
    "a moved method": (
        "    boost = 1.0\n\n    @property\n    def size(self):\n        return 4.0\n",
        "    @property\n    def size(self):\n        return 4.0\n\n    boost = 1.0\n",
    ),
    "a global that is not read": ("0.1, 5", "0.1, 6"),
    "another module's global that is not read": ("2.0, 1\n", "2.0, 2\n"),
}


def test_each_edit_changes_the_digests_and_nothing_else_does(written):
    def digests(*edit):
        part = written(*edit).Mine(0.1)
        return identity(part), code_identity(part)

    before = digests()
    assert [name for name, edit in EDITS.items() if set(digests(*edit)) & set(before)] == []
    assert [name for name, edit in NO_EDITS.items() if digests(*edit) != before] == []


def test_settings_count_for_the_identity_but_not_for_the_code(written):
    mine = written().Mine
    assert identity(mine(0.1)) != identity(mine(0.2))
    assert code_identity(mine(0.1)) == code_identity(mine(0.2))
    assert identity(lj.MinSum(5)) == identity(lj.MinSum(5)) != identity(lj.MinSum(6))
    assert code_identity(lj.AWGN(1.0)) is None


def test_using_a_part_does_not_change_it(written):
    part = written().Mine(0.1)
    before = identity(part), Snapshot(part)
    jax.eval_shape(lambda bits: part.transmit(jax.random.key(0), bits, 0.5), np.zeros(3, np.int32))
    assert (identity(part), Snapshot(part)) == before


def test_what_cannot_be_pickled_counts_by_identity_in_one_process():
    lock, chain = threading.Lock(), []
    for _ in range(5000):
        chain = [chain]
    assert Snapshot([lock, chain]) == Snapshot([lock, chain]) != Snapshot([threading.Lock(), chain])


@pytest.mark.slow
def test_another_process_finds_the_same_digest(written, tmp_path):
    here = identity(written().Mine(0.1))
    script = "import identity_part, ldpcjax.core.parts as p; print(p.identity(identity_part.Mine(0.1)))"
    variables = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=variables, text=True).strip() == here


def test_digests_that_cannot_be_compared_give_a_notice():
    now = identity(1)
    assert check_unedited("it", now, now)
    for stored, why in (None, "no digest"), ("2.7:0", "Python 2.7"):
        with pytest.warns(lj.Notice, match=why):
            assert not check_unedited("it", stored, now)
    with pytest.raises(lj.InputError, match="it has been edited"):
        check_unedited("it", identity(2), now)


@pytest.mark.slow
def test_a_changed_class_attribute_or_global_is_compiled_again(written):
    """One bit is sent as it is, so the error rate is the channel's."""
    module, code = written(), lj.Code.from_matrix([[0]])

    def covers(rate):
        counts = lj.simulate(code, module.Mine(0.1), lj.GallagerA(1), key=jax.random.key(0), max_frames=4000)
        low, high = counts.fer_interval(0.999)
        return low < rate < high

    assert covers(0.2)
    module.Base.boost = 2.0
    assert covers(0.3)
    module.FLIP = 0.2
    assert covers(0.4)


@pytest.mark.slow
def test_resume_refuses_an_edited_channel_and_keeps_its_counts(written, tmp_path, capsys):
    folder, code = tmp_path / "run", tmp_path / "code.alist"
    lj.save(lj.Code.from_matrix([[1, 1]]), code)

    def run(*arguments):
        return main([*arguments, "figures=false", f"hydra.run.dir={folder}"])

    def stored():
        return json.loads((folder / "checkpoint.json").read_text())

    written()
    parts = "channel=custom", "channel._target_=identity_part.Mine", "decoder=gallager_a"
    assert run("task=simulate", f"code={code}", *parts, "points=[0.1]", "min_errors=10") == 0
    before = stored()
    written(*EDITS["a global"])
    assert run(f"resume={folder}", "min_errors=200") == 2
    assert "identity_part.Mine has been edited" in " ".join(capsys.readouterr().err.split())
    assert stored() == before
    written(*NO_EDITS["a comment"])
    assert run(f"resume={folder}", "min_errors=200") == 0
    assert stored()["points"]["0.1"]["counts"]["frame_errors"] >= 200

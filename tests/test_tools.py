"""The tools of the tests themselves: the check of shapes, and the choice of slow tests."""

import sys
import types

import numpy as np
import pytest

from tests import shapes, slow

SOURCE = """
from jaxtyping import Array, Float

def sums(rows: Float[Array, "m n"], weights: Float[Array, " n"] | None, axis=1) -> Float[Array, " m"]:
    "Docstring."
    rows = rows.sum(axis)
    return rows
"""


@pytest.mark.parametrize(
    ("shape", "weights", "axis", "fault"),
    [
        ((2, 3), np.ones(3), 1, None),
        ((2, 3), None, 1, None),
        ((2, 3), np.ones(2), 1, "weights"),
        ((2, 3, 4), None, 1, "rows"),
        ((2, 3), None, 0, "return"),
    ],
)
def test_the_check_of_shapes_names_what_does_not_fit(shape, weights, axis, fault, monkeypatch):
    monkeypatch.setattr(shapes, "faults", {})
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    module._entered_ = shapes.entered
    exec(shapes.instrumented(SOURCE, "example.py"), vars(module))
    assert module.sums(np.ones(shape), weights, axis).sum() == np.prod(shape)
    assert module.sums.__doc__ == "Docstring."
    assert [text.split()[0] for text in shapes.faults.values()] == [fault] * bool(fault)


def test_the_package_is_checked(request):
    from ldpcjax.core import code

    assert ("_entered_" in code.invert.__code__.co_names) == (request.config.getoption("shapes") != "off")


REPORT = """<testsuite>
<testcase classname="tests.a.test_x" name="test_cheap" time="0.5"/>
<testcase classname="tests.a.test_x" name="test_cases[1.5]" time="1"/>
<testcase classname="tests.a.test_x" name="test_cases[2]" time="1"/>
<testcase classname="tests.a.test_x" name="test_fits" time="1.5"/>
<testcase classname="tests.a.test_x" name="test_skipped" time="0"><skipped/></testcase>
<testcase classname="tests.a.test_x" name="test_marked" time="0.1">
  <properties><property name="slow"/></properties></testcase>
<testcase classname="tests.b.test_y" name="test_alone" time="9"/>
</testsuite>"""


def test_the_cheapest_functions_and_one_of_each_folder_stay_quick(tmp_path):
    (tmp_path / "times.xml").write_text(REPORT)
    chosen = slow.choose_slow(*slow.read_report(tmp_path / "times.xml"), seconds=3)
    assert chosen == {"tests/a/test_x.py::test_cases": 2, "tests/a/test_x.py::test_marked": 0.1}

"""The launches of the kernels as XLA compiles them for an A100, and the model that counts them."""

import pytest

from scripts.benchmarks import gpu
from scripts.benchmarks.gpu.model import Cost, Program

TEXT = """
%update (all: s8[100,10], rows: s8[50,10], at: s32[]) -> s8[100,10] {
  %all = s8[100,10]{1,0} parameter(0)
  %rows = s8[50,10]{1,0} parameter(1)
  %at = s32[] parameter(2)
  %some = s8[2,10]{1,0} dynamic-slice(%rows, %at, %at), dynamic_slice_sizes={2,10}
  ROOT %new = s8[100,10]{1,0} dynamic-update-slice(%all, %some, %at, %at)
}
%step (a: s8[100,10]) -> s8[100,10] {
  ROOT %b = s8[100,10]{1,0} fusion(%a, %r, %i), kind=kLoop, calls=%update
}
%test (a: s32[]) -> pred[] {
  %a = s32[] parameter(0)
  ROOT %b = pred[] compare(%a, %a), direction=LT
}
%round (a: s8[100,10]) -> s8[100,10] {
  ROOT %b = s8[100,10] while(%a), condition=%test, body=%step, backend_config={"known_trip_count":{"n":"4"}}
}
ENTRY %main (a: f32[3]) -> f32[3] {
  %a = f32[3]{0} parameter(0)
  %b = f32[3]{0} copy(%a)
  ROOT %c = (f32[3]{0}, s32[]) while(%b), condition=%test, body=%round, metadata={op_name="loop<a.b>/while"}
}
"""

needs_plugin = pytest.mark.skipif(not gpu.has_plugin(), reason=f"No launch was counted: {gpu.NO_PLUGIN}")


def test_the_model_counts_a_program_as_by_hand():
    program = Program(TEXT)
    assert program.launches() == 4
    assert program.cost({"a.b": [10]}) == Cost(1 + 40 + 11, 11, 24 + 40 * (20 + 20 + 4) + 11 * 9)
    assert Cost(200, 100, 4e9).seconds == pytest.approx(1e-3 + 1e-3 + 2e-3)
    with pytest.raises(LookupError, match="a.b"):
        program.cost({})


@pytest.fixture(scope="module")
def rows():
    """The simulation of min-sum holds all that `decode` does on a code that is not traced."""
    simulations = [("simulation", name) for name in ("peeling, 240 erasures", "fixed-point min-sum")]
    return gpu.apart(("decoding", "fixed-point min-sum", "traced"), *simulations)


@needs_plugin
def test_each_program_has_at_most_150_launches(rows):
    assert [20 < row["program"] <= 150 for row in rows] == [True] * 3, rows


@needs_plugin
def test_peeling_and_min_sum_keep_the_card_busy(rows):
    for row in rows[1:]:
        cost = Cost(**row["cost"])
        assert cost.idle < cost.seconds / 2 and cost.seconds < 2 and row["memory"] < 8e9, row
        assert cost.waits < 200, row

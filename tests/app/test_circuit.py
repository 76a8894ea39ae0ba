from pathlib import Path

import pytest

REPETITION = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\n"
COMMAND = "task=simulate", "circuit=model.dem", "decoder=osd", "min_errors=null", "figures=false"


@pytest.mark.slow
def test_a_circuit_is_measured_and_resumed_unless_it_has_changed(cli):
    Path("model.dem").write_text(REPETITION)
    first = cli(*COMMAND, "max_frames=4096")
    assert [point["x"] for point in first.results["points"]] == [1]
    assert cli(f"resume={first.folder}", "max_frames=20000").status == 0
    (point,), (unbroken,) = first.results["points"], cli(*COMMAND, "max_frames=20000").results["points"]
    assert (point["frames"], point["fer"]) == (20000, unbroken["fer"])
    assert point["fer"] == pytest.approx(0.028, abs=0.004)
    Path("model.dem").write_text(REPETITION.replace("0.1", "0.2"))
    refused = cli(f"resume={first.folder}", "max_frames=30000")
    assert refused.status != 0 and "circuit" in refused.err


@pytest.mark.parametrize(
    ("text", "argument", "words"),
    [
        (REPETITION, "code=tanner_155", "code="),
        (REPETITION, "channel=awgn", "channel="),
        (REPETITION, "decoder.iterations=5", "no settings"),
        (REPETITION, "points=-1", "noise scale"),
        (REPETITION, "circuit=missing.stim", "missing.stim"),
        ("3 4\n1 0 1\n", "seed=1", "neither"),
        ("", "seed=1", "no observable"),
    ],
)
def test_what_does_not_fit_a_circuit_is_refused(cli, text, argument, words):
    Path("model.dem").write_text(text)
    outcome = cli(*COMMAND[:2], argument)
    assert outcome.status != 0 and words in outcome.err

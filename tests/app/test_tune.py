from pathlib import Path

import jax
import pytest

import ldpcjax as lj
from tests.formats.test_decoder_files import CODE, weighted


@pytest.mark.slow
def test_a_task_takes_a_saved_decoder_and_resumes_without_its_file(cli, tmp_path):
    lj.save_decoder(weighted(), "best.yaml", code=CODE)
    command = ("task=simulate", "decoder=best.yaml", "channel=awgn", "points=4", "figures=false")
    first = cli(*command, "code=tanner_155", "max_frames=200", "min_errors=null")
    assert first.results["config"]["decoder"]["layer_order"] == [2, 0, 1]
    refused = cli(*command, "code=wimax_576")
    assert refused.status == 2 and "made for another code" in refused.err
    (tmp_path / "best.yaml").unlink()
    resumed = cli(f"resume={first.folder}", "max_frames=600", "figures=false").results
    counts = lj.simulate(CODE, lj.AWGN(4), weighted(), key=jax.random.key(0), max_frames=600)
    assert resumed["counts"][0]["bit_errors"] == counts.bit_errors > 0
    assert "edge" not in resumed["title"] and "digest" not in resumed["title"]


@pytest.mark.slow
def test_vectors_are_what_task_decode_reads_and_writes(cli):
    lj.save_decoder(weighted(), "best.yaml", code=CODE)
    shared = ("code=tanner_155", "decoder=best.yaml", "memory.per_line=block")
    made = cli("task=vectors", *shared, "points=[5,9]", "frames=4", "out_format=memb")
    assert made.results["frames"] == 8 and "llr.memb" in (made.folder / "report.html").read_text()
    files = (f"input={made.folder / 'llr.memb'}", "out=final.memb", "output=llr", "positive=0")
    assert cli("task=decode", *shared, *files).results["frames"] == 8
    assert Path("final.memb").read_bytes() == (made.folder / "totals.memb").read_bytes()


@pytest.mark.slow
def test_tuning_on_a_channel_that_cannot_be_sampled(cli):
    """On integers, with random codewords, and on an axis along which the noise rises."""
    lj.save_decoder(weighted(), "start.yaml", code=CODE)
    link = ("code=tanner_155", "channel=rayleigh", "channel.unit=sigma", "figures=false")
    budget = ("target_fer=0.05", "minutes=null", "max_frames=1e5")
    run = cli("task=tune", *link, *budget, "decoder=start.yaml", "hold=[layer_order]", "weights_by=none")
    results, best = run.results, lj.load_decoder(run.folder / "best.yaml")
    assert results["gain_low"] > 0 and results["floor"]["x"] < results["x"]
    assert "no importance sampling" in " ".join(results["notices"])
    assert (best.layer_order, best.fixed_point.ties, best.scale) == (
        (2, 0, 1),
        "sign",
        results["decoder"]["scale"],
    )

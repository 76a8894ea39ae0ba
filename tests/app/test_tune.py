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

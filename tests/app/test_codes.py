import csv
from pathlib import Path

import pytest

import ldpcjax as lj


def test_every_name_is_listed_within_80_columns(cli):
    outcome = cli("task=codes")
    listed = {row["name"]: row for row in outcome.results["codes"]}
    assert list(listed) == [entry.name for entry in lj.NAMED_CODES]
    assert listed["dvb_s2_16200_7_9"] == {
        "name": "dvb_s2_16200_7_9",
        "n_sent": 16200,
        "k": 12600,
        "rate": 7 / 9,
        "aliases": ["dvb_s2_16200_4_5"],
        "standard": "DVB-S2",
    }
    assert max(len(line) for line in outcome.out.splitlines() if not line.startswith("Report")) <= 80
    assert {*listed, *lj.BUILTIN_CODES, "nr_512_256."} <= set(outcome.out.replace("=", " ").split())
    with (outcome.folder / "codes.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == list(listed)


def test_an_impossible_size_is_bad_input(cli):
    outcome = cli("task=convert", "code=nr_256_512", "out=code.npz")
    assert outcome.status == 2 and "nr_512_256" in outcome.err


@pytest.mark.slow
def test_a_run_resumes_on_the_base_graph_that_its_name_meant_then(cli):
    command = ("task=simulate", "channel=bec", "points=0.2", "max_frames=64", "min_errors=1000")
    first = cli(*command, "code=nr_400_300_bg1", folder="old").results
    path = Path("old/checkpoint.json")
    path.write_text(path.read_text().replace("_bg1", "").replace(f'"{lj.__version__}"', '"0.2.0"'))
    resumed = cli("resume=old", "max_frames=128", folder="old").results
    assert resumed["experiment"]["code"] == first["experiment"]["code"] != lj.load("nr_400_300").fingerprint()
    assert resumed["points"][0]["frames"] == 128

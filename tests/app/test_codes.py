import csv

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

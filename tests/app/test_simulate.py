import csv
import errno
import json
import os
import signal
from html.parser import HTMLParser
from pathlib import Path

import jax
import pytest
import scipy.stats

import ldpcjax as lj
from ldpcjax.app.cli.arguments import read_yaml
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.experiment import decoder_choice
from ldpcjax.app.settings.inputs import make_decoder
from ldpcjax.app.settings.schema import converted
from ldpcjax.decoders import DECODERS
from ldpcjax.simulation.checkpoint import Checkpoint
from tests.app.processes import ended, read, saved_frames, started, wait_until
from tests.app.test_cli import composed

SMALL = (
    "task=simulate",
    "code=thesis_example",
    "points=[0.3,0.1]",
    "min_errors=null",
    "max_frames=1000",
    "figures=false",
)


def test_points_are_the_librarys_counts_for_the_same_seed(cli):
    outcome = cli(*SMALL, "seed=3", "figures=true")
    code = lj.load("thesis_example")
    with open(outcome.folder / "points.csv") as file:
        rows = list(csv.DictReader(file))
    for point, row, p in zip(outcome.results["points"], rows, (0.3, 0.1), strict=True):
        counts = lj.simulate(code, lj.BEC(p), lj.Peeling(), key=jax.random.key(3), max_frames=1000)
        assert (point["x"], point["frames"], point["frame_errors"]) == (p, 1000, counts.frame_errors)
        assert (point["fer_low"], point["fer_high"]) == pytest.approx(counts.fer_interval())
        assert point["ber"] == counts.ber == float(row["ber"])
        assert point["ideal_fer"] == pytest.approx(scipy.stats.binom.sf(6, 12, p))
        assert f"{point['fer']:.2e}" in outcome.out
    assert (outcome.folder / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_each_stop_rule_ends_a_point_and_is_named(cli):
    outcome = cli(*SMALL, "points=[0.5,0]", "min_errors=10", "max_frames=1e6")
    errors, frames = outcome.results["points"]
    assert errors["stopped_by"] == "min_errors" and errors["frame_errors"] >= 10 and errors["frames"] < 1e6
    assert frames["stopped_by"] == "max_frames" and frames["fer"] == 0 < frames["fer_high"] < 1e-5
    assert f"< {frames['fer_high']:.2e}" in outcome.out
    (timed,) = cli(*SMALL, "points=0.3", "max_frames=1e15", "max_seconds=0.2").results["points"]
    assert timed["stopped_by"] == "max_seconds" and timed["frames"] > 0


def test_the_documented_awgn_command(cli):
    command = (
        "channel=awgn decoder=sum_product decoder.iterations=20 points=[1,2] min_errors=100 max_frames=1e6"
    )
    low, high = cli("task=simulate", "code=thesis_example", *command.split()).results["points"]
    assert low["fer"] > high["fer"] > high["ber"] > 0 and high["mean_iterations"] <= 20


@pytest.mark.parametrize("name", DECODERS)
def test_each_decoder_has_a_config_with_the_librarys_defaults(cli, name):
    assert set(catalogue.choices("decoder")) == {*DECODERS, "auto", "custom", "layered_min_sum"}
    parts = {"fallback": (lj.SumProduct(), lj.OSD()), "restarts": (lj.MinSum(),)}
    usual = DECODERS[name](*parts.get(name, ()))
    choice = composed(cli, "task=simulate", f"decoder={name}")["decoder"]
    assert make_decoder(choice) == usual == make_decoder(decoder_choice(choice, lj.BEC(0.1)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("channel=awgn decoder=peeling", "AWGN"),
        ("points=[0.3,1.5]", "1.5"),
        ("points=[0.3,nan]", "finite"),
        ("points=[]", "empty"),
        ("channel=erasures points=13", "13"),
        ("channel=erasures points=2.5", "whole"),
        ("min_errors=0", "min_errors"),
        ("max_seconds=0", "max_seconds"),
        ("confidence=95", "0.95"),
        ("target_fer=2", "1e-3"),
        ("points=0.1:0:0.3", "never gets"),
        ("points=0.1:0.3:0.05", "never gets"),
        ("points=0.1:0.3", "FIRST:STEP:LAST"),
        ("points=0:1e-9:1", "larger step"),
        ("ensemble=irregular", "not both"),
        ("code=absent.alist", "absent.alist"),
        ("resume=absent", "absent"),
    ],
)
def test_bad_input_is_refused_before_any_point(cli, arguments, words):
    outcome = cli(*SMALL, *arguments.split())
    assert outcome.status == 2 and words in outcome.err
    assert not (outcome.folder / "checkpoint.json").exists()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", ["<b>=1+1", "=$\\frac{$"])
def test_a_codes_name_stays_text_and_the_report_needs_no_network(cli, name):
    lj.save(lj.load("thesis_example"), name, format="alist")
    run = cli(*SMALL, f"code={name}", "figures=true", folder="runs/a")
    collection = cli("task=collect", "runs=runs")
    for outcome, table in ((run, "points.csv"), (collection, "summary.csv")):
        assert outcome.status == 0
        page = Page(outcome.folder / "report.html")
        assert not page.tags & {"b", "script", "link"} and "img" in page.tags
        assert name in page.text or outcome is collection
        assert all(
            link.startswith("data:image/png") or (outcome.folder / link).is_file() for link in page.links
        )
        with open(outcome.folder / table) as file:
            assert {row["code"] for row in csv.DictReader(file)} == {f"'{name}" if name[0] == "=" else name}


def test_after_ctrl_c_sigterm_and_kill_9_resume_gives_the_counts_of_an_unbroken_run(cli, tmp_path, cache):
    command = (
        "task=simulate",
        "code=thesis_example",
        "points=[0.5,0.42]",
        "min_errors=null",
        "max_frames=3e7",
        "seed=5",
    )
    unbroken = cli(*command).results
    folder = tmp_path / "broken"
    arguments = (*command, f"hydra.run.dir={folder}")
    for number, status in ((signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        before = saved_frames(folder)
        with started(
            *arguments, "checkpoint_seconds=0", "figures=false", cwd=tmp_path, cache=cache
        ) as process:
            wait_until(lambda before=before: saved_frames(folder) > before, process)
            process.send_signal(number)
            output = ended(process, status)
        assert "Traceback" not in output and (number == signal.SIGKILL or f"resume={folder}" in output)
        assert before < saved_frames(folder) < 6e7 and not read(folder / "results.json")["complete"]
        arguments = (f"resume={folder}",)
    assert cli("task=collect", f"runs={folder}").results["unfinished"][0]["state"] == "killed"
    saved = saved_frames(folder)
    resumed = cli(f"resume={folder}", folder="broken")
    assert f"Resuming from {saved:,} frames" in resumed.out
    assert resumed.results["counts"] == unbroken["counts"] and resumed.results["points"] == unbroken["points"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("seed=1", "seed was 0 and is now 1"),
        ("decoder=erasure_ml", 'decoder was "peeling" and is now "erasure_ml"'),
        ("errors_on=message", 'errors_on was "all" and is now "message"'),
        ("code=tanner_155", "code was"),
    ],
)
def test_resume_refuses_a_change_by_name_and_touches_nothing(cli, change, words):
    folder = cli(*SMALL, folder="first").folder
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    outcome = cli("resume=first", change, folder="first")
    assert outcome.status == 2 and words in outcome.err
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_resume_finds_its_file_from_another_folder_and_notices_that_it_changed(cli, tmp_path, monkeypatch):
    code = lj.load("thesis_example")
    lj.save(code, "my code.alist")
    first = cli(*SMALL, "code=my code.alist", folder="first").results
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert cli("resume=../first").results["points"] == first["points"]
    lj.save(lj.Code.from_matrix(code.to_dense()[:-1]), tmp_path / "my code.alist")
    assert "code was" in cli("resume=../first").err


@pytest.mark.parametrize("content", ['{"format_version": 1, "poi', "[]", '{"format_version": 2}'])
def test_a_checkpoint_that_cannot_be_read_is_refused(cli, content):
    Path("first").mkdir()
    Path("first/checkpoint.json").write_text(content)
    outcome = cli("resume=first")
    assert outcome.status == 2 and "checkpoint.json" in outcome.err


def test_a_full_disk_is_a_clear_error_and_leaves_the_checkpoint_whole(cli, monkeypatch):
    unbroken = cli(*SMALL).results
    fsync = os.fsync

    def full_after_the_first_point(descriptor):
        if saved_frames("full"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_the_first_point)
        outcome = cli(*SMALL, folder="full")
    assert (
        outcome.status == 2 and "No space left" in outcome.err and not list(outcome.folder.glob(".*partial"))
    )
    assert list(Checkpoint.load("full/checkpoint.json").points) == ["0.3"]
    assert cli("resume=full", folder="full").results["points"] == unbroken["points"]


def test_counts_go_on_past_two_to_the_32_frames(cli):
    cli(*SMALL, "points=0.3", folder="long")
    record = read("long/checkpoint.json")
    record["points"]["0.3"]["done"] = False
    record["points"]["0.3"]["counts"]["frames"] = 2**32
    record["identity"]["max_frames"] = record["context"]["config"]["max_frames"] = 2**32 + 1000
    first = record["points"]["0.3"]["counts"]
    Path("long/checkpoint.json").write_text(json.dumps(record))
    (after,) = cli("resume=long", folder="long").results["counts"]
    assert after["frames"] == 2**32 + 1000
    # Noise that repeated would add exactly what the first 1,000 frames gave.
    assert first["erased"] < after["erased"] != 2 * first["erased"]


def test_a_range_has_both_ends_and_no_drift_and_stops_early_where_a_list_does_not(cli):
    assert [p["x"] for p in cli(*SMALL, "points=0.1:0.1:0.4").results["points"]] == [0.1, 0.2, 0.3, 0.4]
    ranged = cli(*SMALL, "points=0:0.0001:0.0002").results
    assert [p["x"] for p in ranged["points"]] == [0.0002] and ranged["skipped"] == [0.0001, 0]
    assert len(cli(*SMALL, "points=[0.0002,0.0001]").results["points"]) == 2


@pytest.mark.parametrize("text", ["points: 1:2:5", "points: [1:2:3, 5]  # odd", "points:\n  - 1:2:5\r\n"])
def test_a_range_in_yaml_is_not_a_number_in_base_60(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    assert converted("points", read_yaml(tmp_path / "a.yaml")["points"], list[float]) == [1, 3, 5]


def test_resume_takes_a_finished_curve_deeper_and_further_to_the_counts_of_one_run(cli):
    rules = ("min_errors=20", "max_frames=1e5")
    first = cli(*SMALL, *rules, folder="first").results
    assert cli("resume=first", "min_errors=200", folder="first").status == 0
    outcome = cli("resume=first", "points=0.2", folder="first")
    whole = cli(*SMALL, *rules, "min_errors=200", "points=[0.3,0.2,0.1]").results
    assert (
        outcome.results["points"] == whole["points"] == cli("resume=first", folder="first").results["points"]
    )
    assert f"Resuming from {whole['counts'][0]['frames'] + whole['counts'][2]['frames']:,} " in outcome.out
    assert first["points"] in [read(path)["points"] for path in Path("first/earlier").glob("*/results.json")]


def test_a_target_needs_no_points_and_leads_the_report(cli):
    outcome = cli("task=simulate", "code=thesis_example", "target_fer=1e-2", "figures=false")
    results = outcome.results
    curve = lj.curve(lj.load("thesis_example"), lj.BEC, lj.Peeling(), key=jax.random.key(0), target_fer=1e-2)
    assert results["x_at_target"] == curve.at_fer(1e-2) and f"{curve.at_fer(1e-2):.4g}" in results["answer"]
    assert results["x_at_target_low"] < results["x_at_target"] < results["x_at_target_high"]
    assert max(len(line) for line in outcome.out.splitlines() if "e-0" in line or "frames" in line) <= 80
    deeper = cli(f"resume={outcome.folder}", "min_errors=2000").results
    widths = [own["x_at_target_high"] - own["x_at_target_low"] for own in (results, deeper)]
    assert widths[1] < widths[0] / 2

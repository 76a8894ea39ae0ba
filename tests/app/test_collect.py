import json
import shutil
from pathlib import Path

import pytest

import ldpcjax as lj

CURVE = (
    "task=simulate",
    "code=thesis_example",
    "points=0.3",
    "min_errors=null",
    "max_frames=1000",
    "figures=false",
)


def test_runs_are_pooled_only_when_their_seeds_differ(cli):
    settings = {
        "a": ["seed=0"],
        "b": ["seed=1"],
        "short": ["seed=1", "max_frames=500"],
        "ml": ["decoder=erasure_ml"],
    }
    errors = {
        name: cli(*CURVE, *own, folder=f"runs/{name}").results["points"][0]["frame_errors"]
        for name, own in settings.items()
    }
    shutil.copytree("runs/a", "runs/copy")
    outcome = cli("task=collect", "runs=runs")
    rows = {row["decoder"]: row for row in outcome.results["rows"]}
    assert (rows["peeling"]["frames"], rows["peeling"]["frame_errors"]) == (2000, errors["a"] + errors["b"])
    assert rows["peeling"]["runs"] == ["a", "b"] and rows["erasure_ml"]["frame_errors"] == errors["ml"]
    assert outcome.results["repeats"] == ["copy", "short"] and "copy, short" in outcome.err
    assert (outcome.folder / "curves_bec.png").exists()


def test_two_codes_with_one_name_are_not_one_experiment(cli):
    matrix = lj.load("thesis_example").to_dense()
    for seed, own in enumerate((matrix, matrix[:, ::-1])):
        lj.save(lj.Code.from_matrix(own), "code.alist")
        cli(*CURVE, "code=code.alist", f"seed={seed}", folder=f"runs/{seed}")
    assert [(row["run"], row["frames"]) for row in cli("task=collect", "runs=runs").results["rows"]] == [
        ("0", 1000),
        ("1", 1000),
    ]


def test_a_sweep_ends_with_a_summary_that_collect_rebuilds_and_that_misses_no_job(cli):
    sweep = cli("-m", *CURVE, "seed=range(4)", folder="sweep")
    assert [(row["frames"], row["seeds"]) for row in sweep.results["rows"]] == [(4000, [0, 1, 2, 3])]
    assert cli("task=collect", "runs=sweep").results["rows"] == sweep.results["rows"]
    shutil.rmtree("sweep/1")
    Path("sweep/2/results.json").write_text("{")
    status = json.loads(Path("sweep/3/status.json").read_text())
    Path("sweep/3/status.json").write_text(json.dumps(status | {"state": "running", "host": "another"}))
    results = cli("task=collect", "runs=sweep").results
    states = {job["run"]: job["state"] for job in results["unfinished"]}
    assert states == {"1": "never started", "2": "unreadable", "3": "running"} and results["finished"] == [
        "0"
    ]
    assert "seed=1" in results["unfinished"][-1]["settings"]


def test_a_job_that_crashes_leaves_the_rest_of_the_sweep(cli, monkeypatch):
    from ldpcjax.app.tasks import simulate

    main = simulate.main
    monkeypatch.setattr(
        simulate, "main", lambda config, run: main(config, run) if run.config["seed"] else 1 / 0
    )
    outcome = cli("-m", *CURVE, "seed=0,1")
    results = json.loads((outcome.folder / "results.json").read_text())
    assert outcome.status == 1 and results["finished"] == ["1"]
    assert "ZeroDivisionError" in results["unfinished"][0]["message"]


def test_other_tasks_get_a_row_a_run(cli):
    four_eight = ("ensemble.bits=[[4,8]]", "ensemble.checks=[[8,4]]", "figures=false")
    rows = cli("-m", "task=threshold", "channel=bsc", "decoder=gallager_a,gallager_b", *four_eight).results[
        "rows"
    ]
    thresholds = {row["decoder"]: row["threshold"] for row in rows}
    assert thresholds == pytest.approx({"gallager_a": 0.0476, "gallager_b": 0.0516}, abs=2e-4)


@pytest.mark.parametrize(("folder", "words"), [("absent", "not a folder"), ("empty", "no runs")])
def test_a_folder_without_runs_is_refused(cli, folder, words):
    Path("empty").mkdir()
    outcome = cli("task=collect", f"runs={folder}")
    assert outcome.status == 2 and words in outcome.err


def test_several_decoders_take_one_command_and_the_best_is_the_answer(cli):
    command = ("task=simulate", "code=thesis_example", "decoder=peeling,erasure_ml", "target_fer=0.2")
    outcome = cli(*command, "min_errors=2000", "figures=false")
    at = {row["label"]: row["x"] for row in outcome.results["crossings"]}
    assert at["maximum likelihood"] > at["peeling"]
    assert outcome.results["answer"].startswith("Best of 2 curves: maximum likelihood reaches")
    panel = json.loads((outcome.folder / "figures.json").read_text())["figures"]["curves_bec"]["panels"][0]
    assert [curve["label"] for curve in panel["data"]["curves"]] == ["peeling", "maximum likelihood"]


def test_a_curve_that_never_crosses_the_rate_is_not_dropped_in_silence(cli):
    common = ("task=simulate", "code=thesis_example", "min_errors=500", "figures=false")
    cli(*common, "points=[0.1,0.5]", folder="runs/whole")
    cli(*common, "points=[0.8,0.9]", "decoder=erasure_ml", folder="runs/part")
    answer = cli("task=collect", "runs=runs", "target_fer=0.1", "figures=false").results["answer"]
    assert "Not ranked" in answer and "1 of 2 curves" in answer and "Best of" not in answer

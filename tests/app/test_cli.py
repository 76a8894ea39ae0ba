"""The command line itself: help, mistakes, users' files and the run's folder."""

import json
import warnings
from pathlib import Path

import pytest

import ldpcjax as lj
from ldpcjax.app.runs import devices
from ldpcjax.app.runs.job import parsed
from ldpcjax.app.settings import catalogue
from ldpcjax.app.settings.inputs import make_ensemble

TINY = ("task=simulate", "code=thesis_example", "points=0.3", "max_frames=100", "figures=false")


def composed(cli, *arguments):
    import yaml

    outcome = cli(*arguments, "--cfg", "job")
    assert outcome.status == 0, outcome.err
    return yaml.safe_load(outcome.out)


def test_help_lists_every_task_and_the_settings_of_the_chosen_one(cli):
    overview = cli("--help").out
    for task in catalogue.choices("task"):
        assert f"\n  {task} " in overview
    own = cli("task=simulate", "decoder=min_sum", "--help").out
    assert "min_errors: 100" in own and "offset: 0.0" in own and "gallager_b" in own


@pytest.mark.parametrize("task", catalogue.choices("task"))
def test_each_tasks_defaults_fit_its_schema(cli, task):
    values = composed(cli, f"task={task}")
    values = {key: "100" if value == "???" else value for key, value in values.items()}
    numbers = {"n": 100, "m": 50, "mcs": 4, "resource_blocks": 2, "points": 2}
    values |= {key: number for key, number in numbers.items() if values.get(key) == "100"}
    module, common, config = parsed(values)
    assert isinstance(config, module.Config) and common.seed == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["frams=3"], ["frams", "Did you mean frames?"]),
        (["+frams=3"], ["frams", "Did you mean frames?"]),
        (["++frams=3"], ["Did you mean frames?"]),
        (["+frames=3"], ["without the +"]),
        (["+ensemble.bit=3"], ["Did you mean bits?"]),
        (["ensemble=irregula"], ["Did you mean 'irregular'?"]),
        (["task=simulat"], ["Did you mean 'simulate'?"]),
        (["simulate"], ["task=simulate"]),
        (["min_errors=5"], ["task=study has no setting", "task=simulate"]),
        (["frames=0"], ["frames must be at least 1"]),
        (["codes=-1"], ["codes must be at least 1"]),
        (["frames=1.5"], ["whole number"]),
        (["frames=many"], ["whole number"]),
        (["codes=1e9"], ["at most 1,000,000"]),
        (["erasures=601"], ["601", "600"]),
        (["seed=-1"], ["seed"]),
        (["device=tpu"], ["auto, cpu, gpu"]),
        (["ensemble.bits=[[3,96]]"], ["288", "1800"]),
        (["ensemble.bits=[3,96]"], ["pairs"]),
        (["ensemble.bits=[[3,96]"], ["Cannot read"]),
        (["ensemble=missing.yaml"], ["missing.yaml"]),
        (["ensemble=regular,irregular"], ["-m"]),
        (["+ensemble._target_=os.system"], ["must name a construction"]),
        (["frames=${nothing}"], ["nothing"]),
        (["task=collect"], ["needs runs="]),
        (["task=simulate", "points=1,2"], ["points=[1,2]", "-m"]),
        (["task=simulate", "iterations=5"], ["decoder.iterations"]),
        (["task=simulate", "decoder=peeling", "decoder.iterations=5"], ["decoder=peeling has no setting"]),
        (["task=simulate", "decoder=[min_sum,peeling]"], ["-m decoder=min_sum,peeling"]),
        (["task=simulate", "code=[a,b]"], ["-m code="]),
        (["hydra/launcher=joblib"], ["Add -m"]),
        (["-m", "seed=0,1", "+frams=3"], ["Did you mean frames?"]),
        (["distributed.coordinator=nowhere"], ["HOST:PORT"]),
        (["distributed.processes=2"], ["distributed.coordinator"]),
    ],
    ids=lambda value: " ".join(value),
)
def test_a_mistake_gets_one_short_message_and_status_2(cli, arguments, words):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert outcome.err.startswith("error: ") and outcome.err.count("\n") == 1 and len(outcome.err) < 600
    for word in words:
        assert word in outcome.err
    assert not (outcome.folder / "results.json").exists()


def test_a_missing_gpu_is_named_with_the_install_command(cli):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("there is a GPU")
    outcome = cli("device=gpu")
    assert outcome.status == 2 and 'pip install "jax[cuda12]"' in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_users_ensemble_file_in_any_encoding_and_with_tabs(cli, encoding):
    Path("mon été, 2.yaml").write_bytes(
        "# à moi\r\nbits:\r\n\t- [3, 96]\r\nchecks: [[6, 48]]\r\n".encode(encoding)
    )
    config = composed(cli, "ensemble=mon été, 2.yaml", "ensemble.parallel_edges=repair")
    assert make_ensemble(config["ensemble"]) == lj.Ensemble([(3, 96)], [(6, 48)], "repair")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"bits: [[3, 96]\nchecks: 2", "line 2"),
        (b"- 1\n- 2", "key: value"),
        (b"", "key: value"),
        (b"7", "key: value"),
    ],
)
def test_a_broken_ensemble_file_is_named(cli, content, words):
    Path("mine.yaml").write_bytes(content)
    outcome = cli("ensemble=mine.yaml")
    assert outcome.status == 2 and "mine.yaml" in outcome.err and words in outcome.err


@pytest.mark.parametrize(
    ("content", "words"), [("bits: 1".encode("utf-16"), "UTF-8"), (b"bits:\n\t- [3, 96]", "not tabs")]
)
def test_a_broken_file_in_a_config_folder_gets_the_fix(cli, content, words):
    Path("conf/ensemble").mkdir(parents=True)
    Path("conf/ensemble/mine.yaml").write_bytes(content)
    outcome = cli("--config-dir", "conf", "ensemble=mine")
    assert outcome.status == 2 and words in outcome.err


def test_an_ensemble_is_scaled_exactly_where_it_can_be():
    regular = {"bits": [[3, 600]], "checks": [[6, 300]]}
    assert make_ensemble(regular | {"n": 96}) == lj.Ensemble([(3, 96)], [(6, 48)])
    odd = make_ensemble({"bits": [[2, 7], [4, 4]], "checks": [[6, 5]], "n": 100})
    assert (odd.n, odd.m) == (100, 45)


@pytest.mark.parametrize("name", ["a b, é (1)=[x].alist", "it's ${x} \\ ~.alist", "007", "1e3"])
def test_any_path_names_its_file(cli, name):
    lj.save(lj.load("thesis_example"), name, format="alist")
    results = cli(*TINY, f"code={name}", folder="out, é (1)").results
    assert results["config"]["code"] == name and results["n"] == 12


def test_a_list_may_be_one_value_or_be_split_by_the_shell(cli):
    assert [point["x"] for point in cli(*TINY).results["points"]] == [0.3]
    assert composed(cli, "task=simulate", "points=[0.1,", "0.2", "0.3]")["points"] == [0.1, 0.2, 0.3]


def test_results_are_strict_json_and_say_how_they_were_made(cli):
    outcome = cli(*TINY, "seed=7", "max_frames=1e2")
    results = json.loads((outcome.folder / "results.json").read_text(), parse_constant=pytest.fail)
    assert (results["format_version"], results["seed"], results["config"]["max_frames"]) == (1, 7, 100)
    assert results["versions"]["ldpcjax"] == lj.__version__ and "jax" in results["versions"]
    assert results["device"]["platform"] in outcome.out and results["device"]["count"] >= 1
    assert not list(outcome.folder.glob(".*partial"))


def test_a_folder_that_is_used_again_keeps_the_earlier_results(cli):
    first = cli(*TINY, folder="same").results
    assert cli(*TINY, "points=7", folder="same").status == 2
    assert json.loads(Path("same/status.json").read_text())["state"] == "finished"
    assert cli(*TINY, "seed=1", folder="same").results["seed"] == 1
    (kept,) = Path("same/earlier").glob("*/results.json")
    assert json.loads(kept.read_text()) == first


def test_a_folder_that_cannot_be_made_is_a_clear_error(cli):
    Path("file").write_text("mine")
    outcome = cli(*TINY, folder="file/run")
    assert outcome.status == 2 and "hydra.run.dir" in outcome.err
    assert Path("file").read_text() == "mine"


def test_the_cache_folder_is_chosen_turned_off_or_done_without(tmp_path, monkeypatch):
    for variable in ("LDPCJAX_CACHE", "JAX_COMPILATION_CACHE_DIR"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert devices.cache_folder("auto") == tmp_path / "ldpcjax"
    assert devices.cache_folder("off") is devices.cache_folder(False) is None
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    with warnings.catch_warnings(action="error"):
        assert devices.cache_folder("auto") is None
    with pytest.warns(lj.Notice, match="not kept"):
        assert devices.cache_folder(str(tmp_path / "file" / "cache")) is None
    monkeypatch.setenv("LDPCJAX_CACHE", str(tmp_path / "mine"))
    assert devices.cache_folder("auto") == tmp_path / "mine"


def test_a_containers_quota_limits_the_cores(tmp_path):
    (tmp_path / "limited").write_text("50000 100000\n")
    (tmp_path / "free").write_text("max 100000\n")
    assert devices.available_cores(tmp_path / "limited") == 1
    assert devices.available_cores(tmp_path / "free") == devices.available_cores(tmp_path / "absent")

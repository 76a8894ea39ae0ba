"""A simulation that an earlier release began goes on, and pools with today's."""

import shutil

import jax
import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.app.settings.experiment import changes
from ldpcjax.app.settings.inputs import make_channel, make_decoder
from tests.released.test_released import RELEASES, each_release, read, stored

FIRST = RELEASES[0]


def run(folder, *arguments):
    assert main([*map(str, arguments), "figures=false", f"hydra.run.dir={folder}"]) == 0
    return read(folder / "results.json")


def among(counts, old):
    """Of today's counts, those that an earlier release had."""
    return {name: counts[name] for name in old}


@stored("cut_*/unbroken.json")
def test_a_run_that_was_cut_off_ends_with_the_counts_of_an_unbroken_one(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(source.parents[1])
    folder, unbroken = shutil.copytree(source, tmp_path / "run"), read(source / "unbroken.json").values()
    results = run(folder, f"resume={folder}")
    assert results["complete"] and list(map(among, results["counts"], unbroken)) == list(unbroken)
    notices = " ".join(results["notices"])
    assert f"began under ldpcjax {source.parents[1].name}" in notices and "noise has changed" not in notices
    assert ("keeps no digest" in notices) == (source.name == "cut_users_channel")


@stored("design*/design.json")
def test_a_design_goes_on(source, tmp_path):
    old = shutil.copytree(source, tmp_path / "old")
    results = run(tmp_path / "new", f"resume={old}", "search_frames=2e4", "frames=0")
    before, after = lj.load(source / "best.npz"), lj.load(tmp_path / "new" / "best.npz")
    assert results["complete"] and (after.n_sent, after.k) == (before.n_sent, before.k)
    state = read(tmp_path / "new" / "design.json")
    assert (state["round"], state["origin"]) == (1, read(source / "design.json")["origin"])


@pytest.mark.parametrize("name", ["cut_awgn", "cut_bec"])
def test_a_run_of_the_first_release_finishes_with_its_counts_kept(name, tmp_path):
    source = FIRST / "runs" / name
    folder, old = shutil.copytree(source, tmp_path / "run"), read(source / "checkpoint.json")
    results, setup = run(folder, f"resume={folder}"), old["identity"]
    done, cut = (point["counts"] for point in old["points"].values())
    assert results["complete"] and among(results["counts"][0], done) == done
    assert [point["stopped_by"] for point in results["points"]] == ["min_errors"] * 2

    parts = (
        lj.load("wimax_576"),
        make_channel(setup["channel"], setup["points"][1]),
        make_decoder(setup["decoder"]),
    )
    rules = {"key": jax.random.key(0), "min_errors": setup["min_errors"], "max_frames": setup["max_frames"]}
    soft = setup["decoder"]["name"] == "min_sum"
    expected = lj.simulate(*parts, start=lj.Counts.from_dict(cut) if soft else None, **rules)
    assert among(results["counts"][1], cut) == among(expected.to_dict(), cut)
    notice, lacking = results["notices"]
    assert "lack iteration_counts and likelier" in lacking
    assert setup["ldpcjax"] in notice and ("noise has changed" in notice) == soft
    assert run(folder, f"resume={folder}")["notices"] == [notice]


def test_new_settings_are_no_change_but_a_changed_one_is():
    old = read(FIRST / "runs/cut_awgn/checkpoint.json")["identity"]
    new = old | {"codewords": "auto", "decoder": old["decoder"] | {"fixed_point": None, "scale": 1}}
    assert changes(old, new) == [] == changes(old, new | {"channel": {"name": "awgn", "unit": "ebn0_db"}})
    assert changes(old, old | {"decoder": old["decoder"] | {"fixed_point": {"step": None}}}) == []
    assert changes(old, old | {"decoder": old["decoder"] | {"fixed_point": {"step": 0.5}}})
    assert changes(old, new | {"decoder": old["decoder"] | {"offset": 0}}) == [
        "decoder.offset was 0.5 and is now 0"
    ]
    assert changes(old, new | {"channel": {"name": "awgn", "modulation": "qam16"}})


@each_release
@pytest.mark.parametrize("name", ["simulate_bec", "simulate_awgn"])
def test_old_and_new_runs_pool_and_no_frame_counts_twice(release, name, tmp_path):
    runs = tmp_path / "runs"
    old = read(shutil.copytree(release / "runs" / name, runs / "old") / "results.json")
    command = read(runs / "old/status.json")["overrides"]
    command = [word for word in command if not word.startswith(("cpu_devices", "figures", "hydra."))]
    new = run(runs / "new", *command, "seed=1")
    deeper = shutil.copytree(runs / "old", runs / "deeper")
    deeper = run(deeper, f"resume={deeper}", "min_errors=100")
    assert all(a["frames"] > b["frames"] for a, b in zip(deeper["points"], old["points"], strict=True))
    pooled = run(tmp_path / "all", "task=collect", f"runs={runs}")
    assert pooled["repeats"] == ["old"]
    shutil.rmtree(runs / "deeper")
    for rows, own in ((pooled, deeper), (run(tmp_path / "two", "task=collect", f"runs={runs}"), old)):
        for key in ("frames", "frame_errors"):
            both = {a["x"]: a[key] + b[key] for a, b in zip(own["points"], new["points"], strict=True)}
            assert {row["x"]: row[key] for row in rows["rows"]} == both

"""A simulation that an earlier release began goes on, and pools with today's."""

import shutil

import jax
import pytest

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.app.settings.experiment import changes
from ldpcjax.app.settings.inputs import make_channel, make_decoder
from tests.released.test_released import RELEASES, each_release, read

CUT = [folder for release in RELEASES for folder in sorted(release.glob("runs/cut_*"))]


def run(folder, *arguments):
    assert main([*map(str, arguments), "figures=false", f"hydra.run.dir={folder}"]) == 0
    return read(folder / "results.json")


@pytest.mark.parametrize("source", CUT, ids=lambda path: f"{path.parents[1].name}-{path.name}")
def test_a_run_that_was_cut_off_finishes_with_its_counts_kept(source, tmp_path):
    folder, old = shutil.copytree(source, tmp_path / "run"), read(source / "checkpoint.json")
    results, setup = run(folder, f"resume={folder}"), old["identity"]
    done, cut = (point["counts"] for point in old["points"].values())
    assert results["complete"] and results["counts"][0] == done
    assert [point["stopped_by"] for point in results["points"]] == ["min_errors"] * 2

    parts = (
        lj.load("wimax_576"),
        make_channel(setup["channel"], setup["points"][1]),
        make_decoder(setup["decoder"]),
    )
    rules = {"key": jax.random.key(0), "min_errors": setup["min_errors"], "max_frames": setup["max_frames"]}
    soft = setup["decoder"]["name"] == "min_sum"
    expected = lj.simulate(*parts, start=lj.Counts.from_dict(cut) if soft else None, **rules)
    assert results["counts"][1] == expected.to_dict()
    (notice,) = results["notices"]
    assert setup["ldpcjax"] in notice and ("noise has changed" in notice) == soft
    assert run(folder, f"resume={folder}")["notices"] == [notice]


@each_release
def test_new_settings_are_no_change_but_a_changed_one_is(release):
    old = read(release / "runs/cut_awgn/checkpoint.json")["identity"]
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
    command = [word for word in command if not word.startswith(("cpu_devices", "figures"))]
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

import json

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand

SMALL = ("task=search", "ensemble.bits=[[3,48]]", "ensemble.checks=[[6,24]]", "effort=0.01")


def test_the_saved_code_has_the_reported_scores(cli):
    done = cli(*SMALL, "search.steps=100", "frames=2e3", "points=[0.2,0.3]")
    results, best = done.results, lj.load(done.folder / "best.npz")
    assert done.status == 0 and results["evaluations"] == 404
    assert [results["value"], results["score_a"]] == pytest.approx([lj.make_score("score_a")(best)] * 2)
    assert results["score_a"] < results["start"]["score_a"]
    assert (lj.load(done.folder / "best.alist").to_scipy() != best.to_scipy()).nnz == 0
    assert [(point["x"], point["frames"]) for point in results["points"]] == [(0.2, 2000), (0.3, 2000)]
    assert results["points"][0]["fer"] < results["start"]["points"][0]["fer"]


def test_a_given_code_is_improved(cli, tmp_path):
    start = lj.Gallager(48, 3, 6).sample(np.array([0, 1], np.uint32))
    lj.save(start, tmp_path / "start.alist")
    done = cli(
        "task=search",
        f"code={tmp_path}/start.alist",
        "search=annealed",
        "score=cycles",
        "max_length=4",
        "frames=0",
        "effort=0",
    )
    assert (done.results["start"]["girth"], done.results["girth"], done.results["cycles"]) == (4, 6, 0)


@pytest.mark.parametrize(
    "choice",
    [
        ("gallager", "ensemble.n=48"),
        ("protograph", "ensemble.lifting=24"),
        ("quasi_cyclic", "ensemble.lifting=8", "ensemble.girth=6"),
    ],
)
def test_constructions_are_ensembles(cli, choice):
    name, *settings = choice
    done = cli(
        "task=search",
        f"ensemble={name}",
        *settings,
        "search=repeated_random",
        "search.codes=4",
        "frames=0",
        "effort=0",
    )
    assert (done.status, done.results["n"], done.results["m"], done.results["evaluations"]) == (0, 48, 24, 4)
    if name == "quasi_cyclic":
        lifted = expand(done.results["shifts"], done.results["lifting"])
        assert lifted.fingerprint() == lj.load(done.folder / "best.qc").fingerprint()
        assert done.results["girth"] >= 6


@pytest.mark.parametrize("during", ["design.search.chains.Chains.accept", "studies.selection._describe"])
def test_an_interrupt_keeps_the_best_so_far(cli, monkeypatch, during):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"ldpcjax.{during}", interrupt)
    done = cli(*SMALL, "score=cycles", "search.steps=5")
    results = json.loads((done.folder / "results.json").read_text())
    assert (done.status, results["complete"]) == (130, False)
    assert lj.make_score("cycles")(lj.load(done.folder / "best.npz")) == results["value"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["score=cycle"], "Did you mean 'cycles'"),
        (["search.steps=0"], "steps"),
        (["+search.step=5"], "step"),
        (["points=[1.5]"], "probability"),
        (["lifting=8"], "ensemble.lifting"),
        (["code=tanner_155", "search=repeated_random"], "search=annealed"),
        (["ensemble=quasi_cyclic", "ensemble.girth=14"], "irth 14"),
    ],
)
def test_bad_input_exits_2(cli, overrides, words):
    done = cli("task=search", *overrides)
    assert done.status == 2 and words in done.err

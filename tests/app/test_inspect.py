import ldpcjax as lj


def test_a_small_code(cli):
    outcome = cli("task=inspect", "code=thesis_example", "points=[0.1]")
    results = outcome.results
    assert [results[key] for key in ("n", "m", "edges", "rank", "k", "rate", "girth")] == [
        12,
        6,
        36,
        6,
        6,
        0.5,
        4,
    ]
    assert results["girth_distribution"] == {"4": 12}
    assert results["cycles"] == {"4": 29, "6": 188, "8": 894}
    assert (results["score_a"], results["bit_degrees"]) == (3.0, {"3": 12})
    assert results["light_words"]["counts"] == {"2": 1, "4": 19, "6": 22, "8": 19, "10": 1, "12": 1}
    assert "minimum distance is 2 bits" in outcome.out
    assert results["stopping_sets"]["example"] == [6, 8]
    assert 0.1**2 < results["floor"][0]["estimate"] < results["floor"][0]["union"]
    assert "Stopping distance 2" in outcome.out
    assert {"matrix.png", "profiles.png", "tanner.png", "bits.csv"} <= {
        path.name for path in outcome.folder.iterdir()
    }


def test_a_punctured_multigraph_with_idle_nodes(cli):
    lj.save(lj.Code.from_edges([0, 0, 1, 2], [0, 0, 1, 1], n=4, m=3, punctured=[2]), "<b>.npz")
    outcome = cli("task=inspect", "code='<b>.npz'", "effort=0", "max_cycle=2")
    results = outcome.results
    assert [results[key] for key in ("rank", "k", "n_sent", "rate", "parallel_edges")] == [1, 3, 3, 1.0, 1]
    assert (results["girth_distribution"], results["cycles"]) == ({"0": 3, "2": 1}, {"2": 1})
    assert results["stopping_sets"] is None
    assert "no edge" in outcome.err
    assert "<b>.npz" not in (outcome.folder / "report.html").read_text()


def test_a_base_graph_without_cycles(cli, tmp_path):
    (tmp_path / "base.txt").write_text("Base graph\n0 3 -1\n-1 7 0\n")
    refused = cli("task=inspect", "code=base.txt")
    assert (refused.status, "lifting=Z" in refused.err) == (2, True)
    outcome = cli("task=inspect", "code=base.txt", "lifting=30", "effort=0")
    assert [outcome.results[key] for key in ("n", "girth", "cycles", "circulant_size")] == [90, 0, {}, 30]
    assert "title" in outcome.results["notices"][0]
    assert not (outcome.folder / "tanner.png").exists()


def test_bad_input(cli):
    lj.save(lj.load("thesis_example").as_batch(), "batch.npz")
    for arguments, message in [
        ([], "code="),
        (["code=nothing.alist"], "no file"),
        (["code=batch.npz"], "codes[i]"),
        (["code=tanner_155", "points=[2]"], "points"),
        (["code=tanner_155", "max_cycle=0"], "max_cycle"),
    ]:
        outcome = cli("task=inspect", *arguments)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_trapping_sets_and_shortening(cli, monkeypatch):
    code = lj.load("tanner_155").shorten([0]).send([*range(2, 155), 2, 3])
    monkeypatch.setattr("ldpcjax.app.tasks.inspect.load_code", lambda *name, **options: code)
    outcome = cli("task=inspect", "code=short", "effort=0.05", "max_size=5", "figures=false")
    names = ("k", "n_sent", "shortened", "punctured", "repeated", "circulant_size", "circulant_blocks")
    assert [outcome.results[name] for name in names] == [63, 155, 1, 1, 2, 31, [3, 5]]
    # Each of the 155 bits lies in five of the 155 sets.
    [row] = outcome.results["trapping_sets"]["counts"]
    assert [row[name] for name in ("a", "b", "sets", "absorbing", "proven")] == [5, 3, 150, 150, True]

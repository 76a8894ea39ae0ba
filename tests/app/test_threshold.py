import pytest

import ldpcjax as lj


def test_regular_ensemble_on_the_bec(cli):
    outcome = cli("task=threshold", "ensemble=regular", "channel=bec", "decoder=peeling", "points=[0.38]")
    results = outcome.results
    assert (round(results["threshold"], 5), results["capacity"]) == (0.42944, 0.5)
    assert (round(results["map_threshold"], 6), round(results["typical_distance"], 5)) == (0.488151, 0.02273)
    (point,) = results["prediction"]
    assert point["fer"] == pytest.approx(point["exact"], rel=0.06) and results["converged"]
    assert {"wave.png", "exit.png", "prediction.png", "rounds.csv"} <= {
        p.name for p in outcome.folder.iterdir()
    }


def test_awgn_gives_sigma_and_decibels(cli):
    results = cli(
        "task=threshold", "figures=false", "channel=awgn", "bit_fractions=[[3,1]]", "check_fractions=[[6,1]]"
    ).results
    assert results["threshold"] == pytest.approx(0.8809, abs=1e-3)
    assert (results["threshold_ebn0_db"], results["capacity_ebn0_db"]) == pytest.approx(
        (1.10, 0.187), abs=0.006
    )


def test_a_rounded_family_can_be_read_back(cli):
    settings = ("task=threshold", "figures=false", "channel=bsc", "decoder=gallager_a")
    first = cli(*settings, "family=linear_program", "rate=0.75", "max_degree=12", "min_degree=3", "n=1000")
    assert (first.results["n"], first.results["m"]) == (1000, 250)
    second = cli(*settings, f"ensemble={first.folder / 'ensemble.yaml'}").results
    assert second["rate"] == pytest.approx(0.75)
    assert second["threshold"] == pytest.approx(first.results["threshold"], rel=0.05)


@pytest.mark.slow
def test_degrees_are_designed_for_the_channel_and_grown_into_a_code(cli):
    settings = ("task=threshold", "figures=false", "channel=awgn", "family=linear_program", "max_degree=4")
    done = cli(*settings, "n=96", "peg=true")
    assert done.results["threshold"] > 0.911 and "family=optimised" in done.results["notices"][0]
    code = lj.load(done.folder / "code.alist")
    assert [list(pair) for pair in code.bit_profile] == done.results["bits"] and code.m == 48


def test_a_design_with_a_floor_gets_its_waterfall(cli):
    results = cli("task=threshold", "code=design_128_64", "channel=awgn", "figures=false").results
    assert results["threshold"] == 0 and 0.94 < results["waterfall"] < 0.96 and results["floor"] < 0.01
    assert " inf" not in results["answer"] and len(results["notices"]) == 1


def test_a_threshold_of_zero_is_explained(cli):
    results = cli("task=threshold", "code=wimax_576", "channel=bsc", "decoder=gallager_b").results
    assert results["threshold"] == 0 and "degree 2" in results["notices"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bit_fractions=[[3,0.9]]", "check_fractions=[[6,1]]"], "sum to 0.9"),
        (["bit_fractions=[[3,1]]"], "needs check_fractions"),
        (["family=right_regular", "code=wimax_576"], "Give one"),
        (["family=right_regular", "points=[0.4]"], "needs a length"),
        (["family=optimised", "peg=true"], "needs a length"),
        (["rate=0.3"], "needs a family"),
        (["channel=awgn", "decoder=peeling"], "erasures only"),
        (["channel=awgn", "channel.modulation=qam16"], "not qam16"),
        (["channel=rayleigh"], "must be one of"),
        (["channel=bsc", "noise=0.7"], "noise"),
    ],
)
def test_bad_settings(cli, arguments, message):
    outcome = cli("task=threshold", *arguments)
    assert outcome.status == 2 and message in outcome.err


def test_a_quasi_cyclic_code_shows_both_thresholds(cli):
    results = cli("task=threshold", "code=wimax_576", "figures=false").results
    assert [round(results[f"{x}threshold"], 4) for x in ("base_graph_", "degree_", "")] == [
        0.4489,
        0.461,
        0.461,
    ]
    assert "0.4489" in results["answer"] and "0.4610" in results["answer"]


def test_a_punctured_protograph(cli):
    settings = ("ensemble=protograph", f"ensemble.base={[[1] * 6] * 3}", "ensemble.punctured=[0]")
    results = cli("task=threshold", "figures=false", *settings).results
    assert (round(results["threshold"], 4), results["rate"], results["converged"]) == (0.3294, 0.6, True)
    assert "degree_threshold" not in results

import signal

import jax
import pytest

import ldpcjax as lj
from tests.app.processes import ended, read, started, wait_until

SMALL = ("task=design", "n=48", "m=24", "points=[0.2]", "max_edges=160")


def test_the_saved_design_is_the_one_reported_and_beats_a_random_code(cli):
    lj.save(lj.Gallager(48, 3, 6).sample(jax.random.key(0)), "rival.alist")
    done = cli(*SMALL, "minutes=null", "search_frames=3e7", "frames=2e5", "effort=0.01", "code=rival.alist")
    results, best = done.results, lj.load(done.folder / "best.alist")
    assert (best.n, best.m, best.n_edges) == (48, 24, results["edges"]) and best.n_edges <= 160
    assert set(results["rivals"]) >= {"plain PEG", "regular PEG", "random"} and len(results["rivals"]) == 5
    ours, random = (
        next(point for point in points if point["x"] == 0.2)
        for points in (results["points"], results["rivals"]["random"]["points"])
    )
    assert ours["fer_high"] < random["fer_low"]
    again = lj.simulate(best, lj.BEC(0.2), lj.Peeling(), key=jax.random.key(9), max_frames=1e6)
    assert float(again.fer) == pytest.approx(ours["fer"], rel=0.3)


def test_sigterm_leaves_the_best_code_so_far(tmp_path, cache):
    with started(*SMALL, "hydra.run.dir=run", cwd=tmp_path, cache=cache) as process:
        wait_until((tmp_path / "run" / "best.npz").exists, process)
        process.send_signal(signal.SIGTERM)
        ended(process, 143)
    results = read(tmp_path / "run" / "results.json")
    assert not results["complete"] and lj.load(tmp_path / "run" / "best.alist").n_edges == results["edges"]


@pytest.mark.parametrize(
    ("argument", "message"),
    [("k=30", "only one of m and k"), ("points=[0.6]", "ideal code"), ("lifting=4", "code=")],
)
def test_refusals(cli, argument, message):
    done = cli(*SMALL, argument)
    assert done.status == 2 and message in done.err


def test_a_design_for_min_sum_is_measured_on_its_message_and_can_be_resumed(cli):
    link = ("channel=awgn", "decoder=min_sum", "decoder.schedule=layered", "decoder.fixed_point.step=0.5")
    size = ("n=45", "k=22", "min_lifting=4", "max_edges=170", "target_fer=1e-2")
    done = cli("task=design", *size, *link, "minutes=null", "search_frames=4e5", "frames=2e4")
    results, best = done.results, lj.load(done.folder / "best.qc")
    assert best.fingerprint() == lj.load(done.folder / "best.npz").fingerprint()
    assert (best.n_sent, best.k, best.circulants.table().tolist()) == (45, 22, results["shifts"])
    assert results["light_words"]["distance"] == lj.light_words(best, key=jax.random.key(1)).distance
    standard = results["rivals"]["5G NR"]
    assert standard["gain"] == pytest.approx(standard["x_at_target"] - results["x_at_target"])
    decoder = lj.MinSum(schedule="layered", fixed_point=lj.FixedPoint())
    channel = lj.AWGN(results["x_at_target"])
    again = lj.simulate(best, channel, decoder, key=jax.random.key(9), max_frames=1e5, errors_on="message")
    assert float(again.fer) == pytest.approx(1e-2, rel=0.2)

    resumed = cli(f"resume={done.folder}", "search_frames=1", "frames=0").results
    assert (resumed["shifts"], resumed["origin"]) == (results["shifts"], results["origin"])

"""`task=simulate` with modulations, rate matching, and a user's own channel and decoder."""

import jax
import jax.numpy as jnp
import pytest

import ldpcjax as lj
from ldpcjax.app.tasks import simulate


class Z(lj.Channel):
    """A one becomes a zero with probability p. It is no dataclass."""

    def __init__(self, p):
        self.p = p

    def transmit(self, key, bits, rate):
        return jnp.where((bits == 1) & ~jax.random.bernoulli(key, self.p, bits.shape), -30.0, 1.0)


class Vote(lj.Decoder):
    def __init__(self, weight=1.0):
        self.weight = weight

    def decode(self, code, llr):
        return jnp.broadcast_to(self.weight * llr.sum(-1, keepdims=True), llr.shape)


@pytest.fixture
def repetition(cli):
    lj.save(lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), "three.alist")
    return "task=simulate", "code=three.alist", "figures=false"


def test_a_users_channel_and_decoder_are_resumed_and_collected(cli, repetition, tmp_path):
    (tmp_path / "z.yaml").write_text(f"_target_: {__name__}.Z")
    command = (*repetition, "channel=z.yaml", f"+decoder._target_={__name__}.Vote", "+decoder.weight=2")
    assert "Give points" in cli(*command).err
    first = cli(*command, "points=0.5", folder="runs/a")
    assert "three.alist under Vote (weight 2), on Z" in first.out
    assert "decoder.weight was 2 and is now 3" in cli("resume=runs/a", "decoder.weight=3").err
    (point,) = cli("resume=runs/a", "min_errors=1000", "confidence=0.9999", folder="runs/a").results["points"]
    assert point["frame_errors"] >= 1000 and point["fer_low"] < 0.5**3 / 2 < point["fer_high"]
    (row,) = cli("task=collect", "runs=runs", "figures=false").results["rows"]
    assert (row["channel"], row["decoder"], row["frames"]) == ("Z", "Vote", point["frames"])


def test_shortening_and_repetition_set_the_size_and_the_rates(cli):
    # With bit 2 known, one check leaves one message bit, which is sent three times.
    lj.save(lj.Code.from_matrix([[1, 1, 1]]).shorten([2]).send([0, 1, 1]), "sent.npz")
    command = ("task=simulate", "code=sent.npz", "min_errors=2000", "confidence=0.9999", "figures=false")
    results = cli(*command, "points=0.5").results
    (point,) = results["points"]
    assert (results["n_sent"], results["k"]) == (3, 1)
    assert point["fer_low"] < point["ideal_fer"] == pytest.approx(0.125) and point["fer_high"] > 0.125


@pytest.mark.parametrize(
    ("name", "modulation", "used", "words"),
    [
        ("nr_128_64", "qam16", "nr_128_64_qam16", "pass 5G's interleaver"),
        ("nr_128_64", "bpsk", "nr_128_64", "on AWGN"),
        ("nr_128_64_bpsk", "qam16", "nr_128_64", "16-QAM"),
        ("nr_128_64_qpsk", "qam16", "nr_128_64_qpsk", "is interleaved for qpsk"),
        ("nr_130_64", "qam16", "nr_130_64", "without 5G's interleaver"),
    ],
)
def test_a_5g_name_takes_the_interleaver_of_the_modulation(cli, monkeypatch, name, modulation, used, words):
    monkeypatch.setattr(simulate, "curve", lambda code, channel, *_, **__: lj.Curve((), channel, 128, 64))
    outcome = cli(
        "task=simulate", f"code={name}", "channel=awgn", f"channel.modulation={modulation}", "points=5"
    )
    assert outcome.results["experiment"]["code"] == lj.load(used).fingerprint()
    assert words in outcome.out + outcome.err

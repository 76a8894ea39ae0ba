"""The channels' settings on the command line, and the interleavers that follow them."""

import pytest

import ldpcjax as lj
from ldpcjax.app.settings.modulation import for_modulation


class Heard(list):
    notice = text = list.append


@pytest.mark.parametrize(
    ("name", "modulation", "becomes", "words"),
    [
        ("dvb_s2_16200_2_3", "psk8", "dvb_s2_16200_2_3_psk8", "pass DVB-S2's"),
        ("dvb_s2_16200_2_3_bpsk", "psk8", None, ""),
        ("dvb_s2_16200_2_3", "qam16", None, "no interleaver"),
        ("dvb_s2_16200_2_3_apsk16", "psk8", None, "interleaved for apsk16"),
        ("nr_500_250", "qam1024", "nr_500_250_qam1024", "pass 5G's"),
        ("nr_500_250", [1, -1], None, "no interleaver"),
    ],
)
def test_a_standards_code_takes_its_interleaver(name, modulation, becomes, words):
    code = for_modulation(name, lj.load(name), modulation, heard := Heard())
    assert code.fingerprint() == lj.load(becomes or name).fingerprint()
    assert words in "".join(heard) and len(heard) == bool(words)


def test_an_impossible_mode_gets_the_nearest(cli):
    outcome = cli("task=simulate", "code=dvb_s2_16200_2_3", "channel=awgn", "channel.modulation=apsk32")
    assert outcome.status == 2 and "dvb_s2_16200_11_15_apsk32" in outcome.err


@pytest.mark.slow
def test_a_run_keeps_the_points_of_a_file_and_refuses_others(cli, tmp_path):
    (path := tmp_path / "pam.txt").write_text("-3\n-1\n3\n1\n")
    arguments = "task=simulate", "code=thesis_example", "channel=awgn", "points=[3]", "max_frames=64"
    first = cli(*arguments, f"channel.modulation={path}")
    assert first.results["experiment"]["channel"]["modulation"] == [[-3, 0], [-1, 0], [3, 0], [1, 0]]
    assert "AWGN with 4 given points" in first.out
    path.write_text("-3\n-1\n1\n3\n")
    again = cli(f"resume={first.folder}")
    assert again.status == 2 and "channel.modulation was" in again.err


@pytest.mark.slow
def test_bursts_and_reads_have_their_keys(cli):
    bursts = cli(
        "task=simulate", "code=thesis_example", "channel=bursts", "channel.length=3", "max_frames=64"
    )
    assert bursts.results["x_name"] == "erased share" and "length 3" in bursts.out
    read = cli("task=threshold", "channel=awgn", "channel.thresholds=[-0.2,0.2]", "decoder=gallager_e")
    hard = cli("task=threshold", "channel=awgn", "channel.thresholds=[0]", "decoder=gallager_e")
    assert read.results["capacity"] > hard.results["capacity"] == pytest.approx(0.8154, abs=1e-4)

import pytest

GRANT = ("task=link", "mcs=4", "resource_blocks=1")


@pytest.mark.slow
def test_a_grant_gives_its_throughput_and_resumes(cli):
    points = ("transmissions=2", "points=[-12,10]", "min_errors=null")
    results = cli(*GRANT, *points, "max_frames=64", folder="link").results
    assert (results["transport_block"]["payload"], results["transport_block"]["n"]) == (88, 312)
    keys = ("residual_fer", "mean_transmissions", "throughput", "bits_per_slot")
    found = [[point[key] for key in keys] for point in results["points"]]
    assert found == [[1, 2, 0, 0], pytest.approx([0, 1, 88 / 156, 88])]
    again = cli("resume=link", "max_frames=128", folder="link").results
    assert [point["frames"] for point in again["points"]] == [128, 128]
    assert "mcs" in cli("resume=link", "mcs=5", folder="link").err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mcs=30", "nearest is mcs=28"),
        ("channel=bec", "channel=awgn or channel=rayleigh"),
        ("channel.modulation=qam16", "sets the modulation, to qpsk"),
        ("rv=[]", "rv is empty"),
    ],
)
def test_an_impossible_link_is_bad_input(cli, setting, message):
    outcome = cli(*GRANT, setting)
    assert outcome.status == 2 and message in outcome.err

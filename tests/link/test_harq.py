import dataclasses
import math

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.simulation.counts import Counts

DECODER = lj.MinSum(10, offset=0.5, schedule="layered")
KEY = jax.random.key(0)
FRAMES = 128


@pytest.fixture(scope="module")
def block():
    """Two code blocks of different lengths, sent twice."""
    return lj.nr_transport_block(3840, 4 * 1501, 0.25, 4, rv=(0, 2))


def plain_failures(block, esn0_db):
    """How many frames fail after each transmission, if all their code blocks are decoded each time."""
    payloads = np.random.default_rng(0).integers(2, size=(FRAMES, block.payload))
    llr = lj.AWGN(esn0_db=esn0_db, modulation="qam16").transmit(KEY, block.encode(payloads), 0.5)
    first = dataclasses.replace(block, rv=(0,)).decode(llr[:, : block.n], DECODER).crc_ok
    return int((~first).sum()), int((~first & ~block.decode(llr, DECODER).crc_ok).sum())


@pytest.mark.slow
@pytest.mark.parametrize(("esn0_db", "uncertain"), [(8.95, 1), (3.8, 2)])
def test_harq_agrees_with_a_plain_receiver(block, esn0_db, uncertain):
    counts = lj.simulate(lj.NRLink(block, esn0_db, DECODER), key=KEY, max_frames=FRAMES, min_errors=None)
    failures = [counts.totals[f"failed_after_{number}"] for number in (1, 2)]
    assert 0.15 * FRAMES < failures[uncertain - 1] < 0.85 * FRAMES
    assert np.abs(np.subtract(failures, plain_failures(block, esn0_db))).max() < 3 * math.sqrt(FRAMES / 2)
    assert (counts.frame_errors, counts.totals["transmissions"]) == (failures[1], FRAMES + failures[0])
    again = counts.totals["code_block_decodings"] - 2 * FRAMES
    assert failures[0] <= again < 2 * failures[0] if uncertain == 1 else again == 2 * FRAMES


def test_the_throughput_counts_every_transmission(block):
    totals = {"transmissions": 150, "failed_after_1": 50}
    counts = Counts(100, 10, 0, 0, 0, 0, 0, 0, totals=totals, squared_totals=totals | {"transmissions": 250})
    measures = lj.NRLink(block, 0, DECODER).measures(counts, 0.95)
    expected = {"throughput": 90 * 3840 / (150 * 1501), "mean_transmissions": 1.5, "first_fer": 0.5}
    assert {name: measure.value for name, measure in measures.items()} == pytest.approx(expected)
    assert all(0.75 * value < low < value < high < 1.25 * value for value, low, high in measures.values())


def test_a_first_transmission_must_carry_the_message():
    with pytest.raises(lj.InputError, match="least is n=116"):
        lj.NRLink(lj.nr_transport_block(100, 80, 0.9, 2, rv=(0, 2)), 0, DECODER)

import csv
import warnings

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.link.crc import CRC16, CRC24A, CRC24B
from ldpcjax.link.grant import Scheme, payload_size

DECODER = lj.MinSum(10, offset=0.5, schedule="layered")
SPLIT = {"payload": 3840, "n": 4 * 1501, "rate": 0.25, "bits_per_symbol": 4}
"""The smallest payload with two code blocks, of which the second sends a symbol more."""


def hex_bits(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text + "0" * (len(text) % 2)), np.uint8))[:count]


@pytest.mark.parametrize(("crc", "check"), [(CRC16, "31c3"), (CRC24A, "cde703"), (CRC24B, "23ef52")])
def test_each_crc_has_its_catalogued_check_value(crc, check):
    word = np.array(crc.attach(np.unpackbits(np.frombuffer(b"123456789", np.uint8)) == 1))
    assert np.packbits(word[72:]).tobytes().hex() == check
    assert crc.holds(word) and not crc.holds(word ^ np.eye(len(word), dtype=bool)).any()


@pytest.mark.slow
@pytest.mark.parametrize("index", range(4))
def test_published_blocks_match_bit_for_bit(reference, index):
    row = list(
        csv.DictReader((reference / "nr/transport_blocks.tsv").read_text().splitlines(), delimiter="\t")
    )[index]
    sizes = {name: int(row[name]) for name in ("payload", "n", "bits_per_symbol", "layers")}
    block = lj.nr_transport_block(rate=float(row["rate"]), **sizes)
    sent = block.encode(hex_bits(row["message_hex"], block.payload))
    assert np.array_equal(sent, hex_bits(row["codeword_hex"], block.n))


@pytest.mark.parametrize(
    ("payload", "rate", "expected"),
    [
        (288, 0.9, (2, 1, 304)),
        (296, 0.9, (1, 1, 312)),
        (3824, 0.67, (2, 1, 3840)),
        (3824, 0.68, (1, 1, 3840)),
        (3840, 0.5, (1, 1, 3864)),
        (3840, 0.25, (2, 2, 1956)),
        (8424, 0.5, (1, 1, 8448)),
        (8456, 0.5, (1, 2, 4264)),
        (16848, 0.5, (1, 3, 5648)),
    ],
)
def test_the_graph_and_the_segments_at_their_limits(payload, rate, expected):
    block = lj.nr_transport_block(payload, 2 * payload, rate, 2)
    assert (block.base_graph, block.code_blocks, block.k) == expected


def test_the_bits_sent_are_those_of_each_code_block_in_turn():
    block = lj.nr_transport_block(**SPLIT, rv=(0, 2))
    payload = np.random.default_rng(0).random(block.payload) < 0.5
    messages = CRC24B.attach(CRC24A.attach(payload).reshape(2, -1))
    expected = []
    for rv in (0, 2):
        for length, message in zip((3000, 3004), messages, strict=True):
            code = lj.nr_code(length, 1956, rv, 4, base_graph=2)
            expected.append(np.asarray(lj.encoder(code).encode(message))[code.sent])
    assert np.array_equal(block.encode(payload), np.concatenate(expected))


def test_a_lost_code_block_is_named_and_a_retransmission_recovers_it():
    block, rng = lj.nr_transport_block(**SPLIT, rv=(0, 3)), np.random.default_rng(0)
    payloads = rng.integers(2, size=(4, block.payload))
    llr = 4 - 8.0 * np.asarray(block.encode(payloads)) + rng.normal(0, 2, (4, block.n_sent))
    first, second = np.zeros(block.n, bool), np.arange(block.n) >= 3000
    llr[1, np.r_[second, first]] = llr[2, np.r_[second, second]] = llr[3] = 0
    decoded = jax.jit(lambda llr: block.decode(llr, DECODER))(llr)
    assert decoded.code_block_ok.tolist() == [[True, True], [True, True], [True, False], [False, False]]
    assert decoded.crc_ok.tolist() == [True, True, False, False]
    assert np.array_equal(decoded.bits[:2], payloads[:2])


def test_code_blocks_in_the_wrong_order_fail_the_outer_crc():
    block = lj.nr_transport_block(**SPLIT)
    messages = block.segment(np.random.default_rng(0).random(block.payload) < 0.5)
    assert block.join(messages)[1] and not block.join(messages[::-1])[1]


def test_zeros_and_quantised_llrs_decode():
    block = lj.nr_transport_block(24, 144, 0.2, 2)
    decoder = lj.MinSum(5, schedule="layered", fixed_point=lj.FixedPoint())
    payloads = np.array([[0] * 24, [1, 0, 0] * 8])
    decoded = block.decode((3 - 6 * np.asarray(block.encode(payloads), int)).astype(np.int8), decoder)
    assert decoded.crc_ok.all() and np.array_equal(decoded.bits, payloads)


@pytest.mark.parametrize(
    ("grant", "payload", "n"),
    [
        ({"mcs": 0, "resource_blocks": 1}, 32, 312),
        ({"mcs": 9, "resource_blocks": 18}, 3752, 5616),
        ({"mcs": 4, "resource_blocks": 41}, 3840, 12792),
        ({"mcs": 3, "resource_blocks": 100}, 7680, 31200),
        ({"mcs": 16, "resource_blocks": 50, "resource_elements": 168}, 19968, 33600),
        ({"mcs": 27, "resource_blocks": 273, "layers": 4, "mcs_table": 2}, 1277992, 1362816),
    ],
)
def test_the_sizes_of_grants(grant, payload, n):
    block = lj.nr_grant(**grant)
    assert (block.payload, block.n, sum(block.lengths)) == (payload, n, n)


def test_a_tie_in_the_size_is_rounded_up():
    assert payload_size(Scheme(2, 0.5), 4096 + 24 + 64) == 4096 + 128


def test_the_tables_rise_in_efficiency_to_their_last_scheme():
    ends = {1: (29, 6, 948), 2: (28, 8, 948), 3: (29, 6, 772), 4: (27, 10, 948)}
    for table, end in ends.items():
        schemes = lj.nr_mcs_table(table)
        assert (len(schemes), schemes[-1].bits_per_symbol, 1024 * schemes[-1].rate) == end
        assert np.diff([order * rate for order, rate in schemes]).min() > -0.005  # MCS 17 of table 1 dips.


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lj.nr_grant, {"mcs": 29, "resource_blocks": 5}, "retransmissions.*mcs=28"),
        (lj.nr_grant, {"mcs": 5, "resource_blocks": 300}, "resource_blocks=275"),
        (lj.nr_grant, {"mcs": 5, "resource_blocks": 5, "layers": 7}, "two, of 3 and 4"),
        (
            lj.nr_grant,
            {"mcs": 9, "resource_blocks": 1, "resource_elements": 12},
            "mcs=10 or resource_blocks=2",
        ),
        (lj.nr_transport_block, SPLIT | {"payload": 3841}, "payload=3840 or payload=3842"),
        (lj.nr_transport_block, SPLIT | {"layers": 2}, "n=6000 or n=6008"),
        (lj.nr_transport_block, SPLIT | {"n": 3900}, "least is n=3912"),
        (lj.nr_transport_block, SPLIT | {"rate": 490}, "490 / 1024"),
        (lj.nr_transport_block, SPLIT | {"buffer": 5}, "buffer must be at least"),
    ],
)
def test_an_impossible_grant_gets_the_nearest(make, settings, message):
    with pytest.raises(lj.InputError, match=message):
        make(**settings)


def test_a_rate_that_a_receiver_may_skip_gets_a_notice():
    with pytest.warns(lj.Notice, match="code rate of 0.981"):
        lj.nr_grant(28, 1, resource_elements=72)
    with warnings.catch_warnings(action="error"):
        lj.nr_grant(28, 50)

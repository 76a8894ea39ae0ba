import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.encoders import inactivation, packets
from tests.encoders.oracles import plain_reduce


@pytest.fixture(scope="module")
def tanner():
    code = lj.load("tanner_155")
    packet_code = lj.PacketCode(code)
    data = [np.random.default_rng(index).bytes(301) for index in range(64)]
    return code, packet_code, data, packet_code.encode(data)


def undetermined(matrix, lost):
    """The bits that some codeword within the lost ones holds."""
    reduced, pivots = plain_reduce(matrix[:, lost])
    stuck = lost.copy()
    stuck[np.flatnonzero(lost)[pivots]] = reduced[: len(pivots)].sum(axis=1) > 1
    return stuck


def test_coded_packets_hold_the_data_and_satisfy_every_check(tanner):
    code, packet_code, data, sent = tanner
    assert [sent[position] for position in packet_code.message_positions] == data
    rows = np.array([list(packet) for packet in sent])
    assert not any(np.bitwise_xor.reduce(rows[check > 0]).any() for check in code.to_scipy().toarray())
    assert packet_code.encode(np.array([list(packet) for packet in data], np.uint8)) == sent


@pytest.mark.parametrize(
    ("loss", "complete"), [(0.0, True), (0.35, True), (0.5, True), (0.6, False), (0.65, False)]
)
def test_exactly_what_is_determined_comes_back(tanner, loss, complete):
    code, packet_code, data, sent = tanner
    lost = np.random.default_rng(0).random(155) < loss
    result = packet_code.decode({index: sent[index] for index in np.flatnonzero(~lost)[::-1]})
    stuck = undetermined(code.to_scipy().toarray(), lost)[list(packet_code.message_positions)]
    assert result.packets == tuple(None if gone else packet for gone, packet in zip(stuck, data, strict=True))
    assert (result.complete, result.missing) == (complete, tuple(np.flatnonzero(stuck)))
    if complete:
        assert result.data() == b"".join(data)
    else:
        with pytest.raises(lj.InputError, match=f"missing {stuck.sum()} of 64"):
            result.data()


def test_long_packets_go_in_stretches(tanner, monkeypatch):
    _, packet_code, data, sent = tanner
    monkeypatch.setattr(packets, "_WORDS_AT_ONCE", 1)
    assert packet_code.encode(data) == sent
    assert packet_code.decode([None] * 10 + sent[10:]).packets == tuple(data)


def test_nothing_arrives_and_empty_packets():
    packet_code = lj.PacketCode(lj.Code.from_matrix([[1, 1, 1]]))
    assert packet_code.decode({}).missing == (0, 1)
    assert packet_code.decode(packet_code.encode([b"", b""])).data() == b""


def test_bad_input(tanner):
    _, packet_code, data, sent = tanner
    for call, message in [
        (lambda: packet_code.encode(data[1:]), "k = 64"),
        (lambda: packet_code.encode(bytes(64)), "list of k"),
        (lambda: packet_code.encode([*data[1:], b"short"]), "packet 63 has 5 bytes"),
        (lambda: packet_code.encode(["text"] * 64), "must be bytes"),
        (lambda: packet_code.decode(sent[1:]), "all n = 155"),
        (lambda: packet_code.decode({155: sent[0]}), "at most 154"),
        (lambda: packet_code.decode([None, bytes(301), *sent[2:]]), "corrupt"),
        (lambda: lj.PacketCode(lj.Code.from_matrix([[1]])), "k = 0"),
    ]:
        with pytest.raises(lj.InputError, match=message):
            call()


def test_310_packets_of_wimax_576_need_elimination(monkeypatch):
    packet_code, rng = lj.PacketCode(lj.load("wimax_576")), np.random.default_rng(0)
    data = [rng.bytes(4) for _ in range(288)]
    sent = packet_code.encode(data)
    trials = [{index: sent[index] for index in rng.choice(576, 310, replace=False)} for _ in range(20)]
    assert sum(packet_code.decode(arrived).packets == tuple(data) for arrived in trials) >= 17
    with pytest.raises(lj.InputError, match="corrupt"):
        packet_code.decode(trials[0] | {next(iter(trials[0])): b"oops"})
    monkeypatch.setattr(inactivation, "MAX_ENTRIES", 0)
    with pytest.warns(lj.Notice, match="only peeled"):
        peeled = packet_code.decode(trials[0])
    assert peeled.missing and all(
        got in (None, right) for got, right in zip(peeled.packets, data, strict=True)
    )

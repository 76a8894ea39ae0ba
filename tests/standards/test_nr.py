import hashlib
import itertools
import warnings

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.standards.builtin import earlier_meaning
from tests.standards.oracles import LIFTINGS, codeword, rate_match


def test_the_base_graphs_are_those_that_met_the_published_vectors():
    digest = hashlib.sha256()
    for graph, blocks in ((1, 316), (2, 197)):
        for z in LIFTINGS:
            shifts = lj.nr_base_graph(graph, z)
            assert (shifts >= 0).sum() == blocks and shifts.max() < z
            digest.update(shifts.astype("<i2").tobytes())
    assert digest.hexdigest()[:16] == "21b0f5b37375e8fc"


@pytest.mark.parametrize(
    ("n", "k", "graph", "z"),
    [
        (10, 1, 2, 2),
        (128, 64, 2, 11),
        (400, 192, 2, 32),
        (400, 193, 2, 26),
        (320, 308, 2, 40),
        (320, 309, 1, 15),
        (1000, 670, 2, 72),
        (1000, 671, 1, 32),
        (1200, 560, 2, 72),
        (1200, 561, 2, 64),
        (1200, 640, 2, 72),
        (1200, 649, 2, 72),
        (1200, 720, 2, 72),
        (7680, 3840, 2, 384),
        (7680, 3841, 1, 176),
        (15360, 3840, 2, 384),
        (5700, 3840, 1, 176),
        (9000, 8448, 1, 384),
    ],
)
@pytest.mark.filterwarnings("ignore:.*nominal rate")
def test_the_choice_of_graph_and_lifting_at_each_limit(n, k, graph, z):
    code = lj.nr_code(n=n, k=k)
    assert (code.circulants.lifting, code.n - code.m) == (z, {1: 22, 2: 10}[graph] * z)
    assert (code.n_sent, code.k, code.shortened) == (n, k, tuple(range(k, code.n - code.m)))
    assert code.sent.min() >= 2 * z


@pytest.mark.parametrize("seed", range(120))
def test_rate_matching_follows_the_text_of_the_standard(seed):
    rng = np.random.default_rng(seed)
    graph, rv, z = 1 + seed % 2, seed // 2 % 4, int(rng.choice(LIFTINGS[:15]))
    blocks, full = ((22, 66), (10, 50))[graph - 1]
    k, order = int(rng.integers(1, blocks * z + 1)), int(rng.choice([1, 2, 4, 6, 8, 10]))
    n = order * -(-int(k * 12 ** rng.random()) // order)
    buffer = int(rng.integers(blocks * z, full * z)) if seed % 3 == 0 else None
    code = lj.nr_code(n, k, rv, order, base_graph=graph, lifting=z, buffer=buffer)
    whole = expand(lj.nr_base_graph(graph, z), z)
    for message in rng.integers(0, 2, (2, k)):
        expected = rate_match(codeword(whole, message), k, graph, z, n, rv, order, buffer)
        assert codeword(code, message)[code.sent].tolist() == expected
    columns = rate_match(range(whole.n), k, graph, z, n, rv, order, buffer)
    extension = {column // z for column in columns if column >= (blocks + 4) * z}
    assert (code.m, code.k) == ((4 + len(extension)) * z, k)


@pytest.mark.parametrize(("n", "edges"), [(128, 453), (256, 906), (512, 1888), (576, 2124)])
def test_active_edges_leave_out_fillers_and_unsent_parity(n, edges):
    assert lj.active_edges(lj.nr_code(n, n // 2)) == edges


def test_active_edges_follow_a_chain_of_idle_checks():
    chain = lj.Code.from_matrix([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
    assert [lj.active_edges(chain.puncture(bits)) for bits in ([], [2], [3], [2, 3])] == [6, 6, 4, 2]


def test_transmissions_combine_as_in_harq():
    message = np.random.default_rng(0).integers(0, 2, 100)
    both = lj.nr_code(n=(160, 600), k=100, rv=(0, 2), bits_per_symbol=(2, 6))
    first, second = lj.nr_code(160, 100, 0, 2), lj.nr_code(600, 100, 2, 6)
    sent = np.concatenate([codeword(each, message)[each.sent] for each in (first, second)])
    word = np.asarray(lj.encoder(both).encode(message))
    assert np.array_equal(word[both.sent], sent) and both.rate == 100 / 760
    times = np.bincount(both.sent, minlength=both.n)
    unknown = ~both.shortened_mask()
    assert times.max() == 2
    assert np.array_equal(both.receive(1.0 - 2 * sent)[unknown], (times * (1.0 - 2 * word))[unknown])


def test_the_first_transmission_chooses_the_graph():
    code = lj.nr_code(n=(600, 2000), k=500, rv=(0, 2))
    assert np.array_equal(code.sent[:600], lj.nr_code(600, 500).sent)
    assert code.n - code.m == 22 * 24
    assert lj.nr_code(n=60, k=100, rv=np.array([0, 2])).n_sent == 120


def test_a_name_takes_every_option():
    for name, code in {
        "NR_512_256": lj.nr_code(512, 256),
        "nr_600_256_rv3_qam64": lj.nr_code(600, 256, 3, 6),
        "nr_512_256_qpsk_z20_bg1_rv02": lj.nr_code(512, 256, (0, 2), 2, base_graph=1, lifting=20),
    }.items():
        assert lj.load(name).fingerprint() == code.fingerprint()


def test_a_notice_where_the_nominal_rate_could_choose_otherwise():
    with pytest.warns(lj.Notice, match="nominal rate"):
        lj.load("nr_1440_1000")
    with warnings.catch_warnings(action="error"):
        for name in ("nr_1440_1000_bg2", "nr_768_512", "nr_1024_768", "nr_440_300", "nr_7000_4800"):
            lj.load(name)


def test_names_that_changed_their_graph_know_their_earlier_code():
    for n, k in itertools.product((400, 5700, 7680, 15360), (292, 293, 308, 309, 3824, 3825, 3840, 3841)):
        before = 2 if k <= 292 or (k <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1
        if k <= n:
            with warnings.catch_warnings(action="ignore"):
                code = lj.load(earlier_meaning(f"nr_{n}_{k}") or f"nr_{n}_{k}")
            assert code.fingerprint() == lj.nr_code(n, k, base_graph=before).fingerprint()
    assert earlier_meaning("nr_7680_3840_bg2") is None and earlier_meaning("wimax_576") is None


def test_a_code_remembers_that_its_modulations_differ(tmp_path):
    mixed = lj.nr_code(n=160, k=100, rv=(0, 2), bits_per_symbol=(4, 2))
    lj.save(mixed, tmp_path / "mixed.npz")
    assert lj.load(tmp_path / "mixed.npz").modulations == mixed.modulations == (4, 2)
    assert lj.nr_code(160, 100, (0, 2), 4).modulations == mixed.send(mixed.sent[:160]).modulations == ()


def test_a_block_that_the_standard_would_split_gets_a_notice():
    with pytest.warns(lj.Notice, match="several blocks"):
        code = lj.nr_code(15364, 3841)
    assert code.fingerprint() == lj.nr_code(15364, 3841, base_graph=1).fingerprint()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n": 256, "k": 512}, "swapped, give n=512, k=256"),
        ({"n": 20000, "k": 10000}, "nearest is n=16896, k=8448"),
        ({"n": 510, "bits_per_symbol": 4}, "n=508 or n=512"),
        ({"bits_per_symbol": 16}, "4 for 16-QAM"),
        ({"rv": 4}, "rv must be at most 3"),
        ({"rv": ()}, "0 for rv"),
        ({"n": (), "rv": (), "bits_per_symbol": ()}, "0 for rv"),
        ({"n": (300, 300), "rv": (0, 2, 3)}, "2 for n, 3 for rv"),
        ({"n": 512.5}, "whole number"),
        ({"n": 10**12}, "at most 2,097,152"),
        ({"k": 0}, "at least 1"),
        ({"base_graph": 3}, "at most 2"),
        ({"n": 8000, "k": 4000, "base_graph": 2}, "at most k = 3840"),
        ({"lifting": 33}, "32 or 36"),
        ({"lifting": 24}, "smallest lifting that holds them is 26"),
        ({"buffer": 1601}, "at most 1,600"),
        ({"buffer": 100}, "at least"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(lj.InputError, match=message):
        lj.nr_code(**{"n": 512, "k": 256} | settings)

import dataclasses
import re

import numpy as np
import pytest
import yaml

import ldpcjax as lj
from ldpcjax.simulation import check_simulation

CODE = lj.load("tanner_155")
WIDTHS = lj.FixedPoint(0.7, 4, 4, 6, ties="sign")


def weighted():
    """Weights by iteration and base-graph entry."""
    bits, checks = map(np.asarray, CODE.edges())
    scale = np.random.default_rng(0).integers(64, 160, (2, 3, 5))[:, checks // 31, bits // 31] / 128
    offset = 0.7 * (bits // 31 % 2)[None]
    return lj.MinSum(2, scale, offset, "layered", fixed_point=WIDTHS, layer_order=[2, 0, 1])


def saved(tmp_path, decoder, **options):
    lj.save_decoder(decoder, tmp_path / "best.yaml", overwrite=True, **options)
    return tmp_path / "best.yaml"


@pytest.mark.parametrize(
    "decoder",
    [
        weighted(),
        lj.MinSum(3, scale=np.random.default_rng(1).random((3, CODE.n_edges)), offset=[0, 1e-5, 2]),
        lj.MinSum(2, scale=np.float32([0.1, 1.7]), offset=np.ones((2, 1)), dtype="int8"),
        lj.SumProduct(7, "layered", layer_order="circulant"),
        lj.Fallback(weighted(), lj.OSD(order=1), posterior=True),
        *(kind() for name, kind in lj.decoders.DECODERS.items() if name not in ("fallback", "restarts")),
    ],
    ids=lambda decoder: type(decoder).__name__,
)
def test_a_decoder_comes_back_as_it_was(tmp_path, decoder):
    assert lj.load_decoder(saved(tmp_path, decoder)) == decoder


def test_the_file_lists_weights_by_entry(tmp_path):
    path = saved(tmp_path, weighted(), code=CODE)
    stored = yaml.safe_load(path.read_text())
    assert (stored["format_version"], stored["layer_order"]) == (1, [2, 0, 1])
    expected = np.random.default_rng(0).integers(64, 160, (2, 3, 5)) / 128
    assert stored["scale"] == expected.reshape(2, 15).tolist()
    assert len(stored["edge_classes"]) == 5 and len(path.read_text()) < 1500
    assert dataclasses.replace(lj.load_decoder(path), graph=None) == weighted()


def test_it_is_refused_on_another_graph_of_the_same_size(tmp_path):
    other = lj.Code.from_matrix(np.roll(np.asarray(CODE.to_dense()), 31, axis=0))
    check_simulation(other, lj.AWGN(2), weighted())
    for decoder in (weighted(), lj.SumProduct(2, "layered", layer_order=[1, 0, 2])):
        loaded = lj.load_decoder(saved(tmp_path, decoder, code=CODE))
        check_simulation(CODE.puncture([3]), lj.AWGN(2), loaded)
        for code in (other, lj.Code.stack([CODE, other]), lj.load("wimax_576")):
            with pytest.raises(lj.InputError, match="made for another code, with 93 checks, 155 bits"):
                lj.decode(code, -np.ones(code.n), loaded)
    check_simulation(other, lj.AWGN(2), lj.load_decoder(saved(tmp_path, lj.MinSum(scale=0.8), code=CODE)))


def test_a_file_that_is_cut_short_is_never_read(tmp_path):
    path = saved(tmp_path, weighted(), code=CODE)
    text = path.read_text().rstrip()
    for size in range(0, len(text), 7):
        path.write_text(text[:size])
        with pytest.raises(lj.InputError, match="best.yaml"):
            lj.load_decoder(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 2", "reads up to 1"),
        ("ldpcjax decoder", "other", "Its format is 'other'"),
        ("iterations: 2", "iterations: 3", r"shape \(2, 465\) for 3 iterations"),
        ("iterations: 2", "iteration: 2", "Did you mean 'iterations'"),
        ("iterations: 2", "iterations: 2\niterations: 2", "line 5: iterations is given twice"),
        (r"(scale:\n  - \[)", r"\g<1>1, ", "rows of scale differ"),
        (r"(offset:\n  - \[)", r"\g<1>1, ", "offset has 16 columns"),
        (r"(offset:\n  - \[)0.0", r"\1x", "offset must be"),
        (r"\[31, \[0", "[31, [-1", "A class must be at least 0"),
        (r"\[31, \[0", "[31, 7, [0", "pairs of a count"),
        (r"\[31, \[0", "[1e15, [0", "at most"),
        ("name: min_sum", "_target_: mine.Decoder", "no built-in decoder"),
    ],
)
def test_a_damaged_file_is_refused_with_its_fault(tmp_path, old, new, message):
    path = saved(tmp_path, weighted(), code=CODE)
    path.write_text(re.sub(old, new, path.read_text(), count=1))
    with pytest.raises(lj.InputError, match=message):
        lj.load_decoder(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    path = saved(tmp_path, weighted())
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert lj.load_decoder(path) == weighted()


def test_nothing_is_overwritten_and_no_class_is_saved_as_its_parent(tmp_path):
    class Mine(lj.MinSum):
        pass

    path = saved(tmp_path, lj.MinSum(3))
    with pytest.raises(lj.InputError, match="exists"):
        lj.save_decoder(lj.MinSum(4), path)
    with pytest.raises(lj.InputError, match="Only a built-in decoder"):
        saved(tmp_path, Mine())
    assert lj.load_decoder(path) == lj.MinSum(3)

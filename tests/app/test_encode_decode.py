"""Files of bits and LLRs, from Python and as tasks."""

import tracemalloc
import warnings

import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.decoders import files
from ldpcjax.encoders import files as encoder_files
from ldpcjax.formats.frames import reading, text_values
from ldpcjax.formats.frames.reading import FrameFile

ORDER = [*range(154, 9, -1), 20, 21, 20]
FRAMES = 19
DECODER = lj.MinSum(scale=0.75)


@pytest.fixture(scope="module")
def link():
    """A shortened, punctured, reordered and repeated code; messages, the bits sent, and their noisy LLRs."""
    code, rng = lj.load("tanner_155").shorten([0, 1]).send(ORDER), np.random.default_rng(0)
    messages = rng.integers(2, size=(FRAMES, code.k))
    words = np.asarray(lj.encoder(code).encode(messages))[:, ORDER]
    llr = (8 - 16.0 * words + 4 * rng.normal(size=words.shape)).astype(np.float32)
    assert ((llr < 0) != words).any(axis=1).mean() > 0.8
    return code, messages, words, llr


def test_the_tasks_undo_each_other(cli, link):
    code, messages, words, llr = link
    lj.save(code, "code.npz")
    np.savetxt("messages.txt", messages, "%d", "")
    assert (
        cli("task=encode", "code=code.npz", "input=messages.txt", "out=sent.txt").results["frames"] == FRAMES
    )
    assert np.array_equal(np.loadtxt("sent.txt"), words)
    llr.tofile("llr.f32")
    command = (
        "task=decode",
        "code=code.npz",
        "input=llr.f32",
        "out=back.npy",
        "decoder=min_sum",
        "decoder.scale=0.75",
    )
    results = cli(*command).results
    assert (results["converged"], results["notices"]) == (FRAMES, [])
    assert np.array_equal(np.load("back.npy"), messages)
    again = cli(*command)
    assert again.status == 2 and "overwrite=true" in again.err


def test_parts_join_up(link, tmp_path, monkeypatch):
    code, messages, words, llr = link
    monkeypatch.setattr(files, "_VALUES_AT_ONCE", 1)
    monkeypatch.setattr(encoder_files, "_BITS_AT_ONCE", 1)
    np.save(tmp_path / "messages.npy", np.stack([messages, messages]).astype(bool))
    assert lj.encode_file(code, tmp_path / "messages.npy", tmp_path / "sent.i8") == 2 * FRAMES
    assert (tmp_path / "sent.i8").read_bytes() == 2 * words.astype(np.int8).tobytes()
    llr = llr.copy()
    llr[17] = np.random.default_rng(1).normal(size=len(ORDER))
    np.savetxt(tmp_path / "llr.csv", llr, delimiter=",")
    with pytest.warns(lj.Notice, match="1 of 19 frames .* frame 17"):
        result = lj.decode_file(code, tmp_path / "llr.csv", tmp_path / "w.csv", DECODER, output="codeword")
    right = (np.loadtxt(tmp_path / "w.csv", delimiter=",") == words).all(axis=1)
    assert right.tolist() == result.converged.tolist() == [frame != 17 for frame in range(FRAMES)]


def test_the_other_sign_is_named_and_can_be_chosen(link, tmp_path):
    code, _, words, llr = link
    np.save(tmp_path / "llr.npy", -llr)
    with pytest.raises(lj.InputError, match="other LLR sign.*positive=1"):
        lj.decode_file(code, tmp_path / "llr.npy", tmp_path / "out.f32", DECODER)
    assert [path.name for path in tmp_path.iterdir()] == ["llr.npy"]
    lj.decode_file(code, tmp_path / "llr.npy", tmp_path / "out.f32", DECODER, positive=1, output="llr")
    assert np.array_equal(np.fromfile(tmp_path / "out.f32", "<f4") > 0, words.ravel())
    with pytest.raises(lj.InputError, match="is the input"):
        lj.decode_file(code, tmp_path / "llr.npy", tmp_path / "llr.npy", DECODER, overwrite=True)


def test_a_code_that_hides_the_sign_says_so(tmp_path):
    (tmp_path / "llr").write_text("2 -3\n")
    with pytest.warns(lj.Notice, match="cannot show the LLRs' sign"):
        lj.decode_file(lj.Code.from_matrix([[1, 1]]), tmp_path / "llr", tmp_path / "out.txt", DECODER)
    assert (tmp_path / "out.txt").read_text() == "1\n"


VALUES = np.array([[1.5, -2, 0, 40], [-0.25, 3, 7, -8]])


@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
@pytest.mark.parametrize(
    ("content", "scale"),
    [
        (b"# LLRs\r\n1.5 -2 0 40\r\n\r\n-.25\t3\t7\t-8", 1),
        ("a;b;c;d\n1,5;\u22122;0;40\n-0,25;3;7;-8\n".encode("utf-16"), 1),
        ("\n".join(map(str, VALUES.ravel())).encode("utf-8-sig"), 1),
        (b"0,1,2,3\n6,-8,0,160,-1,12,28,-32", 4),
        (VALUES.astype("<f4").tobytes(), 1),
        ((VALUES * 4).astype("i2").clip(-128, 127).astype("i1").tobytes(), 4),
    ],
)
def test_every_spelling_gives_the_same_frames(tmp_path, content, scale):
    (tmp_path / "llr").write_bytes(content)
    file = FrameFile(tmp_path / "llr", 4, "", bits=False)
    assert (file.frames, file.integers) == (2, scale == 4)
    assert np.array_equal(np.vstack(list(file.parts(1))).clip(max=127), (VALUES * scale).clip(max=127))


@pytest.mark.parametrize(
    ("name", "content", "bits", "message"),
    [
        ("x", b"1 2 3 4\n1 2 3\n", False, "length: line 2 has 3 values, but a frame has 4"),
        ("x", b"1 2\n3 4\n", False, "line 1 has 2 values"),
        ("x", b"1\n2\n3\n", False, "the file has 3 values"),
        ("x", b"1 2 3 4\n1 2 nan 4\n", False, r"Frame 1, position 2 .* NaN"),
        ("x", b"1 2 x 4\n", False, "Line 1 holds 'x'"),
        ("x.csv", b",2,3,4,5\n1,2,3,4,7\n", False, "line 2 has 5 values"),
        ("x.csv", b"1,-2,3,4\n#####,2,3,-4\n", False, "Line 2: A spreadsheet wrote #####"),
        ("x.csv", b"1;-2;3;4\n####;####;####;####\n", False, "Line 2: A spreadsheet wrote ####"),
        ("x", b"1 -2 3 4\n-1 2 3 #####\n", False, "Line 2: A spreadsheet wrote #####"),
        ("x", b"1 0 0 1\n#VALUE! 0 1 1\n", True, "Line 2: A spreadsheet wrote #VALUE!"),
        ("x", b"1 0 0 1\n1 2 3 4\n1 0 0 1\n", True, "Line 2 numbers the columns"),
        ("x.c64", np.complex64([1, 1j, -1, -1j]).tobytes(), False, "complex.*modulation="),
        ("x", b"1 0 0 1\n", False, "bits, not LLRs"),
        ("x", b"1 0 -1 1\n", True, "position 2 .* -1"),
        ("x.f32", np.float32([1, 2, np.nan, 4]).tobytes(), False, "NaN"),
        ("x.f32", bytes(18), False, "4.5 float32 values"),
        ("x", np.float64([1.1, -2.3, 3.7, 4.1]).tobytes(), False, "input_format"),
        ("x", np.int16([1, -2, 3, 4]).tobytes(), False, "input_format"),
        ("x.npy", b"\x93NUMPY\x01", False, "truncated"),
        ("x", b"", False, "empty"),
    ],
)
def test_faults_are_named(tmp_path, name, content, bits, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(lj.InputError, match=message):
        FrameFile(tmp_path / name, 4, "", bits=bits)


@pytest.mark.parametrize(("first", "form", "separator"), [(1, "%d", ","), (0, "%d", " "), (1, "%.1f", "\t")])
def test_a_heading_of_column_numbers_is_no_frame(link, tmp_path, first, form, separator):
    code, messages, _, llr = link
    heading = separator.join(form % (first + column) for column in range(code.n_sent))
    np.savetxt(tmp_path / "llr.csv", llr, delimiter=separator, header=heading, comments="")
    with pytest.warns(lj.Notice, match="heading: line 1"):
        lj.decode_file(code, tmp_path / "llr.csv", tmp_path / "out.npy", DECODER)
    assert np.array_equal(np.load(tmp_path / "out.npy"), messages)


@pytest.mark.parametrize("separator", [" ", ", ", ";"])
def test_a_file_on_one_line_is_read_in_pieces(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(text_values, "_PIECE", 1000)
    monkeypatch.setattr(reading, "_VALUES_AT_ONCE", 400)
    values = np.random.default_rng(0).integers(-400, 400, (10_000, 4)) / 8
    text = separator.join(map(str, values.ravel()))
    (tmp_path / "llr.txt").write_text(text.replace(".", ",") if separator == ";" else text)
    file = FrameFile(tmp_path / "llr.txt", 4, "", bits=False)
    assert np.array_equal(np.vstack(list(file.parts(77))), values)
    tracemalloc.start()
    next(file.parts(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(text) / 2


def test_a_transposed_array(tmp_path):
    np.save(tmp_path / "x.npy", VALUES.T)
    with pytest.raises(lj.InputError, match=r"shape \(4, 2\); transpose"):
        FrameFile(tmp_path / "x.npy", 4, "", bits=False)


def test_integers_reach_a_fixed_point_decoder_as_they_are(link, tmp_path):
    code, _, _, llr = link
    form = lj.FixedPoint(step=0.3)
    decoder, units = lj.MinSum(schedule="layered", fixed_point=form), np.rint(llr).astype(np.int8)
    units.tofile(tmp_path / "llr.i8")
    assert lj.decode_file(code, tmp_path / "llr.i8", tmp_path / "out.i8", decoder, output="llr").scale == 0.3
    expected = form.units(lj.decode(code, code.receive(0.3 * units), decoder).llr)[:, code.sent]
    assert np.array_equal(np.fromfile(tmp_path / "out.i8", np.int8), np.ravel(expected))


@pytest.mark.parametrize("name", ["y.c64", "y.npy", "y.csv", "y.f32", "pairs.npy", "complex.txt", "y.i8"])
def test_samples_decode_from_every_kind_of_file(link, tmp_path, name):
    """The code's 148 bits do not fill 8PSK's last symbol."""
    code, messages, words, _ = link
    np.save(tmp_path / "messages.npy", messages)
    path, scale, rng = tmp_path / name, None, np.random.default_rng(0)
    lj.encode_file(code, tmp_path / "messages.npy", path, modulation="psk8", out_format="complex64")
    symbols = np.fromfile(path, np.complex64).reshape(FRAMES, 50)
    assert np.array_equal(symbols[:, :49], lj.modulate(words[:, :147], "psk8"))
    pairs = symbols.view(np.float32) + 0.2 * rng.standard_normal((FRAMES, 100), np.float32)
    if name == "y.i8":
        np.rint(pairs * 40).astype(np.int8).tofile(path)
        scale = 1 / 40
    elif name.endswith(".npy"):
        np.save(path, pairs.view(np.complex64) if name == "y.npy" else pairs.reshape(FRAMES, 50, 2))
    elif name.endswith(("csv", "txt")):
        np.savetxt(path, pairs if name == "y.csv" else pairs.view(np.complex64), delimiter=",")
    else:
        pairs.tofile(path)
    with warnings.catch_warnings(action="error"):
        lj.decode_file(code, path, tmp_path / "m.npy", DECODER, modulation="psk8", sigma=0.2, scale=scale)
    assert np.array_equal(np.load(tmp_path / "m.npy"), messages)


def test_samples_of_another_power_get_a_notice(link, tmp_path):
    code, _, words, _ = link
    np.save(tmp_path / "y.npy", 2 - 4.0 * words)
    with pytest.warns(lj.Notice, match="mean power of 4, but bpsk with sigma = 0.5 gives 1.25"):
        lj.decode_file(code, tmp_path / "y.npy", tmp_path / "m.npy", DECODER, modulation="bpsk", sigma=0.5)
    for settings in ({"modulation": "bpsk"}, {"sigma": 0.5}):
        with pytest.raises(lj.InputError, match="sigma"):
            lj.decode_file(code, tmp_path / "y.npy", tmp_path / "other.npy", DECODER, **settings)


@pytest.mark.slow
def test_the_tasks_give_a_standard_code_its_interleaver(cli):
    code, messages = lj.load("nr_128_64_qam16"), np.random.default_rng(0).integers(2, size=(3, 64))
    np.save("messages.npy", messages)
    common = ("code=nr_128_64", "modulation=qam16")
    assert cli("task=encode", *common, "input=messages.npy", "out=x.txt").results["frames"] == 3
    expected = lj.modulate(lj.encoder(code).encode(messages)[:, code.sent], "qam16")
    np.testing.assert_allclose(np.loadtxt("x.txt").view(complex), expected, atol=1e-6)
    assert cli("task=decode", *common, "sigma=0.1", "input=x.txt", "out=m.npy").results["converged"] == 3
    assert np.array_equal(np.load("m.npy"), messages)


def test_frames_decode_to_their_syndromes(cli, monkeypatch):
    monkeypatch.setattr(files, "_VALUES_AT_ONCE", 1)
    code, rng = lj.load("tanner_155"), np.random.default_rng(0)
    keys, flips = rng.integers(2, size=(FRAMES, 155)), rng.random((FRAMES, 155)) < 0.02
    np.savetxt("s.txt", keys @ code.to_scipy().T % 2, "%d")
    np.save("llr.npy", 4.0 - 8.0 * (keys ^ flips))
    command = ("task=decode", "code=tanner_155", "decoder=min_sum", "decoder.scale=0.75")
    results = cli(*command, "input=llr.npy", "syndrome=s.txt", "out=keys.npy").results
    assert results["notices"] == [] and np.array_equal(np.load("keys.npy"), keys)

    np.save("priors.npy", np.full(155, 4.0))
    np.save("s.npy", flips @ code.to_scipy().T % 2)
    lj.decode_file(code, "priors.npy", "flips.npy", DECODER, syndrome="s.npy")
    assert np.array_equal(np.load("flips.npy"), flips)
    np.save("few.npy", np.zeros((2, 93), bool))
    with pytest.raises(lj.InputError, match=r"19 frames, but few\.npy holds 2 syndromes"):
        lj.decode_file(code, "llr.npy", "other.npy", DECODER, syndrome="few.npy")
    with pytest.raises(lj.InputError, match="is the input"):
        lj.decode_file(code, "llr.npy", "s.npy", DECODER, syndrome="s.npy", overwrite=True)

import dataclasses
import json
import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.formats.frames.reading import FrameFile
from tests.formats.test_decoder_files import CODE as WHOLE
from tests.formats.test_decoder_files import weighted

pytestmark = pytest.mark.slow

CODE = WHOLE.shorten([5, 40]).send([*range(41, 155), *range(6, 40), 50, 51])
DECODER, KEY, CHANNEL = weighted(), jax.random.key(3), lj.AWGN(4.0)


def written(folder, decoder=DECODER, code=CODE, **options):
    return lj.write_vectors(code, CHANNEL, decoder, folder, key=KEY, **{"frames": 8} | options)


def values(folder, name, width, bits=False):
    return np.concatenate(list(FrameFile(folder / f"{name}.memh", width, "", bits=bits).parts(100)))


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize(("format", "negatives"), [("memh", "twos_complement"), ("memb", "sign_magnitude")])
def test_a_verilog_bench_recomputes_every_layer(tmp_path, format, negatives):
    memory = lj.Memory("block", negatives, bits=6)
    manifest = written(tmp_path, trace=True, format=format, memory=memory)
    assert (manifest["row_order"], manifest["shifts"]) == ([2, 0, 1], WHOLE.circulants.table().tolist())

    def bench():
        defines = [f"-DLOAD=$read{format}", f'-DENDING=".{format}"']
        command = ["iverilog", *defines, "-o", "bench", Path(__file__).with_name("bench.v")]
        subprocess.run(command, cwd=tmp_path, check=True)
        return subprocess.run(
            ["vvp", "bench"], cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout

    taken = sum(
        int(line, 16 if format == "memh" else 2)
        for line in (tmp_path / f"iterations.{format}").read_text().splitlines()[1:]
    )
    assert taken > 8 and bench() == f"0 faults in {taken * (465 + 3 * 155) + 8 * 155} values\n"

    # What Verilog writes is read back.
    ours, theirs = (
        FrameFile(tmp_path / name, 155, "", bits=False, memory=lj.Memory(31, negatives, 6))
        for name in (f"initial.{format}", "dumped.hex")
    )
    assert np.array_equal(next(ours.parts(8)), next(theirs.parts(8)))

    lines = (path := tmp_path / f"trace_messages.{format}").read_text().splitlines()
    path.write_text("\n".join([lines[0], lines[1][:-1] + "01"[lines[1][-1] == "0"], *lines[2:]]))
    assert bench().startswith("1 faults")


def test_encode_and_decode_turn_the_inputs_into_the_outputs(tmp_path):
    memory = lj.Memory(7, "sign_magnitude")
    assert written(tmp_path, memory=memory) == json.loads((tmp_path / "manifest.json").read_text())
    lj.encode_file(CODE, tmp_path / "messages.memh", tmp_path / "sent.memh", memory=memory)
    assert (tmp_path / "sent.memh").read_bytes() == (tmp_path / "codewords.memh").read_bytes()
    with pytest.warns(lj.Notice, match="no codeword"):
        result = lj.decode_file(
            CODE, tmp_path / "llr.memh", tmp_path / "final.memh", DECODER, output="llr", positive=0
        )
    totals = values(tmp_path, "totals", 155)
    assert np.array_equal(values(tmp_path, "final", CODE.n_sent), totals[:, CODE.sent])
    assert np.array_equal(values(tmp_path, "decoded", 155, bits=True), totals < 0)
    assert np.array_equal(values(tmp_path, "converged", 1, bits=True)[:, 0], result.converged)
    initial = values(tmp_path, "initial", 155)
    assert (initial[:, [5, 40]] == 31).all() and not initial[:, :5].any()
    with pytest.raises(lj.InputError, match="exists"):
        written(tmp_path)


def test_frames_that_fail_or_saturate_are_picked(tmp_path):
    plain, failing = written(tmp_path / "any"), written(tmp_path / "failing", pick="failing")
    assert failing["wrong_frames"] == list(range(8)) and 0 < len(plain["wrong_frames"]) < 8
    assert plain["wrong_frames"] == [
        number for number in failing["sources"][0]["frame_numbers"] if number < 8
    ]
    narrow = dataclasses.replace(DECODER, fixed_point=lj.FixedPoint(0.7, 4, 4, 5), scale=0.5, offset=1.4)
    with pytest.warns(lj.Notice, match="undecided"):
        numbers = written(tmp_path, narrow, pick="saturating")["sources"][0]["frame_numbers"]
    assert len(numbers) == 8 < numbers[-1]
    assert (np.delete(np.abs(values(tmp_path, "totals", 155)), [5, 40], axis=1).max(axis=1) == 15).all()


def test_a_decoder_in_float_is_refused(tmp_path):
    with pytest.raises(lj.InputError, match="on integers"):
        written(tmp_path, lj.MinSum())

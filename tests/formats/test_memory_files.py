import numpy as np
import pytest

import ldpcjax as lj
from ldpcjax.formats.frames.memory import WordLayout
from ldpcjax.formats.frames.reading import FrameFile

VALUES = np.array([[1, -2, -15], [0, 15, -1]])


def read(tmp_path, text, name="llr.hex", **memory):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return next(FrameFile(tmp_path / name, 3, "", bits=False, memory=lj.Memory(**memory)).parts(9)).tolist()


@pytest.mark.parametrize(
    ("words", "lines"),
    [
        (WordLayout("memh", 3, 1, 5, "twos_complement"), "01 1e 11 00 0f 1f"),
        (WordLayout("memh", 3, 2, 5, "twos_complement"), "3c1 011 1e0 01f"),
        (WordLayout("memb", 3, 3, 5, "sign_magnitude"), "111111001000001 100010111100000"),
    ],
)
def test_values_are_packed_from_the_lowest_bits_up(tmp_path, words, lines):
    assert words.text(VALUES).decode().split() == lines.split()
    assert read(tmp_path, words.header(2) + words.text(VALUES), "any.txt") == VALUES.tolist()
    layout = {"per_line": words.per_line, "negatives": words.negatives, "bits": 5}
    assert read(tmp_path, lines, f"llr.{words.format}", **layout) == VALUES.tolist()


def test_verilogs_own_syntax_is_read(tmp_path):
    text = "// 0x0\r\n@0 1 1_E /* two\r\nlines */ 011\r\n@3\r\n0 F 1f // end"
    assert read(tmp_path, text, bits=5) == read(tmp_path, text.encode("utf-16"), bits=5) == VALUES.tolist()


HEADER = WordLayout("memh", 3, 1, 5, "twos_complement").header(1).decode()


@pytest.mark.parametrize(
    ("text", "memory", "message"),
    [
        ("01 1e 11", {}, "memory.bits=6"),
        ("01 1e", {"bits": 5}, "has 2 words, but a frame has 3"),
        ("01 xx 11", {"bits": 5}, "Word 1 .* no hexadecimal"),
        ("01 2e 11", {"bits": 5}, "more than 5 bits"),
        ("3c1 031", {"bits": 5, "per_line": 2}, "not filled with zeros"),
        ("01 @2 1e 11", {"bits": 5}, "the next is @1"),
        ("// none", {"bits": 5}, "no frames"),
        (HEADER + "01 1e 1", {}, "each has 2 digits"),
        (HEADER + "01 1e 11 01 1e 11", {}, "states 1 frames"),
        (HEADER.replace("3 values", "6 values") + "01 1e 11", {}, "6 values, not 3"),
        (HEADER.replace("twos_complement", "unsigned") + "01 1e 11", {}, "not LLRs"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, memory, message):
    with pytest.raises(lj.InputError, match=f"llr.hex: .*{message}"):
        read(tmp_path, text, **memory)

"""Files that Verilog's `$readmemh` and `$readmemb` load, and `$writememh` and `$writememb` write.

A line is one word of the memory, and holds one value or several, the first in the lowest bits. Each frame
starts a new word, and zeros fill its last one. The first line of our own files is a comment that says so.
"""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.formats.text.table import encoding_of, plain_text

BITS_A_DIGIT = {"memh": 4, "memb": 1}
"""The two formats."""

MEMORY_SUFFIXES = {".memh": "memh", ".hex": "memh", ".memb": "memb"}

_HEADER = re.compile(
    r"//\s*ldpcjax (memh|memb): (\d+) frames of (\d+) values, (\d+) a word, (\d+) bits each, (\w+)",
    re.IGNORECASE,
)
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


@dataclasses.dataclass(frozen=True)
class Memory:
    """How values lie in the words of a `.memh` or `.memb` file. A file that ldpcjax wrote says so itself.

    Args:
        per_line: the values in a word; or "block" for Z of them, the size of the code's circulants.
        negatives: "twos_complement", or "sign_magnitude" with the sign in the top bit.
        bits: the width of an LLR in a file that is read, sign included.
    """

    per_line: int | str = 1
    negatives: str = "twos_complement"
    bits: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.per_line, str):
            one_of("per_line, if not a number,", self.per_line, ["block"])
        else:
            object.__setattr__(self, "per_line", whole_number("per_line", self.per_line, 1, 2**20))
        one_of("negatives", self.negatives, ("twos_complement", "sign_magnitude"))
        if self.bits is not None:
            object.__setattr__(self, "bits", whole_number("bits", self.bits, 2, 32))


@dataclasses.dataclass(frozen=True)
class WordLayout:
    """All that fixes a file's text.

    Attributes:
        width: the values in a frame.
        negatives: as in `Memory`, or "unsigned".
    """

    format: str
    width: int
    per_line: int
    bits: int
    negatives: str

    @property
    def lines(self) -> int:
        """The words of a frame."""
        return -(-self.width // self.per_line)

    @property
    def digits(self) -> int:
        """The digits of a word."""
        return -(-self.per_line * self.bits // BITS_A_DIGIT[self.format])

    def header(self, frames: int) -> bytes:
        """The first line."""
        layout = f"{self.per_line} a word, {self.bits} bits each, {self.negatives}"
        return f"// ldpcjax {self.format}: {frames} frames of {self.width} values, {layout}\n".encode()

    def text(self, frames: Int[np.ndarray, "frames width"]) -> bytes:
        """The lines of these frames.

        >>> WordLayout("memh", 3, 2, 4, "sign_magnitude").text(np.array([[1, -2, -7]]))
        b'a1\\n0f\\n'
        """
        values = np.pad(frames.astype(np.int64), ((0, 0), (0, -self.width % self.per_line)))
        top = 1 << self.bits - 1
        low, high = (0, 2 * top - 1) if self.negatives == "unsigned" else (1 - top, top - 1)
        if values.size and not low <= values.min() <= values.max() <= high:
            raise InputError(f"Values from {values.min()} to {values.max()} do not fit {self.bits} bits.")
        if self.negatives == "sign_magnitude":
            values = np.where(values < 0, top - values, values)
        flags = np.stack([(values >> bit & 1).astype(np.uint8) for bit in range(self.bits)], axis=-1)
        flags, size = flags.reshape(-1, self.per_line * self.bits), BITS_A_DIGIT[self.format]
        flags = np.pad(flags, ((0, 0), (0, -flags.shape[1] % size)))
        digits = sum(flags[:, bit::size] << bit for bit in range(size))
        return np.pad(_DIGITS[digits][:, ::-1], ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()


def resolved(memory: Any, code: Code) -> Memory:
    """A `Memory`, or the default for None, with a number for `per_line`."""
    if not isinstance(memory := Memory() if memory is None else memory, Memory):
        raise InputError(f"memory must be a Memory(...) or None; got {memory!r}.")
    if memory.per_line != "block":
        return memory
    if code.circulants is None:
        raise InputError('per_line="block" needs circulants, and this H shows none. Give a number.')
    return dataclasses.replace(memory, per_line=code.circulants.lifting)


def marked_format(start: bytes) -> str | None:
    """The format that a file's first bytes state, if ldpcjax wrote it."""
    found = _HEADER.search(start.decode(encoding_of(start) or "utf-8", "replace"))
    return found[1].lower() if found else None


def read_memory(
    path: Path, format: str, width: int, bits: bool, memory: Memory
) -> Int[np.ndarray, "frames width"]:
    """A file's frames of `width` bits or LLRs. `memory` counts only if the file does not state its layout."""
    data = path.read_bytes()
    text = plain_text(data.decode(encoding_of(data) or "utf-8", "replace")).strip("\ufeff\x1a")
    words, frames = _layout(_HEADER.search(text), format, width, bits, memory)
    tokens = _tokens(text)
    if len(tokens) % words.lines or frames not in (None, len(tokens) // words.lines):
        stated = "" if frames is None else f", and its first line states {frames:,} frames"
        raise InputError(
            f"Wrong length: it has {len(tokens):,} words, but a frame has {words.lines:,}{stated}."
        )
    if (
        frames is not None
        and (cut := next((i for i, x in enumerate(tokens) if len(x) < words.digits), None)) is not None
    ):
        raise InputError(f"Word {cut} is {tokens[cut]}, but each has {words.digits} digits.")
    size, used = BITS_A_DIGIT[format], words.per_line * words.bits
    longest = max(words.digits, *map(len, tokens)) if tokens else words.digits
    if longest > max(words.digits, 32):
        raise InputError(
            f"A word has {longest:,} digits, not {words.digits}. Check memory.bits and memory.per_line."
        )
    characters = np.frombuffer("".join(x.zfill(longest) for x in tokens).encode("ascii", "replace"), np.uint8)
    table = np.full(256, 255, np.uint8)
    table[_DIGITS[: 1 << size]] = range(1 << size)
    digits = table[characters].reshape(-1, longest)[:, ::-1]
    flags = np.stack([digits >> bit & 1 for bit in range(size)], axis=-1).reshape(len(digits), longest * size)
    for faults, why in (
        ((digits == 255).any(axis=1), f"is no {'hexadecimal' if size > 1 else 'binary'} number"),
        (flags[:, used:].any(axis=1), f"has more than {used} bits. Check memory.bits and memory.per_line"),
    ):
        if faults.any():
            raise InputError(
                f"Word {faults.argmax()} (counted from 0) is {tokens[faults.argmax()][:40]}, which {why}."
            )
    values = sum(flags[:, bit : used : words.bits].astype(np.int64) << bit for bit in range(words.bits))
    values = np.reshape(values, (-1, words.lines * words.per_line))
    if values[:, width:].any():
        raise InputError(
            "Each frame must start a new word, but a frame's last word is not filled with zeros."
        )
    values, top = values[:, :width], 1 << words.bits - 1
    if words.negatives == "unsigned":
        return values
    return np.where(
        values < top, values, values - 2 * top if words.negatives == "twos_complement" else top - values
    )


def _layout(
    header: Any, format: str, width: int, bits: bool, memory: Memory
) -> tuple[WordLayout, int | None]:
    """A file's layout, and its number of frames if it states that."""
    if header is None:
        if not bits and memory.bits is None:
            raise InputError("The file does not state the width of its LLRs. Give it, as in memory.bits=6.")
        layout = (1, "unsigned") if bits else (memory.bits or 0, memory.negatives)
        return WordLayout(format, width, int(memory.per_line), *layout), None
    frames, values, per_line, size = map(int, header.groups()[1:5])
    if header[1].lower() != format:
        raise InputError(f"Its first line says that it is {header[1]}, not {format}.")
    if values != width:
        raise InputError(f"Wrong length: its frames have {values:,} values, not {width:,}.")
    negatives = one_of(
        "Its form of negatives", header[6].lower(), ("unsigned", "twos_complement", "sign_magnitude")
    )
    if bits != (negatives == "unsigned"):
        raise InputError(f"It holds {'signed values, not bits' if bits else 'unsigned values, not LLRs'}.")
    sizes = whole_number("Its values a word", per_line, 1, 2**20), whole_number("Its bits", size, 1, 32)
    return WordLayout(format, width, *sizes, negatives), frames


def _tokens(text: str) -> list[str]:
    """The words, without comments and underscores. An address may only name the next word."""
    text = re.sub(r"/\*.*?\*/|//[^\r\n]*", " ", text, flags=re.DOTALL).replace("_", "").lower()
    if "@" not in text:
        return text.split()
    tokens: list[str] = []
    for token in text.split():
        if not token.startswith("@"):
            tokens.append(token)
        elif token[1:].lstrip("0") != f"{len(tokens):x}".lstrip("0"):
            raise InputError(
                f"The address {token[:20]} skips or repeats words: the next is @{len(tokens):x}."
            )
    return tokens

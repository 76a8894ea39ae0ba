"""Reading a constellation's points from a file."""

import io
import os
import re
from pathlib import Path

import numpy as np

from ldpcjax.channels import Constellation
from ldpcjax.core.errors import InputError
from ldpcjax.formats.source import read_bytes


def load_constellation(path: str | os.PathLike[str]) -> Constellation:
    """The `Constellation` in a .npy file, or in a text file with one point a line, from label 0 on.

    A line holds the in-phase and quadrature parts, or one number such as -3 or 0.7+0.7j. Spaces, commas or
    semicolons separate numbers, and # starts a comment.
    """
    data = read_bytes(Path(path))
    try:
        if data.startswith(b"\x93NUMPY"):
            return Constellation(np.load(io.BytesIO(data), allow_pickle=False))
        return Constellation(_points(data.decode("utf-16" if b"\0" in data else "utf-8-sig")))
    except UnicodeDecodeError:
        raise InputError(f"{path} is neither text nor a .npy file, so it holds no constellation.") from None
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path}: {error}") from None


def _points(text: str) -> list[complex]:
    points, widths = [], set()
    for number, line in enumerate(text.splitlines(), 1):
        # MATLAB writes a complex number as "0.7 - 0.7i".
        bare = re.sub(r"\s*([+-])\s+", r"\1", line.partition("#")[0])
        if not (words := re.findall(r"[^\s,;]+", bare)):
            continue
        try:
            values = [float(word) for word in words] if words[1:] else [complex(re.sub("i$", "j", words[0]))]
        except ValueError:
            values = []
        widths.add(len(values))
        if widths not in ({1}, {2}):
            raise InputError(
                f"Line {number} is {line[:40]!r}. Every line must be one point in one form: I and Q, or a "
                "number such as 0.7+0.7j. A point's label is its place in the file, and # starts a comment."
            )
        points.append(complex(*values))
    return points

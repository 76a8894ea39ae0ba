"""Radford Neal's binary `.pchk`.

Little-endian 32-bit integers: a magic number, m, n, then for each row that is not empty its number negated
and its columns, all counted from 1, and a final 0.
"""

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.formats.source import Source, first_repeat

MAGIC = b"\x80P\0\0"
GENERATOR_MAGIC = b"\x80G\0\0"


def read_pchk(source: Source) -> Code:
    """Read the matrix."""
    if source.data.startswith(GENERATOR_MAGIC):
        raise source.error(
            "This is one of Neal's generator files. Give the .pchk file that it was made from."
        )
    if not source.data.startswith(MAGIC):
        raise source.error("The file does not start as a .pchk file does.")
    words = np.frombuffer(source.data, "<i4", len(source.data) // 4).astype(np.int64)
    if len(source.data) % 4 or len(words) < 4 or words[-1]:
        raise source.error(
            f"The file ends at byte {len(source.data):,} without its final zero; it is truncated."
        )
    (m, n), body = words[1:3].tolist(), words[3:-1]
    bad = (body == 0) | (body > n) | (body < -m)
    bad[:1] |= body[:1] > 0
    source.check_size(n, m, int((body > 0).sum()))
    if bad.any():
        at = int(bad.argmax())
        raise source.error(
            f"The index {body[at]} at byte {12 + 4 * at} is out of range for a {m} × {n} matrix."
        )
    places = np.flatnonzero(body > 0)
    checks, bits = -body[body < 0][np.cumsum(body < 0)[places] - 1] - 1, body[places] - 1
    if (twice := first_repeat(checks, bits)) is not None:
        raise source.error(f"The entry at byte {12 + 4 * places[twice]} is given twice; the file is damaged.")
    return source.code(bits, checks, n, m)


def write_pchk(code: Code) -> bytes:
    """The matrix."""
    matrix = code.to_scipy().sorted_indices()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    body = np.insert(matrix.indices + 1, matrix.indptr[rows], -rows - 1)
    return MAGIC + np.concatenate([[code.m, code.n], body, [0]]).astype("<i4").tobytes()

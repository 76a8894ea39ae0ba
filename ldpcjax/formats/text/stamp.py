"""The comment in which a text file of ours records what its format cannot: shape, and what is sent.

    # ldpcjax version=1 format=alist punctured=0-23,40 n=624 m=504

It is written only when it is needed, because some programs accept no comments. Version 2 may add `shortened=`
and `sent=`, the send order.
"""

import re
from typing import NamedTuple

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.core.matrices import MAX_NODES
from ldpcjax.formats.text.table import TextTable

_START = re.compile(r"[#%]\s*ldpcjax\s+version=(\d*)")
_MARKS = ("punctured", "shortened", "sent")
_FIELDS = re.compile(
    r"\s+format=(\w+)"
    + "".join(rf"(?:\s+{mark}=(\d{{1,9}}(?:[-,]\d{{1,9}})*))?" for mark in _MARKS)
    + r"\s+n=(\d{1,9})\s+m=(\d{1,9})",
    re.ASCII,
)


class Stamp(NamedTuple):
    """A stamp as read. Each of its three `marks` is text: 0-based runs of columns, both ends included."""

    line: int
    format: str
    n: int
    m: int
    marks: tuple[str | None, ...]


def write_stamp(code: Code, format: str, comment: str = "#") -> str:
    """The stamp's line."""
    marks = ""
    for mark, columns in zip(_MARKS, (code.punctured, code.shortened, code.send_order), strict=True):
        if columns:
            runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
            marks += f" {mark}=" + ",".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs)
    version = 2 if code.shortened or code.send_order else 1
    return f"{comment} ldpcjax version={version} format={format}{marks} n={code.n} m={code.m}\n"


def read_stamp(table: TextTable) -> Stamp | None:
    """The table's stamp, if it has one."""
    for line, comment in table.comments:
        if start := _START.match(comment):
            fields = _FIELDS.fullmatch(comment, start.end())
            if start[1] not in ("1", "2") or not fields:
                raise table.source.error(
                    "This ldpcjax comment is damaged or from a newer release. Upgrade, or delete the line.",
                    line,
                )
            return Stamp(line, fields[1], int(fields[5]), int(fields[6]), fields.groups()[1:4])
    return None


def apply_stamp(table: TextTable, code: Code) -> Code:
    """Check a code against its file's stamp, and send it as that says."""
    stamp, source = read_stamp(table), table.source
    if stamp is None:
        return code
    if (stamp.n, stamp.m) != (code.n, code.m):
        raise source.error(
            f"This comment says n = {stamp.n} and m = {stamp.m}, but the file gives n = {code.n} and "
            f"m = {code.m}. It is truncated, or was edited; if edited, delete the comment.",
            stamp.line,
        )

    def columns(mark: str, listed: str | None) -> np.ndarray:
        runs = [list(map(int, run.split("-"))) for run in listed.split(",")] if listed else []
        count = sum(run[-1] - run[0] + 1 for run in runs)
        too_many = count > (MAX_NODES if mark == "sent" else code.n - 1)
        if too_many or any(len(run) > 2 or not run[0] <= run[-1] < code.n for run in runs):
            raise source.error(f"The {mark} bits must be some of 0 to {code.n - 1}.", stamp.line)
        return np.concatenate([np.arange(run[0], run[-1] + 1) for run in runs] or [np.arange(0)])

    punctured, shortened, sent = map(columns, _MARKS, stamp.marks)
    return source.marked(code.puncture(punctured) if len(punctured) else code, shortened, sent, stamp.line)

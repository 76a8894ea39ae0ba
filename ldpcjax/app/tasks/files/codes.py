"""`task=codes`: list the names that `code=` takes."""

import dataclasses
import textwrap
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.standards.builtin import FAMILIES, NAMED_CODES, NR_PATTERN
from ldpcjax.standards.nr import MAX_K

_NR = (
    f"{NR_PATTERN} sends K message bits as N, for any K up to {MAX_K} and N from K up: nr_512_256. "
    "The endings give the redundancy version (_rv2, or _rv02 for two transmissions), the bit interleaver "
    "(_qpsk, _qam16, _qam64, _qam256, _qam1024), the base graph and the lifting."
)
_DVB_S2 = "The endings _psk8, _apsk16 and _apsk32 add the bit interleaver for that modulation."


@dataclasses.dataclass(frozen=True)
class Config:
    """The task has no settings of its own."""


def main(config: Config, run: Run) -> dict[str, Any]:
    """Print every name by family, and put the sizes in the report and in `codes.csv`."""
    run.title = "Built-in codes"
    run.heading(FAMILIES["nr"])
    run.text(_NR, show=False)
    run.say(_paragraph(FAMILIES["nr"], _NR))
    records: list[dict[str, Any]] = []
    for family, standard in FAMILIES.items():
        if not (entries := [entry for entry in NAMED_CODES if entry.family == family]):
            continue
        rows = [
            {"name": each.name, "n_sent": each.n_sent, "k": each.k, "rate": each.k / each.n_sent}
            | {"aliases": list(each.aliases), "standard": standard}
            for each in entries
        ]
        records += rows
        run.heading(standard)
        run.table([_flat(row, "standard") for row in rows], show=False)
        run.say(_paragraph(standard, "  ".join("=".join([each.name, *each.aliases]) for each in entries)))
        if family == "dvb_s2":
            run.text(_DVB_S2, show=False)
            run.say(_paragraph("", _DVB_S2).lstrip("\n"))
    run.csv("codes.csv", [_flat(row) for row in records])
    run.answer(f"code= takes any size of 5G NR and {len(records)} other codes by name.")
    run.text("A name gives the bits sent, then the rate or the message bits.")
    return {"codes": records, "nr": {"pattern": NR_PATTERN, "example": "nr_512_256", "max_k": MAX_K}}


def _flat(record: dict[str, Any], *without: str) -> dict[str, Any]:
    flat = record | {"aliases": " ".join(record["aliases"])}
    return {key: value for key, value in flat.items() if key not in without}


def _paragraph(heading: str, text: str) -> str:
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, 77), '  ')}"

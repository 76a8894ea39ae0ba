"""`task=convert`: write a code in another format."""

import dataclasses
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code
from ldpcjax.formats import LOAD_OPTIONS, output_format, save


@dataclasses.dataclass(frozen=True)
class Config:
    """The settings that `conf/task/convert.yaml` explains."""

    code: str
    out: Path
    out_format: str | None
    overwrite: bool
    lifting: int | None
    format: str | None
    transpose: bool | None
    variable: str | None
    first_index: int | None


def main(config: Config, run: Run) -> dict[str, Any]:
    """Check that the output may be written, read the code, and write it."""
    written = output_format(config.out, config.out_format, config.overwrite, option="out_format")
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS})
    if run.leader:
        save(code, config.out, format=written, overwrite=config.overwrite)
    run.title = f"{code_name(config.code)} as {written}"
    run.answer(f"Wrote {config.out} as {written}: n = {code.n:,}, m = {code.m:,}, {code.n_edges:,} edges.")
    return {
        "out": str(config.out.absolute()),
        "out_format": written,
        "n": code.n,
        "m": code.m,
        "edges": code.n_edges,
        "punctured": len(code.punctured),
        "shortened": len(code.shortened),
        "n_sent": code.n_sent,
    }

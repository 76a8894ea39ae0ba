"""`task=decode`: a file of LLRs or samples in, a file of messages, codewords or final LLRs out."""

import dataclasses
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.files import encode
from ldpcjax.frame_files.decoding import decode_file

_OPTIONS = ("output", "positive", "scale", "syndrome", "sigma", "demapper")

_LISTED = 1000
"""The most unsolved frames whose numbers go into `results.json`."""


@dataclasses.dataclass(frozen=True)
class Config(encode.Config):
    """The settings that `conf/task/decode.yaml` explains."""

    decoder: Choice
    output: str | None
    positive: int | None
    scale: float | None
    syndrome: Path | None
    sigma: float | None
    demapper: str


def main(config: Config, run: Run) -> dict[str, Any]:
    """Decode the file."""
    if not run.leader:
        return {}
    choice = config.decoder
    decoder = make_decoder(choice | {"name": "sum_product"} if choice.get("name") == "auto" else choice)
    code, modulation = encode.code_and_modulation(config, run)
    options: dict[str, Any] = {name: getattr(config, name) for name in (*encode.FILE_OPTIONS, *_OPTIONS)} | {
        "modulation": modulation
    }
    with run.progress("Decoding") as advance:
        result = decode_file(code, config.input, config.out, decoder, on_progress=advance, **options)
    run.title = f"{config.input.name} decoded with {code_name(config.code)}"
    output = config.output or ("word" if config.syndrome else "message")
    run.answer(f"{result} Wrote each one's {output} to {config.out}.")
    facts = {"mean_iterations": float(result.iterations.mean()), "scale": result.scale}
    run.facts({"mean iterations": facts["mean_iterations"], "one unit of the input": result.scale})
    return facts | {
        "out": str(config.out.absolute()),
        "frames": len(result.converged),
        "converged": int(result.converged.sum()),
        "unsolved": (~result.converged).nonzero()[0][:_LISTED].tolist(),
    }

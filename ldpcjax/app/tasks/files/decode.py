"""`task=decode`: a file of LLRs in, a file of messages, codewords or final LLRs out."""

import dataclasses
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code, make_decoder
from ldpcjax.app.settings.schema import Choice
from ldpcjax.app.tasks.files import encode
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.frame_files.decoding import decode_file

_LISTED = 1000


@dataclasses.dataclass(frozen=True)
class Config(encode.Config):
    """The settings that `conf/task/decode.yaml` explains."""

    decoder: Choice
    output: str
    positive: int | None
    scale: float | None


def main(config: Config, run: Run) -> dict[str, Any]:
    """Decode the file."""
    if not run.leader:
        return {}
    choice = config.decoder
    decoder = make_decoder(choice | {"name": "sum_product"} if choice.get("name") == "auto" else choice)
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS})
    options = {name: getattr(config, name) for name in (*encode.FILE_OPTIONS, "output", "positive", "scale")}
    with run.progress("Decoding") as advance:
        result = decode_file(code, config.input, config.out, decoder, on_progress=advance, **options)
    run.title = f"{config.input.name} decoded with {code_name(config.code)}"
    run.answer(f"{result} Wrote each one's {config.output} to {config.out}.")
    facts = {"mean_iterations": float(result.iterations.mean()), "scale": result.scale}
    run.facts({"mean iterations": facts["mean_iterations"], "LLR of one unit": result.scale})
    return facts | {
        "out": str(config.out.absolute()),
        "frames": len(result.converged),
        "converged": int(result.converged.sum()),
        "unsolved": (~result.converged).nonzero()[0][:_LISTED].tolist(),
    }

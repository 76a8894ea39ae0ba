"""`task=encode`: a file of messages in, a file of the bits that are sent out."""

import dataclasses
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code
from ldpcjax.app.tasks.files import convert
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.frame_files.encoding import encode_file

FILE_OPTIONS = ("input_format", "out_format", "message_positions", "overwrite")


@dataclasses.dataclass(frozen=True)
class Config(convert.Config):
    """The settings that `conf/task/encode.yaml` explains."""

    input: Path
    input_format: str | None
    message_positions: list[int] | None


def main(config: Config, run: Run) -> dict[str, Any]:
    """Encode the file."""
    if not run.leader:
        return {}
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS})
    options = {name: getattr(config, name) for name in FILE_OPTIONS}
    with run.progress("Encoding") as advance:
        frames = encode_file(code, config.input, config.out, on_progress=advance, **options)
    run.title = f"{config.input.name} encoded with {code_name(config.code)}"
    run.answer(f"Wrote {config.out}: {frames:,} frames of {code.n_sent:,} bits, from {code.k:,} bits each.")
    return {"out": str(config.out.absolute()), "frames": frames, "k": code.k, "n_sent": code.n_sent}

"""`task=encode`: a file of messages in, a file of the bits that are sent out."""

import dataclasses
from pathlib import Path
from typing import Any

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name, load_code
from ldpcjax.app.settings.modulation import for_modulation, modulation_of
from ldpcjax.app.tasks.files import convert
from ldpcjax.channels import Constellation
from ldpcjax.core.code import Code
from ldpcjax.formats import LOAD_OPTIONS
from ldpcjax.formats.frames.memory import Memory
from ldpcjax.frame_files.encoding import encode_file

FILE_OPTIONS = ("input_format", "out_format", "message_positions", "memory", "overwrite")


@dataclasses.dataclass(frozen=True)
class Config(convert.Config):
    """The settings that `conf/task/encode.yaml` explains."""

    input: Path
    input_format: str | None
    message_positions: list[int] | None
    modulation: str | None
    memory: Memory


def code_and_modulation(config: Config, run: Run) -> tuple[Code, str | Constellation | None]:
    """The code, with its standard's interleaver for the modulation if one is given."""
    code = load_code(config.code, **{name: getattr(config, name) for name in LOAD_OPTIONS})
    if config.code.lower() == "ethernet_2048" and not Path(config.code).is_file():
        run.notice("ethernet_2048 has 10GBASE-T's graph but not its order of bits, so its frames differ.")
    if config.modulation is None:
        return code, None
    return for_modulation(config.code, code, config.modulation, run), modulation_of(config.modulation)


def main(config: Config, run: Run) -> dict[str, Any]:
    """Encode the file."""
    if not run.leader:
        return {}
    code, modulation = code_and_modulation(config, run)
    options = {name: getattr(config, name) for name in FILE_OPTIONS}
    with run.progress("Encoding") as advance:
        frames = encode_file(
            code, config.input, config.out, modulation=modulation, on_progress=advance, **options
        )
    run.title = f"{config.input.name} encoded with {code_name(config.code)}"
    sent = f"{code.n_sent:,} bits" + f" as {modulation} symbols" * (modulation is not None)
    run.answer(f"Wrote {config.out}: {frames:,} frames of {sent}, from {code.k:,} bits each.")
    return {"out": str(config.out.absolute()), "frames": frames, "k": code.k, "n_sent": code.n_sent}

"""`task=vectors`: inputs, expected outputs and traces of a fixed-point decoder, for a test bench."""

import dataclasses
from typing import Any, Literal

from ldpcjax.app.runs.run import Run
from ldpcjax.app.settings.inputs import code_name
from ldpcjax.app.tasks.hardware.link import LinkConfig, parts_of
from ldpcjax.core.errors import InputError
from ldpcjax.core.progress import Progress
from ldpcjax.formats.frames.memory import Memory
from ldpcjax.simulation.curves.names import part_title, settings_of
from ldpcjax.vectors.writing import CONTENTS, MANIFEST, PARAMETERS, write_vectors


@dataclasses.dataclass(frozen=True)
class Config(LinkConfig):
    """The settings that `conf/task/vectors.yaml` explains."""

    frames: int
    pick: str
    trace: bool
    out_format: str
    memory: Memory
    errors_on: Literal["all", "message"]
    max_frames: int


def main(config: Config, run: Run) -> dict[str, Any]:
    """Write the files into the run's folder."""
    if not config.points:
        raise InputError("task=vectors needs the channel's level of noise, such as points=2.5.")
    code, channel, decoder = parts_of(config, run)
    for name in (MANIFEST, PARAMETERS, *(f"{name}.{config.out_format}" for name in CONTENTS)):
        run.set_aside(name)
    options = {
        key: getattr(config, key) for key in ("frames", "pick", "trace", "memory", "errors_on", "max_frames")
    }
    with run.progress("Writing vectors") as advance:

        def note(progress: Progress) -> None:
            run.check_interrupt()
            advance(progress.done, progress.total)

        options |= {"format": config.out_format, "overwrite": True, "progress": note}
        manifest = write_vectors(
            code, list(map(channel, config.points)), decoder, run.folder, key=run.key, **options
        )
    files = list(manifest["files"].values())
    for name in (MANIFEST, PARAMETERS, *(file["file"] for file in files)):
        run.keep(name)
    run.title = f"Test vectors for {code_name(config.code)} under {part_title(settings_of(decoder))}"
    run.answer(
        f"Wrote {manifest['frames']:,} frames for $read{config.out_format} to {run.folder}. The decoder gets "
        f"{len(manifest['wrong_frames']):,} of them wrong. {MANIFEST} has widths, order and shifts."
    )
    columns = {
        "file": "file",
        "bits": "bits",
        "per_line": "values a line",
        "lines": "lines",
        "holds": "holds",
    }
    run.table(
        [{title: file[key] for key, title in columns.items()} for file in files],
        manifest["packing"],
        show=False,
    )
    return {key: manifest[key] for key in ("frames", "wrong_frames", "files")}

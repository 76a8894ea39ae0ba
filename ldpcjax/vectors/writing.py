"""`write_vectors`: a folder of files for a test bench, with a manifest."""

import contextlib
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.channels import Channel
from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, Notice, one_of, whole_number
from ldpcjax.core.files import atomic_file, checked_path, writable_path, write_atomically
from ldpcjax.core.keys import as_key
from ldpcjax.core.progress import Progress, ProgressCallback, reporter
from ldpcjax.decoders import decode
from ldpcjax.formats.frames.memory import BITS_A_DIGIT, Memory, WordLayout, resolved
from ldpcjax.frame_files.encoding import message_encoder
from ldpcjax.simulation import check_simulation
from ldpcjax.vectors.entries import Entries
from ldpcjax.vectors.frames import PICKS, Picked, picked, traces

MANIFEST, PARAMETERS = "manifest.json", "parameters.vh"
FORMAT_VERSION = 1

CONTENTS = {
    "messages": "the k message bits",
    "codewords": "the bits that are sent, in their order",
    "llr": "the quantised LLR of each bit sent; a repeated bit has its sum at its first place",
    "initial": "each column's total before the first iteration, punctured and shortened ones included",
    "totals": "each column's final total",
    "decoded": "each column's decision: 1 if its final total is negative",
    "iterations": "how many the frame took",
    "converged": "1 if it passed the stop test",
    "entries": "for each entry in the order of use: its layer, block row, block column and shift",
    "scales": "for each iteration and entry, 128 × scale",
    "offsets": "for each iteration and entry, the offset in steps",
    "trace_totals": "for each frame, iteration and layer, each column's total after it",
    "trace_messages": "for each frame, iteration and entry, the Z checks' new replies",
}
"""What each file holds, by its name."""

_PACKING = "A line's first value is in its lowest bits. A frame starts a new line. A positive LLR favours 0."
_SHIFT_RULE = "Shift s joins check i of its block row to bit (i + s) mod Z of its block column; -1 is none."

_TABLE_BITS = 32
_SCALE_BITS = 9
"""A scale is at most 2, which is 256."""

_MOST_VALUES = 2**29
"""In one file. No simulator would load more."""


class _File(NamedTuple):
    """A file's layout, and how many runs of `words.width` values it holds."""

    words: WordLayout
    runs: int


def write_vectors(
    code: Code,
    channel: Channel | Sequence[Channel],
    decoder: Any,
    folder: str | os.PathLike[str],
    *,
    key: PRNGKeyArray,
    frames: int = 100,
    pick: str = "any",
    trace: bool = False,
    format: str = "memh",
    memory: Memory | None = None,
    errors_on: str | Sequence[int] = "all",
    max_frames: int | float = 10**7,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> dict[str, Any]:
    """Write inputs and expected outputs of a fixed-point decoder for a test bench. Returns the manifest.

    The frames are those of `simulate(codewords="random")` with the same key.

    Args:
        code: one code.
        channel: such as `AWGN(2.5)`; or a list, for `frames` on each.
        decoder: a `MinSum` with a `fixed_point`. Hardware usually has its `ties="sign"`.
        folder: where the files go. It is made if need be.
        key: a JAX random key.
        frames: how many to write.
        pick: "any"; "failing", for frames that are decoded wrongly; or "saturating", for those in which a
            total reaches its limit.
        trace: whether to write the totals and replies after each layer too.
        format: "memh" for `$readmemh`, or "memb" for `$readmemb`.
        memory: the values to a line, and the form of negative ones.
        errors_on, max_frames: as for `failures`, when frames are picked.
        overwrite: whether existing files may be replaced.
        progress: called with a `Progress` in frames.
    """
    channels: list[Any] = list(channel) if isinstance(channel, list | tuple) and channel else [channel]
    for each in channels:
        check_simulation(checked_code(code).on_host("write_vectors"), each, decoder)
    if getattr(decoder, "fixed_point", None) is None:
        raise InputError(
            "Test vectors need a min-sum decoder on integers: MinSum(fixed_point=FixedPoint(...)), or on the "
            "command line its widths, as in decoder.fixed_point.channel_bits=5."
        )
    count, pick = whole_number("frames", frames), one_of("pick", pick, PICKS)
    options = {"max_frames": whole_number("max_frames", max_frames), "errors_on": errors_on}
    entries, report = Entries.of(code, decoder), reporter(progress)
    layout = (
        code,
        decoder,
        entries,
        one_of("format", format, BITS_A_DIGIT),
        resolved(memory, code),
        bool(trace),
    )
    paths = _paths(folder, _files(count * len(channels), *layout), overwrite)
    keys = [as_key(key), *(jax.random.fold_in(as_key(key), index) for index in range(1, len(channels)))]
    parts = [
        picked(code, one, decoder, pick, count, options, own, report)
        for one, own in zip(channels, keys, strict=True)
    ]
    chosen = Picked(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(chosen.numbers):
        raise InputError(
            f"No {pick} frame was found, so nothing is written. Change the channel, or raise max_frames."
        )
    files, values = _files(len(chosen.numbers), *layout), _values(code, decoder, chosen, entries)
    with contextlib.ExitStack() as stack:
        opened = {name: stack.enter_context(atomic_file(paths[name], overwrite)) for name in files}
        for name, (words, runs) in files.items():
            opened[name].write(words.header(runs))
            if name in values:
                opened[name].write(words.text(values[name].reshape(-1, words.width)))
        layers, done = int(entries.layers[-1]) + 1, 0
        for part in traces(code, chosen.llr, decoder, layers) if trace else ():
            replies = (part.messages[:, :, -1] if layers > 1 else part.messages)[..., entries.edges]
            for name, llr in (("trace_totals", part.totals), ("trace_messages", replies)):
                words = files[name].words
                opened[name].write(words.text(_units(decoder, llr).reshape(-1, words.width)))
            report(Progress(done := done + len(part.totals), len(chosen.numbers)))
    sources = [
        {"channel": repr(one), "frame_numbers": part.numbers.tolist()}
        for one, part in zip(channels, parts, strict=True)
    ]
    manifest = _manifest(code, decoder, entries, files) | {"pick": pick, "sources": sources}
    manifest["wrong_frames"] = np.flatnonzero((values["decoded"] != chosen.words).any(axis=1)).tolist()
    write_atomically(paths[PARAMETERS], _parameters(manifest), overwrite)
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in manifest.items())
    write_atomically(paths[MANIFEST], f"{{\n{lines}\n}}\n", overwrite)
    if decoder.fixed_point.ties != "sign":
        message = (
            'This decoder has ties="undecided", so a total of 0 keeps a frame running. Hardware that reads '
            'sign bits may stop sooner: to match it, set the fixed point\'s ties to "sign".'
        )
        warnings.warn(message, Notice, stacklevel=2)
    return manifest


def _files(
    frames: int, code: Code, decoder: Any, entries: Entries, format: str, memory: Memory, trace: bool
) -> dict[str, _File]:
    form, iterations, count = decoder.fixed_point, decoder.iterations, len(entries.rows)

    def data(width: int, bits: int, runs: int = frames) -> _File:
        negatives = "unsigned" if bits == 1 else memory.negatives
        return _File(WordLayout(format, width, int(memory.per_line), bits, negatives), runs)

    def table(width: int, bits: int, runs: int) -> _File:
        return _File(WordLayout(format, width, 1, bits, "unsigned"), runs)

    files = {
        "messages": data(code.k, 1),
        "codewords": data(code.n_sent, 1),
        "llr": data(code.n_sent, form.channel_bits),
        "initial": data(code.n, form.total_bits),
        "totals": data(code.n, form.total_bits),
        "decoded": data(code.n, 1),
        "iterations": table(1, iterations.bit_length(), frames),
        "converged": table(1, 1, frames),
        "entries": table(4, _TABLE_BITS, count),
        "scales": table(count, _SCALE_BITS, iterations),
        "offsets": table(count, form.total_bits, iterations),
    }
    if trace:
        files["trace_totals"] = data(
            code.n, form.total_bits, frames * iterations * (int(entries.layers[-1]) + 1)
        )
        files["trace_messages"] = data(code.n_edges, form.message_bits, frames * iterations)
    for name, (words, runs) in files.items():
        if runs * words.width > _MOST_VALUES:
            raise InputError(
                f"{name} would hold {runs * words.width:,} values. Ask for fewer frames or iterations."
            )
    return files


def _paths(folder: Any, files: dict[str, _File], overwrite: bool) -> dict[str, Path]:
    try:
        (folder := checked_path(folder)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    names = {name: f"{name}.{file.words.format}" for name, file in files.items()}
    names |= {MANIFEST: MANIFEST, PARAMETERS: PARAMETERS}
    return {name: writable_path(folder / file, overwrite) for name, file in names.items()}


def _units(decoder: Any, llr: Any) -> np.ndarray:
    return np.rint(np.asarray(llr) / np.float32(decoder.fixed_point.step)).astype(np.int32)


def _values(code: Code, decoder: Any, chosen: Picked, entries: Entries) -> dict[str, np.ndarray]:
    """What every file but the traces holds."""
    result, received = decode(code, chosen.llr, decoder), np.asarray(decoder.fixed_point.quantise(chosen.llr))
    first = np.isin(np.arange(code.n_sent), np.unique(code.sent, return_index=True)[1])
    totals = _units(decoder, result.llr)
    return {
        "messages": chosen.words[:, np.asarray(message_encoder(code, None).message_positions)],
        "codewords": chosen.words[:, code.sent],
        "llr": received[:, code.sent] * first,
        "initial": np.asarray(decoder.init(code, chosen.llr).totals),
        "totals": totals,
        "decoded": totals < 0,
        "iterations": np.asarray(result.iterations),
        "converged": np.asarray(result.converged),
        "entries": np.stack([entries.layers, entries.rows, entries.columns, entries.shifts], axis=1),
        "scales": entries.scales,
        "offsets": entries.offsets,
    }


def _manifest(code: Code, decoder: Any, entries: Entries, files: dict[str, _File]) -> dict[str, Any]:
    form, blocks, words = decoder.fixed_point, code.circulants, files["llr"].words
    shown = blocks is not None and blocks.simple and blocks.lifting == entries.lifting
    listed = {
        name: {
            "file": f"{name}.{own.format}",
            "holds": CONTENTS[name],
            "bits": own.bits,
            "signed": own.negatives != "unsigned",
            "per_line": own.per_line,
            "lines": runs * own.lines,
        }
        for name, (own, runs) in files.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "frames": files["llr"].runs,
        **{name: getattr(code, name) for name in ("n", "m", "k", "n_sent")},
        **{
            name: getattr(form, name)
            for name in ("step", "channel_bits", "message_bits", "total_bits", "ties")
        },
        **{name: getattr(decoder, name) for name in ("iterations", "schedule", "early_stop")},
        "per_line": words.per_line,
        "negatives": words.negatives,
        "packing": _PACKING,
        "lifting": entries.lifting,
        "layers": int(entries.layers[-1]) + 1,
        "entries": len(entries.rows),
        "row_order": list(dict.fromkeys(entries.rows.tolist())),
        "shift_rule": _SHIFT_RULE,
        "shifts": blocks.table().tolist() if blocks and shown else None,
        "punctured": list(code.punctured),
        "shortened": list(code.shortened),
        "sent": None if code.sent_whole else code.sent.tolist(),
        "message_positions": np.asarray(message_encoder(code, None).message_positions).tolist(),
        "files": listed,
    }


def _parameters(manifest: dict[str, Any]) -> str:
    """The manifest's numbers, for a Verilog `include`."""
    sizes = ("frames", "n", "m", "k", "n_sent", "lifting", "layers", "entries", "iterations", "early_stop")
    values = {
        name: manifest[name] for name in (*sizes, "channel_bits", "message_bits", "total_bits", "per_line")
    }
    values["sign_magnitude"] = manifest["negatives"] == "sign_magnitude"
    values |= {f"{name}_lines": file["lines"] for name, file in manifest["files"].items()}
    lines = (f"localparam {name.upper()} = {int(value)};\n" for name, value in values.items())
    return f"// The sizes of these test vectors. {MANIFEST} says what each file holds.\n{''.join(lines)}"

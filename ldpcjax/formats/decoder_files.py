"""A decoder as a YAML file, which holds the keys of the command line's `decoder` group.

Weights by edge are stored once for each *class* of edges that share them. `edge_classes` gives each edge's
class, in the order of `code.edges()`, as pairs of a count and a list that is repeated so often.
"""

import dataclasses
import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import yaml
from jaxtyping import Int

from ldpcjax.core.code import Code, checked_code
from ldpcjax.core.errors import InputError, one_of, whole_number
from ldpcjax.core.files import checked_path, writable_path, write_atomically
from ldpcjax.core.matrices import MAX_EDGES
from ldpcjax.decoders import DECODERS, Decoder, FixedPoint
from ldpcjax.decoders.inputs import checked_decoder
from ldpcjax.decoders.passing.binding import bound_to
from ldpcjax.decoders.passing.layers import checked_order, largest_blocks
from ldpcjax.decoders.passing.weights import Weights
from ldpcjax.formats.text.settings import settings_text, unreadable

FORMAT = "ldpcjax decoder"
FORMAT_VERSION = 1

_LONGEST_PATTERN = 64
"""A block column's edges repeat with the period of its degree, which is seldom more than this."""


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """It refuses a key that is given twice, and reads 1e-3 as a number."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for place, (key, _) in enumerate(node.value):
            if key.value in keys[:place]:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def save_decoder(
    decoder: Decoder, path: str | os.PathLike[str], *, code: Code | None = None, overwrite: bool = False
) -> None:
    """Write a built-in decoder as YAML, which `load_decoder` reads and any task takes as `decoder=PATH`.

    Args:
        decoder: such as the `.decoder` of `tune`'s result.
        path: the file. It appears whole or not at all.
        code: the code that it is for. Its order of layers and weights by edge are then refused on any other,
            and the weights are listed by base-graph entry where they can be. `tune` has tied its result to
            the code already.
        overwrite: whether an existing file may be replaced.
    """
    write_atomically(writable_path(path, overwrite), decoder_text(decoder, code), overwrite)


def load_decoder(path: str | os.PathLike[str]) -> Decoder:
    """The decoder in a file that `save_decoder` or `task=tune` wrote, or in a config of a built-in decoder.

    If the file names a `graph`, the decoder refuses a code with any other.
    """
    file = checked_path(path)
    try:
        settings = yaml.load(settings_text(file), _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise unreadable(file, error) from error
    try:
        if not isinstance(settings, dict):
            raise InputError("It must hold one 'key: value' a line, such as 'name: min_sum'.")
        _check_format(settings.pop("format", None), settings.pop("format_version", None))
        return _built(settings["decoder"] if list(settings) == ["decoder"] else settings)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def is_decoder_file(path: str | os.PathLike[str]) -> bool:
    """Whether a YAML file has the keys by which `save_decoder` marks its own."""
    return bool(
        re.search(
            r"(?:^|[{,])\s*\W?format(_version)?\W?\s*:",
            settings_text(checked_path(path)).replace("\r", "\n"),
            re.M,
        )
    )


def _check_format(kind: Any, version: Any) -> None:
    if kind not in (None, FORMAT):
        raise InputError(f"Its format is {kind!r}, not {FORMAT!r}.")
    if kind and version is None:
        raise InputError("It lacks its last line, format_version, so it may have been cut short.")
    if version is not None and whole_number("format_version", version) > FORMAT_VERSION:
        raise InputError(
            f"It has format_version {version}, and this ldpcjax reads up to {FORMAT_VERSION}. Upgrade it."
        )


def _built(given: Any) -> Any:
    if not isinstance(given, dict) or "name" not in given:
        raise InputError("It names no built-in decoder, as 'name: min_sum' does.")
    settings = with_weights_by_edge(given)
    kind = DECODERS[one_of("name", settings.pop("name"), DECODERS)]
    for key, value in settings.items():
        if key == "fixed_point" and isinstance(value, dict):
            widths = {name: item for name, item in value.items() if item is not None}
            settings[key] = _called(FixedPoint, widths) if widths else None
        elif isinstance(value, dict):
            settings[key] = _built(value)
    return _called(kind, settings)


def _called(kind: Any, settings: dict[str, Any]) -> Any:
    fields = dataclasses.fields(kind)
    for key in settings:
        one_of(f"Each key of {kind.__name__}", key, [field.name for field in fields])
    for field in fields:
        if field.name not in settings and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{kind.__name__} needs the key {field.name}.")
    return kind(**{key: tuple(x) if isinstance(x, list) else x for key, x in settings.items()})


def with_weights_by_edge(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings as a decoder takes them: with a column of weights for each edge, not for each class."""
    settings = dict(stored)
    if (runs := settings.pop("edge_classes", None)) is None:
        return settings
    classes = _edge_classes(_parsed("edge_classes", runs))
    for name in Weights._fields:
        if name not in settings:
            continue
        settings[name] = _parsed(name, settings[name])
        try:
            table = np.asarray(settings[name])
        except ValueError:
            raise InputError(f"The rows of {name} differ in length.") from None
        if table.ndim == 2 and table.shape[1] != classes.max() + 1:
            raise InputError(
                f"{name} has {table.shape[1]:,} columns, but edge_classes has {classes.max() + 1:,} classes."
            )
        if table.ndim == 2:
            settings[name] = table[:, classes]
    return settings


def _parsed(name: str, value: Any) -> Any:
    """A config holds a table as JSON text."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"{name} must hold numbers; got {value[:40]!r}.") from None


def _edge_classes(runs: Any) -> Int[np.ndarray, " edges"]:
    fault = "edge_classes must hold pairs of a count and a list of classes, such as [24, [0, 1, 2]]."
    try:
        counts = [whole_number("A count in edge_classes", count) for count, _ in runs]
        patterns = [[whole_number("A class", one, 0, MAX_EDGES) for one in pattern] for _, pattern in runs]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(fault) from None
    if not patterns or not all(patterns):
        raise InputError(fault)
    whole_number("The edges in edge_classes", sum(map(int.__mul__, counts, map(len, patterns))), 1, MAX_EDGES)
    return np.concatenate(list(map(np.tile, patterns, counts)))


def stored_settings(decoder: Any, code: Code | None = None) -> dict[str, Any]:
    """A built-in decoder's name and settings in plain types, with weights by edge stored by class."""
    name = next((name for name, kind in DECODERS.items() if type(decoder) is kind), None)
    if name is None:
        raise InputError(
            f"Only a built-in decoder can be saved, such as MinSum(); got {type(decoder).__name__}. A file "
            "cannot hold the code of a class."
        )
    decoder = decoder if code is None else bound_to(decoder, code)
    values = {field.name: getattr(decoder, field.name) for field in dataclasses.fields(decoder)}
    if values.get("graph") is None:
        values.pop("graph", None)
    if "layer_order" in values:
        values["layer_order"] = checked_order(values["layer_order"])
    values |= {key: values.pop(key) for key in Weights._fields if key in values}  # The long ones go last.
    if tables := {
        key: np.asarray(values[key]) for key in Weights._fields if np.ndim(values.get(key, 0)) == 2
    }:
        classes = _classes(np.concatenate(list(tables.values())), code)
        first = np.unique(classes, return_index=True)[1]
        values |= {key: table[:, first] for key, table in tables.items()}
        values["edge_classes"] = list(_runs(classes))
    return {"name": name} | {key: _plain(key, value, code) for key, value in values.items()}


def config_settings(decoder: Decoder) -> dict[str, Any]:
    """`stored_settings` with tables by class as JSON text, which a config copies far faster than lists."""
    settings = stored_settings(decoder)
    if "edge_classes" in settings:
        tables = [name for name in Weights._fields if np.ndim(settings[name]) == 2]
        settings |= {name: json.dumps(settings[name]) for name in (*tables, "edge_classes")}
    return settings


def _plain(key: str, value: Any, code: Code | None) -> Any:
    if isinstance(value, Decoder):
        return stored_settings(value, code)
    if dataclasses.is_dataclass(value):
        return {name: _plain(name, item, code) for name, item in vars(value).items()}
    if key == "edge_classes" or value is None or isinstance(value, str | bool | int | float):
        return float(value) if isinstance(value, float) else value
    array = np.asarray(value)
    if array.dtype.kind == "f" and (array == array.astype(np.float32)).all():
        array = array.astype(np.float32).astype(str).astype(float)  # The fewest digits that tell it apart
    return array.tolist()


def _classes(weights: np.ndarray, code: Code | None) -> Int[np.ndarray, " edges"]:
    """Each edge's base-graph entry, if that fixes its weights. Otherwise its set of equal weights."""
    if code is not None and (blocks := largest_blocks(code)) is not None:
        entries = blocks.entry_of(*code._host_edges())
        if (weights == weights[:, np.unique(entries, return_index=True)[1][entries]]).all():
            return entries
    _, first, classes = np.unique(weights, axis=1, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[classes.reshape(-1)]


def _runs(classes: np.ndarray) -> Iterator[list[Any]]:
    """The classes as pairs of a count and a pattern. What does not repeat is gathered under a count of 1."""
    values, place = classes.tolist(), 0
    single: list[int] = []
    while place < len(values):
        count, period = 1, 1
        for size in range(1, _LONGEST_PATTERN + 1):
            pattern, times = values[place : place + size], 1
            while pattern == values[place + times * size : place + (times + 1) * size]:
                times += 1
            if times > 2 and times * size > count * period:
                count, period = times, size
        if count == 1:
            single.append(values[place])
        else:
            yield from [[1, single]] * bool(single)
            yield [count, values[place : place + period]]
            single = []
        place += count * period
    yield from [[1, single]] * bool(single)


def decoder_text(decoder: Decoder, code: Code | None = None) -> str:
    """The text that `save_decoder` writes."""
    if code is not None:
        checked_decoder(decoder, checked_code(code).on_host("save_decoder"))
    settings = stored_settings(decoder, code)
    _built(settings)  # Training can leave a weight that no file may hold.
    notes = {
        "graph": "A code with any other graph is refused. Delete this line to try one even so.",
        "edge_classes": "Each edge's class, in the order of code.edges(): [count, classes that repeat].",
    }
    if "edge_classes" in settings:
        notes["scale"] = "A table has a row for each iteration, or one for all, and a column for each class."
        blocks = None if code is None else largest_blocks(code)
        classes = _edge_classes(settings["edge_classes"])
        if code and blocks and np.array_equal(classes, blocks.entry_of(*code._host_edges())):
            entries = zip(blocks.circulants.rows, blocks.circulants.columns, strict=True)
            listed = " ".join(f"({row},{column})" for row, column in entries)
            notes["scale"] += f"\n# The classes are the base graph's entries, as (row,column): {listed}"
    lines = ["# Use it as decoder=FILE in any task, or by ldpcjax.load_decoder.", f"format: {FORMAT}"]
    for key, value in settings.items():
        lines += [f"# {notes[key]}"] if key in notes else []
        lines += _lines(key, value)
    return "\n".join([*lines, f"format_version: {FORMAT_VERSION}", ""])


def _lines(key: str, value: Any) -> list[str]:
    """One setting as YAML, with a line for each row of a table."""
    if isinstance(value, dict):
        return [f"{key}:", *(f"  {line}" for name, item in value.items() for line in _lines(name, item))]
    if isinstance(value, list) and value and isinstance(value[0], list):
        return [f"{key}:", *(f"  - {json.dumps(row)}" for row in value)]
    return [f"{key}: {value if isinstance(value, str) and value.isidentifier() else json.dumps(value)}"]

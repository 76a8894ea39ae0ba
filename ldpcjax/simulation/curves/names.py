"""Codes, channels and decoders as a person would name them, for legends and sentences."""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from typing import Any

from ldpcjax.channels import CHANNELS
from ldpcjax.decoders import DECODERS, FixedPoint, MinSum
from ldpcjax.decoders.soft.fixed_point import SCALE_BITS

_KINDS: dict[str, Any] = {**CHANNELS, **DECODERS}
_WORDS = {
    "erasure_ml": "maximum likelihood",
    "gallager_a": "Gallager A",
    "gallager_b": "Gallager B",
    "gallager_e": "Gallager E",
    "min_sum": "min-sum",
    "sum_product": "sum-product",
    "peeling_then_bp": "peeling, then sum-product",
    "osd": "OSD",
    "awgn": "AWGN",
    "rayleigh": "Rayleigh fading",
    "bec": "the BEC",
    "bsc": "the BSC",
    "bursts": "bursts of erasures",
    "erasures": "a fixed number of erasures",
    "errors_and_erasures": "errors and erasures",
}
_FAMILIES = {
    "nr": "5G NR",
    "wifi": "Wi-Fi",
    "wimax": "WiMAX",
    "dvb_s2": "DVB-S2",
    "ccsds_tc": "CCSDS TC",
    "ccsds_ar4ja": "CCSDS AR4JA",
    "design": "Designed",
    "tanner": "Tanner",
}


def builtin_title(name: str, n: int, k: int) -> str:
    """A built-in code of k message bits in n sent.

    >>> builtin_title("wimax_576_2_3a", 576, 384), builtin_title("nr_512_256", 512, 256)
    ('WiMAX (576, 384) A', '5G NR (512, 256)')
    """
    found = re.fullmatch(rf"({'|'.join(_FAMILIES)})_[\d_]+([a-z]\w*)?", name)
    return f"{_FAMILIES[found[1]]} ({n}, {k}) {(found[2] or '').upper()}".strip() if found else name


def settings_of(part: Any) -> dict[str, Any]:
    """A channel's or decoder's kind and settings, as a config would give them."""
    name = next((name for name, kind in _KINDS.items() if type(part) is kind), None)
    if dataclasses.is_dataclass(part):
        values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    else:
        values = {key: value for key, value in getattr(part, "__dict__", {}).items() if key[0] != "_"}
    inner = {key: settings_of(value) for key, value in values.items() if dataclasses.is_dataclass(value)}
    return values | inner | ({"name": name} if name else {"_target_": type(part).__name__})


def kind_of(settings: Mapping[str, Any]) -> str:
    """The name of a built-in part in configs, or that of a user's class."""
    return str(settings.get("_target_") or settings.get("name")).rpartition(".")[2]


def part_title(settings: Mapping[str, Any]) -> str:
    """A channel or decoder, with the settings that are not its defaults.

    >>> part_title({"name": "min_sum", "schedule": "layered", "offset": 0.5, "scale": 1, "iterations": 20})
    'layered min-sum (offset 0.5, 20 iterations)'
    >>> part_title({"name": "awgn", "modulation": "qam16"})
    'AWGN with 16-QAM'
    """
    kind = kind_of(settings)
    own = "_target_" not in settings and kind in _KINDS
    settings = _as_rounded(settings) if own else settings
    defaults = (
        {key: p.default for key, p in inspect.signature(_KINDS[kind]).parameters.items()} if own else {}
    )
    rest = {
        key: value
        for key, value in settings.items()
        if key not in ("name", "_target_", "unit", "graph", "edge_classes")
        and value is not None
        and _plain(value) != _plain(defaults.get(key))
    }
    title = _WORDS.get(kind, kind)
    if kind.lower() == "fallback" and all(isinstance(rest.get(key), Mapping) for key in ("first", "second")):
        return f"{part_title(rest['first'])}, then {part_title(rest['second'])}"
    if own and kind == "restarts" and isinstance(rest.get("decoder"), Mapping):
        rest.pop("count", None)
        title = f"{part_title(rest.pop('decoder'))} with {settings.get('count', defaults['count'])} restarts"
    if own and "schedule" in rest:
        title = f"{rest.pop('schedule')} {title}"
    if own and "modulation" in rest:
        title += f" with {_modulation(rest.pop('modulation'))}"
    details = ", ".join(_detail(key, value) for key, value in rest.items())
    return f"{title} ({details})" if details else title


def _as_rounded(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """The settings with the offset and scale that integer arithmetic uses in place of those that were given.

    >>> part_title({"name": "min_sum", "offset": 0.1, "scale": 0.752, "dtype": "int8"})
    'min-sum (scale 0.75, int8)'
    """
    given = {key: value for key, value in (settings.get("fixed_point") or {}).items() if value is not None}
    if not given and settings.get("dtype") != "int8":
        return settings
    usual: Any = FixedPoint() if given else MinSum(dtype="int8").arithmetic
    step, used = given.get("step", usual.step), dict(settings)
    if isinstance(offset := _plain(settings.get("offset")), int | float):
        used["offset"] = round(offset / step) * step
    if isinstance(scale := _plain(settings.get("scale")), int | float):
        # The shortest decimal for the same multiplier: 0.8 stays 0.8, though it stands for 102/128.
        whole = 2**SCALE_BITS
        decimals = (round(round(scale * whole) / whole, digits) for digits in range(4))
        used["scale"] = next(x for x in decimals if round(x * whole) == round(scale * whole))
    return used


def _modulation(given: Any) -> str:
    """A name as it is written, or the size of a constellation: a list of points, or the settings of one."""
    if isinstance(given, str):
        return re.sub(r"^QAM(\d+)$", r"\1-QAM", re.sub(r"^(A?PSK)(\d+)$", r"\2\1", given.upper()))
    return f"{len(given['labelled'] if isinstance(given, Mapping) else given)} given points"


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value.tolist() if hasattr(value, "tolist") else value


def _detail(key: str, value: Any) -> str:
    words = key.replace("_", " ")
    if isinstance(value, bool):
        return words if value else f"no {words}"
    if isinstance(value, Mapping):
        if key != "fixed_point":
            return f"{words} {part_title(value)}"
        bits = "/".join(str(size) for name, size in value.items() if name.endswith("_bits"))
        step = f"in steps of {value['step']}" if "step" in value else ""
        return " ".join(filter(None, [bits and f"{bits} bits", step]))
    if key == "iterations":
        return f"{value} iteration{'' if value == 1 else 's'}"
    text = f"{value:g}" if isinstance(value, float) else str(_plain(value))
    return text if key == "dtype" else f"{words} {text}" if len(text) <= 30 else f"its own {words}"

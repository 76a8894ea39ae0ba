"""Well-known codes by name, and the nearest names to one that is wrong."""

import contextlib
import dataclasses
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher, get_close_matches
from functools import partial
from typing import Any

import numpy as np

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.standards import ccsds, dvb_s2, ieee, nr
from ldpcjax.standards.tables import tables

_THESIS_EXAMPLE = (
    "010110101100",
    "111111000000",
    "000001111110",
    "100101010011",
    "111000000111",
    "001010111001",
)


@dataclasses.dataclass(frozen=True)
class NamedCode:
    """A code of fixed size that `load` builds by name.

    Attributes:
        name: its full name.
        family: the start that the name shares with its kin.
        n_sent, k: the bits sent and the message bits.
        aliases: its other names.
    """

    name: str
    family: str
    n_sent: int
    k: int
    build: Callable[[], Code] = dataclasses.field(repr=False)
    aliases: tuple[str, ...] = ()


FAMILIES = {
    "nr": "5G NR",
    "wifi": "IEEE 802.11n",
    "wimax": "IEEE 802.16e",
    "ethernet": "IEEE 802.3an (10GBASE-T), with the bits in another order",
    "dvb_s2": "DVB-S2",
    "ccsds_tc": "CCSDS telecommand",
    "ccsds_ar4ja": "CCSDS AR4JA",
    "ccsds_c2": "CCSDS near-Earth (8176,7154); its H has k = 7,156",
    "design": "Made by task=design",
    "tanner": "Tanner's group code",
    "thesis_example": "The thesis's Example 1",
}
"""How each family's names start, and where it comes from."""


def _thesis_example() -> Code:
    return Code.from_matrix([list(map(int, row)) for row in _THESIS_EXAMPLE])


def _tanner() -> Code:
    """Block (i, j) has shift 5^i 2^j mod 31; 5 has order 3 and 2 has order 5."""
    return expand(np.outer(5 ** np.arange(3), 2 ** np.arange(5)) % 31, 31)


def _designed(title: str) -> NamedCode:
    n, k, lifting, punctured = map(int, re.findall(r"\d+", title))
    build = partial(expand, tables("design")[title], lifting, punctured=range(punctured))
    return NamedCode(f"design_{n}_{k}", "design", n, k, build)


def _by_rate(family: str, build: Callable[[int, str], Code], n: int, rate: str, *aliases: str) -> NamedCode:
    above, below = map(int, rate.rstrip("ab").split("_"))
    return NamedCode(f"{family}_{n}_{rate}", family, n, n * above // below, partial(build, n, rate), aliases)


def _named() -> Iterator[NamedCode]:
    for family, build, lengths, rates in (
        ("wifi", ieee.wifi, ieee.WIFI_LENGTHS, ieee.WIFI_RATES),
        ("wimax", ieee.wimax, ieee.WIMAX_LENGTHS, ieee.WIMAX_RATES),
    ):
        for n in lengths:
            yield _by_rate(family, build, n, rates[0], f"{family}_{n}")
            yield from (_by_rate(family, build, n, rate) for rate in rates[1:])
    yield NamedCode("ethernet_2048", "ethernet", 2048, 1723, ieee.ethernet)
    for n, true_rates in dvb_s2.RATES.items():
        for rate, nominal in zip(true_rates, dvb_s2.RATES[64800], strict=False):
            yield _by_rate("dvb_s2", dvb_s2.dvb_s2, n, rate, *[f"dvb_s2_{n}_{nominal}"] * (nominal != rate))
    for n in ccsds.TELECOMMAND_LENGTHS:
        yield NamedCode(f"ccsds_tc_{n}", "ccsds_tc", n, n // 2, partial(ccsds.telecommand, n))
    for n, k in ccsds.AR4JA_SIZES:
        yield NamedCode(f"ccsds_ar4ja_{n}_{k}", "ccsds_ar4ja", n, k, partial(ccsds.ar4ja, n, k))
    yield NamedCode("ccsds_c2_8176", "ccsds_c2", 8176, 7156, ccsds.near_earth)
    yield from map(_designed, tables("design"))
    yield NamedCode("tanner_155", "tanner", 155, 64, _tanner)
    yield NamedCode("thesis_example", "thesis_example", 12, 6, _thesis_example)


NAMED_CODES = tuple(_named())
"""Every code of fixed size that `load` and `code=` take by name. 5G NR's names are a pattern instead."""

BUILTIN_CODES = (
    "thesis_example",
    "tanner_155",
    *(f"wimax_{n}" for n in ieee.WIMAX_LENGTHS),
    *(f"wifi_{n}" for n in ieee.WIFI_LENGTHS),
)
"""A handy set of names: short codes that send every bit, whose number is n. `NAMED_CODES` has the rest."""

NR_PATTERN = "nr_N_K[_rvV][_qamM][_bgB][_zZ]"

_BY_NAME = {name: entry for entry in NAMED_CODES for name in (entry.name, *entry.aliases)}
_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6, "qam256": 8, "qam1024": 10}
_NR_OPTION = rf"_(rv\d{{1,16}}|{'|'.join(_BITS_PER_SYMBOL)}|bg\d|z\d{{1,9}})(?![^_])"
_NR_NAME = re.compile(rf"nr_(\d{{1,12}})_(\d{{1,12}})((?:{_NR_OPTION})*)", re.ASCII)
_DVB_MODE = re.compile(rf"(dvb_s2_[\d_]+)_({'|'.join(dvb_s2.BITS_PER_SYMBOL | _BITS_PER_SYMBOL)})")
_OTHER_SPELLINGS = {
    r"(ieee_?)?802_?11[a-z]*|wlan": "wifi",
    r"(ieee_?)?802_?16e?": "wimax",
    r"(ieee_?)?802_?3(an)?|10_?g_?(base_?t|bps|e)(_?ethernet)?": "ethernet",
    r"(ccsds_?)?(c2(?!\d)|near_?earth)": "ccsdsc",
    r"5g(_?nr)?|nr_?5g|^rn(?![a-z])": "nr",
    r"dvb_?s_?2(?!\d\d)": "dvbs",
    r"(ccsds_?)?(tm|ar4j?a)": "ccsdsarja",
    r"^tc": "ccsdstc",
    "short": "16200",
    "normal": "64800",
}


def is_builtin(name: str) -> bool:
    """Whether this is a name for `builtin_code`, which may still refuse a 5G size or a DVB-S2 mode."""
    name = name.lower()
    return name in _BY_NAME or _NR_NAME.fullmatch(name) is not None or _dvb_mode(name) is not None


def builtin_code(name: str) -> Code:
    """The code of this name.

    >>> builtin_code("wimax_576").n_edges
    1824
    """
    name = name.lower()
    if name in _BY_NAME:
        return _BY_NAME[name].build()
    try:
        if mode := _dvb_mode(name):
            return dvb_s2.dvb_s2(*mode)
        if parts := _NR_NAME.fullmatch(name):
            return nr.nr_code(int(parts[1]), int(parts[2]), **_nr_options(parts[3].split("_")[1:]))
    except InputError as error:
        raise InputError(f"{name}: {error} Did you mean {' or '.join(nearest_names(name))}?") from None
    raise InputError(f"There is no built-in code {name}. {naming_hint(name)}")


def earlier_meaning(name: str, release: str = "0.2.0") -> str | None:
    """Today's name of the code that `name` gave in this release, if that is another code.

    Release 0.2.0 chose 5G NR's base graph from k with its CRC.

    >>> earlier_meaning("nr_7680_3840"), earlier_meaning("nr_512_256")
    ('nr_7680_3840_bg1', None)
    """
    parts = _NR_NAME.fullmatch(name.lower())
    if release != "0.2.0" or not parts or "_bg" in parts[3] or not int(parts[1]):
        return None
    k, rate = int(parts[2]), int(parts[2]) / int(parts[1])
    return f"{name}_bg1" if nr.standard_graph(k, rate) != nr.standard_graph(k - nr.SHORT_CRC, rate) else None


def naming_hint(name: str, files: Sequence[str] = ()) -> str:
    """For an error message: `files` of a like name, the nearest valid names, and where to see them all."""
    near = [*files, *nearest_names(name)]
    return f"Did you mean {' or '.join(near)}? " * bool(near) + (
        "Give a path, or a built-in code such as nr_512_256, wifi_648 or wimax_576; ldpcjax task=codes lists "
        "them."
    )


def nearest_names(name: str) -> list[str]:
    """Up to three valid names: of the family that the letters resemble, the nearest in length and rate.

    >>> nearest_names("802.11n-1944-4/5")[:2], nearest_names("nr_20000_10000")
    (['wifi_1944_5_6', 'wifi_1944_3_4'], ['nr_16896_8448'])
    """
    name = re.sub(r"[^a-z0-9]+", "_", name[:100].lower())
    ending = re.search(r"_(?:(8|16|32)_?a?psk|a?psk_?(8|16|32)|([bq]psk)|qam(\d+))$", name)
    letters, numbers = _parsed(name[: ending.start()] if ending else name)
    by_letters = {_parsed(family)[0]: family for family in FAMILIES}
    close = [start for start in by_letters if len(letters) > 1 and start.startswith(letters)]
    close = close or get_close_matches(letters, by_letters, n=1, cutoff=0.65)
    families = [by_letters[start] for start in close]
    if families == ["nr"]:
        return [_nearest_nr(name, numbers)]
    modulation = _dvb_modulation(ending) if ending and families == ["dvb_s2"] else ""
    ranked: dict[NamedCode, tuple[float, str]] = {}
    for gap, _, other in sorted(
        (_gap(numbers, other), -SequenceMatcher(None, name, other).ratio(), other)
        for other, entry in _BY_NAME.items()
        if entry.family in families and (not modulation or dvb_s2.has_mode(*_dvb_size(entry), modulation))
    ):
        ranked.setdefault(_BY_NAME[other], (gap, other))
    exact = [other for gap, other in ranked.values() if not gap]
    names = (exact or [other for _, other in ranked.values()])[:3]
    return [f"{other}_{modulation}" for other in names] if modulation else names


def _dvb_mode(name: str) -> tuple[int, str, str] | None:
    """The length, true rate and modulation of a name such as dvb_s2_64800_2_3_psk8."""
    parts = _DVB_MODE.fullmatch(name)
    return (*_dvb_size(_BY_NAME[parts[1]]), parts[2]) if parts and parts[1] in _BY_NAME else None


def _dvb_size(entry: NamedCode) -> tuple[int, str]:
    return entry.n_sent, entry.name.removeprefix(f"dvb_s2_{entry.n_sent}_")


def _dvb_modulation(ending: re.Match[str]) -> str:
    """DVB-S2's modulation whose number of points is nearest to that of a name's ending."""
    points = int(next((group for group in ending.groups() if group and group.isdigit()), 4))
    return ending[3] or min(dvb_s2.MODES, key=lambda name: abs(2 ** dvb_s2.BITS_PER_SYMBOL[name] - points))


def _nr_options(words: list[str]) -> dict[str, Any]:
    """The keywords of `nr_code` that the endings of a name stand for."""
    options: dict[str, Any] = {}
    for word in words:
        if word in _BITS_PER_SYMBOL:
            options["bits_per_symbol"] = _BITS_PER_SYMBOL[word]
        elif word.startswith("rv"):
            options["rv"] = [int(digit) for digit in word[2:]]
        else:
            options["base_graph" if word.startswith("bg") else "lifting"] = int(word.lstrip("bgz"))
    if len(options) < len(words):
        raise InputError("Each kind of ending may appear once. For two transmissions, write _rv02.")
    return options


def _parsed(name: str) -> tuple[str, list[int]]:
    """The letters before a name's first number, and its numbers."""
    for spelling, usual in _OTHER_SPELLINGS.items():
        name = re.sub(spelling, usual, name)
    return re.split(r"\d", name)[0].replace("_", ""), [int(word) for word in re.findall(r"\d+", name)]


def _gap(numbers: list[int], name: str) -> float:
    """How far a valid name is from these numbers: n alone for rate 1/2, n and k, or n and a fraction."""

    def size(values: list[int]) -> tuple[float, float]:
        n, *rest = (max(value, 1) for value in values[:3])
        return math.log(n), 0.5 if not rest else rest[0] / (rest[1] if rest[1:] else n)

    if not numbers or not (own := _parsed(name)[1]):
        return 0.0
    (length, rate), (own_length, own_rate) = size(numbers), size(own)
    return abs(length - own_length) + 3 * abs(rate - own_rate)


def _nearest_nr(name: str, numbers: list[int]) -> str:
    """The nearest valid size, with each of the name's endings that still fits it."""
    words = re.findall(_NR_OPTION, re.sub(r"_(\d+)_?qam(?!\d)", r"_qam\1", name))
    n, k = numbers[:2] if numbers[1:] else (numbers[0], numbers[0] // 2) if numbers else (512, 256)
    order = max(_BITS_PER_SYMBOL.get(word, 1) for word in ["", *words])
    n, k = nr.nearest_size(max(n, k), min(n, k), order)
    kept: list[str] = []
    for word in words:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
            nr.nr_code(n, k, **_nr_options([*kept, word]))
            kept.append(word)
    return "_".join(["nr", str(n), str(k), *kept])

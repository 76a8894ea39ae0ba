"""`channel.modulation=`: a name or a file of points, and the bit interleaver that goes with it."""

import os
import re
from typing import Any, Protocol

from ldpcjax.app.settings.schema import Choice
from ldpcjax.channels.constellations import BITS_PER_SYMBOL, Constellation, checked_modulation
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.formats import load
from ldpcjax.formats.constellations import load_constellation
from ldpcjax.standards import dvb_s2


class Listener(Protocol):
    """What is told of an interleaver: a task's `Run`."""

    def notice(self, text: str, /) -> object:
        """Warn the user."""

    def text(self, text: str, /) -> object:
        """Add a sentence to the report."""


def modulation_of(value: Any) -> str | Constellation:
    """The modulation that a setting gives: by its name, by a file's, or as a list of points."""
    if isinstance(value, list | tuple):
        return Constellation(value)
    if isinstance(value, str) and value not in BITS_PER_SYMBOL:
        path = os.path.expanduser(value)
        if os.path.exists(path) or re.search(r"[./\\]", value):
            return load_constellation(path)
    return checked_modulation(value)


def channel_choice(choice: Choice) -> Choice:
    """A channel's settings with a file's points in place of its name, so that an edit to it shows."""
    if "_target_" in choice or isinstance(given := modulation_of(choice.get("modulation", "bpsk")), str):
        return choice
    return choice | {"modulation": [[point.real, point.imag] for point in given.labelled]}


def for_modulation(name: str, code: Code, modulation: Any, run: Listener) -> Code:
    """5G and DVB-S2 interleave the bits for each modulation. A name that gives none takes this one's.

    Args:
        name: what `code=` was given.
        code: the code that it loaded.
        modulation: the setting, as `modulation_of` takes it.
        run: is told what was done.
    """
    given, lower = modulation_of(modulation), name.lower()
    standard = {"nr": "5G", "dvb": "DVB-S2"}.get(lower.partition("_")[0])
    if standard is None or os.path.isfile(name):
        return code
    if named := re.search(rf"_({'|'.join(BITS_PER_SYMBOL)})(?![^_])", lower):
        if named[1] not in ("bpsk", given) and code.send_order:
            run.notice(f"{lower} is interleaved for {named[1]}, but the channel's modulation is {given}.")
        return code
    if given == "bpsk" or (standard == "DVB-S2" and given == "qpsk"):
        return code
    if not isinstance(given, str) or (standard == "DVB-S2") != (given in dvb_s2.MODES):
        run.notice(f"{standard} has no interleaver for {given}, so the bits are sent without one.")
        return code
    try:
        code = load(f"{lower}_{given}")
    except InputError as error:
        if standard == "DVB-S2":
            raise InputError(f"{error} To try it anyway, with no interleaver: code={lower}_bpsk.") from None
        run.notice(f"The bits are sent without 5G's interleaver. {error}")
    else:
        run.text(f"The bits pass {standard}'s interleaver for {given}; code={lower}_bpsk leaves it out.")
    return code

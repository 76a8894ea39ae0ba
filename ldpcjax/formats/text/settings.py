"""The text of a YAML file of settings, however it was saved or typed."""

import re
from pathlib import Path

from ldpcjax.core.errors import InputError
from ldpcjax.formats.text.table import encoding_of


def settings_text(path: Path) -> str:
    """A file in UTF-8, UTF-16 or a legacy code page, indented with spaces or tabs, as plain YAML."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        text = content.decode(encoding_of(content) or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # Unlike Latin-1, it gives no control characters.
    # Outside quotes, a no-break or full-width space or colon is meant as the plain one.
    text = re.sub(
        "(\"[^\"\n]*\"|'[^'\n]*')|[\xa0\u2000-\u200a\u202f\u3000\uff1a]",
        lambda found: found[1] or (": " if found[0] == "\uff1a" else " "),
        text.lstrip("\ufeff").rstrip("\x1a"),
    )
    # YAML reads 1:2:5 as a number in base 60.
    text = re.sub(
        r"([:\-]\s+|[\[,]\s*)([-+]?[\d.]+(?::[-+]?[\d.]+)+)(?=\s*(?:[\],}#]|$))", r"\1'\2'", text, flags=re.M
    )
    return text.expandtabs(2)


def unreadable(path: Path, error: Exception) -> InputError:
    """The error for text that a YAML parser refused."""
    mark = getattr(error, "problem_mark", None)
    where = f", line {mark.line + 1}" if mark else ""
    problem = getattr(error, "problem", None) or "it is not a set of keys"
    return InputError(f"{path}{where}: {problem}. Write one 'key: value' a line.")

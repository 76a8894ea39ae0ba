"""What channels and decoders have in common as parts that users may write or subclass."""

import copy
import dataclasses
import hashlib
import sys
import warnings
from typing import Any, Generic, TypeVar

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.kernels.identity import Digester

T = TypeVar("T")

_PYTHON = "{}.{}".format(*sys.version_info)


def static() -> Any:
    """A field of a pytree dataclass that a compilation depends on."""
    return dataclasses.field(metadata={"static": True})


def overrides(part: Any, method: str, shortcut: str) -> bool:
    """Whether a subclass replaced `method` but inherits `shortcut`, which then no longer stands for it."""
    for kind in type(part).__mro__:
        if shortcut in vars(kind) or method in vars(kind):
            return shortcut not in vars(kind)
    return False


def declares_symmetry(part: Any, method: str) -> bool:
    """Whether `symmetric` is set, and by the object or a class that knew the `method` now in use."""
    own = "symmetric" in getattr(part, "__dict__", ())
    return bool(part.symmetric) and (own or not overrides(part, method, "symmetric"))


@dataclasses.dataclass(init=False, eq=False)
class Snapshot(Generic[T]):
    """An object as it is now, fit to key a compilation: it hashes by its attributes, code and all that reads.

    So a user's part need not be hashable, and one that is changed later is compiled again.
    """

    value: T

    def __init__(self, value: T) -> None:
        digester = _digester()
        self.value = value if isinstance(value, Code) else copy.copy(value)
        self._key = digester.digest(value), tuple(map(id, digester.by_identity))
        self._alive = digester.by_identity  # Or else Python could give their identities to other objects.

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._key == other._key


def identity(part: Any) -> str:
    """A digest of a part's attributes, of its user's code and of what that code reads, in any process.

    Comments, docstrings, line numbers and the order of definitions do not count. Nor does the code of this
    package or of other installed libraries. A file that the code opens as it runs is not seen.
    """
    return f"{_PYTHON}:{_digester().digest(part)[:32]}"


def code_identity(part: Any) -> str | None:
    """`identity` without the attributes, so one for all points of a curve. None for a wholly built-in part.

    >>> import ldpcjax as lj
    >>> code_identity(lj.Fallback(lj.MinSum(), lj.OSD())) is None
    True
    """
    digester = _digester()
    digester.digest(part)
    found = " ".join(sorted(digester.users_code))
    return f"{_PYTHON}:{hashlib.sha256(found.encode()).hexdigest()[:32]}" if found else None


def check_unedited(name: str, stored: str | None, now: str | None) -> bool:
    """Refuse to add to stored counts if the part that made them has changed since.

    Args:
        name: what to call the part, such as "the channel mine.Fading".
        stored: its `identity` or `code_identity` then; None if it was built in, or none was kept.
        now: the same today.

    Returns:
        Whether the two could be compared. If not, a `Notice` has said so.
    """
    if stored == now:
        return True
    if stored is None:
        why = "The stored run keeps no digest of its code"
    elif now is not None and (python := stored.partition(":")[0]) != _PYTHON:
        why = f"The run began under Python {python}, which compiles code differently from {_PYTHON}"
    else:
        raise InputError(
            f"Cannot go on from the stored counts, because {name} has been edited since they were made: its "
            "code, or a value or function that it reads, has changed. Undo the edit, or start a new run."
        )
    warnings.warn(
        f"{why}, so an edit to {name} would go unnoticed. Its counts are kept.", Notice, stacklevel=2
    )
    return False


def _digester() -> Digester:
    return Digester({Code: Code.fingerprint})

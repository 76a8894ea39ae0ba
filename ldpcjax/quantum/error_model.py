"""`ErrorModel`: independent errors, the detectors that see them and the observables that they flip."""

import dataclasses
import os
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
import stim
from jaxtyping import Float

from ldpcjax.core.errors import InputError, Notice, real_number
from ldpcjax.core.files import checked_path
from ldpcjax.core.matrices import MAX_EDGES, MAX_NODES
from ldpcjax.formats.text.table import encoding_of

Flipped = tuple[int, ...]
"""Numbers of detectors or observables, rising."""

_SHOWN_CHARACTERS = 300


@dataclasses.dataclass(frozen=True, repr=False)
class ErrorModel:
    """Errors that happen independently. Each flips some *detectors*, which are seen, and some *observables*.

    Make one with `from_stim`, `load` or `CSSCode.error_model`. Errors with the same effect are merged, and
    those that never happen or flip nothing are left out.

    >>> model = ErrorModel.from_stim(stim.DetectorErrorModel("error(0.5) D0 D1 ^ D1 L0\\nerror(0) D1"))
    >>> model, model.detectors, model.observables
    (ErrorModel(errors=1, detectors=2, observables=1), ((0,),), ((0,),))

    Attributes:
        probabilities: of each error.
        detectors: for each error, the detectors that it flips.
        observables: likewise.
        num_detectors: how many there are, seen by an error or not.
        num_observables: likewise.
    """

    probabilities: tuple[float, ...]
    detectors: tuple[Flipped, ...]
    observables: tuple[Flipped, ...]
    num_detectors: int
    num_observables: int

    @classmethod
    def from_stim(cls, source: "stim.Circuit | stim.DetectorErrorModel") -> "ErrorModel":
        """The model of a circuit or a detector error model. An error that `^` splits up is taken whole."""
        if isinstance(source, stim.Circuit):
            source = _detector_error_model(source)
        if not isinstance(source, stim.DetectorErrorModel):
            raise InputError(
                f"Expected a stim.Circuit or stim.DetectorErrorModel; got {type(source).__name__}. "
                "For a file, use ErrorModel.load."
            )
        if max(source.num_detectors, source.num_observables, source.num_errors) > MAX_NODES:
            raise InputError(
                f"This model has {source.num_errors:,} errors, {source.num_detectors:,} detectors and "
                f"{source.num_observables:,} observables. The limit is {MAX_NODES:,} of each."
            )
        errors = (_effect(line) for line in source.flattened() if line.type == "error")
        return merged(errors, source.num_detectors, source.num_observables)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ErrorModel":
        """Read a circuit (.stim) or a detector error model (.dem). The content decides which it is."""
        file = checked_path(path)
        try:
            content = file.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}.") from error
        # Only a comment may hold more than ASCII, so a legacy code page loses nothing.
        text = content.decode(encoding_of(content) or "utf-8", errors="replace").lstrip("\ufeff")
        text = re.sub(r"\r\n?", "\n", text).encode("ascii", errors="replace").decode().replace("\0", "?")
        kinds = (stim.Circuit, stim.DetectorErrorModel)
        refusals = []
        for kind in kinds[::-1] if file.suffix.lower() == ".dem" else kinds:
            try:
                source = kind(text)
            except (ValueError, IndexError) as error:
                refusals.append(_brief(error))
            else:
                return cls.from_stim(source)
        raise InputError(f"{file} is neither a stim circuit nor a detector error model: {refusals[0]}")

    def scaled(self, factor: float) -> "ErrorModel":
        """The model with `factor` times the noise, as if each error had that many chances to happen.

        So 1 − 2p is raised to that power, and a small p is multiplied by it.
        """
        factor = real_number("The noise scale", factor, 0.0)
        if factor == 1:
            return self
        given = np.array(self.probabilities)
        with np.errstate(divide="ignore"):
            logarithms = np.log1p(-2 * np.minimum(given, 1 - given))
        rare = -np.expm1(factor * logarithms) / 2 if factor else 0 * given
        scaled: Float[np.ndarray, " errors"] = np.where(given > 0.5, 1 - rare, rare)
        errors = zip(scaled.tolist(), self.detectors, self.observables, strict=True)
        return merged(errors, self.num_detectors, self.num_observables)

    def matrices(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        """Which detectors, and which observables, each error flips: a column for each error."""
        return _matrix(self.detectors, self.num_detectors), _matrix(self.observables, self.num_observables)

    def __repr__(self) -> str:
        sizes = len(self.probabilities), self.num_detectors, self.num_observables
        return "ErrorModel(errors={}, detectors={}, observables={})".format(*sizes)


def merged(errors: Iterable[tuple[float, Flipped, Flipped]], detectors: int, observables: int) -> ErrorModel:
    """The model of these errors. Two with one effect become one, which happens if just one of them does."""
    chances: dict[tuple[Flipped, Flipped], float] = {}
    for chance, seen, flipped in errors:
        before = chances.get((seen, flipped), 0.0)
        chances[seen, flipped] = before * (1 - chance) + chance * (1 - before)
    effects = [effect for effect, chance in chances.items() if chance and any(effect)]
    if (edges := sum(len(seen) for seen, _ in effects)) > MAX_EDGES:
        raise InputError(f"This model's errors flip {edges:,} detectors in all; the limit is {MAX_EDGES:,}.")
    columns = (tuple(effect[part] for effect in effects) for part in (0, 1))
    return ErrorModel(tuple(chances[effect] for effect in effects), *columns, detectors, observables)  # type: ignore[call-arg,arg-type]


def _effect(line: Any) -> tuple[float, Flipped, Flipped]:
    """An error's probability, and the detectors and observables that it names an odd number of times."""
    seen: set[int] = set()
    flipped: set[int] = set()
    for target in line.targets_copy():
        if target.is_relative_detector_id():
            seen ^= {target.val}
        elif target.is_logical_observable_id():
            flipped ^= {target.val}
    return line.args_copy()[0], tuple(sorted(seen)), tuple(sorted(flipped))


def _detector_error_model(circuit: "stim.Circuit") -> "stim.DetectorErrorModel":
    try:
        return circuit.detector_error_model()
    except ValueError:
        try:
            model = circuit.detector_error_model(approximate_disjoint_errors=True)
        except ValueError as error:
            raise InputError(f"stim finds no error model for this circuit: {_brief(error)}") from error
    warnings.warn(
        "This circuit has errors that exclude each other, and its model takes them as independent, which is "
        "right to first order in their probabilities. sinter.collect samples the circuit itself.",
        Notice,
        stacklevel=3,
    )
    return model


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:_SHOWN_CHARACTERS]


def _matrix(columns: tuple[Flipped, ...], height: int) -> scipy.sparse.csr_matrix:
    rows = np.array([row for column in columns for row in column], np.int32)
    starts = np.cumsum([0, *map(len, columns)])
    return scipy.sparse.csc_matrix(
        (np.ones(len(rows), np.uint8), rows, starts), (height, len(columns))
    ).tocsr()

"""The state of a batch of Metropolis chains: each one's wiring and cost, kept up to date swap by swap."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.design.scores.base import Score

# A running sum that has fallen this far below its peak has lost digits, and is computed afresh.
_DIGITS_LEFT = 1e-6


def rewired(codes: Code, pairing: Int[np.ndarray, "codes edges"]) -> Code:
    """The same nodes, joined by another pairing."""
    return dataclasses.replace(codes, pairing=jax.device_put(pairing))


class Chains:
    """Scores trial swaps: by the score's `part` if it has one, and otherwise by scoring the whole batch.

    Attributes:
        pairing: each chain's present code.
        cost: its score, signed so that less is better.
    """

    cost: np.ndarray
    _blame: np.ndarray
    _peak: np.ndarray

    def __init__(self, starts: Code, score: Score, *, aimed: bool) -> None:
        self._starts, self._score, self._keeps_blame = starts, score, aimed and score.part is not None
        self.pairing = np.asarray(starts.pairing)
        self._rescore()

    def blame(self) -> Float[np.ndarray, "codes n"]:
        """How much each bit of each chain is at fault."""
        return np.maximum(self._blame, 0) if self._keeps_blame else self._whole_blame()

    def try_out(self, trial: Int[np.ndarray, "codes edges"], bits: Int[np.ndarray, "codes 2"]) -> np.ndarray:
        """The rise in cost if each chain moved to `trial`, in which only these bits have other checks."""
        score, self._trial = self._score, trial
        if score.part is None:
            self._trial_cost = score.sign * score(rewired(self._starts, trial))
            return self._trial_cost - self.cost
        # Parts are found on the host, so the pairings stay there.
        before, after = (
            score.part(dataclasses.replace(self._starts, pairing=pairing), bits)  # type: ignore[arg-type]
            for pairing in (self.pairing, trial)
        )
        rise = score.sign * (after[0] - before[0])
        self._trial_cost, self._blame_rise = self.cost + rise, after[1] - before[1]
        return rise

    def accept(self, keep: Bool[np.ndarray, " codes"]) -> None:
        """Move these chains to their last trial."""
        self.pairing = np.where(keep[:, None], self._trial, self.pairing)
        self.cost = np.where(keep, self._trial_cost, self.cost)
        if self._keeps_blame:
            self._blame[keep] += self._blame_rise[keep]
        self._peak = np.maximum(self._peak, np.abs(self.cost))
        if self._score.part and (np.abs(self.cost) < _DIGITS_LEFT * self._peak).any():
            self._rescore()

    def _rescore(self) -> None:
        self.cost = self._score.sign * self._score(rewired(self._starts, self.pairing))
        self._peak = np.abs(self.cost)
        if self._keeps_blame:
            self._blame = self._whole_blame()

    def _whole_blame(self) -> np.ndarray:
        assert self._score.blame is not None
        blame = np.array(self._score.blame(rewired(self._starts, self.pairing)), np.float64)
        shape = (len(self._starts), self._starts.n)
        if blame.shape != shape or not (np.isfinite(blame) & (blame >= 0)).all():
            raise InputError(
                f"The blame of {self._score.name!r} must be finite weights of at least 0, with shape "
                f"{shape}; got shape {blame.shape}."
            )
        return blame

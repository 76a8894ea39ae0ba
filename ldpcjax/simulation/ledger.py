"""The host's part of a simulation: which frames to hand out next, and where each code's run stops."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int, UInt32

from ldpcjax.core.errors import InputError, Notice
from ldpcjax.kernels.bits import WORD
from ldpcjax.simulation.counts import SUMS, Counts, widened
from ldpcjax.simulation.tiles import Tiling


class Share(NamedTuple):
    """Frames `first` to `stop` on these codes."""

    codes: Int[np.ndarray, " codes"]
    first: int
    stop: int


@dataclasses.dataclass
class Ledger:
    """The counts so far, a value for each code, and the rules that end them.

    A code stops at `max_frames`, or at the end of the first word of 32 frames that brings `min_errors`.
    Frames decoded past that are dropped, so the counts do not depend on how the work was cut up.

    Attributes:
        totals: the fields of `Counts`, which `add` changes in place.
        told: whether a notice has said which counts the first frames lack.
    """

    totals: dict[str, Any]
    max_frames: int
    min_errors: int | None
    told: bool = False

    def counts(self) -> Counts:
        """A copy of the counts."""
        return Counts(**self.totals)

    def running(self) -> Bool[np.ndarray, " codes"]:
        """The codes that need more frames."""
        wanting = self.min_errors is None or self.totals["frame_errors"] < self.min_errors
        return (self.totals["frames"] < self.max_frames) & wanting

    def frames_done_and_expected(self) -> tuple[int, float]:
        """The frames of all codes so far, and a guess at those that the stop rules will take."""
        frames, errors = self.totals["frames"], self.totals["frame_errors"]
        wanted = np.inf if self.min_errors is None else frames * (self.min_errors / np.maximum(errors, 0.5))
        return int(frames.sum()), float(np.maximum(np.minimum(wanted, self.max_frames), frames).sum())

    def share_out(
        self, codes: np.ndarray, devices: int, tiling: Tiling, step: int, budget: int
    ) -> list[Share]:
        """Work for up to `devices` devices among these running codes, of about `budget` frames each.

        The codes that are furthest behind go first. Shares are whole multiples of `step` frames where they
        can be.
        """
        tile = tiling.words * WORD
        reached, wanted = self.totals["frames"][codes], self._wanted(codes, step)
        shares: list[Share] = []
        while len(shares) < devices and (waiting := reached < wanted).any():
            first = int(reached[waiting].min())
            level = np.flatnonzero(waiting & (reached == first))
            left, free = int(wanted[level].max()) - first, devices - len(shares)
            chosen = level[: max(1, min(tiling.codes, -(-len(level) // free), budget // min(tile, left)))]
            groups = -(-len(chosen) // tiling.together)
            size = min(budget // len(chosen), -(-left // max(1, free // len(level))))
            size = min(-(-max(size, 1) // step) * step, tiling.slots // groups * tile)
            stop = min(first // WORD * WORD + size, self.max_frames)
            shares.append(Share(codes[chosen], first, stop))
            reached[chosen] = stop
        return shares

    def _wanted(self, codes: np.ndarray, step: int) -> np.ndarray:
        """A guess, on the high side, at the frame at which each code will stop."""
        frames, errors = (self.totals[name][codes] for name in ("frames", "frame_errors"))
        if self.min_errors is None:
            return np.full(len(codes), self.max_frames)
        more = np.maximum(1.2 * frames * (self.min_errors - errors) / np.maximum(errors, 0.5), 4 * step)
        return np.minimum(frames + np.minimum(more, 2**60).astype(np.int64), self.max_frames)

    def frames_needed(
        self, share: Share, failed: UInt32[np.ndarray, "codes words"]
    ) -> Int[np.ndarray, " codes"]:
        """How many of a share's frames each code takes before it stops, given a bit for each failure."""
        if self.min_errors is None:
            return np.full(len(share.codes), share.stop - share.first)
        needed = self.min_errors - self.totals["frame_errors"][share.codes]
        words = (np.bitwise_count(failed).cumsum(axis=1, dtype=np.int64) < needed[:, None]).sum(axis=1) + 1
        stop = np.minimum((share.first // WORD + words) * WORD, share.stop)
        return np.where(needed > 0, stop - share.first, 0)

    def add(self, codes: Int[np.ndarray, " codes"], more: Counts) -> None:
        """Add the counts of some codes. A count that either side lacks is None from then on."""
        totals, size = self.totals, len(self.totals["frames"])
        if not totals["frames"].any():
            totals.update({name: x for name, x in vars(more.blank(size)).items() if name not in SUMS})
        if totals["totals"].keys() != more.totals.keys():
            names = (", ".join(own) or "none" for own in (totals["totals"], more.totals))
            raise InputError("start is of another experiment: it has the totals {}, not {}.".format(*names))
        lacking = [name for name, value in vars(more).items() if value is not None and totals[name] is None]
        if lacking and not self.told:
            self.told = True
            warnings.warn(
                f"The counts so far lack {' and '.join(lacking)}, as those stored by release 0.2.0 or before "
                "do, so the result lacks them too. All other counts go on.",
                Notice,
                stacklevel=4,
            )
        for name, value in vars(more).items():
            if value is None or totals[name] is None:
                totals[name] = None
            elif isinstance(value, dict):
                for key in totals[name]:
                    totals[name][key][codes] += value[key]
            elif name == "iteration_counts":
                totals[name] = widened(totals[name], value.shape[1])
                totals[name][codes, : value.shape[1]] += value
            else:
                totals[name][codes] += value

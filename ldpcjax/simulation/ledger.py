"""The host's part of a simulation: which frames to hand out next, and where each code's run stops."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ldpcjax.kernels.bits import WORD
from ldpcjax.simulation.counts import Counts
from ldpcjax.simulation.tally import SPLIT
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
    """

    totals: dict[str, Int[np.ndarray, " codes"]]
    max_frames: int
    min_errors: int | None

    def counts(self) -> Counts:
        """A copy of the counts."""
        return Counts(**self.totals)

    def running(self) -> Bool[np.ndarray, " codes"]:
        """The codes that need more frames."""
        wanting = self.min_errors is None or self.totals["frame_errors"] < self.min_errors
        return (self.totals["frames"] < self.max_frames) & wanting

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

    def record(
        self, share: Share, results: Int[np.ndarray, "slots together tallies words"], bits: int
    ) -> None:
        """Add a share's results, up to where each code stops. Each frame compared `bits` bits."""
        _, together, rows, width = results.shape
        first_word = share.first // WORD
        words, groups = -(-share.stop // WORD) - first_word, -(-len(share.codes) // together)
        tiles = -(-words // width)
        tallies = results[: tiles * groups].reshape(tiles, groups * together, rows, width)[
            :, : len(share.codes)
        ]
        taken = np.full(len(share.codes), words)
        if self.min_errors is not None:
            errors = tallies[:, :, 0].swapaxes(0, 1).reshape(len(taken), -1).cumsum(axis=1)
            needed = self.min_errors - self.totals["frame_errors"][share.codes]
            taken = np.minimum((errors < needed[:, None]).sum(axis=1) + 1, words) * (needed > 0)
            if (taken < words).any():
                tallies = tallies * (
                    np.arange(tiles * width).reshape(tiles, 1, 1, width) < taken[:, None, None]
                )
        failed, wrong, undetected, iterations, erased, high, mixed, low = tallies.sum(
            axis=(0, 3), dtype=np.int64
        ).T
        frames = np.where(taken > 0, np.minimum((first_word + taken) * WORD, share.stop) - share.first, 0)
        squares = (high << 2 * SPLIT) + (mixed << SPLIT + 1) + low
        for name, more in vars(
            Counts(frames, failed, frames * bits, wrong, squares, undetected, iterations, erased)
        ).items():
            self.totals[name][share.codes] += more

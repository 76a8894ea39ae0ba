"""An allowance of time and frames, for work that goes on for as long as it may."""

import dataclasses
import math
import time
from collections.abc import Callable

from ldpcjax.simulation.sharding import agreed

_LEAST_SHARE = 1e-9
"""A part of a spent budget keeps this much, so that its own share spent is still defined."""


@dataclasses.dataclass(eq=False)
class Budget:
    """Seconds and frames, both counted from now. It is spent when either is.

    >>> decoded = [100]
    >>> budget = Budget(lambda: sum(decoded), frames=1000)
    >>> decoded.append(200)
    >>> budget.used(), budget.part(0.5).frames
    (0.2, 400.0)

    Attributes:
        count: gives a running total of the frames decoded.
        seconds: the time allowed, by the clock.
        frames: the frames allowed.
    """

    count: Callable[[], int]
    seconds: float = math.inf
    frames: float = math.inf

    def __post_init__(self) -> None:
        self._began, self._first_frame = time.perf_counter(), self.count()

    @property
    def elapsed(self) -> float:
        """The seconds spent."""
        return time.perf_counter() - self._began

    @property
    def decoded(self) -> int:
        """The frames spent."""
        return self.count() - self._first_frame

    def used_here(self) -> float:
        """The share that is spent, of time or of frames, whichever is greater, by this host's clock."""
        return max(self.elapsed / self.seconds, self.decoded / self.frames)

    def used(self) -> float:
        """The share spent by the first host's clock. All hosts must ask together, and then decide alike."""
        return agreed(self.used_here())

    def part(self, share: float) -> "Budget":
        """That share of what is left, starting now."""
        share *= max(1 - self.used(), _LEAST_SHARE)
        return Budget(self.count, share * self.seconds, share * self.frames)

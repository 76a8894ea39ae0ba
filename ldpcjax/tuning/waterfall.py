"""The search in the waterfall: a coarse race by simulation, and then small changes judged on hard frames."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from ldpcjax.simulation.budget import Budget
from ldpcjax.simulation.curves.result import Curve
from ldpcjax.tuning import moves, training
from ldpcjax.tuning.hard_frames import HardFrames
from ldpcjax.tuning.link import TuningLink, share_of
from ldpcjax.tuning.space import DecoderChoice, Space

_COARSE_RATE = 0.03
"""The error rate of the first race, at which errors are cheap."""

_MINING = 0.06
"""The share of the search's budget that goes to one set of hard frames."""

_SHARES = {
    "coarse": 0.18,
    "uniform": 0.08,
    "layer_order": 0.17,
    "training": 0.6,
    "training on integers": 0.3,
    "mixed": 0.2,
}
"""Each stage's share of what is left of the search's budget. A late round of mixed moves: of it all."""

_COARSE_SHARES = {"locate": 0.15, "orders": 0.05, "grid": 0.25, "finalists": 0.25}
"""Of the coarse stage's budget."""

_FEW_ITERATIONS = 6
"""With more, the order of layers soon matters little, and its share falls."""

_RELOCATED = 0.6
"""The share of the error rate that was aimed at, below which the search moves its point."""

_WORTH_A_CHECK = 0.88
"""A candidate gets hard frames of its own once it fails on less than this share of the best's failures."""

_WANTED_FAILURES = 1000
"""Among the hard frames: enough to see a change of about 3%."""

_KEPT_SHARE = 1 / 3
"""Of the candidates, in each round of successive halving."""

_RACE_ERRORS = 2000
"""A candidate in a race stops at this many errors."""

_FEWEST_STEPS = 60
"""Fewer steps of Adam are not worth their compilation."""

_IDLE_MOVES = 200
"""After this many moves in a row that change nothing, there is taken to be none that does."""


class Judged(NamedTuple):
    """A candidate with its own hard frames, and those of them that it gets wrong."""

    settings: DecoderChoice
    frames: HardFrames
    failed: Bool[np.ndarray, " frames"]

    @property
    def fer(self) -> float:
        """Its frame error rate, since its failures are nearly all among its hard frames."""
        return float(self.failed.sum()) / self.frames.tried


class NewBest(NamedTuple):
    """A new best candidate, and the stage that found it."""

    stage: str
    settings: DecoderChoice


def climb(
    space: Space,
    start: DecoderChoice,
    changes: Iterable[moves.Move],
    better: Callable[[DecoderChoice], bool],
    budget: Budget,
) -> DecoderChoice:
    """Try each move forwards and then backwards, and repeat one while it gives a `better` candidate."""
    best, idle = start, 0
    tried = collections.deque([start], _IDLE_MOVES)
    for move in changes:
        before, idle = best, idle + 1
        for sign in (1, -1):
            while budget.used() < 1 and not any(map((new := space.rounded(move(best, sign))).same_as, tried)):
                tried.append(new)
                idle = 0
                if not better(new):
                    break
                best = new
            if best is not before:
                break
        if budget.used() >= 1 or idle > _IDLE_MOVES:
            break
    return best


class WaterfallSearch:
    """The search for the fewest errors at one point.

    Attributes:
        x: that point, and `located`, the curve that showed it.
        history: each new best candidate. The last is the best so far.
        uniform: the best candidate before its weights began to vary.
    """

    def __init__(self, link: TuningLink, space: Space, rng: np.random.Generator) -> None:
        self.link, self.space, self.rng = link, space, rng
        self.history: list[NewBest] = []
        self.x = self._rate = math.nan
        self.located: Curve
        self.best: Judged
        self.uniform = space.start
        self._latest: Judged
        self._budget: Budget
        self._hurried: tuple[int, float]

    def run(self, target: float, budget: Budget) -> None:
        """Search at the target's error rate, or at the lowest that the budget affords."""
        space, rng = self.space, self.rng
        self._budget = budget
        start = self._coarse(target, budget.part(_SHARES["coarse"]))
        self._hurried = self.link.hurried_limit(space.decoder(start), self.x, share_of(budget, _MINING / 3))
        self.best = self._latest = self.judged(start)
        if {*space.free} - {"layer_order"}:
            self._climb(moves.uniform_moves(space), budget.part(_SHARES["uniform"]))
            self._keep_to_rate()
            self._check_if_worthwhile("uniform")
        self.uniform = self._latest.settings
        if "layer_order" in space.free:
            share = _SHARES["layer_order"] * min(_FEW_ITERATIONS / space.given.iterations, 1) ** 2
            self._climb(moves.order_moves(space, rng), budget.part(share))
            self._check_if_worthwhile("layer_order")
        stage = "weights" if space.varies else "uniform"
        if space.arithmetic:  # Gradients do not see how rounding falls, which matters most on few bits.
            self._climb(moves.mixed_moves(space, rng, space.free), budget.part(_SHARES["mixed"]))
            self._check_if_worthwhile(stage)
        part = budget.part(_SHARES["training on integers" if space.arithmetic else "training"])
        if space.varies and self._can_train(part):
            self._climb_to(training.trained(self.link, space, *self._latest, part, rng))
            self._check_if_worthwhile("training")
        while (left := 1 - budget.used() - _MINING) > _MINING:
            part = budget.part(min(left, _SHARES["mixed"]) / (left + _MINING))
            self._climb(moves.mixed_moves(space, rng, space.free), part)
            if part.used() < 1:
                break  # No move is left to try.
            self._check_if_worthwhile(stage)
        self._check(stage, self._latest.settings)

    def _can_train(self, budget: Budget) -> bool:
        step = training.BATCH * training.FRAMES_AN_ITERATION * self.space.given.iterations
        return bool(self._latest.failed.any()) and self.link.frames_in(budget) >= _FEWEST_STEPS * step

    def _coarse(self, target: float, budget: Budget) -> DecoderChoice:
        """Race the starting orders and the grid on shared noise, and choose the point to work at."""
        link, space = self.link, self.space
        rate = max(target, _COARSE_RATE)
        x, first = link.locate(space.baseline(), rate, share_of(budget, _COARSE_SHARES["locate"]))
        ordered = self._race(moves.starting_orders(space), x, share_of(budget, _COARSE_SHARES["orders"]))[0]
        self._note("layer_order", ordered)
        finalists = self._race(
            moves.grid(space, ordered), x, share_of(budget, _COARSE_SHARES["grid"]), keep=5
        )
        self._note("uniform", finalists[0])
        affordable = _WANTED_FAILURES / max(link.frames_in(share_of(self._budget, _MINING)), 1)
        self._rate = max(target, min(affordable, 3 * _COARSE_RATE))
        self._locate(finalists[0], first)
        winner = self._race(finalists, self.x, share_of(budget, _COARSE_SHARES["finalists"]))[0]
        if winner is not finalists[0]:
            self._note("uniform", winner)
            self._locate(winner, first)
        return winner

    def _race(
        self, candidates: list[DecoderChoice], x: float, budget: Budget, keep: int = 1
    ) -> list[DecoderChoice]:
        """The best few by successive halving, the best first. Of equals the earlier wins."""
        rounds = math.ceil(math.log(keep / len(candidates), _KEPT_SHARE) - 1e-9)
        each_round = self.link.frames_in(budget) / max(rounds, 1)
        while len(candidates) > keep:
            frames, key = each_round / len(candidates), self.link.key()
            decoders = map(self.space.decoder, candidates)
            rates = [self.link.simulate(one, x, frames, key, min_errors=_RACE_ERRORS).fer for one in decoders]
            kept = np.argsort(rates, kind="stable")[
                : max(math.ceil(_KEPT_SHARE * len(candidates) - 1e-9), keep)
            ]
            candidates = [candidates[index] for index in kept]
        return candidates

    def _note(self, stage: str, settings: DecoderChoice) -> None:
        if not settings.same_as(self.history[-1].settings if self.history else self.space.start):
            self.history.append(NewBest(stage, settings))

    def judged(self, settings: DecoderChoice) -> Judged:
        """A candidate on fresh hard frames of its own."""
        decoder = self.space.decoder(settings)
        frames = self.link.hard_frames(decoder, self.x, self._hurried, share_of(self._budget, _MINING))
        return Judged(settings, frames, frames.failed(decoder))

    def _climb(self, changes: Iterator[moves.Move], budget: Budget) -> None:
        """Go on from the latest candidate, on the best's hard frames."""
        if self._latest.failed.any():
            climb(self.space, self._latest.settings, changes, self._climb_to, budget)

    def _climb_to(self, candidate: DecoderChoice) -> bool:
        """Make a candidate the latest, if it does better on the best's hard frames."""
        failed = self.best.frames.failed_if_fewer(self.space.decoder(candidate), self._latest.failed)
        if failed is not None:
            self._latest = Judged(candidate, self.best.frames, failed)
        return failed is not None

    def _keep_to_rate(self) -> None:
        """Move to a noisier point if the latest candidate has left too few errors at this one."""
        if 0 < self._latest.fer < _RELOCATED * self._rate:
            settings = self._latest.settings
            self._locate(settings, self.located)
            self.accept("uniform", self.judged(settings))
            self._latest = self.best

    def _locate(self, settings: DecoderChoice, earlier: Curve) -> None:
        """Set the point at which to work, searching from an earlier curve's cheapest points."""
        noisy = earlier.x[np.argsort(-earlier.fer, kind="stable")[:2]].tolist()
        budget = share_of(self._budget, _SHARES["coarse"] * _COARSE_SHARES["locate"])
        self.x, self.located = self.link.locate(self.space.decoder(settings), self._rate, budget, noisy)

    def _check_if_worthwhile(self, stage: str) -> None:
        """Fresh frames are dear, so small gains gather before a check."""
        if self._latest.fer < _WORTH_A_CHECK * self.best.fer:
            self._check(stage, self._latest.settings)

    def _check(self, stage: str, candidate: DecoderChoice) -> None:
        """Take a candidate as the best so far, if fresh frames bear it out.

        The frames that chose it flatter it, as they hide its failures on frames that were easy before. Its
        own hard frames flatter the old best in the same way, so a win on those is sure.
        """
        if candidate.same_as(self.best.settings):
            return
        new = self.judged(candidate)
        old = self.space.decoder(self.best.settings)
        if new.fer < self.best.fer or new.failed.sum() < new.frames.failed(old).sum():
            self.accept(stage, new)
        self._latest = self.best

    def accept(self, stage: str, new: Judged) -> None:
        """Make this the best so far."""
        self.best = new
        self._note(stage, new.settings)

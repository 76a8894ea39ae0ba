"""The search among quasi-cyclic codes: a race of starts, hill climbing from the best, and a final race."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.design.designer.evidence import ReportPoints
from ldpcjax.design.designer.lifted import moves
from ldpcjax.design.designer.lifted.evaluator import HIGHEST_FER, Candidate, Evaluator
from ldpcjax.design.designer.lifted.forecast import Forecast
from ldpcjax.design.designer.lifted.starts import first_table, new_starts, shapes_for, varied
from ldpcjax.design.designer.lifted.tables import ShiftTable, TableShape
from ldpcjax.design.designer.objective import FLOOR_WEIGHT, Link, Objective
from ldpcjax.design.designer.racing import Round, race
from ldpcjax.design.designer.search import DesignSearch
from ldpcjax.design.designer.workers import Workers

_OPENING_ENDS, _PARALLEL_CLIMBS_END, _SURROGATE_ENDS, _CLIMB_ENDS, _FINAL_ENDS = 0.2, 0.5, 0.6, 0.87, 0.96
"""The shares of the budget at which the stages end."""

_VARYING_BEGINS = 0.35
"""The share of the opening after which the best starts are varied, in place of drawing new ones."""

_FRAMES_A_MINUTE, _DEEP_MINUTES = 3e7, 3
"""What a budget in frames is taken to be worth, and the least budget that can measure rare errors."""

_ERRORS = 200
"""The errors that rank two starts: they give an error rate to about 7%."""

_CHILDREN, _SCREENED = 12, 5
"""A generation has this many children, each the best by forecast of a few."""

_ROUNDS = (Round(2 * _CHILDREN, 1), Round(5, 3), Round(2, 12))
_MOST_COST = dict(zip((effort for _, effort in _ROUNDS), (1.1, 1.0, 0.99), strict=True))
"""A generation's race, and after each round the most that a child may cost over its parent and stay in."""

_UNITS_A_GENERATION = 70
"""About the effort that those rounds add up to, the parent's included."""

_MOST_WRONG_CODEWORD_WEIGHT = 6
"""Any more, and a race would be decided by the few frames that end in a wrong codeword."""

_FINALISTS = (0.999, 0.92, 0.8, 0.6)
"""How far along the climb the finalists are taken. It may have drifted, as it compared at higher noise."""

_STEP_SHARE = 0.8
"""A curve steepens as it falls, so a far point lies only this share of the way that its slope here says."""


@dataclasses.dataclass
class _Climb:
    """A line of tables, each better than the one before, and changes that did well but are not yet in it."""

    trail: list[ShiftTable]
    waiting: list[ShiftTable] = dataclasses.field(default_factory=list)


class _Moment(NamedTuple):
    """A moment in the search: the frames decoded, and the share of the budget used."""

    frames: int
    share: float


def _by_kind(candidates: list[Candidate]) -> list[list[ShiftTable]]:
    """The tables of each shape and origin, in the order of their best."""
    kinds: dict[tuple[TableShape, str], list[ShiftTable]] = {}
    for one in candidates:
        kinds.setdefault((one.table.shape, one.table.origin), []).append(one.table)
    return list(kinds.values())


class LiftedSearch(DesignSearch):
    """The search for any channel and decoder. Its `_fer` is the best table's latest measured error rate."""

    def __init__(
        self,
        objective: Objective,
        link: Link,
        workers: Workers,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Code], None],
        start: Code | None = None,
    ) -> None:
        super().__init__(workers, streams, on_best, start)
        self.objective, self.link = objective, link
        self._evaluator = Evaluator(objective, link, workers, streams(1))
        self.best = first_table(objective, self._rng) if start is None else ShiftTable.of(start, objective)
        self.origin, self._fer, self._paced_from = self.best.origin, HIGHEST_FER, _Moment(0, 0.0)
        self._minutes = min(workers.budget.seconds / 60, workers.budget.frames / _FRAMES_A_MINUTE)

    @property
    def code(self) -> Code:
        """The best code so far."""
        return self.best.code()

    @property
    def _target(self) -> float:
        """The error rate that matters, as the evaluator would measure it; 0 if points were given instead."""
        return (self.objective.target_fer or 0) * self._evaluator.amplification

    def report_points(self) -> ReportPoints:
        """Even steps down from where a tenth of the frames fail, and the objective's points."""
        evaluator, axis = self._evaluator, self.link.axis
        above = max(math.log(0.1 * evaluator.amplification / self._fer), 0)
        x = axis.moved(evaluator.x, -evaluator.step * above * _STEP_SHARE)
        falling = [x := axis.moved(x, evaluator.step * bool(place)) for place in range(30)]
        steps = list(dict.fromkeys(axis.rounded(x, abs(evaluator.step) / 3) for x in falling))
        return ReportPoints(list(self.objective.points), steps, "message")

    def run(self) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""
        evaluator = self._evaluator
        self._on_best(self.code)
        self._fer = evaluator.choose_surrogates(self.best, self.objective.target_fer or 1)
        evaluator.fit_step(self.best, self._fer)
        self._forecast = Forecast(evaluator.any_degrees)
        climbs = [_Climb([table]) for table in ([self.best] if self._resumed else self._open())]
        self._set_best(climbs[0].trail[0], self._fer, "start" if self._resumed else "opening")
        self._paced_from = _Moment(self.workers.frames, self._used)
        while len(climbs) > 1:
            end = self._used + (_PARALLEL_CLIMBS_END - self._used) / math.ceil(math.log2(len(climbs)))
            while self._used < end:
                for climb in climbs:
                    self._generation(climb, climb is climbs[0])
            heads = {climb.trail[-1]: climb for climb in climbs}
            ranked = self._compare(list(heads))
            climbs = [heads[one.table] for one in ranked[: (len(climbs) + 1) // 2]]
            self._set_best(ranked[0].table, ranked[0].rate, "climb")
        while self._used < _CLIMB_ENDS:
            if self._used > _SURROGATE_ENDS and type(evaluator.decoder) is not type(self.link.decoder):
                evaluator.decoder = self.link.decoder
                self._paced_from = _Moment(self.workers.frames, self._used)
            self._generation(climbs[0], True)
        self._fer, evaluator.tilt = self._fer / evaluator.amplification, 0.0
        self._final(climbs[0].trail)

    def _open(self) -> list[ShiftTable]:
        """Race starts of as many shapes as the budget can compile for. Gives the ones to climb from."""
        evaluator, any_degrees, minutes = self._evaluator, self._evaluator.any_degrees, self._minutes
        shapes = shapes_for(self.objective)[: 2 + int(minutes / 2)] if minutes >= 0.5 else [self.best.shape]
        shapes = shapes if any_degrees else list(dict.fromkeys([*shapes, self.best.shape]))
        span = _OPENING_ENDS - self._used if self._used < _OPENING_ENDS / 2 else _OPENING_ENDS / 2
        ranked, began = evaluator.measure([Candidate(self.best)], _ERRORS / HIGHEST_FER), self._used
        for turn, shape in enumerate(itertools.cycle(shapes)):
            first_visit = turn < len(shapes)
            if (done := (self._used - began) / span) > (2 if first_visit else 1):
                break
            if any_degrees and not first_visit and done > _VARYING_BEGINS:
                parents = [one.table for one in ranked[:4]] + [kind[0] for kind in _by_kind(ranked)[1:3]]
                tables = [child for parent in parents for child in varied(parent, self.objective, self._rng)]
            else:
                tables = new_starts(shape, self.objective, any_degrees, first_visit, self._rng)
            # The leaders run again, so that none stays ahead by luck.
            ranked += (fresh := [Candidate(table) for table in tables])
            again = ranked[: 3 if any_degrees else 1]
            evaluator.measure(list(dict.fromkeys(again + fresh)), _ERRORS / self._fer)
            ranked.sort(key=lambda one: one.rate)
            self.graphs += len(tables)
            if turn + 1 == len(shapes):  # By now the best fail too seldom at the first table's noise.
                self._fer = evaluator.find_noise(ranked[0].table, HIGHEST_FER)
                ranked = evaluator.measure([Candidate(one.table) for one in ranked], _ERRORS / self._fer)
            self._set_best(ranked[0].table, ranked[0].rate, "opening")
        self._fer = evaluator.find_noise(self.best, HIGHEST_FER / 3)
        evaluator.fit_step(self.best, self._fer)
        count = 1 if minutes < 1 or not any_degrees else 2 if minutes < 8 else 4
        # The best few of each kind, since kinds differ in how much a climb gains.
        tables = [table for kind in _by_kind(ranked)[: count + 1] for table in kind[:4]]
        ranked = evaluator.race(tables, 0.75 * _ERRORS / self._fer, count + 1)
        return [kind[0] for kind in _by_kind(ranked)[:count]]

    def _compare(self, tables: list[ShiftTable]) -> list[Candidate]:
        """Rank the heads of the climbs. Their slopes differ, so a large budget looks near the target."""
        evaluator, x = self._evaluator, self._evaluator.x
        if self._minutes < _DEEP_MINUTES:
            return evaluator.race(tables, 20 * self._unit_frames()[1], len(tables))
        frames = max(self._all_frames() / 40 / len(tables), _ERRORS / HIGHEST_FER)
        fer = min(max(self._target, 2 * _ERRORS / frames), self._fer)
        self._weigh_wrong_codewords(evaluator.find_noise(tables[0], fer))
        ranked = evaluator.race(tables, frames, len(tables))
        evaluator.x = x
        return ranked

    def _all_frames(self) -> float:
        """The frames that the whole budget would buy at the present pace."""
        frames = self.workers.frames - self._paced_from.frames
        return frames / (self._used - self._paced_from.share) if frames else 0.0

    def _unit_frames(self) -> tuple[float, float]:
        """The error rate at which to race, and the frames in one unit of a round's effort.

        A larger budget goes equally into more generations and longer ones. They lengthen as the search goes
        on and gains get smaller. The noise is set so that a unit holds about 70 errors.
        """
        total = self._all_frames()
        generations = max(200 * math.sqrt(total / 2e8), 40)
        unit = total / generations / _UNITS_A_GENERATION * (0.4 + 1.6 * self._used)
        fer = float(np.clip(70 / max(unit, 1), min(self._target, HIGHEST_FER), HIGHEST_FER))
        return fer, max(unit, 15 / HIGHEST_FER)

    def _generation(self, climb: _Climb, leading: bool) -> None:
        """Race a dozen changes against their parent on fresh noise, and keep the best if it wins."""
        parent, (fer, unit) = Candidate(climb.trail[-1]), self._unit_frames()
        self._weigh_wrong_codewords(fer)
        changes = self._children(parent.table, climb.waiting)
        self.graphs += len(changes)

        def beside_parent(children: list[Candidate], effort: int) -> list[Candidate]:
            ranked = self._evaluator.measure([parent, *children], effort * unit)
            for one in children if effort == _ROUNDS[0].effort else ():
                variance = 1 / (one.errors + 1) + 1 / (parent.errors + 1)
                self._forecast.learn(changes[one.table], math.log(one.rate / parent.rate), variance)
            return [
                one for one in ranked if one is not parent and one.rate < _MOST_COST[effort] * parent.rate
            ]

        ranked = race([Candidate(table) for table in changes], beside_parent, _ROUNDS)
        winners = [one for one in ranked if one.frames == parent.frames]  # Those that stayed to the end
        climb.trail += [one.table for one in winners[:1]]
        climb.waiting = [moves.combined(parent.table, winners[0].table, one.table) for one in winners[1:]]
        if leading:
            self._fer = parent.fer
            self._set_best(climb.trail[-1], (winners or [parent])[0].rate, "climb")
            self._evaluator.steer(self._fer, fer)

    def _weigh_wrong_codewords(self, fer: float) -> None:
        """Above the target a wrong codeword counts for more, as such errors fall only about as √fer."""
        weight = min(math.sqrt(max(fer / (self._target or fer / 10), 1)) + 1, _MOST_WRONG_CODEWORD_WEIGHT)
        share = 0 if self.link.decoder.only_erasures else min(self.objective.floor_weight / FLOOR_WEIGHT, 1)
        self._evaluator.wrong_codeword_weight = 1 + share * (weight - 1)

    def _children(self, parent: ShiftTable, waiting: list[ShiftTable]) -> dict[ShiftTable, np.ndarray]:
        """For each of a dozen moves, the child with the best forecast of a few, and its features' change."""
        # Where each list of degrees costs a compilation, few moves change them.
        rng, changing = self._rng, 7 if self._evaluator.any_degrees else 1
        kinds = [moves.CHANGE_DEGREES] * changing + [moves.KEEP_DEGREES] * (_CHILDREN - changing)
        groups = [[table] for table in waiting if table.fits(self.objective)] + [
            moves.children(parent, kind[rng.integers(len(kind))], _SCREENED, self.objective, rng)
            for kind in kinds
        ]
        tables = [table for group in groups for table in group]
        changes = dict(zip(tables, self._forecast.changes(parent, tables), strict=True))
        chosen = {}
        for group in filter(None, groups):
            ranks = np.argsort(self._forecast.expected(np.array([changes[table] for table in group])))
            if table := next((group[rank] for rank in ranks if group[rank].encodable), None):
                chosen[table] = changes[table]
        return chosen

    def _final(self, trail: list[ShiftTable]) -> None:
        """Race tables from along the climb, as near the target as the frames that are left can tell apart."""
        tables = list(dict.fromkeys(trail[int(len(trail) * share)] for share in _FINALISTS))
        tables += [trail[0]] * (self._resumed and trail[0] not in tables)
        frames = self._all_frames() * (_FINAL_ENDS - self._used)
        if len(tables) == 1 or frames <= 0:
            return
        fer = min(max(self._target, 20 * _ERRORS / frames), HIGHEST_FER)
        self._fer = self._evaluator.find_noise(tables[0], fer)
        self._weigh_wrong_codewords(self._fer)
        finalists = [Candidate(table) for table in tables]
        points = [None] if self.objective.target_fer else self.objective.points
        while self._used < _FINAL_ENDS:
            for x in points:
                self._evaluator.measure(finalists, frames / 24 / len(points), x)  # About six passes in all
            # An earlier table must win by two standard deviations, as the climb preferred the later one.
            latest = finalists[0]
            winner = min(finalists, key=lambda one: one.cost + (one is not latest) * 2 * math.sqrt(one.cost))
            self._set_best(winner.table, winner.rate, "final")
        if self._minutes >= _DEEP_MINUTES and self.objective.floor_weight:
            self._compare_floors(finalists)

    def _compare_floors(self, finalists: list[Candidate]) -> None:
        """Give up the winner if its floor surely costs more than another finalist loses in the waterfall.

        The floor is sampled where the waterfall alone would be at a hundredth of the target.
        """
        evaluator, weight = self._evaluator, self.objective.floor_weight
        target = self.objective.target_fer or self._fer
        beyond = _STEP_SHARE * evaluator.step * math.log(100 * self._fer / target)
        x = evaluator.rounded(self.link.axis.moved(evaluator.x, beyond))
        winner = next((one for one in finalists if one.table is self.best), finalists[0])
        low, _ = evaluator.floor(winner.table, x)
        if weight * low < target:
            return
        least = target + weight * low
        for one in finalists:
            _, high = evaluator.floor(one.table, x) if one is not winner else (0, math.inf)
            if (cost := target * one.rate / winner.rate + weight * high) < least:
                least = cost
                self._set_best(one.table, cost, "floor")

    def _set_best(self, table: ShiftTable, cost: float, stage: str) -> None:
        if table is not self.best or not self.history:
            self.best, self.origin = table, table.origin
            self._record_best(stage, cost)

"""The search among quasi-cyclic codes: an opening race of starts, climbs from the best, and a final."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np
from jaxtyping import PRNGKeyArray

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.decoders import FixedPoint, MinSum
from ldpcjax.decoders.base import stand_in_for
from ldpcjax.design.designer.budget import Budget, Milestone
from ldpcjax.design.designer.evidence import Plan
from ldpcjax.design.designer.lifted import moves
from ldpcjax.design.designer.lifted.forecast import Forecast
from ldpcjax.design.designer.lifted.judge import Entrant, Judge
from ldpcjax.design.designer.lifted.starts import random_start, shapes_for, standard_starts, varied
from ldpcjax.design.designer.lifted.tables import Table, TableShape
from ldpcjax.design.designer.objective import Link, Objective

_USUAL_STAND_IN = MinSum(20, offset=0.5, schedule="layered", fixed_point=FixedPoint())
_TOP = 2e-2  # The highest error rate at which tables are compared.
_OPENING_ENDS, _RIVALRY_ENDS, _STAND_IN_ENDS, _CLIMB_ENDS, _FINAL_ENDS = 0.2, 0.5, 0.6, 0.87, 0.96
_BREEDING_BEGINS = 0.35  # Of the opening.
_DEEP_MINUTES = 3  # The least budget that can afford to measure rare errors.
_CHILDREN, _SCREENED = 12, 5
_HEATS = ((1, 5, 1.1), (3, 2, 1.0), (12, 2, 0.99))
"""For each heat: the frames in units, how many children go on, and their most cost over the parent's."""
_UNITS = 70  # About what a generation takes.


@dataclasses.dataclass
class _Climb:
    """A line of tables, each better than the one before, and changes that did well but are not yet in it."""

    trail: list[Table]
    waiting: list[Table] = dataclasses.field(default_factory=list)


def _by_kind(field: list[Entrant]) -> dict[tuple[TableShape, str], list[Table]]:
    kinds: dict[tuple[TableShape, str], list[Table]] = {}
    for one in field:
        kinds.setdefault((one.table.shape, one.table.origin), []).append(one.table)
    return kinds


class LiftedSearch:
    """One run of the stages. Whenever it stops, `code` is the best so far.

    Args:
        streams: gives an independent generator for each tuple of numbers.
        on_best: called with each new best code.
        start: an earlier design, which takes the place of the opening.
    """

    def __init__(
        self,
        objective: Objective,
        link: Link,
        budget: Budget,
        streams: Callable[..., np.random.Generator],
        on_best: Callable[[Code], None],
        start: Code | None = None,
    ) -> None:
        self.objective, self.link, self.budget, self._on_best = objective, link, budget, on_best
        self._rng, self._judge = streams(0), Judge(objective, link, budget, streams(1))
        self.history: list[Milestone] = []
        self.graphs, self._resumed, self._seen = 1, start is not None, _TOP
        self._shapes = shapes_for(objective)
        self.best = self._first_table() if start is None else Table.of(start, objective)
        self._pace, self._minutes = (0, 0.0), min(budget.seconds / 60, budget.max_frames / 3e7)

    @property
    def code(self) -> Code:
        """The best code so far."""
        return self.best.code()

    @property
    def origin(self) -> str:
        """Where the best code's line began."""
        return self.best.origin

    @property
    def _target(self) -> float:
        """The error rate that matters, as the judge would measure it; 0 if points were given instead."""
        return (self.objective.target_fer or 0) * self._judge.amplified

    def rivals(self, key: PRNGKeyArray) -> dict[str, Code]:
        """None of its own: the standard's code is the one to beat."""
        return {}

    def plan(self) -> Plan:
        """The report's points: even steps down from the top of the waterfall, and the objective's."""
        judge, axis = self._judge, self.link.axis
        x = axis.moved(judge.x, -judge.step * max(math.log(0.1 * judge.amplified / self._seen), 0) * 0.8)
        ladder = [x := axis.moved(x, judge.step * bool(place)) for place in range(30)]
        steps = list(dict.fromkeys(axis.rounded(x, abs(judge.step) / 3) for x in ladder))
        return Plan(list(self.objective.points), steps, "message")

    def run(self) -> None:
        """Search until the stages end, or the budget does and raises `Spent`."""
        self._on_best(self.code)
        self._choose_decoder()
        self._forecast = Forecast(self._judge.any_degrees)
        climbs = [_Climb([table]) for table in ([self.best] if self._resumed else self._open())]
        self._crown(climbs[0].trail[0], self._seen, "start" if self._resumed else "opening")
        self._pace = (self.budget.frames, self.budget.used)
        while len(climbs) > 1:
            end = self.budget.used + (_RIVALRY_ENDS - self.budget.used) / math.ceil(math.log2(len(climbs)))
            while self.budget.used < end:
                for climb in climbs:
                    self._generation(climb, climb is climbs[0])
            heads = {climb.trail[-1]: climb for climb in climbs}
            ranked = self._compare(list(heads))
            climbs = [heads[one.table] for one in ranked[: (len(climbs) + 1) // 2]]
            self._crown(ranked[0].table, ranked[0].rate, "climb")
        while self.budget.used < _CLIMB_ENDS:
            if self.budget.used > _STAND_IN_ENDS and type(self._judge.decoder) is not type(self.link.decoder):
                self._judge.decoder, self._pace = self.link.decoder, (self.budget.frames, self.budget.used)
            self._generation(climbs[0], True)
        self._seen, self._judge.depth = self._seen / self._judge.amplified, 0.0
        self._final(climbs[0].trail)

    def _compare(self, tables: list[Table]) -> list[Entrant]:
        """Rank the heads of the climbs. Their slopes differ, so a large budget looks near the target."""
        judge, x = self._judge, self._judge.x
        if self._minutes < _DEEP_MINUTES:
            return judge.race(tables, 20 * self._effort()[1], len(tables))
        frames = max(0.025 * self._all_frames() / len(tables), 200 / _TOP)
        level = min(max(self._target, 400 / frames), self._seen)
        self._set_caution(judge.settle(tables[0], level))
        ranked = judge.race(tables, frames, len(tables))
        judge.x = x
        return ranked

    def _first_table(self) -> Table:
        """Any table within the limits. It has no punctured bits if it can, which every decoder can decode."""
        for shape in sorted(self._shapes, key=lambda shape: shape.punctured):
            for attempt in range(40):
                for table in random_start(shape, self.objective, attempt % 4 == 3, self._rng):
                    return table
        objective = self.objective
        raise InputError(
            f"No encodable code of {objective.k:,} bits in {objective.n:,} was found with max_edges = "
            f"{objective.max_edges:,}, max_degree = {objective.max_degree} and min_lifting = "
            f"{objective.min_lifting:,}. Good codes have {3 * objective.n:,} edges and degrees of 3 or more: "
            "raise the first two, or lower the last."
        )

    def _choose_decoder(self) -> None:
        """Take a stand-in if it fails about as often as the user's decoder, and find the waterfall."""
        judge, own = self._judge, self.link.decoder
        judge.decoder = stand_in = stand_in_for(own) or _USUAL_STAND_IN
        judge.find_direction(self.best)
        self._seen = judge.settle(self.best, 3 * _TOP)
        if stand_in != own:
            judge.decoder = own
            if abs(math.log(judge.rate_of(self.best, 2048) / self._seen)) < math.log(3.5):
                judge.decoder = stand_in
        judge.use_stand_in(self.objective.target_fer or 1)
        self._seen = judge.settle(self.best, _TOP)
        judge.gauge(self.best, self._seen)

    def _open(self) -> list[Table]:
        """Race starts of as many shapes as the budget can compile for. Gives the ones to climb from."""
        judge, budget, quick = self._judge, self.budget, self._judge.any_degrees
        minutes = self._minutes
        shapes = self._shapes[: 2 + int(minutes / 2)] if minutes >= 0.5 else [self.best.shape]
        shapes = shapes if quick else list(dict.fromkeys([*shapes, self.best.shape]))
        span = _OPENING_ENDS - budget.used if budget.used < _OPENING_ENDS / 2 else _OPENING_ENDS / 2
        field, began = judge.measure([Entrant(self.best)], 200 / _TOP), budget.used
        for turn, shape in enumerate(itertools.cycle(shapes)):
            if (done := (budget.used - began) / span) > (1 if turn >= len(shapes) else 2):
                break
            if quick and turn >= len(shapes) and done > _BREEDING_BEGINS:
                tables = self._bred(field)
            else:
                tables = self._starts(shape, turn < len(shapes) and quick, 6 if quick else 2)
            # The leaders run again, so that none stays ahead by luck.
            field += (fresh := [Entrant(table) for table in tables])
            judge.measure(list(dict.fromkeys(field[: 3 if quick else 1] + fresh)), 200 / self._seen)
            field.sort(key=lambda one: one.rate)
            self.graphs += len(tables)
            if turn + 1 == len(shapes):  # By now the best fail too seldom at the first table's noise.
                self._seen = judge.settle(field[0].table, _TOP)
                field = judge.measure([Entrant(one.table) for one in field], 200 / self._seen)
            self._crown(field[0].table, field[0].rate, "opening")
        self._seen = judge.settle(self.best, _TOP / 3)
        judge.gauge(self.best, self._seen)
        count = 1 if minutes < 1 or not quick else 2 if minutes < 8 else 4
        # The best few of each kind, since kinds differ in how much a climb gains.
        tables = [table for kind in list(_by_kind(field).values())[: count + 1] for table in kind[:4]]
        ranked = [one.table for one in judge.race(tables, 150 / self._seen, count + 1)]
        leaders = {(table.shape, table.origin): table for table in reversed(ranked)}
        return sorted(leaders.values(), key=ranked.index)[:count]

    def _starts(self, shape: TableShape, standard: bool, count: int) -> list[Table]:
        tables = list(standard_starts(shape, self.objective, self._rng)) if standard else []
        share = 0.1 if self._judge.any_degrees else 0.7
        for even in self._rng.random(count) < share:
            tables += random_start(shape, self.objective, even, self._rng)
        return tables

    def _bred(self, field: list[Entrant]) -> list[Table]:
        """Variations of the best base graphs, of the best few kinds. Each is lifted afresh, as they were."""
        kinds = list(_by_kind(field).values())
        parents = [one.table for one in field[:4]] + [kind[0] for kind in kinds[1:3]]
        return [child for parent in parents for child in varied(parent, self.objective, self._rng)]

    def _all_frames(self) -> float:
        """The frames that the whole budget would buy at the present pace."""
        frames, used = self.budget.frames - self._pace[0], self.budget.used - self._pace[1]
        return frames / used if frames else 0.0

    def _effort(self) -> tuple[float, float]:
        """The error rate at which to compare, and a unit of frames. A larger budget buys more and deeper."""
        total = self._all_frames()
        generations = max(200 * math.sqrt(total / 2e8), 40)
        unit = total / generations / _UNITS * (0.4 + 1.6 * self.budget.used)
        level = float(np.clip(70 / max(unit, 1), min(self._target, _TOP), _TOP))
        return level, max(unit, 15 / _TOP)

    def _generation(self, climb: _Climb, leading: bool) -> None:
        """Race a dozen changes against their parent on fresh noise, and keep the best if it wins."""
        judge, parent = self._judge, Entrant(climb.trail[-1])
        level, unit = self._effort()
        self._set_caution(level)
        changes = self._children(parent.table, climb.waiting)
        field, climb.waiting = [Entrant(table) for table in changes], []
        self.graphs += len(field)
        for heat, (units, places, most) in enumerate(_HEATS):
            judge.measure([parent, *field], units * unit)
            for one in field if heat == 0 else ():
                variance = 1 / (one.errors + 1) + 1 / (parent.errors + 1)
                self._forecast.learn(changes[one.table], math.log(one.rate / parent.rate), variance)
            field = sorted((one for one in field if one.rate < most * parent.rate), key=lambda one: one.rate)
            if not (field := field[:places]):
                break
        if field:
            climb.trail.append(field[0].table)
            climb.waiting = [moves.combined(parent.table, field[0].table, one.table) for one in field[1:]]
        if leading:
            self._seen = (parent.errors + 0.5) / parent.frames
            self._crown(climb.trail[-1], (field or [parent])[0].rate, "climb")
            judge.steer(self._seen, level)

    def _set_caution(self, level: float) -> None:
        """Wrong codewords fade more slowly than other errors, so far above the target they count for more."""
        target = self._target or level / 10
        trust = min(self.objective.floor_weight / 30, 1) * (not self.link.decoder.only_erasures)
        self._judge.caution = 1 + trust * (min(math.sqrt(max(level / target, 1)) + 1, 6) - 1)

    def _children(self, parent: Table, waiting: list[Table]) -> dict[Table, np.ndarray]:
        """For each of a dozen moves, the child with the best forecast of a few, and its features' change."""
        rng, quick = self._rng, self._judge.any_degrees
        # Where each list of degrees costs a compilation, few moves change them.
        changing = 7 if quick else 1
        kinds = [moves.CHANGE_DEGREES] * changing + [moves.KEEP_DEGREES] * (_CHILDREN - changing)
        broods = [[table] for table in waiting if table.fits(self.objective)] + [
            moves.children(parent, kind[rng.integers(len(kind))], _SCREENED, self.objective, rng)
            for kind in kinds
        ]
        tables = [table for brood in broods for table in brood]
        changes = dict(zip(tables, self._forecast.changes(parent, tables), strict=True))
        chosen = {}
        for brood in filter(None, broods):
            ranks = np.argsort(self._forecast.expected(np.array([changes[table] for table in brood])))
            if table := next((brood[rank] for rank in ranks if brood[rank].encodable), None):
                chosen[table] = changes[table]
        return chosen

    def _final(self, trail: list[Table]) -> None:
        """Race tables from along the climb, as near the target as the frames that are left can tell apart."""
        judge = self._judge
        tables = [
            trail[place] for place in dict.fromkeys(int(len(trail) * s) for s in (0.999, 0.92, 0.8, 0.6))
        ]
        tables += [trail[0]] * (self._resumed and trail[0] not in tables)
        frames = self._all_frames() * (_FINAL_ENDS - self.budget.used)
        if len(tables) == 1 or frames <= 0:
            return
        level = min(max(self._target, 4000 / frames), _TOP)
        self._seen = judge.settle(tables[0], level)
        self._set_caution(self._seen)
        field = [Entrant(table) for table in tables]
        points = [None] if self.objective.target_fer else self.objective.points
        while self.budget.used < _FINAL_ENDS:
            for x in points:
                judge.measure(field, frames / 24 / len(points), x)
            # An earlier table must win by more than chance, as the climb preferred the later one.
            winner = min(field, key=lambda one: one.cost + (one is not field[0]) * 2 * math.sqrt(one.cost))
            self._crown(winner.table, winner.rate, "final")
        if self._minutes >= _DEEP_MINUTES and self.objective.floor_weight:
            self._guard(field)

    def _guard(self, field: list[Entrant]) -> None:
        """Give up the winner if its floor surely costs more than another finalist loses in the waterfall.

        The floor is sampled where the waterfall alone would be at a hundredth of the target.
        """
        judge, weight, target = (
            self._judge,
            self.objective.floor_weight,
            self.objective.target_fer or self._seen,
        )
        x = judge.rounded(
            self.link.axis.moved(judge.x, 0.8 * judge.step * math.log(100 * self._seen / target))
        )
        winner = next((one for one in field if one.table is self.best), field[0])
        floor = judge.floor(winner.table, x)
        if not floor or weight * floor[0] < target:
            return
        least = target + weight * floor[0]
        for one in field:
            other = judge.floor(one.table, x) if one is not winner else None
            if other and (cost := target * one.rate / winner.rate + weight * other[1]) < least:
                least = cost
                self._crown(one.table, cost, "floor")

    def _crown(self, table: Table, cost: float, stage: str) -> None:
        if table is not self.best or not self.history:
            self.best = table
            self.history.append(Milestone(self.budget.elapsed, self.budget.frames, stage, cost, table.edges))
            self._on_best(self.code)

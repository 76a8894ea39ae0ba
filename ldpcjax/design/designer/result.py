"""`Design`: a designed code, and what the evidence says of it."""

import dataclasses
from typing import Any

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.core.errors import Interrupted
from ldpcjax.core.panel import Panel
from ldpcjax.design.designer.evidence import BASELINES, DESIGN, STANDARD, CurvePoint
from ldpcjax.design.designer.objective import Objective
from ldpcjax.design.designer.search import Milestone
from ldpcjax.simulation.curves.result import Curve, gain_between, lowest_crossed, panel_of, rate_text
from ldpcjax.theory import has_bounds, rcu


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """A designed code and the evidence for it.

    Attributes:
        code: the best code.
        objective: the limits and the aim that it was designed for.
        curves: error rates on fresh frames, by rising x, for "design" and each of `rivals`.
        rivals: the codes given, and "5G NR". For peeling also "plain PEG" and "random" with the design's
            degrees, and "regular PEG".
        history: each new best code of the search. Its costs are estimates that selection has flattered.
        graphs: how many graphs the search tried.
        search_frames: how many frames it decoded.
        measured: the same points as `curves`, each as a `Curve`.
        origin: what the best code grew from, in words.
        standard_layer_order: the order of 5G's block rows in `rivals`; None if the standard's did as well.
    """

    code: Code
    objective: Objective
    curves: dict[str, list[CurvePoint]] = dataclasses.field(repr=False)
    rivals: dict[str, Code] = dataclasses.field(repr=False)
    history: list[Milestone] = dataclasses.field(repr=False)
    graphs: int
    search_frames: int
    measured: dict[str, Curve] = dataclasses.field(default_factory=dict, repr=False)
    origin: str = ""
    standard_layer_order: tuple[int, ...] | None = None

    def gain(self, rival: str = STANDARD, fer: float | None = None) -> tuple[float, float, float] | None:
        """How much more noise the design bears than a rival at `fer`, by default the target.

        It is in the unit of x, with the ends of its 95% interval. None unless both curves cross `fer`.
        """
        fer = fer or self.objective.target_fer
        ours, theirs = self.measured.get(DESIGN), self.measured.get(rival)
        return gain_between(ours, theirs, fer) if fer and ours and theirs else None

    def answer(self) -> str:
        """How the design does, and whether it beat each rival, in a few sentences."""
        text = (
            f"The design sends {self.code.k:,} bits as {self.code.n_sent:,}, on {self.code.n_edges:,} edges."
        )
        if DESIGN not in self.measured:
            return f"{text} It has not been measured on fresh frames."
        ours, target = self.measured[DESIGN], self.objective.target_fer
        if target and ours.crosses(target):
            x = f"{ours.axis.name} = {ours.at_fer(target):.3g}{ours.axis.unit}"
            text += f" It reaches a frame error rate of {rate_text(target)} at {x}."
        elif target:
            text += f" Its measured points do not cross {rate_text(target)}: allow more minutes or frames."
        rivals = [name for name in self.measured if name not in (DESIGN, *BASELINES)]
        reordered = ["5G's layers were in the best order found for this decoder."]
        return " ".join([text, *map(self._verdict, rivals), *reordered * bool(self.standard_layer_order)])

    def _verdict(self, rival: str) -> str:
        curves = self.measured[DESIGN], self.measured[rival]
        axis, ours, theirs = (
            curves[0].axis,
            *({point.x: point for point in self.curves[n]} for n in (DESIGN, rival)),
        )
        shared = [x for x in self.objective.points if x in ours and x in theirs]
        if shared and not self.objective.target_fer:
            said = []
            for a, b in ((ours[x], theirs[x]) for x in shared):
                verb = _verb(a.fer_high < b.fer_low, a.fer_low > b.fer_high)
                said.append(
                    f"At {axis.name} = {a.x:g}{axis.unit} it {verb} {rival}: "
                    f"it fails {a.fer:.2g} of frames, against {b.fer:.2g}."
                )
            return " ".join(said)
        fer = self.objective.target_fer if self.gain(rival) else lowest_crossed(curves)
        if not (fer and (gain := self.gain(rival, fer))):
            return f"Too few frames were measured to compare it with {rival}."
        text = (
            f"At {rate_text(fer)} it {_verb(gain[1] > 0, gain[2] < 0)} {rival}: the gain is "
            f"{gain[0]:.2g}{axis.unit} (95% interval {gain[1]:.2g} to {gain[2]:.2g})."
        )
        behind = [x for x in ours if x in theirs and theirs[x].fer_high < min(ours[x].fer_low, fer)]
        return text + f" Its floor is higher, at {axis.name} = {behind[0]:g}{axis.unit}." if behind else text

    def records(self) -> list[dict[str, Any]]:
        """A row for each code and point, as pandas takes them."""
        return [{"code": name, **row} for name, curve in self.measured.items() for row in curve.records()]

    def panel(self) -> Panel:
        """The curves, beside the RCU bound where the channel has one."""
        ours, drawn = self.measured[DESIGN], panel_of(list(self.measured.values()), bound=False)
        bounds = []
        if ours.channel and has_bounds(ours.channel(ours.x[0])):
            lowest = min(row["fer_low"] or row["fer_high"] for row in self.records())
            xs = np.linspace(ours.x[0], ours.x[-1], 40).tolist()
            line = [(x, fer) for x in xs if (fer := rcu(ours.n_sent, ours.k, ours.channel(x))) >= lowest]
            bounds = [{"label": "RCU bound", "x": [x for x, _ in line], "fer": [y for _, y in line]}] * bool(
                line
            )
        targets = [self.objective.target_fer] if self.objective.target_fer else []
        return Panel(drawn.name, **drawn.data | {"bounds": bounds, "targets": targets})

    def plot(self, axes: Any = None) -> Any:
        """Draw `panel` on matplotlib axes."""
        return self.panel().draw(axes)

    def __str__(self) -> str:
        return self.answer()


def _verb(won: bool, lost: bool) -> str:
    return "beats" if won else "loses to" if lost else "cannot be told from"


class DesignInterrupted(Interrupted):
    """What Ctrl-C becomes once the designer has a code. Its `result` is the `Design` so far."""

    result: Design

"""What a compiled program would cost on an A100, read from its text. Nothing here is a measurement."""

import collections
import dataclasses
import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

LAUNCH_SECONDS, WAIT_SECONDS, BYTES_A_SECOND = 5e-6, 10e-6, 2e12

Trips = Mapping[str, Sequence[float]]
"""By the name of a loop whose length is data, the trips of each such loop in turn; the last repeats."""

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "copy-done", "opt-barrier"}
_PARTS = {"slice", "dynamic-slice", "gather"}
_UPDATES = {"dynamic-update-slice": 1, "scatter": -1}
_LINE = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(.*)")


@dataclasses.dataclass(frozen=True)
class Cost:
    """Launches, waits for the host, and bytes moved."""

    launches: float = 0
    waits: float = 0
    moved: float = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.launches + other.launches, self.waits + other.waits, self.moved + other.moved)

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.launches * times, self.waits * times, self.moved * times)

    @property
    def idle(self) -> float:
        """The seconds of launches and waits."""
        return self.launches * LAUNCH_SECONDS + self.waits * WAIT_SECONDS

    @property
    def seconds(self) -> float:
        """The modelled time, with nothing overlapping."""
        return self.idle + self.moved / BYTES_A_SECOND


class _Operation(NamedTuple):
    kind: str
    size: int
    elements: int
    operands: list[str]
    details: str

    def named(self, key: str) -> str:
        return re.findall(rf"\b{key}=%([\w.-]+)", self.details)[0]


def _operation(shape: str, kind: str, operands: str, details: str) -> _Operation:
    arrays = [
        (max(int(bits or 8) // 8, 1), math.prod(map(int, filter(None, sizes.split(",")))))
        for bits, sizes in re.findall(r"\b[a-z]+(\d*)\[([\d,]*)\]", shape)
    ]
    size, elements = sum(a * b for a, b in arrays), sum(b for _, b in arrays)
    return _Operation(kind, size, elements, re.findall(r"%([\w.-]+)", operands), details)


class Program:
    """The text of a program that XLA has compiled for a GPU."""

    def __init__(self, text: str) -> None:
        self._bodies: dict[str, dict[str, _Operation]] = {}
        for line in text.splitlines():
            if head := re.match(r"(ENTRY )?%(\S+) \(", line):
                body = self._bodies["ENTRY" if head[1] else head[2]] = {}
            elif found := _LINE.match(line):
                body[found[1]] = _operation(*found.groups()[1:])
        self._fused = functools.cache(self._fused_bytes)

    def launches(self) -> int:
        """The launches in the program, with each loop's body and test counted once."""
        return round(self.cost(None).launches)

    def cost(self, trips: Trips | None) -> Cost:
        """The cost of one run. A loop whose length is data waits for the host at each test."""
        seen: collections.Counter[str] = collections.Counter()

        def of_loop(loop: _Operation) -> Cost:
            body, test = of_body(loop.named("body")), of_body(loop.named("condition")) + Cost(waits=1)
            if trips is None:
                return body + test
            if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', loop.details):
                return body * int(known[1])
            name = re.findall(r"loop<([\w.]+)>", loop.details)[-1]
            if name not in trips:
                raise LookupError(f"No number of trips is assumed for the loop in {name}.")
            count = trips[name][min(seen[name], len(trips[name]) - 1)]
            seen[name] += 1
            return (body + test) * count + test

        def of_body(name: str) -> Cost:
            total, body = Cost(), self._bodies[name]
            for own in body.values():
                if own.kind == "while":
                    total += of_loop(own)
                elif own.kind == "call":
                    total += of_body(own.named("to_apply"))
                elif own.kind == "conditional":
                    branches = re.findall(r"%([\w.-]+)", own.details)
                    total += sum(map(of_body, branches), Cost(waits=1))
                elif own.kind == "fusion":
                    total += Cost(1, 0, self._fused(own.named("calls")))
                elif own.kind not in _FREE:
                    total += Cost(1, 0, own.size + sum(body[given].size for given in own.operands))
            return total

        return of_body("ENTRY")

    def _fused_bytes(self, name: str) -> float:
        """A fusion reads what it needs of each input once, and an update writes only its own part."""
        body = self._bodies[name]
        root, written = next(reversed(body)), 0
        needed: collections.defaultdict[str, float] = collections.defaultdict(float, {root: 1})
        in_place = set()
        for result in body[root].operands if body[root].kind == "tuple" else [root]:
            while body[result].kind == "bitcast":
                result = body[result].operands[0]
            if (own := body[result]).kind in _UPDATES:
                in_place.add(result)
                own = body[own.operands[_UPDATES[own.kind]]]
            written += own.size
        for result, own in reversed(body.items()):
            share = min(needed[result], 1)
            for index, given in enumerate(own.operands):
                if index or own.kind not in _PARTS:
                    needed[given] += 0 if not index and result in in_place else share
                else:
                    needed[given] += share * own.elements / max(body[given].elements, 1)
        inputs = (own.size * min(needed[key], 1) for key, own in body.items() if own.kind == "parameter")
        return written + sum(inputs)

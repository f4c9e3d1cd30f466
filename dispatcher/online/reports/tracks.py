"""Cuts a vehicle's reports into stretches of driving from one junction to another, without its stops and waits."""

from collections import defaultdict
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.messages.inputs import VehicleState
from dispatcher.online.reports.evidence import distance_m
from dispatcher.roads.network import RoadNetwork

# A report from further away does not tell when the vehicle passed the node.
_AT_NODE_M = 40
# No signal or queue holds a vehicle at one node for longer, and a longer silence may hide a stop.
_LONGEST_DELAY_S = 420
_USUAL_S, _SHORTEST_S = 120, 20
# Within this share of the commanded time, a vehicle may simply have done as it was told.
OBEDIENT = 0.03


class Stretch(NamedTuple):
    nodes: list[int]  # those at which it was seen
    start_s: float
    end_s: float


@dataclass(slots=True)
class _Pass:
    node: int
    first_s: float
    last_s: float
    nearest_s: float
    nearest_m: float
    is_stop: bool


class Commanded:
    """The roads that a vehicle has lately been told to drive, and the nodes at which it was to stand."""

    def __init__(self, network: RoadNetwork) -> None:
        self._network = network
        self._from: defaultdict[int, dict[int, float]] = defaultdict(dict)
        self.stops: set[int] = set()

    def note(self, edges: Ints, speeds_mps: Floats) -> None:
        times_s = self._network.length_m[edges] / speeds_mps
        for tail, edge, time_s in zip(
            self._network.tail[edges].tolist(), edges.tolist(), times_s.tolist(), strict=True
        ):
            self._from[tail][edge] = time_s

    def along(self, stretch: Stretch) -> tuple[Ints, float] | None:
        """The stretch's edges and their commanded time, or None if it leaves these roads or passes a stop."""
        edges: list[int] = []
        for origin, target in pairwise(stretch.nodes):
            if (path := self._path(origin, target)) is None:
                return None
            edges += path
        tails = self._network.tail[edges].tolist()
        if not edges or self.stops.intersection(tails):
            return None
        return np.array(edges, np.int32), sum(self._from[tail][edge] for tail, edge in zip(tails, edges, strict=True))

    def _path(self, origin: int, target: int) -> list[int] | None:
        queue: list[tuple[float, int, list[int]]] = [(0.0, origin, [])]
        seen = set()
        while queue:
            time_s, node, path = heappop(queue)
            if node == target:
                return path
            for edge, edge_s in self._from.get(node, {}).items() if node not in seen else ():
                heappush(queue, (time_s + edge_s, self._network.head.item(edge), [*path, edge]))
            seen.add(node)
        return None


class Track:
    """The times of arriving at a stop and of leaving it are not known, so a stretch runs between nodes passed."""

    def __init__(self, network: RoadNetwork) -> None:
        self._network = network
        self._passed: list[_Pass] = []
        self._present: _Pass | None = None
        self._goods: frozenset[str] | None = None
        self._done: frozenset[str] = frozenset()

    @property
    def is_between_stretches(self) -> bool:
        return not self._passed

    def note(self, report: VehicleState, node: int, is_stop: bool) -> Stretch | None:
        """Take a report that was snapped to a node, and give the stretch that it completes, if any."""
        present, at_s = self._present, report.at
        if present is not None and at_s < present.last_s:
            return None
        away_m = 0.0
        if report.node is None and report.lat is not None and report.lon is not None:
            away_m = distance_m((report.lat, report.lon), (self._network.lat.item(node), self._network.lon.item(node)))
        has_stopped = self._goods_have_changed(report) or report.status == "out_of_service"
        if present is not None and present.node == node:
            present.last_s, present.is_stop = at_s, present.is_stop or is_stop or has_stopped
            if away_m < present.nearest_m - 1:
                present.nearest_s, present.nearest_m = at_s, away_m
            return None
        self._present = _Pass(node, at_s, at_s, at_s, away_m, is_stop or has_stopped)
        if present is None:
            return None
        present.is_stop |= has_stopped or at_s - present.first_s > _LONGEST_DELAY_S
        return self._leave(present)

    def _goods_have_changed(self, report: VehicleState) -> bool:
        goods = self._goods if report.aboard is None else frozenset(report.aboard)
        has_changed = self._goods not in (None, goods) or not self._done.issuperset(report.done)
        self._goods, self._done = goods, frozenset(report.done) or self._done
        return has_changed

    def _leave(self, left: _Pass) -> Stretch | None:
        if not left.is_stop and left.nearest_m <= _AT_NODE_M:
            self._passed.append(left)
        passed = self._passed
        duration_s = passed[-1].nearest_s - passed[0].nearest_s if passed else 0.0
        if not left.is_stop and duration_s < _USUAL_S:
            return None
        self._passed = [] if left.is_stop else passed[-1:]
        if duration_s < _SHORTEST_S:
            return None
        return Stretch([each.node for each in passed], passed[0].nearest_s, passed[-1].nearest_s)

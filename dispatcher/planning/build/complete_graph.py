"""Builds Algorithm 1's complete graph, which is a window's task as the arrays of a routing problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from dispatcher.arrays import Flags, Floats, Floats32, Ints
from dispatcher.messages.config import Prices
from dispatcher.planning.build.priced_roads import Paths, PricedRoads
from dispatcher.planning.model.routing_problem import Legs, Orders, RoutingProblem, Stops, Vehicles
from dispatcher.planning.model.steps import halts_in
from dispatcher.planning.model.task import Order, Start, Stop, Task
from dispatcher.planning.model.visits import NONE


@dataclass(frozen=True)
class FleetRoads:
    """The roads as each vehicle sees them. Vehicles with the same curve and top speed share a profile."""

    profiles: list[PricedRoads]
    profile_of: Ints

    def roads(self, vehicle: int) -> PricedRoads:
        return self.profiles[int(self.profile_of[vehicle])]


class CompleteGraph:
    """Numbers the task's orders, stops and places, and measures the legs between the places."""

    def __init__(self, task: Task, fleet: FleetRoads, prices: Prices, paths: Paths, max_route_m: float) -> None:
        self.task, self.fleet, self.prices, self.paths = task, fleet, prices, paths
        self.orders: list[Order] = [order for start in task.starts for order in start.aboard] + task.waiting
        self.order_index = {order.id: index for index, order in enumerate(self.orders)}
        aboard_count = len(self.orders) - len(task.waiting)
        # Stop i is the dropoff of order i; the pickups follow.
        collected = [(index, o.pickup) for index, o in enumerate(self.orders) if o.pickup and index >= aboard_count]
        self.stops: list[Stop] = [order.dropoff for order in self.orders] + [stop for _, stop in collected]
        order_of_stop = np.array([*range(len(self.orders)), *(index for index, _ in collected)], np.int32)

        wanted = [stop.node for stop in self.stops] + [v for start in task.starts for v in (start.vertex, start.depot)]
        vertices, positions = np.unique(np.array(wanted, np.int32), return_inverse=True)
        places = positions.astype(np.int32)
        legs = _measure(fleet, paths, vertices)
        dimensions = max(len(start.kind.capacity) for start in task.starts)
        self.problem = RoutingProblem(
            legs,
            self._stops(order_of_stop, places[: len(self.stops)]),
            self._orders(order_of_stop, dimensions),
            self._vehicles(legs, places[len(self.stops) :], dimensions, max_route_m),
            longest_route_per_m=prices.longest_route_per_km / 1000,
            longest_route_floor_m=task.longest_route_m,
            latest_arrival_per_s=prices.latest_arrival_per_hour / 3600,
            latest_arrival_floor_s=max(0.0, task.latest_arrival_s - task.now_s),
        )

    def _stops(self, order_of_stop: Ints, places: Ints) -> Stops:
        times = np.array([(c.earliest_s, c.due_s, c.latest_s) for c in self.stops], float).reshape(-1, 3)
        earliest_s, due_s, latest_s = (times - self.task.now_s).T.copy()
        late_per_s = np.array([order.late_per_s for order in self.orders], float)[order_of_stop]
        service_s = np.array([stop.service_s for stop in self.stops], float)
        return Stops(order_of_stop, places, service_s, earliest_s, due_s, latest_s, late_per_s)

    def _orders(self, order_of_stop: Ints, dimensions: int) -> Orders:
        count, starts = len(self.orders), self.task.starts
        pickup = np.full(count, NONE, np.int32)
        pickup[order_of_stop[count:]] = np.arange(count, len(order_of_stop))
        carrier = np.full(count, NONE, np.int32)
        carriers = [vehicle for vehicle, start in enumerate(starts) for _ in start.aboard]
        carrier[: len(carriers)] = carriers
        promised_to = carrier.copy()
        for vehicle, start in enumerate(starts):
            for halt in halts_in(start.previous):
                index = self.order_index.get(halt.requests[0]) if halt.do == "dropoff" else None
                if index is not None and carrier[index] == NONE:
                    promised_to[index] = vehicle
        # Goods aboard outrank all that wait.
        priorities = np.where(carrier == NONE, [order.priority for order in self.orders], inf)
        rank = np.unique(priorities, return_inverse=True)[1].astype(np.int32)
        demand = _table([order.demand for order in self.orders], dimensions, 0.0)
        dropoff = np.arange(count, dtype=np.int32)
        return Orders(pickup, dropoff, carrier, demand, self._allowed(carrier, promised_to), rank, promised_to)

    def _allowed(self, carrier: Ints, promised_to: Ints) -> Flags:
        starts = self.task.starts
        needs = {skills: row for row, skills in enumerate({order.skills: None for order in self.orders})}
        able = np.array([[skills.issubset(s.kind.skills) and s.takes_new_work for s in starts] for skills in needs])
        allowed: Flags = able.reshape(-1, len(starts)).astype(bool)[[needs[order.skills] for order in self.orders]]
        allowed[carrier != NONE] = False
        promised = np.flatnonzero(promised_to != NONE)
        allowed[promised, promised_to[promised]] = True
        return allowed

    def _vehicles(self, legs: Legs, places: Ints, dimensions: int, max_route_m: float) -> Vehicles:
        starts, now_s = self.task.starts, self.task.now_s
        start_place, depot_place = places[0::2].copy(), places[1::2].copy()
        # A vehicle that closures have cut off from its depot stays where its work ends.
        gets_home = np.isfinite(legs.time_s[self.fleet.profile_of, start_place, depot_place])
        returns = gets_home & [start.kind.return_to_depot for start in starts]
        return Vehicles(
            profile=self.fleet.profile_of,
            start_place=start_place,
            depot_place=depot_place,
            end_place=np.where(returns, depot_place, NONE).astype(np.int32),
            start_s=_column([start.time_s - now_s for start in starts]),
            end_by_s=_column([start.end_by_s - now_s for start in starts]),
            capacity=_table([start.kind.capacity for start in starts], dimensions, inf),
            setup_cost=_column([start.setup_cost for start in starts]),
            load_s=_column([start.kind.load_s for start in starts]),
            recharge_s=_column([start.kind.recharge_s if start.kind.range_km else 0.0 for start in starts]),
            range_m=_column([range_m(start) for start in starts]),
            range_left_m=_column([start.range_left_m for start in starts]),
            driven_m=_column([start.driven_m for start in starts]),
            max_route_m=np.full(len(starts), max_route_m),
            break_at_s=_column([start.break_at_s - now_s for start in starts]),
            break_s=_column([start.break_s for start in starts]),
            max_depot_visits=np.full(len(starts), 2 * len(self.orders) + 1, np.int32),
        )


def range_m(start: Start) -> float:
    return inf if start.kind.range_km is None else start.kind.range_km * 1000


def _measure(fleet: FleetRoads, paths: Paths, vertices: Ints) -> Legs:
    by_profile = [roads.metric(paths).matrices(vertices, roads.threads) for roads in fleet.profiles]
    return Legs(*(_stacked(matrices) for matrices in zip(*by_profile, strict=True)))


def _stacked(matrices: Sequence[Floats32]) -> Floats32:
    # With 10,000 places a copy would take 400 MB.
    return matrices[0][np.newaxis] if len(matrices) == 1 else np.stack(matrices)


def _column(values: list[float]) -> Floats:
    return np.array(values, float)


def _table(rows: list[tuple[float, ...]], width: int, missing: float) -> Floats:
    padding = (missing,) * width
    return np.array([(row + padding)[:width] for row in rows], float).reshape(len(rows), width)

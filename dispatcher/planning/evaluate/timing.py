"""Step 2.3 for whole tours: their speeds, and what they then cost.

Times are seconds from the start of the window, on each vehicle's working clock unless they are called real.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import inf

import numpy as np

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.compiled import lean_kernel
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.build.road_paths import Tour
from dispatcher.planning.model.objective import driving_cost
from dispatcher.planning.model.routing_problem import DEPOT_VISIT, NONE, working_time_s
from dispatcher.planning.model.speed_problem import RouteSpeeds, SpeedRoute, SpeedSolver

# Commands round speeds down, which must not carry a vehicle past a hard deadline.
_ROUNDING_MARGIN_S = 0.1
# The search adds up legs in single precision.
_TOLERANCE_S = 0.05
_TOLERANCE_M = 0.5
# While orders keep coming, this share of an order's time is kept for them and not spent on slow driving.
_SLACK_SHARE = 0.1
# What a second is worth before a hard deadline that is being missed.
MAX_URGENCY_PER_S = 1e3


@dataclass(frozen=True, slots=True)
class DepotVisit:
    recharge_s: float
    loads: list[int]  # orders


@dataclass(frozen=True, slots=True, eq=False)
class TimedTour:
    """The end of the tour counts as one more stop in `route` and `speeds`."""

    tour: Tour
    edges: Ints
    visits: dict[int, DepotVisit]  # by position among the stops
    route: SpeedRoute
    speeds: RouteSpeeds
    edge_cost: Floats
    cost: float  # all but the two terms that are a maximum over the fleet
    penalty: float  # for edges that other traffic has filled
    route_m: float  # with what the vehicle has driven already
    last_dropoff_s: float
    is_feasible: bool

    def per_leg(self, edge_values: Floats) -> Floats:
        totals = np.concatenate(([0.0], np.cumsum(edge_values)))[self.route.edges_before]
        return np.diff(totals, prepend=0.0)


class Timer:
    def __init__(self, graph: CompleteGraph, solve_speeds: SpeedSolver) -> None:
        self._graph, self._solve_speeds = graph, solve_speeds
        stops = graph.problem.stops
        columns = (stops.service_s, stops.earliest_s, stops.due_s, stops.latest_s, stops.late_per_s)
        # DEPOT_VISIT is -1, so it picks the blank last column.
        self._stop_table = np.column_stack((np.vstack(columns), (0.0, -inf, inf, inf, 0.0)))
        self._aim_s = np.append(_with_slack_s(graph) if graph.task.orders_per_s else stops.due_s, inf)
        orders = graph.problem.orders
        self._is_from_depot = ((orders.pickup == NONE) & (orders.carrier == NONE)).tolist()
        self._is_aboard = np.append(orders.carrier[stops.order] != NONE, False)

    def time(self, tours: Sequence[Tour], warm: Sequence[TimedTour] = ()) -> list[TimedTour]:
        """The best speeds for the tours together, starting from those in `warm` where the edges are the same."""
        known = {timed.tour.vehicle: timed for timed in warm}
        parts = [self._describe(tour, known.get(tour.vehicle)) for tour in tours]
        solved = self._solve([part[2] for part in parts])
        return [self._assess(tour, *part, speeds) for tour, part, speeds in zip(tours, parts, solved, strict=True)]

    def time_again(self, tours: Sequence[TimedTour]) -> list[TimedTour]:
        """The best speeds for tours that were timed apart. One whose speeds stay is given back as it is."""
        solved = self._solve([timed.route._replace(previous_mps=timed.speeds.speeds_mps) for timed in tours])
        return [
            timed
            if all(map(np.array_equal, speeds, timed.speeds))
            else self._assess(timed.tour, timed.edges, timed.visits, timed.route, speeds)
            for timed, speeds in zip(tours, solved, strict=True)
        ]

    def _solve(self, routes: list[SpeedRoute]) -> list[RouteSpeeds]:
        return self._solve_speeds(routes, self._graph.prices, self._graph.problem.latest_arrival_floor_s)

    def fleet_cost(self, tours: Sequence[TimedTour]) -> float:
        """The objective, with the penalties for full edges."""
        problem = self._graph.problem
        longest_m = max([problem.longest_route_floor_m, *(timed.route_m for timed in tours)])
        latest_s = max([problem.latest_arrival_floor_s, *(timed.last_dropoff_s for timed in tours)])
        own = sum(timed.cost + timed.penalty for timed in tours)
        return own + problem.longest_route_per_m * longest_m + problem.latest_arrival_per_s * latest_s

    def _describe(self, tour: Tour, warm: TimedTour | None) -> tuple[Ints, dict[int, DepotVisit], SpeedRoute]:
        roads, vehicles, vehicle = self._graph.fleet.roads(tour.vehicle), self._graph.problem.vehicles, tour.vehicle
        edges = np.concatenate(tour.legs)
        stops = np.array([*tour.stops, DEPOT_VISIT])
        table = self._stop_table.take(stops, axis=1)
        service_s, earliest_s, due_s, latest_s, late_per_s = table
        visits = self._depot_visits(tour)
        for position, visit in visits.items():
            service_s[position] = visit.recharge_s + vehicles.load_s[vehicle] * bool(visit.loads)
        if tour.stops:
            latest_s[-1] = vehicles.end_by_s[vehicle]
        latest_s[:] = np.maximum(earliest_s, latest_s - _ROUNDING_MARGIN_S)
        due_s[:] = self._aim_s[stops]
        if vehicles.break_s[vehicle]:
            to_working = np.vectorize(working_time_s, otypes=[float])
            table[1:4] = to_working(table[1:4], vehicles.break_at_s[vehicle], vehicles.break_s[vehicle])
        route = SpeedRoute(
            curve=roads.curve,
            start_s=float(vehicles.start_s[vehicle]),
            length_m=roads.length_m[edges],
            min_mps=roads.min_mps[edges],
            max_mps=roads.max_mps[edges],
            edges_before=np.fromiter(accumulate(map(len, tour.legs)), np.int32),
            service_s=service_s,
            earliest_s=earliest_s,
            due_s=due_s,
            latest_s=latest_s,
            late_per_s=late_per_s,
            is_dropoff=(stops >= 0) & (stops < len(self._graph.orders)),
            previous_mps=warm.speeds.speeds_mps if warm and np.array_equal(warm.edges, edges) else None,
        )
        return edges, visits, route

    def _depot_visits(self, tour: Tour) -> dict[int, DepotVisit]:
        vehicles, vehicle = self._graph.problem.vehicles, tour.vehicle
        visits: dict[int, DepotVisit] = {}
        loads: list[int] = []
        has_driven = vehicles.range_left_m[vehicle] < vehicles.range_m[vehicle]
        for position, stop in enumerate(tour.stops):
            has_driven = has_driven or len(tour.legs[position]) > 0
            if stop == DEPOT_VISIT:
                loads = []
                visits[position] = DepotVisit(float(vehicles.recharge_s[vehicle]) if has_driven else 0.0, loads)
                has_driven = False
            elif stop < len(self._is_from_depot) and self._is_from_depot[stop]:
                loads.append(stop)
        return visits

    def _assess(
        self, tour: Tour, edges: Ints, visits: dict[int, DepotVisit], route: SpeedRoute, speeds: RouteSpeeds
    ) -> TimedTour:
        vehicles, vehicle = self._graph.problem.vehicles, tour.vehicle
        stops = np.array([*tour.stops, DEPOT_VISIT], np.int32)
        shift = vehicles.break_at_s[vehicle], vehicles.break_s[vehicle], vehicles.end_by_s[vehicle]
        late_cost, last_dropoff_s, has_new_work, is_in_time = _judge_times(
            self._stop_table, self._is_aboard, stops, route.is_dropoff, speeds.start_s, *shift
        )
        _press_on_to_overdue(speeds.start_s, route.latest_s, speeds.urgency_per_s)
        edge_cost = driving_cost(route.curve, self._graph.prices, route.length_m, speeds.speeds_mps)
        setup_cost = vehicles.setup_cost[vehicle] if tour.stops else 0.0
        route_m = float(vehicles.driven_m[vehicle] + route.length_m.sum())
        is_short = route_m <= vehicles.max_route_m[vehicle] + _TOLERANCE_M
        return TimedTour(
            tour,
            edges,
            visits,
            route,
            speeds,
            edge_cost,
            cost=float(edge_cost.sum() + late_cost + setup_cost),
            penalty=float(self._graph.fleet.roads(vehicle).penalty[edges].sum()),
            route_m=route_m,
            last_dropoff_s=last_dropoff_s,
            # Goods aboard are delivered whatever it takes, so only other work can make a tour infeasible.
            is_feasible=not has_new_work or bool(is_in_time and is_short and self._is_in_range(vehicle, visits, route)),
        )

    def _is_in_range(self, vehicle: int, visits: dict[int, DepotVisit], route: SpeedRoute) -> bool:
        vehicles = self._graph.problem.vehicles
        if vehicles.range_m[vehicle] == inf:
            return True
        first, *others = np.split(route.length_m, route.edges_before[list(visits)])
        return first.sum() <= max(0.0, vehicles.range_left_m[vehicle]) + _TOLERANCE_M and all(
            trip.sum() <= vehicles.range_m[vehicle] + _TOLERANCE_M for trip in others
        )


@lean_kernel
def _judge_times(
    stop_table: Floats,
    is_aboard: Flags,
    stops: Ints,
    is_dropoff: Flags,
    start_s: Floats,
    break_at_s: float,
    break_s: float,
    end_by_s: float,
) -> tuple[float, float, bool, bool]:
    """The cost of lateness, the last dropoff, whether there is new work, and whether that and the end are in time."""
    _, _, due_s, latest_s, late_per_s = stop_table
    late_cost, last_dropoff_s, has_new_work, is_in_time, real_s = 0.0, 0.0, False, True, 0.0
    for position, stop in enumerate(stops):
        real_s = start_s[position] + (break_s if start_s[position] >= break_at_s else 0.0)
        late_cost += max(real_s - due_s[stop], 0.0) * late_per_s[stop]
        if is_dropoff[position]:
            last_dropoff_s = max(last_dropoff_s, real_s)
        if stop != DEPOT_VISIT and not is_aboard[stop]:
            has_new_work, is_in_time = True, is_in_time and real_s <= latest_s[stop] + _TOLERANCE_S
    return late_cost, last_dropoff_s, has_new_work, is_in_time and real_s <= end_by_s + _TOLERANCE_S


@lean_kernel
def _press_on_to_overdue(start_s: Floats, latest_s: Floats, urgency_per_s: Floats) -> None:
    for position in range(len(start_s)):
        if start_s[position] > latest_s[position] + 2 * _ROUNDING_MARGIN_S:
            urgency_per_s[: position + 1] = MAX_URGENCY_PER_S


def _with_slack_s(graph: CompleteGraph) -> Floats:
    """When each stop should be reached. It counts from when the order was made, so it is the same in every window."""
    stops = graph.problem.stops
    made_s = np.array([order.made_s for order in graph.orders])[stops.order] - graph.task.now_s
    deadline_s = np.minimum(stops.due_s, stops.latest_s)
    aim_s = (1 - _SLACK_SHARE) * deadline_s + _SLACK_SHARE * made_s
    reach_s: Floats = np.minimum(deadline_s, np.maximum(aim_s, stops.earliest_s))
    return reach_s

"""Goods aboard are delivered even when that can no longer be done in time."""

from math import inf

import numpy as np

from dispatcher.planning.model.routing_problem import NONE, Routes, RoutingProblem

# A hard deadline that is lost anyway becomes a soft one, at least this dear.
_LOST_DEADLINE_PER_S = 1000 / 3600


def with_room_for_goods_aboard(problem: RoutingProblem, routes: Routes) -> RoutingProblem:
    """Give way on each deadline and shift end that a vehicle misses even if it only unloads."""
    stops, vehicles, carrier = problem.stops, problem.vehicles, problem.orders.carrier
    aboard = np.flatnonzero(carrier != NONE)
    is_bound = np.isfinite(vehicles.end_by_s)
    bound_carriers = np.unique(carrier[aboard[is_bound[carrier[aboard]] | np.isfinite(stops.latest_s[aboard])]])
    if not len(bound_carriers):
        return problem
    problem = problem._replace(
        stops=stops._replace(
            due_s=stops.due_s.copy(), latest_s=stops.latest_s.copy(), late_per_s=stops.late_per_s.copy()
        ),
        vehicles=vehicles._replace(end_by_s=vehicles.end_by_s.copy()),
    )
    for vehicle in bound_carriers.tolist():
        own = aboard[carrier[aboard] == vehicle].tolist()
        _give_way(problem, vehicle, list(dict.fromkeys([*filter(own.__contains__, routes[vehicle]), *own])))
    return problem


def _give_way(problem: RoutingProblem, vehicle: int, dropoffs: list[int]) -> None:
    stops, vehicles = problem.stops, problem.vehicles
    time_s = problem.legs.time_s[vehicles.profile[vehicle]]
    place, end = vehicles.start_place[vehicle], vehicles.end_place[vehicle]
    clock_s, break_s = float(vehicles.start_s[vehicle]), float(vehicles.break_s[vehicle])
    for stop in dropoffs:
        target = stops.place[stop]
        if time_s[place, target] == inf or (end != NONE and time_s[target, end] == inf):
            continue
        clock_s += float(time_s[place, target])
        if max(clock_s, stops.earliest_s[stop]) >= vehicles.break_at_s[vehicle]:
            clock_s, break_s = clock_s + break_s, 0.0
        clock_s = max(clock_s, stops.earliest_s[stop])
        if clock_s > stops.latest_s[stop] - 1e-3:
            stops.due_s[stop] = min(stops.due_s[stop], stops.latest_s[stop])
            stops.late_per_s[stop] = max(stops.late_per_s[stop], _LOST_DEADLINE_PER_S)
            stops.latest_s[stop] = inf
        clock_s, place = clock_s + stops.service_s[stop], target
    if end != NONE:
        clock_s += float(time_s[place, end])
    clock_s += break_s * (clock_s >= vehicles.break_at_s[vehicle])
    vehicles.end_by_s[vehicle] = max(vehicles.end_by_s[vehicle], clock_s + 0.01)

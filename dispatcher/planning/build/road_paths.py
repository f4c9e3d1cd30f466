"""Step 2.2: routes on the complete graph become tours on the roads."""

from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.model.routing_problem import DEPOT_VISIT, NONE, RoutingProblem
from dispatcher.planning.model.steps import NO_EDGES, Drive, Halt, Step, edges_in


@dataclass(frozen=True, slots=True, eq=False)
class Tour:
    vehicle: int
    stops: list[int]
    legs: list[Ints]  # the edges before each stop, and then those to the end

    def repeats(self, other: "Tour") -> bool:
        return self.stops == other.stops and all(map(np.array_equal, self.legs, other.legs))

    def with_legs(self, legs: dict[int, Ints]) -> "Tour":
        return Tour(self.vehicle, self.stops, [legs.get(index, leg) for index, leg in enumerate(self.legs)])


def leg_cells(problem: RoutingProblem, tour: Tour) -> tuple[int, Ints, Ints]:
    """Where the tour's legs stand in the problem's matrices. An open end is the place NONE."""
    vehicles, vehicle, stops = problem.vehicles, tour.vehicle, np.array(tour.stops, int)
    visited = np.where(stops == DEPOT_VISIT, vehicles.depot_place[vehicle], problem.stops.place[stops])
    places = np.array([vehicles.start_place[vehicle], *visited, vehicles.end_place[vehicle]], np.int32)
    return int(vehicles.profile[vehicle]), places[:-1], places[1:]


def recover(graph: CompleteGraph, vehicle: int, stops: list[int]) -> Tour:
    """The best paths through the stops, less any that turn restrictions leave no way to drive on from."""
    vertex = graph.task.starts[vehicle].vertex
    while (legs := legs_through(graph, vehicle, vertex, stops)) is None:
        if not stops:
            return Tour(vehicle, [], [NO_EDGES])
        trap = next(
            stop for index, stop in enumerate(stops) if legs_through(graph, vehicle, vertex, stops[: index + 1]) is None
        )
        stops = [] if trap == DEPOT_VISIT else without_order(graph, stops, int(graph.problem.stops.order[trap]))
    return Tour(vehicle, stops, legs)


def legs_through(graph: CompleteGraph, vehicle: int, vertex: int, stops: list[int]) -> list[Ints] | None:
    """From a vertex to each stop in turn, and on to the end of the route."""
    start = graph.task.starts[vehicle]
    nodes = [start.depot if stop == DEPOT_VISIT else graph.calls[stop].node for stop in stops]
    returns = graph.problem.vehicles.end_place[vehicle] != NONE
    legs = graph.fleet.roads(vehicle).metric(graph.paths).legs(vertex, nodes + [start.depot] * int(returns))
    return legs if legs is None or returns else [*legs, NO_EDGES]


def without_order(graph: CompleteGraph, stops: list[int], order: int) -> list[int]:
    kept = [stop for stop in stops if stop == DEPOT_VISIT or graph.problem.stops.order[stop] != order]
    while kept and kept[-1] == DEPOT_VISIT:
        kept.pop()
    return kept


def previous_route(graph: CompleteGraph, vehicle: int) -> tuple[list[int], Tour | None]:
    """The stops still wanted of the command in force, and its tour if that can be driven as it is."""
    start = graph.task.starts[vehicle]
    stops: list[int] = []
    legs: list[Ints] = []
    drives: list[Step] = []
    is_whole = start.is_on_course
    for step in start.previous:
        if isinstance(step, Drive):
            drives.append(step)
            continue
        stop = _stop_of(graph, step)
        if stop is None:
            is_whole = False
        elif drives or stops[-1:] != [stop]:  # recharging and loading are one depot visit
            stops.append(stop)
            legs.append(edges_in(drives))
            drives = []
    if stops and stops[-1] == DEPOT_VISIT and not drives:
        stops.pop()  # the recharge at the end of a route is no stop of its own
    else:
        legs.append(edges_in(drives))
    tour = Tour(vehicle, stops, legs)
    return stops, tour if is_whole and start.previous and _can_be_driven(graph, tour) else None


def _stop_of(graph: CompleteGraph, halt: Halt) -> int | None:
    if halt.do in ("load", "recharge"):
        return DEPOT_VISIT
    order = graph.order_index.get(halt.requests[0])
    if order is None or halt.do == "dropoff":
        return order
    pickup = int(graph.problem.orders.pickup[order])
    return None if pickup == NONE else pickup


def _can_be_driven(graph: CompleteGraph, tour: Tour) -> bool:
    """Whether no edge is closed, and the tour was not cut short by a closure that is over."""
    start, roads, edges = graph.task.starts[tour.vehicle], graph.fleet.roads(tour.vehicle), np.concatenate(tour.legs)
    last_node = roads.network.head[edges[-1]] if len(edges) else roads.graph.node_of[start.vertex]
    returns = graph.problem.vehicles.end_place[tour.vehicle] != NONE
    return not roads.conditions.closed[edges].any() and (not returns or last_node == start.depot)

"""Step 2.2: finds the road paths of a route on the complete graph, which makes it a tour."""

from itertools import groupby
from math import inf

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.build.priced_roads import Paths
from dispatcher.planning.model.routes import places_of, without_order
from dispatcher.planning.model.routing_problem import RoutingProblem
from dispatcher.planning.model.steps import NO_EDGES
from dispatcher.planning.model.tour import Tour
from dispatcher.planning.model.visits import NONE, Route

_LONGEST_LEG_S = 86_400


def leg_cells(problem: RoutingProblem, tour: Tour) -> tuple[int, Ints, Ints]:
    """The profile, the origins and the targets that index the tour's legs in the problem's matrices."""
    places = np.array(places_of(problem, tour.vehicle, tour.visits), np.int32)
    return int(problem.vehicles.profile[tour.vehicle]), places[:-1], places[1:]


def recover(graph: CompleteGraph, vehicle: int, route: Route) -> Tour:
    """The best paths through the visits. An order is dropped if turn restrictions leave no way on from its stop."""
    vertex = graph.task.starts[vehicle].vertex
    while (legs := legs_through(graph, vehicle, vertex, route)) is None:
        if not route:
            return Tour(vehicle, [], [NO_EDGES])
        ends = enumerate(route, 1)
        trap = next(stop for end, (_, stop) in ends if legs_through(graph, vehicle, vertex, route[:end]) is None)
        route = [] if trap == NONE else without_order(graph.problem, vehicle, route, graph.problem.stops.order[trap])
    return Tour(vehicle, route, legs)


def vertex_before(graph: CompleteGraph, tour: Tour, leg: int) -> int:
    """Where the vehicle is as a leg begins, with the turns that it may take from there."""
    start, roads = graph.task.starts[tour.vehicle], graph.fleet.roads(tour.vehicle).graph
    driven: list[int] = []
    for edges in reversed(tour.legs[:leg]):
        driven[:0] = edges[-roads.memory :].tolist()
        if len(driven) >= roads.memory:
            break
    return roads.vertex_after([*start.trail, *driven]) if driven else start.vertex


def reserve_m(graph: CompleteGraph, tour: Tour) -> float:
    """The range that must be left at the end of a tour, for the way home from there."""
    start, vehicles, roads = graph.task.starts[tour.vehicle], graph.problem.vehicles, graph.fleet.roads(tour.vehicle)
    if start.kind.range_km is None or vehicles.end_place[tour.vehicle] != NONE or not tour.visits:
        return 0.0
    paths = graph.paths if graph.gets_home[tour.vehicle] else Paths.SHORTEST_WHEN_OPEN
    home = roads.metric(paths).legs(vertex_before(graph, tour, len(tour.legs)), [start.depot])
    assumed_m = vehicles.reserve_m.item(tour.vehicle, places_of(graph.problem, tour.vehicle, tour.visits)[-2])
    return assumed_m if home is None else float(roads.length_m[home[0]].sum())


def legs_through(graph: CompleteGraph, vehicle: int, vertex: int, route: Route) -> list[Ints] | None:
    """The edges from a vertex to each visit in turn and on to the end, or None if there is no way."""
    start = graph.task.starts[vehicle]
    nodes = [start.depot if stop == NONE else graph.stops[stop].node for _, stop in route]
    returns = graph.problem.vehicles.end_place[vehicle] != NONE
    nodes += [start.depot] * int(returns)
    roads, legs = graph.fleet.roads(vehicle), None
    if roads.times is not None and roads.times.usual.history is not None:
        legs = _legs_by_time_of_day(graph, vehicle, vertex, route, nodes)
    legs = legs or roads.metric(graph.paths).legs(vertex, nodes)
    return legs if legs is None or returns else [*legs, NO_EDGES]


def _legs_by_time_of_day(
    graph: CompleteGraph, vehicle: int, vertex: int, route: Route, nodes: list[int]
) -> list[Ints] | None:
    """Each leg takes the path that is best in its hour, for which rough times are enough."""
    problem, roads = graph.problem, graph.fleet.roads(vehicle)
    places = np.array(places_of(problem, vehicle, route))
    legs_s = problem.legs.time_s[problem.vehicles.profile[vehicle], places[:-1], places[1:]].clip(max=_LONGEST_LEG_S)
    clock_s, slices = problem.vehicles.start_s.item(vehicle), []
    for leg_s, stop in zip(legs_s.tolist(), [*(stop for _, stop in route), NONE][: len(nodes)], strict=False):
        clock_s = max(clock_s + leg_s, -inf if stop == NONE else problem.stops.earliest_s.item(stop))
        slices.append(roads.at(graph.task.now_s + clock_s - leg_s / 2))
        clock_s += 0.0 if stop == NONE else problem.stops.service_s.item(stop)
    legs: list[Ints] = []
    for priced, members in groupby(slices):
        # With the next node too, so that the last is reached facing a way on.
        count = len(list(members))
        part = priced.metric(graph.paths).legs(vertex, nodes[len(legs) : len(legs) + count + 1])
        if part is None:
            return None
        legs += part[:count]
        if len(driven := np.concatenate(legs)) >= roads.graph.memory:
            vertex = roads.graph.vertex_after(driven[-roads.graph.memory :].tolist())
        elif len(driven):
            return None
    return legs

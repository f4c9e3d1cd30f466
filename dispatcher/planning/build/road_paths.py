"""Step 2.2: finds the road paths of a route on the complete graph, which makes it a tour."""

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.build.priced_roads import Paths
from dispatcher.planning.model.routes import places_of, without_order
from dispatcher.planning.model.routing_problem import RoutingProblem
from dispatcher.planning.model.steps import NO_EDGES
from dispatcher.planning.model.tour import Tour
from dispatcher.planning.model.visits import NONE, Route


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
    legs = graph.fleet.roads(vehicle).metric(graph.paths).legs(vertex, nodes + [start.depot] * int(returns))
    return legs if legs is None or returns else [*legs, NO_EDGES]

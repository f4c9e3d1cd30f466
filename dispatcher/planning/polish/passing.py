"""Makes a dropoff as the vehicle first passes its door. The objective does not mind when, but the customer does."""

from bisect import bisect_left

import numpy as np

from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.evaluate.timing import TimedTour
from dispatcher.planning.model.tour import Tour
from dispatcher.planning.model.visits import NONE


def unloading_in_passing(graph: CompleteGraph, timed: TimedTour) -> Tour | None:
    """The same drive with each dropoff at the first pass after its goods are aboard, or None if that is so already."""
    visits, start, stops = timed.tour.visits, graph.task.starts[timed.tour.vehicle], graph.problem.stops
    roads = graph.fleet.roads(timed.tour.vehicle)
    nodes = [int(roads.graph.node_of[start.vertex]), *roads.network.head[timed.edges].tolist()]
    edges_before, schedule = timed.speed_route.edges_before.tolist(), timed.evaluation.schedule.visits
    taken_at = {order: position for position, orders in timed.evaluation.loads.items() for order in orders}
    # Visits sort by the edges driven before them. One that moves goes first there, unless its goods are taken there.
    moved: dict[int, tuple[int, float]] = {}
    for position, (kind, stop) in enumerate(visits):
        if kind == "pickup":
            taken_at[stops.order.item(stop)] = position
        elif kind == "dropoff":
            taken = taken_at.get(stops.order.item(stop), NONE)
            passed = nodes.index(graph.stops[stop].node, 0 if taken == NONE else edges_before[taken])
            if passed < edges_before[position]:
                leg = bisect_left(edges_before, passed)
                if stops.earliest_s[stop] <= (schedule[leg - 1].start_s if leg else schedule[0].leave_s):
                    moved[position] = (passed, max(leg - 1, taken) + 0.5)
    if not moved:
        return None
    keys = [moved.get(position, (edges_before[position], position)) for position in range(len(visits))]
    order = sorted(range(len(visits)), key=keys.__getitem__)
    legs = np.split(timed.edges, [keys[position][0] for position in order])
    return Tour(timed.tour.vehicle, [visits[position] for position in order], legs)

"""The objective does not mind when a punctual dropoff is made, but customers do: no vehicle drives past their door."""

from bisect import bisect_left

import numpy as np

from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.build.road_paths import Tour
from dispatcher.planning.evaluate.timing import TimedTour
from dispatcher.planning.model.routing_problem import NONE


def unloading_in_passing(graph: CompleteGraph, timed: TimedTour) -> Tour | None:
    """The same drive with each dropoff at the first pass after its goods are aboard, or None if that is so already."""
    stops, start = timed.tour.stops, graph.task.starts[timed.tour.vehicle]
    roads = graph.fleet.roads(timed.tour.vehicle)
    nodes = [int(roads.graph.node_of[start.vertex]), *roads.network.head[timed.edges].tolist()]
    edges_before = timed.route.edges_before.tolist()
    taken_at = {order: position for position, visit in timed.visits.items() for order in visit.loads}
    position_of, pickup_of = {stop: position for position, stop in enumerate(stops)}, graph.problem.orders.pickup.item
    # Stops sort by the edges driven before them; one that moves goes first there, unless its goods are taken there.
    moved: dict[int, tuple[int, float]] = {}
    for position in timed.route.is_dropoff.nonzero()[0].tolist():
        stop = stops[position]
        taken = taken_at.get(stop, -1) if (pickup := pickup_of(stop)) == NONE else position_of[pickup]
        passed = nodes.index(graph.calls[stop].node, edges_before[taken] if taken >= 0 else 0)
        if passed < edges_before[position]:
            leg = bisect_left(edges_before, passed)
            if timed.route.earliest_s[position] <= (timed.speeds.start_s[leg - 1] if leg else timed.route.start_s):
                moved[position] = (passed, max(leg - 1, taken) + 0.5)
    if not moved:
        return None
    keys = [moved.get(position, (edges_before[position], position)) for position in range(len(stops))]
    order = sorted(range(len(stops)), key=keys.__getitem__)
    legs = np.split(timed.edges, [keys[position][0] for position in order])
    return Tour(timed.tour.vehicle, [stops[position] for position in order], legs)

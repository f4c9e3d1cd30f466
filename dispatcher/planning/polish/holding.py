"""Waiting for orders that have not come yet, where that costs the known ones nothing."""

from dataclasses import dataclass
from math import inf

import numpy as np

from dispatcher.messages.config import Planning
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.evaluate.timing import TimedTour
from dispatcher.planning.model.routing_problem import DEPOT_VISIT

# Left before each deadline, for traffic and for orders to come. The speeds' own slack comes on top.
_MARGIN_S = 300
# A vehicle this full has no use for more orders.
_FULL_SHARE = 0.9


@dataclass(frozen=True, slots=True)
class Hold:
    """Lower bounds, in seconds from the start of the window on the vehicle's working clock."""

    first_move_s: float = -inf
    first_load_s: float = -inf


def hold(graph: CompleteGraph, timed: TimedTour, planning: Planning, latest_arrival_s: float) -> Hold:
    """How long a tour waits at the depot. `latest_arrival_s` is the fleet's, which must not rise if it has a price."""
    task, stops = graph.task, timed.tour.stops
    if not task.orders_per_s or not stops or task.starts[timed.tour.vehicle].aboard:
        return Hold()
    start = task.starts[timed.tour.vehicle]
    loads_first = stops[0] == DEPOT_VISIT
    if not loads_first and graph.fleet.roads(timed.tour.vehicle).graph.node_of[start.vertex] != start.depot:
        return Hold()
    orders = [graph.orders[stop] for stop in stops if 0 <= stop < len(graph.orders)]
    if loads_first and _is_full(graph, timed):
        return Hold()
    free_s = float(timed.speeds.start_s[0]) if loads_first else timed.route.start_s
    limit_s = min(order.made_s for order in orders) + planning.max_hold_s - task.now_s
    until_s = min(limit_s, free_s + _slack_s(timed, latest_arrival_s if graph.problem.latest_arrival_per_s else inf))
    return Hold(first_load_s=until_s) if loads_first else Hold(first_move_s=until_s)


def _is_full(graph: CompleteGraph, timed: TimedTour) -> bool:
    load = graph.problem.orders.demand[timed.visits[0].loads].sum(axis=0)
    return bool((load > _FULL_SHARE * graph.problem.vehicles.capacity[timed.tour.vehicle]).any())


def _slack_s(timed: TimedTour, latest_arrival_s: float) -> float:
    """How much later the tour can begin with no stop nearer to its deadline than the margin."""
    route, start_s = timed.route, timed.speeds.start_s
    busy_s = np.cumsum(timed.per_leg(route.length_m / timed.speeds.speeds_mps) + route.service_s) - route.service_s
    deadline_s = np.minimum(route.due_s, route.latest_s) - _MARGIN_S
    deadline_s[route.is_dropoff] = np.minimum(deadline_s[route.is_dropoff], latest_arrival_s)
    # A stop that the tour waits for anyway is not made later by a hold that only shortens the wait.
    return float((np.maximum(deadline_s, np.minimum(start_s, route.earliest_s)) - busy_s).min() - route.start_s)

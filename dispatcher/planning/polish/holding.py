"""Holds an empty vehicle at its depot for orders that have not come yet, as long as no known order suffers."""

from math import inf

import numpy as np

from dispatcher.messages.config import Planning
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.evaluate.timing import TimedTour, Timer
from dispatcher.planning.model.visits import CHARGE, LOAD, NONE

# Left before each deadline, for traffic and for orders to come. The speeds' own slack comes on top.
_MARGIN_S = 300
# A vehicle this full has no use for more orders.
_FULL_SHARE = 0.9


def hold(timer: Timer, timed: TimedTour, planning: Planning, latest_arrival_s: float) -> dict[int, float]:
    """Until when the tour waits, by the position of the visit that it waits before. It is empty if there is no hold.

    `latest_arrival_s` is the fleet's last dropoff, which must not get later if it has a price.
    """
    graph, task, visits, vehicle = timer.graph, timer.graph.task, timed.tour.visits, timed.tour.vehicle
    start = task.starts[vehicle]
    if not task.orders_per_s or not visits or start.aboard:
        return {}
    if visits[0].stop != NONE and graph.fleet.roads(vehicle).graph.node_of[start.vertex] != start.depot:
        return {}
    position = int(visits[0] == CHARGE)
    if visits[position] == LOAD and _is_full(graph, vehicle, timed.evaluation.loads[position]):
        return {}
    made_s = min(graph.orders[graph.problem.stops.order.item(stop)].made_s for _, stop in visits if stop != NONE)
    held = timed.evaluation.schedule.visits[position]
    slack_s = _slack_s(timer, timed, latest_arrival_s if graph.problem.latest_arrival_per_s else inf)
    until_s = made_s + planning.max_hold_s - task.now_s
    # A vehicle that is on its way to the depot drives there first.
    way_s = timed.evaluation.legs.time_s[position] if held.visit == LOAD else 0.0
    return {position: min(until_s, held.leave_s + way_s + slack_s)}


def _is_full(graph: CompleteGraph, vehicle: int, orders: list[int]) -> bool:
    load = graph.problem.orders.demand[orders].sum(axis=0)
    return bool((load > _FULL_SHARE * graph.problem.vehicles.capacity[vehicle]).any())


def _slack_s(timer: Timer, timed: TimedTour, latest_arrival_s: float) -> float:
    """How much later the tour can begin with no stop nearer to its deadline than the margin."""
    deadlines_s = timer.aims_s(timed.tour) - _MARGIN_S
    np.minimum(deadlines_s, latest_arrival_s, out=deadlines_s, where=timed.speed_route.is_dropoff)
    return timer.evaluator.slack_s(timed.evaluation, deadlines_s.tolist())

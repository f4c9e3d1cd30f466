"""A timed tour written out as steps, with times that follow exactly from the rounded speeds of a command."""

from dataclasses import replace

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.planning.build.complete_graph import CompleteGraph
from dispatcher.planning.evaluate.timing import TimedTour
from dispatcher.planning.model.routing_problem import DEPOT_VISIT, NONE
from dispatcher.planning.model.steps import Drive, Halt, Step, split_by_start
from dispatcher.planning.model.task import Call
from dispatcher.planning.polish.holding import Hold

_SPEED_STEPS_PER_MPS = 10_000


def steps_of(graph: CompleteGraph, timed: TimedTour, hold: Hold, pauses_s: dict[int, float]) -> list[Step]:
    """`pauses_s` are waits before legs, by their position."""
    now_s, start, route = graph.task.now_s, graph.task.starts[timed.tour.vehicle], timed.route
    speeds_mps = _rounded_down(timed.speeds.speeds_mps)
    elapsed_s = np.concatenate(([0.0], np.cumsum(route.length_m / speeds_mps)))
    earliest_s = (route.earliest_s + now_s).tolist()
    earliest_s[0] = max(earliest_s[0], hold.first_load_s + now_s)
    steps: list[Step] = []
    clock_s, first = max(start.time_s, hold.first_move_s + now_s), 0
    for position, last in enumerate(route.edges_before.tolist()):
        if last > first:
            clock_s += pauses_s.get(position, 0.0)
            times_s = elapsed_s[first : last + 1] + (clock_s - elapsed_s.item(first))
            steps.append(Drive(timed.edges[first:last], speeds_mps[first:last], times_s))
            clock_s, first = times_s.item(-1), last
        if position < len(timed.tour.stops):
            halts = _halts(graph, timed, position, clock_s, max(clock_s, earliest_s[position]))
            steps += halts
            clock_s = halts[-1].end_s if halts else clock_s
    ends_at_depot = graph.problem.vehicles.end_place[timed.tour.vehicle] != NONE
    if start.kind.range_km and ends_at_depot and (steps or start.range_left_m < start.kind.range_km * 1000):
        steps.append(Halt("recharge", start.depot, (), clock_s, clock_s + start.kind.recharge_s))
    if start.break_s:
        before, after = split_by_start(steps, start.break_at_s)
        steps = before + [step.delayed(start.break_s) for step in after]
    return [_with_lateness(graph, step) if isinstance(step, Halt) else step for step in steps]


def _rounded_down(speeds_mps: Floats) -> Floats:
    """Down, so that no cap is passed."""
    return np.maximum(np.floor(speeds_mps * _SPEED_STEPS_PER_MPS + 1e-6), 1) / _SPEED_STEPS_PER_MPS


def _halts(graph: CompleteGraph, timed: TimedTour, position: int, arrival_s: float, ready_s: float) -> list[Halt]:
    stop, start = timed.tour.stops[position], graph.task.starts[timed.tour.vehicle]
    if stop != DEPOT_VISIT:
        call, order = graph.calls[stop], graph.orders[graph.problem.stops.order.item(stop)]
        is_dropoff = stop < len(graph.orders)
        return [Halt("dropoff" if is_dropoff else "pickup", call.node, (order.id,), ready_s, ready_s + call.service_s)]
    visit, halts = timed.visits[position], []
    if start.kind.range_km:
        halts.append(Halt("recharge", start.depot, (), arrival_s, arrival_s + visit.recharge_s))
    if visit.loads:
        load_s = max(ready_s, arrival_s + visit.recharge_s)
        requests = tuple(graph.orders[order].id for order in sorted(visit.loads))
        halts.append(Halt("load", start.depot, requests, load_s, load_s + start.kind.load_s))
    return halts


def call_at(graph: CompleteGraph, halt: Halt) -> Call | None:
    """None at the depot."""
    if halt.do not in ("pickup", "dropoff"):
        return None
    order = graph.orders[graph.order_index[halt.requests[0]]]
    return order.pickup if halt.do == "pickup" else order.dropoff


def _with_lateness(graph: CompleteGraph, halt: Halt) -> Halt:
    call = call_at(graph, halt)
    if call is None or (late_s := halt.start_s - call.due_s) <= 0:
        return halt
    return replace(halt, late_s=late_s, late_cost=late_s * graph.orders[graph.order_index[halt.requests[0]]].late_per_s)

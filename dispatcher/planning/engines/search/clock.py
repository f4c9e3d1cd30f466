"""Routes are timed on a clock that stands still during the vehicle's break. Stops' bounds are in real time."""

import numpy as np

from dispatcher.compiled import routine
from dispatcher.planning.engines.search.state import Record


@routine
def real_s(route: Record, time_s: float) -> float:
    return time_s if time_s < route.break_at_s else time_s + route.break_s


@routine
def opening_s(route: Record, node: Record) -> float:
    """The first working time at which service may start."""
    return min(node.earliest_s, max(route.break_at_s, node.earliest_s - route.break_s))


@routine
def deadline_s(route: Record, bound_s: float) -> float:
    """The last working time that really falls within the bound."""
    return min(bound_s, max(route.break_at_s - 1e-9, bound_s - route.break_s))


@routine
def lateness_cost(route: Record, node: Record, start_s: float) -> float:
    return node.late_per_s * max(0.0, real_s(route, start_s) - node.due_s)


@routine
def least_delay_cost(node: Record, arrive_s: float) -> float:
    """A lower bound on what it adds, at this node and beyond, to arrive no sooner than this."""
    if arrive_s > node.feasible_by_s:
        return np.inf
    return node.delay_per_s * max(0.0, arrive_s - max(node.on_time_by_s, node.arrive_s))

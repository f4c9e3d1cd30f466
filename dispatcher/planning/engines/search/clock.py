"""Prices a time of arrival at a node."""

import numpy as np

from dispatcher.compiled import routine
from dispatcher.planning.engines.search.state import Record


@routine
def lateness_cost(node: Record, start_s: float) -> float:
    return node.late_per_s * max(0.0, start_s - node.due_s)


@routine
def taking_cost(node: Record, start_s: float, decision_s: float) -> float:
    """Of starting to load or collect at this time."""
    return np.float64(node.waiting_cost if start_s >= decision_s else node.going_cost)


@routine
def least_delay_cost(node: Record, arrive_s: float) -> float:
    """A lower bound on what it adds, at this node and beyond, to arrive no sooner than this."""
    if arrive_s > node.feasible_by_s:
        return np.inf
    return node.delay_per_s * max(0.0, arrive_s - max(node.on_time_by_s, node.arrive_s))

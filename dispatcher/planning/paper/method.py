"""The paper's side of Algorithm 1: its solvers, and the fleet sizes that it tries."""

from collections import Counter
from functools import partial
from math import inf

import numpy as np

from dispatcher.messages.config import Config, Planning
from dispatcher.planning.engines import Attempt, CapacityRule, Method
from dispatcher.planning.paper.capacity import ban_legs, overloaded_edges
from dispatcher.planning.paper.routing import OrToolsRouter, repaired, spare_vehicles
from dispatcher.planning.priced_roads import Paths
from dispatcher.planning.routing_problem import NONE, RoutingProblem
from dispatcher.planning.speeds import ipopt

# In less time than this, OR-Tools makes nothing of a fleet size.
_LEAST_S_PER_STOP = 0.01


def paper_method(config: Config) -> Method:
    ipopt.require("the paper engine")
    rule = CapacityRule(overloaded_edges, ban_legs) if config.roads.respect_capacity else None
    return Method(Paths.SHORTEST, ipopt.solve_speeds, partial(fleet_sizes, config.planning), rule)


def fleet_sizes(planning: Planning, problem: RoutingProblem) -> list[Attempt]:
    """One attempt for each number of spare vehicles that join those at work.

    The sizes nearest to what cheapest insertion uses go first, and a time budget that is too short leaves out the last.
    """
    orders, router = problem.orders, OrToolsRouter(use_every_vehicle=True)
    is_spare = spare_vehicles(problem)
    inserted = repaired(problem, [[] for _ in is_spare], planning.seed).routes
    queue = _in_order_of_use(problem, [vehicle for vehicle, route in enumerate(inserted) if route])
    at_work = int((~is_spare).sum())
    room = inf if planning.max_fleet_size is None else max(0, planning.max_fleet_size - at_work)
    most = int(min(len(queue), (orders.carrier == NONE).sum(), room))
    guess = sum(bool(inserted[vehicle]) for vehicle in queue)
    sizes = sorted(range(0 if at_work else min(1, most), most + 1), key=lambda size: abs(size - guess))
    if planning.iterations is None:
        sizes = sizes[: max(1, int(planning.budget_s / (_LEAST_S_PER_STOP * max(1, len(problem.stops.order)))))]
    attempts: list[Attempt] = []
    for size in sizes:
        allowed = orders.allowed.copy()
        allowed[:, queue[size:]] = False
        attempts.append((router, problem._replace(orders=orders._replace(allowed=allowed))))
    return attempts


def _in_order_of_use(problem: RoutingProblem, useful: list[int]) -> list[int]:
    """The spare vehicles. The paper's are all alike; of ours, those with promised work or a known use go first."""
    spare = np.flatnonzero(spare_vehicles(problem) & problem.orders.allowed.any(axis=0)).tolist()
    promises = Counter(problem.orders.promised_to.tolist())
    return sorted(spare, key=lambda v: (not promises[v], v not in useful, problem.vehicles.setup_cost[v]))

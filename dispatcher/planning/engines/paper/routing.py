"""The paper engine's router: OR-Tools, with a repair of what its model only approximates."""

import numpy as np

from dispatcher.arrays import Flags
from dispatcher.planning.engines.paper.local_search import local_search
from dispatcher.planning.engines.search import Solution, repaired
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.routing_problem import RoutingProblem
from dispatcher.planning.model.visits import Routes

# The min-max terms tie all routes together and slow OR-Tools several times, so a cold search begins without them.
_SHARE_WITHOUT_MIN_MAX = 0.7


class OrToolsRouter:
    def __init__(self, use_every_vehicle: bool = False) -> None:
        """With `use_every_vehicle`, each spare vehicle that may take an order gets one, if there is a way."""
        self._use_every_vehicle = use_every_vehicle

    def route(self, problem: RoutingProblem, start: Routes, budget: Budget, seed: int) -> Routes:
        """An iteration is one solution that OR-Tools accepts. Its search has no randomness."""
        if not len(problem.orders.rank):
            return [[] for _ in start]
        must_be_used = spare_vehicles(problem) & problem.orders.allowed.any(axis=0) & self._use_every_vehicle
        is_cold = not any(start)
        known = [] if is_cold else [repaired(problem, start)]
        routes = known[0].routes if known else start
        if is_cold and (problem.longest_route_per_m or problem.latest_arrival_per_s):
            first_part = budget.share(_SHARE_WITHOUT_MIN_MAX)
            routes = local_search(problem, routes, must_be_used, first_part, with_min_max=False)
            budget = budget if budget.iterations is None else budget.share(1 - _SHARE_WITHOUT_MIN_MAX)
        known.append(repaired(problem, local_search(problem, routes, must_be_used, budget, with_min_max=True)))
        if is_cold and any(known[0].score[0]):
            known.append(repaired(problem, start))

        def merit(found: Solution) -> tuple[list[int], int, float]:
            left_out, cost = found.score
            unused = sum(not found.routes[vehicle] for vehicle in np.flatnonzero(must_be_used))
            return left_out, unused, cost

        return min(known, key=merit).routes


def spare_vehicles(problem: RoutingProblem) -> Flags:
    """Which vehicles have not begun work. A fleet size counts only these."""
    vehicles = problem.vehicles
    has_goods = np.isin(np.arange(len(vehicles.profile)), problem.orders.carrier)
    return np.asarray(~has_goods & ((vehicles.driven_m == 0) | (vehicles.setup_cost > 0)))

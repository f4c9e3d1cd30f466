"""The search as the planner sees it."""

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.planning.budget import Budget
from dispatcher.planning.routing_problem import NONE, Routes, RoutingProblem
from dispatcher.planning.search import annealing
from dispatcher.planning.search.building import build_state, well_formed, write_routes
from dispatcher.planning.search.plain import plain_problem
from dispatcher.planning.search.run import Run


class Search:
    def __init__(self, threads: int = 1) -> None:
        self._threads = threads

    def route(self, problem: RoutingProblem, start: Routes, budget: Budget, seed: int) -> Routes:
        orders = len(problem.orders.rank)
        if not orders or not len(problem.vehicles.profile):
            return [[] for _ in problem.vehicles.profile]
        run = Run(problem, well_formed(problem, start), seed)
        run.anneal(budget, 10 * orders**3)
        run.finish()
        return run.routes


def route_costs(problem: RoutingProblem, routes: Routes) -> Floats:
    """Each route's own cost, without the min-max terms. It is infinite if the route breaks a rule."""
    state, kept = build_state(problem, 0), well_formed(problem, routes)
    write_routes(state, kept)
    annealing.load(state, False)
    is_whole = np.array([list(route) == checked for route, checked in zip(routes, kept, strict=True)], bool)
    return np.where(is_whole & (state.routes["fault"] == NONE), state.routes["cost"], np.inf)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    problem = plain_problem(np.ones((2, 2)), pickup_places=[NONE], dropoff_places=[1], vehicles=1)
    Search().route(problem, [[]], Budget(iterations=1), 0)

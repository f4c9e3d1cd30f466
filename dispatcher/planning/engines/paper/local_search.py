"""OR-Tools' guided local search on the model."""

import weakref
from math import inf

from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from dispatcher.arrays import Flags
from dispatcher.planning.engines.paper.model import Model
from dispatcher.planning.engines.paper.nodes import Nodes
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.routing_problem import RoutingProblem
from dispatcher.planning.model.visits import Routes

_BUILDING_S_PER_LEG = 5e-7
_PATIENCE_PER_STOP = 30  # solutions in a row that are no better than the best
_FAILURES_PER_STOP = 2000  # ends a search that has no feasible move, which no limit on solutions would


def local_search(
    problem: RoutingProblem, start: Routes, must_be_used: Flags, budget: Budget, *, with_min_max: bool
) -> Routes:
    """What OR-Tools makes of `start`; or `start`, if it finds nothing in time."""
    nodes = Nodes(problem, start)
    if not nodes.vehicles or budget.iterations == 0 or budget.remaining_s < _BUILDING_S_PER_LEG * len(nodes) ** 2:
        return start
    model = Model(nodes, must_be_used, with_min_max=with_min_max)
    routing, stops = model.routing, len(problem.stops.order)
    routing.AddAtSolutionCallback(_Patience(routing, _PATIENCE_PER_STOP * stops))
    routing.AddSearchMonitor(routing.solver().FailuresLimit(_FAILURES_PER_STOP * stops))
    routing.CloseModelWithParameters(_parameters(budget))
    best = None
    if any(start):
        best = routing.SolveFromAssignmentWithParameters(model.assignment(nodes.of_routes(start)), _parameters(budget))
    if best is None:  # the model can hold a feasible start to be infeasible
        best = routing.SolveWithParameters(_parameters(budget))
    return start if best is None else nodes.as_routes(model.paths(best))


def _parameters(budget: Budget) -> object:
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    # This construction sees lateness. From four others that do not, the search ended over 60% dearer on 200 orders.
    parameters.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.LOCAL_CHEAPEST_COST_INSERTION
    parameters.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    # Waiting is free, so the earliest schedule is the best and no linear programme need look for one.
    parameters.disable_scheduling_beware_this_may_degrade_performance = True
    parameters.fallback_to_cp_sat_size_threshold = 0
    if budget.iterations is None:
        parameters.time_limit.FromMicroseconds(max(1000, int(min(budget.remaining_s, 1e9) * 1e6)))
    else:
        parameters.solution_limit = budget.iterations
    return parameters


class _Patience:
    """Ends a search that has stopped improving."""

    def __init__(self, routing: pywrapcp.RoutingModel, solutions: int) -> None:
        self._routing = weakref.proxy(routing)  # it holds this callback where Python's collector cannot see
        self._patience = self._left = solutions
        self._best = inf

    def __call__(self) -> None:
        cost = self._routing.CostVar().Min()
        self._left = self._patience if cost < self._best else self._left - 1
        self._best = min(self._best, cost)
        if self._left <= 0:
            self._routing.solver().FinishCurrentSearch()

"""Algorithm 1 for one window."""

from math import inf

import numpy as np

from dispatcher.messages.config import Config
from dispatcher.planning.alternation import Alternation, Candidate
from dispatcher.planning.build.complete_graph import CompleteGraph, FleetRoads
from dispatcher.planning.build.previous_routes import previous_route
from dispatcher.planning.build.priced_roads import Paths, PricedRoads
from dispatcher.planning.districts import plan_in_districts
from dispatcher.planning.engines.selection import method_for
from dispatcher.planning.evaluate.goods_aboard import with_room_for_goods_aboard
from dispatcher.planning.evaluate.reasons import reason_for
from dispatcher.planning.evaluate.timing import Timer
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.steps import Step
from dispatcher.planning.model.stopwatch import Stopwatch
from dispatcher.planning.model.task import Plan, Task
from dispatcher.planning.model.visits import Routes
from dispatcher.planning.polish.refinement import Refinement
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths import RoadGraph
from dispatcher.roads.traffic import Conditions

# Keeps identical vehicles from swapping work even when a change need save nothing.
_LEAST_SAVING = 1e-7
# On a machine too slow for the budget, a window that is a little late beats one with no search.
_LEAST_SEARCH_SHARE = 0.25


class Planner:
    """Plans for any zone. It keeps only the priced roads, whose paths last where the traffic leaves them."""

    def __init__(self, config: Config, network: RoadNetwork, graph: RoadGraph, max_route_m: float = inf) -> None:
        self._config, self._network, self._graph, self._max_route_m = config, network, graph, max_route_m
        self._method = method_for(config)
        self._roads: dict[object, PricedRoads] = {}

    def plan(
        self, task: Task, conditions: Conditions, budget: Budget, *, after_s: float, seed: int, watch: Stopwatch
    ) -> Plan:
        """The search ends `after_s` before the budget does, which is the time that the rest is expected to take."""

        def plan_part(part: Task, parts_left: int) -> Plan:
            share = budget if budget.iterations is not None or part is task else budget.share(1 / parts_left)
            part_after_s = after_s * len(part.starts) / len(task.starts)
            return self._plan(part, conditions, share, part_after_s, seed, watch)

        return plan_in_districts(task, self._network, seed, plan_part)

    def _plan(
        self, task: Task, conditions: Conditions, budget: Budget, after_s: float, seed: int, watch: Stopwatch
    ) -> Plan:
        fleet, least_s = self._fleet(task, conditions), _LEAST_SEARCH_SHARE * budget.seconds

        def search_budget(share: float) -> Budget:
            left = budget.share(share, reserve_s=after_s)
            return left if budget.iterations is not None else Budget(max(left.seconds, share * least_s))

        def timer_on(paths: Paths) -> Timer:
            graph = CompleteGraph(task, fleet, self._config.prices, paths, self._max_route_m)
            return Timer(graph, self._method.solve_speeds)

        def solve(timer: Timer, start: Routes, share: float) -> Candidate:
            watch.lap("matrices")
            problem = with_room_for_goods_aboard(timer.evaluator, start)._replace(move_cost=self._min_saving(fleet))
            alternation = Alternation(timer, self._method, self._config.planning.max_alternations, seed, watch)
            return alternation.best(self._method.attempts(problem), start, search_budget(share))

        timer = timer_on(self._method.paths)
        graph = timer.graph
        previous = [previous_route(graph, vehicle) for vehicle in range(len(task.starts))]
        solution = solve(timer, [route for route, _ in previous], 1.0)
        refinement = Refinement(timer, self._config, solution.tours)
        if _may_need_quickest_paths(graph, solution):
            second = solve(timer_on(Paths.QUICKEST), _routes(graph, solution), 0.1)
            if second.merit[:-1] < solution.merit[:-1]:
                solution, refinement = second, Refinement(timer, self._config, second.tours)
                refinement.economise()
        refinement.refine([tour for _, tour in previous if tour], self._min_saving(fleet), budget)

        steps: list[list[Step]] = [[] for _ in task.starts]
        for timed, tour_steps in refinement.steps().items():
            steps[timed.tour.vehicle] = tour_steps
        reasons = {graph.orders[order].id: reason_for(timer.evaluator, order) for order in solution.left_out}
        rule = self._method.capacity_rule
        edges = rule.overloaded_edges(graph, list(refinement.steps())) if rule else refinement.overloaded_edges()
        watch.lap("paths")
        return Plan(steps, reasons, edges)

    def _min_saving(self, fleet: FleetRoads) -> float:
        return max(self._config.planning.min_saving_s * min(r.cost_per_s for r in fleet.profiles), _LEAST_SAVING)

    def _fleet(self, task: Task, conditions: Conditions) -> FleetRoads:
        kinds = {id(start.kind): start.kind for start in task.starts}
        profiles: dict[PricedRoads, int] = {}
        profile_of_kind = {}
        for identity, kind in kinds.items():
            key = (kind.co2_g_per_km, kind.max_kmh)
            roads = self._roads.get(key)
            if roads is None or roads.conditions is not conditions:
                self._roads[key] = PricedRoads(self._graph, self._network, conditions, self._config, kind, roads)
            profile_of_kind[identity] = profiles.setdefault(self._roads[key], len(profiles))
        return FleetRoads(
            list(profiles), np.array([profile_of_kind[id(start.kind)] for start in task.starts], np.int32)
        )


def _may_need_quickest_paths(graph: CompleteGraph, solution: Candidate) -> bool:
    """The cheapest paths can miss a hard deadline that quicker ones meet."""
    stops = graph.problem.stops
    has_deadline = np.isin(stops.order[np.isfinite(stops.latest_s)], solution.left_out).any()
    return graph.paths is Paths.CHEAPEST and bool(has_deadline)


def _routes(graph: CompleteGraph, solution: Candidate) -> Routes:
    routes: Routes = [[] for _ in graph.task.starts]
    for timed in solution.tours:
        routes[timed.tour.vehicle] = timed.tour.visits
    return routes

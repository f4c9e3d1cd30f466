"""The two ways of filling in Algorithm 1's steps."""

from collections.abc import Callable
from dataclasses import dataclass

from dispatcher.messages.config import Config
from dispatcher.planning.complete_graph import CompleteGraph
from dispatcher.planning.priced_roads import Paths
from dispatcher.planning.routing_problem import Router, RoutingProblem
from dispatcher.planning.search import Search
from dispatcher.planning.speeds import exact
from dispatcher.planning.speeds.problem import SpeedSolver
from dispatcher.planning.timing import TimedTour

Attempt = tuple[Router, RoutingProblem]


@dataclass(frozen=True)
class CapacityRule:
    """Edge capacity kept inside the loop, by banning legs."""

    overloaded_edges: Callable[[CompleteGraph, list[TimedTour]], set[int]]
    # The problem with more bans, or None if none is needed.
    ban_legs: Callable[[CompleteGraph, RoutingProblem, list[TimedTour]], RoutingProblem | None]


@dataclass(frozen=True)
class Method:
    paths: Paths
    solve_speeds: SpeedSolver
    # The outer loop: one attempt for each fleet size.
    attempts: Callable[[RoutingProblem], list[Attempt]]
    capacity_rule: CapacityRule | None = None  # without one, single legs are routed round crowded edges


def method_for(config: Config) -> Method:
    if config.planning.engine == "paper":
        # OR-Tools takes a second to import, which the fast engine need not pay.
        from dispatcher.planning.paper.method import paper_method

        return paper_method(config)
    search = Search(threads=config.planning.threads)
    return Method(Paths.CHEAPEST, exact.solve_speeds, lambda problem: [(search, problem)])

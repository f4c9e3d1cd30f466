"""The fast engine's router, which is a compiled ruin-and-recreate search under simulated annealing."""

from dispatcher.planning.engines.search.router import Search, repaired, route_costs, warm_up
from dispatcher.planning.engines.search.run import Solution

__all__ = ["Search", "Solution", "repaired", "route_costs", "warm_up"]

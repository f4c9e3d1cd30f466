"""The fast engine's router: compiled ruin and recreate under simulated annealing."""

from dispatcher.planning.search.router import Search, route_costs, warm_up

__all__ = ["Search", "route_costs", "warm_up"]

"""Prices the live roads for one type of vehicle: its speed on each edge, what that costs, and which paths are best."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.messages.config import Config, VehicleType
from dispatcher.planning.model.curves import best_speed_mps
from dispatcher.planning.model.objective import KMH_PER_MPS, driving_cost
from dispatcher.roads.network import RoadNetwork
from dispatcher.roads.paths import Metric, RoadGraph, steady
from dispatcher.roads.traffic import Conditions

# A full edge weighs once to twice this detour, so it is used only where there is no other way.
_FULL_EDGE_M = 100_000


class Paths(Enum):
    CHEAPEST = "cheapest"
    QUICKEST = "quickest"
    SHORTEST = "shortest"
    SHORTEST_WHEN_OPEN = "shortest when open"  # as if no road were closed


class PricedRoads:
    """Every array has one entry for each edge."""

    def __init__(
        self,
        graph: RoadGraph,
        network: RoadNetwork,
        conditions: Conditions,
        config: Config,
        kind: VehicleType,
        previous: "PricedRoads | None" = None,
        *,
        saves_range: bool = False,
    ) -> None:
        """The matrices of `previous`, the same roads under earlier traffic, are reused where they still hold.

        A vehicle that `saves_range` takes the shortest paths, whatever they cost.
        """
        self._saves_range = saves_range
        self.graph, self.network, self.conditions = graph, network, conditions
        self.length_m = length_m = network.length_m
        self.curve, prices = kind.co2_g_per_km, config.prices
        self.max_mps = np.maximum(conditions.cap_mps, conditions.min_mps)
        if kind.max_kmh is not None:
            self.max_mps = np.minimum(self.max_mps, kind.max_kmh / KMH_PER_MPS)
        self.min_mps = np.minimum(conditions.min_mps, self.max_mps)
        expected_mps = best_speed_mps(self.curve, prices, self.min_mps, self.max_mps)
        self.is_at_caps = bool(np.allclose(expected_mps, self.max_mps))
        self.cost = driving_cost(self.curve, prices, length_m, expected_mps)
        self.time_s = length_m / self.max_mps
        self.cost_per_s = float(self.cost.sum() / max(self.time_s.sum(), 1e-9))
        self.threads = config.planning.threads
        self._longest_route_per_m = prices.longest_route_per_km / 1000
        self._avoids_full_edges = config.roads.respect_capacity
        self._metrics: dict[Paths, Metric] = {}
        self._earlier_metrics = previous._metrics if previous else {}

    @cached_property
    def _cost_per_m(self) -> float:
        """The mean cost of a metre. It is above zero even when driving is free, so that shorter paths still win."""
        return float(self.cost.sum() / max(self.length_m.sum(), 1e-9)) or self._longest_route_per_m or 1e-6

    @property
    def full_edge_cost(self) -> float:
        return steady(_FULL_EDGE_M * self._cost_per_m)

    @cached_property
    def penalty(self) -> Floats:
        """An extra weight that keeps vehicles off closed edges, and off those that other traffic has filled."""
        is_full = (self.conditions.room < 1) & self._avoids_full_edges
        return np.where(self.conditions.closed, np.inf, is_full * self.full_edge_cost)

    @cached_property
    def weight(self) -> Floats:
        """What the cheapest paths minimise."""
        if self._saves_range:
            return np.where(self.conditions.closed, np.inf, self.length_m * self._cost_per_m)
        if not self.cost.any():
            return self.length_m * self._cost_per_m + self.penalty
        return self.cost + self.penalty

    def metric(self, paths: Paths) -> Metric:
        if paths not in self._metrics:
            if paths is Paths.CHEAPEST:
                weight = self.weight
            elif paths is Paths.SHORTEST_WHEN_OPEN:
                weight = self.length_m
            else:
                measure = self.time_s if paths is Paths.QUICKEST else self.length_m
                weight = np.where(self.conditions.closed, np.inf, measure)
            earlier = self._earlier_metrics.pop(paths, None)
            self._metrics[paths] = self.graph.metric(weight, self.cost, self.time_s, earlier)
        return self._metrics[paths]


@dataclass(frozen=True)
class FleetRoads:
    """The roads as each vehicle sees them. Vehicles with the same curve and top speed share a profile."""

    profiles: list[PricedRoads]
    profile_of: Ints

    def roads(self, vehicle: int) -> PricedRoads:
        return self.profiles[int(self.profile_of[vehicle])]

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
from dispatcher.roads.times.travel_times import ALL, TravelTimes
from dispatcher.roads.traffic import Conditions

# A full edge weighs once to twice this detour, so it is used only where there is no other way.
_FULL_EDGE_M = 100_000
# Legs that are driven within the same hour of the clock choose their paths by the same times.
_SLICE_S = 3600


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
        times: TravelTimes | None = None,
        at_s: float = 0.0,
    ) -> None:
        """The matrices of `previous`, the same roads under earlier traffic, are reused where they still hold.

        A vehicle that `saves_range` takes the shortest paths, whatever they cost. With `times`, the speeds are
        the means at the Unix time `at_s`.
        """
        self._saves_range, self._config, self._kind, self.times, self.at_s = saves_range, config, kind, times, at_s
        self._later: dict[float, PricedRoads] = {}
        self.graph, self.network, self.conditions = graph, network, conditions
        self.length_m = length_m = network.length_m
        self.curve, prices = kind.co2_g_per_km, config.prices
        self.max_mps = np.maximum(conditions.cap_mps, conditions.min_mps)
        if kind.max_kmh is not None:
            self.max_mps = np.minimum(self.max_mps, kind.max_kmh / KMH_PER_MPS)
        if times is not None:
            self.max_mps = self.means_mps(ALL, at_s)
        self.min_mps = np.minimum(conditions.min_mps, self.max_mps)
        expected_mps = best_speed_mps(self.curve, prices, self.min_mps, self.max_mps)
        self.is_at_caps = bool(np.allclose(expected_mps, self.max_mps))
        # A curve is checked only down to `min_kmh`, and a learned mean may be below that.
        self.cost = np.maximum(driving_cost(self.curve, prices, length_m, expected_mps), 0.0)
        self.time_s = length_m / self.max_mps
        self.cost_per_s = float(self.cost.sum() / max(self.time_s.sum(), 1e-9))
        self.threads = config.planning.threads
        self._longest_route_per_m = prices.longest_route_per_km / 1000
        self._avoids_full_edges = config.roads.respect_capacity
        self._metrics: dict[Paths, Metric] = {}
        self._earlier_metrics = previous._metrics if previous else {}

    def means_mps(self, edges: Ints | slice, at_s: Floats | float, extras_s: Floats | float = 0.0) -> Floats:
        """The highest mean speeds that this type of vehicle can expect on edges entered at these Unix times."""
        assert self.times is not None
        length_m, layout, times_s = self.length_m[edges], self.times.usual.layout, self.times.edges_s(edges, at_s)
        if self._kind.max_kmh is not None:
            delay_s = layout.usual_s[edges] - layout.limit_s[edges]
            times_s = np.maximum(times_s, length_m / self._kind.max_kmh * KMH_PER_MPS + delay_s)
        means_mps: Floats = length_m / (times_s + extras_s)
        return means_mps

    def drive_mps(self, edges: Ints, leg_ends: Ints, leave_s: Floats, trail: tuple[int, ...] = ()) -> Floats:
        """The same for whole legs that begin at these times, with their turns and approaches."""
        assert self.times is not None
        counts, elapsed_s = np.diff(leg_ends, prepend=0), np.append(0.0, np.cumsum(self.time_s[edges]))
        at_s = np.repeat(leave_s - elapsed_s[leg_ends - counts], counts) + elapsed_s[:-1]
        return self.means_mps(edges, at_s, self.times.usual.extras_s(edges, leg_ends, trail))

    def cruise_mps(self, edges: Ints, best_mps: Floats, mean_mps: Floats) -> Floats:
        """The speeds to hold while moving, so as to keep these means where at most `best_mps` can be had."""
        live, length_m = self.conditions.live, self.length_m[edges]
        top_mps = (live.flow_mps if live else self.conditions.cap_mps)[edges]
        top_mps = np.minimum(top_mps, (self._kind.max_kmh or np.inf) / KMH_PER_MPS)
        moving_s = length_m / top_mps + length_m / mean_mps - length_m / best_mps
        return np.maximum(length_m / moving_s, mean_mps)

    def at(self, time_s: float) -> "PricedRoads":
        """The roads by which to choose the path of a leg that is driven at a later time."""
        if self.times is None or self.times.usual.history is None or time_s < self.at_s + _SLICE_S / 2:
            return self
        middle_s = (time_s // _SLICE_S + 0.5) * _SLICE_S
        if middle_s not in self._later:
            self._later[middle_s] = PricedRoads(
                self.graph,
                self.network,
                self.conditions,
                self._config,
                self._kind,
                saves_range=self._saves_range,
                times=self.times,
                at_s=middle_s,
            )
        return self._later[middle_s]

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

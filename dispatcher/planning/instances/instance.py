"""A benchmark instance, and the routing problem that it stands for."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, inf

import numpy as np

from dispatcher.arrays import Floats, Floats32
from dispatcher.planning.routing_problem import DEPOT_VISIT, NONE, Legs, Routes, RoutingProblem
from dispatcher.planning.search.plain import plain_problem

Tours = list[list[int]]  # customers by number, for each vehicle in use


@dataclass(frozen=True)
class Instance:
    """Arrays are by location. The depot is location 0, and travel takes as long as its distance."""

    distances: Floats
    decimals: int | None  # that the distances were rounded to
    demand: Floats
    capacity: float
    vehicles: int | None  # at most
    earliest: Floats
    latest: Floats
    service: Floats
    pickup_of: dict[int, int] = field(default_factory=dict)  # by dropoff; with pairs, fewer vehicles come first

    @property
    def customers(self) -> int:
        return len(self.demand) - 1

    @property
    def fleet(self) -> int:
        """Enough vehicles, where there is no limit. Two loads that fit one vehicle need not be kept apart."""
        enough = self.customers
        if not np.isfinite(self.latest).any() and not self.pickup_of:
            enough = min(enough, 2 * ceil(self.demand.sum() / self.capacity) + 1)
        return min(enough, self.vehicles or enough)

    def distance(self, tours: Tours) -> float:
        return float(sum(self.distances[leg] for tour in tours for leg in pairwise([0, *tour, 0])))

    def problem(self) -> RoutingProblem:
        # In units of the last decimal, rounded distances are exact in single precision.
        scale, fleet = 10 ** (self.decimals or 0), self.fleet
        distances = self.distances if self.decimals is None else np.round(self.distances * scale)
        dropoffs = list(self.pickup_of) or list(range(1, self.customers + 1))
        pickups = [self.pickup_of.get(dropoff, NONE) for dropoff in dropoffs]
        plain = plain_problem(distances, pickup_places=pickups, dropoff_places=dropoffs, vehicles=fleet)
        places, cost = plain.stops.place, plain.legs.cost
        return plain._replace(
            legs=Legs(cost, cost if self.decimals is not None else _rounded_up(cost, distances), cost),
            stops=plain.stops._replace(
                service_s=self.service[places] * scale,
                earliest_s=self.earliest[places] * scale,
                latest_s=self.latest[places] * scale,
            ),
            orders=plain.orders._replace(demand=np.abs(self.demand[dropoffs, np.newaxis])),
            vehicles=plain.vehicles._replace(
                start_s=np.full(fleet, self.earliest[0] * scale),
                end_by_s=np.full(fleet, self.latest[0] * scale),
                capacity=np.full((fleet, 1), self.capacity),
                setup_cost=np.full(fleet, 2 * self.customers * distances.max() if self.pickup_of else 0.0),
                max_depot_visits=np.full(fleet, 0 if self.pickup_of else 1, np.int32),
            ),
        )


def tours_of(problem: RoutingProblem, routes: Routes) -> Tours:
    places = problem.stops.place.tolist()
    return [[places[stop] for stop in route if stop != DEPOT_VISIT] for route in routes if route]


def _rounded_up(single: Floats32, double: Floats) -> Floats32:
    """So that rounding never hides a missed window."""
    return np.where(single < double, np.nextafter(single, np.float32(inf)), single)

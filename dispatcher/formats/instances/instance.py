"""A benchmark instance as its file gives it."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil

import numpy as np

from dispatcher.arrays import Floats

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

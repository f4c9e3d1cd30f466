"""Step 2.3's problem. Times are seconds from the start of the window, and a missing bound is infinite."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.messages.config import Prices
from dispatcher.messages.curve import Curve


class SpeedRoute(NamedTuple):
    """One vehicle's edges and stops. Either may be empty, and edges may follow the last stop."""

    curve: Curve
    start_s: float
    # One entry for each edge driven:
    length_m: Floats
    min_mps: Floats
    max_mps: Floats
    # One entry for each stop:
    edges_before: Ints  # how many of the route's edges are driven before it
    service_s: Floats
    earliest_s: Floats
    due_s: Floats
    latest_s: Floats  # where even the caps miss it, the stop is reached as early as the caps allow
    late_per_s: Floats
    is_dropoff: Flags  # these count towards the latest arrival
    previous_mps: Floats | None = None  # for each edge, a warm start


class RouteSpeeds(NamedTuple):
    speeds_mps: Floats  # for each edge
    start_s: Floats  # for each stop; the vehicle drives on as soon as it can, and waits at the stop
    urgency_per_s: Floats  # for each stop, what a second saved on the leg to it is worth beyond the driving price


class SpeedSolver(Protocol):
    def __call__(
        self, routes: Sequence[SpeedRoute], prices: Prices, latest_arrival_floor_s: float
    ) -> list[RouteSpeeds]:
        """Minimise CO2, driving time, lateness and the latest arrival beyond its floor. Waiting is free."""
        ...

"""Step 2.1's problem: assignment and routing on the complete graph.

Times are seconds from the start of the window. A missing bound is infinite, and so is a leg with no path.
Arrays are C-contiguous and of exactly the types named, so that the search is compiled once.
"""

from typing import NamedTuple, Protocol

from dispatcher.arrays import Flags, Floats, Floats32, Ints
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.visits import Routes


class Legs(NamedTuple):
    """Indexed [profile, from place, to place]. Vehicles with the same curve and top speed share a profile."""

    cost: Floats32  # CO2 and driving time, at the expected speeds
    time_s: Floats32  # at the caps
    length_m: Floats32


class Stops(NamedTuple):
    """Pickups and dropoffs. The three times bound the start of service."""

    order: Ints
    place: Ints
    service_s: Floats
    earliest_s: Floats
    due_s: Floats
    latest_s: Floats
    late_per_s: Floats


class Orders(NamedTuple):
    pickup: Ints  # a stop; NONE for goods that wait at the depot or are aboard
    dropoff: Ints
    carrier: Ints  # the vehicle that has the goods aboard, or NONE; they take up its room until dropped, if ever
    demand: Floats  # [order, dimension]
    allowed: Flags  # [order, vehicle]
    rank: Ints  # from 0; serving one order beats serving any number of a lower rank, and any saving in cost
    promised_to: Ints  # the vehicle that it is assigned to so far, or NONE


class Vehicles(NamedTuple):
    profile: Ints
    start_place: Ints
    depot_place: Ints
    end_place: Ints  # NONE if the route ends at its last stop; otherwise driven to even with no stops, if it can be
    start_s: Floats
    end_by_s: Floats  # bounds the end of a route that has stops
    capacity: Floats  # [vehicle, dimension]; bounds the load wherever something is taken on
    setup_cost: Floats  # paid if the route has stops; 0 once it is paid
    load_s: Floats  # spent at a depot visit where something is loaded
    recharge_s: Floats  # spent at every depot visit, before loading, unless the range is still whole
    range_m: Floats  # between depot visits
    range_left_m: Floats  # until the first one
    driven_m: Floats  # so far; counts towards the longest route
    max_route_m: Floats  # bounds driven_m plus the length of a route that has stops
    break_at_s: Floats  # see `working_time_s`
    break_s: Floats
    max_depot_visits: Ints


class RoutingProblem(NamedTuple):
    """Minimise the orders left out, rank by rank from the highest, and then the sum of

    the legs' costs, set-up costs, lateness, `move_cost` for each order served by another vehicle than promised,
    the price of the longest route, and the price of the latest start of a dropoff.
    """

    legs: Legs
    stops: Stops
    orders: Orders
    vehicles: Vehicles
    longest_route_per_m: float = 0.0
    longest_route_floor_m: float = 0.0  # already reached
    latest_arrival_per_s: float = 0.0
    latest_arrival_floor_s: float = 0.0  # already reached
    move_cost: float = 0.0


class Router(Protocol):
    def route(self, problem: RoutingProblem, start: Routes, budget: Budget, seed: int) -> Routes:
        """Improve on `start`, which may leave orders out or break rules. The result breaks none.

        Even with no budget, no order is left out that could be added to the result.
        """
        ...


def working_time_s(time_s: float, break_at_s: float, break_s: float) -> float:
    """A time on a clock that stands still during the vehicle's break.

    Routes are timed on this clock. Whatever starts at or after `break_at_s` on it really starts `break_s` later:
    the vehicle finishes the edge or stop that it is on, and then rests. A vehicle's `start_s` is on this clock;
    `end_by_s`, the stops' bounds, lateness and the latest arrival are in real time.
    """
    return time_s if time_s < break_at_s else max(break_at_s, time_s - break_s)

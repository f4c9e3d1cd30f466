"""The `fast` engine's speed solver, which packs the routes into arrays for `price_of_time`."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from dispatcher.messages.config import Prices
from dispatcher.messages.curve import NAMED_CURVES, Curve
from dispatcher.planning.engines.speeds import ipopt, price_of_time
from dispatcher.planning.model.curves import is_regular, urgency_coefficients
from dispatcher.planning.model.speed_problem import RouteSpeeds, SpeedRoute

_FLOAT_COLUMNS = ("length_m", "min_mps", "max_mps", "service_s", "earliest_s", "due_s", "latest_s", "late_per_s")


def solve_speeds(routes: Sequence[SpeedRoute], prices: Prices, latest_arrival_floor_s: float) -> list[RouteSpeeds]:
    """A `SpeedSolver` that is exact for regular curves, and hands the others to IPOPT."""
    regular = [is_regular(route.curve, prices, route.min_mps, route.max_mps) for route in routes]
    if all(regular):
        return _solve_regular(routes, prices, latest_arrival_floor_s)
    if prices.latest_arrival_per_hour:
        return ipopt.solve_speeds(routes, prices, latest_arrival_floor_s)
    return [
        (_solve_regular if is_exact else ipopt.solve_speeds)([route], prices, latest_arrival_floor_s)[0]
        for route, is_exact in zip(routes, regular, strict=True)
    ]


def check_solvable(curve: Curve, prices: Prices, low_kmh: float, high_kmh: float) -> None:
    """Refuse at start-up a curve that needs IPOPT between these speeds, if IPOPT is missing."""
    if not is_regular(curve, prices, np.array([low_kmh / 3.6]), np.array([high_kmh / 3.6])):
        ipopt.require("a co2_g_per_km curve of this shape")


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    empty = np.empty(0)
    edges, stops = (empty,) * 3, (empty,) * 5
    route = SpeedRoute(NAMED_CURVES["truck"], 0.0, *edges, np.empty(0, np.int32), *stops, np.empty(0, np.bool_))
    solve_speeds([route], Prices(), 0.0)


def _solve_regular(routes: Sequence[SpeedRoute], prices: Prices, floor_s: float) -> list[RouteSpeeds]:
    if not routes:
        return []
    columns = dict(zip(SpeedRoute._fields, zip(*routes, strict=True), strict=True))
    first_edge = list(accumulate(map(len, columns["length_m"]), initial=0))
    first_stop = list(accumulate(map(len, columns["service_s"]), initial=0))
    fleet = price_of_time.FleetArrays(
        first_edge=np.array(first_edge, np.int32),
        first_stop=np.array(first_stop, np.int32),
        urgency_coefficients=np.array([urgency_coefficients(curve, prices) for curve in columns["curve"]]),
        start_s=np.array(columns["start_s"], np.float64),
        edges_before=np.concatenate(columns["edges_before"], dtype=np.int32),
        is_dropoff=np.concatenate(columns["is_dropoff"], dtype=np.bool_),
        **{name: np.concatenate(columns[name], dtype=np.float64) for name in _FLOAT_COLUMNS},
    )
    speeds_mps, start_s, urgency = price_of_time.solve(fleet, prices.latest_arrival_per_hour / 3600, float(floor_s))
    return [
        RouteSpeeds(speeds_mps[edge:end_edge], start_s[stop:end_stop], urgency[stop:end_stop])
        for edge, end_edge, stop, end_stop in zip(first_edge, first_edge[1:], first_stop, first_stop[1:], strict=False)
    ]

"""The compiled price-of-time method.

Under an urgency (see `curves`), all edges of a leg aim at one speed, clipped to their bounds. A stop's arrival time
is then a continuous, falling function of the urgency on its leg. A forward pass finds for each stop the urgencies
at which that function meets `earliest`, `due` and `latest`. Given those thresholds, the urgency before a stop follows
from the urgency after it, so a backward pass gives every speed. The latest arrival acts as one more `latest`, shared
by the last dropoffs of all routes, and is lowered until meeting it costs as much a second as it saves.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from dispatcher.arrays import Flags, Floats, Ints
from dispatcher.compiled import inlined, kernel, routine

_TOLERANCE_S = 1e-7
_BOLD_STEPS = 10  # after these, a root search halves its bracket at every other step
_MAX_STEPS = 200
_FREE = -inf  # in place of the time at which a bound holds a stop


class FleetArrays(NamedTuple):
    """The fields of `SpeedRoute`, with all routes end to end."""

    first_edge: Ints  # for each route, and one more
    first_stop: Ints  # likewise
    urgency_coefficients: Floats  # [route, power]
    start_s: Floats
    length_m: Floats
    min_mps: Floats
    max_mps: Floats
    edges_before: Ints
    service_s: Floats
    earliest_s: Floats
    due_s: Floats
    latest_s: Floats
    late_per_s: Floats
    is_dropoff: Flags


class _Route(NamedTuple):
    number: int
    first_stop: int
    end_stop: int
    last_dropoff: int  # -1 if there is none
    low_mps: float
    top_mps: float
    top_urgency: float  # from which every edge is at its cap


# The rows of the table of what is known about each stop.
_FASTEST_S = 0  # its arrival at the caps
_DEADLINE_S = 1  # its `latest`, put off to what the caps allow
_FOR_EARLIEST, _FOR_DUE, _FOR_DEADLINE = 2, 3, 4  # the least urgency that brings it in by then; infinite if none does
_START_S, _URGENCY = 5, 6  # the result


@kernel
def solve(fleet: FleetArrays, latest_arrival_per_s: float, floor_s: float) -> tuple[Floats, Floats, Floats]:
    """Each edge's speed, and each stop's start and urgency."""
    table = np.empty((7, len(fleet.service_s)))
    speeds_mps = np.empty(len(fleet.length_m))
    routes = [_survey(fleet, table, number) for number in range(len(fleet.start_s))]
    for route in routes:
        _find_thresholds(fleet, table, route, route.first_stop)
        _drive(fleet, table, route, 0.0, speeds_mps)
    if latest_arrival_per_s > 0:
        _hasten_last_dropoffs(fleet, table, routes, latest_arrival_per_s, floor_s, speeds_mps)
    return speeds_mps, table[_START_S], table[_URGENCY]


@routine
def _survey(fleet: FleetArrays, table: Floats, number: int) -> _Route:
    low_mps, top_mps = inf, 1e-9
    for edge in range(fleet.first_edge[number], fleet.first_edge[number + 1]):
        low_mps, top_mps = min(low_mps, fleet.min_mps[edge]), max(top_mps, fleet.max_mps[edge])
    first_stop, end_stop = fleet.first_stop[number], fleet.first_stop[number + 1]
    time_s, last_dropoff = fleet.start_s[number], -1
    for stop in range(first_stop, end_stop):
        table[_FASTEST_S, stop] = time_s = time_s + _leg_time_s(fleet, number, stop, inf)[0]
        time_s = max(time_s, fleet.earliest_s[stop])
        table[_DEADLINE_S, stop] = max(time_s, fleet.latest_s[stop])
        time_s += fleet.service_s[stop]
        if fleet.is_dropoff[stop]:
            last_dropoff = stop
    top_urgency = max(0.0, _urgency_at(fleet.urgency_coefficients, number, top_mps)[0])
    return _Route(number, first_stop, end_stop, last_dropoff, min(low_mps, top_mps), top_mps, top_urgency)


@inlined
def _urgency_at(coefficients: Floats, number: int, mps: float) -> tuple[float, float]:
    """The urgency at which a speed is the best, and its derivative."""
    value = slope = 0.0
    for power in range(6, -1, -1):
        value, slope = value * mps + coefficients[number, power], slope * mps + value
    pace = 1 / mps
    return value * pace * pace, (slope - 2 * value * pace) * pace * pace


@routine
def _aim_mps(coefficients: Floats, route: _Route, urgency: float, guess_mps: float) -> tuple[float, float]:
    """The best speed within the route's widest bounds, and its derivative by the urgency."""
    low_mps, high_mps, mps = route.low_mps, route.top_mps, guess_mps
    if urgency >= route.top_urgency:
        return high_mps, 0.0
    for _ in range(_MAX_STEPS):
        value, slope = _urgency_at(coefficients, route.number, mps)
        low_mps, high_mps = (mps, high_mps) if value < urgency else (low_mps, mps)
        step = (urgency - value) / slope
        if slope > 0 and abs(step) < 1e-8 * mps:
            return mps + step, 1 / slope
        if high_mps - low_mps < 1e-14 * mps:
            break
        mps = mps + step if low_mps < mps + step < high_mps else (low_mps + high_mps) / 2
    return mps, 0.0


@inlined
def _leg_time_s(fleet: FleetArrays, number: int, stop: int, aim_mps: float) -> tuple[float, float]:
    """The time on the leg to a stop, and the length of its edges that no bound holds."""
    first_edge = fleet.first_edge[number]
    done = fleet.edges_before[stop - 1] if stop > fleet.first_stop[number] else 0
    time_s = free_m = 0.0
    for edge in range(first_edge + done, first_edge + fleet.edges_before[stop]):
        mps = min(max(aim_mps, fleet.min_mps[edge]), fleet.max_mps[edge])
        time_s += fleet.length_m[edge] / mps
        free_m += fleet.length_m[edge] * (mps == aim_mps)
    return time_s, free_m


@inlined
def _urgency_before(fleet: FleetArrays, table: Floats, stop: int, after: float) -> tuple[float, float]:
    """The urgency on the leg to a stop given that on the next leg, and the bound, if any, that holds its start."""
    urgency, held_s = after, _FREE
    if table[_FOR_DUE, stop] > after + fleet.late_per_s[stop]:
        urgency = after + fleet.late_per_s[stop]
    elif table[_FOR_DUE, stop] > after:
        urgency, held_s = table[_FOR_DUE, stop], fleet.due_s[stop]
    if table[_FOR_DEADLINE, stop] > urgency:
        urgency, held_s = table[_FOR_DEADLINE, stop], table[_DEADLINE_S, stop]
    if table[_FOR_EARLIEST, stop] <= urgency:
        urgency, held_s = table[_FOR_EARLIEST, stop], fleet.earliest_s[stop]
    return urgency, held_s


@routine
def _arrival_s(fleet: FleetArrays, table: Floats, route: _Route, stop: int, urgency: float) -> tuple[float, float]:
    """When a stop is reached under an urgency, and the derivative of that."""
    time_s = slope = 0.0
    aimed_for, aim_mps, aim_slope = -1.0, route.top_mps, 0.0
    while urgency < route.top_urgency:
        if urgency != aimed_for:
            aimed_for = urgency
            aim_mps, aim_slope = _aim_mps(fleet.urgency_coefficients, route, urgency, aim_mps)
        leg_s, free_m = _leg_time_s(fleet, route.number, stop, aim_mps)
        time_s += leg_s
        slope -= free_m * aim_slope / (aim_mps * aim_mps)
        if stop == route.first_stop:
            return time_s + fleet.start_s[route.number], slope
        stop -= 1
        time_s += fleet.service_s[stop]
        urgency, held_s = _urgency_before(fleet, table, stop, urgency)
        if held_s != _FREE:
            return time_s + held_s, slope
    return time_s + table[_FASTEST_S, stop], slope


@routine
def _threshold(fleet: FleetArrays, table: Floats, route: _Route, stop: int, bound_s: float) -> float:
    """The urgency that brings a stop in just by a time."""
    if bound_s == inf:
        return 0.0
    if bound_s < table[_FASTEST_S, stop]:
        return inf
    low, high, urgency = 0.0, route.top_urgency, 0.0
    for step in range(_MAX_STEPS if bound_s > table[_FASTEST_S, stop] + _TOLERANCE_S else 0):
        time_s, slope = _arrival_s(fleet, table, route, stop, urgency)
        if time_s <= bound_s and (step == 0 or time_s > bound_s - _TOLERANCE_S):
            return urgency
        low, high = (urgency, high) if time_s > bound_s else (low, urgency)
        urgency += (bound_s - _TOLERANCE_S / 2 - time_s) / slope
        if not low < urgency < high or (step > _BOLD_STEPS and step % 2):
            urgency = (low + high) / 2
    return high


@routine
def _find_thresholds(fleet: FleetArrays, table: Floats, route: _Route, first_stop: int) -> None:
    for stop in range(first_stop, route.end_stop):
        table[_FOR_EARLIEST, stop] = _threshold(fleet, table, route, stop, fleet.earliest_s[stop])
        table[_FOR_DUE, stop] = _threshold(fleet, table, route, stop, fleet.due_s[stop])
        table[_FOR_DEADLINE, stop] = _threshold(fleet, table, route, stop, table[_DEADLINE_S, stop])


@routine
def _drive(fleet: FleetArrays, table: Floats, route: _Route, last_dropoff_per_s: float, speeds_mps: Floats) -> None:
    """Write the route's part of the result."""
    urgency = 0.0
    for stop in range(route.end_stop - 1, route.first_stop - 1, -1):
        urgency += last_dropoff_per_s * (stop == route.last_dropoff)
        table[_URGENCY, stop] = urgency = _urgency_before(fleet, table, stop, urgency)[0]
    first_edge = start_edge = fleet.first_edge[route.number]
    time_s, aim_mps = fleet.start_s[route.number], route.top_mps
    for stop in range(route.first_stop, route.end_stop + 1):
        is_stop = stop < route.end_stop
        end_edge = first_edge + fleet.edges_before[stop] if is_stop else fleet.first_edge[route.number + 1]
        aim_mps = _aim_mps(fleet.urgency_coefficients, route, table[_URGENCY, stop] if is_stop else 0.0, aim_mps)[0]
        for edge in range(start_edge, end_edge):
            speeds_mps[edge] = min(max(aim_mps, fleet.min_mps[edge]), fleet.max_mps[edge])
            time_s += fleet.length_m[edge] / speeds_mps[edge]
        if is_stop:
            table[_START_S, stop] = max(time_s, fleet.earliest_s[stop])
            time_s, start_edge = table[_START_S, stop] + fleet.service_s[stop], end_edge


@routine
def _price_of_finishing_by(fleet: FleetArrays, table: Floats, route: _Route, by_s: float) -> float:
    """Hold the route's last dropoff to a time, and return what a second of that costs."""
    stop = route.last_dropoff
    table[_DEADLINE_S, stop] = min(by_s, max(fleet.latest_s[stop], fleet.earliest_s[stop], table[_FASTEST_S, stop]))
    table[_FOR_DEADLINE, stop] = _threshold(fleet, table, route, stop, table[_DEADLINE_S, stop])
    _find_thresholds(fleet, table, route, stop + 1)
    after = 0.0
    for later in range(route.end_stop - 1, stop, -1):
        after = _urgency_before(fleet, table, later, after)[0]
    return max(0.0, float(table[_FOR_DEADLINE, stop] - after - fleet.late_per_s[stop] * (by_s > fleet.due_s[stop])))


@kernel
def _excess_per_s(fleet: FleetArrays, table: Floats, routes: list[_Route], by_s: float, saving_per_s: float) -> float:
    """By how much the last second of finishing all routes by a time costs more than it saves."""
    excess = -saving_per_s
    for route in routes:
        if route.last_dropoff >= 0 and table[_START_S, route.last_dropoff] > by_s:
            excess += _price_of_finishing_by(fleet, table, route, by_s)
    return excess


@kernel
def _hasten_last_dropoffs(
    fleet: FleetArrays, table: Floats, routes: list[_Route], saving_per_s: float, floor_s: float, speeds_mps: Floats
) -> None:
    soonest_s, unhurried_s, slowest = floor_s, -inf, -1
    for route in routes:
        stop = route.last_dropoff
        if stop >= 0:
            unhurried_s = max(unhurried_s, table[_START_S, stop])
            fastest_s = max(table[_FASTEST_S, stop], fleet.earliest_s[stop])
            if fastest_s > soonest_s:
                soonest_s, slowest = fastest_s, route.number
    soonest_s += 2 * _TOLERANCE_S  # where the caps bind, many urgencies give the same time; this finds the least
    by_s, excess = soonest_s, _excess_per_s(fleet, table, routes, soonest_s, saving_per_s)
    unspent_per_s = max(0.0, -excess)
    # False position, in the Illinois variant.
    low_s, low_excess, high_s, high_excess = by_s, excess, unhurried_s, -saving_per_s
    for step in range(_MAX_STEPS if excess > 0 else 0):
        if abs(excess) * (high_s - low_s) < saving_per_s * _TOLERANCE_S:
            break
        share = 0.5 if step > _BOLD_STEPS and step % 2 else low_excess / (low_excess - high_excess)
        by_s, previous = low_s + share * (high_s - low_s), excess
        excess = _excess_per_s(fleet, table, routes, by_s, saving_per_s)
        damping = 0.5 if excess * previous > 0 else 1.0
        if excess > 0:
            low_s, low_excess, high_excess = by_s, excess, high_excess * damping
        else:
            high_s, high_excess, low_excess = by_s, excess, low_excess * damping
    for route in routes:
        if route.number == slowest or (route.last_dropoff >= 0 and table[_START_S, route.last_dropoff] > soonest_s):
            _price_of_finishing_by(fleet, table, route, by_s)
            _drive(fleet, table, route, unspent_per_s * (route.number == slowest), speeds_mps)

"""Follows the clock and the battery through a route. Times are real seconds from the start of the window."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from dispatcher.planning.evaluate.columns import Columns, Row
from dispatcher.planning.evaluate.rules import Rule, Violation
from dispatcher.planning.model.visits import BREAK, END, NONE, Route, Visit


class RouteLegs(NamedTuple):
    """One entry for the leg to each visit, and a last one for the leg to the end."""

    cost: list[float]
    time_s: list[float]
    length_m: list[float]


class Waits(NamedTuple):
    """Waiting that no rule asks for, by the position of a visit."""

    until_s: Mapping[int, float] = {}  # a load starts no sooner, and the vehicle sets out for any other visit no sooner
    pause_s: Mapping[int, float] = {}  # the vehicle sets out for the visit this much later than it could


class TimedVisit(NamedTuple):
    visit: Visit
    leave_s: float  # when the vehicle sets out for it
    start_s: float
    end_s: float
    late_s: float = 0.0  # after the stop's `due_s`


@dataclass(slots=True)
class Schedule:
    visits: list[TimedVisit] = field(default_factory=list)  # the route's visits, and then END
    # The break, if it falls within the route. Under way, the vehicle first finishes the edge that it is on.
    rest: TimedVisit | None = None
    rest_before: int = NONE  # the position of the first visit after the break
    late_cost: float = 0.0
    last_dropoff_s: float = -inf
    violations: list[Violation] = field(default_factory=list)


def schedule_of(
    columns: Columns, own: Row, route: Route, legs: RouteLegs, loads: dict[int, list[int]], waits: Waits
) -> Schedule:
    """Everything happens as soon as it can. A vehicle that is early waits at the stop."""
    schedule = Schedule()
    clock_s, range_left_m, break_at_s = own.start_s, max(0.0, own.range_left_m), own.break_at_s if own.break_s else inf
    for position, visit in enumerate([*route, END]):
        kind, stop = visit
        until_s = waits.until_s.get(position, -inf)
        leave_s = (clock_s if kind == "load" else max(clock_s, until_s)) + waits.pause_s.get(position, 0.0)
        arrive_s, range_left_m = leave_s + legs.time_s[position], range_left_m - legs.length_m[position]
        if range_left_m < 0:
            schedule.violations.append(Violation(Rule.RANGE, position, -range_left_m))
        service_s, earliest_s, due_s, latest_s, late_per_s = _UNBOUNDED if stop == NONE else columns.times[stop]
        if kind == "charge":
            service_s, range_left_m = own.recharge_s * (range_left_m < own.range_m), own.range_m
        elif kind == "load":
            service_s, earliest_s = own.load_s * bool(loads[position]), until_s
        elif kind == "end":
            latest_s = own.end_by_s
        if arrive_s >= break_at_s or earliest_s >= break_at_s:
            rest_s = max(break_at_s, leave_s)
            schedule.rest, schedule.rest_before = TimedVisit(BREAK, rest_s, rest_s, rest_s + own.break_s), position
            arrive_s, break_at_s = max(arrive_s, break_at_s) + own.break_s, inf
        start_s = max(arrive_s, earliest_s)
        clock_s, late_s = start_s + service_s, max(0.0, start_s - due_s)
        schedule.visits.append(TimedVisit(visit, leave_s, start_s, clock_s, late_s))
        schedule.late_cost += late_s * late_per_s
        if kind == "dropoff":
            schedule.last_dropoff_s = start_s
        if start_s > latest_s:
            rule = Rule.SHIFT if kind == "end" else Rule.LATEST
            schedule.violations.append(Violation(rule, position, start_s - latest_s))
    return schedule


# The service time, the three bounds and the price of lateness of a visit that is no stop.
_UNBOUNDED = (0.0, -inf, inf, inf, 0.0)

"""Holds a day's output to what a simple policy would do: one order a trip, from the depot and back, in turn.

It shares nothing with the planner. Its trips leave margins, so what it can do, the planner certainly could.
"""

from collections import Counter, namedtuple
from datetime import time
from itertools import pairwise
from math import inf

import networkx as nx

from dispatcher.checking.case import Case
from dispatcher.checking.findings import Findings
from dispatcher.checking.following import journey_of
from dispatcher.checking.referee import check
from dispatcher.messages.times import parse_time
from tests.support.fleets import EIGHT, order, received
from tests.support.ordinary_days import DAY, HOUR

# The planner drives at most this many times as far as the simple policy would for the same orders.
DISTANCE_FACTOR = 1.5
# Orders with no deadline wait at most this many times as long as under it, and two hours each more. Where waiting
# may save a vehicle's set-up, it is twelve hours more.
WAITING_FACTOR = 2
# No vehicle that returns to its depot stands anywhere else for longer than this, while the roads are open and it
# may turn round.
LONGEST_STANDSTILL_S = 3 * HOUR
_MARGIN_S = 300

Trip = namedtuple("Trip", "done_s home_s")


class SimplePolicy:
    def __init__(self, day, city):
        self.kinds, network = city.config.vehicles, day.network
        roads = nx.DiGraph()
        for (tail, head, _), length_m, kmh in zip(network.edge_names, network.length_m, network.max_kmh, strict=True):
            roads.add_edge(tail, head, m=length_m, s=length_m / min(kmh, 50) * 3.6, quickest_s=length_m / kmh)
        self._roads, self._paths = roads, dict(nx.all_pairs_dijkstra_path(roads, weight="quickest_s"))
        # A U-turn may cost a drive round the block or to the end of the street.
        self.turn_m = 0 if network.lists_u_turns else 24_000
        changes_s = [event["at"] for event in day.events if "edges" in event]
        self.troubled_s = (min(changes_s), max(changes_s) + 600) if changes_s else (inf, inf)

    def _legs(self, request, kind, measure):
        nodes = [kind.depot.node, *(stop["node"] for stop in stops_of(request)), kind.depot.node]
        turn = self.turn_m / (1 if measure == "m" else 10)
        return [nx.path_weight(self._roads, self._paths[a][b], measure) + turn for a, b in pairwise(nodes)]

    def length_m(self, request, kind):
        return sum(self._legs(request, kind, "m"))

    def trip(self, request, kind, free_s, until_s=inf):
        """The first trip that fits while the vehicle stands empty at its depot, or None."""
        fits = request.get("demand", [0])[0] <= (kind.capacity or [inf])[0] and {*request.get("skills", ())} <= {
            *kind.skills
        }
        if not fits or self.length_m(request, kind) > (kind.range_km or inf) * 1000:
            return None
        for start_s, end_s in _working_spells(kind.shift):
            clock_s = max(start_s, free_s + kind.recharge_s, request["at"]) + _MARGIN_S + kind.load_s
            *legs_s, home_s = self._legs(request, kind, "s")
            is_in_time = True
            for stop, leg_s in zip(stops_of(request), legs_s, strict=True):
                clock_s = max(clock_s + leg_s, stop.get("earliest", 0))
                is_in_time &= clock_s <= stop.get("latest", inf)
                clock_s += stop.get("service_s", 0)
            if is_in_time and clock_s + home_s + _MARGIN_S <= min(end_s, until_s):
                return Trip(clock_s, clock_s + home_s)
        return None

    def waits_s(self, requests, kinds):
        free_s, waits_s = {kind.id: -inf for kind in kinds}, {}
        for request in sorted(requests, key=opens_s):
            after_s = self.troubled_s[1] if self.troubled_s[0] < inf else -inf
            trips = [(self.trip(request, kind, max(free_s[kind.id], after_s)), kind.id) for kind in kinds]
            if possible := [entry for entry in trips if entry[0]]:
                trip, name = min(possible)
                free_s[name], waits_s[request["id"]] = trip.home_s, trip.done_s - opens_s(request)
        return waits_s


def _working_spells(shift):
    if shift is None:
        return [(-inf, inf)]

    def after_start_s(clock):
        return (_of_day_s(clock) - _of_day_s(shift.start)) % DAY or DAY

    spells = [(0, after_start_s(shift.end))]
    if shift.break_at:
        spells = [(0, after_start_s(shift.break_at)), (after_start_s(shift.break_at) + shift.break_s, spells[0][1])]
    first_s = EIGHT - 8 * HOUR - DAY + _of_day_s(shift.start)
    return [(first_s + day * DAY + a, first_s + day * DAY + b) for day in range(12) for a, b in spells]


def _of_day_s(clock: time):
    return clock.hour * HOUR + clock.minute * 60


def stops_of(request):
    return [request[name] for name in ("pickup", "dropoff") if name in request]


def opens_s(request):
    return max(request["at"], *(stop.get("earliest", 0) for stop in stops_of(request)))


def complaints(day):
    """All that is wrong or silly in the day's output, as sentences."""
    city, said = day.city(), day.run()
    events = received(day.events + said.reports)
    found = [
        f"{fault.rule}: {fault.detail}" for fault in check(city.config, city.network, events, said.messages).faults
    ]
    case, simple = (
        Case(city.config, city.network, [each.content for each in events], said.messages),
        SimplePolicy(day, city),
    )
    acts = {kind.id: journey_of(kind.id, case, Findings()).acts for kind in simple.kinds}
    requests = [event for event in day.events if event["type"] == "request.created"]
    for request in requests:
        status = said.outcome(request["id"])[0]
        if status in ("assigned", "aboard", "stranded"):
            found.append(f"unfinished: {request['id']} ends {status}")
        elif status in ("unassigned", "rejected"):
            idle = [kind.id for kind in simple.kinds if _could_have_served(simple, request, kind, acts[kind.id])]
            found += [f"refused: {request['id']}, which the idle {name} could have served" for name in idle]
    if day.faults is None:
        found += _waste(simple, requests, acts, said) + _losses_to_an_order_that_can_wait(day, requests, said)
    return found


def _could_have_served(simple, request, kind, acts):
    free_s, node, aboard = -inf, kind.depot.node, 0
    for act in [*acts, None]:
        until_s = act.start_s if act else inf
        trip = node == kind.depot.node and not aboard and simple.trip(request, kind, free_s, until_s - kind.recharge_s)
        if trip and (trip.home_s < simple.troubled_s[0] or max(free_s, request["at"]) > simple.troubled_s[1]):
            return True
        if act:
            free_s, node = act.end_s, act.target
            aboard += len(act.requests) * (-1 if act.do == "dropoff" else 1)
    return False


def _trips(request):
    """Goods that must be collected long before their dropoff opens take two trips."""
    pickup = request.get("pickup", {})
    is_split = pickup.get("due", pickup.get("latest", inf)) + HOUR < request["dropoff"].get("earliest", 0)
    return [{"dropoff": stop} for stop in stops_of(request)] if is_split else [request]


def _waste(simple, requests, acts, said):
    found, kinds = [], {kind.id: kind for kind in simple.kinds}
    given = [(r, {status["vehicle"] for status in said.statuses(r["id"]) if "vehicle" in status}) for r in requests]
    simple_m = sum(simple.length_m(trip, kinds[name]) for r, names in given for name in names for trip in _trips(r))
    has_trouble = simple.troubled_s[0] < inf
    if said.summary.total_km * 1000 > DISTANCE_FACTOR * simple_m + 24_000 * has_trouble + 1:
        found.append(f"distance: {said.summary.total_km:.0f} km, against {simple_m / 1000:.0f} km")
    for name, own in acts.items():
        for act, next_ in pairwise(own if kinds[name].return_to_depot and not simple.turn_m else ()):
            is_cut_off = act.end_s < simple.troubled_s[1] and next_.start_s > simple.troubled_s[0]
            if (
                act.target != kinds[name].depot.node
                and next_.start_s - act.end_s > LONGEST_STANDSTILL_S
                and not is_cut_off
            ):
                found.append(
                    f"standstill: {name} stands at {act.target} for {(next_.start_s - act.end_s) / HOUR:.1f} h"
                )
    served = [request for request in requests if said.outcome(request["id"])[0] == "delivered"]
    # Whether a shorter wait is worth another vehicle's set-up is for the prices to say.
    simple_s = simple.waits_s(served, [kind for kind in simple.kinds if acts[kind.id]])
    free = [r for r in served if r["id"] in simple_s and not any({"due", "latest"} & {*stop} for stop in stops_of(r))]
    waited_s = sum(parse_time(said.statuses(r["id"])[-1]["at"]) - opens_s(r) for r in free)
    extra_s = 12 * HOUR if len(kinds) > 1 and any(kind.setup_cost for kind in simple.kinds) else 2 * HOUR
    # The simple policy never collects goods on time for a later day, which takes up room meanwhile.
    is_comparable = len(simple_s) == len(served) and all(len(_trips(request)) == 1 for request in served)
    if is_comparable and waited_s > sum(WAITING_FACTOR * simple_s[r["id"]] + extra_s for r in free):
        found.append(f"waiting: {waited_s / HOUR:.1f} h, against {sum(simple_s[r['id']] for r in free) / HOUR:.1f} h")
    return found


def _losses_to_an_order_that_can_wait(day, requests, said):
    """It comes with the last event, so that no vehicle is busy with it when a more urgent one comes."""
    extra = order("extra", 5, day.events[-1]["at"] - EIGHT, service_s=HOUR, demand=[1], priority=9)
    other = day.plus(extra).run()

    def served(run):
        delivered = (request for request in requests if run.outcome(request["id"])[0] == "delivered")
        return Counter(request.get("priority", 0) for request in delivered)

    before, after = served(said), served(other)
    return [f"lost to an order that can wait: {before - after}"] * ((after[5], after[0]) < (before[5], before[0]))

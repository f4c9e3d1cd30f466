"""Plans one window from the end of the committed steps, and turns the plan into new commands and statuses."""

import random
from math import inf

from dispatcher.messages.outputs import Reason, VehicleCommand
from dispatcher.messages.times import format_time
from dispatcher.online.city import City
from dispatcher.online.fleet import commands
from dispatcher.online.fleet.flap_damping import FlapDamping
from dispatcher.online.fleet.progress import LATE_S
from dispatcher.online.fleet.starts import start_of
from dispatcher.online.fleet.vehicle import Outlook, Vehicle
from dispatcher.online.requests import admission
from dispatcher.online.requests.ledger import Request
from dispatcher.online.state import ZoneState
from dispatcher.planning.model.budget import Budget
from dispatcher.planning.model.steps import Step, halts_in, joined
from dispatcher.planning.model.stopwatch import Stopwatch
from dispatcher.planning.model.task import Order, Plan, Start, Task
from dispatcher.roads.traffic import Conditions

_DETAILS: dict[Reason, str] = {
    "unreachable": "Closed roads leave no way there and back for now.",
    "deadline_impossible": "No vehicle can be there by `latest`.",
    "no_vehicle": "No vehicle that could take it is free for it within its shift, range and other deadlines.",
}
# Senders' clocks may run this far ahead before their requests are told that they have to wait.
_CLOCK_SKEW_S = 60
# Of the budget, the most that is ever kept from the search for the work that follows it.
_MAX_RESERVE = 0.5
# That work varies, and statuses and the route load come on top of it.
_RESERVE_MARGIN = 1.7


class Replanner:
    def __init__(self, city: City, state: ZoneState) -> None:
        self._city, self._state, self._planning = city, state, city.config.planning
        self._damping: dict[str, FlapDamping] = {}
        self._after_search_s_per_order = 1.5e-4
        self.overloads = 0
        self.has_left_out = False
        self.next_release_s = inf  # of the requests that are dated ahead

    def replan(
        self, now_s: float, conditions: Conditions, budget: Budget, watch: Stopwatch, *, expects_orders: bool
    ) -> list[VehicleCommand]:
        outlooks = {
            vehicle: vehicle.outlook(now_s, self._planning.commit_s, conditions.closed)
            for vehicle in self._state.vehicles.values()
        }
        active = [vehicle for vehicle in outlooks if vehicle.contact.is_in_service]
        task = self._task(active, outlooks, now_s, expects_orders)
        watch.lap("events")
        size = len(task.waiting) + sum(len(start.aboard) for start in task.starts) + 20
        if task.starts and (task.waiting or any(_has_work(start) for start in task.starts)):
            after_s = min(self._after_search_s_per_order * size, budget.seconds * _MAX_RESERVE)
            seed = self._planning.seed + 1000 * round(
                (now_s - (self._state.origin_s or now_s)) / self._planning.window_s
            )
            plan = self._city.planner.plan(task, conditions, budget, after_s=after_s, seed=seed % 2**31, watch=watch)
        else:
            plan = Plan([[] for _ in active], {order.id: "no_vehicle" for order in task.waiting})
        steps = dict(zip(active, plan.steps, strict=True))
        issued = [
            commands.command_of(vehicle)
            for vehicle, outlook in outlooks.items()
            if self._adopt(vehicle, outlook, steps.get(vehicle, []), now_s, conditions)
        ]
        for id_, reason in plan.left_out.items():
            self._leave_out(self._state.ledger.open[id_], reason, now_s)
        self.overloads, self.has_left_out = len(plan.overloaded), bool(plan.left_out)
        watch.lap("commands")
        after_s = _RESERVE_MARGIN * sum(watch.seconds[stage] for stage in ("paths", "speeds", "commands"))
        self._after_search_s_per_order += 0.3 * (after_s / size - self._after_search_s_per_order)
        return issued

    def _task(
        self, active: list[Vehicle], outlooks: dict[Vehicle, Outlook], now_s: float, expects_orders: bool
    ) -> Task:
        state = self._state
        progress_of = {
            vehicle: vehicle.after(outlook.present, outlook.committed) for vehicle, outlook in outlooks.items()
        }
        starts = [start_of(v, outlooks[v], progress_of[v], self._city, state.ledger, now_s) for v in active]
        for vehicle, start in zip(active, starts, strict=True):
            start.keeps_course = vehicle.name in self._damping and now_s < self._damping[vehicle.name].keep_until_s
        taken = {id_ for start in starts for halt in halts_in(start.committed) for id_ in halt.requests}
        return Task(
            now_s,
            starts,
            self._waiting(taken, now_s),
            longest_route_m=max(progress.shift_m for progress in progress_of.values()),
            latest_arrival_s=max(progress.last_dropoff_s for progress in progress_of.values()),
            orders_per_s=state.arrivals.per_s(now_s, self._planning.window_s) if expects_orders else 0.0,
        )

    def _waiting(self, taken: set[str], now_s: float) -> list[Order]:
        ledger, orders = self._state.ledger, []
        self.next_release_s = inf
        for request in list(ledger.open.values()):
            if request.stage != "waiting" or request.order is None or request.id in taken:
                continue
            if request.is_cancel_wanted:
                # Its loading was committed when the cancellation came, and is no longer.
                ledger.move(request, "cancelled", now_s)
            elif request.order.made_s > now_s + 0.25:
                self.next_release_s = min(self.next_release_s, request.order.made_s)
                self._put_off(request, request.order.made_s, now_s)
            else:
                orders.append(request.order)
        return orders

    def _put_off(self, request: Request, made_s: float, now_s: float) -> None:
        if made_s > now_s + _CLOCK_SKEW_S and request.reason is None:
            detail = f"It is dated {format_time(made_s)}, and waits until then."
            self._state.ledger.move(request, "waiting", now_s, "no_vehicle", detail)

    def _adopt(self, vehicle: Vehicle, outlook: Outlook, new: list[Step], now_s: float, conditions: Conditions) -> bool:
        """Give the vehicle its new steps, unless those in force are feasible and as good as the same."""
        planning, old = self._planning, outlook.rest
        if vehicle.abandoned is None and commands.is_as_good_as_same(old, new, now_s):
            # Two windows to spare, in case one is missed.
            notice_s = planning.commit_s + 3 * planning.window_s
            vehicle.review_s = commands.within_caps_until_s(old, conditions.cap_mps) - notice_s
            if vehicle.review_s > now_s:
                return False
        if old and commands.has_same_stops(old, new):
            dice = random.Random(f"{self._city.config.component}/{vehicle.name}/{planning.seed}")
            self._damping.setdefault(vehicle.name, FlapDamping(dice)).note_detour(old, new, now_s, planning.window_s)
        vehicle.follow(outlook.present, joined(outlook.committed, new))
        vehicle.revision, vehicle.issued_s, vehicle.abandoned, vehicle.review_s = vehicle.revision + 1, now_s, None, inf
        self._state.commands += 1
        self._assign(vehicle)
        return True

    def _assign(self, vehicle: Vehicle) -> None:
        ledger = self._state.ledger
        for halt in halts_in(vehicle.steps):
            request = ledger.open.get(halt.requests[0]) if halt.do == "dropoff" else None
            if request is None or request.order is None:
                continue
            self._state.reassignments += request.vehicle not in (None, vehicle.name)
            request.vehicle, request.eta_s, request.reason, request.detail = vehicle.name, halt.start_s, None, None
            if (over_s := halt.overdue_s) > LATE_S:
                request.reason = "deadline_impossible"
                request.detail = f"The goods are aboard and will be delivered, but about {over_s:.0f} s after `latest`."
            ledger.touch(request)

    def _leave_out(self, request: Request, reason: Reason, now_s: float) -> None:
        ledger, order = self._state.ledger, request.order
        assert order is not None
        vehicle = self._state.vehicles.get(request.vehicle or "")
        if request.stage == "aboard" or (vehicle and vehicle.takes_soon(request.id, inf)):
            reason = "unreachable" if reason == "unreachable" else "no_vehicle"
            if (request.reason, request.eta_s) != (reason, None):
                request.reason, request.eta_s = reason, None
                request.detail = f"{_DETAILS[reason]} The goods stay with their vehicle."
                ledger.touch(request)
            return
        if min(order.dropoff.latest_s, order.pickup.latest_s if order.pickup else inf) < inf:
            if request.hopeless_after_s is None:
                request.hopeless_after_s = admission.hopeless_after_s(order, self._state.name, self._city)
            if now_s > request.hopeless_after_s:
                detail = "It cannot be served by `latest`, even on empty roads."
                ledger.move(request, "rejected", now_s, "deadline_impossible", detail)
                return
        if (request.reason, request.vehicle) != (reason, None):
            ledger.move(request, "waiting", now_s, reason, _DETAILS[reason])


def _has_work(start: Start) -> bool:
    return bool(start.aboard or start.previous) or start.vertex != start.depot
